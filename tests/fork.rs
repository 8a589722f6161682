//! A follower across `fork`. The test is alone in its process, so that no other holds a lock then.

#![cfg(unix)]

mod common;

use std::time::Duration;

use common::*;
use ringsnap::{Access, FileSource, Live};

#[test]
fn a_forked_child_sees_that_its_follower_is_dead_and_follows_anew() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.ring");
    ring(1).save(&path).unwrap();
    let live = Live::new(ring(1));
    let follow = |interval| FileSource::new(&path, Access::copied()).follow(&live, interval, drop).unwrap();
    let follower = follow(Duration::from_secs(3600));
    eventually("the first poll is done", || follower.state().is_current());

    // SAFETY: the other threads are waiting and hold no lock, and the child leaves by `_exit`.
    let child = unsafe { libc::fork() };
    if child == 0 {
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            assert!(!follower.state().is_running);
            drop(follower);
            let _follower = follow(Duration::from_millis(1));
            ring(2).save(&path).unwrap();
            eventually("the child follows", || live.load().nodes().len() == 2);
        }));
        // SAFETY: it only ends the process.
        unsafe { libc::_exit(outcome.is_err().into()) };
    }
    let mut status = -1;
    // SAFETY: `status` is valid for the write.
    assert_eq!(unsafe { libc::waitpid(child, &mut status, 0) }, child);
    assert_eq!(status, 0);
    assert!(follower.state().is_current() && live.load().number() == 1);
}
