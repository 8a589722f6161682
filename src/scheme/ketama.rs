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

/// Each node's number of digests, in proportion to its weight.
pub(super) fn digests_by_weight(nodes: &[Node]) -> Vec<u32> {
    let total = weights::total(nodes) as f32;
    // The originals round to binary32 at each of these steps, and the counts depend on it.
    let digests =
        |node: &Node| (node.weight as f32 / total * 160.0 / 4.0 * nodes.len() as f32).floor() as u32;
    nodes.iter().map(digests).collect()
}

/// Four points from each MD5 digest of a label and a counter. The lower rank wins a shared point.
pub(super) fn md5_points(labels: &[impl AsRef<str>], digests: &[u32], ranks: &[u32]) -> Result<SortedPoints> {
    let count = digests.iter().map(|&digests| 4.0 * f64::from(digests)).sum();
    SortedPoints::generate(checked_point_count(count)?, |sink| {
        for (id, label) in NodeId::all(labels.len()).zip(labels) {
            for_each_numbered(label.as_ref(), digests[id.index()], |text| {
                for word in md5_words(text) {
                    sink.push(top_half(word) | u64::from(ranks[id.index()]), id);
                }
            });
        }
    })
}

/// Calls `visit` with `LABEL-0`, `LABEL-1` and so on.
pub(super) fn for_each_numbered(label: &str, count: u32, mut visit: impl FnMut(&[u8])) {
    let mut text = format!("{label}-").into_bytes();
    let stem = text.len();
    for counter in 0..count {
        text.truncate(stem);
        write!(text, "{counter}").expect("a vector takes any write");
        visit(&text);
    }
}
