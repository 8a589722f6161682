//! The ring that a cluster's members make: reading it once, and following it.

use std::sync::mpsc;

use tokio::runtime::Handle;

use super::Cluster;
use super::cluster::unreachable;
use super::follow::Loop;
use super::members::Recipe;
use super::network::Network;
use super::retry::Retry;
use super::watch::Reading;
use crate::error::{Error, ErrorKind, Result};
use crate::live::{FollowerState, Following, Live, Outlet, ToLive};
use crate::snapshot::{Builder, Fingerprint, Snapshot};
use crate::worker::{PATIENCE, guarded};

/// The ring that a cluster's members make, from [`Cluster::source`].
///
/// ```no_run
/// use ringsnap::etcd::Cluster;
/// use ringsnap::{Builder, Live};
///
/// let cluster = Cluster::new(["http://127.0.0.1:2379"], "/cache/")?;
/// let source = cluster.source(Builder::new())?.min_members(3);
/// let live = Live::new(source.load()?);
/// let follower = source.follow(&live, |fault| eprintln!("{fault}"))?;
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Source {
    cluster: Cluster,
    recipe: Recipe,
}

/// What [`Source::watch`] reports.
#[derive(Debug)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "events are rare, and callers want the snapshot itself")]
pub enum Event {
    /// The ring at a revision. After a reconnection, or a change that was left out, it may equal
    /// the one before.
    #[non_exhaustive]
    Ring {
        /// The ring.
        snapshot: Snapshot,
        /// The etcd revision that it stands for.
        revision: u64,
    },
    /// etcd is unreachable, a member is left out, or no ring can be built from the members. The watch goes on.
    /// A fault that lasts is reported once.
    Fault(Error),
}

/// How far a [`Follower`] has come. Followers with the same options have the same fingerprint at
/// the same revision.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// The etcd revision of the last good ring.
    pub revision: u64,
    /// That ring's fingerprint.
    pub fingerprint: Fingerprint,
}

/// Watches etcd until it is dropped.
#[derive(Debug)]
#[must_use = "dropping a follower stops it"]
pub struct Follower {
    following: Following,
}

impl Follower {
    /// `None` until the first ring has been delivered.
    pub fn status(&self) -> Option<Status> {
        self.following.delivered().map(|(revision, fingerprint)| Status { revision, fingerprint })
    }

    /// Whether it is running, when it last succeeded, and its present fault.
    pub fn state(&self) -> FollowerState {
        self.following.state()
    }
}

/// Hands events to a callback, on the follower's own thread.
struct ToCallback<F>(F);

impl<F: FnMut(Event) + Send + 'static> Outlet for ToCallback<F> {
    fn deliver(&mut self, ring: &Snapshot, revision: u64) -> Result<()> {
        let delivered = guarded(|| self.0(Event::Ring { snapshot: ring.clone(), revision }));
        delivered.ok_or_else(|| {
            Error::new(ErrorKind::Panicked, "the callback panicked, so the ring will be delivered again")
        })
    }

    fn report(&mut self, fault: Error) {
        guarded(|| self.0(Event::Fault(fault)));
    }
}

impl Cluster {
    /// The source of rings with the scheme and options of `template`.
    ///
    /// # Errors
    /// If the template has nodes or a bad option, or its scheme is `balanced` or `replicated`.
    pub fn source(&self, template: Builder) -> Result<Source> {
        let config = template.config()?;
        if config.scheme.depends_on_history() {
            let cause = format!(
                "the {} scheme depends on history, so followers would not agree: build it in one place and publish its snapshot file instead",
                config.scheme
            );
            return Err(Error::option(cause));
        }
        if template.has_nodes() {
            return Err(Error::option("the nodes come from etcd, so the template must have none"));
        }
        Ok(Source { cluster: self.clone(), recipe: Recipe { template, config, min_members: 0 } })
    }
}

impl Source {
    /// Builds no ring while fewer members than this would take keys, so that the last one keeps serving.
    ///
    /// When members lose their leases together, as when they are cut off from etcd and this host is not,
    /// a ring would otherwise shrink to the few that are left, and send them every key.
    #[must_use]
    pub fn min_members(mut self, count: usize) -> Self {
        self.recipe.min_members = count;
        self
    }

    /// Reads the ring once, from the first endpoint that answers. It blocks meanwhile.
    ///
    /// Malformed members are left out; [`follow`](Self::follow) and [`watch`](Self::watch) report them.
    ///
    /// # Errors
    /// If no endpoint answers, or no ring can be built from the members.
    pub fn load(&self) -> Result<Snapshot> {
        let source = self.clone();
        let (done, outcome) = mpsc::channel();
        let _worker =
            Network::spawn(PATIENCE, move |network| drop(done.send(network.finish(source.load_once()))))?;
        outcome.recv().unwrap_or_else(|_| Err(unreachable("the reading thread failed")))
    }

    /// Publishes each new ring to `live`. Routing never waits for it: through any fault the last good
    /// ring keeps serving, and the follower catches up by itself.
    ///
    /// Each fault goes to `on_fault` once. That runs on another thread, so it may block or panic.
    ///
    /// `make_data` runs on the follower's thread and outside any async task, so it may block on a future or a
    /// channel. If this is called within a tokio runtime, `tokio::spawn` there uses that runtime. Otherwise it panics.
    ///
    /// # Errors
    /// If a thread cannot be started.
    pub fn follow<T: Send + Sync + 'static>(
        self,
        live: &Live<T>,
        on_fault: impl FnMut(Error) + Send + 'static,
    ) -> Result<Follower> {
        self.start(ToLive::new(live, on_fault)?)
    }

    /// As [`follow`](Self::follow), for callers that put the rings elsewhere or start without one.
    ///
    /// A ring counts as delivered when `on_event` returns, and the follower waits for that. If it panics
    /// on a ring, it gets the ring again. Like `make_data`, it may block and spawn.
    ///
    /// # Errors
    /// If its thread cannot be started.
    pub fn watch(self, on_event: impl FnMut(Event) + Send + 'static) -> Result<Follower> {
        self.start(ToCallback(on_event))
    }

    fn start(self, outlet: impl Outlet) -> Result<Follower> {
        let callers_runtime = Handle::try_current().ok();
        let following = Following::start(outlet, |feed| {
            Network::spawn(PATIENCE, move |network| {
                // Tasks that the caller's code spawns then go to the caller's own runtime.
                let _context = callers_runtime.as_ref().map(Handle::enter);
                Loop { network, cluster: &self.cluster, recipe: &self.recipe, feed }.run_until_stopped();
            })
        })?;
        Ok(Follower { following })
    }

    async fn load_once(&self) -> Result<Snapshot> {
        let mut retry = Retry::new(&self.cluster);
        let mut tries_left = self.cluster.endpoints.len();
        loop {
            tries_left -= 1;
            match Reading::take(&self.cluster, retry.endpoint()).await.map_err(|fault| retry.move_on(fault)) {
                Ok(mut reading) => return reading.members.build(&self.recipe, drop),
                Err(fault) if tries_left == 0 => return Err(fault),
                Err(_) => {}
            }
        }
    }
}
