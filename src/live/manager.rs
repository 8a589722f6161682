//! The epoch manager's handle, and its changes of membership. `health` has its marks.

use std::convert::Infallible;
use std::fmt;
use std::panic::resume_unwind;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::counts::Total;
use super::epoch::{Epoch, EpochState};
use super::marks::Marks;
use super::membership::{Departed, Interrupted, Membership, StateMaker};
use super::publisher::{Next, Published, Publisher};
use super::reader::{Current, Reader};
use super::turn::Turns;
use crate::error::Result;
use crate::fork::PerProcess;
use crate::node::Node;
use crate::policy::NodeSet;
use crate::snapshot::{Builder, Snapshot};
use crate::worker::{Messenger, guarded};

/// A ring whose membership changes while it serves.
///
/// Each change publishes a new [`Epoch`] atomically, and returns its number. Changes take turns, so
/// none is lost, and one that fails leaves the current epoch serving. Readers never wait for them.
/// A change of health waits for no rebuild.
///
/// A replaced snapshot is freed within about a second of its last use, and never by a reader. The data of a
/// node that has left is dropped on a background thread, where it may block, panic or change this ring.
/// Data that is left when the last handle goes is dropped with it.
///
/// Clones are handles to the same ring.
///
/// ```
/// use ringsnap::{Builder, Live};
///
/// let live = Live::new(Builder::new().nodes(["a", "b"]).build()?);
/// let mut reader = live.reader();
/// live.add("c")?;
/// live.remove("a")?;
/// live.mark_down("b")?;
/// let epoch = reader.load();
/// assert_eq!(epoch.number(), 4);
/// assert_eq!(epoch.pick("user:42")?.node().name(), "c");
/// # Ok::<(), ringsnap::Error>(())
/// ```
pub struct Live<T: Send + Sync + 'static = ()> {
    // Dropped before `writer`, which can then free the last epoch at once if no reader is left.
    current: Arc<Current<T>>,
    writer: Arc<Writer<T>>,
}

struct Writer<T: Send + Sync + 'static> {
    publisher: Publisher<T>,
    maker: StateMaker<T>,
    turns: PerProcess<Turns>,
    joins_down: AtomicBool,
}

/// The health with which new nodes start.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Joining {
    AsUsual,
    Down,
}

impl Live {
    /// Serves `ring` as epoch 1.
    pub fn new(ring: Snapshot) -> Self {
        Self::with_maker(ring, StateMaker::without_data())
    }
}

