//! The types of keys, with their text forms and their bytes.

use std::fmt;
use std::str::FromStr;

use super::timestamp;
use crate::error::{Error, Result, quoted};
use crate::names::by_name;

/// How a key's text becomes the bytes that are hashed.
///
/// A system that hashes a number's bytes puts `42` elsewhere than one that hashes its digits, so the
/// type is part of the placement. Every type but text may have white space around it.
///
/// ```
/// use ringsnap::KeyType;
///
/// let mut bytes = Vec::new();
/// KeyType::Int.encode("-2", &mut bytes)?;
/// assert_eq!(bytes, (-2i32).to_be_bytes());
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum KeyType {
    /// The bytes as they are.
    #[default]
    Text,
    /// Pairs of hex digits, with or without `0x`, as those bytes.
    Hex,
    /// An unsigned decimal, as the eight little-endian bytes that
    /// [`Snapshot::route_u64`](crate::Snapshot::route_u64) hashes.
    U64,
    /// Not a key but its hash, as [`Snapshot::native_hash`](crate::Snapshot::native_hash) prints it.
    /// It needs a [`KeyEncoder`](crate::KeyEncoder).
    Hash,
    /// Not a key but its Cassandra token, a signed decimal. It needs a
    /// [`KeyEncoder`](crate::KeyEncoder).
    Token,
    /// Cassandra's `int`: a decimal, as four big-endian bytes.
    Int,
    /// Cassandra's `bigint`: a decimal, as eight big-endian bytes.
    Bigint,
    /// Cassandra's `uuid` and `timeuuid`: hex digits as 8-4-4-4-12, as those 16 bytes.
    Uuid,
    /// Cassandra's `blob`: `0x` and pairs of hex digits, as those bytes.
    Blob,
    /// Cassandra's `timestamp`: milliseconds since 1970, or an ISO 8601 time with its zone, as the
    /// milliseconds in a `bigint`.
    Timestamp,
}

impl KeyType {
    /// Every type.
    pub const ALL: &[Self] = &[
        Self::Text,
        Self::Hex,
        Self::U64,
        Self::Hash,
        Self::Token,
        Self::Int,
        Self::Bigint,
        Self::Uuid,
        Self::Blob,
        Self::Timestamp,
    ];

    /// The name that the command uses, and that `parse` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::Hex => "hex",
            Self::U64 => "u64",
            Self::Hash => "hash",
            Self::Token => "token",
            Self::Int => "int",
            Self::Bigint => "bigint",
            Self::Uuid => "uuid",
            Self::Blob => "blob",
            Self::Timestamp => "timestamp",
        }
    }

    /// Appends the bytes that `text` stands for.
    ///
    /// # Errors
    /// If the text is not of this type, or the type is [`Hash`](Self::Hash) or
    /// [`Token`](Self::Token), which stand for no bytes. `out` is then as it was.
    pub fn encode(self, text: impl AsRef<[u8]>, out: &mut Vec<u8>) -> Result<()> {
        let text = text.as_ref();
        let value = text.trim_ascii();
        let start = out.len();
        let (encoded, form) = match self {
            Self::Text => {
                out.extend_from_slice(text);
                return Ok(());
            }
            Self::Hash | Self::Token => {
                return Err(Error::option(format!("a {self} is not part of a key, so it has no bytes")));
            }
            Self::Hex => (push_hex(without_0x(value).unwrap_or(value), out), "pairs of hex digits"),
            Self::U64 => (
                decimal(value).map(|number: u64| out.extend(number.to_le_bytes())),
                "a whole number from 0 to 2^64 - 1",
            ),
            Self::Int => (
                decimal(value).map(|number: i32| out.extend(number.to_be_bytes())),
                "a whole number from -2147483648 to 2147483647",
            ),
            Self::Bigint => (
                decimal(value).map(|number: i64| out.extend(number.to_be_bytes())),
                "a whole number from -2^63 to 2^63 - 1",
            ),
            Self::Uuid => (push_uuid(value, out), "hex digits as 8-4-4-4-12"),
            Self::Blob => {
                (without_0x(value).and_then(|digits| push_hex(digits, out)), "0x and pairs of hex digits")
            }
            Self::Timestamp => (
                decimal(value).or_else(|| timestamp::parse(value)).map(|ms| out.extend(ms.to_be_bytes())),
                "milliseconds since 1970, or YYYY-MM-DDTHH:MM:SS[.mmm] and then Z, +HH:MM or -HH:MM",
            ),
        };
        encoded.ok_or_else(|| {
            out.truncate(start);
            self.mismatch(text, form)
        })
    }

    #[cold]
    pub(super) fn mismatch(self, text: &[u8], form: &str) -> Error {
        let text = quoted(&String::from_utf8_lossy(text));
        Error::input(format!("the key {text} is not of the type {self}, which is {form}"))
    }
}

pub(super) fn decimal<T: FromStr>(text: &[u8]) -> Option<T> {
    str::from_utf8(text).ok()?.parse().ok()
}

fn without_0x(text: &[u8]) -> Option<&[u8]> {
    text.strip_prefix(b"0x").or(text.strip_prefix(b"0X"))
}

fn push_hex(digits: &[u8], out: &mut Vec<u8>) -> Option<()> {
    let (pairs, []) = digits.as_chunks() else { return None };
    let value = |digit: u8| char::from(digit).to_digit(16);
    for &[high, low] in pairs {
        out.push((value(high)? << 4 | value(low)?) as u8);
    }
    Some(())
}

fn push_uuid(text: &[u8], out: &mut Vec<u8>) -> Option<()> {
    let mut groups = text.split(|&byte| byte == b'-');
    for len in [8, 4, 4, 4, 12] {
        push_hex(groups.next().filter(|group| group.len() == len)?, out)?;
    }
    groups.next().is_none().then_some(())
}

impl fmt::Display for KeyType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for KeyType {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        by_name("key type", name, Self::ALL, Self::name)
    }
}
