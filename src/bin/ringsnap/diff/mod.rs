mod by_keys;
mod owners;
mod replicas;
mod report;

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use ringsnap::{Fingerprint, Form, Identity, Snapshot};

use crate::keys::{Input, KeyFlags, Progress};
use crate::output::{Usage, say};
use crate::replicas::ReplicaFlags;
use crate::ring::{RingFlags, Source, is_stdin, one_of};
use by_keys::KeyComparison;

/// Show which keys move between two rings
#[derive(clap::Args)]
#[command(after_help = "\
A node list that follows a balanced or replicated ring is built as its successor.

With --replicas, --ranges prints a transfer plan. Its lines have FIRST, LAST, FROM, TO, ACTION and \
PARTITION, and then the nodes that hold the data throughout, with tabs between. ACTION is copy, \
copy-primary, promote or drop.

Examples:
  ringsnap diff cache.ring nodes.txt
  ringsnap diff nginx.conf --without 10.0.0.2:8080
  ringsnap diff old.ring new.ring --by addr
  ringsnap diff old.ring new.ring --keys keys.txt
  ringsnap diff old.ring new.ring --replicas 3 --ranges")]
pub struct Args {
    /// The old snapshot, node list or configuration file
    old: PathBuf,
    /// The new one; --without applies only to this [default with --without: the old one]
    #[arg(required_unless_present = "without")]
    new: Option<PathBuf>,
    /// What makes two nodes the same; a node without an address is matched by name
    #[arg(long, default_value = "name", value_parser = one_of(Identity::ALL, Identity::name))]
    by: Identity,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Print KEY<TAB>FROM<TAB>TO for each of these keys that moves; - is standard input
    #[arg(long, value_name = "FILE")]
    keys: Option<PathBuf>,
    /// Print FIRST<TAB>LAST<TAB>FROM<TAB>TO for each range of hashes that moves, and under cassandra
    /// also its first and last token
    #[arg(long, conflicts_with = "keys")]
    ranges: bool,
    #[command(flatten)]
    replicas: ReplicaFlags,
    #[command(flatten)]
    key_flags: KeyFlags,
    #[command(flatten)]
    flags: RingFlags,
}

pub fn run(args: Args) -> Result<()> {
    if args.keys.is_none() && args.key_flags.any_given() {
        bail!(Usage("--key-type, --delimiter, --field and --csv need --keys".into()));
    }
    let (old, new) = load_both(&args)?;
    let copies_in = |ring: &Snapshot| ring.partitions().map_or(0, |table| table.copies());
    let copies = copies_in(&old).max(copies_in(&new));
    if copies > args.replicas.count() {
        let part = if args.replicas.count() == 1 { "the primaries" } else { "a part of each row" };
        say(format_args!("note: this compares only {part}; for all copies, give --replicas {copies}"));
    }
    if args.replicas.is_given() { replicas::run(&args, &old, &new) } else { owners::run(&args, &old, &new) }
}

impl Args {
    fn open_keys(&self, old: &Snapshot, new: &Snapshot) -> Result<Option<KeyComparison>> {
        let Some(path) = &self.keys else { return Ok(None) };
        let input = Input::open(path, &[&self.old, self.new_path()], Progress::beside_output())?;
        KeyComparison::new(self.key_flags.open(input, old)?, new).map(Some)
    }

    fn new_path(&self) -> &Path {
        self.new.as_ref().unwrap_or(&self.old)
    }
}

fn load_both(args: &Args) -> Result<(Snapshot, Snapshot)> {
    if is_stdin(&args.old) && args.new.as_deref().is_some_and(is_stdin) {
        bail!(Usage("the two rings cannot both come from standard input".into()));
    }
    let old_source = Source::read(&args.old)?;
    let new_source = args.new.as_deref().map_or_else(|| Ok(old_source.clone()), Source::read)?;
    args.flags.check_apply_to(&[old_source.form(), new_source.form()])?;
    // Two systems have different words for one key.
    let keys = (old_source.form() == new_source.form()).then(|| [old_source.key(), new_source.key()]);
    let old = args.flags.build(old_source, None)?;
    let is_list = new_source.form() == Form::NodeList;
    let succeeds_old = is_list && args.flags.may_succeed(&old);
    let new = args.flags.build_changed(new_source, succeeds_old.then_some(&old))?;
    if is_list && old.scheme() != new.scheme() {
        say(format_args!(
            "note: {:?} is built as {}; give --scheme {} to keep the old scheme",
            args.new_path(),
            new.scheme(),
            old.scheme()
        ));
    } else if is_list && !succeeds_old && sample_placement(&old) != sample_placement(&new) {
        say(format_args!(
            "note: {:?} is built with different options from the old ring, such as --points or --seed, which moves more keys",
            args.new_path()
        ));
    }
    if let Some([old_key, new_key]) = &keys
        && let (Some(old_key), Some(new_key)) = (old_key.get(), new_key.get())
        && !old_key.eq_ignore_ascii_case(new_key)
    {
        say(format_args!(
            "warning: the key was {old_key}, and is now {new_key}; these figures are for keys that stay the same, and a \
             request whose key changes may go to any server"
        ));
    }
    Ok((old, new))
}

/// The fingerprint of one node under a ring's options. It differs if those do.
fn sample_placement(ring: &Snapshot) -> Option<Fingerprint> {
    let alone = ring.to_builder().retain(|_| false).node("192.0.2.1:80");
    alone.build().ok().map(|sample| sample.fingerprint())
}
