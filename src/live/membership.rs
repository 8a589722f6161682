//! A snapshot with what is kept for each of its nodes. No mark changes any of it.

use std::panic::{AssertUnwindSafe, RefUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, TryLockError, Weak};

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

impl<T> Members<T> {
    /// The member with this node's name.
    pub(super) fn namesake(&self, node: &Node) -> Option<Namesake<'_, T>> {
        let id = self.ring.find(node.name())?;
        let is_same_server = self.ring.node(id).addr() == node.addr();
        Some(Namesake { state: &self.nodes[id.index()], is_same_server })
    }
}

/// A member that has the name of a node of the next membership.
pub(super) struct Namesake<'a, T> {
    state: &'a NodeState<T>,
    /// Whether it has the node's address too. A node at a new address is a joiner.
    pub(super) is_same_server: bool,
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

    /// Frees a membership that nothing holds, except for the data that was its alone.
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

/// The counts of nodes that have left, for as long as a permit can still change them.
#[derive(Default)]
pub(super) struct Departed(AHashMap<Arc<str>, Weak<NodeCount>>);

impl Departed {
    pub(super) fn note<T>(&mut self, old: &Members<T>, next: &Snapshot) {
        self.0.retain(|_, count| count.strong_count() > 0);
        for (node, state) in old.ring.nodes().iter().zip(&old.nodes) {
            if next.find(node.name()).is_none() {
                self.0.insert(Arc::clone(&node.name), Arc::downgrade(&state.in_flight));
            }
        }
    }
}

/// Makes each new membership's states from those of the one before.
pub(super) struct StateMaker<T>(Box<dyn Fn(&Node) -> T + Send + Sync + RefUnwindSafe>);

impl StateMaker<()> {
    pub(super) fn without_data() -> Self {
        Self(Box::new(|_| ()))
    }
}

impl<T> StateMaker<T> {
    pub(super) fn new(make_data: impl FnMut(&Node) -> T + Send + 'static) -> Self {
        let make_data = Mutex::new(make_data);
        // Changes take turns, so only a thread that a fork left behind can be holding this lock.
        Self(Box::new(move |node| match make_data.try_lock() {
            Ok(mut make_data) => make_data(node),
            Err(TryLockError::Poisoned(make_data)) => make_data.into_inner()(node),
            Err(TryLockError::WouldBlock) => {
                panic!("this process was forked while another thread was in make_data, so make a new Live")
            }
        }))
    }

    /// It drops no data, even if `make_data` panics.
    pub(super) fn states(
        &self,
        ring: &Snapshot,
        old: Option<&Members<T>>,
        departed: &Departed,
    ) -> Result<Vec<NodeState<T>>, Interrupted<T>> {
        let mut states = Vec::with_capacity(ring.nodes().len());
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            for node in ring.nodes() {
                states.push(self.state(node, old, departed));
            }
        }));
        match outcome {
            Ok(()) => Ok(states),
            Err(panic) => Err(Interrupted { panic, made: unshared_data(states) }),
        }
    }

    fn state(&self, node: &Node, old: Option<&Members<T>>, departed: &Departed) -> NodeState<T> {
        let namesake = old.and_then(|old| old.namesake(node));
        let data = match &namesake {
            Some(namesake) if namesake.is_same_server => Arc::clone(&namesake.state.data),
            _ => Arc::new(self.0(node)),
        };
        let in_flight = match &namesake {
            Some(namesake) => Arc::clone(&namesake.state.in_flight),
            None => departed.0.get(node.name()).and_then(Weak::upgrade).unwrap_or_default(),
        };
        NodeState { data, in_flight }
    }
}
