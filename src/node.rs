//! Nodes and their ids.

use std::fmt;
use std::num::{NonZeroU32, NonZeroU64};
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::sync::Arc;

use crate::error::{Error, ErrorKind, Result, quoted};
use crate::limits::MAX_TEXT_BYTES;
use crate::names::by_name;

/// A node's place in one snapshot. The same node may have another id in the next snapshot.
///
/// It converts to a `u32`, and is guaranteed the layout of one, so other languages can take ids as plain numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct NodeId(pub(crate) u32);

impl NodeId {
    /// The node's index in [`Snapshot::nodes`](crate::Snapshot::nodes).
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// The ids of a list of `count` nodes, which the node limit keeps within 32 bits.
    pub(crate) fn all(count: usize) -> impl Iterator<Item = Self> + Clone {
        (0..count as u32).map(Self)
    }
}

impl From<NodeId> for u32 {
    #[inline]
    fn from(id: NodeId) -> Self {
        id.0
    }
}

/// A member of a ring. Its fields are checked when the ring is built.
///
/// ```
/// let node = ringsnap::Node::new("cache-a").with_weight(2.0).with_zone("eu-1a");
/// assert_eq!((node.name(), node.zone(), node.addr()), ("cache-a", Some("eu-1a"), None));
/// ```
#[derive(Clone, Debug)]
pub struct Node {
    pub(crate) name: Arc<str>,
    pub(crate) weight: f64,
    pub(crate) zone: Option<Box<str>>,
    pub(crate) addr: Option<Box<str>>,
    pub(crate) tokens: Box<[i64]>,
    pub(crate) slots: Box<[RangeInclusive<u32>]>,
    pub(crate) server_id: Option<ServerId>,
    pub(crate) hash_key: HashKey,
    /// The weight of a server that its configuration marks as down. Its `weight` is then 0 and it
    /// owns nothing, but it can still keep a shared point from another node.
    pub(crate) down_weight: Option<NonZeroU32>,
    /// Where a node list defined it, for messages.
    pub(crate) line: Option<NonZeroU64>,
}

/// The number by which HAProxy places a server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ServerId {
    pub(crate) number: u32,
    /// Whether a build assigned it automatically. The server keeps it in every successor.
    pub(crate) is_automatic: bool,
}

/// HAProxy's `hash-key`: what decides a server's place on the ring.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum HashKey {
    /// Its [id](Node::server_id).
    #[default]
    Id,
    /// The IP address in its [address](Node::addr), or else in its name.
    Addr,
    /// That IP address and its port.
    AddrPort,
}

impl HashKey {
    /// A file stores a key as its place in this list.
    pub(crate) const ALL: &[Self] = &[Self::Id, Self::Addr, Self::AddrPort];

    /// HAProxy's word for it, which `parse` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Id => "id",
            Self::Addr => "addr",
            Self::AddrPort => "addr-port",
        }
    }
}

impl fmt::Display for HashKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for HashKey {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        by_name("hash-key", name, Self::ALL, Self::name)
            .map_err(|error| error.with_kind(ErrorKind::InvalidInput))
    }
}

impl Node {
    /// A node of weight 1. The name is opaque text: never resolved, case-folded or normalised.
    pub fn new(name: impl AsRef<str>) -> Self {
        let name = name.as_ref().into();
        Self {
            name,
            weight: 1.0,
            zone: None,
            addr: None,
            tokens: Box::default(),
            slots: Box::default(),
            server_id: None,
            hash_key: HashKey::Id,
            down_weight: None,
            line: None,
        }
    }

    /// Sets how many keys the node gets relative to others. It must be finite and not negative.
    #[must_use]
    pub fn with_weight(mut self, weight: f64) -> Self {
        // Adding zero turns -0 into 0, so that both give the same file.
        self.weight = weight + 0.0;
        self.down_weight = None;
        self
    }

    /// Sets the failure domain that replicas can be spread over. Empty text means none.
    #[must_use]
    pub fn with_zone(mut self, zone: impl AsRef<str>) -> Self {
        self.zone = unless_empty(zone.as_ref());
        self
    }

    /// Sets an address, which is stored and returned but not hashed. Empty text means none.
    ///
    /// In the twemproxy schemes, a node with an address is a *named* server.
    #[must_use]
    pub fn with_addr(mut self, addr: impl AsRef<str>) -> Self {
        self.addr = unless_empty(addr.as_ref());
        self
    }

    /// Sets the node's tokens, for [`Scheme::Cassandra`](crate::Scheme::Cassandra).
    ///
    /// A snapshot keeps tokens as its points and not in its nodes;
    /// [`Snapshot::to_builder`](crate::Snapshot::to_builder) puts them back.
    #[must_use]
    pub fn with_tokens(mut self, tokens: impl IntoIterator<Item = i64>) -> Self {
        self.tokens = tokens.into_iter().collect();
        self
    }

    /// Sets the node's slots in [`Scheme::RedisCluster`](crate::Scheme::RedisCluster), or its
    /// partitions in [`Scheme::Riak`](crate::Scheme::Riak). Like tokens, a snapshot keeps them in its
    /// table, and [`Snapshot::to_builder`](crate::Snapshot::to_builder) puts them back.
    #[must_use]
    pub fn with_slots(mut self, slots: impl IntoIterator<Item = RangeInclusive<u32>>) -> Self {
        self.slots = slots.into_iter().collect();
        self
    }

    /// Sets the server's `id`, from 1 to 2^31 - 1, for [`Scheme::Haproxy`](crate::Scheme::Haproxy).
    /// Without one, it is numbered by its place in the list.
    #[must_use]
    pub fn with_server_id(mut self, id: u32) -> Self {
        self.server_id = Some(ServerId { number: id, is_automatic: false });
        self
    }

