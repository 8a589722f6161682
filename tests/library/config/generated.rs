//! Random configurations, run in the real servers on loopback. For each, the reader must give the server's own
//! placement, or else a warning or an error.

use std::io::{Read, Write};
use std::net::IpAddr;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::{Command, Stdio};

use ringsnap::{Builder, NoteKind};

use super::*;
use crate::common::{Running, eventually, free_port, program, random};

/// The backends listen on 127.0.0.1 and the addresses after it.
const HOSTS: u64 = 8;

struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: u64) -> u64 {
        self.0 += 1;
        random(self.0) % bound
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len() as u64) as usize].clone()
    }

    /// One of the choices in one throw of `odds`, and else nothing.
    fn seldom(&mut self, odds: u64, choices: &[&'static str]) -> &'static str {
        if self.below(odds) == 0 { self.pick(choices) } else { "" }
    }
}

struct Request {
    client: IpAddr,
    uri: String,
    /// The value of the header `X-Key`, of the cookie `id` and of the parameter `id`.
    value: String,
}

/// What a user would give as the key.
#[derive(Clone, Copy)]
enum Key {
    Client,
    Uri,
    Value,
}

impl Request {
    fn new(dice: &mut Dice) -> Self {
        let bits = random(dice.below(u64::MAX));
        let client = match dice.below(3) {
            0 => IpAddr::from((0x2001_0db8 << 96 | (u128::from(bits) * 0x1_0001)).to_be_bytes()),
            _ => IpAddr::from((bits as u32).to_be_bytes()),
        };
        let value = format!("{}{}", bits % 100_000_000, dice.pick(&["", ".example.org"]));
        let path: String = (0..=dice.below(4)).map(|_| format!("/{:x}", dice.below(5000))).collect();
        Self { client, uri: format!("{path}?a=/b&id={value}"), value }
    }

    fn key(&self, key: Key) -> String {
        match key {
            Key::Client => self.client.to_string(),
            Key::Uri => self.uri.clone(),
            Key::Value => self.value.clone(),
        }
    }

    /// The body of the reply.
    fn send(&self, socket: &Path) -> String {
        let Self { client, uri, value } = self;
        let (family, own) = if client.is_ipv4() { ("TCP4", "127.0.0.1") } else { ("TCP6", "::1") };
        let head = format!("GET {uri} HTTP/1.0\r\nX-Key: {value}\r\nCookie: id={value}\r\n\r\n");
        let mut stream = UnixStream::connect(socket).unwrap();
        stream.write_all(format!("PROXY {family} {client} {own} 1000 80\r\n{head}").as_bytes()).unwrap();
        let mut reply = String::new();
        // A proxy that has no server for the request may reset the connection.
        let _ = stream.read_to_string(&mut reply);
        reply.split_once("\r\n\r\n").unwrap_or_default().1.to_owned()
    }
}

/// How the cases came out, which shows that the generator makes both ordinary files and traps.
#[derive(Debug, Default)]
struct Tally {
    same: usize,
    rightly_doubted: usize,
}

impl Tally {
    /// A reply is the address of the backend that got the request, and its name if the proxy told it that.
    fn judge(&mut self, file: RingFile, key: Key, socket: &Path, dice: &mut Dice, text: &str) {
        let mut is_doubted = false;
        let ring = file.build(|note| is_doubted |= note.kind() == NoteKind::Warning);
        let requests: Vec<_> = (0..50).map(|_| Request::new(dice)).collect();
        let agrees = |request: &Request| {
            let Ok(ring) = &ring else { return false };
            let node = ring.node(ring.route(request.key(key)));
            let reply = request.send(socket);
            let (address, name) = reply.split_once(' ').unwrap_or((&reply, ""));
            if name.is_empty() { address == node.addr().unwrap_or(node.name()) } else { name == node.name() }
        };
        if requests.iter().all(agrees) {
            self.same += usize::from(!is_doubted);
        } else {
            assert!(is_doubted || ring.is_err(), "a wrong answer in silence:\n{text}");
            self.rightly_doubted += 1;
        }
    }
}

fn start(command: &mut Command, socket: &Path, text: &str) -> Running {
    let mut server = Running(command.stdin(Stdio::null()).spawn().unwrap());
    eventually("the server listens", || {
        assert!(server.0.try_wait().unwrap().is_none(), "the server does not start on:\n{text}");
        UnixStream::connect(socket).is_ok()
    });
    server
}

fn haproxy_balance(dice: &mut Dice) -> (String, Key) {
    let options = ["", "", "whole", "depth 1", "depth 2 whole", "len 7", "path-only len 12 depth 3"];
    let uri = format!("uri {}", dice.pick(&options));
    let (method, key) = dice.pick(&[
        (&uri[..], Key::Uri),
        (&uri[..], Key::Uri),
        (&uri[..], Key::Uri),
        ("source", Key::Client),
        ("source", Key::Client),
        ("hash src", Key::Client),
        ("hash pathq", Key::Uri),
        ("hdr(X-Key)", Key::Value),
        ("url_param id", Key::Value),
        ("hash req.cook(id)", Key::Value),
        ("hash req.hdr(x-key)", Key::Value),
    ]);
    match dice.seldom(
        12,
        &["hdr(X-Key) use_domain_only", "hash urlp_val(id)", "hash hdr(X-Key),upper", "roundrobin"],
    ) {
        "" => (format!("balance {method}"), key),
        trap => (format!("balance {trap}"), Key::Value),
    }
}

fn haproxy_hash_type(dice: &mut Dice) -> String {
    let function = dice.seldom(2, &["sdbm", "djb2", "wt6", "crc32"]);
    let mixing = if function.is_empty() { "" } else { dice.pick(&["avalanche", "avalanche", ""]) };
    format!("hash-type {} {function} {mixing}", if dice.below(30) == 0 { "map-based" } else { "consistent" })
}

fn haproxy_server_settings(dice: &mut Dice, has_hash_key: bool) -> String {
    let weight = dice.seldom(2, &["weight 3", "weight 20", "weight 256", "weight 0", "weight 1"]);
    let state = dice.seldom(5, &["disabled", "backup", "enabled", "no-backup"]);
    let inert =
        dice.seldom(2, &["maxconn 50", "inter 9s fall 2", "cookie disabled", "non-stick", "slowstart 5s"]);
    let hash_key = if has_hash_key {
        dice.seldom(3, &["hash-key addr", "hash-key addr-port", "hash-key id"])
    } else {
        ""
    };
    format!("{inert} {weight} {state} {hash_key} {}", dice.seldom(40, &["\"$STATE\""]))
}

fn haproxy_servers(dice: &mut Dice, port: u16, has_hash_key: bool) -> String {
    let mut lines = Vec::new();
    for number in 0..2 + dice.below(6) {
        let address = format!("127.0.0.{}:{port}", 1 + dice.below(HOSTS));
        let settings = haproxy_server_settings(dice, has_hash_key);
        let tracked = dice.pick(&["up", "off", "follows-off", "unresolved"]);
        lines.push(match dice.below(12) {
            0 => {
                format!("server-template t{number}- {} {address} {settings}", dice.pick(&["3", "0-2", "5-6"]))
            }
            1 => format!("server s{number} {address} id {} {settings}", 3 * number + 2),
            2 => format!("server s{number} {address} {settings} track checks/{tracked}"),
            3 => format!(
                "server s{number} localhost:{port} init-addr {}",
                dice.pick(&["none", "last,none", "127.0.0.1,none"])
            ),
            4 => format!("default-server {settings}\n  server s{number} {address}"),
            _ => format!("server s{number} {address} {settings}"),
        });
    }
    lines.join("\n  ")
}

/// A whole file, with the pool `pool`, and the kind of its keys.
fn haproxy_file(dice: &mut Dice, socket: &Path, port: u16, has_hash_key: bool) -> (String, Key) {
    let (balance, key) = haproxy_balance(dice);
    let hashing = format!("{balance}\n  {}", haproxy_hash_type(dice));
    let overridden = format!("{}\n  {}", haproxy_balance(dice).0, haproxy_hash_type(dice));
    let [inherited, own] = dice.pick(&[[&hashing[..], ""], ["", &hashing], [&overridden, &hashing]]);
    let default_server = haproxy_server_settings(dice, has_hash_key);
    let default_server =
        if dice.below(3) == 0 { format!("default-server {default_server}") } else { String::new() };
    let mode = if dice.below(12) == 0 {
        dice.pick(&["", "mode tcp"])
    } else {
        "mode http\n  http-send-name-header X-Name"
    };
    let inert = [
        "option redispatch",
        "option prefer-last-server",
        "retries 1",
        "hash-balance-factor 0",
        "fullconn 9",
    ];
    let traps = [
        "use-server first if { src 0.0.0.0/1 }",
        "stick-table type ip size 9\n  stick on src,ipmask(1)",
        "tcp-request content set-src ipv4(10.0.0.1)",
        "http-request set-header X-Key other",
        "http-request set-path /other",
        "http-request set-query id=other",
    ];
    let statements = format!("{}\n  {}", dice.seldom(2, &inert), dice.seldom(6, &traps));
    let servers = haproxy_servers(dice, port, has_hash_key);
    let tail = dice
        .seldom(15, &[".if defined(UNSET)\nuserlist none\n.endif\n  server tail 127.0.0.1:PORT"])
        .replace("PORT", &port.to_string());
    let binds: Vec<_> = (1..=HOSTS).map(|host| format!("127.0.0.{host}:{port}")).collect();
    let text = format!(
        "defaults base
  timeout connect 5s
  timeout client 5s
  timeout server 5s
frontend echo
  mode http
  bind {}
  http-request return status 200 content-type text/plain lf-string \"%[dst]:%[dst_port] %[hdr(X-Name)]\"
backend checks
  server up 127.0.0.1:{port} check inter 1h
  server off 127.0.0.1:{port} check disabled
  server follows-off 127.0.0.1:{port} track off
  server unresolved localhost:{port} check init-addr none
defaults hashing from base
  {mode}
  {inherited}
  {default_server}
listen pool
  bind {} accept-proxy
  {own}
  {statements}
  server first 127.0.0.1:{port} weight 2 enabled no-backup
  {servers}
{tail}
",
        binds.join(","),
        socket.display()
    );
    (text, key)
}

#[test]
fn haproxy_agrees_or_the_file_is_doubted() {
    let Some(haproxy) = program("haproxy") else { return };
    let version = haproxy_version(&haproxy);
    let has_hash_key = !version.contains("version 2.");
    let scheme = scheme_of_haproxy(&version);
    let mut tally = Tally::default();
    for seed in 0..200 {
        let folder = tempfile::tempdir().unwrap();
        let [path, socket] = ["haproxy.cfg", "socket"].map(|name| folder.path().join(name));
        let mut dice = Dice(seed << 32);
        let (text, key) = haproxy_file(&mut dice, &socket, free_port(), has_hash_key);
        std::fs::write(&path, &text).unwrap();
        let mut command = Command::new(&haproxy);
        let _server =
            start(command.args(["-db", "-q", "-f"]).arg(&path).env("STATE", "disabled"), &socket, &text);
        let file = RingFile::open(&path).unwrap().pool("pool").options(Builder::new().scheme(scheme));
        tally.judge(file, key, &socket, &mut dice, &text);
    }
    assert!(tally.same >= 100 && tally.rightly_doubted >= 25, "{tally:?}");
}

fn nginx_servers(dice: &mut Dice, port: u16) -> String {
    let server = |_| {
        let weight = dice.seldom(2, &["weight=2", "weight=5", "weight=1 weight=3"]);
        let more = dice.seldom(3, &["down", "max_fails=3", "\n    fail_timeout=9s", "max_conns=90"]);
        let before = dice.seldom(8, &["# ", "# old\r"]);
        let line = format!("{before}server 127.0.0.{}:{port} {weight} {more};\n", 1 + dice.below(HOSTS));
        if before.is_empty() { line } else { line.replacen("\n    ", "", 1) }
    };
    (0..4).map(server).collect()
}

/// A whole file, with the upstream `pool` that includes the file `more`, and the kind of its keys.
fn nginx_file(dice: &mut Dice, folder: &Path, port: u16) -> (String, Key) {
    let (expression, key) = dice.pick(&[
        ("$request_uri", Key::Uri),
        ("$remote_addr", Key::Client),
        ("$binary_remote_addr", Key::Client),
        ("\"${binary_remote_addr}\"", Key::Client),
        ("$http_x_key", Key::Value),
        ("$arg_id", Key::Value),
        ("$cookie_id", Key::Value),
    ]);
    let trap = dice.seldom(6, &["request_uri", "a$binary_remote_addr", "$mapped"]);
    let expression = if trap.is_empty() { expression } else { trap };
    let consistent = if dice.below(20) == 0 { "" } else { "consistent" };
    let before = dice.seldom(4, &["least_conn;", "zone pool 256k;", "ip_hash;"]);
    let after = dice.seldom(4, &["keepalive 4;", "keepalive_timeout 9s;", "random;"]);
    let servers = nginx_servers(dice, port);
    let root = folder.display();
    let paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {root}/{kind};"));
    let listens: String = (1..=HOSTS).map(|host| format!("listen 127.0.0.{host}:{port};")).collect();
    let text = format!(
        "daemon off; master_process off; pid {root}/pid; events {{}}
http {{
  access_log off; {}
  map $host $mapped {{ default $binary_remote_addr; }}
  upstream pool {{
    {before} hash {expression} {consistent}; {after}
    {servers}
    include more;
  }}
  server {{ {listens} return 200 $server_addr:$server_port; }}
  server {{
    listen unix:{root}/socket
      proxy_protocol;
    set_real_ip_from unix:; real_ip_header proxy_protocol;
    location / {{ proxy_pass http://pool; }}
  }}
}}
",
        paths.concat()
    );
    (text, key)
}

#[test]
fn nginx_agrees_or_the_file_is_doubted() {
    let Some(nginx) = program("nginx") else { return };
    let mut tally = Tally::default();
    for seed in 0..100 {
        let folder = tempfile::tempdir().unwrap();
        let [path, socket, log] = ["nginx.conf", "socket", "log"].map(|name| folder.path().join(name));
        let mut dice = Dice(seed << 32);
        let port = free_port();
        let (text, key) = nginx_file(&mut dice, folder.path(), port);
        let more = nginx_servers(&mut dice, port);
        std::fs::write(&path, &text).unwrap();
        std::fs::write(folder.path().join("more"), &more).unwrap();
        let mut command = Command::new(&nginx);
        command.arg("-p").arg(folder.path()).arg("-e").arg(log).arg("-c").arg(&path).stderr(Stdio::null());
        let _server = start(&mut command, &socket, &text);
        tally.judge(RingFile::open(&path).unwrap(), key, &socket, &mut dice, &(text + &more));
    }
    assert!(tally.same >= 50 && tally.rightly_doubted >= 10, "{tally:?}");
}
