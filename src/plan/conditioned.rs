//! The probability of an overflow, from independent counts conditioned on their sum:
//!
//! P(no overflow) = P(every count is within its cap, and they add up to m) / P(they add up to m).
//!
//! The numerator is one coefficient of a product of truncated distributions. It is read off their
//! characteristic functions, whose product is negligible beyond a few frequencies.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::count::Count;
use super::tail::{Distribution, Tail};

/// Reached only with a few nodes and many items, where the terms left are below a millionth.
const MAX_FREQUENCIES: u64 = 2000;

/// Nodes that are alike.
#[derive(Clone, Copy)]
pub(super) struct Group {
    pub(super) nodes: f64,
    pub(super) count: Count,
    pub(super) cap: f64,
}

impl Group {
    /// One node's count above its cap, with the other nodes ignored.
    pub(super) fn independent_tail(&self) -> Tail {
        let Self { count, cap, .. } = *self;
        let ln_probability = |k| count.ln_probability(k);
        Distribution { ln_probability, mean: count.mean, deviation: count.deviation(), last: f64::INFINITY }
            .above(cap)
    }

    /// The probability that one given node overflows: a binomial or beta-binomial tail.
    fn marginal(&self, all: Count) -> f64 {
        let Self { count, cap, .. } = *self;
        let points = all.points.zip(count.points).map(|(all, own)| all - own);
        let others = Count { mean: (all.mean - count.mean).max(all.mean * 1e-18), points };
        let ln_all = all.ln_probability(all.mean);
        let ln_probability = |k| count.ln_probability(k) + others.ln_probability(all.mean - k) - ln_all;
        let deviation = count.deviation() * (others.mean / all.mean).sqrt();
        Distribution { ln_probability, mean: count.mean, deviation, last: all.mean }.above(cap).total.min(1.0)
    }
}

/// The probability of at least one of independent events, each `(probability, how many)`.
pub(super) fn any_of(events: impl Iterator<Item = (f64, f64)>) -> f64 {
    0.0 - events.map(|(probability, count)| count * (-probability.min(1.0)).ln_1p()).sum::<f64>().exp_m1()
}

/// The means of `groups` add up to `items`, which is above 0.
pub(super) fn overflow_probability(groups: &[Group], items: f64) -> f64 {
    if groups.iter().map(|group| group.nodes * group.cap).sum::<f64>() < items {
        return 1.0;
    }
    let points = groups.iter().map(|group| Some(group.nodes * group.count.points?)).sum();
    let all = Count { mean: items, points };
    let marginals: Vec<_> = groups.iter().map(|group| (group.marginal(all), group.nodes)).collect();

    // The counts are negatively associated, so the answer lies between these two.
    let least = any_of(marginals.iter().copied());
    let most = marginals.iter().map(|(probability, nodes)| probability * nodes).sum::<f64>().min(1.0);
    let mut caps: Vec<_> = groups
        .iter()
        .flat_map(|group| std::iter::repeat_n(group.cap, group.nodes.min(2.0) as usize))
        .collect();
    caps.sort_unstable_by(f64::total_cmp);
    let two_can_overflow = matches!(caps[..], [first, second, ..] if first + second + 2.0 <= items);
    if !two_can_overflow || most - least <= 1e-6 * least {
        return most;
    }

    let at_risk = groups.iter().zip(&marginals).filter(|(_, (probability, _))| *probability > most * 1e-14);
    let at_risk: Vec<_> = at_risk.map(|(group, _)| (group, group.independent_tail())).collect();
    (1.0 - within_caps(all, &at_risk)).clamp(least, most)
}

fn within_caps(all: Count, at_risk: &[(&Group, Tail)]) -> f64 {
    // The nodes that are not at risk add up to one count. A random ring has none.
    let safe_mean = all.mean - at_risk.iter().map(|(group, _)| group.nodes * group.count.mean).sum::<f64>();
    let safe = Count { mean: if all.points.is_none() { safe_mean.max(0.0) } else { 0.0 }, points: None };
    let term = |frequency| {
        let ln_truncated = |(group, tail): &(&Group, Tail)| {
            let ln = (group.count.ln_characteristic(frequency).exp() - tail.transform(frequency)).ln();
            Complex64::new(ln.re.max(-1e3), ln.im) * group.nodes
        };
        (at_risk.iter().map(ln_truncated).sum::<Complex64>() + safe.ln_characteristic(frequency)).exp()
    };
    // The transform folds sums that differ by the period, which is long enough for them not to occur.
    let half_period = (6.0 * all.deviation() + 20.0 * all.dispersion()) as u64;
    let period = (2 * half_period + 1) as f64;
    let mut sum = term(0.0).re;
    let mut negligible_run = 0;
    for step in 1..=half_period.min(MAX_FREQUENCIES) {
        let term = term(TAU * step as f64 / period);
        sum += 2.0 * term.re;
        negligible_run = if term.norm() < 1e-13 { negligible_run + 1 } else { 0 };
        if negligible_run == 3 {
            break;
        }
    }
    sum / period / all.ln_probability(all.mean).exp()
}
