//! The hashes that take a key byte by byte: twemproxy's FNV, Jenkins's, and HAProxy's sdbm.
//!
//! In lanes, each key gets zeros in front until it is as long as the longest, so that all lanes end together.
//! A hash says what state to start from, so that those zeros leave no trace.

use super::keys::BLOCK;
use super::lanes::{Group, LONGEST, LaneHash, Lanes, Word, Word32};
use super::piece::{PIECE, Piece, bytes_at};
use super::top_half;

pub(super) trait ByteHash {
    /// Whether a byte is sign-extended, as C's `char` is on x86.
    const IS_SIGNED: bool;
    /// For each number of zeros in front, the state that they turn into the hash's initial one. Without this, that
    /// state is 0, and zeros leave it so.
    const STARTS: Option<&[u32; LONGEST]> = None;

    fn step<W: Word32>(state: W, byte: W) -> W;

    #[inline(always)]
    fn finish<W: Word32>(state: W) -> W {
        state
    }

    #[inline]
    fn of(key: &[u8]) -> u32 {
        let word = |byte: u8| if Self::IS_SIGNED { byte.cast_signed() as u32 } else { byte.into() };
        let initial = Self::STARTS.map_or(0, |starts| starts[0]);
        Self::finish(key.iter().fold(initial, |state, &byte| Self::step(state, word(byte))))
    }
}

/// twemproxy's `fnv1a_64`, which runs in 32 bits.
pub(super) struct TwemproxyFnv;

pub(super) const FNV_BASIS: u32 = 0x8422_2325;
pub(super) const FNV_PRIME: u32 = 0x1B3;
const FNV_PRIME_INVERSE: u32 = 0xAFF6_957B;
const _: () = assert!(FNV_PRIME.wrapping_mul(FNV_PRIME_INVERSE) == 1);

impl ByteHash for TwemproxyFnv {
    const IS_SIGNED: bool = true;
    /// A zero byte only multiplies the state by the prime.
    const STARTS: Option<&[u32; LONGEST]> = Some(&{
        let mut starts = [FNV_BASIS; LONGEST];
        let mut zeros = 1;
        while zeros < LONGEST {
            starts[zeros] = starts[zeros - 1].wrapping_mul(FNV_PRIME_INVERSE);
            zeros += 1;
        }
        starts
    });

    #[inline(always)]
    fn step<W: Word32>(state: W, byte: W) -> W {
        state.xor(byte).times(FNV_PRIME)
    }
}

/// Jenkins's one-at-a-time hash, as libmemcached has it.
pub(super) struct OneAtATime;

impl ByteHash for OneAtATime {
    const IS_SIGNED: bool = true;

    #[inline(always)]
    fn step<W: Word32>(state: W, byte: W) -> W {
        let state = state.add(byte);
        let state = state.add(state.shl(10));
        state.xor_shr(6)
    }

    #[inline(always)]
    fn finish<W: Word32>(state: W) -> W {
        let state = state.add(state.shl(3));
        let state = state.xor_shr(11);
        state.add(state.shl(15))
    }
}

/// sdbm, and then HAProxy's mixing.
pub(super) struct HaproxySdbm;

impl ByteHash for HaproxySdbm {
    const IS_SIGNED: bool = false;

    #[inline(always)]
    fn step<W: Word32>(state: W, byte: W) -> W {
        state.times(65_599).add(byte)
    }

    #[inline(always)]
    fn finish<W: Word32>(bits: W) -> W {
        let bits = bits.times(4097).plus(0x7ED5_5D16);
        let bits = bits.xor_shr(19).xor(W::splat(0xC761_C23C));
        let bits = bits.times(33).plus(0x1656_67B1);
        let bits = bits.plus(0xD3A2_646C).xor(bits.shl(9));
        let bits = bits.times(9).plus(0xFD70_46C5);
        let bits = bits.xor_shr(16).xor(W::splat(0xB55A_4F09));
        bits.times(0xC000_0001)
    }
}

/// HAProxy's one-to-one mixing of 32 bits.
pub(crate) fn avalanche(bits: u32) -> u32 {
    HaproxySdbm::finish(bits)
}

pub(super) struct InLanes<H>(pub(super) H);

impl<H: ByteHash> LaneHash for InLanes<H> {
    const IS_WIDE: bool = false;

    /// twemproxy gives the empty key the hash 0, and the other two have that anyway before they are mixed.
    #[inline]
    fn alone(&self, key: &[u8]) -> u64 {
        top_half(if key.is_empty() { H::finish(0) } else { H::of(key) })
    }

    #[inline(always)]
    fn in_lanes<L: Lanes>(&self, group: Group<'_>, out: &mut [u64]) {
        let padded_len = group.longest.next_multiple_of(size_of::<u32>());
        let mut words = [0; BLOCK];
        if let Some(starts) = H::STARTS {
            for (word, key) in words.iter_mut().zip(group.keys) {
                *word = starts[(padded_len - key.len()).min(LONGEST - 1)];
            }
        }
        let mut state = L::Narrow::load(&words);
        let mut left = padded_len;
        while left > 0 {
            // The first piece may have columns that no key reaches into.
            let back = left.next_multiple_of(PIECE);
            let columns = L::Narrow::columns(&pieces_before_end::<L>(group, back), 0);
            // Unrolled, this loop would be reordered to finish one vector before the next begins.
            for &column in std::hint::black_box(&columns[(back - left) / size_of::<u32>()..]) {
                state = take_column::<H, _>(state, column);
            }
            left = back - PIECE;
        }
        H::finish(state).store(&mut words);
        for (hash, &word) in out.iter_mut().zip(&words) {
            *hash = top_half(word);
        }
    }
}

/// The piece of each key that starts `back` bytes before its end.
#[inline(always)]
fn pieces_before_end<L: Lanes>(group: Group<'_>, back: usize) -> impl Fn(usize) -> Piece {
    let is_whole = back <= group.shortest;
    #[inline(always)]
    move |lane| {
        let key = &group.keys[lane];
        let start = key.len().wrapping_sub(back);
        if is_whole && !L::HAS_MASKED_LOADS {
            Piece::from_array(bytes_at(key, start))
        } else {
            L::piece_before_end(key, back)
        }
    }
}

#[inline(always)]
fn take_column<H: ByteHash, V: Word32>(mut state: V, column: V) -> V {
    for byte in 0..4 {
        let on_top = column.shl(24 - 8 * byte);
        state = H::step(state, if H::IS_SIGNED { on_top.shr_signed(24) } else { on_top.shr(24) });
    }
    state
}
