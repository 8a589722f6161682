//! The `Ring` class.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyFrozenSet, PyMapping, PyMemoryView, PySet, PyString, PyTuple};
use ringsnap::{Builder, ErrorKind, NoteKind, RingFile, Snapshot};

use crate::errors::{Error, OrRaise, log, unknown_node, warn};
use crate::job::Wanted;
use crate::key::Encoding;
use crate::named::NamedRing;
use crate::node::{Node, names_of, nodes_of, one_or_more_nodes};
use crate::options::with_options;
use crate::partitions::Partitions;
use crate::reports::{Balance, Diff};
use crate::router::{NativeRouter, Router, RouterOptions, Routing};

/// An immutable ring, from names, `Node`s, or a mapping from names to weights.
///
/// The options are those of the command: `scheme`, `points`, `seed`, `layout`, `hash_tag`, `key_hash`, `key_rule`,
/// `point_hash`, `min_ring_size`, `max_ring_size`, `table_size`, `tolerance`, `copies`, `partitions`, `max_move`,
/// `bucket` and `bucket_type`. `previous` is the `balanced` or `replicated` ring that this one succeeds. A long build
/// of a `replicated` one calls `progress` with the fraction that is done.
#[pyclass(module = "ringsnap", frozen, weakref)]
pub struct Ring {
    named: Arc<NamedRing>,
    plain_routing: OnceLock<Routing>,
}

impl Ring {
    pub fn of(py: Python<'_>, snapshot: Snapshot) -> PyResult<Self> {
        Ok(Self { named: NamedRing::new(py, snapshot)?, plain_routing: OnceLock::new() })
    }

    #[inline(always)]
    pub fn snapshot(&self) -> &Snapshot {
        &self.named.snapshot
    }

    /// Warns of the nodes, except for what was true of the `predecessor` already.
    fn build(py: Python<'_>, builder: Builder, predecessor: Option<&Snapshot>) -> PyResult<Self> {
        let snapshot = py.detach(|| builder.build()).or_raise()?;
        let mut warnings = snapshot.node_warnings();
        if let Some(predecessor) = predecessor
            && !warnings.is_empty()
        {
            let known = predecessor.node_warnings();
            warnings.retain(|warning| !known.contains(warning));
        }
        for warning in &warnings {
            warn(py, warning)?;
        }
        Self::of_built(py, snapshot)
    }

    fn of_built(py: Python<'_>, snapshot: Snapshot) -> PyResult<Self> {
        for warning in snapshot.warnings() {
            warn(py, &warning)?;
        }
        Self::of(py, snapshot)
    }

    fn warn_if_unordered(&self, nodes: &Bound<'_, PyAny>) -> PyResult<()> {
        let is_set = nodes.is_instance_of::<PySet>() || nodes.is_instance_of::<PyFrozenSet>();
        let scheme = self.snapshot().scheme();
        if is_set && nodes.len()? > 1 && scheme.depends_on_order() {
            let warning = format!(
                "the order of the nodes matters in {scheme}, and a set has a different order in each process; give a list"
            );
            warn(nodes.py(), &warning)?;
        }
        Ok(())
    }

    fn routing(&self) -> PyResult<&Routing> {
        if let Some(routing) = self.plain_routing.get() {
            return Ok(routing);
        }
        let routing = Routing::new(&self.named, RouterOptions::PLAIN)?;
        Ok(self.plain_routing.get_or_init(|| routing))
    }
}

fn configured(builder: Builder, options: Option<&Bound<'_, PyDict>>) -> PyResult<Builder> {
    with_options(builder, options, |previous| Ok(previous.cast::<Ring>()?.get().snapshot().clone()))
}

#[pymethods]
impl Ring {
    #[new]
    #[pyo3(signature = (nodes, **options))]
    fn new(nodes: &Bound<'_, PyAny>, options: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        let ring =
            Self::build(nodes.py(), configured(Builder::new(), options)?.nodes(nodes_of(nodes)?), None)?;
        ring.warn_if_unordered(nodes)?;
        Ok(ring)
    }

