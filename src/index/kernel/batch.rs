//! The pipeline of a batch, which is the same for every kernel, scheme and kind of key.
//!
//! A batch goes a *block* at a time. The next block is always hashed before this one is searched, so that its lines
//! can be prefetched meanwhile.

use super::marked::Marked;
use super::{FLIGHT, LANES};
use crate::cpu::Simd;
use crate::hash::BLOCK;
use crate::index::lines::Code;
use crate::index::point::high_half;
use crate::index::tree::{ROOT, Tree, last_left_turn};
use crate::index::{Backing, Index};
use crate::node::NodeId;

/// So few keys go straight through, because setting up the pipeline would take as long as their lookups.
const FEW: usize = 16;

const _: () = assert!(BLOCK <= FLIGHT && BLOCK <= u64::BITS as usize);

/// See [`Index::route_each`].
#[inline(always)]
pub(in crate::index) fn route_each(
    index: &Index,
    mut hash_block: impl FnMut(usize, &mut [u64]),
    out: &mut [NodeId],
) {
    if out.len() > FEW {
        pipelined(index, &mut hash_block, out);
    } else if !out.is_empty() {
        let hashes = &mut [0; FEW][..out.len()];
        hash_block(0, hashes);
        route_few(index, hashes, out);
    }
}

fn route_few(index: &Index, hashes: &[u64], out: &mut [NodeId]) {
    let mut markers = search_block(index, hashes, &[], out);
    while markers != 0 {
        let at = markers.trailing_zeros() as usize;
        out[at] = index.route_behind_lines(Code(out[at].0), hashes[at]);
        markers &= markers - 1;
    }
}

fn pipelined(index: &Index, hash_block: &mut dyn FnMut(usize, &mut [u64]), out: &mut [NodeId]) {
    let count = out.len();
    let len_from = |start: usize| count.saturating_sub(start).min(BLOCK);
    let mut buffers = [[0; BLOCK]; 2];
    let [mut hashes, mut upcoming] = buffers.each_mut();
    let mut marked = None;
    hash_block(0, &mut hashes[..len_from(0)]);
    for start in (0..count).step_by(BLOCK) {
        let len = len_from(start);
        let upcoming_len = len_from(start + BLOCK);
        if upcoming_len > 0 {
            hash_block(start + BLOCK, &mut upcoming[..upcoming_len]);
        }
        let mut markers =
            search_block(index, &hashes[..len], &upcoming[..upcoming_len], &mut out[start..][..len]);
        while markers != 0 {
            let at = markers.trailing_zeros() as usize;
            marked.get_or_insert_with(Marked::new).add(start + at, hashes[at], index, out);
            markers &= markers - 1;
        }
        std::mem::swap(&mut hashes, &mut upcoming);
    }
    if let Some(marked) = &mut marked {
        marked.settle(index, out);
    }
}

/// Writes the owner of each hash, or else the marker that it meets, and returns a bit for each marker.
#[inline(always)]
fn search_block(index: &Index, hashes: &[u64], upcoming: &[u64], out: &mut [NodeId]) -> u64 {
    if index.lines.as_slice().is_empty() {
        search_without_lines(index, hashes, upcoming, out);
        return 0;
    }
    let (done, markers) =
        if hashes.len() < FEW { (0, 0) } else { index.simd.search(&index.lines, hashes, upcoming, out) };
    for (owner, &hash) in out[done..].iter_mut().zip(&hashes[done..]) {
        *owner = index.route(hash);
    }
    markers
}

fn search_without_lines(index: &Index, hashes: &[u64], upcoming: &[u64], out: &mut [NodeId]) {
    match &index.backing {
        Backing::Slots(slots) => slots.route_block(hashes, upcoming, out),
        Backing::Tree(tree) => {
            for (owner, slot) in out.iter_mut().zip(find_starts(index.simd, tree, hashes)) {
                *owner = tree.owner(slot as usize);
            }
        }
        Backing::Reference(reference) => {
            out.iter_mut().zip(hashes).for_each(|(owner, &hash)| *owner = reference.route(hash));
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
