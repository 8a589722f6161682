//! A caller's async code works under a follower as it does on any thread.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;

use ringsnap::etcd::{Cluster, Event, Source};
use ringsnap::{Builder, ErrorKind, Live};
use tokio::runtime::Runtime;

use crate::common::*;
use crate::server::{Etcd, PREFIX};

fn source_of_one_member() -> Option<(Etcd, Source)> {
    let etcd = Etcd::start(1, false)?;
    etcd.put("a", "");
    let source = Cluster::new(etcd.endpoints(), PREFIX).unwrap().source(Builder::new()).unwrap();
    Some((etcd, source))
}

#[test]
fn make_data_may_block_on_a_future() {
    let Some((_etcd, source)) = source_of_one_member() else { return };
    let runtime = Runtime::new().unwrap();
    let handle = runtime.handle().clone();
    let live = Live::with_data(ring(1), move |_| handle.block_on(handle.spawn(async { 7 })).unwrap());
    let _follower = source.follow(&live, drop).unwrap();
    eventually("the member joins", || live.load().member("a").is_some_and(|member| *member.data() == 7));
}

#[test]
fn a_callback_may_block_on_a_channel() {
    let Some((_etcd, source)) = source_of_one_member() else { return };
    let (sender, mut events) = tokio::sync::mpsc::channel(1);
    let _follower = source.watch(move |event| drop(sender.blocking_send(event))).unwrap();
    eventually("a ring comes", || matches!(events.try_recv(), Ok(Event::Ring { .. })));
}

#[test]
fn a_task_that_make_data_spawns_outlives_the_follower() {
    let Some((_etcd, source)) = source_of_one_member() else { return };
    let runtime = Runtime::new().unwrap();
    let _context = runtime.enter();
    let live = Live::with_data(ring(1), |_| tokio::spawn(std::future::pending::<()>()));
    let follower = source.follow(&live, drop).unwrap();
    eventually("the member joins", || live.load().member("a").is_some());
    drop(follower);
    assert!(!live.load().member("a").unwrap().data().is_finished());
}

#[test]
fn a_follower_is_not_current_while_make_data_runs_or_panics() {
    static PANICS: AtomicBool = AtomicBool::new(true);
    let Some((etcd, source)) = source_of_one_member() else { return };
    let (began, beginnings) = mpsc::channel();
    let (release, released) = mpsc::channel::<()>();
    let live = Live::with_data(ring(1), move |node| {
        if node.name() == "b" {
            began.send(()).unwrap();
            let _ = released.recv();
            assert!(!PANICS.load(Ordering::SeqCst));
        }
    });
    let follower = source.follow(&live, drop).unwrap();
    eventually("it is current", || follower.state().is_current());
    etcd.put("b", "");
    beginnings.recv().unwrap();
    assert!(!follower.state().is_current());
    drop(release);
    eventually("the panic shows", || follower.state().fault.is_some());
    assert_eq!(follower.state().fault.unwrap().kind(), ErrorKind::Panicked);
    PANICS.store(false, Ordering::SeqCst);
    eventually("it recovers", || follower.state().is_current());
}
