//! Choices beyond a key's owner: failover, replicas, bounded loads and staged rollouts.

mod bounded;
mod caveats;
mod lists;
mod native;
mod node_set;
mod precomputed;
mod rollout;
mod router;
mod usable;
mod zones;

pub use bounded::MaxLoad;
pub use native::NativeRouter;
pub(crate) use node_set::NodeSet;
pub use rollout::{Rollout, Stage};
pub use router::{Router, RouterBuilder};
pub(crate) use usable::{Usable, all_down};
