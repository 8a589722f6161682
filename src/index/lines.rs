//! The arithmetic of lines and their words, which the [parent module](super) shows in a picture.

use std::array::from_fn;
use std::hint::select_unpredictable;

use super::point::{Width, high_half};
use super::tree::ROOT;
use crate::error::{Error, Result};
use crate::limits::MAX_POINTS;
use crate::memory::Shared;
use crate::node::NodeId;

/// Sixteen words, each an offset in its high bits and a [`Code`] in its low bits.
pub(crate) type Line = [u32; 16];

pub(super) const LINE_POINTS: usize = 15;

/// Where a line keeps its smallest word, its second smallest, and so on.
pub(super) const SLOT_OF_RANK: [u8; 16] = [8, 4, 9, 2, 10, 5, 11, 1, 12, 6, 13, 3, 14, 7, 15, 0];

/// The other way round.
pub(super) const RANK_IN_SLOT: [u32; 16] = {
    let mut ranks = [0; 16];
    let mut rank = 0;
    while rank < ranks.len() {
        ranks[SLOT_OF_RANK[rank] as usize] = rank as u32;
        rank += 1;
    }
    ranks
};

/// The slot of each rank in two lines in a row.
const SLOT_IN_BOTH: [u8; 32] = {
    let mut slots = [0; 32];
    let mut rank = 0;
    while rank < slots.len() {
        slots[rank] = (rank / 16 * 16) as u8 + SLOT_OF_RANK[rank % 16];
        rank += 1;
    }
    slots
};

/// The points that a vector of AVX-512 holds.
const WINDOW: usize = 16;
/// The points that [`Lines::first_of_each_zone`] looks at. Three equal zones are all among so many in 98 cases of 100.
const SCALAR_WINDOW: usize = 12;

/// By a line's number of points and a rank in it, the slots of the window from there, in that line and the next. If
/// it passes the end of the next line, that line's filler repeats.
pub(super) static WINDOW_SLOTS: [[[u8; WINDOW]; 16]; 16] = {
    let mut windows = [[[0; WINDOW]; 16]; 16];
    let mut case = 0;
    while case < 16 * 16 * WINDOW {
        let [count, first, step] = [case / (16 * WINDOW), case / WINDOW % 16, case % WINDOW];
        let rank = first + step;
        let rank_in_both = if rank < count { rank } else { rank - count + 16 };
        windows[count][first][step] = SLOT_IN_BOTH[rank_in_both % 32];
        case += 1;
    }
    windows
};

/// A node's id or, from the node count up, a marker: the subtree in which the search goes on.
#[derive(Clone, Copy)]
pub(super) struct Code(pub(super) u32);

/// The arithmetic that follows from the numbers of lines and nodes.
#[derive(Clone, Copy)]
pub(super) struct Geometry {
    pub(super) line_count: u32,
    /// A word's offset bits. It is also the top offset, which no point in a line has.
    pub(super) offset_mask: u32,
    pub(super) node_count: u32,
}

impl Geometry {
    pub(super) fn new(line_count: usize, node_count: u32) -> Self {
        // Offsets of different positions are at least `line_count` apart, which frees these bits.
        let code_bits = line_count.max(1).ilog2();
        Self { line_count: line_count as u32, offset_mask: u32::MAX << code_bits, node_count }
    }

    /// The fewest lines whose codes can name every node and the tree's root.
    pub(super) fn min_lines(node_count: u32) -> usize {
        (node_count as usize + 1).next_power_of_two()
    }

    /// The line of a hash, and its offset there.
    #[inline(always)]
    pub(super) fn locate(self, hash: u64) -> (usize, u32) {
        let product = u64::from(high_half(hash)) * u64::from(self.line_count);
        (high_half(product) as usize, product as u32 & self.offset_mask)
    }

    /// The largest hash in `line`.
    #[inline(always)]
    pub(super) fn last_hash(self, line: usize) -> u64 {
        self.first_hash(line + 1, 0).wrapping_sub(1)
    }

    /// The smallest hash in `line` whose offset is at least that of `word`.
    #[inline]
    pub(super) fn first_hash(self, line: usize, word: u32) -> u64 {
        ((line as u64) << 32 | u64::from(word & self.offset_mask)).div_ceil(self.line_count.into()) << 32
    }

