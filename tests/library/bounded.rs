use std::collections::HashMap;
use std::thread;

use proptest::prelude::*;
use ringsnap::{Builder, ErrorKind, Live, MaxLoad, Node, NodeId, Router, Snapshot};

use crate::common::*;

fn factor(factor: f64) -> MaxLoad {
    MaxLoad::new(factor).unwrap()
}

fn place(router: &Router, keys: &[String], max_load: f64) -> Vec<NodeId> {
    let mut out = vec![NodeId::default(); keys.len()];
    router.route_bounded(keys, factor(max_load), &mut out).unwrap();
    out
}

fn weighted(weights: &[u64]) -> Snapshot {
    let nodes = weights
        .iter()
        .enumerate()
        .map(|(i, &weight)| Node::new(format!("n{i:02}")).with_weight(weight as f64));
    Builder::new().points(10).nodes(nodes).build().unwrap()
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn a_set_keeps_to_its_caps(weights in prop::collection::vec(1..5u64, 2..20), count in 0..1500usize, percent in 100..150u64) {
        let (ring, mut keys) = (weighted(&weights), keys(count));
        let router = ring.router().down(["n00"]).build().unwrap();
        let placed = place(&router, &keys, percent as f64 / 100.0);
        let cap = |id: NodeId| if id.index() == 0 { 0 } else { (percent * count as u64 * weights[id.index()]).div_ceil(100 * weights[1..].iter().sum::<u64>()) };
        let loads: Vec<_> = ring.ids().map(|id| placed.iter().filter(|&&node| node == id).count() as u64).collect();
        prop_assert!(ring.ids().all(|id| loads[id.index()] <= cap(id)));
        for (key, &node) in keys.iter().zip(&placed) {
            prop_assert!(ring.walk(key).take_while(|&id| id != node).all(|id| loads[id.index()] == cap(id)));
        }
        // Reversed, and with every key twice.
        keys.reverse();
        keys.extend(keys.clone());
        prop_assert!(place(&router, &keys, percent as f64 / 100.0).iter().rev().eq(placed.iter().chain(&placed)));
    }

    #[test]
    fn a_request_goes_to_the_first_node_under_its_cap(weights in prop::collection::vec(1..5u64, 2..8), percent in 100..200u64, steps in prop::collection::vec((0..4u8, any::<bool>()), 200)) {
        let live = Live::new(weighted(&weights));
        live.mark_down("n00").unwrap();
        let (epoch, mut permits) = (live.load(), Vec::new());
        for (key, release) in steps {
            let cap = |id: NodeId| (percent * (permits.len() as u64 + 1) * weights[id.index()]).div_ceil(100 * weights[1..].iter().sum::<u64>());
            let wanted = epoch.candidates([key]).find(|member| member.in_flight() < cap(member.id())).unwrap().id();
            permits.push(epoch.acquire([key], factor(percent as f64 / 100.0)).unwrap());
            prop_assert_eq!(permits.last().unwrap().member().id(), wanted);
            if release && key > 0 {
                drop(permits.remove(0));
            }
        }
    }
}

#[test]
fn capacity_never_rounds_down_to_zero() {
    let mut placed = place(&ring(8).router().build().unwrap(), &keys(3), 1.25);
    placed.sort();
    placed.dedup();
    assert_eq!(placed.len(), 3);
}

#[test]
fn a_factor_below_one_is_an_error() {
    for bad in [0.99, -1.0, f64::NAN, f64::INFINITY] {
        assert_eq!(MaxLoad::new(bad).unwrap_err().kind(), ErrorKind::InvalidOption);
    }
}

#[test]
fn a_join_moves_few_keys() {
    let keys = keys(20_000);
    let [before, after] = [ring(40), ring(41)]
        .map(|ring| names_of(&ring, place(&ring.router().build().unwrap(), &keys, 1.05)).join(" "));
    let moved = before.split(' ').zip(after.split(' ')).filter(|(a, b)| a != b).count();
    assert!(moved < 2 * 20_000 / 41, "{moved} moved");
}

#[test]
fn counts_carry_across_epochs_by_name() {
    let live = Live::new(ring(3));
    let permit = live.load().acquire("key", factor(1.0)).unwrap();
    let name = permit.member().node().name().to_owned();
    let counts = || (live.load().in_flight(), live.load().member(&name).map(|member| member.in_flight()));
    live.add("a new first id").unwrap();
    assert_eq!(counts(), (1, Some(1)));
    live.remove(&name).unwrap();
    assert_eq!(counts(), (1, None));
    live.add(&name).unwrap();
    assert_eq!(counts(), (1, Some(1)));
    live.remove(&name).unwrap();
    drop(permit);
    assert!(counts() == (0, None) && live.load().members().all(|member| member.in_flight() == 0));
}

#[test]
fn under_concurrency_counts_are_exact_and_caps_hold() {
    const THREADS: u64 = 4;
    const HELD: u64 = 6;
    let live = Live::new(ring(8));
    // No total is ever above THREADS * HELD, so no count may pass the cap for that.
    let cap = (THREADS * HELD).div_ceil(8);
    let kept: Vec<_> = thread::scope(|scope| {
        let work = || {
            let (mut reader, mut held) = (live.reader(), Vec::new());
            for _ in 0..30_000 {
                if held.len() as u64 == HELD {
                    drop(held.remove(0));
                }
                held.push(reader.load().acquire("one hot key", factor(1.0)).unwrap());
                assert!(held.last().unwrap().member().in_flight() <= cap);
            }
            held
        };
        let workers: Vec<_> = (0..THREADS).map(|_| scope.spawn(work)).collect();
        (0..200).for_each(|_| _ = live.publish(ring(8)));
        workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
    });
    let mut counted = HashMap::new();
    kept.iter().for_each(|permit| *counted.entry(permit.member().id()).or_insert(0) += 1);
    assert!(
        live.load()
            .members()
            .all(|member| member.in_flight() == counted.get(&member.id()).copied().unwrap_or(0))
    );
    assert_eq!(live.load().in_flight(), THREADS * HELD);
    drop(kept);
    assert_eq!(live.load().in_flight(), 0);
}

#[test]
fn keys_of_one_tag_stay_together_and_count_once() {
    let tagged = Builder::new().hash_tag(b'{', b'}').nodes(names(20)).build().unwrap();
    for ring in [tagged, builder(ringsnap::Scheme::RedisCluster, 20).build().unwrap()] {
        let router = ring.router().build().unwrap();
        let tags = keys(5000);
        let pairs: Vec<_> =
            tags.iter().flat_map(|tag| [format!("{{{tag}}}:name"), format!("cart:{{{tag}}}")]).collect();
        let wanted = place(&router, &tags, 1.05).into_iter().flat_map(|id| [id; 2]);
        assert!(place(&router, &pairs, 1.05).into_iter().eq(wanted));

        let of_one_tag: Vec<_> = tags.iter().map(|key| format!("{{one}}{key}")).collect();
        assert!(place(&router, &of_one_tag, 1.05).iter().all(|&id| id == ring.route("one")));
    }
}

#[test]
fn keys_that_a_rule_cuts_to_one_text_stay_together() {
    let ring = builder(ringsnap::Scheme::Haproxy, 5).key_rule("uri".parse().unwrap()).build().unwrap();
    let queries: Vec<_> = (0..50).map(|page| format!("/search?page={page}")).collect();
    assert_eq!(place(&ring.router().build().unwrap(), &queries, 1.0), [ring.route("/search"); 50]);
}
