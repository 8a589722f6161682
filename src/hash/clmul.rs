//! CRC-32 and CRC-16 of short keys by carry-less multiplies, without the call and the set-up of a general routine.
//!
//! A CRC is the remainder of a polynomial, so zeros in front of a key change nothing, and the initial and
//! final inversions add a constant that depends on the length alone. A key is taken like this:
//!
//! 1. It gets zeros in front until it is whole pieces, as many as the longest key beside it.
//! 2. The state is *folded* over each piece: multiplied by x^128 modulo the polynomial, and added to the piece.
//! 3. The 128 bits are reduced to 96, and then to 32 by Barrett's method.
//!
//! The bits are reflected throughout, as in zlib's CRC. CRC-16/XMODEM is not reflected, so its bytes are mirrored on
//! the way in and its result on the way out. Its polynomial is multiplied by x^16 to have the same degree.

#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::array::from_fn;

use bytemuck::{Pod, cast};

use super::keys::{Key, Lookahead, prefetch_after_keys};
use super::lanes::{LONGEST, Lanes, avx2, avx512};
use super::lengths::{Lengths, Places};
use super::piece::{PIECE, Piece, bytes_at};
use super::top_half;
use crate::cpu::{Avx2, Avx512, WideClmul};

/// Runs instructions that touch no memory.
macro_rules! enabled {
    ($instructions:expr) => {
        // SAFETY: this file is entered only with the proof of the instructions that each vector needs.
        unsafe { $instructions }
    };
}

pub(super) trait Crc {
    /// Reflected, and without its term x^32.
    const POLYNOMIAL: u32;
    const IS_MIRRORED: bool;

    /// x^160 and x^96 modulo the polynomial, which move a piece's two halves on by 128 bits.
    const FOLD: [u64; 2] =
        [power_of_x(160, Self::POLYNOMIAL).1 << 1, power_of_x(96, Self::POLYNOMIAL).1 << 1];
    /// x^95 divided by the polynomial, and the polynomial with its leading term.
    const BARRETT: [u64; 2] = [power_of_x(95, Self::POLYNOMIAL).0, (Self::POLYNOMIAL as u64) << 1 | 1];

    /// The hash of a key of this length, which is at most [`LONGEST`], that leaves this remainder.
    fn hash_of(remainder: u32, len: usize) -> u64;
}

/// The last 64 bits of the quotient, and the remainder, of a power of x by the polynomial.
const fn power_of_x(exponent: u32, polynomial: u32) -> (u64, u64) {
    let mut quotient = 0;
    let mut remainder = 1 << 31;
    let mut step = 0;
    while step < exponent {
        quotient = quotient >> 1 | (remainder as u64 & 1) << 63;
        remainder = times_x(remainder, polynomial);
        step += 1;
    }
    (quotient, remainder as u64)
}

const fn times_x(remainder: u32, polynomial: u32) -> u32 {
    remainder >> 1 ^ if remainder & 1 == 1 { polynomial } else { 0 }
}

pub(super) struct Crc32;

impl Crc for Crc32 {
    const POLYNOMIAL: u32 = 0xEDB8_8320;
    const IS_MIRRORED: bool = false;

    #[inline(always)]
    fn hash_of(remainder: u32, len: usize) -> u64 {
        /// The CRC of each number of zero bytes.
        static OF_ZEROS: [u32; 256] = {
            let mut crcs = [0; 256];
            let mut state = u32::MAX;
            let mut bit = 0;
            while bit < 8 * crcs.len() {
                if bit % 8 == 0 {
                    crcs[bit / 8] = !state;
                }
                state = times_x(state, Crc32::POLYNOMIAL);
                bit += 1;
            }
            crcs
        };
        top_half(remainder ^ OF_ZEROS[len % OF_ZEROS.len()])
    }
}

pub(super) struct Crc16;

impl Crc for Crc16 {
    const POLYNOMIAL: u32 = 0x8408;
    const IS_MIRRORED: bool = true;

