//! The distinct nodes that follow a key around the ring.

use std::fmt;
use std::iter::FusedIterator;

use super::Snapshot;
use crate::index::Cursor;
use crate::node::NodeId;

/// The iterator of [`Snapshot::walk`].
#[derive(Clone)]
pub struct Walk<'a> {
    owners: Cursor<'a>,
    seen: Seen,
    nodes_left: usize,
}

impl Snapshot {
    /// Goes once around the ring from a key, and yields each node the first time that it appears,
    /// the owner first. Nodes without points never appear.
    ///
    /// It allocates only on a ring of more than 1,024 nodes, and there once, at the 33rd node.
    /// A [`Router`](crate::Router) never does.
    ///
    /// ```
    /// # let ring = ringsnap::Builder::new().nodes(["a", "b", "c"]).build()?;
    /// let owner = ring.route("user:42");
    /// let fallback = ring.walk("user:42").find(|&id| id != owner);
    /// assert!(fallback.is_some());
    /// assert_eq!(ring.walk("user:42").count(), 3);
    /// # Ok::<(), ringsnap::Error>(())
    /// ```
    #[inline]
    pub fn walk(&self, key: impl AsRef<[u8]>) -> Walk<'_> {
        self.walk_hash(self.hash(key))
    }

    /// As [`walk`](Self::walk), from a hash.
    #[inline]
    pub fn walk_hash(&self, hash: u64) -> Walk<'_> {
        let seen =
            Seen { words: [0; INLINE_WORDS], listed: 0, node_count: self.nodes().len(), spilled: Vec::new() };
        Walk { owners: self.index.owners_from(hash), seen, nodes_left: self.reachable_nodes() }
    }
}

const INLINE_WORDS: usize = 32;

/// The nodes met so far. `words` is a bit set if that covers the ring, and otherwise a list, which
/// moves to a bit set on the heap when it is full.
#[derive(Clone)]
struct Seen {
    words: [u32; INLINE_WORDS],
    listed: usize,
    node_count: usize,
    spilled: Vec<u32>,
}

impl Seen {
    /// Returns whether the node is new.
    #[inline]
    fn insert(&mut self, id: NodeId) -> bool {
        if self.node_count <= INLINE_WORDS * 32 {
            set_bit(&mut self.words, id)
        } else if !self.spilled.is_empty() {
            set_bit(&mut self.spilled, id)
        } else if self.words[..self.listed].contains(&id.0) {
            false
        } else if let Some(place) = self.words.get_mut(self.listed) {
            *place = id.0;
            self.listed += 1;
            true
        } else {
            self.spill();
            set_bit(&mut self.spilled, id)
        }
    }

    #[cold]
    fn spill(&mut self) {
        self.spilled = vec![0; self.node_count.div_ceil(32)];
        for listed in self.words {
            set_bit(&mut self.spilled, NodeId(listed));
        }
    }
}

#[inline]
fn set_bit(words: &mut [u32], id: NodeId) -> bool {
    let word = &mut words[id.index() / 32];
    let bit = 1 << (id.0 % 32);
    std::mem::replace(word, *word | bit) & bit == 0
}

impl Iterator for Walk<'_> {
    type Item = NodeId;

    #[inline]
    fn next(&mut self) -> Option<NodeId> {
        let nodes_left = std::mem::take(&mut self.nodes_left).checked_sub(1)?;
        let id = self.owners.find(|&id| self.seen.insert(id))?;
        self.nodes_left = nodes_left;
        Some(id)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (0, Some(self.nodes_left))
    }
}

impl FusedIterator for Walk<'_> {}

impl fmt::Debug for Walk<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Walk").field("nodes_left", &self.nodes_left).finish_non_exhaustive()
    }
}
