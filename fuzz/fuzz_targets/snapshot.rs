//! The snapshot reader past the checksum, then every query on whatever loads.

#![no_main]

#[path = "../../tests/library/exercise.rs"]
mod exercise;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut file = bytes.to_vec();
    exercise::reseal(&mut file);
    let Ok(ring) = ringsnap::Snapshot::from_bytes(&file) else { return };
    exercise::exercise(&ring);
    // Only the successor of a table reads the old arrays. Extreme weights or a tiny tolerance make a valid but huge one.
    let has_modest_weights =
        ring.nodes().iter().all(|node| node.weight() == 0.0 || (0.25..4.0).contains(&node.weight()));
    if has_modest_weights
        && ring.tolerance().is_some_and(|tolerance| tolerance >= 1e-4)
        && ring.scheme() == ringsnap::Scheme::Balanced
        && let Ok(next) = ring.to_builder().node("a newcomer").build()
    {
        let tolerance = next.tolerance().expect("a balanced table has one");
        assert!(next.balance().peak_to_mean() <= 1.0 + tolerance + 1e-12);
    }
    if ring.partitions().is_some() {
        let next = || ring.to_builder().node("a newcomer");
        for next in [next(), next().max_move(0.5)].into_iter().filter_map(|next| next.build().ok()) {
            next.verify().expect("a new table is sound");
        }
    }
});
