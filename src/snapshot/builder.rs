//! From nodes and options to a snapshot.

use super::Snapshot;
use super::container::Checksum;
use super::format::{decode, encode};
use super::members::ids_by_name;
use super::roster::Roster;
use crate::error::{Error, Result};
use crate::hash::{HashAlgorithm, HashTag, KeyRule};
use crate::index::Layout;
use crate::limits::MAX_NODES;
use crate::node::Node;
use crate::progress::Progress;
use crate::scheme::{self, Bucket, Config, History, Options, Scheme};

/// Builds a [`Snapshot`]. The same nodes and options always give the same bytes.
///
/// An option that doesn't apply to the scheme is an error in [`build`](Self::build).
///
/// ```
/// use ringsnap::{Builder, Node, Scheme};
///
/// let ring = Builder::new()
///     .scheme(Scheme::Nginx)
///     .node(Node::new("10.0.0.1:8080").with_weight(2.0))
///     .node("10.0.0.2:8080")
///     .build()?;
/// assert_eq!(ring.point_count(), 3 * 160);
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Builder {
    pub(crate) options: Options,
    pub(crate) nodes: Roster,
    /// Whether nodes far past the limit were given, and so not kept.
    pub(crate) is_cut_short: bool,
    /// Supplies the options that are not set, and a table's history.
    base: Option<Snapshot>,
    needs_history: bool,
    progress: Progress,
}

impl Builder {
    /// No nodes yet, and the `ring` scheme with 160 points for each unit of weight.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a node, or a name as a node of weight 1.
    pub fn node(self, node: impl Into<Node>) -> Self {
        self.nodes([node])
    }

    /// Adds nodes, or names as nodes of weight 1. Past the [limit](crate::limits::MAX_NODES), `build` fails
    /// even if some are taken out again.
    pub fn nodes(mut self, nodes: impl IntoIterator<Item = impl Into<Node>>) -> Self {
        // The input may be endless. One past the limit lets `build` name the first that is too many.
        let room = (MAX_NODES + 1).saturating_sub(self.nodes.len());
        let mut nodes = nodes.into_iter().fuse();
        self.nodes.extend(nodes.by_ref().take(room).map(Into::into));
        self.is_cut_short |= nodes.next().is_some();
        self
    }

    /// Takes a node out.
    ///
    /// # Errors
    /// If no node has this name.
    pub fn remove(mut self, name: &str) -> Result<Self> {
        self.nodes.remove(name)?;
        Ok(self)
    }

    /// Keeps only the nodes for which `keep` is true.
    pub fn retain(mut self, keep: impl FnMut(&Node) -> bool) -> Self {
        let mut nodes = self.nodes.into_vec();
        nodes.retain(keep);
        self.nodes = nodes.into();
        self
    }

    /// Changes a node's weight.
    ///
    /// # Errors
    /// If no node has this name.
    pub fn reweight(mut self, name: &str, weight: f64) -> Result<Self> {
        self.nodes.reweight(name, weight)?;
        Ok(self)
    }

    /// Sets the placement scheme.
    pub fn scheme(mut self, scheme: Scheme) -> Self {
        self.options.scheme = Some(scheme);
        self
    }

    /// Sets the layout, which changes the speed and the size but no answer.
    pub fn layout(mut self, layout: Layout) -> Self {
        self.options.layout = Some(layout);
        self
    }

    /// Sets the points for each unit of weight, in `ring`, `nginx` and `uhashring`. The default is 160.
    pub fn points(mut self, points: u32) -> Self {
        self.options.settings.points = Some(points);
        self
    }

