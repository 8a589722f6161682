//! What the ketama family has in common.

use std::io::Write;

use super::weights;
use crate::address::split_weight;
use crate::error::Result;
use crate::hash::{md5_words, top_half};
use crate::index::{SortedPoints, checked_point_count};
use crate::node::{Node, NodeId};

/// Left out of a server's label.
pub(super) const MEMCACHED_PORT: u32 = 11211;

/// The server and the weight of a name in the originals' form, `host:port:weight`. Left in the
/// name, the weight would be hashed.
pub(super) fn weight_in_name(node: &Node) -> Option<(&str, &str)> {
    split_weight(node.name()).filter(|_| node.addr().is_none())
}

/// Four points from each MD5 digest of a label and a counter. The lower rank wins a shared point.
pub(super) fn md5_points(nodes: &[Node], labels: &[String], ranks: &[u32]) -> Result<SortedPoints> {
    let total = weights::total(nodes)? as f32;
    // The originals round to binary32 at each of these steps, and the counts depend on it.
    let digests_of =
        |node: &Node| (node.weight as f32 / total * 160.0 / 4.0 * nodes.len() as f32).floor() as u32;
    let count = nodes.iter().map(|node| 4.0 * f64::from(digests_of(node))).sum();
    SortedPoints::generate(checked_point_count(count)?, |sink| {
        let mut text = Vec::new();
        for (id, node) in NodeId::all(nodes.len()).zip(nodes) {
            for counter in 0..digests_of(node) {
                text.clear();
                write!(text, "{}-{counter}", labels[id.index()]).expect("a vector takes any write");
                for word in md5_words(&text) {
                    sink.push(top_half(word) | u64::from(ranks[id.index()]), id);
                }
            }
        }
    })
}
