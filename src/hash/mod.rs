//! Key hashes. Each is frozen: a change here would move keys.

mod functions;
mod murmur3;
mod notation;
mod xxh3;

use std::fmt;
use std::sync::Arc;

pub(crate) use functions::*;
pub use notation::NativeHash;
pub(crate) use notation::{Digest, Notation};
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

/// A function from a key to its 64-bit hash. One of 32 bits is in the top half.
pub(crate) struct HashFunction {
    /// Two functions have one name if they hash every key alike, the empty key perhaps apart.
    pub(crate) name: &'static str,
    pub(crate) hash: fn(&Salt, &[u8]) -> u64,
    /// The whole digest, if the system's own hash is wider than 64 bits.
    pub(crate) digest: Option<fn(&Salt, &[u8]) -> Digest>,
    /// A tag that the system always applies.
    pub(crate) own_tag: Option<HashTag>,
}

impl fmt::Debug for HashFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

/// What a ring's options add to its hash function.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Salt {
    /// XXH3 under the ring's seed.
    pub(crate) xxh3: Xxh3,
    /// Bytes that are hashed before each key.
    pub(crate) prefix: Option<Arc<[u8]>>,
}

/// A snapshot's way from a key to its 64-bit hash.
#[derive(Clone, Debug)]
pub(crate) struct KeyHasher {
    function: &'static HashFunction,
    tag: Option<HashTag>,
    salt: Salt,
    /// Untagged XXH3, which callers inline: one test on the hot path in place of two.
    inlined: bool,
}

impl KeyHasher {
    pub(crate) fn new(function: &'static HashFunction, salt: Salt, tag: Option<HashTag>) -> Self {
        let inlined = function.name == XXH3.name && tag.is_none();
        Self { function, tag: function.own_tag.or(tag), salt, inlined }
    }

    /// The hasher of keys that are their own digests already.
    pub(crate) fn of_given_hashes() -> Self {
        Self::new(&GIVEN, Salt { xxh3: Xxh3::new(0), prefix: None }, None)
    }

    /// Whether a range of hashes stands for the same keys in both. The empty key alone may differ.
    pub(crate) fn has_space_of(&self, other: &Self) -> bool {
        self.function.name == other.function.name && self.tag == other.tag && self.salt == other.salt
    }

    pub(crate) fn tag(&self) -> Option<HashTag> {
        self.tag
    }

    pub(crate) fn digest(&self, key: &[u8]) -> Digest {
        match self.function.digest {
            Some(digest) => digest(&self.salt, key),
            None => Digest::of_hash(self.hash(key)),
        }
    }

    #[inline(always)]
    pub(crate) fn hash(&self, key: &[u8]) -> u64 {
        if self.inlined { self.salt.xxh3.hash(key) } else { self.hash_out_of_line(key) }
    }

    /// Calls `visit` with the place and hash of each key.
    #[inline(always)]
    pub(crate) fn hash_each<'k>(
        &self,
        keys: impl Iterator<Item = &'k [u8]>,
        mut visit: impl FnMut(usize, u64),
    ) {
        if self.inlined {
            let xxh3 = self.salt.xxh3;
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
        (self.function.hash)(&self.salt, key)
    }
}

#[inline]
pub(crate) fn top_half(hash: u32) -> u64 {
    u64::from(hash) << 32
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
