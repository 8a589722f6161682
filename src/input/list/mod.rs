//! One reader for every form of node list. The content tells which it is.

mod column;
mod doubts;
mod header;
mod json;
mod kubectl;
mod lines;
mod nodetool;
mod spelling;
mod table;
mod wrapping;

use std::fs::File;
use std::io::Read;
use std::num::NonZeroU64;
use std::path::Path;

#[cfg(feature = "config")]
pub(super) use json::syntax_error as json_syntax_error;

use super::foreign;
use super::note::{Note, Notes};
use super::text::{self, Text};
use crate::error::{Error, ErrorKind, Result, quoted};
use crate::limits::{MAX_NODE_LIST_BYTES, MAX_NODES};
use crate::node::Node;
use crate::scheme::{Naming, Scheme};

/// The nodes of a plain list, a CSV or TSV table, a JSON array, or the output of `nodetool ring`.
///
/// It needs the feature `node-list`.
///
/// Files may be as editors and spreadsheets save them: with a byte-order mark, in UTF-16, with CRLF,
/// padding, a title, extra columns or decimal commas. What is ambiguous is an error that names the
/// line. The nodes remember their lines, so the errors of [`Builder::build`](crate::Builder::build)
/// name them too.
///
/// ```
/// use ringsnap::{Builder, NodeList};
///
/// let plain = NodeList::read("cache-a 1.5 zone=eu\ncache-b\n".as_bytes())?.into_nodes()?;
/// let table = NodeList::read("Host;Weight;Rack\r\ncache-a;1,5;eu\r\ncache-b;;\r\n".as_bytes())?;
/// assert_eq!(table.into_nodes()?, plain);
/// let ring = Builder::new().nodes(plain).build()?;
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct NodeList {
    entries: Vec<Entry>,
    notes: Notes,
    scheme: Scheme,
}

#[derive(Clone, Debug)]
struct Entry {
    node: Node,
    datacenter: Option<Box<str>>,
}

