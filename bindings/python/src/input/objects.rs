//! Any iterable of Python objects. Reading them needs the GIL, which is released to route each block.

use pyo3::exceptions::PyException;
use pyo3::ffi;
use pyo3::prelude::*;
use pyo3::types::{PyList, PyTuple};

use super::in_row;
use crate::key::plain_bytes;
use crate::lookup::{BLOCK_ROWS, Lookup, Routed};
use crate::staging::Staging;

/// Fewer keys are routed sooner than another thread would give the GIL back.
const FEWEST_TO_RELEASE: usize = 1024;

pub fn route(
    lookup: &Lookup,
    keys: &Bound<'_, PyAny>,
    is_null: Option<&Bound<'_, PyAny>>,
    first_row: usize,
    emit: &mut dyn FnMut(&Routed) -> PyResult<()>,
) -> PyResult<()> {
    let mut reader = Reader {
        staging: Staging::new(lookup),
        is_plain: lookup.encoding.is_plain(),
        is_null,
        row: first_row,
        emit,
    };
    match keys.cast_exact::<PyList>() {
        Ok(list) => reader.take_list(list)?,
        Err(_) => keys.try_iter()?.try_for_each(|key| reader.take(key?.as_borrowed()))?,
    }
    let Reader { mut staging, row, emit, .. } = reader;
    emit(if row - first_row < FEWEST_TO_RELEASE {
        staging.route()
    } else {
        keys.py().detach(|| staging.route())
    }?)
}

struct Reader<'a, 'py> {
    staging: Staging<'a>,
    is_plain: bool,
    is_null: Option<&'a Bound<'py, PyAny>>,
    row: usize,
    emit: &'a mut dyn FnMut(&Routed) -> PyResult<()>,
}

impl Reader<'_, '_> {
    /// It borrows the keys, because counting a reference would write to the memory of each.
    fn take_list(&mut self, list: &Bound<'_, PyList>) -> PyResult<()> {
        let py = list.py();
        for place in 0.. {
            // SAFETY: the list is alive, and checks the index. `take` uses the borrowed item only until other Python
            // code can run and change the list.
            match unsafe { Borrowed::from_ptr_or_opt(py, ffi::PyList_GetItem(list.as_ptr(), place)) } {
                Some(key) => self.take(key)?,
                None => break,
            }
        }
        // This is the `IndexError` of the list's end.
        drop(PyErr::take(py));
        Ok(())
    }

    #[inline(always)]
    fn take(&mut self, key: Borrowed<'_, '_, PyAny>) -> PyResult<()> {
        let py = key.py();
        let staging = &mut self.staging;
        let pushed = match plain_bytes(&key) {
            Ok(Some(bytes)) if self.is_plain => staging.push_bytes(bytes),
            Ok(_) if key.is_none() => staging.push_null(),
            Ok(_) => push_typed(staging, &key.to_owned(), self.is_null),
            Err(error) => Err(error),
        };
        pushed.map_err(|error| in_row(error, self.row))?;
        self.row += 1;
        let is_full = staging.is_full();
        if is_full {
            (self.emit)(py.detach(|| staging.route())?)?;
        }
        if is_full || self.row.is_multiple_of(BLOCK_ROWS) {
            py.check_signals()?;
        }
        Ok(())
    }
}

#[inline(never)]
fn push_typed(
    staging: &mut Staging<'_>,
    key: &Bound<'_, PyAny>,
    is_null: Option<&Bound<'_, PyAny>>,
) -> PyResult<()> {
    let encoding = &staging.lookup.encoding;
    // As in a table, a key with a null part is null.
    let parts =
        key.cast::<PyTuple>().ok().filter(|parts| parts.len() > 1 && parts.len() == encoding.part_count());
    if parts.is_some_and(|parts| parts.iter().any(|part| part.is_none())) {
        return staging.push_null();
    }
    let pushed = staging.push_with(|bytes| encoding.encode(key, bytes));
    let (Err(error), Some(is_null)) = (&pushed, is_null) else { return pushed };
    if !error.is_instance_of::<PyException>(key.py()) {
        // It is an interrupt, and says nothing of the key.
        return pushed;
    }
    for part in parts.map_or_else(|| vec![key.clone()], |parts| parts.iter().collect()) {
        if is_null.call1((part,))?.is_truthy().unwrap_or(false) {
            return staging.push_null();
        }
    }
    pushed
}
