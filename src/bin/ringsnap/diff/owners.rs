//! `diff` of the owners alone.

use std::io::Write;

use anyhow::{Result, bail};
use ringsnap::{Comparison, Identity, MovedRange, Snapshot};
use serde::Serialize;

use super::Args;
use super::by_keys::KeysReport;
use super::report::*;
use crate::output::{percent, print, print_json};

#[derive(Serialize)]
struct Report<'a> {
    /// `exact`, `keys` or `sampled`.
    method: &'static str,
    by: &'static str,
    moved: f64,
    disputed: f64,
    minimum: f64,
    ratio: Option<f64>,
    transfers: Vec<TransferReport<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ranges: Option<Vec<RangeReport<'a>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    keys: Option<KeysReport<'a>>,
}

#[derive(Serialize)]
struct RangeReport<'a> {
    #[serde(flatten)]
    ends: RangeEnds,
    from: &'a str,
    to: &'a str,
}

impl<'a> RangeReport<'a> {
    fn all_of(range: &MovedRange<'a>, by: Identity, has_tokens: bool) -> Vec<Self> {
        let ends = RangeEnds::all_of(&range.hashes, has_tokens.then(|| range.tokens()));
        ends.into_iter().map(|ends| Self { ends, from: by.of(range.from), to: by.of(range.to) }).collect()
    }
}

pub fn run(args: &Args, old: &Snapshot, new: &Snapshot) -> Result<()> {
    let compare = || Comparison::new(old, new).by(args.by);
    let exact = try_exact(args, || compare().exact())?;
    let input = args.open_keys(old, new)?;
    let key_rings = input.as_ref().map(|input| input.rings().map(Snapshot::clone));
    let by_keys =
        input.zip(key_rings.as_ref()).map(|(input, rings)| input.compare_owners(rings, args.by, args.json));
    let (by_keys, keys) = by_keys.transpose()?.unzip();
    let (method, diff) = best_method(exact, by_keys, |count| compare().sampled(count));
    warn_of_dispute(diff.disputed(), args.by);
    let ranges = match diff.ranges().filter(|_| args.ranges) {
        None if args.ranges => bail!("these rings are modulo-based, so they have no ranges"),
        ranges => ranges.map(|ranges| {
            ranges.flat_map(|range| RangeReport::all_of(&range, args.by, old.scheme().has_tokens()))
        }),
    };
    let report = Report {
        method,
        by: args.by.name(),
        moved: diff.moved(),
        disputed: diff.disputed(),
        minimum: diff.minimum(),
        ratio: diff.ratio(),
        transfers: TransferReport::all_of(diff.transfers(), args.by),
        ranges: None,
        keys,
    };
    if args.json {
        return print_json(&Report { ranges: ranges.map(Iterator::collect), ..report });
    }
    print(|out| {
        for RangeReport { ends: RangeEnds { first, last, tokens }, from, to } in ranges.into_iter().flatten()
        {
            write!(out, "{first}\t{last}\t{from}\t{to}")?;
            if let Some(TokenEnds { first_token, last_token }) = tokens {
                write!(out, "\t{first_token}\t{last_token}")?;
            }
            writeln!(out)?;
        }
        Ok(())
    })?;
    show_summary(args, &describe(&report))
}

fn describe(report: &Report<'_>) -> String {
    let mut lines = vec![
        format!("moved    {} ({})", percent(report.moved), report.method),
        format!("minimum  {}", percent(report.minimum)),
    ];
    lines.extend(report.ratio.map(|ratio| format!("ratio    {ratio:.3}")));
    lines.extend(report.keys.as_ref().map(|keys| format!("keys     {} of {} move", keys.moved, keys.total)));
    lines.extend(describe_transfers(&report.transfers));
    lines.join("\n")
}
