//! From a block of lines or records to the bytes of their keys.

use std::borrow::Cow;
use std::ops::Range;

use anyhow::{Result, anyhow};
use ringsnap::{CsvBlock, CsvRecord, KeyBlock, KeyEncoder};

use super::Block;

/// Where the parts of a key are in a row. Indexes count from 0.
#[derive(Clone)]
pub(super) enum Parts {
    WholeLine,
    WholeLineCut {
        delimiter: u8,
    },
    Fields {
        indexes: Vec<usize>,
        delimiter: u8,
    },
    /// `width` is the number of columns.
    Cells {
        indexes: Vec<usize>,
        delimiter: u8,
        width: usize,
    },
}

#[derive(Clone)]
pub struct Cutter {
    pub(super) parts: Parts,
    encoder: KeyEncoder,
    input_name: String,
}

/// The memory behind [`Rows`], reused from block to block.
#[derive(Default)]
pub struct Workspace {
    rows: Vec<Range<usize>>,
    /// The records again, if some needed cells added.
    padded: Vec<u8>,
    keys: Vec<Range<usize>>,
    key_bytes: Vec<u8>,
}

/// Lines or records without their line ends, and the key of each.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub text: &'a [u8],
    pub rows: &'a [Range<usize>],
    /// It is `text` itself where the keys need no encoding.
    pub key_bytes: &'a [u8],
    pub keys: &'a [Range<usize>],
}

impl<'a> Rows<'a> {
    #[inline]
    pub fn keys(&self) -> impl ExactSizeIterator<Item = &'a [u8]> + use<'a> {
        let bytes = self.key_bytes;
        self.keys.iter().map(move |key| &bytes[key.clone()])
    }

    pub fn chunks(self, len: usize) -> impl Iterator<Item = Self> {
        self.rows.chunks(len).zip(self.keys.chunks(len)).map(move |(rows, keys)| Self { rows, keys, ..self })
    }
}

impl Cutter {
    pub(super) fn new(parts: Parts, encoder: KeyEncoder, input_name: String) -> Self {
        Self { parts, encoder, input_name }
    }

    /// Its snapshot is the one to route the keys on.
    pub fn encoder(&self) -> &KeyEncoder {
        &self.encoder
    }

    pub fn input_name(&self) -> &str {
        &self.input_name
    }

    pub fn cut<'a>(&self, block: &'a Block, space: &'a mut Workspace) -> Result<Rows<'a>> {
        space.rows.clear();
        space.keys.clear();
        space.key_bytes.clear();
        if let Parts::Cells { indexes, delimiter, width } = &self.parts {
            if self.encoder.takes_text_as_it_is() {
                self.copy_cells(&block.records, indexes[0], space)?;
            } else {
                self.encode_cells(&block.records, indexes, space)?;
            }
            let text = even_records(&block.records, *delimiter, *width, &mut space.rows, &mut space.padded);
            return Ok(Rows { text, rows: &space.rows, key_bytes: &space.key_bytes, keys: &space.keys });
        }
        let block = &block.lines;
        let text = block.as_bytes();
        space.rows.extend(block.spans());
        let (key_bytes, keys) = match (&self.parts, self.encoder.takes_text_as_it_is()) {
            (Parts::WholeLine, true) => (text, &space.rows),
            (Parts::Fields { indexes, delimiter }, true) => {
                for row in &space.rows {
                    space.keys.push(self.field(block, row, indexes[0], *delimiter)?);
                }
                (text, &space.keys)
            }
            _ => {
                self.encode_lines(block, space)?;
                (&space.key_bytes[..], &space.keys)
            }
        };
        Ok(Rows { text, rows: &space.rows, key_bytes, keys })
    }

