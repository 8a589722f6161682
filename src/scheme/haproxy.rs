//! `haproxy`: a key goes to the nearest *mark*, and a server's marks come from its id or its address.
//!
//! The index finds the first point at or after a hash. So each mark becomes a point halfway to the
//! next mark, which is the last hash that is nearer to it.

use std::net::IpAddr;

use ahash::AHashSet;
use xxhash_rust::xxh32::xxh32;

use super::definition::*;
use super::settings::{Setting, Settings};
use super::weights::Weights;
use crate::address::ip_and_port;
use crate::error::{Error, Result};
use crate::hash::{self, HashAlgorithm, KeyRule, Notation, avalanche, top_half};
use crate::index::{SortedPoints, Width};
use crate::node::{HashKey, Node, ServerId};

pub(super) const DEFINITION: Definition = Definition {
    name: "haproxy",
    key_hash: KeyHashes::OneOf(KEY_HASHES),
    notation: Notation::Decimal { bits: 32 },
    placement: Place::CountedPoints(Width::Bits32, points, mark_count),
    spread: Spread::RandomAndNearest,
    options: OwnOptions::checked(&[Setting::KeyRule], check_options),
    naming: Naming::Opaque,
    weights: Weights::WholeUpTo(256),
    own_field: OwnField::ServerId(number_servers),
    check_node,
    clashes: Clashes::Numbers("id", |node| Vec::from_iter(node.server_id().map(i64::from))),
    order: Order::AsListed,
    zones: ZoneRule::Rounds,
    failover: Failover::Rebuilds(
        "HAProxy skips a server like this only when it redispatches after one failed connection; for a server that is disabled or fails its check, use --without",
    ),
    replicas: NO_REPLICAS,
};

const KEY_HASHES: &[HashChoice] = &[
    HashChoice::new(HashAlgorithm::SdbmAvalanche, &hash::HAPROXY_SDBM),
    HashChoice::new(HashAlgorithm::Sdbm, &hash::SDBM),
    HashChoice::new(HashAlgorithm::Djb2, &hash::DJB2),
    HashChoice::new(HashAlgorithm::Djb2Avalanche, &hash::DJB2_AVALANCHE),
    HashChoice::new(HashAlgorithm::Wt6, &hash::WT6),
    HashChoice::new(HashAlgorithm::Wt6Avalanche, &hash::WT6_AVALANCHE),
    HashChoice::new(HashAlgorithm::Crc32, &hash::CRC32),
    HashChoice::new(HashAlgorithm::Crc32Avalanche, &hash::CRC32_AVALANCHE),
    HashChoice::new(HashAlgorithm::Source, &hash::SOURCE),
    HashChoice::new(HashAlgorithm::SourceAvalanche, &hash::SOURCE_AVALANCHE),
];

const MAX_ID: u32 = i32::MAX as u32;
const MARKS_PER_WEIGHT: f64 = 16.0;
/// Each id has room for the marks of the largest weight.
const MARKS_PER_ID: u32 = 4096;

fn check_options(settings: &Settings) -> Result<()> {
    let is_source = matches!(settings.key_hash, Some(HashAlgorithm::Source | HashAlgorithm::SourceAvalanche));
    if is_source && settings.key_rule != Some(KeyRule::Address) {
        return Err(Error::option("a source hash is of an IP address, so set the key-rule to address"));
    }
    Ok(())
}

fn check_node(node: &Node) -> Result<()> {
    if let Some(id) = node.server_id().filter(|id| !(1..=MAX_ID).contains(id)) {
        return Err(node.invalid(format!("id {id} is not from 1 to {MAX_ID}")));
    }
    if node.hash_key != HashKey::Id && base_of_address(node).is_none() {
        let hash_key = node.hash_key;
        return Err(node.invalid(format!("hash-key {hash_key} needs an address of the form IP or IP:PORT")));
    }
    Ok(())
}

/// The number that a server's marks start from, if it is placed by its address and has one.
fn base_of_address(node: &Node) -> Option<u32> {
    let address = || ip_and_port(node.addr().unwrap_or(node.name()));
    let (ip, seed) = match node.hash_key {
        HashKey::Id => return None,
        HashKey::Addr => (address()?.0, 0),
        HashKey::AddrPort => address().map(|(ip, port)| (ip, avalanche(port.unwrap_or(0).into())))?,
    };
    Some(match ip {
        IpAddr::V4(ip) => avalanche(seed.wrapping_add(u32::from_le_bytes(ip.octets()))),
        IpAddr::V6(ip) => xxh32(&ip.octets(), seed),
    })
}

/// HAProxy counts down the list from 1. It adds 1 at every server, and skips any number that a
/// server anywhere in the list has.
fn number_servers(nodes: &mut [Node]) {
    let taken: AHashSet<_> = nodes.iter().filter_map(Node::server_id).collect();
    let mut counter = 1;
    for node in nodes {
        match node.server_id {
            None => {
                while taken.contains(&counter) {
                    counter += 1;
                }
                node.server_id = Some(ServerId { number: counter, is_automatic: true });
            }
            // The counter stood here when the server was numbered, so a later one gets the id that a
            // line added to the file would.
            Some(id) if id.is_automatic => counter = counter.max(id.number),
            Some(_) => {}
        }
        counter += 1;
    }
}

pub(super) fn mark_count(node: &Node, _: &Settings) -> f64 {
    MARKS_PER_WEIGHT * node.weight
}

fn points(nodes: &[Node], settings: &Settings) -> Result<SortedPoints> {
    points_from(nodes, settings, |id| id.wrapping_mul(MARKS_PER_ID))
}

/// `base_of_id` gives the number that the marks of the server with this id start from.
pub(super) fn points_from(
    nodes: &[Node],
    settings: &Settings,
    base_of_id: fn(u32) -> u32,
) -> Result<SortedPoints> {
    let count = nodes.iter().map(|node| mark_count(node, settings) as usize).sum();
    let mut marks = SortedPoints::generate(Width::Bits32, nodes.len(), count, |id, sink| {
        let node = &nodes[id.index()];
        let base = base_of_address(node).unwrap_or_else(|| base_of_id(node.server_id().unwrap_or(0)));
        for mark in 0..mark_count(node, settings) as u32 {
            sink.push(top_half(avalanche(base.wrapping_add(mark))));
        }
    })?;
    // Of servers that share a mark, only the last has another mark after it. It gets the keys above
    // the mark, and the first gets those below, as in HAProxy.
    marks.move_to_midpoints();
    Ok(marks)
}
