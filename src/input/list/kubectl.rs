//! The table that `kubectl get` prints. Its cells may hold spaces, so only the names are read.

use super::NodeList;
use crate::error::{Error, Result};
use crate::input::text::rows;
use crate::node::Node;
use crate::scheme::Naming;

/// Which word of each row is the name, if the text is such a table.
pub(super) fn name_column(text: &str) -> Option<usize> {
    let header = rows(text).next()?.text;
    let headings: Vec<_> = header.split_whitespace().take(64).collect();
    let column = match headings[..] {
        ["NAME", ..] => 0,
        ["NAMESPACE", "NAME", ..] => 1,
        _ => return None,
    };
    let places_keys = ["WEIGHT", "ZONE", "TOKENS"].iter().any(|heading| header.contains(heading));
    (headings.contains(&"AGE") && !places_keys).then_some(column)
}

pub(super) fn parse(text: &str, column: usize, list: &mut NodeList) -> Result<()> {
    let mut rows = rows(text);
    let Some(header) = rows.next() else { return Ok(()) };
    list.notes
        .info(format!("line {} is taken as kubectl's header, and only the names are read", header.line));
    if list.naming() != Naming::Opaque && header.text.split_whitespace().any(|heading| heading == "IP") {
        let cause =
            "the names are what is hashed; if the system knows the servers by address, list those instead";
        list.notes.warn(format!("line {}: {cause}", header.line));
    }
    for row in rows {
        let name = row.text.split_whitespace().nth(column);
        let name = name.ok_or_else(|| Error::input("the row has no name").at_line(row.line))?;
        list.push(row.line, Node::new(name), None)?;
    }
    Ok(())
}
