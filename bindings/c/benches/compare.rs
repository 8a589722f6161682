//! Lookups through the shared library beside the same in Rust, at 100 nodes. `make bench` runs it, and it
//! rewrites its table in docs/performance.md.

#[path = "../../../benches/compare/page.rs"]
#[allow(dead_code, reason = "the other benchmarks use the rest")]
mod page;

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::hint::black_box;
use std::time::Instant;

use ringsnap::{Builder, NodeId};

const KEYS: usize = 1 << 21;
const ROUNDS: usize = 15;

#[repr(C)]
struct Key(*const u8, usize);

impl AsRef<[u8]> for Key {
    fn as_ref(&self) -> &[u8] {
        // SAFETY: every key is made from a slice that outlives it.
        unsafe { std::slice::from_raw_parts(self.0, self.1) }
    }
}

/// The shared library's functions, with a ring that it has opened. Its handles last until the process ends.
struct Library {
    ring: *mut c_void,
    /// The same ring, as a follower's reader has it.
    readers_ring: *mut c_void,
    route: unsafe extern "C" fn(*mut c_void, *const u8, usize) -> u32,
    route_batch: unsafe extern "C" fn(*mut c_void, *const Key, usize, *mut u32) -> c_int,
    node_name: unsafe extern "C" fn(*mut c_void, u32) -> *const c_char,
}

impl Library {
    fn open(file: &CStr) -> Self {
        let folder = std::env::var("RINGSNAP_LIBRARIES").expect("`make bench` says where the library is");
        let path = CString::new(folder + "/libringsnap.so").expect("a path has no NUL");
        // SAFETY: each function gets the type that the header gives it.
        unsafe {
            let library = libc::dlopen(path.as_ptr(), libc::RTLD_NOW);
            assert!(!library.is_null(), "cannot load {path:?}");
            let find = |name: &CStr| {
                std::ptr::NonNull::new(libc::dlsym(library, name.as_ptr())).expect("it is exported")
            };
            let open: unsafe extern "C" fn(*const c_char, *mut *mut c_void) -> c_int =
                std::mem::transmute_copy(&find(c"ringsnap_open"));
            let follow: unsafe extern "C" fn(*const c_char, u32, u32, *mut *mut c_void) -> c_int =
                std::mem::transmute_copy(&find(c"ringsnap_follow"));
            let reader_new: unsafe extern "C" fn(*mut c_void, *mut *mut c_void) -> c_int =
                std::mem::transmute_copy(&find(c"ringsnap_reader_new"));
            let reader_load: unsafe extern "C" fn(*mut c_void) -> *mut c_void =
                std::mem::transmute_copy(&find(c"ringsnap_reader_load"));
            let [mut ring, mut follower, mut reader] = [std::ptr::null_mut(); 3];
            assert_eq!(open(file.as_ptr(), &raw mut ring), 0);
            assert_eq!(follow(file.as_ptr(), 1000, 0, &raw mut follower), 0);
            assert_eq!(reader_new(follower, &raw mut reader), 0);
            Self {
                ring,
                readers_ring: reader_load(reader),
                node_name: std::mem::transmute_copy(&find(c"ringsnap_node_name")),
                route: std::mem::transmute_copy(&find(c"ringsnap_route")),
                route_batch: std::mem::transmute_copy(&find(c"ringsnap_route_batch")),
            }
        }
    }
}

/// Times `work`, which must write the wanted answers.
#[inline(never)]
fn nanos_a_key<T: Copy + Default + Eq>(out: &mut [T], wanted: &[T], work: impl FnOnce(&mut [T])) -> f64 {
    out.fill(T::default());
    let start = Instant::now();
    work(out);
    let elapsed = start.elapsed();
    assert!(out == wanted);
    elapsed.as_secs_f64() * 1e9 / KEYS as f64
}

fn one_by_one(keys: &[Key], out: &mut [u32], route: impl Fn(&Key) -> u32) {
    keys.iter().zip(out).for_each(|(key, id)| *id = route(key));
}

/// Of the rounds, each of which times Rust and then C, the one with the median ratio.
fn row(name: &str, mut round: impl FnMut() -> [f64; 2]) -> Vec<String> {
    let mut rounds: Vec<_> = (0..ROUNDS).map(|_| round()).collect();
    rounds.sort_by(|a, b| (a[1] / a[0]).total_cmp(&(b[1] / b[0])));
    let [rust, c] = rounds[ROUNDS / 2];
    page::row(name, [rust, c, c / rust].map(Some))
}

fn main() {
    let ring =
        Builder::new().nodes((0..100).map(|at| format!("10.0.0.{at}:11211"))).build().expect("a valid ring");
    let folder = tempfile::tempdir().expect("a temporary folder");
    let file = folder.path().join("bench.ring");
    ring.save(&file).expect("the folder is writable");
    let library =
        Library::open(&CString::new(file.as_os_str().as_encoded_bytes()).expect("a path has no NUL"));
    let digits = |at: usize| format!("{:016x}", xxhash_rust::xxh3::xxh3_64(&at.to_le_bytes()));
    let text: String = (0..KEYS).map(digits).collect();
    // Both sides read and write the same memory, because where a buffer lies changes its speed by up to a third.
    let keys: Vec<_> =
        black_box(text.as_bytes().chunks(16).map(|key| Key(key.as_ptr(), key.len())).collect());
    let owners: Vec<_> = keys.iter().map(|key| ring.route(key)).collect();
    let ids: Vec<_> = owners.iter().map(|&owner| u32::from(owner)).collect();

    let mut out = ids.clone();
    let single = row("single", || {
        // SAFETY: the ring is the library's own, and each key has its length.
        let in_c = |key: &Key| unsafe { (library.route)(library.ring, key.0, key.1) };
        [
            nanos_a_key(&mut out, &ids, |out| one_by_one(&keys, out, |key| ring.route(key).into())),
            nanos_a_key(&mut out, &ids, |out| one_by_one(&keys, out, in_c)),
        ]
    });
    let named =
        [("single and its name", library.ring), ("the same on a reader's ring", library.readers_ring)];
    let [opened, followed] = named.map(|(name, handle)| {
        let in_rust = |key: &Key| {
            let id = ring.route(key);
            black_box(ring.node(id).name());
            id.into()
        };
        // SAFETY: likewise.
        let in_c = |key: &Key| unsafe {
            let id = (library.route)(handle, key.0, key.1);
            black_box((library.node_name)(handle, id));
            id
        };
        row(name, || {
            [
                nanos_a_key(&mut out, &ids, |out| one_by_one(&keys, out, in_rust)),
                nanos_a_key(&mut out, &ids, |out| one_by_one(&keys, out, in_c)),
            ]
        })
    });
    let mut out = owners.clone();
    let batch = row("batch", || {
        // SAFETY: likewise. There is a place for each key, and a `NodeId` is a `u32`.
        let in_c = |out: &mut [NodeId]| unsafe {
            (library.route_batch)(library.ring, keys.as_ptr(), KEYS, out.as_mut_ptr().cast())
        };
        [
            nanos_a_key(&mut out, &owners, |out| ring.route_batch(&keys, out)),
            nanos_a_key(&mut out, &owners, |out| assert_eq!(in_c(out), 0)),
        ]
    });

    let table = page::table(
        &["ns a key", "Rust", "the shared library", "times Rust's"],
        vec![single, opened, followed, batch],
    );
    println!("{table}");
    page::fill("performance.md", &[("c", table)]);
}
