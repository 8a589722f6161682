//! `diff --replicas`: the copies that a change needs, and the plan for making them.

use std::io::Write;

use anyhow::Result;
use ringsnap::{Identity, Node, PlannedChange, ReplicaChange, ReplicaComparison, ReplicaDiff, Snapshot};
use serde::Serialize;

use super::Args;
use super::by_keys::KeyComparison;
use super::report::{
    RangeEnds, TransferReport, best_method, describe_transfers, show_summary, try_exact, warn_of_dispute,
};
use crate::output::{Out, percent, print, print_json};

#[derive(Serialize)]
struct Report<'a> {
    /// `exact`, `keys` or `sampled`.
    method: &'static str,
    by: &'static str,
    replicas: usize,
    moved: f64,
    disputed: f64,
    minimum: f64,
    ratio: Option<f64>,
    most_for_one_key: usize,
    new_primaries: f64,
    transfers: Vec<TransferReport<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ranges: Option<Vec<RangeReport<'a>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    keys: Option<KeysReport<'a>>,
}

#[derive(Clone, Serialize)]
struct ChangeReport<'a> {
    from: Vec<&'a str>,
    to: Vec<&'a str>,
    kept: Vec<&'a str>,
    old_primary: Option<&'a str>,
    new_primary: Option<&'a str>,
}

#[derive(Serialize)]
struct RangeReport<'a> {
    #[serde(flatten)]
    ends: RangeEnds,
    partition: Option<u32>,
    #[serde(flatten)]
    change: ChangeReport<'a>,
}

#[derive(Default, Serialize)]
struct KeysReport<'a> {
    total: u64,
    moved: u64,
    moves: Vec<KeyMove<'a>>,
}

#[derive(Serialize)]
struct KeyMove<'a> {
    key: String,
    #[serde(flatten)]
    change: ChangeReport<'a>,
}

/// One line of a plan.
struct Action<'a> {
    from: &'a str,
    to: &'a str,
    name: &'static str,
}

impl<'a> ChangeReport<'a> {
    fn new(change: &ReplicaChange<'a>, by: Identity) -> Self {
        let names = |nodes: &[&'a Node]| nodes.iter().map(|node| by.of(node)).collect();
        let (old_primary, new_primary) = change.primaries.map(|(old, new)| (by.of(old), by.of(new))).unzip();
        Self {
            from: names(&change.lost),
            to: names(&change.gained),
            kept: names(&change.kept),
            old_primary,
            new_primary,
        }
    }

    fn actions(&self) -> impl Iterator<Item = Action<'a>> {
        let exchanges = (0..self.from.len().max(self.to.len())).map(|at| {
            let [from, to] = [&self.from, &self.to].map(|names| names.get(at).copied());
            let name = match to {
                None => "drop",
                _ if to == self.new_primary => "copy-primary",
                _ => "copy",
            };
            Action { from: from.unwrap_or_default(), to: to.unwrap_or_default(), name }
        });
        let promotion = self.old_primary.zip(self.new_primary).filter(|(_, new)| !self.to.contains(new));
        exchanges.chain(promotion.map(|(from, to)| Action { from, to, name: "promote" }))
    }
}

impl<'a> RangeReport<'a> {
    fn all_of(planned: &PlannedChange<'a>, by: Identity, has_tokens: bool) -> Vec<Self> {
        let change = ChangeReport::new(&planned.change, by);
        let ends = RangeEnds::all_of(&planned.hashes, has_tokens.then(|| planned.tokens()));
        ends.into_iter()
            .map(|ends| Self { ends, partition: planned.partition, change: change.clone() })
            .collect()
    }

    fn write(&self, out: &mut Out) -> Result<()> {
        let RangeEnds { first, last, tokens } = &self.ends;
        let place = match (self.partition, tokens) {
            (Some(partition), _) => partition.to_string(),
            (None, Some(tokens)) => format!("{}:{}", tokens.first_token, tokens.last_token),
            (None, None) => "-".into(),
        };
        for Action { from, to, name } in self.change.actions() {
            write!(out, "{first}\t{last}\t{from}\t{to}\t{name}\t{place}")?;
            self.change.kept.iter().try_for_each(|node| write!(out, "\t{node}"))?;
            writeln!(out)?;
        }
        Ok(())
    }
}

