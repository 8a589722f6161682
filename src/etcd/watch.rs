//! The members as one endpoint has them: read whole, and then kept current by a watch.
//!
//! A watch alone can go stale with no error. A member whose disk hangs still answers, and some versions
//! of etcd lose an event at a compaction. So every few seconds a linearizable read, which only a member
//! that is in step with its cluster can answer, lists the keys with the revisions of their last changes.
//!
//! If the list differs from the members, the watch has lost an event or is only late. A late watch must
//! come to the list within moments. If it jumps past the list's revision, the keys are listed again at
//! the watch's own revision, where they must agree.

use std::time::Duration;

use etcd_client::{Client, EventType, GetOptions, GetResponse, KvClient, WatchOptions, WatchStream};
use tokio::time::{Instant, timeout_at};

use super::Cluster;
use super::cluster::{request, translate, unreachable, within};
use super::members::Members;
use crate::error::{Error, Result};

pub(super) const CHECK_INTERVAL: Duration = Duration::from_secs(4);
const CHECK_TIMEOUT: Duration = Duration::from_secs(5);
/// A change that a check has seen gets this long to come through the watch.
const GRACE: Duration = Duration::from_millis(500);
/// Counting keys is cheap for etcd, but listing them is not. Past this many members, a count that agrees is
/// followed by a list only once in `LIST_INTERVAL`.
const MEMBERS_ALWAYS_LISTED: usize = 1000;
const LIST_INTERVAL: Duration = Duration::from_secs(60);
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
    Ok(answer.header().ok_or_else(|| unreachable("a response has no revision"))?.revision())
}

pub(super) struct Watch<'a> {
    prefix: &'a str,
    keys: KvClient,
    changes: WatchStream,
    pub(super) members: Members,
    /// The revision of the read, or of the last change after it.
    pub(super) revision: i64,
    /// The cluster's revision up to which the members are known to be right, and when that was found.
    verified_revision: i64,
    verified_at: Instant,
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
            keys: client.kv_client().max_decoding_message_size(MAX_MESSAGE_BYTES),
            changes: request(watcher.watch(&cluster.prefix[..], Some(options))).await?,
            members,
            revision,
            verified_revision: revision,
            verified_at: Instant::now(),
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
            return Err(unreachable(format!("revision {before} was compacted before the watch started")));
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

    /// Fails unless the endpoint is in step and the watch has missed nothing. It may take in changes.
    pub(super) async fn check(&mut self) -> Result<()> {
        let counted = self.get(GetOptions::new().with_count_only()).await?;
        let present = revision_of(&counted)?;
        if present < self.revision {
            return Err(unreachable("its revision has gone back, so the members are read again"));
        }
        let is_list_due =
            self.members.len() <= MEMBERS_ALWAYS_LISTED || self.verified_at.elapsed() >= LIST_INTERVAL;
        let count_agrees = counted.count() as usize == self.members.len();
        if count_agrees && (present == self.verified_revision || !is_list_due) {
            return Ok(());
        }
        self.verified_revision = self.verify().await?;
        self.verified_at = Instant::now();
        Ok(())
    }

    /// Returns a recent revision at which the members agree with etcd's keys.
    async fn verify(&mut self) -> Result<i64> {
        let listed = self.get(GetOptions::new().with_keys_only()).await?;
        let listed_revision = revision_of(&listed)?;
        while self.revision <= listed_revision {
            if self.members.are(listed.kvs()) {
                return Ok(listed_revision);
            }
            if !self.change_before(Instant::now() + GRACE).await? {
                return Err(missed_change());
            }
        }
        // If this revision has been compacted already, that is a fault too, and ends in a whole read.
        let listed = self.get(GetOptions::new().with_keys_only().with_revision(self.revision)).await?;
        if self.members.are(listed.kvs()) { Ok(self.revision) } else { Err(missed_change()) }
    }

    async fn get(&mut self, options: GetOptions) -> Result<GetResponse> {
        within(CHECK_TIMEOUT, self.keys.get(self.prefix, Some(options.with_prefix()))).await
    }
}

fn missed_change() -> Error {
    unreachable("its watch has missed a change, so the members are read again")
}
