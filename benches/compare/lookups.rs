//! From keys and hashes to nodes, at one size of ring.

use std::hash::Hash;
use std::hint::black_box;

use ringsnap::{Kernel, Layout, NodeId, Snapshot};

use crate::inputs::{Inputs, KEY_COUNT, Size, slices};
use crate::peers::{self, Peers, flip, pingora_node};
use crate::suite::{Suite, by_size, one_by_one, table_by_size};

pub const SHORT: &str = "16-byte keys";
pub const BATCH: &str = "**ringsnap, batch**";
pub const SINGLE: &str = "**ringsnap, single**";
const KEY_TABLES: [&str; 3] = [SHORT, "u64 keys", "URL keys"];
const ONE_LOAD: &str = "*limit: one random load*";

pub fn reference_answers(ring: &Snapshot, keys: &[impl AsRef<[u8]>]) -> Vec<NodeId> {
    let reference = ring.with_kernel(Kernel::Reference).expect("enough memory");
    keys[..1 << 16].iter().map(|key| reference.route(key)).collect()
}

pub fn measure(suite: &mut Suite, inputs: &Inputs, size: Size) {
    let ring = size.builder().build().expect("a valid ring");
    let peers = Peers::build(size, &ring);
    keys_to_nodes(suite, [KEY_TABLES[0], size.label], &ring, &peers, &slices(&inputs.short));
    keys_to_nodes(suite, [KEY_TABLES[1], size.label], &ring, &peers, &inputs.numbers);
    keys_to_nodes(suite, [KEY_TABLES[2], size.label], &ring, &peers, &inputs.urls);
    latency(suite, size, &ring, &peers, &inputs.short);
    drop(peers);
    modes(suite, size, &ring, &inputs.short);
    hashes_to_nodes(suite, size, &ring, &inputs.hashes);
}

fn keys_to_nodes<K: AsRef<[u8]> + Hash + Eq>(
    suite: &mut Suite,
    [table, column]: [&str; 2],
    ring: &Snapshot,
    peers: &Peers,
    keys: &[K],
) {
    let wanted = reference_answers(ring, keys);
    suite.time_keys([table, BATCH, column], |at, out| ring.route_batch(&keys[at], out), |out| out == wanted);
    suite.time_keys(
        [table, SINGLE, column],
        |at, out| one_by_one(&keys[at], out, |key| ring.route(key)),
        |out| out == wanted,
    );
    peers.measure(suite, table, keys, &wanted);
    let is_xxh3 = |out: &[u64]| {
        keys.iter().zip(out).all(|(key, &hash)| hash == xxhash_rust::xxh3::xxh3_64(key.as_ref()))
    };
    suite.time_keys(
        [table, "*limit: the key hash alone*", column],
        |at, out| one_by_one(&keys[at], out, |key| ring.hash(key)),
        is_xxh3,
    );
}

/// Each answer picks the next key, so no two lookups overlap.
fn latency(suite: &mut Suite, size: Size, ring: &Snapshot, peers: &Peers, keys: &[[u8; 16]]) {
    fn chain(suite: &mut Suite, id: [&str; 3], keys: &[[u8; 16]], lookup: impl Fn(&[u8; 16]) -> u32) {
        let follow = |at: std::ops::Range<usize>, out: &mut [u32]| {
            let mut last = 0;
            for (at, answer) in at.zip(out) {
                last = lookup(&keys[at ^ (last as usize & 1)]);
                *answer = last;
            }
        };
        suite.time_keys(id, follow, |out| {
            (1..out.len()).all(|at| out[at] == lookup(&keys[at ^ (out[at - 1] as usize & 1)]))
        });
    }
    let (id, nodes) = (|row| ["latency", row, size.label], black_box(size.nodes));
    chain(suite, id("**ringsnap**"), keys, |key| ring.route(key).index() as u32);
    peers.pingora.iter().for_each(|(name, ring)| chain(suite, id(name), keys, |key| pingora_node(ring, key)));
    chain(suite, id("fliphash with XXH3"), keys, |key| flip(key, nodes));
    chain(suite, id("sorted array with XXH3"), keys, |key| peers.sorted.route(key).index() as u32);
}

