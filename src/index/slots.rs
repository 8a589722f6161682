//! Tables of owners, for schemes that cut the hash space into equal parts.

use super::Hashes;
use crate::cpu::prefetch;
use crate::error::{Error, Result};
use crate::memory::{Buffer, Shared};
use crate::node::NodeId;

/// Up to here a table stays in the second-level cache, and a prefetch only costs.
const CACHED_BYTES: usize = 256 << 10;

/// Queries whose slots are fetched while the next as many are hashed.
const GROUP: usize = 32;

/// How a hash picks its slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SlotRule {
    /// By its leading bits, so each slot is a range. The count is a power of two.
    Prefix,
    /// By its remainder.
    Remainder,
}

/// Owners are stored in as few bytes as the node count allows, and read as a masked word.
#[derive(Clone, Copy)]
struct Packing {
    bytes: usize,
    mask: u32,
}

impl Packing {
    fn new(node_count: u32) -> Self {
        let bytes = (node_count - 1).max(1).ilog2() as usize / 8 + 1;
        Self { bytes, mask: u32::MAX >> (32 - 8 * bytes) }
    }

    /// With room to read a whole word at the last slot.
    fn table_bytes(self, count: usize) -> usize {
        count * self.bytes + 3
    }

    #[inline(always)]
    fn read(self, table: &[u8], slot: usize) -> u32 {
        let word = table.get(slot * self.bytes..).and_then(<[u8]>::first_chunk);
        word.map_or(0, |&word| u32::from_le_bytes(word) & self.mask)
    }
}

/// A table under construction.
pub(crate) struct SlotTable {
    table: Buffer,
    packing: Packing,
    count: usize,
}

impl SlotTable {
    pub(crate) fn new(count: usize, node_count: usize) -> Result<Self> {
        let packing = Packing::new(node_count as u32);
        Ok(Self { table: Buffer::zeroed(packing.table_bytes(count))?, packing, count })
    }

    pub(crate) fn from_owners(
        owners: impl Iterator<Item = NodeId>,
        count: usize,
        node_count: usize,
    ) -> Result<Self> {
        let mut table = Self::new(count, node_count)?;
        owners.enumerate().for_each(|(slot, owner)| table.set(slot, owner));
        Ok(table)
    }

    pub(crate) fn set(&mut self, slot: usize, owner: NodeId) {
        let place = self.table[slot * self.packing.bytes..].iter_mut().take(self.packing.bytes);
        place.zip(owner.0.to_le_bytes()).for_each(|(place, byte)| *place = byte);
    }

    pub(crate) fn owners(&self) -> impl ExactSizeIterator<Item = NodeId> {
        (0..self.count).map(|slot| NodeId(self.packing.read(&self.table, slot)))
    }

    pub(crate) fn into_bytes(self) -> Buffer {
        self.table
    }
}

/// A snapshot's table.
#[derive(Clone)]
pub(crate) struct Slots {
    table: Shared<u8>,
    packing: Packing,
    count: u64,
    /// 2^64 over the count, rounded down, which takes the place of a division.
    reciprocal: u64,
    rule: SlotRule,
    last_node: u32,
}

impl Slots {
    pub(super) fn new(table: Shared<u8>, count: usize, rule: SlotRule, node_count: u32) -> Result<Self> {
        let packing = Packing::new(node_count);
        if table.len() != packing.table_bytes(count) || (rule == SlotRule::Prefix && !count.is_power_of_two())
        {
            return Err(Error::damaged("the table doesn't fit the number of slots"));
        }
        Ok(Self {
            table,
            packing,
            count: count as u64,
            reciprocal: u64::MAX / count.max(1) as u64,
            rule,
            last_node: node_count - 1,
        })
    }

    #[inline(always)]
    pub(super) fn slot_of(&self, hash: u64) -> usize {
        match self.rule {
            SlotRule::Prefix => self.by_prefix(hash),
            SlotRule::Remainder => self.by_remainder(hash),
        }
    }

