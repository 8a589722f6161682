//! A backend's servers: its `server` lines and expanded templates, and which of them start down.

use std::num::NonZeroU64;
use std::ops::RangeInclusive;
use std::rc::Rc;

use ahash::AHashMap;

use super::sections::{Section, Sections, Statement};
use super::server::Settings;
use crate::address::{ip_and_port, split_port};
use crate::error::{Error, Result, quoted};
use crate::input::config::pool::refusal;
use crate::input::note::Notes;
use crate::limits::{MAX_CONFIG_BYTES, MAX_CONFIG_DEPTH, MAX_NODES};
use crate::node::{HashKey, Node};
use crate::scheme::Scheme;

struct Member<'a> {
    name: String,
    address: &'a str,
    settings: Settings,
    statement: &'a Statement,
}

/// A backend's servers by their names.
type Roster<'a> = AHashMap<String, Member<'a>>;

/// Reads the servers of the chosen backend, and of those that it tracks.
pub(super) struct Members<'a> {
    sections: &'a Sections,
    /// A backend whose servers cannot be read has no roster.
    rosters: AHashMap<&'a str, Option<Rc<Roster<'a>>>>,
    /// All that has been read counts against the limits.
    server_count: usize,
    byte_count: usize,
}

impl<'a> Members<'a> {
    pub(super) fn new(sections: &'a Sections) -> Self {
        Self { sections, rosters: AHashMap::new(), server_count: 0, byte_count: 0 }
    }

    /// A server that is down or a backup takes an id like any other, and so stays in the list, with weight 0.
    pub(super) fn nodes(&mut self, backend: &'a Section, notes: &mut Notes) -> Result<Vec<Node>> {
        let mut nodes = Vec::new();
        for member in self.read(backend, notes)? {
            let line = member.statement.line;
            let mut node = member.node().map_err(|error| error.at_line(line))?;
            let tracks_a_down_server = self.tracks_a_down_server(&member, backend).unwrap_or_else(|| {
                let tracked = quoted(member.settings.track.as_deref().unwrap_or_default());
                notes.warn(format!(
                    "line {line}: the file does not show whether the tracked server {tracked} is disabled"
                ));
                false
            });
            if member.is_unresolved() {
                notes.info(format!(
                    "line {line}: with init-addr none and no resolvers, a host name never gets keys"
                ));
            }
            if member.is_down() || member.settings.backup || tracks_a_down_server {
                node = node.with_weight(0.0);
            }
            nodes.push(Node { line: NonZeroU64::new(line), ..node });
        }
        Ok(nodes)
    }

    fn read(&mut self, backend: &'a Section, notes: &mut Notes) -> Result<Vec<Member<'a>>> {
        let mut defaults = Settings::default();
        let mut members = Vec::new();
        for statement in self.sections.statements(backend) {
            let outcome = match &statement.keyword[..] {
                "default-server" => {
                    defaults.is_in_doubt |= statement.is_conditional;
                    defaults.apply(&statement.arguments, statement.line, notes)
                }
                "server" => {
                    self.read_server(statement, defaults.clone(), notes).map(|member| members.push(member))
                }
                "server-template" => {
                    self.read_template(statement, defaults.clone(), notes).map(|more| members.extend(more))
                }
                _ => Ok(()),
            };
            outcome.map_err(|error| error.at_line(statement.line))?;
        }
        Ok(members)
    }

    fn read_server(
        &mut self,
        statement: &'a Statement,
        mut settings: Settings,
        notes: &mut Notes,
    ) -> Result<Member<'a>> {
        let [name, address, keywords @ ..] = &statement.arguments[..] else {
            return Err(Error::input("a server needs a name and an address"));
        };
        let name = name.fixed_text("the server's name")?.to_owned();
        settings.apply(keywords, statement.line, notes)?;
        if address.may_be_several() {
            notes.warn(format!("line {}: a variable may add keywords after the address", statement.line));
        }
        Ok(Member { name, address: &address.text, settings, statement })
    }

