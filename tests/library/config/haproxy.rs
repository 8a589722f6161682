use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use super::*;
use crate::common::{Running, eventually, free_port, keys, owner, program};

const DEFAULTS: &str =
    "defaults\n  mode http\n  stats auth admin:hunter2\n  balance hdr(X-Key)\n  hash-type consistent\n";

fn backend(inside: &str) -> String {
    format!("{DEFAULTS}backend web\n  {inside}\n  server last 10.0.0.9:80\n")
}

#[test]
fn words_and_sections_are_read_as_haproxy_reads_them() {
    let cases = [
        ("server 'a'\\#1 \"$ADDR\" weight \"3\"#weight 4", "a#1=3 last=1"),
        ("server a x inter \"$T\" sni backup\n  default-server weight 9", "a=1 last=9"),
        ("server a x\npeers mesh\n  server peer x", "a=1"),
        (".if defined(X)\n  option httpchk\n  .endif", "last=1"),
    ];
    for (inside, nodes) in cases {
        assert_nodes(&backend(inside), nodes);
    }
    let afresh = format!("{}defaults\nbackend other\n  server b x\n", backend("server a x"));
    assert_nodes(&afresh, "a=1 last=1");
    assert_mentions(
        build(RingFile::read(afresh.as_bytes()).unwrap().pool("other")).unwrap_err(),
        &["roundrobin"],
    );
}

#[test]
fn what_cannot_be_reproduced_is_named_with_its_line() {
    let cases = [
        ("hash-type map-based", "plain remainder"),
        ("hash-type consistent none", "none"),
        ("hash-type consistent crc32 more", "crc32 more"),
        ("balance leastconn", "leastconn"),
        ("mode tcp", "round robin"),
        ("server a x hash-key addr-port", "literal IP address"),
        ("server a 10.0.0.1:80 hash-key guid", "guid"),
        ("server-template a 3-1 x", "N or A-B"),
        ("server-template a 3 x id 7", "id"),
        ("server a x weight \"$W\"", "variable"),
        ("server a x weight 257 disabled", "256"),
        ("server a 'hunter2", "never closed"),
    ];
    for (inside, word) in cases {
        assert_refused(&backend(inside), &["line 7", word]);
    }
    assert_refused(&backend(".if defined(X)\n  server a x\n  .endif"), &["line 8", ".if"]);
    assert_refused(&backend("default-server hash-key addr\n  server a x"), &["line 8", "hash-key addr"]);
    assert_refused(&backend("default-server backup"), &["no server"]);
    assert_refused("backend web\n  balance uri\n  server a x", &["map-based"]);
}

#[test]
fn what_may_change_the_answers_gets_a_warning_with_its_line() {
    let cases = [
        ("use-server last if { path /a }", "use-server"),
        ("cookie hunter2 insert", "cookie"),
        ("stick on src", "stick on"),
        ("option transparent", "option transparent"),
        ("option novel hunter2", "option novel"),
        ("novel hunter2", "\"novel\""),
        ("http-request novel(hunter2)", "http-request novel"),
        ("http-request lua.route", "lua.route"),
        ("http-request set-header x-key hunter2", "changes the key"),
        ("filter lua.any", "filter"),
        ("load-server-state-from-file global", "state file"),
        ("disabled", "no traffic"),
        ("mode \"$MODE\"", "mode http"),
        ("server a x novel hunter2", "\"novel\""),
        ("server a x check \"$MORE\"", "variable"),
        ("server a x inter 2s \"$MORE\" hunter2", "variable"),
        ("server a x inter \"${MORE[*]}\"", "variable"),
        ("server a x track elsewhere/a", "tracked"),
        ("server a x track a", "tracked"),
        ("server-template a 2 cache.example.org:80 resolvers dns", "--without"),
        ("balance hdr(Host) use_domain_only", "pass example"),
        ("balance hash urlp_val(id)", "bigint"),
        ("balance hash hdr(Host),concat(hunter2)", "not evaluated"),
        ("balance uri depth \"$DEPTH\"", "variable"),
    ];
    for (inside, word) in cases {
        assert_warns(&backend(inside), &["line 7", word]);
    }
    assert_warns(&backend(".if defined(X)\n  disabled\n  .endif"), &["line 8", ".if"]);
    assert_warns(&(backend("") + ".if defined(X)\npeers mesh\n.endif\n  server b x"), &["line 12", ".if"]);
    assert_warns(&backend("").replace("mode http", "log global"), &["line 6", "mode http"]);
    let in_front =
        |switch| format!("{}frontend www\n  http-request del-header X-Key\n  {switch}\n", backend(""));
    assert_warns(&in_front("use_backend web if TRUE"), &["line 10", "changes the key"]);
    assert_quiet(&in_front("default_backend other"), &[]);
    assert_quiet(&(backend("") + ".if defined(X)\npeers mesh\n  server b x\n.endif\n"), &[]);
}

#[test]
fn the_note_names_the_key_and_the_other_ring() {
    let cases = [
        ("", "the header \"X-Key\""),
        ("balance source\n  stick on src\n  mode tcp", "key-rule address"),
        ("balance hash req.hdr_ip(X-Real-Ip)", "key-rule address"),
        ("balance url_param id\n  http-request set-path /", "parameter \"id\""),
        ("balance uri len 9 path-only\n  http-request set-query a", "key-rule uri path-only len 9"),
    ];
    for (inside, key) in cases {
        assert_quiet(&backend(inside), &[key, "--scheme haproxy-3.0"]);
    }
}

