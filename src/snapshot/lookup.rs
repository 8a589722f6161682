//! From keys and hashes to their owners. Nothing here allocates or locks, but for the parallel
//! batch's threads.

use std::num::NonZeroUsize;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};
use std::thread;

use super::column::{Column, Offset};
use super::{Snapshot, Views};
use crate::error::Result;
use crate::hash::{Keys, NativeHash};
use crate::index::HashedKeys;
use crate::node::NodeId;

/// How to hash is decided anew after this many keys.
const KEYS_A_CHOICE: usize = 1 << 15;

#[inline(always)]
#[track_caller]
pub(crate) fn assert_room(wanted: usize, found: usize) {
    assert!(
        wanted == found,
        "slices of unequal length: the input needs {wanted} outputs, and there are {found}"
    );
}

impl Snapshot {
    /// The owner of a key.
    #[inline(always)]
    pub fn route(&self, key: impl AsRef<[u8]>) -> NodeId {
        self.route_hash(self.hash(key))
    }

    /// The owner of a number, which is routed as its eight little-endian bytes. That is not
    /// Cassandra's `bigint`, for which there is [`KeyType::Bigint`](crate::KeyType::Bigint).
    #[inline(always)]
    pub fn route_u64(&self, key: u64) -> NodeId {
        self.route(key.to_le_bytes())
    }

    /// The scheme's hash of a key.
    ///
    /// A 32-bit hash is in the top half, and a Cassandra token is cast from `i64`.
    #[inline(always)]
    pub fn hash(&self, key: impl AsRef<[u8]>) -> u64 {
        self.hasher.hash(key.as_ref())
    }

    /// The scheme's hash of a key, for printing: a signed token in `cassandra`, a slot in
    /// `redis-cluster`, a decimal number in other systems' schemes, and hexadecimal in ringsnap's own.
    pub fn native_hash(&self, key: impl AsRef<[u8]>) -> NativeHash {
        NativeHash { digest: self.hasher.digest(key.as_ref()), notation: self.scheme().definition().notation }
    }

    /// The owner of a hash, as [`hash`](Self::hash) gives it.
    #[inline(always)]
    pub fn route_hash(&self, hash: u64) -> NodeId {
        self.index.route(hash)
    }

    /// Writes the owner of each key to `out`.
    ///
    /// # Panics
    /// If the slices differ in length.
    #[inline]
    #[track_caller]
    pub fn route_batch<K: AsRef<[u8]>>(&self, keys: &[K], out: &mut [NodeId]) {
        assert_room(keys.len(), out.len());
        self.route_keys(keys, out);
    }

    /// There are as many keys as `out` has places.
    #[inline(always)]
    pub(crate) fn route_keys(&self, keys: &(impl Keys + ?Sized), out: &mut [NodeId]) {
        let mut start = 0;
        for out in out.chunks_mut(KEYS_A_CHOICE) {
            let places = start..start + out.len();
            if self.hasher.prefers_one_by_one(keys, places.clone()) {
                // Here the hashing overlaps the search's waits for memory.
                self.index.route_each(&HashedKeys { hasher: &self.hasher, keys, start }, out);
            } else {
                self.hash_in_chunks(keys, places, &mut |chunk, hashes| {
                    self.index.route_hashes(hashes, &mut out[chunk.start - start..chunk.end - start]);
                });
            }
            start += out.len();
        }
    }

    /// Calls `visit` with the places and the hashes of some keys at a time.
    #[inline(always)]
    pub(crate) fn hash_in_chunks(
        &self,
        keys: &(impl Keys + ?Sized),
        places: Range<usize>,
        visit: &mut dyn FnMut(Range<usize>, &[u64]),
    ) {
        self.hasher.hash_in_chunks(self.index.simd(), keys, places, visit);
    }

    /// Writes what [`hash`](Self::hash) gives for each key.
    ///
    /// # Panics
    /// If the slices differ in length.
    #[track_caller]
    pub fn hash_batch<K: AsRef<[u8]>>(&self, keys: &[K], out: &mut [u64]) {
        assert_room(keys.len(), out.len());
        self.hash_in_chunks(keys, 0..keys.len(), &mut |places, hashes| out[places].copy_from_slice(hashes));
    }

