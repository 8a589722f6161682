//! Which keys move between two snapshots.

use std::net::Ipv4Addr;
use std::ops::RangeInclusive;

use ahash::AHashMap;

use super::arcs::{SPACE, overlaps, size};
use super::identity::{Identity, Matching};
use crate::error::{Error, ErrorKind, Result};
use crate::hash::{KeyRule, Xxh3};
use crate::node::{Node, NodeId, weight_shares};
use crate::snapshot::Snapshot;

/// Tables of different sizes pair every node with every other. Past this, a list is of no use.
const MAX_TABLE_PAIRS: u64 = 1 << 22;

/// The keys that move between two snapshots. Nodes are matched by name, unless a [`Comparison`] says
/// otherwise.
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
    pair: Comparison<'a>,
    transfers: Vec<Transfer<'a>>,
    disputed: f64,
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
        token_ranges(&self.hashes)
    }
}

pub(super) fn token_ranges(
    hashes: &RangeInclusive<u64>,
) -> impl Iterator<Item = RangeInclusive<i64>> + use<> {
    let first = hashes.start().cast_signed();
    let last = hashes.end().cast_signed();
    let wraps = first >= 0 && last < 0;
    let parts =
        if wraps { [Some(first..=i64::MAX), Some(i64::MIN..=last)] } else { [Some(first..=last), None] };
    parts.into_iter().flatten()
}

/// An old id and a new one.
type Move = (NodeId, NodeId);

/// Two snapshots, and how to compare them.
///
/// ```
/// use ringsnap::{Builder, Comparison, Identity, Node};
///
/// let ring = |addr| Builder::new().node(Node::new("web").with_addr(addr)).build();
/// let (old, new) = (ring("10.0.0.1:80")?, ring("10.0.0.2:80")?);
/// assert_eq!(Comparison::new(&old, &new).exact()?.moved(), 0.0);
/// assert_eq!(Comparison::new(&old, &new).by(Identity::Addr).exact()?.moved(), 1.0);
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Comparison<'a> {
    old: &'a Snapshot,
    new: &'a Snapshot,
    identity: Identity,
    by_name: Matching,
    by_addr: Matching,
}

/// The keys that move, by name or by address, for each old and new owner.
type Counts = AHashMap<Move, u128>;

impl<'a> Comparison<'a> {
    /// Matches the nodes by name.
    pub fn new(old: &'a Snapshot, new: &'a Snapshot) -> Self {
        let by_name = Matching::new(old, new, Identity::Name);
        let by_addr = Matching::new(old, new, Identity::Addr);
        Self { old, new, identity: Identity::Name, by_name, by_addr }
    }

    /// Sets what makes two nodes the same. Of several nodes with one address, the first stands for all in a
    /// [`Transfer`].
    pub fn by(mut self, identity: Identity) -> Self {
        self.identity = identity;
        self
    }

