//! Eight lanes of 32 bits, or four of 64, on AVX2.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use bytemuck::{cast, cast_slice, pod_read_unaligned};

use super::word::{Word, Word32, Word64, operations};
use super::{Group, GroupHashes, LaneHash, Lanes, hash_group};
use crate::cpu::Avx2;
use crate::hash::piece::{PIECE, Piece, Shifts, quarters};
use crate::hash::upcoming::Upcoming;

pub(super) fn hash_group_on(
    _: Avx2,
    hash: &impl LaneHash,
    group: Group<'_>,
    upcoming: &mut Upcoming<'_>,
    out: &mut GroupHashes,
) {
    #[target_feature(enable = "avx2")]
    fn with_avx2(hash: &impl LaneHash, group: Group<'_>, upcoming: &mut Upcoming<'_>, out: &mut GroupHashes) {
        hash_group::<Vectors, _>(hash, group, upcoming, out);
    }
    // SAFETY: the first argument proves that the CPU has AVX2.
    unsafe { with_avx2(hash, group, upcoming, out) }
}

/// [`Shifts::head`] for other code that has AVX2.
#[inline]
#[target_feature(enable = "avx2")]
pub(in crate::hash) fn head(key: &[u8]) -> Piece {
    Vectors::head(key)
}

/// Runs instructions of AVX2 that touch no memory.
macro_rules! avx2 {
    ($instructions:expr) => {
        // SAFETY: this file's types are private to it, and only the two functions above use them.
        unsafe { $instructions }
    };
}

struct Vectors;

impl Lanes for Vectors {
    type Narrow = Eight;
    type Wide = Four;
    type Shifts = Self;
}

/// In a shuffle, this gives a zero byte.
const ZERO: u8 = 0x80;

/// Any 16 bytes of this are a shuffle that shifts. Those in the middle leave a piece as it is.
static SLIDE: [u8; 3 * PIECE] = {
    let mut shuffles = [ZERO; 3 * PIECE];
    let mut byte = 0;
    while byte < PIECE {
        shuffles[PIECE + byte] = byte as u8;
        byte += 1;
    }
    shuffles
};

/// Where the [`quarters`] of a key of this length start.
const fn quarter_starts(len: usize) -> [usize; 4] {
    let half = if len < 8 { len } else { 8 };
    [0, half - 4, len - half, len - 4]
}

/// For each length, the shuffle that puts the bytes of those four loads in order.
static IN_ORDER: [[u8; PIECE]; PIECE] = {
    let mut shuffles = [[ZERO; PIECE]; PIECE];
    let mut at = 4 * PIECE;
    while at < PIECE * PIECE {
        let len = at / PIECE;
        let place = at % PIECE;
        shuffles[len][quarter_starts(len)[place / 4] + place % 4] = place as u8;
        at += 1;
    }
    shuffles
};

#[inline(always)]
fn shuffle(piece: Piece, order: &[u8]) -> Piece {
    cast(avx2!(_mm_shuffle_epi8(cast(piece), pod_read_unaligned(&order[..PIECE]))))
}

impl Shifts for Vectors {
    #[inline(always)]
    fn short(key: &[u8]) -> Piece {
        shuffle(cast(quarters(key)), &IN_ORDER[key.len() % PIECE])
    }

    #[inline(always)]
    fn to_the_front(piece: Piece, bytes: usize) -> Piece {
        shuffle(piece, &SLIDE[PIECE + bytes..])
    }

    #[inline(always)]
    fn to_the_end(piece: Piece, bytes: usize) -> Piece {
        shuffle(piece, &SLIDE[PIECE - bytes..])
    }
}

/// Two pieces in one vector. AVX2 shuffles within each half, so the halves are transposed side by side.
#[inline(always)]
fn join(low: Piece, high: Piece) -> __m256i {
    avx2!(_mm256_set_m128i(cast(high), cast(low)))
}

#[inline(always)]
fn count(bits: u32) -> __m128i {
    avx2!(_mm_cvtsi32_si128(bits.cast_signed()))
}

#[derive(Clone, Copy)]
struct Eight(__m256i);

impl Word for Eight {
    type Lane = u32;
    const LANES: usize = 8;

    #[inline(always)]
    fn splat(value: u32) -> Self {
        Self(avx2!(_mm256_set1_epi32(value.cast_signed())))
    }

    #[inline(always)]
    fn load(lanes: &[u32]) -> Self {
        Self(pod_read_unaligned(cast_slice(&lanes[..8])))
    }

    #[inline(always)]
    fn store(self, lanes: &mut [u32]) {
        lanes[..8].copy_from_slice(&cast::<_, [u32; 8]>(self.0));
    }

