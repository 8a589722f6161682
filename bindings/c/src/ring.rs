//! Rings: loading them, and what they say of themselves.

use std::ffi::{CString, c_char, c_int, c_void};
use std::ptr::null;
use std::sync::OnceLock;

use ringsnap::{Epoch, Form, Node, NoteKind, RingFile, Snapshot};

use crate::pointers::{self, free, items, make, shared, text};
use crate::status::{Failure, Outcome, Status, c_string, status_of, value_or};

/// cbindgen.toml defines this for C, because a generated constant would be signed.
pub(crate) const RINGSNAP_NO_NODE: u32 = u32::MAX;

/// An immutable ring. Its nodes have the ids 0 to count - 1. In another ring the same node may
/// have another id.
pub struct Ring {
    // This is dropped before an epoch in `source`, so that a reader is never the one to free a snapshot.
    pub snapshot: Snapshot,
    source: Source,
    /// Whether it is a reader's, and a node is marked down in it.
    has_marks: bool,
    /// Each node's zone, made on first use. A zone can change while the node's other strings are kept.
    zones: OnceLock<Box<[Option<CString>]>>,
    warnings: Option<CString>,
}

enum Source {
    Own(Box<[NodeText]>),
    Epoch(Epoch<NodeText>),
}

/// The strings that identify a node, with the NUL that C needs. A follower keeps them while they stay the same.
pub struct NodeText {
    name: CString,
    addr: Option<CString>,
}

impl NodeText {
    pub fn new(node: &Node) -> Self {
        Self { name: c_string(node.name()), addr: node.addr().map(c_string) }
    }
}

impl Ring {
    fn new(snapshot: Snapshot, warnings: &[String]) -> Self {
        Self {
            source: Source::Own(snapshot.nodes().iter().map(NodeText::new).collect()),
            snapshot,
            has_marks: false,
            zones: OnceLock::new(),
            warnings: (!warnings.is_empty()).then(|| c_string(&warnings.join("\n"))),
        }
    }

    pub fn of_epoch(epoch: &Epoch<NodeText>) -> Self {
        Self {
            snapshot: Snapshot::clone(epoch),
            source: Source::Epoch(epoch.clone()),
            has_marks: epoch.down_count() > 0,
            zones: OnceLock::new(),
            warnings: None,
        }
    }

    pub fn of_nodes(builder: ringsnap::Builder) -> Outcome<Self> {
        let snapshot = builder.build()?;
        let warnings = [snapshot.node_warnings(), snapshot.warnings()].concat();
        Ok(Self::new(snapshot, &warnings))
    }

    pub fn of_file(file: RingFile) -> Outcome<Self> {
        let is_built = file.form() != Form::Snapshot;
        let mut warnings = Vec::new();
        let snapshot =
            file.build(|note| warnings.extend((note.kind() == NoteKind::Warning).then(|| note.to_string())))?;
        if is_built {
            warnings.extend(snapshot.warnings());
        }
        Ok(Self::new(snapshot, &warnings))
    }

    /// The epoch to look keys up in, if the snapshot alone would give nodes that are down.
    #[inline(always)]
    pub fn marked_epoch(&self) -> Option<&Epoch<NodeText>> {
        if !self.has_marks {
            return None;
        }
        match &self.source {
            Source::Epoch(epoch) => Some(epoch),
            Source::Own(_) => None,
        }
    }

    pub fn is_down(&self, id: u32) -> bool {
        let member = self.marked_epoch().and_then(|epoch| epoch.members().nth(id as usize));
        member.is_some_and(|member| member.is_down())
    }

    #[inline]
    fn text(&self, id: u32) -> Outcome<&NodeText> {
        let text = match &self.source {
            Source::Own(texts) => texts.get(id as usize),
            Source::Epoch(epoch) => epoch.members().nth(id as usize).map(|member| member.data()),
        };
        text.ok_or_else(|| no_such_node(id))
    }

    fn zone(&self, id: u32) -> Outcome<Option<&CString>> {
        let make = || self.snapshot.nodes().iter().map(|node| node.zone().map(c_string)).collect();
        self.zones.get_or_init(make).get(id as usize).map(Option::as_ref).ok_or_else(|| no_such_node(id))
    }

    fn node(&self, id: u32) -> Outcome<&Node> {
        self.snapshot.nodes().get(id as usize).ok_or_else(|| no_such_node(id))
    }
}

#[cold]
fn no_such_node(id: u32) -> Failure {
    Failure::new(Status::RingsnapInvalid, format_args!("no node has the id {id}"))
}

/// Reads a snapshot, a node list, or the configuration of nginx, HAProxy, Envoy, twemproxy or Redis Cluster. The file
/// may change afterwards. For options, see ringsnap_builder_open.
///
/// Ownership: the caller frees `*out` with ringsnap_free.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_open(path: *const c_char, out: *mut *mut Ring) -> Status {
    // SAFETY: the caller keeps the header's contract.
    unsafe { make(out, || Ring::of_file(RingFile::open(pointers::path(path)?)?)) }
}

