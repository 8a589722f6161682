//! Eight lanes of 32 bits, or four of 64, on AVX2.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use bytemuck::{cast, cast_slice, pod_read_unaligned};

use super::Lanes;
use super::word::{Word, Word32, Word64, operations};
use crate::hash::keys::Key;
use crate::hash::piece::{PIECE, Piece, by_shifts, quarter_starts};

/// Runs instructions of AVX2 that touch no memory.
macro_rules! avx2 {
    ($instructions:expr) => {
        // SAFETY: this file's types are used only within `Avx2::run`, which has the proof of these instructions.
        unsafe { $instructions }
    };
}

pub(in crate::hash) struct Vectors;

impl Lanes for Vectors {
    type Narrow = Eight;
    type Wide = Four;
    const HAS_MASKED_LOADS: bool = false;

    #[inline(always)]
    fn piece(key: &[u8], start: isize) -> Piece {
        by_shifts(key, start, of_short, to_the_front)
    }
}

/// In a shuffle, this gives a zero byte.
const ZERO: u8 = 0x80;

/// A shift is by fewer places than this, either way.
const REACH: usize = 256;

/// Any 16 bytes of this are a shuffle that shifts. Those from [`REACH`] on leave a piece as it is.
static SLIDE: [u8; 2 * REACH + PIECE] = {
    let mut shuffles = [ZERO; 2 * REACH + PIECE];
    let mut byte = 0;
    while byte < PIECE {
        shuffles[REACH + byte] = byte as u8;
        byte += 1;
    }
    shuffles
};

/// For each length, the shuffle that puts the bytes of its quarters in order.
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

#[inline(always)]
fn of_short(quarters: [u32; 4], len: usize) -> Piece {
    shuffle(cast(quarters), &IN_ORDER[len % PIECE])
}

#[inline(always)]
fn to_the_front(piece: Piece, bytes: isize) -> Piece {
    shuffle(piece, &SLIDE[REACH.wrapping_add_signed(bytes) % (2 * REACH)..])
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
pub(in crate::hash) struct Eight(__m256i);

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

    #[inline(always)]
    fn lengths_of(keys: &[Key<'_>]) -> Self {
        Self(cast(std::array::from_fn::<_, 8, _>(|lane| keys[lane].len() as u32)))
    }

    #[inline(always)]
    fn if_below(self, bound: Self, then: Self, otherwise: Self) -> Self {
        Self(avx2!(_mm256_blendv_epi8(otherwise.0, then.0, _mm256_cmpgt_epi32(bound.0, self.0))))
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
    fn columns(piece_of_lane: &impl Fn(usize) -> Piece, first: usize) -> [Self; 4] {
        let rows = [
            join(piece_of_lane(first), piece_of_lane(first + 4)),
            join(piece_of_lane(first + 1), piece_of_lane(first + 5)),
            join(piece_of_lane(first + 2), piece_of_lane(first + 6)),
            join(piece_of_lane(first + 3), piece_of_lane(first + 7)),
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
pub(in crate::hash) struct Four(__m256i);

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

    #[inline(always)]
    fn lengths_of(keys: &[Key<'_>]) -> Self {
        Self(cast(std::array::from_fn::<_, 4, _>(|lane| keys[lane].len() as u64)))
    }

    #[inline(always)]
    fn if_below(self, bound: Self, then: Self, otherwise: Self) -> Self {
        self.sub(bound).by_bit(63, then, otherwise)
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
    fn columns(piece_of_lane: &impl Fn(usize) -> Piece, first: usize) -> [Self; 2] {
        let evens = join(piece_of_lane(first), piece_of_lane(first + 2));
        let odds = join(piece_of_lane(first + 1), piece_of_lane(first + 3));
        avx2!([Self(_mm256_unpacklo_epi64(evens, odds)), Self(_mm256_unpackhi_epi64(evens, odds))])
    }
}
