//! The types that Envoy gives to bare YAML scalars. They are yaml-cpp's, and not YAML 1.2's.

use crate::input::config::tree::{Scalar, Style};

impl Scalar {
    pub(super) fn to_bool(&self) -> Option<bool> {
        let text = &*self.text;
        let lower = text.to_ascii_lowercase();
        // A word is all lower case, all upper case, or starts with a capital.
        let has_usual_case = text == text.to_ascii_uppercase() || text.get(1..) == lower.get(1..);
        match &lower[..] {
            "true" | "yes" | "on" | "y" if has_usual_case => Some(true),
            "false" | "no" | "off" | "n" if has_usual_case => Some(false),
            _ => None,
        }
    }

    /// The number in a numeric field, which may also be written as a string.
    pub(super) fn to_number(&self) -> Option<f64> {
        match self.bare_integer() {
            Some(integer) => Some(integer as f64),
            None => self.text.parse().ok().filter(|number: &f64| number.is_finite()),
        }
    }

    /// The text of a value that Envoy takes for a string, in metadata where any type could stand.
    pub(super) fn to_metadata_string(&self) -> Option<String> {
        match (self.style, self.bare_integer()) {
            (Style::Literal, _) => None,
            (Style::Plain, _) if self.to_bool().is_some() => None,
            // Envoy keeps a larger integer as a string, in decimal, because a double could round it.
            (_, Some(integer)) => i32::try_from(integer).is_err().then(|| integer.to_string()),
            (_, None) => Some(self.text.to_string()),
        }
    }

    /// An integer as C reads one: hexadecimal after `0x`, and octal after `0`.
    fn bare_integer(&self) -> Option<i64> {
        if self.style != Style::Plain {
            return None;
        }
        let unsigned = self.text.strip_prefix(['-', '+']).unwrap_or(&self.text);
        let (digits, radix) = match unsigned.strip_prefix("0x").or(unsigned.strip_prefix("0X")) {
            Some(digits) => (digits, 16),
            None if unsigned.starts_with('0') => (unsigned, 8),
            None => (unsigned, 10),
        };
        let magnitude =
            i128::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with(['-', '+']))?;
        i64::try_from(if self.text.starts_with('-') { -magnitude } else { magnitude }).ok()
    }
}