    /// Reads a snapshot, a node list, or the configuration of nginx, HAProxy, Envoy, twemproxy or Redis Cluster.
    ///
    /// `pool` picks an upstream, pool, cluster or backend, and `without` leaves nodes out. What may be wrong in
    /// the file is a `RingWarning`.
    #[staticmethod]
    #[pyo3(signature = (path, *, pool=None, datacenter=None, without=None, **options))]
    fn open(
        py: Python<'_>,
        path: PathBuf,
        pool: Option<String>,
        datacenter: Option<String>,
        without: Option<&Bound<'_, PyAny>>,
        options: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<Self> {
        let file =
            py.detach(|| RingFile::open(&path)).or_raise()?.options(configured(Builder::new(), options)?);
        let choice = if file.form().has_pools() { "pool" } else { "datacenter" };
        let file = pool.into_iter().fold(file, RingFile::pool);
        let file = datacenter.into_iter().fold(file, RingFile::datacenter);
        let file = names_of(without)?.into_iter().fold(file, RingFile::without);
        let mut notes = Vec::new();
        let built = py.detach(|| file.build(|note| notes.push(note.clone())));
        for note in notes {
            let message = format!("{path:?}: {note}");
            if note.kind() == NoteKind::Warning {
                warn(py, &message)?;
            } else {
                log(py, "info", &message)?;
            }
        }
        match built {
            Err(error) if error.kind() == ErrorKind::ChoiceNeeded => {
                Err(Error::new_err(format!("{error} with {choice}=")))
            }
            built => Self::of_built(py, built.or_raise()?),
        }
    }

    /// Maps a snapshot file, so that processes share its memory.
    ///
    /// The file may be replaced by `save` or by any rename. As with `mmap`, writing to it or truncating it
    /// while it is mapped can kill the process.
    #[staticmethod]
    fn map(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        // SAFETY: the method's documentation passes the promise on, as Python's own `mmap` does.
        Self::of(py, py.detach(|| unsafe { Snapshot::map(path) }).or_raise()?)
    }

    /// Reads what `to_bytes` gave, from any bytes-like object.
    #[staticmethod]
    fn from_bytes(py: Python<'_>, data: &Bound<'_, PyAny>) -> PyResult<Self> {
        // Other objects are copied, because they could change while the GIL is released.
        let bytes: Bound<'_, PyBytes> = match data.cast() {
            Ok(bytes) => Bound::clone(bytes),
            Err(_) => PyMemoryView::from(data)?.call_method0("tobytes")?.cast_into()?,
        };
        let bytes = bytes.as_bytes();
        Self::of(py, py.detach(|| Snapshot::from_bytes(bytes)).or_raise()?)
    }