    /// Its HAProxy `id`: the one that was set or, in a snapshot, the one that it was numbered with.
    pub fn server_id(&self) -> Option<u32> {
        self.server_id.map(|id| id.number)
    }

    /// Sets what places the server in [`Scheme::Haproxy`](crate::Scheme::Haproxy). The default is its id.
    #[must_use]
    pub fn with_hash_key(mut self, hash_key: HashKey) -> Self {
        self.hash_key = hash_key;
        self
    }

    /// Its HAProxy `hash-key`.
    pub fn hash_key(&self) -> HashKey {
        self.hash_key
    }

    pub(crate) fn explicit_server_id(&self) -> Option<u32> {
        self.server_id.filter(|id| !id.is_automatic).map(|id| id.number)
    }

    /// The name that identifies the node across snapshots.
    #[inline]
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The weight.
    #[inline]
    pub fn weight(&self) -> f64 {
        self.weight
    }

    /// The zone, if it has one.
    #[inline]
    pub fn zone(&self) -> Option<&str> {
        self.zone.as_deref()
    }

    /// The address, if it has one.
    #[inline]
    pub fn addr(&self) -> Option<&str> {
        self.addr.as_deref()
    }

    /// Checks what every scheme asks of a node.
    pub(crate) fn validate(&self) -> Result<()> {
        if self.name.is_empty() {
            return Err(self.invalid("the name is empty"));
        }
        let texts = [("name", Some(self.name())), ("zone", self.zone()), ("address", self.addr())];
        for (field, text) in texts {
            let text = text.unwrap_or_default();
            if text.len() > MAX_TEXT_BYTES {
                let what = format!("the {field} has {} bytes", text.len());
                return Err(self.blame(Error::limit(what, MAX_TEXT_BYTES)));
            }
            // Without an early exit, this test of the usual text is vectorised.
            let is_plain = text.bytes().fold(true, |is_plain, byte| is_plain & matches!(byte, b' '..=b'~'));
            if !is_plain && let Some(control) = text.chars().find(|c| c.is_control()) {
                return Err(self.invalid(format!("the {field} has the control character {control:?}")));
            }
        }
        if !self.weight.is_finite() {
            return Err(self.invalid(format!("weight {} is not finite", self.weight)));
        }
        if self.weight < 0.0 {
            return Err(self.invalid(format!("weight {:?} is negative", self.weight)));
        }
        Ok(())
    }

    pub(crate) fn invalid(&self, cause: impl Into<String>) -> Error {
        self.blame(Error::new(ErrorKind::InvalidNode, cause.into()))
    }

    /// Adds this node's name and line to an error.
    pub(crate) fn blame(&self, error: Error) -> Error {
        let error = error.within(format_args!("node {}", quoted(&self.name)));
        match self.line {
            Some(line) => error.at_line(line.get()),
            None => error,
        }
    }

    /// The node as a message about another node mentions it.
    pub(crate) fn mention(&self) -> String {
        let line = self.line.map(|line| format!(" on line {line}")).unwrap_or_default();
        format!("{}{line}", quoted(&self.name))
    }
}

fn unless_empty(text: &str) -> Option<Box<str>> {
    (!text.is_empty()).then(|| text.into())
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
            && self.weight == other.weight
            && self.zone == other.zone
            && self.addr == other.addr
            && self.tokens == other.tokens
            && self.slots == other.slots
            && self.explicit_server_id() == other.explicit_server_id()
            && self.hash_key == other.hash_key
            && self.down_weight == other.down_weight
    }
}

macro_rules! node_from_name {
    ($($text:ty),*) => {$(
        impl From<$text> for Node {
            fn from(name: $text) -> Self {
                Self::new(name)
            }
        }
    )*};
}
node_from_name!(&str, &&str, String, &String);

impl From<&Node> for Node {
    fn from(node: &Node) -> Self {
        node.clone()
    }
}

/// The weights on a scale at which their sum is finite.
pub(crate) fn summable(weights: impl Iterator<Item = f64> + Clone) -> impl Iterator<Item = f64> + Clone {
    // A power of two rescales exactly.
    let scale = if weights.clone().any(|weight| weight > 1e300) { 1.0 / (1u64 << 32) as f64 } else { 1.0 };
    weights.map(move |weight| weight * scale)
}

/// Each weight's fraction of their sum, or zeros if that is 0.
pub(crate) fn weight_shares(weights: impl Iterator<Item = f64> + Clone) -> Vec<f64> {
    let weights = summable(weights);
    let total: f64 = weights.clone().sum();
    weights.map(|weight| if total > 0.0 { weight / total } else { 0.0 }).collect()
}

/// The least fraction of the keys that a change of weights must move: the sum of the gains in weight
/// share. `successors` has each old node's id among the new ones.
pub(crate) fn least_movement(old: &[Node], new: &[Node], successors: &[Option<NodeId>]) -> f64 {
    let shares = |nodes: &[Node]| weight_shares(nodes.iter().map(Node::weight));
    let mut before = vec![0.0; new.len()];
    for (id, share) in successors.iter().zip(shares(old)) {
        id.inspect(|id| before[id.index()] = share);
    }
    sum_of_gains(before, shares(new))
}

pub(crate) fn sum_of_gains(before: Vec<f64>, after: Vec<f64>) -> f64 {
    // Shares that differ only by the rounding of their sums have not changed.
    let gain =
        |(after, before): (f64, f64)| if after > before * (1.0 + 1e-12) { after - before } else { 0.0 };
    after.into_iter().zip(before).map(gain).sum()
}
