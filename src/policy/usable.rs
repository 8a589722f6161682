//! Which nodes can take keys: those that have points and are not down.

use super::NodeSet;
use crate::error::{Error, ErrorKind};
use crate::index::Start;
use crate::node::{NodeId, weight_shares};
use crate::snapshot::Snapshot;

#[derive(Clone, Debug)]
pub(crate) struct Usable {
    nodes: NodeSet,
    count: usize,
    is_everyone: bool,
}

impl Usable {
    pub(crate) fn new(ring: &Snapshot, down: &NodeSet) -> Self {
        let with_points = ring.ids().filter(|id| ring.points_by_node()[id.index()] > 0);
        let nodes = NodeSet::of(ring.nodes().len(), with_points).without(down);
        let count = nodes.count();
        Self { nodes, count, is_everyone: count == ring.nodes().len() }
    }

    /// Changes one node's health, in time that doesn't grow with the nodes.
    pub(crate) fn mark(&mut self, ring: &Snapshot, id: NodeId, is_down: bool) {
        let is_usable = !is_down && ring.points_by_node()[id.index()] > 0;
        self.count = self.count - usize::from(self.contains(id)) + usize::from(is_usable);
        self.is_everyone = self.count == ring.nodes().len();
        self.nodes.set(id, is_usable);
    }

    pub(crate) fn nodes(&self) -> &NodeSet {
        &self.nodes
    }

    pub(crate) fn count(&self) -> usize {
        self.count
    }

    #[inline(always)]
    pub(crate) fn is_everyone(&self) -> bool {
        self.is_everyone
    }

    #[inline(always)]
    pub(crate) fn contains(&self, id: NodeId) -> bool {
        self.nodes.contains(id)
    }

    /// The walk without its down nodes, and with its repeats.
    ///
    /// After it come the usable nodes in the order of their ids. Only a damaged, unverified file
    /// can leave one of those unmet, and so callers may count on meeting them all.
    #[inline(always)]
    pub(crate) fn candidates<'a>(
        &'a self,
        ring: &'a Snapshot,
        hash: u64,
    ) -> impl Iterator<Item = NodeId> + 'a {
        ring.index().owners_from(hash).chain(ring.ids()).filter(|&id| self.contains(id))
    }

    /// Shows `visit` the walk with its down nodes and repeats, and then all ids as [`candidates`] does, until
    /// it returns false.
    ///
    /// [`candidates`]: Self::candidates
    #[inline(always)]
    pub(super) fn visit_while(ring: &Snapshot, start: Start, mut visit: impl FnMut(NodeId) -> bool) {
        if !ring.index().visit_while(start, &mut visit) {
            ring.ids().all(visit);
        }
    }

    /// The first usable node of the walk.
    #[inline(always)]
    pub(crate) fn first(&self, ring: &Snapshot, hash: u64) -> Option<NodeId> {
        let owner = ring.route_hash(hash);
        if self.is_everyone || self.contains(owner) { Some(owner) } else { self.fail_over(ring, hash) }
    }

    #[inline(never)]
    pub(crate) fn fail_over(&self, ring: &Snapshot, hash: u64) -> Option<NodeId> {
        if self.count == 0 { None } else { Some(self.first_from(ring, hash.into())) }
    }

    /// There must be a usable node.
    #[inline(always)]
    pub(super) fn first_from(&self, ring: &Snapshot, start: Start) -> NodeId {
        let mut last = NodeId::default();
        Self::visit_while(ring, start, |id| {
            last = id;
            !self.contains(id)
        });
        last
    }

    /// Each node's share of the usable nodes' weight.
    pub(crate) fn shares(&self, ring: &Snapshot) -> Vec<f64> {
        weight_shares(ring.ids().map(|id| if self.contains(id) { ring.node(id).weight() } else { 0.0 }))
    }
}

pub(crate) fn all_down() -> Error {
    Error::new(ErrorKind::NoNodes, "every node that could take a key is down")
}
