//! Failover and replica lists.

use std::sync::Arc;

use super::zones::Zones;
use super::{NodeSet, Usable, all_down};
use crate::error::{Error, ErrorKind, Result};
use crate::node::NodeId;
use crate::snapshot::{Snapshot, assert_room};

/// A snapshot with some nodes down, and a rule for replica lists. Its lookups never allocate.
///
/// A list is the first nodes of the [walk](Snapshot::walk) that are not down. In the `ring` scheme
/// that is exactly the list of a ring built without them. Making a router takes time for each node
/// and none for each point, so make a new one whenever a node's health changes.
///
/// ```
/// use ringsnap::{Builder, NodeId};
///
/// let ring = Builder::new().nodes(["a", "b", "c", "d"]).build()?;
/// let router = ring.router().replicas(3).down(["b"]).build()?;
/// let mut list = [NodeId::default(); 3];
/// router.list("user:42", &mut list);
/// assert!(list.iter().all(|&id| ring.node(id).name() != "b"));
/// assert_eq!(router.route("user:42"), list[0]);
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Router {
    pub(super) ring: Snapshot,
    pub(super) usable: Usable,
    replicas: usize,
    zones: Option<Zones>,
    _holder: Option<Holder>,
}

/// Keeps the epoch that a snapshot came from alive. Declared after the snapshot, it outlives it, so that
/// dropping a router never frees the memory.
type Holder = Arc<()>;

/// The options of a [`Router`], from [`Snapshot::router`].
#[derive(Clone, Debug)]
#[must_use]
pub struct RouterBuilder {
    ring: Snapshot,
    replicas: usize,
    spread_zones: bool,
    down: Vec<String>,
    /// The nodes that the epoch has marked down.
    marked: Option<NodeSet>,
    holder: Option<Holder>,
}

impl Snapshot {
    /// Starts a [`Router`] with one replica and no node down.
    pub fn router(&self) -> RouterBuilder {
        RouterBuilder {
            ring: self.clone(),
            replicas: 1,
            spread_zones: false,
            down: Vec::new(),
            marked: None,
            holder: None,
        }
    }
}

impl RouterBuilder {
    pub(crate) fn of_epoch(self, marked: NodeSet, holder: Holder) -> Self {
        Self { marked: Some(marked), holder: Some(holder), ..self }
    }

    /// Sets how many distinct nodes each list has.
    pub fn replicas(mut self, replicas: usize) -> Self {
        self.replicas = replicas;
        self
    }

    /// Lists a node of every zone before a second of any. Nodes without a zone form one zone. In the
    /// `cassandra` scheme the order is that of `NetworkTopologyStrategy`, with zones as racks.
    pub fn spread_zones(mut self, spread: bool) -> Self {
        self.spread_zones = spread;
        self
    }

    /// Adds the names of nodes to skip.
    pub fn down(mut self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.down.extend(names.into_iter().map(|name| name.as_ref().to_owned()));
        self
    }

    /// Makes the router.
    ///
    /// # Errors
    /// If a name is unknown, every node is down, or the number of replicas is 0 or more than there
    /// are nodes that are up and have points.
    pub fn build(self) -> Result<Router> {
        let Self { holder, ring, replicas, spread_zones, down, marked } = self;
        let mut down_ids = marked.unwrap_or_else(|| NodeSet::empty(ring.nodes().len()));
        for name in &down {
            down_ids.set(ring.require(name)?, true);
        }
        let usable = Usable::new(&ring, &down_ids);
        match usable.count() {
            0 => Err(all_down()),
            _ if replicas == 0 => Err(Error::option("replicas must be at least 1")),
            count if replicas > count => Err(Error::new(
                ErrorKind::TooFewNodes,
                format!(
                    "{replicas} replicas need as many usable nodes, and there are {count} (up, and with points)"
                ),
            )),
            _ => {
                let zones = spread_zones.then(|| Zones::new(&ring, &usable, replicas));
                Ok(Router { ring, usable, replicas, zones, _holder: holder })
            }
        }
    }
}

impl Router {
    /// The snapshot that its ids belong to.
    pub fn snapshot(&self) -> &Snapshot {
        &self.ring
    }

