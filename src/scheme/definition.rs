//! All that there is to say about a scheme. No field has a default, so the compiler asks for each.

use super::settings::{Setting, Settings};
use super::weights::Weights;
use crate::error::{Error, Result};
use crate::hash::{HashAlgorithm, HashFunction, Notation};
use crate::index::{Index, SlotRule, SlotTable, SortedPoints, Width};
use crate::node::Node;
use crate::progress::Progress;

pub(crate) struct Definition {
    pub(crate) name: &'static str,
    pub(crate) key_hash: KeyHashes,
    /// How the system writes a hash.
    pub(crate) notation: Notation,
    pub(crate) placement: Place,
    pub(crate) spread: Spread,
    pub(crate) options: OwnOptions,
    pub(crate) naming: Naming,
    pub(crate) weights: Weights,
    pub(crate) own_field: OwnField,
    /// The scheme's further rules for one node, whatever the others are.
    pub(crate) check_node: fn(&Node) -> Result<()>,
    pub(crate) clashes: Clashes,
    pub(crate) order: Order,
    pub(crate) zones: ZoneRule,
    /// What the system does when a node fails, beside skipping it on the walk.
    pub(crate) failover: Failover,
    /// Where the system keeps further copies, beside the first nodes of the walk.
    pub(crate) replicas: Counterpart,
}

impl Definition {
    /// Whether it takes this option with at least one of its key hashes.
    pub(super) fn may_take(&self, setting: Setting) -> bool {
        let choices = self.key_hash.choices();
        self.takes(setting, None) || choices.iter().any(|choice| self.takes(setting, Some(choice.algorithm)))
    }

    /// Whether it takes this option beside this key hash.
    pub(super) fn takes(&self, setting: Setting, key_hash: Option<HashAlgorithm>) -> bool {
        let comes_with_hash =
            |choice: &HashChoice| setting == Setting::KeyHash || choice.options.contains(&setting);
        self.options.settings.contains(&setting)
            || self.key_hash.chosen(key_hash).is_some_and(comes_with_hash)
    }
}

/// How a scheme hashes keys.
#[derive(Clone, Copy)]
pub(crate) enum KeyHashes {
    Only(&'static HashFunction),
    /// The option `key-hash` chooses. The first is the default.
    OneOf(&'static [HashChoice]),
}

/// A key hash that a scheme can be set to use.
pub(crate) struct HashChoice {
    pub(super) algorithm: HashAlgorithm,
    pub(super) function: &'static HashFunction,
    /// Further options that the scheme takes with this hash.
    pub(super) options: &'static [Setting],
    /// A warning for users who choose it.
    #[cfg_attr(not(feature = "node-list"), expect(dead_code, reason = "only the checks of input ask"))]
    pub(super) warning: Option<&'static str>,
}

impl HashChoice {
    pub(super) const fn new(algorithm: HashAlgorithm, function: &'static HashFunction) -> Self {
        Self { algorithm, function, options: &[], warning: None }
    }
}

impl KeyHashes {
    pub(super) fn choices(self) -> &'static [HashChoice] {
        match self {
            Self::Only(_) => &[],
            Self::OneOf(choices) => choices,
        }
    }

    /// The choice of this name, or the default one if there is no name.
    pub(super) fn chosen(self, algorithm: Option<HashAlgorithm>) -> Option<&'static HashChoice> {
        self.choices().iter().find(|choice| algorithm.is_none_or(|algorithm| algorithm == choice.algorithm))
    }

    pub(super) fn function(self, algorithm: Option<HashAlgorithm>) -> &'static HashFunction {
        match self {
            Self::Only(function) => function,
            Self::OneOf(choices) => self.chosen(algorithm).unwrap_or(&choices[0]).function,
        }
    }
}

/// The options that a scheme takes, with its rules for them.
#[derive(Clone, Copy)]
pub(crate) struct OwnOptions {
    pub(super) settings: &'static [Setting],
    pub(super) check: fn(&Settings) -> Result<()>,
    /// What they put before each key.
    pub(super) key_prefix: fn(&Settings) -> Option<Vec<u8>>,
}

impl OwnOptions {
    pub(super) const NONE: Self = Self::unchecked(&[]);

    /// Options of which every value is valid.
    pub(super) const fn unchecked(settings: &'static [Setting]) -> Self {
        Self::checked(settings, |_| Ok(()))
    }

    pub(super) const fn checked(settings: &'static [Setting], check: fn(&Settings) -> Result<()>) -> Self {
        Self { settings, check, key_prefix: |_| None }
    }
}

/// For a scheme that takes a number of points.
pub(super) fn check_points(settings: &Settings) -> Result<()> {
    if settings.points() == 0 { Err(Error::option("points must be at least 1")) } else { Ok(()) }
}

