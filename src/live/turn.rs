//! Changes of membership take turns. No mark waits for one.

use std::sync::atomic::Ordering::SeqCst;

use super::membership::Departed;
use super::sync::{AtomicUsize, Mutex, MutexGuard, lock, thread_number};

const NO_THREAD: usize = 0;

#[derive(Default)]
pub(super) struct Turns {
    /// Its lock is held through a whole change.
    departed: Mutex<Departed>,
    /// The number of the thread that holds that lock.
    holder: AtomicUsize,
}

/// The right to change the membership.
pub(super) struct Turn<'a> {
    pub(super) departed: MutexGuard<'a, Departed>,
    holder: &'a AtomicUsize,
}

impl Turns {
    /// A thread that waited for its own turn would wait forever, and every later change with it.
    pub(super) fn take(&self) -> Turn<'_> {
        let has_turn = self.holder.load(SeqCst) == thread_number();
        assert!(!has_turn, "a ring's membership was changed from within a change of its membership");
        let departed = lock(&self.departed);
        self.holder.store(thread_number(), SeqCst);
        Turn { departed, holder: &self.holder }
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.holder.store(NO_THREAD, SeqCst);
    }
}
