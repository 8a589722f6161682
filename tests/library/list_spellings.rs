//! Lists as other systems and languages write them.

use ringsnap::Scheme::{self, *};
use ringsnap::{Builder, Node, NodeList, NoteKind};

use crate::common::*;

fn read(scheme: Scheme, text: &str) -> (Vec<Node>, String) {
    let list =
        NodeList::read_for(text.as_bytes(), scheme).unwrap_or_else(|error| panic!("{text:?}: {error}"));
    let warnings = list.remarks().iter().filter(|note| note.kind() == NoteKind::Warning);
    let warnings = warnings.map(|note| format!("{note}\n")).collect();
    (list.into_nodes().unwrap(), warnings)
}

#[track_caller]
fn assert_read_as(scheme: Scheme, clean: &str, forms: &[&str]) {
    let wanted: Vec<_> = clean.lines().map(|line| Node::from_line(line).unwrap()).collect();
    for form in forms {
        assert_eq!(read(scheme, form), (wanted.clone(), String::new()), "{form:?}");
    }
}

#[test]
fn wrapping_comes_off_under_every_scheme() {
    let forms = [
        "a:1,b:2",
        "a:1; b:2;  # the pool",
        "\"a:1,b:2\"",
        "---\nservers:\n  - a:1\n  - 'b:2' # new\n",
        "* a:1\n* b:2",
        "\"a:1\",\n\"b:2\"\n",
        "['a:1', 'b:2']",
        "[\n 'a:1',\n 'b:2',\n]\n",
        "[a:1, b:2]",
        "[{\"address\": \"a:1\"}, {\"address\": \"b:2\"}]",
        "NAMESPACE NAME READY RESTARTS AGE HOST NODE\nprod a:1 1/1 2 (3d ago) 4d 10.0.0.1 n1\nprod b:2 1/1 0 4d 10.0.0.2 n1",
    ];
    for scheme in [Ring, Nginx, Libmemcached, Twemproxy] {
        assert_read_as(scheme, "a:1\nb:2", &forms);
    }
    assert_read_as(Ring, "1\n2", &["- 1\n- 2"]);
    assert_read_as(Ring, "a 1.5", &["a 1,5", "a 1,5 # x, y"]);
}

#[test]
fn a_system_that_hashes_addresses_has_its_own_spellings_read() {
    let apart = [
        "a 11212 3\nb 11211 1",
        "host,port,weight\na,11212,3\nb:11211,11211,",
        "[[\"a\", 11212, 3], [\"b\", \"11211\"]]",
    ];
    let joined = ["a:11212:3\nb:11211:1", "a:11212:3,b:11211", "[\"a:11212:3\", \"b:11211\"]"];
    for scheme in [Nginx, Libmemcached, Twemproxy] {
        assert_read_as(scheme, "a:11212 3\nb:11211", &apart);
    }
    assert_read_as(Libmemcached, "a:11212 3\nb:11211", &joined);
    assert_read_as(Twemproxy, "a:11212 3\nb:11211", &joined);
    assert_read_as(
        Libmemcached,
        "a:11212 3\nb:11211",
        &["--SERVER=a:11212/?3 --SERVER=b:11211", "a:11212:3 b:11211"],
    );
    assert_read_as(
        TwemproxyMd5,
        "old:11211 2 addr=a:1\n/m.sock 3\n::1:11211 4\nsix 5 addr=::1:6379",
        &["  - a:1:2 old:11211\n  - /m.sock:3\n  - ::1:11211:4\n  - ::1:6379:5 six"],
    );
    assert_read_as(Twemproxy, "one addr=a:1", &["name,ip,port\none,a,1"]);
    assert_read_as(Twemproxy, "a:1 2\nb:1 3", &["a:1:2 b:1:3"]);
    assert_read_as(Twemproxy, "a:1\n10.0.0.2", &["a:1 10.0.0.2"]);
    assert_read_as(EnvoyRing, "[::1]:80", &["ip,port\n::1,80"]);
    for text in ["host,port\na:1,2", "host,port\na,http", "a:1:2 3"] {
        assert!(NodeList::read_for(text.as_bytes(), Libmemcached).unwrap_err().line().is_some());
    }
}

