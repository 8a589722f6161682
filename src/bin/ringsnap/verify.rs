use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::output::print;
use crate::progress::during;
use crate::ring::{RingFlags, summary};

/// Check a snapshot's integrity, and that every SIMD kernel agrees with a plain search
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ringsnap verify cache.ring")]
pub struct Args {
    /// A snapshot, a node list or a configuration file
    ring: PathBuf,
    #[command(flatten)]
    flags: RingFlags,
}

pub fn run(args: Args) -> Result<()> {
    let ring = args.flags.load(&args.ring)?;
    let checked =
        during("checking every point", || ring.verify()).with_context(|| format!("{:?}", args.ring))?;
    print(|out| {
        writeln!(out, "ok: {}", summary(&ring))?;
        for kernel in checked.kernels {
            writeln!(out, "ok: the {kernel} kernel agrees with the reference on {} hashes", checked.hashes)?;
        }
        Ok(())
    })
}
