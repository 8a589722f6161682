//! The vector instructions that this CPU is known to have, and its prefetch.

#![allow(unsafe_code)]

/// A set of instructions that this CPU can run.
#[derive(Clone, Copy)]
pub(crate) enum Simd {
    /// The 128-bit vectors that every CPU of the target has.
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
}

impl Simd {
    /// Every set that this CPU has, the fastest first.
    pub(crate) fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let wider = [Avx512::detect().map(Self::Avx512), Avx2::detect().map(Self::Avx2)];
        #[cfg(not(target_arch = "x86_64"))]
        let wider = [None];
        wider.into_iter().flatten().chain([Self::Portable])
    }

    pub(crate) fn best() -> Self {
        Self::available().next().unwrap_or(Self::Portable)
    }

    /// The same, with AVX2 in the place of AVX-512.
    #[inline(always)]
    pub(crate) fn without_avx512(self) -> Self {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(avx512) => Self::Avx2(avx512.avx2()),
            other => other,
        }
    }

    /// Runs plain code, which must inline, so that the compiler may use these instructions for it.
    #[inline(always)]
    pub(crate) fn run<T>(self, work: impl FnOnce() -> T) -> T {
        match self {
            Self::Portable => work(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(avx2) => avx2.run(work),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(avx512) => avx512.run(work),
        }
    }
}

/// Declares a proof that the CPU has some features: `detect` is the only way to get one.
#[cfg(target_arch = "x86_64")]
macro_rules! proof {
    ($(#[$attribute:meta])* $name:ident: $($feature:tt),*) => {
        $(#[$attribute])*
        #[derive(Clone, Copy)]
        pub(crate) struct $name(());

        impl $name {
            pub(crate) fn detect() -> Option<Self> {
                ($(is_x86_feature_detected!($feature))&&*).then_some(Self(()))
            }

            /// Runs code, which must inline, with the features enabled.
            #[inline(always)]
            pub(crate) fn run<T>(self, work: impl FnOnce() -> T) -> T {
                $(#[target_feature(enable = $feature)])*
                fn enabled<T>(work: impl FnOnce() -> T) -> T {
                    work()
                }
                // SAFETY: `self` proves that the CPU has these very features.
                unsafe { enabled(work) }
            }
        }
    };
}

#[cfg(target_arch = "x86_64")]
proof! {
    /// Proof that the CPU has AVX2, with the other instructions that came with it.
    Avx2: "avx2", "bmi1", "bmi2", "popcnt", "pclmulqdq"
}

#[cfg(target_arch = "x86_64")]
proof! {
    /// Proof that the CPU also has carry-less multiplies of 256 bits, as Zen 3 and Alder Lake do without AVX-512.
    WideClmul: "avx2", "bmi1", "bmi2", "popcnt", "pclmulqdq", "vpclmulqdq"
}

#[cfg(target_arch = "x86_64")]
proof! {
    /// Proof that the CPU has the AVX-512 of Ice Lake and Zen 4. Older CPUs, which slow their clocks for 512-bit
    /// vectors, lack VBMI2.
    Avx512: "avx2", "bmi1", "bmi2", "popcnt", "pclmulqdq", "avx512f", "avx512bw", "avx512dq", "avx512vl",
        "avx512vbmi", "avx512vbmi2", "gfni", "vpclmulqdq"
}

#[cfg(target_arch = "x86_64")]
impl Avx512 {
    /// Its features include those of AVX2.
    #[inline(always)]
    pub(crate) fn avx2(self) -> Avx2 {
        Avx2(())
    }
}

/// The cache that a prefetch fills.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Cache {
    First,
    /// The CPU can have more requests for this one under way, which suits data that is far off.
    Second,
}

impl Cache {
    /// Where to prefetch the random reads of a table of this size. A small table stays near the core, and prefetching
    /// it would only add work.
    #[inline(always)]
    pub(crate) fn for_table(bytes: usize) -> Option<Self> {
        (bytes > 2 << 20).then_some(Self::Second)
    }

    /// Asks for the cache line at any address, even an invalid one. It does nothing on other targets than x86-64 and
    /// AArch64.
    #[inline(always)]
    pub(crate) fn prefetch<T>(self, address: *const T) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: SSE is part of x86-64, and a prefetch of any address neither faults nor reads.
        unsafe {
            use std::arch::x86_64::{_MM_HINT_T0, _MM_HINT_T1, _mm_prefetch};
            match self {
                Self::First => _mm_prefetch::<_MM_HINT_T0>(address.cast()),
                Self::Second => _mm_prefetch::<_MM_HINT_T1>(address.cast()),
            }
        }
        #[cfg(target_arch = "aarch64")]
        // SAFETY: a prefetch of any address neither faults nor changes anything that the program can see.
        unsafe {
            use std::arch::asm;
            match self {
                Self::First => {
                    asm!("prfm pldl1keep, [{}]", in(reg) address, options(readonly, nostack, preserves_flags))
                }
                Self::Second => {
                    asm!("prfm pldl2keep, [{}]", in(reg) address, options(readonly, nostack, preserves_flags))
                }
            }
        }
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        let _ = address;
    }
}
