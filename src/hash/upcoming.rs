//! Prefetching the next chunk's keys while this chunk's are hashed.
//!
//! A hash visits its keys by [class](super::run), in an order that the CPU's own prefetching cannot follow. For
//! long keys, the wait for memory then costs more than the hash. So for each key that a hash takes, it asks
//! for one key of the next chunk. Those requests go in the keys' own order, which is mostly that of memory, and
//! so they also set the CPU's prefetching going.

use crate::cpu::prefetch;

/// The keys that are hashed next and have not been asked for yet.
#[derive(Default)]
pub(super) struct Upcoming<'a>(std::slice::Iter<'a, &'a [u8]>);

impl<'a> Upcoming<'a> {
    pub(super) fn new(keys: &'a [&'a [u8]]) -> Self {
        Self(keys.iter())
    }

    #[inline(always)]
    pub(super) fn prefetch_one(&mut self) {
        if let Some(key) = self.0.next() {
            prefetch_key(key);
        }
    }

    /// Asks for this many keys, or for those that are left.
    #[inline(always)]
    pub(super) fn prefetch(&mut self, count: usize) {
        self.0.by_ref().take(count).for_each(|key| prefetch_key(key));
    }
}

/// Asks for the ends and the middle, which cover a key of up to 128 bytes.
#[inline(always)]
pub(super) fn prefetch_key(key: &[u8]) {
    let bytes = key.as_ptr_range();
    prefetch(bytes.start);
    prefetch(bytes.start.wrapping_add(key.len() / 2));
    prefetch(bytes.end);
}
