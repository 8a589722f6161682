//! From a hash to its owner. Nothing here knows of schemes, names or files.
//!
//! Every search is in bounds and ends whatever the arrays hold, and every id that it returns is
//! below the node count. So opening a snapshot checks only the arrays' lengths.

#[cfg(any(test, fuzzing))]
pub(crate) mod check;
mod cursor;
mod hashes;
mod kernel;
mod layout;
mod lines;
mod point;
mod reference;
mod slots;
mod sort;
mod tree;

use std::sync::Arc;

pub(crate) use cursor::Cursor;
pub(crate) use hashes::{HashedColumn, HashedKeys, Hashes};
pub use kernel::Kernel;
pub use layout::Layout;
#[cfg(feature = "plan")]
pub(crate) use layout::estimated_bytes;
pub(crate) use layout::lay_out;

pub(crate) use point::{Point, Width, checked_point_count, high_half};
pub(crate) use reference::Reference;
pub(crate) use slots::{SlotRule, SlotTable};
pub(crate) use sort::SortedPoints;
pub(crate) use tree::TreeArrays;

use crate::error::{Error, Result};
use crate::memory::{Shared, try_vec};
use crate::node::NodeId;
use kernel::Simd;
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

/// What answers where the lines don't.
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
}

impl Index {
    pub(crate) fn of_points(
        lines: Shared<Line>,
        tree: TreeArrays<Shared<u32>>,
        width: Width,
        point_count: usize,
        node_count: u32,
    ) -> Result<Self> {
        let (lines, tree) = (Lines::new(lines, node_count)?, Tree::new(tree, width, node_count)?);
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
            point_count,
        })
    }

    pub(crate) fn of_slots(
        table: Shared<u8>,
        rule: SlotRule,
        point_count: usize,
        node_count: u32,
    ) -> Result<Self> {
        let backing = Backing::Slots(Slots::new(table, point_count, rule, node_count)?);
        Ok(Self { lines: Lines::none(), backing, simd: Simd::best(), shape: Shape::Slots(rule), point_count })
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

    pub(crate) fn point_count(&self) -> usize {
        self.point_count
    }

    #[inline(always)]
    pub(crate) fn route(&self, hash: u64) -> NodeId {
        let geometry = self.lines.geometry();
        let (line, offset) = geometry.locate(hash);
        let code = match self.lines.as_slice().get(line) {
            Some(line) => self.simd.search_line(line, offset, geometry),
            // The marker of the tree's root.
            None => Code(geometry.node_count),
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

    /// Sets each `out[i]` to the owner of hash `i`.
    #[inline(always)]
    pub(crate) fn route_each(&self, hashes: &impl Hashes, out: &mut [NodeId]) {
        kernel::route_each(self, hashes, out);
    }

    #[inline(always)]
    pub(crate) fn owners_from(&self, hash: u64) -> Cursor<'_> {
        Cursor::new(self, hash)
    }

    /// The owners of the `N` points from `hash` on, found without a branch on where its line ends.
    /// `None` unless they are all in that line or the next. A point's owner may stand in for a later
    /// one's, so the result is right only if its nodes are distinct.
    #[inline(always)]
    pub(crate) fn next_owners<const N: usize>(&self, hash: u64) -> Option<[NodeId; N]> {
        if self.shape != Shape::Points(Width::Bits32) {
            return None;
        }
        self.lines.next_owners(hash)
    }

    /// Asks for the memory that a walk from `hash` starts in.
    #[inline(always)]
    pub(crate) fn prefetch(&self, hash: u64) {
        let line = self.lines.as_slice().as_ptr().wrapping_add(self.lines.geometry().locate(hash).0);
        kernel::prefetch(line);
        kernel::prefetch(line.wrapping_add(1));
    }

    /// The last hash of each stretch that the lines and the tree treat alike. In a sound index the
    /// answer changes only at points, but a stray word could make it change at one of these.
    pub(crate) fn breakpoints(&self) -> impl Iterator<Item = u64> {
        let entries = match &self.backing {
            Backing::Tree(tree) => Some((1..=tree.entry_count()).map(|slot| tree.last_hash(slot))),
            _ => None,
        };
        self.lines.breakpoints().chain(entries.into_iter().flatten())
    }

    /// All points in ring order, each with the largest hash at its position.
    pub(crate) fn points(&self) -> impl Iterator<Item = Point> + Clone {
        let mut cursor = self.owners_from(0);
        std::iter::from_fn(move || cursor.next_point())
    }
}
