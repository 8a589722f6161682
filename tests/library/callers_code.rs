//! A caller's `Drop`, `make_data` and callbacks may block, panic or call back, and harm nothing else.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Barrier, Mutex, OnceLock, mpsc};
use std::thread;
use std::time::Duration;

use ringsnap::{Access, Builder, ErrorKind, FileSource, Live};

use crate::common::*;

/// Data that runs a function of its node's name when it is dropped.
struct OnDrop(String, Arc<dyn Fn(&str) + Send + Sync>);

impl Drop for OnDrop {
    fn drop(&mut self) {
        self.1(&self.0);
    }
}

fn live_with(nodes: usize, on_drop: impl Fn(&str) + Send + Sync + 'static) -> Live<OnDrop> {
    let on_drop: Arc<dyn Fn(&str) + Send + Sync> = Arc::new(on_drop);
    Live::with_data(ring(nodes), move |node| {
        assert_ne!(node.name(), "poison");
        OnDrop(node.name().into(), Arc::clone(&on_drop))
    })
}

/// Fails, and doesn't hang, if `work` never ends.
#[track_caller]
fn finishes(work: impl FnOnce() + Send + 'static) {
    let worker = thread::spawn(work);
    eventually("the work ends", || worker.is_finished());
    worker.join().unwrap();
}

#[test]
fn a_drop_may_wait_for_a_thread_that_changes_the_ring() {
    static LIVE: OnceLock<Live<OnDrop>> = OnceLock::new();
    let live = LIVE.get_or_init(|| {
        live_with(3, |_| {
            let change =
                || LIVE.get().unwrap().mark_down("node-1").and(LIVE.get().unwrap().add("new")).unwrap();
            thread::spawn(change).join().unwrap();
        })
    });
    finishes(|| _ = live.remove("node-0").unwrap());
    eventually("the drop has had its way", || live.load().member("new").is_some());
}

#[test]
fn a_drop_that_hangs_holds_up_no_change_and_no_other_drop() {
    let release = Arc::new(Barrier::new(2));
    let (report, dropped) = mpsc::channel();
    let waiting = Arc::clone(&release);
    let live = live_with(4, move |name| {
        let _ = report.send(name.to_owned());
        if name == "node-0" {
            waiting.wait();
        }
    });
    finishes(move || {
        live.remove("node-0").unwrap();
        assert_eq!(dropped.recv().unwrap(), "node-0");
        live.mark_down("node-2").and(live.remove("node-1")).unwrap();
        assert_eq!(dropped.recv().unwrap(), "node-1");
        release.wait();
    });
}

#[test]
fn any_number_of_drops_may_panic() {
    let drops = Arc::new(AtomicUsize::new(0));
    let counted = Arc::clone(&drops);
    let live = live_with(6, move |_| panic!("drop {}", counted.fetch_add(1, SeqCst)));
    let held = live.load();
    live.publish(ring(2));
    drop(held);
    eventually("all four are dropped", || drops.load(SeqCst) == 4);

    // Two nodes are made before the one that panics, and their drops panic too.
    let failed = thread::scope(|scope| {
        scope.spawn(|| live.update(|next| Ok(next.nodes(["a", "b", "poison"])))).join()
    });
    assert!(failed.is_err());
    eventually("those two are dropped", || drops.load(SeqCst) == 6);
    assert_eq!(live.mark_down("node-0").unwrap(), 3);
    drop(live);
    assert_eq!(drops.load(SeqCst), 8);
}

#[test]
fn marks_go_on_while_data_is_made_and_are_kept() {
    static LIVE: OnceLock<Live> = OnceLock::new();
    let live = LIVE.get_or_init(|| {
        Live::with_data(ring(2), |node| match node.name() {
            "marks" => _ = LIVE.get().unwrap().mark_down("node-1").unwrap(),
            "adds" => _ = LIVE.get().unwrap().add("more"),
            _ => {}
        })
    });
    finishes(|| {
        assert_eq!(live.add("marks").unwrap(), 3);
        assert!(live.load().member("node-1").unwrap().is_down());
        assert!(thread::spawn(|| live.add("adds")).join().is_err());
        assert_eq!(live.add("next").unwrap(), 4);
    });
}

