//! From the statements of one backend to its ring.

use super::key::{Key, key_hash};
use super::members::Members;
use super::review::{review, review_frontend};
use super::sections::{Kind, Section, Sections, Statement};
use crate::error::{Error, ErrorKind, Result, quoted};
use crate::input::config::pool::{Pool, REMAINDER, refusal};
use crate::input::config::vocabulary::Vocabulary;
use crate::input::foreign::template_mark;
use crate::input::note::Notes;
use crate::scheme::{Options, Scheme, Settings};

/// The algorithms of `balance` that hash something of the request.
const HASHING: Vocabulary = Vocabulary("hash hdr rdp-cookie source uri url_param");
/// Those that HAProxy replaces by round robin outside `mode http`.
const HASHING_OF_HTTP: Vocabulary = Vocabulary("hdr uri url_param");
/// The statements that decide the ring.
const DECISIVE: Vocabulary = Vocabulary("balance default-server hash-type server server-template");
/// The statements that decide whether the ring is used.
const SWITCHES: Vocabulary = Vocabulary("default_backend disabled enabled mode");

pub(super) struct Backend<'a> {
    section: &'a Section,
    sections: &'a Sections,
}

/// The two statements that make a backend hash consistently.
pub(super) struct Hashing<'a> {
    balance: &'a Statement,
    hash_type: &'a Statement,
}

/// What a backend does instead, and the line that says so.
pub(super) struct OtherMethod {
    pub(super) line: u64,
    pub(super) description: String,
}

impl<'a> Backend<'a> {
    pub(super) fn new(section: &'a Section, sections: &'a Sections) -> Self {
        Self { section, sections }
    }

    pub(super) fn name(&self) -> &str {
        &self.section.name
    }

    pub(super) fn line(&self) -> u64 {
        self.section.line
    }

