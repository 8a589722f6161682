//! Other systems' configuration files, each read to the ring that the system builds from it.
//!
//! A reader answers only from what it understands. Each word that can reach the chosen pool is reproduced, or is in
//! a table of words that don't affect placement, or gets a warning with its line. What moves keys only under load or on a
//! failure gets a note. A file is refused only if the answer would surely be wrong.
//!
//! These files hold passwords. So a message quotes only the name or the setting that it is about,
//! and never a whole line.

mod choice;
mod envoy;
mod haproxy;
mod nginx;
mod pool;
mod redis;
mod tree;
mod twemproxy;
mod vocabulary;

pub(super) use pool::{LeftOut, Pool, Request};

use super::note::Notes;
use super::text::Text;
use crate::error::{Error, Result};
use crate::limits::MAX_CONFIG_BYTES;

/// One system's reader.
pub(super) struct System {
    pub(super) has_pools: bool,
    /// Whether a CR without an LF ends a line, and so a comment.
    cr_ends_line: bool,
    /// Whether a text is meant as this system's file, even a faulty one.
    pub(super) recognise: fn(&str) -> bool,
    read: fn(&str, &Request<'_>, &mut Notes) -> Result<Pool>,
}

pub(super) const ENVOY: System =
    System { has_pools: true, cr_ends_line: true, recognise: envoy::recognise, read: envoy::read };
pub(super) const HAPROXY: System = System {
    has_pools: true,
    cr_ends_line: false,
    // A directive of nginx's that goes over several lines can look like a line of HAProxy's.
    recognise: |text| haproxy::recognise(text) && !nginx::has_block(text),
    read: haproxy::read,
};
pub(super) const NGINX: System =
    System { has_pools: true, cr_ends_line: false, recognise: nginx::recognise, read: nginx::read };
pub(super) const REDIS: System =
    System { has_pools: false, cr_ends_line: true, recognise: redis::recognise, read: redis::read };
pub(super) const TWEMPROXY: System =
    System { has_pools: true, cr_ends_line: true, recognise: twemproxy::recognise, read: twemproxy::read };

impl System {
    pub(super) fn read(&self, text: &Text, request: &Request<'_>, notes: &mut Notes) -> Result<Pool> {
        if !text.complete || text.text.len() > MAX_CONFIG_BYTES {
            return Err(too_many_bytes());
        }
        let text = if self.cr_ends_line { &text.text } else { text.keeping_lone_crs() };
        let pool = (self.read)(text, request, notes)?;
        match pool.nodes.iter().find(|node| node.name().contains(char::REPLACEMENT_CHARACTER)) {
            Some(node) => Err(node.blame(Error::input("the name is not valid UTF-8"))),
            None => Ok(pool),
        }
    }
}

fn too_many_bytes() -> Error {
    Error::limit("the configuration has too many bytes", MAX_CONFIG_BYTES)
}
