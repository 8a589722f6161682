//! A JSON array of names, or of objects whose fields are a table's columns.

use std::fmt;

use serde_core::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::NodeList;
use super::column::{Column, Columns};
use super::spelling::parse_own_line;
use crate::error::{Error, Result, quoted};
use crate::input::decode::count_newlines;
use crate::input::plain::DecimalMark;
use crate::input::text::{rows, trim};
use crate::node::Node;
use crate::scheme::{Naming, Scheme};

/// `[::1]:11211` also starts with a bracket, and a name may start with a brace.
pub(super) fn recognise(text: &str) -> bool {
    let Some(first) = rows(text).find(|row| !row.text.starts_with("//")) else { return false };
    let start = trim(&text[first.offset..]);
    let Some(inside) = start.strip_prefix(['[', '{']) else { return false };
    let spaced = inside.starts_with(char::is_whitespace);
    let a_list = start.starts_with('[') && first.text.ends_with(']') && first.text.contains(',');
    let a_number = start.starts_with('[')
        && inside.strip_suffix(']').is_some_and(|inside| inside.parse::<f64>().is_ok());
    inside.is_empty() || spaced || a_list || a_number || inside.starts_with(['"', '\'', '{', '[', ']', '}'])
}

pub(super) fn parse(text: &str, list: &mut NodeList) -> Result<()> {
    let text = text.trim_start_matches('\u{FEFF}');
    let mut elements = Elements { text, counted: 0, line: 1, list, fault: None };
    let mut json = serde_json::Deserializer::from_str(text);
    let outcome = json.deserialize_seq(&mut elements).and_then(|()| json.end());
    outcome
        .map_err(|error| elements.fault.unwrap_or_else(|| syntax_error(&error).at_line(error.line() as u64)))
}

pub(in crate::input) fn syntax_error(error: &serde_json::Error) -> Error {
    let text = error.to_string();
    let cause = text.rsplit_once(" at line ").map_or(&text[..], |(cause, _)| cause);
    Error::input(format!(
        "invalid JSON: {}",
        cause.chars().filter(|c| !c.is_control()).take(200).collect::<String>()
    ))
}

/// Takes the elements one at a time, so that a limit is met before the memory is used.
struct Elements<'a> {
    text: &'a str,
    /// The offset in `text` that is on `line`.
    counted: usize,
    line: u64,
    list: &'a mut NodeList,
    fault: Option<Error>,
}

impl<'a> Visitor<'a> for &mut Elements<'a> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array of names or of objects")
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut array: A) -> Result<(), A::Error> {
        while let Some(element) = array.next_element::<&RawValue>()? {
            let offset = element.get().as_ptr().addr() - self.text.as_ptr().addr();
            self.line += count_newlines(&self.text.as_bytes()[self.counted..offset]);
            self.counted = offset;
            if let Err(fault) = push(element.get(), self.line, self.list) {
                self.fault = Some(fault);
                return Err(de::Error::custom("a node was refused"));
            }
        }
        Ok(())
    }
}

fn push(element: &str, line: u64, list: &mut NodeList) -> Result<()> {
    let at_line = |error: Error| error.at_line(line);
    if element.starts_with('"') {
        let text: String = from_json(element).map_err(at_line)?;
        let name = trim(&text);
        return list.push(line, parse_own_line(name, list.naming()).unwrap_or_else(|| Node::new(name)), None);
    }
    let fields = if element.starts_with('[') && list.naming() != Naming::Opaque {
        positional_fields(element).map_err(at_line)?
    } else {
        from_json::<Fields<'_>>(element).map_err(at_line)?.0
    };
    let columns =
        Columns::new(&fields.iter().map(|(key, _)| key).collect::<Vec<_>>(), list).map_err(at_line)?;
    let cells = fields
        .iter()
        .map(|(key, value)| cell(key, value.get(), list.scheme))
        .collect::<Result<Vec<_>>>()
        .map_err(at_line)?;
    columns.push(&cells, DecimalMark::Point, line, list)
}

/// `[HOST, PORT, WEIGHT]`, as PHP's `addServers` takes a server.
fn positional_fields(element: &str) -> Result<Vec<(String, &RawValue)>> {
    let values: Vec<&RawValue> = from_json(element)?;
    if !(2..=3).contains(&values.len()) {
        return Err(Error::input("a server as an array has the form [HOST, PORT] or [HOST, PORT, WEIGHT]"));
    }
    Ok(["host", "port", "weight"].map(String::from).into_iter().zip(values).collect())
}

/// A value as a table would have it. Numbers stay text, so that a token keeps all its digits.
fn cell(key: &str, value: &str, scheme: Scheme) -> Result<String> {
    match (Column::under(key, scheme), value.as_bytes().first()) {
        (None, _) | (_, Some(b'n')) => Ok(String::new()),
        (_, Some(b'"')) => from_json::<String>(value).map(|text| trim(&text).to_owned()),
        (_, Some(b'-' | b'0'..=b'9')) => Ok(value.to_owned()),
        (Some(Column::Tokens | Column::Slots), Some(b'[')) => Ok(value[1..value.len() - 1].replace('"', "")),
        _ => Err(Error::input(format!("the field {} must be a string or a number", quoted(key)))),
    }
}

fn from_json<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T> {
    serde_json::from_str(text).map_err(|error| syntax_error(&error))
}

/// An object with its repeated keys kept, where a map would drop one silently.
struct Fields<'a>(Vec<(String, &'a RawValue)>);

impl<'a> Deserialize<'a> for Fields<'a> {
    fn deserialize<D: Deserializer<'a>>(json: D) -> Result<Self, D::Error> {
        json.deserialize_map(Self(Vec::new()))
    }
}

impl<'a> Visitor<'a> for Fields<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a name or an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut object: A) -> Result<Self, A::Error> {
        const MAX_FIELDS: usize = 1 << 16;
        while let Some(field) = object.next_entry()? {
            if self.0.len() == MAX_FIELDS {
                return Err(de::Error::custom(format!("an object has more than {MAX_FIELDS} fields")));
            }
            self.0.push(field);
        }
        Ok(self)
    }
}
