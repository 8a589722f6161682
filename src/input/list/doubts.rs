//! Warnings of nodes that are valid, but may not be what their list or program meant.

use std::net::{IpAddr, Ipv6Addr};

use super::spelling::{has_port, is_ipv6, parse_port};
use crate::address::{split_number, split_weight, unix_path};
use crate::error::quoted;
use crate::input::note::Notes;
use crate::node::Node;
use crate::scheme::Naming;
use crate::snapshot::Snapshot;

/// A doubt is reported for this many nodes, and then only counted.
const LISTED: usize = 3;

/// Ports that no one would choose as a weight, whatever the names are.
const USUAL_PORTS: [f64; 3] = [6379.0, 8080.0, 11211.0];

/// What is doubtful, as the words that follow a node's name.
type Doubt = &'static str;

/// Where nodes come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    /// A list, in which a stray line becomes a node.
    Text,
    Code,
}

impl Snapshot {
    /// What may be wrong with nodes and options that were given in code, a sentence each, such as a name that the
    /// scheme's system would spell differently. Show them to the user. A [`NodeList`](crate::NodeList) makes the same checks.
    ///
    /// It needs the feature `node-list`.
    ///
    /// ```
    /// let ring = ringsnap::Builder::new().nodes("a:11211, b:11211".split(',')).build()?;
    /// assert!(ring.node_warnings()[0].contains("white space"));
    /// # Ok::<(), ringsnap::Error>(())
    /// ```
    pub fn node_warnings(&self) -> Vec<String> {
        let mut notes = Notes::default();
        report(self.nodes().iter(), self.scheme().definition().naming, Origin::Code, &mut notes);
        let of_nodes = notes.as_slice().iter().map(ToString::to_string);
        of_nodes.chain(self.config().key_hash_warning().map(String::from)).collect()
    }
}

pub(super) fn report<'a>(
    nodes: impl Iterator<Item = &'a Node>,
    naming: Naming,
    origin: Origin,
    notes: &mut Notes,
) {
    let mut counts: Vec<(Doubt, usize)> = Vec::new();
    for node in nodes {
        let of_text = of_padding(node, origin).or_else(|| of_name(node, naming, origin));
        for doubt in [of_text, of_weight(node, naming), of_address(node, naming)].into_iter().flatten() {
            let at = counts.iter().position(|(known, _)| *known == doubt).unwrap_or_else(|| {
                counts.push((doubt, 0));
                counts.len() - 1
            });
            counts[at].1 += 1;
            if counts[at].1 <= LISTED {
                let line = node.line.map(|line| format!("line {line}: ")).unwrap_or_default();
                notes.warn(format!("{line}{} {doubt}", quoted(node.name())));
            }
        }
    }
    for (doubt, count) in counts.into_iter().filter(|&(_, count)| count > LISTED) {
        notes.warn(format!("each of {} more nodes {doubt}", count - LISTED));
    }
}

/// A list's reader trims its fields, and a program may forget to.
fn of_padding(node: &Node, origin: Origin) -> Option<Doubt> {
    let mut texts = [Some(node.name()), node.zone(), node.addr()].into_iter().flatten();
    (origin == Origin::Code && texts.any(|text| text != text.trim()))
        .then_some("has white space around its name, zone or address, which counts as part of it")
}

fn of_name(node: &Node, naming: Naming, origin: Origin) -> Option<Doubt> {
    let name = node.name();
    let is_any_text = naming == Naming::Opaque || (naming == Naming::Twemproxy && node.addr().is_some());
    if is_any_text {
        return of_opaque_name(name, origin);
    }
    if name.contains("://") {
        return Some("is a URL, and the system hashes only the server: write host:port");
    }
    if ends_in_weight(name) {
        return Some("seems to end in a weight, which is hashed as part of the name: write NAME WEIGHT");
    }
    let host = split_number(name).filter(|_| has_port(name)).map_or(name, |(host, _)| host);
    let bracketed: Option<Ipv6Addr> =
        host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).and_then(|inside| inside.parse().ok());
    let port_is_valid = host == name || parse_port(&name[host.len() + 1..]).is_some();
    let is_plain = port_is_valid && is_host_name(host);
    let is_socket = name.starts_with('/') && !name.contains(':');
    match naming {
        Naming::Nginx if is_plain || bracketed.is_some() || unix_path(name).is_some() => None,
        Naming::Nginx => Some("is not a valid nginx server: write host:port, [IPv6]:port or unix:PATH"),
        Naming::Libmemcached if bracketed.is_some() => Some(
            "is hashed with its brackets, as in C and PHP; pylibmc strips them, so leave them out to match it",
        ),
        Naming::Twemproxy
            if is_ipv6(name) && split_number(name).is_some_and(|(rest, _)| ends_in_port(rest)) =>
        {
            Some("is hashed whole; if it ends in a port and a weight, write host:port WEIGHT")
        }
        Naming::Libmemcached | Naming::Twemproxy if is_plain || is_socket || is_ipv6(host) => None,
        Naming::Libmemcached => Some("is not a valid libmemcached server: write host:port or /path"),
        Naming::Twemproxy => {
            Some("is not a valid twemproxy server: write host:port, /path, or NAME addr=host:port")
        }
        Naming::Envoy => of_envoy_name(name, host, bracketed, origin),
        Naming::Java => of_java_name(name, host, bracketed),
        Naming::Opaque => None,
    }
}

