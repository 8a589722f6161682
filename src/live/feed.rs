//! What every follower does with the rings and faults of its source: publish, try again, and report.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use arc_swap::ArcSwap;

use super::Live;
use crate::error::{Error, ErrorKind, Result};
use crate::snapshot::{Fingerprint, Snapshot};
use crate::worker::{Messenger, Worker, guarded};

const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// How a follower is doing, for metrics and readiness probes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FollowerState {
    /// Whether its thread is alive. It is not in the child of a `fork`, which must start a new one.
    pub is_running: bool,
    /// When it last found that the ring which it had delivered was the source's. This advances with every
    /// check, so its age is how stale the ring can be.
    pub last_success: Option<SystemTime>,
    /// What keeps it from being current now.
    pub fault: Option<Arc<Error>>,
    /// Whether it has seen a change that it has not yet delivered, as while `make_data` runs.
    pub is_pending: bool,
}

impl FollowerState {
    /// Whether it is running, has succeeded, and has neither a fault nor a pending change now.
    pub fn is_current(&self) -> bool {
        self.is_running && self.last_success.is_some() && self.fault.is_none() && !self.is_pending
    }
}

/// Where a follower's rings and faults go.
pub(crate) trait Outlet: Send + 'static {
    /// `revision` is the source's own number for the ring, if it has one.
    fn deliver(&mut self, ring: &Snapshot, revision: u64) -> Result<()>;

    fn report(&mut self, fault: Error);
}

pub(crate) struct ToLive<T: Send + Sync + 'static> {
    live: Live<T>,
    on_fault: Messenger<Error>,
}

impl<T: Send + Sync + 'static> ToLive<T> {
    pub(crate) fn new(live: &Live<T>, on_fault: impl FnMut(Error) + Send + 'static) -> Result<Self> {
        Ok(Self { live: live.clone(), on_fault: Messenger::spawn(on_fault)? })
    }
}

impl<T: Send + Sync + 'static> Outlet for ToLive<T> {
    fn deliver(&mut self, ring: &Snapshot, _: u64) -> Result<()> {
        let cause = "making a node's data panicked, so the new ring is not published yet";
        guarded(|| self.live.publish_if_new(ring)).ok_or_else(|| Error::new(ErrorKind::Panicked, cause))
    }

    fn report(&mut self, fault: Error) {
        self.on_fault.send(fault);
    }
}

#[derive(Clone, Debug, Default)]
struct Progress {
    state: FollowerState,
    /// The revision and the fingerprint of the last ring that was delivered.
    delivered: Option<(u64, Fingerprint)>,
}

/// A follower's handle. Reading it takes no lock, so it is safe in a forked child.
#[derive(Debug)]
pub(crate) struct Following {
    progress: Arc<ArcSwap<Progress>>,
    worker: Worker,
}

impl Following {
    /// `spawn` starts the thread that works the feed.
    pub(crate) fn start<O: Outlet>(outlet: O, spawn: impl FnOnce(Feed<O>) -> Result<Worker>) -> Result<Self> {
        let shared = Arc::new(ArcSwap::default());
        let feed = Feed {
            outlet,
            shared: Arc::clone(&shared),
            progress: Progress::default(),
            source_fault: None,
            is_announced: false,
            waiting: None,
        };
        Ok(Self { progress: shared, worker: spawn(feed)? })
    }

    pub(crate) fn state(&self) -> FollowerState {
        FollowerState { is_running: self.worker.is_running(), ..self.progress.load().state.clone() }
    }

    #[cfg(feature = "etcd")]
    pub(crate) fn delivered(&self) -> Option<(u64, Fingerprint)> {
        self.progress.load().delivered
    }
}

/// A ring whose delivery has failed.
struct Waiting {
    ring: Snapshot,
    revision: u64,
    fault: Arc<Error>,
    pause: Duration,
    due: Instant,
}

/// The follower's side of it. A source says what it finds, and calls [`retry`](Self::retry) in time.
pub(crate) struct Feed<O> {
    outlet: O,
    shared: Arc<ArcSwap<Progress>>,
    progress: Progress,
    source_fault: Option<Arc<Error>>,
    is_announced: bool,
    waiting: Option<Waiting>,
}

impl<O: Outlet> Feed<O> {
    /// The source has changed, and an offer or a fault follows.
    pub(crate) fn announce(&mut self) {
        self.is_announced = true;
        self.share();
    }

    /// The source has this ring now.
    pub(crate) fn offer(&mut self, ring: Snapshot, revision: u64) {
        self.source_fault = None;
        self.announce();
        self.deliver(ring, revision, FIRST_PAUSE);
        self.confirm();
    }

    /// The source still has the ring that it last offered.
    pub(crate) fn confirm(&mut self) {
        self.source_fault = None;
        self.is_announced = false;
        if self.waiting.is_none() {
            self.progress.state.last_success = Some(SystemTime::now());
        }
        self.share();
    }

    /// The source has no ring to give, until it next offers or confirms one.
    pub(crate) fn fail(&mut self, fault: Error, is_news: bool) {
        self.source_fault = Some(Arc::new(fault.copy()));
        self.is_announced = false;
        self.share();
        if is_news {
            self.outlet.report(fault);
        }
    }

    /// Something is wrong that leaves the source with a ring.
    #[cfg(feature = "etcd")]
    pub(crate) fn warn(&mut self, fault: Error) {
        self.outlet.report(fault);
    }

    pub(crate) fn next_retry(&self) -> Option<Instant> {
        self.waiting.as_ref().map(|waiting| waiting.due)
    }

    /// Tries a failed delivery again, if it is due.
    pub(crate) fn retry(&mut self) {
        if let Some(waiting) = self.waiting.as_ref().filter(|waiting| waiting.due <= Instant::now()) {
            self.deliver(waiting.ring.clone(), waiting.revision, LONGEST_PAUSE.min(2 * waiting.pause));
            match self.source_fault {
                None => self.confirm(),
                Some(_) => self.share(),
            }
        }
    }

    /// A failure that lasts is reported once.
    fn deliver(&mut self, ring: Snapshot, revision: u64, pause: Duration) {
        let Err(fault) = self.outlet.deliver(&ring, revision) else {
            self.waiting = None;
            self.progress.delivered = Some((revision, ring.fingerprint()));
            return;
        };
        let is_news = self.waiting.as_ref().is_none_or(|waiting| waiting.ring.header() != ring.header());
        self.waiting = Some(Waiting {
            ring,
            revision,
            fault: Arc::new(fault.copy()),
            pause,
            due: Instant::now() + pause,
        });
        self.share();
        if is_news {
            self.outlet.report(fault);
        }
    }

    fn share(&mut self) {
        let undelivered = self.waiting.as_ref().map(|waiting| &waiting.fault);
        self.progress.state.fault = self.source_fault.as_ref().or(undelivered).cloned();
        self.progress.state.is_pending = self.is_announced || self.waiting.is_some();
        self.shared.store(Arc::new(self.progress.clone()));
    }
}
