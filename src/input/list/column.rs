//! The columns of a table, which are also the fields of a JSON object.

use super::NodeList;
use super::spelling::join_port;
use crate::error::{Error, Result, quoted};
use crate::input::plain::{DecimalMark, parse_server_id, parse_slots, parse_tokens, parse_weight};
use crate::input::text::trim;
use crate::node::Node;
use crate::scheme::{Naming, OwnField, Scheme};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Column {
    Name,
    Weight,
    Zone,
    Addr,
    Tokens,
    Datacenter,
    Port,
    Slots,
    ServerId,
}

/// In lower case, without spaces or punctuation. The first of each is its own name.
const HEADINGS: [(Column, &[&str]); 9] = [
    (
        Column::Name,
        &[
            "name",
            "host",
            "server",
            "node",
            "hostname",
            "servername",
            "nodename",
            "member",
            "backend",
            "instance",
        ],
    ),
    (Column::Weight, &["weight", "wt", "nodeweight", "serverweight"]),
    (Column::Zone, &["zone", "rack", "az", "availabilityzone", "failuredomain", "zonename", "rackname"]),
    (Column::Addr, &["addr", "address", "ip", "ipaddress", "endpoint"]),
    (Column::Tokens, &["tokens", "token", "initialtoken"]),
    (Column::Datacenter, &["datacenter", "datacentre", "dc"]),
    (Column::Port, &["port", "portnumber", "serverport"]),
    (Column::Slots, &["slots", "slot", "partition"]),
    (Column::ServerId, &["id", "serverid"]),
];

/// A heading as it is compared: `Host name (FQDN)` is `hostname`.
fn bare(heading: &str) -> String {
    let heading = heading.split(['(', '[']).next().unwrap_or_default();
    heading.chars().filter(|c| c.is_alphanumeric()).take(40).flat_map(char::to_lowercase).collect()
}

impl Column {
    /// The column of a heading under any scheme.
    pub(super) fn of(heading: &str) -> Option<Self> {
        Self::under(heading, Scheme::default())
    }

    /// Some columns count only under a scheme that has a use for them.
    pub(super) fn under(heading: &str, scheme: Scheme) -> Option<Self> {
        let bare = bare(heading);
        let named =
            |word: &str| HEADINGS.iter().find(|(_, words)| words.contains(&word)).map(|&(column, _)| column);
        let column = named(&bare).or_else(|| named(bare.strip_suffix('s')?))?;
        let definition = scheme.definition();
        let counts = match column {
            Self::Port => definition.naming != Naming::Opaque,
            Self::Slots => matches!(definition.own_field, OwnField::Slots(_)),
            Self::ServerId => matches!(definition.own_field, OwnField::ServerId(_)),
            _ => true,
        };
        counts.then_some(column)
    }

    /// Whether a heading, when it is the only one, is that of the names.
    pub(super) fn heads_a_list(heading: &str) -> bool {
        let bare = bare(heading);
        let usual = ["fqdn", "machine", "nodeid", "instanceid"].contains(&bare.trim_end_matches('s'))
            || bare.ends_with("ipaddress");
        usual || matches!(Self::of(heading), Some(Self::Name | Self::Addr))
    }

    fn name(self) -> &'static str {
        HEADINGS[self as usize].1[0]
    }
}

/// Where each known column is in a row.
pub(super) struct Columns([Option<usize>; HEADINGS.len()]);

