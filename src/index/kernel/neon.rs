//! The portable kernel's search of lines on AArch64, which has an unsigned minimum, also across a vector.

#![allow(unsafe_code)]

use std::arch::aarch64::*;

use bytemuck::cast;

use crate::index::lines::Line;

/// Four words less the offset, of which the nearest is one.
#[inline]
#[target_feature(enable = "neon")]
fn candidates(line: &Line, minus_offset: u32) -> uint32x4_t {
    let [a, b, c, d]: [uint32x4_t; 4] = cast(*line);
    let shift = vdupq_n_u32(minus_offset);
    let front = vminq_u32(vaddq_u32(a, shift), vaddq_u32(b, shift));
    let back = vminq_u32(vaddq_u32(c, shift), vaddq_u32(d, shift));
    vminq_u32(front, back)
}

/// The nearest word of a line, less the offset.
#[inline(always)]
pub(super) fn nearest(line: &Line, minus_offset: u32) -> u32 {
    // SAFETY: NEON is part of AArch64.
    unsafe { vminvq_u32(candidates(line, minus_offset)) }
}

/// The same for four queries.
#[inline(always)]
pub(super) fn nearest_of_four<'a>(query: impl Fn(usize) -> (&'a Line, u32)) -> [u32; 4] {
    // SAFETY: NEON is part of AArch64.
    unsafe {
        let [a, b, c, d] = [0, 1, 2, 3].map(|lane| {
            let (line, minus_offset) = query(lane);
            candidates(line, minus_offset)
        });
        // A pairwise minimum halves the candidates of two queries, and packs them into one vector.
        cast(vpminq_u32(vpminq_u32(a, b), vpminq_u32(c, d)))
    }
}
