//! The queries of a batch that met a marker. They are few and at random, so a branch on each would
//! mispredict; they are collected without one, and go through the tree together.

use super::{FLIGHT, GROUP};
use crate::index::lines::Code;
use crate::index::point::high_half;
use crate::index::tree::last_left_turn;
use crate::index::{Backing, Hashes, Index};
use crate::node::NodeId;

pub(super) struct Marked {
    /// A group's number, above a bit for each of its marked queries.
    groups: [u64; FLIGHT],
    count: usize,
}

impl Marked {
    pub(super) fn new() -> Self {
        Self { groups: [0; FLIGHT], count: 0 }
    }

    #[inline(always)]
    pub(super) fn note(&mut self, group: usize, markers: u32) {
        self.groups[self.count % FLIGHT] = (group as u64) << GROUP | u64::from(markers);
        self.count += usize::from(markers != 0);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub(super) fn is_full(&self) -> bool {
        self.count == FLIGHT
    }

    /// Replaces one marker of each noted group by the tree's answer.
    #[inline(never)]
    pub(super) fn settle_some(&mut self, index: &Index, source: &impl Hashes, out: &mut [NodeId]) {
        let mut places = [0; FLIGHT];
        let mut hashes = [0; FLIGHT];
        let count = std::mem::take(&mut self.count);
        for query in 0..count {
            let group = (self.groups[query] >> GROUP) as usize;
            let markers = self.groups[query] as u32;
            places[query] = group * GROUP + markers.trailing_zeros() as usize;
            hashes[query] = source.get(places[query]);
            self.note(group, markers & markers.wrapping_sub(1));
        }
        through_subtrees(index, &places[..count], &hashes, out);
    }
}

/// Descends from the markers at `places` in step, so that their cache misses overlap.
fn through_subtrees(index: &Index, places: &[usize], hashes: &[u64; FLIGHT], out: &mut [NodeId]) {
    let Backing::Tree(tree) = &index.backing else { return };
    let highs = tree.highs();
    let mut slots = [0; FLIGHT];
    for (slot, &place) in slots.iter_mut().zip(places) {
        *slot = index.lines.geometry().subtree(Code(out[place].0));
    }
    // The queries that are not yet below a leaf.
    let mut open: [u8; FLIGHT] = std::array::from_fn(|query| query as u8);
    let mut open_count = places.len();
    while open_count > 0 {
        // Apart from the loop below, so that no store's address waits on a cache miss.
        for query in open[..open_count].iter().map(|&query| usize::from(query) % FLIGHT) {
            if let Some(&high) = highs.get(slots[query]) {
                slots[query] = 2 * slots[query] + usize::from(high < high_half(hashes[query]));
            }
        }
        let was_open = open;
        for &query in &was_open[..std::mem::take(&mut open_count)] {
            open[open_count % FLIGHT] = query;
            open_count += usize::from(slots[usize::from(query) % FLIGHT] < highs.len());
        }
    }
    for ((&place, &end), &hash) in places.iter().zip(&slots).zip(hashes) {
        out[place] = tree.owner(tree.settle(last_left_turn(end), hash));
    }
}
