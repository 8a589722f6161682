//! Other systems' configuration files, each read to the ring that the system builds from it.
//!
//! These files hold passwords. So a message quotes only the name or the setting that it is about,
//! and never a whole line.

mod choice;
mod envoy;
mod haproxy;
mod nginx;
mod redis;
mod tree;
mod twemproxy;

use std::path::Path;

use super::note::Notes;
use super::text::Text;
use crate::error::{Error, ErrorKind, Result};
use crate::limits::MAX_CONFIG_BYTES;
use crate::node::Node;
use crate::scheme::{Options, Scheme};

/// One system's reader.
pub(super) struct System {
    pub(super) has_pools: bool,
    /// Whether a text is meant as this system's file, even a faulty one.
    pub(super) recognise: fn(&str) -> bool,
    read: fn(&str, &Request<'_>, &mut Notes) -> Result<Pool>,
}

pub(super) const ENVOY: System = System { has_pools: true, recognise: envoy::recognise, read: envoy::read };
pub(super) const HAPROXY: System =
    System { has_pools: true, recognise: haproxy::recognise, read: haproxy::read };
pub(super) const NGINX: System = System { has_pools: true, recognise: nginx::recognise, read: nginx::read };
pub(super) const REDIS: System = System { has_pools: false, recognise: redis::recognise, read: redis::read };
pub(super) const TWEMPROXY: System =
    System { has_pools: true, recognise: twemproxy::recognise, read: twemproxy::read };

/// What the caller asks of a file.
pub(super) struct Request<'a> {
    /// The file, unless the text came from a stream.
    pub(super) path: Option<&'a Path>,
    pub(super) pool: Option<&'a str>,
    /// Servers to do without. A reader heeds these only if that changes the ring of the others.
    pub(super) without: &'a [String],
    pub(super) scheme: Option<Scheme>,
}

/// The ring that a file describes.
pub(super) struct Pool {
    /// Such as `nginx upstream "web"`.
    pub(super) title: String,
    pub(super) options: Options,
    pub(super) nodes: Vec<Node>,
    /// Servers that the file has, and the ring has not.
    pub(super) left_out: Vec<LeftOut>,
}

pub(super) struct LeftOut {
    pub(super) name: String,
    /// Such as `backup`.
    pub(super) why: &'static str,
}

impl System {
    pub(super) fn read(&self, text: &Text, request: &Request<'_>, notes: &mut Notes) -> Result<Pool> {
        if !text.complete || text.text.len() > MAX_CONFIG_BYTES {
            return Err(too_many_bytes());
        }
        let pool = (self.read)(&text.text, request, notes)?;
        match pool.nodes.iter().find(|node| node.name().contains(char::REPLACEMENT_CHARACTER)) {
            Some(node) => Err(node.blame(Error::input("the name is not valid UTF-8"))),
            None => Ok(pool),
        }
    }
}

fn too_many_bytes() -> Error {
    Error::limit("the configuration has too many bytes", MAX_CONFIG_BYTES)
}

/// The error for a setting that is valid, and places keys in a way that no scheme does.
fn refusal(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Unsupported, format!("{cause}, so its placement cannot be reproduced"))
}

/// Whether `text` starts with this key of a YAML or JSON mapping, perhaps in quotes.
fn starts_with_key(text: &str, key: &str) -> bool {
    let quotes = ['"', '\''];
    let after_key = text.trim_start_matches(quotes).strip_prefix(key);
    after_key.is_some_and(|rest| rest.trim_start_matches(quotes).trim_start().starts_with(':'))
}
