//! `nginx`: each point is the CRC-32 of the server's host, port and previous point.

use std::array::from_fn;
use std::sync::LazyLock;

use super::definition::*;
use super::settings::{Setting, Settings};
use super::weights::Weights;
use crate::address::{split_port, unix_path};
use crate::error::{Error, ErrorKind, Result};
use crate::hash::{self, KeyRule, Notation, top_half};
use crate::index::{SortedPoints, Width, checked_point_count};
use crate::node::Node;

pub(super) const DEFINITION: Definition = Definition {
    name: "nginx",
    key_hash: KeyHashes::Only(&hash::CRC32),
    notation: Notation::Decimal { bits: 32 },
    placement: Place::CountedPoints(Width::Bits32, points, point_count),
    spread: Spread::Random,
    options: OwnOptions::checked(&[Setting::Points, Setting::KeyRule], check_options),
    naming: Naming::Nginx,
    weights: Weights::WholeUpTo(u32::MAX),
    own_field: OwnField::None,
    check_node: any_node,
    clashes: Clashes::None,
    order: Order::AsListed,
    zones: ZoneRule::Rounds,
    failover: Failover::Skips,
    replicas: Counterpart::Same,
};

fn check_options(settings: &Settings) -> Result<()> {
    if let Some(KeyRule::Uri(_)) = settings.key_rule {
        return Err(Error::option("the key-rule uri is HAProxy's; nginx hashes the whole value of its key"));
    }
    check_points(settings)
}

fn point_count(node: &Node, settings: &Settings) -> f64 {
    let weight = node.down_weight.map_or(node.weight, |weight| weight.get().into());
    weight * f64::from(settings.points())
}

/// A CRC is linear. So each of a message's last four bytes changes it by a value that depends on that byte alone.
static CHANGE_BY_BYTE: LazyLock<[[u32; 256]; 4]> = LazyLock::new(|| {
    let crc = |word: usize| crc32fast::hash(&(word as u32).to_le_bytes());
    from_fn(|place| from_fn(|byte| crc(byte << (8 * place)) ^ crc(0)))
});

fn points(nodes: &[Node], settings: &Settings) -> Result<SortedPoints> {
    let count_of = |node| point_count(node, settings);
    let count = checked_point_count(nodes.iter().map(count_of).sum())?;
    let of_bytes = &*CHANGE_BY_BYTE;
    let mut points = SortedPoints::generate(Width::Bits32, nodes.len(), count, |id, sink| {
        let node = &nodes[id.index()];
        let (host, port) = host_and_port(node.name());
        let mut after_zero = crc32fast::Hasher::new();
        [host, "\0", port, "\0\0\0\0"].iter().for_each(|part| after_zero.update(part.as_bytes()));
        let after_zero = after_zero.finalize();
        let mut point = 0u32;
        for _ in 0..count_of(node) as u32 {
            let changes =
                of_bytes.iter().zip(point.to_le_bytes()).map(|(changes, byte)| changes[usize::from(byte)]);
            point = changes.fold(after_zero, |crc, change| crc ^ change);
            sink.push(top_half(point));
        }
    })?;
    // The loser of a shared point does not inherit it when the winner is down.
    points.keep_first_at_each_position();
    if nodes.iter().any(|node| node.down_weight.is_some()) {
        points.retain(|point| nodes[point.owner.index()].down_weight.is_none());
    }
    if points.len() == 0 {
        return Err(Error::new(ErrorKind::NoNodes, "every point belongs to a server that is down"));
    }
    Ok(points)
}

fn host_and_port(server: &str) -> (&str, &str) {
    match unix_path(server) {
        Some(path) => (path, ""),
        None => split_port(server).unwrap_or((server, "")),
    }
}
