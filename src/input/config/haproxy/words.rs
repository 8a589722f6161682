//! Cutting a line into words, as HAProxy does.
//!
//! `#` or a CR ends the line anywhere outside quotes. Single quotes keep all as it is. Outside them a
//! backslash takes away the meaning of a space, `#`, a quote or another backslash. Within double quotes
//! `$` starts an environment variable, whose value the file does not have.

use crate::error::{Error, Result};
use crate::input::config::pool::refusal;

#[derive(Default)]
pub(super) struct Word {
    pub(super) text: String,
    pub(super) has_variable: bool,
}

impl Word {
    /// The word without its arguments, such as `hdr` of `hdr(Host)`.
    pub(super) fn stem(&self) -> &str {
        self.text.split('(').next().unwrap_or_default()
    }

    /// Whether it has a variable of the form `${NAME[*]}`, which may stand for several words.
    pub(super) fn may_be_several(&self) -> bool {
        self.has_variable && self.text.contains("[*]")
    }

    /// Its text, unless the environment affects it. `what` names it in the error.
    pub(super) fn fixed_text(&self, what: &str) -> Result<&str> {
        if self.has_variable {
            return Err(refusal(format_args!("{what} comes from an environment variable")));
        }
        Ok(&self.text)
    }
}

pub(super) fn split(line: &str) -> Result<Vec<Word>> {
    let mut words = Vec::new();
    let mut word: Option<Word> = None;
    let mut open_quote = None;
    let mut chars = line.chars().peekable();
    while let Some(c) = chars.next() {
        match (c, open_quote) {
            ('#' | '\r', None) => break,
            (' ' | '\t', None) => words.extend(word.take()),
            ('"' | '\'', None) => {
                open_quote = Some(c);
                word.get_or_insert_default();
            }
            _ if open_quote == Some(c) => open_quote = None,
            ('\\', None | Some('"')) => {
                let escaped = chars.next_if(|next| " #\\'\"$".contains(*next));
                word.get_or_insert_default().text.push(escaped.unwrap_or(c));
            }
            _ => {
                let word = word.get_or_insert_default();
                word.has_variable |= c == '$' && open_quote == Some('"');
                word.text.push(c);
            }
        }
    }
    if open_quote.is_some() {
        return Err(Error::input("a quote is never closed"));
    }
    words.extend(word);
    Ok(words)
}
