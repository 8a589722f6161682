//! CRC-32 of short keys by carry-less multiplies, without the call and the set-up of a general routine.
//!
//! A CRC is the remainder of a polynomial, so zeros in front of a key change nothing, and the initial and
//! final inversions add a constant that depends on the length alone. A key is taken like this:
//!
//! 1. Its first bytes are moved to the end of a piece of 16, so that the rest are whole pieces.
//! 2. The state is *folded* over each further piece: multiplied by x^128 modulo the polynomial, and added.
//! 3. The 128 bits are reduced to 96, and then to 32 by Barrett's method.
//!
//! The bits are reflected throughout, as in zlib's CRC. The multiplies bound the speed, so two keys go
//! together, in one vector where the CPU can multiply that.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use bytemuck::cast;

use super::lanes::avx2::head;
use super::piece::{LONG, PIECE, Piece, TINY, class_by_head, piece_from_end};
use super::run::{Chunk, RunHashes};
use super::top_half;
use crate::cpu::Clmul;

const POLYNOMIAL: u32 = 0xEDB8_8320;
/// x^160 and x^96 modulo the polynomial, which move a piece's two halves on by 128 bits.
const FOLD: [u64; 2] = [0x1_7519_97D0, 0x0_CCAA_009E];
/// x^95 divided by the polynomial, and the polynomial with its leading term.
const BARRETT: [u64; 2] = [0xB4E5_B025_F701_1641, 0x1_DB71_0641];

/// The CRC of each number of zero bytes. Longer keys go to the general routine, which folds more at once.
static OF_ZEROS: [u32; 256] = {
    let mut crcs = [0; 256];
    let mut state = u32::MAX;
    let mut bit = 0;
    while bit < 8 * crcs.len() {
        if bit % 8 == 0 {
            crcs[bit / 8] = !state;
        }
        state = state >> 1 ^ if state & 1 == 1 { POLYNOMIAL } else { 0 };
        bit += 1;
    }
    crcs
};

pub(super) fn hash_batch(clmul: Clmul, chunk: &mut Chunk<'_>, out: &mut [RunHashes]) {
    #[target_feature(enable = "avx2,pclmulqdq")]
    fn in_two_vectors(chunk: &mut Chunk<'_>, out: &mut [RunHashes]) {
        hash_runs::<[__m128i; 2]>(chunk, out);
    }
    #[target_feature(enable = "avx2,vpclmulqdq")]
    fn in_one_vector(chunk: &mut Chunk<'_>, out: &mut [RunHashes]) {
        hash_runs::<__m256i>(chunk, out);
    }
    // SAFETY: `clmul` proves that the CPU has the instructions of the function that it chooses.
    unsafe { if clmul.is_wide() { in_one_vector(chunk, out) } else { in_two_vectors(chunk, out) } }
}

/// Runs instructions that touch no memory.
macro_rules! enabled {
    ($instructions:expr) => {
        // SAFETY: this file is entered only through `hash_batch`, which enables what each type needs.
        unsafe { $instructions }
    };
}

#[inline(always)]
fn hash_runs<T: TwoPieces>(chunk: &mut Chunk<'_>, out: &mut [RunHashes]) {
    for (run, out) in chunk.runs.iter().zip(out) {
        for (class, mut places) in run.by_class(class_by_head) {
            if class == TINY || class == LONG {
                places.for_each(|at| out[at] = top_half(crc32fast::hash(run.keys[at])));
                continue;
            }
            let whole_pieces = usize::from(class.first - 1) / PIECE;
            while let Some(one) = places.next() {
                let other = places.next().unwrap_or(one);
                chunk.upcoming.prefetch(2);
                [out[one], out[other]] = hash_two::<T>([run.keys[one], run.keys[other]], whole_pieces);
            }
        }
    }
}

