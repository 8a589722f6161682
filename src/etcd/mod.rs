//! One ring for a fleet, with its membership in etcd.
//!
//! It needs the feature `etcd`.
//!
//! A member is the key `PREFIX` + name, and its value is the rest of a node-list line, such as
//! `2 zone=a addr=10.0.0.1:80`, or empty. Everything here runs on threads of its own, so it needs
//! no async runtime and can be used from any.
//!
//! ```no_run
//! use std::time::Duration;
//! use ringsnap::etcd::Cluster;
//! use ringsnap::{Builder, Live};
//!
//! let cluster = Cluster::new(["http://127.0.0.1:2379"], "/cache/")?;
//! let member = cluster.join("cache-a", Duration::from_secs(10), |event| eprintln!("{event:?}"))?;
//!
//! let source = cluster.source(Builder::new())?;
//! let live = Live::new(source.load()?);
//! let follower = source.follow(&live, |fault| eprintln!("{fault}"))?;
//! # Ok::<(), ringsnap::Error>(())
//! ```

mod cluster;
mod follow;
mod join;
mod members;
mod network;
mod presence;
mod retry;
mod source;
mod watch;

pub use cluster::Cluster;
pub use join::{JoinEvent, Registration};
pub use source::{Event, Follower, Source, Status};
