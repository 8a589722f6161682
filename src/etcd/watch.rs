//! The members as one endpoint has them: read whole, and then kept current by a watch.
//!
//! A watch alone can go stale without a word. A member whose disk hangs still answers, and some versions
//! of etcd lose an event at a compaction. So every few seconds a linearizable read, which only a member
//! that is in step with its cluster can answer, checks the members against what the watch has given.

use std::time::Duration;

use etcd_client::{Client, EventType, GetOptions, GetResponse, KvClient, WatchOptions, WatchStream};
use tokio::time::{Instant, timeout_at};

use super::Cluster;
use super::cluster::{request, translate, unreachable, within};
use super::members::Members;
use crate::error::Result;

pub(super) const CHECK_INTERVAL: Duration = Duration::from_secs(4);
const CHECK_TIMEOUT: Duration = Duration::from_secs(5);
/// A change that a check has seen gets this long to come through the watch.
const GRACE: Duration = Duration::from_millis(500);
/// Counting keys is cheap for etcd, but finding a changed one reads them all. Past this many members,
/// that is done only once in `SCAN_INTERVAL`.
const MEMBERS_ALWAYS_SCANNED: usize = 1000;
const SCAN_INTERVAL: Duration = Duration::from_secs(60);
/// The client's default of 4 MiB is too small for a large membership.
const MAX_MESSAGE_BYTES: usize = i32::MAX as usize;

/// The members at one revision.
pub(super) struct Reading {
    client: Client,
    pub(super) members: Members,
    pub(super) revision: i64,
}

impl Reading {
    pub(super) async fn take(cluster: &Cluster, endpoint: &str) -> Result<Self> {
        let client = cluster.connect(endpoint).await?;
        let mut keys = client.kv_client().max_decoding_message_size(MAX_MESSAGE_BYTES);
        let found = request(keys.get(&cluster.prefix[..], Some(GetOptions::new().with_prefix()))).await?;
        let mut members = Members::new(&cluster.prefix);
        found.kvs().iter().for_each(|entry| members.put(entry));
        Ok(Self { client, members, revision: revision_of(&found)? })
    }
}

fn revision_of(answer: &GetResponse) -> Result<i64> {
    Ok(answer.header().ok_or_else(|| unreachable("an answer has no revision"))?.revision())
}

pub(super) struct Watch<'a> {
    prefix: &'a str,
    keys: KvClient,
    changes: WatchStream,
    pub(super) members: Members,
    /// The revision of the read, or of the last change after it.
    pub(super) revision: i64,
    /// What `revision` was at the last check.
    checked_revision: i64,
    /// The cluster's revision at the last search for changed keys, and when that was.
    scanned: (i64, Instant),
}

impl<'a> Watch<'a> {
    pub(super) async fn start(cluster: &'a Cluster, endpoint: &str) -> Result<Self> {
        let Reading { client, members, revision } = Reading::take(cluster, endpoint).await?;
        // Some versions lose a delete at the very revision that a watch starts from, if that has been
        // compacted. The read has all of its own revision, so the watch starts there and not at the next.
        let options = WatchOptions::new().with_prefix().with_start_revision(revision);
        let mut watcher = client.watch_client().max_decoding_message_size(MAX_MESSAGE_BYTES);
        Ok(Self {
            prefix: &cluster.prefix,
            keys: client.kv_client(),
            changes: request(watcher.watch(&cluster.prefix[..], Some(options))).await?,
            members,
            revision,
            checked_revision: revision,
            scanned: (revision, Instant::now()),
        })
    }

    /// Waits for a change until the deadline, and returns whether one came.
    pub(super) async fn change_before(&mut self, deadline: Instant) -> Result<bool> {
        let before = self.revision;
        // A timeout never fires while messages are ready.
        while self.revision == before && Instant::now() < deadline {
            let Ok(message) = timeout_at(deadline, self.changes.message()).await else { break };
            self.apply(&message.map_err(translate)?.ok_or_else(|| unreachable("the watch ended"))?)?;
        }
        Ok(self.revision != before)
    }

    /// A message holds whole revisions, so the members are never left between two.
    fn apply(&mut self, message: &etcd_client::WatchResponse) -> Result<()> {
        let before = self.revision;
        if message.compact_revision() != 0 {
            return Err(unreachable(format!("revision {before} was compacted before it was watched from")));
        }
        if message.canceled() {
            return Err(unreachable(format!(
                "the watch was cancelled: {}",
                message.cancel_reason().escape_debug()
            )));
        }
        let events = message.events().iter().filter_map(|event| Some((event.event_type(), event.kv()?)));
        for (kind, entry) in events.filter(|(_, entry)| entry.mod_revision() > before) {
            match kind {
                EventType::Put => self.members.put(entry),
                EventType::Delete => self.members.delete(entry),
            }
            // Not the header's revision, which may be ahead of events that are still to come.
            self.revision = entry.mod_revision();
        }
        Ok(())
    }

    /// Fails unless the endpoint is in step and the watch has missed nothing. It may take in a change.
    pub(super) async fn check(&mut self) -> Result<()> {
        let is_busy = self.revision != self.checked_revision;
        self.checked_revision = self.revision;
        // While changes keep coming, only a count at the watch's own revision can agree with it.
        let counted_in_the_past = if is_busy { self.count_at_own_revision().await? } else { None };
        let agrees = match counted_in_the_past {
            Some(count) => count == self.members.len(),
            None => {
                self.agrees_with_the_present().await? || self.change_before(Instant::now() + GRACE).await?
            }
        };
        if agrees {
            Ok(())
        } else {
            Err(unreachable("its watch has missed a change, so the members are read again"))
        }
    }

    /// `None` if that revision has been compacted.
    async fn count_at_own_revision(&mut self) -> Result<Option<usize>> {
        match self.get(GetOptions::new().with_count_only().with_revision(self.revision)).await {
            Ok(counted) => Ok(Some(counted.count() as usize)),
            Err(fault) if fault.to_string().contains("compacted") => Ok(None),
            Err(fault) => Err(fault),
        }
    }

    async fn agrees_with_the_present(&mut self) -> Result<bool> {
        let counted = self.get(GetOptions::new().with_count_only()).await?;
        let present = revision_of(&counted)?;
        if counted.count() as usize != self.members.len() || present < self.revision {
            return Ok(false);
        }
        let (scanned_revision, scanned_at) = self.scanned;
        let is_affordable =
            self.members.len() <= MEMBERS_ALWAYS_SCANNED || scanned_at.elapsed() >= SCAN_INTERVAL;
        if present == scanned_revision.max(self.revision) || !is_affordable {
            return Ok(true);
        }
        self.scanned = (present, Instant::now());
        let newer = GetOptions::new().with_keys_only().with_min_mod_revision(self.revision + 1).with_limit(1);
        Ok(self.get(newer).await?.kvs().is_empty())
    }

    async fn get(&mut self, options: GetOptions) -> Result<GetResponse> {
        within(CHECK_TIMEOUT, self.keys.get(self.prefix, Some(options.with_prefix()))).await
    }
}
