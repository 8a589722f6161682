//! Choices beyond a key's owner: failover, replicas, bounded loads and staged rollouts.

mod bounded;
mod caveats;
mod rollout;
mod router;
mod usable;
mod zones;

pub use bounded::MaxLoad;
pub use rollout::{Rollout, Stage};
pub use router::{Router, RouterBuilder};
pub(crate) use usable::{Usable, all_down};
