//! From a key to its hash. Each function is frozen: a change here would move keys.
//!
//! One key is hashed by plain code, mostly a crate's. A batch can be hashed several times as fast, because a vector
//! can take the same step for many keys at once.
//!
//! # The way of one batch
//!
//! ```text
//! the caller's keys  ->  a block  ->  pieces  ->  lanes  ->  hashes
//!  slices, a column      64 keys     16 bytes    a key in     to the
//!  or numbers                        of each     each         index
//! ```
//!
//! 1. [`keys`] notes where the next 64 keys are. Only this step is compiled for each type of key.
//! 2. A hash [`tag`] or a key [`rule`] narrows each key to the part that is hashed.
//! 3. The scheme's function, from [`functions`], hashes the block. Take `user:42` and `session:1234567890`. The longer
//!    has two pieces, so both are read as two, and the shorter gets zeros. Each step of the hash is then taken once
//!    for both, and the lane of the shorter key keeps its state when that key is done.
//!
//! No step reads a byte outside a key. Each group prefetches as much memory as it takes up, 2 KB further on, so that
//! waiting for later keys overlaps with hashing these. A hash that has no groups does so for each key.
//!
//! # The words of this module
//!
//! | Word | Meaning |
//! |---|---|
//! | block | Up to 64 keys that are hashed in one call. |
//! | piece | 16 bytes of a key, with zeros where they would be outside it. |
//! | lane | One key's part of a vector. |
//! | group | The keys that fill the lanes of the vectors that work side by side. |
//!
//! MD5, SHA-1, XXH64, Murmur3 and the bytewise hashes are each written once, over [`lanes`]. [`xxh3`] and the CRCs
//! in `clmul` need multiplies that not every instruction set has, so they have their own code.

mod algorithm;
mod bytewise;
#[cfg(target_arch = "x86_64")]
mod clmul;
mod functions;
mod keys;
mod lanes;
mod lengths;
mod md5;
mod murmur3;
mod notation;
mod padding;
mod piece;
mod rare;
mod rule;
mod sha1;
mod tag;
mod xxh3;
mod xxh64;

use std::fmt;
use std::sync::Arc;

pub use algorithm::HashAlgorithm;
pub(crate) use bytewise::avalanche;
pub(crate) use functions::*;
pub(crate) use keys::{BLOCK, Keys, Numbers};
pub(crate) use md5::whole_md5;
pub use notation::NativeHash;
pub(crate) use notation::{Digest, Notation};
pub(crate) use rule::with_address_bytes;
pub use rule::{KeyRule, UriPart};
pub(crate) use tag::HashTag;
pub(crate) use xxh3::Xxh3;

use crate::cpu::Simd;
use keys::{Key, Room, prefetch_after_entries, prefetch_after_keys, prefetch_if_scattered};

