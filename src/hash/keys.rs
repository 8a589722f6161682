//! From a caller's keys, however they are stored, to a block of them; and prefetching those that come next.

#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ops::Deref;

use crate::cpu::Cache;
use crate::memory::CACHE_LINE;

/// The keys that are hashed at once. A mask of 64 bits has one for each.
pub(crate) const BLOCK: usize = 64;

/// What is prefetched starts this many bytes beyond the keys that are being hashed.
const AHEAD: usize = 2048;
/// Keys that take up more than this much each are not next to each other.
const WIDEST_SPACING: usize = 3 * CACHE_LINE;

/// A list of keys.
pub(crate) trait Keys {
    /// What says where a key is.
    type Entry;

    /// An entry for each key, in order.
    fn entries(&self) -> &[Self::Entry];

    #[inline(always)]
    fn count(&self) -> usize {
        self.entries().len()
    }

    /// `len` keys from `start` on.
    fn some(&self, start: usize, len: usize) -> impl ExactSizeIterator<Item = &[u8]>;

    /// Prefetches what follows the first `count` keys, of which there is at least one, and their entries.
    #[inline(always)]
    fn prefetch_after(&self, count: usize) {
        prefetch_after_entries(&self.entries()[..count]);
        if let (Some(first), Some(last)) = (self.some(0, 1).next(), self.some(count - 1, 1).next()) {
            prefetch_after_ends(first, last, count);
        }
    }

    /// The keys, if they are the little-endian bytes of numbers.
    #[inline(always)]
    fn as_numbers(&self) -> Option<&[u64]> {
        None
    }
}

impl<K: AsRef<[u8]>> Keys for [K] {
    type Entry = K;

    #[inline(always)]
    fn entries(&self) -> &[K] {
        self
    }

    #[inline(always)]
    fn some(&self, start: usize, len: usize) -> impl ExactSizeIterator<Item = &[u8]> {
        self[start..][..len].iter().map(K::as_ref)
    }
}

pub(crate) struct Numbers<'a>(pub(crate) &'a [u64]);

impl Keys for Numbers<'_> {
    type Entry = u64;

    #[inline(always)]
    fn entries(&self) -> &[u64] {
        self.0
    }

    #[inline(always)]
    fn some(&self, start: usize, len: usize) -> impl ExactSizeIterator<Item = &[u8]> {
        self.0[start..][..len].iter().map(bytemuck::bytes_of)
    }

    #[inline(always)]
    fn as_numbers(&self) -> Option<&[u64]> {
        Some(self.0)
    }
}

/// A slice of bytes in a fixed layout, so that a vector can load the lengths of several.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Key<'a> {
    start: *const u8,
    len: usize,
    bytes: PhantomData<&'a [u8]>,
}

impl<'a> Key<'a> {
    #[inline(always)]
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self { start: bytes.as_ptr(), len: bytes.len(), bytes: PhantomData }
    }

    #[inline(always)]
    pub(super) fn bytes(self) -> &'a [u8] {
        // SAFETY: these are the parts of a slice with this lifetime, which `new` took apart.
        unsafe { std::slice::from_raw_parts(self.start, self.len) }
    }
}

impl Deref for Key<'_> {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        self.bytes()
    }
}

/// Room for a block. It is not cleared, because that would take as long as looking up a few keys.
pub(super) struct Room<'a>([MaybeUninit<Key<'a>>; BLOCK]);

impl<'a> Room<'a> {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self([const { MaybeUninit::uninit() }; BLOCK])
    }

    /// Takes up to a block of keys.
    #[inline(always)]
    pub(super) fn fill(&mut self, keys: impl Iterator<Item = &'a [u8]>) -> &mut [Key<'a>] {
        let mut count = 0;
        for (place, key) in self.0.iter_mut().zip(keys) {
            place.write(Key::new(key));
            count += 1;
        }
        // SAFETY: the loop has written the first `count` places, and `MaybeUninit` has the layout of its content.
        unsafe { std::slice::from_raw_parts_mut(self.0.as_mut_ptr().cast(), count) }
    }
}

/// Prefetches the entries that follow these. They may be past the last, where a caller's next batch often is.
#[inline(always)]
pub(super) fn prefetch_after_entries<T>(entries: &[T]) {
    if size_of::<T>() <= WIDEST_SPACING {
        prefetch_ahead_of(entries.as_ptr_range().end.cast(), size_of_val(entries));
    }
}

/// Prefetches the bytes that follow these keys. Keys mostly lie in their order in memory, and the CPU's own
/// prefetching stops at the end of each page.
#[inline(always)]
pub(super) fn prefetch_after_keys(keys: &[Key<'_>]) {
    if let (Some(first), Some(last)) = (keys.first(), keys.last()) {
        prefetch_after_ends(first, last, keys.len());
    }
}

/// The same for `count` keys, of which these are the first and the last.
#[inline(always)]
fn prefetch_after_ends(first: &[u8], last: &[u8], count: usize) {
    if let Some(span) = span_of(first, last, count) {
        prefetch_ahead_of(last.as_ptr_range().end, span);
    }
}

/// The bytes from the first of some keys to the end of the last, if the keys lie next to each other.
#[inline(always)]
fn span_of(first: &[u8], last: &[u8], count: usize) -> Option<usize> {
    let span = last.as_ptr_range().end.addr().wrapping_sub(first.as_ptr().addr());
    (span <= count * WIDEST_SPACING).then_some(span)
}

/// Prefetches the bytes that follow a block one key at a time, for a hash that takes the keys singly and in any order.
/// Asking for a whole block of long keys at once stalls the CPU.
#[derive(Clone, Copy)]
pub(super) struct Lookahead {
    /// From each key to its share of those bytes. It is 0 for scattered keys, which only prefetch themselves.
    distance: usize,
}

impl Lookahead {
    #[inline(always)]
    pub(super) fn of(block: &[Key<'_>]) -> Self {
        let ends = block.first().zip(block.last());
        let span = ends.and_then(|(first, last)| span_of(first, last, block.len()));
        Self { distance: span.map_or(0, |span| span + AHEAD) }
    }

    /// Prefetches the share of a key that has at most `longest` bytes.
    #[inline(always)]
    pub(super) fn prefetch(self, key: &[u8], longest: usize) {
        let share = key.as_ptr().wrapping_add(self.distance);
        for line in 0..longest.min(WIDEST_SPACING).div_ceil(CACHE_LINE) {
            Cache::First.prefetch(share.wrapping_add(line * CACHE_LINE));
        }
    }
}

/// If this block's keys are scattered, what follows them is of no use. The keys from `next` on are then asked for.
#[inline(always)]
pub(super) fn prefetch_if_scattered(block: &[Key<'_>], keys: &(impl Keys + ?Sized), next: usize) {
    if let [first, .., last] = block
        && span_of(first, last, block.len()).is_none()
    {
        for key in keys.some(next, BLOCK.min(keys.count() - next)) {
            for offset in [0, key.len() / 2, key.len().saturating_sub(1)] {
                Cache::Second.prefetch(key.as_ptr().wrapping_add(offset));
            }
        }
    }
}

#[inline(always)]
fn prefetch_ahead_of(start: *const u8, len: usize) {
    for offset in (0..len).step_by(CACHE_LINE) {
        Cache::First.prefetch(start.wrapping_add(AHEAD + offset));
    }
}
