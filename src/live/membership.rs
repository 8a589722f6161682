//! A snapshot with what is kept for each of its nodes. No mark changes any of it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Weak};

use ahash::AHashMap;

use super::counts::{Lane, NodeCount, Total};
use crate::node::{Node, summable};
use crate::snapshot::Snapshot;

/// What carries over from one membership to the next, by a node's name.
pub(super) struct NodeState<T> {
    pub(super) data: Arc<T>,
    pub(super) in_flight: Arc<NodeCount>,
}

pub(super) struct Members<T> {
    pub(super) ring: Snapshot,
    pub(super) nodes: Vec<NodeState<T>>,
    /// All above 0, and with a finite sum.
    pub(super) weights: Box<[f64]>,
    pub(super) total: Arc<Total>,
}

/// What a permit holds to keep its members alive. There is one for each lane, on cache lines of its
/// own, so that threads don't share a reference count.
#[repr(align(128))]
pub(super) struct Anchor<T>(pub(super) Arc<Members<T>>);

/// The members, with the handles through which things other than epochs hold them.
pub(super) struct Membership<T> {
    pub(super) members: Arc<Members<T>>,
    anchors: Box<[Arc<Anchor<T>>]>,
    /// Each router holds a clone. It has no type of the caller's in it, so a router needs no bounds.
    pub(super) routers: Arc<()>,
}

impl<T> Membership<T> {
    pub(super) fn new(ring: Snapshot, nodes: Vec<NodeState<T>>, total: Arc<Total>) -> Self {
        let weights = summable(ring.nodes().iter().map(Node::weight));
        let weights = weights.map(|weight| weight.max(f64::MIN_POSITIVE)).collect();
        let lanes = 0..total.lane_count();
        let members = Arc::new(Members { ring, nodes, weights, total });
        let anchors = lanes.map(|_| Arc::new(Anchor(Arc::clone(&members)))).collect();
        Self { members, anchors, routers: Arc::new(()) }
    }

    #[inline]
    pub(super) fn anchor(&self, lane: Lane) -> Arc<Anchor<T>> {
        Arc::clone(&self.anchors[lane.index()])
    }

    /// Whether a permit or a router holds it. Once no epoch does, no new one can.
    pub(super) fn is_held(&self) -> bool {
        Arc::strong_count(&self.routers) > 1
            || self.anchors.iter().any(|anchor| Arc::strong_count(anchor) > 1)
    }

    /// Frees a membership that nothing holds, but for the data that was its alone.
    pub(super) fn into_data(self) -> Vec<T> {
        drop(self.anchors);
        Arc::into_inner(self.members).map_or_else(Vec::new, |members| unshared_data(members.nodes))
    }
}

fn unshared_data<T>(nodes: Vec<NodeState<T>>) -> Vec<T> {
    nodes.into_iter().filter_map(|node| Arc::into_inner(node.data)).collect()
}

/// A panic in `make_data`, with the data that had been made before it.
pub(super) struct Interrupted<T> {
    pub(super) panic: Box<dyn std::any::Any + Send>,
    pub(super) made: Vec<T>,
}

/// Makes each new membership's states from those of the one before.
pub(super) struct StateMaker<T> {
    make_data: Box<dyn FnMut(&Node) -> T + Send>,
    /// The counts of nodes that have left, for as long as a permit can still change them.
    departed: AHashMap<Arc<str>, Weak<NodeCount>>,
}

impl<T> StateMaker<T> {
    pub(super) fn new(make_data: impl FnMut(&Node) -> T + Send + 'static) -> Self {
        Self { make_data: Box::new(make_data), departed: AHashMap::new() }
    }

    /// It drops no data, even if `make_data` panics.
    pub(super) fn states(
        &mut self,
        ring: &Snapshot,
        old: Option<&Members<T>>,
    ) -> Result<Vec<NodeState<T>>, Interrupted<T>> {
        if let Some(old) = old {
            self.note_departures(old, ring);
        }
        let mut states = Vec::with_capacity(ring.nodes().len());
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            for node in ring.nodes() {
                states.push(self.state(node, old));
            }
        }));
        match outcome {
            Ok(()) => Ok(states),
            Err(panic) => Err(Interrupted { panic, made: unshared_data(states) }),
        }
    }

    fn note_departures(&mut self, old: &Members<T>, ring: &Snapshot) {
        self.departed.retain(|_, count| count.strong_count() > 0);
        for (node, state) in old.ring.nodes().iter().zip(&old.nodes) {
            if ring.find(node.name()).is_none() {
                self.departed.insert(Arc::clone(&node.name), Arc::downgrade(&state.in_flight));
            }
        }
    }

    fn state(&mut self, node: &Node, old: Option<&Members<T>>) -> NodeState<T> {
        let before = old
            .and_then(|old| old.ring.find(node.name()).map(|id| (old.ring.node(id), &old.nodes[id.index()])));
        let data = match before {
            Some((was, state)) if was.addr() == node.addr() => Arc::clone(&state.data),
            _ => Arc::new((self.make_data)(node)),
        };
        let in_flight = match before {
            Some((_, state)) => Arc::clone(&state.in_flight),
            None => self.departed.get(node.name()).and_then(Weak::upgrade).unwrap_or_default(),
        };
        NodeState { data, in_flight }
    }
}
