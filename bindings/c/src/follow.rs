//! Following a snapshot file.

use std::ffi::c_char;
use std::ptr::null;
use std::time::Duration;

use ringsnap::{Access, FileFollower, FileSource, Live};

use crate::pointers::{self, bad, free, make, shared, text, unique};
use crate::ring::{NodeText, Ring};
use crate::signals::BlockedSignals;
use crate::status::{Failure, Outcome, Status, status_of, value_or};

/// A flag of ringsnap_follow: map each file as ringsnap_map does, so it must be replaced only by rename. That
/// holds until the follower, its readers and their routers are all freed.
pub const RINGSNAP_MAPPED: u32 = 4;

/// Keeps up with a snapshot file, on threads of its own. Each ring that it finds is an epoch, and so is each change
/// of a mark.
pub struct Follower {
    follower: FileFollower,
    live: Live<NodeText>,
}

/// One thread's view of a follower. It pins one epoch at a time.
pub struct Reader {
    reader: ringsnap::Reader<NodeText>,
    pinned: Ring,
    epoch: u64,
}

impl Follower {
    fn start(mut source: FileSource, interval: Duration) -> Outcome<Self> {
        let live = Live::with_data(source.load()?, NodeText::new);
        // Only now, because a load can take long, or wait forever on a pipe.
        let _blocked = BlockedSignals::new();
        // C asks for the present fault when it wants it, so no callback runs on a thread that isn't its own.
        Ok(Self { follower: source.follow(&live, interval, drop)?, live })
    }

    fn check(&self) -> Outcome {
        let state = self.follower.state();
        if !state.is_running {
            let cause =
                "the follower's thread is not running, as after a fork: start a new follower in this process";
            return Err(Failure::new(Status::RingsnapUnsupported, cause));
        }
        state.fault.map_or(Ok(()), |fault| Err(Failure::from(&*fault)))
    }
}

impl Reader {
    fn new(mut reader: ringsnap::Reader<NodeText>) -> Self {
        let epoch = reader.load();
        Self { pinned: Ring::of_epoch(epoch), epoch: epoch.number(), reader }
    }

    #[inline]
    fn load(&mut self) -> &Ring {
        let latest = self.reader.load();
        if latest.number() != self.epoch {
            self.pinned = Ring::of_epoch(latest);
            self.epoch = latest.number();
        }
        &self.pinned
    }
}

/// Loads a snapshot file, and then looks for a new one every `interval_ms`, which is at least 1. If the file goes missing or is
/// damaged, readers keep the last good ring. The follower's threads block the process's signals.
///
/// Threads don't survive fork, so a server follows in each worker process. A child may use and free the handles that
/// it inherits, but they get no new ring.
///
/// Ownership: the caller frees `*out` with ringsnap_follower_free.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_follow(
    path: *const c_char,
    interval_ms: u32,
    flags: u32,
    out: *mut *mut Follower,
) -> Status {
    let start = || {
        let access = match flags {
            0 => Access::copied(),
            // SAFETY: the header passes the promise about the file on.
            RINGSNAP_MAPPED => unsafe { Access::mapped() },
            _ => return Err(bad("flags", "has a bit that this release doesn't know")),
        };
        if interval_ms == 0 {
            return Err(bad("interval_ms", "is 0"));
        }
        // SAFETY: the caller keeps the header's contract.
        let path = unsafe { pointers::path(path) };
        // A server may change its working directory later.
        let path =
            std::path::absolute(path?).map_err(|cause| bad("path", &format!("is not usable: {cause}")))?;
        Follower::start(FileSource::new(path, access), Duration::from_millis(interval_ms.into()))
    };
    // SAFETY: the caller keeps the header's contract.
    unsafe { make(out, start) }
}

/// RINGSNAP_OK if the follower has the file's ring. Otherwise it fails with the cause, such as a damaged file. Nothing
/// else reports such a fault, so call this from time to time.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_follower_check(follower: *const Follower) -> Status {
    status_of(|| {
        // SAFETY: the caller keeps the header's contract.
        unsafe { shared("follower", follower)?.check() }
    })
}

/// Marks a node down, so that readers skip it from their next load on. The mark carries over to each new ring, until
/// ringsnap_follower_mark_up or until the node leaves. It fails if the latest ring has no such node.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_follower_mark_down(
    follower: *const Follower,
    name: *const c_char,
) -> Status {
    status_of(|| {
        // SAFETY: the caller keeps the header's contract.
        let (follower, name) = unsafe { (shared("follower", follower)?, text("name", name)?) };
        follower.live.mark_down(name)?;
        Ok(())
    })
}

/// Undoes ringsnap_follower_mark_down.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_follower_mark_up(follower: *const Follower, name: *const c_char) -> Status {
    status_of(|| {
        // SAFETY: the caller keeps the header's contract.
        let (follower, name) = unsafe { (shared("follower", follower)?, text("name", name)?) };
        follower.live.mark_up(name)?;
        Ok(())
    })
}

/// Stops a follower and frees it, which waits a few seconds at most for a load that is under way. Its readers go on
/// with the last epoch. One thread, which all followers share, stays until they are freed and then frees their rings.
///
/// Ownership: takes the follower.
/// Threads: no other may be in a call with the follower.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_follower_free(follower: *mut Follower) {
    // This may start the thread that frees old rings.
    let _blocked = BlockedSignals::new();
    // SAFETY: the caller keeps the header's contract.
    unsafe { free(follower) }
}

/// Makes a reader. Give each thread its own.
///
/// Ownership: the caller frees `*out` with ringsnap_reader_free.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_reader_new(follower: *const Follower, out: *mut *mut Reader) -> Status {
    // SAFETY: the caller keeps the header's contract.
    unsafe { make(out, || Ok(Reader::new(shared("follower", follower)?.live.reader()))) }
}

/// Pins the latest epoch and returns its ring, or NULL on failure. It never waits. Call it once for each request, so
/// that the ids and the names of that request are of one ring. An idle reader keeps its last ring in memory.
///
/// Ownership: the ring and its strings are the reader's, until its next load or until it is freed.
/// Threads: one at a time for each reader.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_reader_load(reader: *mut Reader) -> *const Ring {
    value_or(null(), || {
        // SAFETY: the caller keeps the header's contract.
        unsafe { Ok(std::ptr::from_ref(unique("reader", reader)?.load())) }
    })
}

/// The number of the pinned epoch, which starts at 1 and rises with each new ring or mark, or 0 on failure. When it
/// changes, rebuild what you keep by id, such as routers.
///
/// Ownership: not transferred.
/// Threads: one at a time for each reader.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_reader_epoch(reader: *const Reader) -> u64 {
    value_or(0, || {
        // SAFETY: the caller keeps the header's contract.
        unsafe { Ok(shared("reader", reader)?.epoch) }
    })
}

/// Frees a reader, and releases its epoch.
///
/// Ownership: takes the reader.
/// Threads: no other may be using the reader or its ring.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_reader_free(reader: *mut Reader) {
    // SAFETY: the caller keeps the header's contract.
    unsafe { free(reader) }
}
