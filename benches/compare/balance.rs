//! The ways to even out load, side by side; and the planner's running time.

use std::time::Instant;

use ringsnap::plan::{Overflow, Points};
use ringsnap::{Builder, Diff, Identity, MaxLoad, Node, NodeId, ReplicaComparison, Router, Scheme, Snapshot};

use crate::inputs::{Inputs, SIZES, Size};
use crate::page::{row, table};

/// Movement is summed over this many single joins, because one alone is a matter of luck.
const JOINS: usize = 20;

fn joins(ring: &Snapshot) -> impl Iterator<Item = Snapshot> {
    (0..JOINS).map(|join| ring.to_builder().node(format!("new-{join}")).build().expect("a valid ring"))
}

fn cells(name: &str, peak: f64, moved: f64, ring: &Snapshot) -> Vec<String> {
    let least = JOINS as f64 / (ring.nodes().len() + 1) as f64;
    vec![
        name.into(),
        format!("{peak:.4}"),
        format!("{:.3}", moved / least),
        format!("{}", ring.as_bytes().len() / 1024),
    ]
}

fn by_shares(name: &str, builder: Builder) -> Vec<String> {
    let ring = builder.build().expect("a valid ring");
    let moved = joins(&ring).map(|next| Diff::exact(&ring, &next).expect("one scheme").moved()).sum();
    cells(name, ring.balance().peak_to_mean(), moved, &ring)
}

fn bounded(factor: f64, keys: &[[u8; 16]]) -> Vec<String> {
    let place = |ring: &Snapshot| {
        let mut out = vec![NodeId::default(); keys.len()];
        ring.router()
            .build()
            .and_then(|router| router.route_bounded(keys, MaxLoad::new(factor)?, &mut out))
            .expect("valid options");
        out
    };
    let ring = SIZES[2].builder().build().expect("a valid ring");
    let (before, mut loads) = (place(&ring), vec![0; ring.nodes().len()]);
    before.iter().for_each(|id| loads[id.index()] += 1);
    let moved_in = |next: Snapshot| {
        place(&next)
            .iter()
            .zip(&before)
            .filter(|&(&new, &old)| next.node(new).name() != ring.node(old).name())
            .count()
    };
    let moved = joins(&ring).map(moved_in).sum::<usize>() as f64 / keys.len() as f64;
    let peak = loads.iter().copied().fold(0, usize::max) as f64 * loads.len() as f64 / keys.len() as f64;
    cells(&format!("`ring`, 160 points, `--max-load {factor}`"), peak, moved, &ring)
}

/// Equal nodes in three zones.
fn in_zones(numbers: std::ops::Range<usize>) -> impl Iterator<Item = Node> {
    numbers.map(|number| Node::new(format!("node-{number}")).with_zone(format!("zone-{}", number % 3)))
}

fn router(ring: &Snapshot, replicas: usize, spread_zones: bool) -> Router {
    ring.router().replicas(replicas).spread_zones(spread_zones).build().expect("enough nodes")
}

fn replica_loads() -> String {
    let size = Size { nodes: 99, points: 160, label: "99" };
    let peaks = |name: &str, ring: Snapshot| {
        let peak =
            |(replicas, spread)| format!("{:.4}", router(&ring, replicas, spread).balance().peak_to_mean());
        [name.to_owned()].into_iter().chain([(1, false), (3, false), (3, true)].map(peak)).collect()
    };
    let schemes = [Scheme::Ring, Scheme::Cassandra, Scheme::Balanced, Scheme::Replicated];
    let mut rows = Vec::from(schemes.map(|scheme| peaks(&format!("`{scheme}`"), size.ring_of(scheme))));
    let small =
        Builder::new().scheme(Scheme::Balanced).nodes(in_zones(0..102)).build().expect("a valid table");
    let grown = small.to_builder().nodes(in_zones(102..105)).build().expect("a valid table");
    rows.insert(3, peaks("`balanced`, grown from 102 nodes to 105", grown));
    table(&["Peak load of 99 equal nodes", "owners", "3 replicas", "3 replicas over 3 zones"], rows)
}

