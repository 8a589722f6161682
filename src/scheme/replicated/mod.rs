//! `replicated`: a table with a *row* of nodes for each partition. Each place in a row is a *seat*.
//!
//! # A worked example
//!
//! Four partitions of two copies lie on `a` and `b` in the zone east, and `c` in the zone west. Then `d` joins in a
//! third zone. All have one weight.
//!
//! ```text
//! partition    before    1. keep    2. settle    3. leads
//!     0         a c        a c         a c          a c
//!     1         c a        c a         d a          d a
//!     2         b c        b c         b d          b d
//!     3         c b        c b         c b          c b
//! ```
//!
//! - [`zones`] has the rule that no row has a zone twice while there are zones enough. Before the change, that put
//!   `c` in every row.
//! - [`shares`] finds the best share that the rule allows each node: now two seats each.
//! - [`seats`] keeps every old seat that the rule allows, and deals out the vacant ones. Here all are kept, so `c`
//!   has two seats too many and `d` two too few.
//! - [`settle`] passes seats from node to node until each has its share, with the fewest copies. Here `c` passes two
//!   to `d`. If the rule forbade that, they would go along a chain of nodes.
//! - [`leads`] settles once more, on the first seats alone, until each node is first in its part of its rows. That
//!   only reorders rows, and copies nothing.
//! - With `max-move`, [`step`] goes only part of the way from the old table to that one.

mod leads;
mod seats;
mod settle;
mod shares;
mod step;
mod table;
mod urn;
mod zones;

pub(crate) use shares::fair_shares;

use super::deck::Dice;
use super::definition::*;
use super::settings::{Setting, Settings};
use super::weights::Weights;
use crate::error::{Error, ErrorKind, Result};
use crate::hash::{self, Notation};
use crate::index::SlotTable;
use crate::limits::{MAX_COPIES, MAX_POINTS};
use crate::node::Node;
use crate::progress::Progress;
use settle::Quotas;
use table::{OldTable, Table};
use zones::Zones;

pub(super) const DEFINITION: Definition = Definition {
    name: "replicated",
    key_hash: KeyHashes::Only(&hash::XXH3),
    notation: Notation::Hex,
    placement: Place::Rows(rows),
    spread: Spread::Chosen,
    options: OwnOptions::checked(
        &[Setting::Seed, Setting::HashTag, Setting::Copies, Setting::Partitions, Setting::MaxMove],
        check_options,
    ),
    naming: Naming::Opaque,
    weights: Weights::Any,
    own_field: OwnField::None,
    check_node: any_node,
    clashes: Clashes::None,
    order: Order::ByName,
    zones: ZoneRule::Rounds,
    failover: Failover::Skips,
    replicas: Counterpart::Same,
};

/// By default the lightest node gets this many seats, so that the cluster can grow tenfold before a seat is 2% of one.
const SEATS_OF_LIGHTEST: f64 = 500.0;
const FEWEST_BY_DEFAULT: f64 = (1 << 12) as f64;
const MOST_BY_DEFAULT: f64 = (1 << 22) as f64;

fn check_options(settings: &Settings) -> Result<()> {
    let copies = settings.copies();
    if copies == 0 {
        return Err(Error::option("copies must be at least 1"));
    }
    if copies > MAX_COPIES {
        return Err(Error::limit(format!("there are {copies} copies"), MAX_COPIES));
    }
    if let Some(partitions) = settings.partitions {
        if !partitions.is_power_of_two() {
            return Err(Error::option(format!(
                "the number of partitions, {partitions}, is not a power of two"
            )));
        }
        if (partitions as usize).saturating_mul(copies) > MAX_POINTS {
            let what = format!("{partitions} partitions of {copies} copies are too many replicas");
            return Err(Error::limit(what, MAX_POINTS));
        }
    }
    match settings.max_move {
        Some(fraction) if !(fraction > 0.0 && fraction <= 1.0) => Err(Error::option(format!(
            "max-move {fraction} is not a fraction above 0 and up to 1; 0.05 is 5%"
        ))),
        _ => Ok(()),
    }
}

/// `nodes` are sorted by name.
fn rows(
    nodes: &[Node],
    settings: &Settings,
    history: Option<History<'_>>,
    progress: &Progress,
) -> Result<Rows> {
    let copies = settings.copies();
    let weights: Vec<_> = nodes.iter().map(Node::weight).collect();
    let zone_names: Vec<_> = nodes.iter().map(Node::zone).collect();
    let Some(shares) = fair_shares(&zone_names, &weights, copies) else {
        let count = weights.iter().filter(|&&weight| weight > 0.0).count();
        let cause = format!("{copies} copies need as many nodes with a weight, and there are {count}");
        return Err(Error::new(ErrorKind::TooFewNodes, cause));
    };
    let partitions = settings.partitions.map_or_else(|| usual_partitions(&shares), |count| count as usize);
    let old = OldTable::new(history.as_ref(), nodes, partitions)?;
    let budget = settings.max_move.map(|fraction| step::budget(fraction, &old, copies)).transpose()?;
    // Doubling may leave a node several of the smaller seats from its share. Only a step or a change fixes that.
    if history.is_some_and(|history| is_unchanged(&history, nodes))
        && old.copies() == copies
        && budget.is_none()
    {
        return finish(&old.to_table()?, nodes.len(), 0);
    }

    let zones = Zones::new(&zone_names, &weights, copies);
    let mut dice = Dice::new(old.seed(&shares));
    let due_seats = shares.iter().map(|share| share * partitions as f64);
    let mut table =
        seats::place(&old, copies, &zones, Quotas::around(due_seats), &mut dice, progress.part(0.0, 0.8))?;
    let mut remaining = 0;
    if let Some(budget) = budget {
        (table, remaining) = step::towards(table, &old, &zones, budget, &mut dice)?;
    }
    leads::even_out(&mut table, &old, &zones, &mut dice, progress.part(0.8, 1.0))?;
    finish(&table, nodes.len(), remaining)
}

fn usual_partitions(shares: &[f64]) -> usize {
    let lightest = shares.iter().copied().filter(|&share| share > 0.0).fold(1.0, f64::min);
    ((SEATS_OF_LIGHTEST / lightest).clamp(FEWEST_BY_DEFAULT, MOST_BY_DEFAULT) as usize).next_power_of_two()
}

fn is_unchanged(history: &History<'_>, nodes: &[Node]) -> bool {
    let placing = |node| (Node::name(node), node.weight, node.zone());
    history.remaining_copies == 0 && history.nodes.iter().map(placing).eq(nodes.iter().map(placing))
}

fn finish(table: &Table, node_count: usize, remaining_copies: u64) -> Result<Rows> {
    let seats = SlotTable::from_owners(table.seats().iter().copied(), table.seats().len(), node_count)?;
    Ok(Rows { seats, copies: table.copies(), remaining_copies })
}
