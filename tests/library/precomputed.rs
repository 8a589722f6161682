//! Every form of a router's lookups, plain and precomputed, against single lookups on the reference kernel.

use ringsnap::{Builder, Kernel, Layout, Node, NodeId, RouterBuilder, Scheme, Snapshot, Views};

use crate::common::*;

/// Random hashes, and both sides of the ends of some ranges.
fn hashes(ring: &Snapshot) -> Vec<u64> {
    let ends = ring.ranges().into_iter().flatten().map(|range| *range.hashes.end());
    let ends = ends.step_by(ring.point_count().div_ceil(400)).flat_map(|end| [end, end.wrapping_add(1)]);
    (0..700).map(random).chain([0, u64::MAX]).chain(ends).collect()
}

fn view(key: &str, offset: usize) -> [u8; 16] {
    let mut view = (key.len() as u128 | 1 << 64 | (offset as u128) << 96).to_le_bytes();
    if key.len() <= 12 {
        view[4..].fill(0xEE);
        view[4..][..key.len()].copy_from_slice(key.as_bytes());
    }
    view
}

#[track_caller]
fn check(ring: &Snapshot, options: impl Fn(RouterBuilder) -> RouterBuilder) {
    let reference = options(ring.with_kernel(Kernel::Reference).unwrap().router()).build().unwrap();
    let replicas = reference.replicas();
    let lists_of = |hashes: &[u64]| {
        let mut lists = vec![NodeId::default(); hashes.len() * replicas];
        hashes
            .iter()
            .zip(lists.chunks_mut(replicas))
            .for_each(|(&hash, list)| reference.list_hash(hash, list));
        lists
    };
    let firsts = |lists: &[NodeId]| lists.iter().copied().step_by(replicas).collect::<Vec<_>>();
    let hashes = hashes(ring);
    let keys: Vec<_> =
        keys(300).iter().zip((0..14).cycle()).map(|(key, cut)| key[cut..].to_owned()).collect();
    let offsets: Vec<_> =
        (0..=keys.len()).map(|end| keys[..end].iter().map(String::len).sum::<usize>()).collect();
    let bytes = keys.concat().into_bytes();
    let views: Vec<_> = keys.iter().zip(&offsets).map(|(key, &offset)| view(key, offset)).collect();
    let buffers = [&b""[..], &bytes];
    let views = Views::new(&views, &buffers);
    let by_hash = lists_of(&hashes);
    let by_key = lists_of(&keys.iter().map(|key| ring.hash(key)).collect::<Vec<_>>());
    let by_number =
        lists_of(&hashes.iter().map(|number| ring.hash(number.to_le_bytes())).collect::<Vec<_>>());
    for precompute in [false, true] {
        let router = options(ring.router()).precompute(precompute).build().unwrap();
        let gives = |wanted: &[NodeId], lookup: &dyn Fn(&mut [NodeId])| {
            let mut found = vec![NodeId::default(); wanted.len()];
            lookup(&mut found);
            found == wanted
        };
        let one_by_one = |out: &mut [NodeId]| {
            hashes
                .iter()
                .zip(out.chunks_mut(replicas))
                .for_each(|(&hash, list)| router.list_hash(hash, list));
        };
        let agreements = [
            gives(&by_hash, &one_by_one),
            gives(&by_hash, &|out| router.list_hashes(&hashes, out)),
            gives(&by_key, &|out| router.list_batch(&keys, out)),
            gives(&by_key, &|out| router.list_columnar(&bytes, &offsets, out).unwrap()),
            gives(&by_number, &|out| router.list_u64s(&hashes, out)),
            gives(&by_number[..replicas], &|out| router.list_u64(hashes[0], out)),
            gives(&firsts(&by_hash), &|out| router.route_hashes(&hashes, out)),
            gives(&firsts(&by_key), &|out| router.route_batch(&keys, out)),
            gives(&firsts(&by_key), &|out| router.route_columnar(&bytes, &offsets, out).unwrap()),
            gives(&firsts(&by_number), &|out| router.route_u64s(&hashes, out)),
            gives(&by_key, &|out| router.list_views(views, out).unwrap()),
            gives(&firsts(&by_key), &|out| router.route_views(views, out).unwrap()),
            router.route_u64(hashes[0]) == by_number[0],
        ];
        assert_eq!(
            agreements,
            [true; 13],
            "{}, {replicas} replicas, precomputed: {precompute}",
            ring.scheme()
        );
    }
}

fn check_jobs(ring: &Snapshot) {
    let names = || ring.nodes().iter().map(Node::name);
    check(ring, |router| router.down(names().step_by(3)));
    check(ring, |router| router.replicas(2).down(names().take(1)));
    check(ring, |router| router.replicas(3));
    check(ring, |router| router.replicas(3).spread_zones(true));
    check(ring, |router| router.replicas(5).spread_zones(true).down(names().step_by(3)));
}

#[test]
fn in_every_scheme() {
    Scheme::ALL.iter().for_each(|&scheme| check_jobs(&builder(scheme, 12).build().unwrap()));
}

#[test]
fn in_a_tree_and_in_crowded_lines() {
    check_jobs(&builder(Scheme::Ring, 12).layout(Layout::Tree).build().unwrap());
    check_jobs(&builder(Scheme::Ring, 12).points(25_000).build().unwrap());
}

#[test]
fn with_points_that_crowd_together_and_a_rare_zone() {
    let node = |id: i64| {
        let tokens = (0..300).map(|token| (12 * token + id) << (token % 3 * 16));
        Node::new(id.to_string())
            .with_zone((id / 11 + id.min(1)).to_string())
            .with_tokens(tokens.filter(|token| token % 12 == id))
    };
    check_jobs(&builder_of(Scheme::Cassandra, (0..12).map(node)).build().unwrap());
}

#[test]
fn with_ids_past_16_bits_and_many_zones() {
    let node = |id: u32| Node::new(id.to_string()).with_zone((id % 70).to_string());
    let ring = Builder::new().points(1).nodes((0..66_000).map(node)).build().unwrap();
    check(&ring, |router| router.replicas(3).spread_zones(true));
    let in_few_zones = |id: u32| node(id).with_zone((id % 5).to_string());
    let ring = Builder::new().points(3).nodes((0..66_000).map(in_few_zones)).build().unwrap();
    check(&ring, |router| router.replicas(3).spread_zones(true));
    check(&ring, |router| router.replicas(4).spread_zones(true));
}

#[test]
fn a_bad_offset_leaves_the_lists_alone() {
    let router = ring(5).router().replicas(2).build().unwrap();
    let mut lists = [NodeId::default(); 4];
    assert_mentions(router.list_columnar(b"abc", &[0, 2, 4], &mut lists).unwrap_err(), &["offset"]);
    assert_eq!(lists, [NodeId::default(); 4]);
}

#[test]
fn a_view_outside_its_buffer_is_an_error() {
    let key = "thirteen long";
    for (offset, buffers) in
        [(1, &[b"", key.as_bytes()][..]), (u32::MAX as usize, &[b"", b""]), (0, &[key.as_bytes()])]
    {
        let views = [view("short", 0), view(key, offset)];
        let views = Views::new(&views, buffers);
        assert_eq!([0, 1, 2].map(|at| views.get(at)), [Some(&b"short"[..]), None, None]);
        assert_mentions(ring(5).route_views(views, &mut [NodeId::default(); 2]).unwrap_err(), &["view"]);
    }
}
