//! Counting the requests in flight, without a cache line that every thread writes.
//!
//! A node's count is one number, because admission compares and raises it in one step. The total is
//! spread over *lanes*, and each thread writes only its own. A lane counts the requests that began in
//! it and those that ended, and both only rise. Adding up every beginning and only then every end gives
//! at most the total that was true between the two passes, and exactly that while nothing changes.

use std::sync::LazyLock;
use std::sync::atomic::Ordering::SeqCst;

use super::sync::{AtomicU64, thread_number};

/// More lanes would make each reading of the total slower than the sharing that they avoid.
const MOST_LANES: usize = 16;

/// A power of two.
static LANE_COUNT: LazyLock<usize> = LazyLock::new(|| {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    (2 * cores).next_power_of_two().min(MOST_LANES)
});

/// One node's requests. It has its own cache lines, so that nodes don't slow each other.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct NodeCount(AtomicU64);

impl NodeCount {
    pub(super) fn get(&self) -> u64 {
        self.0.load(SeqCst)
    }

    /// Counts a request if `has_room` says so of the count so far.
    #[inline]
    pub(super) fn raise_if(&self, mut has_room: impl FnMut(u64) -> bool) -> bool {
        self.0.fetch_update(SeqCst, SeqCst, |count| has_room(count).then(|| count + 1)).is_ok()
    }

    #[inline]
    pub(super) fn lower(&self) {
        self.0.fetch_sub(1, SeqCst);
    }
}

#[derive(Clone, Copy)]
pub(super) struct Lane(usize);

impl Lane {
    pub(super) fn index(self) -> usize {
        self.0
    }
}

#[derive(Default)]
#[repr(align(128))]
struct LaneCounts {
    began: AtomicU64,
    ended: AtomicU64,
}

/// The requests of all nodes and epochs, with the calls that are still choosing a node.
pub(super) struct Total(Box<[LaneCounts]>);

impl Total {
    pub(super) fn new() -> Self {
        Self((0..*LANE_COUNT).map(|_| LaneCounts::default()).collect())
    }

    pub(super) fn lane_count(&self) -> usize {
        self.0.len()
    }

    /// Counts a request in this thread's lane.
    #[inline]
    pub(super) fn begin(&self) -> Lane {
        let lane = thread_number() & (self.0.len() - 1);
        self.0[lane].began.fetch_add(1, SeqCst);
        Lane(lane)
    }

    /// Any thread may end a request, in the lane where it began.
    #[inline]
    pub(super) fn end(&self, lane: Lane) {
        self.0[lane.0].ended.fetch_add(1, SeqCst);
    }

    pub(super) fn get(&self) -> u64 {
        in_flight(&self.0)
    }

    /// The part of the total that can be read without touching another thread's lines.
    #[inline]
    pub(super) fn in_lane(&self, lane: Lane) -> u64 {
        in_flight(&self.0[lane.0..=lane.0])
    }
}

#[inline]
fn in_flight(lanes: &[LaneCounts]) -> u64 {
    let began: u64 = lanes.iter().map(|lane| lane.began.load(SeqCst)).sum();
    let ended: u64 = lanes.iter().map(|lane| lane.ended.load(SeqCst)).sum();
    began.saturating_sub(ended)
}
