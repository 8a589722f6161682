//! Hash tags, which keep related keys together.

#[cfg(target_arch = "x86_64")]
mod avx512;

use std::fmt;

use super::keys::Key;
use crate::cpu::Simd;

/// Two bytes that enclose the part of a key to hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct HashTag {
    pub(crate) open: u8,
    pub(crate) close: u8,
}

impl HashTag {
    /// Redis's tag.
    pub(crate) const BRACES: Self = Self { open: b'{', close: b'}' };

    /// Replaces each key by what [`select`](Self::select) gives.
    pub(super) fn select_each(self, simd: Simd, keys: &mut [Key<'_>]) {
        match simd {
            #[cfg(target_arch = "x86_64")]
            Simd::Avx512(avx512) => avx512::select_each(avx512, self, keys),
            _ => keys.iter_mut().for_each(|key| *key = Key::new(self.select(key.bytes()))),
        }
    }

    /// What lies between the first open byte and the next close byte, or else the whole key.
    #[inline(always)]
    pub(crate) fn select(self, key: &[u8]) -> &[u8] {
        let Some(open) = find(self.open, key) else { return key };
        let rest = &key[open + 1..];
        match find(self.close, rest) {
            None | Some(0) => key,
            Some(close) => &rest[..close],
        }
    }
}

impl fmt::Display for HashTag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", [self.open, self.close].escape_ascii())
    }
}

/// The place of the first such byte. Keys are too short to repay the call of a general search, so this
/// takes words of eight bytes, of which the last overlaps the one before.
#[inline(always)]
fn find(wanted: u8, bytes: &[u8]) -> Option<usize> {
    const LOW_BITS: u64 = 0x0101_0101_0101_0101;
    let Some(last) = bytes.len().checked_sub(8) else { return bytes.iter().position(|&byte| byte == wanted) };
    let find_in_word = |start: usize| {
        let differences = super::piece::word_at(bytes, start) ^ (LOW_BITS * u64::from(wanted));
        // The lowest bit that is set here is in the first byte that is zero.
        let zeros = differences.wrapping_sub(LOW_BITS) & !differences & LOW_BITS << 7;
        (zeros != 0).then(|| start + zeros.trailing_zeros() as usize / 8)
    };
    (0..last).step_by(8).find_map(find_in_word).or_else(|| find_in_word(last))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tag_selects_only_a_first_pair_with_something_inside() {
        let braces = HashTag { open: b'{', close: b'}' };
        for (key, hashed) in [("a{b}c", "b"), ("{}a{b}", "{}a{b}"), ("a{b", "a{b"), ("}{{x}}", "{x")] {
            assert_eq!(braces.select(key.as_bytes()), hashed.as_bytes());
        }
        assert_eq!(HashTag { open: b'$', close: b'$' }.select(b"a$b$c$"), b"b");
    }

    #[test]
    fn a_byte_is_found_wherever_it_first_is() {
        for filler in [0, b'z', b'{' + 1, b'{' | 0x80] {
            for len in 0..40 {
                for at in 0..=len {
                    let bytes: Vec<_> = (0..len)
                        .map(|place| if place == at || place == at + 3 { b'{' } else { filler })
                        .collect();
                    assert_eq!(find(b'{', &bytes), (at < len).then_some(at));
                }
            }
        }
    }
}
