//! Spreading a replica list over zones.

use std::hint::select_unpredictable;

use ahash::AHashMap;

use super::Usable;
use crate::index::Start;
use crate::limits::MAX_NODES;
use crate::node::NodeId;
use crate::scheme::ZoneRule;
use crate::snapshot::Snapshot;

/// Marks a place in a list that is not filled yet.
const VACANT: NodeId = NodeId(u32::MAX);

/// In [`Rule::OneEach`], the bit that stands for the nodes that cannot be listed. The zones have the others.
const UNUSABLE: u8 = 63;

const ID_BITS: u32 = MAX_NODES.next_power_of_two().ilog2();
/// The ids that fit in 64 bits.
const PACKED_IDS: usize = (u64::BITS / ID_BITS) as usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct ZoneId(u32);

#[derive(Clone, Debug)]
pub(super) struct Zones {
    by_node: Vec<ZoneId>,
    rule: Rule,
}

#[derive(Clone, Debug)]
enum Rule {
    /// There are zones enough, so either rule comes to the first node of each new zone. This has each
    /// node's bit in a mask of the zones that are taken.
    OneEach { bit_by_node: Box<[u8]> },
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
        let mut zone_sizes = vec![0; ids.len()];
        let mut round_sizes = vec![0; usable.count()];
        for id in ring.ids().filter(|&id| usable.contains(id)) {
            let size = &mut zone_sizes[by_node[id.index()].0 as usize];
            round_sizes[*size] += 1;
            *size += 1;
        }
        let rule = if replicas <= round_sizes[0] && ids.len() <= UNUSABLE.into() {
            let bit = |id: NodeId| if usable.contains(id) { by_node[id.index()].0 as u8 } else { UNUSABLE };
            Rule::OneEach { bit_by_node: ring.ids().map(bit).collect() }
        } else if ring.scheme().definition().zones == ZoneRule::WalkOrder {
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

    #[inline(never)]
    pub(super) fn fill(&self, ring: &Snapshot, usable: &Usable, start: Start, list: &mut [NodeId]) {
        let Rule::OneEach { bit_by_node } = &self.rule else {
            return self.fill_with_repeats(ring, usable, start, list);
        };
        // Whether a node's zone is new would be a guess for the CPU, so nothing branches on it.
        let mut taken: u64 = 1 << UNUSABLE;
        let mut takes_a_zone = move |id: NodeId| {
            let zone = 1 << (bit_by_node[id.index()] % 64);
            let is_new = taken & zone == 0;
            taken |= zone;
            is_new
        };
        let mut filled = 0;
        if list.len() > PACKED_IDS {
            return Usable::visit_while(ring, start, |id| {
                list[filled] = id;
                filled += usize::from(takes_a_zone(id));
                filled < list.len()
            });
        }
        // A short list is kept in a register, since a store to a place that is not yet known holds up the walk.
        let mut packed = 0;
        Usable::visit_while(ring, start, |id| {
            let is_new = takes_a_zone(id);
            packed = select_unpredictable(is_new, packed << ID_BITS | u64::from(id.0), packed);
            filled += usize::from(is_new);
            filled < list.len()
        });
        for place in list.iter_mut().rev() {
            *place = NodeId((packed % (1 << ID_BITS)) as u32);
            packed >>= ID_BITS;
        }
    }

    #[inline(never)]
    fn fill_with_repeats(&self, ring: &Snapshot, usable: &Usable, start: Start, list: &mut [NodeId]) {
        list.fill(VACANT);
        let mut filled = 0;
        let mut repeats = 0;
        Usable::visit_while(ring, start, |id| {
            if !usable.contains(id) || list.contains(&id) {
                return true;
            }
            let zone = self.by_node.get(id.index());
            let earlier = list.iter().filter(|listed| self.by_node.get(listed.index()) == zone).count();
            repeats += usize::from(earlier > 0);
            let place = match &self.rule {
                Rule::Rounds { starts } => match starts.get(earlier..) {
                    Some(&[start, end, ..]) => list[start..end].iter_mut().find(|place| **place == VACANT),
                    _ => None,
                },
                Rule::Repeats { allowed } if earlier > 0 && repeats > *allowed => None,
                Rule::Repeats { .. } | Rule::OneEach { .. } => list.get_mut(filled),
            };
            if let Some(place) = place {
                *place = id;
                filled += 1;
            }
            filled < list.len()
        });
    }
}
