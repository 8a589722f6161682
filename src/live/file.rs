//! Following a snapshot file.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant, SystemTime};

use super::Live;
use super::feed::{Feed, FollowerState, Following, Outlet, ToLive};
use crate::error::{Error, ErrorKind, Result};
use crate::snapshot::{Access, HEADER_BYTES, Snapshot};
use crate::worker::{PATIENCE, Worker};

/// How long a refused file that seems unchanged is still read again. File times are too coarse to
/// show that a writer finished just after it was read.
const SETTLING: Duration = Duration::from_secs(2);

/// A snapshot file that is published again from time to time.
///
/// It polls by path, so it sees a rename, a swapped symbolic link (as in a Kubernetes ConfigMap)
/// and, with [`Access::copied`], an overwrite in place. A poll of an unchanged file reads 32 bytes.
///
/// A mount of the single file, such as a ConfigMap's `subPath`, stays on the file that it was made with,
/// and so never shows a replacement. Mount its folder.
///
/// ```
/// use std::time::Duration;
/// use ringsnap::{Access, Builder, FileSource, Live};
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("cache.ring");
/// # Builder::new().nodes(["a", "b"]).build()?.save(&path)?;
/// let mut source = FileSource::new(&path, Access::copied());
/// let live = Live::new(source.load()?);
/// let follower = source.follow(&live, Duration::from_millis(100), |fault| eprintln!("{fault}"))?;
/// // `live` keeps up with the file until `follower` is dropped.
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Debug)]
pub struct FileSource {
    path: PathBuf,
    access: Access,
    /// The header, with its checksum, of the snapshot that was last handed out.
    loaded: Vec<u8>,
    /// The file as it was last read and, while that is to be read again, when it was first refused.
    seen: Option<(Stamp, Option<Instant>)>,
    reported: Option<String>,
}

#[derive(Debug, PartialEq)]
struct Stamp {
    header: Vec<u8>,
    len: u64,
    modified: Option<SystemTime>,
    /// Tells a replacement from the file that it replaced, where the system has it.
    created: Option<SystemTime>,
}

impl Stamp {
    fn of(path: &Path) -> io::Result<Self> {
        // Opening a pipe would wait forever.
        let about = path.metadata()?;
        if !about.is_file() {
            return Err(io::Error::other("not a regular file"));
        }
        let mut header = Vec::new();
        File::open(path)?.take(HEADER_BYTES as u64).read_to_end(&mut header)?;
        Ok(Self { header, len: about.len(), modified: about.modified().ok(), created: about.created().ok() })
    }
}

/// Keeps a [`Live`] current with a file, until it is dropped.
#[derive(Debug)]
#[must_use = "dropping a follower stops it"]
pub struct FileFollower {
    following: Following,
}

impl FileFollower {
    /// Whether it is running, when it last succeeded, and its present fault.
    pub fn state(&self) -> FollowerState {
        self.following.state()
    }
}

impl FileSource {
    /// Reads nothing yet.
    pub fn new(path: impl Into<PathBuf>, access: Access) -> Self {
        Self { path: path.into(), access, loaded: Vec::new(), seen: None, reported: None }
    }

    /// Loads and verifies the file as it is now.
    ///
    /// # Errors
    /// If it is missing, damaged or half-written.
    pub fn load(&mut self) -> Result<Snapshot> {
        let ring = self.access.load(&self.path)?;
        self.loaded = ring.header().to_vec();
        Ok(ring)
    }

    /// The file's snapshot, if it differs from the one that was last returned.
    ///
    /// # Errors
    /// If it is missing, damaged or half-written. A fault that lasts is returned once.
    pub fn poll(&mut self) -> Result<Option<Snapshot>> {
        match self.load_if_changed() {
            Err(fault) if self.is_reported(&fault) => Ok(None),
            Err(fault) => {
                self.reported = Some(fault.to_string());
                Err(fault)
            }
            found => found,
        }
    }

    /// The fault that [`poll`](Self::poll) last returned, for as long as it lasts.
    pub fn fault(&self) -> Option<&str> {
        self.reported.as_deref()
    }

    fn is_reported(&self, fault: &Error) -> bool {
        self.reported.as_ref().is_some_and(|reported| *reported == fault.to_string())
    }

    fn load_if_changed(&mut self) -> Result<Option<Snapshot>> {
        let seen = self.seen.take();
        let stamp = Stamp::of(&self.path).map_err(|cause| Error::io("read", cause).in_file(&self.path))?;
        let refused_at = match seen.filter(|(seen, _)| *seen == stamp) {
            // The last of these reads begins after the time is up, however far apart the polls are.
            Some((_, Some(refused_at))) => Some(refused_at).filter(|at| at.elapsed() < SETTLING),
            Some(unchanged) => {
                self.seen = Some(unchanged);
                return Ok(None);
            }
            None => Some(Instant::now()),
        };
        let before = self.loaded.clone();
        match self.load() {
            Ok(ring) => {
                // The file may have changed again between the stamp and the load.
                self.seen = (stamp.header == self.loaded).then_some((stamp, None));
                self.reported = None;
                Ok((self.loaded != before).then_some(ring))
            }
            Err(fault) => {
                // Only the file's own faults are sure to last while it is unchanged.
                let lasting = matches!(fault.kind(), ErrorKind::Damaged | ErrorKind::Unsupported);
                self.seen = lasting.then_some((stamp, refused_at));
                Err(fault)
            }
        }
    }

    /// Polls on a thread of its own, and publishes each new snapshot to `live`. Through a fault the last
    /// good epoch keeps serving, and a publish that fails is tried again.
    ///
    /// Each fault goes to `on_fault` once. That runs on another thread, so it may block or panic.
    ///
    /// # Errors
    /// If a thread cannot be started.
    pub fn follow<T: Send + Sync + 'static>(
        mut self,
        live: &Live<T>,
        interval: Duration,
        on_fault: impl FnMut(Error) + Send + 'static,
    ) -> Result<FileFollower> {
        if self.loaded.is_empty() {
            self.loaded = live.load().header().to_vec();
        }
        let (stop, stopped) = mpsc::channel();
        let spawn = |feed| {
            Worker::spawn("ringsnap-file", stop, PATIENCE, move || self.work(feed, interval, &stopped))
        };
        Ok(FileFollower { following: Following::start(ToLive::new(live, on_fault)?, spawn)? })
    }

    fn work(mut self, mut feed: Feed<impl Outlet>, interval: Duration, stopped: &Receiver<()>) {
        let is_stopped_within = |wait| stopped.recv_timeout(wait) != Err(RecvTimeoutError::Timeout);
        loop {
            let found = self.poll();
            // A long load may have outlasted the handle.
            if is_stopped_within(Duration::ZERO) {
                return;
            }
            match found {
                Ok(Some(ring)) => feed.offer(ring, 0),
                Ok(None) if self.reported.is_none() => feed.confirm(),
                // The fault that was reported lasts.
                Ok(None) => {}
                Err(fault) => feed.fail(fault, true),
            }
            feed.retry();
            let until_retry = feed.next_retry().map(|due| due.saturating_duration_since(Instant::now()));
            if is_stopped_within(until_retry.map_or(interval, |wait| wait.min(interval))) {
                return;
            }
        }
    }
}