    operations! {
        times(a, factor: u32) = Self(avx2!(_mm256_mullo_epi32(a.0, Self::splat(factor).0)));
        add(a, b: Self) = Self(avx2!(_mm256_add_epi32(a.0, b.0)));
        sub(a, b: Self) = Self(avx2!(_mm256_sub_epi32(a.0, b.0)));
        and(a, b: Self) = Self(avx2!(_mm256_and_si256(a.0, b.0)));
        or(a, b: Self) = Self(avx2!(_mm256_or_si256(a.0, b.0)));
        xor(a, b: Self) = Self(avx2!(_mm256_xor_si256(a.0, b.0)));
        shl(a, bits: u32) = Self(avx2!(_mm256_sll_epi32(a.0, count(bits))));
        shr(a, bits: u32) = Self(avx2!(_mm256_srl_epi32(a.0, count(bits))));
    }
}

impl Word32 for Eight {
    operations! {
        shr_signed(a, bits: u32) = Self(avx2!(_mm256_sra_epi32(a.0, count(bits))));
    }

    #[inline(always)]
    fn columns(pieces: &[Piece]) -> [Self; 4] {
        let rows = [
            join(pieces[0], pieces[4]),
            join(pieces[1], pieces[5]),
            join(pieces[2], pieces[6]),
            join(pieces[3], pieces[7]),
        ];
        let fronts =
            avx2!([_mm256_unpacklo_epi32(rows[0], rows[1]), _mm256_unpacklo_epi32(rows[2], rows[3])]);
        let backs = avx2!([_mm256_unpackhi_epi32(rows[0], rows[1]), _mm256_unpackhi_epi32(rows[2], rows[3])]);
        avx2!([
            Self(_mm256_unpacklo_epi64(fronts[0], fronts[1])),
            Self(_mm256_unpackhi_epi64(fronts[0], fronts[1])),
            Self(_mm256_unpacklo_epi64(backs[0], backs[1])),
            Self(_mm256_unpackhi_epi64(backs[0], backs[1])),
        ])
    }
}

#[derive(Clone, Copy)]
struct Four(__m256i);

impl Word for Four {
    type Lane = u64;
    const LANES: usize = 4;

    #[inline(always)]
    fn splat(value: u64) -> Self {
        Self(avx2!(_mm256_set1_epi64x(value.cast_signed())))
    }

    #[inline(always)]
    fn load(lanes: &[u64]) -> Self {
        Self(pod_read_unaligned(cast_slice(&lanes[..4])))
    }

    #[inline(always)]
    fn store(self, lanes: &mut [u64]) {
        lanes[..4].copy_from_slice(&cast::<_, [u64; 4]>(self.0));
    }

    /// AVX2 multiplies only halves. Of the products of a low half and a high one, only the low 32 bits count.
    #[inline(always)]
    fn times(self, factor: u64) -> Self {
        let lows = Self(avx2!(_mm256_mul_epu32(self.0, Self::splat(factor).0)));
        let crossed = Self(avx2!(_mm256_mullo_epi32(self.0, Self::splat(factor.rotate_left(32)).0)));
        lows.add(crossed.add(crossed.shr(32)).shl(32))
    }

    operations! {
        add(a, b: Self) = Self(avx2!(_mm256_add_epi64(a.0, b.0)));
        sub(a, b: Self) = Self(avx2!(_mm256_sub_epi64(a.0, b.0)));
        and(a, b: Self) = Self(avx2!(_mm256_and_si256(a.0, b.0)));
        or(a, b: Self) = Self(avx2!(_mm256_or_si256(a.0, b.0)));
        xor(a, b: Self) = Self(avx2!(_mm256_xor_si256(a.0, b.0)));
        shl(a, bits: u32) = Self(avx2!(_mm256_sll_epi64(a.0, count(bits))));
        shr(a, bits: u32) = Self(avx2!(_mm256_srl_epi64(a.0, count(bits))));
    }
}

impl Word64 for Four {
    #[inline(always)]
    fn by_bit(self, bit: u32, if_set: Self, if_clear: Self) -> Self {
        let on_top = self.shl(63 - bit);
        Self(cast(avx2!(_mm256_blendv_pd(cast(if_clear.0), cast(if_set.0), cast(on_top.0)))))
    }

    #[inline(always)]
    fn columns(pieces: &[Piece]) -> [Self; 2] {
        let evens = join(pieces[0], pieces[2]);
        let odds = join(pieces[1], pieces[3]);
        avx2!([Self(_mm256_unpacklo_epi64(evens, odds)), Self(_mm256_unpackhi_epi64(evens, odds))])
    }
}
