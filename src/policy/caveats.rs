//! Where a router's answers are uneven, or are not those of the system that its scheme is from.

use std::collections::BTreeMap;

use super::Router;
use crate::error::quoted;
use crate::scheme::{Counterpart, Failover, Scheme};

/// A zone is too small once the zone rule gives it this many times its weight's share.
const OVERLOAD: f64 = 2.0;

impl Router {
    /// What the scheme's own system does about a failed node, if nodes are down and it would not send
    /// their keys where this router does. Show it to the user.
    pub fn failover_caveat(&self) -> Option<&'static str> {
        let mut points = self.ring.ids().zip(self.ring.points_by_node());
        let any_is_down = points.any(|(id, &points)| points > 0 && !self.usable.contains(id));
        match self.ring.scheme().definition().failover {
            Failover::Skips => None,
            Failover::Rebuilds(how) | Failover::Rehashes(how) | Failover::Waits(how) => {
                any_is_down.then_some(how)
            }
        }
    }

    /// What the scheme's own system does about copies, if there are several and it would not put them
    /// where this router does. Show it to the user.
    pub fn replica_caveat(&self) -> Option<&'static str> {
        match self.ring.scheme().definition().replicas {
            _ if self.replicas() == 1 => None,
            Counterpart::Same => None,
            Counterpart::Differs(how) => Some(how),
            Counterpart::DiffersOnRepeat(how) => self.has_close_repeat().then_some(how),
        }
    }

    /// A warning to show the user if this scheme's replica lists are uneven, or differ from where its own system stores
    /// replicas. It says what to do instead.
    pub fn replica_advice(&self) -> Option<&'static str> {
        match self.ring.scheme() {
            Scheme::Balanced if self.replicas() > 1 => Some(
                "balanced evens out only the first node of each list; for even replicas, use the scheme replicated",
            ),
            Scheme::Replicated if self.replicas() > self.ring.index().row_len() => Some(
                "the table has fewer copies, so the last nodes of each list are only substitutes for those that fail",
            ),
            _ => None,
        }
    }

    /// Why spreading over zones overloads some nodes, if it does: a zone is far smaller than the others, or only some
    /// nodes have a zone. Show it to the user.
    pub fn zone_warning(&self) -> Option<String> {
        if self.zones.is_none() || self.replicas() == 1 {
            return None;
        }
        let shares = self.usable.shares(&self.ring);
        let mut zones: BTreeMap<Option<&str>, f64> = BTreeMap::new();
        for id in self.usable.nodes().ids() {
            *zones.entry(self.ring.node(id).zone()).or_default() += shares[id.index()];
        }
        // With no more zones than replicas, each zone has a replica of every key.
        let least_share = if zones.len() <= self.replicas() { 1.0 / self.replicas() as f64 } else { 0.0 };
        let (&smallest, &share) = zones.iter().min_by(|a, b| a.1.total_cmp(b.1))?;
        if least_share >= OVERLOAD * share {
            let load = least_share / share;
            let zone = self.describe_zone(smallest);
            return Some(format!(
                "{zone} gets a replica of every key, which is {load:.0} times its weight's share"
            ));
        }
        (zones.len() > 1 && zones.contains_key(&None))
            .then(|| format!("{} counts as one more zone; give every node a zone", self.describe_zone(None)))
    }

    fn describe_zone(&self, zone: Option<&str>) -> String {
        let nodes = self.usable.nodes().ids().map(|id| self.ring.node(id));
        let mut members = nodes.filter(|node| node.zone() == zone);
        let first = members.next().map_or_else(String::new, |node| quoted(node.name()));
        let members = match members.count() {
            0 => first,
            others => format!("{first} and {others} more"),
        };
        match zone {
            Some(zone) => format!("the zone {} ({members})", quoted(zone)),
            None => format!("the group of nodes without a zone ({members})"),
        }
    }

    /// Whether a node has two of some run of usable points that is as long as a list.
    fn has_close_repeat(&self) -> bool {
        let owners = self.ring.index().owners_from(0).filter(|&id| self.usable.contains(id));
        let mut last_seen = vec![None; self.ring.nodes().len()];
        // The runs that wrap around need the first points again.
        owners.clone().chain(owners.take(self.replicas())).enumerate().any(|(at, id)| {
            let before = last_seen[id.index()].replace(at);
            before.is_some_and(|before| at - before < self.replicas())
        })
    }
}
