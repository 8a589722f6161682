//! Moving from one snapshot to another a fraction of the keys at a time.

use crate::error::{Error, Result};
use crate::hash::{KeyPart, Xxh3};
use crate::node::{Node, NodeId};
use crate::snapshot::Snapshot;

/// Decides when a key switches. It is frozen, so that hosts on different releases agree.
static TURN: Xxh3 = Xxh3::new(u64::from_le_bytes(*b"rollout\0"));

/// Two snapshots, of any schemes, and the fraction of the keys that use the new one.
///
/// The choice depends on the key and the fraction alone, so all hosts agree, and raising the
/// fraction never sends a key back. Keys that share a hash tag switch together.
///
/// ```
/// use ringsnap::{Builder, Rollout, Scheme};
///
/// let old = Builder::new().scheme(Scheme::Modulo).nodes(["a", "b", "c"]).build()?;
/// let new = Builder::new().nodes(["a", "b", "c", "d"]).build()?;
/// let rollout = Rollout::new(old, new, 0.25)?;
/// let stage = rollout.route("user:42");
/// println!("ask {}", stage.node.name());
/// if let Some(previous) = stage.previous {
///     println!("on a miss, read through {}", previous.name());
/// }
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Rollout {
    old: Snapshot,
    new: Snapshot,
    fraction: f64,
    part: KeyPart,
}

/// Where a [`Rollout`] sends a key. It holds nodes, because the two snapshots' ids differ.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stage<'a> {
    /// The node to use.
    pub node: &'a Node,
    /// The key's owner in the old snapshot, if that is another node.
    pub previous: Option<&'a Node>,
    /// Whether the key uses the new snapshot.
    pub switched: bool,
}

impl Rollout {
    /// Sends `fraction` of the keys by `new`, and the rest by `old`.
    ///
    /// # Errors
    /// Unless the fraction is from 0 to 1.
    pub fn new(old: Snapshot, new: Snapshot, fraction: f64) -> Result<Self> {
        if !(0.0..=1.0).contains(&fraction) {
            return Err(Error::option(format!(
                "a rollout's fraction must be from 0 to 1, and is {fraction}"
            )));
        }
        let part = match new.config().hasher().part() {
            KeyPart::Whole => old.config().hasher().part(),
            part => part,
        };
        Ok(Self { part, old, new, fraction })
    }

    /// The same rollout at another fraction.
    ///
    /// # Errors
    /// Unless the fraction is from 0 to 1.
    pub fn with_fraction(&self, fraction: f64) -> Result<Self> {
        Self::new(self.old.clone(), self.new.clone(), fraction)
    }

    /// The fraction of the keys that use the new snapshot.
    pub fn fraction(&self) -> f64 {
        self.fraction
    }

    /// Where a key goes. It doesn't allocate.
    #[inline]
    pub fn route(&self, key: impl AsRef<[u8]>) -> Stage<'_> {
        let key = key.as_ref();
        self.stage(key, self.old.route(key), || self.new.route(key))
    }

    /// Where each key goes, in order, by batch lookups. It doesn't allocate.
    pub fn route_batch<K: AsRef<[u8]>>(&self, keys: &[K]) -> impl Iterator<Item = Stage<'_>> {
        keys.chunks(Snapshot::STACK_BATCH).flat_map(move |keys| {
            let owners = self.old.route_on_stack(keys).zip(self.new.route_on_stack(keys));
            keys.iter().zip(owners).map(move |(key, (old, new))| self.stage(key.as_ref(), old, || new))
        })
    }

    #[inline]
    fn stage(&self, key: &[u8], old: NodeId, new: impl FnOnce() -> NodeId) -> Stage<'_> {
        const STEPS: f64 = (1u64 << 53) as f64;
        let turn = self.part.with_bytes(key, |bytes| TURN.hash(bytes)) >> 11;
        let old = self.old.node(old);
        let switched = (turn as f64) < self.fraction * STEPS;
        let node = if switched { self.new.node(new()) } else { old };
        Stage { node, previous: (switched && node.name() != old.name()).then_some(old), switched }
    }
}