    /// Compares the snapshots over the whole hash space.
    ///
    /// # Errors
    /// As for [`Diff::exact`].
    pub fn exact(self) -> Result<Diff<'a>> {
        let mut counts = Counts::new();
        let total = if let Some(ranges) = self.ranges_where(Self::may_be_move) {
            ranges.for_each(|(hashes, ids)| *counts.entry(ids).or_default() += size(&hashes));
            SPACE
        } else if !hash_alike(self.old, self.new) {
            return Err(not_comparable(HASHED_DIFFERENTLY));
        } else if self.old.scheme().shape() == self.new.scheme().shape() {
            self.count_slot_pairs(&mut counts)?
        } else {
            return Err(not_comparable("one ring is modulo-based, so it has no hash ranges"));
        };
        Ok(self.into_diff(counts, total))
    }

    /// Estimates the difference from `count` generated keys, which are the same on every call. They are addresses
    /// or URIs if the keys of either snapshot are.
    pub fn sampled(self, count: u64) -> Diff<'a> {
        let rules = [self.old.key_rule(), self.new.key_rule()];
        let mut diff = self.by_keys();
        for first in (0..count).step_by(1024) {
            let keys: Vec<_> = (first..count).take(1024).map(|number| sample_key(number, rules)).collect();
            diff.compare(&keys, |_, _, _| ());
        }
        diff.finish()
    }

    /// Compares the snapshots by keys that you give.
    pub fn by_keys(self) -> KeyDiff<'a> {
        KeyDiff { pair: self, counts: Counts::new(), key_count: 0 }
    }

    fn matching(&self) -> &Matching {
        if self.identity == Identity::Name { &self.by_name } else { &self.by_addr }
    }

    fn is_move(&self, (from, to): Move) -> bool {
        !self.matching().is_same(from, to)
    }

    /// Whether it is a move by either identity.
    fn may_be_move(&self, (from, to): Move) -> bool {
        !(self.by_name.is_same(from, to) && self.by_addr.is_same(from, to))
    }

    /// The ranges whose old and new owner are wanted, with neighbours of the same owners joined.
    fn ranges_where(
        &self,
        is_wanted: fn(&Self, Move) -> bool,
    ) -> Option<impl Iterator<Item = (RangeInclusive<u64>, Move)>> {
        let mut overlaps = overlaps(self.old, self.new)?.peekable();
        let joined = std::iter::from_fn(move || {
            let (mut hashes, ids) = overlaps.next()?;
            while let Some((next, _)) = overlaps.next_if(|(_, next_ids)| *next_ids == ids) {
                hashes = *hashes.start()..=*next.end();
            }
            Some((hashes, ids))
        });
        hash_alike(self.old, self.new).then(|| joined.filter(move |(_, ids)| is_wanted(self, *ids)))
    }

    /// Counts pairs of slots in two tables that are indexed by remainder, and returns their total.
    ///
    /// By the Chinese remainder theorem, the pairs that agree modulo the sizes' greatest common
    /// divisor are equally likely, and no others occur.
    fn count_slot_pairs(&self, counts: &mut Counts) -> Result<f64> {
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
                for &(to, to_slots) in new.iter().filter(|(to, _)| self.may_be_move((from, *to))) {
                    *counts.entry((from, to)).or_default() += from_slots * to_slots;
                }
            }
        }
        Ok((old.len() / divisor) as f64 * new.len() as f64)
    }

    fn into_diff(self, counts: Counts, total: f64) -> Diff<'a> {
        let Matching { old_leaders, new_leaders, .. } = self.matching();
        let mut moves = Counts::new();
        let mut disputed = 0;
        for ((from, to), count) in counts {
            if self.by_name.is_same(from, to) != self.by_addr.is_same(from, to) {
                disputed += count;
            }
            if self.is_move((from, to)) {
                *moves.entry((old_leaders[from.index()], new_leaders[to.index()])).or_default() += count;
            }
        }
        let mut counts = Vec::from_iter(moves);
        counts.sort_unstable_by_key(|&(ids, count)| (std::cmp::Reverse(count), ids));
        let transfer = |((from, to), count)| Transfer {
            from: self.old.node(from),
            to: self.new.node(to),
            share: count as f64 / total,
        };
        Diff {
            transfers: counts.into_iter().map(transfer).collect(),
            disputed: disputed as f64 / total.max(1.0),
            pair: self,
        }
    }
}

/// The number is hashed first, because a weak scheme hash would spread a plain counter unevenly.
pub(super) fn sample_key(number: u64, rules: [KeyRule; 2]) -> String {
    let bits = const { Xxh3::new(0) }.hash(&number.to_le_bytes());
    if rules.contains(&KeyRule::Address) {
        Ipv4Addr::from_bits(bits as u32).to_string()
    } else if rules == [KeyRule::Text; 2] {
        format!("{bits:016x}")
    } else {
        // Half have a query, and each has from one to eight folders.
        let folder = |depth: u32| format!("/{:06x}", bits.rotate_left(8 * depth) >> 40);
        let path: String = (0..=number as u32 % 8).map(folder).collect();
        if number % 16 < 8 { path } else { format!("{path}?id={number}") }
    }
}

