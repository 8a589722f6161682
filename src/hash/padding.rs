//! What MD5 and SHA-1 have in common in lanes: a message is padded to a multiple of 64 bytes, with a 1 bit after it
//! and its length at the very end, and each 64 bytes are mixed into the state.

use super::keys::BLOCK;
use super::lanes::{Group, LaneHash, Lanes, Word, Word32};
use super::piece::PIECE;
use super::top_half;

const WORDS_A_MIX: usize = 16;
const BYTES_A_MIX: usize = 4 * WORDS_A_MIX;
const LENGTH_BYTES: usize = 8;

pub(super) trait PaddedHash {
    /// A hash with four words of state leaves the fifth alone.
    const INITIAL: [u32; 5];
    /// See [`LaneHash::largest_group`].
    const LARGEST_GROUP: usize;

    /// The bytes that are hashed before the key. If there are any, the key's length follows them, in 4 big-endian bytes.
    fn prefix(&self) -> Option<&[u8]> {
        None
    }

    /// Which of the last words holds the message's length, and how. Words are read as little-endian.
    fn length_word<V: Word32>(bits: V) -> (usize, V);

    fn mix<V: Word32>(state: [V; 5], words: &mut [V; WORDS_A_MIX]) -> [V; 5];

    /// The high and the low half of the hash that a final state gives.
    fn halves<V: Word32>(&self, state: [V; 5]) -> [V; 2];

    fn alone(&self, key: &[u8]) -> u64;
}

pub(super) struct Padded<H>(pub(super) H);

impl<H: PaddedHash> LaneHash for Padded<H> {
    const IS_WIDE: bool = false;

    #[inline(always)]
    fn largest_group<L: Lanes>() -> usize {
        H::LARGEST_GROUP
    }

    fn alone(&self, key: &[u8]) -> u64 {
        self.0.alone(key)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn in_lanes<L: Lanes>(&self, group: Group<'_>, out: &mut [u64]) {
        let messages = Messages::<L>::new(self.0.prefix(), group);
        let splat = L::Narrow::splat;
        let mut state = [splat(0); 5];
        for (word, initial) in state.iter_mut().zip(H::INITIAL) {
            *word = splat(initial);
        }
        let needed_bytes = messages.lengths.plus(1 + LENGTH_BYTES as u32);
        for start in (0..messages.key_start + group.longest + 1 + LENGTH_BYTES).step_by(BYTES_A_MIX) {
            let mut words = [splat(0); WORDS_A_MIX];
            messages.read(start, &mut words);
            let (at, length) = H::length_word(messages.lengths.shl(3));
            words[at] = splat((start + BYTES_A_MIX) as u32).if_below(needed_bytes, words[at], length);
            let mixed = H::mix(state, &mut words);
            for (word, mixed) in state.iter_mut().zip(mixed) {
                *word = splat(start as u32).if_below(needed_bytes, word.add(mixed), *word);
            }
        }
        let [high, low] = self.0.halves(state);
        let mut highs = [0; BLOCK];
        let mut lows = [0; BLOCK];
        high.store(&mut highs);
        low.store(&mut lows);
        for ((hash, &high), &low) in out.iter_mut().zip(&highs).zip(&lows) {
            *hash = top_half(high) | u64::from(low);
        }
    }
}

/// The message of each lane, which is put together as it is read.
struct Messages<'a, L: Lanes> {
    prefix: &'a [u8],
    group: Group<'a>,
    key_start: usize,
    lengths: L::Narrow,
    /// The 1 bit after the message, in its place within its word.
    end_marks: L::Narrow,
}

impl<'a, L: Lanes> Messages<'a, L> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn new(prefix: Option<&'a [u8]>, group: Group<'a>) -> Self {
        let splat = L::Narrow::splat;
        let key_start = prefix.map_or(0, |prefix| prefix.len() + size_of::<u32>());
        let lengths = L::Narrow::lengths_of(group.keys).plus(key_start as u32);
        let mut end_marks = splat(0x80);
        for byte in 0..3 {
            end_marks = splat(byte).if_below(lengths.and(splat(3)), splat(0x8000 << (8 * byte)), end_marks);
        }
        Self { prefix: prefix.unwrap_or_default(), group, key_start, lengths, end_marks }
    }

    /// Writes the 64 bytes from `start` on over zeros, with the end mark but without the length.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn read(&self, start: usize, words: &mut [L::Narrow; WORDS_A_MIX]) {
        let splat = L::Narrow::splat;
        for (start, columns) in (start..).step_by(PIECE).zip(words.as_chunks_mut::<4>().0) {
            let start_in_key = start.cast_signed() - self.key_start.cast_signed();
            if start_in_key > self.group.longest.cast_signed() {
                break;
            }
            if start_in_key > -PIECE.cast_signed() && start_in_key < self.group.longest.cast_signed() {
                *columns = self.group.columns_from::<L>(start_in_key);
            }
            // Such a piece has no prefix and no end mark to add.
            if self.group.all_have_piece(start_in_key) {
                continue;
            }
            for (start, word) in (start..).step_by(4).zip(columns) {
                let bytes_to_end = self.lengths.sub(splat(start as u32)).shr(2);
                *word = bytes_to_end.if_below(splat(1), word.or(self.end_marks), *word);
                if start < self.key_start {
                    *word = word.or(self.word_before_key(start));
                }
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn word_before_key(&self, start: usize) -> L::Narrow {
        let bytes = std::array::from_fn(|byte| self.prefix.get(start + byte).copied().unwrap_or(0));
        let word = L::Narrow::splat(u32::from_le_bytes(bytes));
        // A key in a lane is so short that only the last byte of its length is not 0.
        match self.key_start - 1 - start {
            byte @ 0..4 => {
                word.or(self.lengths.sub(L::Narrow::splat(self.key_start as u32)).shl(8 * byte as u32))
            }
            _ => word,
        }
    }
}
