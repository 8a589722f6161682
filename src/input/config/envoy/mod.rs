//! Envoy's bootstrap file and its config dump, in YAML or JSON.
//!
//! `message` reads the tree as Envoy reads protobuf, `sections` finds the clusters, `policy` tells how
//! one hashes, `endpoints` names its servers, and `health` tells which of them are on the ring.
//!
//! `key` follows the listeners to the cluster, to tell what its keys are: through each `filter`, and in `http` through
//! the routes, to a `hash_policy`. `fields` has the tables of known words.

mod endpoints;
mod fields;
mod filter;
mod hash_policy;
mod health;
mod http;
mod key;
mod message;
mod policy;
mod scalar;
mod sections;

use super::choice::{Candidate, choose};
use super::pool::{LeftOut, Pool, Request, refusal};
use super::tree::starts_with_key;
use super::tree::{Value, parse_json, parse_yaml};
use crate::error::{Error, ErrorKind, Result, quoted};
use crate::input::note::Notes;
use crate::input::text::rows;
use crate::scheme::Options;
use endpoints::{Discovery, Endpoint, Health};
use health::Rules;
use key::Key;
use message::Message;
use policy::{Method, Policy};
use sections::Sections;

/// Keys that only Envoy's files have.
const KEYS: [&str; 8] = [
    "static_resources",
    "staticResources",
    "dynamic_resources",
    "dynamicResources",
    "lb_endpoints",
    "lbEndpoints",
    "static_clusters",
    "dynamic_active_clusters",
];

/// Keys that only a cluster has, by which a bare list of clusters differs from a list of nodes.
const CLUSTER_KEYS: [&str; 6] =
    ["eds_cluster_config", "edsClusterConfig", "lb_policy", "lbPolicy", "load_assignment", "loadAssignment"];

pub(super) fn recognise(text: &str) -> bool {
    let is_among = |keys: &[&str], piece: &str| {
        keys.iter().any(|key| starts_with_key(piece.trim_start().trim_start_matches([' ', '-']), key))
    };
    let mut json_pieces = text.split(['{', ',', '\n']);
    match rows(text).find(|row| row.text != "---").and_then(|row| row.text.chars().next()) {
        Some('{') => json_pieces.any(|piece| is_among(&KEYS, piece)),
        Some('[') => json_pieces.any(|piece| is_among(&CLUSTER_KEYS, piece)),
        Some('-') => rows(text).any(|row| is_among(&KEYS, row.text) || is_among(&CLUSTER_KEYS, row.text)),
        _ => rows(text).any(|row| is_among(&KEYS, row.text)),
    }
}

pub(super) fn read(text: &str, request: &Request<'_>, notes: &mut Notes) -> Result<Pool> {
    let root = parse(text)?;
    let sections = Sections::of(&root)?;
    let candidates = sections.clusters.iter().map(candidate).collect::<Result<Vec<_>>>()?;
    if sections.is_bare_list() && request.pool.is_none() && lacks_endpoints(&sections.clusters, &candidates) {
        return Err(sections::endpoints_missing());
    }
    let chosen = choose("cluster", &candidates, request.pool)?;
    let cluster = &sections.clusters[chosen];
    let title = format!("Envoy cluster {}", quoted(candidates[chosen].name));

    let policy = Policy::of(cluster, &title, notes)?;
    let discovery = Discovery::of(cluster, &title)?;
    let assignment = match discovery {
        Discovery::Eds => sections.discovered_endpoints(cluster, &title)?,
        Discovery::Static | Discovery::Dns(_) => cluster.message("load_assignment")?,
    };
    policy.check_discovery(discovery)?;
    warn_of_unknown_fields(cluster, &assignment, notes)?;
    let (all, unresolved) = endpoints::read(&assignment, discovery, policy.hashes_hostnames(), notes)?;
    let is_gone = |endpoint: &Endpoint| request.without.contains(endpoint.node.name());
    let (gone, present): (Vec<_>, Vec<_>) = all.into_iter().partition(is_gone);

    let rules = Rules::of(cluster, &assignment)?;
    let at_cluster = |error: Error| error.within(format_args!("the {title}")).at_line(cluster.line);
    let selection = rules.select(&present).map_err(at_cluster)?;
    if discovery == Discovery::Eds {
        check_draining_is_immaterial(&rules, &present, &selection).map_err(at_cluster)?;
    }
    if !gone.is_empty() && ejection_differs(&rules, &present, &gone, &selection) {
        notes.warn(format!(
            "line {}: this is the ring once those endpoints are deleted; if they were only ejected, Envoy would \
             panic or split the keys among priorities",
            cluster.line
        ));
    }
    if selection.is_panic {
        notes.warn(format!(
            "line {}: the {title} is in panic, so even its unhealthy endpoints get keys",
            cluster.line
        ));
    }
    let (on_ring, off_ring): (Vec<_>, Vec<_>) =
        present.into_iter().partition(|endpoint| selection.takes(endpoint));
    endpoints::check_names_differ(&on_ring)?;
    let spans_localities = on_ring.iter().any(|endpoint| endpoint.group != on_ring[0].group);
    let nodes: Vec<_> = on_ring.into_iter().map(|endpoint| endpoint.node).collect();

    if discovery == Discovery::Eds && spans_localities && policy.depends_on_order(&nodes) {
        notes.warn(format!(
            "line {}: the dump sorts localities, and this ring depends on the order in which Envoy received them; \
             if that order was different, a few keys go elsewhere",
            assignment.line
        ));
    }
    let left_out = off_ring.iter().chain(&gone).map(|endpoint| LeftOut {
        name: endpoint.node.name().into(),
        why: if endpoint.priority == selection.priority { "not healthy" } else { "of another priority" },
    });
    let left_out = left_out.chain(unresolved).collect();
    let given = &request.options.settings;
    let key = Key::of(candidates[chosen].name, &policy.own_hash_policies, &sections, given, notes);
    let options = Options { settings: key.settings.or(policy.options.settings), ..policy.options };
    Ok(Pool { title, key: key.description, options, nodes, left_out })
}

