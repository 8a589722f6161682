//! Any iterable of Python objects. Reading them needs the GIL, which is released to route each block.

use pyo3::prelude::*;
use pyo3::types::{PyList, PyTuple};

use super::in_row;
use crate::job::Job;
use crate::key::plain_bytes;
use crate::staging::{Routed, Staging};

/// Fewer keys are routed sooner than another thread would give the GIL back.
const FEWEST_TO_RELEASE: usize = 1024;

pub fn route(
    job: &Job,
    keys: &Bound<'_, PyAny>,
    is_null: Option<&Bound<'_, PyAny>>,
    first_row: usize,
    emit: &mut dyn FnMut(&Routed) -> PyResult<()>,
) -> PyResult<()> {
    match keys.cast_exact::<PyList>() {
        Ok(list) => route_each(job, keys.py(), list.iter().map(Ok), is_null, first_row, emit),
        Err(_) => route_each(job, keys.py(), keys.try_iter()?, is_null, first_row, emit),
    }
}

fn route_each<'py>(
    job: &Job,
    py: Python<'py>,
    keys: impl Iterator<Item = PyResult<Bound<'py, PyAny>>>,
    is_null: Option<&Bound<'_, PyAny>>,
    first_row: usize,
    emit: &mut dyn FnMut(&Routed) -> PyResult<()>,
) -> PyResult<()> {
    let mut staging = Staging::new(job);
    let is_plain = job.encoding.is_plain();
    let mut row = first_row;
    for key in keys {
        push(&mut staging, &key?, is_plain, is_null).map_err(|error| in_row(error, row))?;
        row += 1;
        if staging.is_full() {
            emit(py.detach(|| staging.route())?)?;
            py.check_signals()?;
        }
    }
    emit(if row - first_row < FEWEST_TO_RELEASE { staging.route() } else { py.detach(|| staging.route()) }?)
}

#[inline(always)]
fn push(
    staging: &mut Staging<'_>,
    key: &Bound<'_, PyAny>,
    is_plain: bool,
    is_null: Option<&Bound<'_, PyAny>>,
) -> PyResult<()> {
    match plain_bytes(key)? {
        Some(bytes) if is_plain => staging.push_bytes(bytes),
        _ if key.is_none() => staging.push_null(),
        _ => push_typed(staging, key, is_null),
    }
}

#[inline(never)]
fn push_typed(
    staging: &mut Staging<'_>,
    key: &Bound<'_, PyAny>,
    is_null: Option<&Bound<'_, PyAny>>,
) -> PyResult<()> {
    let encoding = &staging.job.encoding;
    // As in a table, a key with a null part is null.
    let parts =
        key.cast::<PyTuple>().ok().filter(|parts| parts.len() > 1 && parts.len() == encoding.part_count());
    if parts.is_some_and(|parts| parts.iter().any(|part| part.is_none())) {
        return staging.push_null();
    }
    match (staging.push_with(|bytes| encoding.encode(key, bytes)), is_null) {
        (Err(_), Some(is_null)) if is_null.call1((key,))?.is_truthy().unwrap_or(false) => staging.push_null(),
        (pushed, _) => pushed,
    }
}
