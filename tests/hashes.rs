//! Every scheme's hash, on every kernel, against its crate or its plain definition. Keys touch pages that
//! cannot be read, so a load outside a key ends the test.

mod common;

use common::*;
use md5::Digest;
use ringsnap::{Builder, HashAlgorithm, Kernel, NodeId, Scheme, Snapshot};

const LONGEST: usize = 300;

/// A page of random bytes, between two that cannot be read.
fn guarded_page() -> &'static [u8] {
    // SAFETY: the mapping is new and is never unmapped, and the slice is its middle page, made accessible.
    let page = unsafe {
        let size = libc::sysconf(libc::_SC_PAGESIZE) as usize;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        let pages = libc::mmap(std::ptr::null_mut(), 3 * size, libc::PROT_NONE, flags, -1, 0);
        assert_ne!(pages, libc::MAP_FAILED);
        let middle = pages.byte_add(size);
        assert_eq!(libc::mprotect(middle, size, libc::PROT_READ | libc::PROT_WRITE), 0);
        std::slice::from_raw_parts_mut(middle.cast::<u8>(), size)
    };
    for (at, byte) in (0..).zip(&mut *page) {
        // A stretch of ASCII has paths of its own in some hashes.
        *byte = random(at) as u8 & if (1000..2000).contains(&at) { 0x7F } else { 0xFF };
    }
    page
}

fn signed(byte: u8) -> u32 {
    byte.cast_signed() as u32
}

fn one_at_a_time(key: &[u8]) -> u32 {
    let mut hash = 0u32;
    for &byte in key {
        hash = hash.wrapping_add(signed(byte)).wrapping_mul(1025);
        hash ^= hash >> 6;
    }
    hash = hash.wrapping_mul(9);
    (hash ^ hash >> 11).wrapping_mul(32_769)
}

fn haproxy(key: &[u8]) -> u32 {
    let mut hash = key.iter().fold(0u32, |hash, &byte| hash.wrapping_mul(65_599).wrapping_add(byte.into()));
    hash = hash.wrapping_add(0x7ED5_5D16).wrapping_add(hash << 12);
    hash = hash ^ 0xC761_C23C ^ hash >> 19;
    hash = hash.wrapping_add(0x1656_67B1).wrapping_add(hash << 5);
    hash = hash.wrapping_add(0xD3A2_646C) ^ hash << 9;
    hash = hash.wrapping_add(0xFD70_46C5).wrapping_add(hash << 3);
    hash = hash ^ 0xB55A_4F09 ^ hash >> 16;
    hash.wrapping_mul(3_221_225_473)
}

fn cassandra(key: &[u8]) -> u64 {
    let factors = [0x87c3_7b91_1142_53d5u64, 0x4cf5_ad43_2745_937f];
    let scramble = |word: u64, half: usize| {
        word.wrapping_mul(factors[half]).rotate_left([31, 33][half]).wrapping_mul(factors[1 - half])
    };
    let mut state = [0u64; 2];
    let (blocks, tail) = key.as_chunks::<16>();
    for block in blocks {
        for (half, &word) in block.as_chunks().0.iter().enumerate() {
            let mixed = (state[half] ^ scramble(u64::from_le_bytes(word), half)).rotate_left([27, 31][half]);
            let sum = mixed.wrapping_add(state[1 - half]).wrapping_mul(5);
            state[half] = sum.wrapping_add([0x52dc_e729, 0x3849_5ab5][half]);
        }
    }
    for (half, bytes) in tail.chunks(8).enumerate() {
        let word =
            (0..).zip(bytes).fold(0, |word, (at, &byte)| word ^ (byte.cast_signed() as u64) << (8 * at));
        state[half] ^= scramble(word, half);
    }
    let [first, second] = state.map(|half| half ^ key.len() as u64);
    let finish = |word: u64| {
        let word = (word ^ word >> 33).wrapping_mul(0xff51_afd7_ed55_8ccd);
        let word = (word ^ word >> 33).wrapping_mul(0xc4ce_b9fe_1a85_ec53);
        word ^ word >> 33
    };
    let first = first.wrapping_add(second);
    finish(first).wrapping_add(finish(second.wrapping_add(first)))
}

