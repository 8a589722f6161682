//! What the test programs share. Each uses a part of it.

#![allow(dead_code)]

use std::io::Write;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::Child;
use std::time::{Duration, Instant};

use proptest::test_runner::{Config, RngSeed};
use ringsnap::{Builder, Node, NodeId, Scheme, Snapshot};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() }
}

pub fn data(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(path)
}

pub fn random(number: u64) -> u64 {
    xxhash_rust::xxh3::xxh3_64_with_seed(&number.to_le_bytes(), 99)
}

pub fn names(count: usize) -> Vec<String> {
    (0..count).map(|i| format!("node-{i}")).collect()
}

pub fn keys(count: usize) -> Vec<String> {
    (0..count as u64).map(|i| format!("{:x}{}", random(i), "/".repeat(i as usize % 40))).collect()
}

pub fn ring(nodes: usize) -> Snapshot {
    Builder::new().nodes(names(nodes)).build().unwrap()
}

/// Equal nodes in three zones, which every scheme can build.
pub fn builder(scheme: Scheme, nodes: usize) -> Builder {
    builder_of(scheme, equal_nodes(scheme, nodes))
}

pub fn equal_nodes(scheme: Scheme, count: usize) -> Vec<Node> {
    let node = |i: usize| {
        Node::new(format!("10.0.{}.{}:11211", i / 256, i % 256)).with_zone(format!("zone-{}", i % 3))
    };
    (0..count).map(|i| with_own_field(scheme, node(i), i, count)).collect()
}

/// Gives node `i` of `count` the tokens or slots that the scheme needs.
pub fn with_own_field(scheme: Scheme, node: Node, i: usize, count: usize) -> Node {
    let dealt = |slots: u32| (i as u32..slots).step_by(count).map(|slot| slot..=slot);
    match scheme {
        Scheme::Cassandra => node.with_tokens((0..16).map(|token| random(16 * i as u64 + token) as i64)),
        Scheme::RedisCluster => node.with_slots(dealt(16_384)),
        Scheme::Riak => node.with_slots(dealt(1024)),
        _ => node,
    }
}

/// With the options that the scheme needs.
pub fn builder_of(scheme: Scheme, nodes: impl IntoIterator<Item = Node>) -> Builder {
    let builder = Builder::new().scheme(scheme).nodes(nodes);
    if scheme == Scheme::Riak { builder.bucket("users") } else { builder }
}

pub fn owner(ring: &Snapshot, key: impl AsRef<[u8]>) -> &str {
    ring.node(ring.route(key)).name()
}

pub fn names_of(ring: &Snapshot, ids: impl IntoIterator<Item = NodeId>) -> Vec<&str> {
    ids.into_iter().map(|id| ring.node(id).name()).collect()
}

#[track_caller]
pub fn assert_mentions(text: impl ToString, words: &[&str]) {
    let text = text.to_string();
    assert!(words.iter().all(|word| text.contains(word)), "{text:?} should mention {words:?}");
}

/// Waits for something that another thread or process does. The limit only ends a test that hangs.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// Says that a test is skipped, past the harness's capture. `.ci/run` allows no skip for a program
/// that it installs.
pub fn skip(why: &str) {
    let notice =
        format!("\nNOTICE: {} is skipped: {why}\n", std::thread::current().name().unwrap_or("a test"));
    std::io::stderr().write_all(notice.as_bytes()).unwrap();
}

pub fn program(name: &str) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let found = std::env::split_paths(&path)
        .chain(["/usr/sbin".into()])
        .map(|folder| folder.join(name))
        .find(|path| path.is_file());
    if found.is_none() {
        assert!(std::env::var_os("RINGSNAP_REQUIRE_SERVERS").is_none(), "{name} is not installed");
        skip(&format!("{name} is not installed"));
    }
    found
}

/// A loopback port that is free now. It is below the range from which the system gives ports to
/// clients, so it stays free while a server restarts.
pub fn free_port() -> u16 {
    use std::sync::atomic::{AtomicU32, Ordering};
    static NEXT: AtomicU32 = AtomicU32::new(0);
    let candidate =
        || 12_000 + ((std::process::id() % 100 * 200 + NEXT.fetch_add(1, Ordering::SeqCst)) % 20_000) as u16;
    std::iter::repeat_with(candidate).find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}

/// A child process that ends with the test.
pub struct Running(pub Child);

impl Running {
    pub fn signal(&self, signal: &str) {
        let script = format!("kill -{signal} {}", self.0.id());
        assert!(std::process::Command::new("sh").args(["-c", &script]).status().unwrap().success());
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
