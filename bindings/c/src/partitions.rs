//! The partitions of a "replicated" ring.

use std::ffi::c_void;

use ringsnap::Partitions;

use crate::lookup;
use crate::pointers::shared;
use crate::ring::Ring;
use crate::status::{Failure, Outcome, Status, value_or};

fn partitions_of(ring: &Ring) -> Outcome<Partitions<'_>> {
    let none =
        || Failure::new(Status::RingsnapInvalid, "only a ring of the scheme replicated has partitions");
    ring.snapshot.partitions().ok_or_else(none)
}

/// The number of partitions of a "replicated" ring, or 0 on failure, as for a ring of another scheme.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_partition_count(ring: *const Ring) -> u32 {
    // SAFETY: the caller keeps the header's contract.
    value_or(0, || Ok(partitions_of(unsafe { shared("ring", ring) }?)?.count()))
}

/// The number of a key's partition, or UINT32_MAX on failure. A router with as many replicas as the ring has copies
/// lists its nodes.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_partition(ring: *const Ring, key: *const c_void, len: usize) -> u32 {
    value_or(u32::MAX, || {
        // SAFETY: the caller keeps the header's contract.
        unsafe { Ok(partitions_of(shared("ring", ring)?)?.of_key(lookup::key(key, len)?)) }
    })
}

/// The copies that further steps with "max-move" must make, or UINT64_MAX on failure.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_remaining_copies(ring: *const Ring) -> u64 {
    // SAFETY: the caller keeps the header's contract.
    value_or(u64::MAX, || Ok(partitions_of(unsafe { shared("ring", ring) }?)?.remaining_copies()))
}
