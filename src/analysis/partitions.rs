//! The partitions of a `replicated` snapshot.

use super::balance::fair_shares;
use crate::error::quoted;
use crate::node::{Node, NodeId, weight_shares};
use crate::snapshot::Snapshot;

/// A seat is one node's copy of one partition. With fewer seats than this, one is over 2% of a node's data.
const COARSE_SEATS: f64 = 50.0;
/// Less unusable capacity than this is not worth a warning.
const NOTABLE_WASTE: f64 = 0.05;

/// A table with a row of nodes for each partition, from [`Snapshot::partitions`].
///
/// ```
/// use ringsnap::{Builder, Scheme};
///
/// let ring = Builder::new().scheme(Scheme::Replicated).partitions(1024).nodes(["a", "b", "c", "d"]).build()?;
/// let table = ring.partitions().expect("a replicated table");
/// let partition = table.of_key("user:42");
/// assert_eq!(table.row(partition).next(), Some(ring.route("user:42")));
/// assert_eq!(table.of_node(ring.route("user:42")).count(), 3 * 1024 / 4);
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Partitions<'a> {
    ring: &'a Snapshot,
}

/// The nodes that share partitions with one node. They supply its data again if it fails.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Partners {
    /// How many there are.
    pub count: usize,
    /// The one that shares the most, and the fraction of the node's partitions that this is.
    pub closest: Option<(NodeId, f64)>,
}

impl Snapshot {
    /// Its partitions, if its scheme is [`Replicated`](crate::Scheme::Replicated).
    #[inline]
    pub fn partitions(&self) -> Option<Partitions<'_>> {
        self.config().settings.partitions.map(|_| Partitions { ring: self })
    }
}

impl<'a> Partitions<'a> {
    /// How many there are, which is a power of two.
    #[inline]
    pub fn count(self) -> u32 {
        self.ring.config().settings.partitions.unwrap_or(1)
    }

    /// How many nodes each row has.
    pub fn copies(self) -> usize {
        self.ring.config().settings.copies()
    }

    /// The copies that further [steps](crate::Builder::max_move) must make before every node has its share.
    pub fn remaining_copies(self) -> u64 {
        self.ring.remaining_copies()
    }

    /// The partition of a key.
    #[inline]
    pub fn of_key(self, key: impl AsRef<[u8]>) -> u32 {
        self.of_hash(self.ring.hash(key))
    }

    /// The partition of a [hash](Snapshot::hash), which is its top bits.
    #[inline]
    pub fn of_hash(self, hash: u64) -> u32 {
        (((hash >> 32) * u64::from(self.count())) >> 32) as u32
    }

