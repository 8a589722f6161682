//! The batch kernels, and the choice among them.
//!
//! A kernel searches a line by subtracting the query's offset from all sixteen words. That wraps the
//! earlier words to large numbers and leaves the codes alone, so the answer is in the unsigned
//! minimum, whatever the order of the slots.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod batch;
mod marked;
#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;
mod probe;
#[cfg(not(target_arch = "aarch64"))]
mod signed;

use std::fmt;
use std::str::FromStr;

pub(super) use batch::{find_starts, route_each};

use super::lines::{Code, Geometry, Line, Lines};
use super::tree::Tree;
use crate::cpu::Simd;
use crate::error::{Error, ErrorKind, Result};
use crate::names::by_name;
use crate::node::NodeId;

/// The fewest queries that a kernel searches together.
const LANES: usize = 8;
/// Descents of the tree that are in flight together, to hide each other's cache misses.
pub(super) const FLIGHT: usize = 64;

/// The code that hashes batches and searches a snapshot. Every kernel gives the same answers.
///
/// A snapshot starts on the fastest one that the CPU has; see
/// [`Snapshot::with_kernel`](crate::Snapshot::with_kernel).
///
/// ```
/// use ringsnap::{Builder, Kernel};
///
/// let ring = Builder::new().nodes(["a", "b", "c"]).build()?;
/// assert_eq!(ring.with_kernel(Kernel::Reference)?.route("user:42"), ring.route("user:42"));
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kernel {
    /// 256-bit vectors, on x86-64 CPUs that have AVX2.
    Avx2,
    /// 128-bit vectors of the target that the crate was compiled for, such as SSE2 or NEON.
    Portable,
    /// A plain binary search over a sorted copy of the points, for checking the others.
    Reference,
    /// 512-bit vectors, on x86-64 CPUs that have AVX-512 with VBMI2: from Intel's Ice Lake and AMD's Zen 4 on.
    Avx512,
}

impl Kernel {
    /// Every kernel, the fastest first, whether or not this CPU can run it.
    pub const ALL: &[Self] = &[Self::Avx512, Self::Avx2, Self::Portable, Self::Reference];

    /// Whether this CPU can run the kernel.
    pub fn is_available(self) -> bool {
        Simd::for_kernel(self).is_ok()
    }

    /// The name that the command uses, and that `parse` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Avx512 => "avx512",
            Self::Avx2 => "avx2",
            Self::Portable => "portable",
            Self::Reference => "reference",
        }
    }
}

impl fmt::Display for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Kernel {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        by_name("kernel", name, Self::ALL, Self::name)
    }
}

impl Simd {
    /// `None` for the reference, which has no vectors.
    pub(super) fn for_kernel(kernel: Kernel) -> Result<Option<Self>> {
        match Self::available().find(|simd| simd.kernel() == kernel) {
            None if kernel != Kernel::Reference => {
                Err(Error::new(ErrorKind::Unsupported, format!("this CPU cannot run the {kernel} kernel")))
            }
            simd => Ok(simd),
        }
    }

    pub(super) fn kernel(self) -> Kernel {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => Kernel::Avx512,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => Kernel::Avx2,
            Self::Portable => Kernel::Portable,
        }
    }

    /// The code of the first word of `line` at or after `offset`. One lookup gains nothing from 512 bits, and the
    /// first such instructions after a pause are slow.
    #[inline(always)]
    pub(super) fn search_line(self, line: &Line, offset: u32, geometry: Geometry) -> Code {
        geometry.code(match self.without_avx512() {
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(avx2) => avx2.search_line(line, offset),
            _ => portable::search_line(line, offset),
        })
    }

    /// See [`probe::search_in_lanes`].
    #[inline(always)]
    fn search(self, lines: &Lines, hashes: &[u64], upcoming: &[u64], out: &mut [NodeId]) -> (usize, u64) {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(avx512) => avx512.search(lines, hashes, upcoming, out),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(avx2) => avx2.search(lines, hashes, upcoming, out),
            Self::Portable => portable::search(lines, hashes, upcoming, out),
        }
    }

    /// Takes `slots` from the root to below the leaves, all a level at a time. A missing leaf counts
    /// as a right turn, so every descent has the same length. Its loads bound it, so wider vectors gain nothing.
    fn descend(self, tree: &Tree, positions: &[[u32; LANES]], slots: &mut [[u32; LANES]]) {
        match self.without_avx512() {
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(avx2) => avx2.descend(tree, positions, slots),
            _ => portable::descend(tree, positions, slots),
        }
    }
}
