//! Freeing what has been replaced, away from the threads that read it and from the locks of writers.
//!
//! The reclaimer keeps a reference to each replaced epoch and membership until that is the only one, so
//! no reader ever drops the last. Telling it so would cost readers a system call, so a *watcher* thread
//! checks for as long as anything is left.
//!
//! A membership is then taken apart, and the data of nodes that have left is queued for a *dropper*
//! thread. Each drop is guarded by itself, so any number may panic. If one takes long, the watcher
//! starts another dropper for the rest.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};
use std::{process, thread};

use super::epoch::EpochState;
use super::membership::Membership;
use crate::worker::{guarded, lock};

const FIRST_PAUSE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE: Duration = Duration::from_millis(50);
/// A drop that has taken this long is no longer waited for.
const STUCK_AFTER: Duration = Duration::from_millis(250);
const MOST_DROPPERS: usize = 64;
/// A writer looks through the list itself while it is this short, and whenever it has doubled.
const SHORT_LIST: usize = 16;

pub(super) struct Reclaimer<T>(Arc<Mutex<Backlog<T>>>);

struct Backlog<T> {
    epochs: Vec<Arc<EpochState<T>>>,
    memberships: Vec<Arc<Membership<T>>>,
    /// The length of `epochs` after it was last looked through.
    swept_len: usize,
    data: VecDeque<T>,
    threads: Threads,
}

struct Threads {
    /// A forked child has none of its parent's threads.
    process: u32,
    has_watcher: bool,
    droppers: usize,
    last_drop_began: Instant,
}

impl Threads {
    fn none() -> Self {
        Self { process: process::id(), has_watcher: false, droppers: 0, last_drop_began: Instant::now() }
    }
}

impl<T: Send + Sync + 'static> Reclaimer<T> {
    pub(super) fn new() -> Self {
        let backlog = Backlog {
            epochs: Vec::new(),
            memberships: Vec::new(),
            swept_len: 0,
            data: VecDeque::new(),
            threads: Threads::none(),
        };
        Self(Arc::new(backlog.into()))
    }

    /// Takes an epoch that new readers can no longer reach, and its membership too if `is_last` of it.
    pub(super) fn retire(&self, epoch: Arc<EpochState<T>>, is_last: bool) {
        let mut backlog = lock(&self.0);
        if is_last {
            backlog.memberships.push(Arc::clone(&epoch.membership));
        }
        backlog.epochs.push(epoch);
    }

    pub(super) fn discard(&self, data: Vec<T>) {
        if std::mem::needs_drop::<T>() {
            lock(&self.0).data.extend(data);
        }
    }

    /// Frees what it can at once, and leaves the rest to its threads. It runs none of the caller's code.
    pub(super) fn tidy(&self) {
        let backlog = lock(&self.0);
        let is_due = backlog.epochs.len() >= 2 * backlog.swept_len || backlog.epochs.len() <= SHORT_LIST;
        drop(backlog);
        if is_due {
            self.sweep();
        }
        self.start_threads(&mut lock(&self.0));
    }

    /// For the ring's last handle, whose holder expects the data to be gone with it.
    pub(super) fn finish_here(&self) {
        self.sweep();
        let data = std::mem::take(&mut lock(&self.0).data);
        self.start_threads(&mut lock(&self.0));
        for data in data {
            guarded(|| drop(data));
        }
    }

    /// Memory is freed outside the lock, because a large snapshot takes a while.
    fn sweep(&self) {
        let mut backlog = lock(&self.0);
        let epochs: Vec<_> = backlog.epochs.extract_if(.., |epoch| Arc::strong_count(epoch) == 1).collect();
        backlog.swept_len = backlog.epochs.len();
        // These hold little but their memberships, which must be seen as unused below.
        drop(epochs);
        let is_unused =
            |membership: &mut Arc<Membership<T>>| Arc::strong_count(membership) == 1 && !membership.is_held();
        let memberships: Vec<_> = backlog.memberships.extract_if(.., is_unused).collect();
        drop(backlog);
        for membership in memberships.into_iter().filter_map(Arc::into_inner) {
            self.discard(membership.into_data());
        }
    }

    /// If the system refuses a thread, the next change or the watcher's next round tries again.
    fn start_threads(&self, backlog: &mut MutexGuard<'_, Backlog<T>>) {
        if backlog.is_empty() {
            return;
        }
        if backlog.threads.process != process::id() {
            backlog.threads = Threads::none();
        }
        let has_data = !backlog.data.is_empty();
        let threads = &mut backlog.threads;
        let is_stuck = threads.droppers < MOST_DROPPERS && threads.last_drop_began.elapsed() > STUCK_AFTER;
        if has_data && (threads.droppers == 0 || is_stuck) && self.spawn(Self::drop_data) {
            threads.droppers += 1;
            threads.last_drop_began = Instant::now();
        }
        threads.has_watcher = threads.has_watcher || self.spawn(Self::watch);
    }

    fn spawn(&self, work: fn(&Self)) -> bool {
        let reclaimer = Self(Arc::clone(&self.0));
        thread::Builder::new().name("ringsnap-free".into()).spawn(move || work(&reclaimer)).is_ok()
    }

    fn watch(&self) {
        let mut pause = FIRST_PAUSE;
        loop {
            thread::sleep(pause);
            pause = LONGEST_PAUSE.min(2 * pause);
            self.sweep();
            let mut backlog = lock(&self.0);
            if backlog.is_empty() {
                backlog.threads.has_watcher = false;
                return;
            }
            self.start_threads(&mut backlog);
        }
    }

    fn drop_data(&self) {
        loop {
            let mut backlog = lock(&self.0);
            let Some(data) = backlog.data.pop_front() else {
                backlog.threads.droppers -= 1;
                return;
            };
            backlog.threads.last_drop_began = Instant::now();
            drop(backlog);
            guarded(|| drop(data));
        }
    }
}

impl<T> Backlog<T> {
    fn is_empty(&self) -> bool {
        self.epochs.is_empty() && self.memberships.is_empty() && self.data.is_empty()
    }
}
