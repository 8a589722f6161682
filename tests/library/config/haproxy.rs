use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use super::*;
use crate::common::{Running, eventually, free_port, keys, owner, program};

const DEFAULTS: &str =
    "global\n  setenv PASS hunter2\ndefaults\n  balance hdr(X-Key)\n  hash-type consistent\n";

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
        ("hash-type map-based", "map-based"),
        ("hash-type consistent sdbm", "sdbm"),
        ("hash-type consistent crc32 avalanche", "crc32"),
        ("balance leastconn", "leastconn"),
        ("balance source", "source"),
        ("server a x hash-key addr-port", "hash-key"),
        ("server-template a 3 x", "server-template"),
        ("server a x weight \"$W\"", "variable"),
        ("server a x check \"$MORE\"", "variable"),
        ("server a x weight 257 disabled", "256"),
        ("server a 'hunter2", "never closed"),
    ];
    for (inside, word) in cases {
        assert_refused(&backend(inside), &["line 7", word]);
    }
    assert_refused(&backend(".if defined(X)\n  server a x\n  .endif"), &["line 8", ".if"]);
    assert_refused(&backend("default-server hash-key addr"), &["hash-key", "addr"]);
    assert_refused(&backend("default-server backup"), &["no server"]);
    assert_refused("backend web\n  balance uri\n  server a x", &["map-based"]);
}

#[test]
fn equals_where_haproxy_sends_requests() {
    let Some(haproxy) = program("haproxy") else { return };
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
    let file = RingFile::open(&path).unwrap();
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
