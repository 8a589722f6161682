//! A follower's loop: watch the members, and offer a ring for each state of them.

use std::convert::Infallible;
use std::time::Duration;

use tokio::time::Instant;

use super::Cluster;
use super::members::Recipe;
use super::network::{Network, Stopped};
use super::retry::Retry;
use super::watch::{CHECK_INTERVAL, Watch};
use crate::error::Error;
use crate::live::{Feed, Outlet};

/// How long a change waits for others that come with it.
const GATHER: Duration = Duration::from_millis(10);
/// The least time between two rebuilds.
const SPACING: Duration = Duration::from_millis(250);

/// Why a connection is no longer followed.
enum End {
    Stopped,
    Fault(Error),
}

impl From<Stopped> for End {
    fn from(_: Stopped) -> Self {
        Self::Stopped
    }
}

pub(super) struct Loop<'a, O> {
    pub(super) network: &'a Network,
    pub(super) cluster: &'a Cluster,
    pub(super) recipe: &'a Recipe,
    pub(super) feed: Feed<O>,
}

impl<O: Outlet> Loop<'_, O> {
    pub(super) fn run_until_stopped(mut self) {
        let mut retry = Retry::new(self.cluster);
        while let Err(End::Fault(fault)) = self.follow_connection(&mut retry) {
            let (fault, is_news) = retry.failed(fault);
            self.feed.fail(fault, is_news);
            self.feed.retry();
            if self.network.run(retry.pause(Duration::MAX)).is_err() {
                return;
            }
        }
    }

    /// Every connection starts with a whole read, which makes compaction, a missed change, and even a
    /// cluster that was restored to an earlier revision, the same case as an outage.
    fn follow_connection(&mut self, retry: &mut Retry<'_>) -> Result<Infallible, End> {
        let mut watch = self.step(Watch::start(self.cluster, retry.endpoint()))?;
        retry.succeeded();
        let mut has_ring = self.rebuild(&mut watch);
        let mut built_revision = watch.revision;
        let mut earliest_rebuild = Instant::now();
        let mut next_check = Instant::now() + CHECK_INTERVAL;
        loop {
            if watch.revision == built_revision {
                let next_retry = self.feed.next_retry().map_or(next_check, Instant::from_std);
                self.step(watch.change_before(next_retry.min(next_check)))?;
            }
            if watch.revision != built_revision {
                self.feed.announce();
                let deadline = earliest_rebuild.max(Instant::now() + GATHER);
                while self.step(watch.change_before(deadline))? {}
                earliest_rebuild = Instant::now() + SPACING;
                has_ring = self.rebuild(&mut watch);
                built_revision = watch.revision;
            }
            self.feed.retry();
            if Instant::now() >= next_check {
                self.step(watch.check())?;
                next_check = Instant::now() + CHECK_INTERVAL;
                if has_ring && watch.revision == built_revision {
                    self.feed.confirm();
                }
            }
        }
    }

    fn step<T>(&self, step: impl Future<Output = Result<T, Error>>) -> Result<T, End> {
        self.network.run(step)?.map_err(End::Fault)
    }

    /// Returns whether the members make a ring.
    fn rebuild(&mut self, watch: &mut Watch<'_>) -> bool {
        let revision = watch.revision;
        let built = watch.members.build(self.recipe, |fault| self.feed.warn(fault));
        let has_ring = built.is_ok();
        match built {
            Ok(ring) => self.feed.offer(ring, revision.cast_unsigned()),
            Err(fault) => self
                .feed
                .fail(fault.within(format_args!("no ring can be built at revision {revision}")), true),
        }
        has_ring
    }
}
