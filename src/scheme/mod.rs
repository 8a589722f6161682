//! Placement schemes. Each is one file with a [`Definition`], and one entry in the list below.
//! docs/schemes.md defines them, and docs/architecture.md has the recipe for another.
//!
//! A scheme's file uses `definition` and `settings`, and knows nothing of the list. `config`, `admission` and
//! `place` come after the list, and follow whichever definition is chosen.

mod admission;
mod apportion;
mod config;
mod deck;
mod definition;
mod envoy;
mod ketama;
mod labels;
mod partitions;
mod place;
mod settings;
mod weights;

use std::fmt;
use std::str::FromStr;

#[cfg(feature = "etcd")]
pub(crate) use admission::Admission;
pub(crate) use config::{Config, Options};
pub(crate) use definition::*;
#[cfg(feature = "config")]
pub(crate) use envoy_ring::order_matters as envoy_order_matters;
pub(crate) use place::place;
pub(crate) use replicated::fair_shares;
pub(crate) use settings::{Bucket, Setting, Settings};

use crate::error::{Error, Result};
use crate::hash::Notation;
use crate::names::by_name;

/// Declares each scheme's module, its variant, its place in `Scheme::ALL` and the way to its definition.
macro_rules! schemes {
    ($($(#[$attribute:meta])* $variant:ident in $module:ident,)*) => {
        $(mod $module;)*

        /// The rule that places keys on nodes. A scheme's placement never changes between releases.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Scheme {
            $($(#[$attribute])* $variant,)*
        }

        impl Scheme {
            /// Every scheme. Later releases may add to it.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub(crate) fn definition(self) -> &'static Definition {
                match self {
                    $(Self::$variant => &$module::DEFINITION,)*
                }
            }
        }
    };
}

schemes! {
    /// A classic ring on XXH3. A change of membership moves only the changed node's keys.
    #[default]
    Ring in ring,
    /// Equal slots, assigned in proportion to weight: no node is over its share by more than 0.1%, or by
    /// a [tolerance](crate::Builder::tolerance). It depends on [history](crate::Builder::previous).
    Balanced in balanced,
    /// The hash modulo the node count. It is a baseline, in which any change moves most keys.
    Modulo in modulo,
    /// nginx's `hash KEY consistent`.
    Nginx in nginx,
    /// libmemcached's `MEMCACHED_BEHAVIOR_KETAMA_WEIGHTED`.
    Libmemcached in libmemcached,
    /// twemproxy's `distribution: ketama` with `hash: fnv1a_64`, or with another [key hash](crate::Builder::key_hash).
    Twemproxy in twemproxy,
    /// twemproxy's `distribution: ketama` with `hash: md5`.
    TwemproxyMd5 in twemproxy_md5,
    /// Envoy's `RING_HASH`.
    EnvoyRing in envoy_ring,
    /// Envoy's `MAGLEV`.
    EnvoyMaglev in envoy_maglev,
    /// Cassandra's `Murmur3Partitioner`, on the nodes' own tokens.
    Cassandra in cassandra,
    /// HAProxy's `hash-type consistent`, on the servers' ids.
    Haproxy in haproxy,
    /// Redis Cluster's 16,384 slots, as the masters list them.
    RedisCluster in redis_cluster,
    /// Riak's ring of partitions, as the nodes list them, for one [bucket](crate::Builder::bucket).
    Riak in riak,
    /// Python's uhashring with its default hash.
    Uhashring in uhashring,
    /// spymemcached's `KetamaConnectionFactory`.
    Spymemcached in spymemcached,
    /// libmemcached's `MEMCACHED_BEHAVIOR_KETAMA`: pylibmc's `ketama`, and PHP's `DISTRIBUTION_CONSISTENT`.
    LibmemcachedUnweighted in libmemcached_unweighted,
    /// The other ring of `hash-type consistent`, which HAProxy had from 3.0 until a fix of October 2025.
    Haproxy30 in haproxy_3_0,
    /// A table of [partitions](crate::Partitions), each with a row of nodes in different zones, for stores that keep
    /// every replica. Every node has its fair share of them, and a change copies as few as it can. It depends on
    /// [history](crate::Builder::previous).
    Replicated in replicated,
}

impl Scheme {
    /// The name that the command and the file use, and that `parse` takes.
    pub fn name(self) -> &'static str {
        self.definition().name
    }

    /// Whether a ring depends on those before it, and so must be built as their
    /// [successor](crate::Builder::previous).
    pub fn depends_on_history(self) -> bool {
        matches!(self.definition().placement, Place::SlotsInSuccession(..) | Place::Rows(_))
    }

    /// Whether the order of the nodes can change the placement, so that every host must list them alike.
    pub fn depends_on_order(self) -> bool {
        self.definition().order == Order::AsListed
    }

    /// Whether its hashes are Cassandra's tokens, and its keys have Cassandra's types.
    pub fn has_tokens(self) -> bool {
        self.definition().notation == Notation::Token
    }

    #[cfg(feature = "config")]
    pub(crate) fn has_key_hash(self, algorithm: crate::hash::HashAlgorithm) -> bool {
        self.definition().key_hash.chosen(Some(algorithm)).is_some()
    }

    /// The names of the schemes of which something holds, for messages.
    fn names_where(holds: impl Fn(&Definition) -> bool) -> String {
        let matching = Self::ALL.iter().filter(|scheme| holds(scheme.definition()));
        matching.map(|scheme| scheme.name()).collect::<Vec<_>>().join(", ")
    }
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