impl<T: Send + Sync + 'static> Live<T> {
    /// Serves `ring` with data for each node, such as a connection pool.
    ///
    /// `make_data` runs on the thread that changes the membership, for a node that is new or whose
    /// address has changed; other nodes keep their data. It may mark nodes, but it panics if it changes
    /// this ring's membership itself. If it panics, the change is not made; a follower reports that and
    /// tries again. Let data that can fail, such as a connection, be made on first use.
    ///
    /// ```
    /// use ringsnap::{Builder, Live};
    ///
    /// let ring = Builder::new().nodes(["a", "b"]).build()?;
    /// let live = Live::with_data(ring, |node| format!("pool for {}", node.name()));
    /// live.mark_down("a")?;
    /// assert_eq!(live.load().pick("user:42")?.data(), "pool for b");
    /// # Ok::<(), ringsnap::Error>(())
    /// ```
    pub fn with_data(ring: Snapshot, make_data: impl FnMut(&Node) -> T + Send + 'static) -> Self {
        Self::with_maker(ring, StateMaker::new(make_data))
    }

    fn with_maker(ring: Snapshot, maker: StateMaker<T>) -> Self {
        let states = maker.states(&ring, None, &Departed::default());
        let states = states.unwrap_or_else(|Interrupted { panic, made }| {
            made.into_iter().for_each(|data| _ = guarded(|| drop(data)));
            resume_unwind(panic)
        });
        let none_down = NodeSet::empty(states.len());
        let membership = Arc::new(Membership::new(ring, states, Arc::new(Total::new())));
        let marks = Marks::new(&membership.members, none_down);
        let current = Arc::new(Current::new(Arc::new(EpochState::new(1, membership, marks))));
        let publisher = Publisher::new(Arc::clone(&current));
        let writer = Writer { publisher, maker, turns: PerProcess::new(), joins_down: false.into() };
        Self { current, writer: Arc::new(writer) }
    }

    /// A reader, which is the fastest way to the current epoch. Keep one for each busy thread.
    ///
    /// A reader holds its last epoch until it loads again, so don't keep one in each task or connection,
    /// which may idle: call [`load`](Self::load) there, once for each request.
    pub fn reader(&self) -> Reader<T> {
        Reader::new(Arc::clone(&self.current))
    }

    /// The current epoch. It never blocks, but it touches a shared reference count.
    pub fn load(&self) -> Epoch<T> {
        self.current.load()
    }

    /// Tells `hook` of the current epoch, and then of each new one in order, whatever published it.
    ///
    /// The hook runs on a thread of its own until the ring's last handle is dropped, so it should hold
    /// none. It delays no change, and a panic loses only that call. If it falls thousands of epochs
    /// behind, it misses the oldest.
    ///
    /// # Errors
    /// If the thread cannot be started.
    pub fn on_publish(&self, hook: impl FnMut(Published) + Send + 'static) -> Result<()> {
        self.writer.publisher.add_hook(Messenger::spawn(hook)?);
        Ok(())
    }

    /// Serves `next`, which may be of any scheme.
    pub fn publish(&self, next: Snapshot) -> u64 {
        let Ok(number) = self.change_members::<Infallible>(Joining::AsUsual, |_| Ok(Some(next)));
        number
    }

    /// Serves `next` unless the same file is serving already.
    pub(super) fn publish_if_new(&self, next: &Snapshot) {
        let if_new = |ring: &Snapshot| Ok((ring.header() != next.header()).then(|| next.clone()));
        let Ok(_) = self.change_members::<Infallible>(Joining::AsUsual, if_new);
    }

    /// Builds and serves a change to the current nodes and options, as one epoch.
    ///
    /// `edit` gets [`Snapshot::to_builder`] of the current snapshot. Other changes of membership wait
    /// meanwhile.
    ///
    /// # Errors
    /// If `edit` or the build fails.
    ///
    /// # Panics
    /// If `edit` changes this ring's membership itself.
    pub fn update(&self, edit: impl FnOnce(Builder) -> Result<Builder>) -> Result<u64> {
        self.change_members(Joining::AsUsual, |ring| successor(ring, edit).map(Some))
    }

    /// Makes these the whole membership, as service discovery gives it. If that changes nothing, there
    /// is no new epoch.
    ///
    /// Nodes that stay keep their data, their counts and their marks. In a scheme that depends on the
    /// order of its list, a different order is a change, so give the nodes in a fixed one.
    ///
    /// In the HAProxy schemes, give each node an [id](Node::with_server_id). Nodes without one are numbered by
    /// their place in the list, as in HAProxy, so leaving one out moves the keys of all that follow it.
    ///
    /// # Errors
    /// If there is no node, or no ring can be built from the nodes. The current ones then keep serving.
    pub fn set_nodes(&self, nodes: impl IntoIterator<Item = impl Into<Node>>) -> Result<u64> {
        let wanted = Builder::new().nodes(nodes);
        self.change_members(Joining::AsUsual, |ring| {
            if wanted.has_the_nodes_of(ring) {
                return Ok(None);
            }
            let next = successor(ring, |next| Ok(next.with_nodes_of(wanted)))?;
            Ok((next.header() != ring.header()).then_some(next))
        })
    }

    /// Adds a node.
    ///
    /// # Errors
    /// If its name is taken, or it doesn't fit the scheme.
    pub fn add(&self, node: impl Into<Node>) -> Result<u64> {
        self.update(|next| Ok(next.node(node)))
    }

    /// Adds a node that is already marked down, so that it gets no key before it is ready.
    ///
    /// # Errors
    /// As for [`add`](Self::add).
    pub fn add_down(&self, node: impl Into<Node>) -> Result<u64> {
        let node = node.into();
        self.change_members(Joining::Down, |ring| successor(ring, |next| Ok(next.node(node))).map(Some))
    }

    /// Sets whether every node that joins from now on, by any change or follower, starts marked down.
    /// A health checker then brings it up. A node whose address changes counts as joining.
    pub fn set_joining_down(&self, down: bool) {
        self.writer.joins_down.store(down, Ordering::SeqCst);
    }

    /// Removes a node.
    ///
    /// # Errors
    /// If the name is unknown, or no node with a weight would be left.
    pub fn remove(&self, name: &str) -> Result<u64> {
        self.update(|next| next.remove(name))
    }

    /// Changes a node's weight.
    ///
    /// In `balanced`, the lightest node sets the table's size, and the table never shrinks: a weight of 0.01
    /// makes it a hundred times as large. For a slow start, build the ring with a [tolerance](Builder::tolerance).
    ///
    /// # Errors
    /// If the name is unknown, the weight doesn't fit the scheme, or every weight would be 0.
    pub fn reweight(&self, name: &str, weight: f64) -> Result<u64> {
        self.update(|next| next.reweight(name, weight))
    }

    /// Publishes the snapshot that `next` makes of the current one, if it makes any.
    fn change_members<E>(
        &self,
        joining: Joining,
        next: impl FnOnce(&Snapshot) -> Result<Option<Snapshot>, E>,
    ) -> Result<u64, E> {
        let Writer { publisher, maker, turns, joins_down } = &*self.writer;
        let turns = turns.get();
        let mut turn = turns.take();
        let old = self.load();
        let Some(ring) = next(&old)? else { return Ok(self.load().number()) };
        let old_members = &*old.0.members;
        turn.departed.note(old_members, &ring);
        let states = maker.states(&ring, Some(old_members), &turn.departed);
        let states = states.unwrap_or_else(|Interrupted { panic, made }| {
            publisher.account.discard(made);
            resume_unwind(panic)
        });
        let starts_down = joining == Joining::Down || joins_down.load(Ordering::SeqCst);
        let is_joiner = |id| old_members.namesake(ring.node(id)).is_none_or(|old| !old.is_same_server);
        let mut down = NodeSet::of(ring.nodes().len(), ring.ids().filter(|&id| starts_down && is_joiner(id)));
        let membership = Arc::new(Membership::new(ring, states, Arc::clone(&old_members.total)));
        drop(old);
        // Marks went on while the ring was built, so they are taken from the latest epoch.
        publisher.publish(|latest| {
            let names = latest.marks.down.ids().map(|id| latest.ring.node(id).name());
            names.filter_map(|name| membership.members.ring.find(name)).for_each(|id| down.set(id, true));
            Ok(Some(Next { marks: Marks::new(&membership.members, down), membership }))
        })
    }

    /// Publishes the marks that `next` makes from the current epoch, unless they are that epoch's own.
    pub(super) fn change_marks(&self, next: impl FnOnce(&EpochState<T>) -> Result<Marks>) -> Result<u64> {
        self.writer.publisher.publish(|epoch| {
            let marks = next(epoch)?;
            let is_change = marks.down != epoch.marks.down;
            Ok(is_change.then(|| Next { membership: Arc::clone(&epoch.membership), marks }))
        })
    }
}

fn successor(ring: &Snapshot, edit: impl FnOnce(Builder) -> Result<Builder>) -> Result<Snapshot> {
    edit(ring.to_builder())?.build()?.with_kernel(ring.kernel())
}

impl<T: Send + Sync + 'static> Clone for Live<T> {
    fn clone(&self) -> Self {
        Self { current: Arc::clone(&self.current), writer: Arc::clone(&self.writer) }
    }
}

impl<T: Send + Sync + 'static> fmt::Debug for Live<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Live").field(&self.load()).finish()
    }
}
