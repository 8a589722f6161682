//! `balanced`: equal slots, of which a change deals out again as few as it can.
//!
//! A build chooses the table's size, counts the slots that each node should hold, and then moves only
//! the difference. A table grows by splitting each slot, which moves no key. It never shrinks, because
//! joining slots of different owners would.

use xxhash_rust::xxh3::xxh3_64;

use super::apportion::{Rounding, recount};
use super::deck::{Deck, Dice};
use super::definition::*;
use super::settings::{Setting, Settings};
use super::weights::Weights;
use crate::error::{Error, Result};
use crate::hash::{self, Notation};
use crate::index::{SlotRule, SlotTable};
use crate::limits::MAX_POINTS;
use crate::node::{Node, NodeId, least_movement, weight_shares};

pub(super) const DEFINITION: Definition = Definition {
    name: "balanced",
    key_hash: KeyHashes::Only(&hash::XXH3),
    notation: Notation::Hex,
    placement: Place::SlotsInSuccession(SlotRule::Prefix, slots),
    spread: Spread::Chosen,
    options: OwnOptions::checked(&[Setting::Seed, Setting::HashTag, Setting::Tolerance], check_tolerance),
    naming: Naming::Opaque,
    weights: Weights::Any,
    own_field: OwnField::None,
    check_node: any_node,
    clashes: Clashes::None,
    order: Order::ByName,
    zones: ZoneRule::Rounds,
    failover: Failover::Skips,
    replicas: Counterpart::Same,
};

/// With this many, one slot is under 0.1% of the lightest node. Twice as many, just after the table
/// doubles, still fit in 8 KiB at three bytes each.
const SLOTS_OF_LIGHTEST: f64 = 1280.0;

/// A table is settled while its fullest node uses no more than this part of the tolerance.
const SETTLED: f64 = 0.75;

fn check_tolerance(settings: &Settings) -> Result<()> {
    let Some(tolerance) = settings.tolerance else { return Ok(()) };
    if tolerance > 0.0 && tolerance <= 1.0 {
        return Ok(());
    }
    Err(Error::option(format!("the tolerance {tolerance} is not a fraction above 0 and up to 1; 0.01 is 1%")))
}

/// The new membership, beside the table before it.
struct Change {
    shares: Vec<f64>,
    /// The slots that each node holds in the old table.
    held: Vec<u64>,
    old_size: usize,
    /// The fraction of the keys that a perfect scheme would move.
    least_movement: f64,
}

/// `nodes` are sorted by name.
fn slots(nodes: &[Node], settings: &Settings, history: Option<History<'_>>) -> Result<SlotTable> {
    let old_nodes = history.as_ref().map_or(&[][..], |history| history.nodes);
    let new_id =
        |old: &Node| nodes.binary_search_by(|node| node.name.cmp(&old.name)).ok().map(|at| NodeId(at as u32));
    let new_ids: Vec<_> = old_nodes.iter().map(new_id).collect();
    let old_size = history.as_ref().map_or(1, |history| history.index.point_count());
    let old_holders = || {
        let mut owners = history.as_ref().map(|history| history.index.owners_from(0));
        let new_ids = &new_ids;
        (0..old_size).map(move |_| new_ids[owners.as_mut()?.next()?.index()])
    };
    let mut held = vec![0; nodes.len()];
    old_holders().flatten().for_each(|id| held[id.index()] += 1);
    // A share too small for a float still earns its one slot.
    let shares = weight_shares(nodes.iter().map(Node::weight)).into_iter().zip(nodes);
    let shares =
        shares.map(|(share, node)| if node.weight > 0.0 { share.max(1e-200) } else { 0.0 }).collect();
    let change =
        Change { shares, held, old_size, least_movement: least_movement(old_nodes, nodes, &new_ids) };

    let (size, rounding) = match settings.tolerance {
        Some(tolerance) => (change.size_within(tolerance, history.is_some())?, Rounding::Within(tolerance)),
        None => (change.usual_size(), Rounding::Usual),
    };
    let counts = change.counts(size, rounding);
    if counts.iter().sum::<u64>() != size as u64 {
        return Err(Error::damaged("the previous table's slots cannot be reassigned"));
    }
    let holders = old_holders().flat_map(|holder| std::iter::repeat_n(holder, size / old_size));
    deal(holders, size, change.held_at(size), &counts)
}

