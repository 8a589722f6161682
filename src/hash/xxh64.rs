//! XXH64 with seed 0, in lanes. Single keys go to its crate.
//!
//! A key is taken as stripes of 32 bytes, then up to three words, perhaps a half word, and up to three
//! bytes. Every lane takes each step, and its length says whether it keeps the result.

use super::keys::BLOCK;
use super::lanes::{Group, LaneHash, Lanes, Word, Word64};
use super::piece::PIECE;

const STRIPE: usize = 2 * PIECE;

const PRIMES: [u64; 5] = [
    0x9e37_79b1_85eb_ca87,
    0xc2b2_ae3d_27d4_eb4f,
    0x1656_67b1_9e37_79f9,
    0x85eb_ca77_c2b2_ae63,
    0x27d4_eb2f_1656_67c5,
];

pub(super) struct Xxh64;

impl LaneHash for Xxh64 {
    const IS_WIDE: bool = true;

    /// Only AVX-512, which has the masked loads, has the registers for more.
    #[inline(always)]
    fn largest_group<L: Lanes>() -> usize {
        if L::HAS_MASKED_LOADS { BLOCK } else { 8 }
    }

    #[inline]
    fn alone(&self, key: &[u8]) -> u64 {
        xxhash_rust::xxh64::xxh64(key, 0)
    }

    #[inline(always)]
    fn in_lanes<L: Lanes>(&self, group: Group<'_>, out: &mut [u64]) {
        let lengths = L::Wide::lengths_of(group.keys);
        let in_any_length = group.keys.iter().fold(0, |bits, key| bits | key.len());
        let mut state = L::Wide::splat(PRIMES[4]);
        if group.longest >= STRIPE {
            state = lengths.if_below(L::Wide::splat(STRIPE as u64), state, stripes::<L>(group, lengths));
        }
        state = state.add(lengths);
        if in_any_length & PIECE != 0 {
            let [first, second] = L::Wide::columns(&group.pieces_after_whole::<L>(STRIPE), 0);
            state = lengths.by_bit(4, take_word(take_word(state, first), second), state);
        }
        if !in_any_length.is_multiple_of(PIECE) {
            state = take_tail(
                state,
                L::Wide::columns(&group.pieces_after_whole::<L>(PIECE), 0),
                lengths,
                in_any_length,
            );
        }
        state.xor_shr(33).times(PRIMES[1]).xor_shr(29).times(PRIMES[2]).xor_shr(32).store(out);
    }
}

#[inline(always)]
fn round<V: Word64>(sum: V, word: V) -> V {
    sum.add(word.times(PRIMES[1])).rotate_left(31).times(PRIMES[0])
}

#[inline(always)]
fn stripes<L: Lanes>(group: Group<'_>, lengths: L::Wide) -> L::Wide {
    let splat = L::Wide::splat;
    let [a, b] = sums_over::<L>(group, lengths, 0, [PRIMES[0].wrapping_add(PRIMES[1]), PRIMES[1]]);
    let [c, d] = sums_over::<L>(group, lengths, PIECE, [0, PRIMES[0].wrapping_neg()]);
    let mut state = a.rotate_left(1).add(b.rotate_left(7)).add(c.rotate_left(12)).add(d.rotate_left(18));
    for sum in [a, b, c, d] {
        state = state.xor(round(splat(0), sum)).times(PRIMES[0]).plus(PRIMES[3]);
    }
    state
}

/// The two sums that take the piece at `offset` in each stripe. All four at once would not fit in the registers, and
/// updating them in memory compiles to masked stores, which are slow on AMD's CPUs.
#[inline(always)]
fn sums_over<L: Lanes>(group: Group<'_>, lengths: L::Wide, offset: usize, initial: [u64; 2]) -> [L::Wide; 2] {
    let mut first = L::Wide::splat(initial[0]);
    let mut second = L::Wide::splat(initial[1]);
    for stripe in 0..group.longest / STRIPE {
        let start = stripe * STRIPE;
        let words = L::Wide::columns(&group.whole_pieces_from::<L>((start + offset) as u8), 0);
        let end = L::Wide::splat((start + STRIPE) as u64);
        first = lengths.if_below(end, first, round(first, words[0]));
        second = lengths.if_below(end, second, round(second, words[1]));
    }
    [first, second]
}

#[inline(always)]
fn take_word<V: Word64>(state: V, word: V) -> V {
    state.xor(round(V::splat(0), word)).rotate_left(27).times(PRIMES[0]).plus(PRIMES[3])
}

#[inline(always)]
fn take_half_word<V: Word64>(state: V, bytes: V) -> V {
    let half = bytes.and(V::splat(u32::MAX.into()));
    state.xor(half.times(PRIMES[0])).rotate_left(23).times(PRIMES[1]).plus(PRIMES[2])
}

#[inline(always)]
fn take_byte<V: Word64>(state: V, bytes: V) -> V {
    let byte = bytes.and(V::splat(u8::MAX.into()));
    state.xor(byte.times(PRIMES[4])).rotate_left(11).times(PRIMES[0])
}

/// A step that no lane needs is left out.
#[inline(always)]
fn take_tail<V: Word64>(mut state: V, tail: [V; 2], lengths: V, in_any_length: usize) -> V {
    let mut rest = tail[0];
    if in_any_length & 8 != 0 {
        state = lengths.by_bit(3, take_word(state, rest), state);
        rest = lengths.by_bit(3, tail[1], rest);
    }
    if in_any_length & 4 != 0 {
        state = lengths.by_bit(2, take_half_word(state, rest), state);
        rest = lengths.by_bit(2, rest.shr(32), rest);
    }
    if in_any_length & 2 != 0 {
        state = lengths.by_bit(1, take_byte(take_byte(state, rest), rest.shr(8)), state);
        rest = lengths.by_bit(1, rest.shr(16), rest);
    }
    if in_any_length & 1 != 0 {
        state = lengths.by_bit(0, take_byte(state, rest), state);
    }
    state
}
