//! The first step of a search: finding each query's line, and asking for it ahead of its use.

#![allow(unsafe_code)]

use std::mem::MaybeUninit;

use crate::cpu::Cache;
use crate::hash::BLOCK;
use crate::index::lines::{Geometry, Line, Lines};
use crate::index::point::high_half;
use crate::node::NodeId;

const STEPS_A_LINE: u32 = (size_of::<Line>() / size_of::<u64>()) as u32;
const _: () = assert!((crate::limits::MAX_POINTS as u32).checked_mul(STEPS_A_LINE).is_some());

/// A query's offset, negated so that a kernel adds it to words straight from memory; and where its line starts among
/// all lines, in steps of 8 bytes, which an address can scale by.
type Aim = [u32; 2];

/// `N` queries whose lines are known.
pub(super) struct Probes<'a, const N: usize> {
    /// Not empty.
    lines: &'a [Line],
    geometry: Geometry,
    aims: &'a [Aim; N],
}

impl<'a, const N: usize> Probes<'a, N> {
    #[inline(always)]
    pub(super) fn geometry(&self) -> Geometry {
        self.geometry
    }

    /// A query's line and negated offset.
    #[inline(always)]
    pub(super) fn get(&self, lane: usize) -> (&'a Line, u32) {
        let [minus_offset, start] = self.aims[lane];
        // SAFETY: only `aim` makes these starts. Each is that of line 0, or of the line whose number is a 32-bit
        // position times the geometry's count and shifted down by 32, which is below that count. `Lines` keeps the
        // count equal to its length, which is not 0 here, and at most `MAX_POINTS`, so the start fits in 32 bits.
        let line = unsafe { &*self.lines.as_ptr().byte_add(size_of::<u64>() * start as usize) };
        (line, minus_offset)
    }
}

/// Aims a whole vector of queries at a time, and returns the vectors that it has filled.
#[inline(always)]
fn aim<'a, const N: usize>(
    geometry: Geometry,
    hashes: &[u64],
    room: &'a mut [MaybeUninit<Aim>; BLOCK],
) -> &'a [[Aim; N]] {
    let mut filled = 0;
    for (aims, hashes) in room.as_chunks_mut::<N>().0.iter_mut().zip(hashes.as_chunks::<N>().0) {
        for (aim, &hash) in aims.iter_mut().zip(hashes) {
            let (line, offset) = geometry.locate(hash);
            let both = (line as u64 * u64::from(STEPS_A_LINE)) << 32 | u64::from(offset.wrapping_neg());
            aim.write([both as u32, high_half(both)]);
        }
        // This keeps the compiler from two slow choices: extracting the aims from a vector instead of loading them,
        // and, under LTO, vectorising the outer loop with gathers.
        std::hint::black_box(aims);
        filled += 1;
    }
    // SAFETY: the loop has written that many vectors, and `MaybeUninit` has the layout of its content.
    unsafe { std::slice::from_raw_parts(room.as_ptr().cast(), filled) }
}

/// Searches the lines of as many of these hashes as fill vectors of `N` lanes, and prefetches those of the
/// `upcoming` hashes in between. `search` writes the codes of one vector, and returns a bit for each marker.
///
/// Returns how many it has searched, and their bits.
#[inline(always)]
pub(super) fn search_in_lanes<const N: usize>(
    lines: &Lines,
    hashes: &[u64],
    upcoming: &[u64],
    out: &mut [NodeId],
    search: impl Fn(&Probes<'_, N>, &mut [NodeId; N]) -> u32,
) -> (usize, u64) {
    let geometry = lines.geometry();
    let lines = lines.as_slice();
    if lines.is_empty() {
        return (0, 0);
    }
    let cache = Cache::for_table(size_of_val(lines));
    // All are aimed first, because half of a 512-bit vector cannot be loaded soon after it was stored.
    let [room, later_room] = &mut [[MaybeUninit::uninit(); BLOCK]; 2];
    let aims = aim(geometry, hashes, room);
    let mut later = aim::<N>(geometry, if cache.is_some() { upcoming } else { &[] }, later_room).iter();
    let mut done = 0;
    let mut markers = 0;
    for (aims, out) in aims.iter().zip(out.as_chunks_mut().0) {
        markers |= u64::from(search(&Probes { lines, geometry, aims }, out)) << done;
        if let Some((cache, later)) = cache.zip(later.next()) {
            for &[_, start] in later {
                cache.prefetch(lines.as_ptr().cast::<u64>().wrapping_add(start as usize));
            }
        }
        done += N;
    }
    (done, markers)
}
