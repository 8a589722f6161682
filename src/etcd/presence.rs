//! Keeping one member's key in etcd: under a lease, and again after that has ended.
//!
//! A process that wakes to find its key gone must tell two cases apart. If the lease ran out, it joins
//! again. If an operator or a successor took the key first, it stays out. etcd's history shows a delete
//! either way, so the lease also holds a *witness*: a key outside the prefix that no one else touches. An
//! expiry deletes both keys at one revision, and anything else leaves the witness standing.

use std::convert::Infallible;
use std::time::Duration;

use etcd_client::{Client, Compare, CompareOp, GetOptions, PutOptions, Txn, TxnOp, WatchOptions};
use tokio::time::timeout;

use super::cluster::{request, translate, unreachable, within};
use super::retry::Retry;
use super::{Cluster, JoinEvent};
use crate::error::{Error, ErrorKind, Result};

/// For each endpoint. A node that cannot say so in this time leaves when its lease ends.
const LEAVE_TIMEOUT: Duration = Duration::from_secs(2);
/// A past change comes at once. If none has after this long, the cluster's history is another.
const HISTORY_TIMEOUT: Duration = Duration::from_secs(5);
const WITNESS_PREFIX: &str = "~ringsnap-lease/";

pub(super) struct Presence<'a> {
    cluster: &'a Cluster,
    retry: Retry<'a>,
    key: String,
    value: String,
    ttl: Duration,
    lease: Option<i64>,
    stage: Stage,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// It takes the name from whoever has it.
    First,
    /// It takes the name only if that is free.
    Returning,
    /// The key was under the lease at this revision.
    Holding {
        revision: i64,
    },
    Displaced,
}

impl<'a> Presence<'a> {
    pub(super) fn new(cluster: &'a Cluster, key: String, value: String, ttl: Duration) -> Self {
        Self { cluster, retry: Retry::new(cluster), key, value, ttl, lease: None, stage: Stage::First }
    }

    pub(super) async fn stay_for_ever(&mut self, report: impl Fn(JoinEvent)) -> Infallible {
        while let Err(fault) = self.stay_until_displaced(&report).await {
            if let (fault, true) = self.retry.failed(fault) {
                report(JoinEvent::Fault(fault));
            }
            self.retry.pause(self.ttl / 6).await;
        }
        let cause = format!(
            "someone else has deleted or replaced {:?}, so this process no longer holds it",
            self.key
        );
        report(JoinEvent::Fault(Error::new(ErrorKind::UnknownNode, cause)));
        std::future::pending().await
    }

    /// A silent endpoint is given up while there is still time to renew through another.
    fn patience(&self) -> Duration {
        (self.ttl / 4).max(Duration::from_millis(500))
    }

    async fn stay_until_displaced(&mut self, report: &impl Fn(JoinEvent)) -> Result<()> {
        let connecting = self.cluster.connect(self.retry.endpoint());
        let mut client = if let Stage::Holding { .. } = self.stage {
            timeout(self.patience().max(LEAVE_TIMEOUT), connecting)
                .await
                .map_err(|_| unreachable("no answer"))??
        } else {
            connecting.await?
        };
        loop {
            self.forget_lease_if_ended(&mut client).await?;
            match (self.stage, self.lease) {
                (Stage::Displaced, _) => return Ok(()),
                (_, None) => {
                    self.lease =
                        Some(request(client.lease_grant(self.ttl.as_secs().cast_signed(), None)).await?.id());
                }
                (Stage::Holding { .. }, Some(lease)) => self.renew(&mut client, lease).await?,
                (Stage::First | Stage::Returning, Some(lease)) => {
                    self.stage = self.register(&mut client, lease).await?;
                    if let Stage::Holding { revision } = self.stage {
                        report(JoinEvent::Joined { revision: revision.cast_unsigned() });
                    }
                }
            }
        }
    }

    async fn forget_lease_if_ended(&mut self, client: &mut Client) -> Result<()> {
        let Some(lease) = self.lease.filter(|_| self.stage != Stage::Displaced) else { return Ok(()) };
        if within(self.patience(), client.lease_time_to_live(lease, None)).await?.ttl() >= 0 {
            return Ok(());
        }
        if let Stage::Holding { revision } = self.stage {
            self.stage = self.stage_after_expiry(client, lease, revision).await?;
        }
        self.lease = None;
        Ok(())
    }

    /// Where the history no longer tells, the node comes back, since that is the usual case.
    async fn stage_after_expiry(&self, client: &mut Client, lease: i64, held_at: i64) -> Result<Stage> {
        let Some(lost_at) = self.first_change_after(client, held_at).await? else {
            return Ok(Stage::Returning);
        };
        let then = GetOptions::new().with_count_only().with_revision(lost_at);
        match request(client.get(witness(lease), Some(then))).await {
            Ok(found) if found.count() > 0 => Ok(Stage::Displaced),
            Err(fault) if fault.kind() != ErrorKind::Denied && !fault.to_string().contains("compacted") => {
                Err(fault)
            }
            _ => Ok(Stage::Returning),
        }
    }

