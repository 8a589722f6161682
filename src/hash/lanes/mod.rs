//! Hashing many keys at once, each in its own lane of a vector.
//!
//! All lanes take the same steps, so the keys of one [class](super::run) are gathered into a *group*. The
//! hash reads a [piece](super::piece) of each key, and turns the pieces into columns:
//!
//! ```text
//! key 0   | user | :42· | ···· | ···· |
//! key 1   | cart | :100 | 1··· | ···· |
//! key 2   | feed | :hom | e··· | ···· |
//!            ^ one vector: this word of every key
//! ```
//!
//! A hash implements [`LaneHash`], once, over the arithmetic of [`Word`]. An instruction set implements
//! [`Lanes`], in a file of its own.

#[cfg(target_arch = "x86_64")]
pub(super) mod avx2;
mod portable;
mod word;

use std::marker::PhantomData;

pub(super) use word::{Word, Word32, Word64};

use super::CHUNK_KEYS;
use super::piece::{LONG, Piece, Shifts, TINY, piece_until};
use super::run::{Chunk, Class, Places, RUN, RunHashes};
use super::upcoming::Upcoming;
use crate::cpu::Simd;
use word::Pair;

/// The most lanes of any instruction set: four vectors of eight.
pub(super) const GROUP: usize = 32;
/// So few keys are hashed sooner one by one than in vectors that are mostly idle.
const TOO_FEW: usize = 2;

/// An instruction set's vectors.
pub(super) trait Lanes {
    type Narrow: Word32;
    type Wide: Word64;
    type Shifts: Shifts;
}

struct Twice<L>(PhantomData<L>);

impl<L: Lanes> Lanes for Twice<L> {
    type Narrow = Pair<L::Narrow>;
    type Wide = Pair<L::Wide>;
    type Shifts = L::Shifts;
}

pub(super) trait LaneHash {
    /// Whether it works on `Lanes::Wide`, and not on `Lanes::Narrow`.
    const IS_WIDE: bool;

    /// The lengths that take the same steps as this one.
    fn class(len: u8) -> Class;

    /// Hashes one key, of any length.
    fn alone(&self, key: &[u8]) -> u64;

    /// Hashes a key for each lane. They are of one class, which is neither [`TINY`] nor [`LONG`].
    fn in_lanes<L: Lanes>(&self, keys: &[&[u8]], out: &mut [u64]);
}

/// Keys of one class. Those from `count` on only fill the lanes.
#[derive(Clone, Copy)]
struct Group<'a> {
    keys: &'a [&'a [u8]; GROUP],
    count: usize,
}

type GroupHashes = [u64; GROUP];

/// There are at most [`CHUNK_KEYS`] keys.
pub(super) fn hash_batch<H: LaneHash>(hash: &H, simd: Simd, chunk: &mut Chunk<'_>, out: &mut [RunHashes]) {
    let hash_group = |group: Group<'_>, upcoming: &mut Upcoming<'_>, out: &mut GroupHashes| match simd {
        _ if group.count <= TOO_FEW => {
            out.iter_mut().zip(&group.keys[..group.count]).for_each(|(out, key)| *out = hash.alone(key));
        }
        #[cfg(target_arch = "x86_64")]
        Simd::Avx2(proof) => avx2::hash_group_on(proof, hash, group, upcoming, out),
        Simd::Portable => hash_group::<portable::Portable, H>(hash, group, upcoming, out),
    };
    let runs = chunk.runs;
    let mut left = [Places::default(); CHUNK_KEYS / RUN];
    left.iter_mut().zip(runs).for_each(|(left, run)| *left = run.present);
    while let Some(length) = runs.iter().zip(left).find_map(|(run, left)| run.first_length(left)) {
        let class = H::class(length);
        let mut places = [Places::default(); CHUNK_KEYS / RUN];
        for ((run, places), left) in runs.iter().zip(&mut places).zip(&mut left) {
            *places = run.of_class(class);
            *left = left.without(*places);
        }
        if class != TINY && class != LONG {
            in_groups(chunk, &places, &hash_group, out);
            continue;
        }
        for ((run, places), out) in runs.iter().zip(places).zip(&mut *out) {
            places.for_each(|place| out[place] = hash.alone(run.keys[place]));
        }
    }
}

