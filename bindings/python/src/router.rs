//! A ring with replicas, zones and down nodes.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};
use ringsnap::{MaxLoad, NodeId, Snapshot};

use crate::errors::{OrRaise, log, warn};
use crate::job::{Job, Wanted};
use crate::key::{Encoding, plain_bytes};
use crate::lookup::{Lists, Lookup, Method};
use crate::named::NamedRing;
use crate::partitions::{PlannedChange, ReplicaDiff};
use crate::reports::Balance;

pub struct RouterOptions {
    pub replicas: usize,
    pub spread_zones: bool,
    pub down: Vec<String>,
    pub precompute: bool,
}

impl RouterOptions {
    pub const PLAIN: Self = Self { replicas: 1, spread_zones: false, down: Vec::new(), precompute: false };

    fn of(&self, ring: &Snapshot) -> ringsnap::RouterBuilder {
        ring.router().replicas(self.replicas).spread_zones(self.spread_zones).down(&self.down)
    }
}

/// The lookups of columns, which a ring and a router both have.
pub struct Routing {
    named: Arc<NamedRing>,
    router: ringsnap::Router,
    options: RouterOptions,
}

impl Routing {
    pub fn new(named: &Arc<NamedRing>, options: RouterOptions) -> PyResult<Self> {
        let router = options.of(&named.snapshot).precompute(options.precompute).build().or_raise()?;
        Ok(Self { named: Arc::clone(named), router, options })
    }

    pub fn route_column<'py>(
        &self,
        keys: &Bound<'py, PyAny>,
        key_type: Option<&str>,
        max_load: Option<f64>,
        wanted: Wanted,
    ) -> PyResult<Bound<'py, PyAny>> {
        let encoding = Encoding::new(&self.named.snapshot, key_type)?;
        let router = if encoding.takes_hashes() {
            self.options.of(encoding.encoder.snapshot()).build().or_raise()?
        } else {
            self.router.clone()
        };
        let ranks = if wanted == Wanted::Replicas { router.replicas() } else { 1 };
        let method = match max_load {
            Some(factor) => Method::Bounded(router, MaxLoad::new(factor).or_raise()?),
            None => Method::Lists(Lists { router, ranks }),
        };
        Job::run(Lookup { method, encoding }, &self.named, keys, wanted)
    }
}

/// A ring with some nodes down, and a rule for replica lists. `Ring.router` makes one.
#[pyclass(module = "ringsnap", frozen)]
pub struct Router {
    /// The ring that it routes on.
    #[pyo3(get)]
    ring: Py<PyAny>,
    routing: Routing,
}

impl Router {
    /// `ring` is the Python object that has `named`.
    pub fn new(ring: &Bound<'_, PyAny>, named: &Arc<NamedRing>, options: RouterOptions) -> PyResult<Self> {
        let py = ring.py();
        let routing = py.detach(|| Routing::new(named, options))?;
        let router = &routing.router;
        let scheme = named.snapshot.scheme();
        for (option, caveat) in [("down", router.failover_caveat()), ("replicas", router.replica_caveat())] {
            if let Some(caveat) = caveat {
                warn(py, &format!("{option} has no exact counterpart in {scheme}: {caveat}"))?;
            }
        }
        if let Some(warning) = router.zone_warning() {
            warn(py, &warning)?;
        }
        if let Some(advice) = router.replica_advice() {
            log(py, "info", advice)?;
        }
        Ok(Self { ring: ring.clone().unbind(), routing })
    }
}

#[pymethods]
impl Router {
    /// The name of the key's owner or, if that is down, of the node that takes over.
    #[pyo3(signature = (key, key_type=None))]
    fn route(&self, key: &Bound<'_, PyAny>, key_type: Option<&str>) -> PyResult<Py<PyString>> {
        let Routing { named, router, .. } = &self.routing;
        Ok(named.name(key.py(), router.route_hash(named.hash(key, key_type)?)))
    }

    /// The replicas that must be copied from this router's lists to those of `new`.
    #[pyo3(signature = (new, *, by="name"))]
    fn diff(&self, py: Python<'_>, new: &Self, by: &str) -> PyResult<ReplicaDiff> {
        let identity = by.parse().or_raise()?;
        py.detach(|| ReplicaDiff::between(&self.routing.router, &new.routing.router, identity))
    }

