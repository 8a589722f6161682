//! One way in for every file that describes a ring.

use std::collections::BTreeSet;
use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::config::{self, LeftOut, Pool, Request, System};
use super::foreign;
use super::list::NodeList;
use super::note::{Note, NoteKind, Notes};
use super::text::{self, Text};
use crate::error::{Error, ErrorKind, Result, quoted};
use crate::node::Node;
use crate::scheme::{Options, Scheme, Settings};
use crate::snapshot::{Builder, Snapshot, unknown_node};

/// What a [`RingFile`] turned out to be.
///
/// It needs the feature `config`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Form {
    /// A finished snapshot.
    Snapshot,
    /// A [`NodeList`] that says nothing of the scheme.
    NodeList,
    /// The output of `nodetool ring`.
    Nodetool,
    /// nginx's configuration, a fragment of it, or the output of `nginx -T`.
    Nginx,
    /// twemproxy's YAML.
    Twemproxy,
    /// Envoy's bootstrap file or config dump.
    Envoy,
    /// HAProxy's configuration.
    Haproxy,
    /// The output of Redis's `CLUSTER NODES`, or its nodes.conf.
    RedisCluster,
}

/// In the order in which they are tried: one system's file may hold a piece of a later one's syntax.
const SYSTEMS: [(Form, &System); 5] = [
    (Form::RedisCluster, &config::REDIS),
    (Form::Envoy, &config::ENVOY),
    (Form::Twemproxy, &config::TWEMPROXY),
    (Form::Haproxy, &config::HAPROXY),
    (Form::Nginx, &config::NGINX),
];

impl Form {
    /// Whether such a file has named pools, of which [`RingFile::pool`] picks one.
    pub fn has_pools(self) -> bool {
        self.system().is_some_and(|system| system.has_pools)
    }

    fn system(self) -> Option<&'static System> {
        SYSTEMS.into_iter().find(|(form, _)| *form == self).map(|(_, system)| system)
    }

    fn of(text: &str) -> Self {
        match SYSTEMS.into_iter().find(|(_, system)| (system.recognise)(text)) {
            Some((form, _)) => form,
            None if NodeList::is_nodetool(text) => Self::Nodetool,
            None => Self::NodeList,
        }
    }
}

/// A snapshot, a node list, or the configuration of nginx, twemproxy, Envoy, HAProxy or Redis Cluster.
/// The content tells which.
///
/// It needs the feature `config`.
///
/// A configuration supplies the scheme, its options and the servers. A setting whose placement cannot be reproduced
/// is an error that names it, and one that may change the placement is a warning. A server that the file marks as down gets no keys.
///
/// ```
/// use ringsnap::{RingFile, Scheme};
///
/// let conf = "upstream web {
///     hash $request_uri consistent;
///     server 10.0.0.1:80 weight=2;
///     server 10.0.0.2:80;
///     server 10.0.0.3:80 down;
/// }";
/// let ring = RingFile::read(conf.as_bytes())?.without("10.0.0.2:80").build(|note| eprintln!("{note}"))?;
/// assert_eq!(ring.scheme(), Scheme::Nginx);
/// assert_eq!(ring.node(ring.route("/index.html")).name(), "10.0.0.1:80");
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct RingFile {
    content: Content,
    path: Option<PathBuf>,
    pool: Option<String>,
    datacenter: Option<String>,
    without: BTreeSet<String>,
    options: Builder,
}

#[derive(Clone)]
enum Content {
    Snapshot(Box<Snapshot>),
    Text(Form, Text),
}

