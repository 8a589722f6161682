//! A router's lookups: failover and replica lists, for keys in every form that a snapshot takes.

use super::{Router, Usable};
use crate::error::Result;
use crate::hash::{Keys, Numbers};
use crate::index::Start;
use crate::node::NodeId;
use crate::snapshot::{CHUNK_KEYS, Column, Offset, Views, assert_room};

impl Router {
    /// The first node of a key's list: its owner or, if that is down, the node that takes over.
    #[inline]
    pub fn route(&self, key: impl AsRef<[u8]>) -> NodeId {
        self.route_hash(self.ring.hash(key))
    }

    /// As [`route`](Self::route), for a number as its eight little-endian bytes.
    #[inline]
    pub fn route_u64(&self, key: u64) -> NodeId {
        self.route(key.to_le_bytes())
    }

    /// As [`route`](Self::route), from a hash.
    #[inline]
    pub fn route_hash(&self, hash: u64) -> NodeId {
        self.usable.first(&self.ring, hash).unwrap_or_default()
    }

    /// Writes what [`route`](Self::route) gives for each key.
    ///
    /// # Panics
    /// If the slices differ in length.
    #[track_caller]
    pub fn route_batch<K: AsRef<[u8]>>(&self, keys: &[K], out: &mut [NodeId]) {
        assert_room(keys.len(), out.len());
        self.route_keys(keys, out);
    }

    /// Writes what [`route_u64`](Self::route_u64) gives for each number.
    ///
    /// # Panics
    /// If the slices differ in length.
    #[track_caller]
    pub fn route_u64s(&self, keys: &[u64], out: &mut [NodeId]) {
        assert_room(keys.len(), out.len());
        self.route_keys(&Numbers(keys), out);
    }

    /// Writes what [`route_hash`](Self::route_hash) gives for each hash.
    ///
    /// # Panics
    /// If the slices differ in length.
    #[track_caller]
    pub fn route_hashes(&self, hashes: &[u64], out: &mut [NodeId]) {
        assert_room(hashes.len(), out.len());
        if let Some(precomputed) = self.precomputed.as_ref().filter(|_| self.replicas == 1) {
            return precomputed.lists(hashes, out);
        }
        self.ring.route_hashes(hashes, out);
        if !self.usable.is_everyone() {
            hashes
                .chunks(CHUNK_KEYS)
                .zip(out.chunks_mut(CHUNK_KEYS))
                .for_each(|(hashes, out)| self.fail_over(hashes, out));
        }
    }

    /// As [`Snapshot::route_columnar`](crate::Snapshot::route_columnar), with failover.
    ///
    /// # Errors
    /// If an offset is negative, past the buffer, or below the one before it. `out` is then untouched.
    ///
    /// # Panics
    /// Unless there is one more offset than `out` has places. No offsets at all also mean no keys.
    #[track_caller]
    pub fn route_columnar<O: Offset>(&self, bytes: &[u8], offsets: &[O], out: &mut [NodeId]) -> Result<()> {
        assert_room(offsets.len().saturating_sub(1), out.len());
        self.route_keys(&Column::new(bytes, offsets)?, out);
        Ok(())
    }

    /// As [`Snapshot::route_views`](crate::Snapshot::route_views), with failover.
    ///
    /// # Errors
    /// If a view reaches outside its buffer. The output is then unspecified.
    ///
    /// # Panics
    /// Unless `out` has a place for each view.
    #[track_caller]
    pub fn route_views(&self, keys: Views<'_>, out: &mut [NodeId]) -> Result<()> {
        assert_room(keys.len(), out.len());
        keys.read(|keys| self.route_keys(keys, out))
    }

    /// Writes a key's list.
    ///
    /// # Panics
    /// Unless `list` has a place for each replica.
    #[inline(always)]
    #[track_caller]
    pub fn list(&self, key: impl AsRef<[u8]>, list: &mut [NodeId]) {
        self.list_hash(self.ring.hash(key), list);
    }

    /// As [`list`](Self::list), for a number as its eight little-endian bytes.
    ///
    /// # Panics
    /// Unless `list` has a place for each replica.
    #[inline]
    #[track_caller]
    pub fn list_u64(&self, key: u64, list: &mut [NodeId]) {
        self.list(key.to_le_bytes(), list);
    }

