use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::ArgGroup;
use ringsnap::limits::MAX_POINTS;
use ringsnap::plan::{Estimate, Overflow, Points};
use serde::Serialize;

use crate::output::{Usage, percent, print, print_json, say, size};
use crate::ring::RingFlags;

/// Size a ring: the points it needs, or the risk that a node overflows
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  ringsnap plan points --nodes 100 --epsilon 0.1 --delta 0.001
  ringsnap plan overflow --items 10 --capacity 4 --nodes 5")]
pub struct Args {
    #[command(subcommand)]
    question: Question,
}

#[derive(clap::Subcommand)]
enum Question {
    Points(PointsArgs),
    Overflow(Box<OverflowArgs>),
}

/// The fewest points that keep shares within 1+E of the mean, with probability 1-D
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Example:\n  ringsnap plan points --nodes 100 --epsilon 0.1 --delta 0.001"
)]
struct PointsArgs {
    /// How many equal nodes there are
    #[arg(long, value_name = "N")]
    nodes: usize,
    /// The excess that is allowed: 0.1 is 10%
    #[arg(long, value_name = "E")]
    epsilon: f64,
    /// The accepted probability of a larger excess
    #[arg(long, value_name = "D")]
    delta: f64,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// The probability that some node gets more items than its capacity
#[derive(clap::Args)]
#[command(allow_negative_numbers = true, group = ArgGroup::new("model").required(true), after_help = "\
Give two of --items, --capacity and --risk, and the third is computed.
--nodes alone means equal shares, and with --points a random ring.

Examples:
  ringsnap plan overflow --items 1000000 --capacity 12800 --nodes 100 --points 160
  ringsnap plan overflow --items 1000000 --risk 0.01 --ring cache.ring")]
struct OverflowArgs {
    /// How many items there are
    #[arg(long, value_name = "M")]
    items: Option<u64>,
    /// How many a node holds, for each unit of its weight
    #[arg(long, value_name = "C")]
    capacity: Option<u64>,
    /// The accepted probability of an overflow
    #[arg(long, value_name = "P")]
    risk: Option<f64>,
    /// How many equal nodes there are
    #[arg(long, value_name = "N", group = "model")]
    nodes: Option<usize>,
    /// A snapshot or a node list, for its real shares
    #[arg(long, value_name = "RING", group = "model")]
    ring: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: RingFlags,
}

#[derive(Serialize)]
struct PointsReport {
    one_node: u64,
    every_node: u64,
    chebyshev_one_node: u128,
    chebyshev_every_node: u128,
    /// This and `bytes` are of a ring with `every_node` points a node.
    cv: f64,
    bytes: u64,
    warnings: Vec<String>,
}

#[derive(Serialize)]
struct OverflowReport {
    items: u64,
    capacity: u64,
    probability: f64,
    method: &'static str,
    poisson_approximation: f64,
}

pub fn run(args: Args) -> Result<()> {
    match args.question {
        Question::Points(args) => points(args),
        Question::Overflow(args) => overflow(*args),
    }
}

fn points(args: PointsArgs) -> Result<()> {
    let Points { one_node, every_node, chebyshev_one_node, chebyshev_every_node, .. } =
        Points::needed(args.nodes, args.epsilon, args.delta)?;
    let [one, every] = [one_node, every_node].map(|points| Estimate::new(args.nodes, points));
    let mut warnings = Vec::new();
    if every.shared_positions_matter {
        let shared = percent(every.shared_fraction);
        warnings.push(format!("at {every_node} points a node, {shared} of them share a 32-bit position, so the ring is less even than planned"));
    }
    if every.over_limit {
        warnings.push(format!(
            "{every_node} points a node exceed the limit of {MAX_POINTS} points; consider the balanced scheme"
        ));
    }
    warnings.iter().for_each(|warning| say(format_args!("warning: {warning}")));
    if args.json {
        let cv = every.cv;
        let bytes = every.bytes as u64;
        return print_json(&PointsReport {
            one_node,
            every_node,
            chebyshev_one_node,
            chebyshev_every_node,
            cv,
            bytes,
            warnings,
        });
    }
    print(|out| {
        writeln!(
            out,
            "{:<11}{:>14}{:>11}{:>13}{:>22}",
            "", "points a node", "variation", "memory", "by Chebyshev"
        )?;
        for (label, points, estimate, chebyshev) in [
            ("one node", one_node, one, chebyshev_one_node),
            ("every node", every_node, every, chebyshev_every_node),
        ] {
            writeln!(
                out,
                "{label:<11}{points:>14}{:>11}{:>13} {chebyshev:>21}",
                percent(estimate.cv),
                size(estimate.bytes)
            )?;
        }
        Ok(())
    })
}

fn overflow(args: OverflowArgs) -> Result<()> {
    let model = match (&args.ring, args.flags.first_given(), args.flags.scheme.points()) {
        (Some(ring), ..) => Overflow::of_snapshot(&args.flags.load(ring)?),
        (None, Some(flag), _) => bail!(Usage(format!("{flag} applies only with --ring"))),
        (None, None, Some(points)) => Overflow::random_ring(args.nodes.unwrap_or(0), points)?,
        (None, None, None) => Overflow::equal_shares(args.nodes.unwrap_or(0))?,
    };
    let (items, capacity) = match (args.items, args.capacity, args.risk) {
        (Some(items), Some(capacity), None) => (items, capacity),
        (None, Some(capacity), Some(risk)) => (model.most_items(capacity, risk)?, capacity),
        (Some(items), None, Some(risk)) => (items, model.least_capacity(items, risk)?),
        _ => bail!(Usage("give two of --items, --capacity and --risk".into())),
    };
    let probability = model.probability(items, capacity)?;
    let poisson_approximation = model.poisson_approximation(items, capacity)?;
    if args.json {
        return print_json(&OverflowReport {
            items,
            capacity,
            probability,
            method: model.method(),
            poisson_approximation,
        });
    }
    print(|out| {
        writeln!(
            out,
            "items        {items}{}",
            if args.items.is_none() { " (the most for this risk)" } else { "" }
        )?;
        writeln!(
            out,
            "capacity     {capacity}{}",
            if args.capacity.is_none() { " (the least for this risk)" } else { "" }
        )?;
        writeln!(out, "probability  {} ({})", percent(probability), model.method())?;
        Ok(writeln!(
            out,
            "approximate  {} (Ramakrishna's Poisson approximation)",
            percent(poisson_approximation)
        )?)
    })
}
