//! The planner.

use pyo3::prelude::*;
use pyo3::types::PyTuple;
use ringsnap::plan;

use crate::errors::OrRaise;
use crate::record::record;
use crate::ring::Ring;

record! {
    in "ringsnap.plan":
    /// The fewest points a node that keep shares within `1 + epsilon` of the mean, with probability `1 - delta`.
    Points {
        /// For one given node.
        one_node: u64,
        /// For all nodes at once.
        every_node: u64,
    }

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
pub struct Overflow {
    model: plan::Overflow,
    /// The name of the function that made it and its arguments, for a pickle.
    made_by: (&'static str, Py<PyTuple>),
}

#[pymethods]
impl Overflow {
    /// For nodes with exactly equal shares.
    #[staticmethod]
    fn equal_shares(py: Python<'_>, nodes: usize) -> PyResult<Self> {
        let model = plan::Overflow::equal_shares(nodes).or_raise()?;
        Ok(Self { model, made_by: ("equal_shares", (nodes,).into_pyobject(py)?.unbind()) })
    }

    /// For a ring that is yet to be built, with this many points a node.
    #[staticmethod]
    fn random_ring(py: Python<'_>, nodes: usize, points: u32) -> PyResult<Self> {
        let model = plan::Overflow::random_ring(nodes, points).or_raise()?;
        Ok(Self { model, made_by: ("random_ring", (nodes, points).into_pyobject(py)?.unbind()) })
    }

    /// For a ring's real shares.
    #[staticmethod]
    fn of_ring(py: Python<'_>, ring: Py<Ring>) -> PyResult<Self> {
        let model = py.detach(|| plan::Overflow::of_snapshot(ring.get().snapshot()));
        Ok(Self { model, made_by: ("of_ring", (ring,).into_pyobject(py)?.unbind()) })
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, &Py<PyTuple>)> {
        let (function, arguments) = &self.made_by;
        Ok((py.get_type::<Self>().getattr(*function)?, arguments))
    }

    /// The probability that some node gets more of these items than its capacity.
    fn probability(&self, py: Python<'_>, items: u64, capacity: u64) -> PyResult<f64> {
        py.detach(|| self.model.probability(items, capacity)).or_raise()
    }

    /// The most items that overflow with at most this probability.
    fn most_items(&self, py: Python<'_>, capacity: u64, risk: f64) -> PyResult<u64> {
        py.detach(|| self.model.most_items(capacity, risk)).or_raise()
    }

    /// The least capacity that overflows with at most this probability.
    fn least_capacity(&self, py: Python<'_>, items: u64, risk: f64) -> PyResult<u64> {
        py.detach(|| self.model.least_capacity(items, risk)).or_raise()
    }
}
