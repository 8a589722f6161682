//! Finding the keys of a block that have certain lengths, without a branch on each.
//!
//! A hash branches on a key's length, and on keys of mixed length those branches are guesses that cost more than the
//! hash. Among keys of like length, they all go the same way.

use std::ops::RangeInclusive;

use wide::u8x16;

use super::keys::{BLOCK, Key};

/// The lengths of a block's keys. One that doesn't fit in a byte counts as 255.
pub(super) struct Lengths {
    lengths: [u8; BLOCK],
    present: Places,
}

impl Lengths {
    #[inline(always)]
    pub(super) fn of(keys: &[Key<'_>]) -> Self {
        let mut lengths = [0; BLOCK];
        for (length, key) in lengths.iter_mut().zip(keys) {
            *length = key.len().min(u8::MAX.into()) as u8;
        }
        Self { lengths, present: Places::first(keys.len()) }
    }

    /// The places after the last key have 0.
    #[inline(always)]
    pub(super) fn bytes(&self) -> &[u8; BLOCK] {
        &self.lengths
    }

    #[inline(always)]
    pub(super) fn sum(&self) -> usize {
        self.lengths.iter().map(|&length| u16::from(length)).sum::<u16>().into()
    }

    #[inline(always)]
    pub(super) fn within(&self, range: RangeInclusive<u8>) -> Places {
        let (first, last) = range.into_inner();
        let bits_of = |&lengths: &[u8; 16]| {
            let above_first = u8x16::from_array(lengths) - u8x16::splat(first);
            u64::from(above_first.min(u8x16::splat(last - first)).simd_eq(above_first).to_bitmask())
        };
        let bits =
            self.lengths.as_chunks().0.iter().rev().fold(0, |bits, lengths| bits << 16 | bits_of(lengths));
        Places(bits & self.present.0)
    }
}

/// The places of some keys in their block, in order.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Places(pub(super) u64);

impl Places {
    #[inline(always)]
    pub(super) fn first(count: usize) -> Self {
        Self(u64::MAX.unbounded_shr(BLOCK.saturating_sub(count) as u32))
    }

    #[inline(always)]
    pub(super) fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    #[inline(always)]
    pub(super) fn is_empty(self) -> bool {
        self.0 == 0
    }
}

impl Iterator for Places {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let place = std::num::NonZeroU64::new(self.0)?.trailing_zeros();
        self.0 &= self.0 - 1;
        Some(place as usize)
    }
}
