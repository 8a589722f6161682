//! CSV as spreadsheets and databases write it, read in blocks of whole records.

mod block;
mod delimiter;
mod scan;

use std::io::{self, Read};

pub use block::{CsvBlock, CsvRecord};

use super::decode::{Decoder, read_error};
use crate::error::{Error, Result, quoted};
use crate::limits::MAX_KEY_LINE_BYTES;
use scan::{Position, Scanner};

/// A block and its output fit in the second-level cache together.
const READ_BYTES: usize = 128 << 10;

/// Reads the records under a CSV header, in memory that doesn't grow with the file.
///
/// Cells may be in double quotes, and then hold delimiters, line breaks and doubled quotes. Records
/// end in LF, CRLF or CR. A byte-order mark is dropped, UTF-16 is read as its UTF-8, and rows with
/// nothing in them are skipped. What would shift or swallow cells is an error: a quote that is never
/// closed, text after a closing quote, or more cells than the header has.
///
/// ```
/// use ringsnap::{CsvBlock, CsvReader};
///
/// let mut reader = CsvReader::new(&b"id;note\r\n7;\"two\nlines\"\r\n"[..], None)?;
/// let note = reader.column("note")?;
/// let mut block = CsvBlock::default();
/// while reader.read_block(&mut block)? {
///     for record in block.records() {
///         assert_eq!(record.cell(note).as_deref(), Some(&b"two\nlines"[..]));
///     }
/// }
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Debug)]
pub struct CsvReader<R> {
    source: Source<R>,
    delimiter: u8,
    /// Holds one record.
    header: CsvBlock,
}

/// The input, with what was read of it and not yet given out.
#[derive(Debug)]
struct Source<R> {
    input: Decoder<R>,
    pending: Vec<u8>,
    /// Where `pending` starts in the file.
    position: Position,
    ended: bool,
}

impl<R: Read> CsvReader<R> {
    /// Reads as far as the header. The input needs no buffering.
    ///
    /// Without a `delimiter`, it is the one that Excel's `sep=` line names, or else the one of comma,
    /// semicolon, tab and `|` that divides the header.
    ///
    /// # Errors
    /// If reading fails, there is no header or it is malformed, or the delimiter cannot be told or is
    /// a quote or a line end.
    pub fn new(input: R, delimiter: Option<u8>) -> Result<Self> {
        if let Some(byte @ (b'"' | b'\r' | b'\n')) = delimiter {
            return Err(Error::option(format!("{:?} cannot divide the cells of CSV", char::from(byte))));
        }
        let input = Decoder::of_text(input);
        let mut source = Source { input, pending: Vec::new(), position: Position::START, ended: false };
        let announced = delimiter::take_announced(&mut source)?;
        let delimiter = match delimiter.or(announced) {
            Some(delimiter) => delimiter,
            None => delimiter::detect(&mut source)?,
        };
        let mut header = CsvBlock::default();
        if !source.read_block(Scanner::of_header(delimiter), &mut header)? {
            return Err(Error::input("there is no header: the CSV is empty"));
        }
        Ok(Self { source, delimiter, header })
    }

    /// The byte between cells.
    pub fn delimiter(&self) -> u8 {
        self.delimiter
    }

    /// The first record.
    pub fn header(&self) -> CsvRecord<'_> {
        self.header.record(0)
    }

    /// The index, from 0, of the column with this heading. If there is none, case and padding are
    /// passed over, and after that `name` may be the column's number, from 1.
    ///
    /// # Errors
    /// If there is no such column, or several.
    pub fn column(&self, name: &str) -> Result<usize> {
        let headings = self.headings();
        let places_of = |is_match: &dyn Fn(&str) -> bool| -> Vec<usize> {
            (0..headings.len()).filter(|&at| is_match(&headings[at])).collect()
        };
        let mut places = places_of(&|heading| heading == name);
        if places.is_empty() {
            places = places_of(&|heading| heading.trim().to_lowercase() == name.trim().to_lowercase());
        }
        let number = name.parse().ok().filter(|number| (1..=headings.len()).contains(number));
        match (&places[..], number) {
            (&[place], _) => Ok(place),
            ([], Some(number)) => Ok(number - 1),
            ([], None) => {
                let known: Vec<_> = headings.iter().take(30).map(|heading| quoted(heading)).collect();
                Err(Error::input(format!(
                    "there is no column {}: the header has {}",
                    quoted(name),
                    known.join(", ")
                )))
            }
            _ => Err(Error::input(format!("several columns are headed {}: give a number", quoted(name)))),
        }
    }

    /// The header's cells, with invalid UTF-8 replaced.
    pub fn headings(&self) -> Vec<String> {
        self.header().cells().map(|cell| String::from_utf8_lossy(&cell).into_owned()).collect()
    }

    /// Fills `block` with the next records, as soon as there is a whole one. Returns `false` at the end.
    ///
    /// # Errors
    /// If reading fails, or a record is malformed or longer than [`MAX_KEY_LINE_BYTES`].
    pub fn read_block(&mut self, block: &mut CsvBlock) -> Result<bool> {
        let scanner = Scanner::of_records(self.delimiter, self.header().cell_count());
        self.source.read_block(scanner, block)
    }
}

impl<R: Read> Source<R> {
    fn read_block(&mut self, scanner: Scanner, block: &mut CsvBlock) -> Result<bool> {
        loop {
            let scanned = scanner.scan(&self.pending, self.position, self.ended, block)?;
            self.position = scanned.position;
            // The block takes the buffer, and only the front of the next record is copied back.
            std::mem::swap(&mut self.pending, &mut block.text);
            self.pending.clear();
            self.pending.extend_from_slice(&block.text[scanned.bytes..]);
            block.text.truncate(scanned.bytes);
            if !block.records.is_empty() || self.ended {
                return Ok(!block.records.is_empty());
            }
            self.read_more()?;
        }
    }

    /// Adds to `pending`, which is known to have less than is needed.
    fn read_more(&mut self) -> Result<()> {
        let before = self.pending.len();
        if before > MAX_KEY_LINE_BYTES {
            return Err(scan::too_long().at_line(self.position.line));
        }
        self.pending.resize(before + READ_BYTES, 0);
        let read = loop {
            match self.input.read(&mut self.pending[before..]) {
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                read => break read,
            }
        };
        self.pending.truncate(before + *read.as_ref().unwrap_or(&0));
        self.ended = read.map_err(|cause| read_error(cause, self.position.line))? == 0;
        Ok(())
    }
}
