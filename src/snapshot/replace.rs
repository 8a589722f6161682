//! Replacing a file atomically, by one that the same people can read.

use std::fs::{self, File, Metadata};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// The system follows no longer a chain of links either.
const MAX_LINKS: usize = 64;

/// Something of the old file's access that the new one cannot have.
pub(super) struct Loss {
    pub(super) cause: Error,
    pub(super) is_readable_by_all: bool,
}

/// `on_loss` may refuse a loss, and the old file then stays.
pub(super) fn replace_file(path: &Path, bytes: &[u8], on_loss: impl FnMut(Loss) -> Result<()>) -> Result<()> {
    let failed = |action| move |cause| Error::io(action, cause);
    let old = match fs::metadata(path) {
        Ok(old) if old.is_file() => Some(old),
        Ok(_) => return Err(Error::io("replace it", io::Error::other("not a regular file"))),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => None,
        Err(cause) => return Err(Error::io("replace it", cause)),
    };
    let path = &behind_links(path).map_err(failed("replace it"))?;
    let folder = folder_of(path);
    // tempfile's own files are private to their owner.
    let mut new = tempfile::Builder::new()
        .prefix(".ringsnap-")
        .suffix(".tmp")
        .make_in(folder, |path| File::create_new(path))
        .map_err(failed("create a file in its folder"))?;
    if let Some(old) = old {
        copy_access(path, &old, new.as_file(), on_loss)?;
        new.as_file().set_permissions(old.permissions()).map_err(failed("keep its permissions"))?;
    }
    new.as_file_mut().write_all(bytes).map_err(failed("write"))?;
    new.as_file().sync_all().map_err(failed("sync"))?;
    new.persist(path).map_err(|failure| Error::io("replace it", failure.error))?;
    if cfg!(unix) {
        File::open(folder).and_then(|folder| folder.sync_all()).map_err(failed("sync its folder"))?;
    }
    Ok(())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Where a write to `path` would land. Unlike `canonicalize`, this needs no file there yet.
///
/// A link such as `/dev/stdout` leads to whatever file the process has open, which the caller never
/// named and which must not be replaced.
fn behind_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let lists_descriptors = |folder: PathBuf| {
            folder.ends_with("fd") && (folder.starts_with("/proc") || folder.starts_with("/dev"))
        };
        if folder_of(&path).canonicalize().is_ok_and(lists_descriptors) {
            return Err(io::Error::other("it stands for an open file, and is not a file's own name"));
        }
        let Ok(target) = fs::read_link(&path) else { break };
        path = folder_of(&path).join(target);
    }
    Ok(path)
}

#[cfg(unix)]
fn copy_access(
    path: &Path,
    old: &Metadata,
    new: &File,
    mut on_loss: impl FnMut(Loss) -> Result<()>,
) -> Result<()> {
    use std::os::unix::fs::{MetadataExt, fchown};
    const READ_BY_ALL: u32 = 0o444;
    let is_readable_by_all = old.mode() & READ_BY_ALL == READ_BY_ALL;
    let made = new.metadata().map_err(|cause| Error::io("read its replacement's owner", cause))?;
    let mut keep = |what: String, outcome: io::Result<()>| {
        outcome.or_else(|cause| {
            on_loss(Loss { cause: Error::io(&format!("keep its {what}"), cause), is_readable_by_all })
        })
    };
    // A user who may not give a file away may still give it to a group of theirs, so these are apart.
    if old.gid() != made.gid() {
        keep(format!("group, {}", old.gid()), fchown(new, None, Some(old.gid())))?;
    }
    keep("access control list".into(), copy_acl(path, new))?;
    if old.uid() != made.uid() {
        keep(format!("owner, {}", old.uid()), fchown(new, Some(old.uid()), None))?;
    }
    Ok(())
}

#[cfg(not(unix))]
fn copy_access(_: &Path, _: &Metadata, _: &File, _: impl FnMut(Loss) -> Result<()>) -> Result<()> {
    Ok(())
}

#[cfg(target_os = "linux")]
fn copy_acl(old: &Path, new: &File) -> io::Result<()> {
    use rustix::fs::{XattrFlags, fremovexattr, fsetxattr, getxattr};
    use rustix::io::Errno;
    const NAME: &str = "system.posix_acl_access";
    const LONGEST_VALUE: usize = 1 << 16;
    let mut list = vec![0; LONGEST_VALUE];
    match getxattr(old, NAME, &mut list[..]) {
        Ok(len) => Ok(fsetxattr(new, NAME, &list[..len], XattrFlags::empty())?),
        // The new file may have been given the folder's default list, which the old one lacks.
        Err(Errno::NODATA) => match fremovexattr(new, NAME) {
            Ok(()) | Err(Errno::NODATA | Errno::NOTSUP) => Ok(()),
            Err(cause) => Err(cause.into()),
        },
        Err(Errno::NOTSUP) => Ok(()),
        Err(cause) => Err(cause.into()),
    }
}

#[cfg(all(unix, not(target_os = "linux")))]
fn copy_acl(_: &Path, _: &File) -> io::Result<()> {
    Ok(())
}
