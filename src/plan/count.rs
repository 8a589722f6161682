//! The distributions of a node's item count.
//!
//! Probabilities use Loader's saddle-point form. Differences of log-gamma values, which the usual
//! crates take, lose the digits that matter once the parameters reach the billions.

use std::f64::consts::TAU;

use num_complex::Complex64;

/// ln(n!) less Stirling's formula, for a whole n above 0.
fn stirling_error(n: f64) -> f64 {
    if n < 16.0 {
        let factorial: f64 = (1..=n as u32).map(f64::from).product();
        return factorial.ln() - (n * n.ln() - n + 0.5 * (TAU * n).ln());
    }
    let square = n * n;
    (1.0 / 12.0 - (1.0 / 360.0 - (1.0 / 1260.0 - 1.0 / (1680.0 * square)) / square) / square) / n
}

fn ln_poisson(k: f64, mean: f64) -> f64 {
    if k == 0.0 {
        return -mean;
    }
    let excess = k - mean;
    let ln_ratio = if excess.abs() < mean / 2.0 { (excess / mean).ln_1p() } else { (k / mean).ln() };
    excess - k * ln_ratio - stirling_error(k) - 0.5 * (TAU * k).ln()
}

/// `p` and `q` add up to 1. Both are given, because either may be tiny.
pub(super) fn ln_binomial(k: f64, trials: f64, p: f64, q: f64) -> f64 {
    ln_poisson(k, trials * p) + ln_poisson(trials - k, trials * q) - ln_poisson(trials, trials)
}

/// A count that is independent of the other nodes'. Given their sum, such counts are distributed
/// exactly as a fixed number of items is.
#[derive(Clone, Copy)]
pub(super) struct Count {
    pub(super) mean: f64,
    /// A random share of this many points makes it negative binomial. A fixed share, Poisson.
    pub(super) points: Option<f64>,
}

impl Count {
    pub(super) fn ln_probability(self, k: f64) -> f64 {
        let Self { mean, points } = self;
        points.map_or_else(
            || ln_poisson(k, mean),
            |points| {
                (points / (points + k)).ln()
                    + ln_binomial(k, points + k, mean / (points + mean), points / (points + mean))
            },
        )
    }

    /// Variance over mean, which is also the scale on which the far tail decays.
    pub(super) fn dispersion(self) -> f64 {
        1.0 + self.points.map_or(0.0, |points| self.mean / points)
    }

    pub(super) fn deviation(self) -> f64 {
        (self.mean * self.dispersion()).sqrt()
    }

    /// The logarithm of the characteristic function of the count less its mean.
    pub(super) fn ln_characteristic(self, frequency: f64) -> Complex64 {
        let versine = 2.0 * (frequency / 2.0).sin().powi(2);
        let sine = frequency.sin();
        let Some(points) = self.points else {
            return self.mean * Complex64::new(-versine, sine - frequency);
        };
        let scale = self.mean / points;
        let ln_modulus = 0.5 * (2.0 * scale * (1.0 + scale) * versine).ln_1p();
        Complex64::new(
            -points * ln_modulus,
            points * (scale * sine).atan2(1.0 + scale * versine) - self.mean * frequency,
        )
    }
}