    fn last(&self, keywords: &[&str]) -> Option<&'a Statement> {
        self.sections.statements(self.section).rfind(|statement| keywords.contains(&&statement.keyword[..]))
    }

    pub(super) fn method(&self) -> Result<Hashing<'a>, OtherMethod> {
        let other = |line, description: String| Err(OtherMethod { line, description });
        let Some(balance) = self.last(&["balance"]).filter(|balance| !balance.arguments.is_empty()) else {
            return other(self.line(), "has no balance setting, and so uses roundrobin".into());
        };
        if !HASHING.has(balance.choice()) {
            return other(balance.line, format!("has balance {}", quoted(balance.choice())));
        }
        let Some(hash_type) = self.last(&["hash-type"]) else {
            return other(self.line(), format!("has no hash-type, and so is map-based, {REMAINDER}"));
        };
        let tcp_mode = self.last(&["mode"]).filter(|mode| mode.choice() == "tcp" && !mode.is_conditional);
        match (hash_type.choice(), tcp_mode) {
            ("consistent", Some(mode)) if HASHING_OF_HTTP.has(balance.choice()) => other(
                mode.line,
                format!("has mode tcp, in which balance {} becomes round robin", balance.choice()),
            ),
            ("consistent", _) => Ok(Hashing { balance, hash_type }),
            ("map-based", _) => other(hash_type.line, format!("has hash-type map-based, {REMAINDER}")),
            (unknown, _) => other(hash_type.line, format!("has hash-type {}", quoted(unknown))),
        }
    }

    /// `given` are the caller's options, which tell the release's ring, and a key rule where the file does not.
    pub(super) fn pool(&self, given: &Options, notes: &mut Notes) -> Result<Pool> {
        let title = format!("HAProxy backend {}", quoted(self.name()));
        let Hashing { balance, hash_type } = self.method().map_err(|other| refusal(other.description))?;
        self.check_settled(&title, notes)?;
        let key_hash = key_hash(balance, hash_type, &title)?;
        let key = Key::of(balance, notes);
        self.check_is_used(&key, &title, notes);
        self.review_statements(&key, notes);
        let nodes = Members::new(self.sections).nodes(self.section, notes)?;
        if nodes.iter().all(|node| node.weight() == 0.0) {
            let cause =
                format!("the {title} has no server that is enabled, has a weight and is not a backup");
            return Err(Error::new(ErrorKind::NoNodes, cause).at_line(self.line()));
        }
        let key_rule = key.rule.or(given.settings.key_rule);
        let settings = Settings { key_hash: Some(key_hash), key_rule, ..Settings::default() };
        let options = Options::stated(ring_of_release(given.scheme, notes), settings);
        Ok(Pool { title, key: key.description, options, nodes, left_out: Vec::new() })
    }

    /// Checks that neither a condition nor a template affects the ring.
    fn check_settled(&self, title: &str, notes: &mut Notes) -> Result<()> {
        let depends_on_condition =
            |line| refusal(format_args!("the {title} depends on a condition, .if")).at_line(line);
        for section in self.sections.lineage(self.section) {
            if section.is_conditional {
                return Err(depends_on_condition(section.line));
            }
            if let Some(line) = section.may_resume_at {
                notes.warn(format!(
                    "line {line}: this is taken as part of the section above, whose heading is within .if; if that \
                     is false, it applies to the {title}"
                ));
            }
        }
        for statement in self.sections.statements(self.section) {
            let Statement { keyword, arguments, line, is_conditional } = statement;
            let is_decisive = DECISIVE.has(keyword);
            let mut deciding = arguments.iter().filter(|_| is_decisive).map(|word| &word.text);
            if let Some(mark) =
                template_mark(keyword).or_else(|| deciding.find_map(|word| template_mark(word)))
            {
                return Err(Error::input(format!("a template's {mark} affects the {title}")).at_line(*line));
            }
            if *is_conditional && is_decisive {
                return Err(depends_on_condition(*line));
            }
            if *is_conditional && SWITCHES.has(keyword) {
                notes.warn(format!(
                    "line {line}: {keyword} is within .if, so the file does not show whether it applies"
                ));
            }
        }
        Ok(())
    }

    /// Warns if requests may never reach the ring.
    fn check_is_used(&self, key: &Key, title: &str, notes: &mut Notes) {
        let mode = self.last(&["mode"]);
        if key.needs_http() && mode.is_none_or(|mode| mode.choice() != "http") {
            let line = mode.map_or(self.line(), |mode| mode.line);
            notes.warn(format!(
                "line {line}: the file does not put the {title} in mode http, and in any other mode HAProxy finds \
                 no key and uses round robin"
            ));
        }
        if let Some(state) = self.last(&["disabled", "enabled"]).filter(|state| state.keyword == "disabled") {
            notes.warn(format!("line {}: the {title} is disabled, so it takes no traffic", state.line));
        }
        let hands_on =
            |switch: &&Statement| self.section.kind == Kind::Listen && switch.choice() != self.name();
        if let Some(switch) = self.last(&["default_backend"]).filter(hands_on) {
            notes.warn(format!(
                "line {}: default_backend sends this section's requests elsewhere",
                switch.line
            ));
        }
    }

    fn review_statements(&self, key: &Key, notes: &mut Notes) {
        for statement in self.sections.statements(self.section) {
            if !DECISIVE.has(&statement.keyword) && !SWITCHES.has(&statement.keyword) {
                review(statement, key, notes);
            }
        }
        for statement in self.sections.leading_to(self.section).flat_map(|section| &section.statements) {
            review_frontend(statement, key, notes);
        }
    }
}

/// Nothing in a file tells HAProxy's two rings apart.
fn ring_of_release(given: Option<Scheme>, notes: &mut Notes) -> Scheme {
    if given == Some(Scheme::Haproxy30) {
        notes
            .info("this is the ring of HAProxy 3.0; for 2.x, and for 3.2.7 and later, give --scheme haproxy");
        return Scheme::Haproxy30;
    }
    notes.info(
        "HAProxy from 3.0 until a fix of October 2025, such as Debian 13's, has a different ring; for that, give \
         --scheme haproxy-3.0",
    );
    Scheme::Haproxy
}
