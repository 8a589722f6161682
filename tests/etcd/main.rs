//! The `etcd` feature against real etcd.

#![cfg(unix)]

mod callers_code;
mod clients;
#[path = "../common/mod.rs"]
mod common;
mod faults;
mod model;
mod relay;
mod server;

use std::fs;
use std::time::Duration;

use clients::*;
use common::*;
use ringsnap::etcd::Cluster;
use ringsnap::{Builder, ErrorKind, Node, Scheme};
use server::{Etcd, PREFIX};

#[test]
fn followers_converge_through_killed_members_and_a_full_outage() {
    let Some(mut etcd) = Etcd::start(3, false) else { return };
    let files = ["0.ring", "1.ring", "2.ring"];
    let followers = files.map(|file| Process::start(&etcd, &format!("follow -o {file}"), ""));
    followers.iter().for_each(|follower| follower.prints("no nodes"));
    etcd.put("b", "");
    let revision = etcd.put("a", "2 zone=x addr=10.0.0.1:80");
    let mut lines = vec!["a 2 zone=x addr=10.0.0.1:80", "b"];
    followers
        .iter()
        .for_each(|follower| follower.prints(&format!("{revision}\t{}\t2\n", built(&lines).fingerprint())));

    // Each in turn, so the leader and every follower's endpoint are among them.
    for (member, name) in ["c", "d", "e"].into_iter().enumerate() {
        etcd.kill(member);
        etcd.put(name, "");
        lines.push(name);
        files.iter().for_each(|file| file_becomes(&etcd, file, &lines));
        etcd.start_all();
    }

    let printed = followers.each_ref().map(|follower| follower.log().len());
    (0..3).for_each(|member| etcd.kill(member));
    for (follower, printed) in followers.iter().zip(printed) {
        eventually("the outage is reported", || follower.log()[printed..].contains("refused"));
    }
    files.iter().for_each(|file| file_becomes(&etcd, file, &lines));
    etcd.start_all();
    etcd.ctl(&["del", "/ring/e"]);
    files.iter().for_each(|file| file_becomes(&etcd, file, &lines[..4]));
    for mut follower in followers {
        follower.signal("TERM");
        assert!(follower.running.0.wait().unwrap().success());
    }
}

#[test]
fn a_follower_catches_up_after_compaction_during_an_outage() {
    let Some(mut etcd) = Etcd::start(1, false) else { return };
    let revision = etcd.put("a", "").max(etcd.put("b", ""));
    let host = Host::start(&etcd, Builder::new());
    assert_eq!(host.at(revision), ["a", "b"]);
    let port = etcd.restart_on(free_port());
    host.reports("refused");
    etcd.ctl(&["del", "/ring/a"]);
    let revision = etcd.put("c", "").max(etcd.put("d", ""));
    etcd.ctl(&["compaction", "--physical", &revision.to_string()]);
    assert_eq!((host.at(0), host.live.load().number()), (vec!["a".into(), "b".into()], 1));
    etcd.restart_on(port);
    assert_eq!(host.at(revision), ["b", "c", "d"]);
}

#[test]
fn bad_members_are_left_out_alike_and_an_empty_prefix_changes_nothing() {
    let Some(etcd) = Etcd::start(1, false) else { return };
    etcd.put("m", "");
    let early =
        [Scheme::Ring, Scheme::Modulo].map(|scheme| Host::start(&etcd, Builder::new().scheme(scheme)));
    for (name, value) in [("typo", "1 zoen=a"), ("negative", "-1"), ("huge", "1e9"), ("", "1"), ("a", "2")] {
        etcd.put(name, value);
    }
    let revision = etcd.put("z", "");
    let late = Host::start(&etcd, Builder::new());
    assert!(
        early[0].at(revision) == ["a", "m", "z"]
            && late.at(revision) == ["a", "m", "z"]
            && early[1].at(revision) == ["m", "z"]
    );
    assert_eq!(early[0].follower.status(), late.follower.status());
    ["\"/ring/typo\"", "\"/ring/negative\"", "\"/ring/huge\"", "\"/ring/\""]
        .iter()
        .for_each(|key| late.reports(key));

    // The odd weight is now the oldest, and still doesn't displace the usual one.
    etcd.ctl(&["del", "/ring/m"]);
    let revision = etcd.put("m", "");
    assert!(early[1].at(revision) == ["m", "z"] && late.at(revision) == ["a", "m", "z"]);

    etcd.ctl(&["del", "--prefix", PREFIX]);
    late.reports("no nodes");
    assert_eq!(late.at(revision), ["a", "m", "z"]);
    assert_eq!(late.at(etcd.put("new", "")), ["new"]);
}

#[test]
fn a_newcomer_cannot_take_a_token() {
    let Some(etcd) = Etcd::start(1, false) else { return };
    etcd.put("old", "tokens=1,2");
    etcd.put("new", "tokens=3,2");
    etcd.put("old", "tokens=1,2 addr=edited");
    let revision = etcd.put("other", "tokens=3");
    let host = Host::start(&etcd, Builder::new().scheme(Scheme::Cassandra));
    assert_eq!(host.at(revision), ["old", "other"]);
    host.reports("token 2 is repeated");
}

