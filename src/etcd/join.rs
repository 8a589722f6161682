//! Registering a node under a lease.

use std::sync::{Mutex, mpsc};
use std::time::Duration;

use super::Cluster;
use super::cluster::unreachable;
use super::members::value_of;
use super::network::{Network, Stopped};
use super::presence::Presence;
use crate::error::{Error, Result};
use crate::node::Node;
use crate::worker::{Messenger, Worker};

const LONGEST_TTL: Duration = Duration::from_secs(365 * 24 * 3600);

/// What [`Cluster::join`] reports.
#[derive(Debug)]
#[non_exhaustive]
pub enum JoinEvent {
    /// The node is registered: at first, or again after its lease had ended.
    #[non_exhaustive]
    Joined {
        /// The etcd revision at which it became a member.
        revision: u64,
    },
    /// etcd is unreachable or refuses, and is tried again; or someone else has changed the key.
    /// A fault that lasts is reported once.
    Fault(Error),
}

/// Keeps a node registered. Dropping it [leaves](Self::leave), and ignores any failure.
#[derive(Debug)]
#[must_use = "dropping a registration leaves the ring"]
pub struct Registration {
    worker: Worker,
    /// In a mutex only so that the registration is `Sync`.
    left: Mutex<mpsc::Receiver<Result<()>>>,
}

impl Registration {
    /// Removes the node at once, and blocks until etcd has answered.
    ///
    /// # Errors
    /// If no endpoint answers. The node then leaves when its lease ends.
    pub fn leave(self) -> Result<()> {
        drop(self.worker);
        let outcome = self.left.lock().ok().and_then(|left| left.try_recv().ok());
        outcome.unwrap_or_else(|| Err(unreachable("the lease's thread has not finished")))
    }
}

impl Cluster {
    /// Registers a node under a lease, keeps that alive, and registers again if it still expires.
    /// If this process dies, the node leaves after `ttl`, which is rounded up to whole seconds.
    ///
    /// It returns at once, and `on_event` reports when the node has joined. That runs on another thread than the
    /// one which renews the lease, so it may block or panic.
    ///
    /// The first registration takes the name from whoever has it, and a later one replaces no one. A key
    /// that someone else deletes or replaces is reported and never written again, which lets an operator take
    /// a node out.
    ///
    /// # Errors
    /// If the node is invalid, `ttl` is 0 or more than a year, or the thread cannot be started.
    pub fn join(
        &self,
        node: impl Into<Node>,
        ttl: Duration,
        on_event: impl FnMut(JoinEvent) + Send + 'static,
    ) -> Result<Registration> {
        if ttl.is_zero() || ttl > LONGEST_TTL {
            return Err(Error::option("a lease's time to live must be above 0 and within a year"));
        }
        let node = node.into();
        let key = format!("{}{}", self.prefix, node.name());
        let value = value_of(&node)?;
        let ttl = Duration::from_secs(ttl.as_secs_f64().ceil() as u64);
        let cluster = self.clone();
        let messenger = Messenger::spawn(on_event)?;
        let (done, left) = mpsc::channel();
        // Each step of leaving has a deadline, so the wait for the thread needs none.
        let worker = Network::spawn(Duration::MAX, move |network| {
            let mut presence = Presence::new(&cluster, key, value, ttl);
            let Err(Stopped) = network.run(presence.stay_for_ever(|event| messenger.send(event)));
            // No one listens if the registration was dropped.
            let _ = done.send(network.finish(presence.leave()));
        })?;
        Ok(Registration { worker, left: left.into() })
    }
}
