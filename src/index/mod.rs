//! From a hash to its owner. Nothing here knows of schemes, names or files.
//!
//! The owner of a hash is that of the first point at or after it. A binary search for that point misses
//! the cache at every level. So the ring is cut into equal parts of about nine points, and each
//! part is stored in one cache line, where arithmetic finds it and one vector minimum searches it.
//!
//! # A line
//!
//! A hash's top 32 bits are its *position*. Multiply that by the number of lines: the product's high half is
//! the line, and its low half is the *offset* in the line. The offsets of two positions differ by at least
//! the number of lines, so an offset's low bits are not needed to order it, and can hold a *code*. An offset
//! with a code is a *word*, and a line has 16 of them. Here is a line with three points, in sorted order and
//! with the codes as letters:
//!
//! ```text
//!         point    point    point   filler   filler        filler
//!       +--------+--------+--------+--------+--------+ ~ +--------+
//!       | 12 : B | 40 : A | 71 : C | top: D | top: D |   | top: D |      offset : code
//!       +--------+--------+--------+--------+--------+ ~ +--------+
//! ```
//!
//! # A lookup
//!
//! Take a hash that falls in this line at offset 33, and let offsets end at 99.
//!
//! 1. Subtract 33 from every word. The point at 12 wraps around to 79, the others become 7 and 38, and
//!    the fillers 66. No code changes.
//! 2. The smallest word is now `7 : A`, so the owner is A.
//!
//! At offset 80 a filler would be the smallest, and its code is D, the owner of the next line's first
//! point. No step branches, and none depends on the order of the words. They are stored as a small
//! Eytzinger tree all the same, which lets a walk find a point's rank in four comparisons.
//!
//! # The words of this module
//!
//! | Word | Meaning |
//! |---|---|
//! | filler | A word with the top offset, in each place that has no point. Its code is the owner of the next point after the line. |
//! | crowded | A line is crowded if it cannot hold all its points, mostly because it has more than 15. |
//! | tree | One large Eytzinger tree behind the lines. It has the points that don't fit in crowded lines, or every point if the ring is of 64 bits or has no lines. |
//! | run | The points of one crowded line that are in the tree, with an entry after them that stands for its filler. |
//! | marker | A code that names a subtree and not a node. It takes the fillers' place in a crowded line, and says where the run is. |
//! | flight | Up to 64 queries that descend the tree level by level together, so that their cache misses overlap. |
//! | table | What a scheme of slots has in place of lines and a tree: an owner for each slot. |
//!
//! [`sorted`] orders the points, [`layout`] and [`fill`] write lines and the tree, [`kernel`] searches them for batches, [`cursor`] walks on from a
//! hash, [`walks`] starts many short walks, and [`mod@reference`] is the plain search that `check` holds them all to. docs/format.md has the bytes.
//!
//! Every search is in bounds and ends whatever the arrays hold, and every id that it returns is
//! below the node count. So opening a snapshot checks only the arrays' lengths.

#[cfg(any(test, fuzzing))]
pub(crate) mod check;
mod cursor;
mod fill;
mod kernel;
mod layout;
mod lines;
mod point;
mod ranks;
mod reference;
mod slots;
mod sort;
mod sorted;
mod tree;
mod walks;

use std::sync::Arc;

pub(crate) use cursor::Cursor;
pub use kernel::Kernel;
pub use layout::Layout;
#[cfg(feature = "plan")]
pub(crate) use layout::estimated_bytes;
pub(crate) use layout::lay_out;

pub(crate) use point::{PackedPoint, Point, Width, checked_point_count, high_half};
pub(crate) use ranks::Ranks;
pub(crate) use reference::Reference;
pub(crate) use slots::{SlotRule, SlotTable};
pub(crate) use sorted::SortedPoints;
pub(crate) use tree::TreeArrays;
pub(crate) use walks::Start;

use crate::cpu::Simd;
use crate::error::{Error, Result};
use crate::memory::{Shared, try_vec};
use crate::node::NodeId;
use lines::{Code, LINE_POINTS, Line, Lines};
use slots::Slots;
use tree::Tree;

/// What a scheme compiles to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    Points(Width),
    Slots(SlotRule),
}

