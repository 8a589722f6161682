//! What changes hands between two snapshots.

use std::ops::RangeInclusive;

use ahash::AHashMap;

use super::arcs::{HashRange, SPACE, size};
use crate::error::{Error, ErrorKind, Result};
use crate::hash::Xxh3;
use crate::node::{Node, NodeId, least_movement};
use crate::snapshot::Snapshot;

/// Tables of different sizes pair every node with every other. Past this, a list is of no use.
const MAX_TABLE_PAIRS: u64 = 1 << 22;

/// The keys that change hands between two snapshots. Nodes are matched by name.
///
/// ```
/// use ringsnap::{Builder, Diff};
///
/// let old = Builder::new().nodes(["a", "b", "c"]).build()?;
/// let new = old.to_builder().node("d").build()?;
/// let diff = Diff::exact(&old, &new)?;
/// assert_eq!(diff.minimum(), 0.25);
/// assert!(diff.transfers().iter().all(|transfer| transfer.to.name() == "d"));
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Diff<'a> {
    pair: Pair<'a>,
    transfers: Vec<Transfer<'a>>,
}

/// All that goes from one node to another.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Transfer<'a> {
    /// The owner in the old snapshot.
    pub from: &'a Node,
    /// The owner in the new snapshot.
    pub to: &'a Node,
    /// The fraction of all keys.
    pub share: f64,
}

/// Consecutive hashes that go from one node to another.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MovedRange<'a> {
    /// The hashes, as [`Snapshot::hash`] gives them.
    pub hashes: RangeInclusive<u64>,
    /// The owner in the old snapshot.
    pub from: &'a Node,
    /// The owner in the new snapshot.
    pub to: &'a Node,
}

impl MovedRange<'_> {
    /// The range as Cassandra's signed tokens. One that runs from the highest token on to the lowest
    /// comes in two parts.
    pub fn tokens(&self) -> impl Iterator<Item = RangeInclusive<i64>> + use<> {
        let first = self.hashes.start().cast_signed();
        let last = self.hashes.end().cast_signed();
        let wraps = first >= 0 && last < 0;
        let parts =
            if wraps { [Some(first..=i64::MAX), Some(i64::MIN..=last)] } else { [Some(first..=last), None] };
        parts.into_iter().flatten()
    }
}

/// An old id and a new one.
type Move = (NodeId, NodeId);

#[derive(Clone, Debug)]
struct Pair<'a> {
    old: &'a Snapshot,
    new: &'a Snapshot,
    /// Each old node's id in the new snapshot.
    successors: Vec<Option<NodeId>>,
}

impl<'a> Pair<'a> {
    fn new(old: &'a Snapshot, new: &'a Snapshot) -> Self {
        Self { old, new, successors: old.nodes().iter().map(|node| new.find(node.name())).collect() }
    }

    fn is_move(&self, (from, to): Move) -> bool {
        self.successors[from.index()] != Some(to)
    }

    fn hash_alike(&self) -> bool {
        self.old.config().hasher().has_space_of(&self.new.config().hasher())
    }

    /// The ranges that change hands, with neighbours of the same move joined.
    fn moved_ranges(&self) -> Option<impl Iterator<Item = (RangeInclusive<u64>, Move)>> {
        let mut old = self.old.ranges()?.peekable();
        let mut new = self.new.ranges()?.peekable();
        let overlaps = std::iter::from_fn(move || {
            let from = old.peek()?.clone();
            let to = new.peek()?.clone();
            let end = *from.hashes.end().min(to.hashes.end());
            let ends_here = |range: &HashRange| *range.hashes.end() == end;
            old.next_if(ends_here);
            new.next_if(ends_here);
            Some((*from.hashes.start().max(to.hashes.start())..=end, (from.owner, to.owner)))
        });
        let mut overlaps = overlaps.peekable();
        let joined = std::iter::from_fn(move || {
            let (mut hashes, ids) = overlaps.next()?;
            while let Some((next, _)) = overlaps.next_if(|(_, next_ids)| *next_ids == ids) {
                hashes = *hashes.start()..=*next.end();
            }
            Some((hashes, ids))
        });
        self.hash_alike().then(|| joined.filter(|(_, ids)| self.is_move(*ids)))
    }

    /// Counts pairs of slots in two tables that are indexed by remainder, and returns their total.
    ///
    /// By the Chinese remainder theorem, the pairs that agree modulo the sizes' greatest common
    /// divisor are equally likely, and no others occur.
    fn count_slot_pairs(&self, counts: &mut AHashMap<Move, u128>) -> Result<f64> {
        let owners = |ring: &Snapshot| ring.index().owners_from(0).collect::<Vec<_>>();
        let old = owners(self.old);
        let new = owners(self.new);
        let mut divisor = old.len();
        let mut rest = new.len();
        while rest > 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        let class = |owners: &[NodeId], remainder: usize| {
            let mut class: Vec<_> = owners[remainder..].iter().step_by(divisor).copied().collect();
            class.sort_unstable();
            class.chunk_by(NodeId::eq).map(|run| (run[0], run.len() as u128)).collect::<Vec<_>>()
        };
        let mut pairs = 0;
        for remainder in 0..divisor {
            let old = class(&old, remainder);
            let new = class(&new, remainder);
            pairs += old.len() as u64 * new.len() as u64 - 1;
            if pairs > MAX_TABLE_PAIRS {
                return Err(not_comparable(
                    "tables of different sizes move keys between too many pairs of nodes to list",
                ));
            }
            for &(from, from_slots) in &old {
                for &(to, to_slots) in new.iter().filter(|(to, _)| self.is_move((from, *to))) {
                    *counts.entry((from, to)).or_default() += from_slots * to_slots;
                }
            }
        }
        Ok((old.len() / divisor) as f64 * new.len() as f64)
    }

