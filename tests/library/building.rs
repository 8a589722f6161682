use ringsnap::{Builder, ErrorKind, Layout, Node, Scheme, limits};

use crate::common::*;

fn weighted(weights: &[f64]) -> Builder {
    Builder::new().nodes(
        names(weights.len()).iter().zip(weights).map(|(name, &weight)| Node::new(name).with_weight(weight)),
    )
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    use ErrorKind::*;
    let two = || weighted(&[1.0, 1.0]);
    let tokens = |a: &[i64], b: &[i64]| {
        Builder::new().nodes([Node::new("a").with_tokens(a.to_vec()), Node::new("b").with_tokens(b.to_vec())])
    };
    let huge = [2f64.powi(31); 2];
    let cases = [
        (Builder::new(), NoNodes, "no nodes"),
        (weighted(&[0.0, 0.0]), NoNodes, "every weight is 0"),
        (Builder::new().nodes(["a", "b", "a"]), DuplicateNode, "\"a\""),
        (weighted(&[1.0, -1.0]), InvalidNode, "negative"),
        (weighted(&[f64::NAN]), InvalidNode, "not finite"),
        (weighted(&[f64::INFINITY]), InvalidNode, "not finite"),
        (Builder::new().node(""), InvalidNode, "empty"),
        (Builder::new().node("a\x1b[2J"), InvalidNode, "control character"),
        (Builder::new().node(Node::new("a").with_zone("\u{9b}")), InvalidNode, "control character"),
        (Builder::new().node("x".repeat(1025)), LimitExceeded, "1024"),
        (Builder::new().node(Node::new("a").with_addr("x".repeat(1025))), LimitExceeded, "1024"),
        (Builder::new().nodes((0..).map(|i: u64| i.to_string())), LimitExceeded, "1048576"),
        (weighted(&huge), LimitExceeded, "268435456"),
        (weighted(&[f64::MAX; 2]), LimitExceeded, "268435456"),
        (weighted(&huge).scheme(Scheme::Nginx), LimitExceeded, "268435456"),
        (weighted(&huge).scheme(Scheme::EnvoyRing), LimitExceeded, "4294967295"),
        (weighted(&huge).scheme(Scheme::Libmemcached), LimitExceeded, "4294967295"),
        (two().points(0), InvalidOption, "at least 1"),
        (two().table_size(13), InvalidOption, "does not apply"),
        (two().scheme(Scheme::Nginx).seed(1), InvalidOption, "does not apply"),
        (two().scheme(Scheme::Libmemcached).hash_tag(b'{', b'}'), InvalidOption, "does not apply"),
        (two().scheme(Scheme::EnvoyMaglev).table_size(65_536), InvalidOption, "not prime"),
        (two().scheme(Scheme::EnvoyMaglev).table_size(1), InvalidOption, "not prime"),
        (two().scheme(Scheme::EnvoyMaglev).table_size(5_000_077), LimitExceeded, "5000011"),
        (two().scheme(Scheme::EnvoyRing).min_ring_size(0), InvalidOption, "no points"),
        (two().scheme(Scheme::EnvoyRing).max_ring_size(10), InvalidOption, "above"),
        (weighted(&[1.5]).scheme(Scheme::Nginx), InvalidNode, "fractional"),
        (weighted(&[1.0, 0.0]).scheme(Scheme::Twemproxy), InvalidNode, "below 1"),
        (weighted(&[1.0, 2.0]).scheme(Scheme::Modulo), InvalidNode, "equal weights"),
        (Builder::new().scheme(Scheme::Twemproxy).nodes(["a", "a:11211"]), InvalidNode, "same label"),
        (Builder::new().scheme(Scheme::Twemproxy).node("a:11211:3"), InvalidNode, "write \"a:11211 3\""),
        (tokens(&[1], &[]).scheme(Scheme::Cassandra), InvalidNode, "no tokens"),
        (tokens(&[1, -5], &[-5]).scheme(Scheme::Cassandra), InvalidNode, "token -5 is repeated"),
        (tokens(&[1], &[2]), InvalidNode, "cassandra"),
        (two().previous(&ring(2)), InvalidOption, "balanced"),
        (
            two().previous(&two().scheme(Scheme::Balanced).build().unwrap()).seed(3),
            InvalidOption,
            "every key",
        ),
    ];
    for (builder, kind, words) in cases {
        let error = builder.build().unwrap_err();
        assert_eq!(error.kind(), kind, "{error}");
        assert!(!error.to_string().contains(char::is_control));
        assert_mentions(error, &[words]);
    }
    assert!(Builder::new().node("x".repeat(limits::MAX_TEXT_BYTES)).build().is_ok());
}

