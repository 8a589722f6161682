use ringsnap::{Builder, Diff, Live, Node, Scheme, Snapshot};

use crate::common::*;

fn units(ring: &Snapshot) -> f64 {
    let weights = ring.nodes().iter().map(Node::weight).filter(|&weight| weight > 0.0);
    weights.clone().sum::<f64>() / weights.fold(f64::MAX, f64::min)
}

/// Random joins, leaves and reweights, each from the bytes of the snapshot before.
fn churn(seed: u64, start: usize, steps: u64, weights: &[f64]) {
    let mut ring = Builder::new().scheme(Scheme::Balanced).nodes(names(start)).build().unwrap();
    let mut most_units = units(&ring);
    for step in 0..steps {
        let draw = |salt| random(seed << 32 | step << 2 | salt) as usize;
        let (name, weight) =
            (ring.nodes()[draw(0) % ring.nodes().len()].name(), weights[draw(1) % weights.len()]);
        let next = Snapshot::from_bytes(ring.as_bytes()).unwrap().to_builder();
        let joiner = Node::new(format!("{:x}", draw(3))).with_weight(weight);
        let next = match draw(2) % 7 {
            0 | 1 if ring.nodes().len() > 1 => next.remove(name).unwrap(),
            2 | 3 => next.reweight(name, weight).unwrap(),
            4 => next.remove(name).unwrap().node(joiner),
            _ => next.node(joiner),
        };
        let next = next.build().unwrap();
        let diff = Diff::exact(&ring, &next).unwrap();
        assert!(
            diff.moved() <= 1.01 * diff.minimum(),
            "seed {seed}, step {step}: {} for {}",
            diff.moved(),
            diff.minimum()
        );
        assert!(next.balance().peak_to_mean() <= 1.001, "seed {seed}, step {step}");
        most_units = most_units.max(units(&next));
        assert!(next.as_bytes().len() as f64 <= 8192.0 * most_units);
        ring = next;
    }
}

#[test]
fn stays_even_and_moves_little_through_long_runs() {
    churn(1, 1, 400, &[1.0]);
    churn(2, 3, 300, &[0.5, 1.0, 1.5, 2.0, 7.0]);
    churn(3, 200, 60, &[1.0, 1.25, 40.0]);
}

/// Rounding can leave each node that doesn't change a slot to take or to give.
#[test]
fn a_small_reweight_moves_at_most_a_slot_more_for_each_other_node() {
    let series = [(11, 1.0, 0.0007), (10, 521.0, 1.0)];
    for (others, start, step) in series {
        let heavy = Node::new("changing").with_weight(start);
        let mut ring =
            Builder::new().scheme(Scheme::Balanced).nodes(names(others)).node(heavy).build().unwrap();
        for steps in 1..if start == 1.0 { 200 } else { 4 } {
            let next = ring
                .to_builder()
                .reweight("changing", start + step * f64::from(steps))
                .unwrap()
                .build()
                .unwrap();
            let diff = Diff::exact(&ring, &next).unwrap();
            assert!(diff.moved() <= 1.01 * diff.minimum() + others as f64 / next.point_count() as f64);
            assert!(next.balance().peak_to_mean() <= 1.001);
            ring = next;
        }
    }
}

#[test]
fn a_failed_nodes_keys_spread_over_many_others() {
    let live = Live::new(Builder::new().scheme(Scheme::Balanced).nodes(names(2)).build().unwrap());
    names(40)[2..].iter().for_each(|name| _ = live.add(name).unwrap());
    let ring = live.load();
    assert!(ring.worst_failure().unwrap().inherited < 0.12 / 40.0);
    for name in ["node-0", "node-39"] {
        let router = ring.router().down([name]).build().unwrap();
        let heirs: std::collections::HashSet<_> = keys(40_000)
            .iter()
            .filter(|key| owner(&ring, key) == name)
            .map(|key| router.route(key))
            .collect();
        // Two founders hold the remains of long runs, and so are seldom neighbours.
        assert!(heirs.len() >= 36, "{} heirs", heirs.len());
    }
}

