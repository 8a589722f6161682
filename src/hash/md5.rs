//! MD5 (RFC 1321): by its crate for one key, and in lanes for many.

use md5::Digest as _;

use super::lanes::Word32;
use super::padding::PaddedHash;
use super::{Digest, top_half};

/// For step `i`, the first 32 bits of the fraction of `|sin(i + 1)|`.
#[rustfmt::skip]
const SINES: [u32; 64] = [
    0xD76A_A478, 0xE8C7_B756, 0x2420_70DB, 0xC1BD_CEEE, 0xF57C_0FAF, 0x4787_C62A, 0xA830_4613, 0xFD46_9501,
    0x6980_98D8, 0x8B44_F7AF, 0xFFFF_5BB1, 0x895C_D7BE, 0x6B90_1122, 0xFD98_7193, 0xA679_438E, 0x49B4_0821,
    0xF61E_2562, 0xC040_B340, 0x265E_5A51, 0xE9B6_C7AA, 0xD62F_105D, 0x0244_1453, 0xD8A1_E681, 0xE7D3_FBC8,
    0x21E1_CDE6, 0xC337_07D6, 0xF4D5_0D87, 0x455A_14ED, 0xA9E3_E905, 0xFCEF_A3F8, 0x676F_02D9, 0x8D2A_4C8A,
    0xFFFA_3942, 0x8771_F681, 0x6D9D_6122, 0xFDE5_380C, 0xA4BE_EA44, 0x4BDE_CFA9, 0xF6BB_4B60, 0xBEBF_BC70,
    0x289B_7EC6, 0xEAA1_27FA, 0xD4EF_3085, 0x0488_1D05, 0xD9D4_D039, 0xE6DB_99E5, 0x1FA2_7CF8, 0xC4AC_5665,
    0xF429_2244, 0x432A_FF97, 0xAB94_23A7, 0xFC93_A039, 0x655B_59C3, 0x8F0C_CC92, 0xFFEF_F47D, 0x8584_5DD1,
    0x6FA8_7E4F, 0xFE2C_E6E0, 0xA301_4314, 0x4E08_11A1, 0xF753_7E82, 0xBD3A_F235, 0x2AD7_D2BB, 0xEB86_D391,
];
const ROTATIONS: [[u32; 4]; 4] = [[7, 12, 17, 22], [5, 9, 14, 20], [4, 11, 16, 23], [6, 10, 15, 21]];
/// The word of the block that each round starts with, and how far it moves on at each step.
const WORD_ORDERS: [(usize, usize); 4] = [(0, 1), (1, 5), (5, 3), (0, 7)];

/// A digest as four little-endian words.
fn md5_words(bytes: &[u8]) -> [u32; 4] {
    bytemuck::cast(<[u8; 16]>::from(md5::Md5::digest(bytes)))
}

pub(crate) fn whole_md5(bytes: &[u8]) -> Digest {
    Digest::new(&md5::Md5::digest(bytes))
}

/// The part of the digest that a system takes as its hash.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Md5 {
    /// The first word.
    Ketama,
    /// The same, but 0 for the empty key.
    Twemproxy,
    /// The first eight bytes, as a big-endian number.
    BigEndian,
    /// The first or the second pair of words, with the earlier word on top.
    Half(usize),
}

impl PaddedHash for Md5 {
    const LARGEST_GROUP: usize = 32;
    const INITIAL: [u32; 5] = [0x6745_2301, 0xEFCD_AB89, 0x98BA_DCFE, 0x1032_5476, 0];

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn length_word<V: Word32>(bits: V) -> (usize, V) {
        (14, bits)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn mix<V: Word32>([a, b, c, d, unused]: [V; 5], words: &mut [V; 16]) -> [V; 5] {
        let mixed = round::<V, 0>([a, b, c, d], words);
        let mixed = round::<V, 1>(mixed, words);
        let mixed = round::<V, 2>(mixed, words);
        let [a, b, c, d] = round::<V, 3>(mixed, words);
        [a, b, c, d, unused]
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn halves<V: Word32>(&self, [a, b, c, d, _]: [V; 5]) -> [V; 2] {
        match self {
            Self::Ketama | Self::Twemproxy => [a, V::splat(0)],
            Self::BigEndian => [a.swap_bytes(), b.swap_bytes()],
            Self::Half(0) => [a, b],
            Self::Half(_) => [c, d],
        }
    }

    #[inline]
    fn alone(&self, key: &[u8]) -> u64 {
        if *self == Self::Twemproxy && key.is_empty() {
            return 0;
        }
        let [a, b, c, d] = md5_words(key);
        let [high, low] = self.halves([a, b, c, d, 0]);
        top_half(high) | u64::from(low)
    }
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn round<V: Word32, const ROUND: usize>(mut state: [V; 4], words: &[V; 16]) -> [V; 4] {
    for first in (0..16).step_by(4) {
        state = step::<V, ROUND, 0>(state, words, first);
        state = step::<V, ROUND, 1>(state, words, first);
        state = step::<V, ROUND, 2>(state, words, first);
        state = step::<V, ROUND, 3>(state, words, first);
    }
    state
}

/// Step `first + TURN` of a round. The rotation is a constant, so that it becomes part of the instruction.
#[cfg_attr(not(debug_assertions), inline(always))]
fn step<V: Word32, const ROUND: usize, const TURN: usize>(
    [a, b, c, d]: [V; 4],
    words: &[V; 16],
    first: usize,
) -> [V; 4] {
    let mixed = match ROUND {
        0 => b.choose(c, d),
        1 => d.choose(b, c),
        2 => c.xor(d).xor(b),
        _ => d.xor(V::splat(u32::MAX)).or(b).xor(c),
    };
    let step = first + TURN;
    let (start, stride) = WORD_ORDERS[ROUND];
    let sum = a.add(words[(start + stride * step) % 16]).plus(SINES[(16 * ROUND + step) % 64]).add(mixed);
    [d, b.add(sum.rotate_left(ROTATIONS[ROUND][TURN])), b, c]
}
