//! From keys and hashes to their owners. Nothing here allocates or locks, but for the parallel
//! batch's threads.

use std::num::NonZeroUsize;
use std::sync::{Mutex, PoisonError};
use std::thread;

use super::Snapshot;
use crate::error::{Error, ErrorKind, Result};
use crate::hash::NativeHash;
use crate::index::{HashedColumn, HashedKeys};
use crate::node::NodeId;

/// The integer types that [`Snapshot::route_columnar`] takes as offsets: `i32`, `i64`, `u32`, `u64`
/// and `usize`. It cannot be implemented outside this crate.
pub trait Offset: sealed::Offset {}

mod sealed {
    pub trait Offset: Copy + Ord {
        /// A negative offset becomes one that no buffer reaches.
        fn to_index(self) -> usize;
    }
}

macro_rules! offsets {
    ($($integer:ty),*) => {$(
        impl Offset for $integer {}
        impl sealed::Offset for $integer {
            #[inline(always)]
            fn to_index(self) -> usize {
                usize::try_from(self as u64).unwrap_or(usize::MAX)
            }
        }
    )*};
}
offsets!(i32, i64, u32, u64, usize);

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
        self.index.route_each(&HashedKeys { hasher: &self.hasher, keys }, out);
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
        self.index.route_each(&hashes, out);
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
        // Without an early exit, this check is vectorised.
        let falls = offsets
            .iter()
            .zip(offsets.get(1..).unwrap_or_default())
            .fold(false, |falls, (start, end)| falls | (start > end));
        if falls
            || [offsets.first(), offsets.last()]
                .iter()
                .flatten()
                .any(|offset| offset.to_index() > bytes.len())
        {
            let cause = "an offset is negative, past the end of the bytes, or below the one before it";
            return Err(Error::new(ErrorKind::InvalidInput, cause));
        }
        // The check above keeps this in bounds.
        let between = |start: O, end: O| &bytes[start.to_index()..end.to_index()];
        self.index.route_each(&HashedColumn { hasher: &self.hasher, offsets, between }, out);
        Ok(())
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
        const CHUNK: usize = 1 << 15;
        assert_room(keys.len(), out.len());
        let chunks = Mutex::new(keys.chunks(CHUNK).zip(out.chunks_mut(CHUNK)));
        let next_chunk = || chunks.lock().unwrap_or_else(PoisonError::into_inner).next();
        let work = || std::iter::from_fn(next_chunk).for_each(|(keys, out)| self.route_batch(keys, out));
        thread::scope(|scope| {
            for _ in 1..threads.get().min(keys.len().div_ceil(CHUNK)) {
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
