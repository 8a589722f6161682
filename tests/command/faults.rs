//! Kills, full disks and memory caps.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use ringsnap::Snapshot;

use crate::common::*;
use crate::{RINGSNAP, Sandbox, failed, feed, succeeded};

fn temporary_files(sandbox: &Sandbox) -> usize {
    fs::read_dir(&sandbox.0)
        .unwrap()
        .filter(|entry| entry.as_ref().unwrap().file_name().to_string_lossy().starts_with(".ringsnap-"))
        .count()
}

#[test]
fn a_killed_writer_leaves_the_old_file_or_the_new() {
    let sandbox = Sandbox::new();
    sandbox.ok("build nodes.txt --points 30000 -o new.ring");
    sandbox.ok("build nodes.txt -o old.ring");
    let (old, new) = (sandbox.read("old.ring"), sandbox.read("new.ring"));
    // A limit on file size kills it at an exact byte of the write.
    for blocks in [0, 1, 100, new.len() / 1024 - 1] {
        sandbox.write("a.ring", &old);
        let output = sandbox.shell(&format!(
            "ulimit -c 0; ulimit -f {blocks}; ringsnap build nodes.txt --points 30000 -o a.ring"
        ));
        assert!(!output.status.success() && sandbox.read("a.ring") == old);
    }
    // SIGKILL, at rising delays after the write has begun.
    for round in 0..40 {
        sandbox.write("a.ring", &old);
        let before = temporary_files(&sandbox);
        let mut writer = Running(
            sandbox
                .command("build nodes.txt --points 30000 -o a.ring")
                .stdout(Stdio::null())
                .spawn()
                .unwrap(),
        );
        while temporary_files(&sandbox) == before && writer.0.try_wait().unwrap().is_none() {}
        std::thread::sleep(std::time::Duration::from_micros(5 * round * round));
        drop(writer);
        assert!([&old, &new].contains(&&sandbox.read("a.ring")));
    }
}

#[test]
fn two_writers_at_once_leave_one_whole_file() {
    let sandbox = Sandbox::new();
    sandbox.ok("build nodes.txt --points 9000 -o a.ring");
    std::thread::scope(|scope| {
        let sandbox = &sandbox;
        let writers = [9000, 9001].map(|points| {
            scope.spawn(move || {
                (0..20)
                    .for_each(|_| drop(sandbox.ok(&format!("build nodes.txt --points {points} -o a.ring"))))
            })
        });
        while !writers.iter().all(|writer| writer.is_finished()) {
            assert!(
                [54_000, 54_006].contains(&Snapshot::open(sandbox.path("a.ring")).unwrap().point_count())
            );
        }
    });
    sandbox.ok("verify a.ring");
    assert_eq!(temporary_files(&sandbox), 0);
}

#[test]
fn a_failed_write_loses_nothing_and_names_the_cause() {
    let sandbox = Sandbox::new();
    sandbox.ok("build nodes.txt -o a.ring");
    let old = sandbox.read("a.ring");
    failed(
        sandbox.shell("trap '' XFSZ; ulimit -f 4; ringsnap build nodes.txt --seed 1 -o a.ring"),
        1,
        &["a.ring", "too large"],
    );
    failed(
        sandbox.shell("ringsnap route a.ring keys.txt > /dev/full"),
        1,
        &["standard output", "No space left"],
    );

    // Root may write anywhere, so as root the command runs as another user, from a place open to it.
    succeeded(sandbox.shell("cp \"$RINGSNAP\" ringsnap"));
    fs::set_permissions(&sandbox.0, fs::Permissions::from_mode(0o555)).unwrap();
    let mut command = Command::new(sandbox.path("ringsnap"));
    if fs::metadata(&sandbox.0).unwrap().uid() == 0 {
        command.uid(65_534);
    }
    let output =
        feed(command.current_dir(&sandbox.0).args("build nodes.txt --seed 1 -o a.ring".split(' ')), b"");
    fs::set_permissions(&sandbox.0, fs::Permissions::from_mode(0o755)).unwrap();
    failed(output, 1, &["a.ring", "Permission denied"]);
    assert!(sandbox.read("a.ring") == old && temporary_files(&sandbox) == 0);
}

#[test]
fn a_full_disk_loses_nothing_and_names_the_cause() {
    let sandbox = Sandbox::new();
    let on_a_small_disk = |script: &str| {
        let script = format!("mkdir -p disk; mount -t tmpfs -o size=64k none disk; {script}");
        Command::new("unshare").args(["-rm", "sh", "-ec", &script, RINGSNAP]).current_dir(&sandbox.0).output()
    };
    if !on_a_small_disk("true").is_ok_and(|output| output.status.success()) {
        return skip("this system grants no mount namespace for a small disk");
    }
    let script = "$0 build nodes.txt -o disk/a.ring; cp disk/a.ring old
        if $0 build nodes.txt --points 9999 -o disk/a.ring; then exit 9; fi
        cmp old disk/a.ring; test $(ls -A disk) = a.ring";
    failed(on_a_small_disk(script).unwrap(), 0, &["No space left"]);
}