    /// Seeds the hash of `ring`, `balanced`, `replicated` and `modulo`. The default is 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.options.settings.seed = Some(seed);
        self
    }

    /// Hashes only the part of a key between these bytes, so that `{user:7}:name` and
    /// `{user:7}:cart` stay together. For `ring`, `balanced`, `replicated`, `modulo`, the twemproxy schemes, and Envoy's
    /// with the [key hash](Self::key_hash) of its Redis proxy.
    pub fn hash_tag(mut self, open: u8, close: u8) -> Self {
        self.options.settings.hash_tag = Some(HashTag { open, close });
        self
    }

    /// Chooses the hash of the keys, in the schemes of HAProxy, twemproxy and Envoy. The default is the system's.
    pub fn key_hash(mut self, algorithm: HashAlgorithm) -> Self {
        self.options.settings.key_hash = Some(algorithm);
        self
    }

    /// Sets which bytes of a key are hashed, in the schemes of HAProxy and nginx. By default the whole key is.
    pub fn key_rule(mut self, rule: KeyRule) -> Self {
        self.options.settings.key_rule = Some(rule);
        self
    }

    /// Sets `envoy-ring`'s `hash_function`, which places its points. The default is
    /// [`XxHash`](HashAlgorithm::XxHash).
    pub fn point_hash(mut self, algorithm: HashAlgorithm) -> Self {
        self.options.settings.point_hash = Some(algorithm);
        self
    }

    /// Sets `envoy-ring`'s `minimum_ring_size`. The default is 1,024.
    pub fn min_ring_size(mut self, size: u32) -> Self {
        self.options.settings.min_ring_size = Some(size);
        self
    }

    /// Sets `envoy-ring`'s `maximum_ring_size`. The default and the limit is 8,388,608.
    pub fn max_ring_size(mut self, size: u32) -> Self {
        self.options.settings.max_ring_size = Some(size);
        self
    }

    /// Sets `envoy-maglev`'s `table_size`: a prime up to 5,000,011. The default is 65,537.
    pub fn table_size(mut self, size: u32) -> Self {
        self.options.settings.table_size = Some(size);
        self
    }

    /// Makes a `balanced` table the smallest in which no node is over `1 + tolerance` times its share.
    ///
    /// It is above 0 and at most 1, and successors keep it. A node of under half the mean weight may be
    /// rounded down, even to no keys. A successor may refine the table, so that changes move few keys.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.options.settings.tolerance = Some(tolerance);
        self
    }

    /// Sets the bucket that `riak` hashes with each key. That scheme needs one.
    pub fn bucket(mut self, bucket: impl AsRef<[u8]>) -> Self {
        self.options.settings.bucket = Some(Bucket::new(bucket));
        self
    }

    /// Sets the type of `riak`'s bucket. The type `default` is the same as none.
    pub fn bucket_type(mut self, bucket_type: impl AsRef<[u8]>) -> Self {
        self.options.settings.bucket_type = Some(Bucket::new(bucket_type));
        self
    }

    /// Sets how many nodes each row of a `replicated` table has. The default is 3.
    pub fn copies(mut self, copies: u32) -> Self {
        self.options.settings.copies = Some(copies);
        self
    }

    /// Sets the number of partitions of a `replicated` table: a power of two. The default gives the lightest node at
    /// least 500, and is from 4,096 to 4,194,304.
    ///
    /// A successor keeps the number unless this raises it. That splits each partition, and moves no data.
    pub fn partitions(mut self, partitions: u32) -> Self {
        self.options.settings.partitions = Some(partitions);
        self
    }

    /// Makes the successor of a `replicated` table one step, which copies at most this fraction of all replicas, and
    /// at most one of each partition. Build it again from the result until no copies
    /// [remain](crate::Partitions::remaining_copies). To remove a node in steps, give it weight 0 first.
    pub fn max_move(mut self, fraction: f64) -> Self {
        self.options.settings.max_move = Some(fraction);
        self
    }

    /// Has the build of a `replicated` table call `listener` now and then, with an estimate from 0 to 1 of how much
    /// is done. Other schemes don't call it.
    pub fn on_progress(mut self, listener: impl Fn(f64) + Send + Sync + 'static) -> Self {
        self.progress = Progress::new(listener);
        self
    }

    /// Builds the successor of a `balanced` or `replicated` snapshot, which moves as little as it can.
    ///
    /// The scheme and its options carry over, except [`max_move`](Self::max_move). The nodes don't: give the whole
    /// new membership. Without this, such a table is built from scratch and most keys move.
    pub fn previous(mut self, previous: &Snapshot) -> Self {
        self.base = Some(previous.clone());
        self.needs_history = true;
        self
    }

    /// Builds the snapshot. For a large ring, the peak memory is about one and a half times its size.
    ///
    /// # Errors
    /// If there are no nodes, a name is repeated, a node or an option doesn't fit the scheme, or a
    /// [limit](crate::limits) would be exceeded.
    pub fn build(mut self) -> Result<Snapshot> {
        let config = self.config()?;
        let mut nodes = std::mem::take(&mut self.nodes).into_vec();
        nodes.iter().try_for_each(|node| config.scheme.check_node(node))?;
        if self.is_cut_short {
            return Err(Error::limit("too many nodes were given", MAX_NODES));
        }
        ids_by_name(&nodes)?;
        let base = self.base.as_ref().filter(|base| base.scheme() == config.scheme);
        let history = base.map(|base| History {
            nodes: base.nodes(),
            index: base.index(),
            remaining_copies: base.remaining_copies(),
        });
        let placement = scheme::place(&mut nodes, &config, history, &self.progress)?;
        let file = encode(&config, &nodes, placement)?;
        drop((self, nodes));
        decode(file.into(), Checksum::Skip)
    }

    /// These options and this history, with another builder's nodes.
    pub(crate) fn with_nodes_of(self, other: Self) -> Self {
        Self { nodes: other.nodes, is_cut_short: other.is_cut_short, ..self }
    }

    /// Whether its nodes are those of `ring`, in an order that gives the same ring. It may return false for nodes
    /// that only a build would bring to the same form.
    pub(crate) fn has_the_nodes_of(&self, ring: &Snapshot) -> bool {
        let mut given: Vec<_> = self.nodes.iter().collect();
        if !ring.scheme().depends_on_order() {
            given.sort_unstable_by_key(|node| node.name());
        }
        !self.is_cut_short && given.into_iter().eq(ring.to_builder().nodes.iter())
    }

    #[cfg(any(feature = "config", feature = "etcd"))]
    pub(crate) fn has_nodes(&self) -> bool {
        self.nodes.len() > 0
    }

    #[cfg(any(feature = "config", feature = "serde"))]
    pub(crate) fn has_base(&self) -> bool {
        self.base.is_some()
    }

    pub(crate) fn config(&self) -> Result<Config> {
        let base = self.base.as_ref().map(Snapshot::config);
        let config = self.options.resolve(base)?;
        let Some(base) = base else { return Ok(config) };
        let succeeds = base.scheme == config.scheme && base.scheme.depends_on_history();
        match succeeds {
            false if self.needs_history => Err(Error::option(format!(
                "only a balanced or replicated snapshot is built from a previous one of its own scheme, and here {} \
                 follows {}",
                config.scheme, base.scheme
            ))),
            true if !base.hasher().has_space_of(&config.hasher()) => Err(Error::option(
                "the seed or hash tag differs from the previous snapshot's, which would move every key",
            )),
            _ => Ok(config),
        }
    }
}

impl Snapshot {
    /// A builder for this snapshot's successor, with its nodes, options and history.
    ///
    /// ```
    /// # let ring = ringsnap::Builder::new().nodes(["a", "b"]).build()?;
    /// let next = ring.to_builder().remove("a")?.node("c").build()?;
    /// assert!(next.find("a").is_none() && next.find("c").is_some());
    /// # Ok::<(), ringsnap::Error>(())
    /// ```
    pub fn to_builder(&self) -> Builder {
        let mut nodes = self.nodes().to_vec();
        self.scheme().restore(&mut nodes, &self.index);
        Builder { nodes: nodes.into(), base: Some(self.clone()), ..Builder::default() }
    }
}
