//! Hashing many keys at once, each in its own lane of a vector.
//!
//! A hash reads a [piece](super::piece) of each key, and turns the pieces into columns:
//!
//! ```text
//! key 0   | user | :42· | ···· | ···· |
//! key 1   | cart | :100 | 1··· | ···· |
//! key 2   | feed | :hom | e··· | ···· |
//!            ^ one vector: this word of every key
//! ```
//!
//! All lanes take as many steps as the longest key needs, and a lane that is done keeps its state. A hash implements
//! [`LaneHash`], once, over the arithmetic of [`Word`]. An instruction set implements [`Lanes`], in a file of its own.
//!
//! All of it must inline into one function to be fast. An unoptimised build gives each temporary its own place on the
//! stack, which would come to megabytes, so the largest parts inline only without debug assertions.

#[cfg(target_arch = "x86_64")]
pub(super) mod avx2;
#[cfg(target_arch = "x86_64")]
pub(super) mod avx512;
mod portable;
mod word;

use std::marker::PhantomData;

pub(super) use word::{Word, Word32, Word64};

use super::keys::{BLOCK, Key, prefetch_after_keys};
use super::lengths::{Lengths, Places};
use super::piece::{PIECE, Piece, whole_piece};
use crate::cpu::Simd;
use word::Pair;

/// A longer key is hashed alone.
pub(super) const LONGEST: usize = 240;
/// Fewer keys are hashed sooner alone than in vectors that are mostly idle.
const FEWEST: usize = 6;

/// An instruction set's vectors.
pub(super) trait Lanes {
    type Narrow: Word32;
    type Wide: Word64;

    /// Whether a load can leave out the bytes outside a key. Without that, reading a piece branches on the length.
    const HAS_MASKED_LOADS: bool;

    /// The 16 bytes from `start` on, which is from `-LONGEST` to `LONGEST`, with zeros wherever they are outside the
    /// key. The key has at most [`LONGEST`] bytes.
    fn piece(key: &[u8], start: isize) -> Piece;

    /// The piece that starts `back` bytes before the key's end, which is from 16 to [`LONGEST`].
    #[inline(always)]
    fn piece_before_end(key: &[u8], back: usize) -> Piece {
        Self::piece(key, key.len().wrapping_sub(back).cast_signed())
    }
}

/// Each step of a hash waits for the step before, so it takes several vectors side by side to keep a CPU busy.
struct Twice<L>(PhantomData<L>);

impl<L: Lanes> Lanes for Twice<L> {
    type Narrow = Pair<L::Narrow>;
    type Wide = Pair<L::Wide>;
    const HAS_MASKED_LOADS: bool = L::HAS_MASKED_LOADS;

    #[inline(always)]
    fn piece(key: &[u8], start: isize) -> Piece {
        L::piece(key, start)
    }

    #[inline(always)]
    fn piece_before_end(key: &[u8], back: usize) -> Piece {
        L::piece_before_end(key, back)
    }
}

pub(super) trait LaneHash {
    /// Whether it works on `Lanes::Wide`, and not on `Lanes::Narrow`.
    const IS_WIDE: bool;

    /// Four vectors side by side are faster than two if they hold at most this many keys. More have too much state.
    #[inline(always)]
    fn largest_group<L: Lanes>() -> usize {
        BLOCK
    }

    /// Hashes one key, of any length.
    fn alone(&self, key: &[u8]) -> u64;

    /// Hashes a key for each lane.
    fn in_lanes<L: Lanes>(&self, group: Group<'_>, out: &mut [u64]);
}

/// A key for each lane, of 1 to [`LONGEST`] bytes.
#[derive(Clone, Copy)]
pub(super) struct Group<'a> {
    pub(super) keys: &'a [Key<'a>],
    pub(super) shortest: usize,
    pub(super) longest: usize,
}

impl<'a> Group<'a> {
    /// The lengths come as bytes, because AVX2 is slow to find the least and the greatest of 64-bit numbers.
    #[inline(always)]
    fn new(keys: &'a [Key<'a>], lengths: &[u8]) -> Self {
        let mut shortest = u8::MAX;
        let mut longest = 0;
        for &length in lengths {
            shortest = shortest.min(length);
            longest = longest.max(length);
        }
        Self { keys, shortest: shortest.into(), longest: longest.into() }
    }

    /// Whether the piece from `start` on is wholly within every key.
    #[inline(always)]
    pub(super) fn all_have_piece(self, start: isize) -> bool {
        start >= 0 && start.cast_unsigned() + PIECE <= self.shortest
    }

    /// The columns of the piece from `start` on of each key.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn columns_from<L: Lanes>(self, start: isize) -> [L::Narrow; 4] {
        if L::HAS_MASKED_LOADS {
            return L::Narrow::columns(&self.pieces_from::<L>(start), 0);
        }
        if self.all_have_piece(start) {
            return L::Narrow::columns(&self.whole_pieces_from::<L>(start as u8), 0);
        }
        // This read takes many instructions, so one loop is faster than a copy of it for each lane.
        let mut pieces = [Piece::ZERO; BLOCK];
        for (piece, key) in pieces.iter_mut().zip(self.keys) {
            *piece = L::piece(key, start);
        }
        L::Narrow::columns(&|lane| pieces[lane], 0)
    }

    #[inline(always)]
    fn pieces_from<L: Lanes>(self, start: isize) -> impl Fn(usize) -> Piece {
        #[inline(always)]
        move |lane| L::piece(&self.keys[lane], start)
    }

    /// The piece from `start` on of each key that has all of it. What the other lanes get must be ignored.
    #[inline(always)]
    pub(super) fn whole_pieces_from<L: Lanes>(self, start: u8) -> impl Fn(usize) -> Piece {
        #[inline(always)]
        move |lane| {
            let key = &self.keys[lane];
            if L::HAS_MASKED_LOADS { L::piece(key, start.into()) } else { whole_piece(key, start) }
        }
    }

    /// The piece of each key that follows its last whole `unit` of bytes.
    #[inline(always)]
    pub(super) fn pieces_after_whole<L: Lanes>(self, unit: usize) -> impl Fn(usize) -> Piece {
        #[inline(always)]
        move |lane| L::piece(&self.keys[lane], (self.keys[lane].len() / unit * unit).cast_signed())
    }
}