    /// As [`list`](Self::list), from a hash.
    ///
    /// # Panics
    /// Unless `list` has a place for each replica.
    #[inline(always)]
    #[track_caller]
    pub fn list_hash(&self, hash: u64, list: &mut [NodeId]) {
        assert_room(self.replicas, list.len());
        match &self.precomputed {
            Some(precomputed) => precomputed.list(hash, list),
            None => self.fill(hash, list),
        }
    }

    /// Writes the lists of all keys, one after another.
    ///
    /// # Panics
    /// Unless `lists` has a place for each replica of each key.
    #[track_caller]
    pub fn list_batch<K: AsRef<[u8]>>(&self, keys: &[K], lists: &mut [NodeId]) {
        assert_room(keys.len().saturating_mul(self.replicas), lists.len());
        self.list_keys(keys, lists);
    }

    /// As [`list_batch`](Self::list_batch), for numbers as their eight little-endian bytes.
    ///
    /// # Panics
    /// Unless `lists` has a place for each replica of each key.
    #[track_caller]
    pub fn list_u64s(&self, keys: &[u64], lists: &mut [NodeId]) {
        assert_room(keys.len().saturating_mul(self.replicas), lists.len());
        self.list_keys(&Numbers(keys), lists);
    }

    /// As [`list_batch`](Self::list_batch), from hashes.
    ///
    /// # Panics
    /// Unless `lists` has a place for each replica of each hash.
    #[track_caller]
    pub fn list_hashes(&self, hashes: &[u64], lists: &mut [NodeId]) {
        let replicas = self.replicas;
        assert_room(hashes.len().saturating_mul(replicas), lists.len());
        let index = self.ring.index();
        match (&self.precomputed, &self.zones) {
            (Some(precomputed), _) => precomputed.lists(hashes, lists),
            _ if replicas == 1 => self.route_hashes(hashes, lists),
            _ if self.lists_rows => self.list_rows(hashes, lists),
            (None, Some(zones)) => zones.fill_each(&self.ring, &self.usable, hashes, lists),
            _ if replicas == 2 && self.mostly_lists_next_points() => {
                self.list_next_points::<2>(hashes, lists)
            }
            _ if replicas == 3 && self.mostly_lists_next_points() => {
                self.list_next_points::<3>(hashes, lists)
            }
            (None, None) => index.for_each_start(hashes, |at, start| {
                self.fill_from_walk(start, &mut lists[at * replicas..][..replicas]);
            }),
        }
    }

    /// As [`list_batch`](Self::list_batch), for keys that lie in one buffer as
    /// [`Snapshot::route_columnar`](crate::Snapshot::route_columnar) takes them.
    ///
    /// # Errors
    /// If an offset is negative, past the buffer, or below the one before it. `lists` is then untouched.
    ///
    /// # Panics
    /// Unless `lists` has a place for each replica of each key.
    #[track_caller]
    pub fn list_columnar<O: Offset>(&self, bytes: &[u8], offsets: &[O], lists: &mut [NodeId]) -> Result<()> {
        assert_room(offsets.len().saturating_sub(1).saturating_mul(self.replicas), lists.len());
        self.list_keys(&Column::new(bytes, offsets)?, lists);
        Ok(())
    }

    /// As [`list_batch`](Self::list_batch), for keys that are Arrow's string views.
    ///
    /// # Errors
    /// If a view reaches outside its buffer. The output is then unspecified.
    ///
    /// # Panics
    /// Unless `lists` has a place for each replica of each view.
    #[track_caller]
    pub fn list_views(&self, keys: Views<'_>, lists: &mut [NodeId]) -> Result<()> {
        assert_room(keys.len().saturating_mul(self.replicas), lists.len());
        keys.read(|keys| self.list_keys(keys, lists))
    }

    fn route_keys(&self, keys: &(impl Keys + ?Sized), out: &mut [NodeId]) {
        if self.usable.is_everyone() {
            return self.ring.route_keys(keys, out);
        }
        self.ring.hash_in_chunks(keys, out.len(), &mut |places, hashes| {
            self.route_hashes(hashes, &mut out[places])
        });
    }

