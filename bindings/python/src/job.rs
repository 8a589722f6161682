//! One call's way from a column of keys to columns of ids.

use pyo3::prelude::*;
use pyo3::types::{PyList, PyTuple};

use crate::ids::{Form, IdColumns, Ids};
use crate::input;
use crate::lookup::{Lookup, Routed};
use crate::named::NamedRing;

/// What a lookup of many keys gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    Names,
    Ids,
    /// A column of names for each place in the replica lists.
    Replicas,
}

/// A lookup with its nodes' names, for `_columns.py`.
#[pyclass(module = "ringsnap._core", frozen)]
pub struct Job {
    lookup: Lookup,
    node_count: usize,
    /// The nodes' names, or `None` if ids are wanted.
    #[pyo3(get)]
    names: Option<Py<PyTuple>>,
}

impl Job {
    /// The lookup's ids are those of `ring`.
    pub fn run<'py>(
        lookup: Lookup,
        ring: &NamedRing,
        keys: &Bound<'py, PyAny>,
        wanted: Wanted,
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = keys.py();
        let names = (wanted != Wanted::Ids).then(|| ring.name_tuple.clone_ref(py));
        let job = Self { lookup, node_count: ring.snapshot.nodes().len(), names };
        let columns = py.import("ringsnap._columns")?.call_method1("route", (job, keys))?;
        if wanted == Wanted::Replicas { Ok(columns) } else { columns.get_item(0) }
    }

    fn id_columns(&self, form: &str, rows: usize) -> PyResult<IdColumns> {
        IdColumns::new(Form::named(form)?, self.node_count, self.ranks(), rows)
    }
}

/// `first_row` is the number that an error gives the first key, for keys that are a slice of a column.
#[pymethods]
impl Job {
    /// Whether a column may be routed slice by slice.
    #[getter]
    fn is_divisible(&self) -> bool {
        self.lookup.is_divisible()
    }

    /// How many columns each result has.
    #[getter]
    fn ranks(&self) -> usize {
        self.lookup.ranks()
    }

    fn check_column_count(&self, count: usize) -> PyResult<()> {
        self.lookup.encoding.check_column_count(count)
    }

    fn lists_of_objects<'py>(&self, keys: &Bound<'py, PyAny>) -> PyResult<Vec<Bound<'py, PyList>>> {
        let py = keys.py();
        let answers: Vec<_> = match &self.names {
            Some(names) => names.bind(py).iter().collect(),
            None => Vec::new(),
        };
        // A list that has its length from the start is filled faster than one that grows.
        let expected_rows = keys.cast_exact::<PyList>().map_or(0, |keys| keys.len());
        let blank = || {
            Ok(PyList::new(py, [py.None()])?.as_sequence().repeat(expected_rows)?.cast_into::<PyList>()?)
        };
        let lists = (0..self.ranks()).map(|_| blank()).collect::<PyResult<Vec<_>>>()?;
        let mut rows = 0;
        input::objects::route(&self.lookup, keys, None, 0, &mut |routed: &Routed| {
            for (rank, list) in lists.iter().enumerate() {
                for (row, id) in routed.lists.iter().skip(rank).step_by(lists.len()).enumerate() {
                    let answer = match answers.get(id.index()) {
                        _ if routed.is_null(row) => py.None().into_bound(py),
                        Some(name) => name.clone(),
                        None => id.index().into_pyobject(py)?.into_any(),
                    };
                    if rows + row < expected_rows {
                        list.set_item(rows + row, answer)?
                    } else {
                        list.append(answer)?
                    }
                }
            }
            rows += routed.lists.len() / lists.len();
            Ok(())
        })?;
        // The keys may have become fewer while they were read.
        lists.iter().try_for_each(|list| list.del_slice(rows, expected_rows.max(rows)))?;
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
        input::objects::route(&self.lookup, keys, is_null, first_row, &mut |routed| columns.push(routed))?;
        Ok(columns.finish())
    }

    #[pyo3(signature = (keys, form, first_row=0))]
    fn ids_of_buffer(&self, keys: &Bound<'_, PyAny>, form: &str, first_row: usize) -> PyResult<Vec<Ids>> {
        let mut columns = self.id_columns(form, keys.len().unwrap_or(0))?;
        input::buffer::route(&self.lookup, keys, first_row, &mut columns)?;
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
        input::arrow::route(&self.lookup, keys, first_row, &mut columns)?;
        Ok(columns.finish())
    }
}
