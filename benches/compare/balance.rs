//! The ways to even out load, side by side; and the planner's running time.

use std::time::Instant;

use ringsnap::plan::{Overflow, Points};
use ringsnap::{Builder, Diff, MaxLoad, NodeId, Scheme, Snapshot};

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

fn replica_loads() -> String {
    let size = Size { nodes: 99, points: 160, label: "99" };
    let peaks = |scheme: Scheme| {
        let ring = size.ring_of(scheme);
        let peak = |(replicas, spread)| {
            let router = ring.router().replicas(replicas).spread_zones(spread).build().expect("enough nodes");
            format!("{:.4}", router.balance().peak_to_mean())
        };
        [format!("`{scheme}`")].into_iter().chain([(1, false), (3, false), (3, true)].map(peak)).collect()
    };
    let headings = ["Peak load of 99 equal nodes", "owners", "3 replicas", "3 replicas over 3 zones"];
    table(&headings, [Scheme::Ring, Scheme::Balanced, Scheme::Cassandra].map(peaks).into())
}

fn milliseconds<T>(name: &str, answer: impl FnOnce() -> ringsnap::Result<T>) -> Vec<String> {
    let start = Instant::now();
    std::hint::black_box(answer().expect("a valid question"));
    row(name, [Some(start.elapsed().as_secs_f64() * 1e3)])
}

pub fn tables(inputs: &Inputs) -> [(&'static str, String); 3] {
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
        ("planner", table(&["Question", "ms"], times)),
    ]
}