    pub(crate) fn list_keys(&self, keys: &(impl Keys + ?Sized), lists: &mut [NodeId]) {
        let replicas = self.replicas;
        if replicas == 1 {
            return self.route_keys(keys, lists);
        }
        self.ring.hash_in_chunks(keys, lists.len() / replicas, &mut |places, hashes| {
            self.list_hashes(hashes, &mut lists[places.start * replicas..places.end * replicas]);
        });
    }

    /// Replaces the owners that are down, among those of one chunk. They are at random, so they are
    /// collected without a branch on each.
    fn fail_over(&self, hashes: &[u64], owners: &mut [NodeId]) {
        let mut places = [0u16; CHUNK_KEYS];
        let mut orphans = [0; CHUNK_KEYS];
        let mut count = 0;
        for (place, (&hash, &owner)) in (0..).zip(hashes.iter().zip(&*owners)) {
            places[count % CHUNK_KEYS] = place;
            orphans[count % CHUNK_KEYS] = hash;
            count += usize::from(!self.usable.contains(owner));
        }
        self.ring.index().for_each_start(&orphans[..count], |at, start| {
            owners[usize::from(places[at])] = self.usable.first_from(&self.ring, start);
        });
    }

    fn list_rows(&self, hashes: &[u64], lists: &mut [NodeId]) {
        self.ring.index().read_rows(hashes, self.replicas, lists);
        if self.usable.is_everyone() {
            return;
        }
        for (&hash, list) in hashes.iter().zip(lists.chunks_exact_mut(self.replicas)) {
            if !list.iter().all(|&id| self.usable.contains(id)) {
                self.fill_from_walk(hash.into(), list);
            }
        }
    }

    fn mostly_lists_next_points(&self) -> bool {
        self.ring.index().lines_have_points() && self.usable.count() * 8 >= self.ring.nodes().len() * 7
    }

    #[inline(never)]
    fn list_next_points<const N: usize>(&self, hashes: &[u64], lists: &mut [NodeId]) {
        let lists = &mut lists.as_chunks_mut::<N>().0[..hashes.len()];
        let index = self.ring.index();
        index.for_each_near_lines(hashes, |at, hash| match index.next_owners(hash) {
            Some(owners) if self.is_a_list(owners) => lists[at] = owners,
            _ => self.fill_from_walk(hash.into(), &mut lists[at]),
        });
    }

    #[inline(always)]
    fn fill(&self, hash: u64, list: &mut [NodeId]) {
        let done = match list.len() {
            2 => self.fill_from_next_points::<2>(hash, list),
            3 => self.fill_from_next_points::<3>(hash, list),
            _ => false,
        };
        if !done {
            self.fill_from_walk(hash.into(), list);
        }
    }

    #[inline(always)]
    fn fill_from_next_points<const N: usize>(&self, hash: u64, list: &mut [NodeId]) -> bool {
        if self.zones.is_some() {
            return false;
        }
        let Some(owners) = self.ring.index().next_owners::<N>(hash) else { return false };
        list.copy_from_slice(&owners);
        self.is_a_list(owners)
    }

    /// The usual case, in which the next points are of distinct nodes that are all up.
    #[inline(always)]
    fn is_a_list<const N: usize>(&self, owners: [NodeId; N]) -> bool {
        let distinct = (1..N).all(|at| (0..at).all(|before| owners[before] != owners[at]));
        distinct && (self.usable.is_everyone() || owners.iter().all(|&id| self.usable.contains(id)))
    }

    #[inline(never)]
    fn fill_from_walk(&self, start: Start, list: &mut [NodeId]) {
        if let Some(zones) = &self.zones {
            return zones.fill(&self.ring, &self.usable, start, list);
        }
        let mut filled = 0;
        Usable::visit_while(&self.ring, start, |id| {
            let is_new = list[..filled].iter().all(|&listed| listed != id);
            list[filled] = id;
            filled += usize::from(is_new & self.usable.contains(id));
            filled < list.len()
        });
    }
}
