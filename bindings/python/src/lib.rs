//! The compiled part of the Python package. It converts arguments, calls the library, and converts the results.
//!
//! Each file uses only those on later lines here:
//!
//! - `follow`, `rollout` and `plan`
//! - `ring`
//! - `router`, `partitions` and `reports`: the other classes
//! - `job`: one call for a column. `_columns.py` picks its reader, and wraps the ids that come out
//! - `input`: the readers
//! - `staging` and `ids`: blocks of keys going in, and columns of ids coming out
//! - `lookup` and `named`
//! - `key`, `node` and `options`: the conversions of arguments
//! - `errors`, `interrupts` and `record`

mod errors;
mod follow;
mod ids;
mod input;
mod interrupts;
mod job;
mod key;
mod lookup;
mod named;
mod node;
mod options;
mod partitions;
mod plan;
mod record;
mod reports;
mod ring;
mod rollout;
mod router;
mod staging;

use pyo3::prelude::*;
use pyo3::types::PyTuple;

#[pyfunction]
fn run_command(py: Python<'_>, words: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| ringsnap_command::run_line(words))
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    let py = module.py();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("SCHEMES", PyTuple::new(py, ringsnap::Scheme::ALL.iter().map(|scheme| scheme.name()))?)?;
    module.add("Error", py.get_type::<errors::Error>())?;
    module.add("RingWarning", py.get_type::<errors::RingWarning>())?;
    module.add_class::<follow::FollowedFile>()?;
    module.add_class::<ids::Ids>()?;
    module.add_class::<job::Job>()?;
    module.add_class::<node::Node>()?;
    module.add_class::<partitions::Partitions>()?;
    module.add_class::<partitions::PlannedChange>()?;
    module.add_class::<partitions::ReplicaDiff>()?;
    module.add_class::<plan::Overflow>()?;
    module.add_class::<plan::Points>()?;
    module.add_class::<reports::Balance>()?;
    module.add_class::<reports::Diff>()?;
    module.add_class::<ring::Ring>()?;
    module.add_class::<rollout::Rollout>()?;
    module.add_class::<router::NativeRouter>()?;
    module.add_class::<router::Router>()?;
    module.add_function(wrap_pyfunction!(run_command, module)?)
}