    /// Writes the owner of each number to `out`, as [`route_u64`](Self::route_u64) would.
    ///
    /// # Panics
    /// If the slices differ in length.
    #[track_caller]
    pub fn route_u64s(&self, keys: &[u64], out: &mut [NodeId]) {
        self.route_batch::<[u8; 8]>(bytemuck::cast_slice(keys), out);
    }

    /// Writes the owner of each hash to `out`.
    ///
    /// # Panics
    /// If the slices differ in length.
    #[track_caller]
    pub fn route_hashes(&self, hashes: &[u64], out: &mut [NodeId]) {
        assert_room(hashes.len(), out.len());
        self.index.route_hashes(hashes, out);
    }

    /// Routes keys that lie in one buffer, as in an Arrow column: key `i` is
    /// `bytes[offsets[i]..offsets[i + 1]]`.
    ///
    /// ```
    /// # use ringsnap::{Builder, NodeId};
    /// # let ring = Builder::new().nodes(["a", "b", "c"]).build()?;
    /// let mut owners = [NodeId::default(); 2];
    /// ring.route_columnar(b"adagrace", &[0, 3, 8], &mut owners)?;
    /// assert_eq!(owners, [ring.route("ada"), ring.route("grace")]);
    /// # Ok::<(), ringsnap::Error>(())
    /// ```
    ///
    /// # Errors
    /// If an offset is negative, past the buffer, or below the one before it. `out` is then untouched.
    ///
    /// # Panics
    /// Unless there is one more offset than `out` has places. No offsets at all also mean no keys.
    #[track_caller]
    pub fn route_columnar<O: Offset>(&self, bytes: &[u8], offsets: &[O], out: &mut [NodeId]) -> Result<()> {
        assert_room(offsets.len().saturating_sub(1), out.len());
        self.route_keys(&Column::new(bytes, offsets)?, out);
        Ok(())
    }

    /// Routes keys that are Arrow's string views.
    ///
    /// # Errors
    /// If a view reaches outside its buffer. What was written is then of no use.
    ///
    /// # Panics
    /// Unless `out` has a place for each view.
    #[track_caller]
    pub fn route_views(&self, keys: Views<'_>, out: &mut [NodeId]) -> Result<()> {
        assert_room(keys.len(), out.len());
        keys.read(|keys| self.route_keys(keys, out))
    }

    /// As [`route_batch`](Self::route_batch), shared among up to `threads` threads, this one among
    /// them.
    ///
    /// It starts and joins its own threads, so it allocates, and pays from about 100,000 keys. With
    /// a thread pool at hand, call `route_batch` on chunks.
    ///
    /// # Panics
    /// If the slices differ in length.
    #[track_caller]
    pub fn route_batch_parallel<K: AsRef<[u8]> + Sync>(
        &self,
        keys: &[K],
        out: &mut [NodeId],
        threads: NonZeroUsize,
    ) {
        assert_room(keys.len(), out.len());
        // Several chunks for each thread even out their speeds, and a long chunk has its keys prefetched.
        let chunk_len = (keys.len() / threads / 4).clamp(1 << 15, 1 << 18);
        let chunks = Mutex::new(keys.chunks(chunk_len).zip(out.chunks_mut(chunk_len)));
        let next_chunk = || chunks.lock().unwrap_or_else(PoisonError::into_inner).next();
        let work = || std::iter::from_fn(next_chunk).for_each(|(keys, out)| self.route_batch(keys, out));
        thread::scope(|scope| {
            for _ in 1..threads.get().min(keys.len().div_ceil(chunk_len)) {
                // If the system refuses a thread, the others do its part.
                let _ = thread::Builder::new().spawn_scoped(scope, work);
            }
            work();
        });
    }

    /// The most keys that `route_on_stack` takes.
    pub(crate) const STACK_BATCH: usize = 256;

    /// A batch lookup for callers that have no slice to write to.
    pub(crate) fn route_on_stack<K: AsRef<[u8]>>(&self, keys: &[K]) -> impl Iterator<Item = NodeId> + use<K> {
        let mut owners = [NodeId::default(); Self::STACK_BATCH];
        self.route_batch(keys, &mut owners[..keys.len()]);
        owners.into_iter().take(keys.len())
    }
}
