//! The KEYS argument: lines or CSV records, and the key in each.

mod advice;
mod cutter;
mod input;

use anyhow::{Context, Result, anyhow, bail};
use ringsnap::{CsvBlock, CsvReader, ErrorKind, KeyBlock, KeyEncoder, KeyReader, KeyType, Snapshot};

pub use cutter::{Cutter, Rows, Workspace};
pub use input::{Input, Progress};

use crate::output::{Usage, say};
use crate::ring::one_of;
use advice::Advisor;
use cutter::Parts;
use input::Metered;

#[derive(clap::Args)]
#[command(next_help_heading = "Keys")]
pub struct KeyFlags {
    /// Take each line's key from its Nth field, from 1, or each CSV record's from the column with this name or
    /// number; several make a composite key
    #[arg(long, value_name = "N[,N...]")]
    field: Vec<String>,
    /// Read CSV records under a header, and print them with added columns
    #[arg(long)]
    csv: bool,
    /// How a key's text becomes the bytes that are hashed; several types make a composite key
    /// [default: text]
    #[arg(long, value_name = "T[,T...]", value_delimiter = ',', value_parser = one_of(KeyType::ALL, KeyType::name))]
    key_type: Vec<KeyType>,
    /// The character between fields, or between the parts of a composite key [default: tab; in CSV,
    /// detected]
    #[arg(long, value_name = "D", value_parser = one_byte, allow_hyphen_values = true)]
    delimiter: Option<u8>,
}

fn one_byte(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"\\t" | b"tab" => Ok(b'\t'),
        &[byte] if byte != b'\n' => Ok(byte),
        _ => Err("give one ASCII character"),
    }
}

/// A key file that is being read.
pub struct Keys {
    reader: Reader,
    cutter: Cutter,
    advisor: Advisor,
}

enum Reader {
    Lines(Box<KeyReader<Metered>>),
    Csv(Box<CsvReader<Metered>>),
}

/// Whole lines or whole records. Only the one that its reader fills is used.
#[derive(Default)]
pub struct Block {
    lines: KeyBlock,
    records: CsvBlock,
}

/// What CSV output needs to know of the input.
pub struct CsvHeader {
    /// Without its line end.
    pub bytes: Vec<u8>,
    pub delimiter: u8,
}

impl CsvHeader {
    /// A cell with this text, in quotes if it needs them.
    pub fn cell(&self, text: &str) -> String {
        let needs_quotes = text.bytes().any(|byte| byte == self.delimiter || byte == b'"');
        if needs_quotes { format!("\"{}\"", text.replace('"', "\"\"")) } else { text.into() }
    }
}

impl KeyFlags {
    pub fn any_given(&self) -> bool {
        !self.key_type.is_empty() || self.delimiter.is_some() || !self.field.is_empty() || self.csv
    }

    pub fn open(&self, input: Input, ring: &Snapshot) -> Result<Keys> {
        if self.csv { self.csv(input, ring) } else { self.lines(input, ring) }
    }

    /// Keys that are whole lines, or fields of each line.
    fn lines(&self, input: Input, ring: &Snapshot) -> Result<Keys> {
        let delimiter = self.delimiter.unwrap_or(b'\t');
        let numbers = self.field.iter().flat_map(|field| field.split(','));
        let indexes = numbers.map(field_index).collect::<Result<Vec<_>>>()?;
        let encoder = self.encoder(indexes.len(), ring)?;
        let parts = if !indexes.is_empty() {
            Parts::Fields { indexes, delimiter }
        } else if encoder.types().len() > 1 {
            Parts::WholeLineCut { delimiter }
        } else if self.delimiter.is_none() {
            Parts::WholeLine
        } else {
            bail!(Usage("--delimiter needs --field, --csv, or a --key-type of several types".into()));
        };
        Ok(self
            .keys(Reader::Lines(KeyReader::new(input.bytes).into()), Cutter::new(parts, encoder, input.name)))
    }

    /// Keys that are columns of each record.
    fn csv(&self, input: Input, ring: &Snapshot) -> Result<Keys> {
        let Input { bytes, name } = input;
        let reader = CsvReader::new(bytes, self.delimiter).map_err(|error| match error.kind() {
            ErrorKind::ChoiceNeeded => anyhow!("{error} with --delimiter"),
            _ => error.into(),
        });
        let mut reader = reader.with_context(|| name.clone())?;
        refuse_snapshot(reader.header().as_bytes(), &name)?;
        skip_titles(&mut reader, &self.field, &name).with_context(|| name.clone())?;
        let width = reader.header().cell_count();
        let indexes = if !self.field.is_empty() {
            columns(&reader, &self.field).with_context(|| name.clone())?
        } else if width == self.key_type.len().max(1) {
            (0..width).collect()
        } else {
            let headings = &reader.headings()[..width.min(30)];
            bail!(Usage(format!("say with --field which column of {name} has the key: {headings:?}")));
        };
        let encoder = self.encoder(indexes.len(), ring)?;
        let parts = Parts::Cells { indexes, delimiter: reader.delimiter(), width };
        Ok(self.keys(Reader::Csv(Box::new(reader)), Cutter::new(parts, encoder, name)))
    }

