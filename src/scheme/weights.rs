//! The weights that a scheme takes.

use crate::error::{Error, Result};
use crate::node::Node;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Weights {
    Any,
    /// All the same.
    Equal,
    /// Above 0. Placement ignores them, and they only say what share is fair.
    Nominal,
    /// Whole numbers from 0, which gives no points, to this.
    WholeUpTo(u32),
    /// Whole numbers whose sum fits in 32 bits, as the original holds it.
    Summed(Zero),
}

/// What a weight of 0 means.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Zero {
    Refused,
    NoPoints,
    MeansOne,
}

impl Weights {
    pub(super) fn check(self, node: &Node, scheme: &str) -> Result<()> {
        let weight = node.weight;
        let most = match self {
            Self::Nominal if weight == 0.0 => {
                return Err(node
                    .invalid(format!("a node of weight 0 still gets keys in {scheme}; leave the node out")));
            }
            Self::Any | Self::Equal | Self::Nominal => return Ok(()),
            Self::WholeUpTo(most) => most,
            Self::Summed(_) => u32::MAX,
        };
        if weight.fract() != 0.0 {
            Err(node.invalid(format!("weight {weight:?} is fractional, and {scheme} takes whole numbers")))
        } else if weight == 0.0 && self == Self::Summed(Zero::Refused) {
            Err(node.invalid(format!("weight 0 is below 1, the least that {scheme} takes")))
        } else if weight > f64::from(most) {
            Err(node.blame(Error::limit(format!("weight {weight:?} is too large for {scheme}"), most)))
        } else {
            Ok(())
        }
    }

    /// The weight that the scheme goes by.
    pub(super) fn of(self, node: &Node) -> f64 {
        if self == Self::Summed(Zero::MeansOne) { node.weight.max(1.0) } else { node.weight }
    }

    pub(super) fn normalise(self, nodes: &mut [Node]) {
        for node in nodes {
            node.weight = self.of(node);
        }
    }
}

/// The sum of whole weights.
pub(super) fn total(nodes: &[Node]) -> u64 {
    nodes.iter().map(|node| node.weight as u64).sum()
}

/// Envoy's normalised weights.
pub(super) fn shares(nodes: &[Node]) -> Vec<f64> {
    let total = total(nodes) as f64;
    nodes.iter().map(|node| node.weight / total).collect()
}
