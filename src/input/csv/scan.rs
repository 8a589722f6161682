//! Finding the records and cells in a piece of CSV.
//!
//! Only four bytes matter: the delimiter, the quote, CR and LF. A vector comparison marks them in
//! each window of 64 bytes, and the scanner visits the marks alone. A quote opens a cell only as the
//! cell's first byte; elsewhere in an unquoted cell it is text, as in `5" disk`.
//!
//! CSV libraries let an unclosed quote swallow the rest of the file, and join text after a closing
//! quote to the cell. Either would route a wrong key in silence, so here both are errors.

use super::block::{CsvBlock, Entry};
use crate::error::{Error, Result};
use crate::input::window::{WINDOW, matching_bits};
use crate::limits::MAX_KEY_LINE_BYTES;

/// A place between two records.
#[derive(Clone, Copy, Debug)]
pub(super) struct Position {
    pub(super) line: u64,
    /// An LF here belongs to the line end before it.
    pub(super) follows_cr: bool,
}

impl Position {
    pub(super) const START: Self = Self { line: 1, follows_cr: false };
}

/// How far the whole records of a text reach.
pub(super) struct Scanned {
    pub(super) bytes: usize,
    pub(super) position: Position,
}

#[derive(Clone, Copy)]
pub(super) struct Scanner {
    pub(super) delimiter: u8,
    pub(super) max_cells: usize,
    pub(super) max_records: usize,
}

impl Scanner {
    pub(super) fn of_header(delimiter: u8) -> Self {
        Self { delimiter, max_cells: usize::MAX, max_records: 1 }
    }

    pub(super) fn of_records(delimiter: u8, width: usize) -> Self {
        Self { delimiter, max_cells: width, max_records: usize::MAX }
    }

    /// Puts the places of the whole records of `text` in `block`. Unless the text `is_last`, a record
    /// is whole only with its line end.
    pub(super) fn scan(
        self,
        text: &[u8],
        start: Position,
        is_last: bool,
        block: &mut CsvBlock,
    ) -> Result<Scanned> {
        block.records.clear();
        block.cell_ends.clear();
        let mut marks = Marks::new(text, self.delimiter);
        let mut done = Scanned { bytes: 0, position: start };
        let mut line = start.line;
        let mut first_cell = 0;
        let mut cell_start = 0;
        let follows_cr =
            |at: usize| at.checked_sub(1).map_or(start.follows_cr, |before| text[before] == b'\r');
        let ends_line = |at: usize| text[at] == b'\r' || (text[at] == b'\n' && !follows_cr(at));

        while let Some(at) = marks.next() {
            if text[at] == self.delimiter {
                block.cell_ends.push(at as u32);
                cell_start = at + 1;
            } else if text[at] != b'"' {
                self.end_record(text, &done, at, first_cell, block)?;
                line += u64::from(ends_line(at));
                done = Scanned { bytes: at + 1, position: Position { line, follows_cr: text[at] == b'\r' } };
                first_cell = block.cell_ends.len();
                cell_start = at + 1;
                if block.records.len() == self.max_records {
                    return Ok(done);
                }
            } else if at == cell_start {
                let opened_on = line;
                let Some(close) = marks.closing_quote(|inside| line += u64::from(ends_line(inside))) else {
                    let unclosed = || Error::input("a quote is never closed").at_line(opened_on);
                    return if is_last { Err(unclosed()) } else { Ok(done) };
                };
                if text.get(close + 1).is_some_and(|next| ![self.delimiter, b'\r', b'\n'].contains(next)) {
                    return Err(text_after_quote(opened_on, line));
                }
            }
        }
        if is_last {
            self.end_record(text, &done, text.len(), first_cell, block)?;
            done.bytes = text.len();
        }
        Ok(done)
    }

    /// Adds the record that lies between `done` and `end`, unless it is blank.
    #[inline(always)]
    fn end_record(
        self,
        text: &[u8],
        done: &Scanned,
        end: usize,
        first_cell: usize,
        block: &mut CsvBlock,
    ) -> Result<()> {
        let line = done.position.line;
        let len = end - done.bytes;
        let delimiters = block.cell_ends.len() - first_cell;
        // A spreadsheet writes a blank row as its delimiters.
        let is_space = |byte: &u8| *byte == b' ';
        if len == delimiters
            || (delimiters == 0 && self.max_cells > 1 && text[done.bytes..end].iter().all(is_space))
        {
            block.cell_ends.truncate(first_cell);
            return Ok(());
        }
        if delimiters >= self.max_cells {
            return Err(too_many_cells(delimiters + 1, self.max_cells).at_line(line));
        }
        if len > MAX_KEY_LINE_BYTES {
            return Err(too_long().at_line(line));
        }
        block.cell_ends.push(end as u32);
        let cells = first_cell as u32..block.cell_ends.len() as u32;
        block.records.push(Entry { start: done.bytes as u32, cells, line });
        Ok(())
    }
}

#[cold]
pub(super) fn too_long() -> Error {
    Error::limit("the record has too many bytes, or a quote in it is never closed", MAX_KEY_LINE_BYTES)
}

#[cold]
fn too_many_cells(found: usize, width: usize) -> Error {
    Error::input(format!(
        "the record has {found} cells, and the header {width}; a cell that holds the delimiter needs quotes"
    ))
}

#[cold]
fn text_after_quote(opened_on: u64, closed_on: u64) -> Error {
    let cause = if opened_on == closed_on {
        "text follows a closing quote; write a quote inside a quoted cell twice".to_owned()
    } else {
        format!("a quote is never closed, or text follows where it closes on line {closed_on}")
    };
    Error::input(cause).at_line(opened_on)
}

/// The places of the bytes that matter, in order.
struct Marks<'a> {
    text: &'a [u8],
    wanted: [u8; 4],
    /// Where the bytes that `bits` stands for begin.
    window: usize,
    bits: u64,
}

impl<'a> Marks<'a> {
    fn new(text: &'a [u8], delimiter: u8) -> Self {
        let wanted = [delimiter, b'"', b'\r', b'\n'];
        Self { text, wanted, window: 0, bits: matching_bits(text, wanted) }
    }

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        while self.bits == 0 {
            self.window += WINDOW;
            self.bits = matching_bits(self.text.get(self.window..)?, self.wanted);
        }
        let at = self.window + self.bits.trailing_zeros() as usize;
        self.bits &= self.bits - 1;
        Some(at)
    }

    /// Goes on to the quote that ends a quoted cell, and shows `visit` the other marks on the way.
    #[inline(always)]
    fn closing_quote(&mut self, mut visit: impl FnMut(usize)) -> Option<usize> {
        loop {
            let at = self.next()?;
            if self.text[at] != b'"' {
                visit(at);
            } else if self.text.get(at + 1) == Some(&b'"') {
                self.next();
            } else {
                return Some(at);
            }
        }
    }
}
