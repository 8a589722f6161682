//! The epoch manager, and the sources that feed it.
//!
//! An *epoch* is a [`membership`] and its [`marks`]. The membership is the snapshot with each node's
//! data and count of requests. It is costly to make, and all epochs share it until the nodes change. The
//! marks are a few bits for each node, and a change of health copies only those.
//!
//! Callers' code never runs where it could stop ours:
//!
//! | Code | Runs | So it can hold up |
//! |---|---|---|
//! | `make_data`, an `update` | on the thread that changes the membership | other such changes, but no mark and no reader |
//! | the drop of a node's data | on the threads of [`reclaim`] | nothing |
//! | `on_fault`, `on_publish` | on a thread of its own | its own later calls |

mod counts;
mod epoch;
mod feed;
mod file;
mod health;
mod manager;
mod marks;
mod membership;
#[cfg(test)]
mod model;
mod permit;
mod publisher;
mod reader;
mod reclaim;
mod sync;
mod turn;

pub use epoch::{Epoch, Member};
pub use feed::FollowerState;
#[cfg(feature = "etcd")]
pub(crate) use feed::{Feed, Following, Outlet, ToLive};
pub use file::{FileFollower, FileSource};
pub use health::Health;
pub use manager::Live;
pub use permit::Permit;
pub use publisher::Published;
pub use reader::Reader;
