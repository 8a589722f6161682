//! XXH3-64, with the cases of 4 to 128 bytes in a form that always inlines.
//!
//! For such keys a call costs as much as the hash, and the compiler declines to inline the general
//! function. Other lengths go to `xxhash_rust`, which the tests hold these cases to. It stays scalar,
//! because AVX2 has no multiply with a 128-bit product.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::piece::{half_word_at, word_at};
use super::run::{Chunk, Class, Places, Run, RunHashes};
use super::upcoming::Upcoming;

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

    /// The lengths that take the same path as this one.
    #[inline(always)]
    pub(super) fn class(len: u8) -> Class {
        match len {
            0..=3 => Class::new(0, 3),
            4..=8 => Class::new(4, 8),
            9..=16 => Class::new(9, 16),
            17..=32 => Class::new(17, 32),
            33..=64 => Class::new(33, 64),
            65..=96 => Class::new(65, 96),
            97..=128 => Class::new(97, 128),
            _ => Class::new(129, u8::MAX),
        }
    }

    /// Calls `visit` with the place and hash of each key, in a loop that is made for lengths like `usual_len`.
    #[inline(always)]
    pub(super) fn hash_each<'k>(
        &self,
        usual_len: usize,
        keys: impl Iterator<Item = &'k [u8]>,
        visit: impl FnMut(usize, u64),
    ) {
        let keys = keys.enumerate();
        match usual_len {
            9..=16 => self.each::<9, 16>(keys, |key| self.hash_9_to_16(key), visit),
            4..=8 => self.each::<4, 8>(keys, |key| self.hash_4_to_8(key), visit),
            17..=32 => self.each::<17, 32>(keys, |key| in_pairs(key, &self.secret, 1), visit),
            _ => self.each::<33, 64>(keys, |key| in_pairs(key, &self.secret, 2), visit),
        }
    }

    #[inline(always)]
    pub(super) fn hash_batch(&self, chunk: &mut Chunk<'_>, out: &mut [RunHashes]) {
        for (run, out) in chunk.runs.iter().zip(out) {
            for (class, places) in run.by_class(Self::class) {
                self.hash_class(class, places, run, &mut chunk.upcoming, out);
            }
        }
    }

    #[inline(always)]
    fn hash_class(
        &self,
        class: Class,
        places: Places,
        run: &Run<'_>,
        upcoming: &mut Upcoming<'_>,
        out: &mut RunHashes,
    ) {
        let keys = places.map(|place| (place, run.keys[place]));
        let long_keys = keys.clone().inspect(|_| upcoming.prefetch_one());
        let visit = |place: usize, hash| out[place] = hash;
        match class.last {
            8 => self.each::<4, 8>(keys, |key| self.hash_4_to_8(key), visit),
            16 => self.each::<9, 16>(keys, |key| self.hash_9_to_16(key), visit),
            32 => self.each::<17, 32>(keys, |key| in_pairs(key, &self.secret, 1), visit),
            64 => self.each::<33, 64>(long_keys, |key| in_pairs(key, &self.secret, 2), visit),
            96 => self.each::<65, 96>(long_keys, |key| in_pairs(key, &self.secret, 3), visit),
            _ => self.each::<97, 128>(long_keys, |key| in_pairs(key, &self.secret, 4), visit),
        }
    }

    /// `usual` hashes the keys of `FIRST` to `LAST` bytes.
    #[inline(always)]
    fn each<'k, const FIRST: u8, const LAST: u8>(
        &self,
        keys: impl Iterator<Item = (usize, &'k [u8])>,
        usual: impl Fn(&[u8]) -> u64,
        mut visit: impl FnMut(usize, u64),
    ) {
        for (place, key) in keys {
            // This keeps the compiler from vectorising the hash, whose wide multiplies are faster singly.
            std::hint::black_box(());
            if Class::new(FIRST, LAST).contains(key.len()) {
                visit(place, usual(key));
            } else {
                visit(place, self.unusual_length(key));
            }
        }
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
        const MULTIPLIER: u64 = 0x9fb2_1c65_1e98_df25;
        let head = half_word_at(key, 0);
        let tail = half_word_at(key, key.len() - 4);
        let keyed = (u64::from(head) << 32 | u64::from(tail)) ^ self.key_4_to_8;
        let once = (keyed ^ keyed.rotate_left(49) ^ keyed.rotate_left(24)).wrapping_mul(MULTIPLIER);
        let twice = (once ^ ((once >> 35) + key.len() as u64)).wrapping_mul(MULTIPLIER);
        twice ^ twice >> 28
    }

    #[inline(always)]
    fn hash_9_to_16(&self, key: &[u8]) -> u64 {
        let low = word_at(key, 0) ^ self.keys_9_to_16[0];
        let high = word_at(key, key.len() - 8) ^ self.keys_9_to_16[1];
        let sum = (key.len() as u64).wrapping_add(low.swap_bytes()).wrapping_add(high);
        avalanche(sum.wrapping_add(folded_product(low, high)))
    }
}

/// From 17 to 128 bytes, each pair takes 16 bytes from the front and 16 from the back, going inwards.
#[inline(always)]
fn in_pairs(key: &[u8], secret: &[u64], pairs: usize) -> u64 {
    let mix =
        |at: usize, keys: &[u64]| folded_product(word_at(key, at) ^ keys[0], word_at(key, at + 8) ^ keys[1]);
    let mut sum = (key.len() as u64).wrapping_mul(0x9e37_79b1_85eb_ca87);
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
    let mixed = (sum ^ sum >> 37).wrapping_mul(0x1656_6791_9e37_79f9);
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
