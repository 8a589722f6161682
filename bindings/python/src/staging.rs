//! Keys that must be converted, gathered a block at a time so that the memory doesn't grow with the column.

use std::mem::take;

use arrow_buffer::NullBufferBuilder;
use pyo3::prelude::*;
use ringsnap::{KeyValue, MaxLoad, Router, Snapshot};

use crate::errors::{OrRaise, reserve};
use crate::interrupts::run_apart;
use crate::lookup::{BLOCK_ROWS, Lookup, Method, Routed};

const BLOCK_BYTES: usize = 1 << 20;

/// Encoded keys, end to end.
struct Keys {
    bytes: Vec<u8>,
    offsets: Vec<usize>,
}

impl Default for Keys {
    fn default() -> Self {
        Self { bytes: Vec::new(), offsets: vec![0] }
    }
}

impl Keys {
    fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    fn get(&self, row: usize) -> &[u8] {
        &self.bytes[self.offsets[row]..self.offsets[row + 1]]
    }
}

pub struct Staging<'a> {
    pub lookup: &'a Lookup,
    keys: Keys,
    /// If there is one, it hashes each key at once, and `hashes` takes the place of `keys`.
    hasher: Option<&'a Snapshot>,
    hashes: Vec<u64>,
    /// The most rows and bytes of a block.
    limits: (usize, usize),
    nulls: NullBufferBuilder,
    routed: Routed,
}

impl<'a> Staging<'a> {
    pub fn new(lookup: &'a Lookup) -> Self {
        let limits =
            if lookup.is_divisible() { (lookup.block_rows(), BLOCK_BYTES) } else { (usize::MAX, usize::MAX) };
        Self {
            lookup,
            keys: Keys::default(),
            hasher: lookup.quick_hasher(),
            hashes: Vec::new(),
            limits,
            nulls: NullBufferBuilder::new(0),
            routed: Routed::default(),
        }
    }

    /// Adds the key that `write` appends.
    #[inline(always)]
    pub fn push_with(&mut self, write: impl FnOnce(&mut Vec<u8>) -> PyResult<()>) -> PyResult<()> {
        write(&mut self.keys.bytes)?;
        self.nulls.append_non_null();
        self.end_row()
    }

    #[inline(always)]
    pub fn push_bytes(&mut self, key: &[u8]) -> PyResult<()> {
        if let Some(hasher) = self.hasher {
            self.nulls.append_non_null();
            self.hashes.push(hasher.hash(key));
            return Ok(());
        }
        self.push_with(|bytes| reserve(bytes, key.len()).map(|()| bytes.extend_from_slice(key)))
    }

    #[inline]
    pub fn push_values(&mut self, parts: &[KeyValue<'_>]) -> PyResult<()> {
        let encoding = &self.lookup.encoding;
        match *parts {
            [KeyValue::Text(key) | KeyValue::Bytes(key)] if encoding.is_plain() => self.push_bytes(key),
            _ => self.push_with(|bytes| encoding.encoder.encode_values(parts, bytes).or_raise()),
        }
    }

    pub fn push_null(&mut self) -> PyResult<()> {
        self.nulls.append_null();
        self.end_row()
    }

    #[inline(always)]
    fn end_row(&mut self) -> PyResult<()> {
        if let Some(hasher) = self.hasher {
            self.hashes.push(hasher.hash(&self.keys.bytes));
            self.keys.bytes.clear();
            return Ok(());
        }
        reserve(&mut self.keys.offsets, 1)?;
        self.keys.offsets.push(self.keys.bytes.len());
        Ok(())
    }

    #[inline(always)]
    pub fn is_full(&self) -> bool {
        let (rows, bytes) = self.limits;
        self.nulls.len() >= rows || self.keys.bytes.len() >= bytes
    }

    /// Routes the rows that were added, and forgets them.
    pub fn route(&mut self) -> PyResult<&Routed> {
        let Self { lookup, keys, hashes, routed, .. } = self;
        let rows = self.nulls.len();
        routed.nulls = self.nulls.finish();
        let out = routed.make_room(rows * lookup.ranks())?;
        match &lookup.method {
            Method::Lists(lists) if self.hasher.is_some() => lists.of_hashes(hashes, out),
            Method::Lists(lists) => lists.of_columnar(&keys.bytes, &keys.offsets, out)?,
            Method::Staged(staged) => {
                let keys: Vec<_> = (0..keys.len()).map(|row| keys.get(row)).collect();
                for (id, stage) in out.iter_mut().zip(staged.rollout.route_batch(&keys)) {
                    *id = staged.id_of(stage.node);
                }
            }
            &Method::Bounded(ref router, max_load) => {
                let is_long = keys.len() > 4 * BLOCK_ROWS;
                let (router, keys, unfilled) = (router.clone(), take(keys), take(routed));
                let work = move || route_bounded(&router, max_load, &keys, unfilled);
                *routed = if is_long { run_apart(work) } else { work() }?;
            }
        }
        hashes.clear();
        keys.bytes.clear();
        keys.offsets.truncate(1);
        Ok(routed)
    }
}

/// A null must not count as a key, so the others are routed apart.
fn route_bounded(router: &Router, max_load: MaxLoad, keys: &Keys, mut routed: Routed) -> PyResult<Routed> {
    let mut rows = Vec::new();
    reserve(&mut rows, keys.len())?;
    rows.extend((0..keys.len()).filter(|&row| !routed.is_null(row)));
    let mut present = Vec::new();
    reserve(&mut present, rows.len())?;
    present.extend(rows.iter().map(|&row| keys.get(row)));
    let mut owners = Routed::default();
    router.route_bounded(&present, max_load, owners.make_room(present.len())?).or_raise()?;
    for (row, owner) in rows.into_iter().zip(owners.lists) {
        routed.lists[row] = owner;
    }
    Ok(routed)
}
