//! The ways from Envoy's listeners to a cluster, which decide what its keys are.

use ringsnap::{Builder, HashAlgorithm};
use serde_json::json;

use super::*;

const CLUSTER: &str = "{name: c, lb_policy: RING_HASH, load_assignment: {endpoints: [{lb_endpoints: [\
    {endpoint: {address: {socket_address: {address: 10.0.0.1, port_value: 1}}}}]}]}}";
const BY_HEADER: &str = "hash_policy: [{header: {header_name: X-Id}}]";

/// The filters are on line 4.
fn with_filters(filters: &str) -> String {
    format!(
        "static_resources:\n  clusters: [{CLUSTER}]\n  listeners:\n  - filter_chains: [{{filters: [{filters}]}}]\n"
    )
}

fn proxy(kind: &str, settings: &str) -> String {
    format!(
        "{{name: any, typed_config: {{'@type': t/envoy.extensions.filters.network.{kind}.v3.Any, {settings}}}}}"
    )
}

fn http(manager: &str, host: &str, action: &str) -> String {
    let routes = format!("[{{route: {{cluster: other, novel: 1}}}}, {{route: {{cluster: c, {action}}}}}]");
    let settings = format!("route_config: {{virtual_hosts: [{{routes: {routes}, {host}}}]}}, {manager}");
    with_filters(&proxy("http_connection_manager", &settings))
}

fn redis(route: &str) -> String {
    proxy("redis_proxy", &format!("prefix_routes: {{routes: [{{prefix: a, cluster: c, {route}}}]}}"))
}

#[test]
fn the_note_names_the_key() {
    let by_path = "hash_policy: {header: {header_name: ':path'}}";
    let cases = [
        (http("", "", BY_HEADER), "the header \"X-Id\""),
        (http("merge_slashes: false", "", by_path), "\":path\""),
        (
            http("", "", "hashPolicy: [{cookie: {name: s}, terminal: true}, {query_parameter: {name: q}}]"),
            "\"s\", without quotes or",
        ),
        (with_filters(&proxy("tcp_proxy", "cluster: c, hash_policy: [{source_ip: {}}]")), "IP address"),
        (with_filters(&redis("key_formatter: '%KEY%'")), "key-hash murmur_hash_2"),
        (format!("static_resources: {{clusters: [{CLUSTER}]}}"), "whatever a hash policy names"),
    ];
    for (text, key) in cases {
        assert_quiet(&text, &[key]);
    }
    let own = "typed_extension_protocol_options: {envoy.extensions.upstreams.http.v3.HttpProtocolOptions: \
        {hash_policy: [{cookie: {name: own}}]}}, lb_policy";
    assert_quiet(&http("", "", "").replace("lb_policy", own), &["the cookie \"own\""]);
}

#[test]
fn what_may_change_the_answers_gets_a_warning_with_its_line() {
    let filter = |name: &str| {
        format!("http_filters: [{{name: envoy.filters.http.{name}, typed_config: {{key: x-id}}}}]")
    };
    let tcp = proxy("tcp_proxy", "weighted_clusters: {clusters: [{name: c}]}");
    let cases = [
        (http("", "", ""), "no hash_policy"),
        (http("", "", "hash_policy: [{connection_properties: {source_ip: false}}]"), "no hash_policy"),
        (http("", "", "hash_policy: [{cookie: {name: a}}, {cookie: {name: b}}]"), "combined"),
        (http("", "", "hash_policy: [{header: {header_name: a, regex_rewrite: {}}}]"), "regex_rewrite"),
        (http("", "", "hash_policy: [{filter_state: {key: a}}]"), "filter_state"),
        (
            http("", "", "prefix_rewrite: /, hash_policy: [{header: {header_name: ':path'}}]"),
            "prefix_rewrite",
        ),
        (http("", "request_headers_to_remove: [x-id]", BY_HEADER), "request_headers_to_remove"),
        (http("", "novelField: hunter2", BY_HEADER), "novelField"),
        (http(&filter("lua"), "", BY_HEADER), "\"lua\""),
        (http(&filter("stateful_session"), "", BY_HEADER), "stateful_session"),
        (http(&filter("header_mutation"), "", BY_HEADER), "changes the key"),
        (http("", "", "hash_policy: 7"), "listeners do not show"),
        (with_filters(&tcp), "no hash_policy"),
        (with_filters(&proxy("thrift_proxy", "routes: [{route: {cluster: c}}]")), "thrift_proxy"),
        (with_filters(&redis("remove_prefix: true")), "remove_prefix"),
        (with_filters(&redis("key_formatter: 'a%KEY%'")), "key_formatter"),
        (with_filters(&format!("{}]}}, {{filters: [{tcp}", redis(""))), "differently"),
    ];
    for (text, word) in cases {
        assert_warns(&text, &["line 4", word]);
    }
}