#[test]
fn a_burst_makes_few_rebuilds() {
    let Some(etcd) = Etcd::start(1, false) else { return };
    let revision = etcd.put("first", "");
    let host = Host::start(&etcd, Builder::new());
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(async {
        let mut client = etcd_client::Client::connect(etcd.endpoints(), None).await.unwrap();
        for name in names(400) {
            client.put(format!("{PREFIX}{name}"), "", None).await.unwrap();
        }
    });
    assert!(host.at(revision + 400).len() == 401 && host.live.load().number() < 100);
}

#[test]
fn nodes_join_leave_expire_and_join_again() {
    let Some(etcd) = Etcd::start(1, false) else { return };
    let cluster = Cluster::new(etcd.endpoints(), PREFIX).unwrap();
    let embedded =
        cluster.join(Node::new("a").with_weight(0.5).with_zone("x"), Duration::from_secs(2), drop).unwrap();
    let [mut clean, killed, paused] = ["b 2 addr=h:1 --ttl 600", "c --ttl 2", "d --ttl 2"]
        .map(|node| Process::start(&etcd, &format!("join {node}"), ""));
    let _follower = Process::start(&etcd, "follow -o a.ring", "");
    file_becomes(&etcd, "a.ring", &["a 0.5 zone=x", "b 2 addr=h:1", "c", "d"]);

    clean.signal("TERM");
    assert!(clean.running.0.wait().unwrap().success() && !etcd.members().contains(&"b".into()));
    drop(killed);
    paused.signal("STOP");
    file_becomes(&etcd, "a.ring", &["a 0.5 zone=x"]);
    paused.signal("CONT");
    file_becomes(&etcd, "a.ring", &["a 0.5 zone=x", "d"]);
    embedded.leave().unwrap();
    assert_eq!(etcd.members(), ["d"]);
    etcd.ctl(&["del", "/ring/d"]);
    paused.prints("no longer holds");
}

#[test]
fn tls_and_passwords_work_and_no_message_shows_the_password() {
    let Some(mut etcd) = Etcd::start(1, true) else { return };
    let tls = "--cacert ca.pem --cert client.pem --key client.key";
    etcd.put("a", "");
    let with_certificate = Process::start(&etcd, &format!("follow -o tls.ring {tls}"), "");
    file_becomes(&etcd, "tls.ring", &["a"]);
    drop(with_certificate);
    Process::start(&etcd, "follow -o no.ring --cacert ca.pem", "").prints("warning: etcd at");
    Process::start(&etcd, "follow -o no.ring --cacert client.pem --cert client.pem --key client.key", "")
        .prints("certificate");

    ["user add root:right-secret", "role add root", "user grant-role root root", "auth enable"]
        .iter()
        .for_each(|line| drop(etcd.ctl(&Vec::from_iter(line.split(' ')))));
    etcd.login = vec!["--user", "root:right-secret"];
    fs::write(etcd.folder.path().join("password"), "right-secret\r\n").unwrap();
    let member = Process::start(&etcd, &format!("join b {tls} --user root --password-file password"), "");
    let follower = Process::start(&etcd, &format!("follow -o auth.ring {tls} --user root"), "right-secret");
    file_becomes(&etcd, "auth.ring", &["a", "b"]);
    let refusals = [
        ("follow -o no.ring --user root", 1, "authentication failed"),
        ("join c --user root", 1, "authentication failed"),
        ("join c --user root:wrong-secret", 2, "name alone"),
    ];
    for (arguments, status, cause) in refusals {
        let mut refused = Process::start(&etcd, &format!("{arguments} {tls}"), "wrong-secret");
        assert_eq!(refused.running.0.wait().unwrap().code(), Some(status));
        assert!(refused.log().contains(cause) && !refused.log().contains("secret"), "{}", refused.log());
    }
    assert!(
        !(member.log() + &follower.log()).contains("secret") && !etcd.folder.path().join("no.ring").exists()
    );
}

#[test]
fn bad_options_are_refused_before_any_connection() {
    let cluster = Cluster::new([format!("http://127.0.0.1:{}", free_port())], PREFIX)
        .unwrap()
        .with_user("root", "secret");
    assert_mentions(
        cluster.source(Builder::new().scheme(Scheme::Balanced)).unwrap_err(),
        &["history", "snapshot file"],
    );
    assert_eq!(cluster.source(Builder::new().table_size(7)).unwrap_err().kind(), ErrorKind::InvalidOption);
    assert!(cluster.join(Node::new("a").with_zone("two words"), Duration::from_secs(5), drop).is_err());
    let in_url = Cluster::new(["http://root:secret@127.0.0.1:1"], PREFIX).unwrap_err();
    assert!(!format!("{cluster:?} {in_url:?}").contains("secret"));
}
