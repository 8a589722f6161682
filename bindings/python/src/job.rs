//! One call's way from a column of keys to columns of ids.

use pyo3::prelude::*;
use pyo3::types::{PyList, PyTuple};
use ringsnap::{KeyType, MaxLoad, NodeId, Offset, Views};

use crate::errors::OrRaise;
use crate::ids::{Form, IdColumns, Ids};
use crate::input;
use crate::key::Encoding;
use crate::router::Routing;
use crate::staging::{BLOCK_ROWS, Routed};

/// What a lookup of many keys gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    Names,
    Ids,
    /// A column of names for each place in the replica lists.
    Replicas,
}

/// A router with a key type, for `_columns.py`.
#[pyclass(module = "ringsnap._core", frozen)]
pub struct Job {
    pub router: ringsnap::Router,
    pub encoding: Encoding,
    pub max_load: Option<MaxLoad>,
    /// How many places of each list are wanted: the first, or all.
    pub ranks: usize,
    pub block_rows: usize,
    /// The nodes' names, or `None` if ids are wanted.
    #[pyo3(get)]
    names: Option<Py<PyTuple>>,
}

impl Job {
    pub fn run<'py>(
        routing: &Routing<'_>,
        keys: &Bound<'py, PyAny>,
        key_type: Option<&str>,
        max_load: Option<f64>,
        wanted: Wanted,
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = keys.py();
        let encoding = Encoding::new(&routing.ring.ring, key_type)?;
        let router = match encoding.encoder.types() {
            [KeyType::Hash | KeyType::Token] => routing.options.build(encoding.encoder.snapshot(), false)?,
            _ => routing.router.clone(),
        };
        let ranks = if wanted == Wanted::Replicas { router.replicas() } else { 1 };
        let job = Self {
            router,
            encoding,
            max_load: max_load.map(MaxLoad::new).transpose().or_raise()?,
            ranks,
            block_rows: (4 * BLOCK_ROWS / ranks).clamp(1, BLOCK_ROWS),
            names: (wanted != Wanted::Ids).then(|| routing.ring.name_tuple.clone_ref(py)),
        };
        let columns = py.import("ringsnap._columns")?.call_method1("route", (job, keys))?;
        if wanted == Wanted::Replicas { Ok(columns) } else { columns.get_item(0) }
    }

    pub fn route_columnar<O: Offset>(&self, bytes: &[u8], offsets: &[O], out: &mut [NodeId]) -> PyResult<()> {
        match self.ranks {
            1 => self.router.route_columnar(bytes, offsets, out).or_raise(),
            _ => self.router.list_columnar(bytes, offsets, out).or_raise(),
        }
    }

    pub fn route_views(&self, keys: Views<'_>, out: &mut [NodeId]) -> ringsnap::Result<()> {
        match self.ranks {
            1 => self.router.route_views(keys, out),
            _ => self.router.list_views(keys, out),
        }
    }

    fn id_columns(&self, form: &str, rows: usize) -> PyResult<IdColumns> {
        IdColumns::new(Form::named(form)?, self.router.snapshot().nodes().len(), self.ranks, rows)
    }
}

/// `first_row` is the number that an error gives the first key, for keys that are a slice of a column.
#[pymethods]
impl Job {
    /// Whether a column may be routed slice by slice.
    #[getter]
    fn is_divisible(&self) -> bool {
        self.max_load.is_none()
    }

    fn lists_of_objects<'py>(&self, keys: &Bound<'py, PyAny>) -> PyResult<Vec<Bound<'py, PyList>>> {
        let py = keys.py();
        let answers: Vec<_> = match &self.names {
            Some(names) => names.bind(py).iter().collect(),
            None => Vec::new(),
        };
        let lists: Vec<_> = (0..self.ranks).map(|_| PyList::empty(py)).collect();
        input::objects::route(self, keys, None, 0, &mut |routed: &Routed| {
            for (row, ids) in routed.lists.chunks_exact(self.ranks).enumerate() {
                for (list, id) in lists.iter().zip(ids) {
                    match answers.get(id.index()) {
                        _ if routed.is_null(row) => list.append(py.None())?,
                        Some(name) => list.append(name)?,
                        None => list.append(id.index())?,
                    }
                }
            }
            Ok(())
        })?;
        Ok(lists)
    }

    /// `is_null` is asked about the objects that are no keys.
    #[pyo3(signature = (keys, form, first_row=0, is_null=None))]
    fn ids_of_objects(
        &self,
        keys: &Bound<'_, PyAny>,
        form: &str,
        first_row: usize,
        is_null: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Vec<Ids>> {
        let mut columns = self.id_columns(form, keys.len().unwrap_or(0))?;
        input::objects::route(self, keys, is_null, first_row, &mut |routed| columns.push(routed))?;
        Ok(columns.finish())
    }

    #[pyo3(signature = (keys, form, first_row=0))]
    fn ids_of_buffer(&self, keys: &Bound<'_, PyAny>, form: &str, first_row: usize) -> PyResult<Vec<Ids>> {
        let mut columns = self.id_columns(form, keys.len().unwrap_or(0))?;
        input::buffer::route(self, keys, first_row, &mut columns)?;
        Ok(columns.finish())
    }

    /// `rows` is the expected length. A stream is not asked for it, which could run its query a second time.
    #[pyo3(signature = (keys, form, first_row=0, rows=0))]
    fn ids_of_arrow(
        &self,
        keys: &Bound<'_, PyAny>,
        form: &str,
        first_row: usize,
        rows: usize,
    ) -> PyResult<Vec<Ids>> {
        let mut columns = self.id_columns(form, rows)?;
        input::arrow::route(self, keys, first_row, &mut columns)?;
        Ok(columns.finish())
    }
}
