//! What MD5 and SHA-1 have in common in lanes: a message is padded to whole blocks of 64 bytes, with a
//! 1 bit after it and its length at the very end, and each block is mixed into the state.

use super::lanes::{GROUP, LaneHash, Lanes, Word, Word32, whole_pieces};
use super::piece::{PIECE, Piece, Shifts, class_by_tail};
use super::run::Class;

const BLOCK: usize = 64;
const LENGTH_BYTES: usize = 8;

/// The 1 bit after a tail of each length.
static END_MARKS: [[u8; PIECE]; PIECE] = {
    let mut marks = [[0; PIECE]; PIECE];
    let mut len = 0;
    while len < PIECE {
        marks[len][len] = 0x80;
        len += 1;
    }
    marks
};

pub(super) trait BlockHash {
    /// A hash with four words of state leaves the fifth alone.
    const INITIAL: [u32; 5];

    /// Puts the message's length in the last block, whose words are read as little-endian.
    fn set_length<V: Word32>(block: &mut [V; 16], bits: V);

    fn mix<V: Word32>(state: &mut [V; 5], block: &mut [V; 16]);

    /// The hash that the first two words of a digest make.
    fn hash_of(&self, words: [u32; 2]) -> u64;

    fn alone(&self, message: &[u8]) -> u64;
}

pub(super) struct InBlocks<H>(pub(super) H);

impl<H: BlockHash> LaneHash for InBlocks<H> {
    const IS_WIDE: bool = false;

    /// From the middle of a block's last piece on, the length needs another block.
    #[inline(always)]
    fn class(len: u8) -> Class {
        let class = class_by_tail(len);
        match usize::from(len) % BLOCK {
            48..56 => Class::new(class.first, class.first + 7),
            56.. => Class::new(class.first.max(len & !7), class.last),
            _ => class,
        }
    }

    fn alone(&self, key: &[u8]) -> u64 {
        self.0.alone(key)
    }

    #[inline(always)]
    fn in_lanes<L: Lanes>(&self, keys: &[&[u8]], out: &mut [u64]) {
        let mut tails = [Piece::ZERO; GROUP];
        let mut bits = [0; GROUP];
        for ((tail, bits), key) in tails.iter_mut().zip(&mut bits).zip(keys) {
            *tail = L::Shifts::tail(key) | Piece::from_array(END_MARKS[key.len() % PIECE]);
            *bits = 8 * key.len() as u32;
        }
        let whole = keys[0].len() / PIECE;
        let last_block = (keys[0].len() + LENGTH_BYTES) / BLOCK;
        let zero = L::Narrow::splat(0);
        let mut state = [zero; 5];
        for (word, initial) in state.iter_mut().zip(H::INITIAL) {
            *word = L::Narrow::splat(initial);
        }
        for number in 0..last_block + 1 {
            let mut block = [zero; 16];
            for (piece, words) in (4 * number..whole + 1).zip(block.as_chunks_mut().0) {
                *words = if piece < whole {
                    L::Narrow::columns(&whole_pieces(keys, piece))
                } else {
                    L::Narrow::columns(&tails)
                };
            }
            if number == last_block {
                H::set_length(&mut block, L::Narrow::load(&bits));
            }
            H::mix(&mut state, &mut block);
        }
        let mut words = [[0; GROUP]; 2];
        state[0].store(&mut words[0]);
        state[1].store(&mut words[1]);
        for ((hash, first), second) in out.iter_mut().zip(words[0]).zip(words[1]) {
            *hash = self.0.hash_of([first, second]);
        }
    }
}