/// Whether some clusters are discovered, and none that hashes consistently lists its endpoints.
fn lacks_endpoints(clusters: &[Message<'_>], candidates: &[Candidate<'_>]) -> bool {
    let is_discovered =
        |cluster: &Message<'_>| Discovery::of(cluster, "").is_ok_and(|found| found == Discovery::Eds);
    let is_usable = |(cluster, candidate): (_, &Candidate<'_>)| {
        candidate.other_method.is_none() && !is_discovered(cluster)
    };
    clusters.iter().any(is_discovered) && !clusters.iter().zip(candidates).any(is_usable)
}

fn warn_of_unknown_fields(cluster: &Message<'_>, assignment: &Message<'_>, notes: &mut Notes) -> Result<()> {
    cluster.warn_of_fields_beyond(fields::CLUSTER, notes);
    cluster.message("common_lb_config")?.warn_of_fields_beyond(fields::COMMON_LB_CONFIG, notes);
    assignment.warn_of_fields_beyond(fields::ASSIGNMENT, notes);
    assignment.message("policy")?.warn_of_fields_beyond(fields::ASSIGNMENT_POLICY, notes);
    Ok(())
}

/// Text that starts with a brace or a bracket may be either: YAML has the same form, with looser rules.
fn parse(text: &str) -> Result<Value> {
    let as_yaml = || parse_yaml(text).map(|document| document.root);
    if !text.trim_start().starts_with(['{', '[']) {
        return as_yaml();
    }
    parse_json(text).or_else(|error| match error.kind() {
        ErrorKind::LimitExceeded => Err(error),
        _ => as_yaml().map_err(|_| error),
    })
}

fn candidate<'a>(cluster: &Message<'a>) -> Result<Candidate<'a>> {
    let name = cluster.text("name")?.unwrap_or_default();
    let (line, other_method) = match Method::of(cluster)? {
        Method::Consistent { .. } => (cluster.line, None),
        Method::Other { name, line } => (line, Some(format!("has the policy {name}"))),
    };
    Ok(Candidate { name, place: format!("line {line}"), other_method })
}

/// An ejected endpoint still counts among those of its priority, and a deleted one does not.
fn ejection_differs(
    rules: &Rules,
    present: &[Endpoint],
    gone: &[Endpoint],
    selection: &health::Selection,
) -> bool {
    let ejected = gone.iter().map(|endpoint| Endpoint { health: Health::Unhealthy, ..endpoint.clone() });
    let all: Vec<_> = present.iter().cloned().chain(ejected).collect();
    !rules.select(&all).is_ok_and(|other| other == *selection)
}

/// A dump prints a draining endpoint as unhealthy, and the two count differently.
fn check_draining_is_immaterial(
    rules: &Rules,
    endpoints: &[Endpoint],
    selection: &health::Selection,
) -> Result<()> {
    let mut as_draining = endpoints.to_vec();
    for endpoint in as_draining.iter_mut().filter(|endpoint| endpoint.health == Health::Unhealthy) {
        endpoint.health = Health::Draining;
    }
    if rules.select(&as_draining).is_ok_and(|other| other == *selection) {
        return Ok(());
    }
    Err(refusal(
        "the ring depends on whether the UNHEALTHY endpoints are DRAINING, which a dump does not show",
    ))
}
