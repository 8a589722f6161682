//! Letting Ctrl-C and other signals end long work that runs without the GIL.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

/// A check takes the GIL, which another thread may keep for 5 ms.
const INTERVAL: Duration = Duration::from_millis(100);

pub struct Interrupts {
    last_check: Instant,
}

impl Interrupts {
    pub fn new() -> Self {
        Self { last_check: Instant::now() }
    }

    /// Raises what a signal's handler raises. Call it every few thousand keys.
    pub fn check(&mut self) -> PyResult<()> {
        if self.last_check.elapsed() >= INTERVAL {
            check_now()?;
            self.last_check = Instant::now();
        }
        Ok(())
    }
}

pub fn check_now() -> PyResult<()> {
    Python::attach(|py| py.check_signals())
}

/// Runs work that cannot be divided on another thread. After an interrupt, that finishes unobserved.
pub fn run_apart<T: Send + 'static>(work: impl FnOnce() -> PyResult<T> + Send + 'static) -> PyResult<T> {
    let (done, outcome) = mpsc::channel();
    std::thread::Builder::new().name("ringsnap-route".into()).spawn(move || drop(done.send(work())))?;
    loop {
        match outcome.recv_timeout(INTERVAL) {
            Ok(outcome) => return outcome,
            Err(RecvTimeoutError::Timeout) => check_now()?,
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err("ringsnap has a bug: it panicked"));
            }
        }
    }
}
