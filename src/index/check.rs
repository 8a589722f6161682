//! Checks every layout and kernel against the reference on arbitrary points, for tests and the fuzzer.

use super::*;

/// Panics at the first answer that differs. `points` is not empty, and its owners are below
/// `node_count`.
fn assert_kernels_agree(points: &[Point], width: Width, node_count: u32, extra_hashes: &[u64]) {
    let mut by_owner = points.to_vec();
    by_owner.sort_by_key(|point| point.owner);
    let sorted = || {
        let sorted = SortedPoints::generate(width, node_count as usize, points.len(), |owner, sink| {
            let own = &by_owner[by_owner.partition_point(|point| point.owner < owner)..];
            own.iter().take_while(|point| point.owner == owner).for_each(|point| sink.push(point.hash));
        });
        sorted.expect("enough memory")
    };
    let mut expected = points.to_vec();
    expected.sort();
    expected.iter_mut().for_each(|point| point.hash = width.last_hash(point.hash));
    let reference = Reference::new(expected.clone(), false);

    let mut hashes = [extra_hashes, &[0, u64::MAX]].concat();
    hashes.extend(expected.iter().flat_map(|point| point.neighbourhood()));
    let owners: Vec<NodeId> = hashes.iter().map(|&hash| reference.route(hash)).collect();

    let lines_by =
        |simd| lay_out(sorted(), Layout::Auto, node_count, simd).expect("enough memory").0.to_vec();
    let portable_lines = lines_by(Simd::Portable);
    for simd in Simd::available() {
        assert!(lines_by(simd) == portable_lines, "{}: the lines are written differently", simd.kernel());
    }
    for &layout in Layout::ALL {
        let index = Index::build(sorted(), layout, node_count).expect("enough memory");
        assert!(index.points().eq(expected.iter().copied()), "{layout}: the points read back differ");
        index.check_lines(&reference).expect("a new index has no stray word");
        for &hash in &hashes {
            if let Some(found @ [a, b, c]) = index.next_owners(hash)
                && a != b
                && b != c
                && a != c
            {
                let at = reference.search(hash);
                let wanted = [0, 1, 2].map(|step| expected[(at + step) % expected.len()].owner);
                assert_eq!(found, wanted, "{layout}: three owners from {hash:#x}");
            }
        }
        for &hash in hashes.iter().step_by(hashes.len() / 16 + 1) {
            let (before, after) = expected.split_at(reference.search(hash));
            let around: Vec<_> = after.iter().chain(before).map(|point| point.owner).collect();
            assert!(index.owners_from(hash).eq(around.iter().copied()), "{layout}: walk from {hash:#x}");
            index.for_each_start(&[hash], |_, start| assert_visits(&index, start, &around));
            assert_visits(&index, hash.into(), &around);
        }
        for &kernel in Kernel::ALL.iter().filter(|kernel| kernel.is_available()) {
            let index = index.with_kernel(kernel).expect("an available kernel");
            for (&hash, &owner) in hashes.iter().zip(&owners) {
                assert_eq!(index.route(hash), owner, "{layout}, {kernel}: single lookup of {hash:#x}");
            }
            for len in (0..hashes.len().min(140)).chain([hashes.len()]) {
                let mut out = vec![NodeId(u32::MAX); len];
                index.route_hashes(&hashes[..len], &mut out);
                assert_eq!(out, owners[..len], "{layout}, {kernel}: batch of {len}");
            }
            if kernel != Kernel::Reference {
                assert_ranks_are_right(&index, &reference, &hashes);
            }
            if index.lines_have_points() {
                assert_zone_lists_are_right(&index, &reference, &hashes, node_count);
            }
        }
    }
}

/// A visit is the whole walk, perhaps after its own first owners.
fn assert_visits(index: &Index, start: Start, walk: &[NodeId]) {
    let mut visited = Vec::new();
    index.visit_while(start, |owner| {
        visited.push(owner);
        true
    });
    let first_owners = visited.strip_suffix(walk);
    assert!(first_owners.is_some_and(|owners| walk.starts_with(owners)), "a visit from {:#x}", start.hash);
}

/// Every fifth node cannot be listed, and the others are in four zones.
fn assert_zone_lists_are_right(index: &Index, reference: &Reference, hashes: &[u64], node_count: u32) {
    let zone_bits: Vec<u32> = (0..node_count).map(|id| 1 << (id % 5) >> 1).collect();
    index.for_each_zone_list::<3>(hashes, &zone_bits, |at, list| {
        let Some(list) = list else { return };
        let (before, after) = reference.points().split_at(reference.search(hashes[at]));
        let mut taken = 0;
        let firsts = after.iter().chain(before).map(|point| point.owner).filter(|owner| {
            let is_new = zone_bits[owner.index()] & !taken != 0;
            taken |= zone_bits[owner.index()];
            is_new
        });
        assert!(firsts.take(3).eq(list), "{}: the zones from {:#x}", index.kernel(), hashes[at]);
    });
}

