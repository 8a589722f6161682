//! Riak's hash, the SHA-1 (RFC 3174) of a prefix, the key's length and the key: by its crate for one key,
//! and in lanes for many.

use sha1::Digest as _;

use super::lanes::Word32;
use super::padding::PaddedHash;
use super::{Digest, Salt};

const ROUND_CONSTANTS: [u32; 4] = [0x5A82_7999, 0x6ED9_EBA1, 0x8F1B_BCDC, 0xCA62_C1D6];
const ROUND_STEPS: usize = 20;

pub(super) fn whole(salt: &Salt, key: &[u8]) -> Digest {
    let mut sha1 = sha1::Sha1::new();
    sha1.update(salt.prefix.as_deref().unwrap_or_default());
    sha1.update((key.len() as u32).to_be_bytes());
    sha1.update(key);
    Digest::new(&sha1.finalize())
}

pub(super) struct Sha1<'a>(pub(super) &'a Salt);

impl PaddedHash for Sha1<'_> {
    const LARGEST_GROUP: usize = 16;
    const INITIAL: [u32; 5] = [0x6745_2301, 0xEFCD_AB89, 0x98BA_DCFE, 0x1032_5476, 0xC3D2_E1F0];

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn prefix(&self) -> Option<&[u8]> {
        Some(self.0.prefix.as_deref().unwrap_or_default())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn length_word<V: Word32>(bits: V) -> (usize, V) {
        (15, bits.swap_bytes())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn mix<V: Word32>(state: [V; 5], words: &mut [V; 16]) -> [V; 5] {
        for word in &mut *words {
            *word = word.swap_bytes();
        }
        let mixed = round::<V, 0>(state, words);
        let mixed = round::<V, 1>(mixed, words);
        let mixed = round::<V, 2>(mixed, words);
        round::<V, 3>(mixed, words)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn halves<V: Word32>(&self, [first, second, ..]: [V; 5]) -> [V; 2] {
        [first, second]
    }

    fn alone(&self, key: &[u8]) -> u64 {
        whole(self.0, key).hash()
    }
}

/// `words` holds the last 16 words of the schedule, and each new one replaces the oldest.
#[cfg_attr(not(debug_assertions), inline(always))]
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
