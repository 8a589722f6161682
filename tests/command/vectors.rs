//! Placements recorded from the real systems. Each `case.json` says how.

use std::fs;
use std::path::{Path, PathBuf};

use ringsnap::Kernel;
use serde_json::Value;

use crate::common::data;
use crate::{Sandbox, failed, feed, succeeded};

const LISTS: [&str; 4] = ["nodes.txt", "nodetool-ring.txt", "cluster-nodes.txt", "nodes.conf"];

fn words(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().unwrap().iter().map(|word| word.as_str().unwrap())
}

fn inside(folder: PathBuf) -> impl Iterator<Item = PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path())
}

#[test]
fn every_case_on_every_kernel() {
    replay_every_case("auto");
}

#[test]
fn every_case_in_the_tree_layout() {
    replay_every_case("tree");
}

fn replay_every_case(layout: &str) {
    let sandbox = Sandbox::new();
    let mut cases = 0;
    for folder in inside(data("vectors")).flat_map(inside) {
        let case: Value = serde_json::from_slice(&fs::read(folder.join("case.json")).unwrap()).unwrap();
        let names = case["list"].as_str().into_iter().chain(LISTS);
        let lists: Vec<_> = names.map(|name| folder.join(name)).filter(|list| list.exists()).collect();
        assert!(!lists.is_empty(), "{folder:?}");
        for list in &lists {
            replay(&sandbox, &case, list, layout);
        }
        cases += 1;
    }
    assert_eq!(cases, 133);
}

fn replay(sandbox: &Sandbox, case: &Value, list: &Path, layout: &str) {
    let mut build = sandbox.command("build -o case.ring --layout");
    let mut built = feed(build.arg(layout).arg(list).args(words(&case["build"])), b"");
    // The folder's name may have the very words.
    let said = String::from_utf8_lossy(&built.stderr).replace(list.to_str().unwrap(), "");
    if let Some(causes) = case.get("refused") {
        built.stderr = said.into();
        return failed(built, 1, &words(causes).collect::<Vec<_>>());
    }
    let doubts: Vec<_> = said.lines().filter(|line| !line.starts_with("note")).collect();
    // A doubted case needs an error or a warning that names its cause, or else the recorded answers.
    if let Some(causes) = case.get("doubted") {
        if words(causes).any(|cause| doubts.iter().any(|line| line.contains(cause))) {
            return;
        }
        assert!(!case["routes"].as_object().unwrap().is_empty(), "{list:?}: {said}");
    }
    if list.to_str().unwrap().contains("/settings/") {
        assert_eq!(
            doubts.is_empty(),
            !list.parent().unwrap().ends_with("twemproxy-hash-crc32"),
            "{list:?}: {said}"
        );
    }
    succeeded(built);
    sandbox.ok("verify case.ring");
    for (table, flags) in case["routes"].as_object().unwrap() {
        let wanted = fs::read_to_string(list.with_file_name(table)).unwrap();
        let keys: String =
            wanted.lines().map(|row| format!("{}\n", row.split('\t').next().unwrap())).collect();
        for kernel in Kernel::ALL.iter().filter(|kernel| kernel.is_available()) {
            let mut route = sandbox.command("route case.ring --kernel");
            let found = feed(route.arg(kernel.name()).args(words(flags)), keys.as_bytes());
            assert!(succeeded(found) == wanted.as_bytes(), "{list:?}, {table}, {layout}, {kernel}");
        }
    }
}

#[test]
fn typed_keys_have_the_tokens_that_cassandras_driver_gives() {
    let sandbox = Sandbox::new();
    sandbox.write("tokens.txt", "only tokens=0");
    let recorded = fs::read_to_string(data("cassandra-keys/keys.tsv")).unwrap();
    let rows: Vec<Vec<_>> = recorded.lines().map(|row| row.split('\t').collect()).collect();
    assert_eq!(rows.len(), 360);
    for alike in rows.chunk_by(|a, b| a[0] == b[0]) {
        let types = alike[0][0];
        let delimiter = if types.contains(',') { "--delimiter |" } else { "" };
        let keys: String = alike.iter().map(|row| format!("{}\n", row[1])).collect();
        let wanted: String = alike.iter().map(|row| format!("{}\tonly\t{}\n", row[1], row[3])).collect();
        sandbox.write("typed.txt", keys);
        let route = format!(
            "route tokens.txt typed.txt --scheme cassandra --show-hash --key-type {types} {delimiter}"
        );
        assert_eq!(sandbox.ok(&route), wanted);
    }
}

/// Each list either gives the ring of its clean form, or is met with a message that has certain words.
#[test]
fn no_sample_list_is_misread_in_silence() {
    let sandbox = Sandbox::new();
    let cases: Value = serde_json::from_slice(&fs::read(data("lists.json")).unwrap()).unwrap();
    assert_eq!(cases.as_object().unwrap().len(), 21);
    for (name, case) in cases.as_object().unwrap() {
        let inspect = format!("inspect list --scheme {}", case["scheme"].as_str().unwrap_or("ring"));
        sandbox.write("list", case["list"].as_str().unwrap());
        if let Some(clean) = case["same_as"].as_str() {
            let found = sandbox.json(&inspect);
            sandbox.write("list", clean);
            assert_eq!(found["fingerprint"], sandbox.json(&inspect)["fingerprint"], "{name}");
        } else {
            let said = String::from_utf8(sandbox.run(&inspect).stderr).unwrap();
            assert!(words(&case["says"]).all(|word| said.contains(word)), "{name}: {said}");
        }
    }
}

#[test]
fn keys_have_the_slots_that_redis_gives() {
    let sandbox = Sandbox::new();
    let folder = data("vectors/redis-cluster/three-masters");
    let wanted = fs::read_to_string(folder.join("keyslots.tsv")).unwrap();
    let keys: String = wanted.lines().map(|row| format!("{}\n", row.split('\t').next().unwrap())).collect();
    let routed = feed(sandbox.command("route --show-hash").arg(folder.join("nodes.conf")), keys.as_bytes());
    let routed = String::from_utf8(succeeded(routed)).unwrap();
    let slots = |table: &str| {
        table.lines().map(|row| row.rsplit('\t').next().unwrap().to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(slots(&routed), slots(&wanted));
}
