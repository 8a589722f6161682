//! The threads that the library keeps. The test is alone in its process, so that it can count them.

#![cfg(target_os = "linux")]

mod common;

use std::fs;
use std::sync::Arc;
use std::time::Duration;

use common::*;
use ringsnap::Live;

/// How often each of the library's threads has gone to sleep.
fn sleeps_by_thread() -> Vec<u64> {
    let tasks = fs::read_dir("/proc/self/task").unwrap().flatten();
    let statuses = tasks.filter_map(|task| fs::read_to_string(task.path().join("status")).ok());
    let sleeps = |status: String| {
        let count = status.lines().find_map(|line| line.strip_prefix("voluntary_ctxt_switches:"));
        count.unwrap().trim().parse().unwrap()
    };
    statuses.filter(|status| status.starts_with("Name:\tringsnap-")).map(sleeps).collect()
}

#[test]
fn idle_rings_share_one_thread_that_seldom_wakes() {
    let data = Arc::new(());
    let make_live = |_| {
        let data = Arc::clone(&data);
        Live::with_data(ring(3), move |_| Arc::clone(&data))
    };
    let lives: Vec<_> = (0..300).map(make_live).collect();
    let readers: Vec<_> = lives.iter().map(Live::reader).collect();
    lives.iter().for_each(|live| _ = live.mark_down("node-0").unwrap());
    assert_eq!(sleeps_by_thread().len(), 0, "a mark needs no thread");

    lives.iter().for_each(|live| _ = live.remove("node-1").unwrap());
    eventually("the thread slows to a few wakes a second", || {
        let before: u64 = sleeps_by_thread().iter().sum();
        std::thread::sleep(Duration::from_secs(1));
        sleeps_by_thread().iter().sum::<u64>() <= before + 4
    });
    assert_eq!(sleeps_by_thread().len(), 1);

    drop(readers);
    // Each ring keeps two nodes and its `make_data`.
    eventually("the data of the removed nodes is dropped", || Arc::strong_count(&data) == 1 + 300 * 3);
    eventually("the threads end", || sleeps_by_thread().is_empty());
}
