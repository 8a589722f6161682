//! `uhashring`: points are whole MD5 digests, and a key goes to the first one strictly above its own.
//!
//! A point here is its digest's first 64 bits less 1, which turns "above" into "at or after". Only a key
//! that has a point's first 64 bits and lower further ones could go elsewhere.

use std::cmp::Reverse;

use super::definition::*;
use super::labels::{LabelBlock, Labels};
use super::settings::{Setting, Settings};
use super::weights::Weights;
use crate::error::Result;
use crate::hash::{self, KeyHasher, Notation, whole_md5};
use crate::index::{SortedPoints, Width};
use crate::node::Node;

pub(super) const DEFINITION: Definition = Definition {
    name: "uhashring",
    key_hash: KeyHashes::Only(&hash::WHOLE_MD5),
    notation: Notation::Decimal { bits: 128 },
    placement: Place::CountedPoints(Width::Bits64, points, point_count),
    spread: Spread::Random,
    options: OwnOptions::checked(&[Setting::Points], check_points),
    naming: Naming::Opaque,
    weights: Weights::WholeUpTo(u32::MAX),
    own_field: OwnField::None,
    check_node: any_node,
    clashes: Clashes::None,
    order: Order::AsListed,
    zones: ZoneRule::Rounds,
    failover: Failover::Skips,
    replicas: Counterpart::Same,
};

fn point_count(node: &Node, settings: &Settings) -> f64 {
    node.weight * f64::from(settings.points())
}

fn position(first_64_bits: u64) -> u64 {
    first_64_bits.wrapping_sub(1)
}

fn for_each_block(labels: &mut Labels, node: &Node, settings: &Settings, visit: impl FnMut(LabelBlock<'_>)) {
    labels.for_each_block(&[node.name(), "-"], point_count(node, settings) as u32, visit);
}

fn points(nodes: &[Node], settings: &Settings) -> Result<SortedPoints> {
    let count = nodes.iter().map(|node| point_count(node, settings) as usize).sum();
    let hasher = KeyHasher::plain(&hash::WHOLE_MD5);
    let mut labels = Labels::new();
    let mut points = SortedPoints::generate(Width::Bits64, nodes.len(), count, |id, sink| {
        for_each_block(&mut labels, &nodes[id.index()], settings, |block| {
            block.hash(&hasher, |hashes| hashes.iter().for_each(|&hash| sink.push(position(hash))));
        });
    })?;
    // The rest of the digest orders points at one position. Of equal digests, the last listed counts.
    points.order_ties_by(|point| {
        let mut whole = None;
        for_each_block(&mut Labels::new(), &nodes[point.owner.index()], settings, |block| {
            let mut digests = block.labels().map(whole_md5);
            whole = whole.or_else(|| digests.find(|digest| position(digest.hash()) == point.hash));
        });
        (whole, Reverse(point.owner))
    });
    Ok(points)
}
