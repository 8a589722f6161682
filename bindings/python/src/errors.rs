//! The library's errors and notes as Python's exceptions and warnings.

use std::ffi::CString;

use pyo3::create_exception;
use pyo3::exceptions::{PyMemoryError, PyOSError, PyUserWarning, PyValueError};
use pyo3::prelude::*;
use ringsnap::ErrorKind;

create_exception!(ringsnap, Error, PyValueError, "A node, an option, a key or a file is not valid.");
create_exception!(ringsnap, RingWarning, PyUserWarning, "Keys may not go where you expect.");

pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for ringsnap::Result<T> {
    #[inline]
    fn or_raise(self) -> PyResult<T> {
        self.map_err(exception)
    }
}

#[cold]
fn exception(error: ringsnap::Error) -> PyErr {
    let message = error.to_string();
    match (error.kind(), error.io_error().and_then(std::io::Error::raw_os_error)) {
        // Python picks the subclass, such as `FileNotFoundError`, by the number.
        (ErrorKind::Io, Some(number)) => PyOSError::new_err((number, message)),
        (ErrorKind::Io, None) => PyOSError::new_err(message),
        (ErrorKind::OutOfMemory, _) => PyMemoryError::new_err(message),
        _ => Error::new_err(message),
    }
}

pub fn warn(py: Python<'_>, message: &str) -> PyResult<()> {
    PyErr::warn(py, &py.get_type::<RingWarning>(), &CString::new(message.replace('\0', "\\0"))?, 1)
}

/// `level` is the name of the logger's method.
pub fn log(py: Python<'_>, level: &str, message: &str) -> PyResult<()> {
    let logger = py.import("logging")?.call_method1("getLogger", ("ringsnap",))?;
    logger.call_method1(level, (message,)).map(drop)
}

pub fn unknown_node(name: &str) -> PyErr {
    Error::new_err(format!("unknown node {name:?}"))
}

/// Makes room, where a plain `reserve` would abort the interpreter.
#[inline]
pub fn reserve<T>(items: &mut Vec<T>, more: usize) -> PyResult<()> {
    items.try_reserve(more).map_err(|_| PyMemoryError::new_err("there is not enough memory for so many keys"))
}
