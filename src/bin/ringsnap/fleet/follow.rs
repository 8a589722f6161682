use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use ringsnap::etcd::Event;
use ringsnap::{ErrorKind, Snapshot};

use super::{EtcdFlags, Message, events_until_stopped};
use crate::output::{print, say};
use crate::ring::SchemeFlags;

const SAVE_AGAIN_AFTER: Duration = Duration::from_secs(1);

/// Keep a snapshot file current with the members in etcd
#[derive(clap::Args)]
#[command(after_help = "\
It prints REVISION<TAB>FINGERPRINT<TAB>NODES whenever the file has reached a new revision.

Example:
  ringsnap follow --etcd http://127.0.0.1:2379 --prefix /cache/ -o cache.ring")]
pub struct Args {
    /// The snapshot to keep current; it is replaced atomically
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Keep the last ring while fewer members than this take keys
    #[arg(long, value_name = "N", default_value = "1")]
    min_members: usize,
    #[command(flatten)]
    etcd: EtcdFlags,
    #[command(flatten)]
    scheme: SchemeFlags,
}

pub fn run(args: Args) -> Result<()> {
    let source = args.etcd.cluster()?.source(args.scheme.builder())?.min_members(args.min_members);
    let (on_event, events) = events_until_stopped()?;
    let _follower = source.watch(on_event)?;
    let mut unsaved = None;
    let mut save_fault = None;
    let mut has_served = false;
    loop {
        // Only the latest of the rings that are waiting is saved.
        for message in events.recv_timeout(SAVE_AGAIN_AFTER).into_iter().chain(events.try_iter()) {
            match message {
                Message::Stop => return Ok(()),
                Message::Event(Event::Ring { snapshot, revision, .. }) => {
                    unsaved = Some((snapshot, revision))
                }
                // At the start these are mistakes in the flags. Later they may pass.
                Message::Event(Event::Fault(fault))
                    if !has_served
                        && matches!(fault.kind(), ErrorKind::Denied | ErrorKind::InvalidOption) =>
                {
                    return Err(fault.into());
                }
                Message::Event(Event::Fault(fault)) => say(format_args!("warning: {fault}")),
                Message::Event(_) => {}
            }
        }
        let Some((ring, revision)) = &unsaved else { continue };
        match save_if_changed(ring, &args.output) {
            Ok(()) => {
                print(|out| {
                    Ok(writeln!(out, "{revision}\t{}\t{}", ring.fingerprint(), ring.nodes().len())?)
                })?;
                unsaved = None;
                save_fault = None;
                has_served = true;
            }
            Err(fault) if !has_served => return Err(fault.into()),
            Err(fault) if save_fault == Some(fault.to_string()) => {}
            Err(fault) => {
                say(format_args!("warning: {fault}"));
                save_fault = Some(fault.to_string());
            }
        }
    }
}

/// An unchanged file is left alone, so that the processes which map it go on sharing one copy.
fn save_if_changed(ring: &Snapshot, path: &Path) -> ringsnap::Result<()> {
    let same_len = path.metadata().is_ok_and(|old| old.len() == ring.as_bytes().len() as u64);
    if same_len && std::fs::read(path).is_ok_and(|old| old == ring.as_bytes()) {
        Ok(())
    } else {
        ring.save_reporting(path, |loss| say(format_args!("warning: {loss}")))
    }
}
