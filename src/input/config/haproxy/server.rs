//! The keywords of `server`, `server-template` and `default-server`.

use std::net::IpAddr;
use std::rc::Rc;

use super::keywords::{INERT_SERVER_FLAGS, INERT_SERVER_SETTINGS};
use super::words::Word;
use crate::error::{Error, Result, quoted};
use crate::input::config::pool::{refusal, unknown_word};
use crate::input::note::Notes;
use crate::input::plain::parse_server_id;
use crate::node::HashKey;

#[derive(Clone)]
pub(super) struct Settings {
    pub(super) weight: u32,
    pub(super) id: Option<u32>,
    pub(super) hash_key: HashKey,
    pub(super) disabled: bool,
    pub(super) backup: bool,
    /// The server whose state it follows, as `[BACKEND/]NAME`.
    pub(super) track: Option<Rc<str>>,
    /// Whether its `init-addr` gives a host name no address at the start.
    pub(super) starts_unresolved: bool,
    pub(super) has_resolvers: bool,
    /// Whether an environment variable may have set more than this.
    pub(super) is_in_doubt: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            weight: 1,
            id: None,
            hash_key: HashKey::Id,
            disabled: false,
            backup: false,
            track: None,
            starts_unresolved: false,
            has_resolvers: false,
            is_in_doubt: false,
        }
    }
}

impl Settings {
    /// Of two settings of one thing, the later counts.
    pub(super) fn apply(&mut self, words: &[Word], line: u64, notes: &mut Notes) -> Result<()> {
        let mut has_unknown = false;
        let mut has_variable = words.iter().any(Word::may_be_several);
        let mut words = words.iter();
        while let Some(word) = words.next() {
            let keyword = word.stem();
            let mut value = || words.next().ok_or_else(|| Error::input(format!("{keyword} has no value")));
            match keyword {
                _ if word.has_variable => has_variable = true,
                "weight" => self.weight = parse_weight(value()?.fixed_text(keyword)?)?,
                "id" => self.id = Some(parse_server_id(value()?.fixed_text(keyword)?)?),
                "hash-key" => self.hash_key = parse_hash_key(value()?.fixed_text(keyword)?)?,
                "disabled" | "enabled" => self.disabled = keyword == "disabled",
                "backup" | "no-backup" => self.backup = keyword == "backup",
                "track" => self.track = Some(value()?.text[..].into()),
                "init-addr" => self.starts_unresolved = starts_unresolved(&value()?.text),
                "resolvers" => self.has_resolvers = value().is_ok(),
                "agent-check" => note_varying_weight(keyword, notes),
                "slowstart" => {
                    words.next();
                    note_varying_weight(keyword, notes);
                }
                _ if INERT_SERVER_FLAGS.has(keyword) => {}
                _ if INERT_SERVER_SETTINGS.has(keyword) => _ = words.next(),
                // What follows an unknown word or a variable may be its value, and so a password.
                _ if has_unknown || has_variable => {}
                _ => {
                    has_unknown = true;
                    notes.warn(unknown_word(line, "server keyword", &quoted(keyword)));
                }
            }
        }
        if has_variable {
            self.is_in_doubt = true;
            notes.warn(format!(
                "line {line}: an environment variable stands for a server's keywords, and is ignored; if it \
                 sets a weight, an id or a state, these answers are wrong"
            ));
        }
        Ok(())
    }
}

fn note_varying_weight(keyword: &str, notes: &mut Notes) {
    notes.info(format!(
        "{keyword} changes a server's weight while HAProxy runs, and the file's weight is taken"
    ));
}

/// The methods are tried in turn. `last` needs a state file, which gets a warning of its own.
fn starts_unresolved(methods: &str) -> bool {
    let decides = |method: &&str| matches!(*method, "libc" | "none") || method.parse::<IpAddr>().is_ok();
    methods.split(',').find(decides) == Some("none")
}

fn parse_weight(text: &str) -> Result<u32> {
    text.parse().map_err(|_| Error::input(format!("the weight {} is not a whole number", quoted(text))))
}

fn parse_hash_key(text: &str) -> Result<HashKey> {
    text.parse().map_err(|_| refusal(format_args!("a server has hash-key {}", quoted(text))))
}
