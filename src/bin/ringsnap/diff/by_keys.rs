//! `diff --keys`: routing the user's keys through both rings.

use std::io::Write;

use anyhow::{Result, bail};
use ringsnap::{Comparison, Diff, Identity, KeyEncoder, Snapshot};
use serde::Serialize;

use crate::keys::{Block, CsvHeader, Cutter, Keys, Workspace};
use crate::output::{Out, Usage, print};

#[derive(Serialize, Default)]
pub struct KeysReport<'a> {
    pub total: u64,
    pub moved: u64,
    moves: Vec<KeyMove<'a>>,
}

#[derive(Serialize)]
struct KeyMove<'a> {
    key: String,
    /// The exact bytes, where they are not UTF-8.
    #[serde(skip_serializing_if = "Option::is_none")]
    key_hex: Option<String>,
    from: &'a str,
    to: &'a str,
}

impl<'a> KeyMove<'a> {
    fn new(line: &[u8], from: &'a str, to: &'a str) -> Self {
        let key_hex =
            str::from_utf8(line).is_err().then(|| line.iter().map(|byte| format!("{byte:02x}")).collect());
        Self { key: String::from_utf8_lossy(line).into(), key_hex, from, to }
    }
}

/// A key's bytes, with the line that is shown for it.
pub struct Key<'a> {
    bytes: &'a [u8],
    pub line: &'a [u8],
}

impl AsRef<[u8]> for Key<'_> {
    fn as_ref(&self) -> &[u8] {
        self.bytes
    }
}

pub struct KeyComparison {
    input: Keys,
    /// Its encoder has the old ring.
    cutter: Cutter,
    new: KeyEncoder,
}

impl KeyComparison {
    /// `input` was opened for the old ring.
    pub fn new(input: Keys, new: &Snapshot) -> Result<Self> {
        let cutter = input.cutter();
        let new = KeyEncoder::new(new, cutter.encoder().types())?;
        if !new.agrees_with(cutter.encoder()) {
            bail!(Usage(
                "the two rings hash keys differently, so one hash cannot stand for the same key in both"
                    .into()
            ));
        }
        Ok(Self { input, cutter, new })
    }

    /// The old and the new ring, in the form that takes these keys.
    pub fn rings(&self) -> [&Snapshot; 2] {
        [self.cutter.encoder().snapshot(), self.new.snapshot()]
    }

    /// Prints the input's header first, if `prints`.
    pub fn printer(&self, prints: bool) -> Result<MovePrinter> {
        let printer = MovePrinter { header: self.input.csv_header() };
        if let Some(header) = printer.header.as_ref().filter(|_| prints) {
            print(|out| printer.write(out, &header.bytes, "from", "to"))?;
        }
        Ok(printer)
    }

    pub fn for_each_block(&mut self, mut visit: impl FnMut(&[Key<'_>]) -> Result<()>) -> Result<()> {
        let mut block = Block::default();
        let mut workspace = Workspace::default();
        while self.input.read_block(&mut block)? {
            let rows = self.cutter.cut(&block, &mut workspace)?;
            if !self.new.takes_text_as_it_is() && self.cutter.encoder().takes_text_as_it_is() {
                // Only the new ring's keys are addresses, so the cutter has not checked that.
                let mut encoded = Vec::new();
                rows.keys().try_for_each(|key| self.new.encode([key], &mut encoded))?;
            }
            let lines = rows.rows.iter().map(|row| &rows.text[row.clone()]);
            let keys: Vec<_> = rows.keys().zip(lines).map(|(bytes, line)| Key { bytes, line }).collect();
            visit(&keys)?;
        }
        Ok(())
    }

    /// Prints the keys that move as they come, or collects them in the report. The rings are clones of its [own](Self::rings).
    pub fn compare_owners<'a>(
        mut self,
        [old, new]: &'a [Snapshot; 2],
        by: Identity,
        collects: bool,
    ) -> Result<(Diff<'a>, KeysReport<'a>)> {
        let mut diff = Comparison::new(old, new).by(by).by_keys();
        let mut report = KeysReport::default();
        let printer = self.printer(!collects)?;
        self.for_each_block(|keys| {
            let mut moves = Vec::new();
            diff.compare(keys, |key, from, to| moves.push((key.line, by.of(from), by.of(to))));
            report.total += keys.len() as u64;
            report.moved += moves.len() as u64;
            if collects {
                report.moves.extend(moves.into_iter().map(|(line, from, to)| KeyMove::new(line, from, to)));
                return Ok(());
            }
            print(|out| moves.into_iter().try_for_each(|(line, from, to)| printer.write(out, line, from, to)))
        })?;
        Ok((diff.finish(), report))
    }
}

/// Adds two nodes to a key's line or record.
pub struct MovePrinter {
    header: Option<CsvHeader>,
}

impl MovePrinter {
    pub fn write(&self, out: &mut Out, row: &[u8], from: &str, to: &str) -> Result<()> {
        let delimiter = self.header.as_ref().map_or('\t', |header| header.delimiter.into());
        let cell = |text: &str| self.header.as_ref().map_or_else(|| text.into(), |header| header.cell(text));
        out.write_all(row)?;
        Ok(writeln!(out, "{delimiter}{}{delimiter}{}", cell(from), cell(to))?)
    }
}
