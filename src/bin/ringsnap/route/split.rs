//! `--split`: a file for each node, with only one of them open at a time.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use ringsnap::Snapshot;

use super::job::Routed;
use crate::keys::CsvHeader;
use crate::output::Out;

/// Lines wait in memory until there are this many bytes of them.
const HELD_BYTES: usize = 16 << 20;
const LONGEST_NAME: usize = 200;

/// Removes its files if it is dropped unfinished, so that a failed run leaves no partial shards.
pub struct Split {
    folder: PathBuf,
    parts: Vec<Part>,
    held: usize,
}

struct Part {
    file: String,
    waiting: Vec<u8>,
    lines: u64,
}

impl Split {
    /// Creates every file, with the header if there is one, and refuses to touch a file that exists.
    pub fn create(folder: &Path, ring: &Snapshot, header: Option<CsvHeader>) -> Result<Self> {
        fs::create_dir_all(folder).with_context(|| format!("{folder:?}: cannot create the folder"))?;
        let first_line = header.map(|header| [&header.bytes[..], b"\n"].concat()).unwrap_or_default();
        let mut split = Self { folder: folder.into(), parts: Vec::new(), held: 0 };
        let mut taken = HashSet::new();
        for (index, node) in ring.nodes().iter().enumerate() {
            let mut file = escape(node.name());
            // Some file systems ignore case. No escaped name has a tilde, so this one is unique.
            if file.len() > LONGEST_NAME || !taken.insert(file.to_ascii_lowercase()) {
                file = format!("{file:.LONGEST_NAME$}~{index}");
            }
            let path = folder.join(&file);
            let mut created = File::create_new(&path).with_context(|| format!("{path:?}: cannot create"))?;
            split.parts.push(Part { file, waiting: Vec::new(), lines: 0 });
            created.write_all(&first_line).with_context(|| format!("{path:?}: cannot write"))?;
        }
        Ok(split)
    }

    pub fn add(&mut self, routed: &Routed<'_>) -> Result<()> {
        for (line, list) in routed.each() {
            for id in list {
                let part = &mut self.parts[id.index()];
                part.waiting.extend_from_slice(&routed.input.text[line.clone()]);
                part.waiting.push(b'\n');
                part.lines += 1;
                self.held += line.len() + 1;
                if self.held >= HELD_BYTES {
                    self.flush()?;
                }
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.held = 0;
        for part in self.parts.iter_mut().filter(|part| !part.waiting.is_empty()) {
            let path = self.folder.join(&part.file);
            let lines = std::mem::take(&mut part.waiting);
            let written =
                File::options().append(true).open(&path).and_then(|mut file| file.write_all(&lines));
            written.with_context(|| format!("{path:?}: cannot write"))?;
        }
        Ok(())
    }

    pub fn finish(mut self, ring: &Snapshot, out: &mut Out) -> Result<()> {
        self.flush()?;
        for (node, part) in ring.nodes().iter().zip(std::mem::take(&mut self.parts)) {
            writeln!(out, "{}\t{}\t{}", node.name(), part.lines, part.file)?;
        }
        Ok(())
    }
}

impl Drop for Split {
    fn drop(&mut self) {
        for part in &self.parts {
            // The fault that led here is the one to report.
            let _ = fs::remove_file(self.folder.join(&part.file));
        }
    }
}

/// Percent-encodes all but letters, digits and `._-`, and whatever would make the name hidden, an
/// option, or a device on Windows.
fn escape(name: &str) -> String {
    let stem = name.split('.').next().unwrap_or_default().to_ascii_lowercase();
    let device = matches!(
        stem.trim_end_matches(|c: char| c.is_ascii_digit()),
        "con" | "prn" | "aux" | "nul" | "com" | "lpt"
    );
    let escaped = name.bytes().enumerate().map(|(at, byte)| {
        let plain = match byte {
            _ if at == 0 && device && cfg!(windows) => false,
            b'.' => at > 0 && at + 1 < name.len(),
            b'-' => at > 0,
            _ => byte == b'_' || byte.is_ascii_alphanumeric(),
        };
        if plain { char::from(byte).to_string() } else { format!("%{byte:02X}") }
    });
    escaped.collect()
}
