//! Moving from one ring to another a fraction of the keys at a time.

use std::collections::BTreeSet;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::{PyString, PyTuple, PyType};
use ringsnap::{Builder, KeyRule, Stage};

use crate::errors::{Error, OrRaise};
use crate::job::{Job, Wanted};
use crate::key::{Encoding, plain_bytes};
use crate::lookup::{Lookup, Method, Staged};
use crate::named::NamedRing;
use crate::ring::Ring;

/// Two rings, of any schemes, and the fraction of the keys that use the new one.
///
/// All hosts agree on which keys those are, and raising the fraction never sends a key back.
#[pyclass(module = "ringsnap", frozen)]
pub struct Rollout {
    /// The ring that keys are leaving.
    #[pyo3(get)]
    old: Py<Ring>,
    /// The ring that keys are moving to.
    #[pyo3(get)]
    new: Py<Ring>,
    staged: Arc<Staged>,
    directory: Arc<NamedRing>,
    untyped: Encoding,
}

/// Both rings get the same bytes. A ring of addresses has the stricter rule for them.
fn encoding(old: &Ring, new: &Ring, key_type: Option<&str>) -> PyResult<Encoding> {
    let stricter = if old.snapshot().key_rule() == KeyRule::Address { old } else { new };
    let encoding = Encoding::new(stricter.snapshot(), key_type)?;
    if encoding.takes_hashes() {
        return Err(Error::new_err("a rollout needs the keys themselves, and not their hashes or tokens"));
    }
    Ok(encoding)
}

impl Rollout {
    fn stage(&self, key: &Bound<'_, PyAny>, key_type: Option<&str>) -> PyResult<Stage<'_>> {
        let mut bytes = Vec::new();
        match (key_type, plain_bytes(key)?) {
            (None, Some(plain)) if self.untyped.is_plain() => return Ok(self.staged.rollout.route(plain)),
            _ => encoding(self.old.get(), self.new.get(), key_type)?.encode(key, &mut bytes)?,
        }
        Ok(self.staged.rollout.route(bytes))
    }

    fn name(&self, py: Python<'_>, node: &ringsnap::Node) -> Py<PyString> {
        self.directory.name(py, self.staged.id_of(node))
    }
}

#[pymethods]
impl Rollout {
    #[new]
    fn of(py: Python<'_>, old: Py<Ring>, new: Py<Ring>, fraction: f64) -> PyResult<Self> {
        let rings = [old.get().snapshot(), new.get().snapshot()];
        let rollout = ringsnap::Rollout::new(rings[0].clone(), rings[1].clone(), fraction).or_raise()?;
        let names: BTreeSet<_> = rings.iter().flat_map(|ring| ring.nodes()).map(|node| node.name()).collect();
        let directory = Builder::new().points(1).nodes(names).build().or_raise()?;
        Ok(Self {
            untyped: encoding(old.get(), new.get(), None)?,
            directory: NamedRing::new(py, directory.clone())?,
            staged: Arc::new(Staged { rollout, directory }),
            old,
            new,
        })
    }

    /// The name of the node to use for a key.
    #[pyo3(signature = (key, key_type=None))]
    fn route(&self, key: &Bound<'_, PyAny>, key_type: Option<&str>) -> PyResult<Py<PyString>> {
        Ok(self.name(key.py(), self.stage(key, key_type)?.node))
    }

    /// The node that a key has moved from, to read through on a miss, or `None` if it has not moved.
    #[pyo3(signature = (key, key_type=None))]
    fn previous(&self, key: &Bound<'_, PyAny>, key_type: Option<&str>) -> PyResult<Option<Py<PyString>>> {
        Ok(self.stage(key, key_type)?.previous.map(|node| self.name(key.py(), node)))
    }

    /// The name of each key's node, in the caller's kind of column or as a Polars expression. A null key gives a null.
    #[pyo3(signature = (keys, key_type=None))]
    fn route_many<'py>(
        &self,
        keys: &Bound<'py, PyAny>,
        key_type: Option<&str>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let encoding = encoding(self.old.get(), self.new.get(), key_type)?;
        let lookup = Lookup { method: Method::Staged(Arc::clone(&self.staged)), encoding };
        Job::run(lookup, &self.directory, keys, Wanted::Names)
    }

    /// The fraction of the keys that use the new ring.
    #[getter]
    fn fraction(&self) -> f64 {
        self.staged.rollout.fraction()
    }

    fn __repr__(&self) -> String {
        let [old, new] = [&self.old, &self.new].map(|ring| ring.get().snapshot().fingerprint());
        format!("<ringsnap.Rollout: {} of the keys from {old} to {new}>", self.fraction())
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyType>, Bound<'py, PyTuple>)> {
        Ok((py.get_type::<Self>(), (&self.old, &self.new, self.fraction()).into_pyobject(py)?))
    }
}
