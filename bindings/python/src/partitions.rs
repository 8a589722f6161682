//! The partitions of a `replicated` ring, and what a change does to replicas.

use std::sync::Arc;

use pyo3::prelude::*;
use ringsnap::{ErrorKind, Identity, Node, ReplicaComparison, Router};

use crate::errors::{Error, OrRaise, unknown_node};
use crate::named::NamedRing;
use crate::record::record;
use crate::reports::SAMPLE_KEYS;

/// The table of a `replicated` ring. Its length is the number of partitions.
#[pyclass(module = "ringsnap", frozen)]
pub struct Partitions {
    ring: Py<PyAny>,
    named: Arc<NamedRing>,
}

impl Partitions {
    /// `ring` is the Python object that has `named`.
    pub fn of(ring: &Bound<'_, PyAny>, named: &Arc<NamedRing>) -> Option<Self> {
        named.snapshot.partitions().map(|_| Self { ring: ring.clone().unbind(), named: Arc::clone(named) })
    }

    fn table(&self) -> ringsnap::Partitions<'_> {
        self.named.snapshot.partitions().expect("it was made from a ring that has them")
    }
}

#[pymethods]
impl Partitions {
    /// The number of a key's partition.
    #[pyo3(signature = (key, key_type=None))]
    fn of_key(&self, key: &Bound<'_, PyAny>, key_type: Option<&str>) -> PyResult<u32> {
        Ok(self.table().of_hash(self.named.hash(key, key_type)?))
    }

    /// The partitions that a node has a copy of, in order.
    fn of_node(&self, py: Python<'_>, name: &str) -> PyResult<Vec<u32>> {
        let id = self.named.snapshot.find(name).ok_or_else(|| unknown_node(name))?;
        Ok(py.detach(|| self.table().of_node(id).collect()))
    }

    /// The names of a partition's nodes, the primary first.
    fn row(&self, partition: u32) -> PyResult<Vec<&str>> {
        let count = self.table().count();
        if partition >= count {
            return Err(Error::new_err(format!("there is no partition {partition} among {count}")));
        }
        Ok(self.table().row(partition).map(|id| self.named.snapshot.node(id).name()).collect())
    }

    /// For each node's name: how many nodes share partitions with it, and the largest fraction that one of them shares.
    fn partners(&self, py: Python<'_>) -> std::collections::BTreeMap<&str, (usize, f64)> {
        let partners = py.detach(|| self.table().partners());
        let figures = partners
            .into_iter()
            .map(|of_node| (of_node.count, of_node.closest.map_or(0.0, |(_, share)| share)));
        self.named.snapshot.nodes().iter().map(Node::name).zip(figures).collect()
    }

    /// How many nodes each partition has.
    #[getter]
    fn copies(&self) -> usize {
        self.table().copies()
    }

    /// The copies that further steps must make.
    #[getter]
    fn remaining_copies(&self) -> u64 {
        self.table().remaining_copies()
    }

    /// The fraction of all capacity that the zones leave empty when the first node is full.
    #[getter]
    fn unusable_capacity(&self) -> f64 {
        self.table().unusable_capacity()
    }

    fn __len__(&self) -> usize {
        self.table().count() as usize
    }

    fn __repr__(&self) -> String {
        format!("<ringsnap.Partitions: {}, of {} copies>", self.table().count(), self.table().copies())
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (&Py<PyAny>,))> {
        Ok((py.import("operator")?.call_method1("attrgetter", ("partitions",))?, (&self.ring,)))
    }
}

record! {
    in "ringsnap":
    /// The replicas that must be copied between two routers' rings.
    ReplicaDiff {
        /// Whether the figures are exact. Otherwise they are of a million keys.
        exact: bool,
        /// The fraction of all replicas that must be copied.
        moved: f64,
        /// The sum of the gains in fair share, which is a bound on that.
        minimum: f64,
        /// The most replicas of one key that must be copied.
        most_for_one_key: usize,
        /// The fraction of the keys whose primary changes.
        new_primaries: f64,
        /// The node that loses, the node that gains and the fraction of all replicas, the largest first.
        transfers: Vec<(String, String, f64)>,
    }

    fn __repr__(&self) -> String {
        format!("<ringsnap.ReplicaDiff: moved {:.4}, minimum {:.4}>", self.moved, self.minimum)
    }
}

impl ReplicaDiff {
    pub fn between(old: &Router, new: &Router, by: Identity) -> PyResult<Self> {
        let comparison = ReplicaComparison::new(old, new, by);
        let (diff, exact) = match comparison.exact() {
            Err(why) if why.kind() == ErrorKind::NotComparable => (comparison.sampled(SAMPLE_KEYS), false),
            diff => (diff.or_raise()?, true),
        };
        let transfers = diff.transfers().into_iter();
        Ok(Self {
            exact,
            moved: diff.moved(),
            minimum: diff.minimum(),
            most_for_one_key: diff.most_for_one_key(),
            new_primaries: diff.new_primaries(),
            transfers: transfers
                .map(|moved| (by.of(moved.from).into(), by.of(moved.to).into(), moved.share))
                .collect(),
        })
    }
}

record! {
    in "ringsnap":
    /// One entry of a transfer plan.
    PlannedChange {
        /// The first and the last hash.
        hashes: (u64, u64),
        /// Their partition, if the new ring has partitions.
        partition: Option<u32>,
        /// The nodes that no longer have them.
        lost: Vec<String>,
        /// The nodes that need a copy.
        gained: Vec<String>,
        /// The nodes that have them throughout.
        kept: Vec<String>,
        /// The new primary, if it changes. One that is among `gained` has no data until it is copied.
        new_primary: Option<String>,
    }

    fn __repr__(&self) -> String {
        format!("<ringsnap.PlannedChange of {:#x?}: {:?} to {:?}>", self.hashes.0, self.lost, self.gained)
    }
}

impl PlannedChange {
    pub fn all_between(old: &Router, new: &Router, by: Identity) -> PyResult<Vec<Self>> {
        let names = |nodes: &[&Node]| nodes.iter().map(|node| by.of(node).into()).collect();
        let comparison = ReplicaComparison::new(old, new, by);
        let plan = comparison.plan().or_raise()?.map(|planned| Self {
            partition: planned.partition,
            lost: names(&planned.change.lost),
            gained: names(&planned.change.gained),
            kept: names(&planned.change.kept),
            new_primary: planned.change.primaries.map(|(_, new)| by.of(new).into()),
            hashes: planned.hashes.into_inner(),
        });
        Ok(plan.collect())
    }
}
