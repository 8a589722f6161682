//! `Serialize` and `Deserialize`, for keeping nodes and options in a program's own configuration.
//!
//! The field names are those of node lists and of the command's flags. An unknown field is an error,
//! because a misspelt one would silently move keys.
//!
//! A release may add fields. So only formats that name their fields, such as JSON, carry over between releases.

use std::fmt;
use std::num::NonZeroU32;

use serde::de::value::MapAccessDeserializer;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use crate::hash::HashTag;
use crate::node::ServerId;
use crate::scheme::{Bucket, Options, Settings};
use crate::{Builder, HashAlgorithm, HashKey, Kernel, KeyRule, KeyType, Layout, MaxLoad, Node, Scheme};

macro_rules! by_name {
    ($($named:ty),*) => {$(
        /// As the text that it prints as.
        impl Serialize for $named {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> Deserialize<'de> for $named {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
            }
        }
    )*};
}
by_name!(Scheme, Layout, Kernel, KeyType, HashAlgorithm, HashKey, KeyRule);

/// As its factor.
impl Serialize for MaxLoad {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.factor().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for MaxLoad {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::new(f64::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "Node", deny_unknown_fields)]
struct NodeFields {
    name: String,
    weight: Option<f64>,
    zone: Option<String>,
    addr: Option<String>,
    #[serde(default)]
    tokens: Vec<i64>,
    #[serde(default)]
    slots: Vec<[u32; 2]>,
    id: Option<u32>,
    down_weight: Option<NonZeroU32>,
    hash_key: Option<HashKey>,
    #[serde(default)]
    id_is_automatic: bool,
}

/// As `{name, weight, zone, addr, tokens, slots, id, down_weight, hash_key, id_is_automatic}`. `slots` are pairs of first
/// and last, and `down_weight` is that of a server which nginx's configuration marks as down. An id is automatic if a
/// build numbered the server, which decides the ids of servers that are added later.
impl Serialize for Node {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let fields = NodeFields {
            name: self.name().into(),
            weight: Some(self.weight),
            zone: self.zone().map(Into::into),
            addr: self.addr().map(Into::into),
            tokens: self.tokens.to_vec(),
            slots: self.slots.iter().map(|slots| [*slots.start(), *slots.end()]).collect(),
            id: self.server_id(),
            down_weight: self.down_weight,
            hash_key: Some(self.hash_key).filter(|&key| key != HashKey::Id),
            id_is_automatic: self.server_id.is_some_and(|id| id.is_automatic),
        };
        fields.serialize(serializer)
    }
}

/// Only the name is needed, and in a text format it may stand alone.
impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let node = if deserializer.is_human_readable() {
            deserializer.deserialize_any(NameOrFields)?
        } else {
            NodeFields::deserialize(deserializer)?.into_node()
        };
        node.validate().map_err(de::Error::custom)?;
        Ok(node)
    }
}

impl NodeFields {
    fn into_node(self) -> Node {
        let node = Node::new(self.name)
            .with_weight(self.weight.unwrap_or(1.0))
            .with_zone(self.zone.unwrap_or_default())
            .with_addr(self.addr.unwrap_or_default())
            .with_hash_key(self.hash_key.unwrap_or_default())
            .with_tokens(self.tokens)
            .with_slots(self.slots.into_iter().map(|[first, last]| first..=last));
        let server_id = self.id.map(|number| ServerId { number, is_automatic: self.id_is_automatic });
        Node { server_id, down_weight: self.down_weight.filter(|_| node.weight == 0.0), ..node }
    }
}

struct NameOrFields;

impl<'de> de::Visitor<'de> for NameOrFields {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a node's name, or its fields")
    }

    fn visit_str<E>(self, name: &str) -> Result<Node, E> {
        Ok(Node::new(name))
    }

    fn visit_map<A: de::MapAccess<'de>>(self, fields: A) -> Result<Node, A::Error> {
        NodeFields::deserialize(MapAccessDeserializer::new(fields)).map(NodeFields::into_node)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "Builder", deny_unknown_fields)]
struct BuilderFields {
    scheme: Option<Scheme>,
    layout: Option<Layout>,
    points: Option<u32>,
    seed: Option<u64>,
    hash_tag: Option<String>,
    min_ring_size: Option<u32>,
    max_ring_size: Option<u32>,
    table_size: Option<u32>,
    tolerance: Option<f64>,
    bucket: Option<String>,
    bucket_type: Option<String>,
    #[serde(default)]
    nodes: Vec<Node>,
    key_hash: Option<HashAlgorithm>,
    key_rule: Option<KeyRule>,
    point_hash: Option<HashAlgorithm>,
    copies: Option<u32>,
    partitions: Option<u32>,
    max_move: Option<f64>,
}

/// As its options, each under the name of its method, and `nodes`. All may be left out.
///
/// A successor of a `balanced` snapshot is an error, since only the snapshot has its history.
impl Serialize for Builder {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let options = if self.has_base() {
            self.config().map_err(ser::Error::custom)?.into_options()
        } else {
            self.options.clone()
        };
        if self.is_cut_short || (self.has_base() && options.scheme.is_some_and(Scheme::depends_on_history)) {
            return Err(ser::Error::custom(
                "this builder has history or too many nodes, which would be lost",
            ));
        }
        let settings = options.settings;
        let text = |bytes: Option<&[u8]>| {
            bytes.map(|bytes| String::from_utf8(bytes.into()).map_err(ser::Error::custom)).transpose()
        };
        let hash_tag = settings.hash_tag.map(|tag| [tag.open, tag.close]);
        let fields = BuilderFields {
            scheme: options.scheme,
            layout: options.layout,
            points: settings.points,
            seed: settings.seed,
            hash_tag: text(hash_tag.as_ref().map(|tag| &tag[..]))?,
            min_ring_size: settings.min_ring_size,
            max_ring_size: settings.max_ring_size,
            table_size: settings.table_size,
            tolerance: settings.tolerance,
            bucket: text(settings.bucket.as_ref().map(Bucket::as_bytes))?,
            bucket_type: text(settings.bucket_type.as_ref().map(Bucket::as_bytes))?,
            nodes: self.nodes.iter().cloned().collect(),
            key_hash: settings.key_hash,
            key_rule: settings.key_rule,
            point_hash: settings.point_hash,
            copies: settings.copies,
            partitions: settings.partitions,
            max_move: settings.max_move,
        };
        fields.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Builder {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let fields = BuilderFields::deserialize(deserializer)?;
        let hash_tag = match fields.hash_tag.as_deref().map(str::as_bytes) {
            None => None,
            Some(&[open, close]) => Some(HashTag { open, close }),
            Some(_) => return Err(de::Error::custom("hash_tag must be two bytes, such as \"{}\"")),
        };
        let settings = Settings {
            points: fields.points,
            seed: fields.seed,
            hash_tag,
            min_ring_size: fields.min_ring_size,
            max_ring_size: fields.max_ring_size,
            table_size: fields.table_size,
            tolerance: fields.tolerance,
            bucket: fields.bucket.map(Bucket::new),
            bucket_type: fields.bucket_type.map(Bucket::new),
            key_hash: fields.key_hash,
            key_rule: fields.key_rule,
            point_hash: fields.point_hash,
            copies: fields.copies,
            partitions: fields.partitions,
            max_move: fields.max_move,
        };
        let mut builder = Self::new().nodes(fields.nodes);
        builder.options = Options { scheme: fields.scheme, layout: fields.layout, settings };
        Ok(builder)
    }
}
