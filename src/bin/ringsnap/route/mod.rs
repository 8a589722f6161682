mod job;
mod lines;
mod pipeline;
mod routers;
mod split;

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use ringsnap::{Kernel, MaxLoad, Snapshot};

use crate::keys::{Input, KeyFlags, Keys, Progress};
use crate::output::{Out, Usage, print};
use crate::replicas::ReplicaFlags;
use crate::ring::RingFlags;
use job::{Job, Sink};
use lines::Printer;
use routers::Routers;
use split::Split;

/// Route keys, and print KEY<TAB>NODE for each, in order
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  ringsnap route cache.ring keys.txt
  echo user:42 | ringsnap route nodes.txt --replicas 3 --spread-zones --down cache-b
  ringsnap route nginx.conf keys.txt --without 10.0.0.2:8080
  echo 42 | ringsnap route nodetool-ring.txt --datacenter east --key-type int --show-hash
  ringsnap route cache.ring orders.csv --csv --field customer --split shards")]
pub struct Args {
    /// A snapshot, a node list or a configuration file
    ring: PathBuf,
    /// One key a line, or - for standard input
    #[arg(default_value = "-")]
    keys: PathBuf,
    #[command(flatten)]
    replicas: ReplicaFlags,
    /// A failed node, whose keys go to the next nodes; may be repeated
    #[arg(long, value_name = "NAME")]
    down: Vec<String>,
    /// Give no node more than F times its share of these keys, which are held in memory. Keys that share a hash
    /// tag stay together and count as one
    #[arg(long, value_name = "F", conflicts_with = "spread_zones", allow_negative_numbers = true)]
    max_load: Option<MaxLoad>,
    /// Print NODE<TAB>COUNT for each node in place of the keys
    #[arg(long, conflicts_with = "split")]
    count: bool,
    /// Write each node's lines to a new file in DIR, and print NODE<TAB>COUNT<TAB>FILE
    #[arg(long, value_name = "DIR")]
    split: Option<PathBuf>,
    /// Add a last column with each key's token, slot or hash
    #[arg(long, conflicts_with_all = ["count", "split"])]
    show_hash: bool,
    /// Which SIMD version of the search to use; all give the same answers
    #[arg(long, default_value = "auto", value_parser = kernel_choice())]
    kernel: KernelChoice,
    /// Threads to use [default: the cores, up to 4]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    #[command(flatten)]
    key_flags: KeyFlags,
    #[command(flatten)]
    flags: RingFlags,
}

/// `None` is the fastest.
#[derive(Clone)]
struct KernelChoice(Option<Kernel>);

fn kernel_choice() -> impl TypedValueParser<Value = KernelChoice> {
    let names = ["auto"].into_iter().chain(Kernel::ALL.iter().map(|kernel| kernel.name()));
    PossibleValuesParser::new(names).map(|name| KernelChoice(name.parse().ok()))
}

pub fn run(args: Args) -> Result<()> {
    if args.max_load.is_some() && args.replicas.count() > 1 {
        bail!(Usage("--max-load places each key on one node, so it takes no --replicas".into()));
    }
    let prints_rows = !args.count && args.split.is_none();
    let progress = if prints_rows { Progress::beside_output() } else { Progress::Show };
    let input = Input::open(&args.keys, &[&args.ring], progress)?;
    let ring = args.flags.load(&args.ring)?;
    let ring = args.kernel.0.map_or(Ok(ring.clone()), |kernel| ring.with_kernel(kernel))?;
    let keys = args.key_flags.open(input, &ring)?;
    let job = prepare(&args, &keys, prints_rows)?;
    let sink = match &args.split {
        Some(folder) => Sink::Split(Split::create(folder, &ring, keys.csv_header())?),
        None if args.count => Sink::Counts(vec![0; ring.nodes().len()]),
        None => Sink::Rows,
    };
    let sink = match args.max_load {
        Some(max_load) => job.route_bounded(keys, max_load, sink)?,
        None => {
            let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
            // Each thread has its own buffers, and threads beyond the cores gain nothing.
            let threads = args.threads.map_or(cores.min(4), |threads| threads.get().min(cores.max(8)));
            pipeline::run(keys, threads, sink, |block, scratch, turn| job.route_block(block, scratch, turn))
        }
    };
    print(|out| summarise(sink, &ring, out))
}

/// Makes the job, and prints the header if the output is CSV.
fn prepare(args: &Args, keys: &Keys, prints_rows: bool) -> Result<Job> {
    let cutter = keys.cutter();
    let ring = cutter.encoder().snapshot();
    let router = args.replicas.router(ring, &args.down, &args.flags)?;
    let header = keys.csv_header();
    let printer = prints_rows.then(|| Printer::new(ring, header.as_ref(), args.show_hash));
    if let Some((printer, header)) = printer.as_ref().zip(header) {
        printer.print_header(&header, router.replicas())?;
    }
    let routers = Routers::new(router, args.replicas.options(ring, &args.down));
    Ok(Job { routers, cutter, printer })
}

fn summarise(sink: Sink, ring: &Snapshot, out: &mut Out) -> Result<()> {
    match sink {
        Sink::Rows => {}
        Sink::Counts(counts) => {
            for (node, count) in ring.nodes().iter().zip(counts) {
                writeln!(out, "{}\t{count}", node.name())?;
            }
        }
        Sink::Split(split) => split.finish(ring, out)?,
    }
    Ok(())
}
