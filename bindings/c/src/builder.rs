//! Building rings from nodes, or from files with options.

use std::ffi::c_char;
use std::str::FromStr;

use ringsnap::{Node, RingFile};

use crate::pointers::{self, free, items, make, optional_text, shared, text, unique};
use crate::ring::Ring;
use crate::status::{Failure, Outcome, Status, status_of};

/// Options and nodes. They are checked together when a ring is built, which leaves the builder as it is.
#[derive(Default)]
pub struct Builder {
    options: ringsnap::Builder,
    nodes: Vec<Node>,
    pool: Option<String>,
    datacenter: Option<String>,
    without: Vec<String>,
}

fn invalid(message: impl std::fmt::Display) -> Failure {
    Failure::new(Status::RingsnapInvalid, message)
}

fn number<T: FromStr>(name: &str, value: &str) -> Outcome<T> {
    value.parse().map_err(|_| invalid(format_args!("{value:?} is not a number that fits the option {name}")))
}

fn with_option(options: ringsnap::Builder, name: &str, value: &str) -> Outcome<ringsnap::Builder> {
    Ok(match (name, value.as_bytes()) {
        ("scheme", _) => options.scheme(value.parse()?),
        ("layout", _) => options.layout(value.parse()?),
        ("key-hash", _) => options.key_hash(value.parse()?),
        ("key-rule", _) => options.key_rule(value.parse()?),
        ("point-hash", _) => options.point_hash(value.parse()?),
        ("points", _) => options.points(number(name, value)?),
        ("seed", _) => options.seed(number(name, value)?),
        ("min-ring-size", _) => options.min_ring_size(number(name, value)?),
        ("max-ring-size", _) => options.max_ring_size(number(name, value)?),
        ("table-size", _) => options.table_size(number(name, value)?),
        ("tolerance", _) => options.tolerance(number(name, value)?),
        ("copies", _) => options.copies(number(name, value)?),
        ("partitions", _) => options.partitions(number(name, value)?),
        ("max-move", _) => options.max_move(number(name, value)?),
        ("bucket", _) => options.bucket(value),
        ("bucket-type", _) => options.bucket_type(value),
        ("hash-tag", &[open, close]) if value.is_ascii() => options.hash_tag(open, close),
        ("hash-tag", _) => return Err(invalid("a hash-tag is two ASCII characters, such as {}")),
        _ => return Err(invalid(format_args!("there is no option {name:?}"))),
    })
}

impl Builder {
    fn set(&mut self, name: &str, value: &str) -> Outcome {
        match name {
            "pool" => self.pool = Some(value.into()),
            "datacenter" => self.datacenter = Some(value.into()),
            "without" => self.without.push(value.into()),
            _ => self.options = with_option(self.options.clone(), name, value)?,
        }
        Ok(())
    }

    fn build(&self) -> Outcome<Ring> {
        if self.pool.is_some() || self.datacenter.is_some() || !self.without.is_empty() {
            return Err(invalid("pool, datacenter and without apply only to a file"));
        }
        Ring::of_nodes(self.options.clone().nodes(self.nodes.iter().cloned()))
    }

    fn open(&self, path: &std::path::Path) -> Outcome<Ring> {
        let file = RingFile::open(path)?.options(self.options.clone().nodes(self.nodes.iter().cloned()));
        let file = self.pool.iter().fold(file, RingFile::pool);
        let file = self.datacenter.iter().fold(file, RingFile::datacenter);
        Ring::of_file(self.without.iter().fold(file, RingFile::without))
    }

    fn change_last_node(&mut self, change: impl FnOnce(Node) -> Node) -> Outcome {
        let last = self.nodes.pop().ok_or_else(|| invalid("no node has been added yet"))?;
        self.nodes.push(change(last));
        Ok(())
    }
}

/// Makes a builder without nodes, for the scheme "ring".
///
/// Ownership: the caller frees `*out` with ringsnap_builder_free.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_builder_new(out: *mut *mut Builder) -> Status {
    // SAFETY: the caller keeps the header's contract.
    unsafe { make(out, || Ok(Builder::default())) }
}

/// Frees a builder. Its rings stay valid.
///
/// Ownership: takes the builder.
/// Threads: no other may be using the builder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_builder_free(builder: *mut Builder) {
    // SAFETY: the caller keeps the header's contract.
    unsafe { free(builder) }
}

