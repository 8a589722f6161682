//! The keywords of `server` and `default-server`.

use super::words::Word;
use crate::error::{Error, Result, quoted};
use crate::input::config::refusal;
use crate::input::plain::parse_server_id;

/// Keywords whose value is free text, and could be mistaken for a keyword.
const WITH_TEXT: [&str; 22] = [
    "addr",
    "agent-addr",
    "agent-send",
    "alpn",
    "ca-file",
    "check-alpn",
    "check-sni",
    "cookie",
    "crl-file",
    "crt",
    "guid",
    "namespace",
    "npn",
    "pool-conn-name",
    "proto",
    "redir",
    "resolvers",
    "sni",
    "source",
    "track",
    "usesrc",
    "verifyhost",
];

/// The usual keywords that have no value, so that a variable after one could be any keyword.
const WITHOUT_VALUE: [&str; 9] = [
    "agent-check",
    "backup",
    "check",
    "disabled",
    "enabled",
    "no-backup",
    "send-proxy",
    "send-proxy-v2",
    "ssl",
];

#[derive(Clone)]
pub(super) struct Server {
    pub(super) weight: u32,
    pub(super) id: Option<u32>,
    pub(super) disabled: bool,
    pub(super) backup: bool,
    /// What its marks are made from.
    pub(super) hash_key: String,
    /// A keyword that lets its weight change while HAProxy runs.
    pub(super) varies_by: Option<&'static str>,
}

impl Default for Server {
    fn default() -> Self {
        Self { weight: 1, id: None, disabled: false, backup: false, hash_key: "id".into(), varies_by: None }
    }
}

impl Server {
    /// Of two settings of one thing, the later counts.
    pub(super) fn apply(&mut self, words: &[Word]) -> Result<()> {
        let mut words = words.iter();
        while let Some(word) = words.next() {
            let keyword = fixed_text(word, "a server's keyword")?;
            let mut value = || {
                let missing = || Error::input(format!("{keyword} has no value"));
                fixed_text(words.next().ok_or_else(missing)?, keyword)
            };
            match keyword {
                "weight" => self.weight = parse_weight(value()?)?,
                "id" => self.id = Some(parse_server_id(value()?)?),
                "hash-key" => self.hash_key = value()?.into(),
                "disabled" | "enabled" => self.disabled = keyword == "disabled",
                "backup" | "no-backup" => self.backup = keyword == "backup",
                "slowstart" => self.varies_by = Some("slowstart"),
                "agent-check" => self.varies_by = Some("agent-check"),
                _ => {}
            }
            // Any other keyword's value is passed over too if it is a variable, which cannot be read.
            let takes_value =
                !WITHOUT_VALUE.contains(&keyword) && !["weight", "id", "hash-key"].contains(&keyword);
            if WITH_TEXT.contains(&keyword)
                || (takes_value && words.as_slice().first().is_some_and(|next| next.has_variable))
            {
                words.next();
            }
        }
        Ok(())
    }
}

/// The text of a word that the environment has no say in. `what` names it in the error.
pub(super) fn fixed_text<'a>(word: &'a Word, what: &str) -> Result<&'a str> {
    if word.has_variable {
        return Err(refusal(format_args!("{what} comes from a variable of the environment")));
    }
    Ok(&word.text)
}

fn parse_weight(text: &str) -> Result<u32> {
    text.parse().map_err(|_| Error::input(format!("the weight {} is not a whole number", quoted(text))))
}