    /// The nodes of a partition, the primary first.
    ///
    /// # Panics
    /// If there is no such partition.
    #[track_caller]
    pub fn row(self, partition: u32) -> impl Iterator<Item = NodeId> + use<'a> {
        assert!(partition < self.count(), "there is no partition {partition} among {}", self.count());
        let first_hash = u64::from(partition).unbounded_shl(u64::BITS - self.count().ilog2());
        self.ring.index().owners_from(first_hash).take(self.copies())
    }

    /// The partitions that a node has a copy of, in order. This reads the whole table.
    pub fn of_node(self, id: NodeId) -> impl Iterator<Item = u32> + use<'a> {
        let copies = self.copies();
        let seats = self.ring.index().owners_from(0).enumerate();
        seats.filter(move |&(_, holder)| holder == id).map(move |(seat, _)| (seat / copies) as u32)
    }

    /// How many partitions a node has a copy of.
    ///
    /// # Panics
    /// If the id is past the snapshot's last node.
    pub fn count_of(self, id: NodeId) -> u32 {
        self.ring.points_by_node()[id.index()]
    }

    /// Each node's partners, in the order of the ids.
    pub fn partners(self) -> Vec<Partners> {
        let mut by_node: Vec<_> =
            self.ring.ids().map(|id| Vec::with_capacity(self.count_of(id) as usize)).collect();
        for partition in 0..self.count() {
            self.row(partition).for_each(|id| by_node[id.index()].push(partition));
        }
        let mut shared = vec![0u32; by_node.len()];
        let partners_of = |(id, partitions): (NodeId, &Vec<u32>)| {
            let mut met = Vec::new();
            for partner in
                partitions.iter().flat_map(|&partition| self.row(partition)).filter(|&other| other != id)
            {
                met.extend((shared[partner.index()] == 0).then_some(partner));
                shared[partner.index()] += 1;
            }
            let counts = met.iter().map(|&partner| (std::mem::take(&mut shared[partner.index()]), partner));
            let closest =
                counts.max().map(|(count, partner)| (partner, f64::from(count) / partitions.len() as f64));
            Partners { count: met.len(), closest }
        };
        self.ring.ids().zip(&by_node).map(partners_of).collect()
    }

    /// The fraction of all capacity that is still empty when the first node is full, if weights are capacities. It
    /// is above 0 where the zone rule gives some node more than its weight's share.
    pub fn unusable_capacity(self) -> f64 {
        self.fullest(&self.fair_shares()).map_or(0.0, |(_, load)| unusable_at(load))
    }

    /// What an operator should know of this table, a sentence each: unusable capacity, too few partitions, and shares
    /// that are still those from before a doubling.
    pub fn warnings(self) -> Vec<String> {
        let fair_shares = self.fair_shares();
        let seat_count = self.ring.point_count() as f64;
        let with_shares = self.ring.ids().zip(&fair_shares).filter(|&(_, &share)| share > 0.0);
        let due_seats: Vec<_> = with_shares.map(|(id, share)| (id, share * seat_count)).collect();
        let warnings = [
            self.warn_of_waste(&fair_shares),
            self.warn_if_coarse(&due_seats),
            self.warn_if_uneven(&due_seats),
        ];
        warnings.into_iter().flatten().collect()
    }

    fn warn_of_waste(self, fair_shares: &[f64]) -> Option<String> {
        let (id, load) = self.fullest(fair_shares).filter(|&(_, load)| unusable_at(load) >= NOTABLE_WASTE)?;
        Some(format!(
            "{:.0}% of the capacity cannot be used: to keep copies on different nodes and zones, {} gets {load:.2} \
             times its weight's share",
            100.0 * unusable_at(load),
            self.quoted_name(id)
        ))
    }

    fn warn_if_coarse(self, due_seats: &[(NodeId, f64)]) -> Option<String> {
        let &(lightest, seats) = due_seats.iter().min_by(|a, b| a.1.total_cmp(&b.1))?;
        (seats < COARSE_SEATS).then(|| {
            format!(
                "there are too few partitions for even shares: {} should get only {seats:.2} of {}; doubling them moves no data",
                self.quoted_name(lightest),
                self.count()
            )
        })
    }

    /// Once no steps remain, only a doubling can have left a node far from its share.
    fn warn_if_uneven(self, due_seats: &[(NodeId, f64)]) -> Option<String> {
        if self.remaining_copies() > 0 {
            return None;
        }
        let is_far_off = |&(id, seats): &(NodeId, f64)| {
            let allowed = (seats / COARSE_SEATS).max(1.0);
            (f64::from(self.count_of(id)) - seats).abs() > allowed
        };
        let (id, seats) = due_seats.iter().copied().find(is_far_off)?;
        Some(format!(
            "the shares are still those from before the partitions were doubled: {} has {} and should have {seats:.0}; steps \
             with max-move even them out",
            self.quoted_name(id),
            self.count_of(id)
        ))
    }

    fn quoted_name(self, id: NodeId) -> String {
        quoted(self.ring.node(id).name())
    }

    fn weights(self) -> Vec<f64> {
        weight_shares(self.ring.nodes().iter().map(Node::weight))
    }

    fn fair_shares(self) -> Vec<f64> {
        fair_shares(self.ring, &self.weights())
    }

    /// The node whose fair share is furthest above its weight's, and by what factor.
    fn fullest(self, fair_shares: &[f64]) -> Option<(NodeId, f64)> {
        let shares = self.ring.ids().zip(fair_shares.iter().zip(self.weights()));
        let loads =
            shares.filter(|&(_, (_, weight))| weight > 0.0).map(|(id, (fair, weight))| (id, fair / weight));
        loads.max_by(|a, b| a.1.total_cmp(&b.1))
    }
}

/// The fraction of all capacity that is empty when a node of this load is full.
fn unusable_at(load: f64) -> f64 {
    // Shares have errors of rounding.
    if load > 1.0 + 1e-9 { 1.0 - 1.0 / load } else { 0.0 }
}