#[test]
fn the_table_shrinks_only_without_its_history() {
    let large = Builder::new().scheme(Scheme::Balanced).seed(9).nodes(names(50)).build().unwrap();
    let successor = Builder::new().previous(&large).nodes(names(2)).build().unwrap();
    assert_eq!((successor.point_count(), successor.hash("key")), (large.point_count(), large.hash("key")));
    assert_eq!(Builder::new().scheme(Scheme::Balanced).nodes(names(2)).build().unwrap().point_count(), 4096);
}

fn tolerant(tolerance: f64, nodes: usize) -> Snapshot {
    Builder::new().scheme(Scheme::Balanced).tolerance(tolerance).nodes(names(nodes)).build().unwrap()
}

fn bytes_per_node(ring: &Snapshot) -> usize {
    ring.as_bytes().len() / ring.nodes().len()
}

#[test]
fn a_tolerance_gives_the_smallest_table_that_holds_it() {
    for tolerance in [0.001, 0.01, 0.07, 1.0] {
        for nodes in [1, 2, 3, 10, 99, 1000, 1030] {
            let ring = tolerant(tolerance, nodes);
            let holds = |size: usize| {
                let most = (size as f64 / nodes as f64 * (1.0 + tolerance)) as usize;
                size >= nodes && most * nodes >= size
            };
            assert!(holds(ring.point_count()) && !holds(ring.point_count() / 2), "{nodes} at {tolerance}");
            assert!(ring.balance().peak_to_mean() <= 1.0 + tolerance);
            assert_eq!(ring.walk("key").count(), nodes);
        }
    }
    assert!((2000..2200).contains(&bytes_per_node(&tolerant(0.001, 1000))));
    for bad in [0.0, -0.1, 5.0, f64::NAN, 1e-12] {
        assert_mentions(builder(Scheme::Balanced, 1001).tolerance(bad).build().unwrap_err(), &["tolerance"]);
    }
}

#[test]
fn a_tolerant_table_stays_small_and_moves_little_through_joins() {
    let mut ring = tolerant(0.01, 1000);
    let light = Node::new("light").with_weight(0.01);
    assert_eq!(ring.to_builder().node(&light).build().unwrap().point_count(), ring.point_count());
    for join in 0..30 {
        let stored = Snapshot::from_bytes(ring.as_bytes()).unwrap();
        let next = stored.to_builder().node(format!("{:x}", random(join))).build().unwrap();
        assert!(Diff::exact(&ring, &next).unwrap().ratio().unwrap() <= 1.01, "join {join}");
        assert!(next.balance().peak_to_mean() <= 1.01 && bytes_per_node(&next) < 600, "join {join}");
        ring = next;
    }
    assert_eq!(ring.tolerance(), Some(0.01));
    assert_eq!(ring.to_builder().node(light).build().unwrap().point_count(), ring.point_count());
    assert!(ring.to_builder().build().unwrap().as_bytes() == ring.as_bytes());
}

#[test]
fn a_tolerance_holds_through_any_change_at_the_cost_of_a_slot_for_each_node() {
    for (seed, tolerance) in [(1, 0.01), (2, 0.05), (3, 0.5)] {
        let mut ring = tolerant(tolerance, 2 + 20 * seed as usize);
        for step in 0..200 {
            let draw = |salt: u64| random(seed << 32 | step << 2 | salt) as usize;
            let name = ring.nodes()[draw(0) % ring.nodes().len()].name();
            let weight = [0.001, 0.3, 1.0, 1.0, 2.5, 40.0][draw(1) % 6];
            let next = match draw(2) % 3 {
                0 if ring.nodes().len() > 1 => ring.to_builder().remove(name).unwrap(),
                1 => ring.to_builder().reweight(name, weight).unwrap(),
                _ => ring.to_builder().node(Node::new(format!("{step}")).with_weight(weight)),
            };
            let next = next.build().unwrap();
            let diff = Diff::exact(&ring, &next).unwrap();
            let slack = next.nodes().len() as f64 / next.point_count() as f64;
            assert!(next.balance().peak_to_mean() <= 1.0 + tolerance + 1e-12, "seed {seed}, step {step}");
            assert!(diff.moved() <= (1.01 + tolerance) * diff.minimum() + slack, "seed {seed}, step {step}");
            ring = next;
        }
    }
}