#[test]
fn an_opaque_name_that_looks_like_syntax_is_kept_and_warned_of() {
    for name in [
        "'a'",
        "[pool]",
        "a:1:2",
        "a|b",
        "servers:",
        "a=b",
        "---",
        "a;",
        "//x",
        "a:1?weight=2",
        "${A}:1",
        "mc[01:03].x",
        "mc{1..3}",
    ] {
        let (nodes, warnings) = read(Ring, &format!("first\n{name}\n"));
        assert_eq!(nodes, [Node::new("first"), Node::new(name)]);
        assert_mentions(warnings, &["line 2", name]);
    }
    assert_eq!(read(Ring, "host,port\na,1").0, [Node::new("a")]);
    let ordinary =
        "a\n10.0.0.1:80 2048\n[::1]:80\n[::2]\nfe80::\nhttp://a/b\nköln_1.x\n/m.sock\nuser@host\nweb(1)";
    assert_eq!(read(Ring, ordinary).1, "");
    let many: String = (0..100).map(|number| format!("'n{number}'\n")).collect();
    assert_mentions(read(Ring, &many).1, &["line 3", "97 more"]);
}

#[test]
fn a_name_that_the_system_could_not_have_is_warned_of() {
    let cases = [
        (Nginx, "/run/a.sock", "unix:"),
        (Nginx, "::1", "[IPv6]"),
        (Nginx, "a:80:2", "weight"),
        (Nginx, "a:99999", "host:port"),
        (Nginx, "a 443", "port"),
        (Libmemcached, "11211", "host:port"),
        (Libmemcached, "10.0.0.256:1", "host:port"),
        (Twemproxy, "//a:11212", "host:port"),
        (EnvoyRing, "10.0.0.1:8O", "port"),
        (Libmemcached, "unix:/a", "/path"),
        (Libmemcached, "memcached://a:1", "URL"),
        (Twemproxy, "[::1]:80", "twemproxy"),
        (Twemproxy, "::1:6379:1", "weight"),
        (EnvoyRing, "[0:0::1]:80", "shorten"),
        (Spymemcached, "mc.example:11211", "host/ip:port"),
        (Spymemcached, "/10.0.0.1:11211", "slash"),
        (Spymemcached, "[::1]:11211", "eight groups"),
        (EnvoyMaglev, "10.0.0.1", "no port"),
        (EnvoyRing, "web.example:80", "hash_key"),
    ];
    for (scheme, line, word) in cases {
        assert_mentions(read(scheme, &format!("10.0.0.9:1\n{line}")).1, &["line 2", word]);
    }
    assert_mentions(read(Nginx, "NAME READY AGE IP NODE\na 1/1 4d 10.0.0.1 n").1, &["line 1", "address"]);
    assert_eq!(read(Nginx, "a\nunix:/a\n[::1]\n[::1]:80\nb.example:80 2000").1, "");
    assert_eq!(read(Libmemcached, "a\n/a\n::1:11211\nb:1 600").1, "");
    assert_eq!(read(EnvoyRing, "shard-1\n[::1]:80\n/pipe").1, "");
}

#[test]
fn advice_for_twemproxys_own_line_keeps_the_name() {
    let error = Builder::new().scheme(Twemproxy).node("a:11211:3").build().unwrap_err();
    assert_mentions(error, &["NAME 3 addr=a:11211", "\"a:11211 3\""]);
    let error = NodeList::read(&b"a:11211:3 one"[..]).unwrap_err();
    assert_mentions(error, &["NAME [WEIGHT]", "twemproxy scheme"]);
}

#[test]
fn a_password_in_a_list_is_not_echoed() {
    for text in ["auth:\n  password: hunter2", "a:1,b:1,Password=hunter2,ssl=true"] {
        let error = NodeList::read(text.as_bytes()).unwrap_err().to_string();
        assert!(error.contains("NAME [WEIGHT]") && !error.contains("hunter2"), "{error}");
    }
    assert_mentions(read(Libmemcached, "memcached://me:hunter2@a:1").1, &["\"memcached://***@a:1\""]);
}