#[test]
fn a_publish_that_failed_is_tried_again_with_no_new_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.ring");
    let attempts = Arc::new(AtomicUsize::new(0));
    let counted = Arc::clone(&attempts);
    let live = Live::with_data(ring(1), move |node| {
        assert!(node.name() == "node-0" || counted.fetch_add(1, SeqCst) >= 3)
    });
    ring(2).save(&path).unwrap();
    let (report, faults) = mpsc::channel();
    let on_fault = move |fault| report.send(fault).unwrap();
    let follower =
        FileSource::new(&path, Access::copied()).follow(&live, Duration::from_secs(3600), on_fault).unwrap();
    eventually("the same file is published", || {
        live.load().nodes().len() == 2 && follower.state().is_current()
    });
    drop(follower);
    assert_eq!((faults.iter().count(), attempts.load(SeqCst)), (1, 4));
}

#[test]
fn a_follower_outlives_a_callback_that_panics_or_hangs_and_tells_its_state() {
    let callbacks: [fn(ringsnap::Error); 2] =
        [|fault| panic!("{fault}"), |_| thread::sleep(Duration::from_secs(3600))];
    for on_fault in callbacks {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.ring");
        let live = Live::new(ring(1));
        let follower = FileSource::new(&path, Access::copied())
            .follow(&live, Duration::from_millis(1), on_fault)
            .unwrap();
        for nodes in 2..4 {
            eventually("the fault shows", || {
                follower.state().fault.is_some_and(|fault| fault.kind() == ErrorKind::Io)
            });
            let stale_since = follower.state().last_success;
            thread::sleep(Duration::from_millis(10));
            assert!(follower.state().is_running && !follower.state().is_current());
            assert_eq!(follower.state().last_success, stale_since);

            ring(nodes).save(&path).unwrap();
            eventually("it recovers", || follower.state().is_current());
            assert_eq!(live.load().nodes().len(), nodes);
            let recovered = follower.state().last_success;
            eventually("an unchanged file counts as a success", || follower.state().last_success > recovered);
            std::fs::remove_file(&path).unwrap();
        }
        finishes(|| drop(follower));
    }
}

#[test]
fn a_hook_is_told_of_each_epoch_in_order_even_after_it_has_panicked() {
    let live = Live::new(Builder::new().nodes(["a", "b"]).build().unwrap());
    let seen = Arc::new(Mutex::new(Vec::new()));
    let shared = Arc::clone(&seen);
    let hook = move |epoch: ringsnap::Published| {
        shared.lock().unwrap().push((epoch.number, epoch.nodes, epoch.usable));
        panic!("in a hook");
    };
    live.on_publish(hook).unwrap();
    live.add("c").and(live.set_down(["a", "b"])).and(live.mark_down("a")).unwrap();
    eventually("all are told", || seen.lock().unwrap().len() == 3);
    assert_eq!(*seen.lock().unwrap(), [(1, 2, 2), (2, 3, 3), (3, 3, 1)]);
}

#[test]
fn a_file_follower_is_not_current_while_make_data_runs_and_names_a_panic_there() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.ring");
    ring(1).save(&path).unwrap();
    let (began, beginnings) = mpsc::channel();
    let (release, released) = mpsc::channel::<()>();
    let live = Live::with_data(ring(1), move |node| {
        if node.name() == "node-1" {
            began.send(()).unwrap();
            released.recv().unwrap();
        }
    });
    let follower =
        FileSource::new(&path, Access::copied()).follow(&live, Duration::from_millis(1), drop).unwrap();
    eventually("it is current", || follower.state().is_current());
    ring(2).save(&path).unwrap();
    beginnings.recv().unwrap();
    assert!(!follower.state().is_current());
    drop(release);
    eventually("the panic shows", || follower.state().fault.is_some());
    assert_eq!(follower.state().fault.unwrap().kind(), ErrorKind::Panicked);
}
