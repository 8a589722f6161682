//! Which node's failure would load a survivor most.
//!
//! When a node fails, each run of its neighbouring points goes to the owner of the next point. A pass
//! around the ring files these bequests under the node that would fail, and each node's are then added up
//! by heir. A large ring is taken in a few passes, each for a part of the nodes, to save memory.

use std::ops::Range;

use super::Balance;
use super::arcs::arcs;
use crate::cpu::Cache;
use crate::memory::Buffer;
use crate::node::NodeId;
use crate::snapshot::Snapshot;

/// A ring of up to this many points takes one pass.
const POINTS_IN_ONE_PASS: usize = 1 << 23;
/// There are about this many passes at most, so that the time grows in step with the points.
const MOST_PASSES: usize = 4;

/// The outcome of one node's failure, from [`Snapshot::worst_failure`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Failure {
    /// The node that fails.
    pub failed: NodeId,
    /// The node that is then loaded most.
    pub survivor: NodeId,
    /// The fraction of the hash space that the survivor inherits.
    pub inherited: f64,
    /// The survivor's new share over its share of the remaining weight.
    pub load: f64,
}

impl Snapshot {
    /// The single failure that leaves a surviving node with the highest load, when keys fail over
    /// along the walk. `None` if only one node has points.
    pub fn worst_failure(&self) -> Option<Failure> {
        let balance = self.balance();
        let mut worst = None::<Failure>;
        let mut heirs = Heirs::new(self.nodes().len());
        for nodes in self.passes() {
            let bequests = Bequests::collect(self, nodes.clone());
            for failed in nodes.map(|index| NodeId(index as u32)) {
                heirs.add_up(bequests.of(failed));
                let failures =
                    heirs.drain().map(|(survivor, inherited)| failure(&balance, failed, survivor, inherited));
                // The lower ids win a tie.
                let ids = |failure: &Failure| (failure.failed, failure.survivor);
                worst =
                    failures.chain(worst).max_by(|a, b| a.load.total_cmp(&b.load).then(ids(b).cmp(&ids(a))));
            }
        }
        worst
    }

    /// The ids in consecutive parts of about equally many points.
    fn passes(&self) -> Vec<Range<usize>> {
        let points_in_a_pass = POINTS_IN_ONE_PASS.max(self.point_count().div_ceil(MOST_PASSES));
        let mut passes = Vec::new();
        let mut start = 0;
        let mut points = 0;
        for (end, &own) in (1..).zip(self.points_by_node()) {
            points += own as usize;
            if points >= points_in_a_pass || end == self.nodes().len() {
                passes.push(start..end);
                start = end;
                points = 0;
            }
        }
        passes
    }
}

fn failure(balance: &Balance, failed: NodeId, survivor: NodeId, inherited: f64) -> Failure {
    let weight = balance.fair_share(survivor);
    let fair = weight / (1.0 - balance.fair_share(failed)).max(weight);
    Failure { failed, survivor, inherited, load: (balance.share(survivor) + inherited) / fair }
}

/// A run's heir, and the two halves of its fraction of the hash space. It has no padding, to save memory.
type Bequest = [u32; 3];

/// Runs are filed this many at a time, so that their cache misses overlap.
const BURST: usize = 64;

/// Neighbouring points of one node.
#[derive(Clone, Copy, Default)]
struct Run {
    owner: NodeId,
    heir: NodeId,
    share: f64,
}

/// The bequests of some nodes, each node's together.
struct Bequests {
    first_node: usize,
    /// Each node's part of `all` that is filled. There is room after it for a bequest from each point.
    filled: Vec<Range<u32>>,
    all: Buffer,
}

impl Bequests {
    fn collect(ring: &Snapshot, nodes: Range<usize>) -> Self {
        let mut filled = Vec::with_capacity(nodes.len());
        let mut room = 0;
        for &points in &ring.points_by_node()[nodes.clone()] {
            filled.push(room..room);
            room += points;
        }
        let all = Buffer::of::<Bequest>(room as usize).unwrap_or_else(|error| panic!("{error}"));
        let mut bequests = Self { first_node: nodes.start, filled, all };
        match ring.index().slot_owners() {
            Some(owners) => {
                let share = 1.0 / ring.point_count() as f64;
                bequests.go_around(owners.map(|owner| (owner, share)));
            }
            None => bequests.go_around(arcs(ring).map(|(point, share)| (point.owner, share))),
        }
        bequests
    }

    /// `arcs` has each point's owner and share, in ring order.
    fn go_around(&mut self, arcs: impl Iterator<Item = (NodeId, f64)> + Clone) {
        let Some((first_owner, _)) = arcs.clone().next() else { return };
        // The last run goes on into the first, so that is taken again at the end.
        let first_run = arcs.clone().take_while(|&(owner, _)| owner == first_owner).count();
        let mut ended = [Run::default(); BURST];
        let mut ended_count = 0;
        let mut run = Run { owner: first_owner, ..Run::default() };
        for (owner, share) in arcs.clone().skip(first_run).chain(arcs.take(first_run + 1)) {
            if owner != run.owner {
                // Whether the run belongs to this pass is a guess, so no branch asks.
                ended[ended_count % BURST] = Run { heir: owner, ..run };
                let is_in_pass = run.owner.index().wrapping_sub(self.first_node) < self.filled.len();
                ended_count += usize::from(is_in_pass & (run.share > 0.0));
                if ended_count == BURST {
                    self.file(&ended);
                    ended_count = 0;
                }
                run = Run { owner, ..Run::default() };
            }
            run.share += share;
        }
        self.file(&ended[..ended_count]);
    }

    /// Only a damaged file has more runs than room for them.
    fn file(&mut self, runs: &[Run]) {
        let all = self.all.items_mut::<Bequest>();
        let mut places = [0; BURST];
        for (place, run) in places.iter_mut().zip(runs) {
            let filled = &mut self.filled[run.owner.index() - self.first_node];
            *place = filled.end as usize;
            filled.end += u32::from(*place < all.len());
            Cache::Second.prefetch(all.as_ptr().wrapping_add(*place + 1));
        }
        for (&place, run) in places.iter().zip(runs) {
            let [low, high] = bytemuck::cast(run.share);
            if let Some(bequest) = all.get_mut(place) {
                *bequest = [run.heir.0, low, high];
            }
        }
    }

    fn of(&self, failed: NodeId) -> &[Bequest] {
        let Range { start, end } = self.filled[failed.index() - self.first_node];
        &self.all.items()[start as usize..end as usize]
    }
}

/// What each heir of one node gets in all.
struct Heirs {
    inherited: Vec<f64>,
    named: Vec<NodeId>,
}

impl Heirs {
    fn new(node_count: usize) -> Self {
        Self { inherited: vec![0.0; node_count], named: Vec::new() }
    }

    fn add_up(&mut self, bequests: &[Bequest]) {
        for &[heir, low, high] in bequests {
            let heir = NodeId(heir);
            if self.inherited[heir.index()] == 0.0 {
                self.named.push(heir);
            }
            self.inherited[heir.index()] += bytemuck::cast::<_, f64>([low, high]);
        }
    }

    fn drain(&mut self) -> impl Iterator<Item = (NodeId, f64)> {
        self.named.drain(..).map(|heir| (heir, std::mem::take(&mut self.inherited[heir.index()])))
    }
}
