//! The planner.

use pyo3::prelude::*;
use ringsnap::plan;

use crate::errors::OrRaise;
use crate::ring::Ring;

/// The fewest points a node that keep shares within `1 + epsilon` of the mean, with probability `1 - delta`.
#[pyclass(module = "ringsnap.plan", frozen, get_all)]
pub struct Points {
    /// For one given node.
    one_node: u64,
    /// For all nodes at once.
    every_node: u64,
}

#[pymethods]
impl Points {
    #[new]
    fn new(py: Python<'_>, nodes: usize, epsilon: f64, delta: f64) -> PyResult<Self> {
        let points = py.detach(|| plan::Points::needed(nodes, epsilon, delta)).or_raise()?;
        Ok(Self { one_node: points.one_node, every_node: points.every_node })
    }

    fn __repr__(&self) -> String {
        format!("<ringsnap.plan.Points: {} for one node, {} for every node>", self.one_node, self.every_node)
    }
}

/// The risk that some node gets more items than its capacity, which is for each unit of its weight.
#[pyclass(module = "ringsnap.plan", frozen)]
pub struct Overflow(plan::Overflow);

#[pymethods]
impl Overflow {
    /// For nodes with exactly equal shares.
    #[staticmethod]
    fn equal_shares(nodes: usize) -> PyResult<Self> {
        plan::Overflow::equal_shares(nodes).map(Self).or_raise()
    }

    /// For a ring that is yet to be built, with this many points a node.
    #[staticmethod]
    fn random_ring(nodes: usize, points: u32) -> PyResult<Self> {
        plan::Overflow::random_ring(nodes, points).map(Self).or_raise()
    }

    /// For a ring's real shares.
    #[staticmethod]
    fn of_ring(py: Python<'_>, ring: &Ring) -> Self {
        Self(py.detach(|| plan::Overflow::of_snapshot(&ring.ring)))
    }

    fn probability(&self, py: Python<'_>, items: u64, capacity: u64) -> PyResult<f64> {
        py.detach(|| self.0.probability(items, capacity)).or_raise()
    }

    /// The most items that overflow with at most this probability.
    fn most_items(&self, py: Python<'_>, capacity: u64, risk: f64) -> PyResult<u64> {
        py.detach(|| self.0.most_items(capacity, risk)).or_raise()
    }

    /// The least capacity that overflows with at most this probability.
    fn least_capacity(&self, py: Python<'_>, items: u64, risk: f64) -> PyResult<u64> {
        py.detach(|| self.0.least_capacity(items, risk)).or_raise()
    }
}
