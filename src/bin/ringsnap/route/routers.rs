//! Changing to a precomputed router once the input has shown that it is long enough to repay one.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use ringsnap::{Router, RouterBuilder};

/// After this many keys for each point, the plain router has lost about as much time as the table takes to make.
const KEYS_A_POINT: usize = 4;
/// A larger table would take more memory than a user expects of a stream's filter.
const MOST_IDS: usize = 1 << 24;

pub struct Routers {
    pub plain: Router,
    options: RouterBuilder,
    precomputed: OnceLock<Router>,
    routed_keys: AtomicUsize,
}

impl Routers {
    /// `options` are those of `plain`.
    pub fn new(plain: Router, options: RouterBuilder) -> Self {
        Self { plain, options, precomputed: OnceLock::new(), routed_keys: AtomicUsize::new(0) }
    }

    /// The router for the next so many keys. One thread makes the table, while the others go on without it.
    pub fn for_next(&self, keys: usize) -> &Router {
        let points = self.plain.snapshot().point_count();
        let before = self.routed_keys.fetch_add(keys, Ordering::Relaxed);
        let is_due = (before..before.saturating_add(keys)).contains(&(KEYS_A_POINT * points));
        if is_due && points.saturating_mul(self.plain.replicas()) <= MOST_IDS {
            // Without the memory for it, the plain router gives the same answers.
            if let Ok(router) = self.options.clone().precompute(true).build() {
                self.precomputed.get_or_init(|| router);
            }
        }
        self.precomputed.get().unwrap_or(&self.plain)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_is_made_only_for_a_long_input() {
        let ring = ringsnap::Builder::new().nodes(["a", "b", "c"]).build().unwrap();
        let options = ring.router().replicas(2);
        let routers = Routers::new(options.clone().build().unwrap(), options);
        assert!(std::ptr::eq(routers.for_next(KEYS_A_POINT * 480), &routers.plain));
        assert!(!std::ptr::eq(routers.for_next(1), &routers.plain));
    }
}
