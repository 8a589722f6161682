//! The immutable snapshot: its file, and the queries on it.

mod builder;
mod column;
mod container;
mod file;
mod fingerprint;
mod format;
mod lookup;
mod mapping;
mod members;
mod replace;
mod roster;
mod verify;
mod views;
mod walk;

use std::fmt;
use std::sync::Arc;

pub use builder::Builder;
pub(crate) use column::Column;
pub use column::Offset;
pub(crate) use container::HEADER_BYTES;
pub use fingerprint::Fingerprint;
pub(crate) use lookup::{CHUNK_KEYS, assert_room};
pub use mapping::Access;
pub use verify::Verification;
pub use views::Views;
pub use walk::Walk;

use crate::error::{Error, ErrorKind, Result, quoted};
use crate::hash::{HashAlgorithm, KeyHasher, KeyRule, Notation};
use crate::index::{Index, Kernel, Layout};
use crate::memory::Shared;
use crate::node::{Node, NodeId};
use crate::scheme::{Config, Scheme};
use members::Members;

/// An immutable ring that always has a node for every key.
///
/// Make one with a [`Builder`], or load one with [`open`](Self::open), [`map`](Self::map) or
/// [`from_bytes`](Self::from_bytes). Clones are cheap and share their memory.
///
/// ```
/// use ringsnap::{Builder, NodeId};
///
/// let ring = Builder::new().nodes(["cache-a", "cache-b", "cache-c"]).build()?;
/// let keys = ["user:1", "user:2", "user:3"];
/// let mut owners = [NodeId::default(); 3];
/// ring.route_batch(&keys, &mut owners);
/// assert_eq!(owners[1], ring.route("user:2"));
/// println!("user:2 lives on {}", ring.node(owners[1]).name());
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone)]
pub struct Snapshot {
    // What a lookup reads is held inline.
    hasher: KeyHasher,
    index: Index,
    contents: Arc<Contents>,
}

struct Contents {
    bytes: Shared<u8>,
    config: Config,
    members: Members,
    fingerprint: Fingerprint,
    /// What later steps of a `replicated` table must copy.
    remaining_copies: u64,
    /// The index as the file has it, whatever kernel is forced.
    stored_index: Index,
}

impl Snapshot {
    /// The node behind an id.
    ///
    /// # Panics
    /// If the id is from another snapshot and past this one's last node.
    #[inline]
    #[track_caller]
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes()[id.index()]
    }

    /// All nodes, in the order of their ids: by name, or as listed where the scheme depends on that.
    #[inline]
    pub fn nodes(&self) -> &[Node] {
        &self.contents.members.nodes
    }

    /// The ids of all nodes, in order.
    pub fn ids(&self) -> impl Iterator<Item = NodeId> + Clone + use<> {
        NodeId::all(self.nodes().len())
    }

    /// The id of the node with this name.
    pub fn find(&self, name: &str) -> Option<NodeId> {
        self.contents.members.find(name)
    }

    /// The placement scheme.
    pub fn scheme(&self) -> Scheme {
        self.config().scheme
    }

    /// The layout that it was built with.
    pub fn layout(&self) -> Layout {
        self.config().layout
    }

    /// The hash of its keys, in a scheme that has a [choice](Builder::key_hash) of them.
    pub fn key_hash(&self) -> Option<HashAlgorithm> {
        self.config().key_hash()
    }

    /// The rule that says which bytes of a key are hashed.
    #[inline]
    pub fn key_rule(&self) -> KeyRule {
        self.config().key_rule()
    }

    /// How far above its weight's share a node may be, in a scheme that promises that: for `balanced`,
    /// 0.001 or what [`Builder::tolerance`] set.
    pub fn tolerance(&self) -> Option<f64> {
        self.config().promised_tolerance()
    }

    /// How many points or slots it has.
    pub fn point_count(&self) -> usize {
        self.index.point_count()
    }

    /// A digest of the placement, for checking that two hosts route alike.
    pub fn fingerprint(&self) -> Fingerprint {
        self.contents.fingerprint
    }

    /// The bytes of its file.
    pub fn as_bytes(&self) -> &[u8] {
        &self.contents.bytes
    }

    /// The kernel that lookups run on.
    pub fn kernel(&self) -> Kernel {
        self.index.kernel()
    }

    /// The same snapshot on another kernel.
    ///
    /// [`Kernel::Reference`] copies the points, at 16 bytes each.
    ///
    /// # Errors
    /// If this CPU cannot run the kernel.
    pub fn with_kernel(&self, kernel: Kernel) -> Result<Self> {
        let index = self.contents.stored_index.with_kernel(kernel)?;
        Ok(Self { hasher: self.hasher.clone(), index, contents: Arc::clone(&self.contents) })
    }

    /// The same snapshot, for keys that are hashes already, as big-endian bytes.
    pub(crate) fn on_given_hashes(&self) -> Self {
        Self { hasher: KeyHasher::of_given_hashes(), ..self.clone() }
    }

    /// With its checksum, the header stands for the whole file.
    pub(crate) fn header(&self) -> &[u8] {
        &self.as_bytes()[..HEADER_BYTES]
    }

    pub(crate) fn require(&self, name: &str) -> Result<NodeId> {
        self.find(name).ok_or_else(|| unknown_node(name))
    }

    #[inline]
    pub(crate) fn config(&self) -> &Config {
        &self.contents.config
    }

    /// How its hashes are written.
    pub(crate) fn notation(&self) -> Notation {
        let partitions = self.config().settings.partitions;
        partitions.map_or(self.scheme().definition().notation, |count| Notation::Partition { count })
    }

    pub(crate) fn remaining_copies(&self) -> u64 {
        self.contents.remaining_copies
    }

    pub(crate) fn index(&self) -> &Index {
        &self.index
    }

    /// How many points or slots each node has. A node with none never appears in a walk.
    pub(crate) fn points_by_node(&self) -> &[u32] {
        &self.contents.members.points
    }

    /// How many nodes have a point or a slot.
    #[inline]
    pub(crate) fn reachable_nodes(&self) -> usize {
        self.contents.members.reachable
    }
}

pub(crate) fn unknown_node(name: &str) -> Error {
    Error::new(ErrorKind::UnknownNode, format!("unknown node {}", quoted(name)))
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot")
            .field("scheme", &self.scheme())
            .field("fingerprint", &self.fingerprint())
            .field("nodes", &self.nodes().len())
            .field("points", &self.point_count())
            .field("kernel", &self.kernel())
            .finish_non_exhaustive()
    }
}
