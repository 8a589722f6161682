use ringsnap::Snapshot;

use crate::common::*;
use crate::{Sandbox, feed};

#[test]
fn inspect_has_the_fixed_fields() {
    let sandbox = Sandbox::new();
    sandbox.ok("build nodes.txt -o a.ring");
    let (report, ring) = (sandbox.json("inspect a.ring"), Snapshot::open(sandbox.path("a.ring")).unwrap());
    let (balance, last) = (ring.balance(), &report["nodes"][4]);
    assert!(
        report["scheme"] == "ring"
            && report["points"] == 960
            && report["bytes"] == sandbox.read("a.ring").len()
    );
    assert!(
        report["fingerprint"] == ring.fingerprint().to_string()
            && last["name"] == "cache-e"
            && last["weight"] == 2.0
    );
    let numbers = [
        (&report["peak_to_mean"], balance.peak_to_mean()),
        (&report["cv"], balance.cv()),
        (&last["share"], balance.share(ring.find("cache-e").unwrap())),
    ];
    assert!(numbers.iter().all(|(found, wanted)| (found.as_f64().unwrap() - wanted).abs() < 1e-12));
    assert_eq!(report, sandbox.json("inspect nodes.txt"));
    assert_mentions(sandbox.ok("inspect a.ring"), &["cache-e", "###", "predicted", "worst failure"]);
}

#[test]
fn names_in_the_picture_stay_text() {
    let sandbox = Sandbox::new();
    for count in [1, 5, 20, 3000] {
        sandbox
            .write("odd.txt", (0..count).map(|i| format!("</text><a>&\"\u{FFFF}{i}\n")).collect::<String>());
        sandbox.ok("inspect odd.txt --points 10 --svg a.svg");
        let svg = String::from_utf8(sandbox.read("a.svg")).unwrap();
        let picture = roxmltree::Document::parse(&svg).unwrap();
        assert!(svg.len() < 300_000 && !picture.descendants().any(|node| node.has_tag_name("a")));
        assert!(
            picture
                .descendants()
                .any(|node| node.text().is_some_and(|text| text.starts_with("</text><a>&\"")))
        );
    }
}

#[test]
fn diff_by_ranges_by_keys_and_by_sample() {
    let sandbox = Sandbox::new();
    sandbox.write("more.txt", [sandbox.read("nodes.txt"), b"cache-f 2\n".to_vec()].concat());
    sandbox.write("keys.txt", keys(500).join("\n"));
    let report = sandbox.json("diff nodes.txt more.txt --ranges");
    assert!(
        report["minimum"] == 0.25
            && report["method"] == "exact"
            && (report["moved"].as_f64().unwrap() - 0.25).abs() < 0.05
    );
    assert!(report["transfers"].as_array().unwrap().iter().all(|transfer| transfer["to"] == "cache-f"
        && transfer["from"].is_string()
        && transfer["share"].is_f64()));
    assert_eq!(
        sandbox.ok("diff nodes.txt more.txt --ranges").lines().count(),
        report["ranges"].as_array().unwrap().len()
    );

    let (before, after) = (sandbox.ok("route nodes.txt keys.txt"), sandbox.ok("route more.txt keys.txt"));
    let moves: String = before
        .lines()
        .zip(after.lines())
        .filter(|(a, b)| a != b)
        .map(|(a, _)| format!("{a}\tcache-f\n"))
        .collect();
    assert_eq!(sandbox.ok("diff nodes.txt more.txt --keys keys.txt"), moves);
    assert_eq!(
        sandbox.json("diff nodes.txt more.txt --keys keys.txt")["keys"]["moved"],
        moves.lines().count()
    );

    sandbox.ok("build nodes.txt --scheme nginx -o nginx.ring");
    assert_mentions(
        String::from_utf8(feed(&mut sandbox.command("diff nginx.ring nodes.txt"), b"").stderr).unwrap(),
        &["hash keys differently"],
    );
    assert_eq!(sandbox.json("diff nginx.ring nodes.txt --keys keys.txt")["method"], "keys");

    sandbox.ok("build nodes.txt --scheme balanced --seed 4 -o even.ring");
    sandbox.write("next.ring", sandbox.read("even.ring"));
    crate::failed(
        feed(&mut sandbox.command("build more.txt --scheme balanced -o next.ring"), b""),
        0,
        &["without --from"],
    );
    sandbox.ok("build more.txt --from even.ring -o next.ring");
    assert!(sandbox.json("diff even.ring next.ring")["ratio"].as_f64().unwrap() <= 1.01);
    assert_eq!(sandbox.json("diff even.ring next.ring"), sandbox.json("diff even.ring more.txt"));
}

