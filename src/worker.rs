//! Background threads that end with their handles, and that callers' code can neither kill nor hold up.

use std::any::Any;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;
use std::{fmt, process};

use crate::error::{Error, Result};

/// How long a handle's drop waits for a thread that may be inside a caller's code.
pub(crate) const PATIENCE: Duration = Duration::from_secs(2);

/// The state behind the crate's locks is whole at every point where a caller's code can panic.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs a caller's code, and gives `None` if it panics. The panic hook has printed the cause by then.
pub(crate) fn guarded<T>(code: impl FnOnce() -> T) -> Option<T> {
    let outcome = catch_unwind(AssertUnwindSafe(code));
    // What a panic carries is the caller's too, and may panic again when it is dropped.
    outcome.map_err(|payload| catch_unwind(AssertUnwindSafe(|| drop(payload))).map_err(std::mem::forget)).ok()
}

pub(crate) struct Worker {
    /// Dropping it tells the thread to end.
    stop: Option<Box<dyn Any + Send + Sync>>,
    thread: Option<JoinHandle<()>>,
    /// It closes when the thread's work is done. It is in a mutex only so that the worker is `Sync`.
    done: Mutex<Receiver<()>>,
    patience: Duration,
    /// A forked child has the handle, and not the thread.
    process: u32,
}

impl Worker {
    /// A drop of the worker waits for the thread, for up to `patience`.
    pub(crate) fn spawn(
        name: &str,
        stop: impl Any + Send + Sync,
        patience: Duration,
        work: impl FnOnce() + Send + 'static,
    ) -> Result<Self> {
        let (working, done) = mpsc::channel();
        let thread = thread::Builder::new().name(name.into()).spawn(move || {
            work();
            drop(working);
        });
        let thread = thread.map_err(|cause| Error::io("start a thread", cause))?;
        Ok(Self {
            stop: Some(Box::new(stop)),
            thread: Some(thread),
            done: done.into(),
            patience,
            process: process::id(),
        })
    }

    pub(crate) fn is_running(&self) -> bool {
        self.process == process::id() && self.thread.as_ref().is_some_and(|thread| !thread.is_finished())
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let stop = self.stop.take();
        let Some(thread) = self.thread.take() else { return };
        if self.process != process::id() {
            // Signalling could take a lock that the fork caught held, or wake the parent's thread.
            return std::mem::forget((stop, thread));
        }
        drop(stop);
        // A callback may drop the handle on the thread itself, which cannot wait for itself.
        let is_own_thread = thread.thread().id() == thread::current().id();
        if !is_own_thread
            && lock(&self.done).recv_timeout(self.patience) == Err(mpsc::RecvTimeoutError::Disconnected)
        {
            // A panic there has been printed already.
            let _ = thread.join();
        }
    }
}

impl fmt::Debug for Worker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Worker").finish_non_exhaustive()
    }
}

/// If a callback is this many events behind, the oldest are dropped.
const MAX_WAITING_EVENTS: usize = 4096;

/// Hands events to a callback in order, on a thread of its own. Sending never waits for the callback,
/// and a panic in it loses only that event.
pub(crate) struct Messenger<E> {
    mailbox: Arc<Mailbox<E>>,
    _worker: Worker,
}

struct Mailbox<E> {
    contents: Mutex<Contents<E>>,
    changed: Condvar,
}

struct Contents<E> {
    events: VecDeque<E>,
    is_closed: bool,
}

/// Closes a mailbox when it is dropped. What is in it is still delivered.
struct Closer<E>(Arc<Mailbox<E>>);

impl<E> Drop for Closer<E> {
    fn drop(&mut self) {
        lock(&self.0.contents).is_closed = true;
        self.0.changed.notify_one();
    }
}

impl<E: Send + 'static> Messenger<E> {
    pub(crate) fn spawn(mut callback: impl FnMut(E) + Send + 'static) -> Result<Self> {
        let contents = Contents { events: VecDeque::new(), is_closed: false };
        let mailbox = Arc::new(Mailbox { contents: contents.into(), changed: Condvar::new() });
        let shared = Arc::clone(&mailbox);
        let work = move || {
            while let Some(event) = shared.receive() {
                guarded(|| callback(event));
            }
            guarded(|| drop(callback));
        };
        let worker = Worker::spawn("ringsnap-report", Closer(Arc::clone(&mailbox)), PATIENCE, work)?;
        Ok(Self { mailbox, _worker: worker })
    }

    pub(crate) fn send(&self, event: E) {
        let mut contents = lock(&self.mailbox.contents);
        if contents.events.len() == MAX_WAITING_EVENTS {
            contents.events.pop_front();
        }
        contents.events.push_back(event);
        self.mailbox.changed.notify_one();
    }
}

impl<E> Mailbox<E> {
    fn receive(&self) -> Option<E> {
        let is_idle = |contents: &mut Contents<E>| contents.events.is_empty() && !contents.is_closed;
        self.changed
            .wait_while(lock(&self.contents), is_idle)
            .unwrap_or_else(PoisonError::into_inner)
            .events
            .pop_front()
    }
}