/// The scheme's shape, with the function that gives it. That gets checked nodes in the order of their ids.
#[derive(Clone, Copy)]
pub(crate) enum Place {
    Points(Width, fn(&[Node], &Settings) -> Result<SortedPoints>),
    /// Points of which each node has its own number, so that a node too heavy can be told from the others.
    CountedPoints(Width, fn(&[Node], &Settings) -> Result<SortedPoints>, fn(&Node, &Settings) -> f64),
    Slots(SlotRule, fn(&[Node], &Settings) -> Result<SlotTable>),
    /// Slots that depend on the table before.
    SlotsInSuccession(SlotRule, fn(&[Node], &Settings, Option<History<'_>>) -> Result<SlotTable>),
    /// Rows of slots, which also depend on the table before. A hash's leading bits lead to the first slot of a row.
    Rows(fn(&[Node], &Settings, Option<History<'_>>, &Progress) -> Result<Rows>),
}

/// The snapshot that a table succeeds.
pub(crate) struct History<'a> {
    pub(crate) nodes: &'a [Node],
    pub(crate) index: &'a Index,
    pub(crate) remaining_copies: u64,
}

pub(crate) struct Rows {
    pub(crate) seats: SlotTable,
    pub(crate) copies: usize,
    /// What later steps must copy.
    pub(crate) remaining_copies: u64,
}

/// What a scheme has made of its nodes.
pub(crate) enum Placement {
    Points(SortedPoints),
    Slots(SlotTable, SlotRule),
    Rows(Rows),
}

/// How far chance decides the nodes' shares.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Spread {
    /// Points or slots are dealt out or given.
    Chosen,
    /// Each random point owns the gap before it.
    Random,
    /// Each random point owns half of both gaps beside it, which halves the variance.
    RandomAndNearest,
}

/// Whose spelling of an address a name is. List readers use it to read that system's own forms,
/// and to warn of a name that the system could not have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Naming {
    /// Any text.
    Opaque,
    /// `host`, `host:port`, `[IPv6]:port` or `unix:path`.
    Nginx,
    /// `host`, `host:port` or `/path`.
    Libmemcached,
    /// `host:port` or `/path`, or any text for a server that also has an address.
    Twemproxy,
    /// `ip:port` or `[IPv6]:port`, or any text that is set as the endpoint's `hash_key`.
    Envoy,
    /// A socket address as Java prints it: `ip:port` or `host/ip:port`.
    Java,
}

impl Naming {
    /// The port of a server whose name has none.
    pub(crate) fn usual_port(self) -> Option<u16> {
        match self {
            Self::Nginx => Some(80),
            Self::Libmemcached => Some(11211),
            Self::Opaque | Self::Twemproxy | Self::Envoy | Self::Java => None,
        }
    }
}

/// The field that places a node, if it is not the name. Other schemes refuse a node that has it.
#[derive(Clone, Copy)]
pub(crate) enum OwnField {
    None,
    /// The function gives a snapshot's nodes their tokens back, from its points.
    Tokens(fn(&mut [Node], &Index)),
    /// The function gives a snapshot's nodes their slots back, from its table.
    Slots(fn(&mut [Node], &Index)),
    /// The function numbers the nodes that have no id.
    ServerId(fn(&mut [Node])),
}

/// What no two nodes may share, besides a name.
#[derive(Clone, Copy)]
pub(crate) enum Clashes {
    None,
    /// The text that a node's points are hashed from.
    Label(fn(&Node) -> String),
    /// Numbers, with the word for one.
    Numbers(&'static str, fn(&Node) -> Vec<i64>),
}

/// The order that gives the nodes their ids.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    ByName,
    /// The order of the list is part of the placement.
    AsListed,
}

/// How a replica list is spread over zones.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ZoneRule {
    /// Every zone's first node, then every zone's second, and so on.
    Rounds,
    /// Walk order, with only as many repeats of a zone as the list needs.
    WalkOrder,
}

/// How the system compares with what ringsnap does. A text says what the system does instead.
#[derive(Clone, Copy)]
pub(crate) enum Counterpart {
    Same,
    Differs(&'static str),
    /// The same, unless a node has two of the points that a list would be taken from.
    DiffersOnRepeat(&'static str),
}

/// What a system does with a failed node's keys. A text says how that differs from a router's failover.
#[derive(Clone, Copy)]
pub(crate) enum Failover {
    /// It takes the next node of the walk.
    Skips,
    /// It builds its ring again without the node.
    Rebuilds(&'static str),
    /// It hashes the key again.
    Rehashes(&'static str),
    /// It gives them to no other node.
    Waits(&'static str),
}

/// The failover of a system that ejects a failed server.
pub(super) const REBUILDS: Failover = Failover::Rebuilds(
    "the system ejects a failed server and rebuilds its ring, instead of skipping it; to match that, use --without",
);

pub(super) const NO_REPLICAS: Counterpart =
    Counterpart::Differs("the system keeps no replicas, so only the first node of each list matches it");

/// For a scheme that has no further rule for a node.
pub(super) fn any_node(_: &Node) -> Result<()> {
    Ok(())
}
