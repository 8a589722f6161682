//! The tree of a YAML document, from saphyr's events.

use ahash::AHashMap;
use saphyr_parser::{Event, Parser, ScalarStyle, ScanError, Span};

use super::{Data, Field, Scalar, Style, Value, too_deep, too_many_values};
use crate::error::{Error, Result};
use crate::limits::{MAX_CONFIG_DEPTH, MAX_CONFIG_VALUES};

pub(in crate::input::config) struct Document {
    pub(in crate::input::config) root: Value,
    /// The first use of more than block YAML, with its line.
    pub(in crate::input::config) beyond_block_style: Option<(&'static str, u64)>,
}

/// The parser's number for an anchor. Values that have none get 0.
type Anchor = usize;

/// A value that is read whole.
#[derive(Clone)]
struct Finished {
    value: Value,
    /// The values in it, and its levels of nesting, with aliases expanded.
    size: usize,
    depth: usize,
}

/// A list or a mapping whose end is still to come.
struct Open {
    line: u64,
    anchor: Anchor,
    /// A mapping's keys and values come in turn.
    items: Vec<Value>,
    count_before: usize,
    depth: usize,
}

#[derive(Default)]
struct TreeBuilder {
    open: Vec<Open>,
    anchored: AHashMap<Anchor, Finished>,
    count: usize,
    root: Option<Value>,
    beyond_block_style: Option<(&'static str, u64)>,
}

pub(in crate::input::config) fn parse(text: &str) -> Result<Document> {
    let mut tree = TreeBuilder::default();
    for event in Parser::new_from_str(text) {
        let (event, span) = event.map_err(|error| syntax_error(&error))?;
        tree.take(event, span).map_err(|error| error.at_line(span.start.line() as u64))?;
    }
    let root = tree.root.ok_or_else(|| Error::input("the YAML is empty"))?;
    Ok(Document { root, beyond_block_style: tree.beyond_block_style })
}

fn syntax_error(error: &ScanError) -> Error {
    let cause = if error.info().contains("recursion limit") {
        too_deep()
    } else {
        Error::input(format!("invalid YAML: {}", error.info().replace(char::is_control, "")))
    };
    cause.at_line(error.marker().line() as u64)
}

impl TreeBuilder {
    fn take(&mut self, event: Event<'_>, span: Span) -> Result<()> {
        let line = span.start.line() as u64;
        if let Some(feature) = feature_beyond_block_style(&event, span) {
            self.beyond_block_style.get_or_insert((feature, line));
        }
        match event {
            Event::Scalar(text, style, anchor, tag) => {
                let style = match style {
                    _ if tag.is_some() => Style::Tagged,
                    ScalarStyle::Plain => Style::Plain,
                    _ => Style::Quoted,
                };
                let value = Value::new(line, Data::Scalar(Scalar { text: text.into(), style }));
                self.count += 1;
                self.add(Finished { value, size: 1, depth: 0 }, anchor)
            }
            Event::Alias(anchor) => {
                let Some(target) = self.anchored.get(&anchor).cloned() else {
                    return Err(too_many_values().within("an alias is inside its own anchor"));
                };
                self.count += target.size;
                self.add(target, 0)
            }
            Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _) => {
                self.open.push(Open { line, anchor, items: Vec::new(), count_before: self.count, depth: 0 });
                self.count += 1;
                if self.open.len() > MAX_CONFIG_DEPTH { Err(too_deep()) } else { Ok(()) }
            }
            Event::SequenceEnd => self.close(|items| Ok(Data::List(items))),
            Event::MappingEnd => self.close(pair_up),
            _ => Ok(()),
        }
    }

    fn close(&mut self, make: fn(Vec<Value>) -> Result<Data>) -> Result<()> {
        let Some(Open { line, anchor, items, count_before, depth }) = self.open.pop() else { return Ok(()) };
        let value = Value::new(line, make(items)?);
        self.add(Finished { value, size: self.count - count_before, depth: depth + 1 }, anchor)
    }

    fn add(&mut self, finished: Finished, anchor: Anchor) -> Result<()> {
        if self.count > MAX_CONFIG_VALUES {
            return Err(too_many_values());
        }
        if self.open.len() + finished.depth > MAX_CONFIG_DEPTH {
            return Err(too_deep());
        }
        if anchor != 0 {
            self.anchored.insert(anchor, finished.clone());
        }
        match self.open.last_mut() {
            Some(parent) => {
                parent.depth = parent.depth.max(finished.depth);
                parent.items.push(finished.value);
            }
            None if finished.value.is_null() => {}
            None if self.root.is_some() => return Err(Error::input("the YAML has more than one document")),
            None => self.root = Some(finished.value),
        }
        Ok(())
    }
}

fn feature_beyond_block_style(event: &Event<'_>, span: Span) -> Option<&'static str> {
    match event {
        Event::DocumentStart(true) => Some("a --- line"),
        Event::Scalar(_, _, 1.., _) | Event::SequenceStart(1.., _) | Event::MappingStart(1.., _) => {
            Some("an anchor")
        }
        // A block mapping starts with no character of its own, and a block list ends with none.
        Event::MappingStart(..) | Event::SequenceEnd if span.start.index() < span.end.index() => {
            Some("[...] or {...}")
        }
        _ => None,
    }
}

fn pair_up(items: Vec<Value>) -> Result<Data> {
    let field = |[key, value]: &[Value; 2]| {
        let text = key.scalar().ok_or_else(|| Error::input("a key must be a single value"))?.text.clone();
        Ok(Field { key: text, line: key.line, value: value.clone() })
    };
    items.as_chunks().0.iter().map(field).collect::<Result<_>>().map(Data::Map)
}