fn tagged(key: &[u8]) -> &[u8] {
    let Some(open) = key.iter().position(|&byte| byte == b'{') else { return key };
    match key[open + 1..].iter().position(|&byte| byte == b'}') {
        Some(len @ 1..) => &key[open + 1..][..len],
        _ => key,
    }
}

fn plain_hash(scheme: Scheme, key: &[u8]) -> u64 {
    let on_top = |hash: u32| u64::from(hash) << 32;
    let big_endian = |digest: &[u8]| u64::from_be_bytes(*digest.first_chunk().unwrap());
    match scheme {
        Scheme::Ring | Scheme::Balanced | Scheme::Replicated | Scheme::Modulo => {
            xxhash_rust::xxh3::xxh3_64(key)
        }
        Scheme::Nginx => on_top(crc32fast::hash(key)),
        Scheme::Twemproxy | Scheme::TwemproxyMd5 if key.is_empty() => 0,
        Scheme::Twemproxy => {
            on_top(key.iter().fold(0x8422_2325, |hash: u32, &byte| (hash ^ signed(byte)).wrapping_mul(0x1B3)))
        }
        Scheme::Libmemcached | Scheme::Spymemcached | Scheme::TwemproxyMd5 => {
            on_top(u32::from_le_bytes(*md5::Md5::digest(key).first_chunk().unwrap()))
        }
        Scheme::Uhashring => big_endian(&md5::Md5::digest(key)),
        Scheme::LibmemcachedUnweighted => on_top(one_at_a_time(key)),
        Scheme::EnvoyRing | Scheme::EnvoyMaglev => xxhash_rust::xxh64::xxh64(key, 0),
        Scheme::Cassandra => cassandra(key),
        Scheme::Haproxy | Scheme::Haproxy30 => on_top(haproxy(key)),
        Scheme::RedisCluster => crc::Crc::<u16>::new(&crc::CRC_16_XMODEM).checksum(tagged(key)).into(),
        Scheme::Riak => {
            let start = b"\x83\x68\x02\x6d\0\0\0\x05users\x6d";
            big_endian(&sha1::Sha1::digest([start, &(key.len() as u32).to_be_bytes()[..], key].concat()))
        }
        _ => panic!("{scheme} needs its plain hash here"),
    }
}

fn on_each_kernel(ring: &Snapshot) -> Vec<Snapshot> {
    Kernel::ALL.iter().filter_map(|&kernel| ring.with_kernel(kernel).ok()).collect()
}

#[track_caller]
fn check(rings: &[Snapshot], keys: &[&[u8]], plain: impl Fn(&[u8]) -> u64) {
    let wanted: Vec<_> = keys.iter().map(|key| plain(key)).collect();
    for ring in rings {
        let mut hashes = vec![0; keys.len()];
        let mut owners = vec![NodeId::default(); keys.len()];
        ring.hash_batch(keys, &mut hashes);
        ring.route_batch(keys, &mut owners);
        for (at, key) in keys.iter().enumerate() {
            let case = (ring.scheme(), ring.kernel(), key.len(), at, keys.len());
            assert_eq!(hashes[at], wanted[at], "{case:?}");
            assert_eq!(owners[at], ring.route_hash(wanted[at]), "{case:?}");
        }
    }
}

#[test]
fn keys_of_one_length_at_the_edges_of_a_page() {
    let page = guarded_page();
    for &scheme in Scheme::ALL {
        let rings = on_each_kernel(&builder(scheme, 20).build().unwrap());
        for len in 0..=LONGEST {
            let starts = [0, page.len() - len]
                .into_iter()
                .chain((0..len % 67 + 12).map(|at| 1000 + at * (len % 2 * 9 + 1)));
            let keys: Vec<_> = starts.map(|start| &page[start..][..len]).collect();
            check(&rings, &keys, |key| plain_hash(scheme, key));
            for key in &keys[..2] {
                assert_eq!(rings[0].hash(key), plain_hash(scheme, key), "{scheme}, {len} bytes");
            }
        }
    }
}