/// Disks of three sizes, in five zones.
fn storage_node(number: usize) -> Node {
    let node = Node::new(format!("node-{number}")).with_zone(format!("zone-{}", number % 5));
    node.with_weight([1.0, 2.0, 4.0][number % 3])
}

fn storage_cluster(scheme: Scheme) -> Builder {
    let builder = Builder::new().scheme(scheme).nodes((0..999).map(storage_node));
    if scheme == Scheme::Replicated { builder.partitions(1 << 16) } else { builder }
}

/// The README's part of [`storage`].
pub fn headline() -> (&'static str, String) {
    let peaks = [Scheme::Ring, Scheme::Replicated].map(|scheme| {
        let ring = storage_cluster(scheme).build().expect("a valid ring");
        format!("{:.3}", router(&ring, 3, true).balance().peak_to_mean())
    });
    let headings = ["Three replicas on 999 nodes of three weights, in five zones", "`ring`", "`replicated`"];
    (
        "replicas",
        table(&headings, vec![["load of the fullest node".into()].into_iter().chain(peaks).collect()]),
    )
}

fn storage() -> String {
    let figures = |scheme: Scheme| {
        let timed = |builder: Builder| {
            let start = Instant::now();
            (builder.build().expect("a valid ring"), 1e3 * start.elapsed().as_secs_f64())
        };
        let (ring, first_ms) = timed(storage_cluster(scheme));
        let (joined, next_ms) = timed(ring.to_builder().node(storage_node(1000)));
        let [old, new] = [&ring, &joined].map(|ring| router(ring, 3, true));
        let diff = ReplicaComparison::new(&old, &new, Identity::Name).exact().expect("one scheme");
        let figures = [Some(old.balance().peak_to_mean()), diff.ratio(), Some(first_ms), Some(next_ms)];
        row(&format!("`{scheme}`"), figures)
    };
    let headings = [
        "999 nodes of three weights, in five zones",
        "peak load",
        "copies of a join",
        "first build, ms",
        "the join's, ms",
    ];
    table(&headings, [Scheme::Ring, Scheme::Balanced, Scheme::Replicated].map(figures).into())
}

fn milliseconds<T>(name: &str, answer: impl FnOnce() -> ringsnap::Result<T>) -> Vec<String> {
    let start = Instant::now();
    std::hint::black_box(answer().expect("a valid question"));
    row(name, [Some(start.elapsed().as_secs_f64() * 1e3)])
}

pub fn tables(inputs: &Inputs) -> [(&'static str, String); 4] {
    let (size, keys) = (SIZES[2], &inputs.short[..1_000_000]);
    let mut ways = Vec::from(
        [160, 1000, 10_000]
            .map(|points| by_shares(&format!("`ring`, {points} points"), size.builder().points(points))),
    );
    ways.extend([1.1, 1.02].map(|factor| bounded(factor, keys)));
    ways.push(by_shares("`balanced`", Builder::new().scheme(Scheme::Balanced).nodes(size.names())));
    for tolerance in [0.001, 0.01] {
        let builder = Builder::new().scheme(Scheme::Balanced).tolerance(tolerance).nodes(size.names());
        ways.push(by_shares(&format!("`balanced`, `--tolerance {tolerance}`"), builder));
    }

    let real = SIZES[3].builder().build().expect("a valid ring");
    let times = vec![
        milliseconds("points for 100,000 nodes, ε = 0.002, δ = 0.0001", || {
            Points::needed(100_000, 0.002, 0.0001)
        }),
        milliseconds("overflow of a billion items on 10,000 equal shares", || {
            Overflow::equal_shares(10_000)?.probability(1_000_000_000, 101_400)
        }),
        milliseconds("least capacity for them on a real ring of 10,000 nodes", || {
            Overflow::of_snapshot(&real).least_capacity(1_000_000_000, 0.01)
        }),
    ];
    [
        ("ways", table(&["1,000 equal nodes", "peak load", "moved by a join, times the least", "KiB"], ways)),
        ("replicas", replica_loads()),
        ("storage", storage()),
        ("planner", table(&["Question", "ms"], times)),
    ]
}