#[test]
fn the_order_of_the_nodes_matters_only_where_the_scheme_says() {
    for &scheme in Scheme::ALL {
        let forward = builder(scheme, 8).build().unwrap();
        let backward = builder_of(scheme, equal_nodes(scheme, 8).into_iter().rev()).build().unwrap();
        // HAProxy numbers its servers down the list.
        assert_eq!(
            forward.fingerprint() != backward.fingerprint(),
            scheme.name().starts_with("haproxy"),
            "{scheme}"
        );
        let ordered = [
            "nginx",
            "libmemcached",
            "envoy-ring",
            "haproxy",
            "haproxy-3.0",
            "uhashring",
            "spymemcached",
            "libmemcached-unweighted",
        ];
        assert_eq!(forward.as_bytes() != backward.as_bytes(), ordered.contains(&scheme.name()), "{scheme}");
        assert!(forward.to_builder().build().unwrap().as_bytes() == forward.as_bytes(), "{scheme}");
    }
}

#[test]
fn the_fingerprint_follows_the_placement_alone() {
    let print = |builder: Builder| builder.build().unwrap().fingerprint();
    let base = || Builder::new().nodes(["a", "b"]);
    assert_eq!(print(base()), print(base().layout(Layout::Tree)));
    assert_eq!(
        print(base()),
        print(Builder::new().nodes([Node::new("b").with_addr("x"), Node::new("a").with_zone("z")]))
    );
    assert_eq!(
        print(base()),
        print(base().points(80).reweight("a", 2.0).unwrap().reweight("b", 2.0).unwrap())
    );
    for other in [
        base().seed(1),
        base().points(161),
        base().hash_tag(b'{', b'}'),
        base().node("c"),
        base().scheme(Scheme::Nginx),
    ] {
        assert_ne!(print(base()), print(other));
    }
}

#[test]
fn every_weight_above_zero_owns_something_and_zero_nothing() {
    for (scheme, light) in [(Scheme::Ring, 1e-9), (Scheme::Balanced, 1e-3)] {
        let ring = weighted(&[0.0, light, 1.0]).scheme(scheme).build().unwrap();
        let shares: Vec<_> = ring.ids().map(|id| ring.balance().share(id)).collect();
        assert!(shares[0] == 0.0 && shares[1] > 0.0, "{scheme}: {shares:?}");
        assert_eq!(ring.walk("key").count(), 2);
    }
}

#[test]
fn names_that_are_prefixes_of_others_get_unrelated_points() {
    let ring = Builder::new().nodes(["member", "member1", "member11"]).build().unwrap();
    assert_eq!(ring.ranges().unwrap().count(), 3 * 160 + 1);
}

#[test]
fn nodes_past_the_limit_are_an_error_even_if_most_are_taken_out_again() {
    let numbers = Builder::new().nodes((0..1_100_000).map(|number: u32| number.to_string()));
    let error = numbers.retain(|node| node.name().ends_with("55555")).build().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::LimitExceeded);
}

#[test]
fn an_error_has_its_source_and_becomes_an_io_error() {
    use std::error::Error as _;
    let missing = ringsnap::Snapshot::open(data("absent")).unwrap_err();
    assert!(missing.source().unwrap().is::<std::io::Error>());
    let converted = std::io::Error::from(missing);
    assert_eq!(converted.kind(), std::io::ErrorKind::NotFound);
    assert_mentions(converted, &["absent"]);
    let damaged = ringsnap::Snapshot::from_bytes("no").unwrap_err();
    assert!(damaged.source().is_none());
    assert_eq!(std::io::Error::from(damaged).kind(), std::io::ErrorKind::InvalidData);
}

#[test]
fn edits_by_name_keep_the_order_and_take_the_first_of_a_repeated_name() {
    let edited = || -> ringsnap::Result<Builder> {
        let builder = Builder::new().scheme(Scheme::Nginx).nodes(["c", "a", "b"]).remove("a")?;
        builder.nodes(["a", "c"]).reweight("a", 2.0)?.remove("c")?.reweight("c", 3.0)
    };
    let wanted = [Node::new("b"), Node::new("a").with_weight(2.0), Node::new("c").with_weight(3.0)];
    assert_eq!(edited().unwrap().build().unwrap().nodes(), wanted);
    assert!(edited().unwrap().remove("b").unwrap().remove("b").is_err());
}

/// With a pass over the nodes for each edit, this would take many minutes.
#[test]
fn every_node_of_a_large_builder_can_be_edited() {
    let names = names(300_000);
    let builder = Builder::new().nodes(&names);
    let builder = names.iter().try_fold(builder, |builder, name| builder.reweight(name, 2.0)).unwrap();
    let builder = names[1..].iter().try_fold(builder, |builder, name| builder.remove(name)).unwrap();
    assert_eq!(builder.build().unwrap().nodes(), [Node::new("node-0").with_weight(2.0)]);
}