    fn keys(&self, reader: Reader, cutter: Cutter) -> Keys {
        Keys { reader, advisor: Advisor::new(&cutter, !self.key_type.is_empty()), cutter }
    }

    /// `fields` is the number of them that make a key, or 0 for a whole line.
    fn encoder(&self, fields: usize, ring: &Snapshot) -> Result<KeyEncoder> {
        let types = self.key_type.len();
        if types == 0 {
            return Ok(KeyEncoder::new(ring, &vec![KeyType::Text; fields.max(1)])?);
        }
        if fields != 0 && fields != types {
            bail!(Usage(format!(
                "--key-type has {types} and --field has {fields}: give a type for each field"
            )));
        }
        Ok(KeyEncoder::new(ring, &self.key_type)?)
    }
}

fn field_index(number: &str) -> Result<usize> {
    let index = number.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
    let cause = || Usage(format!("--field {number:?} is not a number from 1; a column's name needs --csv"));
    Ok(index.ok_or_else(cause)?)
}

/// Only a column's name can tell the header from a title above it.
fn skip_titles(reader: &mut CsvReader<Metered>, fields: &[String], input_name: &str) -> Result<()> {
    let first_line = reader.header().line();
    let names = fields.iter().flat_map(|field| names_in(field, reader));
    let headings: Vec<_> = names.filter(|name| name.parse::<usize>().is_err()).collect();
    let may_be_title = reader.header_may_be_title();
    reader.find_header(&headings)?;
    let line = reader.header().line();
    if line == first_line && may_be_title {
        let advice = if headings.is_empty() { "give --field a column's name, or " } else { "" };
        say(format_args!(
            "warning: {input_name}: line {first_line} is taken as the header, and looks like a title; if it is one, \
             {advice}remove the rows above the header"
        ));
    }
    if line != first_line {
        say(format_args!(
            "note: {input_name}: line {line} is taken as the header, and the rows above it as a title"
        ));
    }
    Ok(())
}

/// A field is one heading, or else several between commas.
fn names_in<'a>(field: &'a str, reader: &CsvReader<Metered>) -> Vec<&'a str> {
    if reader.column(field).is_ok() { vec![field] } else { field.split(',').collect() }
}

fn columns(reader: &CsvReader<Metered>, fields: &[String]) -> Result<Vec<usize>> {
    let mut indexes = Vec::new();
    for name in fields.iter().flat_map(|field| names_in(field, reader)) {
        let index = reader.column(name)?;
        if name.parse().is_ok_and(|number: usize| number != index + 1) {
            say(format_args!("note: --field {name} is taken as the heading of column {}", index + 1));
        }
        indexes.push(index);
    }
    Ok(indexes)
}

fn refuse_snapshot(start: &[u8], name: &str) -> Result<()> {
    // In CSV, the magic's last byte has ended the line.
    if start.len() >= 7 && Snapshot::is_snapshot(start) {
        bail!("{name} is a snapshot, and not keys: the ring comes first");
    }
    Ok(())
}

impl Keys {
    /// What finds the keys in the blocks.
    pub fn cutter(&self) -> Cutter {
        self.cutter.clone()
    }

    pub fn csv_header(&self) -> Option<CsvHeader> {
        let Reader::Csv(reader) = &self.reader else { return None };
        Some(CsvHeader { bytes: reader.header().as_bytes().into(), delimiter: reader.delimiter() })
    }

    pub fn read_block(&mut self, block: &mut Block) -> Result<bool> {
        let name = self.cutter.input_name();
        let read = match &mut self.reader {
            Reader::Lines(reader) => reader.read_block(&mut block.lines),
            Reader::Csv(reader) => reader.read_block(&mut block.records),
        };
        if !read.with_context(|| name.to_owned())? {
            self.advisor.finish(&self.cutter);
            return Ok(false);
        }
        if block.lines.line_at(0) == 1 {
            refuse_snapshot(block.lines.as_bytes(), name)?;
        }
        self.advisor.watch(block, &self.cutter);
        Ok(true)
    }
}
