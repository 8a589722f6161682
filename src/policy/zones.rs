//! Spreading a replica list over zones.

use ahash::AHashMap;

use super::Usable;
use crate::node::NodeId;
use crate::scheme::ZoneRule;
use crate::snapshot::Snapshot;

/// Marks a place in a list that is not filled yet.
const VACANT: NodeId = NodeId(u32::MAX);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct ZoneId(u32);

#[derive(Clone, Debug)]
pub(super) struct Zones {
    by_node: Vec<ZoneId>,
    rule: Rule,
}

#[derive(Clone, Debug)]
enum Rule {
    /// Every zone's first node, then every zone's second, and so on. The zones' sizes tell in
    /// advance where each round starts in the list.
    Rounds { starts: Vec<usize> },
    /// Cassandra's: walk order, with only so many nodes from zones that are already in the list.
    Repeats { allowed: usize },
}

impl Zones {
    pub(super) fn new(ring: &Snapshot, usable: &Usable, replicas: usize) -> Self {
        let mut ids = AHashMap::new();
        let mut id_of = |zone| {
            let next = ZoneId(ids.len() as u32);
            *ids.entry(zone).or_insert(next)
        };
        let by_node: Vec<_> = ring.nodes().iter().map(|node| id_of(node.zone())).collect();
        let (mut zone_sizes, mut round_sizes) = (vec![0; ids.len()], vec![0; usable.count()]);
        for id in ring.ids().filter(|&id| usable.contains(id)) {
            let size = &mut zone_sizes[by_node[id.index()].0 as usize];
            round_sizes[*size] += 1;
            *size += 1;
        }
        let rule = if ring.scheme().definition().zones == ZoneRule::WalkOrder {
            Rule::Repeats { allowed: replicas.saturating_sub(round_sizes[0]) }
        } else {
            let starts =
                round_sizes.iter().scan(0, |start, size| Some(std::mem::replace(start, *start + size)));
            let mut starts: Vec<_> = starts.take_while(|&start| start < replicas).collect();
            starts.push(replicas);
            Rule::Rounds { starts }
        };
        Self { by_node, rule }
    }

    /// Fills `list` from `candidates`, among which is every usable node.
    pub(super) fn fill(&self, candidates: impl Iterator<Item = NodeId>, list: &mut [NodeId]) {
        list.fill(VACANT);
        let (mut filled, mut repeats) = (0, 0);
        for id in candidates {
            if list.contains(&id) {
                continue;
            }
            let zone = self.by_node.get(id.index());
            let earlier = list.iter().filter(|listed| self.by_node.get(listed.index()) == zone).count();
            let place = match &self.rule {
                Rule::Rounds { starts } => match starts.get(earlier..) {
                    Some(&[start, end, ..]) => list[start..end].iter_mut().find(|place| **place == VACANT),
                    _ => None,
                },
                Rule::Repeats { allowed } => {
                    repeats += usize::from(earlier > 0);
                    list.get_mut(filled).filter(|_| earlier == 0 || repeats <= *allowed)
                }
            };
            if let Some(place) = place {
                *place = id;
                filled += 1;
                if filled == list.len() {
                    return;
                }
            }
        }
    }
}
