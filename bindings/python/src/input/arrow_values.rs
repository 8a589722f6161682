//! The values of an Arrow array, row by row. Each offset, view and index is checked against the buffers.

use arrow_buffer::{ArrowNativeType, NullBuffer};
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field, TimeUnit};
use pyo3::prelude::*;
use ringsnap::{KeyValue, Views};

use super::Integer;
use super::arrow_import::unreadable;
use crate::key::{Encoding, floats_refused, type_refused};

const UUID: &str = "arrow.uuid";

/// Refuses a type that is no key, whether or not the column has rows. `place` is its place among the key's parts.
pub fn check_type(field: &Field, place: usize, encoding: &Encoding) -> PyResult<()> {
    use DataType::*;
    let stored = match field.data_type() {
        Dictionary(_, values) => values,
        other => other,
    };
    match (field.extension_type_name(), stored) {
        (Some(UUID), FixedSizeBinary(16)) => encoding.check_takes_uuids(),
        (Some(name), _) => Err(type_refused(format_args!("the extension type {name:?}"))),
        (_, Null | Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView | FixedSizeBinary(_)) => {
            Ok(())
        }
        (_, Timestamp(_, zone)) => encoding.check_takes_datetimes(place, zone.is_some()),
        _ if stored.is_integer() => encoding.check_takes_numbers(),
        _ if stored.is_floating() => Err(floats_refused()),
        _ => Err(type_refused(stored)),
    }
}

pub struct Values<'a> {
    pub len: usize,
    pub nulls: Option<&'a NullBuffer>,
    pub layout: Layout<'a>,
    is_text: bool,
}

pub enum Layout<'a> {
    Null,
    Offsets(&'a [i32], &'a [u8]),
    LargeOffsets(&'a [i64], &'a [u8]),
    Views(&'a [[u8; 16]], Vec<&'a [u8]>),
    Fixed(Cells<'a>),
    Uuids(Cells<'a>),
    Integers(Cells<'a>, Integer),
    Times(Cells<'a>, TimeUnit),
    Dictionary(Cells<'a>, Integer, Box<Values<'a>>),
}

/// Values of one width.
#[derive(Clone, Copy)]
pub struct Cells<'a> {
    bytes: &'a [u8],
    width: usize,
}

impl<'a> Cells<'a> {
    fn of(data: &'a ArrayData, width: usize) -> Option<Self> {
        Some(Self { bytes: data.buffers().first()?.get(data.offset().checked_mul(width)?..)?, width })
    }

    #[inline]
    fn get(self, row: usize) -> Option<&'a [u8]> {
        self.bytes.get(row * self.width..)?.get(..self.width)
    }
}

fn offsets<T: ArrowNativeType>(data: &ArrayData) -> Option<(&[T], &[u8])> {
    let [offsets, bytes] = data.buffers() else { return None };
    // An empty array may have no offsets at all.
    let offsets = if data.is_empty() {
        &[]
    } else {
        offsets.typed_data().get(data.offset()..=data.offset() + data.len())?
    };
    Some((offsets, bytes))
}

#[inline]
fn between<'a, T: ArrowNativeType>(offsets: &[T], bytes: &'a [u8], row: usize) -> Option<&'a [u8]> {
    bytes.get(offsets.get(row)?.to_usize()?..offsets.get(row + 1)?.to_usize()?)
}

fn integers<'a>(data: &'a ArrayData, data_type: &DataType) -> Option<(Cells<'a>, Integer)> {
    let integer = Integer { is_signed: data_type.is_signed_integer(), is_big_endian: false };
    Some((Cells::of(data, data_type.primitive_width()?)?, integer))
}

/// It rounds down.
fn milliseconds(time: i64, unit: TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => i128::from(time) * 1000,
        TimeUnit::Millisecond => time.into(),
        TimeUnit::Microsecond => time.div_euclid(1000).into(),
        TimeUnit::Nanosecond => time.div_euclid(1_000_000).into(),
    }
}

