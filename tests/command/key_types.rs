//! `--key-type` and `--show-hash`.

use ringsnap::Snapshot;

use crate::common::assert_mentions;
use crate::{Sandbox, failed};

const CASSANDRA: &str = "nodetool-ring.txt --datacenter east";

fn column(table: &str, index: usize) -> String {
    table.lines().map(|row| format!("{}\n", row.split('\t').nth(index).unwrap())).collect()
}

#[test]
fn a_hash_that_is_shown_routes_as_its_key_does() {
    let sandbox = Sandbox::new();
    sandbox.write("servers.txt", "10.0.0.1:80\n10.0.0.2:80\n10.0.0.3:80\n");
    let rings = ["nodes.txt", "nginx.conf", "nutcracker.yml", "servers.txt --scheme envoy-maglev", CASSANDRA];
    for ring in rings {
        let by_key = sandbox.ok(&format!("route {ring} keys.txt --replicas 2 --show-hash"));
        sandbox.write("hashes.txt", column(&by_key, 3));
        let by_hash =
            sandbox.ok(&format!("route {ring} hashes.txt --replicas 2 --show-hash --key-type hash"));
        for index in 1..=3 {
            assert_eq!(column(&by_hash, index), column(&by_key, index), "{ring}");
        }
    }
    sandbox.write("one.txt", "123456789\n");
    assert_eq!(
        column(&sandbox.ok("route nginx.conf one.txt --show-hash"), 2),
        format!("{}\n", 0xCBF4_3926u32)
    );
}

#[test]
fn numbers_and_hex_route_as_their_bytes() {
    let sandbox = Sandbox::new();
    sandbox.ok("build nodes.txt -o cache.ring");
    let ring = Snapshot::open(sandbox.path("cache.ring")).unwrap();
    let owners: String = (0..50).map(|key| format!("{}\n", ring.node(ring.route_u64(key)).name())).collect();
    sandbox.write("u64", (0..50).map(|key| format!("{key}\n")).collect::<String>());
    sandbox.write("hex", (0..50u64).map(|key| format!("{:016X}\n", key.swap_bytes())).collect::<String>());
    for key_type in ["u64", "hex"] {
        assert_eq!(
            column(&sandbox.ok(&format!("route cache.ring {key_type} --key-type {key_type}")), 1),
            owners
        );
    }
    let bounded = sandbox.ok("route cache.ring u64 --key-type u64 --max-load 100");
    assert_eq!(column(&bounded, 1), owners);
}

#[test]
fn a_composite_key_is_the_same_from_a_line_from_fields_and_from_cells() {
    let sandbox = Sandbox::new();
    sandbox.write("line", "7\teu west\n");
    sandbox.write("fields", "eu west;x;7\n");
    sandbox.write("cells", "region,id\n\"eu west\",7\n");
    let token = |rest: &str| {
        let routed = sandbox.ok(&format!("route {CASSANDRA} --show-hash --key-type int,text {rest}"));
        routed.trim_end().rsplit(['\t', ',']).next().unwrap().parse::<i64>().unwrap()
    };
    assert_eq!(token("fields --field 3,1 --delimiter ;"), token("line"));
    assert_eq!(token("cells --csv --field id,region"), token("line"));
    assert_eq!(token("cells --csv --field id --field 1"), token("line"));
}

#[test]
fn a_key_that_is_not_of_its_type_names_its_line() {
    let sandbox = Sandbox::new();
    sandbox.write("keys", "1\n\n2147483648\n");
    failed(sandbox.run("route nodes.txt keys --key-type int"), 1, &["line 3", "2147483648", "int"]);
    failed(sandbox.run("route nodes.txt keys --key-type int,text"), 1, &["line 1", "--delimiter"]);
    failed(sandbox.run("route nodes.txt keys --key-type token"), 2, &["no tokens"]);
    failed(sandbox.run("route nodes.txt keys --key-type hash,int"), 2, &["whole key"]);
    failed(sandbox.run("route nodes.txt keys --key-type int,int --field 1"), 2, &["a type for each"]);
    failed(sandbox.run("diff nodes.txt nginx.conf --keys keys --key-type hash"), 2, &["differently"]);
    failed(sandbox.run("diff nodes.txt nginx.conf --key-type int"), 2, &["--keys"]);
}

#[test]
fn untyped_numbers_get_a_note_under_cassandra_alone() {
    let sandbox = Sandbox::new();
    sandbox.write("numbers", "1\n-20\n");
    sandbox.write("uuids", "123e4567-e89b-12d3-a456-426614174000\n".repeat(3000));
    sandbox.write("mixed", "1\nada\n");
    let notes = |arguments: String| sandbox.says(&arguments).matches("--key-type").count();
    assert_eq!(notes(format!("route {CASSANDRA} numbers")), 1);
    assert_eq!(notes(format!("route {CASSANDRA} uuids --count")), 1);
    assert_eq!(notes(format!("diff {CASSANDRA} nodetool-ring.txt --keys numbers")), 1);
    sandbox.write("headed", format!("id\n{}", "7\n".repeat(500)));
    assert_eq!(notes(format!("route {CASSANDRA} headed")), 1);
    assert_eq!(notes(format!("route {CASSANDRA} mixed")), 0);
    assert_eq!(notes(format!("route {CASSANDRA} numbers --key-type text")), 0);
    assert_eq!(notes("route nodes.txt numbers".into()), 0);
}

#[test]
fn cassandras_ranges_are_also_tokens_and_never_wrap() {
    let sandbox = Sandbox::new();
    sandbox.write("tokens.txt", "a tokens=-100\nb tokens=50\n");
    let diff = "diff tokens.txt --scheme cassandra --without a";
    let ranges = sandbox.ok(&format!("{diff} --ranges"));
    assert_eq!(column(&ranges, 4), format!("51\n{}\n", i64::MIN));
    assert_eq!(column(&ranges, 5), format!("{}\n-100\n", i64::MAX));
    assert_mentions(&ranges, &["0x0000000000000033\t0x7fffffffffffffff\ta\tb\t"]);
    assert_eq!(sandbox.json(&format!("{diff} --ranges"))["ranges"][1]["last_token"], "-100");
    sandbox.write("edges", "-100\n-99\n50\n51\n");
    assert_eq!(sandbox.ok(&format!("{diff} --keys edges --key-type token")), "-100\ta\tb\n51\ta\tb\n");
}
