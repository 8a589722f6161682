//! `ring`: points are XXH3 of the name and a counter.

use super::definition::*;
use super::settings::{Setting, Settings};
use super::weights::Weights;
use crate::cpu::Simd;
use crate::error::Result;
use crate::hash::{self, BLOCK, Notation, Xxh3};
use crate::index::{SortedPoints, Width, checked_point_count};
use crate::node::Node;

pub(super) const DEFINITION: Definition = Definition {
    name: "ring",
    key_hash: KeyHashes::Only(&hash::XXH3),
    notation: Notation::Hex,
    placement: Place::CountedPoints(Width::Bits32, points, point_count),
    spread: Spread::Random,
    options: OwnOptions::checked(&[Setting::Points, Setting::Seed, Setting::HashTag], check_points),
    naming: Naming::Opaque,
    weights: Weights::Any,
    own_field: OwnField::None,
    check_node: any_node,
    clashes: Clashes::None,
    order: Order::ByName,
    zones: ZoneRule::Rounds,
    failover: Failover::Skips,
    replicas: Counterpart::Same,
};

fn point_count(node: &Node, settings: &Settings) -> f64 {
    if node.weight == 0.0 { 0.0 } else { (node.weight * f64::from(settings.points()) + 0.5).floor().max(1.0) }
}

fn points(nodes: &[Node], settings: &Settings) -> Result<SortedPoints> {
    let count_of = |node| point_count(node, settings);
    let count = checked_point_count(nodes.iter().map(count_of).sum())?;
    let xxh3 = Xxh3::new(settings.seed());
    let simd = Simd::best();
    let mut hashes = [0; BLOCK];
    SortedPoints::generate(Width::Bits32, nodes.len(), count, |id, sink| {
        let node = &nodes[id.index()];
        let own_count = count_of(node) as u32;
        for first in (0..own_count).step_by(BLOCK) {
            let hashes = &mut hashes[..BLOCK.min((own_count - first) as usize)];
            xxh3.hash_counted(simd, node.name().as_bytes(), first, hashes);
            sink.push_block(hashes);
        }
    })
}