#[test]
fn a_dump_leads_from_discovered_listeners_through_discovered_routes() {
    let dump = |action: serde_json::Value| {
        let manager = json!({"name": "envoy.http_connection_manager", "typed_config": {"rds": {"route_config_name": "r"}}});
        let listener = json!({"active_state": {"listener": {"filter_chains": [{"filters": [manager]}]}}});
        let routes =
            json!({"route_config": {"name": "r", "virtual_hosts": [{"routes": [{"route": action}]}]}});
        format!(
            "{{configs: [{{'@type': a.ClustersConfigDump, static_clusters: [{{cluster: {CLUSTER}}}]}}, \
             {{'@type': a.ListenersConfigDump, dynamic_listeners: [{listener}]}}, \
             {{'@type': a.RoutesConfigDump, dynamic_route_configs: [{routes}]}}]}}"
        )
    };
    assert_quiet(
        &dump(json!({"cluster": "c", "hash_policy": [{"header": {"header_name": "x-id"}}]})),
        &["\"x-id\""],
    );
    assert_warns(&dump(json!({"cluster": "c"})), &["no hash_policy"]);
}

#[test]
fn a_flag_may_say_what_a_file_of_clusters_cannot() {
    let murmur = |text: String| {
        let options = Builder::new().key_hash(HashAlgorithm::MurmurHash2);
        build(RingFile::read(text.as_bytes()).unwrap().options(options)).map(|(ring, _)| ring.fingerprint())
    };
    let clusters_alone = murmur(format!("static_resources: {{clusters: [{CLUSTER}]}}"));
    assert_eq!(clusters_alone.unwrap(), read(&with_filters(&redis(""))).unwrap().0.fingerprint());
    assert_mentions(murmur(http("", "", BY_HEADER)).unwrap_err(), &["contradicts"]);
}

#[test]
fn a_key_that_envoy_removes_or_replaces_gets_a_warning() {
    let filter = |name: &str, settings: &str| {
        format!("http_filters: [{{name: envoy.filters.http.{name}, typed_config: {{{settings}}}}}]")
    };
    let by_header = |name: &str| BY_HEADER.replace("X-Id", name);
    let by_parameter = "hash_policy: [{query_parameter: {name: u}}]";
    let rule = |remove: bool| {
        filter("header_to_metadata", &format!("request_rules: [{{header: x-id, remove: {remove}}}]"))
    };
    let hidden =
        filter("api_key_auth", "key_sources: [{header: x-id}], forwarding: {hide_credentials: true}");
    let mutation = filter("header_mutation", "mutations: {query_parameter_mutations: [{remove: u}]}");
    let cases = [
        (http(&rule(true), "", BY_HEADER), "header_to_metadata"),
        (http(&hidden, "", BY_HEADER), "api_key_auth"),
        (http(&filter("jwt_authn", ""), "", &by_header("authorization")), "jwt_authn"),
        (http(&mutation, "", by_parameter), "header_mutation"),
        (http("", "", &format!("prefix_rewrite: '/?u=z&', {by_parameter}")), "prefix_rewrite"),
        (http("", "", &by_header("x-envoy-original-path")), "remove or replace"),
        (http("use_remote_address: true", "", &by_header("x-request-id")), "use_remote_address"),
        (http("", "", BY_HEADER).replace("cluster: other, novel: 1", "cluster_header: x"), "no hash_policy"),
    ];
    for (text, cause) in cases {
        assert_warns(&text, &[cause, "line 4"]);
    }
    assert_quiet(&http(&rule(false), "", BY_HEADER), &[]);
    assert_quiet(&http("", "", &format!("prefix_rewrite: /a, {by_parameter}")), &["still encoded"]);
    let keeps_id = "use_remote_address: true, preserve_external_request_id: true";
    assert_quiet(&http(keeps_id, "", &by_header("x-request-id")), &[]);
}
