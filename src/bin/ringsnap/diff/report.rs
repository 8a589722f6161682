//! What the reports on owners and on replicas have in common.

use std::io::Write;
use std::ops::RangeInclusive;

use anyhow::Result;
use ringsnap::{ErrorKind, Identity, Transfer};
use serde::Serialize;

use super::Args;
use crate::output::{percent, print, say};
use crate::progress::during;

/// The keys that are generated where rings have no exact comparison.
const SAMPLE: u64 = 1_000_000;
const LISTED_TRANSFERS: usize = 20;

#[derive(Serialize)]
pub struct TransferReport<'a> {
    from: &'a str,
    to: &'a str,
    share: f64,
}

impl<'a> TransferReport<'a> {
    pub fn all_of(transfers: &[Transfer<'a>], by: Identity) -> Vec<Self> {
        transfers
            .iter()
            .map(|moved| Self { from: by.of(moved.from), to: by.of(moved.to), share: moved.share })
            .collect()
    }
}

/// Hashes are text, because many JSON readers round numbers past 2^53.
#[derive(Serialize)]
pub struct RangeEnds {
    pub first: String,
    pub last: String,
    #[serde(flatten)]
    pub tokens: Option<TokenEnds>,
}

#[derive(Serialize)]
pub struct TokenEnds {
    pub first_token: String,
    pub last_token: String,
}

impl RangeEnds {
    fn new(first: u64, last: u64) -> Self {
        Self { first: format!("{first:#018x}"), last: format!("{last:#018x}"), tokens: None }
    }

    /// A range of hashes is one of tokens, or two if it passes the highest token.
    pub fn all_of(
        hashes: &RangeInclusive<u64>,
        tokens: Option<impl Iterator<Item = RangeInclusive<i64>>>,
    ) -> Vec<Self> {
        let Some(tokens) = tokens else { return vec![Self::new(*hashes.start(), *hashes.end())] };
        let of_tokens = |(first, last): (i64, i64)| Self {
            tokens: Some(TokenEnds { first_token: first.to_string(), last_token: last.to_string() }),
            ..Self::new(first.cast_unsigned(), last.cast_unsigned())
        };
        tokens.map(|tokens| of_tokens(tokens.into_inner())).collect()
    }
}

/// The exact difference, or `None` if the rings have none and no ranges were asked for.
pub fn try_exact<D>(args: &Args, compare: impl FnOnce() -> ringsnap::Result<D>) -> Result<Option<D>> {
    match during("comparing the rings", compare) {
        Err(why) if why.kind() == ErrorKind::NotComparable && !args.ranges => {
            note_method(&why, args.keys.is_some());
            Ok(None)
        }
        other => Ok(Some(other?)),
    }
}

/// The most accurate difference that there is, with its method's name. `sample` takes a number of keys to generate.
pub fn best_method<D>(
    exact: Option<D>,
    by_keys: Option<D>,
    sample: impl FnOnce(u64) -> D,
) -> (&'static str, D) {
    match (exact, by_keys) {
        (Some(diff), _) => ("exact", diff),
        (None, Some(diff)) => ("keys", diff),
        (None, None) => ("sampled", sample(SAMPLE)),
    }
}

/// A list of ranges or keys has standard output to itself, so the summary then goes to standard error.
pub fn show_summary(args: &Args, summary: &str) -> Result<()> {
    if args.ranges || args.keys.is_some() {
        say(summary);
        return Ok(());
    }
    print(|out| Ok(writeln!(out, "{summary}")?))
}

/// Says why the figures are not exact.
fn note_method(why: &ringsnap::Error, has_keys: bool) {
    let by = if has_keys {
        "the given keys".into()
    } else {
        format!("{SAMPLE} generated keys; give your own with --keys")
    };
    say(format_args!("note: {why}; comparing by {by}"));
}

pub fn warn_of_dispute(disputed: f64, by: Identity) {
    if disputed > 0.0 {
        let (this, other) =
            if by == Identity::Name { ("name", Identity::Addr) } else { ("address", Identity::Name) };
        say(format_args!(
            "warning: names and addresses disagree on whether {} of the keys move; this compares by {this}, so see \
             --by {other} too",
            percent(disputed)
        ));
    }
}

pub fn describe_transfers(transfers: &[TransferReport<'_>]) -> Vec<String> {
    let line = |transfer: &TransferReport<'_>| {
        format!("{:>10}  {} -> {}", percent(transfer.share), transfer.from, transfer.to)
    };
    let mut lines: Vec<_> = transfers.iter().take(LISTED_TRANSFERS).map(line).collect();
    if transfers.len() > LISTED_TRANSFERS {
        lines.push(format!(
            "and {} smaller transfers, which --json lists",
            transfers.len() - LISTED_TRANSFERS
        ));
    }
    lines
}
