//! Exact answers to sizing questions: how many points a ring needs, and how likely a node is to
//! overflow.
//!
//! It needs the feature `plan`.
//!
//! ```
//! use ringsnap::plan::{Overflow, Points};
//!
//! // Each of 100 nodes within 10% of its share, except for one ring in a thousand.
//! assert_eq!(Points::needed(100, 0.1, 0.001)?.every_node, 1912);
//!
//! // 10 items on 5 nodes that hold 4 each.
//! let risk = Overflow::equal_shares(5)?.probability(10, 4)?;
//! assert!((risk - 0.1637).abs() < 1e-4);
//! # Ok::<(), ringsnap::Error>(())
//! ```

mod conditioned;
mod count;
mod overflow;
mod points;
mod tail;

pub use overflow::Overflow;
pub use points::{Estimate, Points};

use crate::error::{Error, Result};
use crate::limits::MAX_NODES;

/// Counts up to here are exact as floats, with room to add them.
const MAX_COUNT: u64 = 1_000_000_000_000_000;

fn check_nodes(nodes: usize) -> Result<()> {
    match nodes {
        0 => Err(Error::option("nodes must be at least 1")),
        1..=MAX_NODES => Ok(()),
        _ => Err(Error::limit(format!("{nodes} nodes"), MAX_NODES)),
    }
}

fn check_probability(name: &str, value: f64) -> Result<()> {
    if value > 0.0 && value < 1.0 {
        Ok(())
    } else {
        Err(Error::option(format!("{name} must be between 0 and 1, and is {value}")))
    }
}

/// The first number from `start` on at which `holds` is true, as it must be from there on.
fn first_where(what: &str, start: u64, holds: impl Fn(u64) -> bool) -> Result<u64> {
    let mut low = start;
    let mut high = start;
    while !holds(high) {
        if high == MAX_COUNT {
            return Err(Error::limit(format!("that takes too many {what} to compute"), MAX_COUNT));
        }
        (low, high) = (high + 1, (2 * high + 1).min(MAX_COUNT));
    }
    while low < high {
        let middle = low.midpoint(high);
        if holds(middle) { high = middle } else { low = middle + 1 }
    }
    Ok(high)
}
