//! Printing each row with its nodes after it, at a few nanoseconds a row.

use std::io::Write;
use std::ops::Range;

use anyhow::Result;
use ringsnap::Snapshot;
use ringsnap::limits::{MAX_KEY_LINE_BYTES, MAX_TEXT_BYTES};

use super::job::Routed;
use crate::keys::CsvHeader;
use crate::output::Stdout;

/// Pieces up to this long are copied at this length, which takes two moves and no call.
const STRIDE: usize = 32;
/// Rows whose lengths are loaded before any is copied, so that no store waits for its address.
const BURST: usize = 8;
/// The buffer is written out once it holds this much.
const FLUSH_BYTES: usize = 2 << 20;
/// A short CSV record is padded to the header's width, and a quoted name may double in length.
const LONGEST_ROW: usize = 2 * MAX_KEY_LINE_BYTES + 4 * MAX_TEXT_BYTES;
/// Past the point of flushing there is room for a burst. Pages that are never touched cost nothing.
const BUFFER_BYTES: usize = FLUSH_BYTES + BURST * LONGEST_ROW;

pub struct Printer {
    /// The delimiter, the name and LF, for each node.
    labels: Vec<u8>,
    label_spans: Vec<Range<usize>>,
    delimiter: u8,
    /// Present if each key's hash is printed.
    hasher: Option<Snapshot>,
}

impl Printer {
    pub fn new(ring: &Snapshot, csv: Option<&CsvHeader>, shows_hash: bool) -> Self {
        let delimiter = csv.map_or(b'\t', |header| header.delimiter);
        let mut labels = Vec::new();
        let mut label_spans = Vec::new();
        for name in ring.nodes().iter().map(|node| node.name()) {
            let start = labels.len();
            labels.push(delimiter);
            labels.extend(csv.map_or_else(|| name.into(), |header| header.cell(name)).bytes());
            labels.push(b'\n');
            label_spans.push(start..labels.len());
        }
        labels.extend([0; STRIDE]);
        Self { labels, label_spans, delimiter, hasher: shows_hash.then(|| ring.clone()) }
    }

    /// Prints the input's header, and then `node`, `node_2` and so on.
    pub fn print_header(&self, header: &CsvHeader, replicas: usize) -> Result<()> {
        let further = (2..=replicas).map(|replica| format!("node_{replica}"));
        let headings =
            ["node".into()].into_iter().chain(further).chain(self.hasher.as_ref().map(|_| "hash".into()));
        let mut line = header.bytes.clone();
        for heading in headings {
            line.push(self.delimiter);
            line.extend(heading.bytes());
        }
        line.push(b'\n');
        Ok(Stdout.write_all(&line)?)
    }

    /// Calls `wait_for_turn` before each write.
    pub fn print(
        &self,
        routed: &Routed<'_>,
        buffer: &mut Vec<u8>,
        wait_for_turn: impl FnMut(),
    ) -> Result<()> {
        if buffer.is_empty() {
            *buffer = vec![0; BUFFER_BYTES];
        }
        let mut out = Output { buffer, len: 0, wait_for_turn };
        let is_simple = routed.replicas == 1 && self.hasher.is_none();
        let printed = if is_simple { self.print_bursts(routed, &mut out)? } else { 0 };
        for ((row, list), key) in routed.each().zip(routed.input.keys()).skip(printed) {
            out.append(routed.input.text, row);
            for id in list {
                let label = &self.label_spans[id.index()];
                out.append(&self.labels, label.start..label.end - 1);
                out.flush_if_full()?;
            }
            if let Some(ring) = &self.hasher {
                out.write(format_args!("{}{}", char::from(self.delimiter), ring.native_hash(key)))?;
            }
            out.append(b"\n", 0..1);
        }
        out.flush()
    }

    /// Prints rows that have one node each, except for the last few, and returns how many.
    fn print_bursts(&self, routed: &Routed<'_>, out: &mut Output<'_, impl FnMut()>) -> Result<usize> {
        let (bursts, _) = routed.input.rows.as_chunks::<BURST>();
        for (rows, owners) in bursts.iter().zip(routed.lists.as_chunks::<BURST>().0) {
            let pieces: [_; BURST] =
                std::array::from_fn(|at| (rows[at].clone(), self.label_spans[owners[at].index()].clone()));
            // A local length stays in a register.
            let mut len = out.len;
            for (row, label) in pieces {
                len = append(out.buffer, len, routed.input.text, row);
                len = append(out.buffer, len, &self.labels, label);
            }
            out.len = len;
            out.flush_if_full()?;
        }
        Ok(bursts.len() * BURST)
    }
}

struct Output<'a, F> {
    buffer: &'a mut [u8],
    len: usize,
    wait_for_turn: F,
}

impl<F: FnMut()> Output<'_, F> {
    #[inline(always)]
    fn append(&mut self, source: &[u8], piece: Range<usize>) {
        self.len = append(self.buffer, self.len, source, piece);
    }

    fn write(&mut self, text: std::fmt::Arguments<'_>) -> Result<()> {
        let mut free = &mut self.buffer[self.len..];
        free.write_fmt(text)?;
        self.len = BUFFER_BYTES - free.len();
        Ok(())
    }

    #[inline(always)]
    fn flush_if_full(&mut self) -> Result<()> {
        if self.len >= FLUSH_BYTES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        (self.wait_for_turn)();
        Stdout.write_all(&self.buffer[..self.len])?;
        self.len = 0;
        Ok(())
    }
}

#[inline(always)]
fn append(buffer: &mut [u8], len: usize, source: &[u8], piece: Range<usize>) -> usize {
    let piece_len = piece.end - piece.start;
    match source.get(piece.start..piece.start + STRIDE) {
        Some(stride) if piece_len <= STRIDE => buffer[len..len + STRIDE].copy_from_slice(stride),
        _ => buffer[len..len + piece_len].copy_from_slice(&source[piece]),
    }
    len + piece_len
}