    async fn first_change_after(&self, client: &mut Client, revision: i64) -> Result<Option<i64>> {
        let options = WatchOptions::new().with_start_revision(revision + 1);
        let mut changes = request(client.watch(&self.key[..], Some(options))).await?;
        loop {
            let Ok(message) = timeout(HISTORY_TIMEOUT, changes.message()).await else { return Ok(None) };
            let message = message.map_err(translate)?.ok_or_else(|| unreachable("the watch ended"))?;
            let first = message.events().first().and_then(|event| event.kv());
            if first.is_some() || message.canceled() || message.compact_revision() != 0 {
                return Ok(first.map(|entry| entry.mod_revision()));
            }
        }
    }

    /// A user who may write only under the prefix does without the witness.
    async fn register(&self, client: &mut Client, lease: i64) -> Result<Stage> {
        let put = |key: &str, value: &str| TxnOp::put(key, value, Some(PutOptions::new().with_lease(lease)));
        let is_free = Compare::create_revision(&self.key[..], CompareOp::Equal, 0);
        let conditions = Vec::from_iter((self.stage == Stage::Returning).then_some(is_free));
        let mut attempt = async |puts: Vec<TxnOp>| {
            request(client.txn(Txn::new().when(conditions.clone()).and_then(puts))).await
        };
        let member = put(&self.key, &self.value);
        let outside = Some(witness(lease)).filter(|witness| !witness.starts_with(&self.cluster.prefix));
        let both = [Some(member.clone()), outside.map(|witness| put(&witness, ""))];
        let answer = match attempt(both.into_iter().flatten().collect()).await {
            Err(fault) if fault.kind() == ErrorKind::Denied => attempt(vec![member]).await?,
            answer => answer?,
        };
        // An attempt whose answer was lost may have put the key already.
        if answer.succeeded() || self.holder(client).await?.0 == Some(lease) {
            return Ok(Stage::Holding { revision: answer.header().map_or(0, |header| header.revision()) });
        }
        Ok(Stage::Displaced)
    }

    /// The lease that the key is under, if there is such a key, and the revision at which that is so.
    async fn holder(&self, client: &mut Client) -> Result<(Option<i64>, i64)> {
        let found = within(self.patience(), client.get(&self.key[..], None)).await?;
        Ok((
            found.kvs().first().map(|entry| entry.lease()),
            found.header().map_or(0, |header| header.revision()),
        ))
    }

    /// Renews the lease until it has ended, or no longer holds the key.
    async fn renew(&mut self, client: &mut Client, lease: i64) -> Result<()> {
        let patience = self.patience();
        let (mut keeper, mut renewals) = within(patience, client.lease_keep_alive(lease)).await?;
        self.retry.succeeded();
        // Returns whether the lease was still alive.
        let mut renew_once = async || -> Result<bool> {
            within(patience, keeper.keep_alive()).await?;
            let answer = within(patience, renewals.message()).await?;
            Ok(answer.ok_or_else(|| unreachable("the lease's renewals ended"))?.ttl() > 0)
        };
        loop {
            tokio::time::sleep(self.ttl / 4).await;
            renew_once().await?;
            let (holder, revision) = self.holder(client).await?;
            if holder != Some(lease) {
                // A lease that is still alive did not lose its key by ending. Its time left would not show
                // that, because etcd rounds that down to whole seconds.
                if renew_once().await? {
                    self.stage = Stage::Displaced;
                }
                return Ok(());
            }
            // A recent revision is the less likely to have been compacted when it is needed.
            self.stage = Stage::Holding { revision };
        }
    }

    /// Revoking the lease, unlike deleting the key, spares a successor that has taken the name.
    pub(super) async fn leave(&mut self) -> Result<()> {
        let Some(lease) = self.lease else { return Ok(()) };
        let mut outcome = Ok(());
        for _ in &self.cluster.endpoints {
            let revoke = async {
                let mut client = self.cluster.connect(self.retry.endpoint()).await?;
                if request(client.lease_time_to_live(lease, None)).await?.ttl() >= 0 {
                    request(client.lease_revoke(lease)).await?;
                }
                Ok(())
            };
            match timeout(LEAVE_TIMEOUT, revoke).await.unwrap_or_else(|_| Err(unreachable("no answer"))) {
                Ok(()) => return Ok(()),
                Err(fault) => outcome = Err(self.retry.move_on(fault)),
            }
        }
        outcome
    }
}

fn witness(lease: i64) -> String {
    format!("{WITNESS_PREFIX}{lease:016x}")
}
