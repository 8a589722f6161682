//! A ring with replicas, zones and down nodes.

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};
use ringsnap::{NodeId, Snapshot};

use crate::errors::{OrRaise, warn};
use crate::job::{Job, Wanted};
use crate::key::hash_of;
use crate::partitions::{PlannedChange, ReplicaDiff};
use crate::reports::Balance;
use crate::ring::Ring;

pub struct RouterOptions {
    pub replicas: usize,
    pub spread_zones: bool,
    pub down: Vec<String>,
}

impl RouterOptions {
    pub const PLAIN: &Self = &Self { replicas: 1, spread_zones: false, down: Vec::new() };

    pub fn build(&self, ring: &Snapshot, precompute: bool) -> PyResult<ringsnap::Router> {
        let options = ring.router().replicas(self.replicas).spread_zones(self.spread_zones);
        options.down(&self.down).precompute(precompute).build().or_raise()
    }
}

/// What a job needs of a ring or a router.
pub struct Routing<'a> {
    pub ring: &'a Ring,
    pub router: &'a ringsnap::Router,
    pub options: &'a RouterOptions,
}

/// A ring with some nodes down, and a rule for replica lists. `Ring.router` makes one.
#[pyclass(module = "ringsnap", frozen)]
pub struct Router {
    /// The ring that it routes on.
    #[pyo3(get)]
    ring: Py<Ring>,
    router: ringsnap::Router,
    options: RouterOptions,
    precompute: bool,
}

impl Router {
    pub fn new(ring: &Bound<'_, Ring>, options: RouterOptions, precompute: bool) -> PyResult<Self> {
        let snapshot = &ring.get().ring;
        let router = ring.py().detach(|| options.build(snapshot, precompute))?;
        for (option, caveat) in [("down", router.failover_caveat()), ("replicas", router.replica_caveat())] {
            if let Some(caveat) = caveat {
                warn(
                    ring.py(),
                    &format!("{option} has no exact counterpart in {}: {caveat}", snapshot.scheme()),
                )?;
            }
        }
        if let Some(warning) = router.zone_warning() {
            warn(ring.py(), &warning)?;
        }
        Ok(Self { ring: ring.clone().unbind(), router, options, precompute })
    }

    fn routing(&self) -> Routing<'_> {
        Routing { ring: self.ring.get(), router: &self.router, options: &self.options }
    }
}

#[pymethods]
impl Router {
    /// The name of the key's owner or, if that is down, of the node that takes over.
    #[pyo3(signature = (key, key_type=None))]
    fn route(&self, key: &Bound<'_, PyAny>, key_type: Option<&str>) -> PyResult<Py<PyString>> {
        let hash = hash_of(self.router.snapshot(), key, key_type)?;
        Ok(self.ring.get().name(key.py(), self.router.route_hash(hash)))
    }

    /// The replicas that must be copied from this router's lists to those of `new`.
    #[pyo3(signature = (new, *, by="name"))]
    fn diff(&self, py: Python<'_>, new: &Self, by: &str) -> PyResult<ReplicaDiff> {
        let identity = by.parse().or_raise()?;
        py.detach(|| ReplicaDiff::between(&self.router, &new.router, identity))
    }

    /// Every partition or range of hashes whose replicas or primary differ in `new`, in order.
    #[pyo3(signature = (new, *, by="name"))]
    fn transfer_plan(&self, py: Python<'_>, new: &Self, by: &str) -> PyResult<Vec<PlannedChange>> {
        let identity = by.parse().or_raise()?;
        py.detach(|| PlannedChange::all_between(&self.router, &new.router, identity))
    }

    /// The names in the key's replica list.
    #[pyo3(signature = (key, key_type=None))]
    fn replicas(&self, key: &Bound<'_, PyAny>, key_type: Option<&str>) -> PyResult<Vec<Py<PyString>>> {
        let mut list = vec![NodeId::default(); self.router.replicas()];
        self.router.list_hash(hash_of(self.router.snapshot(), key, key_type)?, &mut list);
        Ok(list.into_iter().map(|id| self.ring.get().name(key.py(), id)).collect())
    }

    /// The name of each key's node, in the caller's kind of column. A null key gives a null.
    ///
    /// With `max_load`, no node gets more than that many times its share of these keys.
    #[pyo3(signature = (keys, key_type=None, *, max_load=None))]
    fn route_many<'py>(
        &self,
        keys: &Bound<'py, PyAny>,
        key_type: Option<&str>,
        max_load: Option<f64>,
    ) -> PyResult<Bound<'py, PyAny>> {
        Job::run(&self.routing(), keys, key_type, max_load, Wanted::Names)
    }

    /// As `route_many`, with indexes into the ring's `names`.
    #[pyo3(signature = (keys, key_type=None, *, max_load=None))]
    fn route_ids<'py>(
        &self,
        keys: &Bound<'py, PyAny>,
        key_type: Option<&str>,
        max_load: Option<f64>,
    ) -> PyResult<Bound<'py, PyAny>> {
        Job::run(&self.routing(), keys, key_type, max_load, Wanted::Ids)
    }

    /// A column of names for each place in the replica lists: the keys' first nodes, their second, and so on.
    #[pyo3(signature = (keys, key_type=None))]
    fn replica_columns<'py>(
        &self,
        keys: &Bound<'py, PyAny>,
        key_type: Option<&str>,
    ) -> PyResult<Bound<'py, PyAny>> {
        Job::run(&self.routing(), keys, key_type, None, Wanted::Replicas)
    }

    /// Each node's exact share of all replicas.
    fn balance(&self, py: Python<'_>) -> PyResult<Balance> {
        Balance::new(py, self.router.snapshot(), &py.detach(|| self.router.balance()))
    }

    fn __repr__(&self) -> String {
        let RouterOptions { replicas, spread_zones, down } = &self.options;
        let spread = if *spread_zones { " over zones" } else { "" };
        format!(
            "<ringsnap.Router: {replicas} replicas{spread}, {} down, on {}>",
            down.len(),
            self.ring.get().summary()
        )
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (&Py<Ring>,))> {
        let keywords = PyDict::new(py);
        keywords.set_item("replicas", self.options.replicas)?;
        keywords.set_item("spread_zones", self.options.spread_zones)?;
        keywords.set_item("down", &self.options.down)?;
        keywords.set_item("precompute", self.precompute)?;
        let make = py.import("operator")?.call_method("methodcaller", ("router",), Some(&keywords))?;
        Ok((make, (&self.ring,)))
    }
}
