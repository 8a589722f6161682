//! The one place where an epoch replaces another. No code of the caller's runs under its lock.

use std::sync::Arc;

use super::epoch::{Epoch, EpochState};
use super::marks::Marks;
use super::membership::Membership;
use super::reader::Current;
use super::reclaim::{Account, Retired};
use super::sync::{Mutex, lock};
use crate::fork::PerProcess;
use crate::snapshot::Fingerprint;
use crate::worker::Messenger;

/// A list of replaced epochs is searched for unused ones while it is this short, and whenever it has doubled.
const SHORT_LIST: usize = 16;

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
    pub(super) marks: Marks,
}

pub(super) struct Publisher<T: Send + Sync + 'static> {
    /// `None` only while it is dropped.
    current: Option<Arc<Current<T>>>,
    state: PerProcess<Mutex<State<T>>>,
    pub(super) account: Account,
}

struct State<T> {
    /// The earlier epochs of the membership that is serving, so that no reader frees one. They own only their
    /// marks, so they can wait for a later change to free them, and need no thread.
    replaced: Vec<Arc<EpochState<T>>>,
    /// The length of `replaced` after it was last searched.
    swept_len: usize,
    hooks: Vec<Messenger<Published>>,
}

impl<T> Default for State<T> {
    fn default() -> Self {
        Self { replaced: Vec::new(), swept_len: 0, hooks: Vec::new() }
    }
}

impl<T> State<T> {
    fn keep(&mut self, replaced: Arc<EpochState<T>>) {
        self.replaced.push(replaced);
        if self.replaced.len() <= SHORT_LIST || self.replaced.len() >= 2 * self.swept_len {
            self.replaced.retain(|epoch| Arc::strong_count(epoch) > 1);
            self.swept_len = self.replaced.len();
        }
    }

    /// `last` is the last epoch of its membership.
    fn retire(&mut self, last: Arc<EpochState<T>>) -> Retired<T> {
        let membership = Arc::clone(&last.membership);
        let mut epochs = std::mem::take(&mut self.replaced);
        epochs.push(last);
        self.swept_len = 0;
        Retired { membership, epochs }
    }
}

impl<T: Send + Sync + 'static> Publisher<T> {
    pub(super) fn new(current: Arc<Current<T>>) -> Self {
        Self { current: Some(current), state: PerProcess::new(), account: Account::open() }
    }

    fn current(&self) -> &Current<T> {
        self.current.as_ref().expect("it serves until it is dropped")
    }

    /// Serves what `next` makes of the current epoch, if it makes anything, and returns the number of
    /// the epoch that is then serving.
    pub(super) fn publish<E>(
        &self,
        next: impl FnOnce(&EpochState<T>) -> Result<Option<Next<T>>, E>,
    ) -> Result<u64, E> {
        let state = self.state.get();
        let mut state = lock(&state);
        let Epoch(old) = self.current().load();
        let Some(Next { membership, marks }) = next(&old)? else { return Ok(old.number) };
        let keeps_members = Arc::ptr_eq(&membership, &old.membership);
        let new = EpochState::new(old.number + 1, membership, marks);
        let published = describe(&new);
        self.current().store(Arc::new(new));
        state.hooks.iter().for_each(|hook| hook.send(published));
        if keeps_members {
            state.keep(old);
        } else {
            let retired = state.retire(old);
            drop(state);
            self.account.retire(retired);
        }
        Ok(published.number)
    }

    /// The hook is told of the current epoch first, so that it misses nothing.
    pub(super) fn add_hook(&self, hook: Messenger<Published>) {
        let state = self.state.get();
        let mut state = lock(&state);
        hook.send(describe(&self.current().load().0));
        state.hooks.push(hook);
    }
}

fn describe<T>(epoch: &EpochState<T>) -> Published {
    Published {
        number: epoch.number,
        fingerprint: epoch.ring.fingerprint(),
        nodes: epoch.ring.nodes().len(),
        usable: epoch.marks.usable.count(),
    }
}

impl<T: Send + Sync + 'static> Drop for Publisher<T> {
    /// Readers may outlive every handle, and even then don't free the last epoch.
    fn drop(&mut self) {
        let Epoch(last) = self.current().load();
        self.current = None;
        let retired = lock(&self.state.get()).retire(last);
        self.account.close(retired);
    }
}
