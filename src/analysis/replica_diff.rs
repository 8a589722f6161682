//! Which replicas must be copied between two snapshots.

use std::ops::RangeInclusive;

use ahash::AHashMap;

use super::arcs::{SPACE, overlaps, size};
use super::diff::{HASHED_DIFFERENTLY, Transfer, hash_alike, not_comparable, sample_key, token_ranges};
use super::identity::{Identity, Matching};
use crate::error::Result;
use crate::node::{Node, NodeId};
use crate::policy::Router;
use crate::scheme::fair_shares;

/// Compares the sets of replicas that two routers give. A node that only changes its place in a list copies nothing.
///
/// ```
/// use ringsnap::{Builder, Identity, ReplicaComparison, Scheme};
///
/// let old = Builder::new().scheme(Scheme::Replicated).nodes(["a", "b", "c"]).build()?;
/// let new = old.to_builder().node("d").build()?;
/// let (old, new) = (old.router().replicas(3).build()?, new.router().replicas(3).build()?);
/// let comparison = ReplicaComparison::new(&old, &new, Identity::Name);
/// assert_eq!(comparison.exact()?.moved(), 0.25);
/// for planned in comparison.plan()? {
///     assert!(planned.change.gained.iter().all(|node| node.name() == "d"));
/// }
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ReplicaComparison<'a> {
    old: &'a Router,
    new: &'a Router,
    matching: Matching,
    /// The matching by the other identity.
    other_matching: Matching,
}

/// How the replicas of some keys change.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ReplicaChange<'a> {
    /// The old nodes that no longer have them.
    pub lost: Vec<&'a Node>,
    /// The new nodes that need a copy.
    pub gained: Vec<&'a Node>,
    /// The new nodes that have them throughout, and so can supply the copies.
    pub kept: Vec<&'a Node>,
    /// The old and the new primary, if they differ. A new one that is among `gained` has no data until it is copied.
    pub primaries: Option<(&'a Node, &'a Node)>,
}

/// One entry of a transfer plan.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PlannedChange<'a> {
    /// The hashes, as [`Snapshot::hash`](crate::Snapshot::hash) gives them.
    pub hashes: RangeInclusive<u64>,
    /// The partition that they are in, if the new snapshot has partitions.
    pub partition: Option<u32>,
    /// What happens to their replicas.
    pub change: ReplicaChange<'a>,
}

impl PlannedChange<'_> {
    /// As [`MovedRange::tokens`](crate::MovedRange::tokens).
    pub fn tokens(&self) -> impl Iterator<Item = RangeInclusive<i64>> + use<> {
        token_ranges(&self.hashes)
    }
}

/// The sum of some changes of replicas.
///
/// ```
/// use ringsnap::{Builder, Identity, ReplicaComparison};
///
/// let ring = Builder::new().nodes(["a", "b", "c"]).build()?;
/// let old = ring.router().replicas(2).build()?;
/// let new = ring.to_builder().node("d").build()?.router().replicas(2).build()?;
/// let diff = ReplicaComparison::new(&old, &new, Identity::Name).exact()?;
/// assert_eq!(diff.most_for_one_key(), 1);
/// println!("{:.0}% of all replicas must be copied", 100.0 * diff.moved());
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ReplicaDiff<'a> {
    pair: ReplicaComparison<'a>,
    /// Each of these counts keys, or hashes.
    total: u128,
    copies: u128,
    new_primaries: u128,
    disputed: u128,
    by_pair: AHashMap<(NodeId, NodeId), u128>,
    most_for_one_key: usize,
}

/// Two lists of one key.
struct Lists {
    old: Vec<NodeId>,
    new: Vec<NodeId>,
}

impl Lists {
    fn lost<'l>(&'l self, matching: &'l Matching) -> impl Iterator<Item = NodeId> + 'l {
        self.old.iter().copied().filter(|&old| !self.new.iter().any(|&new| matching.is_same(old, new)))
    }

    fn is_kept(&self, matching: &Matching, new: NodeId) -> bool {
        self.old.iter().any(|&old| matching.is_same(old, new))
    }

    fn gained<'l>(&'l self, matching: &'l Matching) -> impl Iterator<Item = NodeId> + 'l {
        self.new.iter().copied().filter(|&new| !self.is_kept(matching, new))
    }
}

