//! Reading a key in *pieces* of 16 bytes, with no byte outside it and no loop over its odd bytes.
//!
//! The odd bytes come from a load that overlaps their neighbours, which a shift then pushes out.

use bytemuck::cast;
use wide::u8x16;

use super::run::Class;

pub(super) type Piece = u8x16;
pub(super) const PIECE: usize = 16;

/// Shorter keys cannot be read by loads of 4 bytes.
pub(super) const TINY: Class = Class::new(0, 3);
/// The keys that are less than a piece.
pub(super) const SHORT: Class = Class::new(4, 15);
/// The keys whose lengths a run doesn't tell apart.
pub(super) const LONG: Class = Class::new(u8::MAX, u8::MAX);

/// The keys that have equally many whole pieces before their [`tail`](Shifts::tail).
#[inline(always)]
pub(super) fn class_by_tail(len: u8) -> Class {
    match len {
        0..4 => TINY,
        4..16 => SHORT,
        u8::MAX => LONG,
        _ => Class::new(len & !15, (len | 15).min(u8::MAX - 1)),
    }
}

/// The keys that have equally many whole pieces after their [`head`](Shifts::head).
#[inline(always)]
pub(super) fn class_by_head(len: u8) -> Class {
    match len {
        0..4 => TINY,
        4..16 => SHORT,
        16 => Class::new(16, 16),
        u8::MAX => LONG,
        _ => Class::new(((len - 1) & !15) + 1, ((len - 1) | 15).min(u8::MAX - 2) + 1),
    }
}

/// How an instruction set moves bytes within a piece. Zeros take the place of what moves away.
pub(super) trait Shifts {
    /// A key of the class [`SHORT`], with zeros after it.
    fn short(key: &[u8]) -> Piece;
    /// Moves by up to 16 bytes.
    fn to_the_front(piece: Piece, bytes: usize) -> Piece;
    fn to_the_end(piece: Piece, bytes: usize) -> Piece;

    /// The 0 to 15 bytes after a key's last whole piece, with zeros after them.
    #[inline(always)]
    fn tail(key: &[u8]) -> Piece {
        match key.last_chunk() {
            Some(&last) => Self::to_the_front(Piece::from_array(last), PIECE - key.len() % PIECE),
            None => Self::short(key),
        }
    }

    /// A key's first 1 to 16 bytes, which leave whole pieces, with zeros before them.
    #[inline(always)]
    fn head(key: &[u8]) -> Piece {
        let front = match key.first_chunk() {
            Some(&first) => Piece::from_array(first),
            None => Self::short(key),
        };
        Self::to_the_end(front, zeros_in_head(key))
    }
}

#[inline(always)]
pub(super) fn zeros_in_head(key: &[u8]) -> usize {
    key.len().wrapping_neg() % PIECE
}

/// Four words that cover a key of 4 to 16 bytes: both ends of its first eight bytes, and of its last eight.
#[inline(always)]
pub(super) fn quarters(key: &[u8]) -> [u32; 4] {
    let front = &key[..key.len().min(8)];
    let back = &key[key.len() - front.len()..];
    let word = |bytes: Option<&[u8; 4]>| bytes.map_or(0, |&bytes| u32::from_le_bytes(bytes));
    if key.len() < 4 {
        return [0; 4];
    }
    [word(key.first_chunk()), word(front.last_chunk()), word(back.first_chunk()), word(key.last_chunk())]
}

/// Shifts in ordinary registers.
pub(super) struct ScalarShifts;

impl Shifts for ScalarShifts {
    #[inline(always)]
    fn short(key: &[u8]) -> Piece {
        let len = key.len();
        let [first, second, third, fourth] = quarters(key).map(u64::from);
        let first_eight = first | second << (8 * (len.clamp(4, 8) - 4));
        let last_eight = fourth << 32 | third;
        let rest = last_eight.unbounded_shr(8 * (PIECE - len) as u32);
        cast([first_eight.to_le_bytes(), rest.to_le_bytes()])
    }

    #[inline(always)]
    fn to_the_front(piece: Piece, bytes: usize) -> Piece {
        Piece::from_array(u128::from_le_bytes(cast(piece)).unbounded_shr(8 * bytes as u32).to_le_bytes())
    }

    #[inline(always)]
    fn to_the_end(piece: Piece, bytes: usize) -> Piece {
        Piece::from_array(u128::from_le_bytes(cast(piece)).unbounded_shl(8 * bytes as u32).to_le_bytes())
    }
}

/// The bytes at `at`, or zeros if the key lacks them. A caller's range of lengths lets the compiler drop
/// the check.
#[inline(always)]
fn bytes_at<const N: usize>(key: &[u8], at: usize) -> [u8; N] {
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

/// The piece that ends `end` bytes into the key. The key's class makes it long enough.
#[inline(always)]
pub(super) fn piece_until(key: &[u8], end: usize) -> Piece {
    Piece::from_array(key[..end].last_chunk().copied().unwrap_or_default())
}

/// The piece that starts `back` bytes before the key's end. The key's class makes it long enough.
#[inline(always)]
pub(super) fn piece_from_end(key: &[u8], back: usize) -> Piece {
    Piece::from_array(key[key.len() - back..].first_chunk().copied().unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_classes_divide_the_lengths() {
        for class_of in [class_by_tail, class_by_head] {
            for len in 0..=u8::MAX {
                let class = class_of(len);
                assert!(class.contains(len.into()));
                assert!((class.first..=class.last).all(|other| class_of(other) == class));
            }
        }
    }
}
