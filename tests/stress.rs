//! Epochs under readers, marks and permits at once. `cargo test --release --test stress -- --ignored`
//! runs a million of them.

mod common;

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread;

use common::*;
use ringsnap::{Builder, Epoch, Live, MaxLoad, Snapshot};

/// Each node's data has its name, and a reference that shows whether it is still alive.
type Data = (String, Arc<()>);

/// The checker marks one of these pairs or none, so any other set of marks is torn.
const PAIRS: [[&str; 2]; 2] = [["node-0", "node-1"], ["node-2", "node-3"]];

fn check(epoch: &Epoch<Data>, rings: &[Snapshot], key: &str) {
    let whole =
        rings.iter().find(|ring| ring.fingerprint() == epoch.fingerprint()).expect("a published ring");
    let down: Vec<_> =
        epoch.members().filter(|member| member.is_down()).map(|member| member.node().name()).collect();
    assert!(down.is_empty() || PAIRS.iter().any(|pair| pair[..] == down), "torn marks: {down:?}");
    let wanted = whole.walk(key).map(|id| whole.node(id).name()).find(|name| !down.contains(name));
    assert_eq!(Some(&epoch.pick(key).unwrap().data().0[..]), wanted);
}

fn stress(epochs: u64) {
    let rings: Vec<_> =
        (5..10).map(|nodes| Builder::new().points(4).nodes(names(nodes)).build().unwrap()).collect();
    let alive = Arc::new(());
    let token = Arc::clone(&alive);
    let live: Live<Data> =
        Live::with_data(rings[0].clone(), move |node| (node.name().into(), Arc::clone(&token)));
    let published = AtomicU64::new(1);
    let changes = AtomicU64::new(0);
    let is_done = AtomicBool::new(false);
    let keys = keys(64);

    let write = |change: &dyn Fn(usize) -> u64| {
        for round in (0..).take_while(|_| published.load(SeqCst) < epochs) {
            published.fetch_max(change(round), SeqCst);
            changes.fetch_add(1, SeqCst);
        }
    };
    let serve = || {
        let mut reader = live.reader();
        let mut permits = VecDeque::new();
        for key in keys.iter().cycle().take_while(|_| !is_done.load(SeqCst)) {
            let known = published.load(SeqCst);
            let epoch = reader.load();
            assert!(epoch.number() >= known, "a stale read");
            check(epoch, &rings, key);
            let max_load = MaxLoad::new(1.1).unwrap();
            let first = epoch.acquire(key, max_load).unwrap();
            let retry =
                epoch.acquire_where(key, max_load, |member| member.id() != first.member().id()).unwrap();
            for permit in [first, retry] {
                assert!(!epoch.member(&permit.member().data().0).unwrap().is_down());
                permits.push_back(permit);
            }
            permits.drain(..permits.len().saturating_sub(20));
        }
    };
    thread::scope(|scope| {
        let servers = [scope.spawn(serve), scope.spawn(serve)];
        let writers = [
            scope.spawn(|| write(&|round| live.publish(rings[round % rings.len()].clone()))),
            scope
                .spawn(|| write(&|round| live.set_down(PAIRS.get(round % 3).into_iter().flatten()).unwrap())),
        ];
        let outcomes = writers.map(|writer| writer.join());
        is_done.store(true, SeqCst);
        assert!(
            outcomes.into_iter().chain(servers.map(|server| server.join())).all(|outcome| outcome.is_ok())
        );
    });

    let last = live.load();
    assert_eq!(last.number(), 1 + changes.load(SeqCst), "a change was lost");
    assert!(last.in_flight() == 0 && last.members().all(|member| member.in_flight() == 0));
    eventually("only the last nodes' data is left", || Arc::strong_count(&alive) == 2 + last.nodes().len());
}

#[test]
fn twenty_thousand_epochs() {
    stress(20_000);
}

#[test]
#[ignore = "it is long"]
fn a_million_epochs() {
    stress(1_000_000);
}
