//! A file's header, checksum and table of sections. docs/format.md defines them.

use std::ops::Range;

use bytemuck::Pod;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::error::{Error, ErrorKind, Result};
use crate::memory::{Buffer, CACHE_LINE, Shared};

const MAGIC: [u8; 8] = *b"\x89RSNAP\0\n";
const VERSION: u32 = 1;
pub(crate) const HEADER_BYTES: usize = 32;
const CHECKSUM: Range<usize> = 24..32;
const ENTRY_BYTES: usize = 24;
const MAX_SECTIONS: u32 = 256;
/// A reader that doesn't know a section with this flag must refuse the file.
const REQUIRED: u32 = 1;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Tag(pub(super) [u8; 4]);

/// A section to be written.
pub(super) struct Section<'a> {
    tag: Tag,
    flags: u32,
    bytes: &'a [u8],
}

impl<'a> Section<'a> {
    /// One without which a reader would give wrong answers.
    pub(super) fn required(tag: Tag, bytes: &'a [u8]) -> Self {
        Self { tag, flags: REQUIRED, bytes }
    }

    /// One that an older reader may skip.
    pub(super) fn optional(tag: Tag, bytes: &'a [u8]) -> Self {
        Self { tag, flags: 0, bytes }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Checksum {
    Verify,
    Skip,
}

/// Reads little-endian fields in turn.
pub(super) struct Fields<'a>(pub(super) &'a [u8]);

impl<'a> Fields<'a> {
    pub(super) fn bytes(&mut self, len: usize) -> Result<&'a [u8]> {
        self.0.split_off(..len).ok_or_else(|| Error::damaged("a record is truncated"))
    }

    pub(super) fn get<T: Pod>(&mut self) -> Result<T> {
        self.bytes(size_of::<T>()).map(bytemuck::pod_read_unaligned)
    }
}

/// Appends a little-endian field.
pub(super) fn put(bytes: &mut Vec<u8>, field: impl Pod) {
    bytes.extend_from_slice(bytemuck::bytes_of(&field));
}

/// Whether a file that starts like this is meant as a snapshot, even a damaged one.
pub(super) fn resembles_snapshot(start: &[u8]) -> bool {
    // The first byte starts no UTF-8 text, and the seventh is in none.
    let alike = start.iter().zip(MAGIC).filter(|&(&byte, magic)| byte == magic).count();
    start.first() == Some(&MAGIC[0]) && alike + 2 >= start.len().min(8) || alike >= 7
}

pub(super) struct Header {
    section_count: u32,
    pub(super) file_len: u64,
    checksum: u64,
}

impl Header {
    pub(super) fn parse(start: &[u8]) -> Result<Self> {
        if start.iter().zip(MAGIC).any(|(&byte, magic)| byte != magic) {
            let cause = "not a snapshot, or a damaged one: it does not start with the magic bytes";
            return Err(Error::new(ErrorKind::Damaged, cause));
        }
        if start.len() < HEADER_BYTES {
            return Err(Error::damaged(format!("truncated at {} bytes, within the header", start.len())));
        }
        let mut fields = Fields(&start[MAGIC.len()..]);
        match fields.get()? {
            VERSION => {
                Ok(Self { section_count: fields.get()?, file_len: fields.get()?, checksum: fields.get()? })
            }
            0 => Err(Error::damaged("format version 0")),
            newer => {
                Err(needs_newer_release(format!("format version {newer} (this release reads {VERSION})")))
            }
        }
    }

    pub(super) fn check_len(&self, found: u64) -> Result<()> {
        let fault = match found.cmp(&self.file_len) {
            std::cmp::Ordering::Equal => return Ok(()),
            std::cmp::Ordering::Less => "truncated",
            std::cmp::Ordering::Greater => "too long",
        };
        Err(Error::damaged(format!("{fault}: it has {found} bytes, and its header says {}", self.file_len)))
    }
}

pub(super) fn needs_newer_release(what: String) -> Error {
    Error::new(
        ErrorKind::Unsupported,
        format!("the snapshot has {what}: it is damaged, or needs a newer ringsnap"),
    )
}

fn checksum_of(file: &[u8]) -> u64 {
    xxh3_64_with_seed(&file[CHECKSUM.end..], xxh3_64(&file[..CHECKSUM.start]))
}

