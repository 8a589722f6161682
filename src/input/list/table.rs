//! CSV, TSV and similar tables, from the header down.

use super::NodeList;
use super::column::{Column, Columns};
use super::header::{Delimiter, Header};
use crate::error::{Error, Result, quoted};
use crate::input::csv::first_record;
use crate::input::decode::count_newlines;
use crate::input::plain::{DecimalMark, could_be_thousands};
use crate::input::text::{is_comment, rows, trim};
use crate::node::Node;

/// Far more than any spreadsheet has. It bounds the memory of a row.
const MAX_CELLS: usize = 1 << 16;

struct Record<'a> {
    line: u64,
    raw: &'a str,
    cells: Vec<String>,
}

/// Watches for a column that only some rows fill.
struct Blanks {
    column: Column,
    what: &'static str,
    first_line: Option<u64>,
    any_filled: bool,
}

impl Blanks {
    fn of(column: Column, what: &'static str) -> Self {
        Self { column, what, first_line: None, any_filled: false }
    }

    fn see(&mut self, line: u64, cell: Option<&str>) {
        match cell {
            Some(_) => self.any_filled = true,
            None => self.first_line = self.first_line.or(Some(line)),
        }
    }
}

pub(super) fn parse(text: &str, header: &Header<'_>, list: &mut NodeList) -> Result<()> {
    for title in rows(text).take_while(|row| row.line < header.row.line) {
        list.notes.info(format!("line {} is taken as a title: {}", title.line, quoted(title.text)));
    }
    let mut body = records(text, header);
    let Some(headings) = body.next().transpose()?.map(|record| record.cells) else { return Ok(()) };
    let columns = Columns::new(&headings, list).map_err(|error| error.at_line(header.row.line))?;
    if header.delimiter == Delimiter::None {
        list.notes.info(format!(
            "line {} is taken as a header: {}",
            header.row.line,
            quoted(header.row.text)
        ));
    }
    check_comments(text, header, headings.len(), &columns, list)?;
    let mark = decimal_mark(records(text, header).skip(1).map_while(Result::ok), &columns, header.delimiter);
    let mut blanks = [Blanks::of(Column::Weight, "weight, so it is 1"), Blanks::of(Column::Zone, "zone")];
    for record in body {
        let Record { line, raw, cells } = record?;
        let is_rule = cells.iter().all(|cell| cell.chars().all(|c| "-=+:".contains(c)));
        if is_rule || cells == headings {
            continue;
        }
        if header.delimiter == Delimiter::Spaces && raw.contains('=') {
            list.push(line, Node::from_line(raw).map_err(|error| error.at_line(line))?, None)?;
            continue;
        }
        check_shape(raw, &cells, headings.len(), &columns, header.delimiter)
            .map_err(|error| error.at_line(line))?;
        columns.push(&cells, mark, line, list)?;
        for blanks in &mut blanks {
            blanks.see(line, columns.cell(blanks.column, &cells));
        }
    }
    if list.entries.is_empty() {
        list.notes.info(format!("line {} is taken as a header, and no row follows it", header.row.line));
    }
    for Blanks { what, first_line, any_filled, .. } in blanks {
        if let Some(line) = first_line.filter(|_| any_filled) {
            list.notes.info(format!("line {line}, unlike others, has no {what}"));
        }
    }
    Ok(())
}

/// A `#` row that is divided like the header is a node that was commented out, or else data such as
/// `#N/A` or the rack `#1`.
fn check_comments(
    text: &str,
    header: &Header<'_>,
    width: usize,
    columns: &Columns,
    list: &mut NodeList,
) -> Result<()> {
    let Delimiter::Byte(delimiter) = header.delimiter else { return Ok(()) };
    let lines = (header.row.line..).zip(text[header.row.offset..].split('\n').map(trim));
    for (line, row) in
        lines.filter(|(_, row)| is_comment(row) && row.split(char::from(delimiter)).count() == width)
    {
        if columns.get(Column::Name) != Some(0) && !row.starts_with("# ") {
            let cause = format!(
                "the row {} may be data or a comment: quote its first cell, or put a space after the #",
                quoted(row)
            );
            return Err(Error::input(cause).at_line(line));
        }
        list.notes.info(format!("line {line} is taken as a comment: {}", quoted(row)));
    }
    Ok(())
}

