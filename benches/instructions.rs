//! Instruction counts of the hot paths, under callgrind. A count above its budget fails the run.
//!
//! The budgets are for x86-64 with AVX2, and are about a tenth above the counts. Lower one when its
//! path gets shorter.

#![allow(missing_docs, reason = "the macros make public items")]

use std::hint::black_box;

use iai_callgrind::{
    Callgrind, EventKind, LibraryBenchmarkConfig, library_benchmark, library_benchmark_group, main,
};
use ringsnap::{Builder, Kernel, Layout, Live, Node, NodeId, Reader, Router, Scheme, Snapshot};

const KEYS: usize = 8192;

fn budget(instructions: u64, items: usize) -> LibraryBenchmarkConfig {
    let mut config = LibraryBenchmarkConfig::default();
    config.tool(
        Callgrind::with_args(["--cache-sim=no"]).hard_limits([(EventKind::Ir, instructions * items as u64)]),
    );
    config
}

fn nodes(count: usize) -> Builder {
    Builder::new().nodes((0..count).map(|node| format!("10.0.{}.{}:11211", node / 256, node % 256)))
}

/// It is returned from each benchmark, so that freeing it is not counted.
struct Case {
    ring: Snapshot,
    router: Router,
    reader: Reader,
    keys: Vec<[u8; 16]>,
    hashes: Vec<u64>,
    out: Vec<NodeId>,
}

fn case(builder: Builder, kernel: Kernel) -> Case {
    let ring = builder
        .build()
        .and_then(|ring| ring.with_kernel(kernel))
        .expect("a valid ring, and a CPU with the kernel");
    let keys: Vec<_> = (0..KEYS as u128).map(u128::to_le_bytes).collect();
    let live = Box::leak(Box::new(Live::new(ring.clone())));
    let (router, hashes) = (
        ring.router().replicas(3).build().expect("enough nodes"),
        keys.iter().map(|key| ring.hash(key)).collect(),
    );
    Case { router, reader: live.reader(), hashes, out: vec![NodeId::default(); 3 * KEYS], ring, keys }
}

#[library_benchmark]
#[bench::avx2(args = (case(nodes(1000), Kernel::Avx2)), config = budget(55, KEYS))]
#[bench::portable(args = (case(nodes(1000), Kernel::Portable)), config = budget(88, KEYS))]
#[bench::balanced(args = (case(nodes(100).scheme(Scheme::Balanced), Kernel::Avx2)), config = budget(57, KEYS))]
fn batch(mut case: Case) -> Case {
    case.ring.route_batch(&case.keys, &mut case.out[..KEYS]);
    black_box(case)
}

struct HashCase {
    ring: Snapshot,
    keys: Vec<Vec<u8>>,
    hashes: Vec<u64>,
}

/// Keys of 5 to 60 bytes, on a ring of one node.
fn mixed(scheme: Scheme, kernel: Kernel) -> HashCase {
    let node = Node::new("10.0.0.1:11211");
    let builder = Builder::new().scheme(scheme);
    let builder = match scheme {
        Scheme::Cassandra => builder.node(node.with_tokens([0])),
        Scheme::RedisCluster => builder.node(node.with_slots([0..=16_383])),
        Scheme::Riak => builder.node(node.with_slots([0..=63])).bucket("users"),
        _ => builder.node(node),
    };
    let ring = builder.build().and_then(|ring| ring.with_kernel(kernel)).expect("a valid ring");
    HashCase { ring, keys: (0..KEYS).map(|at| vec![b'k'; 5 + at * 37 % 56]).collect(), hashes: vec![0; KEYS] }
}

