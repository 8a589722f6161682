//! XXH3-64, with the cases of 4 to 128 bytes in a form that always inlines.
//!
//! For such keys a call costs as much as the hash, and the compiler declines to inline the general
//! function. Other lengths go to `xxhash_rust`, which the tests hold these cases to. Only AVX-512 has lanes for it,
//! because a narrower vector builds its 128-bit products more slowly than ordinary registers do.

#[cfg(target_arch = "x86_64")]
mod avx512;
mod counted;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::keys::{Key, Lookahead};
use super::lengths::{Lengths, Places};
use super::piece::{half_word_at, word_at};
use crate::cpu::Simd;

/// The keys of one turn of the plain loop, which the compiler unrolls.
const GROUP: usize = 8;

const LENGTH_FACTOR: u64 = 0x9e37_79b1_85eb_ca87;
const FACTOR_4_TO_8: u64 = 0x9fb2_1c65_1e98_df25;
const AVALANCHE_FACTOR: u64 = 0x1656_6791_9e37_79f9;

/// The first words of XXH3's default secret.
const SECRET: [u64; 16] = [
    0xbe4b_a423_396c_feb8,
    0x1cad_21f7_2c81_017c,
    0xdb97_9083_e96d_d4de,
    0x1f67_b3b7_a4a4_4072,
    0x78e5_c0cc_4ee6_79cb,
    0x2172_ffcc_7dd0_5a82,
    0x8e24_43f7_7446_08b8,
    0x4c26_3a81_e690_35e0,
    0xcb00_c391_bb52_283c,
    0xa32e_531b_8b65_d088,
    0x4ef9_0da2_9748_6471,
    0xd8ac_dea9_46ef_1938,
    0x3f34_9ce3_3f76_faa8,
    0x1d4f_0bc7_c7bb_dcf9,
    0x3159_b4cd_4be0_518a,
    0x6473_78d9_c97e_9fc8,
];

/// A seed, with the constants that follow from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Xxh3 {
    keys_9_to_16: [u64; 2],
    key_4_to_8: u64,
    seed: u64,
    secret: [u64; 16],
}

impl Xxh3 {
    pub(crate) const fn new(seed: u64) -> Self {
        let mut secret = SECRET;
        let mut at = 0;
        while at < secret.len() {
            secret[at] = secret[at].wrapping_add(seed);
            secret[at + 1] = secret[at + 1].wrapping_sub(seed);
            at += 2;
        }
        let mirrored = seed ^ ((seed as u32).swap_bytes() as u64) << 32;
        Self {
            keys_9_to_16: [
                (SECRET[3] ^ SECRET[4]).wrapping_add(seed),
                (SECRET[5] ^ SECRET[6]).wrapping_sub(seed),
            ],
            key_4_to_8: (SECRET[1] ^ SECRET[2]).wrapping_sub(mirrored),
            seed,
            secret,
        }
    }

    #[inline(always)]
    pub(crate) fn hash(&self, key: &[u8]) -> u64 {
        match key.len() {
            9..=16 => self.hash_9_to_16(key),
            4..=8 => self.hash_4_to_8(key),
            17..=32 => in_pairs(key, &self.secret, 1),
            _ => self.other_length(key),
        }
    }