/// Refuses rows whose cells may be in the wrong columns, and rows that are not nodes.
fn check_shape(
    raw: &str,
    cells: &[String],
    width: usize,
    columns: &Columns,
    delimiter: Delimiter,
) -> Result<()> {
    let name = columns.cell(Column::Name, cells).unwrap_or_default();
    let in_quotes = raw.contains(&format!("\"{name}\""));
    let name_alone = width > 1 && cells.iter().filter(|cell| !cell.is_empty()).count() == 1;
    let last_word = name.trim_end_matches(':').rsplit(' ').next().unwrap_or_default().to_lowercase();
    let fault = if cells.iter().skip(width).any(|cell| !cell.is_empty()) {
        "has more cells than the header; quote a cell that contains the delimiter"
    } else if delimiter == Delimiter::Spaces && cells.len() < width && width > 2 {
        "has fewer cells than the header, so their columns are ambiguous"
    } else if cells.len() < width && name.contains(|c: char| c.is_whitespace() || c == ',' || c == ';') {
        "does not have the header's delimiters; if it is a remark, put # before it"
    } else if delimiter == Delimiter::None && !raw.starts_with('"') && name.contains([' ', ',', ';']) {
        "has more than the header's one column; quote it if it is all one name"
    } else if name_alone && name.contains(' ') && !in_quotes {
        "looks like a remark; put # before it, or quote the name"
    } else if ["total", "totals", "subtotal", "sum", "summe"].contains(&&last_word[..]) && !in_quotes {
        "looks like a total and not a node; remove it, or quote the name"
    } else {
        return Ok(());
    };
    Err(Error::input(format!("the row {} {fault}", quoted(raw))))
}

/// The mark of the first weight that leaves no doubt, or else the one that goes with the delimiter.
fn decimal_mark<'a>(
    mut body: impl Iterator<Item = Record<'a>>,
    columns: &Columns,
    delimiter: Delimiter,
) -> DecimalMark {
    let shown = body.find_map(|record| {
        let weight =
            columns.cell(Column::Weight, &record.cells).filter(|weight| !could_be_thousands(weight))?;
        weight.chars().find(|&c| c == ',' || c == '.')
    });
    match (shown, delimiter) {
        (Some(','), _) | (None, Delimiter::Byte(b';')) => DecimalMark::Comma,
        _ => DecimalMark::Point,
    }
}

/// The header and the rows below it, without blank rows and comments, and with their cells trimmed.
fn records<'a>(text: &'a str, header: &Header<'_>) -> impl Iterator<Item = Result<Record<'a>>> {
    let mut rest = &text[header.row.offset..];
    let mut next_line = header.row.line;
    let delimiter = header.delimiter;
    std::iter::from_fn(move || {
        while !rest.is_empty() {
            let first = rest.split_inclusive('\n').next()?;
            let line = next_line;
            let is_blank = first.chars().all(|c| c.is_whitespace() || delimiter.is(c));
            let split = match delimiter {
                _ if is_blank || is_comment(trim(first)) => Ok((Vec::new(), first.len())),
                Delimiter::Spaces => {
                    Ok((first.split_whitespace().take(MAX_CELLS).map(Into::into).collect(), first.len()))
                }
                Delimiter::Byte(byte) => first_record(rest, line, byte, MAX_CELLS),
                // No text has a zero byte.
                Delimiter::None => first_record(rest, line, 0, MAX_CELLS),
            };
            let (cells, len) = match split {
                Ok(split) => split,
                Err(error) => return Some(Err(error)),
            };
            let raw;
            (raw, rest) = rest.split_at(len);
            next_line += count_newlines(raw.as_bytes());
            if cells.iter().any(|cell| !cell.is_empty()) {
                return Some(Ok(Record { line, raw: trim(raw), cells }));
            }
        }
        None
    })
}