#[library_benchmark]
#[bench::xxh3(args = (mixed(Scheme::Ring, Kernel::Avx2)), config = budget(68, KEYS))]
#[bench::xxh64(args = (mixed(Scheme::EnvoyRing, Kernel::Avx2)), config = budget(200, KEYS))]
#[bench::murmur3(args = (mixed(Scheme::Cassandra, Kernel::Avx2)), config = budget(162, KEYS))]
#[bench::crc32(args = (mixed(Scheme::Nginx, Kernel::Avx2)), config = budget(104, KEYS))]
#[bench::crc16(args = (mixed(Scheme::RedisCluster, Kernel::Avx2)), config = budget(231, KEYS))]
#[bench::md5(args = (mixed(Scheme::Libmemcached, Kernel::Avx2)), config = budget(336, KEYS))]
#[bench::md5_portable(args = (mixed(Scheme::Libmemcached, Kernel::Portable)), config = budget(588, KEYS))]
#[bench::sha1(args = (mixed(Scheme::Riak, Kernel::Avx2)), config = budget(802, KEYS))]
#[bench::fnv(args = (mixed(Scheme::Twemproxy, Kernel::Avx2)), config = budget(167, KEYS))]
#[bench::fnv_portable(args = (mixed(Scheme::Twemproxy, Kernel::Portable)), config = budget(328, KEYS))]
#[bench::jenkins(args = (mixed(Scheme::LibmemcachedUnweighted, Kernel::Avx2)), config = budget(180, KEYS))]
#[bench::sdbm(args = (mixed(Scheme::Haproxy, Kernel::Avx2)), config = budget(161, KEYS))]
fn key_hash(mut case: HashCase) -> HashCase {
    case.ring.hash_batch(&case.keys, &mut case.hashes);
    black_box(case)
}

#[library_benchmark]
#[bench::lines(args = (case(nodes(1000), Kernel::Avx2)), config = budget(21, KEYS))]
#[bench::tight_lines(args = (case(nodes(300).points(1000), Kernel::Avx2)), config = budget(25, KEYS))]
#[bench::tree(args = (case(nodes(1000).layout(Layout::Tree), Kernel::Avx2)), config = budget(74, KEYS))]
fn hashes(mut case: Case) -> Case {
    case.ring.route_hashes(&case.hashes, &mut case.out[..KEYS]);
    black_box(case)
}

#[library_benchmark]
#[bench::avx2(args = (case(nodes(1000), Kernel::Avx2)), config = budget(67, KEYS))]
fn single(mut case: Case) -> Case {
    case.keys.iter().zip(&mut case.out).for_each(|(key, owner)| *owner = case.ring.route(key));
    black_box(case)
}

#[library_benchmark]
#[bench::avx2(args = (case(nodes(1000), Kernel::Avx2)), config = budget(74, KEYS))]
fn through_a_reader(mut case: Case) -> Case {
    case.keys.iter().zip(&mut case.out).for_each(|(key, owner)| *owner = case.reader.load().route(key));
    black_box(case)
}

fn in_zones(precompute: bool) -> Case {
    let node = |id: u32| Node::new(id.to_string()).with_zone((id % 3).to_string());
    let case = case(Builder::new().nodes((0..100).map(node)), Kernel::Avx2);
    let options = case.ring.router().replicas(3).spread_zones(true).precompute(precompute);
    Case { router: options.build().expect("enough nodes"), ..case }
}

#[library_benchmark]
#[bench::three(args = (case(nodes(100), Kernel::Avx2)), config = budget(146, KEYS))]
#[bench::zones(args = (in_zones(false)), config = budget(443, KEYS))]
#[bench::precomputed(args = (in_zones(true)), config = budget(106, KEYS))]
fn replicas(mut case: Case) -> Case {
    case.router.list_batch(&case.keys, &mut case.out);
    black_box(case)
}

// One budget for each point at both sizes: ten times the ring may cost no more than ten times as much.
#[library_benchmark]
#[bench::usual(args = (nodes(1000)), config = budget(194, 1000 * 160))]
#[bench::ten_times(args = (nodes(10_000)), config = budget(194, 10_000 * 160))]
fn build(builder: Builder) -> Snapshot {
    black_box(builder.build().expect("a valid ring"))
}

library_benchmark_group!(name = hot_paths; benchmarks = batch, key_hash, hashes, single, through_a_reader, replicas, build);
main!(library_benchmark_groups = hot_paths);
