//! Notes and warnings from reading a file.

use std::fmt;

/// More than this many would hide the first ones.
const MAX_NOTES: usize = 32;

/// A remark on a file that was read. Its wording may change between releases.
///
/// It needs the feature `node-list`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Note {
    kind: NoteKind,
    text: String,
    key: Option<String>,
}

/// How much a [`Note`] matters.
///
/// It needs the feature `node-list`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NoteKind {
    /// What was taken from the file, or ignored.
    Info,
    /// The ring may not be the one that was meant.
    Warning,
}

impl Note {
    pub(crate) fn new(kind: NoteKind, text: String) -> Self {
        Self { kind, text, key: None }
    }

    /// Says what was taken from a configuration, and what its key is.
    #[cfg(feature = "config")]
    pub(crate) fn of_pool(taken: &str, key: String) -> Self {
        Self { kind: NoteKind::Info, text: format!("{taken}; the key is {key}"), key: Some(key) }
    }

    /// What a configuration hashes, such as `the header "x-id"`, if this is the note that says so.
    pub fn key(&self) -> Option<&str> {
        self.key.as_deref()
    }

    /// How much it matters.
    pub fn kind(&self) -> NoteKind {
        self.kind
    }

    /// One line, in which text from the file has its control characters escaped.
    pub fn text(&self) -> &str {
        &self.text
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// Collects notes without repeats, and only so many of each kind.
#[derive(Clone, Debug, Default)]
pub(crate) struct Notes(Vec<Note>);

impl Notes {
    pub(crate) fn info(&mut self, text: impl Into<String>) {
        self.push(Note::new(NoteKind::Info, text.into()));
    }

    pub(crate) fn warn(&mut self, text: impl Into<String>) {
        self.push(Note::new(NoteKind::Warning, text.into()));
    }

    #[cfg(feature = "config")]
    pub(crate) fn extend(&mut self, notes: &[Note]) {
        self.0.extend_from_slice(notes);
    }

    #[cfg(feature = "config")]
    pub(crate) fn put_first(&mut self, note: Note) {
        self.0.insert(0, note);
    }

    fn push(&mut self, note: Note) {
        let alike = self.0.iter().filter(|known| known.kind == note.kind).count();
        if alike < MAX_NOTES && !self.0.contains(&note) {
            self.0.push(note);
        }
    }

    pub(crate) fn as_slice(&self) -> &[Note] {
        &self.0
    }
}