impl<'a> ReplicaComparison<'a> {
    /// The routers may differ in their numbers of replicas.
    pub fn new(old: &'a Router, new: &'a Router, identity: Identity) -> Self {
        let other = if identity == Identity::Name { Identity::Addr } else { Identity::Name };
        let matching = |identity| Matching::new(old.snapshot(), new.snapshot(), identity);
        Self { old, new, matching: matching(identity), other_matching: matching(other) }
    }

    /// Compares them over the whole hash space.
    ///
    /// # Errors
    /// As for [`plan`](Self::plan).
    pub fn exact(&self) -> Result<ReplicaDiff<'a>> {
        let mut diff = self.by_keys();
        let mut lists = self.room_for_lists();
        for hashes in self.stretches()? {
            self.list_hash(*hashes.end(), &mut lists);
            diff.add(&lists, size(&hashes));
        }
        debug_assert_eq!(diff.total as f64, SPACE);
        Ok(diff)
    }

    /// Estimates the difference from `count` generated keys, which are the same on every call.
    pub fn sampled(&self, count: u64) -> ReplicaDiff<'a> {
        let rules = [self.old, self.new].map(|router| router.snapshot().key_rule());
        let mut diff = self.by_keys();
        for number in 0..count {
            diff.compare(&[sample_key(number, rules)], |_, _| ());
        }
        diff
    }

    /// A difference of no keys yet, to which [`compare`](ReplicaDiff::compare) adds yours.
    pub fn by_keys(&self) -> ReplicaDiff<'a> {
        let pair = self.clone();
        ReplicaDiff {
            pair,
            total: 0,
            copies: 0,
            new_primaries: 0,
            disputed: 0,
            by_pair: AHashMap::new(),
            most_for_one_key: 0,
        }
    }

    /// Every partition or range of hashes whose replicas or primary change, in order.
    ///
    /// # Errors
    /// [`NotComparable`](crate::ErrorKind::NotComparable) if the snapshots hash keys differently, or either is
    /// modulo-based.
    pub fn plan(&self) -> Result<impl Iterator<Item = PlannedChange<'a>>> {
        let mut lists = self.room_for_lists();
        let partitions = self.new.snapshot().partitions();
        let changes = self.stretches()?.filter_map(move |hashes| {
            self.list_hash(*hashes.end(), &mut lists);
            let partition = partitions.map(|table| table.of_hash(*hashes.end()));
            Some(PlannedChange { change: self.change(&lists)?, hashes, partition })
        });
        let mut changes = changes.peekable();
        Ok(std::iter::from_fn(move || {
            let mut joined = changes.next()?;
            while let Some(next) = changes.next_if(|next| joined.goes_on_in(next)) {
                joined.hashes = *joined.hashes.start()..=*next.hashes.end();
            }
            Some(joined)
        }))
    }

    /// The ranges of hashes within which neither list changes.
    fn stretches(&self) -> Result<impl Iterator<Item = RangeInclusive<u64>> + use<'a>> {
        let [old, new] = [self.old, self.new].map(Router::snapshot);
        if !hash_alike(old, new) {
            return Err(not_comparable(HASHED_DIFFERENTLY));
        }
        let by_remainder = || not_comparable("a ring is modulo-based, so it has no hash ranges");
        Ok(overlaps(old, new).ok_or_else(by_remainder)?.map(|(hashes, _)| hashes))
    }

    fn room_for_lists(&self) -> Lists {
        let [old, new] = [self.old, self.new].map(|router| vec![NodeId::default(); router.replicas()]);
        Lists { old, new }
    }

    fn list_hash(&self, hash: u64, lists: &mut Lists) {
        self.old.list_hash(hash, &mut lists.old);
        self.new.list_hash(hash, &mut lists.new);
    }

    fn change(&self, lists: &Lists) -> Option<ReplicaChange<'a>> {
        let old_node = |id| self.old.snapshot().node(id);
        let new_node = |id| self.new.snapshot().node(id);
        let lost: Vec<_> = lists.lost(&self.matching).map(old_node).collect();
        let gained: Vec<_> = lists.gained(&self.matching).map(new_node).collect();
        let has_new_primary = !self.matching.is_same(lists.old[0], lists.new[0]);
        (has_new_primary || !lost.is_empty() || !gained.is_empty()).then(|| ReplicaChange {
            lost,
            gained,
            kept: lists
                .new
                .iter()
                .filter(|&&id| lists.is_kept(&self.matching, id))
                .map(|&id| new_node(id))
                .collect(),
            primaries: has_new_primary.then(|| (old_node(lists.old[0]), new_node(lists.new[0]))),
        })
    }
}