/// Each key starts or ends at a guard, and the batches' sizes straddle those of the runs and chunks.
fn mixed_batches(page: &[u8]) -> impl Iterator<Item = Vec<&[u8]>> {
    let sizes = [(1, 300), (13, 20), (65, 40), (129, 9), (513, 130), (1100, LONGEST), (2100, 33), (200, 32)];
    sizes.into_iter().map(move |(count, longest)| {
        let key = |at: u64| {
            let len = random(at + count) as usize % (longest + 1);
            if at.is_multiple_of(2) { &page[..len] } else { &page[page.len() - len..] }
        };
        (0..count).map(key).collect()
    })
}

#[test]
fn keys_of_mixed_length_at_the_edges_of_a_page() {
    let page = guarded_page();
    for &scheme in Scheme::ALL {
        let rings = on_each_kernel(&builder(scheme, 20).build().unwrap());
        mixed_batches(page).for_each(|keys| check(&rings, &keys, |key| plain_hash(scheme, key)));
    }
}

#[test]
fn keys_that_belie_the_first_of_their_batch() {
    let page = guarded_page();
    let rings = on_each_kernel(&ring(20));
    for usual in [4, 16, 20, 36, 70] {
        let lengths = std::iter::repeat_n(usual, 40).chain(0..=LONGEST);
        let keys: Vec<_> = lengths.map(|len| &page[page.len() - len..]).collect();
        check(&rings, &keys, xxhash_rust::xxh3::xxh3_64);
    }
}

#[test]
fn seeds_tags_and_long_buckets_hold_in_a_batch() {
    let page = guarded_page();
    let seeded = builder(Scheme::Ring, 20).seed(u64::MAX - 5).hash_tag(b'{', b'}').build().unwrap();
    let twemproxy = builder(Scheme::Twemproxy, 20).hash_tag(b'{', b'}').build().unwrap();
    let texts: Vec<_> =
        (0..700).map(|at| format!("{}{{{}}}", "a".repeat(at % 23), "b".repeat(at % 41))).collect();
    for keys in mixed_batches(page).chain([texts.iter().map(String::as_bytes).collect()]) {
        check(&on_each_kernel(&seeded), &keys, |key| {
            xxhash_rust::xxh3::xxh3_64_with_seed(tagged(key), u64::MAX - 5)
        });
        check(&on_each_kernel(&twemproxy), &keys, |key| plain_hash(Scheme::Twemproxy, tagged(key)));
        for bucket_len in [1, 50, 230, 255] {
            let riak = builder(Scheme::Riak, 20).bucket("b".repeat(bucket_len)).build().unwrap();
            check(&on_each_kernel(&riak), &keys, |key| riak.hash(key));
        }
    }
}

/// The recorded placements show that these hashes are right. This shows that a batch has the same.
#[test]
fn chosen_hashes_and_rules_hold_in_a_batch() {
    let page = guarded_page();
    let uris: Vec<_> = keys(300).iter().map(|key| format!("/{key}/a?b/{key}")).collect();
    let addresses: Vec<_> =
        (0..300).map(|at| format!("{}{}", ["10.0.0.", "2001:db8::"][at % 2], at % 256)).collect();
    let texts = [&uris, &addresses].map(|keys| keys.iter().map(String::as_bytes).collect());
    let mut built = 0;
    for scheme in [Scheme::Haproxy, Scheme::Twemproxy, Scheme::EnvoyRing] {
        for (&algorithm, rule) in
            HashAlgorithm::ALL.iter().flat_map(|hash| ["", "address", "uri depth 2"].map(|rule| (hash, rule)))
        {
            let options =
                rule.parse().into_iter().fold(builder(scheme, 5).key_hash(algorithm), Builder::key_rule);
            let Ok(ring) = options.build() else { continue };
            built += 1;
            for keys in mixed_batches(page).take(5).chain(texts.clone()) {
                check(&on_each_kernel(&ring), &keys, |key| ring.hash(key));
            }
            assert!(scheme != Scheme::Twemproxy || ring.hash("") == 0, "{algorithm}");
        }
    }
    assert_eq!(built, 8 * 3 + 2 + 12 + 2);
}

/// Under emulation, this shows that the CPU is the one that the run is meant for.
#[test]
fn the_kernel_is_the_expected_one() {
    let fastest = Kernel::ALL.iter().find(|kernel| kernel.is_available()).unwrap().to_string();
    assert_eq!(ring(3).kernel().name(), std::env::var("RINGSNAP_EXPECT_KERNEL").unwrap_or(fastest));
}
