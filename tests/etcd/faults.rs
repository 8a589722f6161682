//! Faults in which etcd still answers, or in which the fleet's own members are the trouble.

use std::fs;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::Duration;

use ringsnap::etcd::{Cluster, Event};
use ringsnap::{Builder, ErrorKind, Live};

use crate::clients::*;
use crate::common::*;
use crate::relay::Relay;
use crate::server::{Etcd, PREFIX};

/// Each host starts at a random endpoint, so of this many, one is all but sure to be on any one of two.
const HOSTS: usize = 20;

/// Harms a member that is not the leader, and sees hosts that were on it move to a healthy one.
fn hosts_leave_a_member_that<H>(harm: impl FnOnce(&Etcd, usize) -> Option<H>) {
    let Some(mut etcd) = Etcd::start(3, false) else { return };
    let revision = etcd.put("a", "");
    let harmed = etcd.a_follower();
    let endpoints = [harmed, (harmed + 1) % 3].map(|member| etcd.endpoints().swap_remove(member));
    let hosts: Vec<_> = (0..HOSTS).map(|_| Host::through(&endpoints)).collect();
    hosts.iter().for_each(|host| drop(host.at(revision)));
    let Some(_harm) = harm(&etcd, harmed) else { return };
    etcd.avoided = Some(harmed);
    // The first write is what makes a hung disk stop the member.
    let revision = etcd.put("b", "").max(etcd.put("c", ""));
    hosts.iter().for_each(|host| assert_eq!(host.at(revision), ["a", "b", "c"]));
    assert!(hosts.iter().any(|host| host.faults.lock().unwrap().contains(&endpoints[0])));
}

#[test]
fn hosts_leave_a_member_whose_disk_hangs() {
    hosts_leave_a_member_that(|etcd, member| {
        let log = etcd.folder.path().join("strace.log");
        let mut strace = Command::new(program("strace")?);
        strace.args(["-f", "-e", "trace=fdatasync", "-e", "inject=fdatasync:delay_enter=90s", "-p"]);
        strace.arg(etcd.process(member).0.id().to_string()).stderr(fs::File::create(&log).unwrap());
        let mut strace = Running(strace.spawn().unwrap());
        let is_attached = || fs::read_to_string(&log).unwrap().contains(" attached");
        eventually("strace starts", || is_attached() || strace.0.try_wait().unwrap().is_some());
        if !is_attached() {
            skip("this system lets no process trace another");
        }
        is_attached().then_some(strace)
    });
}

#[test]
fn hosts_leave_a_member_that_is_stopped() {
    hosts_leave_a_member_that(|etcd, member| {
        etcd.process(member).signal("STOP");
        Some(())
    });
}

#[test]
fn a_member_without_a_leader_is_a_fault_until_it_has_one() {
    let Some(mut etcd) = Etcd::start(3, false) else { return };
    let revision = etcd.put("a", "");
    let host = Host::through(&etcd.endpoints()[..1]);
    host.at(revision);
    (1..3).for_each(|member| etcd.kill(member));
    host.reports("no leader");
    assert!(!host.follower.state().is_current() && host.follower.state().is_running);
    etcd.start_all();
    assert_eq!(host.at(etcd.put("b", "")), ["a", "b"]);
    eventually("the fault is over", || host.follower.state().is_current());
}

#[test]
fn a_delete_that_is_compacted_between_the_read_and_the_watch_is_not_lost() {
    let Some(etcd) = Etcd::start(1, false) else { return };
    let revision = etcd.put("stays", "").max(etcd.put("goes", ""));
    let relay = Relay::to(&etcd.endpoints()[0]);
    relay.rules.lock().unwrap().hold_after = Some("stays");
    let _follower = Process::start_at(&etcd, &relay.endpoint, PREFIX, "follow -o a.ring", "");
    eventually("the members are read", || relay.rules.lock().unwrap().holds_requests);
    etcd.ctl(&["del", "/ring/goes"]);
    etcd.ctl(&["compaction", "--physical", &(revision + 1).to_string()]);
    relay.rules.lock().unwrap().holds_requests = false;
    file_becomes(&etcd, "a.ring", &["stays"]);
}

#[test]
fn an_event_that_the_watch_loses_is_found_by_the_check() {
    let Some(etcd) = Etcd::start(1, false) else { return };
    etcd.put("goes", "");
    etcd.put("changes", "");
    let revision = etcd.put("stays", "");
    let relay = Relay::to(&etcd.endpoints()[0]);
    let host = Host::through(std::slice::from_ref(&relay.endpoint));
    host.at(revision);

    relay.rules.lock().unwrap().lose = Some("goes");
    etcd.ctl(&["del", "/ring/goes"]);
    eventually("the delete is lost", || relay.rules.lock().unwrap().lose.is_none());
    etcd.put("comes", "");
    eventually("the delete is found", || host.at(0) == ["changes", "comes", "stays"]);
    host.reports("missed a change");

    relay.rules.lock().unwrap().lose = Some("zone=new");
    host.at(etcd.put("changes", "zone=new"));
    assert_eq!(host.live.load().nodes()[0].zone(), Some("new"));
}