/// Sets an option as the command's flag of that name does: "scheme", "points", "seed", "layout", "hash-tag",
/// "key-hash", "key-rule", "point-hash", "min-ring-size", "max-ring-size", "table-size", "tolerance", "copies",
/// "partitions", "max-move", "bucket" or "bucket-type". For a file there are also "pool", "datacenter" and "without".
/// Each "without" adds a name, and any other option replaces its last value.
///
/// Ownership: not transferred.
/// Threads: one at a time for each builder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_builder_set(
    builder: *mut Builder,
    name: *const c_char,
    value: *const c_char,
) -> Status {
    status_of(|| {
        // SAFETY: the caller keeps the header's contract.
        unsafe { unique("builder", builder)?.set(text("name", name)?, text("value", value)?) }
    })
}

/// Makes the ring the successor of a "balanced" or "replicated" one, so that few keys move. Add the whole new
/// membership.
///
/// Ownership: the builder takes a copy, so `previous` may be freed.
/// Threads: one at a time for each builder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_builder_set_previous(
    builder: *mut Builder,
    previous: *const Ring,
) -> Status {
    status_of(|| {
        // SAFETY: the caller keeps the header's contract.
        let (builder, previous) = unsafe { (unique("builder", builder)?, shared("previous", previous)?) };
        // A clone would keep a mapping alive, past the time for which the caller vouches for its file.
        let copy = ringsnap::Snapshot::from_bytes(previous.snapshot.as_bytes())?;
        builder.options = builder.options.clone().previous(&copy);
        Ok(())
    })
}

/// Adds a node. The usual weight is 1, and `zone` and `addr` may be NULL.
///
/// Ownership: not transferred.
/// Threads: one at a time for each builder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_builder_add(
    builder: *mut Builder,
    name: *const c_char,
    weight: f64,
    zone: *const c_char,
    addr: *const c_char,
) -> Status {
    status_of(|| {
        // SAFETY: the caller keeps the header's contract.
        unsafe {
            let node = Node::new(text("name", name)?).with_weight(weight);
            let node = node.with_zone(optional_text("zone", zone)?).with_addr(optional_text("addr", addr)?);
            unique("builder", builder)?.nodes.push(node);
        }
        Ok(())
    })
}

/// Sets the Cassandra tokens of the node that was added last.
///
/// Ownership: not transferred.
/// Threads: one at a time for each builder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_builder_set_tokens(
    builder: *mut Builder,
    tokens: *const i64,
    count: usize,
) -> Status {
    status_of(|| {
        // SAFETY: the caller keeps the header's contract.
        let (builder, tokens) = unsafe { (unique("builder", builder)?, items("tokens", tokens, count)?) };
        builder.change_last_node(|node| node.with_tokens(tokens.iter().copied()))
    })
}

/// Sets the Redis slots or Riak partitions of the node that was added last, one number for each.
///
/// Ownership: not transferred.
/// Threads: one at a time for each builder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_builder_set_slots(
    builder: *mut Builder,
    slots: *const u32,
    count: usize,
) -> Status {
    status_of(|| {
        // SAFETY: the caller keeps the header's contract.
        let (builder, slots) = unsafe { (unique("builder", builder)?, items("slots", slots, count)?) };
        builder.change_last_node(|node| node.with_slots(slots.iter().map(|&slot| slot..=slot)))
    })
}

/// Sets the HAProxy `id` of the node that was added last.
///
/// Ownership: not transferred.
/// Threads: one at a time for each builder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_builder_set_server_id(builder: *mut Builder, server_id: u32) -> Status {
    status_of(|| {
        // SAFETY: the caller keeps the header's contract.
        unsafe { unique("builder", builder)?.change_last_node(|node| node.with_server_id(server_id)) }
    })
}

/// Builds the ring of the builder's nodes. ringsnap_warnings then reports names that look like mistakes.
///
/// Ownership: the caller frees `*out` with ringsnap_free.
/// Threads: any number at once, while none changes the builder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_builder_build(builder: *const Builder, out: *mut *mut Ring) -> Status {
    // SAFETY: the caller keeps the header's contract.
    unsafe { make(out, || shared("builder", builder)?.build()) }
}

/// As ringsnap_open, with the options of a builder that has no nodes.
///
/// Ownership: the caller frees `*out` with ringsnap_free.
/// Threads: any number at once, while none changes the builder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_builder_open(
    builder: *const Builder,
    path: *const c_char,
    out: *mut *mut Ring,
) -> Status {
    // SAFETY: the caller keeps the header's contract.
    unsafe { make(out, || shared("builder", builder)?.open(pointers::path(path)?)) }
}
