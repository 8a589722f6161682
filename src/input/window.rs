//! Finding a few kinds of byte, 64 bytes at a time.

use wide::u8x16;

/// The bytes that one mask stands for.
pub(super) const WINDOW: usize = 64;

/// A bit for each of the first [`WINDOW`] bytes, which is set if the byte is one of `wanted`.
#[inline(always)]
pub(super) fn matching_bits<const N: usize>(text: &[u8], wanted: [u8; N]) -> u64 {
    let Some(window) = text.first_chunk::<WINDOW>() else {
        return text.iter().rev().fold(0, |bits, byte| bits << 1 | u64::from(wanted.contains(byte)));
    };
    let bits_of = |bytes: [u8; 16]| {
        let bytes = u8x16::from_array(bytes);
        let matches =
            wanted.iter().fold(u8x16::splat(0), |found, &byte| found | bytes.simd_eq(u8x16::splat(byte)));
        u64::from(matches.to_bitmask())
    };
    window.as_chunks().0.iter().rev().fold(0, |bits, &bytes| bits << 16 | bits_of(bytes))
}
