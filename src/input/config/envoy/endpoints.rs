//! A cluster's endpoints, each under the name that Envoy hashes.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::num::NonZeroU64;

use ahash::AHashMap;

use super::message::Message;
use crate::error::{Error, Result, quoted};
use crate::input::config::pool::{LeftOut, refusal};
use crate::input::config::tree::{Scalar, Style};
use crate::input::note::Notes;
use crate::node::Node;

const GROUP_FIELDS: [&str; 6] =
    ["locality", "metadata", "lb_endpoints", "load_balancing_weight", "priority", "proximity"];
const ENDPOINT_FIELDS: [&str; 4] = ["endpoint", "health_status", "metadata", "load_balancing_weight"];
const HOST_FIELDS: [&str; 5] =
    ["address", "additional_addresses", "health_check_config", "hostname", "observability_name"];

/// Where a cluster's endpoints come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Discovery {
    Static,
    Dns(Literals),
    Eds,
}

/// The IP literals that a DNS cluster resolves. Even `V6_ONLY` keeps those of IPv4.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Literals {
    All,
    OnlyV4,
}

impl Literals {
    fn of(cluster: &Message<'_>) -> Result<Self> {
        let families = ["AUTO", "V4_ONLY", "V6_ONLY", "V4_PREFERRED", "ALL"];
        let (family, _) = cluster.one_of("dns_lookup_family", &families)?;
        Ok(if family == "V4_ONLY" { Self::OnlyV4 } else { Self::All })
    }
}

