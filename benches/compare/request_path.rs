//! What an embedding proxy pays, at 100 nodes.

use std::hint::black_box;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use ringsnap::{Builder, Live, MaxLoad, Node, NodeId};

use crate::inputs::{Inputs, SIZES};
use crate::lookups::reference_answers;
use crate::page::{row, table};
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

pub fn tables(suite: &Suite, inputs: &Inputs) -> [(&'static str, String); 2] {
    let direct = suite.get([PATH, DIRECT, "ns"]).expect("it was measured");
    let with_ratio = |cells: &Vec<String>| {
        let time = suite.get([PATH, &cells[0], "ns"]);
        row(&cells[0], [time, time.map(|time| time / direct)])
    };
    [
        (
            PATH,
            table(
                &["Call", "ns", "times a direct lookup"],
                suite.rows(PATH, &["ns"]).iter().map(with_ratio).collect(),
            ),
        ),
        ("percentiles", latency_table(inputs)),
    ]
}
