//! How one call turns encoded keys into ids, whatever kind of column they come from.

use std::sync::Arc;

use arrow_buffer::NullBuffer;
use pyo3::prelude::*;
use ringsnap::{MaxLoad, NodeId, Offset, Rollout, Router, Scheme, Snapshot, Views};

use crate::errors::{OrRaise, reserve};
use crate::key::Encoding;

/// The rows that are routed at once.
pub const BLOCK_ROWS: usize = 1 << 14;

/// Some rows' lists, end to end. That of a null row means nothing.
#[derive(Default)]
pub struct Routed {
    pub lists: Vec<NodeId>,
    pub nulls: Option<NullBuffer>,
}

impl Routed {
    pub fn make_room(&mut self, ids: usize) -> PyResult<&mut [NodeId]> {
        let more = ids.saturating_sub(self.lists.len());
        reserve(&mut self.lists, more)?;
        self.lists.resize(ids, NodeId::default());
        Ok(&mut self.lists)
    }

    #[inline]
    pub fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
    }
}

pub enum Method {
    Lists(Lists),
    /// It needs every key at once.
    Bounded(Router, MaxLoad),
    Staged(Arc<Staged>),
}

/// The first `ranks` places of a router's lists: one, or all.
pub struct Lists {
    pub router: Router,
    pub ranks: usize,
}

impl Lists {
    pub fn of_columnar<O: Offset>(&self, bytes: &[u8], offsets: &[O], out: &mut [NodeId]) -> PyResult<()> {
        match self.ranks {
            1 => self.router.route_columnar(bytes, offsets, out).or_raise(),
            _ => self.router.list_columnar(bytes, offsets, out).or_raise(),
        }
    }

    pub fn of_hashes(&self, hashes: &[u64], out: &mut [NodeId]) {
        match self.ranks {
            1 => self.router.route_hashes(hashes, out),
            _ => self.router.list_hashes(hashes, out),
        }
    }

    pub fn of_views(&self, keys: Views<'_>, out: &mut [NodeId]) -> ringsnap::Result<()> {
        match self.ranks {
            1 => self.router.route_views(keys, out),
            _ => self.router.list_views(keys, out),
        }
    }
}

/// A rollout, with one set of ids for the nodes of both its rings.
pub struct Staged {
    pub rollout: Rollout,
    /// It has every node of either ring, and routes no key.
    pub directory: Snapshot,
}

impl Staged {
    pub fn id_of(&self, node: &ringsnap::Node) -> NodeId {
        self.directory.find(node.name()).expect("the directory has every node")
    }
}

pub struct Lookup {
    pub method: Method,
    pub encoding: Encoding,
}

impl Lookup {
    /// How many ids each key gets.
    pub fn ranks(&self) -> usize {
        match &self.method {
            Method::Lists(lists) => lists.ranks,
            Method::Bounded(..) | Method::Staged(_) => 1,
        }
    }

    pub fn block_rows(&self) -> usize {
        (4 * BLOCK_ROWS / self.ranks()).clamp(1, BLOCK_ROWS)
    }

    /// Whether a column may be routed part by part.
    pub fn is_divisible(&self) -> bool {
        !matches!(self.method, Method::Bounded(..))
    }

    /// The snapshot, if hashing a key takes less time than copying it. That is so of XXH3, and not of the other
    /// systems' hashes, which are fast only for many keys at once.
    pub fn quick_hasher(&self) -> Option<&Snapshot> {
        let Method::Lists(lists) = &self.method else { return None };
        let ring = lists.router.snapshot();
        matches!(ring.scheme(), Scheme::Ring | Scheme::Balanced | Scheme::Replicated | Scheme::Modulo)
            .then_some(ring)
    }

    /// What routes strings where they lie, if they need no conversion.
    pub fn in_place(&self) -> Option<&Lists> {
        match &self.method {
            Method::Lists(lists) if self.encoding.is_plain() => Some(lists),
            _ => None,
        }
    }
}
