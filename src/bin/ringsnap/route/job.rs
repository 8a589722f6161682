//! Routing blocks of rows, and handing them on.

use std::ops::Range;

use anyhow::{Context, Result};
use ringsnap::{MaxLoad, NodeId};

use super::lines::Printer;
use super::pipeline::{self, Turn};
use super::routers::Routers;
use super::split::Split;
use crate::keys::{Block, Cutter, Keys, Rows, Workspace};

/// Keys go to the router this many at a time, from an array on the stack.
const BATCH: usize = 2048;
/// A block is routed in parts of this many ids, so that long lists don't make the memory grow.
const HELD_IDS: usize = 1 << 18;
const OUT_OF_MEMORY: &str = "out of memory: --max-load holds all keys";

pub struct Job {
    pub routers: Routers,
    pub cutter: Cutter,
    /// Present if rows are printed.
    pub printer: Option<Printer>,
}

/// Where the routed rows go.
pub enum Sink {
    Rows,
    Counts(Vec<u64>),
    Split(Split),
}

/// Rows, with their nodes.
pub struct Routed<'a> {
    pub input: Rows<'a>,
    pub lists: &'a [NodeId],
    pub replicas: usize,
}

impl Routed<'_> {
    pub fn each(&self) -> impl Iterator<Item = (Range<usize>, &[NodeId])> {
        self.input.rows.iter().cloned().zip(self.lists.chunks_exact(self.replicas))
    }
}

/// A worker's memory, reused from block to block.
#[derive(Default)]
pub struct Scratch {
    workspace: Workspace,
    lists: Vec<NodeId>,
    output: Vec<u8>,
}

impl Job {
    pub fn route_block(&self, block: &Block, scratch: &mut Scratch, turn: &mut Turn<'_, Sink>) -> Result<()> {
        let replicas = self.routers.plain.replicas();
        let rows = self.cutter.cut(block, &mut scratch.workspace)?;
        for part in rows.chunks((HELD_IDS / replicas).max(1)) {
            scratch.lists.resize(part.rows.len() * replicas, NodeId::default());
            let router = self.routers.for_next(part.rows.len());
            let mut keys: [&[u8]; BATCH] = [&[]; _];
            for (batch, lists) in part.chunks(BATCH).zip(scratch.lists.chunks_mut(BATCH * replicas)) {
                for (place, key) in keys.iter_mut().zip(batch.keys()) {
                    *place = key;
                }
                router.list_batch(&keys[..batch.rows.len()], lists);
            }
            self.emit(&Routed { input: part, lists: &scratch.lists, replicas }, &mut scratch.output, turn)?;
        }
        Ok(())
    }

    pub fn route_bounded(&self, mut input: Keys, max_load: MaxLoad, sink: Sink) -> Result<Sink> {
        let mut held = HeldRows::default();
        let mut block = Block::default();
        let mut workspace = Workspace::default();
        while input.read_block(&mut block)? {
            held.add(self.cutter.cut(&block, &mut workspace)?)?;
        }
        let rows = Rows { text: &held.bytes, rows: &held.rows, key_bytes: &held.bytes, keys: &held.keys };
        let mut keys = Vec::new();
        extend(&mut keys, rows.keys())?;
        let mut lists = Vec::new();
        extend(&mut lists, std::iter::repeat_n(NodeId::default(), keys.len()))?;
        self.routers.plain.route_bounded(&keys, max_load, &mut lists)?;
        let routed = Routed { input: rows, lists: &lists, replicas: 1 };
        pipeline::run_once(sink, |turn| self.emit(&routed, &mut Vec::new(), turn))
    }

    fn emit(&self, routed: &Routed<'_>, buffer: &mut Vec<u8>, turn: &mut Turn<'_, Sink>) -> Result<()> {
        if let Some(printer) = &self.printer {
            // Rows are formatted before the turn is taken, so that threads do that side by side.
            return printer.print(routed, buffer, || _ = turn.take());
        }
        match turn.take() {
            Sink::Counts(counts) => routed.lists.iter().for_each(|id| counts[id.index()] += 1),
            Sink::Split(split) => split.add(routed)?,
            Sink::Rows => {}
        }
        Ok(())
    }
}

/// The whole input, with its rows and their keys in one buffer.
#[derive(Default)]
struct HeldRows {
    bytes: Vec<u8>,
    rows: Vec<Range<usize>>,
    keys: Vec<Range<usize>>,
}

impl HeldRows {
    fn add(&mut self, rows: Rows<'_>) -> Result<()> {
        let shifted = |by: usize| move |span: &Range<usize>| span.start + by..span.end + by;
        let text_start = self.append(rows.text)?;
        let keys_start =
            if std::ptr::eq(rows.key_bytes, rows.text) { text_start } else { self.append(rows.key_bytes)? };
        extend(&mut self.rows, rows.rows.iter().map(shifted(text_start)))?;
        extend(&mut self.keys, rows.keys.iter().map(shifted(keys_start)))
    }

    /// Returns where the bytes start.
    fn append(&mut self, bytes: &[u8]) -> Result<usize> {
        let start = self.bytes.len();
        extend(&mut self.bytes, bytes.iter().copied())?;
        Ok(start)
    }
}

fn extend<T>(held: &mut Vec<T>, items: impl ExactSizeIterator<Item = T>) -> Result<()> {
    held.try_reserve(items.len()).context(OUT_OF_MEMORY)?;
    held.extend(items);
    Ok(())
}
