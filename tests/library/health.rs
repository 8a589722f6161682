//! What service discovery, a health checker and a retry need.

use std::sync::Arc;

use proptest::prelude::*;
use ringsnap::{Builder, Epoch, ErrorKind, Live, MaxLoad, Node, Router, Scheme};

use crate::common::*;

fn down(live: &Live) -> Vec<String> {
    live.load()
        .members()
        .filter(|member| member.is_down())
        .map(|member| member.node().name().into())
        .collect()
}

#[test]
fn a_router_honours_health_whatever_the_callers_bounds() {
    fn router_of<T>(epoch: &Epoch<T>) -> Router {
        epoch.router().build().unwrap()
    }
    let data = Arc::new(());
    let token = Arc::clone(&data);
    let live = Live::with_data(ring(3), move |_| Arc::clone(&token));
    live.mark_down("node-1").unwrap();
    let router = router_of(&live.load());
    assert!(keys(300).iter().all(|key| router.route(key).index() != 1));
    drop(live);
    assert_eq!(Arc::strong_count(&data), 4);
    drop(router);
    eventually("the data goes after the router", || Arc::strong_count(&data) == 1);
}

#[test]
fn the_same_membership_makes_no_epoch_in_any_scheme() {
    for &scheme in Scheme::ALL {
        let live = Live::new(builder(scheme, 4).build().unwrap());
        assert_eq!(live.set_nodes(equal_nodes(scheme, 4)).unwrap(), 1, "{scheme}");
        assert_eq!(live.set_nodes(equal_nodes(scheme, 5)).unwrap(), 2, "{scheme}");
        assert_eq!(live.set_nodes(equal_nodes(scheme, 5)).unwrap(), 2, "{scheme}");
        let fresh = builder(scheme, 5).build().unwrap();
        assert_eq!(
            live.load().fingerprint() == fresh.fingerprint(),
            !scheme.depends_on_history(),
            "{scheme}"
        );
    }
}

#[test]
fn set_nodes_keeps_the_options_and_the_marks_of_those_that_stay() {
    let live = Live::new(Builder::new().points(7).nodes(["a", "b", "c"]).build().unwrap());
    live.set_down(["a", "b"]).unwrap();
    assert_eq!(live.set_nodes(["c", "a", "b"]).unwrap(), 2);
    assert_eq!(live.set_nodes(["a", "a", "b"]).unwrap_err().kind(), ErrorKind::DuplicateNode);
    assert_eq!(live.set_nodes([""; 0]).unwrap_err().kind(), ErrorKind::NoNodes);
    assert_eq!(live.set_nodes(["d", "b"]).unwrap(), 3);
    assert_eq!((down(&live), live.load().point_count()), (vec!["b".into()], 14));
    assert_eq!(live.set_nodes([Node::new("d").with_zone("z"), Node::new("b")]).unwrap(), 4);
}

#[test]
fn a_whole_verdict_is_one_epoch_or_none() {
    let live = Live::new(Builder::new().points(1).nodes(names(10_000)).build().unwrap());
    let mut third: Vec<_> = names(10_000).into_iter().step_by(3).collect();
    third.sort();
    assert_eq!([live.set_down(&third).unwrap(), live.set_down(third.iter().rev()).unwrap()], [2, 2]);
    assert_eq!(live.set_down(["node-1", "nobody"]).unwrap_err().kind(), ErrorKind::UnknownNode);
    assert_eq!(down(&live), third);
    assert_eq!((live.set_down(["node-1"]).unwrap(), down(&live)), (3, vec!["node-1".into()]));
}

#[test]
fn a_node_may_join_already_down() {
    let live = Live::new(ring(2));
    assert_eq!(live.add_down("a").and(live.add("b")).unwrap(), 3);
    live.set_joining_down(true);
    live.set_nodes(["a", "b", "c"]).unwrap();
    assert_eq!(down(&live), ["a", "c"]);
}

