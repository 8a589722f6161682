//! Riak's hash, the SHA-1 (RFC 3174) of a prefix, the key's length and the key: by its crate for one key,
//! and in lanes for many.

use sha1::Digest as _;

use super::blocks::{BlockHash, InBlocks};
use super::lanes::{self, Word32};
use super::run::{Chunk, RUN, Run, RunHashes};
use super::upcoming::Upcoming;
use super::{Digest, Salt, top_half};
use crate::cpu::Simd;

/// A longer message is hashed by itself.
const LONGEST_MESSAGE: usize = 247;
const ROUND_CONSTANTS: [u32; 4] = [0x5A82_7999, 0x6ED9_EBA1, 0x8F1B_BCDC, 0xCA62_C1D6];
const ROUND_STEPS: usize = 20;

pub(super) fn whole(salt: &Salt, key: &[u8]) -> Digest {
    let mut sha1 = sha1::Sha1::new();
    sha1.update(salt.prefix.as_deref().unwrap_or_default());
    sha1.update((key.len() as u32).to_be_bytes());
    sha1.update(key);
    Digest::new(&sha1.finalize())
}

/// The lanes read whole messages, so each key is first copied behind a prefix and its length.
pub(super) fn hash_batch(salt: &Salt, simd: Simd, chunk: &mut Chunk<'_>, out: &mut [RunHashes]) {
    let prefix = salt.prefix.as_deref().unwrap_or_default();
    let key_start = prefix.len() + size_of::<u32>();
    let fits = |key: &[u8]| key_start + key.len() <= LONGEST_MESSAGE;
    let mut rooms = [[0; LONGEST_MESSAGE]; RUN];
    if fits(b"") {
        rooms.iter_mut().for_each(|room| room[..prefix.len()].copy_from_slice(prefix));
    }
    for (run, out) in chunk.runs.iter().zip(out) {
        let keys = &run.keys[..run.present.count()];
        if !keys.iter().all(|key| fits(key)) {
            keys.iter().zip(out).for_each(|(key, out)| *out = whole(salt, key).hash());
            continue;
        }
        let mut messages = Run::EMPTY;
        messages.fill(keys.iter().zip(&mut rooms).map(|(key, room)| {
            chunk.upcoming.prefetch_one();
            let message = &mut room[..key_start + key.len()];
            message[prefix.len()..key_start].copy_from_slice(&(key.len() as u32).to_be_bytes());
            message[key_start..].copy_from_slice(key);
            &*message
        }));
        let mut messages = Chunk { runs: std::slice::from_ref(&messages), upcoming: Upcoming::default() };
        lanes::hash_batch(&InBlocks(Sha1), simd, &mut messages, std::slice::from_mut(out));
    }
}

struct Sha1;

impl BlockHash for Sha1 {
    const INITIAL: [u32; 5] = [0x6745_2301, 0xEFCD_AB89, 0x98BA_DCFE, 0x1032_5476, 0xC3D2_E1F0];

    #[inline(always)]
    fn set_length<V: Word32>(block: &mut [V; 16], bits: V) {
        block[15] = bits.swap_bytes();
    }

    #[inline(always)]
    fn mix<V: Word32>(state: &mut [V; 5], block: &mut [V; 16]) {
        for word in &mut *block {
            *word = word.swap_bytes();
        }
        let mixed = round::<V, 0>(*state, block);
        let mixed = round::<V, 1>(mixed, block);
        let mixed = round::<V, 2>(mixed, block);
        let mixed = round::<V, 3>(mixed, block);
        for (word, mixed) in state.iter_mut().zip(mixed) {
            *word = word.add(mixed);
        }
    }

    #[inline(always)]
    fn hash_of(&self, [first, second]: [u32; 2]) -> u64 {
        top_half(first) | u64::from(second)
    }

    fn alone(&self, message: &[u8]) -> u64 {
        Digest::new(&sha1::Sha1::digest(message)).hash()
    }
}

/// `words` holds the last 16 words of the schedule, and each new one replaces the oldest.
#[inline(always)]
fn round<V: Word32, const ROUND: usize>(mut state: [V; 5], words: &mut [V; 16]) -> [V; 5] {
    for step in ROUND * ROUND_STEPS..(ROUND + 1) * ROUND_STEPS {
        if step >= 16 {
            let earlier = words[(step - 3) % 16].xor(words[(step - 8) % 16]).xor(words[(step - 14) % 16]);
            words[step % 16] = earlier.xor(words[step % 16]).rotate_left(1);
        }
        let [a, b, c, d, e] = state;
        let mixed = match ROUND {
            0 => b.choose(c, d),
            2 => b.xor(c).choose(d, b),
            _ => b.xor(c).xor(d),
        };
        let sum = e.add(words[step % 16]).plus(ROUND_CONSTANTS[ROUND]).add(mixed).add(a.rotate_left(5));
        state = [sum, a, b.rotate_left(30), c, d];
    }
    state
}
