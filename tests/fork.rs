//! Rings and followers across `fork`. The tests take turns, so that the harness holds no lock at a fork.

#![cfg(unix)]

mod common;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use common::*;
use ringsnap::{Access, Builder, FileSource, Live};

/// Fails if `work` panics or hangs in a child.
#[track_caller]
fn in_child(work: impl FnOnce()) {
    // SAFETY: the child runs only `work`, and leaves by `_exit`.
    let child = unsafe { libc::fork() };
    if child == 0 {
        // SAFETY: it only sets a timer, which ends a child that hangs.
        unsafe { libc::alarm(60) };
        let outcome = catch_unwind(AssertUnwindSafe(work));
        // SAFETY: it only ends the process.
        unsafe { libc::_exit(outcome.is_err().into()) };
    }
    let mut status = -1;
    // SAFETY: `status` is valid for the write.
    assert_eq!(unsafe { libc::waitpid(child, &mut status, 0) }, child);
    assert_eq!(status, 0);
}

#[test]
fn a_forked_child_works() {
    it_sees_that_its_follower_is_dead_and_follows_anew();
    it_inherits_no_lock_of_a_mark_a_hook_or_the_reclaimer();
    it_inherits_no_turn_to_change_the_members();
}

fn it_sees_that_its_follower_is_dead_and_follows_anew() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.ring");
    ring(1).save(&path).unwrap();
    let live = Live::new(ring(1));
    let follow = |interval| FileSource::new(&path, Access::copied()).follow(&live, interval, drop).unwrap();
    let mut follower = Some(follow(Duration::from_secs(3600)));
    eventually("the first poll is done", || follower.as_ref().unwrap().state().is_current());

    in_child(|| {
        assert!(!follower.take().unwrap().state().is_running);
        let _follower = follow(Duration::from_millis(1));
        ring(2).save(&path).unwrap();
        eventually("the child follows", || live.load().nodes().len() == 2);
    });
    assert!(follower.unwrap().state().is_current() && live.load().number() == 1);
}

fn it_inherits_no_lock_of_a_mark_a_hook_or_the_reclaimer() {
    let small = Builder::new().points(1).nodes(["a", "b", "c"]).build().unwrap();
    let live = Live::new(small.clone());
    live.on_publish(drop).unwrap();
    let publish_and_hold = |_| {
        live.publish(small.clone());
        live.load()
    };
    let _held: Vec<_> = (0..5000).map(publish_and_hold).collect();
    let is_over = AtomicBool::new(false);
    let mut reader = live.reader();
    thread::scope(|scope| {
        scope.spawn(|| {
            while !is_over.load(Ordering::SeqCst) {
                live.mark_down("a").and(live.mark_up("a")).unwrap();
                live.publish(small.clone());
            }
        });
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            for _ in 0..200 {
                in_child(|| {
                    live.mark_down("b").and(live.remove("c")).unwrap();
                    let epoch = reader.load();
                    assert!(epoch.member("b").unwrap().is_down() && epoch.member("c").is_none());
                });
            }
        }));
        is_over.store(true, Ordering::SeqCst);
        assert!(outcome.is_ok());
    });
}

fn it_inherits_no_turn_to_change_the_members() {
    let (began, beginnings) = mpsc::channel();
    let (release, released) = mpsc::channel::<()>();
    let live = Live::with_data(ring(2), move |node| {
        if node.name() == "slow" {
            began.send(()).unwrap();
            let _ = released.recv();
        }
    });
    thread::scope(|scope| {
        let _release = release;
        scope.spawn(|| live.add("slow").unwrap());
        beginnings.recv().unwrap();
        in_child(|| {
            assert_eq!(live.remove("node-0").unwrap(), 2);
            // Only `make_data` itself is lost, since it was caught in the middle of a call.
            assert!(catch_unwind(AssertUnwindSafe(|| live.add("other"))).is_err());
        });
    });
}
