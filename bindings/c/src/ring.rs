//! Rings: loading them, and what they say of themselves.

use std::ffi::{CString, c_char, c_void};
use std::ptr::null;

use ringsnap::{Epoch, Node, NoteKind, RingFile, Snapshot};

use crate::pointers::{self, free, items, make, shared, text};
use crate::status::{Failure, Outcome, Status, c_string, status_of, value_or};

/// cbindgen.toml defines this for C, because a generated constant would be signed.
pub(crate) const RINGSNAP_NO_NODE: u32 = u32::MAX;

/// An immutable ring. Its nodes have the ids 0 to count - 1. In another ring the same node may
/// have another id.
pub struct Ring {
    // This is dropped before an epoch in `texts`, so that a reader is never the one to free a snapshot.
    pub snapshot: Snapshot,
    texts: Texts,
    warnings: Option<CString>,
}

enum Texts {
    Own(Box<[NodeText]>),
    OfEpoch(Epoch<NodeText>),
}

/// A node's strings, with the NUL that C needs.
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
    pub fn new(snapshot: Snapshot) -> Self {
        Self {
            texts: Texts::Own(snapshot.nodes().iter().map(NodeText::new).collect()),
            snapshot,
            warnings: None,
        }
    }

    pub fn of_epoch(epoch: &Epoch<NodeText>) -> Self {
        Self { snapshot: Snapshot::clone(epoch), texts: Texts::OfEpoch(epoch.clone()), warnings: None }
    }

    pub fn of_file(file: RingFile) -> Outcome<Self> {
        let mut warnings = Vec::new();
        let snapshot =
            file.build(|note| warnings.extend((note.kind() == NoteKind::Warning).then(|| note.to_string())))?;
        let warnings = (!warnings.is_empty()).then(|| c_string(&warnings.join("\n")));
        Ok(Self { warnings, ..Self::new(snapshot) })
    }

    fn text(&self, id: u32) -> Outcome<&NodeText> {
        let nodes = self.snapshot.nodes();
        let text = match &self.texts {
            Texts::Own(texts) => texts.get(id as usize),
            Texts::OfEpoch(epoch) => {
                nodes.get(id as usize).and_then(|node| Some(epoch.member(node.name())?.data()))
            }
        };
        text.ok_or_else(|| Failure::new(Status::RingsnapInvalid, format_args!("no node has the id {id}")))
    }
}

/// Reads a snapshot, a node list, or the configuration of nginx, HAProxy, Envoy, twemproxy or Redis Cluster. The file
/// is free to change afterwards. For options, see ringsnap_builder_open.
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
    unsafe { make(out, || Ok(Ring::new(Snapshot::map(pointers::path(path)?)?))) }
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
/// Ownership: nothing changes hands.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_save(ring: *const Ring, path: *const c_char) -> Status {
    status_of(|| {
        // SAFETY: the caller keeps the header's contract.
        unsafe { Ok(shared("ring", ring)?.snapshot.save(pointers::path(path)?)?) }
    })
}

/// Frees a ring, and with it its strings. A reader's ring is not to be freed.
///
/// Ownership: takes the ring.
/// Threads: no other may be using the ring.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ringsnap_free(ring: *mut Ring) {
    // SAFETY: the caller keeps the header's contract.
    unsafe { free(ring) }
}

/// What may be amiss in the file that the ring was read from, a line each, or NULL if nothing is. Show it to a
/// person, since keys may not go where they expect.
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
/// Ownership: nothing changes hands.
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
/// Ownership: nothing changes hands.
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

/// The id of the node with this name, or RINGSNAP_NO_NODE.
///
/// Ownership: nothing changes hands.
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
