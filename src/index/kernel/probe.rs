//! The first stage of a batch: finding each query's line, and asking for it ahead of its use.

#![allow(unsafe_code)]

use super::{BLOCKS, Group, LANES};
use crate::cpu::prefetch;
use crate::index::lines::{Geometry, Line, Lines};
use crate::node::NodeId;

/// Up to here the lines stay in the second-level cache, and a prefetch only costs.
const CACHED_LINES: usize = 4096;

const STEPS_A_LINE: u32 = (size_of::<Line>() / size_of::<u64>()) as u32;
const _: () = assert!((crate::limits::MAX_POINTS as u32).checked_mul(STEPS_A_LINE).is_some());

/// `N` blocks of queries whose lines are known.
pub(super) struct Probes<'a, const N: usize> {
    /// Not empty.
    lines: &'a [Line],
    geometry: Geometry,
    /// Where each line starts among `lines`, in steps of 8 bytes, which an address can scale by.
    line_starts: [[u32; LANES]; N],
    /// Negated, so that a kernel adds them to words straight from memory.
    minus_offsets: [[u32; LANES]; N],
}

impl<'a, const N: usize> Probes<'a, N> {
    /// Probes of position 0, unless there are no lines.
    #[inline(always)]
    pub(super) fn new(lines: &'a Lines) -> Option<Self> {
        let geometry = lines.geometry();
        let lines = lines.as_slice();
        let zeros = [[0; LANES]; N];
        (!lines.is_empty()).then_some(Self { lines, geometry, line_starts: zeros, minus_offsets: zeros })
    }

    #[inline(always)]
    pub(super) fn geometry(&self) -> Geometry {
        self.geometry
    }

    #[inline(always)]
    pub(super) fn aim(&mut self, block: usize, lane: usize, hash: u64) {
        let (line, offset) = self.geometry.locate(hash);
        self.line_starts[block][lane] = line as u32 * STEPS_A_LINE;
        self.minus_offsets[block][lane] = offset.wrapping_neg();
    }

    #[inline(always)]
    fn prefetch(&self, block: usize) {
        if self.lines.len() > CACHED_LINES {
            // Loading the numbers again is faster than the compiler's extracting them from a vector.
            for &start in std::hint::black_box(&self.line_starts[block]) {
                prefetch(self.lines.as_ptr().cast::<u64>().wrapping_add(start as usize));
            }
        }
    }

    /// A query's line and negated offset.
    #[inline(always)]
    pub(super) fn get(&self, block: usize, lane: usize) -> (&'a Line, u32) {
        let start = self.line_starts[block][lane] as usize;
        // SAFETY: this is the start of line 0, or of the line whose number is a 32-bit position times the
        // geometry's count and shifted down by 32, which is below that count. `Lines` keeps the count equal to
        // its length, and at most `MAX_POINTS`, so the start fits in 32 bits.
        let line = unsafe { &*self.lines.as_ptr().byte_add(size_of::<u64>() * start) };
        (line, self.minus_offsets[block][lane])
    }
}

impl Probes<'_, BLOCKS> {
    /// Searches each block and at once aims it anew, which spreads the prefetches out.
    #[inline(always)]
    pub(super) fn advance(
        &mut self,
        next: &Group<u32>,
        out: &mut Group<NodeId>,
        search_block: impl Fn(&Self, usize, &mut [NodeId; LANES]) -> u32,
    ) -> u32 {
        let geometry = self.geometry;
        let mut markers = 0;
        for (block, (next, out)) in next.iter().zip(out).enumerate() {
            markers |= search_block(self, block, out) << (block * LANES);
            // Two loops, which the compiler can vectorise.
            self.line_starts[block] = next.map(|position| geometry.line_of(position) * STEPS_A_LINE);
            self.minus_offsets[block] = next.map(|position| geometry.offset_of(position).wrapping_neg());
            self.prefetch(block);
        }
        markers
    }
}