    /// Each node's share of the weight that is up and has points.
    pub(crate) fn weight_shares(&self) -> Vec<f64> {
        self.usable.shares(&self.ring)
    }

    /// How many nodes each list has.
    pub fn replicas(&self) -> usize {
        self.replicas
    }

    /// The first node of a key's list: its owner or, if that is down, the node that takes over.
    #[inline]
    pub fn route(&self, key: impl AsRef<[u8]>) -> NodeId {
        self.route_hash(self.ring.hash(key))
    }

    /// As [`route`](Self::route), from a hash.
    #[inline]
    pub fn route_hash(&self, hash: u64) -> NodeId {
        self.usable.first(&self.ring, hash).unwrap_or_default()
    }

    /// Writes what [`route`](Self::route) gives for each key.
    ///
    /// # Panics
    /// If the slices differ in length.
    #[track_caller]
    pub fn route_batch<K: AsRef<[u8]>>(&self, keys: &[K], out: &mut [NodeId]) {
        self.ring.route_batch(keys, out);
        if !self.usable.is_everyone() {
            for (key, owner) in keys.iter().zip(out).filter(|(_, owner)| !self.usable.contains(**owner)) {
                *owner = self.usable.fail_over(&self.ring, self.ring.hash(key)).unwrap_or_default();
            }
        }
    }

    /// Writes a key's list.
    ///
    /// # Panics
    /// Unless `list` has a place for each replica.
    #[inline(always)]
    #[track_caller]
    pub fn list(&self, key: impl AsRef<[u8]>, list: &mut [NodeId]) {
        self.list_hash(self.ring.hash(key), list);
    }

    /// As [`list`](Self::list), from a hash.
    ///
    /// # Panics
    /// Unless `list` has a place for each replica.
    #[inline(always)]
    #[track_caller]
    pub fn list_hash(&self, hash: u64, list: &mut [NodeId]) {
        assert_room(self.replicas, list.len());
        let done = match list.len() {
            2 => self.fill_from_next_points::<2>(hash, list),
            3 => self.fill_from_next_points::<3>(hash, list),
            _ => false,
        };
        if !done {
            self.fill_from_walk(hash, list);
        }
    }

    /// Writes the lists of all keys, one after another.
    ///
    /// # Panics
    /// Unless `lists` has a place for each replica of each key.
    #[track_caller]
    pub fn list_batch<K: AsRef<[u8]>>(&self, keys: &[K], lists: &mut [NodeId]) {
        const GROUP: usize = 16;
        assert_room(keys.len().saturating_mul(self.replicas), lists.len());
        if self.replicas == 1 {
            return self.route_batch(keys, lists);
        }
        let mut hashes = [0; GROUP];
        for (keys, lists) in keys.chunks(GROUP).zip(lists.chunks_mut(GROUP * self.replicas)) {
            for (hash, key) in hashes.iter_mut().zip(keys) {
                *hash = self.ring.hash(key);
                self.ring.index().prefetch(*hash);
            }
            for (&hash, list) in hashes.iter().zip(lists.chunks_exact_mut(self.replicas)) {
                self.list_hash(hash, list);
            }
        }
    }

    /// The usual case, in which the next points are of distinct nodes that are all up.
    #[inline(always)]
    fn fill_from_next_points<const N: usize>(&self, hash: u64, list: &mut [NodeId]) -> bool {
        let Some(owners) = self.ring.index().next_owners::<N>(hash).filter(|_| self.zones.is_none()) else {
            return false;
        };
        list.copy_from_slice(&owners);
        let distinct = (1..N).all(|at| (0..at).all(|before| owners[before] != owners[at]));
        distinct && (self.usable.is_everyone() || owners.iter().all(|&id| self.usable.contains(id)))
    }

    #[inline(never)]
    fn fill_from_walk(&self, hash: u64, list: &mut [NodeId]) {
        let candidates = self.usable.candidates(&self.ring, hash);
        if let Some(zones) = &self.zones {
            return zones.fill(candidates, list);
        }
        let mut filled = 0;
        for id in candidates {
            if list[..filled].iter().all(|&listed| listed != id) {
                list[filled] = id;
                filled += 1;
                if filled == list.len() {
                    return;
                }
            }
        }
    }
}
