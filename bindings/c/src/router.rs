//! Replicas and failover.

use std::ffi::{c_char, c_void};
use std::ptr::null;

use ringsnap::Epoch;

use crate::lookup::{self, Key, checking};
use crate::pointers::{self, bad, free, items, make, shared, text};
use crate::ring::{RINGSNAP_NO_NODE, Ring};
use crate::status::{Status, c_string, status_of, value_or};

/// A flag of ringsnap_router_new: list a node of every zone before a second of any.
pub const RINGSNAP_SPREAD_ZONES: u32 = 1;
/// A flag of ringsnap_router_new: spend time and memory for each point once, so that batches of lists are faster.
pub const RINGSNAP_PRECOMPUTE: u32 = 2;

/// A ring with some nodes down, and a rule for replica lists. Its ids are those of the ring.
pub struct Router {
    router: ringsnap::Router,
    warnings: Option<std::ffi::CString>,
}

impl Router {
    fn new(router: ringsnap::Router) -> Self {
        let zone_warning = router.zone_warning();
        let caveats = [router.failover_caveat(), router.replica_caveat(), zone_warning.as_deref()];
        let caveats: Vec<_> = caveats.into_iter().flatten().collect();
        Self { warnings: (!caveats.is_empty()).then(|| c_string(&caveats.join("\n"))), router }
    }
}

/// Makes a router whose lists have `replicas` distinct nodes, and which skips the `down_count` nodes that `down` names.
/// Without RINGSNAP_PRECOMPUTE its time grows with the nodes and not with the points, so make a new one whenever
/// health changes. A name that the ring lacks is a failure. After a new epoch, leave out the names for which
/// ringsnap_find_node finds nothing. A router of a reader's ring also skips the nodes that are marked down in it.
///
/// Ownership: the caller frees `*out` with ringsnap_router_free. It keeps what it needs, so it may outlive the ring
/// or a reader's next load. The ring's strings do not.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_router_new(
    ring: *const Ring,
    replicas: usize,
    flags: u32,
    down: *const *const c_char,
    down_count: usize,
    out: *mut *mut Router,
) -> Status {
    let build = || {
        if flags & !(RINGSNAP_SPREAD_ZONES | RINGSNAP_PRECOMPUTE) != 0 {
            return Err(bad("flags", "has a bit that this release doesn't know"));
        }
        // SAFETY: the caller keeps the header's contract.
        let (ring, down) = unsafe { (shared("ring", ring)?, items("down", down, down_count)?) };
        // SAFETY: the caller keeps the header's contract.
        let down = down.iter().map(|&name| unsafe { text("down", name) }).collect::<Result<Vec<_>, _>>()?;
        let options = ring.marked_epoch().map_or_else(|| ring.snapshot.router(), Epoch::router);
        let options = options.replicas(replicas).down(down);
        let options = options.spread_zones(flags & RINGSNAP_SPREAD_ZONES != 0);
        Ok(Router::new(options.precompute(flags & RINGSNAP_PRECOMPUTE != 0).build()?))
    };
    // SAFETY: the caller keeps the header's contract.
    unsafe { make(out, build) }
}

/// Frees a router.
///
/// Ownership: takes the router.
/// Threads: no other may be using the router.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_router_free(router: *mut Router) {
    // SAFETY: the caller keeps the header's contract.
    unsafe { free(router) }
}

/// How this router's failover or replicas differ from those of the scheme's own system, and whether a zone is
/// overloaded, a line each, or NULL.
///
/// Ownership: the router's, for as long as that lives.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_router_warnings(router: *const Router) -> *const c_char {
    value_or(null(), || {
        // SAFETY: the caller keeps the header's contract.
        let router = unsafe { shared("router", router) };
        Ok(router?.warnings.as_ref().map_or(null(), |text| text.as_ptr()))
    })
}

/// The number of nodes in each list, or 0 on failure.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_router_replicas(router: *const Router) -> usize {
    value_or(0, || {
        // SAFETY: the caller keeps the header's contract.
        unsafe { Ok(shared("router", router)?.router.replicas()) }
    })
}

/// The id of a key's owner or, if that is down, of the node that takes over.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_router_route(router: *const Router, key: *const c_void, len: usize) -> u32 {
    value_or(RINGSNAP_NO_NODE, || {
        // SAFETY: the caller keeps the header's contract.
        unsafe { Ok(shared("router", router)?.router.route(lookup::key(key, len)?).into()) }
    })
}

/// Writes a key's list to `ids`, which has room for the router's number of replicas.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_router_list(
    router: *const Router,
    key: *const c_void,
    len: usize,
    ids: *mut u32,
) -> Status {
    status_of(|| {
        // SAFETY: the caller keeps the header's contract.
        unsafe {
            let router = &shared("router", router)?.router;
            router.list(lookup::key(key, len)?, pointers::ids(ids, router.replicas())?);
        }
        Ok(())
    })
}

/// Writes the lists of `count` keys to `ids`, one after another. With one replica, that is a batch with failover.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_router_list_batch(
    router: *const Router,
    keys: *const Key,
    count: usize,
    ids: *mut u32,
) -> Status {
    status_of(|| {
        // SAFETY: the caller keeps the header's contract.
        unsafe {
            let router = &shared("router", router)?.router;
            let keys = items("keys", keys, count)?;
            let ids = pointers::ids(ids, count.saturating_mul(router.replicas()))?;
            checking(keys, || router.list_batch(keys, ids))
        }
    })
}
