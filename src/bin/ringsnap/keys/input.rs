//! The bytes of the KEYS argument, with a progress bar once reading them has taken a while.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};

use crate::output::Usage;
use crate::ring::is_stdin;

pub struct Input {
    pub(super) bytes: Metered,
    /// What messages call it.
    pub(super) name: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    /// Only if standard error is a terminal.
    Show,
    Hide,
}

impl Progress {
    /// For results that are printed as they come, which a bar on the same screen would garble.
    pub fn beside_output() -> Self {
        if io::IsTerminal::is_terminal(&io::stdout()) { Self::Hide } else { Self::Show }
    }
}

impl Input {
    /// `rings` are the other inputs, with which standard input can't be shared.
    pub fn open(path: &Path, rings: &[&Path], progress: Progress) -> Result<Self> {
        let (input, len, name): (Box<dyn Read + Send>, _, _) = if !is_stdin(path) {
            let file = File::open(path).with_context(|| format!("{path:?}: cannot open"))?;
            let len = file.metadata().ok().filter(|about| about.is_file()).map(|about| about.len());
            (Box::new(file), len, format!("{path:?}"))
        } else if rings.iter().any(|ring| is_stdin(ring)) {
            return Err(Usage("the ring and the keys cannot both come from standard input".into()).into());
        } else {
            (Box::new(io::stdin()), None, "standard input".into())
        };
        let typed = is_stdin(path) && io::IsTerminal::is_terminal(&io::stdin());
        let show_at =
            (progress == Progress::Show && !typed).then(|| Instant::now() + Duration::from_millis(500));
        Ok(Self { bytes: Metered { input, len, read: 0, show_at, bar: None }, name })
    }
}

pub(super) struct Metered {
    input: Box<dyn Read + Send>,
    len: Option<u64>,
    read: u64,
    show_at: Option<Instant>,
    bar: Option<ProgressBar>,
}

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.input.read(buffer)?;
        self.read += read as u64;
        if self.show_at.take_if(|show_at| *show_at <= Instant::now()).is_some() {
            let (bar, template) = match self.len {
                Some(len) => (ProgressBar::new(len), "{wide_bar} {bytes} of {total_bytes}, {eta} left"),
                None => (ProgressBar::new_spinner(), "{spinner} {bytes} in {elapsed}"),
            };
            self.bar = ProgressStyle::with_template(template).ok().map(|style| bar.with_style(style));
        }
        if let Some(bar) = &self.bar {
            bar.set_position(self.read);
        }
        if let Some(bar) = self.bar.take_if(|_| read == 0) {
            bar.finish_and_clear();
        }
        Ok(read)
    }
}
