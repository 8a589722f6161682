//! Exact facts about snapshots: shares, the cost of a failure, and what a change moves.

mod arcs;
mod balance;
mod diff;
mod failure;
mod identity;
mod partitions;
mod picture;
mod replica_diff;
mod warnings;

pub use arcs::HashRange;
pub use balance::Balance;
pub use diff::{Comparison, Diff, KeyDiff, MovedRange, Transfer};
pub use failure::Failure;
pub use identity::Identity;
pub use partitions::{Partitions, Partners};
pub use replica_diff::{PlannedChange, ReplicaChange, ReplicaComparison, ReplicaDiff};
