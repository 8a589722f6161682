//! State that a forked child must not inherit.
//!
//! A child has its parent's memory and only one of its threads. A lock that another thread held at the
//! fork stays locked forever, and what it guards may be half changed. So such state is tagged with its
//! process, and a child that finds another's tag starts with empty state.

use std::process;
use std::sync::Arc;

use arc_swap::ArcSwapOption;

/// One `S` for each process, made on first use. Getting it takes no lock.
pub(crate) struct PerProcess<S: Default>(ArcSwapOption<Tagged<S>>);

struct Tagged<S> {
    process: u32,
    state: Arc<S>,
}

impl<S: Default> PerProcess<S> {
    pub(crate) const fn new() -> Self {
        Self(ArcSwapOption::const_empty())
    }

    pub(crate) fn get(&self) -> Arc<S> {
        let process = process::id();
        loop {
            let found = self.0.load_full();
            if let Some(own) = found.as_ref().filter(|found| found.process == process) {
                return Arc::clone(&own.state);
            }
            let fresh = Tagged { process, state: Arc::default() };
            self.0.compare_and_swap(&found, Some(Arc::new(fresh)));
            // The parent's state is not safe to drop either.
            std::mem::forget(found);
        }
    }
}

impl<S: Default> Drop for PerProcess<S> {
    fn drop(&mut self) {
        // In a child, this sets the parent's state aside.
        self.get();
    }
}
