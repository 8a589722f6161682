//! YAML or JSON as a tree that keeps what the systems care about and a data model would lose: each
//! value's line, how each scalar was written, and the order and the repeats of keys.

mod json;
mod yaml;

use std::rc::Rc;

pub(super) use json::parse as parse_json;
pub(super) use yaml::parse as parse_yaml;

use crate::error::{Error, Result, quoted};
use crate::limits::{MAX_CONFIG_DEPTH, MAX_CONFIG_VALUES};

/// A clone shares its data, so an alias costs nothing however much it stands for.
#[derive(Clone)]
pub(super) struct Value {
    pub(super) line: u64,
    pub(super) data: Rc<Data>,
}

pub(super) enum Data {
    Scalar(Scalar),
    List(Vec<Value>),
    Map(Vec<Field>),
}

pub(super) struct Field {
    pub(super) key: Box<str>,
    /// The key's line, which may be above its value's.
    pub(super) line: u64,
    pub(super) value: Value,
}

pub(super) struct Scalar {
    pub(super) text: Box<str>,
    pub(super) style: Style,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Style {
    /// Bare YAML, whose type its reader decides.
    Plain,
    /// In quotes or in a block, and so a string.
    Quoted,
    /// YAML with a tag such as `!!str`.
    Tagged,
    /// A number, a Boolean or null in JSON.
    Literal,
}

impl Value {
    fn new(line: u64, data: Data) -> Self {
        Self { line, data: Rc::new(data) }
    }

    pub(super) fn scalar(&self) -> Option<&Scalar> {
        match &*self.data {
            Data::Scalar(scalar) => Some(scalar),
            _ => None,
        }
    }

    pub(super) fn is_null(&self) -> bool {
        self.scalar().is_some_and(|Scalar { text, style }| {
            matches!(style, Style::Plain | Style::Literal)
                && matches!(&**text, "" | "~" | "null" | "Null" | "NULL")
        })
    }

    /// The text of a scalar. `what` names the value in the error.
    pub(super) fn text(&self, what: &str) -> Result<&str> {
        let scalar = self.scalar().ok_or_else(|| self.fault(format!("{what} must be a single value")))?;
        Ok(&scalar.text)
    }

    /// The fields of a mapping in which no key is repeated. `what` names the value in the error.
    pub(super) fn fields(&self, what: &str) -> Result<&[Field]> {
        let Data::Map(fields) = &*self.data else {
            return Err(self.fault(format!("{what} must be a mapping")));
        };
        let mut seen = ahash::AHashSet::new();
        match fields.iter().find(|field| !seen.insert(&field.key)) {
            Some(field) => {
                Err(Error::input(format!("{} is given twice", quoted_key(&field.key))).at_line(field.line))
            }
            None => Ok(fields),
        }
    }

    /// Whether something holds of this value, or of any within it.
    pub(super) fn any_within(&self, holds: &impl Fn(&Self) -> bool) -> bool {
        holds(self)
            || match &*self.data {
                Data::Scalar(_) => false,
                Data::List(items) => items.iter().any(|item| item.any_within(holds)),
                Data::Map(fields) => fields.iter().any(|field| field.value.any_within(holds)),
            }
    }

    /// Whether this text, in any case, is a scalar within the value.
    pub(super) fn mentions(&self, text: &str) -> bool {
        self.any_within(&|value| value.scalar().is_some_and(|scalar| scalar.text.eq_ignore_ascii_case(text)))
    }

    pub(super) fn fault(&self, cause: String) -> Error {
        Error::input(cause).at_line(self.line)
    }
}

/// A key as a message may show it. A typo such as `password hunter2: x` puts a value in the key.
pub(super) fn quoted_key(key: &str) -> String {
    quoted(key.split([' ', ':', '=']).next().unwrap_or_default())
}

fn too_deep() -> Error {
    Error::limit("the nesting is too deep", MAX_CONFIG_DEPTH)
}

fn too_many_values() -> Error {
    Error::limit("there are too many values, counting all that each alias stands for", MAX_CONFIG_VALUES)
}

/// Whether `text` starts with this key of a YAML or JSON mapping, perhaps in quotes.
pub(super) fn starts_with_key(text: &str, key: &str) -> bool {
    let quotes = ['"', '\''];
    let after_key = text.trim_start_matches(quotes).strip_prefix(key);
    after_key.is_some_and(|rest| rest.trim_start_matches(quotes).trim_start().starts_with(':'))
}
