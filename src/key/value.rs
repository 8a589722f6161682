//! Parts of keys that a program holds as values, and not as their text.

use std::io::Write;

use super::KeyType;
use crate::error::{Error, Result};

/// A key, or one part of it, for [`KeyEncoder::encode_values`](crate::KeyEncoder::encode_values).
///
/// ```
/// use ringsnap::{KeyType, KeyValue};
///
/// let mut bytes = Vec::new();
/// KeyType::Int.encode_value(KeyValue::Number(-2), &mut bytes)?;
/// KeyType::Text.encode_value(KeyValue::Number(42), &mut bytes)?;
/// assert_eq!(bytes, b"\xFF\xFF\xFF\xFE42");
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeyValue<'a> {
    /// The text form of any type.
    Text(&'a [u8]),
    /// A `blob` itself, or the 16 bytes of a `uuid`. For other types it is the text form.
    Bytes(&'a [u8]),
    /// A whole number. As `text` it is its decimal digits.
    Number(i128),
    /// A UUID. As `text` it is 8-4-4-4-12 digits in lower case.
    Uuid(u128),
}

impl KeyValue<'_> {
    /// Calls `read` with the value's text form.
    pub(super) fn with_text<T>(self, read: impl FnOnce(&[u8]) -> T) -> T {
        // The longest is the least `i128`.
        const LONGEST: usize = 40;
        let mut text = [0; LONGEST];
        let mut room = &mut text[..];
        let written = match self {
            Self::Text(text) | Self::Bytes(text) => return read(text),
            Self::Number(number) => write!(room, "{number}"),
            Self::Uuid(bits) => {
                let [a, b, c, d] = [96, 80, 64, 48].map(|shift| bits >> shift);
                write!(
                    room,
                    "{a:08x}-{:04x}-{:04x}-{:04x}-{:012x}",
                    b as u16,
                    c as u16,
                    d as u16,
                    bits % (1 << 48)
                )
            }
        };
        debug_assert!(written.is_ok());
        let len = LONGEST - room.len();
        read(&text[..len])
    }
}

impl KeyType {
    /// As [`encode`](Self::encode), for a value.
    ///
    /// # Errors
    /// If the value is not of this type, or is out of its range. `out` is then as it was.
    pub fn encode_value(self, value: KeyValue<'_>, out: &mut Vec<u8>) -> Result<()> {
        let encoded = match (self, value) {
            (Self::Blob, KeyValue::Bytes(bytes)) => return Self::Text.encode(bytes, out),
            (Self::Uuid, KeyValue::Bytes(bytes)) if bytes.len() == 16 => {
                return Self::Text.encode(bytes, out);
            }
            (Self::Uuid, KeyValue::Uuid(bits)) => return Self::Text.encode(bits.to_be_bytes(), out),
            // Narrow numbers are written much faster than wide ones.
            (Self::Text, KeyValue::Number(number)) => {
                i64::try_from(number).ok().and_then(|number| write!(out, "{number}").ok())
            }
            (Self::Hex, KeyValue::Number(number)) => {
                return Err(Error::input(format!(
                    "the key {number} is a number, and the type hex is for text"
                )));
            }
            (Self::U64, KeyValue::Number(number)) => {
                u64::try_from(number).map(|n| out.extend(n.to_le_bytes())).ok()
            }
            (Self::Int, KeyValue::Number(number)) => {
                i32::try_from(number).map(|n| out.extend(n.to_be_bytes())).ok()
            }
            (Self::Bigint | Self::Timestamp, KeyValue::Number(number)) => {
                i64::try_from(number).map(|n| out.extend(n.to_be_bytes())).ok()
            }
            _ => None,
        };
        // The text form serves all other cases, and names the cause where a number is out of range.
        encoded.map_or_else(|| value.with_text(|text| self.encode(text, out)), Ok)
    }
}