    /// The bits of each byte have been mirrored back.
    #[inline(always)]
    fn hash_of(remainder: u32, _: usize) -> u64 {
        (remainder as u16).swap_bytes().into()
    }
}

/// The multiplies limit the speed, so a vector holds a piece of each of two keys if the CPU can multiply that.
pub(super) fn hash_on_avx2<C: Crc>(avx2: Avx2, keys: &[Key<'_>], out: &mut [u64], alone: fn(&[u8]) -> u64) {
    match WideClmul::detect() {
        Some(wide) => wide.run(
            #[inline(always)]
            || hash_by_length::<C, __m256i, 2>(keys, out, alone),
        ),
        None => avx2.run(
            #[inline(always)]
            || hash_by_length::<C, __m128i, 1>(keys, out, alone),
        ),
    }
}

/// Takes the keys in order of their number of pieces, so that the loop over those is predicted. A `V` holds `N` pieces.
#[inline(always)]
fn hash_by_length<C: Crc, V: Pieces, const N: usize>(
    keys: &[Key<'_>],
    out: &mut [u64],
    alone: fn(&[u8]) -> u64,
) {
    let ahead = Lookahead::of(keys);
    let lengths = Lengths::of(keys);
    // A key of less than a piece is read in another way, so those go by themselves.
    let short = lengths.within(1..=PIECE as u8 - 1);
    hash_alike::<C, V, N>(keys, short, PIECE, ahead, out);
    let mut left = Places::first(keys.len()).without(short);
    for back in (PIECE..=LONGEST).step_by(PIECE) {
        let alike = lengths.within((back - PIECE + 1).max(PIECE) as u8..=back as u8);
        hash_alike::<C, V, N>(keys, alike, back, ahead, out);
        left = left.without(alike);
        if left.is_empty() {
            break;
        }
    }
    left.for_each(|at| out[at] = alone(&keys[at]));
}

/// Hashes the keys at these places, `N` at a time. The first piece of each starts `back` bytes before its end.
#[inline(always)]
fn hash_alike<C: Crc, V: Pieces, const N: usize>(
    keys: &[Key<'_>],
    mut places: Places,
    back: usize,
    ahead: Lookahead,
    out: &mut [u64],
) {
    while let Some(first) = places.next() {
        // The last key of an odd number is taken twice.
        let mut taken = [first; N];
        for at in &mut taken[1..] {
            *at = places.next().unwrap_or(first);
        }
        let group = taken.map(|at| keys[at]);
        for key in &group {
            ahead.prefetch(key, back);
        }
        for (at, hash) in taken.into_iter().zip(hash_group::<C, V, N>(group, back)) {
            out[at] = hash;
        }
    }
}

#[inline(always)]
fn hash_group<C: Crc, V: Pieces, const N: usize>(keys: [Key<'_>; N], back: usize) -> [u64; N] {
    let mut pieces = [Piece::ZERO; N];
    for (piece, key) in pieces.iter_mut().zip(keys) {
        let zeros_in_front = key.len().wrapping_neg() % PIECE;
        *piece = avx2::Vectors::piece(&key, -zeros_in_front.cast_signed());
    }
    let mut state = cast::<_, V>(pieces).mirrored_for::<C>();
    for back in (PIECE..back).step_by(PIECE).rev() {
        for (piece, key) in pieces.iter_mut().zip(keys) {
            *piece = Piece::from_array(bytes_at(&key, key.len() - back));
        }
        state = state.folded_over::<C>(cast(pieces));
    }
    let words: [[u32; 4]; N] = cast(state.reduced::<C>());
    from_fn(|lane| C::hash_of(words[lane][2], keys[lane].len()))
}

/// A vector holds a piece of each of four keys.
pub(super) fn hash_on_avx512<C: Crc>(
    avx512: Avx512,
    keys: &[Key<'_>],
    out: &mut [u64],
    alone: fn(&[u8]) -> u64,
) {
    let (groups, rest) = keys.as_chunks();
    let (group_hashes, rest_hashes) = out[..keys.len()].as_chunks_mut();
    avx512.run(
        #[inline(always)]
        || {
            for (keys, out) in groups.iter().zip(group_hashes) {
                prefetch_after_keys(keys);
                match avx512::Vectors::longest(keys) {
                    longest @ 1..=LONGEST => hash_sixteen::<C>(keys, longest, out),
                    _ => hash_on_avx2::<C>(avx512.avx2(), keys, out, alone),
                }
            }
        },
    );
    if !rest.is_empty() {
        hash_on_avx2::<C>(avx512.avx2(), rest, rest_hashes, alone);
    }
}

#[inline(always)]
fn hash_sixteen<C: Crc>(keys: &[Key<'_>; 16], longest: usize, out: &mut [u64; 16]) {
    // Each vector takes every other key of eight, so that two vectors' remainders interleave into the keys' order.
    const FIRST_LANES: [usize; 4] = [0, 1, 8, 9];
    let mut back = longest.next_multiple_of(PIECE);
    let mut states = [cast([0u64; 8]); 4];
    for (first, state) in FIRST_LANES.into_iter().zip(&mut states) {
        *state = avx512::join(&pieces_before_end(keys, back), first, 2).mirrored_for::<C>();
    }
    while back > PIECE {
        back -= PIECE;
        for (first, state) in FIRST_LANES.into_iter().zip(&mut states) {
            *state = state.folded_over::<C>(avx512::join(&pieces_before_end(keys, back), first, 2));
        }
    }
    let mut remainders = [[0u64; 8]; 2];
    for (remainders, [evens, odds]) in remainders.iter_mut().zip(states.as_chunks().0) {
        *remainders = cast(enabled!(_mm512_unpackhi_epi64(evens.reduced::<C>(), odds.reduced::<C>())));
    }
    for ((hash, &remainder), key) in out.iter_mut().zip(remainders.as_flattened()).zip(keys) {
        *hash = C::hash_of(remainder as u32, key.len());
    }
}

#[inline(always)]
fn pieces_before_end(keys: &[Key<'_>; 16], back: usize) -> impl Fn(usize) -> Piece {
    #[inline(always)]
    move |lane| avx512::Vectors::piece_before_end(&keys[lane], back)
}

/// A vector of pieces, each of another key.
trait Pieces: Pod {
    fn xor(self, other: Self) -> Self;
    /// The carry-less product of a half of each piece and one of the factors. Bit 0 of `WHICH` chooses the
    /// half, and bit 4 the factor.
    fn times<const WHICH: i32>(self, factors: [u64; 2]) -> Self;
    fn high_halves(self) -> Self;
    /// Reverses the bits of each byte.
    fn mirrored(self) -> Self;

    #[inline(always)]
    fn mirrored_for<C: Crc>(self) -> Self {
        if C::IS_MIRRORED { self.mirrored() } else { self }
    }

    #[inline(always)]
    fn folded_over<C: Crc>(self, next: Self) -> Self {
        self.times::<0x00>(C::FOLD).xor(next.mirrored_for::<C>()).xor(self.times::<0x11>(C::FOLD))
    }

    /// The third word of each piece is then its remainder.
    #[inline(always)]
    fn reduced<C: Crc>(self) -> Self {
        let shorter = self.times::<0x10>(C::FOLD).xor(self.high_halves());
        let multiple = shorter.times::<0x00>(C::BARRETT).times::<0x10>(C::BARRETT);
        shorter.xor(multiple).mirrored_for::<C>()
    }
}

/// The mirror image of each half of a byte, as a byte's high half and as its low half.
#[inline(always)]
fn mirrored_halves() -> [[u8; PIECE]; 2] {
    let into_high: [u8; PIECE] = from_fn(|half| (half as u8).reverse_bits());
    [into_high, into_high.map(|byte| byte >> 4)]
}

impl Pieces for __m128i {
    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        enabled!(_mm_xor_si128(self, other))
    }

    #[inline(always)]
    fn times<const WHICH: i32>(self, factors: [u64; 2]) -> Self {
        enabled!(_mm_clmulepi64_si128::<WHICH>(self, cast(factors)))
    }

    #[inline(always)]
    fn high_halves(self) -> Self {
        enabled!(_mm_srli_si128::<8>(self))
    }

    /// Each half of a byte is looked up in a table.
    #[inline(always)]
    fn mirrored(self) -> Self {
        let [into_high, into_low] = mirrored_halves();
        enabled!({
            let low = _mm_and_si128(self, _mm_set1_epi8(0x0F));
            let high = _mm_and_si128(_mm_srli_epi16::<4>(self), _mm_set1_epi8(0x0F));
            _mm_or_si128(_mm_shuffle_epi8(cast(into_high), low), _mm_shuffle_epi8(cast(into_low), high))
        })
    }
}

impl Pieces for __m256i {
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
    fn mirrored(self) -> Self {
        let [into_high, into_low] = mirrored_halves();
        enabled!({
            let low = _mm256_and_si256(self, _mm256_set1_epi8(0x0F));
            let high = _mm256_and_si256(_mm256_srli_epi16::<4>(self), _mm256_set1_epi8(0x0F));
            _mm256_or_si256(
                _mm256_shuffle_epi8(cast([into_high; 2]), low),
                _mm256_shuffle_epi8(cast([into_low; 2]), high),
            )
        })
    }
}

impl Pieces for __m512i {
    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        enabled!(_mm512_xor_si512(self, other))
    }

    #[inline(always)]
    fn times<const WHICH: i32>(self, factors: [u64; 2]) -> Self {
        enabled!(_mm512_clmulepi64_epi128::<WHICH>(self, cast([factors; 4])))
    }

    #[inline(always)]
    fn high_halves(self) -> Self {
        enabled!(_mm512_bsrli_epi128::<8>(self))
    }

    /// This matrix of bits has ones on the diagonal that reverses a byte.
    #[inline(always)]
    fn mirrored(self) -> Self {
        enabled!(_mm512_gf2p8affine_epi64_epi8::<0>(self, cast([0x8040_2010_0804_0201u64; 8])))
    }
}

#[cfg(test)]
mod tests {
    use crc::CRC_16_XMODEM;

    use super::*;

    /// The tests through the library reach only the widest multiply that the CPU has.
    #[test]
    fn both_widths_of_avx2_give_the_crates_crcs() {
        let crc32: fn(&[u8]) -> u64 = |key| top_half(crc32fast::hash(key));
        let crc16: fn(&[u8]) -> u64 = |key| crc::Crc::<u16>::new(&CRC_16_XMODEM).checksum(key).into();
        let bytes: Vec<_> = (0..400u32).map(|at| crc32fast::hash(&at.to_le_bytes()) as u8).collect();
        for shortest in 0..260 {
            let keys: Vec<_> = (0..37).map(|at| Key::new(&bytes[at..][..shortest + at % 5 * 7])).collect();
            check_widths::<Crc32>(&keys, crc32);
            check_widths::<Crc16>(&keys, crc16);
        }
    }

    fn check_widths<C: Crc>(keys: &[Key<'_>], alone: fn(&[u8]) -> u64) {
        let expected: Vec<_> = keys.iter().map(|key| alone(key)).collect();
        if let Some(avx2) = Avx2::detect() {
            let mut hashes = vec![0; keys.len()];
            avx2.run(|| hash_by_length::<C, __m128i, 1>(keys, &mut hashes, alone));
            assert_eq!(hashes, expected);
        }
        if let Some(wide) = WideClmul::detect() {
            let mut hashes = vec![0; keys.len()];
            wide.run(|| hash_by_length::<C, __m256i, 2>(keys, &mut hashes, alone));
            assert_eq!(hashes, expected);
        }
    }
}
