//! Keys that must be converted, gathered a block at a time so that the memory doesn't grow with the column.

use arrow_buffer::{NullBuffer, NullBufferBuilder};
use pyo3::prelude::*;
use ringsnap::{KeyValue, NodeId};

use crate::errors::{OrRaise, reserve};
use crate::job::Job;

/// The rows that are routed at once.
pub const BLOCK_ROWS: usize = 1 << 14;
const BLOCK_BYTES: usize = 1 << 20;

/// Some rows' lists, end to end. That of a null row means nothing.
#[derive(Default)]
pub struct Routed {
    pub lists: Vec<NodeId>,
    pub nulls: Option<NullBuffer>,
}

impl Routed {
    pub fn make_room(&mut self, ids: usize) -> PyResult<&mut [NodeId]> {
        let more = ids.saturating_sub(self.lists.len());
        reserve(&mut self.lists, more)?;
        self.lists.resize(ids, NodeId::default());
        Ok(&mut self.lists)
    }

    #[inline]
    pub fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
    }
}

pub struct Staging<'a> {
    pub job: &'a Job,
    bytes: Vec<u8>,
    offsets: Vec<usize>,
    nulls: NullBufferBuilder,
    routed: Routed,
}

impl<'a> Staging<'a> {
    pub fn new(job: &'a Job) -> Self {
        Self {
            job,
            bytes: Vec::new(),
            offsets: vec![0],
            nulls: NullBufferBuilder::new(0),
            routed: Routed::default(),
        }
    }

    /// Adds the key that `write` appends.
    #[inline(always)]
    pub fn push_with(&mut self, write: impl FnOnce(&mut Vec<u8>) -> PyResult<()>) -> PyResult<()> {
        write(&mut self.bytes)?;
        self.nulls.append_non_null();
        self.end_row()
    }

    #[inline(always)]
    pub fn push_bytes(&mut self, key: &[u8]) -> PyResult<()> {
        self.push_with(|bytes| reserve(bytes, key.len()).map(|()| bytes.extend_from_slice(key)))
    }

    #[inline]
    pub fn push_values(&mut self, parts: &[KeyValue<'_>]) -> PyResult<()> {
        let encoding = &self.job.encoding;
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
        reserve(&mut self.offsets, 1)?;
        self.offsets.push(self.bytes.len());
        Ok(())
    }

    /// Bounded loads need every key at once, so their one block is never full.
    #[inline(always)]
    pub fn is_full(&self) -> bool {
        (self.offsets.len() > self.job.block_rows || self.bytes.len() >= BLOCK_BYTES)
            && self.job.max_load.is_none()
    }

    /// Routes the rows that were added, and forgets them.
    pub fn route(&mut self) -> PyResult<&Routed> {
        let rows = self.offsets.len() - 1;
        self.routed.nulls = self.nulls.finish();
        self.routed.make_room(rows * self.job.ranks)?;
        match self.job.max_load {
            Some(max_load) => self.route_bounded(max_load)?,
            None => self.job.route_columnar(&self.bytes, &self.offsets, &mut self.routed.lists)?,
        }
        self.bytes.clear();
        self.offsets.truncate(1);
        Ok(&self.routed)
    }

    /// A null must not count as a key, so the others are routed apart.
    fn route_bounded(&mut self, max_load: ringsnap::MaxLoad) -> PyResult<()> {
        let mut rows = Vec::new();
        reserve(&mut rows, self.routed.lists.len())?;
        rows.extend((0..self.routed.lists.len()).filter(|&row| !self.routed.is_null(row)));
        let mut keys = Vec::new();
        reserve(&mut keys, rows.len())?;
        keys.extend(rows.iter().map(|&row| &self.bytes[self.offsets[row]..self.offsets[row + 1]]));
        let mut owners = Routed::default();
        self.job.router.route_bounded(&keys, max_load, owners.make_room(keys.len())?).or_raise()?;
        for (row, owner) in rows.into_iter().zip(owners.lists) {
            self.routed.lists[row] = owner;
        }
        Ok(())
    }
}
