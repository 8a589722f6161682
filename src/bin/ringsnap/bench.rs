use std::hint::black_box;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use ringsnap::{Kernel, NodeId, Snapshot};
use serde::Serialize;

use crate::keys::{Block, Input, KeyFlags, Progress, Workspace};
use crate::output::{Usage, print, print_json};
use crate::ring::{RingFlags, summary};

const MOST_KEYS: usize = 1 << 20;
const MOST_BYTES: usize = 256 << 20;

/// Time lookups on a ring, on each kernel
#[derive(clap::Args)]
#[command(after_help = "\
Give many keys. A few would stay in the CPU's cache, and make the times look too good.

Examples:
  ringsnap bench cache.ring
  ringsnap bench cache.ring keys.txt")]
pub struct Args {
    /// A snapshot, a node list or a configuration file
    ring: PathBuf,
    /// Keys, of which the first million are used; - is standard input [default: generated, of 16 bytes]
    keys: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    key_flags: KeyFlags,
    #[command(flatten)]
    flags: RingFlags,
}

#[derive(Serialize)]
struct Report {
    keys: usize,
    kernels: Vec<Timing>,
}

/// Nanoseconds for each key.
#[derive(Serialize)]
struct Timing {
    kernel: &'static str,
    single_ns: f64,
    batch_ns: f64,
    hashes_ns: f64,
}

pub fn run(args: Args) -> Result<()> {
    let ring = args.flags.load(&args.ring)?;
    let Sample { ring, text, ends } = match &args.keys {
        Some(path) => Sample::read(path, &args, &ring)?,
        None if args.key_flags.any_given() => {
            bail!(Usage("--key-type, --delimiter, --field and --csv need a file of keys".into()))
        }
        None => Sample::generate(ring),
    };
    let keys: Vec<_> = ends.windows(2).map(|ends| &text[ends[0]..ends[1]]).collect();
    let hashes: Vec<_> = keys.iter().map(|key| ring.hash(key)).collect();
    let reference = ring.with_kernel(Kernel::Reference)?;
    let wanted: Vec<_> = hashes.iter().map(|&hash| reference.route_hash(hash)).collect();
    let mut kernels = Vec::new();
    for &kernel in Kernel::ALL.iter().filter(|kernel| kernel.is_available()) {
        let ring = if kernel == Kernel::Reference { reference.clone() } else { ring.with_kernel(kernel)? };
        kernels.push(Timing {
            kernel: kernel.name(),
            single_ns: time(&wanted, |out| {
                keys.iter().zip(out).for_each(|(key, owner)| *owner = ring.route(key))
            })?,
            batch_ns: time(&wanted, |out| ring.route_batch(&keys, out))?,
            hashes_ns: time(&wanted, |out| ring.route_hashes(&hashes, out))?,
        });
    }
    if args.json {
        return print_json(&Report { keys: keys.len(), kernels });
    }
    print(|out| {
        writeln!(
            out,
            "{}\n{} keys, one thread, nanoseconds a key in the fastest pass\n",
            summary(&ring),
            keys.len()
        )?;
        writeln!(out, "{:<10}{:>10}{:>10}{:>17}", "kernel", "single", "batch", "batch of hashes")?;
        for Timing { kernel, single_ns, batch_ns, hashes_ns } in kernels {
            writeln!(out, "{kernel:<10}{single_ns:>10.2}{batch_ns:>10.2}{hashes_ns:>17.2}")?;
        }
        Ok(())
    })
}

/// The keys to time, end to end, and the snapshot that routes them.
struct Sample {
    ring: Snapshot,
    text: Vec<u8>,
    /// The offsets between the keys, with both outer ones.
    ends: Vec<usize>,
}

impl Sample {
    fn generate(ring: Snapshot) -> Self {
        let key = |number: usize| format!("{:016x}", (number as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let text = (0..MOST_KEYS).map(key).collect::<String>().into();
        Self { ring, text, ends: (0..=MOST_KEYS).map(|at| 16 * at).collect() }
    }

    fn read(path: &Path, args: &Args, ring: &Snapshot) -> Result<Self> {
        let input = Input::open(path, &[&args.ring], Progress::Hide)?;
        let mut keys = args.key_flags.open(input, ring)?;
        let cutter = keys.cutter();
        let mut sample = Self { ring: cutter.encoder().snapshot().clone(), text: Vec::new(), ends: vec![0] };
        let mut block = Block::default();
        let mut workspace = Workspace::default();
        while sample.ends.len() <= MOST_KEYS
            && sample.text.len() < MOST_BYTES
            && keys.read_block(&mut block)?
        {
            for key in cutter.cut(&block, &mut workspace)?.keys().take(MOST_KEYS + 1 - sample.ends.len()) {
                sample.text.extend_from_slice(key);
                sample.ends.push(sample.text.len());
            }
        }
        ensure!(sample.ends.len() > 1, "{} has no keys", cutter.input_name());
        Ok(sample)
    }
}

fn time(wanted: &[NodeId], route: impl Fn(&mut [NodeId])) -> Result<f64> {
    let mut out = vec![NodeId::default(); wanted.len()];
    let mut fastest = Duration::MAX;
    let began = Instant::now();
    // A pass over a few keys is repeated, to outlast the clock's own cost.
    let repeats = 100_000_usize.div_ceil(wanted.len());
    while began.elapsed() < Duration::from_millis(200) {
        let start = Instant::now();
        (0..repeats).for_each(|_| route(black_box(&mut out)));
        fastest = fastest.min(start.elapsed());
    }
    ensure!(out == wanted, "a kernel disagrees with the reference; run `ringsnap verify`");
    Ok(fastest.as_secs_f64() * 1e9 / (repeats * wanted.len()) as f64)
}