fn seal(file: &mut [u8]) {
    let checksum = checksum_of(file);
    file[CHECKSUM].copy_from_slice(&checksum.to_le_bytes());
}

/// Builds the file around its `bulk`, a required section, which is not copied if it has the room. Sections that are
/// empty are left out.
pub(super) fn assemble(
    before: Vec<Section<'_>>,
    bulk: (Tag, Buffer),
    after: Vec<Section<'_>>,
) -> Result<Buffer> {
    let (bulk_tag, bulk) = bulk;
    let entry = |section: &Section<'_>| (section.tag, section.flags, section.bytes.len());
    let entries =
        before.iter().map(entry).chain([(bulk_tag, REQUIRED, bulk.len())]).chain(after.iter().map(entry));
    let section_count = entries.clone().filter(|&(_, _, len)| len > 0).count();
    let mut table = Vec::new();
    let mut starts = Vec::new();
    let mut file_len = HEADER_BYTES + section_count * ENTRY_BYTES;
    for (tag, flags, len) in entries {
        if len == 0 {
            starts.push(0);
            continue;
        }
        let start = file_len.next_multiple_of(CACHE_LINE);
        put(&mut table, tag.0);
        put(&mut table, flags);
        put(&mut table, [start as u64, len as u64]);
        starts.push(start);
        file_len = start + len;
    }
    let mut head = MAGIC.to_vec();
    put(&mut head, [VERSION, section_count as u32]);
    put(&mut head, [file_len as u64, 0]);
    head.append(&mut table);

    let bulk_start = starts.remove(before.len());
    let after_bulk = file_len - bulk_start - bulk.len();
    let mut file = bulk.padded(bulk_start, after_bulk)?;
    file.release_rest();
    file[..head.len()].copy_from_slice(&head);
    for (Section { bytes, .. }, start) in before.iter().chain(&after).zip(starts) {
        file[start..][..bytes.len()].copy_from_slice(bytes);
    }
    seal(&mut file);
    Ok(file)
}

/// The known sections of a file.
pub(super) struct Sections<'a> {
    file: &'a Shared<u8>,
    table: Vec<(Tag, Range<usize>)>,
}

impl<'a> Sections<'a> {
    pub(super) fn parse(file: &'a Shared<u8>, known: &[Tag], checksum: Checksum) -> Result<Self> {
        let header = Header::parse(file)?;
        header.check_len(file.len() as u64)?;
        if checksum == Checksum::Verify {
            let found = checksum_of(file);
            let wanted = header.checksum;
            if found != wanted {
                return Err(Error::damaged(format!(
                    "its checksum is {found:016x}, and its header says {wanted:016x}"
                )));
            }
        }
        if header.section_count > MAX_SECTIONS {
            return Err(Error::damaged(format!("{} sections", header.section_count)));
        }
        let mut fields = Fields(&file[HEADER_BYTES..]);
        let mut table = Vec::new();
        for _ in 0..header.section_count {
            let (tag, flags, [start, len]): (_, u32, [u64; 2]) =
                (Tag(fields.get()?), fields.get()?, fields.get()?);
            let name = tag.0.escape_ascii();
            let end = start
                .checked_add(len)
                .filter(|&end| end <= header.file_len && start % CACHE_LINE as u64 == 0);
            let end = end.ok_or_else(|| Error::damaged(format!("section {name} is misplaced")))?;
            if table.iter().any(|(seen, _)| *seen == tag) {
                return Err(Error::damaged(format!("section {name} is repeated")));
            } else if known.contains(&tag) {
                table.push((tag, start as usize..end as usize));
            } else if flags & REQUIRED != 0 {
                return Err(needs_newer_release(format!("the unknown section {name}")));
            }
        }
        Ok(Self { file, table })
    }

    /// A section that is absent reads as empty.
    pub(super) fn get<T: Pod>(&self, tag: Tag) -> Result<Shared<T>> {
        let Some((_, bytes)) = self.table.iter().find(|(found, _)| *found == tag) else {
            return Ok(Shared::default());
        };
        let ragged = || Error::damaged(format!("section {} ends within an item", tag.0.escape_ascii()));
        self.file.view(bytes.clone()).ok_or_else(ragged)
    }
}
