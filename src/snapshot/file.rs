//! Reading a snapshot into private memory, and saving it atomically.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::Snapshot;
use super::container::{Checksum, HEADER_BYTES, Header, resembles_snapshot};
use super::format::decode;
use super::replace::{Loss, replace_file};
use crate::error::{Error, Result};
use crate::memory::Buffer;

impl Snapshot {
    /// Reads a snapshot into private memory and verifies its checksum. Nothing that happens to the
    /// file afterwards affects it.
    ///
    /// # Errors
    /// If the file cannot be read, is damaged, or is of a newer format.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let file = File::open(path).map_err(|cause| Error::io("open", cause));
        file.and_then(Self::from_reader).map_err(|error| error.in_file(path))
    }

    /// Verifies the bytes of a snapshot file, and copies them to aligned memory.
    ///
    /// # Errors
    /// If they are damaged, or of a newer format.
    pub fn from_bytes(bytes: impl AsRef<[u8]>) -> Result<Self> {
        let bytes = bytes.as_ref();
        Header::parse(bytes)?.check_len(bytes.len() as u64)?;
        decode(Buffer::copy_of(bytes)?.into(), Checksum::Verify)
    }

    /// Reads a stream to its end, and verifies it as [`open`](Self::open) does.
    ///
    /// # Errors
    /// If reading fails, or the bytes are damaged or of a newer format.
    pub fn from_reader(mut reader: impl Read) -> Result<Self> {
        let failed = |cause| Error::io("read", cause);
        let mut start = Vec::new();
        reader.by_ref().take(HEADER_BYTES as u64).read_to_end(&mut start).map_err(failed)?;
        let header = Header::parse(&start)?;
        let mut reader = start.chain(reader);
        // Untouched pages cost nothing, so a damaged length is harmless if the system grants it.
        let mut buffer = Buffer::zeroed(usize::try_from(header.file_len).unwrap_or(usize::MAX));
        let filled = match &mut buffer {
            Ok(buffer) => fill(buffer, &mut reader).map_err(failed)?,
            Err(_) => 0,
        };
        header.check_len(filled as u64 + io::copy(&mut reader, &mut io::sink()).map_err(failed)?)?;
        decode(buffer?.into(), Checksum::Verify)
    }

    /// Whether a file that starts with these bytes is meant as a snapshot, even a damaged one.
    /// Eight bytes are enough to tell.
    pub fn is_snapshot(start: &[u8]) -> bool {
        resembles_snapshot(start)
    }

    /// Writes the snapshot to a new file beside `path`, syncs it, renames it over `path` and syncs
    /// the folder.
    ///
    /// Readers see the old file or the new one, whatever happens, and processes that have mapped
    /// the old one keep it. A symbolic link is followed. A file that is replaced passes on its owner,
    /// group, permissions and, on Linux, its access control list. A new one gets the ordinary ones. A
    /// writer that is killed may leave a `.ringsnap-*.tmp` file behind.
    ///
    /// # Errors
    /// If `path` is something other than a regular file, or stands for an open one as `/dev/stdout`
    /// does; if the old file's owner, group or access control list cannot be kept, and one of its readers
    /// could be locked out; or if any step fails. Only the folder's sync comes after the rename; every
    /// other failure leaves `path` as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let unless_harmless = |loss: Loss| if loss.is_readable_by_all { Ok(()) } else { Err(loss.cause) };
        replace_file(path, self.as_bytes(), unless_harmless).map_err(|error| error.in_file(path))
    }

    /// As [`save`](Self::save), but where the old file's owner, group or access control list cannot be
    /// kept, it tells `on_loss` and still replaces the file.
    ///
    /// # Errors
    /// Otherwise as for [`save`](Self::save).
    pub fn save_reporting(&self, path: impl AsRef<Path>, mut on_loss: impl FnMut(Error)) -> Result<()> {
        let path = path.as_ref();
        let report = |loss: Loss| {
            on_loss(loss.cause.in_file(path));
            Ok(())
        };
        replace_file(path, self.as_bytes(), report).map_err(|error| error.in_file(path))
    }
}

fn fill(buffer: &mut [u8], reader: &mut impl Read) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match reader.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(read) => filled += read,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}
