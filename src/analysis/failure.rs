//! Which node's failure would load a survivor most.
//!
//! When a node fails, each run of its neighbouring points goes to the owner of the next point. A pass
//! around the ring files these bequests under the node that would fail, and each node's are then added up
//! by heir. A large ring is taken in a few passes, each for a part of the nodes, to save memory.

use std::ops::Range;

use super::Balance;
use super::arcs::arcs;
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
    /// The single failure that leaves one of its heirs with the highest load, when keys fail over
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
    let weight = balance.weight_share(survivor);
    let fair = weight / (1.0 - balance.weight_share(failed)).max(weight);
    Failure { failed, survivor, inherited, load: (balance.share(survivor) + inherited) / fair }
}

/// A run's heir, and the bits of its fraction of the hash space. It has no padding, to save memory.
type Bequest = (NodeId, [u32; 2]);

/// The bequests of some nodes, each node's together.
struct Bequests {
    first_node: usize,
    /// Each node's part of `all` that is filled. There is room after it for a bequest from each point.
    filled: Vec<Range<usize>>,
    all: Vec<Bequest>,
}

impl Bequests {
    fn collect(ring: &Snapshot, nodes: Range<usize>) -> Self {
        let mut filled = Vec::with_capacity(nodes.len());
        let mut room = 0;
        for &points in &ring.points_by_node()[nodes.clone()] {
            filled.push(room..room);
            room += points as usize;
        }
        let mut bequests = Self { first_node: nodes.start, filled, all: vec![Bequest::default(); room] };
        let mut arcs = arcs(ring).map(|(point, share)| (point.owner, share)).peekable();
        let Some(&(first_owner, _)) = arcs.peek() else { return bequests };
        // The last run goes on into the first, so that is taken again at the end.
        let first_run = arcs.clone().take_while(|&(owner, _)| owner == first_owner).count();
        let mut failed = first_owner;
        let mut run = 0.0;
        for (owner, share) in arcs.clone().skip(first_run).chain(arcs.take(first_run + 1)) {
            if owner != failed {
                bequests.add(failed, owner, run);
                failed = owner;
                run = 0.0;
            }
            run += share;
        }
        bequests
    }

    /// Only a damaged file has more runs than room for them.
    fn add(&mut self, failed: NodeId, heir: NodeId, share: f64) {
        let filled = self.filled.get_mut(failed.index().wrapping_sub(self.first_node));
        if let Some(filled) = filled.filter(|filled| share > 0.0 && filled.end < self.all.len()) {
            self.all[filled.end] = (heir, bytemuck::cast(share));
            filled.end += 1;
        }
    }

    fn of(&self, failed: NodeId) -> &[Bequest] {
        &self.all[self.filled[failed.index() - self.first_node].clone()]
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
        for &(heir, share) in bequests {
            if self.inherited[heir.index()] == 0.0 {
                self.named.push(heir);
            }
            self.inherited[heir.index()] += bytemuck::cast::<_, f64>(share);
        }
    }

    fn drain(&mut self) -> impl Iterator<Item = (NodeId, f64)> {
        self.named.drain(..).map(|heir| (heir, std::mem::take(&mut self.inherited[heir.index()])))
    }
}
