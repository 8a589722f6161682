//! Statuses, and each thread's last message.

use std::cell::Cell;
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use ringsnap::ErrorKind;

/// Later releases may add statuses, so treat any but RINGSNAP_OK as a failure.
#[repr(i32)]
#[derive(Clone, Copy, PartialEq, Eq)]
#[allow(clippy::enum_variant_names, reason = "C has no namespaces")]
pub enum Status {
    RingsnapOk = 0,
    /// A pointer is null or misaligned, a count is impossible, or a string is not UTF-8.
    RingsnapBadArgument = 1,
    /// A node, an option, an offset or the text of a file is not valid, or passes a limit.
    RingsnapInvalid = 2,
    /// There are no nodes, or too few that are up.
    RingsnapTooFewNodes = 3,
    /// A file could not be read or written.
    RingsnapIo = 4,
    /// The bytes are not a whole, intact snapshot.
    RingsnapDamaged = 5,
    /// A snapshot needs a newer release, a configuration has a placement that cannot be reproduced, or a
    /// follower is asked about in a forked child.
    RingsnapUnsupported = 6,
    RingsnapOutOfMemory = 7,
    /// A bug in ringsnap. The call has been abandoned, and the process may go on.
    RingsnapInternal = 8,
}

pub struct Failure {
    status: Status,
    message: String,
}

pub type Outcome<T = ()> = Result<T, Failure>;

impl Failure {
    #[cold]
    pub fn new(status: Status, message: impl std::fmt::Display) -> Self {
        Self { status, message: message.to_string() }
    }

    #[cold]
    fn report(self) -> Status {
        // A thread that is ending has no message any more.
        let _ = LAST_MESSAGE.try_with(|last| last.set(Some(c_string(&self.message))));
        self.status
    }
}

impl From<&ringsnap::Error> for Failure {
    fn from(error: &ringsnap::Error) -> Self {
        let status = match error.kind() {
            ErrorKind::NoNodes | ErrorKind::TooFewNodes => Status::RingsnapTooFewNodes,
            ErrorKind::Io => Status::RingsnapIo,
            ErrorKind::Damaged => Status::RingsnapDamaged,
            ErrorKind::Unsupported => Status::RingsnapUnsupported,
            ErrorKind::OutOfMemory => Status::RingsnapOutOfMemory,
            _ => Status::RingsnapInvalid,
        };
        Self::new(status, error)
    }
}

impl From<ringsnap::Error> for Failure {
    fn from(error: ringsnap::Error) -> Self {
        Self::from(&error)
    }
}

thread_local!(static LAST_MESSAGE: Cell<Option<CString>> = const { Cell::new(None) });

pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).unwrap_or_default()
}

/// Runs the body of an exported function.
#[inline(always)]
fn guarded<T>(body: impl FnOnce() -> Outcome<T>) -> Result<T, Status> {
    match catch_unwind(AssertUnwindSafe(|| body().map_err(Failure::report))) {
        Ok(outcome) => outcome,
        Err(_) => Err(Failure::new(Status::RingsnapInternal, "ringsnap has a bug: it panicked").report()),
    }
}

#[inline(always)]
pub fn status_of(body: impl FnOnce() -> Outcome) -> Status {
    guarded(body).err().unwrap_or(Status::RingsnapOk)
}

#[inline(always)]
pub fn value_or<T>(on_failure: T, body: impl FnOnce() -> Outcome<T>) -> T {
    guarded(body).unwrap_or(on_failure)
}

/// The message of this thread's last failure, or "" if it has had none. A success doesn't clear it.
///
/// Ownership: the library's, until this thread's next failure.
/// Threads: each has its own.
#[unsafe(no_mangle)]
pub extern "C" fn ringsnap_last_error() -> *const c_char {
    let pointer = LAST_MESSAGE.try_with(|last| {
        let message = last.take();
        let pointer = message.as_ref().map(|message| message.as_ptr());
        last.set(message);
        pointer
    });
    pointer.ok().flatten().unwrap_or(c"".as_ptr())
}

/// The library's version, such as "0.2.0".
///
/// Ownership: the library's, forever.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub extern "C" fn ringsnap_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status_and_a_message() {
        assert!(status_of(|| panic!("on purpose")) == Status::RingsnapInternal);
        assert_eq!(value_or(7, || panic!("on purpose")), 7);
        assert_eq!(LAST_MESSAGE.take(), Some(c"ringsnap has a bug: it panicked".into()));
    }
}
