//! Finding the records and cells in a piece of CSV.
//!
//! Only four bytes matter: the delimiter, the quote, CR and LF. A vector comparison marks them in
//! each window of 64 bytes, and the scanner visits the marks alone. A quote opens a cell only as the
//! cell's first byte, or after padding where that is allowed; elsewhere in an unquoted cell it is text, as in `5" disk`.
//!
//! CSV libraries let an unclosed quote swallow the rest of the file, and join text after a closing
//! quote to the cell. Either would give a wrong key or node silently, so here both are errors.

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
#[derive(Clone, Copy)]
pub(super) struct Scanned {
    pub(super) bytes: usize,
    pub(super) position: Position,
}

#[derive(Clone, Copy)]
pub(super) struct Rules {
    pub(super) delimiter: u8,
    pub(super) max_cells: usize,
    pub(super) max_records: usize,
    pub(super) max_record_bytes: usize,
    /// Whether this text may stand between a quoted cell and its delimiters. In a key file, none may.
    pub(super) is_padding: fn(&[u8]) -> bool,
}

impl Rules {
    pub(super) fn of_header(delimiter: u8) -> Self {
        Self { max_records: 1, ..Self::of_records(delimiter, usize::MAX) }
    }

    pub(super) fn of_records(delimiter: u8, width: usize) -> Self {
        Self {
            delimiter,
            max_cells: width,
            max_records: usize::MAX,
            max_record_bytes: MAX_KEY_LINE_BYTES,
            is_padding: <[u8]>::is_empty,
        }
    }
}

/// How far the scanner is in a cell.
#[derive(Clone, Copy)]
enum Cell {
    /// It starts here, and has had no quote.
    Starting(usize),
    /// It has had a quote that is text.
    Bare,
    /// It is within the quotes that opened on this line.
    Quoted { opened_on: u64 },
    /// Its closing quote is just before `end`.
    Closed { opened_on: u64, end: usize },
}

/// Scans a text that may arrive in pieces, and looks at each byte once.
#[derive(Clone, Copy)]
pub(super) struct Scanner {
    rules: Rules,
    start: Position,
    pub(super) done: Scanned,
    /// The first byte that has not been looked at, and its line.
    next: usize,
    line: u64,
    /// Where the cells of the unfinished record start in the block's list.
    first_cell: usize,
    cell: Cell,
}

impl Scanner {
    pub(super) fn new(rules: Rules, start: Position, block: &mut CsvBlock) -> Self {
        block.clear();
        let done = Scanned { bytes: 0, position: start };
        Self { rules, start, done, next: 0, line: start.line, first_cell: 0, cell: Cell::Starting(0) }
    }

    /// Adds the places of further whole records to `block`. `text` begins with that of the call before. Unless it
    /// `is_last`, a record is whole only with its line end.
    pub(super) fn scan(&mut self, text: &[u8], is_last: bool, block: &mut CsvBlock) -> Result<()> {
        // A local copy stays in registers.
        let mut scanner = *self;
        let outcome = scanner.scan_marks(text, is_last, block);
        *self = scanner;
        outcome
    }

    #[inline(always)]
    fn scan_marks(&mut self, text: &[u8], is_last: bool, block: &mut CsvBlock) -> Result<()> {
        let mut marks = Marks::new(text, self.next, self.rules.delimiter);
        self.next = text.len();
        loop {
            if let Cell::Quoted { opened_on } = self.cell {
                match marks.closing_quote(|inside| self.count_line(text, inside)) {
                    // The next piece may show that this quote is the first of a pair.
                    Some(close) if close + 1 == text.len() && !is_last => {
                        self.next = close;
                        return Ok(());
                    }
                    Some(close) => self.cell = Cell::Closed { opened_on, end: close + 1 },
                    None if is_last => return Err(Error::input("a quote is never closed").at_line(opened_on)),
                    None => return Ok(()),
                }
            }
            let Some(at) = marks.next() else { break };
            self.check_after_quote(text, at)?;
            if text[at] == self.rules.delimiter {
                block.cell_ends.push(at as u32);
                self.cell = Cell::Starting(at + 1);
            } else if text[at] == b'"' {
                self.take_quote(text, at)?;
            } else {
                self.end_record(text, at, block)?;
                self.start_record(text, at, block);
                if block.records.len() == self.rules.max_records {
                    return Ok(());
                }
            }
        }
        if is_last {
            self.check_after_quote(text, text.len())?;
            self.end_record(text, text.len(), block)?;
            self.done.bytes = text.len();
        }
        Ok(())
    }

    #[inline(always)]
    fn count_line(&mut self, text: &[u8], at: usize) {
        let follows_cr = || at.checked_sub(1).map_or(self.start.follows_cr, |before| text[before] == b'\r');
        self.line += u64::from(text[at] == b'\r' || (text[at] == b'\n' && !follows_cr()));
    }

    #[inline(always)]
    fn take_quote(&mut self, text: &[u8], at: usize) -> Result<()> {
        self.cell = match self.cell {
            Cell::Starting(start) if self.is_padding(&text[start..at]) => {
                Cell::Quoted { opened_on: self.line }
            }
            Cell::Closed { opened_on, .. } => return Err(text_after_quote(opened_on, self.line)),
            _ => Cell::Bare,
        };
        Ok(())
    }

    /// Checks what lies between a closing quote and the mark at `at`.
    #[inline(always)]
    fn check_after_quote(&self, text: &[u8], at: usize) -> Result<()> {
        match self.cell {
            Cell::Closed { opened_on, end } if !self.is_padding(&text[end..at]) => {
                Err(text_after_quote(opened_on, self.line))
            }
            _ => Ok(()),
        }
    }

    #[inline(always)]
    fn is_padding(&self, text: &[u8]) -> bool {
        text.is_empty() || (self.rules.is_padding)(text)
    }

    #[inline(always)]
    fn start_record(&mut self, text: &[u8], line_end: usize, block: &CsvBlock) {
        self.count_line(text, line_end);
        let position = Position { line: self.line, follows_cr: text[line_end] == b'\r' };
        self.done = Scanned { bytes: line_end + 1, position };
        self.first_cell = block.cell_ends.len();
        self.cell = Cell::Starting(line_end + 1);
    }

    /// Adds the record that ends here, unless it is blank.
    #[inline(always)]
    fn end_record(&self, text: &[u8], end: usize, block: &mut CsvBlock) -> Result<()> {
        let Self { rules, done, first_cell, .. } = *self;
        let line = done.position.line;
        let len = end - done.bytes;
        let delimiters = block.cell_ends.len() - first_cell;
        // A spreadsheet writes a blank row as its delimiters.
        let is_space = |byte: &u8| *byte == b' ';
        if len == delimiters
            || (delimiters == 0 && rules.max_cells > 1 && text[done.bytes..end].iter().all(is_space))
        {
            block.cell_ends.truncate(first_cell);
            return Ok(());
        }
        if delimiters >= rules.max_cells {
            return Err(too_many_cells(delimiters + 1, rules.max_cells).at_line(line));
        }
        if len > rules.max_record_bytes {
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
    fn new(text: &'a [u8], start: usize, delimiter: u8) -> Self {
        let wanted = [delimiter, b'"', b'\r', b'\n'];
        Self { text, wanted, window: start, bits: matching_bits(&text[start..], wanted) }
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