/// A bare host is what the client's `LIBMEMCACHED` key format hashes.
fn of_java_name(name: &str, host: &str, bracketed: Option<Ipv6Addr>) -> Option<Doubt> {
    let is_resolved = host.split_once('/').is_some_and(|(host_name, _)| is_host_name(host_name));
    if bracketed.is_some() && host.contains("::") {
        Some("is not as Java writes it: write all eight groups of the IPv6 address")
    } else if is_host_name(host) && host != name && host.parse::<IpAddr>().is_err() {
        Some("lacks its IP address: unless the key format is LIBMEMCACHED, spymemcached hashes host/ip:port")
    } else if is_host_name(host) || is_resolved || bracketed.is_some() {
        None
    } else {
        Some("is not a valid spymemcached server: write ip:port or host/ip:port, with no leading slash")
    }
}

/// Any text can be a `hash_key`, so only what is nearly an address is doubtful.
fn of_envoy_name(name: &str, host: &str, bracketed: Option<Ipv6Addr>, origin: Origin) -> Option<Doubt> {
    match bracketed {
        Some(ip) if format!("[{ip}]") != host => Some("is not as Envoy writes it: shorten the IPv6 address"),
        _ if host == name && (bracketed.is_some() || name.parse::<IpAddr>().is_ok()) => {
            Some("has no port, and Envoy hashes ip:port")
        }
        None if is_ipv6(host) => Some("is not as Envoy writes it: put the IPv6 address in brackets"),
        None if host != name && host.parse::<IpAddr>().is_err() && is_host_name(host) => Some(
            "has a host name, and Envoy hashes ip:port unless this is the endpoint's hash_key or hostname",
        ),
        _ if name
            .split_once(':')
            .is_some_and(|(ip, port)| ip.parse::<IpAddr>().is_ok() && parse_port(port).is_none()) =>
        {
            Some("has no valid port, and Envoy hashes ip:port")
        }
        _ => of_opaque_name(name, origin),
    }
}

fn of_opaque_name(name: &str, origin: Origin) -> Option<Doubt> {
    if ends_in_weight(name) {
        return Some(
            "seems to end in a weight, which is hashed as part of the name: write NAME WEIGHT, or choose the \
             scheme of the system that the list is from",
        );
    }
    // A program's names may have any punctuation, so only a list of servers that was not split is doubtful.
    if origin == Origin::Code {
        let servers = name.split([',', ';', '|', ' ']).filter(|part| has_port(part));
        return (servers.count() > 1).then_some("looks like several names, but is taken as one");
    }
    let bare = name.trim_start_matches('[').trim_end_matches(']');
    let is_enclosed = name.starts_with(['[', '{', '(', '<']) && name.ends_with([']', '}', ')', '>']);
    let looks_like_syntax = is_enclosed
        || name.contains([',', ';', '|', '=', '"', '{', '}', '$'])
        || name.rfind('[').is_some_and(|at| at > 0 && !name.contains("::"))
        || name.starts_with(['\'', '`', '-', '*', '\u{2018}', '\u{201C}'])
        || name.starts_with("//")
        || name.ends_with([':', '\'', '\\'])
        || name.matches(['[', '(']).count() != name.matches([']', ')']).count()
        || name.chars().all(|c| c.is_ascii_punctuation());
    (looks_like_syntax && !is_ipv6(bare)).then_some(
        "looks like syntax and not like a name, but is taken as a node; if it is not one, fix the line",
    )
}

fn of_weight(node: &Node, naming: Naming) -> Option<Doubt> {
    let weight = node.weight();
    let lacks_port = !has_port(node.name()) && !node.name().contains('/') && node.addr().is_none();
    let could_be_port = weight == 80.0 || weight == 443.0 || (1024.0..=65535.0).contains(&weight);
    let is_doubtful =
        USUAL_PORTS.contains(&weight) || (naming != Naming::Opaque && lacks_port && could_be_port);
    is_doubtful.then_some("has a weight that looks like a port; a port belongs in the name, after a colon")
}

fn of_address(node: &Node, naming: Naming) -> Option<Doubt> {
    let address = node.addr()?;
    let hashes_address = !matches!(naming, Naming::Opaque | Naming::Twemproxy);
    if address.contains(',') {
        Some(
            "has several addresses, and is taken as one node; to spread keys over them, give each its own line",
        )
    } else if hashes_address && !has_port(node.name()) && address != node.name() {
        Some(
            "is what is hashed, and not its address; if the system knows the server by its address, make that the name",
        )
    } else {
        None
    }
}

fn ends_in_weight(name: &str) -> bool {
    let port = split_weight(name).and_then(|(server, _)| server.rsplit_once(':'));
    port.is_some_and(|(_, port)| parse_port(port).is_some()) || name.contains("weight=")
}

fn ends_in_port(server: &str) -> bool {
    split_number(server).is_some_and(|(host, _)| is_ipv6(host))
}

fn is_host_name(host: &str) -> bool {
    let is_label_byte = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'-' | b'_');
    if host.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') {
        return host.parse::<IpAddr>().is_ok();
    }
    host.starts_with(|c: char| c.is_ascii_alphanumeric()) && host.bytes().all(is_label_byte)
}
