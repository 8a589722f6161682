//! Where included files come from: the disk, or the output of `nginx -T`.

use std::borrow::Cow;
use std::fs::File;
use std::path::{Path, PathBuf};

use super::pattern::{PathPattern, has_wildcard};
use crate::error::{Error, Result, quoted};
use crate::input::text;

/// `nginx -T` prints this, a path and a colon above each file.
const DUMP_MARKER: &str = "# configuration file ";

/// The text of one file.
#[derive(Clone)]
pub(super) struct Source<'a> {
    pub(super) text: Cow<'a, str>,
    /// The line that messages give for its start. In a dump, lines count through all the files.
    pub(super) first_line: u64,
    /// The name that messages give, unless the text is part of the caller's own file.
    pub(super) shown_path: Option<PathBuf>,
}

pub(super) struct Files<'a> {
    pub(super) main: Source<'a>,
    /// The main file's folder, at which every relative path starts.
    folder: PathBuf,
    origin: Origin<'a>,
}

enum Origin<'a> {
    Disk,
    Dump(Vec<(PathBuf, Source<'a>)>),
    Stream,
}

/// What an `include` names.
pub(super) enum Included {
    Files(Vec<PathBuf>),
    /// A wildcard matches nothing in a folder beside the main file, or in a dump, which may be cut short.
    NothingHere,
    /// A wildcard matches nothing, but in a place that a copy of the main file would not bring along.
    PerhapsElsewhere,
}

impl<'a> Files<'a> {
    pub(super) fn new(text: &'a str, path: Option<&'a Path>) -> Self {
        let dump = split_dump(text);
        let folder_of = |path: &Path| path.parent().unwrap_or(Path::new("")).to_owned();
        // A file that was cut out of a dump may still have its marker, and its includes are on disk.
        let is_cut_out = dump.len() == 1 && path.is_some();
        if let Some((path, main)) = dump.first().filter(|_| !is_cut_out) {
            return Self { main: main.clone(), folder: folder_of(path), origin: Origin::Dump(dump) };
        }
        let whole = Source { text: text.into(), first_line: 1, shown_path: None };
        let main = dump.into_iter().next().map_or(whole, |(_, main)| main);
        match path {
            Some(path) => Self { main, folder: folder_of(path), origin: Origin::Disk },
            None => Self { main, folder: PathBuf::new(), origin: Origin::Stream },
        }
    }

    /// The files of an `include`, in the order in which nginx reads them.
    pub(super) fn expand(&self, include: &str) -> Result<Included> {
        if let Origin::Stream = self.origin {
            let cause =
                Error::input(format!("the include {} cannot be followed from a stream", quoted(include)));
            return Err(cause.advising("give the file's path, or the output of `nginx -T`"));
        }
        if !has_wildcard(include) {
            return Ok(Included::Files(vec![self.folder.join(include)]));
        }
        let pattern = PathPattern::new(&self.folder, include)?;
        let mut paths = match &self.origin {
            Origin::Dump(files) => {
                files.iter().map(|(path, _)| path).filter(|path| pattern.matches(path)).cloned().collect()
            }
            _ => pattern.find()?,
        };
        paths.sort_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
        Ok(match self.origin {
            Origin::Disk if paths.is_empty() && Path::new(include).is_relative() && pattern.has_folder() => {
                Included::NothingHere
            }
            Origin::Disk if paths.is_empty() => Included::PerhapsElsewhere,
            Origin::Dump(_) if paths.is_empty() => Included::NothingHere,
            _ => Included::Files(paths),
        })
    }

    pub(super) fn read(&self, path: &Path) -> Result<Source<'a>> {
        let source = match &self.origin {
            Origin::Dump(files) => {
                let found = files.iter().find(|(known, _)| known == path).map(|(_, source)| source.clone());
                found.ok_or_else(|| {
                    Error::input("it is not in this output of `nginx -T`, which may be cut short")
                })
            }
            _ => read_file(path).map(|text| Source {
                text: text.into(),
                first_line: 1,
                shown_path: Some(path.into()),
            }),
        };
        source.map_err(|error| error.within(format_args!("include {path:?}")))
    }

    /// The files of a dump, except for the main one. nginx prints only what it has included.
    pub(super) fn dumped(&self) -> &[(PathBuf, Source<'a>)] {
        match &self.origin {
            Origin::Dump(files) => &files[1..],
            _ => &[],
        }
    }
}

fn read_file(path: &Path) -> Result<String> {
    let cannot_open =
        |cause| Error::io("open", cause).advising("the output of `nginx -T` has every file in it");
    // Opening a pipe could wait forever. A link to /dev/null is how some people turn a file off.
    if !path.metadata().map_err(cannot_open)?.is_file() {
        let is_null = path.canonicalize().is_ok_and(|target| target == Path::new("/dev/null"));
        return if is_null { Ok(String::new()) } else { Err(Error::input("it is not a regular file")) };
    }
    Ok(text::read(File::open(path).map_err(cannot_open)?)?.keeping_lone_crs().into())
}

/// The files of a dump, or none if a statement comes before the first marker.
fn split_dump(text: &str) -> Vec<(PathBuf, Source<'_>)> {
    let mut files: Vec<(PathBuf, Source<'_>)> = Vec::new();
    for (number, line) in (1..).zip(text.split_inclusive('\n')) {
        // nginx's own messages are among the files if both its outputs were kept.
        let line = if is_message(line) { "\n" } else { line };
        let marked = line.trim_end().strip_prefix(DUMP_MARKER).and_then(|rest| rest.strip_suffix(':'));
        // A file that starts with its own marker has it twice.
        let marked = marked.filter(|path| files.last().is_none_or(|(last, _)| last != Path::new(path)));
        match (marked, files.last_mut()) {
            (Some(path), _) => {
                files.push((
                    path.into(),
                    Source { text: "".into(), first_line: number + 1, shown_path: None },
                ));
            }
            (None, Some((_, source))) => source.text.to_mut().push_str(line),
            (None, None) if line.contains([';', '{']) && !line.starts_with('#') => break,
            (None, None) => {}
        }
    }
    files
}

/// Whether a line starts with `nginx: `, or with the date of a log entry.
fn is_message(line: &str) -> bool {
    let is_dated = matches!(line.as_bytes(), [b'2', _, _, _, b'/', _, _, b'/', _, _, b' ', ..]);
    is_dated || line.starts_with("nginx: ")
}
