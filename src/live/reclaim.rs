//! Freeing replaced memberships, away from the threads that read them.
//!
//! The *reclaimer* keeps a reference to each replaced membership and its epochs until nothing else has
//! one, so no reader ever drops the last. Telling it so would cost readers a system call, so its thread
//! checks, less and less often, for as long as anything is left. All rings of a process share it.
//!
//! Dropping a node's data runs the caller's code, which may block, so a *dropper* thread does that. Each
//! drop is guarded by itself, so any number may panic. If one takes long, another dropper starts for the rest.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Condvar, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use super::epoch::EpochState;
use super::membership::Membership;
use crate::fork::PerProcess;
use crate::worker::{guarded, lock};

const FIRST_PAUSE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
/// A drop that has taken this long is no longer waited for.
const STUCK_AFTER: Duration = Duration::from_millis(250);
const MOST_DROPPERS: usize = 64;

static RECLAIMER: PerProcess<Reclaimer> = PerProcess::new();

/// A replaced membership, with those of its epochs that may still be held.
pub(super) struct Retired<T> {
    pub(super) membership: Arc<Membership<T>>,
    pub(super) epochs: Vec<Arc<EpochState<T>>>,
}

/// A [`Retired`] of any type of data.
trait Garbage: Send {
    /// Once this is false, it stays false.
    fn is_held(&mut self) -> bool;

    /// Frees all except the data that was its alone.
    fn into_data(self: Box<Self>) -> Vec<Data>;
}

type Data = Box<dyn Send>;

impl<T: Send + Sync + 'static> Garbage for Retired<T> {
    fn is_held(&mut self) -> bool {
        self.epochs.retain(|epoch| Arc::strong_count(epoch) > 1);
        Arc::strong_count(&self.membership) > 1 || self.membership.is_held()
    }

    fn into_data(self: Box<Self>) -> Vec<Data> {
        Arc::into_inner(self.membership).map_or_else(Vec::new, |membership| boxed(membership.into_data()))
    }
}

/// Data whose drop runs no code is dropped here.
fn boxed<T: Send + 'static>(data: Vec<T>) -> Vec<Data> {
    data.into_iter().filter(|_| std::mem::needs_drop::<T>()).map(|data| Box::new(data) as Data).collect()
}

/// One ring's name for what it has handed to the reclaimer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Account(u64);

impl Account {
    pub(super) fn open() -> Self {
        static OPENED: AtomicU64 = AtomicU64::new(0);
        Self(OPENED.fetch_add(1, Ordering::Relaxed))
    }

    /// Frees the membership here if nothing holds it, and otherwise later. It runs none of the caller's code.
    pub(super) fn retire<T: Send + Sync + 'static>(self, retired: Retired<T>) {
        let mut garbage: Box<dyn Garbage> = Box::new(retired);
        let reclaimer = RECLAIMER.get();
        if garbage.is_held() {
            lock(&reclaimer.backlog).held.push((self, garbage));
        } else if !reclaimer.queue(self, garbage.into_data()) {
            return;
        }
        reclaimer.wake();
    }

    /// Has the data dropped in the background.
    pub(super) fn discard<T: Send + 'static>(self, data: Vec<T>) {
        let reclaimer = RECLAIMER.get();
        if reclaimer.queue(self, boxed(data)) {
            reclaimer.wake();
        }
    }

    /// For the ring's last handle, whose holder expects the data to be gone with it.
    pub(super) fn close<T: Send + Sync + 'static>(self, last: Retired<T>) {
        let reclaimer = RECLAIMER.get();
        let mut backlog = lock(&reclaimer.backlog);
        backlog.held.push((self, Box::new(last)));
        let unheld: Vec<_> = backlog
            .held
            .extract_if(.., |(account, garbage)| *account == self && !garbage.is_held())
            .collect();
        let (queued, of_others): (VecDeque<_>, _) =
            backlog.data.drain(..).partition(|&(account, _)| account == self);
        backlog.data = of_others;
        let is_still_held = backlog.held.iter().any(|&(account, _)| account == self);
        drop(backlog);
        if is_still_held {
            reclaimer.wake();
        }
        let freed = unheld.into_iter().flat_map(|(_, garbage)| garbage.into_data());
        for data in queued.into_iter().map(|(_, data)| data).chain(freed) {
            guarded(|| drop(data));
        }
    }
}

#[derive(Default)]
struct Reclaimer {
    backlog: Mutex<Backlog>,
    has_news: Condvar,
}

#[derive(Default)]
struct Backlog {
    held: Vec<(Account, Box<dyn Garbage>)>,
    data: VecDeque<(Account, Data)>,
    /// How long the thread waits after its next check, or `None` if there is no thread.
    pause: Option<Duration>,
    droppers: usize,
    last_drop_began: Option<Instant>,
}

impl Reclaimer {
    /// Returns whether there was any data.
    fn queue(&self, account: Account, data: Vec<Data>) -> bool {
        let is_any = !data.is_empty();
        lock(&self.backlog).data.extend(data.into_iter().map(|data| (account, data)));
        is_any
    }

    /// If the system refuses a thread, the next call tries again.
    fn wake(self: &Arc<Self>) {
        let mut backlog = lock(&self.backlog);
        if backlog.pause.is_some() || self.spawn("ringsnap-sweep", Self::sweep_until_empty) {
            backlog.pause = Some(FIRST_PAUSE);
            self.has_news.notify_one();
        }
    }

    fn spawn(self: &Arc<Self>, name: &str, work: fn(&Arc<Self>)) -> bool {
        let reclaimer = Arc::clone(self);
        thread::Builder::new().name(name.into()).spawn(move || work(&reclaimer)).is_ok()
    }

    fn sweep_until_empty(self: &Arc<Self>) {
        loop {
            // However often there is news, the list is searched only this often.
            thread::sleep(FIRST_PAUSE);
            self.sweep();
            let mut backlog = lock(&self.backlog);
            if backlog.held.is_empty() && backlog.data.is_empty() {
                backlog.pause = None;
                return;
            }
            if backlog.needs_dropper() && self.spawn("ringsnap-free", Self::drop_until_empty) {
                backlog.droppers += 1;
                backlog.last_drop_began = Some(Instant::now());
            }
            let pause = backlog.pause.unwrap_or(FIRST_PAUSE);
            let longest = if backlog.data.is_empty() { LONGEST_PAUSE } else { STUCK_AFTER };
            backlog.pause = Some(longest.min(2 * pause));
            drop(self.has_news.wait_timeout(backlog, pause.min(longest)));
        }
    }

    /// Memory is freed outside the lock, because a large snapshot takes a while.
    fn sweep(&self) {
        let unheld: Vec<_> =
            lock(&self.backlog).held.extract_if(.., |(_, garbage)| !garbage.is_held()).collect();
        for (account, garbage) in unheld {
            self.queue(account, garbage.into_data());
        }
    }

    fn drop_until_empty(self: &Arc<Self>) {
        loop {
            let mut backlog = lock(&self.backlog);
            let Some((_, data)) = backlog.data.pop_front() else {
                backlog.droppers -= 1;
                return;
            };
            backlog.last_drop_began = Some(Instant::now());
            drop(backlog);
            guarded(|| drop(data));
        }
    }
}

impl Backlog {
    fn needs_dropper(&self) -> bool {
        let all_are_stuck = self.last_drop_began.is_some_and(|began| began.elapsed() >= STUCK_AFTER);
        !self.data.is_empty() && (self.droppers == 0 || (all_are_stuck && self.droppers < MOST_DROPPERS))
    }
}
