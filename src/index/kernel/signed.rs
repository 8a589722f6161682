//! The portable kernel's search of lines where vectors have no unsigned minimum, as in SSE2.
//!
//! Unsigned numbers are shifted by 2^31 and compared as signed ones. That leaves their codes alone.

use bytemuck::cast;
use wide::i32x4;

use crate::index::lines::Line;

/// Four words, of which the nearest is one. The root tells which half of the leaves can hold it,
/// which saves a minimum: four instructions on SSE2.
#[inline(always)]
fn candidates(line: &Line, minus_offset: u32) -> i32x4 {
    let (quarters, _) = line.as_chunks::<4>();
    let leaves = quarters[2 + usize::from(line[1] < minus_offset.wrapping_neg())];
    let shift = i32x4::splat(minus_offset.cast_signed() ^ i32::MIN);
    let shifted = |words: [u32; 4]| cast::<_, i32x4>(words) + shift;
    shifted(quarters[0]).min(shifted(quarters[1])).min(shifted(leaves))
}

/// A word with the code of the nearest word of a line.
#[inline(always)]
pub(super) fn nearest(line: &Line, minus_offset: u32) -> u32 {
    let four = candidates(line, minus_offset);
    let [a, b, c, d] = four.to_array();
    let two = four.min(i32x4::from_array([c, d, a, b]));
    let [a, b, c, d] = two.to_array();
    two.min(i32x4::from_array([b, a, d, c])).to_array()[0].cast_unsigned()
}

/// The same for four queries.
#[inline(always)]
pub(super) fn nearest_of_four<'a>(query: impl Fn(usize) -> (&'a Line, u32)) -> [u32; 4] {
    let of_lane = |lane| {
        let (line, minus_offset) = query(lane);
        candidates(line, minus_offset)
    };
    let [a, b, c, d] = i32x4::transpose([of_lane(0), of_lane(1), of_lane(2), of_lane(3)]);
    cast(a.min(b).min(c.min(d)))
}
