//! The vector instructions that this CPU is known to have, and its prefetch.

/// A set of instructions that this CPU can run.
#[derive(Clone, Copy)]
pub(crate) enum Simd {
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    /// The 128-bit vectors that every CPU of the target has.
    Portable,
}

impl Simd {
    pub(crate) fn best() -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = Avx2::detect() {
            return Self::Avx2(avx2);
        }
        Self::Portable
    }

    /// Runs scalar code, which must inline, with the shorter multiplies and bit scans of BMI if the CPU has them.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub(crate) fn run_scalar(self, work: impl FnOnce()) {
        #[cfg(target_arch = "x86_64")]
        if matches!(self, Self::Avx2(_))
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
        {
            #[target_feature(enable = "avx2,bmi1,bmi2")]
            fn with_bmi(work: impl FnOnce()) {
                work();
            }
            // SAFETY: all three sets have just been checked.
            return unsafe { with_bmi(work) };
        }
        work();
    }
}

/// Proof that the CPU has AVX2: `detect` is the only way to get one.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy)]
pub(crate) struct Avx2(());

#[cfg(target_arch = "x86_64")]
impl Avx2 {
    fn detect() -> Option<Self> {
        is_x86_feature_detected!("avx2").then_some(Self(()))
    }

    /// Every CPU with AVX2 has these too, but a virtual machine may hide them.
    pub(crate) fn with_clmul(self) -> Option<Clmul> {
        is_x86_feature_detected!("pclmulqdq")
            .then(|| Clmul { is_wide: is_x86_feature_detected!("vpclmulqdq") })
    }
}

/// Proof that the CPU has AVX2 and carry-less multiplies.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy)]
pub(crate) struct Clmul {
    is_wide: bool,
}

#[cfg(target_arch = "x86_64")]
impl Clmul {
    /// Whether it also has them for 256-bit vectors.
    pub(crate) fn is_wide(self) -> bool {
        self.is_wide
    }

    #[cfg(test)]
    pub(crate) fn narrow(self) -> Self {
        Self { is_wide: false }
    }
}

/// Asks for the cache line at any address, even an invalid one. It does nothing on other targets than
/// x86-64 and AArch64.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch of any address neither faults nor reads.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch of any address neither faults nor changes anything that the program can see.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(readonly, nostack, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}
