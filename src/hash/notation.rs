//! Hashes as text, in the way that each system writes its own.

use std::fmt;

use super::top_half;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Notation {
    /// `0x` and 16 digits.
    Hex,
    /// The top half, as an unsigned decimal.
    Decimal32,
    /// An unsigned decimal.
    Decimal64,
    /// A signed decimal, as Cassandra has its tokens.
    Token,
}

impl Notation {
    /// Reads what [`NativeHash`] prints, or the same number in the other base. `0x` and 16 digits is
    /// always the whole 64-bit hash, so that the ends of a range can be routed in any scheme.
    pub(crate) fn parse(self, text: &str) -> Option<u64> {
        let number = match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
            Some(digits) if !digits.bytes().all(|byte| byte.is_ascii_hexdigit()) => return None,
            Some(digits) if digits.len() == 16 => return u64::from_str_radix(digits, 16).ok(),
            Some(digits) => u64::from_str_radix(digits, 16).ok()?,
            None if self == Self::Token => return text.parse().ok().map(i64::cast_unsigned),
            None => text.parse().ok()?,
        };
        match self {
            Self::Decimal32 => u32::try_from(number).ok().map(top_half),
            Self::Hex | Self::Decimal64 | Self::Token => Some(number),
        }
    }

    /// What [`parse`](Self::parse) takes, for messages.
    pub(crate) fn form(self) -> &'static str {
        match self {
            Self::Hex | Self::Decimal64 => "an unsigned 64-bit number, in decimal or after 0x in hex",
            Self::Decimal32 => "an unsigned 32-bit number, or 0x and 16 hex digits",
            Self::Token => "a signed 64-bit number, or 0x and 16 hex digits",
        }
    }
}

/// A key's hash that prints as the scheme's own system writes it, from
/// [`Snapshot::native_hash`](crate::Snapshot::native_hash).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NativeHash {
    pub(crate) hash: u64,
    pub(crate) notation: Notation,
}

impl fmt::Display for NativeHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.notation {
            Notation::Hex => write!(f, "{:#018x}", self.hash),
            Notation::Decimal32 => write!(f, "{}", self.hash >> 32),
            Notation::Decimal64 => write!(f, "{}", self.hash),
            Notation::Token => write!(f, "{}", self.hash.cast_signed()),
        }
    }
}
