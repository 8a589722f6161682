//! The output of Cassandra's `nodetool ring`: a block for each datacenter, and a row for each token.

use ahash::AHashMap;

use super::NodeList;
use crate::error::{Error, Result, quoted};
use crate::input::plain::parse_tokens;
use crate::input::text::{Row, rows};
use crate::node::Node;

const STATUSES: [&str; 3] = ["Up", "Down", "?"];
const STATES: [&str; 4] = ["Normal", "Joining", "Leaving", "Moving"];
/// Words that come before the state, at most: the rest is a rack with many spaces, or no row at all.
const MAX_WORDS: usize = 64;
const SHARED_ADDRESS: &str =
    "nodes that share an address are told apart only by `nodetool --print-port ring`";

pub(super) fn recognise(text: &str) -> bool {
    rows(text).take(30).any(|row| is_header(row.text) || row.text.starts_with("Datacenter: "))
}

fn is_header(text: &str) -> bool {
    let has = |heading| text.split_whitespace().take(MAX_WORDS).any(|word| word == heading);
    text.starts_with("Address") && has("Status") && has("State") && has("Token")
}

struct Entry<'a> {
    address: &'a str,
    datacenter: Option<&'a str>,
    rack: String,
    joining: bool,
    /// Its state, load and ownership, which all rows of one node have alike.
    facts: String,
    token: i64,
}

/// The rows so far of one address.
struct Seen {
    /// Its place in the list.
    at: usize,
    /// Those of its first row, until another row has been found to differ.
    facts: Option<String>,
    tokens: Vec<i64>,
}

pub(super) fn parse(text: &str, list: &mut NodeList) -> Result<()> {
    let mut tokens_by_address = AHashMap::<&str, Seen>::new();
    let mut datacenter = None;
    let mut header = None::<Row<'_>>;
    // The token under a header repeats the block's last, so it shows a block that was cut short.
    let mut announced = None::<Row<'_>>;
    let complete = |announced: Option<Row<'_>>| {
        announced.map_or(Ok(()), |row| {
            Err(Error::input("the block is cut short: no row has this last token").at_line(row.line))
        })
    };
    for row in rows(text) {
        let is_remark =
            ["Warning:", "Note:", "To view status"].iter().any(|start| row.text.starts_with(start));
        if let Some(name) = row.text.strip_prefix("Datacenter:") {
            complete(announced.take())?;
            datacenter = Some(name.trim());
            header = None;
        } else if is_header(row.text) {
            header = Some(row);
        } else if row.text.contains("Host ID") {
            return Err(Error::input("this is `nodetool status`, which has no tokens; use `nodetool ring`")
                .at_line(row.line));
        } else if let Some(header) = header.filter(|_| !is_remark) {
            if !row.text.contains(char::is_whitespace)
                && row.text.ends_with(|c: char| c.is_ascii_digit())
                && announced.is_none()
                && !row.text.contains('.')
            {
                announced = Some(row);
                continue;
            }
            announced.take_if(|announced| row.text.split_whitespace().next_back() == Some(announced.text));
            let entry =
                parse_row(row.text, header.text.contains(" DC ")).map_err(|error| error.at_line(row.line))?;
            let datacenter = entry.datacenter.or(datacenter);
            if entry.joining {
                list.notes.info(format!(
                    "{} is joining and owns no tokens yet, so it is left out",
                    quoted(entry.address)
                ));
            } else if let Some(Seen { at, facts, tokens }) = tokens_by_address.get_mut(entry.address) {
                let known = &list.entries[*at];
                if (known.node.zone().unwrap_or_default(), known.datacenter.as_deref())
                    != (&entry.rack, datacenter)
                {
                    return Err(Error::input(format!(
                        "{} has a different rack or datacenter here; {SHARED_ADDRESS}",
                        known.node.mention()
                    ))
                    .at_line(row.line));
                }
                if facts.take_if(|facts| *facts != entry.facts).is_some() {
                    let node = known.node.mention();
                    list.notes.warn(format!(
                        "line {}: {node} has a different state, load or ownership here; {SHARED_ADDRESS}",
                        row.line
                    ));
                }
                tokens.push(entry.token);
            } else {
                tokens_by_address.insert(
                    entry.address,
                    Seen { at: list.entries.len(), facts: Some(entry.facts), tokens: vec![entry.token] },
                );
                list.push(row.line, Node::new(entry.address).with_zone(entry.rack), datacenter)?;
            }
        } else if parse_row(row.text, false).is_ok() {
            return Err(Error::input("a row of `nodetool ring` comes before its header").at_line(row.line));
        }
    }
    for Seen { at, tokens, .. } in tokens_by_address.into_values() {
        list.entries[at].node.tokens = tokens.into();
    }
    complete(announced)
}

/// A long rack runs into the status, so the rack ends where a status and a state begin.
fn parse_row(row: &str, has_datacenter_column: bool) -> Result<Entry<'_>> {
    let malformed = || Error::input(format!("{} is not a row of `nodetool ring`", quoted(row)));
    let (front, token) = row.rsplit_once(char::is_whitespace).ok_or_else(malformed)?;
    let mut words = front.split_whitespace().take(MAX_WORDS);
    let address = words.next().ok_or_else(malformed)?;
    let datacenter = if has_datacenter_column { words.next() } else { None };
    let words: Vec<_> = words.collect();
    let status = words.windows(2).enumerate().find_map(|(at, pair)| {
        let rack_end = STATUSES.iter().find_map(|status| pair[0].strip_suffix(status))?;
        STATES.contains(&pair[1]).then_some((at, rack_end, pair[1]))
    });
    let (at, rack_end, state) = status.ok_or_else(malformed)?;
    let rack = [&words[..at], &[rack_end]].concat().join(" ").trim_end().to_owned();
    let &[token] = &parse_tokens(token)?[..] else { return Err(malformed()) };
    Ok(Entry { address, datacenter, rack, joining: state == "Joining", facts: words[at..].join(" "), token })
}
