//! What the expression of `hash KEY consistent` stands for.

use ahash::AHashSet;

use super::outline::{Definitions, Found, Statement, Upstream};
use crate::error::quoted;
use crate::hash::KeyRule;
use crate::input::note::Notes;

/// The one variable of nginx's own whose value is never text.
const BINARY_ADDRESS: &str = "binary_remote_addr";

pub(super) struct Key {
    pub(super) description: String,
    pub(super) rule: Option<KeyRule>,
}

impl Key {
    /// `given` is the caller's rule, which counts where the file leaves the key in doubt.
    pub(super) fn of(upstream: &Upstream, found: &Found, given: Option<KeyRule>, notes: &mut Notes) -> Self {
        let hash = upstream.statements.iter().rfind(|statement| statement.name == "hash");
        let Some((place, expression)) = hash.and_then(|hash| Some((&hash.place, hash.arguments.first()?)))
        else {
            return Self { description: "whatever the upstream's hash directive names".into(), rule: given };
        };
        let used: Vec<_> = variables(expression).collect();
        let sources = sources_of(used.clone(), &found.definitions);
        let decoded = if used == ["uri"] { ", which is decoded and has no query" } else { "" };
        let description = format!("the value of {}{decoded}", quoted(expression));
        for server in found
            .servers
            .iter()
            .filter(|server| server.iter().any(|statement| passes_to(upstream, statement)))
        {
            server.iter().for_each(|statement| review(statement, &sources, notes));
        }
        if used.is_empty() {
            notes.warn(format!(
                "{place}: the key {} has no variable, so nginx sends every request to one server; is a $ missing?",
                quoted(expression)
            ));
        } else if used == [BINARY_ADDRESS]
            && expression.trim_matches(['$', '{', '}']).len() == BINARY_ADDRESS.len()
        {
            let description = "the client's IP address, for $binary_remote_addr".into();
            return Self { description, rule: Some(KeyRule::Address) };
        } else if sources.contains(BINARY_ADDRESS) {
            notes.warn(format!(
                "{place}: the key takes the address's 4 or 16 bytes from $binary_remote_addr, and not its text; \
                 pass all the key's bytes in hex, with --key-type hex"
            ));
            return Self { description, rule: given };
        }
        Self { description, rule: None }
    }
}

/// The names of the variables in an expression, in which case doesn't matter.
fn variables(expression: &str) -> impl Iterator<Item = String> {
    expression.split('$').skip(1).filter_map(|after_dollar| {
        let is_in_name = |c: &char| c.is_ascii_alphanumeric() || *c == '_';
        let name: String = after_dollar.trim_start_matches('{').chars().take_while(is_in_name).collect();
        (!name.is_empty()).then(|| name.to_ascii_lowercase())
    })
}

/// These variables, and all that they can be set from.
fn sources_of(mut pending: Vec<String>, definitions: &Definitions) -> AHashSet<String> {
    let mut seen = AHashSet::new();
    while let Some(name) = pending.pop() {
        if let Some(values) = definitions.get(&name).filter(|_| !seen.contains(&name)) {
            pending.extend(values.iter().flat_map(|value| variables(value)));
        }
        seen.insert(name);
    }
    seen
}

/// A target with a variable in its host may be any upstream.
fn passes_to(upstream: &Upstream, statement: &Statement) -> bool {
    let Some(target) = statement.arguments.first().filter(|_| statement.name.ends_with("_pass")) else {
        return false;
    };
    let after_scheme = target.split_once("://").map_or(&target[..], |(_, rest)| rest);
    let host = after_scheme.split(['/', '$']).next().unwrap_or_default();
    host.eq_ignore_ascii_case(&upstream.name) || after_scheme.starts_with('$')
}

/// Warns if a statement of a `server` that uses the upstream changes one of the key's `sources`.
fn review(statement: &Statement, sources: &AHashSet<String>, notes: &mut Notes) {
    let has_path = sources.contains("uri") || sources.contains("document_uri");
    let has_query =
        || sources.iter().any(|name| name == "args" || name == "query_string" || name.starts_with("arg_"));
    let words: Vec<_> = statement.arguments.iter().map(String::as_str).collect();
    let Statement { name, place, .. } = statement;
    let changes_key = match (&name[..], &words[..]) {
        ("listen", _)
            if words.contains(&"ipv6only=off")
                && (sources.contains(BINARY_ADDRESS) || sources.contains("remote_addr")) =>
        {
            return notes.warn(format!(
                "{place}: \"listen\" takes IPv4 on an IPv6 socket, so pass such a client as ::ffff:a.b.c.d"
            ));
        }
        // A redirect gives the request to no server.
        ("rewrite", [.., "redirect" | "permanent"]) => false,
        ("rewrite", [_, to, ..])
            if ["http://", "https://", "$scheme"].iter().any(|start| to.starts_with(start)) =>
        {
            false
        }
        ("rewrite", [_, to, ..]) => has_path || to.contains('?') && has_query(),
        ("set", [variable, _]) => *variable == "$args" && has_query(),
        _ => false,
    };
    if changes_key {
        notes.warn(format!(
            "{place}: {} may change the key before it is hashed; if it does, pass the changed key",
            quoted(name)
        ));
    }
}
