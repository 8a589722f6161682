//! The `serde` feature.

mod common;

use common::*;
use ringsnap::{Builder, MaxLoad, Node, Scheme};
use serde_json::{from_str, to_string};

#[test]
fn a_builder_comes_back_with_the_same_ring_in_every_scheme() {
    for &scheme in Scheme::ALL {
        let original = builder(scheme, 5);
        let ring = original.clone().build().unwrap();
        let again: Builder = from_str(&to_string(&original).unwrap()).unwrap();
        assert!(again.build().unwrap().as_bytes() == ring.as_bytes(), "{scheme}");
        match to_string(&ring.to_builder()) {
            Ok(text) => assert_eq!(
                from_str::<Builder>(&text).unwrap().build().unwrap().fingerprint(),
                ring.fingerprint()
            ),
            Err(error) => assert!(scheme.depends_on_history(), "{scheme}: {error}"),
        }
    }
    assert_mentions(
        to_string(&builder(Scheme::Balanced, 2).build().unwrap().to_builder()).unwrap_err(),
        &["history"],
    );
}

#[test]
fn a_configuration_needs_only_what_differs_from_the_defaults() {
    let text = r#"{"seed": 7, "hash_tag": "{}", "nodes": ["a", {"name": "b", "weight": 2, "zone": "eu"}]}"#;
    let wanted = Builder::new()
        .seed(7)
        .hash_tag(b'{', b'}')
        .node("a")
        .node(Node::new("b").with_weight(2.0).with_zone("eu"));
    assert!(
        from_str::<Builder>(text).unwrap().build().unwrap().as_bytes() == wanted.build().unwrap().as_bytes()
    );
    assert_eq!(to_string(&Scheme::EnvoyRing).unwrap(), "\"envoy-ring\"");
}

#[test]
fn the_options_of_hashing_come_back() {
    let text = r#"{"scheme": "haproxy", "key_hash": "wt6", "key_rule": "uri depth 2",
        "nodes": [{"name": "10.0.0.1:80", "hash_key": "addr-port"}, "b"]}"#;
    let ring = from_str::<Builder>(text).unwrap().build().unwrap();
    assert_eq!(
        (ring.key_rule().to_string(), ring.nodes()[0].hash_key().name()),
        ("uri depth 2".into(), "addr-port")
    );
    let again: Builder = from_str(&to_string(&ring.to_builder()).unwrap()).unwrap();
    assert_eq!(again.build().unwrap().fingerprint(), ring.fingerprint());
}

#[test]
fn a_slip_is_an_error_that_names_it() {
    let cases = [
        (r#"{"sede": 7}"#, "sede"),
        (r#"{"scheme": "ketama"}"#, "libmemcached"),
        (r#"{"hash_tag": "{"}"#, "two bytes"),
        (r#"{"nodes": [{"name": "a", "wieght": 2}]}"#, "wieght"),
        (r#"{"nodes": [{"name": "a", "weight": -1}]}"#, "negative"),
    ];
    for (text, word) in cases {
        assert_mentions(from_str::<Builder>(text).unwrap_err(), &[word]);
    }
    assert_mentions(from_str::<MaxLoad>("0.5").unwrap_err(), &["at least 1"]);
}

#[test]
fn numbered_haproxy_servers_come_back_unchanged() {
    let ring = builder(Scheme::Haproxy, 6).build().unwrap();
    for node in ring.nodes() {
        assert_eq!(&from_str::<Node>(&to_string(node).unwrap()).unwrap(), node);
    }
    let kept = ring.to_builder().retain(|node| node.server_id() > Some(4));
    let again: Builder = from_str(&to_string(&kept).unwrap()).unwrap();
    assert!(again.node("new").build().unwrap().as_bytes() == kept.node("new").build().unwrap().as_bytes());
}

#[test]
fn json_of_the_first_release_with_serde_loads() {
    let text = r#"{"scheme":"haproxy","layout":null,"points":null,"seed":null,"hash_tag":null,"min_ring_size":null,
        "max_ring_size":null,"table_size":null,"tolerance":null,"bucket":null,"bucket_type":null,"nodes":[{"name":"a",
        "weight":2.0,"zone":null,"addr":null,"tokens":[],"slots":[],"id":5,"down_weight":null}]}"#;
    let ring = from_str::<Builder>(text).unwrap().build().unwrap();
    assert_eq!(ring.nodes(), [Node::new("a").with_weight(2.0).with_server_id(5)]);
}
