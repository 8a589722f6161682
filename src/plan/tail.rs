//! Sums over the upper tail of a log-concave distribution, at a cost that doesn't grow with its width.
//!
//! A narrow distribution is summed term by term. A wide one is cut into blocks of a sixteenth of a
//! standard deviation, and each is summed as a geometric series with a correction for its curvature.

use num_complex::Complex64;

/// Below this, ln of a probability is of no consequence even when multiplied by any count.
const LN_NEGLIGIBLE: f64 = -800.0;

struct Block {
    /// Relative to the mean.
    start: f64,
    len: f64,
    first: f64,
    /// ln of the ratio of one term to the one before.
    slope: f64,
}

pub(super) struct Tail {
    blocks: Vec<Block>,
    pub(super) total: f64,
}

pub(super) struct Distribution<F> {
    pub(super) ln_probability: F,
    pub(super) mean: f64,
    pub(super) deviation: f64,
    /// The largest value that has a probability.
    pub(super) last: f64,
}

impl<F: Fn(f64) -> f64> Distribution<F> {
    /// The values above `cap`.
    pub(super) fn above(&self, cap: f64) -> Tail {
        let ln_at = |k: f64| (self.ln_probability)(k).max(LN_NEGLIGIBLE);
        let mut tail = Tail { blocks: Vec::new(), total: 0.0 };
        let mut k = (cap + 1.0).max((self.mean - 12.0 * self.deviation - 40.0).floor());
        while k <= self.last {
            // Blocks shrink towards both ends, where the curvature can be large.
            let len = 2.0 * (self.deviation.min(k).min(self.last - k) / 32.0).floor();
            let start = k - self.mean;
            let ln_first = ln_at(k);
            let block = if len < 2.0 {
                Block { start, len: 1.0, first: ln_first.exp(), slope: 0.0 }
            } else {
                let ln_next = ln_at(k + len);
                let bulge = ln_at(k + len / 2.0) - ln_first.midpoint(ln_next);
                let first = (ln_first + bulge * 2.0 / 3.0 * (1.0 - 1.0 / (len * len))).exp();
                Block { start, len, first, slope: (ln_next - ln_first) / len }
            };
            let mass = block.transform(0.0).re;
            (k, tail.total) = (k + block.len, tail.total + mass);
            tail.blocks.push(block);
            if start > 0.0 && mass <= tail.total * 1e-12 {
                break;
            }
        }
        tail
    }
}

impl Tail {
    /// The tail's part of the characteristic function, about the mean.
    pub(super) fn transform(&self, frequency: f64) -> Complex64 {
        self.blocks.iter().map(|block| block.transform(frequency)).sum()
    }
}

impl Block {
    fn transform(&self, frequency: f64) -> Complex64 {
        let first = Complex64::from_polar(self.first, frequency * self.start);
        let step = Complex64::new(self.slope, frequency);
        if self.len == 1.0 || step.norm_sqr() < 1e-60 {
            return first * self.len;
        }
        first * exp_m1(step * self.len) / exp_m1(step)
    }
}

fn exp_m1(z: Complex64) -> Complex64 {
    let (half_sine, half_cosine) = (z.im / 2.0).sin_cos();
    let growth = z.re.exp_m1();
    let twice = 2.0 * (1.0 + growth) * half_sine;
    Complex64::new(growth - twice * half_sine, twice * half_cosine)
}