    fn encode_lines(&self, block: &KeyBlock, space: &mut Workspace) -> Result<()> {
        let text = block.as_bytes();
        let mut parts = Vec::new();
        for row in &space.rows {
            let line = &text[row.clone()];
            parts.clear();
            match &self.parts {
                Parts::WholeLineCut { delimiter } => parts.extend(line.split(|byte| byte == delimiter)),
                Parts::Fields { indexes, delimiter } => {
                    for &index in indexes {
                        parts.push(&text[self.field(block, row, index, *delimiter)?]);
                    }
                }
                _ => parts.push(line),
            }
            let start = space.key_bytes.len();
            let encoded = self.encoder.encode(&parts, &mut space.key_bytes);
            encoded.map_err(|error| self.unfit_line(block.line_at(row.start), parts.len(), &error))?;
            space.keys.push(start..space.key_bytes.len());
        }
        Ok(())
    }

    /// A key that needs no encoding is still copied, because a quoted cell may differ from its text in the block.
    fn copy_cells(&self, block: &CsvBlock, index: usize, space: &mut Workspace) -> Result<()> {
        for record in block.records() {
            let start = space.key_bytes.len();
            space.key_bytes.extend_from_slice(&self.cell(record, index)?);
            space.keys.push(start..space.key_bytes.len());
        }
        Ok(())
    }

    fn encode_cells(&self, block: &CsvBlock, indexes: &[usize], space: &mut Workspace) -> Result<()> {
        let mut parts: Vec<Cow<'_, [u8]>> = Vec::new();
        for record in block.records() {
            parts.clear();
            for &index in indexes {
                parts.push(self.cell(record, index)?);
            }
            let start = space.key_bytes.len();
            self.encoder
                .encode(&parts, &mut space.key_bytes)
                .map_err(|error| self.fault(record.line(), error))?;
            space.keys.push(start..space.key_bytes.len());
        }
        Ok(())
    }

    #[inline]
    fn cell<'a>(&self, record: CsvRecord<'a>, index: usize) -> Result<Cow<'a, [u8]>> {
        let missing = || self.fault(record.line(), format!("the record ends before column {}", index + 1));
        record.cell(index).ok_or_else(missing)
    }

    /// Where a field of this row is in the block.
    #[inline]
    fn field(
        &self,
        block: &KeyBlock,
        row: &Range<usize>,
        index: usize,
        delimiter: u8,
    ) -> Result<Range<usize>> {
        let mut start = row.start;
        for (at, field) in block.as_bytes()[row.clone()].split(|&byte| byte == delimiter).enumerate() {
            if at == index {
                return Ok(start..start + field.len());
            }
            start += field.len() + 1;
        }
        Err(self.no_field(block.line_at(row.start), index, delimiter))
    }

    #[cold]
    fn no_field(&self, line: u64, index: usize, delimiter: u8) -> anyhow::Error {
        let cause =
            format!("there is no field {} when the line is split at {:?}", index + 1, char::from(delimiter));
        self.fault(line, format!("{cause}; set the --delimiter, or give --csv for CSV"))
    }

    #[cold]
    fn unfit_line(&self, line: u64, parts: usize, error: &ringsnap::Error) -> anyhow::Error {
        let wanted = self.encoder.types().len();
        match self.parts {
            Parts::WholeLineCut { delimiter } if parts != wanted => self.fault(
                line,
                format!("--key-type has {wanted} parts, and the line has {parts} when it is split at the --delimiter {:?}", char::from(delimiter)),
            ),
            _ => self.fault(line, error),
        }
    }

    #[cold]
    fn fault(&self, line: u64, cause: impl std::fmt::Display) -> anyhow::Error {
        anyhow!("{}: line {line}: {cause}", self.input_name)
    }
}

/// Finds the records in a text where each has all its cells, so that a column added after them lines
/// up. That is the block's own text unless a record is short.
fn even_records<'a>(
    block: &'a CsvBlock,
    delimiter: u8,
    width: usize,
    rows: &mut Vec<Range<usize>>,
    padded: &'a mut Vec<u8>,
) -> &'a [u8] {
    if block.records().all(|record| record.cell_count() == width) {
        rows.extend(block.records().map(|record| record.span()));
        return block.as_bytes();
    }
    padded.clear();
    for record in block.records() {
        let start = padded.len();
        padded.extend_from_slice(record.as_bytes());
        padded.resize(padded.len() + width - record.cell_count(), delimiter);
        rows.push(start..padded.len());
    }
    padded
}
