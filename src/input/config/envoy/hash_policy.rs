//! What a list of hash policies hashes.

use super::fields::{HASH_POLICY, QUERY};
use super::message::Message;
use crate::error::{Result, quoted};
use crate::input::note::Notes;

/// The values of a request that Envoy hashes.
#[derive(Clone, Default)]
pub(super) struct Hashed {
    /// Such as `the header "x-id"`.
    pub(super) descriptions: Vec<String>,
    /// The headers that they come from, in lower case.
    pub(super) headers: Vec<String>,
}

impl Hashed {
    /// `owner` is the route or the filter that has the policies, or should have them.
    pub(super) fn by(policies: &[Message<'_>], owner: &Message<'_>, notes: &mut Notes) -> Result<Self> {
        let mut hashed = Self::default();
        // A terminal policy that finds a value ends the list, so one value alone is hashed.
        let mut goes_on = false;
        for policy in policies {
            policy.warn_of_fields_beyond(HASH_POLICY, notes);
            let Some(description) = hashed.describe(policy, notes)? else { continue };
            if goes_on {
                notes.warn(format!(
                    "line {}: this hash_policy is combined with the one before it, so no single key gives the hash of \
                     a request that has both values; for those, pass the combined hash with --key-type hash",
                    policy.line
                ));
            }
            goes_on = !policy.flag("terminal")?;
            hashed.descriptions.push(description);
        }
        if hashed.descriptions.is_empty() {
            notes.warn(format!(
                "line {}: this path to the cluster has no hash_policy, so Envoy picks an endpoint at random",
                owner.line
            ));
        }
        Ok(hashed)
    }

    /// Adds what the other has and this has not.
    pub(super) fn merge(&mut self, other: &Self) {
        for (known, added) in
            [(&mut self.descriptions, &other.descriptions), (&mut self.headers, &other.headers)]
        {
            for text in added {
                if known.len() < MOST_VALUES && !known.contains(text) {
                    known.push(text.clone());
                }
            }
        }
    }

    /// There is no description of a policy that hashes nothing.
    fn describe(&mut self, policy: &Message<'_>, notes: &mut Notes) -> Result<Option<String>> {
        let header = policy.message("header")?;
        if let Some(name) = header.text("header_name")? {
            if let Some(rewrite) = header.field("regex_rewrite")? {
                notes.warn(changes_the_key(rewrite.line, "regex_rewrite"));
            }
            let lower_case = name.to_ascii_lowercase();
            if lower_case.starts_with("x-envoy-") || lower_case == "x-forwarded-client-cert" {
                notes.warn(format!(
                    "line {}: Envoy may remove or replace the header {}, so pass the changed key",
                    header.line,
                    quoted(name)
                ));
            }
            self.headers.push(lower_case);
            return Ok(Some(format!("the header {}", quoted(name))));
        }
        if let Some(name) = policy.message("cookie")?.text("name")? {
            self.headers.push("cookie".into());
            return Ok(Some(format!("the value of the cookie {}, without quotes", quoted(name))));
        }
        if let Some(name) = policy.message("query_parameter")?.text("name")? {
            // A filter that changes a parameter names it, as it would a header.
            self.headers.extend([QUERY.into(), name.to_ascii_lowercase()]);
            return Ok(Some(format!("the value of the query parameter {}, still encoded", quoted(name))));
        }
        if let Some(state) = policy.field("filter_state")? {
            notes.warn(format!(
                "line {}: a filter_state object gives its own hash, which may not be that of its text; pass that \
                 hash with --key-type hash",
                state.line
            ));
            return Ok(Some("an object of the filter state".into()));
        }
        if let Some(constant) = policy.field("key")? {
            notes.warn(format!(
                "line {}: this key is a constant, so every packet goes to one endpoint",
                constant.line
            ));
            return Ok(Some("a constant".into()));
        }
        // TCP's `source_ip` is an empty message, and that of UDP and of HTTP is a flag.
        let is_on =
            policy.is_on("source_ip")? || policy.message("connection_properties")?.is_on("source_ip")?;
        Ok(is_on.then(|| "the client's IP address as text, without its port".into()))
    }
}

/// More different keys than this are not told apart.
const MOST_VALUES: usize = 16;

pub(super) fn changes_the_key(line: u64, field: &str) -> String {
    format!("line {line}: {field} changes the key before it is hashed, so pass the changed key")
}
