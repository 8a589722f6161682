//! Standard output, messages, and numbers for people.

use std::fmt;
use std::io::{self, BufWriter, Write};

use anyhow::Result;
use ringsnap::ErrorKind;
use serde::Serialize;

/// A fault in the arguments, for which the exit status is 2.
#[derive(Debug)]
pub struct Usage(pub String);

impl fmt::Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Usage {}

/// Writes a line to standard error. Unlike `eprintln!`, it doesn't panic if that is closed.
pub fn say(message: impl fmt::Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

/// Prints the error, and returns the exit status. A closed pipe is no failure.
pub fn report_failure(error: &anyhow::Error) -> u8 {
    if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
        return 0;
    }
    // The library's message includes the text of its source.
    let depth = error.chain().position(|cause| cause.is::<ringsnap::Error>()).map_or(usize::MAX, |at| at + 1);
    let causes: Vec<_> = error.chain().take(depth).map(ToString::to_string).collect();
    say(format_args!("error: {}", causes.join(": ")));
    let bad_option =
        error.downcast_ref::<ringsnap::Error>().is_some_and(|error| error.kind() == ErrorKind::InvalidOption);
    if bad_option || error.is::<Usage>() { 2 } else { 1 }
}

/// Standard output, with errors that say so.
pub struct Stdout;

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        io::stdout().write(bytes).map_err(cannot_write)
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush().map_err(cannot_write)
    }
}

fn cannot_write(cause: io::Error) -> io::Error {
    io::Error::new(cause.kind(), format!("cannot write to standard output: {cause}"))
}

pub type Out = BufWriter<Stdout>;

/// Runs `write` on buffered standard output, and flushes it.
pub fn print(write: impl FnOnce(&mut Out) -> Result<()>) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, Stdout);
    write(&mut out)?;
    Ok(out.flush()?)
}

pub fn print_json(value: &impl Serialize) -> Result<()> {
    print(|out| {
        serde_json::to_writer_pretty(&mut *out, value).map_err(io::Error::from)?;
        Ok(writeln!(out)?)
    })
}

/// To four significant digits.
pub fn percent(fraction: f64) -> String {
    match fraction * 100.0 {
        0.0 => "0%".into(),
        tiny if tiny < 1e-4 => format!("{tiny:.3e}%"),
        value => format!("{value:.*}%", (3.0 - value.log10().floor()).max(0.0) as usize),
    }
}

pub fn size(bytes: f64) -> String {
    indicatif::HumanBytes(bytes as u64).to_string()
}
