//! A snapshot with what every lookup from Python needs: its names as Python's strings, and its key encodings.

use std::sync::{Arc, OnceLock};

use pyo3::prelude::*;
use pyo3::types::{PyString, PyTuple};
use ringsnap::{KeyRule, KeyType, NodeId, Snapshot};

use crate::key::{Encoding, plain_bytes};

pub struct NamedRing {
    pub snapshot: Snapshot,
    /// The nodes' names, in the order of their ids.
    pub name_tuple: Py<PyTuple>,
    /// The same objects, which a lookup reaches without a call.
    names: Box<[Py<PyString>]>,
    /// The encoding of each single key type, made on first use.
    encodings: [OnceLock<Box<Encoding>>; KeyType::ALL.len()],
}

impl NamedRing {
    pub fn new(py: Python<'_>, snapshot: Snapshot) -> PyResult<Arc<Self>> {
        let names: Box<[_]> =
            snapshot.nodes().iter().map(|node| PyString::new(py, node.name()).unbind()).collect();
        let name_tuple = PyTuple::new(py, &names)?.unbind();
        Ok(Arc::new(Self { snapshot, name_tuple, names, encodings: Default::default() }))
    }

    #[inline(always)]
    pub fn name(&self, py: Python<'_>, id: NodeId) -> Py<PyString> {
        self.names[id.index()].clone_ref(py)
    }

    /// The hash of one key.
    #[inline(always)]
    pub fn hash(&self, key: &Bound<'_, PyAny>, key_type: Option<&str>) -> PyResult<u64> {
        match (key_type, plain_bytes(key)?) {
            (None, Some(bytes)) if self.snapshot.key_rule() != KeyRule::Address => {
                Ok(self.snapshot.hash(bytes))
            }
            _ => self.hash_typed(key, key_type),
        }
    }

    #[inline(never)]
    fn hash_typed(&self, key: &Bound<'_, PyAny>, key_type: Option<&str>) -> PyResult<u64> {
        let place = KeyType::ALL.iter().position(|known| Some(known.name()) == key_type);
        let cached = place.map(|place| &self.encodings[place]);
        if let Some(encoding) = cached.and_then(OnceLock::get) {
            return encoding.hash(key);
        }
        let encoding = Encoding::new(&self.snapshot, key_type)?;
        match cached {
            Some(cached) => cached.get_or_init(|| encoding.into()).hash(key),
            None => encoding.hash(key),
        }
    }

    pub fn summary(&self) -> String {
        let ring = &self.snapshot;
        let size = format!("{} nodes, {} points", ring.nodes().len(), ring.point_count());
        format!("scheme {}, {size}, fingerprint {}", ring.scheme(), ring.fingerprint())
    }
}
