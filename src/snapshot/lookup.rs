//! From keys and hashes to their owners. Nothing here allocates or locks, except for the parallel
//! batch's threads.

use std::num::NonZeroUsize;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};
use std::thread;

use super::column::{Column, Offset};
use super::{Snapshot, Views};
use crate::error::Result;
use crate::hash::{BLOCK, Keys, NativeHash, Numbers};
use crate::node::NodeId;

/// Fewer keys fill no vector of the search, and single lookups overlap better than two short loops do.
const FEWEST_IN_LANES: usize = 16;

/// A router takes this many hashes at a time. Its walks need a longer view ahead than a block gives.
pub(crate) const CHUNK_KEYS: usize = 8 * BLOCK;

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
    /// `redis-cluster`, a partition in `replicated`, a decimal number in other systems' schemes, and hexadecimal in ringsnap's own.
    pub fn native_hash(&self, key: impl AsRef<[u8]>) -> NativeHash {
        NativeHash { digest: self.hasher.digest(key.as_ref()), notation: self.notation() }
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
        let count = out.len();
        if (1..FEWEST_IN_LANES).contains(&count) && self.hasher.is_inlined() {
            keys.prefetch_after(count);
            for (owner, key) in out.iter_mut().zip(keys.some(0, count)) {
                *owner = self.route(key);
            }
            return;
        }
        self.index
            .route_each(|start, hashes| self.hasher.hash_block(self.index.simd(), keys, start, hashes), out);
    }

    /// Writes the hashes of as many keys, from `start` on, as `out` has places.
    #[inline(always)]
    fn hash_keys(&self, keys: &(impl Keys + ?Sized), start: usize, out: &mut [u64]) {
        for (start, hashes) in (start..).step_by(BLOCK).zip(out.chunks_mut(BLOCK)) {
            self.hasher.hash_block(self.index.simd(), keys, start, hashes);
        }
    }

    /// Calls `visit` with the places and the hashes of a chunk of the `count` keys at a time.
    pub(crate) fn hash_in_chunks(
        &self,
        keys: &(impl Keys + ?Sized),
        count: usize,
        visit: &mut dyn FnMut(Range<usize>, &[u64]),
    ) {
        // Clearing a whole chunk would take longer than the lookups of a few keys.
        let room: &mut [u64] = if count <= BLOCK { &mut [0; BLOCK] } else { &mut [0; CHUNK_KEYS] };
        for start in (0..count).step_by(room.len()) {
            let places = start..count.min(start + room.len());
            let hashes = &mut room[..places.len()];
            self.hash_keys(keys, start, hashes);
            visit(places, hashes);
        }
    }

    /// Writes what [`hash`](Self::hash) gives for each key.
    ///
    /// # Panics
    /// If the slices differ in length.
    #[track_caller]
    pub fn hash_batch<K: AsRef<[u8]>>(&self, keys: &[K], out: &mut [u64]) {
        assert_room(keys.len(), out.len());
        self.hash_keys(keys, 0, out);
    }

    /// Writes the owner of each number to `out`, as [`route_u64`](Self::route_u64) would.
    ///
    /// # Panics
    /// If the slices differ in length.
    #[track_caller]
    pub fn route_u64s(&self, keys: &[u64], out: &mut [NodeId]) {
        assert_room(keys.len(), out.len());
        self.route_keys(&Numbers(keys), out);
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
    /// If a view reaches outside its buffer. The output is then unspecified.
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
    /// It starts and joins its own threads, so it allocates, and is worth it from about 100,000 keys. With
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
        // Several chunks for each thread even out their speeds.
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