    #[inline(always)]
    pub(super) fn code(self, word: u32) -> Code {
        Code(word & !self.offset_mask)
    }

    #[inline(always)]
    pub(super) fn node(self, code: Code) -> Option<NodeId> {
        (code.0 < self.node_count).then_some(NodeId(code.0))
    }

    /// The subtree that a marker names.
    #[inline(always)]
    pub(super) fn subtree(self, marker: Code) -> usize {
        marker.0.saturating_sub(self.node_count) as usize + ROOT
    }

    /// The marker for `subtree`, or for its nearest ancestor that fits in a code.
    pub(super) fn marker(self, mut subtree: usize) -> Code {
        while subtree - ROOT > (!self.offset_mask - self.node_count) as usize {
            subtree /= 2;
        }
        Code(self.node_count + (subtree - ROOT) as u32)
    }
}

/// Some points of a line and the next, counted from the first point of that line.
#[derive(Clone, Copy, Default)]
pub(super) struct Nearby {
    line: u32,
    first: u8,
    /// The count at which the next line begins.
    in_own: u8,
    end: u8,
}

/// The lines of a snapshot; there may be none.
#[derive(Clone)]
pub(super) struct Lines {
    lines: Shared<Line>,
    geometry: Geometry,
}

impl Lines {
    pub(super) fn new(lines: Shared<Line>, node_count: u32) -> Result<Self> {
        if !lines.is_empty() && !(Geometry::min_lines(node_count)..=MAX_POINTS).contains(&lines.len()) {
            return Err(Error::damaged("the number of lines doesn't fit the number of nodes"));
        }
        Ok(Self { geometry: Geometry::new(lines.len(), node_count), lines })
    }

    pub(super) fn none() -> Self {
        Self { lines: Shared::default(), geometry: Geometry::new(0, 0) }
    }

    /// As many lines as the geometry counts.
    #[inline(always)]
    pub(super) fn as_slice(&self) -> &[Line] {
        &self.lines
    }

    #[inline(always)]
    pub(super) fn geometry(&self) -> Geometry {
        self.geometry
    }

    /// See [`Index::breakpoints`](super::Index::breakpoints).
    pub(super) fn breakpoints(&self) -> impl Iterator<Item = u64> {
        self.lines.iter().enumerate().flat_map(move |(number, line)| {
            let starts = line.iter().map(move |&word| self.geometry.first_hash(number, word));
            let starts = starts.chain([self.geometry.first_hash(number + 1, 0)]);
            starts.flat_map(|start| [start.wrapping_sub(1), Width::Bits32.last_hash(start)])
        })
    }

    /// The first line whose words after its points are not all the right filler. `owner_of` gives a hash's true owner.
    pub(super) fn first_with_wrong_filler(&self, owner_of: impl Fn(u64) -> NodeId) -> Option<usize> {
        let geometry = self.geometry;
        self.lines.iter().enumerate().position(|(number, line)| {
            let filler = word_of_rank(line, LINE_POINTS);
            let words = (0..LINE_POINTS).map(|rank| word_of_rank(line, rank));
            let mut after_points = words.skip_while(|&word| word < geometry.offset_mask);
            let next_owner = owner_of(geometry.first_hash(number + 1, 0));
            let names_another = geometry.node(geometry.code(filler)).is_some_and(|owner| owner != next_owner);
            filler < geometry.offset_mask || names_another || after_points.any(|word| word != filler)
        })
    }

    /// The points from `hash` to the end of the next line. There are none if its own line is crowded or the last.
    #[inline(always)]
    pub(super) fn nearby(&self, hash: u64) -> Nearby {
        let geometry = self.geometry;
        let Some(([own, next], offset)) = self.uncrowded_pair(hash) else { return Nearby::default() };
        let (line, _) = geometry.locate(hash);
        let in_own = rank(own, geometry.offset_mask);
        let end = in_own + rank(next, geometry.offset_mask);
        Nearby { line: line as u32, first: rank(own, offset) as u8, in_own: in_own as u8, end: end as u8 }
    }