#[test]
fn a_lost_put_is_found_whatever_follows_it() {
    let Some(etcd) = Etcd::start(1, false) else { return };
    etcd.put("drained", "");
    let revision = etcd.put("stays", "");
    let relay = Relay::to(&etcd.endpoints()[0]);
    let host = Host::through(std::slice::from_ref(&relay.endpoint));
    host.at(revision);

    for (value, keeps_changing) in [("0 zone=first", false), ("0 zone=second", true)] {
        relay.rules.lock().unwrap().lose = Some(value);
        etcd.put("drained", value);
        eventually("the put is lost", || relay.rules.lock().unwrap().lose.is_none());
        etcd.put("follows", "");
        eventually("the put is found", || {
            if keeps_changing {
                etcd.put("follows", "");
            }
            host.live.load().nodes()[0].zone() == value.strip_prefix("0 zone=")
        });
    }
}

#[test]
fn only_members_that_take_keys_count_towards_the_minimum() {
    let Some(etcd) = Etcd::start(1, false) else { return };
    for (name, weight) in [("a", "1"), ("b", "0"), ("c", "0")] {
        etcd.put(name, weight);
    }
    let source =
        Cluster::new(etcd.endpoints(), PREFIX).unwrap().source(Builder::new()).unwrap().min_members(2);
    assert_eq!(source.load().unwrap_err().kind(), ErrorKind::TooFewNodes);
    etcd.put("b", "1");
    assert_eq!(source.load().unwrap().nodes().len(), 3);
}

#[test]
fn a_removal_is_noticed_under_a_lease_of_one_second() {
    let Some(mut etcd) = Etcd::start(1, false) else { return };
    // With slower elections, etcd would raise the lease to two seconds.
    etcd.flags = "--heartbeat-interval 50 --election-timeout 500";
    etcd.restart_on(free_port());
    let joiner = Process::start(&etcd, "join a --ttl 1", "");
    joiner.prints("joined");
    etcd.ctl(&["del", "/ring/a"]);
    joiner.prints("no longer holds");
}

#[test]
fn a_removal_stays_and_a_successor_is_not_replaced_even_by_a_process_that_slept_through_it() {
    let Some(etcd) = Etcd::start(1, false) else { return };
    let [removed, mut succeeded, expired] = ["removed", "succeeded", "expired"]
        .map(|name| Process::start(&etcd, &format!("join {name} --ttl 2"), ""));
    for joiner in [&removed, &succeeded, &expired] {
        joiner.prints("joined");
        joiner.signal("STOP");
    }
    etcd.ctl(&["del", "/ring/removed"]);
    eventually("the leases have ended", || etcd.ctl(&["lease", "list"]).starts_with("found 0"));
    let successor = Process::start(&etcd, "join succeeded zone=new --ttl 60", "");
    successor.prints("joined");

    [&removed, &succeeded, &expired].iter().for_each(|joiner| joiner.signal("CONT"));
    removed.prints("no longer holds");
    succeeded.prints("no longer holds");
    succeeded.signal("TERM");
    assert!(succeeded.running.0.wait().unwrap().success());
    eventually("the one that only expired is back", || etcd.members() == ["expired", "succeeded"]);
    assert_mentions(etcd.ctl(&["get", "/ring/succeeded"]), &["zone=new"]);
}

#[test]
fn a_ring_does_not_shrink_below_its_least_members() {
    let Some(etcd) = Etcd::start(1, false) else { return };
    let relay = Relay::to(&etcd.endpoints()[0]);
    let cut_off = Cluster::new([&relay.endpoint], PREFIX).unwrap();
    let _members = ["b", "c", "d"].map(|name| cut_off.join(name, Duration::from_secs(2), drop).unwrap());
    etcd.put("a", "");
    let source = Cluster::new(etcd.endpoints(), PREFIX).unwrap().source(Builder::new()).unwrap();
    eventually("all have joined", || source.clone().min_members(4).load().is_ok());
    let follower = Process::start(&etcd, "follow -o a.ring --min-members 4", "");
    file_becomes(&etcd, "a.ring", &["a", "b", "c", "d"]);

    relay.rules.lock().unwrap().holds_requests = true;
    follower.prints("the number of members is 1, below the minimum of 4");
    file_becomes(&etcd, "a.ring", &["a", "b", "c", "d"]);
    assert_eq!(source.min_members(2).load().unwrap_err().kind(), ErrorKind::TooFewNodes);
    relay.rules.lock().unwrap().holds_requests = false;
    etcd.put("e", "");
    file_becomes(&etcd, "a.ring", &["a", "b", "c", "d", "e"]);
}

