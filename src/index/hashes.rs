//! Where a batch gets its hashes.

use crate::hash::{KeyHasher, Keys};

/// A list of hashes that may be computed on demand. One may be asked for more than once.
pub(crate) trait Hashes {
    fn get(&self, at: usize) -> u64;

    /// Calls `visit` with each of `0..len`, and the hash that far from `start`.
    fn for_each(&self, start: usize, len: usize, visit: impl FnMut(usize, u64));
}

impl Hashes for &[u64] {
    #[inline(always)]
    fn get(&self, at: usize) -> u64 {
        self[at]
    }

    #[inline(always)]
    fn for_each(&self, start: usize, len: usize, mut visit: impl FnMut(usize, u64)) {
        self[start..][..len].iter().enumerate().for_each(|(at, &hash)| visit(at, hash));
    }
}

/// The keys from `start` on, hashed one by one as the search asks for them.
pub(crate) struct HashedKeys<'a, K: ?Sized> {
    pub(crate) hasher: &'a KeyHasher,
    pub(crate) keys: &'a K,
    pub(crate) start: usize,
}

impl<K: Keys + ?Sized> Hashes for HashedKeys<'_, K> {
    #[inline(always)]
    fn get(&self, at: usize) -> u64 {
        self.hasher.hash(self.keys.get(self.start + at))
    }

    #[inline(always)]
    fn for_each(&self, start: usize, len: usize, visit: impl FnMut(usize, u64)) {
        /// Keys that stream from memory are asked for this many calls ahead.
        const AHEAD: usize = 3;
        let start = self.start + start;
        let are_streamed = self.keys.are_streamed();
        if are_streamed {
            self.keys.prefetch_entries(start + AHEAD * len, len);
        }
        self.hasher.hash_each(self.keys, start, len, visit);
        // Two small bursts of requests stall the CPU less than one large one.
        if are_streamed {
            self.keys.prefetch_further_on(start, len, AHEAD);
        }
    }
}