    fn into_diff(self, counts: AHashMap<Move, u128>, total: f64) -> Diff<'a> {
        let mut counts = Vec::from_iter(counts);
        counts.sort_unstable_by_key(|&(ids, count)| (std::cmp::Reverse(count), ids));
        let transfer = |((from, to), count)| Transfer {
            from: self.old.node(from),
            to: self.new.node(to),
            share: count as f64 / total,
        };
        Diff { transfers: counts.into_iter().map(transfer).collect(), pair: self }
    }
}

fn not_comparable(cause: &'static str) -> Error {
    Error::new(ErrorKind::NotComparable, cause)
}

impl<'a> Diff<'a> {
    /// Compares the snapshots over the whole hash space.
    ///
    /// # Errors
    /// [`ErrorKind::NotComparable`] if they hash keys differently, or only one of them goes by the
    /// hash's remainder, or both do and millions of pairs of nodes trade keys. Compare those by
    /// keys: with [`KeyDiff`], or [`sampled`](Self::sampled).
    pub fn exact(old: &'a Snapshot, new: &'a Snapshot) -> Result<Self> {
        let pair = Pair::new(old, new);
        let mut counts = AHashMap::new();
        let total = if let Some(ranges) = pair.moved_ranges() {
            ranges.for_each(|(hashes, ids)| *counts.entry(ids).or_default() += size(&hashes));
            SPACE
        } else if !pair.hash_alike() {
            return Err(not_comparable("the two rings hash keys differently, so hash ranges mean nothing"));
        } else if old.scheme().shape() == new.scheme().shape() {
            pair.count_slot_pairs(&mut counts)?
        } else {
            return Err(not_comparable("one ring goes by the hash's remainder, so hash ranges mean nothing"));
        };
        Ok(pair.into_diff(counts, total))
    }

    /// Estimates the difference from `count` generated keys, which are the same on every call.
    pub fn sampled(old: &'a Snapshot, new: &'a Snapshot, count: u64) -> Self {
        let mut diff = KeyDiff::new(old, new);
        // Hashed first, because a weak scheme hash would spread a plain counter unevenly.
        let key = |number: u64| format!("{:016x}", const { Xxh3::new(0) }.hash(&number.to_le_bytes()));
        for first in (0..count).step_by(1024) {
            diff.compare(&(first..count).take(1024).map(key).collect::<Vec<_>>(), |_, _, _| ());
        }
        diff.finish()
    }

    /// The fraction of the keys that change hands.
    pub fn moved(&self) -> f64 {
        self.transfers.iter().rev().fold(0.0, |sum, transfer| sum + transfer.share).min(1.0)
    }

    /// The least that any scheme which follows the weights could move: the sum of the gains in
    /// weight share.
    pub fn minimum(&self) -> f64 {
        least_movement(self.pair.old.nodes(), self.pair.new.nodes(), &self.pair.successors)
    }

    /// [`moved`](Self::moved) over [`minimum`](Self::minimum), unless nothing needed to move.
    pub fn ratio(&self) -> Option<f64> {
        Some(self.minimum()).filter(|&minimum| minimum > 0.0).map(|minimum| self.moved() / minimum)
    }

    /// Each pair of nodes between which keys move, the largest share first.
    pub fn transfers(&self) -> &[Transfer<'a>] {
        &self.transfers
    }

    /// The ranges that change hands, in order. `None` where ranges mean nothing: if the snapshots
    /// hash keys differently, or either goes by the hash's remainder.
    pub fn ranges(&self) -> Option<impl Iterator<Item = MovedRange<'a>>> {
        let Pair { old, new, .. } = self.pair;
        let ranges = self.pair.moved_ranges()?;
        Some(ranges.map(move |(hashes, (from, to))| MovedRange {
            hashes,
            from: old.node(from),
            to: new.node(to),
        }))
    }
}

/// Compares two snapshots, of any schemes, by routing keys through both.
#[derive(Clone, Debug)]
pub struct KeyDiff<'a> {
    pair: Pair<'a>,
    counts: AHashMap<Move, u128>,
    key_count: u64,
}

impl<'a> KeyDiff<'a> {
    /// Starts with no keys.
    pub fn new(old: &'a Snapshot, new: &'a Snapshot) -> Self {
        Self { pair: Pair::new(old, new), counts: AHashMap::new(), key_count: 0 }
    }

    /// Counts these keys, and calls `moved` with each that changes hands and its old and new owner.
    pub fn compare<K: AsRef<[u8]>>(&mut self, keys: &[K], mut moved: impl FnMut(&K, &'a Node, &'a Node)) {
        let Pair { old, new, .. } = self.pair;
        self.key_count += keys.len() as u64;
        for keys in keys.chunks(Snapshot::STACK_BATCH) {
            let owners = old.route_on_stack(keys).zip(new.route_on_stack(keys));
            for (key, (from, to)) in keys.iter().zip(owners).filter(|(_, ids)| self.pair.is_move(*ids)) {
                *self.counts.entry((from, to)).or_default() += 1;
                moved(key, old.node(from), new.node(to));
            }
        }
    }

    /// The difference, with its shares as fractions of the keys that were compared.
    pub fn finish(self) -> Diff<'a> {
        self.pair.into_diff(self.counts, self.key_count as f64)
    }
}
