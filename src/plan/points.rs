//! How many points a random ring needs. With N nodes of K points a share is Beta(K, (N - 1) K).

use super::count::ln_binomial;
use super::{check_nodes, check_probability, first_where};
use crate::error::{Error, Result};
use crate::index::estimated_bytes;
use crate::limits::MAX_POINTS;

/// The fewest points for each node that keep shares within `1 + epsilon` times the mean, with
/// probability `1 - delta`.
///
/// ```
/// use ringsnap::plan::Points;
///
/// // No node of 100 is more than 10% over its share, except in one ring of a thousand.
/// assert_eq!(Points::needed(100, 0.1, 0.001)?.every_node, 1912);
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Points {
    /// For one given node, from the exact Beta tail.
    pub one_node: u64,
    /// For all nodes at once, by the union bound on the exact tail.
    pub every_node: u64,
    /// What Chebyshev's inequality requires for one node: `1 / (epsilon^2 delta)`.
    pub chebyshev_one_node: u128,
    /// What it requires for all nodes: `nodes / (epsilon^2 delta)`.
    pub chebyshev_every_node: u128,
}

impl Points {
    /// Computes them. Chebyshev's figures stop at `u128::MAX`.
    ///
    /// # Errors
    /// Unless there are from 1 to the limit of nodes, `epsilon` is above 0, `delta` is between 0 and
    /// 1, and the answer is within 10^15.
    pub fn needed(nodes: usize, epsilon: f64, delta: f64) -> Result<Self> {
        check_nodes(nodes)?;
        check_probability("delta", delta)?;
        if !(epsilon > 0.0 && epsilon.is_finite()) {
            return Err(Error::option(format!("epsilon must be finite and above 0, and is {epsilon}")));
        }
        let nodes = nodes as f64;
        // The tail can rise over the first few points, but then only falls. The slack absorbs rounding.
        let exact = |delta: f64| {
            first_where("points", 1, |points| {
                excess_probability(nodes, points as f64, epsilon) <= delta * (1.0 + 1e-10)
            })
        };
        let chebyshev = |delta: f64| decimal_ceiling((1.0 / (epsilon * epsilon * delta)).max(1.0));
        Ok(Self {
            one_node: exact(delta)?,
            every_node: exact(delta / nodes)?,
            chebyshev_one_node: chebyshev(delta),
            chebyshev_every_node: chebyshev(delta / nodes),
        })
    }
}

/// Rounds up, after dropping the digits that are only the error of binary fractions.
fn decimal_ceiling(value: f64) -> u128 {
    const DIGITS: i32 = 14;
    let shift = value.log10().floor().min(40.0) as i32 + 1 - DIGITS;
    let digits = (value / 10f64.powi(shift)).round() as u128;
    let scale = 10u128.saturating_pow(shift.unsigned_abs());
    if shift < 0 { digits.div_ceil(scale) } else { digits.saturating_mul(scale) }
}

/// P(share > (1 + epsilon) / nodes), by Simpson's rule on the Beta density.
fn excess_probability(nodes: f64, points: f64, epsilon: f64) -> f64 {
    const INTERVALS: u32 = 4096;
    let start = (1.0 + epsilon) / nodes;
    let total = nodes * points;
    if start >= 1.0 {
        return 0.0;
    }
    let density = |share: f64| {
        (total - 1.0) * ln_binomial(points - 1.0, total - 2.0, share, (1.0 - share).max(0.0)).exp()
    };
    // The density is log-concave, so it is done with once it has fallen this far.
    let mut span = (variation(nodes, points) / nodes / 16.0).min(1.0 - start);
    while span < 1.0 - start && density(start + span) > density(start) * 1e-14 {
        span = (2.0 * span).min(1.0 - start);
    }
    let step = span / f64::from(INTERVALS);
    let weight = |at| if at % INTERVALS == 0 { 1.0 } else { f64::from(2 + 2 * (at % 2)) };
    (0..=INTERVALS).map(|at| weight(at) * density(start + step * f64::from(at))).sum::<f64>() * step / 3.0
}

fn variation(nodes: f64, points: f64) -> f64 {
    ((nodes - 1.0) / (nodes * points + 1.0)).sqrt()
}

/// What to expect of a `ring` of equal nodes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The coefficient of variation of the shares.
    pub cv: f64,
    /// About how large the snapshot is.
    pub bytes: f64,
    /// The fraction of the points that own nothing, because an earlier one has their 32-bit position.
    pub shared_fraction: f64,
    /// Whether that is 1% or more, from where the ring is measurably less even than predicted.
    pub shared_positions_matter: bool,
    /// Whether the ring has more points than [`MAX_POINTS`], and so cannot be built.
    pub over_limit: bool,
}

impl Estimate {
    /// For `nodes` nodes of `points` points each, taking both as at least 1.
    pub fn new(nodes: usize, points: u64) -> Self {
        const POSITIONS: f64 = (1u64 << 32) as f64;
        let nodes = nodes.max(1) as f64;
        let points = points.max(1) as f64;
        let crowding = nodes * points / POSITIONS;
        let shared_fraction = 1.0 + (-crowding).exp_m1() / crowding;
        Self {
            cv: variation(nodes, points),
            bytes: estimated_bytes(nodes, nodes * points),
            shared_fraction,
            shared_positions_matter: shared_fraction >= 0.01,
            over_limit: nodes * points > MAX_POINTS as f64,
        }
    }
}
