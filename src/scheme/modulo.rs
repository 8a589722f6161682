//! `modulo`: one slot for each node.

use super::definition::*;
use super::settings::{Setting, Settings};
use super::weights::Weights;
use crate::error::Result;
use crate::hash::{self, Notation};
use crate::index::{SlotRule, SlotTable};
use crate::node::{Node, NodeId};

pub(super) const DEFINITION: Definition = Definition {
    name: "modulo",
    key_hash: KeyHashes::Only(&hash::XXH3),
    notation: Notation::Hex,
    placement: Place::Slots(SlotRule::Remainder, slots),
    spread: Spread::Chosen,
    options: OwnOptions::unchecked(&[Setting::Seed, Setting::HashTag]),
    naming: Naming::Opaque,
    weights: Weights::Equal,
    own_field: OwnField::None,
    check_node: any_node,
    clashes: Clashes::None,
    order: Order::ByName,
    zones: ZoneRule::Rounds,
    failover: Failover::Skips,
    replicas: Counterpart::Same,
};

fn slots(nodes: &[Node], _: &Settings) -> Result<SlotTable> {
    SlotTable::from_owners(NodeId::all(nodes.len()), nodes.len(), nodes.len())
}