#[test]
fn plan_has_the_fixed_fields_and_warns() {
    let sandbox = Sandbox::new();
    let points = sandbox.json("plan points --nodes 2048 --epsilon 0.01 --delta 0.001");
    let fields = ["one_node", "every_node", "chebyshev_one_node", "chebyshev_every_node"];
    assert_eq!(
        fields.map(|field| points[field].as_u64().unwrap()),
        [96_018, 241_150, 10_000_000, 20_480_000_000]
    );
    assert_mentions(&points["warnings"], &["32-bit", "limit"]);
    let overflow = sandbox.json("plan overflow --items 10000 --capacity 1200 --nodes 10 --points 160");
    assert!(
        (overflow["probability"].as_f64().unwrap() - 0.08529313).abs() < 1e-6
            && overflow["method"].is_string()
    );
    assert_eq!(sandbox.json("plan overflow --capacity 4 --nodes 5 --risk 0.17")["items"], 10);
    assert_eq!(sandbox.json("plan overflow --items 10 --nodes 5 --risk 0.17")["capacity"], 4);
}

#[test]
fn bench_times_each_kernel() {
    let report = Sandbox::new().json("bench nodes.txt keys.txt");
    let kernels = report["kernels"].as_array().unwrap();
    assert!(
        report["keys"] == 8
            && kernels.len() >= 2
            && kernels.iter().all(|kernel| kernel["batch_ns"].as_f64().unwrap() > 0.0)
    );
}

#[test]
fn a_light_node_that_inflates_a_balanced_table_gets_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.write("equal.txt", names(100).join("\n"));
    sandbox.write("slow.txt", names(100).join("\n") + " 0.01");
    assert!(!sandbox.says("build equal.txt --scheme balanced -o a.ring").contains("warning"));
    assert_mentions(
        sandbox.says("build slow.txt --from a.ring -o b.ring"),
        &["warning", "16 MiB", "--tolerance"],
    );
    assert!(!sandbox.says("build slow.txt --from a.ring --tolerance 0.01 -o c.ring").contains("MiB"));
}

#[test]
fn a_stray_zone_that_gets_a_replica_of_every_key_gets_a_warning() {
    let sandbox = Sandbox::new();
    let zoned: String = (0..100).map(|i| format!("node-{i} zone=z{}\n", i % 2)).collect();
    let says = |last_line: &str, replicas: usize| {
        sandbox.write("zoned.txt", format!("{zoned}{last_line}"));
        sandbox.says(&format!("route zoned.txt keys.txt --replicas {replicas} --spread-zones"))
    };
    assert_mentions(says("stray", 3), &["warning", "without a zone (\"stray\")", "every key"]);
    assert_mentions(says("stray", 2), &["warning", "without a zone"]);
    assert_mentions(says("stray zone=Z1", 3), &["warning", "\"Z1\"", "every key"]);
    assert_eq!(says("last zone=z1", 3), "");
}

#[test]
fn diff_says_when_a_list_is_built_with_different_options_from_the_old_snapshot() {
    let sandbox = Sandbox::new();
    sandbox.ok("build nodes.txt --points 200 -o old.ring");
    assert_mentions(sandbox.says("diff old.ring nodes.txt"), &["different options"]);
    assert_eq!(sandbox.says("diff old.ring nodes.txt --points 200"), "");
}
