//! Reading the members at one revision, watching from the next, and building rings.

use std::convert::Infallible;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use arc_swap::ArcSwapOption;
use etcd_client::{Client, EventType, GetOptions, WatchOptions, WatchResponse};
use tokio::time::{Instant, timeout_at};

use super::Cluster;
use super::cluster::{request, translate, unreachable};
use super::members::Members;
use super::retry::{Retry, spawn};
use crate::error::{Error, Result};
use crate::live::Live;
use crate::scheme::Config;
use crate::snapshot::{Builder, Fingerprint, Snapshot};
use crate::worker::Worker;

/// How long a change waits for others that come with it.
const GATHER: Duration = Duration::from_millis(10);
/// The least time between two rebuilds.
const SPACING: Duration = Duration::from_millis(250);
/// The client's default of 4 MiB is too small for a large membership.
const MAX_MESSAGE_BYTES: usize = i32::MAX as usize;

/// The ring that a cluster's members make, from [`Cluster::source`].
#[derive(Clone, Debug)]
pub struct Source {
    cluster: Cluster,
    template: Builder,
    config: Config,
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
    /// etcd is out of reach, a member is left out, or the members make no ring. The watch goes on.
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
    status: Arc<ArcSwapOption<Status>>,
    _worker: Worker,
}

impl Follower {
    /// `None` until the first ring has been handed on.
    pub fn status(&self) -> Option<Status> {
        self.status.load().as_deref().cloned()
    }
}

impl Cluster {
    /// The source of rings with the scheme and options of `template`.
    ///
    /// # Errors
    /// If the template has nodes or a bad option, or its scheme is `balanced`.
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
        Ok(Source { cluster: self.clone(), template, config })
    }
}

impl Source {
    /// Reads the ring once, from the first endpoint that answers. It blocks meanwhile.
    ///
    /// Malformed members are left out; [`follow`](Self::follow) and [`watch`](Self::watch) report them.
    ///
    /// # Errors
    /// If no endpoint answers, or the members make no ring.
    pub fn load(&self) -> Result<Snapshot> {
        let (source, (done, outcome)) = (self.clone(), mpsc::channel());
        let _worker = spawn(move |runtime, _| drop(done.send(runtime.block_on(source.load_once()))))?;
        outcome.recv().unwrap_or_else(|_| Err(unreachable("the reading thread failed")))
    }

