//! Lookups through the shared library beside the same in Rust, at 100 nodes. `make bench` runs it, and it
//! rewrites its table in docs/performance.md.

#[path = "../../../benches/compare/page.rs"]
#[allow(dead_code, reason = "the other benchmarks use the rest")]
mod page;

use std::ffi::{CStr, CString, c_int, c_void};
use std::hint::black_box;
use std::time::Instant;

use ringsnap::{Builder, NodeId};

const KEYS: usize = 1 << 21;
const ROUNDS: usize = 15;

#[repr(C)]
struct Key(*const u8, usize);

/// The shared library's functions, with a ring that it has opened.
struct Library {
    ring: *mut c_void,
    route: unsafe extern "C" fn(*mut c_void, *const u8, usize) -> u32,
    route_batch: unsafe extern "C" fn(*mut c_void, *const Key, usize, *mut u32) -> c_int,
}

impl Library {
    fn open(snapshot: &[u8]) -> Self {
        let folder = std::env::var("RINGSNAP_LIBRARIES").expect("`make bench` says where the library is");
        let path = CString::new(folder + "/libringsnap.so").expect("a path has no NUL");
        // SAFETY: each function gets the type that the header gives it.
        unsafe {
            let library = libc::dlopen(path.as_ptr(), libc::RTLD_NOW);
            assert!(!library.is_null(), "cannot load {path:?}");
            let find = |name: &CStr| {
                std::ptr::NonNull::new(libc::dlsym(library, name.as_ptr())).expect("it is exported")
            };
            let from_bytes: unsafe extern "C" fn(*const u8, usize, *mut *mut c_void) -> c_int =
                std::mem::transmute_copy(&find(c"ringsnap_from_bytes"));
            let mut ring = std::ptr::null_mut();
            assert_eq!(from_bytes(snapshot.as_ptr(), snapshot.len(), &raw mut ring), 0);
            Self {
                ring,
                route: std::mem::transmute_copy(&find(c"ringsnap_route")),
                route_batch: std::mem::transmute_copy(&find(c"ringsnap_route_batch")),
            }
        }
    }
}

#[inline(never)]
fn nanos_a_key(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64() * 1e9 / KEYS as f64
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
    let library = Library::open(ring.as_bytes());
    let digits = |at: usize| format!("{:016x}", xxhash_rust::xxh3::xxh3_64(&at.to_le_bytes()));
    let text: String = (0..KEYS).map(digits).collect();
    let slices: Vec<_> = black_box(text.as_bytes().chunks(16).collect());
    let keys: Vec<_> = slices.iter().map(|key| Key(key.as_ptr(), key.len())).collect();
    let mut owners = vec![NodeId::default(); KEYS];
    let mut ids = vec![0; KEYS];
    let agree =
        |owners: &[NodeId], ids: &[u32]| owners.iter().zip(ids).all(|(&owner, &id)| u32::from(owner) == id);

    let single = row("single", || {
        let rust =
            nanos_a_key(|| slices.iter().zip(&mut owners).for_each(|(key, owner)| *owner = ring.route(key)));
        // SAFETY: the ring is the library's own, and each key has its length.
        let route = |key: &Key| unsafe { (library.route)(library.ring, key.0, key.1) };
        [rust, nanos_a_key(|| keys.iter().zip(&mut ids).for_each(|(key, id)| *id = route(key)))]
    });
    assert!(agree(&owners, &ids));
    ids.fill(0);
    let batch = row("batch", || {
        let rust = nanos_a_key(|| ring.route_batch(&slices, &mut owners));
        // SAFETY: likewise, and there is an id for each key.
        let route_batch =
            || unsafe { (library.route_batch)(library.ring, keys.as_ptr(), KEYS, ids.as_mut_ptr()) };
        [rust, nanos_a_key(|| assert_eq!({ route_batch }(), 0))]
    });
    assert!(agree(&owners, &ids));

    let table = page::table(&["ns a key", "Rust", "the shared library", "times Rust's"], vec![single, batch]);
    println!("{table}");
    page::fill("performance.md", &[("c", table)]);
}
