//! Opening a snapshot without copying it.

#![allow(unsafe_code)]

use std::fs::File;
use std::path::Path;

use super::Snapshot;
use super::container::Checksum;
use super::format::decode;
use crate::error::{Error, Result};
use crate::memory::Shared;

impl Snapshot {
    /// Maps a snapshot file and verifies its checksum. Processes that map one file share its memory.
    ///
    /// # Safety
    /// The file must not be written or truncated while the snapshot or a clone of it lives: that is
    /// undefined behaviour, and usually a `SIGBUS`. Replacing it by rename, as [`save`](Self::save)
    /// does, and deleting it are safe on a local file system. On NFS they are not if another client does
    /// them, because the server then frees the file that is mapped here.
    ///
    /// # Errors
    /// If the file cannot be mapped, is damaged, or is of a newer format.
    pub unsafe fn map(path: impl AsRef<Path>) -> Result<Self> {
        // SAFETY: the caller keeps the file unchanged.
        unsafe { map(path.as_ref(), Checksum::Verify) }
    }

    /// As [`map`](Self::map) without the checksum, so that its time doesn't grow with the points.
    ///
    /// A damaged file may then give wrong owners. Queries on it still stay in bounds, terminate, don't
    /// panic, and return valid ids.
    ///
    /// # Safety
    /// As for [`map`](Self::map).
    ///
    /// # Errors
    /// If the file cannot be mapped, its header or nodes are damaged, or it is of a newer format.
    pub unsafe fn map_unverified(path: impl AsRef<Path>) -> Result<Self> {
        // SAFETY: the caller keeps the file unchanged.
        unsafe { map(path.as_ref(), Checksum::Skip) }
    }
}

/// # Safety
/// As for [`Snapshot::map`].
unsafe fn map(path: &Path, checksum: Checksum) -> Result<Snapshot> {
    // SAFETY: the caller keeps the file unchanged.
    let bytes = File::open(path).and_then(|file| unsafe { Shared::map(&file) });
    let bytes = bytes.map_err(|cause| Error::io("map", cause));
    bytes.and_then(|bytes| decode(bytes, checksum)).map_err(|error| error.in_file(path))
}

/// How a [`FileSource`](crate::FileSource) loads each new file. Both ways verify it first.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    mapped: bool,
}

impl Access {
    /// By [`Snapshot::open`]. The file may be published in any way, even overwritten in place.
    pub fn copied() -> Self {
        Self { mapped: false }
    }

    /// By [`Snapshot::map`], so that the processes of a host share one copy.
    ///
    /// # Safety
    /// No file that is loaded with this may be written or truncated while a snapshot of it lives.
    /// Publish by rename, as [`Snapshot::save`] does, or by swapping a symbolic link. On NFS even that
    /// is unsafe from another client, so use [`copied`](Self::copied) there.
    pub unsafe fn mapped() -> Self {
        Self { mapped: true }
    }

    pub(crate) fn load(self, path: &Path) -> Result<Snapshot> {
        if !self.mapped {
            return Snapshot::open(path);
        }
        // SAFETY: whoever called `mapped` keeps the file unchanged.
        unsafe { Snapshot::map(path) }
    }
}