fn assert_ranks_are_right(index: &Index, reference: &Reference, hashes: &[u64]) {
    let examples: Vec<_> = Ranks::examples(index).collect();
    let ranks = Ranks::new(index).expect("enough memory");
    for hashes in hashes.chunks(200) {
        let mut found = vec![NodeId::default(); hashes.len()];
        ranks.find_each(hashes, &mut found);
        for (&hash, rank) in hashes.iter().zip(found) {
            assert_eq!(
                reference.search(examples[rank.index()]),
                reference.search(hash),
                "the rank of {hash:#x}"
            );
            assert_eq!(ranks.find(hash), rank.index());
        }
    }
}

/// The fuzzer's way in. It exists only under `--cfg fuzzing`, and is no part of the API.
#[cfg(fuzzing)]
#[doc(hidden)]
pub fn fuzz_kernels(wide: bool, last_node: u16, points: &[(u64, u16)]) {
    let node_count = u32::from(last_node) + 1;
    let points: Vec<_> = points
        .iter()
        .map(|&(hash, owner)| Point { hash, owner: NodeId(u32::from(owner) % node_count) })
        .collect();
    if !points.is_empty() {
        assert_kernels_agree(&points, if wide { Width::Bits64 } else { Width::Bits32 }, node_count, &[]);
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// Uniform hashes, clusters of every tightness, equal positions, and the ends of the space.
    fn hashes(most: usize) -> impl Strategy<Value = Vec<u64>> {
        let centre = prop_oneof![
            any::<u64>(),
            Just(0),
            Just(u64::MAX - (1 << 34)),
            (0..64u64).prop_map(|i| (i << 58).wrapping_sub(1 << 33))
        ];
        let spread = prop_oneof![Just(0), 0..64u32, 28..33u32];
        let cluster = (centre, spread, vec(any::<u64>(), 1..most)).prop_map(|(centre, spread, offsets)| {
            offsets.into_iter().map(|offset| centre.wrapping_add(offset >> spread)).collect::<Vec<_>>()
        });
        vec(cluster, 1..5).prop_map(|clusters| clusters.concat())
    }

    fn check(hashes: &[u64], node_count: u32, queries: &[u64]) {
        let owner = |at: usize| NodeId((at as u32).wrapping_mul(2_654_435_761) % node_count);
        let points: Vec<_> =
            hashes.iter().enumerate().map(|(at, &hash)| Point { hash, owner: owner(at) }).collect();
        assert_kernels_agree(&points, Width::Bits32, node_count, queries);
        assert_kernels_agree(&points, Width::Bits64, node_count, queries);
    }

    fn uniform(count: u64, seed: u64) -> Vec<u64> {
        (0..count).map(|i| xxhash_rust::xxh3::xxh3_64_with_seed(&i.to_le_bytes(), seed)).collect()
    }

    fn seeded(cases: u32) -> ProptestConfig {
        ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() }
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn clustered_and_equal_positions(points in hashes(150), nodes in prop_oneof![1..4u32, 1..600u32], queries in vec(any::<u64>(), 140)) {
            check(&points, nodes, &queries);
        }

        #[test]
        fn one_point(hash in prop_oneof![any::<u64>(), Just(0), Just(u64::MAX)], nodes in 1..3u32, queries in vec(any::<u64>(), 20)) {
            check(&[hash], nodes, &queries);
        }
    }

    proptest! {
        #![proptest_config(seeded(2))]

        #[test]
        fn more_than_65536_nodes_with_crowded_lines(seed: u64, clusters in hashes(2000), nodes in 65_537..70_000u32) {
            check(&[uniform(140_000, seed), clusters].concat(), nodes, &uniform(5000, !seed));
        }

        #[test]
        fn tightly_packed_lines(seed: u64) {
            check(&uniform(280_000, seed), 1000, &uniform(5000, !seed));
        }
    }

    #[test]
    fn says_when_a_kernel_goes_untested() {
        use std::io::Write;
        for &kernel in Kernel::ALL {
            assert_eq!(Simd::for_kernel(kernel).is_ok(), kernel.is_available());
            if !kernel.is_available() {
                let notice = format!("NOTICE: this CPU cannot run the {kernel} kernel, so it is untested\n");
                std::io::stderr().write_all(notice.as_bytes()).unwrap();
            }
        }
    }
}
