use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, bail};
use ringsnap::{Form, Snapshot};

use crate::output::{Usage, percent, print, say};
use crate::progress::during;
use crate::ring::{RingFlags, Source, is_stdin, refuse_to_overwrite, summary};

/// Build a snapshot from a node list or a configuration file
#[derive(clap::Args)]
#[command(after_help = "\
A node list has a line for each node:
  NAME [WEIGHT] [zone=Z] [addr=A] [tokens=T1,...] [slots=A-B,...] [id=N] [hash-key=K]
It may also be CSV or TSV with a header, a JSON array, or the output of `nodetool ring`.
The configuration of nginx, twemproxy, Envoy, HAProxy or Redis Cluster supplies the scheme and its options too.

Examples:
  ringsnap build nodes.txt -o cache.ring
  ringsnap build upstreams.csv --scheme nginx -o web.ring
  ringsnap build nginx.conf --pool cache -o web.ring
  ringsnap build nodes.txt --from even.ring -o even.ring
  ringsnap build nodes.txt --scheme replicated --copies 3 -o store.ring")]
pub struct Args {
    /// The node list or configuration file, or - for standard input
    nodes: PathBuf,
    /// The snapshot to write; an existing file is replaced atomically
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    flags: RingFlags,
}

pub fn run(args: Args) -> Result<()> {
    if is_stdin(&args.output) {
        bail!(Usage("a snapshot is written to a file; for one that is named -, give ./-".into()));
    }
    let source = Source::read(&args.nodes)?;
    let is_snapshot = source.form() == Form::Snapshot;
    if is_snapshot && !args.flags.removes_nodes() {
        bail!("{:?} is a snapshot, and not a node list", args.nodes);
    }
    refuse_to_overwrite(&args.nodes, &args.output)?;
    let ring = args.flags.load_source(source)?;
    let is_dealt_afresh = !is_snapshot && !args.flags.has_predecessor();
    if ring.scheme().depends_on_history() && is_dealt_afresh && args.output.is_file() {
        let old = Snapshot::open(&args.output).ok().filter(|old| old.scheme() == ring.scheme());
        if old.is_some_and(|old| old.fingerprint() != ring.fingerprint()) {
            say(format_args!(
                "warning: a {} snapshot is replaced by one that was built without --from, so most keys move",
                ring.scheme()
            ));
        }
    }
    let mut losses = Vec::new();
    during("writing the file", || ring.save_reporting(&args.output, |loss| losses.push(loss)))?;
    losses.iter().for_each(|loss| say(format_args!("warning: {loss}")));
    print(|out| {
        writeln!(out, "wrote {:?}: {}", args.output, summary(&ring))?;
        if let Some(table) = ring.partitions().filter(|_| args.flags.takes_step()) {
            let copies = table.remaining_copies();
            let share = percent(copies as f64 / ring.point_count() as f64);
            writeln!(out, "remaining: {copies} copies, {share} of all replicas")?;
        }
        Ok(())
    })
}