/// Gathers the keys at these places of each run into groups, and scatters their hashes.
#[inline(never)]
fn in_groups(
    Chunk { runs, upcoming }: &mut Chunk<'_>,
    places: &[Places],
    hash_group: &dyn Fn(Group<'_>, &mut Upcoming<'_>, &mut GroupHashes),
    out: &mut [RunHashes],
) {
    let mut waiting: [&[u8]; GROUP] = [&[]; _];
    let mut origins = [0; GROUP];
    let mut count = 0;
    let mut hashes = [0; GROUP];
    for (number, (run, &places)) in runs.iter().zip(places).enumerate() {
        // Keys are often all alike, and then are groups as they lie.
        if places == Places::ALL {
            if let Some(next) = runs.get(number + 1) {
                next.prefetch_starts();
            }
            for (keys, out) in run.keys.as_chunks().0.iter().zip(out[number].as_chunks_mut().0) {
                hash_group(Group { keys, count: GROUP }, upcoming, out);
            }
            continue;
        }
        for place in places {
            waiting[count % GROUP] = run.keys[place];
            origins[count % GROUP] = number * RUN + place;
            count += 1;
            if count == GROUP {
                hash_group(Group { keys: &waiting, count }, upcoming, &mut hashes);
                scatter(&hashes, &origins, out);
                count = 0;
            }
        }
    }
    if count > 0 {
        let first = waiting[0];
        waiting[count..].fill(first);
        hash_group(Group { keys: &waiting, count }, upcoming, &mut hashes);
        scatter(&hashes, &origins[..count], out);
    }
}

#[inline(always)]
fn scatter(hashes: &GroupHashes, origins: &[usize], out: &mut [RunHashes]) {
    let out = out.as_flattened_mut();
    origins.iter().zip(hashes).for_each(|(&origin, &hash)| out[origin] = hash);
}

/// Takes four narrow vectors at a time where they are more than half full. The wide hashes have more
/// state, and do best with two.
#[inline(always)]
fn hash_group<L: Lanes, H: LaneHash>(
    hash: &H,
    group: Group<'_>,
    upcoming: &mut Upcoming<'_>,
    out: &mut GroupHashes,
) {
    let two_vectors = 2 * if H::IS_WIDE { L::Wide::LANES } else { L::Narrow::LANES };
    let step = if H::IS_WIDE { two_vectors } else { 2 * two_vectors };
    let mut left = group.count;
    for (keys, out) in group.keys.chunks_exact(step).zip(out.chunks_exact_mut(step)) {
        upcoming.prefetch(left.min(step));
        if !H::IS_WIDE && left > two_vectors {
            hash.in_lanes::<Twice<Twice<L>>>(keys, out);
        } else if left > 0 {
            hash.in_lanes::<Twice<L>>(&keys[..two_vectors], &mut out[..two_vectors]);
        }
        left = left.saturating_sub(step);
    }
}

/// The piece that `read` takes from each key.
#[inline(always)]
pub(super) fn pieces_of(keys: &[&[u8]], read: impl Fn(&[u8]) -> Piece) -> [Piece; GROUP] {
    let mut pieces = [Piece::ZERO; GROUP];
    for (piece, key) in pieces.iter_mut().zip(keys) {
        *piece = read(key);
    }
    pieces
}

/// The whole piece of this number, of each key.
#[inline(always)]
pub(super) fn whole_pieces(keys: &[&[u8]], number: usize) -> [Piece; GROUP] {
    // The remainder changes nothing, and shows the compiler that the sum cannot overflow.
    let end = 16 * (number % 16 + 1);
    pieces_of(keys, |key| piece_until(key, end))
}

/// The keys' tails, and their lengths.
#[inline(always)]
pub(super) fn tails_of<L: Lanes>(keys: &[&[u8]]) -> ([Piece; GROUP], [u64; GROUP]) {
    let mut tails = [Piece::ZERO; GROUP];
    let mut lengths = [0; GROUP];
    for ((tail, length), key) in tails.iter_mut().zip(&mut lengths).zip(keys) {
        *tail = L::Shifts::tail(key);
        *length = key.len() as u64;
    }
    (tails, lengths)
}
