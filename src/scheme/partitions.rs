//! Tables that are given and not computed: each node lists the slots that are its own.

use std::ops::RangeInclusive;

use crate::error::{Error, ErrorKind, Result};
use crate::index::SlotTable;
use crate::node::{Node, NodeId};

/// Checks that a node has slots, and that they are all below `limit`.
pub(super) fn check_node(node: &Node, limit: u32) -> Result<()> {
    if node.slots.is_empty() {
        return Err(node.invalid("it has no slots, which this scheme needs (slots=A-B,C,...)"));
    }
    for range in &node.slots {
        if range.is_empty() {
            return Err(node.invalid(format!("the slots {}-{} run backwards", range.start(), range.end())));
        }
        if *range.end() >= limit {
            return Err(node.invalid(format!(
                "slot {} is above {}, the highest there is",
                range.end(),
                limit - 1
            )));
        }
    }
    Ok(())
}

/// A checked node's slots. One more than `limit` is enough to show a repeat.
pub(super) fn listed(node: &Node, limit: u32) -> Vec<i64> {
    node.slots.iter().cloned().flatten().take(limit as usize + 1).map(i64::from).collect()
}

/// The owner of each slot below `count`, from nodes that share none and have no other.
pub(super) fn owners(nodes: &[Node], count: u32) -> Result<Vec<NodeId>> {
    let mut owners = vec![None; count as usize];
    for (id, node) in NodeId::all(nodes.len()).zip(nodes) {
        for slot in node.slots.iter().cloned().flatten() {
            owners[slot as usize] = Some(id);
        }
    }
    let Some(first) = owners.iter().position(Option::is_none) else {
        return Ok(owners.into_iter().flatten().collect());
    };
    let unowned = owners.iter().filter(|owner| owner.is_none()).count();
    let cause = format!("slot {first} has no owner, and {unowned} of the {count} slots are unowned");
    Err(Error::new(ErrorKind::InvalidNode, cause)
        .advising("only the cluster can say who takes a slot, so list each one"))
}

pub(super) fn table(owners: Vec<NodeId>, node_count: usize) -> Result<SlotTable> {
    let count = owners.len();
    SlotTable::from_owners(owners.into_iter(), count, node_count)
}

/// Gives the nodes their slots, from the owner of each.
pub(super) fn restore(nodes: &mut [Node], owners: &[NodeId]) {
    let mut ranges: Vec<Vec<RangeInclusive<u32>>> = vec![Vec::new(); nodes.len()];
    let mut start = 0;
    for run in owners.chunk_by(NodeId::eq) {
        let end = start + run.len() as u32;
        ranges[run[0].index()].push(start..=end - 1);
        start = end;
    }
    for (node, ranges) in nodes.iter_mut().zip(ranges) {
        node.slots = ranges.into();
    }
}
