//! Bounded loads (Mirrokni, Thorup and Zadimoghaddam) for a set of keys.

use std::fmt;
use std::str::FromStr;

use super::Router;
use crate::error::{Error, Result, quoted};
use crate::hash::Xxh3;
use crate::memory::try_vec;
use crate::node::NodeId;
use crate::snapshot::assert_room;

/// How far above its weight's share a node may be loaded: 1.25 allows a quarter more.
///
/// [`Router::route_bounded`] and [`Epoch::acquire`](crate::Epoch::acquire) take one, and have examples.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct MaxLoad(f64);

impl MaxLoad {
    /// Checks a factor.
    ///
    /// # Errors
    /// If the factor is below 1, where the keys would not fit, or is not finite.
    pub fn new(factor: f64) -> Result<Self> {
        if factor >= 1.0 && factor.is_finite() {
            Ok(Self(factor))
        } else {
            Err(Error::option(format!("the load factor must be finite and at least 1, and is {factor}")))
        }
    }

    /// The factor.
    pub fn factor(self) -> f64 {
        self.0
    }

    /// `ceil(factor * total * share)`, and at least 1.
    #[inline]
    pub(crate) fn cap(self, total: u64, share: f64) -> u64 {
        // Rounding must not lift a whole product, such as 1.1 * 100 * 0.1, to the next number.
        const BELOW_ONE: f64 = 1.0 - 1e-13;
        ((self.0 * share * total as f64 * BELOW_ONE) as u64).saturating_add(1)
    }
}

impl fmt::Display for MaxLoad {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for MaxLoad {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::new(
            text.parse()
                .map_err(|_| Error::option(format!("the load factor {} is not a number", quoted(text))))?,
        )
    }
}

/// Decides which keys stay with a full owner. Its own seed keeps it unrelated to their positions.
static PRIORITY: Xxh3 = Xxh3::new(u64::from_le_bytes(*b"priority"));

impl Router {
    /// Places a set of `m` keys so that no node gets more than `ceil(factor * m * share)`, where
    /// `share` is its part of the weight of the usable nodes.
    ///
    /// Each owner keeps as many of its keys as fit, and the others go to the first node of their
    /// walk that has room. The order of `keys` doesn't matter. A repeated key counts once, and
    /// gets the same node each time. It allocates 16 bytes for each key.
    ///
    /// Keys that share a hash tag stay together and count as one key, so the cap is then on a node's tags. The same
    /// holds for keys that a [key rule](crate::KeyRule) cuts to the same text.
    ///
    /// ```
    /// use ringsnap::{Builder, MaxLoad, NodeId};
    ///
    /// let ring = Builder::new().nodes(["a", "b", "c", "d"]).build()?;
    /// let keys: Vec<String> = (0..100).map(|i| format!("shard-{i}")).collect();
    /// let mut nodes = vec![NodeId::default(); keys.len()];
    /// ring.router().build()?.route_bounded(&keys, MaxLoad::new(1.0)?, &mut nodes)?;
    /// assert!(ring.ids().all(|id| nodes.iter().filter(|&&node| node == id).count() == 25));
    /// # Ok::<(), ringsnap::Error>(())
    /// ```
    ///
    /// # Errors
    /// If memory runs out.
    ///
    /// # Panics
    /// If the slices differ in length.
    #[track_caller]
    pub fn route_bounded<K: AsRef<[u8]>>(
        &self,
        keys: &[K],
        max_load: MaxLoad,
        out: &mut [NodeId],
    ) -> Result<()> {
        assert_room(keys.len(), out.len());
        let key = |at: usize| keys[at].as_ref();
        let part = self.ring.config().hasher().part();
        let compare_parts =
            |a: usize, b: usize| part.with_bytes(key(a), |a| part.with_bytes(key(b), |b| a.cmp(b)));
        let mut order = try_vec(keys.len())?;
        order.extend((0..keys.len()).map(|at| (part.with_bytes(key(at), |bytes| PRIORITY.hash(bytes)), at)));
        order.sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| compare_parts(a.1, b.1)));
        let distinct = || order.chunk_by(|a, b| a.0 == b.0 && compare_parts(a.1, b.1).is_eq());

        let total = distinct().count() as u64;
        let mut room: Vec<_> =
            self.usable.shares(&self.ring).into_iter().map(|share| max_load.cap(total, share)).collect();
        let mut take =
            |id: NodeId| room[id.index()].checked_sub(1).map(|left| room[id.index()] = left).is_some();
        const DISPLACED: NodeId = NodeId(u32::MAX);
        self.route_batch(keys, out);
        for copies in distinct() {
            let owner = &mut out[copies[0].1];
            *owner = if take(*owner) { *owner } else { DISPLACED };
        }
        for copies in distinct() {
            let first = copies[0].1;
            if out[first] == DISPLACED {
                // The caps add up to the total or more, so there is room.
                let mut walk = self.usable.candidates(&self.ring, self.ring.hash(key(first)));
                let node = walk.find(|&id| take(id)).unwrap_or_else(|| self.route(key(first)));
                copies.iter().for_each(|&(_, at)| out[at] = node);
            }
        }
        Ok(())
    }
}
