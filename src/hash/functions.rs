//! The hash functions that the schemes name.

use crc::{CRC_16_XMODEM, Crc, Table};
use md5::{Digest as _, Md5};
use sha1::Sha1;

use super::{Digest, HashFunction, HashTag, Salt, murmur3, top_half};

pub(crate) static XXH3: HashFunction = HashFunction::new("XXH3", |salt, key| salt.xxh3.hash(key));

pub(crate) static XXH64: HashFunction =
    HashFunction::new("XXH64", |_, key| xxhash_rust::xxh64::xxh64(key, 0));

pub(crate) static CRC32: HashFunction = HashFunction::new("CRC-32", |_, key| top_half(crc32fast::hash(key)));

pub(crate) static KETAMA_MD5: HashFunction =
    HashFunction::new("ketama's MD5", |_, key| top_half(md5_words(key)[0]));

pub(crate) static TWEMPROXY_MD5: HashFunction =
    HashFunction::new("ketama's MD5", |_, key| if key.is_empty() { 0 } else { top_half(md5_words(key)[0]) });

pub(crate) static TWEMPROXY_FNV: HashFunction =
    HashFunction::new(
        "twemproxy's FNV",
        |_, key| if key.is_empty() { 0 } else { top_half(twemproxy_fnv(key)) },
    );

pub(crate) static CASSANDRA_MURMUR3: HashFunction =
    HashFunction::new("Cassandra's Murmur3", |_, key| murmur3::token(key).cast_unsigned());

pub(crate) static ONE_AT_A_TIME: HashFunction =
    HashFunction::new("one-at-a-time", |_, key| top_half(one_at_a_time(key)));

pub(crate) static HAPROXY_SDBM: HashFunction =
    HashFunction::new("HAProxy's sdbm", |_, key| top_half(avalanche(sdbm(key))));

/// It is taken by its remainder, so it stays in the low bits.
pub(crate) static REDIS_CRC16: HashFunction = HashFunction {
    own_tag: Some(HashTag { open: b'{', close: b'}' }),
    ..HashFunction::new("CRC-16", |_, key| XMODEM.checksum(key).into())
};
static XMODEM: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_XMODEM);

pub(crate) static WHOLE_MD5: HashFunction = HashFunction {
    digest: Some(|_, key| whole_md5(key)),
    ..HashFunction::new("MD5", |_, key| whole_md5(key).hash())
};

pub(crate) static RIAK_SHA1: HashFunction = HashFunction {
    digest: Some(riak_sha1),
    ..HashFunction::new("Riak's SHA-1", |salt, key| riak_sha1(salt, key).hash())
};

/// No scheme's own: the key is a digest already.
pub(super) static GIVEN: HashFunction = HashFunction {
    digest: Some(|_, key| Digest::new(key)),
    ..HashFunction::new("given", |_, key| Digest::new(key).hash())
};

impl HashFunction {
    /// A function of at most 64 bits.
    pub(crate) const fn new(name: &'static str, hash: fn(&Salt, &[u8]) -> u64) -> Self {
        Self { name, hash, digest: None, own_tag: None }
    }
}

/// An MD5 digest as four little-endian words.
pub(crate) fn md5_words(bytes: &[u8]) -> [u32; 4] {
    bytemuck::cast(<[u8; 16]>::from(Md5::digest(bytes)))
}

pub(crate) fn whole_md5(bytes: &[u8]) -> Digest {
    Digest::new(&Md5::digest(bytes))
}

/// twemproxy's `fnv1a_64`, which runs in 32 bits on signed characters.
fn twemproxy_fnv(key: &[u8]) -> u32 {
    key.iter().fold(0x8422_2325, |hash, &byte| (hash ^ byte.cast_signed() as u32).wrapping_mul(0x1B3))
}

/// Jenkins's hash as libmemcached has it, on signed characters.
pub(crate) fn one_at_a_time(key: &[u8]) -> u32 {
    let mut hash = 0u32;
    for &byte in key {
        hash = hash.wrapping_add(byte.cast_signed() as u32);
        hash = hash.wrapping_add(hash << 10);
        hash ^= hash >> 6;
    }
    hash = hash.wrapping_add(hash << 3);
    hash ^= hash >> 11;
    hash.wrapping_add(hash << 15)
}

fn sdbm(key: &[u8]) -> u32 {
    key.iter().fold(0, |hash: u32, &byte| hash.wrapping_mul(65_599).wrapping_add(byte.into()))
}

/// HAProxy's one-to-one mixing of 32 bits.
pub(crate) fn avalanche(mut bits: u32) -> u32 {
    bits = bits.wrapping_mul(4097).wrapping_add(0x7ED5_5D16);
    bits = bits ^ (bits >> 19) ^ 0xC761_C23C;
    bits = bits.wrapping_mul(33).wrapping_add(0x1656_67B1);
    bits = bits.wrapping_add(0xD3A2_646C) ^ (bits << 9);
    bits = bits.wrapping_mul(9).wrapping_add(0xFD70_46C5);
    bits = bits ^ (bits >> 16) ^ 0xB55A_4F09;
    bits.wrapping_mul(0xC000_0001)
}

/// The prefix is Erlang's external form of the pair of bucket and key, up to the key's length.
fn riak_sha1(salt: &Salt, key: &[u8]) -> Digest {
    let mut sha1 = Sha1::new();
    sha1.update(salt.prefix.as_deref().unwrap_or_default());
    sha1.update((key.len() as u32).to_be_bytes());
    sha1.update(key);
    Digest::new(&sha1.finalize())
}
