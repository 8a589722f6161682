//! What bounded loads and health cost a proxy: `acquire` under contention, and marks beside a rebuild.

use std::hint::black_box;
use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use ringsnap::{Epoch, Live, MaxLoad, Permit};

use crate::inputs::{Inputs, SIZES, Size};
use crate::page::{row, table};

const RUNS: usize = 7;

fn median(mut run: impl FnMut() -> Duration) -> f64 {
    let mut times: Vec<_> = (0..RUNS).map(|_| run()).collect();
    times.sort_unstable();
    times[RUNS / 2].as_secs_f64()
}

/// It gets a key and a request's id.
trait Acquire: Fn(&Epoch, &[u8; 16], usize) -> Permit + Copy + Sync {}
impl<F: Fn(&Epoch, &[u8; 16], usize) -> Permit + Copy + Sync> Acquire for F {}

fn by_key(epoch: &Epoch, key: &[u8; 16], _: usize) -> Permit {
    epoch.acquire(key, MaxLoad::new(1.25).expect("at least 1")).expect("all are up")
}

/// The remedy for hot keys that balance.md gives.
fn by_id_if_hot(epoch: &Epoch, key: &[u8; 16], request: usize) -> Permit {
    let cap = 1.25 * (epoch.in_flight() + 1) as f64 / epoch.nodes().len() as f64;
    let is_hot = epoch.candidates(key).take(8).all(|member| member.in_flight() as f64 >= cap);
    by_key(epoch, &if is_hot { (request as u128).to_le_bytes() } else { *key }, request)
}

/// Nanoseconds for each thread's `acquire` and release of each key.
fn time_threads(epoch: &Epoch, keys: &[[u8; 16]], threads: usize, acquire: impl Acquire) -> f64 {
    let start_line = Barrier::new(threads);
    let work = |keys: &[[u8; 16]]| {
        start_line.wait();
        let start = Instant::now();
        keys.iter().enumerate().for_each(|(request, key)| drop(black_box(acquire(epoch, key, request))));
        start.elapsed()
    };
    let each = keys.len() / threads;
    let slowest = || {
        thread::scope(|scope| {
            let workers: Vec<_> = keys.chunks_exact(each).map(|keys| scope.spawn(|| work(keys))).collect();
            workers.into_iter().map(|worker| worker.join().expect("no panic")).max().unwrap_or_default()
        })
    };
    median(slowest) * 1e9 / each as f64
}

/// `held` requests are in flight meanwhile. They are of the same keys as the timed ones.
fn case(name: &str, size: Size, held: usize, keys: &[[u8; 16]], acquire: impl Acquire) -> Vec<String> {
    let epoch = Live::new(size.builder().build().expect("a valid ring")).load();
    let earlier = keys.iter().rev().cycle().zip(keys.len()..).take(held);
    let _held: Vec<_> = earlier.map(|(key, request)| acquire(&epoch, key, request)).collect();
    let displaced =
        keys.iter().filter(|key| acquire(&epoch, key, 0).member().id() != epoch.route(key)).count();
    let mut cells = row(name, [1, 2].map(|threads| Some(time_threads(&epoch, keys, threads, acquire))));
    cells.push(format!("{:.0}%", 100.0 * displaced as f64 / keys.len() as f64));
    cells
}

pub fn marks_table() -> (&'static str, String) {
    let size = SIZES[3];
    let live = Live::new(size.builder().build().expect("a valid ring"));
    let third: Vec<_> = size.names().into_iter().step_by(3).collect();
    let timed = |change: &dyn Fn() -> ringsnap::Result<u64>| {
        median(|| {
            live.set_nodes(size.names()).and(live.set_down([""; 0])).expect("a valid change");
            let start = Instant::now();
            change().expect("a valid change");
            start.elapsed()
        })
    };
    let rebuild = timed(&|| live.add("another"));
    let cases = [
        ("`add`, which rebuilds", rebuild),
        ("`set_down` of a third", timed(&|| live.set_down(&third))),
        (
            "`mark_down` of a third, one by one",
            timed(&|| third.iter().try_fold(0, |_, name| live.mark_down(name))),
        ),
        ("`set_nodes` with no change", timed(&|| live.set_nodes(size.names()))),
    ];
    let rows = cases.map(|(name, seconds)| row(name, [Some(seconds * 1e3), Some(seconds / rebuild)]));
    ("marks", table(&["10,000 nodes", "ms", "of a rebuild"], rows.into()))
}

pub fn acquire_table(inputs: &Inputs) -> (&'static str, String) {
    let [_, hundred, _, ten_thousand, ..] = SIZES;
    let spread = &inputs.short[..1 << 19];
    let hot = |count| vec![inputs.short[0]; count];
    let rows = vec![
        case("100 nodes, idle", hundred, 0, spread, by_key),
        case("100 nodes, half a request each", hundred, 50, spread, by_key),
        case("100 nodes, ten requests each", hundred, 1000, spread, by_key),
        case("100 nodes, ten each, all of one hot key", hundred, 1000, &hot(1 << 15), by_key),
        case("10,000 nodes, ten each, all of one hot key", ten_thousand, 100_000, &hot(1 << 9), by_key),
        case("the same, routed by request id when hot", ten_thousand, 100_000, &hot(1 << 15), by_id_if_hot),
    ];
    (
        "acquire",
        table(
            &[
                "`acquire` and release at F = 1.25",
                "one thread, ns",
                "each of two, ns",
                "away from the owner",
            ],
            rows,
        ),
    )
}