/// Whether a range of hashes stands for the same keys in both snapshots.
pub(super) fn hash_alike(old: &Snapshot, new: &Snapshot) -> bool {
    old.config().hasher().has_space_of(&new.config().hasher())
}

pub(super) const HASHED_DIFFERENTLY: &str =
    "the two rings hash keys differently, so their hash ranges cannot be compared";

pub(super) fn not_comparable(cause: &'static str) -> Error {
    Error::new(ErrorKind::NotComparable, cause)
}

impl<'a> Diff<'a> {
    /// Compares the snapshots over the whole hash space.
    ///
    /// # Errors
    /// [`ErrorKind::NotComparable`] if they hash keys differently, or only one of them is
    /// modulo-based, or both are and millions of pairs of nodes trade keys. Compare those by
    /// keys: with [`KeyDiff`], or [`sampled`](Self::sampled).
    pub fn exact(old: &'a Snapshot, new: &'a Snapshot) -> Result<Self> {
        Comparison::new(old, new).exact()
    }

    /// Estimates the difference from `count` generated keys, which are the same on every call.
    pub fn sampled(old: &'a Snapshot, new: &'a Snapshot, count: u64) -> Self {
        Comparison::new(old, new).sampled(count)
    }

    /// The fraction of the keys that move by name and not by address, or the other way round. Unless it is 0,
    /// [`moved`](Self::moved) depends on how the nodes are matched.
    pub fn disputed(&self) -> f64 {
        self.disputed
    }

    /// The fraction of the keys that move.
    pub fn moved(&self) -> f64 {
        self.transfers.iter().rev().fold(0.0, |sum, transfer| sum + transfer.share).min(1.0)
    }

    /// The least that any scheme which follows the weights could move: the sum of the gains in
    /// weight share.
    pub fn minimum(&self) -> f64 {
        let shares = |ring: &Snapshot| weight_shares(ring.nodes().iter().map(Node::weight));
        self.pair.matching().sum_of_gains(shares(self.pair.old), shares(self.pair.new))
    }

    /// [`moved`](Self::moved) over [`minimum`](Self::minimum), unless nothing needed to move.
    pub fn ratio(&self) -> Option<f64> {
        Some(self.minimum()).filter(|&minimum| minimum > 0.0).map(|minimum| self.moved() / minimum)
    }

    /// Each pair of nodes between which keys move, the largest share first.
    pub fn transfers(&self) -> &[Transfer<'a>] {
        &self.transfers
    }

    /// The ranges that move, in order. It is `None` if the snapshots hash keys differently, or either is
    /// modulo-based.
    pub fn ranges(&self) -> Option<impl Iterator<Item = MovedRange<'a>>> {
        let Comparison { old, new, .. } = self.pair;
        let ranges = self.pair.ranges_where(Comparison::is_move)?;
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
    pair: Comparison<'a>,
    counts: Counts,
    key_count: u64,
}

impl<'a> KeyDiff<'a> {
    /// Starts with no keys.
    pub fn new(old: &'a Snapshot, new: &'a Snapshot) -> Self {
        Comparison::new(old, new).by_keys()
    }

    /// Counts these keys, and calls `moved` with each that moves and its old and new owner.
    pub fn compare<K: AsRef<[u8]>>(&mut self, keys: &[K], mut moved: impl FnMut(&K, &'a Node, &'a Node)) {
        let Comparison { old, new, .. } = self.pair;
        self.key_count += keys.len() as u64;
        for keys in keys.chunks(Snapshot::STACK_BATCH) {
            let owners = old.route_on_stack(keys).zip(new.route_on_stack(keys));
            for (key, (from, to)) in keys.iter().zip(owners).filter(|(_, ids)| self.pair.may_be_move(*ids)) {
                *self.counts.entry((from, to)).or_default() += 1;
                if self.pair.is_move((from, to)) {
                    moved(key, old.node(from), new.node(to));
                }
            }
        }
    }

    /// The difference, with its shares as fractions of the keys that were compared.
    pub fn finish(self) -> Diff<'a> {
        self.pair.into_diff(self.counts, self.key_count as f64)
    }
}
