//! From keys to their owners.

use std::ffi::c_void;
use std::sync::atomic::{AtomicUsize, Ordering};

use ringsnap::{Epoch, NodeId, Offset};

use crate::pointers::{self, bad, items, shared};
use crate::ring::{NodeText, RINGSNAP_NO_NODE, Ring};
use crate::status::{Outcome, Status, status_of, value_or};

/// A key of a batch. `data` may be NULL if `len` is 0.
#[repr(C)]
pub struct Key {
    data: *const c_void,
    len: usize,
}

/// How often any thread has read a bad key. Checking every batch's keys beforehand would add a tenth to its time,
/// so they are checked afterwards, and only if this has risen meanwhile.
static BAD_KEYS_READ: AtomicUsize = AtomicUsize::new(0);

impl Key {
    fn is_bad(&self) -> bool {
        (self.data.is_null() && self.len > 0) || self.len.cast_signed() < 0
    }
}

/// What is routed in place of a key whose pointer is null.
#[cold]
#[inline(never)]
fn in_place_of_null(key: &Key) -> &'static [u8] {
    if key.is_bad() { in_place_of_bad() } else { &[] }
}

#[cold]
#[inline(never)]
fn in_place_of_bad() -> &'static [u8] {
    BAD_KEYS_READ.fetch_add(1, Ordering::Relaxed);
    &[]
}

impl AsRef<[u8]> for Key {
    #[inline(always)]
    fn as_ref(&self) -> &[u8] {
        // With a call of its own, each check compiles to one branch.
        if self.data.is_null() {
            return in_place_of_null(self);
        }
        if self.len.cast_signed() < 0 {
            return in_place_of_bad();
        }
        // SAFETY: only C makes keys, and it promises that one which is not null has this many bytes.
        unsafe { std::slice::from_raw_parts(self.data.cast(), self.len) }
    }
}

/// Runs a batch lookup of these keys, and fails afterwards if one was bad.
#[inline(always)]
pub fn checking(keys: &[Key], look_up: impl FnOnce()) -> Outcome {
    let before = BAD_KEYS_READ.load(Ordering::Relaxed);
    look_up();
    if BAD_KEYS_READ.load(Ordering::Relaxed) != before && keys.iter().any(Key::is_bad) {
        return Err(bad("keys", "has a key that is null, or longer than memory can be"));
    }
    Ok(())
}

#[inline(always)]
pub unsafe fn key<'a>(key: *const c_void, len: usize) -> Outcome<&'a [u8]> {
    // SAFETY: the caller keeps the header's contract.
    unsafe { items("key", key.cast(), len) }
}

/// A column's bytes and offsets.
pub unsafe fn column<'a, O: Offset>(
    bytes: *const c_void,
    len: usize,
    offsets: *const O,
    count: usize,
) -> Outcome<(&'a [u8], &'a [O])> {
    let offset_count = if count == 0 { 0 } else { count.saturating_add(1) };
    // SAFETY: the caller keeps the header's contract.
    unsafe { Ok((items("bytes", bytes.cast(), len)?, items("offsets", offsets, offset_count)?)) }
}

/// Gives the keys of owners that are down to the nodes that take over.
fn fail_over<'a>(ring: &Ring, key: impl Fn(usize) -> &'a [u8], ids: &mut [NodeId]) -> Outcome {
    let Some(epoch) = ring.marked_epoch() else { return Ok(()) };
    for (row, id) in ids.iter_mut().enumerate() {
        if ring.is_down((*id).into()) {
            *id = epoch.pick(key(row))?.id();
        }
    }
    Ok(())
}

