//! A node as a line of text: a name, a weight, and options such as `zone=Z`.

use std::num::IntErrorKind;
use std::ops::RangeInclusive;

use crate::error::{Error, Result, quoted};
use crate::limits::MAX_TEXT_BYTES;
use crate::node::Node;

impl Node {
    /// Parses one line of a plain node list: `NAME [WEIGHT] [zone=Z] [addr=A]`, and where the scheme
    /// has them `[tokens=T1,T2,...]`, `[slots=A-B,C,...]`, `[id=N]` or `[hash-key=K]`.
    ///
    /// ```
    /// use ringsnap::Node;
    ///
    /// let node = Node::from_line("cache-a 2 zone=eu-1a")?;
    /// assert_eq!(node, Node::new("cache-a").with_weight(2.0).with_zone("eu-1a"));
    /// # Ok::<(), ringsnap::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the name is missing or too long, or a field is malformed, unknown or repeated.
    pub fn from_line(line: &str) -> Result<Self> {
        let (name, fields) = split_name(line.trim());
        if name.len() > MAX_TEXT_BYTES {
            return Err(Error::limit(
                format!("the name {} has too many bytes", quoted(name)),
                MAX_TEXT_BYTES,
            ));
        }
        if name.is_empty()
            || ["zone=", "addr=", "tokens=", "weight="].iter().any(|option| name.starts_with(option))
        {
            return Err(Error::input(format!("the name is missing before {}", quoted(name))));
        }
        parse_fields(name, fields)
    }
}

pub(super) fn split_name(line: &str) -> (&str, &str) {
    line.split_once(char::is_whitespace).unwrap_or((line, ""))
}

/// What a file is known to write before a weight's decimals.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum DecimalMark {
    Point,
    #[cfg(feature = "node-list")]
    Comma,
}

/// Parses a weight with either decimal mark. One that could as well be a thousands separator, as in
/// `1,250`, counts as decimal only if it is the file's own.
pub(crate) fn parse_weight(text: &str, mark: DecimalMark) -> Result<f64> {
    let foreign = if mark == DecimalMark::Point { ',' } else { '.' };
    if could_be_thousands(text) && text.contains(foreign) {
        let whole = text.replace(foreign, "");
        let fraction = text.replace(',', ".");
        return Err(Error::input(format!(
            "weight {} is ambiguous: write {whole} or {fraction}0",
            quoted(text)
        )));
    }
    text.replacen(',', ".", 1)
        .parse()
        .map_err(|_| Error::input(format!("weight {} is not a number", quoted(text))))
}

pub(crate) fn could_be_thousands(text: &str) -> bool {
    text.trim_start_matches('+').split_once([',', '.']).is_some_and(|(front, back)| {
        let digits = front.bytes().chain(back.bytes()).all(|byte| byte.is_ascii_digit());
        digits && (1..=3).contains(&front.len()) && !front.starts_with('0') && back.len() == 3
    })
}

pub(crate) fn parse_tokens(text: &str) -> Result<Vec<i64>> {
    let parse = |token: &str| {
        token.parse().map_err(|error: std::num::ParseIntError| match error.kind() {
            IntErrorKind::PosOverflow | IntErrorKind::NegOverflow => Error::input(format!(
                "token {} is beyond 64 bits, so not Murmur3Partitioner's",
                quoted(token)
            )),
            _ => Error::input(format!("token {} is not a whole number", quoted(token))),
        })
    };
    items(text).map(parse).collect()
}

/// Parses `A-B,C,...`, where both ends of a range are in it.
pub(crate) fn parse_slots(text: &str) -> Result<Vec<RangeInclusive<u32>>> {
    let parse = |range: &str| {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        let ends = first.parse().ok().zip(last.parse().ok());
        let malformed =
            || Error::input(format!("the slots {} are not a number N or a range A-B", quoted(range)));
        ends.map(|(first, last)| first..=last).ok_or_else(malformed)
    };
    items(text).map(parse).collect()
}

pub(crate) fn parse_server_id(text: &str) -> Result<u32> {
    text.parse()
        .map_err(|_| Error::input(format!("id {} is not a whole number from 1 to 2^31 - 1", quoted(text))))
}

fn items(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c == ',' || c == ';' || c.is_whitespace()).filter(|item| !item.is_empty())
}

/// Makes a node from its name and the rest of its line, where `#` starts a comment.
pub(crate) fn parse_fields(name: &str, fields: &str) -> Result<Node> {
    let mut node = Node::new(name);
    let mut seen = Vec::new();
    for field in fields.split_whitespace().take_while(|field| !field.starts_with('#')) {
        let (option, value) = field.split_once('=').unwrap_or(("weight", field));
        let option = option.to_ascii_lowercase();
        node = match &option[..] {
            _ if seen.contains(&option) && field.contains('=') => {
                return Err(Error::input(format!("the {option} is given twice")));
            }
            _ if seen.contains(&option) => {
                return Err(Error::input(format!(
                    "there is no option {}: after the weight come zone=, addr=, tokens=, slots=, id= and hash-key=",
                    quoted(field)
                )));
            }
            "weight" | "zone" | "addr" | "tokens" | "slots" | "id" | "hash-key" if value.is_empty() => {
                return Err(Error::input(format!("{option}= has no value")));
            }
            "weight" => node.with_weight(parse_weight(value, DecimalMark::Point)?),
            "zone" => node.with_zone(value),
            "addr" => node.with_addr(value),
            "tokens" => node.with_tokens(parse_tokens(value)?),
            "slots" => node.with_slots(parse_slots(value)?),
            "id" => node.with_server_id(parse_server_id(value)?),
            "hash-key" => node.with_hash_key(value.parse()?),
            _ => {
                return Err(Error::input(format!(
                    "unknown option {}: the options are zone=, addr=, tokens=, slots=, id= and hash-key=",
                    quoted(&option)
                )));
            }
        };
        seen.push(option);
    }
    Ok(node)
}
