//! The sections that place keys: backends, and the defaults that they inherit.

use ahash::AHashMap;

use super::words::{self, Word};
use crate::error::{Error, Result, quoted};
use crate::input::text::rows;
use crate::limits::MAX_CONFIG_DEPTH;

/// Sections whose statements place no key. Some have `server` lines of their own.
const OTHER_SECTIONS: [&str; 16] = [
    "acme",
    "cache",
    "crt-store",
    "fcgi-app",
    "frontend",
    "global",
    "healthcheck",
    "http-errors",
    "log-forward",
    "log-profile",
    "mailers",
    "peers",
    "program",
    "resolvers",
    "ring",
    "userlist",
];

pub(super) struct Statement {
    pub(super) keyword: String,
    pub(super) arguments: Vec<Word>,
    pub(super) line: u64,
    /// Whether it is within `.if`, so that the file alone doesn't tell whether it counts.
    pub(super) is_conditional: bool,
}

pub(super) struct Section {
    pub(super) name: String,
    pub(super) line: u64,
    pub(super) statements: Vec<Statement>,
    is_backend: bool,
    /// The defaults that it inherits, and how many sections it then inherits in all.
    parent: Option<usize>,
    depth: usize,
    /// The line of its heading, if that is within `.if`.
    pub(super) doubtful_heading: Option<u64>,
}

#[derive(Default)]
pub(super) struct Sections {
    all: Vec<Section>,
    last_defaults: Option<usize>,
    named_defaults: AHashMap<String, usize>,
}

pub(super) fn read(text: &str) -> Result<Sections> {
    let mut sections = Sections::default();
    let mut is_in_last = false;
    let mut open_conditions = 0usize;
    for row in rows(text) {
        let mut arguments = words::split(row.text).map_err(|error| error.at_line(row.line))?;
        if arguments.is_empty() {
            continue;
        }
        let keyword = arguments.remove(0).text;
        let statement = Statement { keyword, arguments, line: row.line, is_conditional: open_conditions > 0 };
        match &statement.keyword[..] {
            ".if" => open_conditions += 1,
            ".endif" => open_conditions = open_conditions.saturating_sub(1),
            "defaults" | "backend" | "listen" => {
                sections.open(&statement).map_err(|error| error.at_line(row.line))?;
                is_in_last = true;
            }
            other if OTHER_SECTIONS.contains(&other) => is_in_last = false,
            _ => {
                if let Some(section) = sections.all.last_mut().filter(|_| is_in_last) {
                    section.statements.push(statement);
                }
            }
        }
    }
    Ok(sections)
}

impl Sections {
    /// A backend inherits the last defaults before it, or those that it names. Defaults start afresh
    /// unless they name others.
    fn open(&mut self, heading: &Statement) -> Result<()> {
        let is_backend = heading.keyword != "defaults";
        let words: Vec<_> = heading.arguments.iter().map(|word| &word.text[..]).collect();
        let (name, parent) = match words[..] {
            [] if !is_backend => ("", None),
            [name] => (name, self.last_defaults.filter(|_| is_backend)),
            ["from", parent] if !is_backend => ("", Some(self.defaults_named(parent)?)),
            [name, "from", parent] => (name, Some(self.defaults_named(parent)?)),
            _ => {
                return Err(Error::input(format!(
                    "the heading must be `{} NAME [from DEFAULTS]`",
                    heading.keyword
                )));
            }
        };
        let depth = parent.map_or(0, |parent| self.all[parent].depth + 1);
        if depth > MAX_CONFIG_DEPTH {
            return Err(Error::limit("defaults inherit through too many levels", MAX_CONFIG_DEPTH));
        }
        if !is_backend {
            self.last_defaults = Some(self.all.len());
            self.named_defaults.insert(name.into(), self.all.len());
        }
        let doubtful_heading = heading.is_conditional.then_some(heading.line);
        let statements = Vec::new();
        self.all.push(Section {
            name: name.into(),
            line: heading.line,
            statements,
            is_backend,
            parent,
            depth,
            doubtful_heading,
        });
        Ok(())
    }

    fn defaults_named(&self, name: &str) -> Result<usize> {
        let found = self.named_defaults.get(name).copied();
        found.ok_or_else(|| Error::input(format!("no defaults above are named {}", quoted(name))))
    }

    pub(super) fn backends(&self) -> impl Iterator<Item = &Section> {
        self.all.iter().filter(|section| section.is_backend)
    }

    /// The defaults that a section inherits, the furthest first, and then the section itself.
    pub(super) fn lineage<'a>(&'a self, section: &'a Section) -> Vec<&'a Section> {
        let mut lineage: Vec<_> =
            std::iter::successors(Some(section), |section| self.all.get(section.parent?)).collect();
        lineage.reverse();
        lineage
    }
}