pub fn run(args: &Args, old: &Snapshot, new: &Snapshot) -> Result<()> {
    let old_router = args.replicas.stored_in(old).router(old, &[], &args.flags)?;
    let new_flags = args.replicas.stored_in(new);
    // The notes on one scheme are said once.
    let new_router = match old.scheme() == new.scheme() {
        true => new_flags.options(new, &[]).build()?,
        false => new_flags.router(new, &[], &args.flags)?,
    };
    let comparison = ReplicaComparison::new(&old_router, &new_router, args.by);
    let exact = try_exact(args, || comparison.exact())?;
    // Keys that are hashes already go through rings of their own.
    let input = args.open_keys(old, new)?;
    let key_routers = input
        .as_ref()
        .map(|input| input.rings().map(|ring| args.replicas.stored_in(ring).options(ring, &[]).build()));
    let key_routers = key_routers.map(|[old, new]| anyhow::Ok((old?, new?))).transpose()?;
    let by_keys = input
        .zip(key_routers.as_ref())
        .map(|(input, (old, new))| compare_keys(input, &ReplicaComparison::new(old, new, args.by), args));
    let (by_keys, keys) = by_keys.transpose()?.unzip();
    let (method, diff) = best_method(exact, by_keys, |count| comparison.sampled(count));
    warn_of_dispute(diff.disputed(), args.by);
    let report = Report {
        method,
        by: args.by.name(),
        replicas: new_router.replicas(),
        moved: diff.moved(),
        disputed: diff.disputed(),
        minimum: diff.minimum(),
        ratio: diff.ratio(),
        most_for_one_key: diff.most_for_one_key(),
        new_primaries: diff.new_primaries(),
        transfers: TransferReport::all_of(&diff.transfers(), args.by),
        ranges: None,
        keys,
    };
    let plan = args.ranges.then(|| comparison.plan()).transpose()?;
    let has_tokens = old.scheme().has_tokens();
    let ranges = plan.map(|plan| plan.flat_map(|planned| RangeReport::all_of(&planned, args.by, has_tokens)));
    if args.json {
        return print_json(&Report { ranges: ranges.map(Iterator::collect), ..report });
    }
    print(|out| ranges.into_iter().flatten().try_for_each(|range| range.write(out)))?;
    show_summary(args, &describe(&report))
}

/// Prints a line for each copy of a key as it comes, or collects the keys for JSON.
fn compare_keys<'a>(
    mut keys: KeyComparison,
    comparison: &ReplicaComparison<'a>,
    args: &Args,
) -> Result<(ReplicaDiff<'a>, KeysReport<'a>)> {
    let mut diff = comparison.by_keys();
    let mut report = KeysReport::default();
    let printer = keys.printer(!args.json)?;
    keys.for_each_block(|keys| {
        let mut moves = Vec::new();
        diff.compare(keys, |key, change| {
            if !change.gained.is_empty() {
                moves.push((key.line, ChangeReport::new(&change, args.by)));
            }
        });
        report.total += keys.len() as u64;
        report.moved += moves.len() as u64;
        if args.json {
            let as_move = |(line, change)| KeyMove { key: String::from_utf8_lossy(line).into(), change };
            report.moves.extend(moves.into_iter().map(as_move));
            return Ok(());
        }
        print(|out| {
            for (line, change) in &moves {
                let mut copies = change.actions().take(change.to.len());
                copies.try_for_each(|copy| printer.write(out, line, copy.from, copy.to))?;
            }
            Ok(())
        })
    })?;
    Ok((diff, report))
}

fn describe(report: &Report<'_>) -> String {
    let mut lines = vec![
        format!("copied         {} of all replicas ({})", percent(report.moved), report.method),
        format!("minimum        {}", percent(report.minimum)),
    ];
    lines.extend(report.ratio.map(|ratio| format!("ratio          {ratio:.3}")));
    lines.push(format!("most per key   {} of {} replicas", report.most_for_one_key, report.replicas));
    lines.push(format!("new primaries  {} of the keys", percent(report.new_primaries)));
    lines.extend(
        report
            .keys
            .as_ref()
            .map(|keys| format!("keys           {} of {} need a copy", keys.moved, keys.total)),
    );
    lines.extend(describe_transfers(&report.transfers));
    lines.join("\n")
}
