//! Warnings of keys that are routed as they stand, but may not be what was meant.

use ringsnap::{KeyBlock, KeyType};

use super::Block;
use super::cutter::{Cutter, Parts, Workspace};
use crate::output::say;

/// The keys' own content is judged by this many of them.
const SAMPLE_KEYS: usize = 1000;
/// A first key that is unlike more than this many others is taken for a header.
const KEYS_UNDER_HEADER: usize = 200;

/// Each of the first fields is a thing that is still being watched for, and is cleared once it is settled.
pub(super) struct Advisor {
    carriage_returns: bool,
    quoted_cells: bool,
    absent_delimiter: bool,
    untyped_values: bool,
    odd_cells: bool,
    sampled: usize,
    starts_with_header: bool,
}

impl Advisor {
    pub(super) fn new(cutter: &Cutter, is_typed: bool) -> Self {
        let types = cutter.encoder().types();
        let has_typed_keys = cutter.encoder().snapshot().scheme().has_tokens();
        if has_typed_keys && !is_typed && types.len() > 1 {
            say("note: each part of the key is taken as text; for columns of other types, give --key-type");
        }
        if has_typed_keys && types.contains(&KeyType::U64) {
            say(
                "note: u64 is little-endian, and is not a Cassandra type; for its bigint, give --key-type bigint",
            );
        }
        let has_fields = matches!(cutter.parts, Parts::Fields { .. });
        let has_cells = matches!(cutter.parts, Parts::Cells { .. });
        Self {
            carriage_returns: !has_cells,
            quoted_cells: has_fields,
            absent_delimiter: has_fields,
            untyped_values: has_typed_keys && !is_typed && types.len() == 1,
            odd_cells: has_cells && types == [KeyType::Text],
            sampled: 0,
            starts_with_header: false,
        }
    }

    pub(super) fn watch(&mut self, block: &Block, cutter: &Cutter) {
        if std::mem::take(&mut self.carriage_returns) {
            warn_of_carriage_returns(&block.lines, cutter.input_name());
        }
        if let Parts::Fields { delimiter, .. } = cutter.parts {
            self.watch_fields(&block.lines, delimiter, cutter.input_name());
        }
        if self.sampled < SAMPLE_KEYS {
            self.sample(block, cutter);
        }
    }

    pub(super) fn finish(&mut self, cutter: &Cutter) {
        self.end_sample(cutter.input_name());
        if let Parts::Fields { delimiter, .. } = cutter.parts
            && std::mem::take(&mut self.absent_delimiter)
            && self.sampled > 0
        {
            say(format_args!(
                "warning: {}: no line has the delimiter {:?}, so each whole line was its key; set the \
                 --delimiter, or give --csv",
                cutter.input_name(),
                char::from(delimiter)
            ));
        }
    }

    fn watch_fields(&mut self, block: &KeyBlock, delimiter: u8, name: &str) {
        let text = block.as_bytes();
        self.absent_delimiter = self.absent_delimiter && !text.contains(&delimiter);
        if !self.quoted_cells || delimiter == b'"' {
            return;
        }
        let starts_cell = |&at: &usize| at == 0 || text[at - 1] == delimiter || text[at - 1] == b'\n';
        if let Some(quote) = memchr::memchr_iter(b'"', text).find(starts_cell) {
            self.quoted_cells = false;
            say(format_args!(
                "warning: {name}: line {}: a cell is in quotes, which --field alone doesn't interpret; for CSV, \
                 give --csv",
                block.line_at(quote)
            ));
        }
    }

    fn sample(&mut self, block: &Block, cutter: &Cutter) {
        let name = cutter.input_name();
        let mut space = Workspace::default();
        // A fault is reported when the block is routed.
        let Ok(rows) = cutter.cut(block, &mut space) else { return };
        for (at, key) in rows.keys().take(SAMPLE_KEYS - self.sampled).enumerate() {
            self.sampled += 1;
            if self.sampled == 1 {
                self.starts_with_header = !looks_typed(key);
            } else {
                self.untyped_values = self.untyped_values && looks_typed(key);
            }
            if let Some(oddity) = oddity(key).filter(|_| self.odd_cells) {
                self.odd_cells = false;
                let line = block.records.records().nth(at).map_or(0, |record| record.line());
                say(format_args!("warning: {name}: line {line}: the key {oddity}, and is hashed unchanged"));
            }
        }
        if self.sampled == SAMPLE_KEYS {
            self.end_sample(name);
        }
    }

    fn end_sample(&mut self, name: &str) {
        let is_enough = self.sampled > if self.starts_with_header { KEYS_UNDER_HEADER } else { 0 };
        if std::mem::take(&mut self.untyped_values) && is_enough {
            say(format_args!(
                "note: {name}: the keys look like numbers or UUIDs, and are hashed as text; if the column is \
                 not text, give --key-type int, bigint, uuid or timestamp"
            ));
        }
    }
}

fn warn_of_carriage_returns(block: &KeyBlock, name: &str) {
    if let Some(key) = block.spans().find(|key| block.as_bytes()[key.clone()].contains(&b'\r')) {
        say(format_args!(
            "warning: {name}: line {}: a lone CR is part of the key, and not a line end; if the lines end in CR, \
             convert them to LF, or give --csv for CSV",
            block.line_at(key.start)
        ));
    }
}

fn looks_typed(key: &[u8]) -> bool {
    [KeyType::Bigint, KeyType::U64, KeyType::Uuid, KeyType::Timestamp]
        .iter()
        .any(|key_type| key_type.encode(key, &mut Vec::new()).is_ok())
}

fn oddity(key: &[u8]) -> Option<&'static str> {
    match str::from_utf8(key) {
        Err(_) => Some("is not UTF-8"),
        Ok(text) if text.trim() != text => Some("has white space around it"),
        Ok(_) => None,
    }
}
