//! How the systems that hash addresses spell their own servers.

use std::net::Ipv6Addr;

use crate::address::{split_number, split_weight};
use crate::error::{Error, Result, quoted};
use crate::node::Node;
use crate::scheme::Naming;

/// Reads a line that is in the system's own form and not in that of a plain list: `HOST PORT WEIGHT`,
/// twemproxy's `host:port:weight NAME`, or libmemcached's `--SERVER=host:port/?weight`.
pub(super) fn parse_own_line(line: &str, naming: Naming) -> Option<Node> {
    let words: Vec<_> = line.split_whitespace().take(4).collect();
    let (node, weight) = match (naming, &words[..]) {
        (Naming::Opaque, _) => return None,
        (Naming::Twemproxy, [server, name]) if !name.contains('=') => {
            let (address, weight) = split_own_weight(server, naming).or_else(|| {
                // Before a name, even a doubtful IPv6 address must end in a port and a weight.
                let (address, weight) = split_number(server).filter(|_| name.parse::<f64>().is_err())?;
                split_number(address).map(|_| (address, weight))
            })?;
            (Node::new(name).with_addr(address), weight)
        }
        (Naming::Libmemcached, [option]) => {
            let server = option.strip_prefix("--SERVER=")?;
            let (server, weight) = server.split_once("/?").unwrap_or((server, "1"));
            (Node::new(server), weight)
        }
        (_, [host, port, weight]) if !has_port(host) && host.parse::<f64>().is_err() => {
            (Node::new(join_port(host, port, naming).ok()?), *weight)
        }
        _ => return None,
    };
    Some(node.with_weight(weight.parse::<u32>().ok()?.into()))
}

/// Reads a name like `host:port:weight` as the memcached clients and twemproxy do.
pub(super) fn take_weight_from_name(node: Node, naming: Naming) -> Result<Node> {
    let is_named_server = naming == Naming::Twemproxy && node.addr().is_some();
    let Some((server, weight)) = split_own_weight(node.name(), naming).filter(|_| !is_named_server) else {
        return Ok(node);
    };
    let weight: f64 = weight.parse().unwrap_or(f64::INFINITY);
    if node.weight() != 1.0 && node.weight() != weight {
        let name = quoted(node.name());
        return Err(Error::input(format!(
            "{name} ends in a weight, and has the weight {} too",
            node.weight()
        )));
    }
    Ok(Node { name: server.into(), ..node }.with_weight(weight))
}

/// Splits a server from the weight that follows it, if the text can be read in no other way.
pub(super) fn split_own_weight(text: &str, naming: Naming) -> Option<(&str, &str)> {
    if !matches!(naming, Naming::Libmemcached | Naming::Twemproxy) {
        return None;
    }
    let (server, weight) = split_number(text)?;
    if naming == Naming::Twemproxy && server.starts_with('/') && !server.starts_with("//") {
        return Some((server, weight));
    }
    let (host, _) = split_number(server)?;
    let is_ipv6_with_port = host.ends_with(']') || (is_ipv6(host) && !is_ipv6(server));
    (is_ipv6_with_port || split_weight(text).is_some()).then_some((server, weight))
}

/// A host and a port that were given apart, as the system would write them together.
pub(super) fn join_port(host: &str, port: &str, naming: Naming) -> Result<String> {
    let number = parse_port(port).ok_or_else(|| Error::input(format!("{} is not a port", quoted(port))))?;
    match split_number(host).filter(|_| has_port(host)) {
        Some((_, own)) if parse_port(own) == Some(number) => Ok(host.to_owned()),
        Some(_) => Err(Error::input(format!("{} has a port that differs from {number}", quoted(host)))),
        None if is_ipv6(host) && matches!(naming, Naming::Nginx | Naming::Envoy | Naming::Java) => {
            Ok(format!("[{host}]:{number}"))
        }
        None => Ok(format!("{host}:{number}")),
    }
}

pub(super) fn parse_port(text: &str) -> Option<u16> {
    text.parse().ok().filter(|&port| port > 0)
}

/// The last group of a bare IPv6 address is not taken for a port.
pub(super) fn has_port(server: &str) -> bool {
    split_number(server).is_some() && !is_ipv6(server)
}

pub(super) fn is_ipv6(host: &str) -> bool {
    host.parse::<Ipv6Addr>().is_ok()
}
