//! Going once around the ring, point by point.

use super::lines::{LINE_POINTS, rank, word_of_rank};
use super::point::{Point, Width};
use super::tree::{ROOT, Tree};
use super::{Backing, Index, Shape};
use crate::node::NodeId;

/// Where a point is stored.
#[derive(Clone, Copy)]
enum Place {
    Line {
        line: usize,
        rank: usize,
    },
    /// In the tree, in the run of a crowded line.
    Spilled {
        line: usize,
        slot: usize,
    },
    Tree {
        slot: usize,
    },
    /// In a table, or in the reference's list.
    Listed {
        at: usize,
    },
}

/// The owners of all points in ring order, from the one that a hash belongs to. It ends whatever
/// the file holds.
#[derive(Clone)]
pub(crate) struct Cursor<'a> {
    index: &'a Index,
    next: Place,
    /// The hash that the walk began at, until it leaves its first line.
    start: Option<u64>,
    points_left: usize,
    lines_left: usize,
}

impl<'a> Cursor<'a> {
    #[inline(always)]
    pub(super) fn new(index: &'a Index, hash: u64) -> Self {
        let lines = index.lines.as_slice();
        let (line, offset) = index.lines.geometry().locate(hash);
        let next = match lines.get(line) {
            // The lines of a 64-bit ring hold no points.
            Some(words) if index.shape == Shape::Points(Width::Bits32) => {
                Place::Line { line, rank: rank(words, offset) }
            }
            _ => place_without_lines(index, hash),
        };
        Self { index, next, start: Some(hash), points_left: index.point_count, lines_left: lines.len() }
    }

    /// Stops at the end of the last line, and so can pass one point more than the index claims to have.
    pub(super) fn through_every_line(index: &'a Index) -> Self {
        let cursor = Self::new(index, 0);
        Self { points_left: index.point_count + 1, lines_left: cursor.lines_left.saturating_sub(1), ..cursor }
    }

    /// Starts at a slot of a tree that has every point, as [`Tree::search`] found it.
    #[inline(always)]
    pub(super) fn in_tree(index: &'a Index, tree: &Tree, slot: usize) -> Self {
        Self { index, next: wrapped(tree, slot), start: None, points_left: index.point_count, lines_left: 0 }
    }

    #[inline(always)]
    fn step(&mut self) -> Option<(NodeId, Place)> {
        self.points_left = self.points_left.checked_sub(1)?;
        let lines = self.index.lines.as_slice();
        let geometry = self.index.lines.geometry();
        loop {
            let here = self.next;
            match (here, &self.index.backing) {
                (Place::Line { line, rank }, backing) => {
                    let word = word_of_rank(lines.get(line)?, rank);
                    let code = geometry.code(word);
                    match (geometry.node(code), backing) {
                        (Some(owner), _) if word < geometry.offset_mask && rank < LINE_POINTS => {
                            self.next = Place::Line { line, rank: rank + 1 };
                            return Some((owner, here));
                        }
                        (None, Backing::Tree(tree)) => {
                            let from = self.start.unwrap_or_else(|| geometry.first_hash(line, 0));
                            self.next =
                                Place::Spilled { line, slot: tree.search(geometry.subtree(code), from) };
                        }
                        _ => self.leave_line(line)?,
                    }
                }
                (Place::Spilled { line, slot }, Backing::Tree(tree)) if tree.is_point(slot) => {
                    self.next = Place::Spilled { line, slot: tree.next(slot) };
                    return Some((tree.owner(slot), here));
                }
                (Place::Spilled { line, .. }, _) => self.leave_line(line)?,
                (Place::Tree { slot }, Backing::Tree(tree)) => {
                    self.next = wrapped(tree, tree.next(slot));
                    return Some((tree.owner(slot), here));
                }
                (Place::Listed { at }, Backing::Slots(slots)) => {
                    self.next = self.listed_after(at);
                    return Some((slots.owner(at), here));
                }
                (Place::Listed { at }, Backing::Reference(reference)) => {
                    self.next = self.listed_after(at);
                    return Some((reference.points().get(at)?.owner, here));
                }
                _ => return None,
            }
        }
    }

    #[inline(always)]
    fn leave_line(&mut self, line: usize) -> Option<()> {
        self.lines_left = self.lines_left.checked_sub(1)?;
        let line = if line + 1 == self.index.lines.as_slice().len() { 0 } else { line + 1 };
        self.next = Place::Line { line, rank: 0 };
        self.start = None;
        Some(())
    }

    #[inline(always)]
    fn listed_after(&self, at: usize) -> Place {
        Place::Listed { at: if at + 1 == self.index.point_count { 0 } else { at + 1 } }
    }

    /// The next point, with the largest hash at its position.
    pub(super) fn next_point(&mut self) -> Option<Point> {
        let (owner, place) = self.step()?;
        let index = self.index;
        let hash = match (place, &index.backing, index.shape) {
            (Place::Line { line, rank }, ..) => {
                let word = word_of_rank(index.lines.as_slice().get(line)?, rank);
                Width::Bits32.last_hash(index.lines.geometry().first_hash(line, word))
            }
            (Place::Spilled { slot, .. } | Place::Tree { slot }, Backing::Tree(tree), _) => {
                tree.last_hash(slot)
            }
            (Place::Listed { at }, Backing::Reference(reference), _) => reference.points().get(at)?.hash,
            (Place::Listed { at }, _, Shape::Slots(rule)) => {
                rule.point_hash(at / index.row_len, index.point_count / index.row_len)
            }
            _ => return None,
        };
        Some(Point { hash, owner })
    }
}

#[inline]
fn place_without_lines(index: &Index, hash: u64) -> Place {
    match &index.backing {
        Backing::Tree(tree) => wrapped(tree, tree.search(ROOT, hash)),
        Backing::Slots(slots) => Place::Listed { at: slots.slot_of(hash) },
        Backing::Reference(reference) => Place::Listed { at: reference.search(hash) },
    }
}

#[inline]
fn wrapped(tree: &Tree, slot: usize) -> Place {
    Place::Tree { slot: if slot == 0 { tree.first() } else { slot } }
}

impl Iterator for Cursor<'_> {
    type Item = NodeId;

    #[inline(always)]
    fn next(&mut self) -> Option<NodeId> {
        self.step().map(|(owner, _)| owner)
    }
}
