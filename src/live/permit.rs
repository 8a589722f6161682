//! Bounded loads for requests in flight.
//!
//! The total rises before a node's count and falls after it, so it is never below their sum. The caps
//! add up to the total or more, and the request that is choosing has no node yet, so some node is under
//! its cap. A lap of the ring fails only if other requests began or ended meanwhile.

use std::fmt;
use std::sync::Arc;

use super::counts::{Lane, Total};
use super::membership::Anchor;
use super::{Epoch, Member};
use crate::error::{Error, ErrorKind, Result};
use crate::node::NodeId;
use crate::policy::{MaxLoad, all_down};

/// After this many points whose nodes are full, checking each node once is cheaper than walking on.
const HOPEFUL_STEPS: usize = 64;

/// A request in flight on a node, from [`Epoch::acquire`]. Dropping it ends the request.
///
/// It keeps its node and the node's data alive, so it stays valid if the node is removed meanwhile.
///
/// ```
/// use ringsnap::{Builder, Live, MaxLoad};
///
/// let epoch = Live::new(Builder::new().nodes(["a", "b"]).build()?).load();
/// let permit = epoch.acquire("user:42", MaxLoad::new(1.25)?)?;
/// println!("send the request to {}", permit.member().node().name());
/// assert_eq!(epoch.in_flight(), 1);
/// drop(permit);
/// assert_eq!(epoch.in_flight(), 0);
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[must_use = "dropping a permit releases it"]
pub struct Permit<T = ()> {
    anchor: Arc<Anchor<T>>,
    id: NodeId,
    lane: Lane,
}

impl<T> Epoch<T> {
    /// Counts a request on the first node of the key's walk that is up and under its cap:
    /// `ceil(factor * (in flight + 1) * share)`, where `share` is the node's part of the weight that
    /// is up. It neither locks nor allocates.
    ///
    /// Counts carry across epochs by name, and the total includes requests on nodes that have since
    /// gone down or left.
    ///
    /// Under concurrency, counts are exact, and a node's count never rises above the cap for a total
    /// that was true at some moment of the call, where the total includes calls that are still
    /// choosing. Nothing is evicted, so a node can be over the cap of a total that has since fallen.
    /// A node is skipped only if it was at its cap when it was looked at, for a total that may lack
    /// the requests which began or ended during the call.
    ///
    /// The time grows with the full nodes that a hot key's walk passes. The manual's page on balance has a remedy.
    ///
    /// ```
    /// use ringsnap::{Builder, Live, MaxLoad};
    ///
    /// let epoch = Live::new(Builder::new().nodes(["a", "b"]).build()?).load();
    /// let first = epoch.acquire("hot key", MaxLoad::new(1.0)?)?;
    /// let second = epoch.acquire("hot key", MaxLoad::new(1.0)?)?;
    /// assert_ne!(first.member().id(), second.member().id());
    /// drop((first, second));
    /// assert_eq!(epoch.in_flight(), 0);
    /// # Ok::<(), ringsnap::Error>(())
    /// ```
    ///
    /// # Errors
    /// If every node is down.
    #[inline]
    pub fn acquire(&self, key: impl AsRef<[u8]>, max_load: MaxLoad) -> Result<Permit<T>> {
        self.acquire_hash(self.hash(key), max_load)
    }

    /// As [`acquire`](Self::acquire), from a [hash](crate::Snapshot::hash).
    ///
    /// # Errors
    /// If every node is down.
    pub fn acquire_hash(&self, hash: u64, max_load: MaxLoad) -> Result<Permit<T>> {
        let owner = self.0.marks.usable.first(self, hash).ok_or_else(all_down)?;
        let mut choice = Choice::begin(self, max_load);
        let mut taker = Some(owner).filter(|&id| choice.admit(id));
        loop {
            if let Some(id) = taker {
                return Ok(choice.into_permit(id));
            }
            taker = self.0.marks.usable.candidates(self, hash).find(|&id| choice.admit(id));
            choice.forget_total();
        }
    }