#[test]
fn each_limit_is_refused_within_1_gib() {
    let sandbox = Sandbox::new();
    sandbox.write("heavy.txt", "a 2147483648\nb 2147483648\n");
    let mut lying = ring(1).as_bytes().to_vec();
    lying[16..24].copy_from_slice(&(1u64 << 40).to_le_bytes());
    sandbox.write("lying.ring", lying);
    let cases = [
        ("seq 1048577 | ringsnap build - -o a.ring", "1048576"),
        ("seq 1 1000000000 | ringsnap build - -o a.ring", "1048576"),
        ("ringsnap build heavy.txt -o a.ring", "268435456"),
        ("ringsnap build nodes.txt --points 44739243 -o a.ring", "268435456"),
        ("ringsnap build nodes.txt --points 40000000 -o a.ring", "out of memory"),
        ("head -c 20000000 /dev/zero | tr '\\0' x | ringsnap build - -o a.ring", "1024"),
        (
            "yes '# a remark that goes on and on and on and on and on and on' | ringsnap build - -o a.ring",
            "268435456",
        ),
        ("ringsnap build /dev/zero -o a.ring", "binary"),
        ("ringsnap route nodes.txt /dev/zero", "1048576"),
        ("ringsnap verify lying.ring", "truncated"),
    ];
    for (script, limit) in cases {
        failed(sandbox.shell(&format!("ulimit -v 1048576; {script}")), 1, &[limit]);
    }
    assert!(!sandbox.path("a.ring").exists());
}

/// The peak resident memory of a command, read while it waits for more keys.
fn peak_bytes(sandbox: &Sandbox, arguments: &str, key_blocks: usize) -> usize {
    use std::io::Write;
    let mut running =
        Running(sandbox.command(arguments).stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap());
    let block = keys(50_000).join("\n") + "\n";
    (0..key_blocks).for_each(|_| running.0.stdin.as_ref().unwrap().write_all(block.as_bytes()).unwrap());
    let status = fs::read_to_string(format!("/proc/{}/status", running.0.id())).unwrap();
    assert!(running.0.wait().unwrap().success());
    1024 * status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap().parse::<usize>().unwrap()
}

#[test]
fn memory_grows_no_faster_than_the_job() {
    let sandbox = Sandbox::new();
    let [few, many] = [10, 100].map(|blocks| peak_bytes(&sandbox, "route nodes.txt --threads 2", blocks));
    assert!(many < few + (2 << 20) && many < 64 << 20, "routing: {few} and {many}");
    let [small, large] = [200_000, 2_000_000]
        .map(|points| peak_bytes(&sandbox, &format!("route nodes.txt --points {points}"), 1));
    let snapshot = 6.0 * 2e6 * 5.86;
    assert!(large <= 10 * small && (large as f64) < 4.0 * snapshot, "building: {small} and {large}");
}

#[test]
fn an_open_file_that_stands_behind_a_name_is_never_replaced() {
    let sandbox = Sandbox::new();
    std::os::unix::fs::symlink("/dev/stdout", sandbox.path("link")).unwrap();
    for name in ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1", "link"] {
        sandbox.write("log", "earlier\n");
        failed(sandbox.shell(&format!("ringsnap build nodes.txt -o {name} >> log")), 1, &["open file"]);
        assert_eq!(sandbox.read("log"), b"earlier\n");
        succeeded(sandbox.shell(&format!("ringsnap inspect nodes.txt --svg {name} >> log")));
        assert!(sandbox.read("log").starts_with(b"earlier\n<"));
    }
}

#[test]
fn a_replaced_file_keeps_its_readers_or_the_loss_is_reported() {
    use rustix::fs::{XattrFlags, getxattr, setxattr};
    const NOBODY: u32 = 65_534;
    const ACL: &str = "system.posix_acl_access";
    let sandbox = Sandbox::new();
    let path = sandbox.path("a.ring");
    sandbox.ok("build nodes.txt -o a.ring");
    if std::os::unix::fs::chown(&path, Some(1), Some(2)).is_err() {
        return skip("only root can give a file away");
    }
    // The owner may write; the user 7 and the group may read.
    let entries = [(1u16, 6u16, !0u32), (2, 4, 7), (4, 4, !0), (16, 4, !0), (32, 0, !0)];
    let entries = entries
        .map(|(tag, rights, id)| [&tag.to_le_bytes()[..], &rights.to_le_bytes(), &id.to_le_bytes()].concat());
    let list = [2u32.to_le_bytes().to_vec(), entries.concat()].concat();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
    let has_acls = setxattr(&path, ACL, &list, XattrFlags::empty()).is_ok();

    assert_eq!(sandbox.says("build nodes.txt --seed 1 -o a.ring"), "");
    let about = fs::metadata(&path).unwrap();
    assert_eq!((about.uid(), about.gid(), about.mode() & 0o777), (1, 2, 0o640));
    if has_acls {
        let mut kept = vec![0; list.len()];
        getxattr(&path, ACL, &mut kept[..]).unwrap();
        assert_eq!(kept, list);
    } else {
        skip("this file system has no access control lists");
    }

    succeeded(sandbox.shell("cp \"$RINGSNAP\" ringsnap; chmod 777 ."));
    let mut command = Command::new(sandbox.path("ringsnap"));
    command.uid(NOBODY).gid(NOBODY).current_dir(&sandbox.0).args("build nodes.txt -o a.ring".split(' '));
    failed(feed(&mut command, b""), 0, &["warning", "owner, 1", "group, 2"]);
}

#[test]
fn long_work_shows_progress_on_a_terminal_alone() {
    let Some(script) = program("script") else { return };
    let sandbox = Sandbox::new();
    succeeded(sandbox.shell("mkfifo slow"));
    let slowly = "(cat nodes.txt; sleep 2) > slow & ";
    let on_terminal =
        format!("{slowly} TERM=xterm {} -qec '\"$RINGSNAP\" verify slow' /dev/null", script.display());
    assert_mentions(
        String::from_utf8_lossy(&succeeded(sandbox.shell(&on_terminal))),
        &["reading the ring", "ok:"],
    );
    assert_eq!(sandbox.shell(&format!("{slowly} ringsnap verify slow")).stderr, b"");
}

#[test]
fn the_systems_error_is_printed_once() {
    let said = String::from_utf8(Sandbox::new().run("verify absent").stderr).unwrap();
    assert_eq!(said.matches("No such file").count(), 1, "{said}");
}
