//! The read side of the epoch manager.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::epoch::{Epoch, EpochState};
use super::sync::{ArcSwap, AtomicU64};

/// The epoch that is serving.
pub(super) struct Current<T> {
    state: ArcSwap<EpochState<T>>,
    /// Rises just before `state` changes, so a reader that finds its own number here is current.
    number: AtomicU64,
}

impl<T> Current<T> {
    pub(super) fn new(state: Arc<EpochState<T>>) -> Self {
        Self { number: state.number.into(), state: ArcSwap::new(state) }
    }

    pub(super) fn load(&self) -> Epoch<T> {
        Epoch(self.state.load_full())
    }

    pub(super) fn store(&self, state: Arc<EpochState<T>>) {
        self.number.store(state.number, Ordering::SeqCst);
        self.state.store(state);
    }
}

/// One thread's view of a [`Live`](crate::Live). It never blocks, and never frees an epoch.
///
/// It keeps the epoch that it last loaded alive. Readers that idle may each hold a different snapshot,
/// so keep one for each busy thread, and let tasks call [`Live::load`](crate::Live::load).
///
/// ```
/// use ringsnap::{Builder, Live};
///
/// let live = Live::new(Builder::new().nodes(["a", "b"]).build()?);
/// let mut reader = live.reader();
/// live.mark_down("a")?;
/// assert_eq!(reader.load().pick("user:42")?.node().name(), "b");
/// # Ok::<(), ringsnap::Error>(())
/// ```
pub struct Reader<T = ()> {
    current: Arc<Current<T>>,
    epoch: Epoch<T>,
    number: u64,
}

impl<T> Reader<T> {
    pub(super) fn new(current: Arc<Current<T>>) -> Self {
        let epoch = current.load();
        Self { current, number: epoch.number(), epoch }
    }

    /// The latest epoch. While nothing changes this is one load and one comparison.
    ///
    /// All lookups on the result see that one epoch. Clone it to keep it past the next call.
    #[inline(always)]
    pub fn load(&mut self) -> &Epoch<T> {
        if self.current.number.load(Ordering::Acquire) != self.number {
            self.refresh();
        }
        &self.epoch
    }

    #[cold]
    fn refresh(&mut self) {
        self.epoch = self.current.load();
        self.number = self.epoch.number();
    }
}

impl<T> Clone for Reader<T> {
    fn clone(&self) -> Self {
        Self::new(Arc::clone(&self.current))
    }
}

impl<T> fmt::Debug for Reader<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Reader").field(&self.epoch).finish()
    }
}