/// Writes the hash of each key of a block, and prefetches the memory after them.
type BlockFunction = fn(&Salt, Simd, &[Key<'_>], &mut [u64]);

/// A function from a key to its 64-bit hash. One of 32 bits is in the top half.
pub(crate) struct HashFunction {
    /// Two functions have one name if they hash every key alike, the empty key perhaps apart.
    pub(crate) name: &'static str,
    pub(crate) hash: fn(&Salt, &[u8]) -> u64,
    /// The same for many keys, if there is a faster way than one by one.
    hash_block: Option<BlockFunction>,
    /// The whole digest, if the system's own hash is wider than 64 bits.
    pub(crate) digest: Option<fn(&Salt, &[u8]) -> Digest>,
    /// A tag that the system always applies.
    pub(crate) own_tag: Option<HashTag>,
}

impl HashFunction {
    /// A function of at most 64 bits.
    pub(crate) const fn new(name: &'static str, hash: fn(&Salt, &[u8]) -> u64) -> Self {
        Self { name, hash, hash_block: None, digest: None, own_tag: None }
    }

    const fn with_blocks(self, hash_block: BlockFunction) -> Self {
        Self { hash_block: Some(hash_block), ..self }
    }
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

/// Which bytes of a key are hashed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum KeyPart {
    Whole,
    Tagged(HashTag),
    Uri(UriPart),
    /// The bytes of the address that the key spells.
    Address,
}

impl KeyPart {
    /// No scheme takes both a rule and a tag.
    pub(crate) fn new(rule: KeyRule, tag: Option<HashTag>) -> Self {
        match rule {
            KeyRule::Text => tag.map_or(Self::Whole, Self::Tagged),
            KeyRule::Address => Self::Address,
            KeyRule::Uri(part) => Self::Uri(part),
        }
    }

    /// What `read` gives for this part of the key.
    #[inline(always)]
    pub(crate) fn with_bytes<T>(self, key: &[u8], read: impl Fn(&[u8]) -> T) -> T {
        match self {
            Self::Whole => read(key),
            Self::Tagged(tag) => read(tag.select(key)),
            Self::Uri(part) => read(part.select(key)),
            // The bytes of a real IPv4 address may spell an IPv6 address that no client has, such as `::12`.
            Self::Address if key.len() == 4 => read(key),
            Self::Address => with_address_bytes(key, &read).unwrap_or_else(|| read(key)),
        }
    }
}

/// A snapshot's way from a key to its 64-bit hash.
#[derive(Clone, Debug)]
pub(crate) struct KeyHasher {
    function: &'static HashFunction,
    part: KeyPart,
    salt: Salt,
    /// Untagged XXH3, which callers inline: one test on the hot path in place of two.
    inlined: bool,
}

impl KeyHasher {
    pub(crate) fn new(function: &'static HashFunction, salt: Salt, part: KeyPart) -> Self {
        let inlined = function.name == XXH3.name && part == KeyPart::Whole;
        Self { function, part: function.own_tag.map_or(part, KeyPart::Tagged), salt, inlined }
    }

    /// The hasher of keys that are their own digests already.
    pub(crate) fn of_given_hashes() -> Self {
        Self::plain(&GIVEN)
    }

    /// Hashes whole keys, with no seed.
    pub(crate) fn plain(function: &'static HashFunction) -> Self {
        Self::new(function, Salt { xxh3: Xxh3::new(0), prefix: None }, KeyPart::Whole)
    }

    /// Whether a range of hashes stands for the same keys in both. The empty key alone may differ.
    pub(crate) fn has_space_of(&self, other: &Self) -> bool {
        self.function.name == other.function.name && self.part == other.part && self.salt == other.salt
    }

    pub(crate) fn part(&self) -> KeyPart {
        self.part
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

    /// Whether [`hash`](Self::hash) is so quick that a few keys are done before a block of them is set up.
    #[inline(always)]
    pub(crate) fn is_inlined(&self) -> bool {
        self.inlined
    }

    /// Writes the hashes of as many keys, from `start` on, as `out` has places, which is up to a [`BLOCK`]. Without
    /// `simd`, each key is hashed by itself.
    #[inline(always)]
    pub(crate) fn hash_block(
        &self,
        simd: Option<Simd>,
        keys: &(impl Keys + ?Sized),
        start: usize,
        out: &mut [u64],
    ) {
        let len = out.len();
        // Too many requests at once stall the CPU, so half of them wait until the block is hashed.
        let (earlier, later) = keys.entries()[start..][..len].split_at(len / 2);
        prefetch_after_entries(earlier);
        match (keys.as_numbers(), simd) {
            (Some(numbers), Some(simd)) if self.inlined => {
                self.salt.xxh3.hash_numbers(simd, &numbers[start..], out)
            }
            _ => {
                let mut room = Room::new();
                let block = room.fill(keys.some(start, len));
                prefetch_if_scattered(block, keys, start + len);
                self.hash_keys(simd, block, out);
            }
        }
        prefetch_after_entries(later);
    }

    fn hash_keys(&self, simd: Option<Simd>, keys: &mut [Key<'_>], out: &mut [u64]) {
        // The bytes of an address are not in its key.
        let Some((simd, hash_block)) =
            simd.zip(self.function.hash_block).filter(|_| self.part != KeyPart::Address)
        else {
            prefetch_after_keys(keys);
            return out.iter_mut().zip(keys).for_each(|(hash, key)| *hash = self.hash_out_of_line(key));
        };
        match self.part {
            KeyPart::Tagged(tag) => tag.select_each(simd, keys),
            KeyPart::Uri(part) => keys.iter_mut().for_each(|key| *key = Key::new(part.select(key.bytes()))),
            KeyPart::Whole | KeyPart::Address => {}
        }
        hash_block(&self.salt, simd, keys, out);
    }

    #[inline(always)]
    fn hash_out_of_line(&self, key: &[u8]) -> u64 {
        match self.part {
            KeyPart::Whole => (self.function.hash)(&self.salt, key),
            _ => self.hash_part(key),
        }
    }

    #[inline(never)]
    fn hash_part(&self, key: &[u8]) -> u64 {
        self.part.with_bytes(key, |bytes| (self.function.hash)(&self.salt, bytes))
    }
}

#[inline]
pub(crate) fn top_half(hash: u32) -> u64 {
    u64::from(hash) << 32
}
