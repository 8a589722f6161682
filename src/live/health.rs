//! Marking nodes down and up, with no rebuild.

use super::manager::Live;
use super::marks::Marks;
use crate::error::Result;
use crate::policy::NodeSet;

/// What a health check found, for [`Live::set_health`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Health {
    /// The node takes its keys.
    Up,
    /// Its keys go to the next node that is up.
    Down,
}

impl<T: Send + Sync + 'static> Live<T> {
    /// Makes [`Epoch::pick`](crate::Epoch::pick) and the epoch's other lookups skip a node, with no rebuild. The
    /// mark lasts until [`mark_up`](Self::mark_up), or until the node leaves.
    ///
    /// It takes a short lock and allocates, so it belongs in a health checker and not in every request.
    /// Marking a node twice makes no new epoch.
    ///
    /// # Errors
    /// If the name is unknown.
    pub fn mark_down(&self, name: &str) -> Result<u64> {
        self.mark(name, Health::Down)
    }

    /// Undoes [`mark_down`](Self::mark_down).
    ///
    /// # Errors
    /// If the name is unknown.
    pub fn mark_up(&self, name: &str) -> Result<u64> {
        self.mark(name, Health::Up)
    }

    /// Marks only these nodes, as one epoch. If that changes nothing, there is no new epoch.
    ///
    /// This suits a health checker that runs apart from service discovery. A node that has left since it was
    /// checked is ignored, and one that has joined keeps its mark. If a name is repeated, the last one counts.
    ///
    /// ```
    /// use ringsnap::{Builder, Health, Live};
    ///
    /// let live = Live::new(Builder::new().nodes(["a", "b"]).build()?);
    /// live.set_health([("a", Health::Down), ("b", Health::Up), ("gone", Health::Down)])?;
    /// assert_eq!(live.load().pick("user:42")?.node().name(), "b");
    /// # Ok::<(), ringsnap::Error>(())
    /// ```
    ///
    /// # Errors
    /// None at present.
    pub fn set_health(&self, results: impl IntoIterator<Item = (impl AsRef<str>, Health)>) -> Result<u64> {
        // The iterator and `as_ref` are the caller's code, so they run before the lock is taken.
        let results: Vec<_> = results.into_iter().collect();
        let results: Vec<_> = results.iter().map(|(name, health)| (name.as_ref(), *health)).collect();
        self.change_marks(|epoch| {
            let mut down = epoch.marks.down.clone();
            for (name, health) in results {
                if let Some(id) = epoch.ring.find(name) {
                    down.set(id, health == Health::Down);
                }
            }
            Ok(Marks::new(&epoch.members, down))
        })
    }

    /// Marks exactly these nodes down and all others up, as one epoch. If that changes nothing, there
    /// is no new epoch.
    ///
    /// If the membership can change during a round of checks, use [`set_health`](Self::set_health). This
    /// method would mark an unchecked joiner up.
    ///
    /// ```
    /// # let live = ringsnap::Live::new(ringsnap::Builder::new().nodes(["a", "b", "c"]).build()?);
    /// live.set_down(["a", "b"])?;
    /// assert_eq!(live.load().pick("user:42")?.node().name(), "c");
    /// # Ok::<(), ringsnap::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a name is unknown. No mark is changed then.
    pub fn set_down(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<u64> {
        // As in `set_health`, the caller's code runs before the lock is taken.
        let names: Vec<_> = names.into_iter().collect();
        let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
        self.change_marks(|epoch| {
            let mut down = NodeSet::empty(epoch.ring.nodes().len());
            for name in names {
                down.set(epoch.ring.require(name)?, true);
            }
            Ok(Marks::new(&epoch.members, down))
        })
    }

    fn mark(&self, name: &str, health: Health) -> Result<u64> {
        self.change_marks(|epoch| {
            let id = epoch.ring.require(name)?;
            Ok(epoch.marks.with_mark(&epoch.members, id, health == Health::Down))
        })
    }
}
