//! Permits, marks and publishes under shuttle, which runs each test in thousands of seeded schedules.
//!
//! shuttle treats every atomic as sequentially consistent, as all of the counts are. `.ci/run model` plants a
//! fault for each test, and checks that the test finds it.

use shuttle::scheduler::{PctScheduler, RandomScheduler};
use shuttle::{Config, FailurePersistence, Runner, thread};

use super::{Health, Live};
use crate::{Builder, MaxLoad, Snapshot};

const SEED: u64 = 7;
const SCHEDULES: usize = 2000;
/// The priority scheduler looks for faults that need up to this many steps to come in a certain order.
const DEPTH: usize = 3;

fn explore(test: impl Fn() + Clone + Send + Sync + 'static) {
    let mut config = Config::new();
    config.stack_size = 1 << 20;
    config.failure_persistence = FailurePersistence::None;
    Runner::new(RandomScheduler::new_from_seed(SEED, SCHEDULES), config.clone()).run(test.clone());
    Runner::new(PctScheduler::new_from_seed(SEED, DEPTH, SCHEDULES), config).run(test);
}

fn ring(names: &[&str]) -> Snapshot {
    Builder::new().points(2).nodes(names).build().unwrap()
}

fn spawn<R: Send + 'static>(
    live: &Live,
    work: impl FnOnce(&Live) -> R + Send + 'static,
) -> thread::JoinHandle<R> {
    let live = live.clone();
    thread::spawn(move || work(&live))
}

#[test]
fn permits_keep_to_the_cap_and_are_counted_exactly() {
    let three = ring(&["a", "b", "c"]);
    explore(move || {
        let live = Live::new(three.clone());
        // No total is above 3, so every cap is 1.
        let request = |live: &Live| {
            let acquire = || {
                let permit = live.load().acquire("hot key", MaxLoad::new(1.0).unwrap()).unwrap();
                assert_eq!(permit.member().in_flight(), 1, "a node is over its cap");
                permit
            };
            drop(acquire());
            acquire()
        };
        let requests = [(); 3].map(|()| spawn(&live, request));
        live.publish(three.clone());
        let permits = requests.map(|request| request.join().unwrap());
        let epoch = live.load();
        assert_eq!(epoch.in_flight(), 3);
        assert!(epoch.members().all(|member| member.in_flight() == 1));
        drop(permits);
        assert_eq!(epoch.in_flight(), 0);
        assert!(epoch.members().all(|member| member.in_flight() == 0));
    });
}

#[test]
fn the_total_is_never_above_the_requests_in_flight() {
    let two = ring(&["a", "b"]);
    explore(move || {
        let live = Live::new(two.clone());
        let requests = spawn(&live, |live| {
            for _ in 0..3 {
                drop(live.load().acquire("key", MaxLoad::new(1.0).unwrap()));
            }
        });
        assert!(live.load().in_flight() <= 1, "the total counts requests that have ended");
        requests.join().unwrap();
    });
}

#[test]
fn a_publish_loses_no_mark_and_no_reader_is_stale() {
    let before = ring(&["b", "c", "d"]);
    // Every id changes.
    let after = ring(&["a", "b", "c", "d"]);
    explore(move || {
        let live = Live::new(before.clone());
        let mut reader = live.reader();
        let after = after.clone();
        let publish = spawn(&live, move |live| live.publish(after));
        let check = spawn(&live, |live| live.set_health([("c", Health::Down)]).unwrap());
        let marked = live.mark_down("b").unwrap();
        assert!(reader.load().number() >= marked, "a reader is stale");

        let mut numbers = [marked, publish.join().unwrap(), check.join().unwrap()];
        numbers.sort_unstable();
        assert_eq!(numbers, [2, 3, 4]);
        let down: Vec<_> = reader.load().members().map(|member| member.is_down()).collect();
        assert_eq!(down, [false, true, true, false], "a mark is lost");
    });
}
