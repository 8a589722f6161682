//! Files that people give as a ring, and that are something else. Each gets an error that says what to give.

use super::text::{Row, rows};
use crate::error::{Error, ErrorKind, Result};

/// A command's output is known by this many of its first rows.
const FIRST_ROWS: usize = 12;

const GIVE_CLUSTER_NODES: &str = "give the output of CLUSTER NODES";
const GIVE_CONFIG_DUMP: &str =
    "give Envoy's /config_dump?include_eds, or `istioctl proxy-config all -o json`";

/// The output of a command that describes a cluster, but not well enough to build its ring.
struct Output {
    command: &'static str,
    matches: fn(&[&str]) -> bool,
    advice: &'static str,
}

const OUTPUTS: [Output; 9] = [
    Output { command: "Redis's CLUSTER SLOTS", matches: is_cluster_slots, advice: GIVE_CLUSTER_NODES },
    Output { command: "Redis's CLUSTER SHARDS", matches: is_cluster_shards, advice: GIVE_CLUSTER_NODES },
    Output {
        command: "Redis's CLUSTER INFO",
        matches: |rows| any_starts(rows, "cluster_state:") && any_starts(rows, "cluster_slots_assigned:"),
        advice: GIVE_CLUSTER_NODES,
    },
    Output {
        command: "`redis-cli --cluster check` or `info`",
        matches: |rows| {
            any_has(rows, &[">>> Performing Cluster Check"])
                || any_has(rows, &[" keys | ", " slots | "])
                || any_has(rows, &["slots:[", " slots) "])
        },
        advice: GIVE_CLUSTER_NODES,
    },
    Output {
        command: "`nodetool describering`",
        matches: |rows| any_starts(rows, "TokenRange(start_token:"),
        advice: "give the output of `nodetool ring`",
    },
    Output {
        command: "`istioctl proxy-config endpoints` or Envoy's /clusters",
        matches: |rows| {
            let marks =
                ["\"hostStatuses\"", "\"host_statuses\"", "\"cluster_statuses\"", "::default_priority::"];
            any_has(rows, &["ENDPOINT ", "STATUS ", "CLUSTER"])
                || marks.iter().any(|mark| any_has(rows, &[mark]))
                || any_starts(rows, "hostStatuses:")
        },
        advice: GIVE_CONFIG_DUMP,
    },
    Output {
        command: "`istioctl proxy-config clusters`",
        matches: |rows| any_has(rows, &["SERVICE FQDN", "SUBSET", "DIRECTION"]),
        advice: GIVE_CONFIG_DUMP,
    },
    Output {
        command: "HAProxy's `show servers state`",
        matches: |rows| any_starts(rows, "# be_id be_name "),
        advice: "give haproxy.cfg",
    },
    Output {
        command: "HAProxy's `show stat`",
        matches: |rows| any_starts(rows, "# pxname,svname,"),
        advice: "give haproxy.cfg",
    },
];

/// Some of these outputs are valid lists of names, so this comes before a list is read.
pub(super) fn refuse_outputs(text: &str) -> Result<()> {
    let lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    let first_rows: Vec<_> = lines.take(FIRST_ROWS).collect();
    match OUTPUTS.iter().find(|output| (output.matches)(&first_rows)) {
        Some(Output { command, advice, .. }) => {
            Err(Error::input(format!("this is the output of {command}, which is not read")).advising(advice))
        }
        None => Ok(()),
    }
}

fn any_starts(rows: &[&str], start: &str) -> bool {
    rows.iter().any(|row| row.starts_with(start))
}

fn any_has(rows: &[&str], pieces: &[&str]) -> bool {
    rows.iter().any(|row| pieces.iter().all(|piece| row.contains(piece)))
}

/// The first values of a reply, as redis-cli prints it for a terminal, for a pipe, as JSON or as CSV.
fn reply_values<'a>(rows: &[&'a str]) -> Vec<&'a str> {
    let pieces = rows.iter().flat_map(|row| row.split([' ', ',', '"', '[', ']', '{', '}']));
    let is_value = |piece: &&str| !piece.is_empty() && *piece != ":" && !piece.ends_with([')', '#']);
    pieces.filter(is_value).take(4 * FIRST_ROWS).collect()
}

fn is_slot(value: &str) -> bool {
    value.parse::<u16>().is_ok_and(|slot| slot < 16_384)
}

/// A range of slots is its first and last slot, and then its master's host, port and id.
fn is_cluster_slots(rows: &[&str]) -> bool {
    reply_values(rows).windows(5).any(|values| {
        let is_id = values[4].len() == 40 && values[4].bytes().all(|byte| byte.is_ascii_hexdigit());
        is_slot(values[0]) && is_slot(values[1]) && values[3].parse::<u16>().is_ok() && is_id
    })
}

fn is_cluster_shards(rows: &[&str]) -> bool {
    let values = reply_values(rows);
    let mut rest = values
        .iter()
        .skip_while(|value| **value != "slots")
        .skip(1)
        .skip_while(|value| is_slot(value) || **value == "=>");
    rest.next() == Some(&"nodes") && values.contains(&"id")
}

/// The delimiters of a template's tag, if one opens in this text.
pub(super) fn template_mark(text: &str) -> Option<&'static str> {
    ["{{ }}", "{% %}", "<% %>"].into_iter().find(|mark| text.contains(&mark[..2]))
}

/// The line that shows the text to be a Kubernetes ConfigMap, in YAML or JSON.
pub(super) fn config_map_line(text: &str) -> Option<u64> {
    let is_kind = |row: &Row<'_>| {
        let has_kind =
            ["\"kind\":\"ConfigMap\"", "\"kind\": \"ConfigMap\""].iter().any(|kind| row.text.contains(kind));
        let kind = row.text.trim_start_matches("- ").strip_prefix("kind:");
        has_kind || kind.is_some_and(|kind| kind.trim().trim_matches(['"', '\'']) == "ConfigMap")
    };
    rows(text).find(is_kind).map(|row| row.line)
}

pub(super) const CONFIG_MAP: &str = "this is a Kubernetes ConfigMap; give the file inside it, from `kubectl get configmap NAME -o jsonpath=...`";

/// Gives a better cause to the error of a file that is wrapped in something else. Only a file that has failed is
/// judged so, because a real configuration may have the same marks in a string or a script.
pub(super) fn explain(error: Error, text: &str) -> Error {
    use ErrorKind::*;
    if !matches!(error.kind(), InvalidInput | InvalidNode | DuplicateNode | NoNodes | Unsupported) {
        return error;
    }
    if let Some(line) = config_map_line(text) {
        return Error::input(CONFIG_MAP).at_line(line);
    }
    let tag = |row: Row<'_>| {
        let mark = template_mark(row.text).filter(|mark| row.text.contains(&mark[3..]))?;
        Some((row.line, mark))
    };
    match rows(text).find_map(tag) {
        Some((line, mark)) => {
            let cause =
                format!("this looks like a template, with {mark}; give the file that is rendered from it");
            Error::new(error.kind(), format!("{cause}. Reading it failed with: {error}")).at_line(line)
        }
        None => error,
    }
}