impl PlannedChange<'_> {
    fn goes_on_in(&self, next: &Self) -> bool {
        let is_next = self.hashes.end().checked_add(1) == Some(*next.hashes.start());
        is_next && self.partition == next.partition && self.change == next.change
    }
}

impl<'a> ReplicaDiff<'a> {
    /// Counts these keys, and calls `changed` with each whose replicas or primary change.
    pub fn compare<K: AsRef<[u8]>>(&mut self, keys: &[K], mut changed: impl FnMut(&K, ReplicaChange<'a>)) {
        let mut lists = self.pair.room_for_lists();
        for key in keys {
            self.pair.old.list(key, &mut lists.old);
            self.pair.new.list(key, &mut lists.new);
            self.add(&lists, 1);
            if let Some(change) = self.pair.change(&lists) {
                changed(key, change);
            }
        }
    }

    fn add(&mut self, lists: &Lists, keys: u128) {
        let ReplicaComparison { matching, other_matching, .. } = &self.pair;
        let copies = lists.gained(matching).count();
        self.total += keys;
        self.copies += keys * copies as u128;
        self.most_for_one_key = self.most_for_one_key.max(copies);
        self.new_primaries += keys * u128::from(!matching.is_same(lists.old[0], lists.new[0]));
        self.disputed += keys * u128::from(!lists.gained(matching).eq(lists.gained(other_matching)));
        // A copy that replaces none comes from the old primary.
        let sources = lists.lost(matching).chain(std::iter::repeat(lists.old[0]));
        for (from, to) in sources.zip(lists.gained(matching)) {
            let leaders = (matching.old_leaders[from.index()], matching.new_leaders[to.index()]);
            *self.by_pair.entry(leaders).or_default() += keys;
        }
    }

    fn of_all_keys(&self, keys: u128) -> f64 {
        keys as f64 / (self.total as f64).max(1.0)
    }

    fn of_all_replicas(&self, copies: u128) -> f64 {
        self.of_all_keys(copies) / self.pair.new.replicas() as f64
    }

    /// The fraction of all replicas that must be copied.
    pub fn moved(&self) -> f64 {
        self.of_all_replicas(self.copies)
    }

    /// A bound on [`moved`](Self::moved) between two even placements: the sum of the gains in the best share that the
    /// lists' rule allows. With zones, no placement may be able to reach it.
    pub fn minimum(&self) -> f64 {
        let ReplicaComparison { old, new, matching, .. } = &self.pair;
        let shares = |router: &Router| {
            let zone_of = |node| Node::zone(node).filter(|_| router.keeps_zones_apart());
            let zones: Vec<_> = router.snapshot().nodes().iter().map(zone_of).collect();
            let weights = router.weight_shares();
            let by_weight = || weights.iter().map(|share| share * router.replicas() as f64).collect();
            fair_shares(&zones, &weights, router.replicas()).unwrap_or_else(by_weight)
        };
        matching.sum_of_gains(shares(old), shares(new)) / new.replicas() as f64
    }

    /// [`moved`](Self::moved) over [`minimum`](Self::minimum), unless nothing needed to move.
    pub fn ratio(&self) -> Option<f64> {
        Some(self.minimum()).filter(|&minimum| minimum > 0.0).map(|minimum| self.moved() / minimum)
    }

    /// The most replicas of one key that must be copied.
    pub fn most_for_one_key(&self) -> usize {
        self.most_for_one_key
    }

    /// The fraction of the keys whose primary changes, with or without a copy.
    pub fn new_primaries(&self) -> f64 {
        self.of_all_keys(self.new_primaries)
    }

    /// The fraction of the keys for which names and addresses disagree on what must be copied.
    pub fn disputed(&self) -> f64 {
        self.of_all_keys(self.disputed)
    }

    /// Each node that loses replicas with each that gains them, the largest fraction of all replicas first.
    pub fn transfers(&self) -> Vec<Transfer<'a>> {
        let mut pairs = Vec::from_iter(&self.by_pair);
        pairs.sort_unstable_by_key(|&(ids, copies)| (std::cmp::Reverse(copies), ids));
        let transfer = |(&(from, to), &copies): (&(NodeId, NodeId), &u128)| Transfer {
            from: self.pair.old.snapshot().node(from),
            to: self.pair.new.snapshot().node(to),
            share: self.of_all_replicas(copies),
        };
        pairs.into_iter().map(transfer).collect()
    }
}
