//! CSV as spreadsheets and databases write it, read in blocks of whole records.

mod block;
mod delimiter;
#[cfg(feature = "node-list")]
mod padded;
mod scan;
mod source;

use std::io::Read;

pub use block::{CsvBlock, CsvRecord};
#[cfg(feature = "node-list")]
pub(super) use padded::first_record;

use crate::error::{Error, Result, quoted};
use scan::Rules;
use source::Source;

/// How many rows of title may come before a header.
pub(super) const TITLE_ROWS: usize = 20;

/// Reads the records under a CSV header, in memory that doesn't grow with the file.
///
/// Cells may be in double quotes, and then hold delimiters, line breaks and doubled quotes. Records
/// end in LF, CRLF or CR. A byte-order mark is dropped, gzip is unpacked, UTF-16 is read as its UTF-8, and rows with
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
    /// The delimiter that the caller or the file has named, if either has.
    named_delimiter: Option<u8>,
    delimiter: u8,
    /// Holds one record.
    header: CsvBlock,
}

impl<R: Read> CsvReader<R> {
    /// Reads as far as the header. The input needs no buffering.
    ///
    /// Without a `delimiter`, it is the one that Excel's `sep=` line names, or else the one of comma,
    /// semicolon, tab and `|` that divides the header.
    ///
    /// # Errors
    /// If reading fails, there is no header or it is malformed, or the delimiter cannot be detected or is
    /// a quote or a line end.
    pub fn new(input: R, delimiter: Option<u8>) -> Result<Self> {
        if let Some(byte @ (b'"' | b'\r' | b'\n')) = delimiter {
            return Err(Error::option(format!("{:?} cannot be a CSV delimiter", char::from(byte))));
        }
        let mut source = Source::new(input);
        let announced = delimiter::take_announced(&mut source)?;
        let named_delimiter = delimiter.or(announced);
        let mut reader = Self { source, named_delimiter, delimiter: b',', header: CsvBlock::default() };
        if !reader.read_header()? {
            return Err(Error::input("there is no header: the CSV is empty"));
        }
        Ok(reader)
    }

    /// Takes the next record as the header. If there is none, the header stays as it is.
    fn read_header(&mut self) -> Result<bool> {
        let delimiter = match self.named_delimiter {
            Some(delimiter) => delimiter,
            None => delimiter::detect(&mut self.source)?,
        };
        let mut header = CsvBlock::default();
        let is_found = self.source.read_block(Rules::of_header(delimiter), &mut header)?;
        if is_found {
            self.delimiter = delimiter;
            self.header = header;
        }
        Ok(is_found)
    }

    /// Skips up to 20 rows of title, to the first row that has all these headings, and makes that the header. A row of
    /// title has fewer cells filled than the header has. Call this before any record is read.
    ///
    /// # Errors
    /// If there is no such row. The error is that of [`column`](Self::column) on the first row, and the reader is
    /// then unusable.
    pub fn find_header(&mut self, headings: &[&str]) -> Result<()> {
        let Some(missing) = headings.iter().find_map(|name| self.column(name).err()) else { return Ok(()) };
        let mut fullest_title = 0;
        for _ in 0..TITLE_ROWS {
            fullest_title = fullest_title.max(self.header().filled_count());
            if !self.read_header().unwrap_or(false) {
                break;
            }
            let has_headings = headings.iter().all(|name| self.column(name).is_ok());
            if has_headings && self.header().filled_count() > fullest_title {
                return Ok(());
            }
        }
        Err(missing.advising("if that row is a title, remove the rows above the header"))
    }

    /// Whether the header looks like a title: its last cells are empty or missing, and a row just below has more
    /// filled. This judges by what has been read already, and so never waits.
    pub fn header_may_be_title(&self) -> bool {
        let header = self.header();
        let filled = header.filled_count();
        let is_padded = header.cells().skip(filled).all(|cell| cell.trim_ascii().is_empty());
        let below = |delimiter| self.source.peek(delimiter, TITLE_ROWS + 1);
        // A title may have suggested the wrong delimiter, which then divides no row below it.
        let is_delimiter_sure = below(self.delimiter).records().any(|record| record.cell_count() > 1);
        let delimiters = if is_delimiter_sure { &[self.delimiter] } else { &delimiter::CANDIDATES[..] };
        let has_fuller_header = |&delimiter: &u8| {
            let block = below(delimiter);
            let mut table = block.records().skip_while(|record| record.filled_count() <= filled);
            table.next().is_some_and(|header| table.all(|record| record.cell_count() == header.cell_count()))
        };
        is_padded && delimiters.iter().any(has_fuller_header)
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
    /// ignored, and after that `name` may be the column's number, from 1.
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
            _ => Err(Error::input(format!("several columns are named {}: give a number", quoted(name)))),
        }
    }

    /// The header's cells, with invalid UTF-8 replaced.
    pub fn headings(&self) -> Vec<String> {
        self.header().cells().map(|cell| String::from_utf8_lossy(&cell).into_owned()).collect()
    }

    /// Fills `block` with the next records, as soon as there is a whole one. Returns `false` at the end.
    ///
    /// # Errors
    /// If reading fails, or a record is malformed or longer than
    /// [`MAX_KEY_LINE_BYTES`](crate::limits::MAX_KEY_LINE_BYTES). `block` is then empty.
    pub fn read_block(&mut self, block: &mut CsvBlock) -> Result<bool> {
        let rules = Rules::of_records(self.delimiter, self.header().cell_count());
        self.source.read_block(rules, block)
    }
}
