use std::fs;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use ringsnap::{Access, Builder, ErrorKind, FileSource, Live, NodeId, Snapshot};

use crate::common::*;

fn both_ways() -> [Access; 2] {
    // SAFETY: the tests that map publish only by rename or by a link.
    [Access::copied(), unsafe { Access::mapped() }]
}

fn size(source: &mut FileSource) -> Option<usize> {
    source.poll().unwrap().map(|ring| ring.nodes().len())
}

#[test]
fn faults_are_reported_once_and_the_next_good_file_is_taken() {
    for access in both_ways() {
        let folder = tempfile::tempdir().unwrap();
        let [path, staged] = ["a.ring", "staged"].map(|name| folder.path().join(name));
        let mut source = FileSource::new(&path, access);
        assert_eq!(source.poll().unwrap_err().kind(), ErrorKind::Io);
        assert_eq!(size(&mut source), None);
        ring(2).save(&path).unwrap();
        assert_eq!([size(&mut source), size(&mut source)], [Some(2), None]);
        ring(2).save(&path).unwrap();
        assert_eq!(size(&mut source), None);
        fs::write(&staged, &ring(3).as_bytes()[..500]).and_then(|()| fs::rename(&staged, &path)).unwrap();
        assert_mentions(source.poll().unwrap_err(), &["a.ring", "truncated"]);
        assert_eq!(size(&mut source), None);
        ring(3).save(&path).unwrap();
        assert_eq!(size(&mut source), Some(3));
    }
}

#[cfg(unix)]
#[test]
fn a_swapped_link_is_followed_as_in_a_config_map() {
    use std::os::unix::fs::symlink;
    for access in both_ways() {
        let folder = tempfile::tempdir().unwrap();
        let at = |name: &str| folder.path().join(name);
        symlink("..data/a.ring", at("a.ring")).unwrap();
        let mut source = FileSource::new(at("a.ring"), access);
        for nodes in 1..4 {
            fs::create_dir(at(&format!("..{nodes}"))).unwrap();
            ring(nodes).save(at(&format!("..{nodes}/a.ring"))).unwrap();
            symlink(format!("..{nodes}"), at("..next"))
                .and_then(|()| fs::rename(at("..next"), at("..data")))
                .unwrap();
            assert_eq!(size(&mut source), Some(nodes));
        }
    }
}

#[test]
fn an_overwrite_in_place_is_seen_even_if_size_and_time_stay() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.ring");
    let write = |bytes: &[u8]| {
        fs::write(&path, bytes).unwrap();
        fs::File::options().write(true).open(&path).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
    };
    let [first, second] =
        ["a", "b"].map(|name| Builder::new().points(20).node(name).build().unwrap().as_bytes().to_vec());
    let mut source = FileSource::new(&path, Access::copied());
    write(&first);
    let old = source.poll().unwrap().unwrap();
    write(&[&second[..64], &first[64..]].concat());
    assert_mentions(source.poll().unwrap_err(), &["checksum"]);
    write(&second);
    assert_eq!((owner(&source.poll().unwrap().unwrap(), "key"), owner(&old, "key")), ("b", "a"));
}

#[test]
fn a_follower_serves_on_through_a_fault() {
    let folder = tempfile::tempdir().unwrap();
    let (path, live, (report, faults)) = (folder.path().join("a.ring"), Live::new(ring(1)), mpsc::channel());
    let source = FileSource::new(&path, Access::copied());
    let _follower =
        source.follow(&live, Duration::from_millis(1), move |fault| report.send(fault).unwrap()).unwrap();
    assert_eq!((faults.recv().unwrap().kind(), live.load().number()), (ErrorKind::Io, 1));
    ring(4).save(&path).unwrap();
    eventually("the file is picked up", || live.load().nodes().len() == 4);
}

const LAST: u64 = 2000;