impl<'a> Values<'a> {
    /// The field has passed [`check_type`].
    pub fn new(data: &'a ArrayData, field: &Field) -> PyResult<Self> {
        let is_uuid = field.extension_type_name() == Some(UUID);
        Self::of(data, is_uuid).ok_or_else(|| unreadable("a buffer is missing or too short"))
    }

    fn of(data: &'a ArrayData, is_uuid: bool) -> Option<Self> {
        use DataType::*;
        // A negative last offset would make such a length.
        if data.buffers().iter().any(|buffer| buffer.len().cast_signed() < 0) {
            return None;
        }
        let layout = match data.data_type() {
            Null => Layout::Null,
            Utf8 | Binary => offsets(data).map(|(offsets, bytes)| Layout::Offsets(offsets, bytes))?,
            LargeUtf8 | LargeBinary => {
                offsets(data).map(|(offsets, bytes)| Layout::LargeOffsets(offsets, bytes))?
            }
            Utf8View | BinaryView => {
                let views = Cells::of(data, 16)?.bytes.as_chunks().0.get(..data.len())?;
                Layout::Views(views, data.buffers()[1..].iter().map(|buffer| buffer.as_slice()).collect())
            }
            FixedSizeBinary(_) if is_uuid => Layout::Uuids(Cells::of(data, 16)?),
            &FixedSizeBinary(width) => Layout::Fixed(Cells::of(data, width.try_into().ok()?)?),
            &Timestamp(unit, _) => Layout::Times(Cells::of(data, 8)?, unit),
            Dictionary(index_type, _) if index_type.is_integer() => {
                let (indices, integer) = integers(data, index_type)?;
                Layout::Dictionary(indices, integer, Self::of(data.child_data().first()?, is_uuid)?.into())
            }
            other if other.is_integer() => {
                integers(data, other).map(|(cells, integer)| Layout::Integers(cells, integer))?
            }
            _ => return None,
        };
        let is_text = matches!(data.data_type(), Utf8 | LargeUtf8 | Utf8View);
        Some(Self { len: data.len(), nulls: data.nulls(), layout, is_text })
    }

    /// `None` for a null.
    #[inline]
    pub fn get(&self, row: usize) -> PyResult<Option<KeyValue<'_>>> {
        if row >= self.len {
            return Err(unreadable("an index is out of range"));
        }
        let string = |bytes| if self.is_text { KeyValue::Text(bytes) } else { KeyValue::Bytes(bytes) };
        let value = match &self.layout {
            _ if self.nulls.is_some_and(|nulls| nulls.is_null(row)) => return Ok(None),
            Layout::Null => return Ok(None),
            Layout::Offsets(offsets, bytes) => between(offsets, bytes, row).map(string),
            Layout::LargeOffsets(offsets, bytes) => between(offsets, bytes, row).map(string),
            Layout::Views(views, buffers) => Views::new(views, buffers).get(row).map(string),
            Layout::Fixed(cells) => cells.get(row).map(string),
            Layout::Uuids(cells) => cells
                .get(row)
                .and_then(<[u8]>::first_chunk)
                .map(|&bytes| KeyValue::Uuid(u128::from_be_bytes(bytes))),
            Layout::Integers(cells, integer) => {
                cells.get(row).map(|bytes| KeyValue::Number(integer.read(bytes)))
            }
            Layout::Times(cells, unit) => cells
                .get(row)
                .and_then(<[u8]>::first_chunk)
                .map(|&bytes| KeyValue::Number(milliseconds(i64::from_le_bytes(bytes), *unit))),
            Layout::Dictionary(.., values) => return values.get(self.index(row)),
        };
        value.map(Some).ok_or_else(|| unreadable("a value lies outside its buffer"))
    }

    /// A dictionary's index in this row. A bad one is past every dictionary's end.
    #[inline]
    pub fn index(&self, row: usize) -> usize {
        let Layout::Dictionary(indices, integer, _) = self.layout else { return row };
        indices.get(row).and_then(|bytes| integer.read(bytes).try_into().ok()).unwrap_or(usize::MAX)
    }
}
