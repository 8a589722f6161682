//! The batch loops, written once for every instruction set.
//!
//! These are compiled for each type of key, and for the baseline CPU: given AVX2, the compiler
//! vectorises the hash and makes it slower. They call a kernel for a group of queries at a time.

use super::marked::Marked;
use super::probe::Probes;
use super::{BLOCKS, FLIGHT, GROUP, LANES};
use crate::cpu::Simd;
use crate::index::lines::Code;
use crate::index::point::high_half;
use crate::index::tree::{ROOT, Tree, last_left_turn};
use crate::index::{Backing, Hashes, Index};
use crate::node::NodeId;

#[inline(always)]
pub(in crate::index) fn route_each(index: &Index, source: &impl Hashes, out: &mut [NodeId]) {
    let Some(mut probes) = Probes::<1>::new(&index.lines) else {
        return match &index.backing {
            Backing::Slots(slots) => slots.route_each(source, out),
            Backing::Tree(tree) => through_tree(index.simd, tree, source, out),
            Backing::Reference(reference) => {
                out.iter_mut().enumerate().for_each(|(at, owner)| *owner = reference.route(source.get(at)));
            }
        };
    };
    let mut done = 0;
    if out.len() >= 2 * GROUP {
        done = out.len() / GROUP * GROUP;
        pipelined(index, source, &mut out[..done]);
    }
    let (blocks, tail) = out[done..].as_chunks_mut::<LANES>();
    for block in blocks {
        source.for_each(done, LANES, |lane, hash| {
            probes.aim(0, lane, hash);
            std::hint::black_box(&probes);
        });
        let markers = index.simd.search_block(&probes, block);
        if markers != 0 {
            settle_block(index, markers, |lane| source.get(done + lane), block);
        }
        done += LANES;
    }
    for (lane, owner) in tail.iter_mut().enumerate() {
        *owner = index.route(source.get(done + lane));
    }
}

#[cold]
fn settle_block(
    index: &Index,
    mut markers: u32,
    hash_of_lane: impl Fn(usize) -> u64,
    block: &mut [NodeId; LANES],
) {
    while markers != 0 {
        let lane = markers.trailing_zeros() as usize;
        block[lane] = index.route_behind_lines(Code(block[lane].0), hash_of_lane(lane));
        markers &= markers - 1;
    }
}

/// Hashes a group and fetches its lines one step ahead of its search.
#[inline(never)]
fn pipelined(index: &Index, source: &impl Hashes, out: &mut [NodeId]) {
    let Some(mut probes) = Probes::new(&index.lines) else { return };
    let mut positions = [[0; LANES]; BLOCKS];
    let mut marked = Marked::new();
    let group_count = out.len() / GROUP;
    for step in 0..=group_count {
        if step < group_count {
            source
                .for_each(step * GROUP, GROUP, |at, hash| positions.as_flattened_mut()[at] = high_half(hash));
        }
        // The first step has nothing to search yet, and what it writes is overwritten.
        let group = step.saturating_sub(1);
        let Some(blocks) = out[group * GROUP..].as_chunks_mut().0.first_chunk_mut() else { return };
        let markers = index.simd.advance(&mut probes, &positions, blocks);
        marked.note(group, if step == 0 { 0 } else { markers });
        while marked.is_full() {
            marked.settle_some(index, source, out);
        }
    }
    while !marked.is_empty() {
        marked.settle_some(index, source, out);
    }
}

#[inline(never)]
fn through_tree(simd: Simd, tree: &Tree, source: &impl Hashes, out: &mut [NodeId]) {
    let mut hashes = [0; FLIGHT];
    for (flight, out) in out.chunks_mut(FLIGHT).enumerate() {
        source.for_each(flight * FLIGHT, out.len(), |at, hash| hashes[at] = hash);
        let ends = descend(simd, tree, &hashes, out.len());
        for ((owner, &end), &hash) in out.iter_mut().zip(&ends).zip(&hashes) {
            *owner = tree.owner(tree.settle(last_left_turn(end as usize), hash));
        }
    }
}

/// The slot of the first entry at or after each of up to [`FLIGHT`] hashes, or 0 past the last.
pub(in crate::index) fn find_starts(simd: Simd, tree: &Tree, hashes: &[u64]) -> [u32; FLIGHT] {
    let mut slots = descend(simd, tree, hashes, hashes.len());
    for (slot, &hash) in slots.iter_mut().zip(hashes) {
        *slot = tree.settle(last_left_turn(*slot as usize), hash) as u32;
    }
    slots
}

/// Where the descents of the first `count` hashes end, below the leaves.
#[inline(always)]
fn descend(simd: Simd, tree: &Tree, hashes: &[u64], count: usize) -> [u32; FLIGHT] {
    let mut positions = [0; FLIGHT];
    positions.iter_mut().zip(hashes).for_each(|(position, &hash)| *position = high_half(hash));
    let mut slots = [ROOT as u32; FLIGHT];
    simd.descend(tree, positions.as_chunks().0, &mut slots.as_chunks_mut().0[..count.div_ceil(LANES)]);
    slots
}
