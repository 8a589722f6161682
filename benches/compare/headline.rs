//! The README's figures: two million keys as slices, streaming from memory, beside pingora-ketama.

use std::hint::black_box;
use std::time::Instant;

use pingora_ketama::Continuum;
use ringsnap::{NodeId, Scheme};

use crate::inputs::{Inputs, KEY_COUNT, SIZES, Size, slices};
use crate::lookups::reference_answers;
use crate::page::table;
use crate::peers::{buckets, pingora_node, pingora_versions};
use crate::suite::one_by_one;

const COLUMNS: [Size; 3] = [SIZES[1], SIZES[2], SIZES[4]];

#[derive(Clone, Copy)]
enum Mode {
    Batch,
    Single,
}

pub fn figures(inputs: &Inputs) -> (&'static str, String) {
    let short = slices(&inputs.short);
    let rows = [
        ("batch, 16-byte keys", Scheme::Ring, Mode::Batch, &short),
        ("single, 16-byte keys", Scheme::Ring, Mode::Single, &short),
        ("batch, keys of 3 to 25 bytes", Scheme::Ring, Mode::Batch, &inputs.mixed),
        ("batch, 16-byte keys, placed as nginx does", Scheme::Nginx, Mode::Batch, &short),
    ];
    let rows = rows.map(|(name, scheme, mode, keys)| {
        [name.to_owned()].into_iter().chain(COLUMNS.map(|size| cell(size, scheme, mode, keys))).collect()
    });
    let headings = [&["Nodes of 160 points"][..], &COLUMNS.map(|size| size.label)].concat();
    ("headline", table(&headings, rows.into()))
}

/// Of three runs, each of which times both sides, the one with the median ratio.
fn cell(size: Size, scheme: Scheme, mode: Mode, keys: &[&[u8]]) -> String {
    let ring = size.ring_of(scheme);
    let versions = pingora_versions(size).into_iter();
    let peers: Vec<_> =
        versions.map(|(_, version)| Continuum::new_with_version(&buckets(size), version)).collect();
    let mut owners = vec![NodeId::default(); KEY_COUNT];
    let mut theirs = vec![0; KEY_COUNT];
    let mut run = || {
        let peer_times = peers.iter().map(|peer| {
            nanos_a_key(|| one_by_one(keys, black_box(&mut theirs), |key| pingora_node(peer, key)))
        });
        let peer_time = peer_times.fold(f64::MAX, f64::min);
        let time = nanos_a_key(|| match mode {
            Mode::Batch => ring.route_batch(keys, black_box(&mut owners)),
            Mode::Single => one_by_one(keys, black_box(&mut owners), |key| ring.route(key)),
        });
        (time, peer_time / time)
    };
    let mut runs = [run(), run(), run()];
    runs.sort_by(|a, b| a.1.total_cmp(&b.1));
    assert!(owners.starts_with(&reference_answers(&ring, keys)));
    let (time, ratio) = runs[1];
    format!("{time:.1} ns, {ratio:.1} times as fast")
}

/// The mean of the passes over all keys that fill a fifth of a second.
fn nanos_a_key(mut pass: impl FnMut()) -> f64 {
    let start = Instant::now();
    let mut passes = 0;
    while start.elapsed().as_secs_f64() < 0.2 {
        pass();
        passes += 1;
    }
    start.elapsed().as_secs_f64() * 1e9 / (passes * KEY_COUNT) as f64
}