    /// The bytes of the snapshot file.
    fn to_bytes<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, self.snapshot().as_bytes())
    }

    /// Writes the snapshot file, replacing any other atomically.
    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.snapshot().save(path)).or_raise()
    }

    /// The name of the key's node. A number or a UUID needs a `key_type`.
    #[pyo3(signature = (key, key_type=None))]
    fn route(&self, key: &Bound<'_, PyAny>, key_type: Option<&str>) -> PyResult<Py<PyString>> {
        Ok(self.named.name(key.py(), self.snapshot().route_hash(self.named.hash(key, key_type)?)))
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
        self.routing()?.route_column(keys, key_type, max_load, Wanted::Names)
    }

    /// As `route_many`, with indexes into the ring's `names`.
    #[pyo3(signature = (keys, key_type=None, *, max_load=None))]
    fn route_ids<'py>(
        &self,
        keys: &Bound<'py, PyAny>,
        key_type: Option<&str>,
        max_load: Option<f64>,
    ) -> PyResult<Bound<'py, PyAny>> {
        self.routing()?.route_column(keys, key_type, max_load, Wanted::Ids)
    }

    /// Every node that has points, in the order in which the key would fail over.
    #[pyo3(signature = (key, key_type=None))]
    fn walk(&self, key: &Bound<'_, PyAny>, key_type: Option<&str>) -> PyResult<Vec<Py<PyString>>> {
        let walk = self.snapshot().walk_hash(self.named.hash(key, key_type)?);
        Ok(walk.map(|id| self.named.name(key.py(), id)).collect())
    }

    /// The key's token, slot or hash, as the scheme's own system writes it.
    #[pyo3(signature = (key, key_type=None))]
    fn native_hash(&self, key: &Bound<'_, PyAny>, key_type: Option<&str>) -> PyResult<String> {
        let encoding = Encoding::new(self.snapshot(), key_type)?;
        let mut bytes = Vec::new();
        encoding.encode(key, &mut bytes)?;
        Ok(encoding.encoder.snapshot().native_hash(bytes).to_string())
    }

    /// A `Router` that lists replicas and skips the nodes that are `down`.
    ///
    /// `precompute` spends time and memory for each point, which millions of keys repay.
    #[pyo3(signature = (replicas=1, *, spread_zones=false, down=None, precompute=false))]
    fn router(
        this: &Bound<'_, Self>,
        replicas: usize,
        spread_zones: bool,
        down: Option<&Bound<'_, PyAny>>,
        precompute: bool,
    ) -> PyResult<Router> {
        let options = RouterOptions { replicas, spread_zones, down: names_of(down)?, precompute };
        Router::new(this, &this.get().named, options)
    }

    fn _native_router(&self, py: Python<'_>, down: Vec<String>) -> PyResult<NativeRouter> {
        py.detach(|| NativeRouter::new(self.snapshot(), &down))
    }

    /// The next ring, with this one's options and history. `reweight` maps names to their new weights.
    ///
    /// Further options are as for a new ring, such as `max_move` for one step of a `replicated` table.
    #[pyo3(signature = (*, add=None, remove=None, reweight=None, **options))]
    fn successor(
        &self,
        py: Python<'_>,
        add: Option<&Bound<'_, PyAny>>,
        remove: Option<&Bound<'_, PyAny>>,
        reweight: Option<&Bound<'_, PyMapping>>,
        options: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<Self> {
        let mut builder = configured(self.snapshot().to_builder(), options)?;
        for name in names_of(remove)? {
            builder = builder.remove(&name).or_raise()?;
        }
        if let Some(nodes) = add {
            builder = builder.nodes(one_or_more_nodes(nodes)?);
        }
        for node in reweight.map(|weights| nodes_of(weights)).transpose()?.into_iter().flatten() {
            builder = builder.reweight(node.name(), node.weight()).or_raise()?;
        }
        let next = Self::build(py, builder, Some(self.snapshot()))?;
        if let Some(nodes) = add {
            next.warn_if_unordered(nodes)?;
        }
        Ok(next)
    }

    /// Which keys move from this ring to `new`. `by` is what makes two nodes the same: "name" or "addr".
    #[pyo3(signature = (new, *, by="name"))]
    fn diff(&self, py: Python<'_>, new: &Self, by: &str) -> PyResult<Diff> {
        let identity = by.parse().or_raise()?;
        let diff = py.detach(|| Diff::between(self.snapshot(), new.snapshot(), identity))?;
        if diff.disputed > 0.0 {
            let share = 100.0 * diff.disputed;
            warn(
                py,
                &format!(
                    "names and addresses disagree on whether {share:.2}% of the keys move; this compares by {by}"
                ),
            )?;
        }
        Ok(diff)
    }

    /// Each node's exact share of the keys.
    fn balance(&self, py: Python<'_>) -> PyResult<Balance> {
        Balance::new(py, self.snapshot(), &py.detach(|| self.snapshot().balance()))
    }

    /// The table of a `replicated` ring, or else `None`.
    #[getter]
    fn partitions(this: &Bound<'_, Self>) -> Option<Partitions> {
        Partitions::of(this.as_any(), &this.get().named)
    }

    /// The node with this name, in constant time.
    fn node(&self, name: &str) -> PyResult<Node> {
        let id = self.snapshot().find(name).ok_or_else(|| unknown_node(name))?;
        Ok(self.snapshot().node(id).into())
    }

    /// The nodes' names, in the order of their ids.
    #[getter]
    fn names(&self) -> &Py<PyTuple> {
        &self.named.name_tuple
    }

    /// The nodes, in the order of their ids.
    #[getter]
    fn nodes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        PyTuple::new(py, self.snapshot().nodes().iter().map(Node::from))
    }

    /// The name of its placement scheme.
    #[getter]
    fn scheme(&self) -> &'static str {
        self.snapshot().scheme().name()
    }

    /// 16 hex digits that are equal for equal placements.
    #[getter]
    fn fingerprint(&self) -> String {
        self.snapshot().fingerprint().to_string()
    }

    /// The number of points or slots.
    #[getter]
    fn point_count(&self) -> usize {
        self.snapshot().point_count()
    }

    /// The size of the snapshot.
    #[getter]
    fn nbytes(&self) -> usize {
        self.snapshot().as_bytes().len()
    }

    fn __len__(&self) -> usize {
        self.snapshot().nodes().len()
    }

    fn __contains__(&self, name_or_node: &Bound<'_, PyAny>) -> bool {
        match name_or_node.cast::<Node>() {
            Ok(node) => node.get().is_in(self.snapshot()),
            Err(_) => name_or_node.extract().is_ok_and(|name| self.snapshot().find(name).is_some()),
        }
    }

    fn __eq__(&self, other: &Self) -> bool {
        self.snapshot().as_bytes() == other.snapshot().as_bytes()
    }

    fn __hash__(&self, py: Python<'_>) -> PyResult<isize> {
        PyString::new(py, &self.fingerprint()).hash()
    }

    fn __repr__(&self) -> String {
        const SHOWN: usize = 3;
        let names = self.snapshot().nodes().iter().take(SHOWN).map(|node| format!("{:?}", node.name()));
        let names: Vec<_> =
            names.chain((self.snapshot().nodes().len() > SHOWN).then(|| "...".into())).collect();
        format!("<ringsnap.Ring of {}: {}>", names.join(", "), self.named.summary())
    }

    /// The picture of `ringsnap inspect --svg`, which a notebook shows.
    fn _repr_svg_(&self, py: Python<'_>) -> String {
        py.detach(|| self.snapshot().picture(&self.snapshot().balance()))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (Bound<'py, PyBytes>,))> {
        Ok((py.get_type::<Self>().getattr("from_bytes")?, (self.to_bytes(py),)))
    }
}
