use proptest::prelude::*;
use ringsnap::{Builder, ErrorKind, Node, NodeId, NodeList, Router, Scheme, Snapshot};

use crate::common::*;

fn lists(router: &Router, keys: &[String]) -> Vec<Vec<String>> {
    let mut out = vec![NodeId::default(); keys.len() * router.replicas()];
    router.list_batch(keys, &mut out);
    let mut single = vec![NodeId::default(); router.replicas()];
    let named = |(key, list): (&String, &[NodeId])| {
        router.list(key, &mut single);
        assert_eq!((&single[..], router.route(key)), (list, list[0]));
        names_of(router.snapshot(), list.to_vec()).into_iter().map(String::from).collect()
    };
    keys.iter().zip(out.chunks(router.replicas())).map(named).collect()
}

/// The definitions of docs/schemes.md, on the whole walk.
fn defined(ring: &Snapshot, key: &str, replicas: usize, spread: bool, down: &[String]) -> Vec<String> {
    let walk: Vec<_> = ring
        .walk(key)
        .map(|id| ring.node(id))
        .filter(|node| !down.iter().any(|name| name == node.name()))
        .collect();
    let number = |at: usize| {
        if spread { walk[..at].iter().filter(|node| node.zone() == walk[at].zone()).count() } else { 0 }
    };
    let mut order = Vec::from_iter(0..walk.len());
    if ring.scheme() == Scheme::Cassandra {
        let mut spare = replicas as isize - order.iter().filter(|&&at| number(at) == 0).count() as isize;
        order.retain(|&at| {
            number(at) == 0
                || std::mem::replace(&mut spare, 0).checked_sub(1).inspect(|&left| spare = left).unwrap() >= 0
        });
    } else {
        order.sort_by_key(|&at| number(at));
    }
    order[..replicas].iter().map(|&at| walk[at].name().into()).collect()
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn lists_are_as_defined(scheme in prop::sample::select(Scheme::ALL), zones in prop::collection::vec(0..5u64, 2..14), down in 0..4usize, replicas in 1..9usize, spread: bool) {
        let node = |(i, zone): (usize, &u64)| {
            with_own_field(scheme, Node::new(format!("node-{i}")).with_zone("z".repeat(*zone as usize)), i, zones.len())
        };
        prop_assume!(scheme != Scheme::Replicated || zones.len() >= 3);
        let ring = builder_of(scheme, (0..).zip(&zones).map(node)).build().unwrap();
        let down = names(down.min(zones.len() - 1));
        let replicas = replicas.min(zones.len() - down.len());
        let router = ring.router().replicas(replicas).spread_zones(spread).down(&down).build().unwrap();
        let keys = keys(60);
        for (key, list) in keys.iter().zip(lists(&router, &keys)) {
            prop_assert_eq!(list, defined(&ring, key, replicas, spread, &down));
        }
    }

    #[test]
    fn lists_from_rows_are_as_defined(zones in prop::collection::vec(0..5usize, 6..12), copies in 1..6u32, down in 0..3usize, replicas in 1..5usize, spread: bool) {
        let nodes = zones.iter().enumerate().map(|(i, &zone)| Node::new(format!("node-{i}")).with_zone("z".repeat(zone)));
        let ring = builder_of(Scheme::Replicated, nodes).copies(copies).partitions(64).build().unwrap();
        let down = names(down);
        let keys = keys(60);
        for precompute in [false, true] {
            let router = ring.router().replicas(replicas).spread_zones(spread).down(&down).precompute(precompute);
            for (key, list) in keys.iter().zip(lists(&router.build().unwrap(), &keys)) {
                prop_assert_eq!(list, defined(&ring, key, replicas, spread, &down));
            }
        }
    }

    #[test]
    fn a_down_node_is_as_a_removed_one(nodes in 5..40usize, points in 1..100u32, replicas in 1..4usize, spread: bool) {
        let ring = builder(Scheme::Ring, nodes).points(points).build().unwrap();
        let down = [ring.nodes()[0].name(), ring.nodes()[3].name()];
        let without = ring.to_builder().remove(down[0]).unwrap().remove(down[1]).unwrap().build().unwrap();
        let router = |ring: &Snapshot| ring.router().replicas(replicas).spread_zones(spread);
        prop_assert_eq!(lists(&router(&ring).down(down).build().unwrap(), &keys(100)), lists(&router(&without).build().unwrap(), &keys(100)));
    }
}

