//! Every scheme on every kind of key, and its replicas, at 1,000 nodes.

use pingora_ketama::Continuum;
use ringsnap::{Kernel, Node, NodeId, Scheme, Snapshot};

use crate::inputs::{Inputs, SIZES, Size, slices};
use crate::libmemcached::Libmemcached;
use crate::lookups::reference_answers;
use crate::page::table;
use crate::peers::{buckets, pingora_node, pingora_versions};
use crate::suite::{Suite, one_by_one};

const SIZE: Size = SIZES[2];
const KINDS: [&str; 4] = ["16 bytes", "mixed", "UUID", "URL"];
const SINGLE: &str = "single, 16 bytes";
const JOBS: [Job; 4] = [
    Job { label: "owner", replicas: 1, spread_zones: false, zone_down: false },
    Job { label: "3 replicas", replicas: 3, spread_zones: false, zone_down: false },
    Job { label: "3 zones", replicas: 3, spread_zones: true, zone_down: false },
    Job { label: "a zone of 3 down", replicas: 1, spread_zones: false, zone_down: true },
];

struct Job {
    label: &'static str,
    replicas: usize,
    spread_zones: bool,
    zone_down: bool,
}

pub fn measure(suite: &mut Suite, inputs: &Inputs) {
    let short = slices(&inputs.short);
    let urls = slices(&inputs.urls);
    for &scheme in Scheme::ALL {
        let ring = SIZE.ring_of(scheme);
        let row = format!("`{scheme}`");
        for (kind, keys) in KINDS.into_iter().zip([&short, &inputs.mixed, &inputs.uuids, &urls]) {
            let wanted = reference_answers(&ring, keys);
            suite.time_keys(
                ["schemes", &row, kind],
                |at, out| ring.route_batch(&keys[at], out),
                |out| out == wanted,
            );
            match scheme {
                Scheme::Nginx => measure_pingora(suite, kind, keys, &wanted),
                Scheme::Libmemcached => measure_libmemcached(suite, kind, keys),
                _ => {}
            }
        }
        let wanted = reference_answers(&ring, &short);
        suite.time_keys(
            ["schemes", &row, SINGLE],
            |at, out| one_by_one(&short[at], out, |key| ring.route(key)),
            |out| out == wanted,
        );
        suite.record(["schemes", &row, "KiB"], ring.as_bytes().len() as f64 / 1024.0);
        if matches!(scheme, Scheme::Ring | Scheme::Balanced | Scheme::Cassandra) {
            JOBS.iter().for_each(|job| measure_job(suite, &ring, job, &short));
        }
    }
}

/// A peer may give a shared point to the other node.
fn nearly_agree(theirs: &[u32], ours: &[NodeId]) -> bool {
    theirs.iter().zip(ours).filter(|&(&node, &id)| node != u32::from(id)).count() < 10
}

fn measure_pingora(suite: &mut Suite, kind: &str, keys: &[&[u8]], wanted: &[NodeId]) {
    for (name, version) in pingora_versions(SIZE) {
        let theirs = Continuum::new_with_version(&buckets(SIZE), version);
        suite.time_keys(
            ["schemes", name, kind],
            |at, out| one_by_one(&keys[at], out, |key| pingora_node(&theirs, key)),
            |out| nearly_agree(out, wanted),
        );
    }
}

/// The library aborts past 100 servers, so both sides get that many.
fn measure_libmemcached(suite: &mut Suite, kind: &str, keys: &[&[u8]]) {
    let size = SIZES[1];
    let Some(theirs) = Libmemcached::load(size) else { return };
    let ring = size.ring_of(Scheme::Libmemcached);
    let wanted = reference_answers(&ring, keys);
    suite.time_keys(
        ["schemes", "`libmemcached`, 100 nodes", kind],
        |at, out| ring.route_batch(&keys[at], out),
        |out| out == wanted,
    );
    suite.time_keys(
        ["schemes", "libmemcached itself, 100 nodes", kind],
        |at, out| one_by_one(&keys[at], out, |key| theirs.server_of(key)),
        |out| nearly_agree(out, &wanted),
    );
}

fn measure_job(suite: &mut Suite, ring: &Snapshot, job: &Job, keys: &[&[u8]]) {
    let router = |ring: &Snapshot, precompute| {
        let down = ring.nodes().iter().filter(|node| job.zone_down && node.zone() == Some("zone-0"));
        let options = ring.router().replicas(job.replicas).spread_zones(job.spread_zones);
        options.down(down.map(Node::name)).precompute(precompute).build().expect("enough nodes")
    };
    let reference = router(&ring.with_kernel(Kernel::Reference).expect("enough memory"), false);
    for (precompute, suffix) in [(false, ""), (true, ", precomputed")] {
        let router = router(ring, precompute);
        let is_right = |out: &[[NodeId; 3]]| {
            let mut wanted = vec![NodeId::default(); out.len() * job.replicas];
            reference.list_batch(&keys[..out.len()], &mut wanted);
            out.as_flattened().starts_with(&wanted)
        };
        suite.time_keys(
            ["replicas", &format!("`{}`{suffix}", ring.scheme()), job.label],
            |at, out| {
                router.list_batch(&keys[at.clone()], &mut out.as_flattened_mut()[..at.len() * job.replicas])
            },
            is_right,
        );
    }
}

pub fn tables(suite: &Suite) -> [(&'static str, String); 2] {
    let of = |name, corner, columns: &[&str]| {
        (name, table(&[&[corner], columns].concat(), suite.rows(name, columns)))
    };
    [
        of("schemes", "ns a key", &[&KINDS[..], &[SINGLE, "KiB"]].concat()),
        of("replicas", "ns a key", &JOBS.map(|job| job.label)),
    ]
}
