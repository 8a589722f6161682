mod histogram;
mod partitions;

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use ringsnap::{Balance, Failure, Form, Snapshot};
use serde::Serialize;

use crate::output::{Out, percent, print, print_json, size};
use crate::progress::during;
use crate::replicas::ReplicaFlags;
use crate::ring::{RingFlags, Source, refuse_to_overwrite, warn_of_table};
use partitions::TableReport;

/// Show a ring's exact shares, and how even they are
#[derive(clap::Args)]
#[command(after_help = "\
A node's load is its share of the hash space over its share of the weight, so 1 is fair.
With --replicas, shares and loads count every replica. In a replicated table a load is relative to \
the fair share, which is the best that the zones allow.

Examples:
  ringsnap inspect cache.ring
  ringsnap inspect cache.ring --replicas 3 --spread-zones
  ringsnap inspect nodes.txt --points 1000 --svg ring.svg")]
pub struct Args {
    /// A snapshot, a node list or a configuration file
    ring: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Also draw the ring and the loads
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Only list the partitions of this node of a replicated table, each with its nodes
    #[arg(long, value_name = "NAME", conflicts_with = "svg")]
    node: Option<String>,
    #[command(flatten)]
    replicas: ReplicaFlags,
    #[command(flatten)]
    flags: RingFlags,
}

#[derive(Serialize)]
struct Report<'a> {
    scheme: &'a str,
    layout: &'a str,
    fingerprint: String,
    points: usize,
    bytes: usize,
    replicas: usize,
    tolerance: Option<f64>,
    peak_to_mean: f64,
    cv: f64,
    predicted_cv: Option<f64>,
    worst_failure: Option<WorstFailure<'a>>,
    #[serde(flatten)]
    table: Option<TableReport<'a>>,
    nodes: Vec<NodeReport<'a>>,
}

#[derive(Serialize)]
struct WorstFailure<'a> {
    failed: &'a str,
    survivor: &'a str,
    inherited: f64,
    load: f64,
}

#[derive(Serialize)]
struct NodeReport<'a> {
    name: &'a str,
    weight: f64,
    share: f64,
    weight_share: f64,
    fair_share: f64,
    load: Option<f64>,
    zone: Option<&'a str>,
    addr: Option<&'a str>,
}

pub fn run(args: Args) -> Result<()> {
    let source = Source::read(&args.ring)?;
    let is_snapshot = source.form() == Form::Snapshot;
    let ring = args.flags.load_source(source)?;
    if let Some(name) = &args.node {
        return partitions::list(&ring, name, args.json);
    }
    // A build has said these already.
    if is_snapshot {
        warn_of_table(&ring);
    }
    let router = args.replicas.router(&ring, &[], &args.flags)?;
    let balance = during("measuring the shares", || {
        if router.replicas() == 1 { ring.balance() } else { router.balance() }
    });
    if let Some(path) = &args.svg {
        refuse_to_overwrite(&args.ring, path)?;
        let picture = during("drawing the ring", || ring.picture(&balance));
        write_picture(path, &picture).with_context(|| format!("{path:?}: cannot write"))?;
    }
    let report = during("trying each failure", || report(&ring, &balance, router.replicas()))?;
    if args.json { print_json(&report) } else { print(|out| describe(&report, out)) }
}

/// A name such as `/dev/stdout` stands for a file that is open already, whose contents must stay.
fn write_picture(path: &Path, picture: &str) -> io::Result<()> {
    let is_descriptor = |path: &Path| {
        ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"].iter().any(|start| path.starts_with(start))
    };
    if is_descriptor(path) || path.read_link().is_ok_and(|target| is_descriptor(&target)) {
        return File::options().append(true).open(path)?.write_all(picture.as_bytes());
    }
    std::fs::write(path, picture)
}

fn report<'a>(ring: &'a Snapshot, balance: &Balance, replicas: usize) -> Result<Report<'a>> {
    let name = |id| ring.node(id).name();
    let failure = |Failure { failed, survivor, inherited, load, .. }| WorstFailure {
        failed: name(failed),
        survivor: name(survivor),
        inherited,
        load,
    };
    let node = |id| {
        let node = ring.node(id);
        NodeReport {
            name: node.name(),
            weight: node.weight(),
            share: balance.share(id),
            weight_share: balance.weight_share(id),
            fair_share: balance.fair_share(id),
            load: balance.load(id),
            zone: node.zone(),
            addr: node.addr(),
        }
    };
    Ok(Report {
        scheme: ring.scheme().name(),
        layout: ring.layout().name(),
        fingerprint: ring.fingerprint().to_string(),
        points: ring.point_count(),
        bytes: ring.as_bytes().len(),
        replicas,
        tolerance: ring.tolerance(),
        peak_to_mean: balance.peak_to_mean(),
        cv: balance.cv(),
        predicted_cv: balance.predicted_cv(),
        // It follows the owners alone.
        worst_failure: (replicas == 1).then(|| ring.worst_failure()).flatten().map(failure),
        table: ring.partitions().map(|table| TableReport::new(ring, table)).transpose()?,
        nodes: ring.ids().map(node).collect(),
    })
}

fn describe(report: &Report<'_>, out: &mut Out) -> Result<()> {
    // The table comes first, so that the summary stays on the screen however long it is.
    let due = if report.table.is_some() { "fair share" } else { "weight share" };
    writeln!(out, "{:>8} {:>10} {due:>12} {:>7}  node", "weight", "share", "load")?;
    for node in &report.nodes {
        let load = node.load.map_or("-".into(), |load| format!("{load:.4}"));
        let share = percent(node.share);
        let fair = percent(if report.table.is_some() {
            node.fair_share * report.replicas as f64
        } else {
            node.weight_share
        });
        let weight = format!("{:?}", node.weight);
        writeln!(
            out,
            "{:>8} {share:>10} {fair:>12} {load:>7}  {}",
            weight.trim_end_matches(".0"),
            node.name
        )?;
    }
    writeln!(out)?;
    let mut loads: Vec<_> = report.nodes.iter().filter_map(|node| node.load).collect();
    loads.sort_by(|a, b| b.total_cmp(a));
    histogram::draw(&loads, out)?;
    writeln!(out, "\nscheme         {} (layout {})", report.scheme, report.layout)?;
    writeln!(out, "fingerprint    {}", report.fingerprint)?;
    writeln!(out, "nodes          {}", report.nodes.len())?;
    if report.replicas > 1 {
        writeln!(out, "replicas       {}", report.replicas)?;
    }
    writeln!(out, "points         {}", report.points)?;
    writeln!(out, "bytes          {} ({})", report.bytes, size(report.bytes as f64))?;
    writeln!(out, "peak to mean   {:.4}", report.peak_to_mean)?;
    let predicted = report.predicted_cv.map(|cv| format!(" (predicted {})", percent(cv))).unwrap_or_default();
    writeln!(out, "variation (cv) {}{predicted}", percent(report.cv))?;
    if let Some(WorstFailure { failed, survivor, inherited, load }) = report.worst_failure {
        writeln!(
            out,
            "worst failure  {failed}: {survivor} inherits {} of the keys, for a load of {load:.4}",
            percent(inherited)
        )?;
    }
    report.table.iter().try_for_each(|table| table.describe(out))
}
