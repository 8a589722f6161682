//! Keys in runs of 64, which are visited by *class*: a range of lengths that take one path through a hash.
//!
//! A hash branches on a key's length, and on keys of mixed length those branches are guesses that cost more
//! than the hash. A few vector comparisons mark the keys of one class, and within it every branch goes the
//! same way.

use wide::u8x16;

use super::upcoming::Upcoming;
use crate::cpu::prefetch;

/// The keys that one mask stands for.
pub(super) const RUN: usize = 64;

/// The hashes of a run's keys.
pub(super) type RunHashes = [u64; RUN];

/// Up to [`RUN`] keys.
#[derive(Clone, Copy)]
pub(super) struct Run<'a> {
    pub(super) keys: [&'a [u8]; RUN],
    /// A length that doesn't fit in a byte counts as 255.
    lengths: [u8; RUN],
    pub(super) present: Places,
}

/// The keys that a hash gets in one call.
pub(super) struct Chunk<'a> {
    pub(super) runs: &'a [Run<'a>],
    /// It is empty unless these keys are long.
    pub(super) upcoming: Upcoming<'a>,
}

/// The lengths from `first` to `last`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Class {
    pub(super) first: u8,
    pub(super) last: u8,
}

impl Class {
    pub(super) const fn new(first: u8, last: u8) -> Self {
        Self { first, last }
    }

    #[inline(always)]
    pub(super) fn contains(self, len: usize) -> bool {
        (self.first.into()..=self.last.into()).contains(&len)
    }
}

impl<'a> Run<'a> {
    pub(super) const EMPTY: Self = Self { keys: [&[]; RUN], lengths: [0; RUN], present: Places(0) };

    /// Takes at most [`RUN`] keys.
    #[inline(always)]
    pub(super) fn fill(&mut self, keys: impl ExactSizeIterator<Item = &'a [u8]>) {
        self.present = Places(u64::MAX.unbounded_shr(RUN.saturating_sub(keys.len()) as u32));
        for ((key, place), length) in keys.zip(&mut self.keys).zip(&mut self.lengths) {
            *place = key;
            *length = key.len().min(u8::MAX.into()) as u8;
        }
    }

    /// The length, up to 255, of the first of these keys.
    #[inline(always)]
    pub(super) fn first_length(&self, mut places: Places) -> Option<u8> {
        places.next().map(|place| self.lengths[place])
    }

    #[inline(always)]
    pub(super) fn of_class(&self, class: Class) -> Places {
        let bits_of = |&lengths: &[u8; 16]| {
            let above_first = u8x16::from_array(lengths) - u8x16::splat(class.first);
            u64::from(
                above_first.min(u8x16::splat(class.last - class.first)).simd_eq(above_first).to_bitmask(),
            )
        };
        let bits =
            self.lengths.as_chunks().0.iter().rev().fold(0, |bits, lengths| bits << 16 | bits_of(lengths));
        Places(bits & self.present.0)
    }

    /// The classes in order of length, with the places of their keys, until no key is left. `class_of` gives
    /// the class that a length is in.
    #[inline(always)]
    pub(super) fn by_class(&self, class_of: impl Fn(u8) -> Class) -> impl Iterator<Item = (Class, Places)> {
        let mut left = self.present;
        let mut length = 0;
        std::iter::from_fn(
            #[inline(always)]
            move || {
                self.first_length(left)?;
                let class = class_of(length);
                let places = self.of_class(class);
                left = left.without(places);
                length = class.last.saturating_add(1);
                Some((class, places))
            },
        )
    }

    /// Whether its keys are so long that a visit by class leaves the CPU's own prefetching behind.
    #[inline(always)]
    pub(super) fn has_long_keys(&self) -> bool {
        self.of_class(Class::new(48, u8::MAX)) != Places::default()
    }

    pub(super) fn prefetch_starts(&self) {
        self.keys.iter().for_each(|key| prefetch(key.as_ptr()));
    }
}

/// The places of some keys in their run, in order.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Places(u64);

impl Places {
    pub(super) const ALL: Self = Self(u64::MAX);

    #[inline(always)]
    pub(super) fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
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
