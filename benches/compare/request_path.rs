//! What an embedding proxy pays, at 100 nodes; and every scheme, at 1,000.

use std::hint::black_box;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use pingora_ketama::Continuum;
use ringsnap::{Builder, Live, MaxLoad, Node, NodeId, Scheme};

use crate::inputs::{Inputs, SIZES};
use crate::lookups::reference_answers;
use crate::page::{row, table};
use crate::peers::{buckets, pingora_node, pingora_versions};
use crate::suite::{Suite, one_by_one};

const PATH: &str = "request path";
const DIRECT: &str = "`route` on a snapshot";

pub fn measure(suite: &mut Suite, inputs: &Inputs) {
    let zoned = SIZES[1]
        .names()
        .into_iter()
        .enumerate()
        .map(|(at, name)| Node::new(name).with_zone((at % 3).to_string()));
    let (ring, keys) = (Builder::new().nodes(zoned).build().expect("a valid ring"), &inputs.short);
    let (wanted, id) = (reference_answers(&ring, keys), |row| [PATH, row, "ns"]);
    let right = |out: &[NodeId]| out == wanted;
    let live = Live::new(ring.clone());
    let mut reader = live.reader();
    suite.time_keys(id(DIRECT), |at, out| one_by_one(&keys[at], out, |key| ring.route(key)), right);
    suite.time_keys(
        id("`route` through a reader"),
        |at, out| one_by_one(&keys[at], out, |key| reader.load().route(key)),
        right,
    );
    suite.time_keys(
        id("`pick` through a reader"),
        |at, out| one_by_one(&keys[at], out, |key| reader.load().pick(key).expect("all are up").id()),
        right,
    );
    suite.time_keys(
        id("`route` through `Live::load`"),
        |at, out| one_by_one(&keys[at], out, |key| live.load().route(key)),
        right,
    );
    let max_load = MaxLoad::new(1.25).expect("at least 1");
    let mut acquire =
        |key: &[u8; 16]| reader.load().acquire(key, max_load).expect("all are up").member().id();
    suite.time_keys(id("`acquire` and release"), |at, out| one_by_one(&keys[at], out, &mut acquire), right);

    let walked =
        |out: &[[NodeId; 3]]| keys.iter().zip(out).all(|(key, list)| ring.walk(key).take(3).eq(*list));
    let router = ring.router().replicas(3).build().expect("enough nodes");
    let lists = |at: std::ops::Range<usize>, out: &mut [[NodeId; 3]]| {
        keys[at].iter().zip(out).for_each(|(key, list)| router.list(key, list))
    };
    suite.time_keys(id("three replicas"), lists, walked);
    suite.time_keys(
        id("three replicas, batch"),
        |at, out: &mut [[NodeId; 3]]| router.list_batch(&keys[at], out.as_flattened_mut()),
        walked,
    );
    let spread = ring.router().replicas(3).spread_zones(true).build().expect("enough nodes");
    let in_three_zones = |out: &[[NodeId; 3]]| {
        out.iter().map(|list| list.map(|id| ring.node(id).zone())).all(|[a, b, c]| a != b && b != c && a != c)
    };
    suite.time_keys(
        id("three replicas in three zones, batch"),
        |at, out| spread.list_batch(&keys[at], out.as_flattened_mut()),
        in_three_zones,
    );
}

pub fn measure_schemes(suite: &mut Suite, inputs: &Inputs) {
    let (size, keys) = (SIZES[2], &inputs.short);
    for &scheme in Scheme::ALL {
        let ring = size.ring_of(scheme);
        let (wanted, row) = (reference_answers(&ring, keys), format!("`{scheme}`"));
        suite.time_keys(
            ["schemes", &row, "batch"],
            |at, out| ring.route_batch(&keys[at], out),
            |out| out == wanted,
        );
        suite.time_keys(
            ["schemes", &row, "single"],
            |at, out| one_by_one(&keys[at], out, |key| ring.route(key)),
            |out| out == wanted,
        );
        suite.record(["schemes", &row, "KiB"], ring.as_bytes().len() as f64 / 1024.0);
        for (name, version) in pingora_versions(size).into_iter().filter(|_| scheme == Scheme::Nginx) {
            let theirs = Continuum::new_with_version(&buckets(size), version);
            let nearly_all = |out: &[u32]| {
                out.iter().zip(&wanted).filter(|&(&node, id)| node as usize != id.index()).count() < 10
            };
            suite.time_keys(
                ["schemes", name, "single"],
                |at, out| one_by_one(&keys[at], out, |key| pingora_node(&theirs, key)),
                nearly_all,
            );
        }
    }
}

/// The 50th, 99th and 99.9th percentiles of single calls, each between two readings of the clock.
fn percentiles(name: &str, inputs: &Inputs, mut call: impl FnMut(&[u8; 16])) -> Vec<String> {
    let timed = |key| {
        let start = Instant::now();
        call(key);
        start.elapsed()
    };
    let mut times: Vec<_> = inputs.short.iter().map(timed).collect();
    times.sort_unstable();
    row(name, [500, 990, 999].map(|rank| Some(times[times.len() * rank / 1000].as_nanos() as f64)))
}

fn latency_table(inputs: &Inputs) -> String {
    let live = Live::new(SIZES[1].builder().build().expect("a valid ring"));
    let (mut reader, done) = (live.reader(), AtomicBool::new(false));
    let mut lookup = |key: &[u8; 16]| _ = black_box(reader.load().route(key));
    let mut rows = vec![
        percentiles("the clock alone", inputs, |key| _ = black_box(key)),
        percentiles("no publisher", inputs, &mut lookup),
    ];
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Ordering::Relaxed) {
                live.add("another").and_then(|_| live.remove("another")).expect("a valid change");
            }
        });
        let start = Instant::now();
        let mut busy = percentiles("", inputs, &mut lookup);
        busy[0] = format!(
            "a publisher at {:.0} epochs a second",
            live.load().number() as f64 / start.elapsed().as_secs_f64()
        );
        done.store(true, Ordering::Relaxed);
        rows.push(busy);
    });
    table(&["ns, with the clock", "p50", "p99", "p99.9"], rows)
}

pub fn tables(suite: &Suite, inputs: &Inputs) -> [(&'static str, String); 3] {
    let direct = suite.get([PATH, DIRECT, "ns"]).expect("it was measured");
    let with_ratio = |cells: &Vec<String>| {
        let time = suite.get([PATH, &cells[0], "ns"]);
        row(&cells[0], [time, time.map(|time| time / direct)])
    };
    let speedup = suite
        .best("schemes", &["pingora"], "single")
        .zip(suite.get(["schemes", "`nginx`", "batch"]))
        .map_or(0.0, |(slow, fast)| slow / fast);
    let schemes = table(
        &["Scheme", "batch, ns a key", "single, ns a key", "KiB"],
        suite.rows("schemes", &["batch", "single", "KiB"]),
    );
    [
        (
            PATH,
            table(
                &["Call", "ns", "times a direct lookup"],
                suite.rows(PATH, &["ns"]).iter().map(with_ratio).collect(),
            ),
        ),
        ("percentiles", latency_table(inputs)),
        (
            "schemes",
            format!(
                "{schemes}\nOn the same placement, an `nginx` batch is {speedup:.1} times as fast as the faster pingora-ketama.\n"
            ),
        ),
    ]
}
