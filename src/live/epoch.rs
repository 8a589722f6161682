//! One published membership with its health, and the lookups that honour both.

use std::fmt;
use std::ops::{Deref, Range};
use std::sync::Arc;

use super::marks::Marks;
use super::membership::{Members, Membership, NodeState};
use crate::error::Result;
use crate::node::{Node, NodeId};
use crate::policy::{RouterBuilder, all_down};
use crate::snapshot::Snapshot;

pub(super) struct EpochState<T> {
    pub(super) number: u64,
    /// The membership's, held inline for lookups. It is declared before it, and so is dropped first.
    pub(super) ring: Snapshot,
    pub(super) marks: Marks,
    pub(super) members: Arc<Members<T>>,
    pub(super) membership: Arc<Membership<T>>,
}

impl<T> EpochState<T> {
    pub(super) fn new(number: u64, membership: Arc<Membership<T>>, marks: Marks) -> Self {
        let members = Arc::clone(&membership.members);
        Self { number, ring: members.ring.clone(), marks, members, membership }
    }
}

/// One version of a [`Live`](crate::Live) ring. Route with [`pick`](Self::pick), which skips the nodes that are
/// down, and not with [`route`](Snapshot::route), which ignores health.
///
/// An epoch derefs to its [`Snapshot`], so it also has `route`, `route_batch` and `walk`. Those give the
/// nodes that own a key, whether they are up or not.
///
/// ```
/// use ringsnap::{Builder, Live};
///
/// let live = Live::new(Builder::new().nodes(["a", "b"]).build()?);
/// let owner = live.load().pick("user:42")?.node().clone();
/// live.mark_down(owner.name())?;
///
/// let epoch = live.load();
/// assert_ne!(epoch.pick("user:42")?.node(), &owner);
/// assert_eq!(epoch.node(epoch.route("user:42")), &owner);
/// # Ok::<(), ringsnap::Error>(())
/// ```
///
/// A node's data is reached only through a [`Member`], and never by an id, which could be from another epoch.
///
/// A clone is one reference count. It can be held across an `await`, and keeps the epoch alive.
/// Hold that and not a clone of the snapshot, whose last holder would have to free it.
pub struct Epoch<T = ()>(pub(super) Arc<EpochState<T>>);

impl<T> Epoch<T> {
    /// Starts at 1, and rises by one with each change.
    #[inline]
    pub fn number(&self) -> u64 {
        self.0.number
    }

    /// The key's owner or, if that is down, the first node of its walk that is up.
    ///
    /// # Errors
    /// If every node is down.
    #[inline]
    pub fn pick(&self, key: impl AsRef<[u8]>) -> Result<Member<'_, T>> {
        self.pick_hash(self.hash(key))
    }

    /// As [`pick`](Self::pick), from a [hash](Snapshot::hash).
    ///
    /// # Errors
    /// If every node is down.
    #[inline]
    pub fn pick_hash(&self, hash: u64) -> Result<Member<'_, T>> {
        let id = self.0.marks.usable.first(self, hash).ok_or_else(all_down)?;
        Ok(Member::new(&self.0.members, id, false))
    }

    /// What [`pick`](Self::pick) gives for each key, in order, by batch lookups.
    ///
    /// # Errors
    /// If every node is down.
    pub fn pick_batch<K: AsRef<[u8]>>(&self, keys: &[K]) -> Result<impl Iterator<Item = Member<'_, T>>> {
        let usable = &self.0.marks.usable;
        if usable.count() == 0 {
            return Err(all_down());
        }
        let owners = keys.chunks(Snapshot::STACK_BATCH).flat_map(move |keys| self.route_on_stack(keys));
        Ok(keys.iter().zip(owners).map(move |(key, owner)| {
            let heir = if usable.contains(owner) { None } else { usable.fail_over(self, self.hash(key)) };
            self.member_at(heir.unwrap_or(owner))
        }))
    }

    /// The nodes of the key's [walk](Snapshot::walk) that are up: for retries, or as replicas.
    pub fn candidates<K: AsRef<[u8]>>(&self, key: K) -> impl Iterator<Item = Member<'_, T>> + use<'_, K, T> {
        self.candidates_hash(self.hash(key))
    }

    /// As [`candidates`](Self::candidates), from a [hash](Snapshot::hash).
    pub fn candidates_hash(&self, hash: u64) -> impl Iterator<Item = Member<'_, T>> {
        self.walk_hash(hash).map(|id| self.member_at(id)).filter(|member| !member.is_down())
    }

    /// The node with this name.
    pub fn member(&self, name: &str) -> Option<Member<'_, T>> {
        self.find(name).map(|id| self.member_at(id))
    }

    /// All nodes, in the order of their ids. `nth` takes constant time.
    pub fn members(&self) -> impl Iterator<Item = Member<'_, T>> {
        AllMembers { epoch: self, ids: 0..self.nodes().len() as u32 }
    }

    /// How many nodes are marked down.
    pub fn down_count(&self) -> usize {
        self.0.marks.down.count()
    }

    /// The [permits](crate::Permit) that are held now, of all epochs and nodes.
    pub fn in_flight(&self) -> u64 {
        self.0.members.total.get()
    }

    /// As [`Snapshot::router`], with this epoch's down nodes. The router keeps the epoch's snapshot and
    /// data alive.
    pub fn router(&self) -> RouterBuilder {
        self.0.ring.router().of_epoch(self.0.marks.down.clone(), Arc::clone(&self.0.membership.routers))
    }

    #[inline]
    pub(super) fn member_at(&self, id: NodeId) -> Member<'_, T> {
        Member::new(&self.0.members, id, self.0.marks.down.contains(id))
    }
}

