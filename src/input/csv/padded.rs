//! A record of a table that was edited by hand, whose cells may have padding around their quotes.

use super::block::{CsvBlock, without_quotes};
use super::scan::{Position, Rules, Scanner};
use crate::error::{Error, Result};
use crate::input::text::trim;

/// The scanner takes the text in pieces of this size, so that a row of endless cells is refused early.
const PIECE_BYTES: usize = 1 << 16;

/// The trimmed cells of the record that `text` starts with, on this line, and its length with its line end. The
/// record is not blank.
pub(in crate::input) fn first_record(
    text: &str,
    line: u64,
    delimiter: u8,
    max_cells: usize,
) -> Result<(Vec<String>, usize)> {
    let is_padding = |bytes: &[u8]| str::from_utf8(bytes).is_ok_and(|text| trim(text).is_empty());
    let rules = Rules { max_record_bytes: usize::MAX, is_padding, ..Rules::of_header(delimiter) };
    let mut block = CsvBlock::default();
    let mut scanner = Scanner::new(rules, Position { line, follows_cr: false }, &mut block);
    let mut end = 0;
    while block.records.is_empty() && end < text.len() {
        end = text.len().min(end + PIECE_BYTES);
        scanner.scan(&text.as_bytes()[..end], end == text.len(), &mut block)?;
        if block.cell_ends.len() > max_cells {
            return Err(Error::limit("the row has too many cells", max_cells).at_line(line));
        }
    }
    let mut cells = Vec::new();
    let mut start = 0;
    for &end in &block.cell_ends {
        let inside = without_quotes(trim(&text[start..end as usize]).as_bytes());
        cells.push(trim(&String::from_utf8_lossy(&inside)).to_owned());
        start = end as usize + 1;
    }
    Ok((cells, scanner.done.bytes))
}