impl Columns {
    /// Notes each heading that it skips.
    pub(super) fn new(headings: &[impl AsRef<str>], list: &mut NodeList) -> Result<Self> {
        let heading = |at: usize| trim(headings[at].as_ref());
        let mut columns = Self([None; _]);
        if headings.len() == 1 && Column::heads_a_list(heading(0)) {
            columns.0[Column::Name as usize] = Some(0);
            return Ok(columns);
        }
        for at in 0..headings.len() {
            let Some(column) = Column::under(heading(at), list.scheme) else { continue };
            if let Some(first) = columns.0[column as usize].replace(at) {
                let first = quoted(heading(first));
                let second = quoted(heading(at));
                return Err(Error::input(format!(
                    "two {} columns, {first} and {second}: rename or remove one",
                    column.name()
                )));
            }
        }
        // Only a ring of tokens is divided by datacenter.
        if columns.get(Column::Tokens).is_none() {
            columns.0[Column::Datacenter as usize] = None;
        }
        for at in (0..headings.len()).filter(|&at| !columns.0.contains(&Some(at)) && !heading(at).is_empty())
        {
            if let Some(meant) = columns.misspelt(heading(at)) {
                return Err(Error::input(format!(
                    "unknown column {}: if it is the {meant}, call it that",
                    quoted(heading(at))
                )));
            }
            list.notes.info(format!("the column {} is ignored", quoted(heading(at))));
        }
        // Without names, the addresses are what the nodes are known by.
        if columns.get(Column::Name).is_none() {
            columns.0.swap(Column::Name as usize, Column::Addr as usize);
        }
        match columns.get(Column::Name) {
            Some(_) => Ok(columns),
            None => Err(Error::input("there is no name column: call it name, host, server or node")),
        }
    }

    /// The missing column that an unknown heading is a typo away from.
    fn misspelt(&self, heading: &str) -> Option<&'static str> {
        let heading = bare(heading);
        let words = [
            (Column::Weight, "weight"),
            (Column::Zone, "zone"),
            (Column::Addr, "addr"),
            (Column::Addr, "address"),
            (Column::Tokens, "tokens"),
        ];
        let close = |word: &str| {
            heading.starts_with(&word[..1]) && strsim::osa_distance(&heading, word) == 1
                || word == "weight" && heading.contains(word)
        };
        words
            .into_iter()
            .find(|&(column, word)| self.get(column).is_none() && close(word))
            .map(|(_, word)| word)
    }

    pub(super) fn get(&self, column: Column) -> Option<usize> {
        self.0[column as usize]
    }

    /// A row's cell, if it has something in it.
    pub(super) fn cell<'a>(&self, column: Column, cells: &'a [impl AsRef<str>]) -> Option<&'a str> {
        Some(cells.get(self.get(column)?)?.as_ref()).filter(|cell| !cell.is_empty())
    }

    /// Adds the node of a row to `list`.
    pub(super) fn push(
        &self,
        cells: &[impl AsRef<str>],
        mark: DecimalMark,
        line: u64,
        list: &mut NodeList,
    ) -> Result<()> {
        let node = self.node(cells, mark, list.naming()).map_err(|error| error.at_line(line))?;
        list.push(line, node, self.cell(Column::Datacenter, cells))
    }

    fn node(&self, cells: &[impl AsRef<str>], mark: DecimalMark, naming: Naming) -> Result<Node> {
        let cell = |column| self.cell(column, cells);
        let name = cell(Column::Name).ok_or_else(|| Error::input("the name is empty"))?;
        let node = match (cell(Column::Addr), cell(Column::Port)) {
            (Some(address), Some(port)) => Node::new(name).with_addr(join_port(address, port, naming)?),
            (None, Some(port)) if !name.contains('/') => Node::new(join_port(name, port, naming)?),
            (address, _) => Node::new(name).with_addr(address.unwrap_or_default()),
        };
        let server_id = cell(Column::ServerId).map(parse_server_id).transpose()?;
        Ok(server_id
            .into_iter()
            .fold(node, Node::with_server_id)
            .with_slots(parse_slots(cell(Column::Slots).unwrap_or_default())?)
            .with_weight(cell(Column::Weight).map_or(Ok(1.0), |weight| parse_weight(weight, mark))?)
            .with_zone(cell(Column::Zone).unwrap_or_default())
            .with_tokens(parse_tokens(cell(Column::Tokens).unwrap_or_default())?))
    }
}
