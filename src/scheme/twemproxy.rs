//! `twemproxy` and `twemproxy-md5`: MD5 points, where the shortest label wins a shared one.

use super::ketama::{MEMCACHED_PORT, md5_points, weight_in_name};
use crate::address::split_port;
use crate::error::{Result, quoted};
use crate::index::SortedPoints;
use crate::node::Node;

pub(super) fn check_name(node: &Node) -> Result<()> {
    let Some((server, weight)) = weight_in_name(node) else { return Ok(()) };
    let unnamed = quoted(&format!("{server} {weight}"));
    let named = quoted(&format!("NAME {weight} addr={server}"));
    Err(node.invalid(format!(
        "the name ends in a weight: write {named} if twemproxy gives the server a name, and else write {unnamed}"
    )))
}

pub(super) fn points(nodes: &[Node]) -> Result<SortedPoints> {
    let labels: Vec<_> = nodes.iter().map(label).collect();
    let mut order = Vec::from_iter(0..nodes.len());
    order.sort_by_key(|&at| (labels[at].len(), &labels[at]));
    if let Some(pair) = order.windows(2).find(|pair| labels[pair[0]] == labels[pair[1]]) {
        let other = nodes[pair[0]].mention();
        return Err(nodes[pair[1]].invalid(format!("twemproxy gives it the same label as {other}")));
    }
    let mut ranks = vec![0; nodes.len()];
    (0..).zip(order).for_each(|(rank, at)| ranks[at] = rank);
    md5_points(nodes, &labels, &ranks)
}

pub(super) fn label(node: &Node) -> String {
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