unsafe fn route_column<O: Offset + Into<i64>>(
    ring: *const Ring,
    bytes: *const c_void,
    len: usize,
    offsets: *const O,
    count: usize,
    ids: *mut u32,
) -> Status {
    status_of(|| {
        // SAFETY: the caller keeps the header's contract.
        let ((bytes, offsets), ring, ids) = unsafe {
            (column(bytes, len, offsets, count)?, shared("ring", ring)?, pointers::ids(ids, count)?)
        };
        ring.snapshot.route_columnar(bytes, offsets, ids)?;
        // That call has checked the offsets.
        let key = |row: usize| &bytes[offsets[row].into() as usize..offsets[row + 1].into() as usize];
        fail_over(ring, key, ids)
    })
}

/// The id of a key's owner. In a reader's ring, this and every other lookup skips the nodes that are marked down,
/// and fails if all are.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_route(ring: *const Ring, key: *const c_void, len: usize) -> u32 {
    value_or(RINGSNAP_NO_NODE, || {
        // SAFETY: the caller keeps the header's contract.
        let (ring, key) = unsafe { (shared("ring", ring)?, self::key(key, len)?) };
        match ring.marked_epoch() {
            None => Ok(ring.snapshot.route(key).into()),
            Some(epoch) => pick(epoch, key),
        }
    })
}

#[inline(never)]
fn pick(epoch: &Epoch<NodeText>, key: &[u8]) -> Outcome<u32> {
    Ok(epoch.pick(key)?.id().into())
}

/// Writes up to `room` distinct nodes to `ids`, in the order in which the key would fail over: for retries. Returns
/// how many it wrote, or 0 on failure. Past 32 nodes on a ring of over 1,024, it allocates.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_walk(
    ring: *const Ring,
    key: *const c_void,
    len: usize,
    room: usize,
    ids: *mut u32,
) -> usize {
    value_or(0, || {
        // SAFETY: the caller keeps the header's contract.
        let (ring, key, ids) =
            unsafe { (shared("ring", ring)?, self::key(key, len)?, pointers::ids(ids, room)?) };
        let Some(epoch) = ring.marked_epoch() else { return Ok(write_ids(ids, ring.snapshot.walk(key))) };
        // This fails if every node is down.
        pick(epoch, key)?;
        Ok(write_ids(ids, epoch.candidates(key).map(|member| member.id())))
    })
}

/// Writes as many of the nodes as there are places, and returns how many that was.
fn write_ids(places: &mut [NodeId], nodes: impl Iterator<Item = NodeId>) -> usize {
    let mut written = 0;
    for (place, id) in places.iter_mut().zip(nodes) {
        *place = id;
        written += 1;
    }
    written
}

/// Writes the owner of each of `count` keys to `ids`. This is the fastest way from 16 keys on.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_route_batch(
    ring: *const Ring,
    keys: *const Key,
    count: usize,
    ids: *mut u32,
) -> Status {
    status_of(|| {
        // SAFETY: the caller keeps the header's contract.
        let (ring, keys, ids) =
            unsafe { (shared("ring", ring)?, items("keys", keys, count)?, pointers::ids(ids, count)?) };
        checking(keys, || ring.snapshot.route_batch(keys, ids))?;
        fail_over(ring, |row| keys[row].as_ref(), ids)
    })
}

/// As ringsnap_route_batch, for keys that lie in `len` bytes, as in an Arrow column. There are `count + 1` offsets,
/// and key `i` is the bytes from `offsets[i]` up to `offsets[i + 1]`. The offsets are checked.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_route_column(
    ring: *const Ring,
    bytes: *const c_void,
    len: usize,
    offsets: *const i32,
    count: usize,
    ids: *mut u32,
) -> Status {
    // SAFETY: the caller keeps the header's contract.
    unsafe { route_column(ring, bytes, len, offsets, count, ids) }
}

/// As ringsnap_route_column, with offsets of 64 bits.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_route_large_column(
    ring: *const Ring,
    bytes: *const c_void,
    len: usize,
    offsets: *const i64,
    count: usize,
    ids: *mut u32,
) -> Status {
    // SAFETY: the caller keeps the header's contract.
    unsafe { route_column(ring, bytes, len, offsets, count, ids) }
}
