//! The state behind `Follower`.
//!
//! It is here, and not in Python, because a signal's handler can raise between any two Python statements, which
//! could lose a ring that was just read. Its lock is held only with the GIL and never across Python code, so no
//! thread waits for it and no fork catches it.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use pyo3::prelude::*;
use ringsnap::{Access, FileSource};

use crate::errors::{OrRaise, log, unknown_node};
use crate::ring::Ring;

#[pyclass(module = "ringsnap._core", frozen)]
pub struct FollowedFile {
    path: PathBuf,
    access: Access,
    interval_seconds: f64,
    state: Mutex<State>,
}

struct State {
    ring: Py<Ring>,
    down: BTreeSet<String>,
    /// It rises whenever the ring or the marks change.
    version: u64,
    fault: Option<String>,
    polled_at: Instant,
    source: Source,
}

enum Source {
    Idle(FileSource),
    /// A thread of this process is polling it. In a forked child, that thread never finishes.
    Busy {
        process: u32,
    },
}

impl FollowedFile {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn new_source(&self) -> FileSource {
        FileSource::new(&self.path, self.access)
    }

    fn take_source_if_due(&self) -> Option<FileSource> {
        let mut state = self.state();
        if state.polled_at.elapsed().as_secs_f64() < self.interval_seconds {
            return None;
        }
        match std::mem::replace(&mut state.source, Source::Busy { process: process::id() }) {
            Source::Idle(source) => Some(source),
            Source::Busy { process } => (process != process::id()).then(|| self.new_source()),
        }
    }

    /// The file's ring, if it has changed.
    fn next_ring(&self, py: Python<'_>, source: &mut FileSource) -> PyResult<Option<Py<Ring>>> {
        let Some(snapshot) = py.detach(|| source.poll()).or_raise()? else { return Ok(None) };
        let ring = Ring::of(py, snapshot).and_then(|ring| Py::new(py, ring));
        if ring.is_err() {
            // This source would not offer the ring again, but a new one does.
            *source = self.new_source();
        }
        ring.map(Some)
    }

    /// Switches to the file's ring if it has changed, and puts the source back. A lasting fault is returned only once.
    fn poll(&self, py: Python<'_>, mut source: FileSource) -> PyResult<()> {
        let next = self.next_ring(py, &mut source);
        let mut state = self.state();
        state.fault = source.fault().map(Into::into);
        state.source = Source::Idle(source);
        state.polled_at = Instant::now();
        let Some(next) = next? else { return Ok(()) };
        state.down.retain(|name| next.get().snapshot().find(name).is_some());
        state.version += 1;
        let replaced = std::mem::replace(&mut state.ring, next);
        // Freeing a ring can run the callback of a weak reference.
        drop(state);
        drop(replaced);
        Ok(())
    }
}

#[pymethods]
impl FollowedFile {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, interval_seconds: f64, mapped: bool) -> PyResult<Self> {
        // SAFETY: `Follower`'s documentation passes the promise on, as that of `Ring.map` does.
        let access = if mapped { unsafe { Access::mapped() } } else { Access::copied() };
        let mut source = FileSource::new(&path, access);
        let ring = Ring::of(py, py.detach(|| source.load()).or_raise()?)?;
        let state = State {
            ring: Py::new(py, ring)?,
            down: BTreeSet::new(),
            version: 0,
            fault: None,
            polled_at: Instant::now(),
            source: Source::Idle(source),
        };
        Ok(Self { path, access, interval_seconds, state: state.into() })
    }

    /// Looks at the file if that is due and no other thread is doing so. Returns the version.
    fn refresh(&self, py: Python<'_>) -> PyResult<u64> {
        if let Some(source) = self.take_source_if_due()
            && let Err(fault) = self.poll(py, source)
        {
            log(py, "warning", &format!("keeping the last good ring: {}", fault.value(py)))?;
        }
        Ok(self.state().version)
    }

    fn mark(&self, name: &str, is_down: bool) -> PyResult<()> {
        let mut state = self.state();
        state.ring.get().snapshot().find(name).ok_or_else(|| unknown_node(name))?;
        let is_change = if is_down { state.down.insert(name.into()) } else { state.down.remove(name) };
        state.version += u64::from(is_change);
        Ok(())
    }

    /// The version, with its ring and the nodes that are down in it.
    fn latest(&self, py: Python<'_>) -> (u64, Py<Ring>, Vec<String>) {
        let state = self.state();
        (state.version, state.ring.clone_ref(py), state.down.iter().cloned().collect())
    }

    #[getter]
    fn ring(&self, py: Python<'_>) -> Py<Ring> {
        self.state().ring.clone_ref(py)
    }

    #[getter]
    fn fault(&self) -> Option<String> {
        self.state().fault.clone()
    }
}