impl NodeList {
    /// Reads a file.
    ///
    /// # Errors
    /// As for [`read`](Self::read).
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        File::open(path)
            .map_err(|cause| Error::io("open", cause))
            .and_then(Self::read)
            .map_err(|error| error.in_file(path))
    }

    /// Reads a stream, or a slice of bytes, to its end. Names are taken as opaque text.
    ///
    /// # Errors
    /// If reading fails, or the list is malformed, ambiguous, a snapshot, or past a limit.
    pub fn read(input: impl Read) -> Result<Self> {
        Self::read_for(input, Scheme::default())
    }

    /// As [`read`](Self::read), for a ring of this scheme. If the scheme hashes addresses, that
    /// system's own spellings are read too, and a name that it could not have gets a warning.
    ///
    /// ```
    /// use ringsnap::{Node, NodeList, Scheme};
    ///
    /// let list = NodeList::read_for(&b"10.0.0.1:11211:3,10.0.0.2:11211:1"[..], Scheme::Libmemcached)?;
    /// assert_eq!(list.into_nodes()?[0], Node::new("10.0.0.1:11211").with_weight(3.0));
    /// # Ok::<(), ringsnap::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`read`](Self::read).
    pub fn read_for(input: impl Read, scheme: Scheme) -> Result<Self> {
        let text = text::read(input)?;
        Self::from_text(&text, scheme).map_err(|error| foreign::explain(error, &text.text))
    }

    pub(super) fn from_text(Text { text, complete, .. }: &Text, scheme: Scheme) -> Result<Self> {
        foreign::refuse_outputs(text)?;
        let mut list = Self::empty(scheme);
        match list.parse(text) {
            // A limit that the front of an endless list passes says more than its length does.
            Err(error) if *complete || error.kind() == ErrorKind::LimitExceeded => Err(error),
            Ok(()) if *complete => {
                let nodes = list.entries.iter().map(|entry| &entry.node);
                doubts::report(nodes, list.naming(), doubts::Origin::Text, &mut list.notes);
                Ok(list)
            }
            _ => Err(Error::limit("the node list has too many bytes", MAX_NODE_LIST_BYTES)),
        }
    }

    /// Whether the text is the output of `nodetool ring`.
    #[cfg(feature = "config")]
    pub(super) fn is_nodetool(text: &str) -> bool {
        !json::recognise(text) && nodetool::recognise(text)
    }

    fn empty(scheme: Scheme) -> Self {
        Self { entries: Vec::new(), notes: Notes::default(), scheme }
    }

    fn naming(&self) -> Naming {
        self.scheme.definition().naming
    }

    fn parse(&mut self, text: &str) -> Result<()> {
        if json::recognise(text) {
            if wrapping::is_bracketed_list(text) {
                lines::parse_unwrapped(text, self)
            } else {
                json::parse(text, self)
            }
        } else if nodetool::recognise(text) {
            nodetool::parse(text, self)
        } else {
            let header = header::find(text)?;
            let parsed = match &header {
                Some(header) => table::parse(text, header, self),
                None => lines::parse(text, self),
            };
            parsed.or_else(|error| {
                let column = kubectl::name_column(text).ok_or(error)?;
                *self = Self::empty(self.scheme);
                kubectl::parse(text, column, self)
            })
        }
    }

    /// The texts of the [`remarks`](Self::remarks).
    pub fn notes(&self) -> impl Iterator<Item = &str> {
        self.remarks().iter().map(Note::text)
    }

    /// What was skipped, such as a title or an unknown column, and warnings of names that may be
    /// misread. Show them to the user.
    pub fn remarks(&self) -> &[Note] {
        self.notes.as_slice()
    }

    /// The nodes, in the order of the list.
    ///
    /// # Errors
    /// If they are of several Cassandra datacenters, which are never merged.
    pub fn into_nodes(self) -> Result<Vec<Node>> {
        match self.datacenters()[..] {
            [] | [_] => Ok(self.entries.into_iter().map(|entry| entry.node).collect()),
            ref several => Err(Error::input(format!(
                "the list has several datacenters; pick one of {}",
                several.join(", ")
            ))),
        }
    }

    /// The nodes of one Cassandra datacenter.
    ///
    /// # Errors
    /// If the list has no such datacenter.
    pub fn into_nodes_of(mut self, datacenter: &str) -> Result<Vec<Node>> {
        let known = self.datacenters();
        self.entries.retain(|entry| entry.datacenter.as_deref() == Some(datacenter));
        if self.entries.is_empty() {
            let known = if known.is_empty() { "none".into() } else { known.join(", ") };
            return Err(Error::option(format!(
                "unknown datacenter {}: the list has {known}",
                quoted(datacenter)
            )));
        }
        self.into_nodes()
    }

    /// Quoted, for messages.
    fn datacenters(&self) -> Vec<String> {
        let mut names: Vec<_> = self.entries.iter().filter_map(|entry| entry.datacenter.as_deref()).collect();
        names.sort_unstable();
        names.dedup();
        names.into_iter().map(quoted).collect()
    }

    fn push(&mut self, line: u64, node: Node, datacenter: Option<&str>) -> Result<()> {
        let mut node =
            spelling::take_weight_from_name(node, self.naming()).map_err(|error| error.at_line(line))?;
        node.line = NonZeroU64::new(line);
        if self.entries.len() == MAX_NODES {
            return Err(Error::limit("too many nodes", MAX_NODES).at_line(line));
        }
        let texts = [Some(node.name()), node.zone(), node.addr(), datacenter];
        if let Some(text) =
            texts.into_iter().flatten().find(|text| text.contains(char::REPLACEMENT_CHARACTER))
        {
            let cause = format!(
                "{} is not valid UTF-8, and its encoding cannot be detected: save the file as UTF-8",
                quoted(text)
            );
            return Err(Error::input(cause).at_line(line));
        }
        node.validate()?;
        self.entries.try_reserve(1).map_err(|_| Error::out_of_memory(2 * size_of_val(&self.entries[..])))?;
        self.entries.push(Entry { node, datacenter: datacenter.map(Into::into) });
        Ok(())
    }
}
