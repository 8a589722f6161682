//! Failover as each scheme's own system does it.

use ahash::AHashSet;

use super::{NodeSet, Router};
use crate::error::{Error, ErrorKind, Result};
use crate::node::{Node, NodeId};
use crate::scheme::Failover;
use crate::snapshot::Snapshot;

/// spymemcached tries the key's own hash and then this many others.
const REHASHES: u8 = 6;

/// Routes keys as the scheme's own system does while some nodes are down.
///
/// A [`Router`] always takes the next node of the walk, as ringsnap's own schemes and nginx do. libmemcached,
/// twemproxy, Envoy and HAProxy build their rings again without the failed nodes, and spymemcached hashes the key again.
///
/// ```
/// use ringsnap::{Builder, Scheme};
///
/// let ring = Builder::new().scheme(Scheme::Libmemcached).nodes(["a:11211", "b:11211"]).build()?;
/// assert_eq!(ring.native_router(["a:11211"])?.route("user:42").name(), "b:11211");
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct NativeRouter {
    router: Router,
    /// The nodes whose keys are hashed again, if the system does that.
    rehashed: Option<NodeSet>,
}

impl Snapshot {
    /// A router that fails over from these nodes as the scheme's own system does. That may take a rebuild.
    ///
    /// # Errors
    /// If a name is unknown, every node is down, or the system gives a failed node's keys to no other node, as in
    /// Cassandra and Redis Cluster.
    pub fn native_router(&self, down: impl IntoIterator<Item = impl AsRef<str>>) -> Result<NativeRouter> {
        let down: Vec<_> = down.into_iter().map(|name| self.require(name.as_ref())).collect::<Result<_>>()?;
        let names: AHashSet<_> = down.iter().map(|&id| self.node(id).name()).collect();
        let skipping = self.router().down(&names).build()?;
        let (router, rehashed) = match self.scheme().definition().failover {
            _ if down.is_empty() => (skipping, None),
            Failover::Skips => (skipping, None),
            Failover::Rebuilds(_) => {
                let rebuilt = self.to_builder().retain(|node| !names.contains(node.name())).build()?;
                (rebuilt.router().build()?, None)
            }
            Failover::Rehashes(_) => (skipping, Some(NodeSet::of(self.nodes().len(), down))),
            Failover::Waits(how) => return Err(Error::new(ErrorKind::Unsupported, how)),
        };
        Ok(NativeRouter { router, rehashed })
    }
}

impl NativeRouter {
    /// The key's node, which is up.
    ///
    /// If all of spymemcached's tries meet nodes that are down, it waits for the owner, and this takes the next node
    /// of the walk. Hashing a key again allocates.
    pub fn route(&self, key: impl AsRef<[u8]>) -> &Node {
        let key = key.as_ref();
        let rehashed = self.rehashed.as_ref().and_then(|down| self.first_try_that_is_up(key, down));
        self.router.ring.node(rehashed.unwrap_or_else(|| self.router.route(key)))
    }

    /// Each try adds the hash of its number and the key to the hash before it.
    fn first_try_that_is_up(&self, key: &[u8], down: &NodeSet) -> Option<NodeId> {
        let ring = &self.router.ring;
        // A hash of 32 bits is in the top half, so the sum wraps as the client's does.
        let top_half = |key: &[u8]| ring.hash(key) & !u64::from(u32::MAX);
        let first = top_half(key);
        let later = (0..REHASHES).scan(first, |hash, number| {
            *hash = hash.wrapping_add(top_half(&[&[b'0' + number], key].concat()));
            Some(*hash)
        });
        std::iter::once(first).chain(later).map(|hash| ring.route_hash(hash)).find(|&id| !down.contains(id))
    }
}
