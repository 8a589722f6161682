//! A digest of what decides the owners of keys. docs/format.md defines it.

use std::fmt;

use xxhash_rust::xxh3::Xxh3Default;

use crate::index::{PackedPoint, Point};
use crate::node::Node;
use crate::scheme::Config;

/// Equal for two snapshots that have the same scheme, key hash, key rule, names and points.
///
/// The layout, zones and addresses play no part, and weights only through the points that they
/// give. It prints as 16 hexadecimal digits. It detects accidents, and is not cryptographic.
///
/// ```
/// use ringsnap::Builder;
///
/// let ring = Builder::new().nodes(["a", "b", "c"]).build()?;
/// let elsewhere = Builder::new().nodes(["c", "b", "a"]).build()?;
/// assert_eq!(ring.fingerprint(), elsewhere.fingerprint());
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fingerprint(pub(super) u64);

impl Fingerprint {
    /// The number that it prints as.
    pub fn to_u64(self) -> u64 {
        self.0
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl fmt::Debug for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Fingerprint({self})")
    }
}

/// The points that are digested at once.
const RECORDS: usize = 1024;

/// The fingerprint, and each node's number of points, from one pass over the points in ring order.
pub(super) fn summarise(
    config: &Config,
    nodes: &[Node],
    points: impl Iterator<Item = Point>,
) -> (Fingerprint, Vec<u32>) {
    let mut digest = Xxh3Default::new();
    let mut by_name = Vec::from_iter(0..nodes.len());
    by_name.sort_unstable_by_key(|&at| nodes[at].name());
    for text in [config.scheme.name()].into_iter().chain(by_name.iter().map(|&at| nodes[at].name())) {
        digest.update(text.as_bytes());
        digest.update(&[0]);
    }
    digest.update(&[0]);
    digest.update(&config.settings.seed().to_le_bytes());
    digest.update(&config.settings.hash_tag.map_or([0; 3], |tag| [1, tag.open, tag.close]));
    digest.update(&config.key_prefix().unwrap_or_default());
    for text in config.settings.of_hashing().flatten() {
        digest.update(text.as_bytes());
        digest.update(&[0]);
    }

    // Owners go by the rank of their name, so that the order of a list matters only if it moves keys.
    let mut ranks_and_counts = vec![(0, 0); nodes.len()];
    (0..).zip(by_name).for_each(|(rank, at)| ranks_and_counts[at].0 = rank);
    let by_owner = ranks_and_counts.as_mut_slice();
    let mut records = [PackedPoint::default(); RECORDS];
    // The number of records is passed along, so that it stays in a register.
    let filled = points.fold(0, |filled, mut point| {
        let (rank, count) = &mut by_owner[point.owner.index()];
        point.owner.0 = *rank;
        *count += 1;
        records[filled % RECORDS] = point.pack();
        if filled + 1 < RECORDS {
            return filled + 1;
        }
        digest.update(bytemuck::cast_slice(&records));
        0
    });
    digest.update(bytemuck::cast_slice(&records[..filled]));
    (Fingerprint(digest.digest()), ranks_and_counts.into_iter().map(|(_, count)| count).collect())
}