#[test]
fn lookups_by_hash_are_those_by_key() {
    let live = Live::new(ring(5));
    live.set_down(["node-0", "node-3"]).unwrap();
    let epoch = live.load();
    for key in keys(300) {
        let hash = epoch.hash(&key);
        let wanted: Vec<_> = epoch.walk(&key).filter(|id| ![0, 3].contains(&id.index())).collect();
        assert!(epoch.candidates_hash(hash).map(|member| member.id()).eq(wanted.clone()));
        assert_eq!(epoch.pick_hash(hash).unwrap().id(), wanted[0]);
        assert_eq!(epoch.acquire_hash(hash, MaxLoad::new(1.0).unwrap()).unwrap().member().id(), wanted[0]);
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn a_retry_goes_to_the_first_allowed_node_with_room(nodes in 2..90usize, steps in prop::collection::vec((0..3u8, any::<u128>(), 0..4u32), 150)) {
        let live = Live::new(Builder::new().points(10).nodes(names(nodes)).build().unwrap());
        live.mark_down("node-0").unwrap();
        let epoch = live.load();
        let mut permits = Vec::new();
        for (key, bits, rarity) in steps {
            let allowed = (0..rarity).fold(u128::MAX, |kept, turn| kept & bits.rotate_left(37 * turn));
            let is_allowed = |member: &ringsnap::Member| allowed >> member.id().index() & 1 == 1;
            let candidates: Vec<_> = epoch.candidates([key]).filter(is_allowed).collect();
            let first_with_room = |among: usize| {
                candidates.iter().find(|member| (member.in_flight() as usize) < (permits.len() + 1).div_ceil(among))
            };
            let wanted = first_with_room(nodes - 1).or_else(|| first_with_room(candidates.len())).map(|member| member.id());
            let found = epoch.acquire_where([key], MaxLoad::new(1.0).unwrap(), is_allowed);
            prop_assert_eq!(found.as_ref().map(|permit| permit.member().id()).map_err(|error| error.kind()), wanted.ok_or(ErrorKind::NoNodes));
            permits.extend(found);
            prop_assert_eq!(epoch.in_flight(), permits.len() as u64);
        }
    }
}

#[test]
fn a_panic_in_the_filter_leaves_no_count() {
    let epoch = Live::new(ring(2)).load();
    let acquire = || epoch.acquire_where("key", MaxLoad::new(1.0).unwrap(), |_| panic!("in a filter"));
    assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(acquire)).is_err());
    assert_eq!(epoch.in_flight(), 0);
}

#[test]
fn tasks_that_load_for_each_request_hold_nothing_while_they_idle() {
    let data = Arc::new(());
    let token = Arc::clone(&data);
    let live = Live::with_data(ring(1), move |_| Arc::clone(&token));
    let tasks: Vec<_> = (0..50)
        .map(|change| {
            let task = live.clone();
            task.load().pick("key").unwrap();
            live.set_nodes([format!("{change}")]).unwrap();
            task
        })
        .collect();
    eventually("only the last node's data is left", || Arc::strong_count(&data) == 3);
    drop(tasks);
}

#[test]
fn a_node_at_a_new_address_is_a_joiner() {
    let at = |addresses: [&str; 2]| {
        [Node::new("a").with_addr(addresses[0]), Node::new("b").with_addr(addresses[1])]
    };
    let live = Live::new(Builder::new().nodes(at(["h:1", "h:2"])).build().unwrap());
    live.set_joining_down(true);
    live.set_nodes(at(["h:1", "h:3"])).unwrap();
    assert_eq!(down(&live), ["b"]);
}

#[test]
fn checks_from_before_a_change_mark_only_the_nodes_that_were_checked() {
    use ringsnap::Health::{Down, Up};
    let live = Live::new(Builder::new().nodes(["a", "b", "c"]).build().unwrap());
    live.set_joining_down(true);
    let results = [("a", Down), ("b", Down), ("c", Down), ("c", Up)];
    live.set_nodes(["b", "c", "d"]).unwrap();
    assert_eq!([live.set_health(results).unwrap(), live.set_health(results).unwrap()], [3, 3]);
    assert_eq!(down(&live), ["b", "d"]);
}

#[test]
fn with_ids_a_shorter_haproxy_list_moves_only_the_keys_of_the_node_that_left() {
    let nodes: Vec<_> =
        names(20).into_iter().zip(1..).map(|(name, id)| Node::new(name).with_server_id(id)).collect();
    let before = builder_of(Scheme::Haproxy, nodes.clone()).build().unwrap();
    let live = Live::new(before.clone());
    live.set_nodes(&nodes[1..]).unwrap();
    let after = live.load();
    assert!(keys(2000).iter().all(|key| [owner(&after, key), "node-0"].contains(&owner(&before, key))));
}
