//! Four lanes of 32 bits on `wide`'s vectors, which are SSE2 or NEON. Neither multiplies 64 bits as fast
//! as ordinary registers do, so those words stay there.

use bytemuck::cast;
use wide::{i32x4, u32x4};

use super::Lanes;
use super::word::{Word, Word32, operations};
use crate::hash::piece::{Piece, ScalarShifts};

pub(super) struct Portable;

impl Lanes for Portable {
    type Narrow = Four;
    type Wide = u64;
    type Shifts = ScalarShifts;
}

#[derive(Clone, Copy)]
pub(super) struct Four(u32x4);

impl Word for Four {
    type Lane = u32;
    const LANES: usize = 4;

    #[inline(always)]
    fn splat(value: u32) -> Self {
        Self(u32x4::splat(value))
    }

    #[inline(always)]
    fn load(lanes: &[u32]) -> Self {
        Self(bytemuck::pod_read_unaligned(bytemuck::cast_slice(&lanes[..4])))
    }

    #[inline(always)]
    fn store(self, lanes: &mut [u32]) {
        lanes[..4].copy_from_slice(&self.0.to_array());
    }

    operations! {
        times(a, factor: u32) = Self(a.0 * u32x4::splat(factor));
        add(a, b: Self) = Self(a.0 + b.0);
        sub(a, b: Self) = Self(a.0 - b.0);
        and(a, b: Self) = Self(a.0 & b.0);
        or(a, b: Self) = Self(a.0 | b.0);
        xor(a, b: Self) = Self(a.0 ^ b.0);
        shl(a, bits: u32) = Self(a.0 << bits);
        shr(a, bits: u32) = Self(a.0 >> bits);
    }
}

impl Word32 for Four {
    operations! {
        shr_signed(a, bits: u32) = Self(cast(cast::<_, i32x4>(a.0) >> bits));
    }

    #[inline(always)]
    fn columns(pieces: &[Piece]) -> [Self; 4] {
        let rows = std::array::from_fn(|lane| cast(cast::<_, [u32; 4]>(pieces[lane]).map(u32::from_le)));
        i32x4::transpose(rows).map(|column| Self(cast(column)))
    }
}
