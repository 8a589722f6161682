//! `twemproxy`: MD5 points, where the shortest label wins a shared one.

use super::definition::*;
use super::ketama::{MEMCACHED_PORT, digests_by_weight, md5_points, weight_in_name};
use super::settings::{Setting, Settings};
use super::weights::{Weights, Zero};
use crate::address::split_port;
use crate::error::{Result, quoted};
use crate::hash::{self, HashAlgorithm, Notation};
use crate::index::{SortedPoints, Width};
use crate::node::Node;

pub(super) const DEFINITION: Definition = Definition {
    name: "twemproxy",
    key_hash: KeyHashes::OneOf(KEY_HASHES),
    notation: Notation::Decimal { bits: 32 },
    placement: Place::Points(Width::Bits32, points),
    spread: Spread::Random,
    options: OwnOptions::unchecked(&[Setting::HashTag]),
    naming: Naming::Twemproxy,
    weights: Weights::Summed(Zero::Refused),
    own_field: OwnField::None,
    check_node: check_name,
    clashes: Clashes::Label(label),
    order: Order::ByName,
    zones: ZoneRule::Rounds,
    failover: REBUILDS,
    replicas: NO_REPLICAS,
};

const KEY_HASHES: &[HashChoice] = &[
    HashChoice::new(HashAlgorithm::Fnv1a64, &hash::TWEMPROXY_FNV),
    HashChoice::new(HashAlgorithm::Fnv1a32, &hash::TWEMPROXY_FNV1A_32),
    HashChoice::new(HashAlgorithm::Fnv64, &hash::TWEMPROXY_FNV1_64),
    HashChoice::new(HashAlgorithm::Fnv32, &hash::TWEMPROXY_FNV1_32),
    HashChoice::new(HashAlgorithm::Md5, &hash::TWEMPROXY_MD5),
    HashChoice::new(HashAlgorithm::OneAtATime, &hash::ONE_AT_A_TIME),
    HashChoice {
        warning: Some(NARROW_CRC32),
        ..HashChoice::new(HashAlgorithm::Crc32, &hash::TWEMPROXY_CRC32)
    },
    HashChoice::new(HashAlgorithm::Crc32a, &hash::CRC32),
    HashChoice::new(HashAlgorithm::Crc16, &hash::TWEMPROXY_CRC16),
    HashChoice::new(HashAlgorithm::Jenkins, &hash::TWEMPROXY_JENKINS),
    HashChoice::new(HashAlgorithm::Hsieh, &hash::TWEMPROXY_HSIEH),
    HashChoice::new(HashAlgorithm::Murmur, &hash::TWEMPROXY_MURMUR),
];

const NARROW_CRC32: &str = "twemproxy's hash crc32 has only 15 bits, so nearly every ring sends all keys to one \
    server, whatever its shares say; crc32a has all 32";

fn check_name(node: &Node) -> Result<()> {
    let Some((server, weight)) = weight_in_name(node) else { return Ok(()) };
    let unnamed = quoted(&format!("{server} {weight}"));
    let named = quoted(&format!("NAME {weight} addr={server}"));
    Err(node.invalid(format!(
        "the name ends in a weight: write {named} if twemproxy gives the server a name, and otherwise write {unnamed}"
    )))
}

fn points(nodes: &[Node], _: &Settings) -> Result<SortedPoints> {
    let labels: Vec<_> = nodes.iter().map(label).collect();
    let mut order = Vec::from_iter(0..nodes.len());
    order.sort_by_key(|&at| (labels[at].len(), &labels[at]));
    let mut ranks = vec![0; nodes.len()];
    (0..).zip(order).for_each(|(rank, at)| ranks[at] = rank);
    md5_points(&labels, &digests_by_weight(nodes), &ranks)
}

fn label(node: &Node) -> String {
    let name = node.name();
    match split_port(name) {
        _ if node.addr().is_some() => name.to_owned(),
        _ if name.starts_with('/') => format!("{name}:"),
        Some((host, port)) if port.parse() == Ok(MEMCACHED_PORT) => host.to_owned(),
        _ => name.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_named_server_keeps_its_whole_name() {
        assert_eq!(label(&Node::new("a:11211")), "a");
        assert_eq!(label(&Node::new("a:11211").with_addr("10.0.0.1:11211")), "a:11211");
        assert_eq!(label(&Node::new("a:09000")), "a:09000");
    }
}
