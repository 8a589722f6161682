use std::io::Write;
use std::time::Duration;

use anyhow::Result;
use ringsnap::etcd::JoinEvent;
use ringsnap::{ErrorKind, Node};

use super::{EtcdFlags, Message, events_until_stopped};
use crate::output::{print, say};

/// Register a node in etcd for as long as this runs
#[derive(clap::Args)]
#[command(after_help = "\
On SIGINT or SIGTERM the node leaves at once. If the process is killed, the node leaves when its lease ends.

Example:
  ringsnap join --etcd http://127.0.0.1:2379 --prefix /cache/ cache-a 2 zone=eu-1a")]
pub struct Args {
    /// The node, as a line of a node list: NAME [WEIGHT] [zone=Z] [addr=A] [tokens=T1,T2,...]
    #[arg(required = true, allow_negative_numbers = true)]
    node: Vec<String>,
    /// The lease's time to live
    #[arg(long, value_name = "SECONDS", default_value = "10")]
    ttl: u64,
    #[command(flatten)]
    etcd: EtcdFlags,
}

pub fn run(args: Args) -> Result<()> {
    let cluster = args.etcd.cluster()?;
    let node = Node::from_line(&args.node.join(" "))?;
    let (on_event, events) = events_until_stopped()?;
    let registration = cluster.join(&node, Duration::from_secs(args.ttl), on_event)?;
    let mut has_joined = false;
    while let Ok(Message::Event(event)) = events.recv() {
        match event {
            JoinEvent::Joined { revision, .. } => {
                print(|out| Ok(writeln!(out, "{} joined at revision {revision}", node.name())?))?;
                has_joined = true;
            }
            JoinEvent::Fault(fault)
                if !has_joined && matches!(fault.kind(), ErrorKind::Denied | ErrorKind::InvalidOption) =>
            {
                return Err(fault.into());
            }
            JoinEvent::Fault(fault) => say(format_args!("warning: {fault}")),
            _ => {}
        }
    }
    Ok(registration.leave()?)
}
