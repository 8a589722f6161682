//! Rings and keys. All are made before any timing.

use std::hash::{Hash, Hasher};
use std::net::{Ipv4Addr, SocketAddr};

use ringsnap::{Builder, Node, Scheme, Snapshot};
use xxhash_rust::xxh3::xxh3_64;

/// Too many for the cache to learn which part of a large ring they touch.
pub const KEY_COUNT: usize = 1 << 21;

#[derive(Clone, Copy)]
pub struct Size {
    pub nodes: usize,
    pub points: u32,
    pub label: &'static str,
}

pub const SIZES: [Size; 6] = [
    Size { nodes: 10, points: 160, label: "10" },
    Size { nodes: 100, points: 160, label: "100" },
    Size { nodes: 1000, points: 160, label: "1,000" },
    Size { nodes: 10_000, points: 160, label: "10,000" },
    Size { nodes: 100_000, points: 160, label: "100,000" },
    Size { nodes: 2048, points: 10_000, label: "2,048 × 10,000" },
];

impl Size {
    pub fn addresses(self) -> impl Iterator<Item = SocketAddr> {
        (0..self.nodes as u32).map(|index| (Ipv4Addr::from_bits(10 << 24 | index), 11211).into())
    }

    pub fn names(self) -> Vec<String> {
        self.addresses().map(|address| address.to_string()).collect()
    }

    pub fn builder(self) -> Builder {
        Builder::new().points(self.points).nodes(self.names())
    }

    /// Equal nodes in three zones. A ring has this size's points a node, and a table its usual size.
    pub fn ring_of(self, scheme: Scheme) -> Snapshot {
        let points = self.points as usize;
        let node = |(at, name): (usize, String)| {
            let node = Node::new(name).with_zone(format!("zone-{}", at % 3));
            let dealt = |slots: u32| (at as u32..slots).step_by(self.nodes).map(|slot| slot..=slot);
            match scheme {
                Scheme::Cassandra => {
                    node.with_tokens((0..points).map(|token| random(points * at + token) as i64))
                }
                Scheme::Haproxy => node.with_weight(points as f64 / 16.0),
                Scheme::RedisCluster => node.with_slots(dealt(16_384)),
                Scheme::Riak => node.with_slots(dealt(1024)),
                _ => node,
            }
        };
        let builder = Builder::new().scheme(scheme).nodes(self.names().into_iter().enumerate().map(node));
        let builder = match scheme {
            Scheme::EnvoyRing => builder.min_ring_size(self.total_points() as u32),
            Scheme::Riak => builder.bucket("users"),
            _ => builder,
        };
        builder.build().expect("a valid ring")
    }

    pub fn total_points(self) -> usize {
        self.nodes * self.points as usize
    }
}

/// The place of an address in [`Size::addresses`].
pub fn index_of(address: SocketAddr) -> u32 {
    match address {
        SocketAddr::V4(address) => address.ip().to_bits() & 0xFF_FFFF,
        SocketAddr::V6(_) => u32::MAX,
    }
}

/// A `u64` key: bytes to those who take bytes, and a number to those who take `Hash`.
#[derive(PartialEq, Eq)]
pub struct Number([u8; 8]);

impl AsRef<[u8]> for Number {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Hash for Number {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(u64::from_le_bytes(self.0));
    }
}

pub struct Inputs {
    pub hashes: Vec<u64>,
    pub numbers: Vec<Number>,
    pub short: Vec<[u8; 16]>,
    /// From 3 to 25 bytes.
    pub mixed: Vec<&'static [u8]>,
    pub uuids: Vec<&'static [u8]>,
    /// From 30 to 125 bytes.
    pub urls: Vec<String>,
}

pub fn random(number: usize) -> u64 {
    xxh3_64(&number.to_le_bytes())
}

fn mixed_key(hash: u64) -> String {
    let kind = ["u", "cart", "session", "product:price", "feed:home:page"][(hash % 5) as usize];
    format!("{kind}:{}", (hash >> 16) % 10u64.pow(3 + (hash >> 8) as u32 % 8))
}

fn uuid(hash: u64) -> String {
    let digits = format!("{hash:016x}{:016x}", random(hash as usize));
    [&digits[..8], &digits[8..12], &digits[12..16], &digits[16..20], &digits[20..]].join("-")
}

fn in_one_buffer(keys: impl Iterator<Item = String>) -> Vec<&'static [u8]> {
    let keys: Vec<_> = keys.collect();
    let mut rest = keys.concat().leak().as_bytes();
    keys.iter().map(|key| rest.split_off(..key.len()).expect("the buffer has every key")).collect()
}

/// The usual form of keys, whose length the compiler doesn't know.
pub fn slices(keys: &[impl AsRef<[u8]>]) -> Vec<&[u8]> {
    std::hint::black_box(keys.iter().map(AsRef::as_ref).collect())
}

impl Inputs {
    pub fn generate() -> Self {
        let hashes: Vec<_> = (0..KEY_COUNT).map(random).collect();
        let path = "assets/2026/thumbnails/".repeat(5);
        Self {
            numbers: hashes.iter().map(|hash| Number(hash.to_le_bytes())).collect(),
            short: hashes
                .iter()
                .map(|hash| format!("{hash:016x}").into_bytes().try_into().expect("16 digits"))
                .collect(),
            urls: hashes
                .iter()
                .map(|hash| {
                    format!("https://example.org/{}{:010x}", &path[..(hash % 96) as usize], hash >> 24)
                })
                .collect(),
            mixed: in_one_buffer(hashes.iter().map(|&hash| mixed_key(hash))),
            uuids: in_one_buffer(hashes.iter().map(|&hash| uuid(hash))),
            hashes,
        }
    }
}
