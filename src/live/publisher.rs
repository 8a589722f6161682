//! The one place where an epoch replaces another. No code of the caller's runs under its lock.

use std::sync::{Arc, Mutex};

use super::epoch::{Epoch, EpochState};
use super::health::Health;
use super::membership::Membership;
use super::reader::Current;
use super::reclaim::Reclaimer;
use crate::snapshot::Fingerprint;
use crate::worker::{Messenger, lock};

/// What [`Live::on_publish`](crate::Live::on_publish) is told of each epoch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Published {
    /// The epoch's number.
    pub number: u64,
    /// The fingerprint of its snapshot.
    pub fingerprint: Fingerprint,
    /// How many nodes it has.
    pub nodes: usize,
    /// How many of them can take keys: they have points, and are not down.
    pub usable: usize,
}

/// What the next epoch is to have.
pub(super) struct Next<T> {
    pub(super) membership: Arc<Membership<T>>,
    pub(super) health: Health,
}

pub(super) struct Publisher<T: Send + Sync + 'static> {
    /// `None` only while it is dropped.
    serving: Mutex<Option<Serving<T>>>,
    pub(super) reclaimer: Reclaimer<T>,
}

struct Serving<T> {
    current: Arc<Current<T>>,
    epoch: Arc<EpochState<T>>,
    hooks: Vec<Messenger<Published>>,
}

impl<T: Send + Sync + 'static> Publisher<T> {
    pub(super) fn new(current: Arc<Current<T>>) -> Self {
        let Epoch(epoch) = current.load();
        Self {
            serving: Some(Serving { current, epoch, hooks: Vec::new() }).into(),
            reclaimer: Reclaimer::new(),
        }
    }

    /// Serves what `next` makes of the current epoch, if it makes anything, and returns the number of
    /// the epoch that is then serving.
    pub(super) fn publish<E>(
        &self,
        next: impl FnOnce(&EpochState<T>) -> Result<Option<Next<T>>, E>,
    ) -> Result<u64, E> {
        let mut guard = lock(&self.serving);
        let serving = guard.as_mut().expect("it serves until it is dropped");
        let Some(Next { membership, health }) = next(&serving.epoch)? else {
            return Ok(serving.epoch.number);
        };
        let number = serving.epoch.number + 1;
        let changes_members = !Arc::ptr_eq(&membership, &serving.epoch.membership);
        let new = Arc::new(EpochState::new(number, membership, health));
        serving.current.store(Arc::clone(&new));
        serving.hooks.iter().for_each(|hook| hook.send(describe(&new)));
        self.reclaimer.retire(std::mem::replace(&mut serving.epoch, new), changes_members);
        drop(guard);
        self.reclaimer.tidy();
        Ok(number)
    }

    /// The hook is told of the current epoch first, so that it misses nothing.
    pub(super) fn add_hook(&self, hook: Messenger<Published>) {
        if let Some(serving) = &mut *lock(&self.serving) {
            hook.send(describe(&serving.epoch));
            serving.hooks.push(hook);
        }
    }
}

fn describe<T>(epoch: &EpochState<T>) -> Published {
    Published {
        number: epoch.number,
        fingerprint: epoch.ring.fingerprint(),
        nodes: epoch.ring.nodes().len(),
        usable: epoch.health.usable.count(),
    }
}

impl<T: Send + Sync + 'static> Drop for Publisher<T> {
    /// Readers may outlive every handle, and even then don't free the last epoch.
    fn drop(&mut self) {
        let serving = lock(&self.serving).take();
        if let Some(Serving { current, epoch, .. }) = serving {
            drop(current);
            self.reclaimer.retire(epoch, true);
            self.reclaimer.finish_here();
        }
    }
}
