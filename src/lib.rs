//! Consistent hashing: deciding which node holds each key, so that few keys move when the nodes change.
//!
//! A [`Builder`] makes an immutable [`Snapshot`] of a ring, which can be saved, memory-mapped, and searched by SIMD
//! batch lookups. [`Live`] replaces snapshots atomically while readers go on.
//!
//! If rings are new to you, start with the [tutorial](guide::tutorial). The other guides cover [embedding the
//! library](guide::embedding), [balance](guide::balance) and [replicas for storage](guide::storage).
//!
//! ```
//! use ringsnap::{Builder, Live, NodeId};
//!
//! let ring = Builder::new().nodes(["cache-a:11211", "cache-b:11211"]).build()?;
//! let id = ring.route(b"user:42");
//! println!("{}", ring.node(id).name());
//!
//! let mut owners = [NodeId::default(); 2];
//! ring.route_batch(&["user:42", "user:43"], &mut owners);
//! assert_eq!(owners[0], id);
//!
//! // Membership changes while readers go on, and none of them waits.
//! let live = Live::new(ring);
//! let mut reader = live.reader();
//! live.add("cache-c:11211")?;
//! assert_eq!(reader.load().nodes().len(), 3);
//! # Ok::<(), ringsnap::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | build a ring, in any [`Scheme`] | [`Builder`], [`Node`] |
//! | build it from a list, or from another system's configuration | `RingFile`, `NodeList` |
//! | save it, load it, and route keys | [`Snapshot`] |
//! | read keys, and encode numbers, UUIDs and composite keys | [`KeyReader`], [`CsvReader`], [`KeyEncoder`] |
//! | skip down nodes, list replicas, bound loads | [`Router`], [`Snapshot::walk`] |
//! | change membership under load | [`Live`], [`Reader`], [`Epoch`], [`FileSource`] |
//! | move to another ring gradually | [`Rollout`] |
//! | measure evenness and movement | [`Snapshot::balance`], [`Diff`] |
//!
//! # Features
//!
//! | Feature | Default | Adds |
//! |---|---|---|
//! | `cli` | yes | the `ringsnap` command; a library user can turn it off |
//! | `config` | yes | `RingFile`, which also reads other systems' configuration files |
//! | `gzip` | yes | reading of lists, configurations and keys that are compressed with gzip |
//! | `node-list` | yes | `NodeList`, which reads plain, CSV, JSON and `nodetool` lists |
//! | `plan` | yes | the `plan` module |
//! | `serde` | no | `Serialize` and `Deserialize` for [`Node`], [`Scheme`], [`Builder`] and the option types |
//! | `etcd` | no | the `etcd` module; building it needs `protoc` |
//!
//! With `default-features = false`, the crate has everything else, and [its dependencies](guide::embedding) are pure Rust.

#![deny(unsafe_code)]
#![cfg_attr(docsrs, feature(doc_cfg))]

#[cfg(target_endian = "big")]
compile_error!("snapshots are little-endian and are read in place, so ringsnap needs a little-endian target");

mod address;
mod analysis;
mod cpu;
mod error;
#[cfg(feature = "etcd")]
pub mod etcd;
mod fork;
#[cfg(doc)]
pub mod guide;
mod hash;
mod index;
mod input;
mod key;
pub mod limits;
mod live;
mod memory;
mod names;
mod node;
#[cfg(feature = "plan")]
pub mod plan;
mod policy;
mod progress;
mod scheme;
#[cfg(feature = "serde")]
mod serialization;
mod snapshot;
mod worker;

pub use analysis::{
    Balance, Comparison, Diff, Failure, HashRange, Identity, KeyDiff, MovedRange, Partitions, Partners,
    PlannedChange, ReplicaChange, ReplicaComparison, ReplicaDiff, Transfer,
};
pub use error::{Error, ErrorKind, Result};
pub use hash::{HashAlgorithm, KeyRule, NativeHash, UriPart};
#[cfg(fuzzing)]
pub use index::check::fuzz_kernels;
pub use index::{Kernel, Layout};
#[cfg(feature = "node-list")]
pub use input::NodeList;
pub use input::{CsvBlock, CsvReader, CsvRecord, KeyBlock, KeyReader};
#[cfg(feature = "config")]
pub use input::{Form, RingFile};
#[cfg(feature = "node-list")]
pub use input::{Note, NoteKind};
pub use key::{KeyEncoder, KeyType, KeyValue, composite_key};
pub use live::{
    Epoch, FileFollower, FileSource, FollowerState, Health, Live, Member, Permit, Published, Reader,
};
pub use node::{HashKey, Node, NodeId};
pub use policy::{MaxLoad, NativeRouter, Rollout, Router, RouterBuilder, Stage};
pub use scheme::Scheme;
pub use snapshot::{Access, Builder, Fingerprint, Offset, Snapshot, Verification, Views, Walk};

/// Runs the README's examples as tests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Manual;
