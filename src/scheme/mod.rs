//! Placement schemes. Each yields a key hash and points or slots; docs/schemes.md defines them.

#[cfg(feature = "etcd")]
mod admission;
mod apportion;
mod balanced;
mod cassandra;
mod config;
mod deck;
mod envoy_maglev;
mod envoy_ring;
mod ketama;
mod libmemcached;
mod modulo;
#[cfg(feature = "node-list")]
mod naming;
mod nginx;
mod ring;
mod twemproxy;
mod weights;

use std::fmt;
use std::str::FromStr;

#[cfg(feature = "etcd")]
pub(crate) use admission::Admission;
pub(crate) use balanced::History;
pub(crate) use config::{Config, Options};
#[cfg(feature = "config")]
pub(crate) use envoy_ring::order_matters as envoy_order_matters;
#[cfg(feature = "node-list")]
pub(crate) use naming::Naming;

use crate::error::{Error, ErrorKind, Result};
use crate::hash::{HashFunction, Notation};
use crate::index::{Shape, SlotRule, SlotTable, SortedPoints, Width};
use crate::names::by_name;
use crate::node::Node;

/// The rule that places keys on nodes. A scheme's placement never changes between releases.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scheme {
    /// A classic ring on XXH3. A change of membership moves only the changed node's keys.
    #[default]
    Ring,
    /// Equal slots, dealt in proportion to weight: no node is over its share by more than 0.1%.
    /// It depends on history; see [`Builder::previous`](crate::Builder::previous).
    Balanced,
    /// The hash modulo the node count. It is a baseline, in which any change moves most keys.
    Modulo,
    /// nginx's `hash KEY consistent`.
    Nginx,
    /// libmemcached's `MEMCACHED_BEHAVIOR_KETAMA_WEIGHTED`.
    Libmemcached,
    /// twemproxy's `distribution: ketama` with `hash: fnv1a_64`.
    Twemproxy,
    /// twemproxy's `distribution: ketama` with `hash: md5`.
    TwemproxyMd5,
    /// Envoy's `RING_HASH`.
    EnvoyRing,
    /// Envoy's `MAGLEV`.
    EnvoyMaglev,
    /// Cassandra's `Murmur3Partitioner`, on the nodes' own tokens.
    Cassandra,
}

pub(crate) enum Placement {
    Points(SortedPoints, Width),
    Slots(SlotTable, SlotRule),
}

impl Scheme {
    /// Every scheme.
    pub const ALL: &[Self] = &[
        Self::Ring,
        Self::Balanced,
        Self::Modulo,
        Self::Nginx,
        Self::Libmemcached,
        Self::Twemproxy,
        Self::TwemproxyMd5,
        Self::EnvoyRing,
        Self::EnvoyMaglev,
        Self::Cassandra,
    ];

