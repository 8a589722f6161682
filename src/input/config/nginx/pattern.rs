//! The wildcards of an `include`, with the meaning that they have in C's `glob`.

use std::ffi::OsStr;
use std::path::{Component, Path, PathBuf};

use glob::{MatchOptions, Pattern};

use crate::error::{Error, Result};

/// A path whose parts may have wildcards.
pub(super) struct PathPattern(Vec<Part>);

enum Part {
    Literal(PathBuf),
    Wild(Pattern),
}

pub(super) fn has_wildcard(text: &str) -> bool {
    text.contains(['*', '?', '['])
}

impl PathPattern {
    /// `pattern` starts at `folder` unless it is absolute. The folder's own name has no wildcards.
    pub(super) fn new(folder: &Path, pattern: &str) -> Result<Self> {
        let start = if Path::new(pattern).has_root() { Path::new("") } else { folder };
        let mut parts: Vec<_> = names(start).map(|name| Part::Literal(name.into())).collect();
        for name in names(Path::new(pattern)) {
            parts.push(match name.to_str().filter(|name| has_wildcard(name)) {
                Some(name) => Part::Wild(compile(name)?),
                None => Part::Literal(name.into()),
            });
        }
        Ok(Self(parts))
    }

    pub(super) fn matches(&self, path: &Path) -> bool {
        names(path).count() == self.0.len()
            && self.0.iter().zip(names(path)).all(|(part, name)| part.matches(name))
    }

    /// Whether the folder before the first wildcard exists.
    pub(super) fn has_folder(&self) -> bool {
        let literals = self.0.iter().map_while(|part| match part {
            Part::Literal(name) => Some(name),
            Part::Wild(_) => None,
        });
        Path::new(".").join(literals.collect::<PathBuf>()).is_dir()
    }

    /// The paths on disk that match, in no order.
    pub(super) fn find(&self) -> Result<Vec<PathBuf>> {
        let mut paths = vec![PathBuf::new()];
        for part in &self.0 {
            let mut longer = Vec::new();
            for path in &paths {
                match part {
                    Part::Literal(name) => longer.push(path.join(name)),
                    Part::Wild(_) => {
                        longer.extend(part.matches_in(path).map_err(|error| error.in_file(path))?)
                    }
                }
            }
            paths = longer;
        }
        paths.retain(|path| path.symlink_metadata().is_ok());
        Ok(paths)
    }
}

impl Part {
    fn matches(&self, name: &OsStr) -> bool {
        let options = MatchOptions { require_literal_leading_dot: true, ..MatchOptions::new() };
        match self {
            Self::Literal(literal) => literal.as_os_str() == name,
            Self::Wild(pattern) => pattern.matches_with(&name.to_string_lossy(), options),
        }
    }

    /// A folder that cannot be listed is an error, because nginx itself may be allowed to list it.
    fn matches_in(&self, folder: &Path) -> Result<Vec<PathBuf>> {
        let listed = Path::new(".").join(folder);
        let mut found = Vec::new();
        if listed.is_dir() {
            let failed = |cause| Error::io("list the folder", cause);
            for entry in listed.read_dir().map_err(failed)? {
                let name = entry.map_err(failed)?.file_name();
                found.extend(self.matches(&name).then(|| folder.join(name)));
            }
        }
        Ok(found)
    }
}

fn names(path: &Path) -> impl Iterator<Item = &OsStr> {
    path.components().filter(|part| *part != Component::CurDir).map(Component::as_os_str)
}

/// In C, `**` is no more than `*`, and `[^a]` is `[!a]`.
fn compile(name: &str) -> Result<Pattern> {
    let mut chars: Vec<_> = name.replace("[^", "[!").chars().collect();
    chars.dedup_by(|next, kept| *next == '*' && *kept == '*');
    if name.contains("[:") {
        return Err(Error::input("a class such as [:digit:] in an include is not read: write a range"));
    }
    Pattern::new(&String::from_iter(chars))
        .map_err(|error| Error::input(format!("the include is malformed: {}", error.msg)))
}
