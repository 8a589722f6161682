//! The flags that ask for lists of nodes.

use std::num::NonZeroUsize;

use anyhow::Result;
use ringsnap::{Router, RouterBuilder, Snapshot};

use crate::output::say;
use crate::ring::RingFlags;

#[derive(clap::Args)]
pub struct ReplicaFlags {
    /// How many replicas each key has, on distinct nodes [default: 1]
    #[arg(long, value_name = "R")]
    replicas: Option<NonZeroUsize>,
    /// Put each key's replicas in different zones, as far as there are zones
    #[arg(long)]
    spread_zones: bool,
}

impl ReplicaFlags {
    pub fn count(&self) -> usize {
        self.replicas.map_or(1, NonZeroUsize::get)
    }

    pub fn is_given(&self) -> bool {
        self.replicas.is_some()
    }

    /// The same, with no more replicas than a table stores. The nodes after its rows hold no data.
    pub fn stored_in(&self, ring: &Snapshot) -> Self {
        let stored = ring.partitions().map_or(self.count(), |table| table.copies().min(self.count()));
        Self { replicas: NonZeroUsize::new(stored), ..*self }
    }

    pub fn options(&self, ring: &Snapshot, down: &[String]) -> RouterBuilder {
        ring.router().replicas(self.count()).spread_zones(self.spread_zones).down(down)
    }

    /// Also says where the router is not like the scheme's own system.
    pub fn router(&self, ring: &Snapshot, down: &[String], flags: &RingFlags) -> Result<Router> {
        if self.spread_zones && ring.nodes().iter().all(|node| node.zone().is_none()) {
            say("note: no node has a zone, so --spread-zones changes nothing");
        }
        if self.count() > 1 && !self.spread_zones && flags.picks_datacenter() {
            say("warning: these are SimpleStrategy's replicas only if the cluster has one datacenter; for \
                 NetworkTopologyStrategy's, give --spread-zones");
        }
        let router = self.options(ring, down).build()?;
        for (flag, caveat) in [("--down", router.failover_caveat()), ("--replicas", router.replica_caveat())]
        {
            if let Some(caveat) = caveat {
                say(format_args!("warning: {flag} has no exact counterpart in {}: {caveat}", ring.scheme()));
            }
        }
        if let Some(warning) = router.zone_warning() {
            say(format_args!("warning: {warning}"));
        }
        if let Some(advice) = router.replica_advice() {
            say(format_args!("note: {advice}"));
        }
        Ok(router)
    }
}
