//! The deep check of a snapshot and of the kernels on it.

use super::Snapshot;
use super::container::Checksum;
use super::fingerprint::summarise;
use super::format::decode;
use crate::error::{Error, Result};
use crate::index::{Index, Kernel, Reference};
use crate::node::NodeId;

/// What [`Snapshot::verify`] checked.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verification {
    /// The kernels that were compared with the reference: all that this CPU can run.
    pub kernels: Vec<Kernel>,
    /// How many hashes went through each of them.
    pub hashes: u64,
}

impl Snapshot {
    /// Checks the checksum, then the points against the fingerprint, then single lookups and every
    /// kernel against the reference: at each point, one before it, one after it, and at both ends
    /// of the hash space. It also tries each place where the layout could change its answer, so a
    /// snapshot that passes gives the reference's owner for every hash. Last, it checks the unused
    /// places of the index, which replica lists can read.
    ///
    /// It needs 16 bytes for each point.
    ///
    /// # Errors
    /// The first fault found.
    pub fn verify(&self) -> Result<Verification> {
        let stored = decode(self.contents.bytes.clone(), Checksum::Verify)?;
        let reference = stored.index.reference()?;
        let points = reference.points();
        let (fingerprint, counts) = summarise(self.config(), self.nodes(), points.iter().copied());
        if !points.is_sorted_by_key(|point| point.hash) {
            return Err(Error::damaged("its points are out of order"));
        }
        if fingerprint != self.fingerprint() || counts != self.points_by_node() {
            return Err(Error::damaged("its points do not match its fingerprint and counts"));
        }

        let kernels = Kernel::ALL
            .iter()
            .copied()
            .filter(|&kernel| kernel != Kernel::Reference && kernel.is_available());
        let indexes =
            kernels.clone().map(|kernel| stored.index.with_kernel(kernel)).collect::<Result<Vec<_>>>()?;
        let around_points = points.iter().flat_map(|point| point.neighbourhood());
        let mut hashes =
            [0, u64::MAX].into_iter().chain(around_points).chain(stored.index.breakpoints()).peekable();
        let mut checked = 0;
        while hashes.peek().is_some() {
            let batch: Vec<_> = hashes.by_ref().take(6000).collect();
            compare(&indexes, &reference, &batch)?;
            checked += batch.len() as u64;
        }
        stored.index.check_lines(&reference)?;
        Ok(Verification { kernels: kernels.collect(), hashes: checked })
    }
}

fn compare(indexes: &[Index], reference: &Reference, hashes: &[u64]) -> Result<()> {
    let wanted: Vec<_> = hashes.iter().map(|&hash| reference.route(hash)).collect();
    let mut batch = vec![NodeId::default(); hashes.len()];
    for index in indexes {
        index.route_hashes(hashes, &mut batch);
        for ((&hash, &wanted), &batched) in hashes.iter().zip(&wanted).zip(&batch) {
            let single = index.route(hash);
            if (single, batched) != (wanted, wanted) {
                return Err(Error::damaged(format!(
                    "hash {hash:#018x} belongs to node {}, but the {} kernel gives {} and a single lookup {}",
                    wanted.0,
                    index.kernel(),
                    batched.0,
                    single.0
                )));
            }
        }
    }
    Ok(())
}
