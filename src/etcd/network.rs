//! A thread with a private runtime, in which only the steps that talk to etcd run.
//!
//! Callers' code runs between those steps. Inside the runtime it could not block on a future or a channel,
//! and a task that it spawned would end with the follower.

use std::sync::mpsc;
use std::time::Duration;

use tokio::runtime::{Builder, Runtime};
use tokio::sync::watch;

use crate::error::{Error, Result};
use crate::worker::Worker;

pub(super) struct Network {
    runtime: Runtime,
    /// It closes when the worker is dropped.
    stop: watch::Receiver<()>,
}

/// The worker has been dropped.
pub(super) struct Stopped;

impl Network {
    /// Runs `work` on a thread of its own, because the caller's may already be in a runtime. A drop of the
    /// worker waits for up to `patience`.
    pub(super) fn spawn(patience: Duration, work: impl FnOnce(&Self) + Send + 'static) -> Result<Worker> {
        let (stopper, stop) = watch::channel(());
        let (started, outcome) = mpsc::channel();
        let worker = Worker::spawn("ringsnap-etcd", stopper, patience, move || {
            match Builder::new_current_thread().enable_all().build() {
                Ok(runtime) => {
                    drop(started);
                    let network = Self { runtime, stop };
                    work(&network);
                    // This doesn't wait for a name lookup that hangs.
                    network.runtime.shutdown_background();
                }
                Err(cause) => drop(started.send(Error::io("start a runtime", cause))),
            }
        })?;
        outcome.recv().map_or(Ok(worker), Err)
    }

    /// Runs a step until it ends or the worker is dropped.
    pub(super) fn run<T>(&self, step: impl Future<Output = T>) -> Result<T, Stopped> {
        let mut stop = self.stop.clone();
        self.finish(async {
            tokio::select! {
                biased;
                _ = stop.changed() => Err(Stopped),
                outcome = step => Ok(outcome),
            }
        })
    }

    /// Runs a step to its end, even after the worker has been dropped.
    pub(super) fn finish<T>(&self, step: impl Future<Output = T>) -> T {
        self.runtime.block_on(step)
    }
}