    pub(super) fn hash_block(&self, simd: Simd, keys: &[Key<'_>], out: &mut [u64]) {
        match simd {
            #[cfg(target_arch = "x86_64")]
            Simd::Avx512(avx512) => avx512::hash_block(avx512, self, keys, out),
            _ => self.hash_by_length(simd, keys, out),
        }
    }

    /// Hashes the eight little-endian bytes of each number.
    pub(super) fn hash_numbers(&self, simd: Simd, numbers: &[u64], out: &mut [u64]) {
        // The compiler puts this in lanes where they pay, since it needs no 128-bit product.
        simd.run(
            #[inline(always)]
            || {
                for (hash, number) in out.iter_mut().zip(numbers) {
                    *hash = self.hash_4_to_8(&number.to_le_bytes());
                }
            },
        );
    }

    /// Takes the keys one by one, in order as long as they are of the first one's case, and the rest case by case.
    fn hash_by_length(&self, simd: Simd, keys: &[Key<'_>], out: &mut [u64]) {
        simd.run(
            #[inline(always)]
            || {
                let done = match keys.first().map_or(0, |key| key.len()) {
                    9..=16 => self.hash_while::<9, 16>(keys, out),
                    4..=8 => self.hash_while::<4, 8>(keys, out),
                    17..=32 => self.hash_while::<17, 32>(keys, out),
                    _ => self.hash_while::<33, 64>(keys, out),
                };
                if done < keys.len() {
                    self.hash_cases(&keys[done..], &mut out[done..]);
                }
            },
        );
    }

    /// Returns how many keys it has hashed.
    #[inline(always)]
    fn hash_while<const FIRST: u8, const LAST: u8>(&self, keys: &[Key<'_>], out: &mut [u64]) -> usize {
        let ahead = Lookahead::of(keys);
        let groups = keys.as_chunks::<GROUP>().0.iter().zip(out.as_chunks_mut::<GROUP>().0);
        for (done, (keys, out)) in groups.enumerate() {
            for (key, hash) in keys.iter().zip(out) {
                ahead.prefetch(key, LAST.into());
                match self.hash_case::<FIRST, LAST>(key) {
                    Some(found) => *hash = found,
                    None => return done * GROUP,
                }
            }
        }
        keys.len() / GROUP * GROUP
    }

    #[inline(always)]
    fn hash_cases(&self, keys: &[Key<'_>], out: &mut [u64]) {
        let ahead = Lookahead::of(keys);
        let lengths = Lengths::of(keys);
        let out = &mut out[..keys.len()];
        self.hash_all::<4, 8>(&lengths, ahead, keys, out);
        self.hash_all::<9, 16>(&lengths, ahead, keys, out);
        self.hash_all::<17, 32>(&lengths, ahead, keys, out);
        let others = Places::first(keys.len()).without(lengths.within(4..=32));
        if !others.is_empty() {
            self.hash_all::<33, 64>(&lengths, ahead, keys, out);
            self.hash_all::<65, 96>(&lengths, ahead, keys, out);
            self.hash_all::<97, 128>(&lengths, ahead, keys, out);
            for at in others.without(lengths.within(33..=128)) {
                ahead.prefetch(&keys[at], keys[at].len());
                out[at] = self.unusual_length(&keys[at]);
            }
        }
    }

    #[inline(always)]
    fn hash_all<const FIRST: u8, const LAST: u8>(
        &self,
        lengths: &Lengths,
        ahead: Lookahead,
        keys: &[Key<'_>],
        out: &mut [u64],
    ) {
        for at in lengths.within(FIRST..=LAST) {
            ahead.prefetch(&keys[at], LAST.into());
            out[at] = self.hash_case::<FIRST, LAST>(&keys[at]).unwrap_or_default();
        }
    }

    /// The hash of a key of `FIRST` to `LAST` bytes, which all take one path.
    #[inline(always)]
    fn hash_case<const FIRST: u8, const LAST: u8>(&self, key: &[u8]) -> Option<u64> {
        if !(FIRST.into()..=LAST.into()).contains(&key.len()) {
            return None;
        }
        Some(match LAST {
            8 => self.hash_4_to_8(key),
            16 => self.hash_9_to_16(key),
            _ => in_pairs(key, &self.secret, usize::from(LAST) / 32),
        })
    }

    #[cold]
    #[inline(never)]
    fn unusual_length(&self, key: &[u8]) -> u64 {
        self.hash(key)
    }

    #[inline(never)]
    fn other_length(&self, key: &[u8]) -> u64 {
        match key.len() {
            33..=64 => in_pairs(key, &self.secret, 2),
            65..=96 => in_pairs(key, &self.secret, 3),
            97..=128 => in_pairs(key, &self.secret, 4),
            _ => xxh3_64_with_seed(key, self.seed),
        }
    }

    #[inline(always)]
    fn hash_4_to_8(&self, key: &[u8]) -> u64 {
        let head = half_word_at(key, 0);
        let tail = half_word_at(key, key.len() - 4);
        let keyed = (u64::from(head) << 32 | u64::from(tail)) ^ self.key_4_to_8;
        let once = (keyed ^ keyed.rotate_left(49) ^ keyed.rotate_left(24)).wrapping_mul(FACTOR_4_TO_8);
        let twice = (once ^ ((once >> 35) + key.len() as u64)).wrapping_mul(FACTOR_4_TO_8);
        twice ^ twice >> 28
    }

    #[inline(always)]
    fn hash_9_to_16(&self, key: &[u8]) -> u64 {
        let low = word_at(key, 0) ^ self.keys_9_to_16[0];
        let high = word_at(key, key.len() - 8) ^ self.keys_9_to_16[1];
        avalanche(sum_9_to_16(key.len() as u64, low, high))
    }
}

#[inline(always)]
fn sum_9_to_16(len: u64, low: u64, high: u64) -> u64 {
    len.wrapping_add(low.swap_bytes()).wrapping_add(high).wrapping_add(folded_product(low, high))
}

/// From 17 to 128 bytes, each pair takes 16 bytes from the front and 16 from the back, going inwards.
#[inline(always)]
fn in_pairs(key: &[u8], secret: &[u64], pairs: usize) -> u64 {
    let mix =
        |at: usize, keys: &[u64]| folded_product(word_at(key, at) ^ keys[0], word_at(key, at + 8) ^ keys[1]);
    let mut sum = (key.len() as u64).wrapping_mul(LENGTH_FACTOR);
    for pair in 0..pairs {
        sum = sum.wrapping_add(mix(16 * pair, &secret[4 * pair..]));
        sum = sum.wrapping_add(mix(key.len() - 16 * (pair + 1), &secret[4 * pair + 2..]));
    }
    avalanche(sum)
}

#[inline(always)]
fn folded_product(a: u64, b: u64) -> u64 {
    let product = u128::from(a) * u128::from(b);
    product as u64 ^ (product >> 64) as u64
}

#[inline(always)]
fn avalanche(sum: u64) -> u64 {
    let mixed = (sum ^ sum >> 37).wrapping_mul(AVALANCHE_FACTOR);
    mixed ^ mixed >> 32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equals_the_general_function_at_every_length() {
        let bytes: Vec<u8> = (0..600u64).map(|i| xxh3_64_with_seed(b"", i) as u8).collect();
        for seed in [0, 1, u64::MAX, 0x0123_4567_89ab_cdef] {
            for len in 0..300 {
                for key in bytes.windows(len + 1).map(|window| &window[..len]) {
                    assert_eq!(Xxh3::new(seed).hash(key), xxh3_64_with_seed(key, seed), "{len} bytes");
                }
            }
        }
    }
}
