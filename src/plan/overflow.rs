//! The risk that some node gets more items than it can hold.

use super::conditioned::{Group, any_of, overflow_probability};
use super::count::Count;
use super::{MAX_COUNT, check_nodes, check_probability, first_where};
use crate::error::{Error, Result};
use crate::snapshot::Snapshot;

/// A model of how random items fall on nodes.
///
/// A capacity is for each unit of weight: a node of weight `w` holds `floor(capacity * w)` items.
/// Items and capacities go up to 10^15.
///
/// ```
/// use ringsnap::plan::Overflow;
///
/// // How large must each of 100 nodes be to hold a million items, with a risk of 1%?
/// let capacity = Overflow::random_ring(100, 160)?.least_capacity(1_000_000, 0.01)?;
/// assert!(capacity > 10_000);
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Overflow {
    classes: Vec<Class>,
    points: Option<u32>,
}

#[derive(Clone, Copy, Debug)]
struct Class {
    nodes: usize,
    share: f64,
    weight: f64,
}

impl Overflow {
    /// Nodes with exactly equal shares: the classic urn problem.
    ///
    /// # Errors
    /// If there are no nodes, or more than the limit.
    pub fn equal_shares(nodes: usize) -> Result<Self> {
        check_nodes(nodes)?;
        Ok(Self { classes: vec![Class { nodes, share: 1.0 / nodes as f64, weight: 1.0 }], points: None })
    }

    /// A ring that is yet to be built, with `points` random points for each node.
    ///
    /// # Errors
    /// If there are no nodes or no points, or more nodes than the limit.
    pub fn random_ring(nodes: usize, points: u32) -> Result<Self> {
        if points == 0 {
            return Err(Error::option("points must be at least 1"));
        }
        Ok(Self { points: Some(points), ..Self::equal_shares(nodes)? })
    }

    /// A snapshot's real shares and weights.
    pub fn of_snapshot(ring: &Snapshot) -> Self {
        let balance = ring.balance();
        let nodes = ring.ids().map(|id| (balance.share(id), ring.node(id).weight()));
        let mut nodes: Vec<_> = nodes.filter(|&(share, _)| share > 0.0).collect();
        nodes.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let class =
            |alike: &[(f64, f64)]| Class { nodes: alike.len(), share: alike[0].0, weight: alike[0].1 };
        Self { classes: nodes.chunk_by(|a, b| a == b).map(class).collect(), points: None }
    }

    /// The probability that some node gets more than its capacity, to within 10^-5.
    ///
    /// # Errors
    /// If `items` is past 10^15.
    pub fn probability(&self, items: u64, capacity: u64) -> Result<f64> {
        check_count("items", items)?;
        Ok(self.exact(items, capacity))
    }

    /// Ramakrishna's Poisson approximation of [`probability`](Self::probability): 1 minus the
    /// product of each node's chance to stay within its capacity, as if the counts were independent.
    /// On a random ring, each Poisson count is mixed over the node's random share.
    ///
    /// # Errors
    /// If `items` is past 10^15.
    pub fn poisson_approximation(&self, items: u64, capacity: u64) -> Result<f64> {
        check_count("items", items)?;
        Ok(any_of(
            self.groups(items, capacity).iter().map(|group| (group.independent_tail().total, group.nodes)),
        ))
    }

    /// How [`probability`](Self::probability) is computed, in words.
    pub fn method(&self) -> &'static str {
        match self.points {
            None => "exact: Poisson counts conditioned on their sum",
            Some(_) => "exact: negative binomial counts conditioned on their sum",
        }
    }

    /// The most items for which the probability of an overflow is at most `risk`.
    ///
    /// # Errors
    /// Unless `risk` is between 0 and 1 and the answer is within 10^15.
    pub fn most_items(&self, capacity: u64, risk: f64) -> Result<u64> {
        check_probability("the risk", risk)?;
        Ok(first_where("items", 1, |items| self.exact(items, capacity) > risk)? - 1)
    }

    /// The least capacity for which the probability of an overflow is at most `risk`.
    ///
    /// # Errors
    /// Unless `risk` is between 0 and 1, and `items` and the answer are within 10^15.
    pub fn least_capacity(&self, items: u64, risk: f64) -> Result<u64> {
        check_probability("the risk", risk)?;
        check_count("items", items)?;
        first_where("items of capacity", 0, |capacity| self.exact(items, capacity) <= risk)
    }

    fn exact(&self, items: u64, capacity: u64) -> f64 {
        if items == 0 { 0.0 } else { overflow_probability(&self.groups(items, capacity), items as f64) }
    }

    fn groups(&self, items: u64, capacity: u64) -> Vec<Group> {
        let group = |class: &Class| Group {
            nodes: class.nodes as f64,
            count: Count { mean: items as f64 * class.share, points: self.points.map(f64::from) },
            // Rounding must not drop a whole product, such as 100 * 0.29, to the number below.
            cap: (capacity as f64 * class.weight).next_up().floor().min(4.0 * MAX_COUNT as f64),
        };
        self.classes.iter().filter(|_| items > 0).map(group).collect()
    }
}

fn check_count(what: &str, count: u64) -> Result<()> {
    if count > MAX_COUNT { Err(Error::limit(format!("{count} {what}"), MAX_COUNT)) } else { Ok(()) }
}
