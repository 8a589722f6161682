//! `libmemcached`: MD5 points, where the server listed first wins a shared one.

use super::ketama::{MEMCACHED_PORT, md5_points, weight_in_name};
use crate::address::split_port;
use crate::error::{Result, quoted};
use crate::index::SortedPoints;
use crate::node::Node;

pub(super) fn check_name(node: &Node) -> Result<()> {
    let Some((server, weight)) = weight_in_name(node) else { return Ok(()) };
    let line = quoted(&format!("{server} {weight}"));
    Err(node.invalid(format!("the name ends in a weight: write {line}")))
}

pub(super) fn points(nodes: &[Node]) -> Result<SortedPoints> {
    let labels: Vec<_> = nodes.iter().map(|node| label(node.name())).collect();
    md5_points(nodes, &labels, &Vec::from_iter(0..nodes.len() as u32))
}

fn label(server: &str) -> String {
    if server.starts_with('/') {
        return format!("{server}:0");
    }
    match split_port(server).map(|(host, port)| (host, port.parse())) {
        Some((host, Ok(MEMCACHED_PORT))) => host.to_owned(),
        // Not the last group of a bare IPv6 address, which stays as it is written.
        Some((host, Ok(port))) if host.ends_with(']') || !host.contains(':') => format!("{host}:{port}"),
        _ => server.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn labels() {
        let cases = [
            ("a:11211", "a"),
            ("a:09000", "a:9000"),
            ("[::1]:11211", "[::1]"),
            ("db8::a:0042", "db8::a:0042"),
            ("/m.sock", "/m.sock:0"),
        ];
        for (server, label) in cases {
            assert_eq!(super::label(server), label);
        }
    }
}
