//! Followers against a model: random changes, while relays lose events and cut connections and etcd forgets its history.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use ringsnap::Builder;
use ringsnap::etcd::Cluster;

use crate::clients::*;
use crate::common::*;
use crate::relay::Relay;
use crate::server::{Etcd, PREFIX};

const FOLLOWERS: usize = 6;
const ROUNDS: usize = 8;
const STEPS: usize = 12;
/// The first is never deleted, so there is always a ring.
const NAMES: [&str; 6] = ["member-a", "member-b", "member-c", "member-d", "member-e", "member-f"];
/// As fleet.md states it: 4 seconds until the next check, and 5 for its answer.
const LONGEST_FALSE_CLAIM: Duration = Duration::from_secs(9);

struct World {
    etcd: Etcd,
    relays: Vec<Relay>,
    /// What etcd should hold.
    members: BTreeMap<&'static str, String>,
    dice: u64,
}

impl World {
    fn below(&mut self, bound: usize) -> usize {
        self.dice += 1;
        random(self.dice) as usize % bound
    }

    fn step(&mut self) {
        let name = NAMES[self.below(NAMES.len())];
        for relay in 0..FOLLOWERS {
            match self.below(16) {
                0 | 1 => self.relays[relay].rules.lock().unwrap().lose = Some(name),
                2 if self.below(4) == 0 => self.relays[relay].cut(),
                _ => {}
            }
        }
        match self.below(8) {
            0 => {
                let answer = self.etcd.ctl(&["put", "-w", "json", "/elsewhere", ""]);
                let answer: serde_json::Value = serde_json::from_str(&answer).unwrap();
                self.etcd.ctl(&["compaction", "--physical", &answer["header"]["revision"].to_string()]);
            }
            1 | 2 if name != NAMES[0] => {
                self.etcd.ctl(&["del", &format!("{PREFIX}{name}")]);
                self.members.remove(name);
            }
            _ => {
                let weight = (1 + self.below(9)).to_string();
                self.etcd.put(name, &weight);
                self.members.insert(name, weight);
            }
        }
    }
}

#[test]
fn every_follower_ends_on_the_ring_of_a_fresh_read_and_claims_no_other_for_long() {
    let Some(etcd) = Etcd::start(1, false) else { return };
    etcd.put(NAMES[0], "1");
    let source = Cluster::new(etcd.endpoints(), PREFIX).unwrap().source(Builder::new()).unwrap();
    let relays: Vec<_> = (0..FOLLOWERS).map(|_| Relay::to(&etcd.endpoints()[0])).collect();
    let hosts: Vec<_> =
        relays.iter().map(|relay| Host::through(std::slice::from_ref(&relay.endpoint))).collect();
    let mut world = World { etcd, relays, members: [(NAMES[0], "1".into())].into(), dice: 0 };

    for round in 0..ROUNDS {
        (0..STEPS).for_each(|_| world.step());
        let last_change = Instant::now();
        let lines: Vec<_> = world.members.iter().map(|(name, weight)| format!("{name} {weight}")).collect();
        let wanted = built(&Vec::from_iter(lines.iter().map(String::as_str))).fingerprint();
        assert_eq!(source.load().unwrap().fingerprint(), wanted);

        eventually("every follower has the ring and says so", || {
            let is_overdue = last_change.elapsed() > LONGEST_FALSE_CLAIM;
            let has_settled = |host: &&Host| {
                let is_current = host.follower.state().is_current();
                let is_right = host.live.load().fingerprint() == wanted;
                assert!(
                    is_right || !is_current || !is_overdue,
                    "round {round}: a wrong ring is called current"
                );
                is_right && is_current
            };
            hosts.iter().filter(has_settled).count() == FOLLOWERS
        });
    }
    let reported: String = hosts.iter().map(|host| host.faults.lock().unwrap().clone()).collect();
    assert_mentions(reported, &["missed a change"]);
}