/// Both keys have this many whole pieces after their heads.
#[inline(always)]
fn hash_two<T: TwoPieces>([one, other]: [&[u8]; 2], whole_pieces: usize) -> [u64; 2] {
    let mut state = T::join(enabled!([head(one), head(other)]));
    let mut back = PIECE * whole_pieces;
    while back >= PIECE {
        let next = T::join([piece_from_end(one, back), piece_from_end(other, back)]);
        state = state.times::<0x00>(FOLD).xor(next).xor(state.times::<0x11>(FOLD));
        back -= PIECE;
    }
    let shorter = state.times::<0x10>(FOLD).xor(state.high_halves());
    let multiple = shorter.times::<0x00>(BARRETT).times::<0x10>(BARRETT);
    let remainders = shorter.xor(multiple).third_words();
    let of_zeros = |key: &[u8]| OF_ZEROS[key.len() % OF_ZEROS.len()];
    [top_half(remainders[0] ^ of_zeros(one)), top_half(remainders[1] ^ of_zeros(other))]
}

/// A piece for each of two keys.
trait TwoPieces: Copy {
    fn join(pieces: [Piece; 2]) -> Self;
    fn xor(self, other: Self) -> Self;
    /// The carry-less product of a half of each piece and one of the factors. Bit 0 of `WHICH` chooses the
    /// half, and bit 4 the factor.
    fn times<const WHICH: i32>(self, factors: [u64; 2]) -> Self;
    fn high_halves(self) -> Self;
    fn third_words(self) -> [u32; 2];
}

impl TwoPieces for [__m128i; 2] {
    #[inline(always)]
    fn join(pieces: [Piece; 2]) -> Self {
        cast(pieces)
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        enabled!([_mm_xor_si128(self[0], other[0]), _mm_xor_si128(self[1], other[1])])
    }

    #[inline(always)]
    fn times<const WHICH: i32>(self, factors: [u64; 2]) -> Self {
        let factors = cast(factors);
        enabled!([
            _mm_clmulepi64_si128::<WHICH>(self[0], factors),
            _mm_clmulepi64_si128::<WHICH>(self[1], factors)
        ])
    }

    #[inline(always)]
    fn high_halves(self) -> Self {
        enabled!([_mm_srli_si128::<8>(self[0]), _mm_srli_si128::<8>(self[1])])
    }

    #[inline(always)]
    fn third_words(self) -> [u32; 2] {
        let words: [u32; 8] = cast(self);
        [words[2], words[6]]
    }
}

impl TwoPieces for __m256i {
    #[inline(always)]
    fn join([one, other]: [Piece; 2]) -> Self {
        enabled!(_mm256_set_m128i(cast(other), cast(one)))
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        enabled!(_mm256_xor_si256(self, other))
    }

    #[inline(always)]
    fn times<const WHICH: i32>(self, factors: [u64; 2]) -> Self {
        enabled!(_mm256_clmulepi64_epi128::<WHICH>(self, cast([factors; 2])))
    }

    #[inline(always)]
    fn high_halves(self) -> Self {
        enabled!(_mm256_bsrli_epi128::<8>(self))
    }

    #[inline(always)]
    fn third_words(self) -> [u32; 2] {
        let words: [u32; 8] = cast(self);
        [words[2], words[6]]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpu::Simd;
    use crate::hash::run::Run;
    use crate::hash::upcoming::Upcoming;

    /// The tests through the library reach only the widest multiply that the CPU has.
    #[test]
    fn the_narrow_multiply_gives_the_crate_s_crc() {
        let Simd::Avx2(avx2) = Simd::best() else { return };
        let Some(clmul) = avx2.with_clmul() else { return };
        let bytes: Vec<_> = (0..400u32).map(|at| crc32fast::hash(&at.to_le_bytes()) as u8).collect();
        for shortest in 0..300 {
            let keys: Vec<_> = (0..37).map(|at| &bytes[at..][..shortest + at % 5]).collect();
            let mut runs = [Run::EMPTY];
            runs[0].fill(keys.iter().copied());
            let mut hashes = [[0; _]];
            let mut chunk = Chunk { runs: &runs, upcoming: Upcoming::default() };
            hash_batch(clmul.narrow(), &mut chunk, &mut hashes);
            assert!(keys.iter().zip(hashes[0]).all(|(key, hash)| hash == top_half(crc32fast::hash(key))));
        }
    }
}
