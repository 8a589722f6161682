//! Which node's failure would load a survivor most.

use ahash::AHashMap;

use super::arcs::arcs;
use crate::node::NodeId;
use crate::snapshot::Snapshot;

/// Pairs of a failed node and its heir that are held at once. Larger rings take several passes.
const PAIRS: usize = 1 << 23;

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
        let (balance, node_count) = (self.balance(), self.nodes().len());
        let passes = self.point_count().min(node_count.saturating_mul(node_count)).div_ceil(PAIRS);
        let arcs = arcs(self).map(|(point, share)| (point.owner, share));
        let mut worst = None::<Failure>;
        // The last run of one node's points goes on into the first, so start after that.
        let (first_owner, _) = arcs.clone().next()?;
        let first_run = arcs.clone().position(|(owner, _)| owner != first_owner)?;
        for pass in 0..passes {
            let mut inheritances = AHashMap::new();
            let (mut failed, mut run) = (first_owner, 0.0);
            for (owner, share) in arcs.clone().skip(first_run).chain(arcs.clone().take(first_run + 1)) {
                if owner != failed {
                    if failed.index() % passes == pass && run > 0.0 {
                        *inheritances.entry((failed, owner)).or_insert(0.0) += run;
                    }
                    (failed, run) = (owner, 0.0);
                }
                run += share;
            }
            let failures = inheritances.into_iter().map(|((failed, survivor), inherited)| {
                let fair = balance.weight_share(survivor)
                    / (1.0 - balance.weight_share(failed)).max(balance.weight_share(survivor));
                Failure { failed, survivor, inherited, load: (balance.share(survivor) + inherited) / fair }
            });
            // Ids break ties, so that the map's order has no say.
            let tie_break = |failure: &Failure| (failure.failed, failure.survivor);
            worst = failures
                .chain(worst)
                .max_by(|a, b| a.load.total_cmp(&b.load).then(tie_break(b).cmp(&tie_break(a))));
        }
        worst
    }
}