impl RingFile {
    /// Reads a file once, so it may be a pipe. The files that it includes are read by
    /// [`build`](Self::build).
    ///
    /// # Errors
    /// If reading fails, or it is a damaged snapshot or other binary data.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let file = File::open(path).map_err(|cause| Error::io("open", cause));
        let read = file.and_then(Self::read).map_err(|error| error.in_file(path))?;
        Ok(Self { path: Some(path.into()), ..read })
    }

    /// Reads a stream, or a slice of bytes, to its end. No other file is ever opened for it, so
    /// nginx's `include` works only within the output of `nginx -T`.
    ///
    /// # Errors
    /// As for [`open`](Self::open).
    pub fn read(mut input: impl Read) -> Result<Self> {
        let mut start = Vec::new();
        input.by_ref().take(8).read_to_end(&mut start).map_err(|cause| Error::io("read", cause))?;
        let input = start.chain(input);
        let content = if Snapshot::is_snapshot(&start) {
            Content::Snapshot(Snapshot::from_reader(input)?.into())
        } else {
            let text = text::read(input)?;
            Content::Text(Form::of(&text.text), text)
        };
        Ok(Self {
            content,
            path: None,
            pool: None,
            datacenter: None,
            without: BTreeSet::new(),
            options: Builder::new(),
        })
    }

    /// What the file is.
    pub fn form(&self) -> Form {
        match self.content {
            Content::Snapshot(_) => Form::Snapshot,
            Content::Text(form, _) => form,
        }
    }

    /// Picks an upstream, pool, cluster or backend by its whole name. By default it is the only one that
    /// hashes consistently.
    pub fn pool(mut self, name: impl Into<String>) -> Self {
        self.pool = Some(name.into());
        self
    }

    /// Picks a Cassandra datacenter, where a list has several.
    pub fn datacenter(mut self, name: impl Into<String>) -> Self {
        self.datacenter = Some(name.into());
        self
    }

    /// Builds the ring without this node, as if it had left or been ejected. It may be repeated.
    /// In `haproxy` the others keep their ids.
    pub fn without(mut self, name: impl Into<String>) -> Self {
        self.without.insert(name.into());
        self
    }

    /// Sets the scheme and the options, as those of a builder that has no nodes. Where the file states
    /// them itself, they must agree with it. A snapshot takes none.
    pub fn options(mut self, options: Builder) -> Self {
        self.options = options;
        self
    }

    /// Builds the ring. `on_note` is told what was taken from the file and what may be wrong, even if
    /// the build then fails. Show these to the user.
    ///
    /// # Errors
    /// - [`ErrorKind::ChoiceNeeded`] if there are several pools or datacenters and none was picked.
    /// - [`ErrorKind::Unsupported`] if a setting places keys in a way that no scheme does.
    /// - [`ErrorKind::InvalidOption`] if an option contradicts the file or does not apply to it.
    /// - Another kind if the file is malformed, or as for [`Builder::build`].
    pub fn build(self, on_note: impl FnMut(&Note)) -> Result<Snapshot> {
        let mut notes = Notes::default();
        let built = self.check_choices().and_then(|()| match &self.content {
            Content::Snapshot(ring) => self.take_out_of(Snapshot::clone(ring)),
            Content::Text(form, text) => {
                let built = match form.system() {
                    Some(system) => self.build_configuration(system, text, &mut notes),
                    None => self.build_list(text, &mut notes),
                };
                built.map_err(|error| foreign::explain(error, &text.text))
            }
        });
        if let Some(warning) = built.as_ref().ok().and_then(|ring| ring.config().key_hash_warning()) {
            notes.warn(warning);
        }
        notes.as_slice().iter().for_each(on_note);
        built.map_err(|error| match &self.path {
            Some(path) => error.in_file(path),
            None => error,
        })
    }

    fn check_choices(&self) -> Result<()> {
        let form = self.form();
        let has_options = self.options.options != Options::default() || self.options.has_base();
        let fault = if self.options.has_nodes() {
            "the options have nodes, and those come from the file"
        } else if form == Form::Snapshot && has_options {
            "a finished snapshot takes no options"
        } else if self.pool.is_some() && !form.has_pools() {
            "a pool was picked, and only a configuration file has pools"
        } else if self.datacenter.is_some() && !matches!(form, Form::NodeList | Form::Nodetool) {
            "a datacenter was picked, and only a node list has datacenters"
        } else {
            return Ok(());
        };
        Err(Error::option(fault))
    }

    fn build_configuration(&self, system: &System, text: &Text, notes: &mut Notes) -> Result<Snapshot> {
        let request = Request {
            // A pipe has no folder for includes to start at.
            path: self.path.as_deref().filter(|path| path.is_file()),
            pool: self.pool.as_deref(),
            without: &self.without,
            options: &self.options.options,
        };
        let Pool { title, key, options, nodes, mut left_out } = system.read(text, &request, notes)?;
        let ring = self.build_nodes(self.agreeing_with(&options)?, nodes, &left_out, notes)?;
        if let Some(line) = foreign::config_map_line(&text.text) {
            notes.warn(format!("line {line}: {}", foreign::CONFIG_MAP));
        }
        left_out.retain(|server| !self.without.contains(&server.name));
        let taken = describe(&title, &options, &ring, &left_out);
        notes.put_first(Note::of_pool(&taken, key));
        Ok(ring)
    }

    fn build_list(&self, text: &Text, notes: &mut Notes) -> Result<Snapshot> {
        let stated = Options::stated(Scheme::Cassandra, Settings::default());
        let is_nodetool = self.form() == Form::Nodetool;
        let builder = if is_nodetool { self.agreeing_with(&stated)? } else { self.options.clone() };
        let scheme = builder.config()?.scheme;
        let list = NodeList::from_text(text, scheme)?;
        notes.extend(list.remarks());
        let nodes = match &self.datacenter {
            Some(datacenter) => list.into_nodes_of(datacenter)?,
            None => list.into_nodes().map_err(|error| error.with_kind(ErrorKind::ChoiceNeeded))?,
        };
        let ring = self.build_nodes(builder, nodes, &[], notes)?;
        if is_nodetool {
            notes.put_first(Note::new(
                NoteKind::Info,
                describe("output of nodetool ring", &stated, &ring, &[]),
            ));
        }
        Ok(ring)
    }

    fn agreeing_with(&self, stated: &Options) -> Result<Builder> {
        let mut builder = self.options.clone();
        builder.options = builder.options.agreeing_with(stated)?;
        Ok(builder)
    }

    fn take_out_of(&self, ring: Snapshot) -> Result<Snapshot> {
        if self.without.is_empty() {
            return Ok(ring);
        }
        self.check_known(ring.nodes(), &[])?;
        ring.to_builder().retain(|node| self.keeps(node)).build()
    }

    fn build_nodes(
        &self,
        builder: Builder,
        nodes: Vec<Node>,
        left_out: &[LeftOut],
        notes: &mut Notes,
    ) -> Result<Snapshot> {
        self.check_known(&nodes, left_out)?;
        if !builder.config()?.scheme.remembers_departed() || builder.has_base() {
            return builder.nodes(nodes).retain(|node| self.keeps(node)).build();
        }
        let whole = builder.nodes(nodes).build()?;
        let is_counted = |node: &Node| node.server_id.is_some_and(|id| id.is_automatic);
        if whole
            .nodes()
            .iter()
            .skip_while(|node| self.keeps(node))
            .any(|node| self.keeps(node) && is_counted(node))
        {
            notes.info("the other servers keep their ids, as when one is disabled; deleting its line would renumber them");
        }
        self.take_out_of(whole)
    }

    fn keeps(&self, node: &Node) -> bool {
        !self.without.contains(node.name())
    }

    /// A misspelt name must not pass as a node that changes nothing by leaving.
    fn check_known(&self, nodes: &[Node], left_out: &[LeftOut]) -> Result<()> {
        let mut unknown: BTreeSet<&str> = self.without.iter().map(String::as_str).collect();
        for known in nodes.iter().map(Node::name).chain(left_out.iter().map(|server| &server.name[..])) {
            unknown.remove(known);
        }
        let Some(&name) = unknown.first() else { return Ok(()) };
        Err(match nodes.iter().find(|node| node.addr() == Some(name)) {
            Some(node) => {
                unknown_node(name).advising(format_args!("that is the address of {}", quoted(node.name())))
            }
            None => unknown_node(name),
        })
    }
}

/// The one line that says what was taken from a file.
fn describe(title: &str, stated: &Options, ring: &Snapshot, left_out: &[LeftOut]) -> String {
    let mut line = format!("took the {title}: scheme {}", ring.scheme());
    let is_in_force = |setting| ring.config().settings.shown(setting).is_some();
    for (setting, value) in stated.shown().filter(|&(setting, _)| is_in_force(setting)) {
        line += &format!(", {} {value}", setting.name());
    }
    let count = ring.nodes().len();
    line += &format!(", {count} server{}", if count == 1 { "" } else { "s" });
    match ring.nodes().iter().filter(|node| node.weight() == 0.0).count() {
        0 => {}
        down => line += &format!(" ({down} without keys)"),
    }
    let mut reasons: Vec<_> = left_out.iter().map(|server| server.why).collect();
    reasons.sort_unstable();
    for alike in reasons.chunk_by(|a, b| a == b) {
        line += &format!("; left out {} {}", alike.len(), alike[0]);
    }
    line
}

/// The text is left out, because a configuration holds passwords.
impl fmt::Debug for RingFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RingFile")
            .field("form", &self.form())
            .field("path", &self.path)
            .finish_non_exhaustive()
    }
}