fn generation(number: u64) -> Snapshot {
    Builder::new().points(4).nodes((0..2 + number % 5).map(|i| format!("{number}/{i}"))).build().unwrap()
}

/// Runs itself again as the following processes.
#[test]
fn processes_follow_thousands_of_snapshots_through_a_file() {
    if let (Some(path), Ok(way)) = (std::env::var_os("FOLLOWED_FILE"), std::env::var("FOLLOWER")) {
        return follow_to_the_last(path.as_ref(), way.parse().unwrap());
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("shared.ring");
    generation(1).save(&path).unwrap();
    let start = |way: usize| {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command
            .args(["processes_follow_thousands", "--nocapture"])
            .env("FOLLOWED_FILE", &path)
            .env("FOLLOWER", way.to_string());
        let follower = Running(command.stdout(Stdio::null()).spawn().unwrap());
        eventually("a follower is ready", || path.with_extension(way.to_string()).exists());
        follower
    };
    let followers = [start(0), start(1)];
    (2..=LAST).for_each(|number| generation(number).save(&path).unwrap());
    assert!(followers.into_iter().all(|mut follower| follower.0.wait().unwrap().success()));
}

fn follow_to_the_last(path: &std::path::Path, way: usize) {
    let mut source = FileSource::new(path, both_ways()[way]);
    let live = Live::new(source.load().unwrap());
    let _follower = source.follow(&live, Duration::ZERO, |fault| panic!("{fault}")).unwrap();
    fs::write(path.with_extension(way.to_string()), "").unwrap();
    let (mut reader, keys, mut out, mut latest) = (live.reader(), keys(200), [NodeId::default(); 200], 0);
    while latest < LAST {
        eventually("a newer snapshot is served", || {
            let epoch = reader.load();
            let number = epoch.nodes()[0].name().split('/').next().unwrap().parse().unwrap();
            epoch.route_batch(&keys, &mut out);
            let wanted = generation(number);
            assert!(
                number >= latest
                    && keys.iter().zip(out).all(|(key, id)| epoch.node(id).name() == owner(&wanted, key))
            );
            number > std::mem::replace(&mut latest, number)
        });
    }
    assert!(reader.load().number() > 10, "the follower saw almost nothing");
    if cfg!(target_os = "linux") {
        eventually("only the last file is mapped", || {
            fs::read_to_string("/proc/self/maps").unwrap().matches("shared.ring").count() == way
        });
    }
}

#[test]
fn a_follower_outlives_a_panic_in_making_data() {
    let folder = tempfile::tempdir().unwrap();
    let (path, (report, faults)) = (folder.path().join("a.ring"), mpsc::channel());
    let live = Live::with_data(ring(1), |node| assert_ne!(node.name(), "node-2"));
    ring(3).save(&path).unwrap();
    let source = FileSource::new(&path, Access::copied());
    let _follower =
        source.follow(&live, Duration::from_millis(1), move |fault| report.send(fault).unwrap()).unwrap();
    assert_mentions(faults.recv().unwrap(), &["panicked"]);
    ring(2).save(&path).unwrap();
    eventually("the next file is picked up", || live.load().nodes().len() == 2);
}

#[test]
#[cfg(target_os = "linux")]
fn a_mark_never_frees_a_snapshot() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mapped.ring");
    ring(2).save(&path).unwrap();
    let is_mapped = || std::fs::read_to_string("/proc/self/maps").unwrap().contains(path.to_str().unwrap());
    // The reclaimer may free it at that very moment, but not every time.
    let outlives_a_mark = |_| {
        // SAFETY: nothing writes the file.
        let live = Live::new(unsafe { ringsnap::Snapshot::map(&path) }.unwrap());
        let held = live.load();
        live.publish(ring(3));
        drop(held);
        live.mark_down("node-0").unwrap();
        let outlives = is_mapped();
        eventually("it is freed", || !is_mapped());
        outlives
    };
    assert!((0..50).any(outlives_a_mark));
}