    /// Where one line gives way to the other would be a guess for the CPU, so nothing branches on it.
    #[inline(always)]
    pub(super) fn owners(&self, nearby: Nearby) -> impl Iterator<Item = NodeId> {
        let geometry = self.geometry;
        let lines = self.lines.get(nearby.line as usize..).and_then(<[Line]>::first_chunk);
        let both: &[Line; 2] = lines.unwrap_or(&[[0; 16]; 2]);
        let in_own = usize::from(nearby.in_own);
        (usize::from(nearby.first)..nearby.end.into()).map(move |at| {
            let rank_in_both = select_unpredictable(at < in_own, at, at + 16 - in_own);
            let word = both.as_flattened()[usize::from(SLOT_IN_BOTH[rank_in_both % 32]) % 32];
            NodeId(geometry.code(word).0.min(geometry.node_count - 1))
        })
    }

    /// The line of a hash with the line after it, and its offset; unless its line is crowded or the last.
    #[inline(always)]
    pub(super) fn uncrowded_pair(&self, hash: u64) -> Option<(&[Line; 2], u32)> {
        let geometry = self.geometry;
        let (line, offset) = geometry.locate(hash);
        let both @ [own, _] = self.lines.get(line..)?.first_chunk()?;
        geometry.node(geometry.code(word_of_rank(own, LINE_POINTS)))?;
        Some((both, offset))
    }

    /// See [`Index::for_each_zone_list`](super::Index::for_each_zone_list). No branch depends on where a line ends,
    /// or on whether a zone is new.
    #[inline(always)]
    pub(super) fn first_of_each_zone<const N: usize>(
        &self,
        hash: u64,
        zone_bits: &[u32],
    ) -> Option<[NodeId; N]> {
        let geometry = self.geometry;
        let (both @ [own, _], offset) = self.uncrowded_pair(hash)?;
        let slots = &WINDOW_SLOTS[rank(own, geometry.offset_mask)][rank(own, offset)];
        // The first owner comes last here, and has the highest bit of `firsts`.
        let mut owners = [NodeId::default(); SCALAR_WINDOW];
        let mut firsts = 0u32;
        let mut taken = 0;
        for (owner, &slot) in owners.iter_mut().rev().zip(slots) {
            *owner = NodeId(geometry.code(both.as_flattened()[usize::from(slot) % 32]).0);
            let zone = *zone_bits.get(owner.index())?;
            firsts = 2 * firsts + u32::from(zone & !taken != 0);
            taken |= zone;
        }
        let mut list = [NodeId::default(); N];
        for place in &mut list {
            let bit = firsts.checked_ilog2()?;
            *place = *owners.get(bit as usize)?;
            firsts ^= 1 << bit;
        }
        Some(list)
    }

    /// See [`Index::next_owners`](super::Index::next_owners).
    #[inline(always)]
    pub(super) fn next_owners<const N: usize>(&self, hash: u64) -> Option<[NodeId; N]> {
        let geometry = self.geometry;
        let (line, offset) = geometry.locate(hash);
        let [line, next_line] = self.lines.get(line..)?.first_chunk()?;
        let first = rank(line, offset);
        let mut words: [u32; N] = from_fn(|step| word_of_rank(line, first + step));
        // From the line's filler on, which names the next line's first owner, that line takes over.
        let mut later = words;
        for filler in (0..N - 1).rev() {
            for (step, word) in later.iter_mut().enumerate().skip(filler + 1) {
                let ended = words[filler] >= geometry.offset_mask;
                *word = select_unpredictable(ended, word_of_rank(next_line, step - filler), *word);
            }
        }
        words = later.map(|word| geometry.code(word).0);
        words.iter().all(|&code| code < geometry.node_count).then(|| words.map(NodeId))
    }
}

/// How many of a line's points are before `offset`: a branchless descent of four levels.
#[inline(always)]
pub(super) fn rank(line: &Line, offset: u32) -> usize {
    let mut slot = 1;
    for _ in 0..4 {
        slot = 2 * slot + usize::from(line[slot] < offset);
    }
    slot - 16
}

#[inline(always)]
pub(super) fn word_of_rank(line: &Line, rank: usize) -> u32 {
    line[usize::from(SLOT_OF_RANK[rank % 16]) % 16]
}
