//! `redis-cluster`: 16,384 slots, which the masters list themselves.

use super::definition::*;
use super::partitions;
use super::settings::Settings;
use super::weights::Weights;
use crate::error::Result;
use crate::hash::{self, Notation};
use crate::index::{Index, SlotRule, SlotTable};
use crate::node::Node;

pub(super) const DEFINITION: Definition = Definition {
    name: "redis-cluster",
    key_hash: KeyHashes::Only(&hash::REDIS_CRC16),
    notation: Notation::Slot { slots: SLOTS as u64 },
    placement: Place::Slots(SlotRule::Remainder, slots),
    spread: Spread::Chosen,
    options: OwnOptions::NONE,
    naming: Naming::Opaque,
    weights: Weights::Nominal,
    own_field: OwnField::Slots(restore_slots),
    check_node: |node| partitions::check_node(node, SLOTS),
    clashes: Clashes::Numbers("slot", |node| partitions::listed(node, SLOTS)),
    order: Order::ByName,
    zones: ZoneRule::Rounds,
    failover: Failover::Waits(
        "Redis gives a failed master's slots to one of its replicas, and never to another master; build again from the cluster's new list",
    ),
    replicas: Counterpart::Differs(
        "Redis copies a slot to its master's own replicas, and never to other masters",
    ),
};

const SLOTS: u32 = 16_384;

fn slots(nodes: &[Node], _: &Settings) -> Result<SlotTable> {
    partitions::table(partitions::owners(nodes, SLOTS)?, nodes.len())
}

fn restore_slots(nodes: &mut [Node], index: &Index) {
    partitions::restore(nodes, &Vec::from_iter(index.owners_from(0)));
}