    /// Publishes each new ring to `live`, and passes faults to `on_fault`. Routing never waits for
    /// it: through any fault the last good ring serves on, and the follower catches up by itself.
    ///
    /// # Errors
    /// If its thread cannot be started.
    pub fn follow<T: Send + Sync + 'static>(
        self,
        live: &Live<T>,
        mut on_fault: impl FnMut(Error) + Send + 'static,
    ) -> Result<Follower> {
        let live = live.clone();
        self.start(move |event| {
            let outcome = match event {
                Event::Ring { snapshot, .. } if snapshot.header() == live.load().header() => Ok(()),
                Event::Ring { snapshot, .. } => live.publish_guarded(snapshot).map(drop),
                Event::Fault(fault) => Err(fault),
            };
            outcome.map_err(&mut on_fault).is_ok()
        })
    }

    /// As [`follow`](Self::follow), for callers that put the rings elsewhere or start without one.
    ///
    /// # Errors
    /// If its thread cannot be started.
    pub fn watch(self, mut on_event: impl FnMut(Event) + Send + 'static) -> Result<Follower> {
        self.start(move |event| {
            on_event(event);
            true
        })
    }

    /// `deliver` returns whether it has taken a ring.
    fn start(self, mut deliver: impl FnMut(Event) -> bool + Send + 'static) -> Result<Follower> {
        let status = Arc::new(ArcSwapOption::empty());
        let shared = Arc::clone(&status);
        let mut report = move |event: Event| {
            let reached = match &event {
                Event::Ring { snapshot, revision } => {
                    Some(Status { revision: *revision, fingerprint: snapshot.fingerprint() })
                }
                Event::Fault(_) => None,
            };
            if let (true, Some(reached)) = (deliver(event), reached) {
                shared.store(Some(Arc::new(reached)));
            }
        };
        let worker = spawn(move |runtime, stopped| {
            runtime.block_on(async {
                tokio::select! {
                    _ = stopped => {}
                    _ = self.watch_for_ever(&mut report) => {}
                }
            });
        })?;
        Ok(Follower { status, _worker: worker })
    }

    async fn load_once(&self) -> Result<Snapshot> {
        let (mut retry, mut members) = (Retry::new(&self.cluster), Members::new(&self.cluster.prefix));
        let mut tries_left = self.cluster.endpoints.len();
        while let Err(fault) = self.read(retry.endpoint(), &mut members).await {
            let fault = retry.move_on(fault);
            tries_left -= 1;
            if tries_left == 0 {
                return Err(fault);
            }
        }
        members.build(&self.template, &self.config, drop)
    }

    async fn read(&self, endpoint: &str, members: &mut Members) -> Result<(Client, i64)> {
        let client = self.cluster.connect(endpoint).await?;
        let mut keys = client.kv_client().max_decoding_message_size(MAX_MESSAGE_BYTES);
        let found =
            request(keys.get(&self.cluster.prefix[..], Some(GetOptions::new().with_prefix()))).await?;
        members.replace_all(found.kvs());
        Ok((client, found.header().ok_or_else(|| unreachable("an answer has no revision"))?.revision()))
    }

    async fn watch_for_ever(&self, report: &mut impl FnMut(Event)) -> Infallible {
        let mut retry = Retry::new(&self.cluster);
        loop {
            let Err(fault) = self.watch_until_fault(&mut retry, report).await;
            retry.failed(fault, Duration::MAX, |fault| report(Event::Fault(fault))).await;
        }
    }

    /// Every connection starts with a whole read, which makes compaction, and even a cluster that
    /// was restored to an earlier revision, the same case as an outage.
    async fn watch_until_fault(
        &self,
        retry: &mut Retry<'_>,
        report: &mut impl FnMut(Event),
    ) -> Result<Infallible> {
        let mut members = Members::new(&self.cluster.prefix);
        let (client, mut revision) = self.read(retry.endpoint(), &mut members).await?;
        let options = WatchOptions::new().with_prefix().with_start_revision(revision + 1);
        let mut watcher = client.watch_client().max_decoding_message_size(MAX_MESSAGE_BYTES);
        let mut changes = request(watcher.watch(&self.cluster.prefix[..], Some(options))).await?;
        retry.succeeded();
        let mut earliest = Instant::now();
        loop {
            let built = members.build(&self.template, &self.config, |fault| report(Event::Fault(fault)));
            report(match built {
                Ok(snapshot) => Event::Ring { snapshot, revision: revision.cast_unsigned() },
                Err(fault) => Event::Fault(fault.within(format_args!("revision {revision} makes no ring"))),
            });
            let reported = revision;
            while revision == reported {
                apply(changes.message().await, &mut members, &mut revision)?;
            }
            let deadline = earliest.max(Instant::now() + GATHER);
            while let Ok(message) = timeout_at(deadline, changes.message()).await {
                apply(message, &mut members, &mut revision)?;
                // A timeout never fires while messages are ready.
                if Instant::now() >= deadline {
                    break;
                }
            }
            earliest = Instant::now() + SPACING;
        }
    }
}

/// A message holds whole revisions, so the members are never left between two.
fn apply(
    message: Result<Option<WatchResponse>, etcd_client::Error>,
    members: &mut Members,
    revision: &mut i64,
) -> Result<()> {
    let message = message.map_err(translate)?.ok_or_else(|| unreachable("the watch ended"))?;
    if message.compact_revision() != 0 {
        return Err(unreachable(format!("revision {revision} was compacted before it was watched from")));
    }
    if message.canceled() {
        return Err(unreachable(format!(
            "the watch was cancelled: {}",
            message.cancel_reason().escape_debug()
        )));
    }
    for (kind, entry) in message.events().iter().filter_map(|event| Some((event.event_type(), event.kv()?))) {
        match kind {
            EventType::Put => members.put(entry),
            EventType::Delete => members.delete(entry),
        }
        // Not the header's revision, which may be ahead of events that are still to come.
        *revision = entry.mod_revision();
    }
    Ok(())
}
