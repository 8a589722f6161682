//! `spymemcached`: MD5 points of the whole name, where the server listed last has a shared one.

use super::definition::*;
use super::ketama::{digests_by_weight, md5_points};
use super::settings::Settings;
use super::weights::{Weights, Zero};
use crate::error::Result;
use crate::hash::{self, Notation};
use crate::index::{SortedPoints, Width};
use crate::node::Node;

pub(super) const DEFINITION: Definition = Definition {
    name: "spymemcached",
    key_hash: KeyHashes::Only(&hash::KETAMA_MD5),
    notation: Notation::Decimal { bits: 32 },
    placement: Place::Points(Width::Bits32, points),
    spread: Spread::Random,
    options: OwnOptions::NONE,
    naming: Naming::Java,
    weights: Weights::Summed(Zero::NoPoints),
    own_field: OwnField::None,
    check_node: any_node,
    clashes: Clashes::None,
    order: Order::AsListed,
    zones: ZoneRule::Rounds,
    failover: Failover::Rehashes(
        "spymemcached hashes the key again when a server is down, instead of taking the next one",
    ),
    replicas: NO_REPLICAS,
};

/// Each node's digests when the client has no map of weights.
const UNWEIGHTED_DIGESTS: u32 = 40;

fn points(nodes: &[Node], _: &Settings) -> Result<SortedPoints> {
    let has_map = nodes.iter().any(|node| node.weight != 1.0);
    let digests = if has_map { digests_by_weight(nodes) } else { vec![UNWEIGHTED_DIGESTS; nodes.len()] };
    let labels: Vec<_> = nodes.iter().map(Node::name).collect();
    let ranks: Vec<_> = (0..nodes.len() as u32).rev().collect();
    let mut points = md5_points(&labels, &digests, &ranks)?;
    points.keep_first_at_each_position();
    Ok(points)
}
