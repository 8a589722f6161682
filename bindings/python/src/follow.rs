//! The source behind `Follower`, which lets one thread at a time call it.

use std::path::PathBuf;

use pyo3::prelude::*;
use ringsnap::Access;

use crate::errors::OrRaise;
use crate::ring::Ring;

#[pyclass(module = "ringsnap._core")]
pub struct FileSource(ringsnap::FileSource);

#[pymethods]
impl FileSource {
    #[new]
    fn new(path: PathBuf, mapped: bool) -> Self {
        // SAFETY: `Follower`'s documentation passes the promise on, as that of `Ring.map` does.
        let access = if mapped { unsafe { Access::mapped() } } else { Access::copied() };
        Self(ringsnap::FileSource::new(path, access))
    }

    fn load(&mut self, py: Python<'_>) -> PyResult<Ring> {
        Ring::of(py, py.detach(|| self.0.load()).or_raise()?)
    }

    /// The file's ring, if it has changed. A fault that lasts is raised once.
    fn poll(&mut self, py: Python<'_>) -> PyResult<Option<Ring>> {
        py.detach(|| self.0.poll()).or_raise()?.map(|ring| Ring::of(py, ring)).transpose()
    }

    #[getter]
    fn fault(&self) -> Option<&str> {
        self.0.fault()
    }
}
