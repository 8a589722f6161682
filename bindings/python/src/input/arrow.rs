//! Arrow columns, without the GIL. Strings are routed where they lie, and other keys are converted in blocks.

use std::ops::Range;

use arrow_buffer::NullBufferBuilder;
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field};
use pyo3::prelude::*;
use ringsnap::Views;

use super::arrow_import::{Chunks, unreadable};
use super::arrow_values::{Layout, Values, check_type};
use super::in_row;
use crate::ids::IdColumns;
use crate::interrupts::Interrupts;
use crate::lookup::{BLOCK_ROWS, Lists, Lookup, Routed};
use crate::staging::Staging;

/// A dictionary of up to this many values is routed once, and its rows copy the answers.
const MOST_DICTIONARY_VALUES: usize = 1 << 16;

pub fn route(
    lookup: &Lookup,
    keys: &Bound<'_, PyAny>,
    first_row: usize,
    columns: &mut IdColumns,
) -> PyResult<()> {
    let mut chunks = Chunks::of(keys)?;
    let fields = std::mem::take(&mut chunks.fields);
    check_fields(&fields, lookup)?;
    keys.py().detach(move || {
        let mut reader = Reader {
            staging: Staging::new(lookup),
            routed: Routed::default(),
            interrupts: Interrupts::new(),
            columns,
            row: first_row,
        };
        while let Some(chunk) = chunks.next()? {
            reader.take(&chunk, &fields)?;
            reader.interrupts.check()?;
        }
        reader.flush()
    })
}

/// A table arrives as a struct, whose columns are the parts of the key.
fn check_fields(fields: &[Field], lookup: &Lookup) -> PyResult<()> {
    lookup.encoding.check_column_count(fields.len())?;
    fields.iter().enumerate().try_for_each(|(place, field)| check_type(field, place, &lookup.encoding))
}

struct Reader<'a> {
    staging: Staging<'a>,
    routed: Routed,
    interrupts: Interrupts,
    columns: &'a mut IdColumns,
    /// The number of the chunk's first row.
    row: usize,
}

impl Reader<'_> {
    fn take(&mut self, chunk: &ArrayData, fields: &[Field]) -> PyResult<()> {
        let is_struct = matches!(chunk.data_type(), DataType::Struct(_));
        let arrays = if is_struct { chunk.child_data() } else { std::slice::from_ref(chunk) };
        let parts = arrays.iter().zip(fields).map(|(array, field)| Values::new(array, field));
        let parts = parts.collect::<PyResult<Vec<_>>>()?;
        let shift = if is_struct { chunk.offset() } else { 0 };
        let is_whole = !is_struct || (shift == 0 && chunk.null_count() == 0);
        match (&parts[..], self.staging.lookup.in_place()) {
            ([keys], Some(lists)) if is_whole && keys.len == chunk.len() => self.take_plain(lists, keys)?,
            _ => self.stage(&parts, 0..chunk.len(), |row| chunk.is_valid(row).then_some(shift + row))?,
        }
        self.row += chunk.len();
        Ok(())
    }

    fn take_plain(&mut self, lists: &Lists, keys: &Values<'_>) -> PyResult<()> {
        let block_rows = self.staging.lookup.block_rows();
        let entries = match &keys.layout {
            Layout::Dictionary(.., values)
                if values.len <= keys.len.min(MOST_DICTIONARY_VALUES / lists.ranks) =>
            {
                let mut entries = Routed::default();
                in_place(lists, values, 0..values.len, &mut entries)?.then_some(entries)
            }
            _ => None,
        };
        for start in (0..keys.len).step_by(block_rows) {
            let rows = start..keys.len.min(start + block_rows);
            if let Some(entries) = &entries {
                copy_answers(keys, rows, entries, lists.ranks, &mut self.routed)?;
            } else if !in_place(lists, keys, rows.clone(), &mut self.routed)? {
                self.stage(std::slice::from_ref(keys), rows, Some)?;
                continue;
            }
            self.flush()?;
            self.columns.push(&self.routed)?;
            self.interrupts.check()?;
        }
        Ok(())
    }

    /// `place_of` gives a row's place in the parts, unless the row is null. So is a key with a null part.
    fn stage(
        &mut self,
        parts: &[Values<'_>],
        rows: Range<usize>,
        place_of: impl Fn(usize) -> Option<usize>,
    ) -> PyResult<()> {
        let mut values = Vec::new();
        for row in rows {
            values.clear();
            if let Some(place) = place_of(row) {
                for part in parts {
                    values.extend(part.get(place)?);
                }
            }
            if values.len() == parts.len() {
                self.staging.push_values(&values).map_err(|error| in_row(error, self.row + row))?;
            } else {
                self.staging.push_null()?;
            }
            if self.staging.is_full() {
                self.flush()?;
            }
            if row % BLOCK_ROWS == 0 {
                self.interrupts.check()?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> PyResult<()> {
        self.columns.push(self.staging.route()?)
    }
}

/// Returns false if these rows must be converted first.
fn in_place(lists: &Lists, keys: &Values<'_>, rows: Range<usize>, routed: &mut Routed) -> PyResult<bool> {
    if rows.is_empty() {
        return Ok(false);
    }
    routed.nulls = keys.nulls.map(|nulls| nulls.slice(rows.start, rows.len()));
    let out = routed.make_room(rows.len() * lists.ranks)?;
    match &keys.layout {
        Layout::Offsets(offsets, bytes) => lists.of_columnar(bytes, &offsets[rows.start..=rows.end], out)?,
        Layout::LargeOffsets(offsets, bytes) => {
            lists.of_columnar(bytes, &offsets[rows.start..=rows.end], out)?
        }
        // The view of a null row may be anything, so only the slow way can tell whether a bad one matters.
        Layout::Views(views, buffers) => {
            return Ok(lists.of_views(Views::new(&views[rows], buffers), out).is_ok());
        }
        _ => return Ok(false),
    }
    Ok(true)
}

/// Gives each row of a dictionary the list of its entry.
fn copy_answers(
    keys: &Values<'_>,
    rows: Range<usize>,
    entries: &Routed,
    ranks: usize,
    routed: &mut Routed,
) -> PyResult<()> {
    let mut nulls = NullBufferBuilder::new(rows.len());
    let entry_count = entries.lists.len() / ranks;
    for (row, list) in rows.clone().zip(routed.make_room(rows.len() * ranks)?.chunks_exact_mut(ranks)) {
        if keys.nulls.is_some_and(|nulls| nulls.is_null(row)) {
            nulls.append_null();
            continue;
        }
        let entry = Some(keys.index(row)).filter(|&entry| entry < entry_count);
        let entry = entry.ok_or_else(|| unreadable("an index is out of range"))?;
        list.iter_mut().zip(&entries.lists[entry * ranks..]).for_each(|(place, &id)| *place = id);
        nulls.append(!entries.is_null(entry));
    }
    routed.nulls = nulls.finish();
    Ok(())
}
