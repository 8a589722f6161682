//! What every system's reader is asked, and what it answers.

use std::collections::BTreeSet;
use std::path::Path;

use crate::error::{Error, ErrorKind};
use crate::node::Node;
use crate::scheme::Options;

/// What the caller asks of a file.
pub(in crate::input) struct Request<'a> {
    /// The file, unless the text came from a stream.
    pub(in crate::input) path: Option<&'a Path>,
    pub(in crate::input) pool: Option<&'a str>,
    /// Servers to do without. A reader heeds these only if that changes the ring of the others.
    pub(in crate::input) without: &'a BTreeSet<String>,
    /// The caller's options. A reader takes from them only what its file cannot tell.
    pub(in crate::input) options: &'a Options,
}

/// The ring that a file describes.
pub(in crate::input) struct Pool {
    /// Such as `nginx upstream "web"`.
    pub(in crate::input) title: String,
    /// What the user should give as a key, such as `the header "X-Id"`.
    pub(in crate::input) key: String,
    pub(in crate::input) options: Options,
    pub(in crate::input) nodes: Vec<Node>,
    /// Servers that the file has, and the ring has not.
    pub(in crate::input) left_out: Vec<LeftOut>,
}

pub(in crate::input) struct LeftOut {
    pub(in crate::input) name: String,
    /// Such as `backup`.
    pub(in crate::input) why: &'static str,
}

/// What a pool that takes the hash modulo its servers is told.
pub(super) const REMAINDER: &str = "which takes a plain remainder (modulo) and is not consistent hashing";

/// The error for a setting that is valid, and places keys in a way that no scheme does.
pub(super) fn refusal(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Unsupported, format!("{cause}, so its placement cannot be reproduced"))
}

/// The warning for a word that is in none of a reader's tables. `word` is in quotes already.
pub(super) fn unknown_word(line: u64, kind: &str, word: &str) -> String {
    format!(
        "line {line}: the {kind} {word} is not known, and is ignored; if it affects placement, these answers are wrong"
    )
}