#[test]
fn either_holder_of_a_shared_position_keeps_it_without_the_other() {
    let nodes = NodeList::open(data("vectors/ring/collisions/nodes.txt")).unwrap().into_nodes().unwrap();
    let ring = Builder::new().nodes(nodes).build().unwrap();
    assert!(ring.ranges().unwrap().count() < ring.point_count());
    for name in names_of(&ring, ring.ids()) {
        let (without, skipping) = (
            ring.to_builder().remove(name).unwrap().build().unwrap(),
            ring.router().down([name]).build().unwrap(),
        );
        for hash in ring.ranges().unwrap().map(|range| *range.hashes.end()) {
            let mut heir = [NodeId::default()];
            skipping.list_hash(hash, &mut heir);
            assert_eq!(ring.node(heir[0]).name(), without.node(without.route_hash(hash)).name());
        }
    }
}

#[test]
fn a_walk_ends_with_each_node_once_and_lists_are_its_prefixes() {
    for count in [1, 2, 100, 1024, 1025, 3000] {
        let ring = Builder::new().points(8).nodes(names(count)).build().unwrap();
        let mut walk = ring.walk("key");
        let mut met: Vec<_> = walk.by_ref().collect();
        assert_eq!((met[0], walk.next()), (ring.route("key"), None));
        for replicas in [1, 2, 3, 50].map(|replicas: usize| replicas.min(count)) {
            let mut list = vec![NodeId::default(); replicas];
            ring.router().replicas(replicas).build().unwrap().list("key", &mut list);
            assert_eq!(list, met[..replicas]);
        }
        met.sort();
        assert!(met.into_iter().eq(ring.ids()));
    }
}

#[test]
fn what_cannot_be_listed_is_an_error() {
    let ring = Builder::new().nodes(["a", "b"]).node(Node::new("idle").with_weight(0.0)).build().unwrap();
    let cases = [
        (ring.router().replicas(3), ErrorKind::TooFewNodes),
        (ring.router().replicas(2).down(["a", "a"]), ErrorKind::TooFewNodes),
        (ring.router().replicas(0), ErrorKind::InvalidOption),
        (ring.router().down(["a", "b"]), ErrorKind::NoNodes),
        (ring.router().down(["A"]), ErrorKind::UnknownNode),
    ];
    for (router, kind) in cases {
        assert_eq!(router.build().unwrap_err().kind(), kind);
    }
}

#[test]
fn a_native_router_fails_over_as_each_system_does() {
    use ringsnap::Scheme::*;
    for &scheme in ringsnap::Scheme::ALL {
        let ring = builder(scheme, 6).build().unwrap();
        let dead = ring.nodes()[2].name();
        let router = match ring.native_router([dead]) {
            Err(error) => {
                assert!(matches!(scheme, Cassandra | RedisCluster), "{scheme}: {error}");
                continue;
            }
            Ok(router) => router,
        };
        let skipping = ring.router().down([dead]).build().unwrap();
        let rebuilt = || ring.to_builder().remove(dead).unwrap().build().unwrap();
        let rebuilt = (skipping.failover_caveat().is_some() && scheme != Spymemcached).then(rebuilt);
        let rehash = |key: &str| {
            let hash = |text: String| ring.native_hash(text).to_string().parse::<u32>().unwrap();
            let mut sum = hash(key.into());
            for number in 0.. {
                let node = ring.node(ring.route_hash(u64::from(sum) << 32)).name();
                if node != dead {
                    return node;
                }
                sum = sum.wrapping_add(hash(format!("{number}{key}")));
            }
            unreachable!()
        };
        for key in keys(500) {
            let wanted = match &rebuilt {
                Some(rebuilt) => owner(rebuilt, &key),
                None if scheme == Spymemcached => rehash(&key),
                None => ring.node(skipping.route(&key)).name(),
            };
            assert_eq!(router.route(&key).name(), wanted, "{scheme}");
        }
    }
}
