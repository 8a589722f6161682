//! Turns sorted points into lines and a tree.

use std::fmt;
use std::str::FromStr;

use super::lines::{Geometry, LINE_POINTS, Line, SLOT_OF_RANK};
use super::point::{PackedPoint, Point, Width, high_half};
use super::sort::SortedPoints;
use super::tree::{END_OF_RUN, ROOT, TreeArrays, common_ancestor};
use crate::error::{Error, Result};
use crate::hash::top_half;
use crate::memory::{Buffer, try_vec};
use crate::names::by_name;
use crate::node::NodeId;

/// How a snapshot arranges its points. Every layout gives the same answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Layout {
    /// Eytzinger trees of one cache line each in front of the big tree, wherever they help.
    #[default]
    Auto,
    /// One classic Eytzinger tree. Schemes that are a table of slots have no tree, and stay a table.
    Tree,
}

impl Layout {
    /// Every layout.
    pub const ALL: &[Self] = &[Self::Auto, Self::Tree];

    /// The name that the command uses, and that `parse` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Tree => "tree",
        }
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Layout {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        by_name("layout", name, Self::ALL, Self::name)
    }
}

/// Lays out at least one point, and returns the lines and the tree.
pub(crate) fn lay_out(
    points: &SortedPoints,
    width: Width,
    layout: Layout,
    node_count: u32,
) -> Result<(Buffer, TreeArrays<Buffer>)> {
    let line_count = match layout {
        Layout::Auto => line_count(points.packed().len(), width, node_count),
        Layout::Tree => 0,
    };
    let mut buffer = Buffer::of::<Line>(line_count)?;
    let lines = buffer.items_mut();
    let geometry = Geometry::new(line_count, node_count);
    let tree = if line_count > 0 && width == Width::Bits32 {
        fill_lines_and_spill(lines, geometry, points.packed())?
    } else {
        if line_count > 0 {
            fill_lines(lines, geometry, &steps_of_wide_points(points, geometry)?, |_, _, _| ());
        }
        TreeArrays::build(points.iter(), width, |_, _| ())?
    };
    Ok((buffer, tree))
}

/// With 9 points a line only one query in 300 meets a marker. That is worth 7 bytes a point in a
/// ring that is small, or small for its nodes.
fn is_roomy(nodes: f64, points: f64) -> bool {
    points <= (256.0 * nodes).max(262_144.0)
}

/// About how large a 32-bit ring's file is, with names of 16 bytes.
#[cfg(feature = "plan")]
pub(crate) fn estimated_bytes(nodes: f64, points: f64) -> f64 {
    // Half of the shared positions send the rest of their line to the tree.
    let shared = (points / f64::from(u32::MAX)).min(0.25) * 12.0;
    let per_point = if is_roomy(nodes, points) { 7.17 } else { 5.86 } + shared;
    400.0 + 34.0 * nodes + per_point * points
}

fn line_count(point_count: usize, width: Width, node_count: u32) -> usize {
    let wanted = match width {
        // Two words for each point.
        Width::Bits64 => point_count / 4,
        Width::Bits32 if is_roomy(node_count.into(), point_count as f64) => point_count / 9,
        // As roomy as a file under 6 bytes a point allows. One query in 50 meets a marker.
        Width::Bits32 => point_count * 2 / 23,
    };
    let count = wanted.max(Geometry::min_lines(node_count));
    // With about one point a node, the room for codes would leave most lines empty.
    if count > point_count + 1024 { 0 } else { count }
}

/// Fills the lines of a 32-bit ring, and builds the tree from what they can't hold.
fn fill_lines_and_spill(
    lines: &mut [Line],
    geometry: Geometry,
    points: &[PackedPoint],
) -> Result<TreeArrays<Buffer>> {
    let mut spilled = Vec::new();
    fill_lines(lines, geometry, points, |line, rest, successor| {
        spilled.extend_from_slice(rest);
        let last_hash = geometry.first_hash(line + 1, 0).wrapping_sub(1);
        spilled.push(Point { hash: last_hash, owner: NodeId(successor.0 | END_OF_RUN) }.pack());
    });
    let mut run_start = None;
    TreeArrays::build(spilled.into_iter().map(Point::unpack), Width::Bits32, |entry, slot| {
        let start = *run_start.get_or_insert(slot);
        if entry.owner.0 & END_OF_RUN != 0 {
            run_start = None;
            let marker = geometry.offset_mask | geometry.marker(common_ancestor(start, slot)).0;
            let words = lines[geometry.locate(entry.hash).0].iter_mut();
            words.filter(|word| **word >= geometry.offset_mask).for_each(|word| *word = marker);
        }
    })
}

/// Writes each line from its points. A crowded line gets the root's marker, and `spill` is told its
/// number, the points left out, and the owner of the point after them.
fn fill_lines(
    lines: &mut [Line],
    geometry: Geometry,
    points: &[PackedPoint],
    mut spill: impl FnMut(usize, &[PackedPoint], NodeId),
) {
    let top = geometry.offset_mask;
    let mut rest = points;
    for (number, line) in lines.iter_mut().enumerate() {
        let in_line = |&point: &PackedPoint| geometry.locate(Point::unpack(point).hash).0 == number;
        let mut words = [0; 16];
        let held = take_words(rest.iter().take_while(|point| in_line(point)), geometry, &mut words);
        let count = held + rest[held..].iter().take_while(|point| in_line(point)).count();
        let successor = Point::unpack(*rest.get(count).unwrap_or(&points[0])).owner;
        let mut filler = top | successor.0;
        if held < count {
            spill(number, &rest[held..count], successor);
            filler = top | geometry.marker(ROOT).0;
        }
        for (rank, &slot) in SLOT_OF_RANK.iter().enumerate() {
            line[usize::from(slot)] = std::hint::select_unpredictable(rank < held, words[rank], filler);
        }
        rest = &rest[count..];
    }
}

/// Writes the words of a line's points in order, until the line is crowded, and returns how many it holds.
#[inline(always)]
fn take_words<'a>(
    points: impl Iterator<Item = &'a PackedPoint>,
    geometry: Geometry,
    words: &mut Line,
) -> usize {
    let top = geometry.offset_mask;
    let mut held = 0;
    let mut previous = 0;
    for point in points.take(LINE_POINTS).copied().map(Point::unpack) {
        let word = geometry.locate(point.hash).1 | point.owner.0;
        // The kernels take the smallest word, so points at one position stay only if their owners ascend.
        if word < previous || word >= top {
            let at_same_position =
                words[..held].iter().rev().take_while(|&&earlier| earlier & top == word & top);
            return held - at_same_position.count();
        }
        words[held] = word;
        previous = word;
        held += 1;
    }
    held
}

/// A 64-bit ring as the lines see it. Hashes before a point's high half go to its owner; those that
/// share the high half meet a marker, and the tree compares all 64 bits.
fn steps_of_wide_points(points: &SortedPoints, geometry: Geometry) -> Result<Vec<PackedPoint>> {
    let marker = NodeId(geometry.marker(ROOT).0);
    let mut steps = try_vec(2 * points.packed().len() + 1)?;
    let mut previous = None;
    for point in points.iter() {
        let high = high_half(point.hash);
        if previous == Some(high) {
            continue;
        }
        if high > 0 && previous != Some(high - 1) {
            steps.push(Point { hash: top_half(high - 1), owner: point.owner }.pack());
        }
        steps.push(Point { hash: top_half(high), owner: marker }.pack());
        previous = Some(high);
    }
    Ok(steps)
}