    /// `server-template PREFIX A-B ADDRESS` stands for the servers `PREFIXA` to `PREFIXB`.
    fn read_template(
        &mut self,
        statement: &'a Statement,
        mut settings: Settings,
        notes: &mut Notes,
    ) -> Result<Vec<Member<'a>>> {
        let [prefix, range, address, keywords @ ..] = &statement.arguments[..] else {
            return Err(Error::input(
                "a server-template needs a prefix, a number or a range, and an address",
            ));
        };
        let prefix = prefix.fixed_text("the server-template's prefix")?;
        let numbers = parse_range(range.fixed_text("the server-template's size")?)?;
        self.reserve(&numbers, prefix.len() + address.text.len())?;
        settings.apply(keywords, statement.line, notes)?;
        if settings.id.is_some() {
            return Err(refusal("the server-template has an id"));
        }
        if ip_and_port(&address.text).is_none() && !is_socket(&address.text) {
            let srv_weights = if address.text.starts_with('_') {
                ", and the SRV records may set other weights"
            } else {
                ""
            };
            notes.warn(format!(
                "line {}: DNS decides which servers of the server-template are up{srv_weights}; all are taken as up, \
                 so leave out the others with --without",
                statement.line
            ));
        }
        let member = |number| Member {
            name: format!("{prefix}{number}"),
            address: &address.text,
            settings: settings.clone(),
            statement,
        };
        Ok(numbers.map(member).collect())
    }

    /// Holds a template to the limits before it is expanded.
    fn reserve(&mut self, numbers: &RangeInclusive<u64>, bytes_each: usize) -> Result<()> {
        let count = usize::try_from(numbers.end() - numbers.start()).unwrap_or(usize::MAX).saturating_add(1);
        self.server_count = self.server_count.saturating_add(count);
        if self.server_count > MAX_NODES {
            return Err(Error::limit("the server-template has too many servers", MAX_NODES));
        }
        self.byte_count = self.byte_count.saturating_add(count.saturating_mul(bytes_each));
        if self.byte_count > MAX_CONFIG_BYTES {
            return Err(Error::limit("the server-template expands to too many bytes", MAX_CONFIG_BYTES));
        }
        Ok(())
    }

    /// Follows the chain of `track`. There is no answer if it leads to a server that the file doesn't settle.
    fn tracks_a_down_server(&mut self, member: &Member<'_>, backend: &'a Section) -> Option<bool> {
        let mut backend = backend;
        let mut track = member.settings.track.clone();
        for _ in 0..MAX_CONFIG_DEPTH {
            let Some(target) = track else { return Some(false) };
            let (backend_name, name) = target.split_once('/').unwrap_or((&backend.name, &target));
            backend = self.sections.backend_named(backend_name)?;
            let roster = self.roster(backend)?;
            let tracked = roster.get(name)?;
            if tracked.settings.is_in_doubt || tracked.statement.is_conditional {
                return None;
            }
            if tracked.is_down() {
                return Some(true);
            }
            track = tracked.settings.track.clone();
        }
        None
    }

    fn roster(&mut self, backend: &'a Section) -> Option<Rc<Roster<'a>>> {
        if !self.rosters.contains_key(&backend.name[..]) {
            // What is wrong in another backend is not the chosen one's concern.
            let members = self.read(backend, &mut Notes::default()).ok();
            let by_name = |members: Vec<Member<'a>>| {
                members.into_iter().map(|member| (member.name.clone(), member)).collect()
            };
            self.rosters.insert(&backend.name, members.map(by_name).map(Rc::new));
        }
        self.rosters[&backend.name[..]].clone()
    }
}

impl Member<'_> {
    fn node(&self) -> Result<Node> {
        let Settings { weight, id, hash_key, .. } = self.settings;
        if hash_key != HashKey::Id && ip_and_port(self.address).is_none() {
            let name = quoted(&self.name);
            return Err(refusal(format_args!(
                "the server {name} has hash-key {hash_key} and no literal IP address"
            )));
        }
        let node =
            Node::new(&self.name).with_addr(self.address).with_weight(weight.into()).with_hash_key(hash_key);
        let node = id.into_iter().fold(node, Node::with_server_id);
        Scheme::Haproxy.check_node(&node)?;
        Ok(node)
    }

    fn is_down(&self) -> bool {
        self.settings.disabled || self.is_unresolved()
    }

    /// Whether it has a host name that nothing will ever resolve.
    fn is_unresolved(&self) -> bool {
        self.settings.starts_unresolved && !self.settings.has_resolvers && is_host_name(self.address)
    }
}

fn is_socket(address: &str) -> bool {
    address.starts_with('/') || (address.contains('@') && !address.starts_with("ipv"))
}

fn is_host_name(address: &str) -> bool {
    let host = split_port(address).map_or(address, |(host, _)| host);
    let host = host.split_once(":+").or(host.split_once(":-")).map_or(host, |(host, _)| host);
    host.contains(char::is_alphabetic)
        && !host.contains([':', '$'])
        && !is_socket(address)
        && ip_and_port(host).is_none()
}

/// Reads `A-B`, or `N` for `1-N`.
fn parse_range(text: &str) -> Result<RangeInclusive<u64>> {
    let (first, last) = text.split_once('-').unwrap_or(("1", text));
    let ends = first.parse().ok().zip(last.parse().ok());
    let range = ends.map(|(first, last)| first..=last).filter(|range| !range.is_empty());
    range.ok_or_else(|| Error::input(format!("the server-template's size {} is not N or A-B", quoted(text))))
}