    /// As [`acquire`](Self::acquire), among the nodes for which `is_allowed` is true. That lets a retry
    /// be counted on a node that it has not tried.
    ///
    /// If all those nodes are at their caps, their shares are taken among them alone, so one always has
    /// room. `is_allowed` is asked only of nodes that are up, and may be asked of one several times.
    ///
    /// ```
    /// use ringsnap::{Builder, Live, MaxLoad};
    ///
    /// let epoch = Live::new(Builder::new().nodes(["a", "b"]).build()?).load();
    /// let max_load = MaxLoad::new(1.25)?;
    /// let failed = epoch.acquire("user:42", max_load)?.member().id();
    /// let retry = epoch.acquire_where("user:42", max_load, |member| member.id() != failed)?;
    /// assert_ne!(retry.member().id(), failed);
    /// # Ok::<(), ringsnap::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`ErrorKind::NoNodes`] if no node that is up is allowed.
    #[inline]
    pub fn acquire_where(
        &self,
        key: impl AsRef<[u8]>,
        max_load: MaxLoad,
        is_allowed: impl FnMut(&Member<'_, T>) -> bool,
    ) -> Result<Permit<T>> {
        self.acquire_hash_where(self.hash(key), max_load, is_allowed)
    }

    /// As [`acquire_where`](Self::acquire_where), from a [hash](crate::Snapshot::hash).
    ///
    /// # Errors
    /// [`ErrorKind::NoNodes`] if no node that is up is allowed.
    pub fn acquire_hash_where(
        &self,
        hash: u64,
        max_load: MaxLoad,
        mut is_allowed: impl FnMut(&Member<'_, T>) -> bool,
    ) -> Result<Permit<T>> {
        let usable = &self.0.marks.usable;
        if usable.count() == 0 {
            return Err(all_down());
        }
        let mut is_allowed = |id| is_allowed(&self.member_at(id));
        let mut choice = Choice::begin(self, max_load);
        let mut steps = HOPEFUL_STEPS;
        loop {
            if let Some(id) =
                usable.candidates(self, hash).take(steps).find(|&id| is_allowed(id) && choice.admit(id))
            {
                return Ok(choice.into_permit(id));
            }
            choice.forget_total();
            choice.make_room_among(usable.nodes().ids().filter(|&id| is_allowed(id)))?;
            steps = usize::MAX;
        }
    }
}

/// A request that is counted in the total, and has no node yet. Dropping it takes it out again.
struct Choice<'a, T> {
    epoch: &'a Epoch<T>,
    total: &'a Total,
    lane: Lane,
    max_load: MaxLoad,
    /// The weight that shares are parts of.
    whole_weight: f64,
    /// The total, once it has been read from every lane.
    known_total: Option<u64>,
}

impl<'a, T> Choice<'a, T> {
    #[inline]
    fn begin(epoch: &'a Epoch<T>, max_load: MaxLoad) -> Self {
        let total = &*epoch.0.members.total;
        Self {
            epoch,
            total,
            lane: total.begin(),
            max_load,
            whole_weight: epoch.0.marks.usable_weight,
            known_total: None,
        }
    }

    #[inline]
    fn admit(&mut self, id: NodeId) -> bool {
        self.epoch.0.members.nodes[id.index()].in_flight.raise_if(|count| self.has_room(id, count))
    }

    /// Other threads' lanes are read only if this one's own requests don't make enough room.
    #[inline]
    fn has_room(&mut self, id: NodeId, count: u64) -> bool {
        if count == 0 {
            return true;
        }
        let share = self.epoch.0.members.weights[id.index()] / self.whole_weight;
        let is_under_cap = |total| count < self.max_load.cap(total, share);
        if self.known_total.is_none() && is_under_cap(self.total.in_lane(self.lane)) {
            return true;
        }
        is_under_cap(*self.known_total.get_or_insert_with(|| self.total.get()))
    }

    fn forget_total(&mut self) {
        self.known_total = None;
    }

    /// If none of these nodes is under its cap, gives them the whole of the shares.
    fn make_room_among(&mut self, allowed: impl Iterator<Item = NodeId>) -> Result<()> {
        let members = &self.epoch.0.members;
        self.whole_weight = self.epoch.0.marks.usable_weight;
        let mut allowed_weight = 0.0;
        for id in allowed {
            if self.has_room(id, members.nodes[id.index()].in_flight.get()) {
                return Ok(());
            }
            allowed_weight += members.weights[id.index()];
        }
        if allowed_weight == 0.0 {
            return Err(Error::new(ErrorKind::NoNodes, "no node that is up is left to try"));
        }
        self.whole_weight = allowed_weight;
        Ok(())
    }

    #[inline]
    fn into_permit(self, id: NodeId) -> Permit<T> {
        let permit = Permit { anchor: self.epoch.0.membership.anchor(self.lane), id, lane: self.lane };
        // The permit ends the request from here on.
        std::mem::forget(self);
        permit
    }
}

impl<T> Drop for Choice<'_, T> {
    fn drop(&mut self) {
        self.total.end(self.lane);
    }
}

impl<T> Permit<T> {
    /// The node that the request is counted on.
    pub fn member(&self) -> Member<'_, T> {
        Member::new(&self.anchor.0, self.id, false)
    }
}

impl<T> Drop for Permit<T> {
    #[inline]
    fn drop(&mut self) {
        let members = &self.anchor.0;
        members.nodes[self.id.index()].in_flight.lower();
        members.total.end(self.lane);
    }
}

impl<T> fmt::Debug for Permit<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Permit").field(&self.member()).finish()
    }
}