#[test]
fn a_user_works_whether_authentication_is_on_or_off() {
    let Some(mut etcd) = Etcd::start(1, false) else { return };
    let setup = [
        "user add root:secret",
        "role add root",
        "user grant-role root root",
        "user add app:secret",
        "role add app",
        "role grant-permission app --prefix readwrite /ring/",
        "user grant-role app app",
    ];
    setup.iter().for_each(|line| drop(etcd.ctl(&Vec::from_iter(line.split(' ')))));
    let _follower = Process::start(&etcd, "follow -o a.ring --user app", "secret");
    let _early = Process::start(&etcd, "join a --user app --ttl 4", "secret");
    file_becomes(&etcd, "a.ring", &["a"]);

    etcd.ctl(&["auth", "enable"]);
    etcd.login = vec!["--user", "root:secret"];
    let _confined = Process::start(&etcd, "join b --user app --ttl 4", "secret");
    file_becomes(&etcd, "a.ring", &["a", "b"]);

    etcd.ctl(&["auth", "disable"]);
    etcd.login.clear();
    etcd.kill(0);
    etcd.start_all();
    etcd.put("c", "");
    file_becomes(&etcd, "a.ring", &["a", "b", "c"]);
}

#[test]
fn a_prefix_without_its_separator_gets_a_warning() {
    let Some(etcd) = Etcd::start(1, false) else { return };
    etcd.put("a", "");
    Process::start_at(&etcd, &etcd.endpoints()[0], "/ring", "follow -o a.ring", "")
        .prints("is \"/ring/\" meant?");
}

#[test]
fn an_idle_follower_stays_connected_behind_grpc_proxy() {
    let Some(etcd) = Etcd::start(1, false) else { return };
    let revision = etcd.put("a", "");
    let address = format!("127.0.0.1:{}", free_port());
    let mut proxy = Command::new(program("etcd").unwrap());
    proxy.args(["grpc-proxy", "start", "--listen-addr", &address, "--advertise-client-url", &address]);
    proxy.args(["--endpoints", &etcd.endpoints()[0]]).current_dir(&etcd.folder).stderr(Stdio::null());
    let _proxy = Running(proxy.spawn().unwrap());
    eventually("the proxy listens", || std::net::TcpStream::connect(&address).is_ok());
    let host = Host::through(&[format!("http://{address}")]);
    host.at(revision);
    // The proxy hangs up on a client at its fourth ping, which would have come by then.
    let until = host.follower.state().last_success.unwrap() + Duration::from_secs(27);
    eventually("it has long been idle", || host.follower.state().last_success.unwrap() > until);
    assert_eq!(host.at(etcd.put("b", "")), ["a", "b"]);
    assert_eq!(*host.faults.lock().unwrap(), "");
}

#[test]
fn a_client_certificate_of_version_1_is_named_as_the_cause() {
    let Some(etcd) = Etcd::start(1, true) else { return };
    let mut der =
        pem::parse(fs::read(etcd.folder.path().join("client.pem")).unwrap()).unwrap().into_contents();
    // Without its version field, it is of version 1. The two sequences around that get shorter.
    let field = der.windows(5).position(|bytes| bytes == [0xA0, 3, 2, 1, 2]).unwrap();
    der.drain(field..field + 5);
    for length_end in [4, field] {
        let (low, borrowed) = der[length_end - 1].overflowing_sub(5);
        der[length_end - 1] = low;
        der[length_end - 2] -= u8::from(borrowed);
    }
    fs::write(etcd.folder.path().join("old.pem"), pem::encode(&pem::Pem::new("CERTIFICATE", der))).unwrap();
    let mut follower =
        Process::start(&etcd, "follow -o a.ring --cacert ca.pem --cert old.pem --key client.key", "");
    follower.prints("the client certificate is X.509 version 1");
    assert!(!follower.running.0.wait().unwrap().success());
}

#[test]
fn a_ring_that_could_not_be_handed_on_is_offered_again() {
    static HAS_PANICKED: AtomicBool = AtomicBool::new(false);
    let Some(etcd) = Etcd::start(1, false) else { return };
    etcd.put("a", "");
    let source = Cluster::new(etcd.endpoints(), PREFIX).unwrap().source(Builder::new()).unwrap();
    let live = Live::with_data(ring(1), |node| {
        assert!(node.name() != "a" || HAS_PANICKED.swap(true, Ordering::SeqCst))
    });
    let follower = source.clone().follow(&live, |fault| panic!("{fault}")).unwrap();
    eventually("it is published", || live.load().member("a").is_some() && follower.state().is_current());

    let (report, rings) = mpsc::channel();
    let on_event = move |event| {
        if let Event::Ring { revision, .. } = event {
            report.send(revision).unwrap();
            panic!("in a callback");
        }
    };
    let watcher = source.watch(on_event).unwrap();
    assert_eq!(rings.recv().unwrap(), rings.recv().unwrap());
    assert!(watcher.status().is_none() && watcher.state().fault.unwrap().kind() == ErrorKind::Panicked);
}
