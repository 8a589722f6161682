//! Reading a key in *pieces* of 16 bytes, with no byte outside it and no loop over its odd bytes.
//!
//! AVX-512 masks a load. Elsewhere the odd bytes come from a load that overlaps their neighbours, which a shift then
//! pushes out.

use wide::u8x16;

pub(super) type Piece = u8x16;
pub(super) const PIECE: usize = 16;

/// For instruction sets without masked loads: the piece that starts `start` bytes into the key, with zeros wherever
/// it reaches outside.
///
/// `of_short` reads a key of 4 to 15 bytes from its [`quarters`], with zeros after it. `to_the_front` moves the bytes
/// of a piece by fewer than 256 places either way, and zeros take the place of what moves away.
#[inline(always)]
pub(super) fn by_shifts(
    key: &[u8],
    start: isize,
    of_short: impl Fn([u32; 4], usize) -> Piece,
    to_the_front: impl Fn(Piece, isize) -> Piece,
) -> Piece {
    let (loaded, loaded_from) = match key.len().checked_sub(PIECE) {
        Some(last_start) => {
            let from = start.max(0).cast_unsigned().min(last_start);
            (Piece::from_array(bytes_at(key, from)), from.cast_signed())
        }
        None if key.len() >= 4 => (of_short(quarters(key), key.len()), 0),
        None => (of_tiny(key), 0),
    };
    to_the_front(loaded, start - loaded_from)
}

/// The piece from `start` on, or zeros if the key lacks any of it. With `start` in a byte, only one bound is checked.
#[inline(always)]
pub(super) fn whole_piece(key: &[u8], start: u8) -> Piece {
    let start = usize::from(start);
    let bytes = key.get(start..start + PIECE).unwrap_or(&[0; PIECE]);
    Piece::from_array(bytes_at(bytes, 0))
}

/// Four words that cover a key of 4 to 16 bytes: both ends of its first eight bytes, and of its last eight.
#[inline(always)]
fn quarters(key: &[u8]) -> [u32; 4] {
    quarter_starts(key.len()).map(|start| half_word_at(key, start))
}

/// Where the [`quarters`] of a key of this length start.
#[inline(always)]
pub(super) const fn quarter_starts(len: usize) -> [usize; 4] {
    let half = if len < 8 { len } else { 8 };
    [0, half - 4, len - half, len - 4]
}

#[cold]
fn of_tiny(key: &[u8]) -> Piece {
    let mut bytes = [0; PIECE];
    bytes[..key.len()].copy_from_slice(key);
    Piece::from_array(bytes)
}

/// The bytes at `at`, or zeros if the key lacks them. A caller's range of lengths lets the compiler drop
/// the check.
#[inline(always)]
pub(super) fn bytes_at<const N: usize>(key: &[u8], at: usize) -> [u8; N] {
    key.get(at..).and_then(<[u8]>::first_chunk).copied().unwrap_or([0; N])
}

#[inline(always)]
pub(super) fn word_at(key: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(bytes_at(key, at))
}

#[inline(always)]
pub(super) fn half_word_at(key: &[u8], at: usize) -> u32 {
    u32::from_le_bytes(bytes_at(key, at))
}
