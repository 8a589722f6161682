//! `riak`: equal partitions, which the nodes list themselves.
//!
//! A key belongs to the partition *after* the one that its hash falls in. So slot `s` of the table has
//! the owner of partition `s + 1`.

use super::definition::*;
use super::partitions;
use super::settings::{Bucket, Setting, Settings};
use super::weights::Weights;
use crate::error::{Error, ErrorKind, Result};
use crate::hash::{self, Notation};
use crate::index::{Index, SlotRule, SlotTable};
use crate::limits::MAX_TEXT_BYTES;
use crate::node::Node;

pub(super) const DEFINITION: Definition = Definition {
    name: "riak",
    key_hash: KeyHashes::Only(&hash::RIAK_SHA1),
    notation: Notation::Decimal { bits: 160 },
    placement: Place::Slots(SlotRule::Prefix, slots),
    spread: Spread::Chosen,
    options: OwnOptions {
        settings: &[Setting::Bucket, Setting::BucketType],
        check: check_bucket,
        key_prefix,
    },
    naming: Naming::Opaque,
    weights: Weights::Nominal,
    own_field: OwnField::Slots(restore_partitions),
    check_node: |node| partitions::check_node(node, MAX_PARTITIONS),
    clashes: Clashes::Numbers("slot", |node| partitions::listed(node, MAX_PARTITIONS)),
    order: Order::ByName,
    zones: ZoneRule::Rounds,
    failover: Failover::Skips,
    replicas: Counterpart::DiffersOnRepeat(
        "on this ring some of Riak's preference lists name a node twice, where these lists go on to another node",
    ),
};

/// A thousand times the largest ring size in ordinary use.
const MAX_PARTITIONS: u32 = 1 << 20;

// The tags of Erlang's external term format.
const VERSION: u8 = 0x83;
const PAIR: [u8; 2] = [0x68, 2];
const BINARY: u8 = 0x6D;

fn check_bucket(settings: &Settings) -> Result<()> {
    if settings.bucket.is_none() {
        return Err(Error::option("Riak hashes a key with its bucket, so set one (--bucket)"));
    }
    for (option, name) in [("bucket", &settings.bucket), ("bucket-type", &settings.bucket_type)] {
        if name.as_ref().is_some_and(|name| !(1..=MAX_TEXT_BYTES).contains(&name.as_bytes().len())) {
            return Err(Error::option(format!("the {option} must have from 1 to {MAX_TEXT_BYTES} bytes")));
        }
    }
    Ok(())
}

/// The external form of `{Bucket, Key}` or `{{Type, Bucket}, Key}`, up to the key's length.
fn key_prefix(settings: &Settings) -> Option<Vec<u8>> {
    let binary = |bytes: &[u8]| [&[BINARY][..], &(bytes.len() as u32).to_be_bytes(), bytes].concat();
    let bucket = settings.bucket.as_ref()?.as_bytes();
    let bucket_type = settings.bucket_type.as_ref().map(Bucket::as_bytes);
    let mut prefix = vec![VERSION];
    prefix.extend(PAIR);
    if let Some(bucket_type) = bucket_type.filter(|&name| name != b"default") {
        prefix.extend(PAIR);
        prefix.extend(binary(bucket_type));
    }
    prefix.extend(binary(bucket));
    prefix.push(BINARY);
    Some(prefix)
}

fn slots(nodes: &[Node], _: &Settings) -> Result<SlotTable> {
    let highest = nodes.iter().flat_map(|node| &node.slots).map(|range| *range.end()).max();
    let count = highest.unwrap_or(0) + 1;
    let mut owners = partitions::owners(nodes, count)?;
    if !count.is_power_of_two() {
        let cause = format!("there are {count} partitions, and Riak's ring size is a power of two");
        return Err(Error::new(ErrorKind::InvalidNode, cause));
    }
    owners.rotate_left(1);
    partitions::table(owners, nodes.len())
}

fn restore_partitions(nodes: &mut [Node], index: &Index) {
    let mut owners = Vec::from_iter(index.owners_from(0));
    owners.rotate_right(1);
    partitions::restore(nodes, &owners);
}
