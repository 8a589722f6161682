//! The tree of a JSON document.
//!
//! serde_json tells no value's line. It takes its input a byte at a time, though, so a reader that
//! counts the lines it has handed out knows where the parser is.

use std::cell::Cell;
use std::{fmt, io};

use serde_core::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use super::{Data, Field, Scalar, Style, Value, too_deep, too_many_values};
use crate::error::{Error, Result};
use crate::input::list::json_syntax_error;
use crate::limits::{MAX_CONFIG_DEPTH, MAX_CONFIG_VALUES};

#[derive(Default)]
struct Progress {
    /// The line of the last byte that was not white space.
    line: Cell<u64>,
    values: Cell<usize>,
    passed_limit: Cell<Option<Error>>,
}

pub(in crate::input::config) fn parse(text: &str) -> Result<Value> {
    let progress = Progress::default();
    let input = LineCounter { rest: text.as_bytes(), line: 1, progress: &progress };
    let mut json = serde_json::Deserializer::from_reader(input);
    let root = Level { progress: &progress, depth: 0 }.deserialize(&mut json);
    root.and_then(|root| json.end().map(|()| root)).map_err(|error| {
        let cause = progress.passed_limit.take().unwrap_or_else(|| json_syntax_error(&error));
        cause.at_line(error.line() as u64)
    })
}

struct LineCounter<'a> {
    rest: &'a [u8],
    line: u64,
    progress: &'a Progress,
}

impl io::Read for LineCounter<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some((place, &byte)) = buffer.first_mut().zip(self.rest.first()) else { return Ok(0) };
        *place = byte;
        self.rest = &self.rest[1..];
        self.line += u64::from(byte == b'\n');
        if !byte.is_ascii_whitespace() {
            self.progress.line.set(self.line);
        }
        Ok(1)
    }
}

/// Reads one value, at some depth.
#[derive(Clone, Copy)]
struct Level<'a> {
    progress: &'a Progress,
    depth: usize,
}

impl Level<'_> {
    fn scalar<E>(self, text: impl ToString, style: Style) -> Result<Value, E> {
        let scalar = Scalar { text: text.to_string().into(), style };
        Ok(Value::new(self.progress.line.get(), Data::Scalar(scalar)))
    }

    fn inside<E: de::Error>(self) -> Result<Self, E> {
        if self.depth == MAX_CONFIG_DEPTH {
            return Err(self.stop(too_deep()));
        }
        Ok(Self { depth: self.depth + 1, ..self })
    }

    fn stop<E: de::Error>(self, limit: Error) -> E {
        self.progress.passed_limit.set(Some(limit));
        E::custom("a limit was passed")
    }
}

impl<'de> DeserializeSeed<'de> for Level<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<Value, D::Error> {
        self.progress.values.update(|count| count + 1);
        if self.progress.values.get() > MAX_CONFIG_VALUES {
            return Err(self.stop(too_many_values()));
        }
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Level<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        self.scalar("null", Style::Literal)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        self.scalar(value, Style::Literal)
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value, E> {
        self.scalar(value, Style::Literal)
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
        self.scalar(value, Style::Literal)
    }

    fn visit_f64<E>(self, value: f64) -> Result<Value, E> {
        self.scalar(value, Style::Literal)
    }

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        self.scalar(value, Style::Quoted)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<Value, A::Error> {
        let line = self.progress.line.get();
        let inside = self.inside()?;
        let mut items = Vec::new();
        while let Some(item) = array.next_element_seed(inside)? {
            items.push(item);
        }
        Ok(Value::new(line, Data::List(items)))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Value, A::Error> {
        let line = self.progress.line.get();
        let inside = self.inside()?;
        let mut fields = Vec::new();
        while let Some(key) = object.next_key::<Box<str>>()? {
            let line = self.progress.line.get();
            fields.push(Field { key, line, value: object.next_value_seed(inside)? });
        }
        Ok(Value::new(line, Data::Map(fields)))
    }
}
