//! A router, and how one is made. `lists` has its lookups.

use std::sync::Arc;

use super::precomputed::Precomputed;
use super::zones::Zones;
use super::{NodeSet, Usable, all_down};
use crate::error::{Error, ErrorKind, Result};
use crate::node::{NodeId, weight_shares};
use crate::snapshot::Snapshot;

/// A snapshot with some nodes down, and a rule for replica lists. Its lookups never allocate.
///
/// A list is the first nodes of the [walk](Snapshot::walk) that are not down. In the `ring` scheme
/// that is exactly the list of a ring built without them. Unless it is
/// [precomputed](RouterBuilder::precompute), making a router takes time that grows with the nodes and not with the
/// points, so make a new one whenever a node's health changes.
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
    pub(super) replicas: usize,
    pub(super) zones: Option<Zones>,
    /// Whether a list is the front of a row of the table, unless a node of that is down.
    pub(super) lists_rows: bool,
    pub(super) precomputed: Option<Arc<Precomputed>>,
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
    precompute: bool,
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
            precompute: false,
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
    /// `cassandra` scheme the order is that of `NetworkTopologyStrategy`, with zones as racks. The rows of a
    /// `replicated` table are spread already, so there it decides only which node replaces one that is down.
    pub fn spread_zones(mut self, spread: bool) -> Self {
        self.spread_zones = spread;
        self
    }

    /// Makes the list of every point once, in [`build`](Self::build), so that a batch of lists costs
    /// little more than a batch of owners. The answers are the same.
    ///
    /// That takes about as long as listing three keys for each point. The table has 2 bytes for each
    /// replica of each point or slot, or 4 past 65,536 nodes, and a ring of points also gets a second index
    /// the size of its snapshot. With one replica and no node down, and on the reference kernel, there is
    /// nothing to gain and nothing is made.
    pub fn precompute(mut self, precompute: bool) -> Self {
        self.precompute = precompute;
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
    /// are nodes that are up and have points; or if there is no memory to precompute in.
    pub fn build(self) -> Result<Router> {
        let Self { holder, ring, replicas, spread_zones, precompute, down, marked } = self;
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
                // Between steps a row may not keep the zone rule yet, and its nodes still have the data.
                let spreads = spread_zones && ring.remaining_copies() == 0;
                let zones = spreads.then(|| Zones::new(&ring, &usable, replicas));
                let row_len = ring.index().row_len();
                let lists_rows = (2..=row_len).contains(&replicas)
                    && zones.as_ref().is_none_or(|zones| zones.count() >= row_len);
                let router =
                    Router { ring, usable, replicas, zones, lists_rows, precomputed: None, _holder: holder };
                if precompute { router.with_precomputed_lists() } else { Ok(router) }
            }
        }
    }
}

impl Router {
    /// The snapshot that its ids belong to.
    pub fn snapshot(&self) -> &Snapshot {
        &self.ring
    }

    /// Each node's share of the weight that is up and has points. In a table of partitions, a node that has none
    /// yet is still due its share.
    pub(crate) fn weight_shares(&self) -> Vec<f64> {
        if self.ring.config().settings.partitions.is_none() {
            return self.usable.shares(&self.ring);
        }
        let is_due = |id: NodeId| self.usable.contains(id) || self.ring.points_by_node()[id.index()] == 0;
        weight_shares(self.ring.ids().map(|id| if is_due(id) { self.ring.node(id).weight() } else { 0.0 }))
    }

    /// Whether its lists follow the zone rule, by its own option or by the table's.
    pub(crate) fn keeps_zones_apart(&self) -> bool {
        self.zones.is_some() || self.ring.index().row_len() > 1
    }

    /// How many nodes each list has.
    pub fn replicas(&self) -> usize {
        self.replicas
    }

    fn with_precomputed_lists(self) -> Result<Self> {
        let index = self.ring.index();
        let any_is_down =
            self.ring.ids().any(|id| !self.usable.contains(id) && self.ring.points_by_node()[id.index()] > 0);
        if index.simd().is_none() || ((self.replicas == 1 || self.lists_rows) && !any_is_down) {
            return Ok(self);
        }
        let fill = |hashes: &[u64], lists: &mut [_]| self.list_hashes(hashes, lists);
        let precomputed = Precomputed::new(index, self.ring.nodes().len(), self.replicas, fill)?;
        Ok(Self { precomputed: Some(precomputed.into()), ..self })
    }
}