fn modes(suite: &mut Suite, size: Size, ring: &Snapshot, arrays: &[[u8; 16]]) {
    let keys = &slices(arrays);
    let wanted = reference_answers(ring, keys);
    let id = |row| ["modes", row, size.label];
    let right = |out: &[NodeId]| out == wanted;
    suite.time_keys(id("single"), |at, out| one_by_one(&keys[at], out, |key| ring.route(key)), right);
    for (row, len) in [("batches of 8", 8), ("batches of 64", 64), ("batches of 1,024", 1024)] {
        let len = black_box(len);
        suite.time_keys(
            id(row),
            |at, out| {
                keys[at]
                    .chunks(len)
                    .zip(out.chunks_mut(len))
                    .for_each(|(keys, out)| ring.route_batch(keys, out))
            },
            right,
        );
    }
    let mut all = vec![NodeId::default(); KEY_COUNT];
    for (row, threads) in [("a batch of 2 million", 1), ("the same on two threads", 2)] {
        all.fill(NodeId::default());
        if suite.time(id(row), KEY_COUNT, || {
            ring.route_batch_parallel(keys, &mut all, threads.try_into().expect("not 0"))
        }) {
            assert!(all.starts_with(&wanted));
        }
    }
    suite.time_keys(
        id("single, keys as arrays"),
        |at, out| one_by_one(&arrays[at], out, |key| ring.route(key)),
        right,
    );
    suite.time_keys(id("batch, keys as arrays"), |at, out| ring.route_batch(&arrays[at], out), right);
    let offsets: Vec<_> = (0..=KEY_COUNT as i32).map(|key| 16 * key).collect();
    let columnar = |at: std::ops::Range<usize>, out: &mut [NodeId]| {
        ring.route_columnar(arrays.as_flattened(), &offsets[at.start..=at.end], out).expect("valid offsets")
    };
    suite.time_keys(id("batch, columnar"), columnar, right);

    let file = tempfile::NamedTempFile::new().expect("a temporary file");
    ring.save(&file).expect("room for it");
    // SAFETY: nothing writes to the file.
    let mapped = unsafe { Snapshot::map(&file) }.expect("a valid file");
    let portable = ring.with_kernel(Kernel::Portable).expect("it runs anywhere");
    for (rows, ring) in [
        (["single, mapped", "batch, mapped"], mapped),
        (["single, portable kernel", "batch, portable kernel"], portable),
    ] {
        suite.time_keys(id(rows[0]), |at, out| one_by_one(&keys[at], out, |key| ring.route(key)), right);
        suite.time_keys(id(rows[1]), |at, out| ring.route_batch(&keys[at], out), right);
    }
}

fn hashes_to_nodes(suite: &mut Suite, size: Size, ring: &Snapshot, hashes: &[u64]) {
    let reference = ring.with_kernel(Kernel::Reference).expect("enough memory");
    let right = |out: &[NodeId]| hashes.iter().zip(out).all(|(&hash, &id)| reference.route_hash(hash) == id);
    let tree = size.builder().layout(Layout::Tree).build().expect("a valid ring");
    for ring in [ring, &tree] {
        for ring in
            [Kernel::Avx2, Kernel::Portable].into_iter().filter_map(|kernel| ring.with_kernel(kernel).ok())
        {
            let row = format!("layout {}, {}", ring.layout(), ring.kernel());
            suite.time_keys(
                ["hashes", &row, size.label],
                |at, out| ring.route_hashes(&hashes[at], out),
                right,
            );
        }
    }
    suite.time_keys(
        ["hashes", "reference", size.label],
        |at, out| reference.route_hashes(&hashes[at], out),
        right,
    );
    // The snapshot's own bytes, so that the limit has the same pages.
    let (words, _) = ring.as_bytes().as_chunks::<4>();
    let load = |hash: &u64| words[(((hash >> 32) * words.len() as u64) >> 32) as usize];
    suite.time_keys(
        ["hashes", ONE_LOAD, size.label],
        |at, out| one_by_one(&hashes[at], out, load),
        |out| out[7] == load(&hashes[7]),
    );
}

pub fn tables(suite: &Suite) -> Vec<(&'static str, String)> {
    let ratio = |table, slow: &[&str], fast: &str, size: &str| {
        Some(suite.best(table, slow, size)? / suite.get([table, fast, size])?)
    };
    let ratios = vec![
        by_size("batch, times as fast as the faster pingora-ketama", |size| {
            ratio(SHORT, &["pingora"], BATCH, size)
        }),
        by_size("single, times as fast as the faster pingora-ketama", |size| {
            ratio(SHORT, &["pingora"], SINGLE, size)
        }),
        by_size("batch, times as fast as the best peer on its best keys", |size| {
            KEY_TABLES.iter().filter_map(|table| ratio(table, peers::NAMES, BATCH, size)).reduce(f64::min)
        }),
        by_size("single, likewise", |size| {
            KEY_TABLES.iter().filter_map(|table| ratio(table, peers::NAMES, SINGLE, size)).reduce(f64::min)
        }),
        by_size("a batch of 8, times as fast as single lookups", |size| {
            Some(suite.get(["modes", "single", size])? / suite.get(["modes", "batches of 8", size])?)
        }),
        by_size("a batch of hashes, times as slow as one load", |size| {
            ratio("hashes", &["layout auto"], ONE_LOAD, size)
        }),
        by_size("portable, times as slow as AVX2 on hashes", |size| {
            ratio("hashes", &["layout auto, portable"], "layout auto, avx2", size)
        }),
    ];
    let timings = KEY_TABLES
        .into_iter()
        .chain(["latency", "modes", "hashes"])
        .map(|name| (name, table_by_size("ns a key; nodes:", suite.rows_by_size(name))));
    timings.chain([("ratios", table_by_size("Nodes", ratios))]).collect()
}
