//! A sign of life during long work, if standard error is a terminal.

use std::io::IsTerminal;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

const QUIET_FOR: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(100);

/// Runs `work`, which must print nothing, and shows what it is and its time so far once that is long.
pub fn during<T>(what: &'static str, work: impl FnOnce() -> T) -> T {
    if !std::io::stderr().is_terminal() {
        return work();
    }
    let (working, done) = mpsc::channel::<()>();
    let show = move || {
        let style = ProgressStyle::with_template("{spinner} {msg}: {elapsed}").expect("a valid template");
        let spinner = ProgressBar::new_spinner().with_style(style).with_message(what);
        let mut pause = QUIET_FOR;
        while done.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
            spinner.tick();
            pause = TICK;
        }
        spinner.finish_and_clear();
    };
    std::thread::scope(|scope| {
        // If the system refuses the thread, the work goes on without it.
        let _ = std::thread::Builder::new().spawn_scoped(scope, show);
        let outcome = work();
        drop(working);
        outcome
    })
}
