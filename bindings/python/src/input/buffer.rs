//! NumPy's integers and strings of a fixed width, through the buffer protocol: in either byte order, at any
//! stride, and at any alignment.

use pyo3::buffer::PyUntypedBuffer;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use ringsnap::KeyValue;

use super::{Integer, in_row};
use crate::errors::Error;
use crate::ids::IdColumns;
use crate::interrupts::Interrupts;
use crate::key::{floats_refused, type_refused};
use crate::lookup::{BLOCK_ROWS, Lookup};
use crate::staging::Staging;

#[derive(Clone, Copy)]
enum Item {
    Integer(Integer),
    /// NumPy's `S`, which is padded with zeros.
    Bytes,
    /// NumPy's `U`: code points of 32 bits, padded likewise.
    Text {
        is_big_endian: bool,
    },
}

impl Item {
    /// `format` is in the syntax of Python's `struct`.
    fn of(format: &[u8], size: usize) -> PyResult<Self> {
        let is_big_endian = matches!(format.first(), Some(b'>' | b'!'));
        let is_prefix = |byte: &&u8| b"@=<>!0123456789".contains(byte);
        match format[format.iter().take_while(is_prefix).count()..] {
            [code] if b"bhilqBHILQ".contains(&code) && (1..=8).contains(&size) => {
                Ok(Self::Integer(Integer { is_signed: code.is_ascii_lowercase(), is_big_endian }))
            }
            [b's'] => Ok(Self::Bytes),
            [b'w'] => Ok(Self::Text { is_big_endian }),
            [b'e' | b'f' | b'd' | b'g'] => Err(floats_refused()),
            _ => Err(type_refused(format_args!("the format {:?}", String::from_utf8_lossy(format)))),
        }
    }

    fn push(self, bytes: &[u8], text: &mut Vec<u8>, staging: &mut Staging<'_>) -> PyResult<()> {
        let value = match self {
            Self::Integer(integer) => KeyValue::Number(integer.read(bytes)),
            Self::Bytes => KeyValue::Bytes(without_padding(bytes)),
            Self::Text { is_big_endian } => {
                let code_of = |&unit: &[u8; 4]| {
                    if is_big_endian { u32::from_be_bytes(unit) } else { u32::from_le_bytes(unit) }
                };
                write_utf8(without_padding(bytes.as_chunks().0).iter().map(code_of), text)?;
                KeyValue::Text(text)
            }
        };
        staging.push_values(&[value])
    }
}

/// Replaces the contents of `text`.
fn write_utf8(codes: impl Iterator<Item = u32> + Clone, text: &mut Vec<u8>) -> PyResult<()> {
    text.clear();
    // Most keys are ASCII, and both of these loops are vectorised.
    if codes.clone().fold(0, |bits, code| bits | code) < 0x80 {
        text.extend(codes.map(|code| code as u8));
        return Ok(());
    }
    for code in codes {
        let no_utf8 = || Error::new_err(format!("a key has U+{code:04X}, which has no UTF-8"));
        text.extend(char::from_u32(code).ok_or_else(no_utf8)?.encode_utf8(&mut [0; 4]).as_bytes());
    }
    Ok(())
}

fn without_padding<T: Default + PartialEq>(items: &[T]) -> &[T] {
    &items[..items.iter().rposition(|item| *item != T::default()).map_or(0, |last| last + 1)]
}

pub fn route(
    lookup: &Lookup,
    keys: &Bound<'_, PyAny>,
    first_row: usize,
    columns: &mut IdColumns,
) -> PyResult<()> {
    let buffer = PyUntypedBuffer::get(keys)?;
    let (&[rows], &[stride], None) = (buffer.shape(), buffer.strides(), buffer.suboffsets()) else {
        return Err(PyTypeError::new_err("an array of keys has one dimension"));
    };
    let size = buffer.item_size();
    let item = Item::of(buffer.format().to_bytes(), size)?;
    if matches!(item, Item::Integer(_)) {
        lookup.encoding.check_takes_numbers()?;
    }
    keys.py().detach(|| {
        let mut staging = Staging::new(lookup);
        let mut interrupts = Interrupts::new();
        let mut text = Vec::new();
        for row in 0..rows {
            let start = buffer.buf_ptr().cast::<u8>().wrapping_offset(stride.wrapping_mul(row.cast_signed()));
            // SAFETY: the exporter keeps each row's item readable while `buffer` lives. As with NumPy's own
            // functions that release the GIL, it is for the caller not to write to the array meanwhile.
            let bytes = if size == 0 { &[] } else { unsafe { std::slice::from_raw_parts(start, size) } };
            item.push(bytes, &mut text, &mut staging).map_err(|error| in_row(error, first_row + row))?;
            if staging.is_full() {
                columns.push(staging.route()?)?;
            }
            if row % BLOCK_ROWS == 0 {
                interrupts.check()?;
            }
        }
        columns.push(staging.route()?)
    })
}
