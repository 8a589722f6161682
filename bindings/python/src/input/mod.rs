//! The readers of columns: of Python objects, of NumPy's buffers, and of Arrow's arrays.

pub mod arrow;
mod arrow_import;
mod arrow_values;
pub mod buffer;
pub mod objects;

use pyo3::prelude::*;

/// How an integer is stored.
#[derive(Clone, Copy)]
pub struct Integer {
    is_signed: bool,
    is_big_endian: bool,
}

impl Integer {
    /// There are 1 to 8 bytes.
    #[inline]
    fn read(self, bytes: &[u8]) -> i128 {
        let append = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        let number = match bytes.try_into() {
            _ if self.is_big_endian => bytes.iter().fold(0, append),
            Ok(word) => u64::from_le_bytes(word),
            Err(_) => bytes.iter().rev().fold(0, append),
        };
        let unused_bits = 64 - 8 * bytes.len();
        if self.is_signed {
            ((number << unused_bits).cast_signed() >> unused_bits).into()
        } else {
            number.into()
        }
    }
}

/// Says which key an error is about.
#[cold]
fn in_row(error: PyErr, row: usize) -> PyErr {
    // A note that cannot be added leaves the error as it is.
    let _ = Python::attach(|py| error.add_note(py, format!("in row {row} of the keys, counted from 0")));
    error
}
