//! The atomics and locks that epochs and permits share between threads.
//!
//! In unit tests they are shuttle's, so that `model.rs` runs the real code under many schedules.

#[cfg(not(test))]
pub(super) use std::sync::atomic::{AtomicU64, AtomicUsize};
#[cfg(not(test))]
pub(super) use std::sync::{Mutex, MutexGuard};

#[cfg(not(test))]
pub(super) use arc_swap::ArcSwap;
#[cfg(test)]
pub(super) use modelled::*;

#[cfg(not(test))]
pub(super) use crate::worker::lock;

/// A number above 0 that no other thread has. Threads get them in sequence.
#[cfg(not(test))]
#[inline]
pub(super) fn thread_number() -> usize {
    static NEXT: AtomicUsize = AtomicUsize::new(1);
    thread_local! {
        static NUMBER: usize = NEXT.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
    }
    NUMBER.with(|&number| number)
}

#[cfg(test)]
mod modelled {
    use std::sync::Arc;

    pub use shuttle::sync::atomic::{AtomicU64, AtomicUsize};
    pub use shuttle::sync::{Mutex, MutexGuard};

    pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
        mutex.lock().unwrap()
    }

    pub fn thread_number() -> usize {
        1 + usize::from(shuttle::current::me())
    }

    /// Each load and store is one step, at which shuttle may switch threads.
    pub struct ArcSwap<T>(Mutex<Arc<T>>);

    impl<T> ArcSwap<T> {
        pub fn new(value: Arc<T>) -> Self {
            Self(Mutex::new(value))
        }

        pub fn load_full(&self) -> Arc<T> {
            Arc::clone(&lock(&self.0))
        }

        pub fn store(&self, value: Arc<T>) {
            *lock(&self.0) = value;
        }
    }
}