#[test]
fn a_flag_may_settle_only_what_the_file_leaves_open() {
    let with_rule = |inside| {
        let options = ringsnap::Builder::new().key_rule(ringsnap::KeyRule::Address);
        build(RingFile::read(backend(inside).as_bytes()).unwrap().options(options))
    };
    assert_eq!(with_rule("balance hash var(txn.ip)").unwrap().0.key_rule(), ringsnap::KeyRule::Address);
    assert_mentions(with_rule("balance uri").unwrap_err(), &["contradicts", "uri"]);
}

#[test]
fn equals_where_haproxy_sends_requests() {
    let Some(haproxy) = program("haproxy") else { return };
    let scheme = scheme_of_haproxy(&haproxy_version(&haproxy));
    let folder = tempfile::tempdir().unwrap();
    let [front, back] = [free_port(), free_port()];
    let at = format!("127.0.0.1:{back}");
    let config = format!(
        "defaults base
            mode http
            timeout connect 5s
            timeout client 5s
            timeout server 5s
            hash-type consistent
            default-server weight 7
        defaults keyed from base
            balance hdr(X-Key)
            http-send-name-header X-Name
            default-server inter 2s
        defaults plain from base
        frontend front
            bind 127.0.0.1:{front}
            use_backend %[hdr(X-Pool)]
        frontend echo
            bind {at}
            http-request return status 200 content-type text/plain lf-string %[hdr(X-Name)]
        backend mixed from keyed
            server a {at}
            server b {at} id 9 weight 2 weight 20 # weight 1
            server off {at} disabled
            server spare {at} backup
            default-server weight 3 disabled
            server c {at} enabled cookie backup
            server idle {at}
            default-server enabled backup
            server d {at} no-backup
            server zero {at} no-backup weight 0
            server e {at} no-backup id 1 weight 256
            server twin {at} no-backup id 1048577
        backend fewer from keyed
            server a {at}
            server b {at} disabled
            server c {at}
        listen whole
            bind 127.0.0.1:{}
            balance hdr(X-Key)
            hash-type consistent sdbm avalanche
            http-send-name-header X-Name
            server a {at}
            server b {at}
            server c {at}
        ",
        free_port()
    );
    let path = folder.path().join("haproxy.cfg");
    std::fs::write(&path, config.trim_end().to_owned() + "\n").unwrap();
    let _haproxy = Running(Command::new(haproxy).args(["-db", "-q", "-f"]).arg(&path).spawn().unwrap());
    eventually("haproxy listens", || {
        [front, back].iter().all(|&port| TcpStream::connect(("127.0.0.1", port)).is_ok())
    });

    let sent_to = |pool: &str, key: &str| {
        let mut stream = TcpStream::connect(("127.0.0.1", front)).unwrap();
        stream
            .write_all(format!("GET / HTTP/1.0\r\nX-Pool: {pool}\r\nX-Key: {key}\r\n\r\n").as_bytes())
            .unwrap();
        let mut reply = String::new();
        stream.read_to_string(&mut reply).unwrap();
        reply.split_once("\r\n\r\n").unwrap().1.to_owned()
    };
    let file = RingFile::open(&path).unwrap().options(ringsnap::Builder::new().scheme(scheme));
    let cases = [
        ("mixed", file.clone().pool("mixed"), 6),
        ("whole", file.clone().pool("whole"), 3),
        ("fewer", file.pool("whole").without("b"), 2),
    ];
    for (pool, file, reached) in cases {
        let (ring, _) = build(file).unwrap();
        let mut owners = std::collections::HashSet::new();
        for key in keys(800).into_iter().map(|key| key + "é") {
            assert_eq!(sent_to(pool, &key), owner(&ring, &key), "{pool}");
            owners.insert(ring.route(&key));
        }
        assert_eq!(owners.len(), reached);
    }
}

#[test]
fn a_frontend_is_judged_by_what_it_does_to_this_backends_key() {
    let behind = |frontend: &str, balance: &str| {
        format!(
            "{DEFAULTS}frontend f\n {frontend}\n default_backend b\nbackend b\n balance {balance}\n server s 10.0.0.1:80\n"
        )
    };
    assert_warns(&behind("bind :::80", "source"), &["::ffff:a.b.c.d"]);
    assert_warns(&behind("bind [::1]:80 v4v6", "hash src"), &["::ffff:a.b.c.d"]);
    assert_quiet(&behind("bind :::80 v6only", "source"), &[]);
    assert_quiet(&behind("bind :::80", "uri"), &[]);
    assert_quiet(&behind("bind :443 ssl crt a alpn h2,http/1.1", "uri"), &["HTTP/2"]);
    assert!(!read(&behind("bind :443 ssl crt a", "uri path-only")).unwrap().1.contains("HTTP/2"));

    assert_warns(
        &behind("option forwardfor", "hash req.hdr(X-Forwarded-For)"),
        &["forwardfor", "changes the key"],
    );
    assert_warns(&behind("option forwardfor header X-Ip", "hash req.hdr_ip(x-ip)"), &["changes the key"]);
    assert_quiet(&behind("option forwardfor", "hdr(X-Forwarded-For)"), &[]);

    let switch = |name: &str| {
        behind("http-request set-path /a", "uri").replace("default_backend b", &format!("use_backend {name}"))
    };
    assert_warns(&switch("%[req.hdr(host)]"), &["set-path"]);
    assert_quiet(&switch("st_%[req.hdr(host)]"), &[]);
}
