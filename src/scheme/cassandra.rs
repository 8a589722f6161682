//! `cassandra`: the nodes' own tokens.
//!
//! A token is stored as its two's-complement bits. That turns the ring by half, which keeps the
//! order around it.

use super::definition::*;
use super::settings::Settings;
use super::weights::Weights;
use crate::error::Result;
use crate::hash::{self, Notation};
use crate::index::{Index, SortedPoints, Width};
use crate::node::Node;

pub(super) const DEFINITION: Definition = Definition {
    name: "cassandra",
    key_hash: KeyHashes::Only(&hash::CASSANDRA_MURMUR3),
    notation: Notation::Token,
    placement: Place::CountedPoints(Width::Bits64, points, |node, _| node.tokens.len() as f64),
    spread: Spread::Chosen,
    options: OwnOptions::NONE,
    naming: Naming::Opaque,
    weights: Weights::Nominal,
    own_field: OwnField::Tokens(restore_tokens),
    check_node: check_tokens,
    clashes: Clashes::Numbers("token", |node| node.tokens.to_vec()),
    order: Order::ByName,
    zones: ZoneRule::WalkOrder,
    failover: Failover::Waits(
        "Cassandra leaves the replicas where they are while a node is down, so a node that is listed in its place holds none",
    ),
    replicas: Counterpart::Same,
};

fn check_tokens(node: &Node) -> Result<()> {
    if node.tokens.is_empty() {
        return Err(node.invalid("it has no tokens, which the cassandra scheme needs (tokens=T1,T2,...)"));
    }
    Ok(())
}

fn points(nodes: &[Node], _: &Settings) -> Result<SortedPoints> {
    let count = nodes.iter().map(|node| node.tokens.len()).sum();
    SortedPoints::generate(Width::Bits64, nodes.len(), count, |id, sink| {
        nodes[id.index()].tokens.iter().for_each(|token| sink.push(token.cast_unsigned()));
    })
}

fn restore_tokens(nodes: &mut [Node], index: &Index) {
    let mut tokens = vec![Vec::new(); nodes.len()];
    for point in index.points() {
        tokens[point.owner.index()].push(point.hash.cast_signed());
    }
    for (node, tokens) in nodes.iter_mut().zip(tokens) {
        node.tokens = tokens.into();
    }
}