    /// Every partition or range of hashes whose replicas or primary differ in `new`, in order.
    #[pyo3(signature = (new, *, by="name"))]
    fn transfer_plan(&self, py: Python<'_>, new: &Self, by: &str) -> PyResult<Vec<PlannedChange>> {
        let identity = by.parse().or_raise()?;
        py.detach(|| PlannedChange::all_between(&self.routing.router, &new.routing.router, identity))
    }

    /// The names in the key's replica list.
    #[pyo3(signature = (key, key_type=None))]
    fn replicas(&self, key: &Bound<'_, PyAny>, key_type: Option<&str>) -> PyResult<Vec<Py<PyString>>> {
        let Routing { named, router, .. } = &self.routing;
        let mut list = vec![NodeId::default(); router.replicas()];
        router.list_hash(named.hash(key, key_type)?, &mut list);
        Ok(list.into_iter().map(|id| named.name(key.py(), id)).collect())
    }

    /// The name of each key's node, in the caller's kind of column or as a Polars expression. A null key gives a null.
    ///
    /// With `max_load`, no node gets more than that many times its share of these keys.
    #[pyo3(signature = (keys, key_type=None, *, max_load=None))]
    fn route_many<'py>(
        &self,
        keys: &Bound<'py, PyAny>,
        key_type: Option<&str>,
        max_load: Option<f64>,
    ) -> PyResult<Bound<'py, PyAny>> {
        self.routing.route_column(keys, key_type, max_load, Wanted::Names)
    }

    /// As `route_many`, with indexes into the ring's `names`.
    #[pyo3(signature = (keys, key_type=None, *, max_load=None))]
    fn route_ids<'py>(
        &self,
        keys: &Bound<'py, PyAny>,
        key_type: Option<&str>,
        max_load: Option<f64>,
    ) -> PyResult<Bound<'py, PyAny>> {
        self.routing.route_column(keys, key_type, max_load, Wanted::Ids)
    }

    /// A column of names for each place in the replica lists: the keys' first nodes, their second, and so on.
    #[pyo3(signature = (keys, key_type=None))]
    fn replica_columns<'py>(
        &self,
        keys: &Bound<'py, PyAny>,
        key_type: Option<&str>,
    ) -> PyResult<Bound<'py, PyAny>> {
        self.routing.route_column(keys, key_type, None, Wanted::Replicas)
    }

    /// Each node's exact share of all replicas.
    fn balance(&self, py: Python<'_>) -> PyResult<Balance> {
        Balance::new(py, self.routing.router.snapshot(), &py.detach(|| self.routing.router.balance()))
    }

    fn __repr__(&self) -> String {
        let RouterOptions { replicas, spread_zones, down, .. } = &self.routing.options;
        let spread = if *spread_zones { " over zones" } else { "" };
        format!(
            "<ringsnap.Router: {replicas} replicas{spread}, {} down, on {}>",
            down.len(),
            self.routing.named.summary()
        )
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (&Py<PyAny>,))> {
        let keywords = PyDict::new(py);
        keywords.set_item("replicas", self.routing.options.replicas)?;
        keywords.set_item("spread_zones", self.routing.options.spread_zones)?;
        keywords.set_item("down", &self.routing.options.down)?;
        keywords.set_item("precompute", self.routing.options.precompute)?;
        let make = py.import("operator")?.call_method("methodcaller", ("router",), Some(&keywords))?;
        Ok((make, (&self.ring,)))
    }
}

/// Fails over as the scheme's own clients do, for `MemcacheHasher`.
#[pyclass(module = "ringsnap._core", frozen)]
pub struct NativeRouter {
    router: ringsnap::NativeRouter,
    encoding: Encoding,
}

impl NativeRouter {
    pub fn new(ring: &Snapshot, down: &[String]) -> PyResult<Self> {
        Ok(Self { router: ring.native_router(down).or_raise()?, encoding: Encoding::new(ring, None)? })
    }
}

#[pymethods]
impl NativeRouter {
    fn route(&self, key: &Bound<'_, PyAny>) -> PyResult<&str> {
        if let Some(bytes) = plain_bytes(key)?.filter(|_| self.encoding.is_plain()) {
            return Ok(self.router.route(bytes).name());
        }
        let mut bytes = Vec::new();
        self.encoding.encode(key, &mut bytes)?;
        Ok(self.router.route(bytes).name())
    }
}
