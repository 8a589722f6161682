//! Cassandra's token: MurmurHash3 x64 128 with a sign-extended tail, which no stock crate computes.

use super::lanes::{Group, LaneHash, Lanes, Word, Word64};
use super::piece::{PIECE, word_at};

const C1: u64 = 0x87c3_7b91_1142_53d5;
const C2: u64 = 0x4cf5_ad43_2745_937f;
const SIGN_BITS: u64 = 0x8080_8080_8080_8080;

#[inline(always)]
pub(super) fn token(key: &[u8]) -> i64 {
    let (blocks, rest) = key.as_chunks::<PIECE>();
    let mut state = [0, 0];
    for block in blocks {
        state = take_block(state, [word_at(block, 0), word_at(block, 8)]);
    }
    let extended = |word: u64| if word & SIGN_BITS == 0 { word } else { rarely_sign_extended(word) };
    if rest.len() > 8 {
        state[0] ^= scramble_first(extended(word_at(rest, 0)));
        state[1] ^= scramble_second(extended(last_bytes(rest, rest.len() - 8)));
    } else if !rest.is_empty() {
        state[0] ^= scramble_first(extended(last_bytes(key, rest.len())));
    }
    as_token(finish(state, key.len() as u64)).cast_signed()
}

/// Most keys are ASCII, and inlined, this would be computed for them too.
#[cold]
#[inline(never)]
fn rarely_sign_extended(word: u64) -> u64 {
    sign_extended(word)
}

/// The last 1 to 8 bytes, as a little-endian number.
#[inline(always)]
fn last_bytes(bytes: &[u8], count: usize) -> u64 {
    match bytes.last_chunk() {
        Some(&last) => u64::from_le_bytes(last) >> (8 * (8 - count)),
        None => bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
    }
}

pub(super) struct Murmur3;

impl LaneHash for Murmur3 {
    const IS_WIDE: bool = true;

    fn alone(&self, key: &[u8]) -> u64 {
        token(key).cast_unsigned()
    }

    #[inline(always)]
    fn in_lanes<L: Lanes>(&self, group: Group<'_>, out: &mut [u64]) {
        let lengths = L::Wide::lengths_of(group.keys);
        let mut state = [L::Wide::splat(0); 2];
        for end in (PIECE..=group.longest).step_by(PIECE) {
            let next =
                take_block(state, L::Wide::columns(&group.whole_pieces_from::<L>((end - PIECE) as u8), 0));
            let end = L::Wide::splat(end as u64);
            state = [lengths.if_below(end, state[0], next[0]), lengths.if_below(end, state[1], next[1])];
        }
        // A tail of zeros changes nothing, so a lane without a tail needs no care.
        if group.shortest < group.longest || !group.longest.is_multiple_of(PIECE) {
            state = take_tail(state, L::Wide::columns(&group.pieces_after_whole::<L>(PIECE), 0));
        }
        finish(state, lengths).store(out);
        for hash in out {
            *hash = as_token(*hash);
        }
    }
}

#[inline(always)]
fn take_block<V: Word64>([first, second]: [V; 2], words: [V; 2]) -> [V; 2] {
    let first = first.xor(scramble_first(words[0])).rotate_left(27).add(second);
    let first = first.add(first.shl(2)).plus(0x52dc_e729);
    let second = second.xor(scramble_second(words[1])).rotate_left(31).add(first);
    [first, second.add(second.shl(2)).plus(0x3849_5ab5)]
}

#[inline(always)]
fn take_tail<V: Word64>([first, second]: [V; 2], mut words: [V; 2]) -> [V; 2] {
    if words[0].or(words[1]).any_has(SIGN_BITS) {
        words = [sign_extended(words[0]), sign_extended(words[1])];
    }
    [first.xor(scramble_first(words[0])), second.xor(scramble_second(words[1]))]
}

/// The XOR of the word's bytes, each sign-extended in its place. A negative byte inverts all those above it.
#[inline(always)]
fn sign_extended<V: Word64>(word: V) -> V {
    // Each sign moves to the lowest bit of the next byte, and from there into every later one.
    let inverted = word.and(V::splat(SIGN_BITS)).shl(1);
    let inverted = inverted.xor(inverted.shl(8));
    let inverted = inverted.xor(inverted.shl(16));
    let inverted = inverted.xor(inverted.shl(32));
    word.xor(inverted.shl(8).sub(inverted))
}

#[inline(always)]
fn scramble_first<V: Word64>(word: V) -> V {
    word.times(C1).rotate_left(31).times(C2)
}

#[inline(always)]
fn scramble_second<V: Word64>(word: V) -> V {
    word.times(C2).rotate_left(33).times(C1)
}

#[inline(always)]
fn finish<V: Word64>([first, second]: [V; 2], length: V) -> V {
    let second = second.xor(length);
    let first = first.xor(length).add(second);
    avalanche(first).add(avalanche(second.add(first)))
}

#[inline(always)]
fn avalanche<V: Word64>(word: V) -> V {
    word.xor_shr(33).times(0xff51_afd7_ed55_8ccd).xor_shr(33).times(0xc4ce_b9fe_1a85_ec53).xor_shr(33)
}

/// Cassandra keeps the least token for itself.
#[inline(always)]
fn as_token(hash: u64) -> u64 {
    if hash.cast_signed() == i64::MIN { i64::MAX.cast_unsigned() } else { hash }
}

#[cfg(test)]
mod tests {
    use super::token;

    #[test]
    fn known_tokens() {
        assert_eq!(token(b"a"), -8839064797231613815);
        assert_eq!(token(b"hello"), -3758069500696749310);
        assert_eq!(token("é".as_bytes()), 5461403030378599040);
        assert_eq!(token(&0x7c345d4724644b55533b694527464e27_u128.to_be_bytes()), i64::MAX);
        assert_eq!(token(b""), 0);
    }
}
