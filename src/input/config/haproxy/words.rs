//! Cutting a line into words, as HAProxy does.
//!
//! `#` starts a comment anywhere outside quotes. Single quotes keep all as it is. Outside them a
//! backslash takes away the meaning of a space, `#`, a quote or another backslash. Within double quotes
//! `$` starts a variable of the environment, whose value the file does not have.

use crate::error::{Error, Result};

#[derive(Default)]
pub(super) struct Word {
    pub(super) text: String,
    pub(super) has_variable: bool,
}

pub(super) fn split(line: &str) -> Result<Vec<Word>> {
    let mut words = Vec::new();
    let mut word: Option<Word> = None;
    let mut open_quote = None;
    let mut chars = line.chars().peekable();
    while let Some(c) = chars.next() {
        match (c, open_quote) {
            ('#', None) => break,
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
