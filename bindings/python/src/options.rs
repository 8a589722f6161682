//! Keyword arguments as a builder's options.

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use ringsnap::{Builder, Snapshot};

use crate::errors::{Error, OrRaise};

const NAMES: &str = "scheme, points, seed, layout, hash_tag, key_hash, key_rule, point_hash, min_ring_size, \
                     max_ring_size, table_size, tolerance, copies, partitions, max_move, bucket, bucket_type, previous and progress";

/// Finds the snapshot in the object that is given as `previous`.
pub type SnapshotOf = fn(&Bound<'_, PyAny>) -> PyResult<Snapshot>;

/// An option that is `None` is not set.
pub fn with_options(
    mut builder: Builder,
    options: Option<&Bound<'_, PyDict>>,
    snapshot_of: SnapshotOf,
) -> PyResult<Builder> {
    for (name, value) in options.into_iter().flatten().filter(|(_, value)| !value.is_none()) {
        let name: &str = name.extract()?;
        builder = set(builder, name, &value, snapshot_of).inspect_err(|error| {
            // A note that cannot be added leaves the error as it is.
            let _ = error.add_note(value.py(), format!("in the option {name}"));
        })?;
    }
    Ok(builder)
}

fn set(builder: Builder, name: &str, value: &Bound<'_, PyAny>, snapshot_of: SnapshotOf) -> PyResult<Builder> {
    Ok(match name {
        "scheme" => builder.scheme(value.extract::<&str>()?.parse().or_raise()?),
        "layout" => builder.layout(value.extract::<&str>()?.parse().or_raise()?),
        "key_hash" => builder.key_hash(value.extract::<&str>()?.parse().or_raise()?),
        "key_rule" => builder.key_rule(value.extract::<&str>()?.parse().or_raise()?),
        "point_hash" => builder.point_hash(value.extract::<&str>()?.parse().or_raise()?),
        "points" => builder.points(value.extract()?),
        "seed" => builder.seed(value.extract()?),
        "min_ring_size" => builder.min_ring_size(value.extract()?),
        "max_ring_size" => builder.max_ring_size(value.extract()?),
        "table_size" => builder.table_size(value.extract()?),
        "tolerance" => builder.tolerance(value.extract()?),
        "copies" => builder.copies(value.extract()?),
        "partitions" => builder.partitions(value.extract()?),
        "max_move" => builder.max_move(value.extract()?),
        "progress" => builder.on_progress(listener(value)?),
        "bucket" => builder.bucket(bytes_of(value)?),
        "bucket_type" => builder.bucket_type(bytes_of(value)?),
        "previous" => builder.previous(&snapshot_of(value)?),
        "hash_tag" => match *bytes_of(value)? {
            [open, close] if open.is_ascii() && close.is_ascii() => builder.hash_tag(open, close),
            _ => return Err(Error::new_err("hash_tag is two ASCII characters, such as '{}'")),
        },
        _ => {
            return Err(PyTypeError::new_err(format!(
                "there is no option {name:?}; the options are {NAMES}"
            )));
        }
    })
}

/// An exception cannot stop the build, so Python is told of it as of one in a destructor.
fn listener(callable: &Bound<'_, PyAny>) -> PyResult<impl Fn(f64) + use<>> {
    if !callable.is_callable() {
        return Err(PyTypeError::new_err("progress is a function that takes the fraction that is done"));
    }
    let callable = callable.clone().unbind();
    Ok(move |done| {
        Python::attach(|py| {
            if let Err(error) = callable.call1(py, (done,)) {
                error.write_unraisable(py, Some(callable.bind(py)));
            }
        });
    })
}

fn bytes_of<'a>(value: &'a Bound<'_, PyAny>) -> PyResult<&'a [u8]> {
    match value.cast::<PyBytes>() {
        Ok(bytes) => Ok(bytes.as_bytes()),
        Err(_) => Ok(value.extract::<&str>()?.as_bytes()),
    }
}
