//! Cutting one file into statements, as nginx does.
//!
//! A statement is words up to `;` or `{`. `#` and `}` count only at the start of a word. A word may
//! be in quotes, and a backslash takes the next character's meaning away.

use crate::error::{Error, Result};
use crate::input::decode::count_newlines;

/// nginx's own directives have far fewer, and a statement that never ends would fill the memory.
const MAX_WORDS: usize = 1 << 16;

pub(super) enum Token {
    /// Words that end in `;`.
    Directive(Vec<String>),
    /// Words that end in `{`.
    Open(Vec<String>),
    Close,
    End,
}

pub(super) struct Lexer<'a> {
    rest: &'a str,
    line: u64,
}

impl<'a> Lexer<'a> {
    pub(super) fn new(text: &'a str, first_line: u64) -> Self {
        Self { rest: text, line: first_line }
    }

    /// The next token, and the line on which it starts.
    pub(super) fn next(&mut self) -> Result<(Token, u64)> {
        self.skip_space();
        let line = self.line;
        let mut words = Vec::new();
        while words.len() < MAX_WORDS {
            let token = match self.rest.as_bytes().first() {
                None if words.is_empty() => return Ok((Token::End, line)),
                Some(b'}') if words.is_empty() => Token::Close,
                None | Some(b'}') => {
                    return Err(Error::input("the statement does not end in ;").at_line(line));
                }
                Some(&end @ (b';' | b'{')) if words.is_empty() => {
                    return Err(Error::input(format!("there is no statement before {}", char::from(end)))
                        .at_line(line));
                }
                Some(b';') => Token::Directive(words),
                Some(b'{') => Token::Open(words),
                Some(_) => {
                    words.push(self.word()?);
                    self.skip_space();
                    continue;
                }
            };
            self.advance(1);
            return Ok((token, line));
        }
        Err(Error::limit("the statement has too many words", MAX_WORDS).at_line(line))
    }

    fn advance(&mut self, len: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(len);
        self.rest = rest;
        self.line += count_newlines(taken.as_bytes());
        taken
    }

    /// Goes on to just after `end`, or else to the end of the text.
    fn advance_past(&mut self, end: &str) {
        self.advance(self.rest.find(end).map_or(self.rest.len(), |at| at + end.len()));
    }

    fn skip_space(&mut self) {
        loop {
            self.advance(self.rest.bytes().take_while(|&byte| is_space(byte)).count());
            if !self.rest.starts_with('#') {
                return;
            }
            self.advance_past("\n");
        }
    }

    fn word(&mut self) -> Result<String> {
        let bytes = self.rest.as_bytes();
        if !matches!(bytes[0], b'"' | b'\'') {
            // The brace of `${name}` opens no block.
            let ends_word = |at: usize| match bytes[at] {
                b'{' => !bytes[..at].ends_with(b"$"),
                byte => byte == b';' || is_space(byte),
            };
            let len = find_unescaped(bytes, 0, ends_word).unwrap_or(bytes.len());
            return Ok(unescape(self.advance(len)));
        }
        let line = self.line;
        let word = unescape(self.quoted()?);
        match self.rest.as_bytes().first() {
            Some(&next) if !is_space(next) && !b";{)".contains(&next) => {
                Err(Error::input("a quote is never closed, or text follows where it closes").at_line(line))
            }
            _ => Ok(word),
        }
    }

    /// What is inside the quotes that the text starts with.
    fn quoted(&mut self) -> Result<&'a str> {
        let bytes = self.rest.as_bytes();
        let close = find_unescaped(bytes, 1, |at| bytes[at] == bytes[0]);
        let close = close.ok_or_else(|| Error::input("a quote is never closed").at_line(self.line))?;
        Ok(&self.advance(close + 1)[1..close])
    }

    /// Skips the rest of a block of Lua, whose strings and comments are not like nginx's.
    pub(super) fn skip_lua_block(&mut self) -> Result<()> {
        let line = self.line;
        let mut depth = 1usize;
        while depth > 0 {
            let next = self.rest.find(['{', '}', '"', '\'', '[', '-']);
            self.advance(next.ok_or_else(|| Error::input("the block of Lua is never closed").at_line(line))?);
            let comment = self.rest.strip_prefix("--");
            if let Some(end) = long_bracket_end(comment.unwrap_or(self.rest)) {
                self.advance_past(&end);
            } else if comment.is_some() {
                self.advance_past("\n");
            } else if self.rest.starts_with(['"', '\'']) {
                self.quoted()?;
            } else {
                match self.advance(1) {
                    "{" => depth += 1,
                    "}" => depth -= 1,
                    _ => {}
                }
            }
        }
        Ok(())
    }
}

fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\r' | b'\n')
}

fn find_unescaped(bytes: &[u8], from: usize, is_wanted: impl Fn(usize) -> bool) -> Option<usize> {
    let mut at = from;
    while *bytes.get(at)? == b'\\' || !is_wanted(at) {
        at += if bytes[at] == b'\\' { 2 } else { 1 };
    }
    Some(at)
}

fn unescape(word: &str) -> String {
    let mut plain = String::with_capacity(word.len());
    let mut chars = word.chars().peekable();
    while let Some(c) = chars.next() {
        let escaped = chars.next_if(|next| c == '\\' && "\"'\\trn".contains(*next));
        plain.push(match escaped {
            Some('t') => '\t',
            Some('r') => '\r',
            Some('n') => '\n',
            Some(itself) => itself,
            None => c,
        });
    }
    plain
}

/// What closes the long bracket of Lua, `[[` or `[==[`, that the text starts with.
fn long_bracket_end(text: &str) -> Option<String> {
    let after_open = text.strip_prefix('[')?;
    let level = after_open.bytes().take_while(|&byte| byte == b'=').count();
    after_open[level..].starts_with('[').then(|| format!("]{}]", &after_open[..level]))
}