    /// The name that the command and the file use, and that `parse` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ring => "ring",
            Self::Balanced => "balanced",
            Self::Modulo => "modulo",
            Self::Nginx => "nginx",
            Self::Libmemcached => "libmemcached",
            Self::Twemproxy => "twemproxy",
            Self::TwemproxyMd5 => "twemproxy-md5",
            Self::EnvoyRing => "envoy-ring",
            Self::EnvoyMaglev => "envoy-maglev",
            Self::Cassandra => "cassandra",
        }
    }

    pub(crate) fn hash_function(self) -> HashFunction {
        match self {
            Self::Ring | Self::Balanced | Self::Modulo => HashFunction::Xxh3,
            Self::Nginx => HashFunction::Crc32,
            Self::Libmemcached => HashFunction::Md5,
            Self::Twemproxy => HashFunction::TwemproxyFnv,
            Self::TwemproxyMd5 => HashFunction::TwemproxyMd5,
            Self::EnvoyRing | Self::EnvoyMaglev => HashFunction::Xxh64,
            Self::Cassandra => HashFunction::CassandraMurmur3,
        }
    }

    pub(crate) fn notation(self) -> Notation {
        match self {
            Self::Ring | Self::Balanced | Self::Modulo => Notation::Hex,
            Self::Nginx | Self::Libmemcached | Self::Twemproxy | Self::TwemproxyMd5 => Notation::Decimal32,
            Self::EnvoyRing | Self::EnvoyMaglev => Notation::Decimal64,
            Self::Cassandra => Notation::Token,
        }
    }

    #[cfg(feature = "node-list")]
    pub(crate) fn naming(self) -> Naming {
        match self {
            Self::Ring | Self::Balanced | Self::Modulo | Self::Cassandra => Naming::Opaque,
            Self::Nginx => Naming::Nginx,
            Self::Libmemcached => Naming::Libmemcached,
            Self::Twemproxy | Self::TwemproxyMd5 => Naming::Twemproxy,
            Self::EnvoyRing | Self::EnvoyMaglev => Naming::Envoy,
        }
    }

    pub(crate) fn shape(self) -> Shape {
        match self {
            Self::Ring | Self::Nginx | Self::Libmemcached | Self::Twemproxy | Self::TwemproxyMd5 => {
                Shape::Points(Width::Bits32)
            }
            Self::EnvoyRing | Self::Cassandra => Shape::Points(Width::Bits64),
            Self::Balanced => Shape::Slots(SlotRule::Prefix),
            Self::Modulo | Self::EnvoyMaglev => Shape::Slots(SlotRule::Remainder),
        }
    }

    /// Checks that the scheme can express this node, whatever the other nodes are.
    pub(crate) fn check_node(self, node: &Node) -> Result<()> {
        node.validate()?;
        match self {
            Self::Cassandra => return cassandra::check_node(node),
            _ if !node.tokens.is_empty() => {
                return Err(node.invalid(format!(
                    "it has tokens, which the cassandra scheme takes and {self} does not"
                )));
            }
            Self::Ring | Self::Balanced | Self::Modulo => {}
            Self::Nginx | Self::Libmemcached => weights::check_whole(node, self, 0)?,
            Self::Twemproxy | Self::TwemproxyMd5 | Self::EnvoyRing | Self::EnvoyMaglev => {
                weights::check_whole(node, self, 1)?;
            }
        }
        match self {
            Self::Libmemcached => libmemcached::check_name(node),
            Self::Twemproxy | Self::TwemproxyMd5 => twemproxy::check_name(node),
            _ => Ok(()),
        }
    }

    /// Puts checked nodes in the form and order that give them their ids.
    pub(crate) fn arrange(self, nodes: &mut [Node]) -> Result<()> {
        if self == Self::Libmemcached {
            nodes.iter_mut().for_each(|node| node.weight = node.weight.max(1.0));
        }
        if nodes.iter().all(|node| node.weight == 0.0) {
            return Err(Error::new(ErrorKind::NoNodes, "every weight is 0, so no node can take a key"));
        }
        // In these three the order of the list is part of the placement.
        if !matches!(self, Self::Nginx | Self::Libmemcached | Self::EnvoyRing) {
            nodes.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        }
        Ok(())
    }
}

/// Places arranged nodes. The result has the shape that [`Scheme::shape`] gives.
pub(crate) fn place(nodes: &[Node], config: &Config, history: Option<History<'_>>) -> Result<Placement> {
    use Placement::{Points, Slots};
    Ok(match config.scheme {
        Scheme::Ring => Points(ring::points(nodes, config)?, Width::Bits32),
        Scheme::Nginx => Points(nginx::points(nodes, config)?, Width::Bits32),
        Scheme::Libmemcached => Points(libmemcached::points(nodes)?, Width::Bits32),
        Scheme::Twemproxy | Scheme::TwemproxyMd5 => Points(twemproxy::points(nodes)?, Width::Bits32),
        Scheme::EnvoyRing => Points(envoy_ring::points(nodes, config)?, Width::Bits64),
        Scheme::Cassandra => Points(cassandra::points(nodes)?, Width::Bits64),
        Scheme::Balanced => Slots(balanced::slots(nodes, history)?, SlotRule::Prefix),
        Scheme::Modulo => Slots(modulo::slots(nodes)?, SlotRule::Remainder),
        Scheme::EnvoyMaglev => Slots(envoy_maglev::slots(nodes, config)?, SlotRule::Remainder),
    })
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Scheme {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        by_name("scheme", name, Self::ALL, Self::name)
    }
}
