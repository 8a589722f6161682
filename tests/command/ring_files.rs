//! Configuration files as rings, and `--without`.

use crate::common::assert_mentions;
use crate::{Sandbox, failed, feed, succeeded};

#[test]
fn every_subcommand_takes_a_configuration_and_says_in_one_line_what_it_took() {
    let sandbox = Sandbox::new();
    let commands = [
        "build RING -o web.ring",
        "route RING keys.txt",
        "verify RING",
        "inspect RING",
        "diff RING web.ring",
        "plan overflow --items 100 --capacity 90 --ring RING",
    ];
    for command in commands {
        let said = sandbox.says(&command.replace("RING", "nginx.conf"));
        assert_eq!(said.lines().count(), 1, "{said}");
        assert_mentions(
            said,
            &["nginx.conf", "upstream \"cache\"", "scheme nginx", "4 servers (1 without keys)"],
        );
    }
    assert_mentions(sandbox.says("verify nutcracker.yml"), &["\"sessions\"", "twemproxy", "hash-tag \"{}\""]);
    assert_mentions(sandbox.says("verify nodetool-ring.txt --datacenter east"), &["scheme cassandra"]);
    assert_mentions(sandbox.ok("route web.ring keys.txt --count"), &["10.0.0.4:8080\t0\n"]);
    let piped = feed(&mut sandbox.command("route - keys.txt"), &sandbox.read("nginx.conf"));
    assert_eq!(succeeded(piped), sandbox.ok("route web.ring keys.txt").as_bytes());
}

#[test]
fn a_flag_may_repeat_the_file_but_not_contradict_it() {
    let sandbox = Sandbox::new();
    sandbox.ok("verify nginx.conf --scheme nginx --points 160 --layout tree --pool cache");
    sandbox.ok("verify nutcracker.yml --hash-tag {}");
    let cases: [(&str, &[&str]); 9] = [
        ("nginx.conf --scheme ring", &["contradicts", "ring", "nginx"]),
        ("nginx.conf --points 100", &["contradicts", "100", "160"]),
        ("nginx.conf --seed 1", &["seed", "does not apply"]),
        ("nginx.conf --datacenter east", &["--datacenter"]),
        ("nutcracker.yml --hash-tag []", &["contradicts", "[]", "{}"]),
        ("nutcracker.yml --scheme twemproxy-md5", &["contradicts"]),
        ("nodetool-ring.txt --datacenter east --scheme ring", &["contradicts", "cassandra"]),
        ("nodes.txt --pool cache", &["--pool"]),
        ("nodetool-ring.txt --pool east", &["--pool"]),
    ];
    for (arguments, words) in cases {
        failed(sandbox.run(&format!("verify {arguments}")), 2, words);
    }
    failed(sandbox.run("verify nginx.conf --pool cach"), 1, &["\"cach\"", "\"cache\""]);
    sandbox.write(
        "two.conf",
        "upstream a { hash $k consistent; server a; } upstream b { hash $k consistent; server b; }",
    );
    failed(sandbox.run("verify two.conf"), 1, &["\"a\"", "\"b\"", "with --pool"]);
}

#[test]
fn without_gives_the_ring_of_the_file_with_that_node_deleted() {
    let sandbox = Sandbox::new();
    let cases = [("nginx.conf", "10.0.0.2:8080"), ("nutcracker.yml", "redis-b"), ("nodes.txt", "cache-b")];
    for (file, node) in cases {
        let text = String::from_utf8(sandbox.read(file)).unwrap();
        sandbox.write(
            "fewer",
            text.split_inclusive('\n').filter(|line| !line.contains(node)).collect::<String>(),
        );
        let wanted = sandbox.json("inspect fewer");
        sandbox.ok(&format!("build {file} -o whole.ring"));
        sandbox.ok(&format!("build whole.ring --without {node} -o fewer.ring"));
        assert_eq!(sandbox.json(&format!("inspect {file} --without {node} --without {node}")), wanted);
        assert_eq!(sandbox.json("inspect fewer.ring"), wanted);

        let moves = sandbox.json(&format!("diff {file} fewer"));
        assert!(moves["moved"].as_f64().unwrap() > 0.1);
        for rings in [file, "whole.ring", &format!("{file} {file}"), &format!("whole.ring {file}")] {
            assert_eq!(sandbox.json(&format!("diff {rings} --without {node}")), moves);
        }
    }
    failed(sandbox.run("verify nodes.txt --without cache-z"), 1, &["unknown node", "cache-z"]);
    failed(sandbox.run("verify nutcracker.yml --without 10.0.0.1:6379"), 1, &["address of \"redis-a\""]);
}

#[test]
fn a_balanced_ring_without_a_node_moves_only_that_nodes_keys() {
    let sandbox = Sandbox::new();
    sandbox.ok("build nodes.txt --scheme balanced -o whole.ring");
    sandbox.ok("build nodes.txt --scheme balanced --without cache-b -o fewer.ring");
    let moves = sandbox.json("diff whole.ring fewer.ring");
    assert!(moves["ratio"].as_f64().unwrap() < 1.01);
    assert_eq!(sandbox.json("diff nodes.txt --scheme balanced --without cache-b"), moves);
    assert_eq!(sandbox.json("diff whole.ring --without cache-b"), moves);
}

#[test]
fn a_flag_without_a_counterpart_in_the_system_says_so() {
    let sandbox = Sandbox::new();
    sandbox.write("slots.txt", "a slots=0-8000\nb slots=8001-16383\n");
    let redis = "slots.txt --scheme redis-cluster";
    assert_eq!(sandbox.says(&format!("route {redis} keys.txt")), "");
    assert_mentions(sandbox.says(&format!("route {redis} keys.txt --down a")), &["--down", "replicas"]);
    assert_mentions(sandbox.says(&format!("inspect {redis} --replicas 2")), &["--replicas"]);
    failed(sandbox.run(&format!("inspect {redis} --without a")), 1, &["slot 0 has no owner"]);
}

#[test]
fn inspect_counts_replicas_and_a_tolerance_outlasts_its_flag() {
    let sandbox = Sandbox::new();
    let report = sandbox.json("inspect nodes.txt --replicas 3 --spread-zones");
    let shares = report["nodes"].as_array().unwrap().iter().map(|node| node["share"].as_f64().unwrap());
    assert!((shares.sum::<f64>() - 3.0).abs() < 1e-9);
    sandbox.ok("build nodes.txt --scheme balanced --tolerance 0.05 -o even.ring");
    sandbox.write("more.txt", [&sandbox.read("nodes.txt")[..], b"speck 0.00001\n"].concat());
    assert_mentions(sandbox.says("build more.txt --from even.ring -o even.ring"), &["speck", "no keys"]);
    assert_eq!(sandbox.json("inspect even.ring")["tolerance"], 0.05);
}

#[test]
fn replicas_of_one_datacenter_among_several_are_not_passed_off_as_simple_strategys() {
    let sandbox = Sandbox::new();
    let route = "route nodetool-ring.txt keys.txt --datacenter east --replicas 2";
    assert_mentions(sandbox.says(route), &["SimpleStrategy", "--spread-zones"]);
    assert!(!sandbox.says(&format!("{route} --spread-zones")).contains("warning"));
}
