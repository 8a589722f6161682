//! The one error type.

use std::borrow::Cow;
use std::path::Path;
use std::{fmt, io};

/// A result whose error is [`Error`] unless named otherwise.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong: a [kind](Error::kind) for programs and a message for people.
///
/// The message names the cause and, for text input, the line. Its wording may change between
/// releases. Text quoted from the input has its control characters escaped.
///
/// ```
/// use ringsnap::{Builder, ErrorKind};
///
/// let error = Builder::new().nodes(["a", "a"]).build().unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::DuplicateNode);
/// eprintln!("{error}");
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: Cow<'static, str>,
    line: Option<u64>,
    io: Option<io::Error>,
}

/// The class of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// There is no node, none with a weight above 0, or every node is down.
    NoNodes,
    /// Two nodes have one name.
    DuplicateNode,
    /// No node has this name.
    UnknownNode,
    /// A node's name, weight, zone, address or tokens are invalid, or don't fit the scheme.
    InvalidNode,
    /// An option is out of range, or doesn't apply.
    InvalidOption,
    /// A node list, a configuration, a key file or a typed key is malformed or ambiguous.
    InvalidInput,
    /// More replicas were asked for than there are usable nodes, or etcd has too few members.
    TooFewNodes,
    /// One of the [`limits`](crate::limits) was exceeded.
    LimitExceeded,
    /// The system refused the memory.
    OutOfMemory,
    /// The bytes are not a whole, intact snapshot.
    Damaged,
    /// The snapshot needs a newer release, the kernel needs another CPU, or a configuration has a
    /// setting whose placement cannot be reproduced.
    Unsupported,
    /// Two snapshots can be compared only by routing keys through both.
    NotComparable,
    /// Reading or writing failed; see [`Error::io_error`].
    Io,
    /// etcd could not be reached, or failed a request.
    Etcd,
    /// etcd refused the user or the password.
    Denied,
    /// The file has several pools, datacenters or possible delimiters, and none was picked.
    ChoiceNeeded,
    /// A callback panicked on a follower's thread.
    Panicked,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<Cow<'static, str>>) -> Self {
        Self { kind, message: message.into(), line: None, io: None }
    }

    pub(crate) fn option(message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(ErrorKind::InvalidOption, message)
    }

    pub(crate) fn input(message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(ErrorKind::InvalidInput, message)
    }

    pub(crate) fn damaged(cause: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Damaged, format!("damaged snapshot: {cause}"))
    }

    pub(crate) fn limit(what: impl fmt::Display, limit: impl fmt::Display) -> Self {
        Self::new(ErrorKind::LimitExceeded, format!("{what}: the limit is {limit}"))
    }

    pub(crate) fn out_of_memory(bytes: usize) -> Self {
        Self::new(ErrorKind::OutOfMemory, format!("out of memory: could not get {bytes} bytes"))
    }

    pub(crate) fn io(action: &str, cause: io::Error) -> Self {
        let message = format!("cannot {action}: {cause}");
        Self { io: Some(cause), ..Self::new(ErrorKind::Io, message) }
    }

    pub(crate) fn within(mut self, place: impl fmt::Display) -> Self {
        self.message = format!("{place}: {}", self.message).into();
        self
    }

    /// The same error again, with the system's own reduced to its kind and text.
    pub(crate) fn copy(&self) -> Self {
        let io = self.io.as_ref().map(|cause| io::Error::new(cause.kind(), cause.to_string()));
        Self { message: self.message.clone(), io, ..*self }
    }

    /// Adds advice after the cause.
    pub(crate) fn advising(mut self, advice: impl fmt::Display) -> Self {
        self.message = format!("{}; {advice}", self.message).into();
        self
    }

    pub(crate) fn with_kind(self, kind: ErrorKind) -> Self {
        Self { kind, ..self }
    }

    pub(crate) fn in_file(self, path: &Path) -> Self {
        self.within(format_args!("{path:?}"))
    }

    pub(crate) fn at_line(mut self, line: u64) -> Self {
        self.line = Some(line);
        self.within(format_args!("line {line}"))
    }

    /// The class of the error.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The line of the input that caused it, counted from 1.
    pub fn line(&self) -> Option<u64> {
        self.line
    }

    /// The system's error behind an [`ErrorKind::Io`]. It is also the error's `source`, and the
    /// message already includes its text.
    pub fn io_error(&self) -> Option<&io::Error> {
        self.io.as_ref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.io.as_ref().map(|cause| cause as _)
    }
}

/// It keeps the message, and has the system's own kind if it came from the system.
impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        use ErrorKind::*;
        let kind = match error.kind {
            Io => error.io.as_ref().map_or(io::ErrorKind::Other, io::Error::kind),
            InvalidInput | Damaged => io::ErrorKind::InvalidData,
            DuplicateNode | InvalidNode | InvalidOption | ChoiceNeeded => io::ErrorKind::InvalidInput,
            UnknownNode => io::ErrorKind::NotFound,
            OutOfMemory => io::ErrorKind::OutOfMemory,
            Unsupported => io::ErrorKind::Unsupported,
            Denied => io::ErrorKind::PermissionDenied,
            NoNodes | TooFewNodes | LimitExceeded | NotComparable | Etcd | Panicked => io::ErrorKind::Other,
        };
        Self::new(kind, error)
    }
}

/// Users' text as it may appear in a message: escaped, cut if long, and without evident passwords.
pub(crate) fn quoted(text: &str) -> String {
    let text = without_password(text);
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// Hides what is before the `@` of a URL, and all that follows `password=`.
fn without_password(text: &str) -> String {
    let setting = text.to_ascii_lowercase().find("password=").map(|at| at + "password=".len());
    let text = setting.map_or_else(|| text.to_owned(), |end| format!("{}***", &text[..end]));
    match text.split_once("://").and_then(|(scheme, rest)| Some((scheme, rest.rsplit_once('@')?.1))) {
        Some((scheme, server)) => format!("{scheme}://***@{server}"),
        None => text,
    }
}