struct AllMembers<'a, T> {
    epoch: &'a Epoch<T>,
    ids: Range<u32>,
}

impl<'a, T> Iterator for AllMembers<'a, T> {
    type Item = Member<'a, T>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.ids.next().map(|id| self.epoch.member_at(NodeId(id)))
    }

    #[inline]
    fn nth(&mut self, skipped: usize) -> Option<Self::Item> {
        self.ids.nth(skipped).map(|id| self.epoch.member_at(NodeId(id)))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.ids.size_hint()
    }
}

impl<T> Deref for Epoch<T> {
    type Target = Snapshot;

    #[inline(always)]
    fn deref(&self) -> &Snapshot {
        &self.0.ring
    }
}

impl<T> Clone for Epoch<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T> fmt::Debug for Epoch<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Epoch")
            .field("number", &self.number())
            .field("snapshot", &self.0.ring)
            .finish_non_exhaustive()
    }
}

/// A node of one [`Epoch`], with its data.
///
/// ```
/// use ringsnap::{Builder, Live};
///
/// let ring = Builder::new().nodes(["a", "b", "c"]).build()?;
/// let epoch = Live::with_data(ring, |node| format!("http://{}", node.name())).load();
/// let member = epoch.pick("user:42")?;
/// assert_eq!(*member.data(), format!("http://{}", member.node().name()));
/// # Ok::<(), ringsnap::Error>(())
/// ```
pub struct Member<'a, T = ()> {
    id: NodeId,
    node: &'a Node,
    state: &'a NodeState<T>,
    is_down: bool,
}

impl<'a, T> Member<'a, T> {
    #[inline]
    pub(super) fn new(members: &'a Members<T>, id: NodeId, is_down: bool) -> Self {
        Self { id, node: members.ring.node(id), state: &members.nodes[id.index()], is_down }
    }

    /// Its id in the epoch's snapshot.
    #[inline]
    pub fn id(&self) -> NodeId {
        self.id
    }

    /// Its name, weight, zone and address.
    #[inline]
    pub fn node(&self) -> &'a Node {
        self.node
    }

    /// What the function given to [`Live::with_data`](crate::Live::with_data) made for it.
    #[inline]
    pub fn data(&self) -> &'a T {
        &self.state.data
    }

    /// Whether it is [marked down](crate::Live::mark_down) in this epoch.
    #[inline]
    pub fn is_down(&self) -> bool {
        self.is_down
    }

    /// The [permits](crate::Permit) that are held for it now, of all epochs.
    pub fn in_flight(&self) -> u64 {
        self.state.in_flight.get()
    }
}

impl<T> Clone for Member<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Member<'_, T> {}

impl<T> fmt::Debug for Member<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Member")
            .field("name", &self.node.name())
            .field("down", &self.is_down())
            .finish_non_exhaustive()
    }
}
