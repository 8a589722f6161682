//! Which nodes of two snapshots are the same.

use std::borrow::Cow;
use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;

use ahash::AHashMap;

use crate::address::{ip_and_port, unix_path};
use crate::error::{Error, Result};
use crate::names::by_name;
use crate::node::{Node, NodeId, sum_of_gains};
use crate::snapshot::Snapshot;

/// What makes a node of one snapshot the same as a node of another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Identity {
    /// Its name.
    #[default]
    Name,
    /// Its address, or its name if it has none. Two spellings of one IP address and port are the same.
    Addr,
}

impl Identity {
    /// Every identity.
    pub const ALL: &[Self] = &[Self::Name, Self::Addr];

    /// The name that the command uses, and that `parse` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Name => "name",
            Self::Addr => "addr",
        }
    }

    /// The text that identifies this node.
    pub fn of(self, node: &Node) -> &str {
        match self {
            Self::Name => node.name(),
            Self::Addr => node.addr().unwrap_or(node.name()),
        }
    }

    /// That text in one spelling, since each system writes IPv6 and sockets in its own way, and some leave out a port.
    fn normalised<'a>(self, ring: &Snapshot, node: &'a Node) -> Cow<'a, str> {
        let text = self.of(node);
        if self == Self::Name {
            return text.into();
        }
        if let Some(path) =
            unix_path(text).or(text.strip_prefix("unix@")).or(text.starts_with('/').then_some(text))
        {
            return path.into();
        }
        let usual_port = ring.scheme().definition().naming.usual_port();
        match (ip_and_port(text), usual_port) {
            (Some((ip, Some(port))), _) | (Some((ip, None)), Some(port)) => {
                SocketAddr::new(ip, port).to_string().into()
            }
            (None, Some(port)) if !text.contains(':') => format!("{text}:{port}").into(),
            _ => text.into(),
        }
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Identity {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        by_name("identity", name, Self::ALL, Self::name)
    }
}

/// The nodes of two snapshots in groups of one identity. In each snapshot, a group's first node stands for it.
#[derive(Clone, Debug)]
pub(super) struct Matching {
    /// For each node of the old and of the new snapshot, the node there that stands for it.
    pub(super) old_leaders: Vec<NodeId>,
    pub(super) new_leaders: Vec<NodeId>,
    /// For each old node, the new node that stands for it.
    successors: Vec<Option<NodeId>>,
}

impl Matching {
    pub(super) fn new(old: &Snapshot, new: &Snapshot, identity: Identity) -> Self {
        let (old_leaders, _) = leaders(old, identity);
        let (new_leaders, new_groups) = leaders(new, identity);
        let successors =
            old.nodes().iter().map(|node| new_groups.get(&identity.normalised(old, node)).copied());
        Self { old_leaders, new_leaders, successors: successors.collect() }
    }

    pub(super) fn is_same(&self, old: NodeId, new: NodeId) -> bool {
        self.successors[old.index()] == Some(self.new_leaders[new.index()])
    }

    /// The sum of the groups' gains in share, from each old and each new node's.
    pub(super) fn sum_of_gains(&self, old_shares: Vec<f64>, new_shares: Vec<f64>) -> f64 {
        let mut before = vec![0.0; new_shares.len()];
        let mut after = before.clone();
        for (successor, share) in self.successors.iter().zip(old_shares) {
            successor.inspect(|id| before[id.index()] += share);
        }
        for (leader, share) in self.new_leaders.iter().zip(new_shares) {
            after[leader.index()] += share;
        }
        sum_of_gains(before, after)
    }
}

/// Each node's leader, and each group's.
fn leaders(ring: &Snapshot, identity: Identity) -> (Vec<NodeId>, AHashMap<Cow<'_, str>, NodeId>) {
    let mut groups = AHashMap::with_capacity(ring.nodes().len());
    let leaders =
        ring.ids().map(|id| *groups.entry(identity.normalised(ring, ring.node(id))).or_insert(id)).collect();
    (leaders, groups)
}