impl Shape {
    /// Whether owners hold residues of the hash and not ranges.
    pub(crate) fn by_remainder(self) -> bool {
        self == Self::Slots(SlotRule::Remainder)
    }
}

/// What answers a query that meets a marker, or every query if there are no lines.
#[derive(Clone)]
enum Backing {
    Tree(Tree),
    Slots(Slots),
    Reference(Arc<Reference>),
}

#[derive(Clone)]
pub(crate) struct Index {
    lines: Lines,
    backing: Backing,
    simd: Simd,
    shape: Shape,
    point_count: usize,
    /// How many neighbouring slots of a table share their hashes. Only the first of them owns any.
    row_len: usize,
}

impl Index {
    pub(crate) fn of_points(
        lines: Shared<Line>,
        tree: TreeArrays<Shared<u32>>,
        width: Width,
        point_count: usize,
        node_count: u32,
    ) -> Result<Self> {
        let lines = Lines::new(lines, node_count)?;
        let tree = Tree::new(tree, width, node_count)?;
        let fits = match (lines.as_slice().len(), width) {
            (0, _) | (_, Width::Bits64) => point_count == tree.entry_count(),
            (lines, Width::Bits32) => point_count <= lines * LINE_POINTS + tree.entry_count(),
        };
        if !fits {
            return Err(Error::damaged("the arrays don't fit the number of points"));
        }
        Ok(Self {
            lines,
            backing: Backing::Tree(tree),
            simd: Simd::best(),
            shape: Shape::Points(width),
            row_len: 1,
            point_count,
        })
    }

    /// An index that no file holds.
    pub(crate) fn build(points: SortedPoints, layout: Layout, node_count: u32) -> Result<Self> {
        let width = points.width();
        let point_count = points.len();
        let (lines, TreeArrays { highs, lows, owners }) = lay_out(points, layout, node_count, Simd::best())?;
        let tree =
            TreeArrays { highs: highs.into_shared(), lows: lows.into_shared(), owners: owners.into_shared() };
        Self::of_points(lines.into_shared(), tree, width, point_count, node_count)
    }

    pub(crate) fn of_slots(
        table: Shared<u8>,
        rule: SlotRule,
        point_count: usize,
        row_len: usize,
        node_count: u32,
    ) -> Result<Self> {
        let backing = Backing::Slots(Slots::new(table, point_count, row_len, rule, node_count)?);
        Ok(Self {
            lines: Lines::none(),
            backing,
            simd: Simd::best(),
            shape: Shape::Slots(rule),
            point_count,
            row_len,
        })
    }

    /// The same index on another kernel. `self` must be as the file has it, and not a reference.
    pub(crate) fn with_kernel(&self, kernel: Kernel) -> Result<Self> {
        Ok(match Simd::for_kernel(kernel)? {
            Some(simd) => Self { simd, ..self.clone() },
            None => {
                Self { lines: Lines::none(), backing: Backing::Reference(self.reference()?.into()), ..*self }
            }
        })
    }

    pub(crate) fn reference(&self) -> Result<Reference> {
        let mut points = try_vec(self.point_count)?;
        points.extend(self.points());
        Ok(Reference::new(points, self.shape.by_remainder()))
    }

    pub(crate) fn kernel(&self) -> Kernel {
        match self.backing {
            Backing::Reference(_) => Kernel::Reference,
            _ => self.simd.kernel(),
        }
    }

    /// `None` for the reference, which uses no vectors.
    #[inline]
    pub(crate) fn simd(&self) -> Option<Simd> {
        (!matches!(self.backing, Backing::Reference(_))).then_some(self.simd)
    }

    pub(crate) fn point_count(&self) -> usize {
        self.point_count
    }

    #[inline(always)]
    pub(crate) fn route(&self, hash: u64) -> NodeId {
        let geometry = self.lines.geometry();
        let (line, offset) = geometry.locate(hash);
        let code = match (self.lines.as_slice().get(line), &self.backing) {
            (Some(line), _) => self.simd.search_line(line, offset, geometry),
            (None, Backing::Slots(slots)) => return slots.owner(slots.slot_of(hash)),
            // The marker of the tree's root.
            (None, _) => Code(geometry.node_count),
        };
        geometry.node(code).unwrap_or_else(|| self.route_behind_lines(code, hash))
    }