pub(super) fn hash_block<H: LaneHash>(hash: &H, simd: Simd, keys: &[Key<'_>], out: &mut [u64]) {
    match simd {
        _ if keys.len() < FEWEST => out.iter_mut().zip(keys).for_each(|(out, key)| *out = hash.alone(key)),
        #[cfg(target_arch = "x86_64")]
        Simd::Avx512(avx512) => avx512.run(
            #[inline(always)]
            || hash_on::<avx512::Vectors, H>(hash, keys, out),
        ),
        #[cfg(target_arch = "x86_64")]
        Simd::Avx2(avx2) => avx2.run(
            #[inline(always)]
            || hash_on::<avx2::Vectors, H>(hash, keys, out),
        ),
        Simd::Portable => hash_on::<portable::Portable, H>(hash, keys, out),
    }
}

/// A full block of keys that suit each other goes as it lies. Otherwise those that suit the lanes are put in order of
/// length, so that each group wastes few steps, and the others are hashed alone.
#[inline(always)]
fn hash_on<L: Lanes, H: LaneHash>(hash: &H, keys: &[Key<'_>], out: &mut [u64]) {
    let lengths = Lengths::of(keys);
    let Group { shortest, longest, .. } = Group::new(keys, lengths.bytes());
    // One long key would hold up all the lanes beside it.
    let mean = lengths.sum() / keys.len();
    let limit = LONGEST.min(2 * mean + 2 * PIECE);
    let are_alike = L::HAS_MASKED_LOADS || shortest / PIECE == longest / PIECE;
    let goes_as_it_lies = keys.len() == BLOCK && shortest > 0 && longest <= limit && are_alike;
    let mut ordered = None;
    if !goes_as_it_lies {
        let ordered = ordered.insert(Ordered::new(keys, &lengths, limit));
        ordered.left_out.for_each(|at| out[at] = hash.alone(&keys[at]));
    }
    match &mut ordered {
        None => hash_groups::<L, H>(hash, keys, lengths.bytes(), BLOCK, keys, out),
        Some(Ordered { keys: in_order, lengths, origins, count, .. }) => {
            let mut hashes = [0; BLOCK];
            hash_groups::<L, H>(hash, in_order, lengths, *count, keys, &mut hashes);
            origins[..*count].iter().zip(&hashes).for_each(|(&at, &hash)| out[usize::from(at)] = hash);
        }
    }
}

/// Those keys of a block that suit the lanes, the shortest first.
struct Ordered<'a> {
    /// From `count` on, the last key is repeated to fill the lanes.
    keys: [Key<'a>; BLOCK],
    lengths: [u8; BLOCK],
    origins: [u8; BLOCK],
    count: usize,
    left_out: Places,
}

impl<'a> Ordered<'a> {
    #[inline(always)]
    fn new(keys: &[Key<'a>], lengths: &Lengths, limit: usize) -> Self {
        let mut left = lengths.within(1..=limit as u8);
        let left_out = Places::first(keys.len()).without(left);
        let mut ordered =
            Self { keys: [keys[0]; BLOCK], lengths: [0; BLOCK], origins: [0; BLOCK], count: 0, left_out };
        let mut count = 0;
        for last in (PIECE as u8 - 1..=u8::MAX).step_by(PIECE) {
            let longer = left.without(lengths.within(0..=last));
            for at in left.without(longer) {
                ordered.keys[count % BLOCK] = keys[at];
                ordered.lengths[count % BLOCK] = lengths.bytes()[at];
                ordered.origins[count % BLOCK] = at as u8;
                count += 1;
            }
            left = longer;
            if left.is_empty() {
                break;
            }
        }
        if let ([.., last], rest) = ordered.keys.split_at_mut(count) {
            rest.fill(*last);
            ordered.lengths[count..].fill(last.len() as u8);
        }
        ordered.count = count;
        ordered
    }
}

/// Hashes at least the first `count` keys of a full block. Prefetching follows the block `as_given`.
#[inline(always)]
fn hash_groups<L: Lanes, H: LaneHash>(
    hash: &H,
    keys: &[Key<'_>],
    lengths: &[u8; BLOCK],
    count: usize,
    as_given: &[Key<'_>],
    out: &mut [u64],
) {
    let prefetch =
        |start: usize, len: usize| prefetch_after_keys(&as_given[start..as_given.len().min(start + len)]);
    let two_vectors = 2 * if H::IS_WIDE { L::Wide::LANES } else { L::Narrow::LANES };
    let mut done = 0;
    while 2 * two_vectors <= H::largest_group::<L>() && done + two_vectors < count {
        let group = Group::new(&keys[done..][..2 * two_vectors], &lengths[done..][..2 * two_vectors]);
        prefetch(done, 2 * two_vectors);
        hash.in_lanes::<Twice<Twice<L>>>(group, &mut out[done..][..2 * two_vectors]);
        done += 2 * two_vectors;
    }
    while done < count {
        let group = Group::new(&keys[done..][..two_vectors], &lengths[done..][..two_vectors]);
        prefetch(done, two_vectors);
        hash.in_lanes::<Twice<L>>(group, &mut out[done..][..two_vectors]);
        done += two_vectors;
    }
}
