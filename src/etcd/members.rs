//! The keys under the prefix, and the ring that they make. It depends on those keys alone, so hosts
//! at one revision agree, whatever they have seen before.

use std::collections::BTreeMap;

use etcd_client::KeyValue;

use crate::error::{Error, ErrorKind, Result, quoted};
use crate::input::parse_fields;
use crate::node::Node;
use crate::scheme::{Admission, Config};
use crate::snapshot::{Builder, Snapshot};

/// How members become a ring.
#[derive(Clone, Debug)]
pub(super) struct Recipe {
    pub(super) template: Builder,
    pub(super) config: Config,
    pub(super) min_members: usize,
}

pub(super) struct Members {
    prefix: String,
    by_key: BTreeMap<Vec<u8>, Stored>,
    has_doubted_prefix: bool,
}

struct Stored {
    value: Vec<u8>,
    created: i64,
    modified: i64,
    reported: bool,
}

impl Members {
    pub(super) fn new(prefix: &str) -> Self {
        Self { prefix: prefix.into(), by_key: BTreeMap::new(), has_doubted_prefix: false }
    }

    /// The keys under the prefix, valid or not.
    pub(super) fn len(&self) -> usize {
        self.by_key.len()
    }

    /// Whether these entries, in the order of their keys, are the same keys at the same revisions.
    pub(super) fn are(&self, entries: &[KeyValue]) -> bool {
        let own = self.by_key.iter().map(|(key, stored)| (&key[..], stored.modified));
        self.len() == entries.len() && own.eq(entries.iter().map(|entry| (entry.key(), entry.mod_revision())))
    }

    pub(super) fn put(&mut self, entry: &KeyValue) {
        let stored = Stored {
            value: entry.value().into(),
            created: entry.create_revision(),
            modified: entry.mod_revision(),
            reported: false,
        };
        self.by_key.insert(entry.key().into(), stored);
    }

    pub(super) fn delete(&mut self, entry: &KeyValue) {
        self.by_key.remove(entry.key());
    }

    /// Leaves out each member that is malformed or clashes with an older one, and reports it once.
    pub(super) fn build(&mut self, recipe: &Recipe, mut report: impl FnMut(Error)) -> Result<Snapshot> {
        let &Recipe { ref template, ref config, min_members } = recipe;
        if let Some(doubt) = self.prefix_doubt().filter(|_| !self.has_doubted_prefix) {
            self.has_doubted_prefix = true;
            report(doubt);
        }
        let mut oldest_first: Vec<_> = self.by_key.iter_mut().collect();
        oldest_first.sort_by_key(|(_, stored)| stored.created);

        let parsed: Vec<_> = oldest_first
            .iter()
            .map(|(key, stored)| parse(key.get(self.prefix.len()..).unwrap_or_default(), &stored.value))
            .collect();
        let mut admission = Admission::new(config, parsed.iter().flatten());
        let mut nodes = Vec::new();
        for ((key, stored), node) in oldest_first.into_iter().zip(&parsed) {
            match node.as_ref().map_err(Error::copy).and_then(|node| admission.admit(node).map(|()| node)) {
                Ok(node) => {
                    stored.reported = false;
                    nodes.push(node);
                }
                Err(_) if stored.reported => {}
                Err(fault) => {
                    stored.reported = true;
                    report(
                        fault.within(format_args!(
                            "the member {:?} is left out",
                            String::from_utf8_lossy(key)
                        )),
                    );
                }
            }
        }
        if nodes.is_empty() {
            return Err(Error::new(
                ErrorKind::NoNodes,
                format!("no nodes: the prefix {} has no valid members", quoted(&self.prefix)),
            ));
        }
        require_members(nodes.len(), min_members)?;
        // Some schemes depend on the order.
        nodes.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        let ring = template.clone().nodes(nodes).build()?;
        require_members(ring.reachable_nodes(), min_members)
            .map_err(|fault| fault.advising("only members that take keys count"))?;
        Ok(ring)
    }

    /// A prefix that stops short of its separator takes that into every name, and takes in the keys of
    /// any longer prefix too.
    fn prefix_doubt(&self) -> Option<Error> {
        if !self.prefix.ends_with(char::is_alphanumeric) {
            return None;
        }
        let separator = self.prefix.chars().rfind(|&c| c == '/' || c == ':').unwrap_or('/');
        let mut names = self
            .by_key
            .keys()
            .map(|key| String::from_utf8_lossy(key.get(self.prefix.len()..).unwrap_or_default()));
        let odd = names.find(|name| name.starts_with(separator) || name.contains('/'))?;
        let likely = quoted(&format!("{}{separator}", self.prefix));
        Some(Error::input(format!(
            "the prefix {} makes a node named {}: is {likely} meant?",
            quoted(&self.prefix),
            quoted(&odd)
        )))
    }
}

fn require_members(count: usize, minimum: usize) -> Result<()> {
    if count >= minimum {
        return Ok(());
    }
    let cause = format!("the number of members is {count}, below the minimum of {minimum}");
    Err(Error::new(ErrorKind::TooFewNodes, cause))
}

fn parse(name: &[u8], value: &[u8]) -> Result<Node> {
    match (str::from_utf8(name), str::from_utf8(value)) {
        (Ok(name), Ok(value)) => parse_fields(name, value.trim_start_matches('\u{FEFF}')),
        _ => Err(Error::input("its name or value is not UTF-8")),
    }
}

/// The value that stands for a node.
pub(super) fn value_of(node: &Node) -> Result<String> {
    node.validate()?;
    let tokens = node.tokens.iter().map(i64::to_string).collect::<Vec<_>>().join(",");
    let slots = node.slots.iter().map(|slots| format!("{}-{}", slots.start(), slots.end()));
    let slots = slots.collect::<Vec<_>>().join(",");
    let id = node.server_id().map(|id| id.to_string());
    let mut value = node.weight().to_string();
    for (option, text) in [
        ("zone", node.zone()),
        ("addr", node.addr()),
        ("tokens", Some(&tokens)),
        ("slots", Some(&slots)),
        ("id", id.as_deref()),
    ] {
        match text.unwrap_or_default() {
            "" => {}
            text if text.contains(char::is_whitespace) => {
                return Err(node.invalid(format!("in etcd, its {option} cannot have a space")));
            }
            text => value += &format!(" {option}={text}"),
        }
    }
    Ok(value)
}
