//! XXH3 of eight keys at a time, on AVX-512.
//!
//! Up to 32 bytes, each key has a lane. Every lane goes through each case of the hash, and its length chooses the
//! result. From 33 to 128 bytes a key needs four to eight products, so those fill the lanes instead.

#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::array::from_fn;

use bytemuck::cast;

use super::counted::{CountedWord, Terms};
use super::{AVALANCHE_FACTOR, FACTOR_4_TO_8, LENGTH_FACTOR, Xxh3};
use crate::cpu::Avx512;
use crate::hash::keys::{Key, prefetch_after_keys};
use crate::hash::lanes::avx512::{Eight, Vectors};
use crate::hash::lanes::{Lanes, Word, Word64};
use crate::hash::lengths::{Lengths, Places};
use crate::hash::piece::{PIECE, Piece};

const LANES: usize = 8;
type Keys<'a> = [Key<'a>; LANES];

pub(super) fn hash_block(_: Avx512, xxh3: &Xxh3, keys: &[Key<'_>], out: &mut [u64]) {
    let (groups, rest) = keys.as_chunks();
    let (group_hashes, rest_hashes) = out[..keys.len()].as_chunks_mut();
    // SAFETY: the first argument proves that the CPU has these instructions.
    unsafe { hash_groups(xxh3, groups, group_hashes) };
    rest_hashes.iter_mut().zip(rest).for_each(|(hash, key)| *hash = xxh3.hash(key));
}

#[target_feature(enable = "avx512bw,avx512dq,avx512vl,bmi2")]
fn hash_groups(xxh3: &Xxh3, groups: &[Keys<'_>], out: &mut [[u64; LANES]]) {
    let mut shortest = Eight::splat(u64::MAX).0;
    let mut longest = Eight::splat(0).0;
    for keys in groups {
        shortest = _mm512_min_epu64(shortest, lengths_of(keys).0);
        longest = _mm512_max_epu64(longest, lengths_of(keys).0);
    }
    let are_all =
        |first, last| within(Eight(shortest), first, last) & within(Eight(longest), first, last) == u8::MAX;
    if are_all(9, 16) {
        all_9_to_16(xxh3, groups, out);
    } else if are_all(17, 32) {
        all_17_to_32(xxh3, groups, out);
    } else if are_all(4, 32) {
        all_4_to_32(xxh3, groups, out);
    } else if are_all(0, 32) {
        all_4_to_32(xxh3, groups, out);
        redo_under_4(xxh3, groups.as_flattened(), out.as_flattened_mut());
    } else if are_all(33, 64) {
        all_33_to_64(xxh3, groups, out);
    } else {
        any_lengths(xxh3, groups, out);
    }
}

// Each loop is a function of its own, or the compiler shares their loads and runs out of registers.
#[inline(never)]
#[target_feature(enable = "avx512bw,avx512dq,avx512vl,bmi2")]
fn all_9_to_16(xxh3: &Xxh3, groups: &[Keys<'_>], out: &mut [[u64; LANES]]) {
    for (keys, out) in groups.iter().zip(out) {
        prefetch_after_keys(keys);
        // SAFETY: the caller has checked that every key has at least 9 bytes, so both words lie within it.
        let ends = |lane: usize| unsafe {
            let bytes = keys[lane].as_ptr_range();
            cast([
                bytes.start.cast::<u64>().read_unaligned(),
                bytes.end.cast::<u64>().sub(1).read_unaligned(),
            ])
        };
        let [first, last] = Eight::columns(&ends, 0);
        let low = first.xor(Eight::splat(xxh3.keys_9_to_16[0]));
        let high = last.xor(Eight::splat(xxh3.keys_9_to_16[1]));
        avalanche(sum_9_to_16(lengths_of(keys), low, high)).store(out);
    }
}

#[inline(never)]
#[target_feature(enable = "avx512bw,avx512dq,avx512vl,bmi2")]
fn all_17_to_32(xxh3: &Xxh3, groups: &[Keys<'_>], out: &mut [[u64; LANES]]) {
    let secret = |at: usize| Eight::splat(xxh3.secret[at]);
    for (keys, out) in groups.iter().zip(out) {
        prefetch_after_keys(keys);
        // SAFETY: the caller has checked that every key has at least 17 bytes, so both pieces lie within it.
        let front = |lane: usize| unsafe { keys[lane].as_ptr().cast::<Piece>().read_unaligned() };
        // SAFETY: as above.
        let back =
            |lane: usize| unsafe { keys[lane].as_ptr_range().end.cast::<Piece>().sub(1).read_unaligned() };
        let [first, second] = Eight::columns(&front, 0);
        let [second_last, last] = Eight::columns(&back, 0);
        let of_front = folded_product(first.xor(secret(0)), second.xor(secret(1)));
        let of_back = folded_product(second_last.xor(secret(2)), last.xor(secret(3)));
        avalanche(lengths_of(keys).times(LENGTH_FACTOR).add(of_front).add(of_back)).store(out);
    }
}

#[inline(never)]
#[target_feature(enable = "avx512bw,avx512dq,avx512vl,bmi2")]
fn all_4_to_32(xxh3: &Xxh3, groups: &[Keys<'_>], out: &mut [[u64; LANES]]) {
    for (keys, out) in groups.iter().zip(out) {
        prefetch_after_keys(keys);
        hash_4_to_32(xxh3, keys).store(out);
    }
}

/// Hashes the keys of under 4 bytes, which the lanes have no case for.
#[inline(never)]
#[target_feature(enable = "avx512bw,avx512dq,avx512vl,bmi2")]
fn redo_under_4(xxh3: &Xxh3, keys: &[Key<'_>], out: &mut [u64]) {
    for at in Lengths::of(keys).within(0..=3) {
        out[at] = xxh3.unusual_length(&keys[at]);
    }
}

/// Such a key needs four products, so a vector takes those of two keys.
#[inline(never)]
#[target_feature(enable = "avx512bw,avx512dq,avx512vl,bmi2")]
fn all_33_to_64(xxh3: &Xxh3, groups: &[Keys<'_>], out: &mut [[u64; LANES]]) {
    let secret: __m512i = cast([0, 1, 4, 5, 6, 7, 2, 3].map(|at| xxh3.secret[at]));
    for (keys, out) in groups.iter().zip(out) {
        prefetch_after_keys(keys);
        let keyed_ends = |lane: usize| {
            let bytes = keys[lane].as_ptr_range();
            // SAFETY: the caller has checked that every key has at least 33 bytes, so both ends lie within it.
            let [front, back] = unsafe {
                [_mm256_loadu_si256(bytes.start.cast()), _mm256_loadu_si256(bytes.end.sub(32).cast())]
            };
            _mm512_xor_si512(_mm512_inserti64x4::<1>(_mm512_castsi256_si512(front), back), secret)
        };
        let from = |first| products_of_pairs(keyed_ends(first), keyed_ends(first + 1));
        let sums = add_quarters(add_quarters(from(0), from(2)), add_quarters(from(4), from(6)));
        avalanche(Eight(sums).add(lengths_of(keys).times(LENGTH_FACTOR))).store(out);
    }
}

#[inline(never)]
#[target_feature(enable = "avx512bw,avx512dq,avx512vl,bmi2")]
fn any_lengths(xxh3: &Xxh3, groups: &[Keys<'_>], out: &mut [[u64; LANES]]) {
    for (keys, out) in groups.iter().zip(out) {
        prefetch_after_keys(keys);
        let is_short = within(lengths_of(keys), 4, 16);
        let is_long = within(lengths_of(keys), 17, 128);
        let mut hashes = Eight::splat(0);
        if is_long != 0 {
            hashes = hash_17_to_128(xxh3, keys);
        }
        if is_short != 0 {
            hashes = blend(is_short, hash_4_to_32(xxh3, keys), hashes);
        }
        hashes.store(out);
        Places((!(is_short | is_long)).into()).for_each(|lane| out[lane] = xxh3.unusual_length(&keys[lane]));
    }
}

/// The lanes of keys of other lengths are of no use.
#[inline]
#[target_feature(enable = "avx512bw,avx512dq,avx512vl,bmi2")]
fn hash_4_to_32(xxh3: &Xxh3, keys: &Keys<'_>) -> Eight {
    let lengths = lengths_of(keys);
    let secret = |at: usize| Eight::splat(xxh3.secret[at]);
    let [first, second] = Eight::columns(&|lane| Vectors::first_piece(&keys[lane]), 0);
    let [second_last, last] = Eight::columns(&|lane| Vectors::piece_before_end(&keys[lane], PIECE), 0);
    let is_4_to_8 = within(lengths, 0, 8);
    let is_17_to_32 = within(lengths, 17, 32);

    // From 9 bytes on, the two cases share their first product and the avalanche.
    let low = first.xor(blend(is_17_to_32, secret(0), Eight::splat(xxh3.keys_9_to_16[0])));
    let high = blend(is_17_to_32, second.xor(secret(1)), last.xor(Eight::splat(xxh3.keys_9_to_16[1])));
    let rest_of_16 = lengths.add(swap_bytes(low)).add(high);
    let rest_of_32 =
        lengths.times(LENGTH_FACTOR).add(folded_product(second_last.xor(secret(2)), last.xor(secret(3))));
    let sum = folded_product(low, high).add(blend(is_17_to_32, rest_of_32, rest_of_16));

    let keyed = first.shl(32).or(last.shr(32)).xor(Eight::splat(xxh3.key_4_to_8));
    let once = keyed.xor(keyed.rotate_left(49)).xor(keyed.rotate_left(24)).times(FACTOR_4_TO_8);
    let twice = once.xor(once.shr(35).add(lengths)).times(FACTOR_4_TO_8);
    blend(is_4_to_8, twice.xor_shr(28), avalanche(sum))
}

/// For each length of key, the words that the hash takes from its first 64 bytes and from its last 64.
static WORDS_OF_PAIRS: [[__mmask8; 2]; 256] = {
    let mut masks = [[0; 2]; 256];
    let mut len = 17;
    while len <= 128 {
        let unused_words = 8 - 2 * usize::div_ceil(len, 2 * PIECE);
        masks[len] = [u8::MAX >> unused_words, u8::MAX << unused_words];
        len += 1;
    }
    masks
};

/// The lanes of keys of other lengths are of no use.
#[inline]
#[target_feature(enable = "avx512bw,avx512dq,avx512vl,bmi2")]
fn hash_17_to_128(xxh3: &Xxh3, keys: &Keys<'_>) -> Eight {
    let secret = &xxh3.secret;
    let front_secret: __m512i = cast([0, 1, 4, 5, 8, 9, 12, 13].map(|at| secret[at]));
    let back_secret: __m512i = cast([14, 15, 10, 11, 6, 7, 2, 3].map(|at| secret[at]));
    let products = |lane: usize| {
        let bytes = keys[lane].as_ptr_range();
        // A longer key may get any masks, since it has all these bytes.
        let [in_front, in_back] = WORDS_OF_PAIRS[keys[lane].len() % WORDS_OF_PAIRS.len()];
        // SAFETY: the masks leave 16 bytes at each end for every 32 bytes of the key or part of that, and none of a
        // key under 17 bytes. A masked load touches no other byte.
        let (front, back) = unsafe {
            let front = _mm512_maskz_loadu_epi64(in_front, bytes.start.cast());
            (front, _mm512_maskz_loadu_epi64(in_back, bytes.end.wrapping_sub(64).cast()))
        };
        // The unused words stay 0, and so do their products.
        let front = _mm512_maskz_xor_epi64(in_front, front, front_secret);
        let back = _mm512_maskz_xor_epi64(in_back, back, back_secret);
        products_of_pairs(front, back)
    };
    // Each round halves the terms of every key's sum, and packs two vectors into one.
    let two = |a, b| _mm512_add_epi64(_mm512_unpacklo_epi64(a, b), _mm512_unpackhi_epi64(a, b));
    let from = |first| two(products(first), products(first + 1));
    let sums = add_quarters(add_quarters(from(0), from(2)), add_quarters(from(4), from(6)));
    avalanche(Eight(sums).add(lengths_of(keys).times(LENGTH_FACTOR)))
}

/// See [`Xxh3::hash_counted`]. Each lane has another counter.
pub(super) fn hash_counted(_: Avx512, terms: &Terms, out: &mut [u64]) {
    // SAFETY: the first argument proves that the CPU has these instructions.
    unsafe { hash_counted_in_lanes(terms, out) }
}

#[target_feature(enable = "avx512bw,avx512dq,avx512vl,bmi2")]
fn hash_counted_in_lanes(terms: &Terms, out: &mut [u64]) {
    let in_lanes = |word: CountedWord| {
        let steps = Eight(cast(from_fn::<_, LANES, _>(|lane| lane as u64))).times(word.step);
        let mut next = Eight::splat(word.value).add(steps);
        move || {
            let value = next;
            next = next.add(Eight::splat(word.step.wrapping_mul(LANES as u64)));
            value.xor(Eight::splat(word.secret))
        }
    };
    let store = |sum: Eight, out: &mut [u64]| {
        // SAFETY: the mask leaves only as many lanes as `out` has places, and a masked store touches no other.
        unsafe {
            _mm512_mask_storeu_epi64(
                out.as_mut_ptr().cast(),
                Places::first(out.len()).0 as u8,
                avalanche(sum).0,
            )
        }
    };
    match *terms {
        Terms::Short(len, [low, high]) => {
            let [mut low, mut high] = [in_lanes(low), in_lanes(high)];
            for out in out.chunks_mut(LANES) {
                store(sum_9_to_16(Eight::splat(len), low(), high()), out);
            }
        }
        Terms::Long(fixed, [[a, b], [c, d]]) => {
            let [mut a, mut b, mut c, mut d] = [in_lanes(a), in_lanes(b), in_lanes(c), in_lanes(d)];
            for out in out.chunks_mut(LANES) {
                store(Eight::splat(fixed).add(folded_product(a(), b())).add(folded_product(c(), d())), out);
            }
        }
    }
}

#[inline]
#[target_feature(enable = "avx512bw")]
fn sum_9_to_16(lengths: Eight, low: Eight, high: Eight) -> Eight {
    lengths.add(swap_bytes(low)).add(high).add(folded_product(low, high))
}

/// The product of the two words in each quarter of `a`, and after it that of the same quarter of `b`.
#[inline]
#[target_feature(enable = "avx512f")]
fn products_of_pairs(a: __m512i, b: __m512i) -> __m512i {
    folded_product(Eight(_mm512_unpacklo_epi64(a, b)), Eight(_mm512_unpackhi_epi64(a, b))).0
}

/// The sums of neighbouring quarters, first of `a` and then of `b`.
#[inline]
#[target_feature(enable = "avx512f")]
fn add_quarters(a: __m512i, b: __m512i) -> __m512i {
    _mm512_add_epi64(_mm512_shuffle_i64x2::<0x88>(a, b), _mm512_shuffle_i64x2::<0xDD>(a, b))
}

#[inline]
#[target_feature(enable = "avx512f")]
fn lengths_of(keys: &Keys<'_>) -> Eight {
    Eight::lengths_of(keys)
}

#[inline]
#[target_feature(enable = "avx512f")]
fn within(lengths: Eight, first: u64, last: u64) -> __mmask8 {
    _mm512_cmple_epu64_mask(lengths.sub(Eight::splat(first)).0, Eight::splat(last - first).0)
}

#[inline]
#[target_feature(enable = "avx512f")]
fn blend(lanes: __mmask8, if_set: Eight, if_clear: Eight) -> Eight {
    Eight(_mm512_mask_blend_epi64(lanes, if_clear.0, if_set.0))
}

#[inline]
#[target_feature(enable = "avx512bw")]
fn swap_bytes(words: Eight) -> Eight {
    Eight(_mm512_shuffle_epi8(words.0, cast(from_fn::<u8, 64, _>(|byte| byte as u8 ^ 7))))
}

/// The XOR of the two halves of each 128-bit product, which is put together from the four products of 32-bit halves.
#[inline]
#[target_feature(enable = "avx512f")]
fn folded_product(a: Eight, b: Eight) -> Eight {
    let times = |a, b| Eight(_mm512_mul_epu32(a, b));
    let swapped = |words: Eight| _mm512_shuffle_epi32::<0xB1>(words.0);
    let lows = times(a.0, b.0);
    let first_cross = times(swapped(a), b.0).add(lows.shr(32));
    let second_cross = times(a.0, swapped(b)).add(first_cross.and(Eight::splat(u32::MAX.into())));
    let high = times(swapped(a), swapped(b)).add(first_cross.shr(32)).add(second_cross.shr(32));
    let low = _mm512_mask_shuffle_epi32::<0xB1>(lows.0, 0xAAAA, second_cross.0);
    high.xor(Eight(low))
}

#[inline]
#[target_feature(enable = "avx512dq")]
fn avalanche(sum: Eight) -> Eight {
    sum.xor_shr(37).times(AVALANCHE_FACTOR).xor_shr(32)
}