    #[cold]
    #[inline(never)]
    fn route_behind_lines(&self, marker: Code, hash: u64) -> NodeId {
        match &self.backing {
            Backing::Tree(tree) => tree.owner(tree.search(self.lines.geometry().subtree(marker), hash)),
            Backing::Slots(slots) => slots.owner(slots.slot_of(hash)),
            Backing::Reference(reference) => reference.route(hash),
        }
    }

    /// Sets each `out[i]` to the owner of hash `i`. `hash_block` writes the hashes from a place on, up to a
    /// [block](crate::hash::BLOCK) of them.
    #[inline(always)]
    pub(crate) fn route_each(&self, hash_block: impl FnMut(usize, &mut [u64]), out: &mut [NodeId]) {
        kernel::route_each(self, hash_block, out);
    }

    #[inline(always)]
    pub(crate) fn owners_from(&self, hash: u64) -> Cursor<'_> {
        Cursor::new(self, hash)
    }

    /// Sets each `out[i]` to the owner of `hashes[i]`.
    pub(crate) fn route_hashes(&self, hashes: &[u64], out: &mut [NodeId]) {
        self.route_each(|start, block| block.copy_from_slice(&hashes[start..][..block.len()]), out);
    }

    /// The owners of the `N` points from `hash` on, found without a branch on where its line ends.
    /// `None` unless they are all in that line or the next. Near a line's end a point's owner can come
    /// twice, in place of the next one's, so the result is right only if its nodes are distinct.
    #[inline(always)]
    pub(crate) fn next_owners<const N: usize>(&self, hash: u64) -> Option<[NodeId; N]> {
        if self.shape != Shape::Points(Width::Bits32) {
            return None;
        }
        self.lines.next_owners(hash)
    }

    /// The last hash of each range that the lines and the tree treat alike. In a sound index the
    /// answer changes only at points, but a stray word could make it change at one of these.
    pub(crate) fn breakpoints(&self) -> impl Iterator<Item = u64> {
        let entries = match &self.backing {
            Backing::Tree(tree) => Some((1..=tree.entry_count()).map(|slot| tree.last_hash(slot))),
            _ => None,
        };
        self.lines.breakpoints().chain(entries.into_iter().flatten())
    }

    /// Finds the stray words that change no owner. Replica lists read a line's words by rank, and so would see them.
    pub(crate) fn check_lines(&self, reference: &Reference) -> Result<()> {
        if !self.lines_have_points() {
            return Ok(());
        }
        if Cursor::through_every_line(self).count() != self.point_count {
            return Err(Error::damaged("its index does not have the number of points that it claims"));
        }
        match self.lines.first_with_wrong_filler(|hash| reference.route(hash)) {
            Some(line) => Err(Error::damaged(format!("line {line} of its index has a wrong filler"))),
            None => Ok(()),
        }
    }

    pub(crate) fn row_len(&self) -> usize {
        self.row_len
    }

    /// Writes the first `len` owners of each hash's row, which has that many.
    pub(crate) fn read_rows(&self, hashes: &[u64], len: usize, out: &mut [NodeId]) {
        if let Backing::Slots(slots) = &self.backing {
            return slots.read_rows(hashes, len, out);
        }
        for (&hash, row) in hashes.iter().zip(out.chunks_exact_mut(len)) {
            row.iter_mut().zip(self.owners_from(hash)).for_each(|(place, owner)| *place = owner);
        }
    }

    /// The owners in order, if this is a table whose slots all own as many hashes.
    pub(crate) fn slot_owners(&self) -> Option<impl Iterator<Item = NodeId> + Clone> {
        let (Backing::Slots(slots), 1) = (&self.backing, self.row_len) else { return None };
        Some((0..self.point_count).map(|slot| slots.owner(slot)))
    }

    /// All points in ring order, each with the largest hash at its position.
    pub(crate) fn points(&self) -> impl Iterator<Item = Point> + Clone {
        let mut cursor = self.owners_from(0);
        std::iter::from_fn(move || cursor.next_point())
    }
}
