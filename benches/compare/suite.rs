//! Runs cases under criterion, and keeps a figure of each for the tables.
//!
//! Other load on a machine can slow it for seconds at a time, which is longer than one case takes. So the suite makes
//! several passes over all cases, minutes apart, and a case's figure is the median of its passes.

use std::collections::HashMap;
use std::hint::black_box;
use std::ops::Range;
use std::time::{Duration, Instant};

use criterion::{Criterion, SamplingMode, Throughput};

use crate::inputs::{KEY_COUNT, SIZES};
use crate::page;

/// An iteration routes the next so many keys, so that slow peers cost no more time than fast ones.
const WINDOW: usize = 1 << 16;

const PASSES: usize = 5;
const SAMPLES: usize = 10;

pub struct Suite {
    criterion: Criterion,
    /// The pass that is running, from 0.
    pass: usize,
    /// Nanoseconds for each item in each pass, by table, row and column.
    figures: HashMap<[String; 3], Vec<f64>>,
    rows: HashMap<String, Vec<String>>,
    skipped: bool,
}

impl Suite {
    pub fn from_args() -> Self {
        let criterion = Criterion::default().sample_size(SAMPLES).nresamples(1001).configure_from_args();
        // Without `--bench`, criterion runs each case once as a test.
        let skipped = !std::env::args().any(|argument| argument == "--bench")
            || std::env::args().any(|argument| argument == "--test");
        Self { criterion, pass: 0, figures: HashMap::new(), rows: HashMap::new(), skipped }
    }

    /// Calls `measure` once for each pass. A run that writes no tables makes only one.
    pub fn run_passes(&mut self, mut measure: impl FnMut(&mut Self)) {
        for pass in 0..PASSES {
            self.pass = pass;
            measure(self);
            if !self.is_complete() {
                break;
            }
        }
    }

    pub fn is_complete(&self) -> bool {
        !self.skipped
    }

    /// Times `work`, which handles `items` items, and returns whether it ran.
    pub fn time(
        &mut self,
        id @ [table, row, column]: [&str; 3],
        items: usize,
        mut work: impl FnMut(),
    ) -> bool {
        // A case that is in two tables is timed once in each pass.
        if self.passes(id).len() > self.pass {
            return false;
        }
        let mut samples = Vec::new();
        let mut group = self.criterion.benchmark_group(format!("{table}/{column}"));
        group.warm_up_time(Duration::from_millis(80)).measurement_time(Duration::from_millis(120));
        group.sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(items as u64));
        group.bench_function(row, |bencher| {
            bencher.iter_custom(|iterations| {
                let start = Instant::now();
                (0..iterations).for_each(|_| work());
                let elapsed = start.elapsed();
                samples.push(elapsed.as_secs_f64() * 1e9 / (iterations as f64 * items as f64));
                elapsed
            });
        });
        group.finish();
        // The warm-up comes before the samples.
        let median = median(&samples[samples.len().saturating_sub(SAMPLES)..]);
        self.skipped |= median.is_none();
        median.inspect(|&median| self.record(id, median)).is_some()
    }

    /// Times `route` on windows of the keys, and then has `check` look at its answers to some.
    pub fn time_keys<T: Copy + Default>(
        &mut self,
        id: [&str; 3],
        mut route: impl FnMut(Range<usize>, &mut [T]),
        check: impl FnOnce(&[T]) -> bool,
    ) {
        let (mut out, mut start) = (vec![T::default(); WINDOW], 0);
        let ran = self.time(id, WINDOW, || {
            start = (start + WINDOW) % KEY_COUNT;
            route(start..start + WINDOW, black_box(&mut out));
        });
        if ran {
            route(0..WINDOW, &mut out);
            assert!(check(&out), "{id:?} gave wrong answers");
        }
    }

    pub fn record(&mut self, id @ [table, row, _]: [&str; 3], figure: f64) {
        let rows = self.rows.entry(table.into()).or_default();
        if !rows.iter().any(|known| known == row) {
            rows.push(row.into());
        }
        self.figures.entry(id.map(String::from)).or_default().push(figure);
    }

    /// A case's figure in each pass so far.
    pub fn passes(&self, id: [&str; 3]) -> &[f64] {
        self.figures.get(&id.map(String::from)).map_or(&[], Vec::as_slice)
    }

    pub fn get(&self, id: [&str; 3]) -> Option<f64> {
        median(self.passes(id))
    }

    /// The least figure among the rows whose name starts like one of `rows`.
    pub fn best(&self, table: &str, rows: &[&str], column: &str) -> Option<f64> {
        let matching = self.rows[table].iter().filter(|row| rows.iter().any(|start| row.starts_with(start)));
        matching.filter_map(|row| self.get([table, row, column])).reduce(f64::min)
    }

    /// The rows of a table, in the order in which they were measured.
    pub fn rows(&self, table: &str, columns: &[&str]) -> Vec<Vec<String>> {
        self.rows[table]
            .iter()
            .map(|row| page::row(row, columns.iter().map(|column| self.get([table, row, column]))))
            .collect()
    }

    pub fn rows_by_size(&self, table: &str) -> Vec<Vec<String>> {
        self.rows(table, &SIZES.map(|size| size.label))
    }
}

fn median(figures: &[f64]) -> Option<f64> {
    let mut sorted = figures.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.get(sorted.len() / 2).copied()
}

/// The loop around a single lookup. Each case gets its own copy, with the lookup inlined.
#[inline(never)]
pub fn one_by_one<K, T>(keys: &[K], out: &mut [T], mut lookup: impl FnMut(&K) -> T) {
    for (key, answer) in keys.iter().zip(out) {
        *answer = lookup(key);
    }
}

/// A row of figures that are computed for each size.
pub fn by_size(name: &str, figure: impl Fn(&str) -> Option<f64>) -> Vec<String> {
    page::row(name, SIZES.iter().map(|size| figure(size.label)))
}

pub fn table_by_size(corner: &str, rows: Vec<Vec<String>>) -> String {
    page::table(&[&[corner][..], &SIZES.map(|size| size.label)].concat(), rows)
}
