//! Key hashes. Each is frozen: a change here would move keys.

mod murmur3;
mod notation;
mod xxh3;

use md5::{Digest, Md5};

pub use notation::NativeHash;
pub(crate) use notation::Notation;
pub(crate) use xxh3::Xxh3;

/// Two bytes that enclose the part of a key to hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct HashTag {
    pub(crate) open: u8,
    pub(crate) close: u8,
}

impl HashTag {
    /// What lies between the first open byte and the next close byte, or else the whole key.
    pub(crate) fn select(self, key: &[u8]) -> &[u8] {
        let inside = || {
            let rest = &key[key.iter().position(|&byte| byte == self.open)? + 1..];
            Some(&rest[..rest.iter().position(|&byte| byte == self.close)?])
        };
        inside().filter(|inside| !inside.is_empty()).unwrap_or(key)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum HashFunction {
    Xxh3,
    Xxh64,
    Crc32,
    Md5,
    TwemproxyMd5,
    TwemproxyFnv,
    CassandraMurmur3,
    /// No scheme's own: the key is its hash, as eight little-endian bytes.
    Given,
}

/// A snapshot's way from a key to its 64-bit hash. Equal hashers hash every key alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct KeyHasher {
    function: HashFunction,
    tag: Option<HashTag>,
    xxh3: Xxh3,
    /// Untagged XXH3, which callers inline: one test on the hot path in place of two.
    inlined: bool,
}

impl KeyHasher {
    pub(crate) fn new(function: HashFunction, seed: u64, tag: Option<HashTag>) -> Self {
        let inlined = function == HashFunction::Xxh3 && tag.is_none();
        Self { function, tag, xxh3: Xxh3::new(seed), inlined }
    }

    /// Whether a range of hashes stands for the same keys in both. The empty key alone may differ.
    pub(crate) fn has_space_of(&self, other: &Self) -> bool {
        let space = |hasher: &Self| match hasher.function {
            HashFunction::TwemproxyMd5 => Self { function: HashFunction::Md5, ..*hasher },
            _ => *hasher,
        };
        space(self) == space(other)
    }

    #[inline(always)]
    pub(crate) fn hash(&self, key: &[u8]) -> u64 {
        if self.inlined { self.xxh3.hash(key) } else { self.hash_out_of_line(key) }
    }

    /// Calls `visit` with the place and hash of each key.
    #[inline(always)]
    pub(crate) fn hash_each<'k>(
        &self,
        keys: impl Iterator<Item = &'k [u8]>,
        mut visit: impl FnMut(usize, u64),
    ) {
        if self.inlined {
            let xxh3 = self.xxh3;
            for (at, key) in keys.enumerate() {
                // Keeps the compiler from vectorising the hash, whose wide multiplies are faster singly.
                std::hint::black_box(());
                visit(at, xxh3.hash(key));
            }
        } else {
            keys.enumerate().for_each(|(at, key)| visit(at, self.hash_out_of_line(key)));
        }
    }

    #[inline(never)]
    fn hash_out_of_line(&self, key: &[u8]) -> u64 {
        let key = self.tag.map_or(key, |tag| tag.select(key));
        match self.function {
            HashFunction::Xxh3 => self.xxh3.hash(key),
            HashFunction::Xxh64 => xxhash_rust::xxh64::xxh64(key, 0),
            HashFunction::Crc32 => top_half(crc32fast::hash(key)),
            HashFunction::TwemproxyMd5 | HashFunction::TwemproxyFnv if key.is_empty() => 0,
            HashFunction::Md5 | HashFunction::TwemproxyMd5 => top_half(md5_words(key)[0]),
            HashFunction::TwemproxyFnv => top_half(twemproxy_fnv(key)),
            HashFunction::CassandraMurmur3 => murmur3::token(key).cast_unsigned(),
            HashFunction::Given => key.first_chunk().map_or(0, |&bytes| u64::from_le_bytes(bytes)),
        }
    }
}

#[inline]
pub(crate) fn top_half(hash: u32) -> u64 {
    u64::from(hash) << 32
}

/// An MD5 digest as four little-endian words.
pub(crate) fn md5_words(bytes: &[u8]) -> [u32; 4] {
    bytemuck::cast(<[u8; 16]>::from(Md5::digest(bytes)))
}

/// twemproxy's `fnv1a_64`, which runs in 32 bits on signed characters.
fn twemproxy_fnv(key: &[u8]) -> u32 {
    key.iter().fold(0x8422_2325, |hash, &byte| (hash ^ byte.cast_signed() as u32).wrapping_mul(0x1B3))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tag_selects_only_a_first_pair_with_something_inside() {
        let braces = HashTag { open: b'{', close: b'}' };
        for (key, hashed) in [("a{b}c", "b"), ("{}a{b}", "{}a{b}"), ("a{b", "a{b"), ("}{{x}}", "{x")] {
            assert_eq!(braces.select(key.as_bytes()), hashed.as_bytes());
        }
        assert_eq!(HashTag { open: b'$', close: b'$' }.select(b"a$b$c$"), b"b");
    }
}
