//! Each node's exact share, against its weight.

use super::arcs::{SPACE, arcs, size};
use crate::index::Shape;
use crate::node::{Node, NodeId, weight_shares};
use crate::policy::Router;
use crate::scheme::{self, Spread};
use crate::snapshot::Snapshot;

/// How evenly a snapshot divides the hash space, from [`Snapshot::balance`] or [`Router::balance`].
///
/// Its methods that take an id panic if that is past the snapshot's last node.
///
/// ```
/// use ringsnap::{Builder, Scheme};
///
/// let ring = Builder::new().scheme(Scheme::Balanced).nodes(["a", "b", "c"]).build()?;
/// let balance = ring.balance();
/// assert!(balance.peak_to_mean() < 1.001);
/// for id in ring.ids() {
///     println!("{} owns {:.1}% of the keys", ring.node(id).name(), 100.0 * balance.share(id));
/// }
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Balance {
    shares: Vec<f64>,
    weight_shares: Vec<f64>,
    fair_shares: Vec<f64>,
    predicted_cv: Option<f64>,
    /// What the shares add up to.
    replicas: f64,
}

impl Snapshot {
    /// Measures every node's share, in one pass over the points.
    ///
    /// ```
    /// let ring = ringsnap::Builder::new().nodes(["a", "b", "c"]).build()?;
    /// let balance = ring.balance();
    /// assert!((ring.ids().map(|id| balance.share(id)).sum::<f64>() - 1.0).abs() < 1e-12);
    /// assert!(balance.peak_to_mean() < 1.25);
    /// # Ok::<(), ringsnap::Error>(())
    /// ```
    pub fn balance(&self) -> Balance {
        let total = self.point_count() as f64;
        let point_shares = self.points_by_node().iter().map(|&points| f64::from(points) / total);
        // Slots are all of one size, so their counts are enough unless they are in rows.
        let has_plain_slots = matches!(self.scheme().shape(), Shape::Slots(_)) && self.index().row_len() == 1;
        let shares = match self.ranges().filter(|_| !has_plain_slots) {
            Some(ranges) => {
                let mut sizes = vec![0; self.nodes().len()];
                ranges.for_each(|range| sizes[range.owner.index()] += size(&range.hashes));
                sizes.into_iter().map(|size| size as f64 / SPACE).collect()
            }
            None => point_shares.clone().collect(),
        };
        // On a ring of P random points, a node with the fraction s of them has a Beta-distributed
        // share whose relative variance is (1 - s) / (s (P + 1)).
        let variances =
            point_shares.filter(|&share| share > 0.0).map(|share| (1.0 - share) / (share * (total + 1.0)));
        let predicted_cv = match self.scheme().definition().spread {
            Spread::Chosen => None,
            Spread::Random => Some(mean(variances).sqrt()),
            Spread::RandomAndNearest => Some((mean(variances) / 2.0).sqrt()),
        };
        let weight_shares = weight_shares(self.nodes().iter().map(Node::weight));
        Balance {
            shares,
            fair_shares: fair_shares(self, &weight_shares),
            weight_shares,
            predicted_cv,
            replicas: 1.0,
        }
    }
}

impl Router {
    /// Measures every node's share of all replicas, by making the list of each point once. The shares
    /// add up to the number of replicas, and loads are relative to the weight that is up.
    ///
    /// ```
    /// let ring = ringsnap::Builder::new().nodes(["a", "b", "c"]).build()?;
    /// let balance = ring.router().replicas(3).build()?.balance();
    /// assert!(ring.ids().all(|id| (balance.share(id) - 1.0).abs() < 1e-12));
    /// # Ok::<(), ringsnap::Error>(())
    /// ```
    pub fn balance(&self) -> Balance {
        let ring = self.snapshot();
        let mut shares = vec![0.0; ring.nodes().len()];
        let mut list = vec![NodeId::default(); self.replicas()];
        for (point, share) in arcs(ring).filter(|&(_, share)| share > 0.0) {
            self.list_hash(point.hash, &mut list);
            list.iter().for_each(|id| shares[id.index()] += share);
        }
        Balance {
            shares,
            fair_shares: fair_shares(ring, &self.weight_shares()),
            weight_shares: self.weight_shares(),
            predicted_cv: None,
            replicas: self.replicas() as f64,
        }
    }
}

impl Balance {
    /// The node's exact fraction of the hash space, counting every replica that it holds.
    pub fn share(&self, id: NodeId) -> f64 {
        self.shares[id.index()]
    }

    /// The node's fraction of the total weight.
    pub fn weight_share(&self, id: NodeId) -> f64 {
        self.weight_shares[id.index()]
    }

    /// The fraction of all replicas that the node should have. That is its weight's share, except in a
    /// [`Replicated`](crate::Scheme::Replicated) table, where it is the best that the zone rule allows.
    pub fn fair_share(&self, id: NodeId) -> f64 {
        self.fair_shares[id.index()]
    }

    /// The node's share over its [fair share](Self::fair_share) of all replicas, so 1 is fair. `None` at weight 0.
    pub fn load(&self, id: NodeId) -> Option<f64> {
        (self.fair_share(id) > 0.0).then(|| self.share(id) / (self.replicas * self.fair_share(id)))
    }

    /// The largest [load](Self::load).
    pub fn peak_to_mean(&self) -> f64 {
        self.loads().fold(0.0, f64::max)
    }

    /// The coefficient of variation of the loads: their standard deviation over their mean.
    pub fn cv(&self) -> f64 {
        let average = mean(self.loads());
        mean(self.loads().map(|load| (load / average - 1.0).powi(2))).sqrt()
    }

    /// What [`cv`](Self::cv) is expected to be, in schemes whose points are random. For `N` nodes of
    /// `K` points it is `sqrt((N - 1) / (N K + 1))`.
    pub fn predicted_cv(&self) -> Option<f64> {
        self.predicted_cv
    }

    fn loads(&self) -> impl Iterator<Item = f64> {
        NodeId::all(self.shares.len()).filter_map(|id| self.load(id))
    }
}

/// See [`Balance::fair_share`].
pub(super) fn fair_shares(ring: &Snapshot, weight_shares: &[f64]) -> Vec<f64> {
    let of_table = ring.partitions().and_then(|table| {
        let zones: Vec<_> = ring.nodes().iter().map(Node::zone).collect();
        let of_rows = scheme::fair_shares(&zones, weight_shares, table.copies())?;
        Some(of_rows.into_iter().map(|share| share / table.copies() as f64).collect())
    });
    of_table.unwrap_or_else(|| weight_shares.to_vec())
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / f64::max(count, 1.0)
}