/// Maps a snapshot, so that processes share its memory. Until the ring and its routers are freed, the file may be
/// replaced by rename, but must not be written or truncated.
///
/// Ownership: the caller frees `*out` with ringsnap_free.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_map(path: *const c_char, out: *mut *mut Ring) -> Status {
    // SAFETY: the caller keeps the header's contract, which has the promise about the file.
    unsafe { make(out, || Ok(Ring::new(Snapshot::map(pointers::path(path)?)?, &[]))) }
}

/// As ringsnap_open, from the bytes of a file. They are copied.
///
/// Ownership: the caller frees `*out` with ringsnap_free.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_from_bytes(
    bytes: *const c_void,
    len: usize,
    out: *mut *mut Ring,
) -> Status {
    // SAFETY: the caller keeps the header's contract.
    unsafe { make(out, || Ring::of_file(RingFile::read(items("bytes", bytes.cast::<u8>(), len)?)?)) }
}

/// Writes the snapshot, replacing any other file atomically.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_save(ring: *const Ring, path: *const c_char) -> Status {
    status_of(|| {
        // SAFETY: the caller keeps the header's contract.
        unsafe { Ok(shared("ring", ring)?.snapshot.save(pointers::path(path)?)?) }
    })
}

/// Frees a ring, and with it its strings. Don't free a reader's ring.
///
/// Ownership: takes the ring.
/// Threads: no other may be using the ring.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_free(ring: *mut Ring) {
    // SAFETY: the caller keeps the header's contract.
    unsafe { free(ring) }
}

/// What may be wrong in the file or the nodes that the ring was made from, a line each, or NULL if nothing is. Show it
/// to the user, since keys may not go where they expect.
///
/// Ownership: the ring's, for as long as that lives.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_warnings(ring: *const Ring) -> *const c_char {
    value_or(null(), || {
        // SAFETY: the caller keeps the header's contract.
        let ring = unsafe { shared("ring", ring) };
        Ok(ring?.warnings.as_ref().map_or(null(), |text| text.as_ptr()))
    })
}

/// A number that is equal for equal placements, or 0 on failure. The command prints it as 16 hex digits.
/// Addresses and zones play no part in it.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_fingerprint(ring: *const Ring) -> u64 {
    value_or(0, || {
        // SAFETY: the caller keeps the header's contract.
        unsafe { Ok(shared("ring", ring)?.snapshot.fingerprint().to_u64()) }
    })
}

/// The number of nodes, or 0 on failure.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_node_count(ring: *const Ring) -> u32 {
    value_or(0, || {
        // SAFETY: the caller keeps the header's contract.
        unsafe { Ok(shared("ring", ring)?.snapshot.nodes().len() as u32) }
    })
}

/// A node's name, or NULL past the last node.
///
/// Ownership: the ring's, for as long as that lives.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_node_name(ring: *const Ring, id: u32) -> *const c_char {
    value_or(null(), || {
        // SAFETY: the caller keeps the header's contract.
        unsafe { Ok(shared("ring", ring)?.text(id)?.name.as_ptr()) }
    })
}

/// A node's address, or NULL if it has none or is past the last. For a node without one, connect to its name.
///
/// Ownership: the ring's, for as long as that lives.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_node_addr(ring: *const Ring, id: u32) -> *const c_char {
    value_or(null(), || {
        // SAFETY: the caller keeps the header's contract.
        let ring = unsafe { shared("ring", ring) };
        Ok(ring?.text(id)?.addr.as_ref().map_or(null(), |addr| addr.as_ptr()))
    })
}

/// A node's zone, or NULL if it has none or is past the last. The first call on a ring copies every node's zone.
///
/// Ownership: the ring's, for as long as that lives.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_node_zone(ring: *const Ring, id: u32) -> *const c_char {
    value_or(null(), || {
        // SAFETY: the caller keeps the header's contract.
        let ring = unsafe { shared("ring", ring) };
        Ok(ring?.zone(id)?.map_or(null(), |zone| zone.as_ptr()))
    })
}

/// A node's weight, or -1 on failure.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_node_weight(ring: *const Ring, id: u32) -> f64 {
    value_or(-1.0, || {
        // SAFETY: the caller keeps the header's contract.
        unsafe { Ok(shared("ring", ring)?.node(id)?.weight()) }
    })
}

/// 1 if the ring is a reader's and the node is marked down in it, 0 if not, or -1 on failure.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_node_is_down(ring: *const Ring, id: u32) -> c_int {
    value_or(-1, || {
        // SAFETY: the caller keeps the header's contract.
        let ring = unsafe { shared("ring", ring)? };
        ring.node(id).map(|_| ring.is_down(id).into())
    })
}

/// The id of the node with this name, or RINGSNAP_NO_NODE.
///
/// Ownership: not transferred.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_find_node(ring: *const Ring, name: *const c_char) -> u32 {
    value_or(RINGSNAP_NO_NODE, || {
        // SAFETY: the caller keeps the header's contract.
        let (ring, name) = unsafe { (shared("ring", ring)?, text("name", name)?) };
        let unknown = || Failure::new(Status::RingsnapInvalid, format_args!("no node is named {name:?}"));
        ring.snapshot.find(name).map(u32::from).ok_or_else(unknown)
    })
}