impl Discovery {
    pub(super) fn of(cluster: &Message<'_>, title: &str) -> Result<Self> {
        cluster.refuse("cluster_type", title)?;
        match cluster.one_of("type", &["STATIC", "STRICT_DNS", "LOGICAL_DNS", "EDS", "ORIGINAL_DST"])? {
            ("STATIC", _) => Ok(Self::Static),
            ("STRICT_DNS" | "LOGICAL_DNS", _) => Ok(Self::Dns(Literals::of(cluster)?)),
            ("EDS", _) => Ok(Self::Eds),
            (other, line) => Err(refusal(format_args!("the {title} has the type {other}")).at_line(line)),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Health {
    Healthy,
    Degraded,
    Unhealthy,
    /// It does not count among its priority's endpoints at all.
    Draining,
}

impl Health {
    pub(super) fn of(entry: &Message<'_>) -> Result<Self> {
        let statuses = ["UNKNOWN", "HEALTHY", "UNHEALTHY", "DRAINING", "TIMEOUT", "DEGRADED"];
        Ok(match entry.one_of("health_status", &statuses)?.0 {
            "UNKNOWN" | "HEALTHY" => Self::Healthy,
            "DEGRADED" => Self::Degraded,
            "DRAINING" => Self::Draining,
            _ => Self::Unhealthy,
        })
    }
}

#[derive(Clone)]
pub(super) struct Endpoint {
    pub(super) node: Node,
    pub(super) health: Health,
    pub(super) priority: u32,
    /// The index of its locality in the file.
    pub(super) group: usize,
}

/// The endpoints of all groups, in the order of the file, on which a ring depends; and those that
/// resolve to nothing.
pub(super) fn read(
    assignment: &Message<'_>,
    discovery: Discovery,
    hashes_hostnames: bool,
    notes: &mut Notes,
) -> Result<(Vec<Endpoint>, Vec<LeftOut>)> {
    let mut unresolved = Vec::new();
    let mut endpoints = Vec::new();
    for (index, group) in assignment.messages("endpoints")?.iter().enumerate() {
        group.refuse_fields_beyond(&GROUP_FIELDS)?;
        let priority = group.whole_number("priority")?.unwrap_or(0);
        let zone = group.message("locality")?.text("zone")?.unwrap_or_default();
        for entry in group.messages("lb_endpoints")? {
            entry.refuse_fields_beyond(&ENDPOINT_FIELDS)?;
            let weight = entry.whole_number("load_balancing_weight")?.unwrap_or(1);
            let endpoint = entry.message("endpoint")?;
            endpoint.refuse_fields_beyond(&HOST_FIELDS)?;
            let address = Address::read(&endpoint.message("address")?, discovery)?;
            let node =
                named_node(&entry, &address, discovery, hashes_hostnames, notes)?.with_weight(weight.into());
            match (discovery, address.ip) {
                (Discovery::Dns(Literals::OnlyV4), Some(IpAddr::V6(_))) => {
                    unresolved.push(LeftOut { name: node.name().into(), why: "of IPv6" });
                    continue;
                }
                (Discovery::Dns(_), None) => {
                    notes.info(format!(
                        "line {}: each DNS name is assumed to have one address",
                        assignment.line
                    ));
                }
                _ => {}
            }
            let node = Node { line: NonZeroU64::new(entry.line), ..node.with_zone(zone) };
            endpoints.push(Endpoint { node, health: Health::of(&entry)?, priority, group: index });
        }
    }
    Ok((endpoints, unresolved))
}

/// The name is the `hash_key`, or else the host name if the cluster asks for that, or else the address.
fn named_node(
    entry: &Message<'_>,
    address: &Address<'_>,
    discovery: Discovery,
    hashes_hostnames: bool,
    notes: &mut Notes,
) -> Result<Node> {
    let Address { host, ip, printed } = address;
    if let Some(key) = hash_key(entry, notes)? {
        return Ok(Node::new(key).with_addr(printed));
    }
    let lacks =
        |what: &str| refusal(format_args!("the endpoint {} {what}", quoted(printed))).at_line(entry.line);
    let is_dns = matches!(discovery, Discovery::Dns(_));
    // The host name of an endpoint in a DNS cluster is by default what it looks up.
    match entry.message("endpoint")?.text("hostname")?.or(is_dns.then_some(host)) {
        Some(hostname) if hashes_hostnames => Ok(Node::new(hostname).with_addr(printed)),
        None if hashes_hostnames => Err(lacks("has no hostname for use_hostname_for_hashing")),
        _ if is_dns && ip.is_none() => {
            Err(lacks("has no hash_key, and a STRICT_DNS or LOGICAL_DNS cluster hashes what DNS answers"))
        }
        _ => Ok(Node::new(printed)),
    }
}

fn hash_key(entry: &Message<'_>, notes: &mut Notes) -> Result<Option<String>> {
    let Some(filter) = entry.message("metadata")?.message("filter_metadata")?.entry("envoy.lb") else {
        return Ok(None);
    };
    let Some(key) = Message::new(filter, "envoy.lb")?.entry("hash_key") else { return Ok(None) };
    if key.scalar().is_some_and(|scalar| scalar.style == Style::Tagged) {
        return Err(refusal("the hash_key has a YAML tag")
            .advising("put it in quotes instead")
            .at_line(key.line));
    }
    let text = key.scalar().and_then(Scalar::to_metadata_string);
    if text.is_none() {
        notes.warn(format!(
            "line {}: this hash_key is not a string, so Envoy ignores it, and so does ringsnap",
            key.line
        ));
    }
    Ok(text.filter(|text| !text.is_empty()))
}

struct Address<'a> {
    /// A host name, an IP address or a pipe's path, as the file has it.
    host: &'a str,
    ip: Option<IpAddr>,
    /// As Envoy prints it, with its port.
    printed: String,
}

impl<'a> Address<'a> {
    fn read(address: &Message<'a>, discovery: Discovery) -> Result<Self> {
        address.refuse_fields_beyond(&["socket_address", "pipe"])?;
        if let Some(path) = address.message("pipe")?.text("path")? {
            return Ok(Self { host: path, ip: None, printed: path.into() });
        }
        let socket = address.message("socket_address")?;
        socket.refuse_fields_beyond(&["address", "port_value", "protocol", "ipv4_compat"])?;
        let fault = |cause: String| Error::input(cause).at_line(socket.line);
        let host = socket.text("address")?.ok_or_else(|| fault("the endpoint has no address".into()))?;
        let port = socket.whole_number("port_value")?.and_then(|port| u16::try_from(port).ok());
        let port = port.ok_or_else(|| fault(format!("{} has no port_value up to 65535", quoted(host))))?;
        let ip = host.parse().ok();
        let printed = match (ip, discovery) {
            (Some(IpAddr::V4(ip)), _) => format!("{ip}:{port}"),
            (Some(IpAddr::V6(ip)), _) => format!("[{}]:{port}", as_c_prints(ip)),
            (None, Discovery::Dns(_)) => format!("{host}:{port}"),
            (None, _) => {
                return Err(fault(format!(
                    "{} is not an IP address, which this type of cluster needs",
                    quoted(host)
                )));
            }
        };
        Ok(Self { host, ip, printed })
    }
}

/// `inet_ntop` differs from Rust in one case: it ends an address of 96 zero bits in dotted form.
fn as_c_prints(ip: Ipv6Addr) -> String {
    match u32::try_from(ip.to_bits()) {
        Ok(low) if low > 0xFFFF => format!("::{}", Ipv4Addr::from_bits(low)),
        _ => ip.to_string(),
    }
}

/// Envoy keeps both of two endpoints with one name, which is neither one of them nor their sum.
pub(super) fn check_names_differ(endpoints: &[Endpoint]) -> Result<()> {
    let mut seen = AHashMap::new();
    for Endpoint { node, .. } in endpoints {
        if let Some(first) = seen.insert(node.name(), node) {
            return Err(node.blame(refusal(format_args!("it is a duplicate of {}", first.mention()))));
        }
    }
    Ok(())
}