impl Change {
    fn usual_size(&self) -> usize {
        let lightest = self.shares.iter().copied().filter(|&share| share > 0.0).fold(1.0, f64::min);
        let wanted = (SLOTS_OF_LIGHTEST / lightest).ceil().min(MAX_POINTS as f64) as usize;
        wanted.next_power_of_two().max(self.old_size)
    }

    /// The smallest table that holds the tolerance.
    ///
    /// Its slots are coarse, and many nodes may stand just under the limit. Each join raises them all,
    /// and once they pass it, they must all give up a slot at once. So a change that leaves a table
    /// unsettled refines it, until an average node's slot is half the tolerance. The few slots that a
    /// join moves anyway can then be taken from the fullest nodes in turn.
    fn size_within(&self, tolerance: f64, has_history: bool) -> Result<usize> {
        let smallest_from = |least: usize| {
            let sizes = std::iter::successors(Some(least), |size| Some(2 * size));
            sizes.take_while(|&size| size <= MAX_POINTS).find(|&size| self.fits(size, tolerance))
        };
        let too_fine = || Error::limit(format!("the tolerance {tolerance} needs too many slots"), MAX_POINTS);
        let smallest = smallest_from(self.old_size).ok_or_else(too_fine)?;
        if !has_history || self.is_settled(smallest, tolerance) {
            return Ok(smallest);
        }
        let fine = (2.0 * self.weighted_count() / tolerance).min(MAX_POINTS as f64) as usize;
        Ok(smallest_from(fine.next_power_of_two().max(smallest)).unwrap_or(smallest))
    }

    /// Whether every slot can have an owner, with none over the tolerance and only light nodes left
    /// with nothing. A node is light at under half the mean weight.
    fn fits(&self, size: usize, tolerance: f64) -> bool {
        let quotas = self.quotas(size);
        let light = 0.5 * size as f64 / self.weighted_count();
        let room: u64 = quotas.iter().map(|&quota| Rounding::Within(tolerance).ceiling(quota)).sum();
        room >= size as u64 && quotas.iter().all(|&quota| quota >= 1.0 || quota < light)
    }

    /// Whether this size takes the change with no more movement than it must, and has room for another.
    fn is_settled(&self, size: usize, tolerance: f64) -> bool {
        let counts = self.counts(size, Rounding::Within(tolerance));
        let kept: u64 = counts.iter().zip(self.held_at(size)).map(|(&count, held)| count.min(held)).sum();
        let moved = size as u64 - kept;
        let most = 1.0 + SETTLED * tolerance;
        let has_room =
            counts.iter().zip(self.quotas(size)).all(|(&count, quota)| count as f64 <= most * quota);
        moved == 0 && self.least_movement == 0.0
            || has_room && moved as f64 <= 1.01 * self.least_movement * size as f64
    }

    fn counts(&self, size: usize, rounding: Rounding) -> Vec<u64> {
        recount(
            &self.quotas(size),
            &self.held_at(size),
            size as u64,
            self.least_movement * size as f64,
            rounding,
        )
    }

    fn quotas(&self, size: usize) -> Vec<f64> {
        self.shares.iter().map(|share| share * size as f64).collect()
    }

    fn held_at(&self, size: usize) -> Vec<u64> {
        self.held.iter().map(|held| held * (size / self.old_size) as u64).collect()
    }

    fn weighted_count(&self) -> f64 {
        self.shares.iter().filter(|&&share| share > 0.0).count() as f64
    }
}

/// Frees a random choice of each node's excess, and deals the free slots from a shuffled deck. The
/// neighbours of one node's slots, which inherit its keys when it fails, are then of many nodes.
fn deal(
    holders: impl Iterator<Item = Option<NodeId>>,
    count: usize,
    mut held: Vec<u64>,
    counts: &[u64],
) -> Result<SlotTable> {
    let mut excess: Vec<_> =
        held.iter().zip(counts).map(|(held, &count)| held.saturating_sub(count)).collect();
    let mut deck = Deck::new(counts.iter().zip(&held).map(|(count, &held)| count.saturating_sub(held)));
    // Seeded by the counts, so that successive changes don't favour the same slots.
    let mut dice = Dice::new(xxh3_64(bytemuck::cast_slice(counts)));
    let owners = holders.map(|holder| {
        if let Some(id) = holder {
            let excess = &mut excess[id.index()];
            let held = &mut held[id.index()];
            let keeps = *excess == 0 || dice.below(*held) >= *excess;
            *held -= 1;
            if keeps {
                return id;
            }
            *excess -= 1;
        }
        deck.draw(&mut dice)
    });
    SlotTable::from_owners(owners, count, counts.len())
}