    #[inline(always)]
    fn by_prefix(&self, hash: u64) -> usize {
        (((hash >> 32) * self.count) >> 32) as usize
    }

    /// The reciprocal gives the quotient or one less, so the count is taken off at most once more.
    #[inline(always)]
    fn by_remainder(&self, hash: u64) -> usize {
        let quotient = ((u128::from(hash) * u128::from(self.reciprocal)) >> 64) as u64;
        let rest = hash - quotient * self.count;
        rest.min(rest.wrapping_sub(self.count)) as usize
    }

    /// A table needs one load a query and no search, so there is nothing for vectors to do.
    #[inline(never)]
    pub(super) fn route_each(&self, source: &impl Hashes, out: &mut [NodeId]) {
        let mut hashes = [0; GROUP];
        let mut slots = [0; GROUP];
        let (groups, rest) = out.as_chunks_mut::<GROUP>();
        let mut waiting = None;
        for (number, group) in groups.iter_mut().enumerate() {
            source.for_each(number * GROUP, GROUP, |at, hash| hashes[at] = hash);
            if let Some(earlier) = waiting.replace(group) {
                self.read_owners(&slots, earlier);
            }
            self.locate(&hashes, &mut slots);
        }
        if let Some(last) = waiting {
            self.read_owners(&slots, last);
        }
        for (at, owner) in (groups.len() * GROUP..).zip(rest) {
            *owner = self.owner(self.slot_of(source.get(at)));
        }
    }

    /// Finds the slots, and asks for their memory.
    fn locate(&self, hashes: &[u64; GROUP], slots: &mut [usize; GROUP]) {
        match self.rule {
            SlotRule::Prefix => {
                // The count is a power of two, so this is `by_prefix` without its multiplication.
                let shift = 63 - self.count.max(1).ilog2();
                slots.iter_mut().zip(hashes).for_each(|(slot, hash)| *slot = (hash >> 1 >> shift) as usize);
            }
            SlotRule::Remainder => {
                slots.iter_mut().zip(hashes).for_each(|(slot, &hash)| *slot = self.by_remainder(hash));
            }
        }
        if self.table.len() > CACHED_BYTES {
            slots.iter().for_each(|&slot| prefetch(self.first_byte(slot)));
        }
    }

    fn read_owners(&self, slots: &[usize; GROUP], out: &mut [NodeId; GROUP]) {
        match self.packing.bytes {
            1 => self.read_ids::<1>(slots, out),
            2 => self.read_ids::<2>(slots, out),
            _ => out.iter_mut().zip(slots).for_each(|(owner, &slot)| *owner = self.owner(slot)),
        }
    }

    /// As [`owner`](Self::owner), for ids of a size that the compiler knows.
    #[inline(always)]
    fn read_ids<const BYTES: usize>(&self, slots: &[usize; GROUP], out: &mut [NodeId; GROUP]) {
        let ids = self.table.as_chunks::<BYTES>().0;
        for (owner, &slot) in out.iter_mut().zip(slots) {
            let mut id = [0; 4];
            id[..BYTES].copy_from_slice(ids.get(slot).unwrap_or(&[0; BYTES]));
            *owner = NodeId(u32::from_le_bytes(id).min(self.last_node));
        }
    }

    #[inline(always)]
    pub(super) fn first_byte(&self, slot: usize) -> *const u8 {
        self.table.as_ptr().wrapping_add(slot * self.packing.bytes)
    }

    /// A valid id, whatever the file holds.
    #[inline(always)]
    pub(super) fn owner(&self, slot: usize) -> NodeId {
        NodeId(self.packing.read(&self.table, slot).min(self.last_node))
    }
}

impl SlotRule {
    /// What stands for a slot as a point: the last hash of its range, or its remainder.
    pub(crate) fn point_hash(self, slot: usize, count: usize) -> u64 {
        match self {
            Self::Prefix => ((slot as u64 + 1) << (63 - count.ilog2()) << 1).wrapping_sub(1),
            Self::Remainder => slot as u64,
        }
    }
}
