//! Warnings about a table that was built without error.

use super::Partitions;
use crate::error::quoted;
use crate::snapshot::Snapshot;

/// A `balanced` table of equal nodes has at most 2,560 slots for each. This many is far beyond that.
const OVERSIZED_SLOTS_PER_NODE: usize = 16 * 2560;
/// The size of a smaller file doesn't matter.
const NOTABLE_BYTES: usize = 1 << 20;

impl Snapshot {
    /// What may be unexpected about a `balanced` or `replicated` table, a sentence each: uneven shares, nodes with no
    /// keys, and wasted memory or capacity. Show them to the user. Their wording may change between releases.
    pub fn warnings(&self) -> Vec<String> {
        let Some(tolerance) = self.tolerance() else {
            return self.partitions().map_or_else(Vec::new, Partitions::warnings);
        };
        let balance = self.balance();
        let excess = balance.peak_to_mean() - 1.0;
        let uneven = (excess > tolerance + 1e-12).then(|| {
            format!(
                "a tolerance of {}% cannot be met with these weights: the fullest node is {:.4}% above its share",
                100.0 * tolerance,
                100.0 * excess
            )
        });
        let starved: Vec<_> = self.ids().filter(|&id| balance.load(id) == Some(0.0)).collect();
        let starved = starved.split_first().map(|(&first, others)| {
            let others = match others.len() {
                0 => String::new(),
                count => format!(", and so are {count} more"),
            };
            format!(
                "{} is so light that it is rounded down to no keys{others}",
                quoted(self.node(first).name())
            )
        });
        [uneven, starved, self.warn_if_oversized()].into_iter().flatten().collect()
    }

    fn warn_if_oversized(&self) -> Option<String> {
        let bytes = self.as_bytes().len();
        let is_oversized = self.config().settings.tolerance.is_none()
            && self.point_count() > OVERSIZED_SLOTS_PER_NODE * self.nodes().len()
            && bytes >= NOTABLE_BYTES;
        is_oversized.then(|| {
            format!(
                "the table takes {} MiB, because the lightest share that it has ever had sets its size, and its \
                 successors never shrink; with --tolerance 0.01 a light node doesn't make a table grow",
                bytes >> 20
            )
        })
    }
}
