"""Building, storing, changing and following rings."""

import copy
import itertools
import logging
import os
import pickle
import xml.etree.ElementTree as xml

import pandas as pd
import pytest
import ringsnap
from conftest import ROOT, run_python, zoned_ring
from ringsnap import Node, Ring

EXAMPLES = ROOT / "examples/data"
KEYS = [f"{at}-key" for at in range(300)]


def ring_of(scheme):
    fields = {
        "cassandra": lambda at: {"tokens": [at << 61, -at - 1 << 61]},
        "redis-cluster": lambda at: {"slots": [(4096 * at, 4096 * at + 4095)]},
        "riak": lambda at: {"slots": [(16 * at, 16 * at + 15)]},
    }.get(scheme, lambda at: {})
    nodes = [Node(f"10.0.0.{at}:11211", **fields(at)) for at in range(4)]
    return Ring(pickle.loads(pickle.dumps(nodes)), scheme=scheme, bucket="b" if scheme == "riak" else None)


@pytest.mark.parametrize("scheme", ringsnap.SCHEMES)
def test_every_scheme_is_saved_opened_mapped_and_pickled(scheme, tmp_path):
    ring = ring_of(scheme)
    ring.save(tmp_path / "a.ring")
    owners = [ring.route(key) for key in KEYS]
    assert set(owners) == set(ring.names)
    stored = [
        Ring.open(tmp_path / "a.ring"),
        Ring.map(str(tmp_path / "a.ring")),
        Ring.from_bytes(ring.to_bytes()),
    ]
    for same in [*stored, pickle.loads(pickle.dumps(ring)), copy.deepcopy(ring)]:
        assert (same, hash(same), same.scheme, same.route_many(KEYS)) == (ring, hash(ring), scheme, owners)


def test_the_fingerprint_is_the_one_in_the_released_file():
    pinned = Ring.open(next((ROOT / "tests/data/format-1").glob("*.ring")))
    assert len(pinned.fingerprint) == 16
    assert int(pinned.fingerprint, 16).to_bytes(8, "little") in pinned.to_bytes()[:256]


def test_weights_and_nodes():
    ring = Ring({"b": 2.0, "a": 1}, points=10)
    assert (ring.names, ring.point_count, len(ring)) == (("a", "b"), 30, 2)
    assert ring == Ring([Node("b", 2), "a"], points=10) != Ring(["a", "b"], points=10)
    assert ring.nodes == (Node("a"), Node("b", 2))
    assert "a" in ring and "c" not in ring and 5 not in ring and ring != 5
    assert repr(Node("it's", zone="z")) == """Node("it's", weight=1.0, zone='z')"""
    assert all(word in repr(ring) for word in ['"a", "b"', "scheme ring", "2 nodes", ring.fingerprint])


def test_the_picture_keeps_names_as_text():
    picture = xml.fromstring(Ring(["<script>", "b & c"])._repr_svg_())
    assert {"<script>", "b & c"} <= {element.text for element in picture.iter()}


def test_configuration_files(caplog, tmp_path):
    with caplog.at_level(logging.INFO, "ringsnap"):
        ring = Ring.open(EXAMPLES / "nginx.conf")
    assert (ring.scheme, ring.route("/index.html")) == ("nginx", "10.0.0.1:8080")
    assert "took the nginx upstream" in caplog.text
    assert "10.0.0.1:8080" not in Ring.open(EXAMPLES / "nginx.conf", pool="cache", without="10.0.0.1:8080")
    with pytest.raises(ringsnap.Error, match="nginx"):
        Ring.open(EXAMPLES / "nginx.conf", scheme="ring")
    (tmp_path / "list").write_text("nodes:\na\nb\n")
    with pytest.warns(ringsnap.RingWarning, match="line 1"):
        Ring.open(tmp_path / "list")


def test_a_router_follows_the_walk():
    ring = zoned_ring()
    router = pickle.loads(pickle.dumps(ring.router(2, down=["node-3"], precompute=True)))
    for key in KEYS:
        assert router.replicas(key) == [name for name in ring.walk(key) if name != "node-3"][:2]
    spread = ring.router(3, spread_zones=True)
    assert all(len({int(name[5:]) % 3 for name in spread.replicas(key)}) == 3 for key in KEYS)
    assert sum(spread.balance().shares.values()) == pytest.approx(3)
    with pytest.warns(ringsnap.RingWarning, match="no exact counterpart"):
        ring_of("redis-cluster").router(down="10.0.0.0:11211")


def test_successors_and_diffs():
    old = Ring(["a", "b", "c"], scheme="balanced", seed=5)
    new = old.successor(add="d")
    assert new == Ring(["a", "b", "c", "d"], previous=old)
    diff = old.diff(new)
    assert (diff.exact, diff.minimum, diff.moved) == (True, 0.25, pytest.approx(0.25, abs=0.002))
    assert {to for _, to, _ in diff.transfers} == {"d"}
    changed = new.successor(remove="a", reweight={"b": 2}).balance()
    assert changed.shares == pytest.approx({"b": 0.5, "c": 0.25, "d": 0.25}, abs=0.001)
    assert max(changed.loads.values()) == changed.peak_to_mean
    assert not old.diff(ring_of("nginx")).exact


def test_the_planner():
    assert ringsnap.plan.Points(100, 0.1, 0.001).every_node == 1912
    assert repr(ringsnap.plan.Points(100, 0.1, 0.001)).endswith("1912 for every node>")
    equal = ringsnap.plan.Overflow.equal_shares(5)
    assert equal.probability(10, 4) == pytest.approx(0.1637, abs=1e-4)
    assert (equal.most_items(4, 0.17), equal.least_capacity(10, 0.17)) == (10, 4)
    assert ringsnap.plan.Overflow.random_ring(5, 1).probability(10, 4) > 0.5
    table = ringsnap.plan.Overflow.of_ring(zoned_ring(5, scheme="modulo"))
    assert table.probability(10, 4) == pytest.approx(0.1637, abs=1e-4)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: Ring([]), ringsnap.Error, "no node"),
        (lambda: Ring("nodes.txt"), TypeError, "Ring.open"),
        (lambda: Ring(pd.DataFrame({"name": ["a"]})), TypeError, "table"),
        (lambda: Ring({"a": {"weight": 2}}), TypeError, "weight of 'a'"),
        (lambda: Ring([1]), TypeError, "int"),
        (lambda: Ring(["a", "a"]), ringsnap.Error, '"a"'),
        (lambda: Ring({"a": float("nan")}), ringsnap.Error, "weight"),
        (lambda: Ring(map(str, itertools.count())), ringsnap.Error, "limit"),
        (lambda: Ring(["a"], scheme="ketama"), ringsnap.Error, "libmemcached"),
        (lambda: Ring(["a"], vnodes=5), TypeError, "points"),
        (lambda: Ring(["a"], points=-1), OverflowError, "option points"),
        (lambda: Ring(["a"], points=2**31), ringsnap.Error, "limit"),
        (lambda: Ring(["a"], hash_tag="{"), ringsnap.Error, "two"),
        (lambda: Ring.open("missing"), FileNotFoundError, "missing"),
        (lambda: Ring.map(EXAMPLES / "nodes.txt"), ringsnap.Error, "snapshot"),
        (lambda: Ring.from_bytes(zoned_ring().to_bytes()[:-1]), ringsnap.Error, "damaged"),
        (lambda: zoned_ring().save("missing/a.ring"), FileNotFoundError, "missing"),
        (lambda: zoned_ring().route(None), TypeError, "NoneType"),
        (lambda: zoned_ring().route(5), TypeError, "key_type"),
        (lambda: zoned_ring().router(13), ringsnap.Error, "13 replicas"),
        (lambda: zoned_ring().router(down=["x"]), ringsnap.Error, '"x"'),
        (lambda: zoned_ring().route_many([], max_load=0.5), ringsnap.Error, "1"),
        (lambda: ringsnap.plan.Points(0, 0.1, 0.1), ringsnap.Error, "nodes"),
    ],
)
def test_a_mistake_is_an_ordinary_exception(call, error, words):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.parametrize("mapped", [False, True])
def test_a_follower_serves_through_a_fault_and_a_fork(mapped, tmp_path, caplog):
    path = tmp_path / "a.ring"
    Ring(["a"]).save(path)
    follower = ringsnap.Follower(path, 0, mapped=mapped)
    idle = ringsnap.Follower(path, 3600)
    assert follower.ring is follower.ring
    Ring(["b"]).save(path)
    assert (follower.ring.names, follower.fault, idle.ring.names) == (("b",), None, ("a",))
    path.unlink()
    assert (follower.ring.names, follower.ring.names) == (("b",), ("b",))
    assert "a.ring" in follower.fault and len(caplog.records) == 1
    Ring(["b"]).save(path)
    assert follower.fault is None
    Ring(["c"]).save(path)
    if (child := os.fork()) == 0:
        os._exit(follower.ring.names != ("c",))
    assert os.waitpid(child, 0)[1] == 0


def test_a_ring_of_addresses_takes_only_addresses():
    ring = Ring(["a", "b", "c"], scheme="haproxy", key_rule="address", key_hash="source-avalanche")
    texts = [f"10.0.0.{host}" for host in range(40)]
    packed = [bytes([10, 0, 0, host]) for host in range(40)]
    assert ring.route_many(texts) == ring.route_many(packed) == [ring.route(key) for key in texts]
    for route in (ring.route, lambda key: ring.route_many([key]), ring.router().route):
        with pytest.raises(ringsnap.Error, match="not an IP address"):
            route("10.0.0.1:80")


def test_a_diff_warns_when_names_and_addresses_disagree():
    old, new = (
        Ring([Node("web", addr=addr, hash_key="addr")], scheme="haproxy") for addr in ("10.0.0.1", "10.0.0.2")
    )
    assert pickle.loads(pickle.dumps(old.nodes[0])).hash_key == "addr"
    with pytest.warns(ringsnap.RingWarning, match="names and addresses"):
        assert [old.diff(new).moved, old.diff(new, by="addr").moved] == [0, 1]


def test_a_pickled_node_keeps_what_its_ring_gave_it(tmp_path):
    ring = Ring([f"node-{i}" for i in range(6)], scheme="haproxy")
    copies = pickle.loads(pickle.dumps(ring.nodes))
    assert copies == ring.nodes
    grown = [Ring([*nodes[4:], "new"], scheme="haproxy") for nodes in (copies, ring.nodes)]
    assert grown[0].fingerprint == grown[1].fingerprint

    (tmp_path / "nginx.conf").write_text(
        "upstream u { hash $uri consistent; server a:80 down; server b:80; }"
    )
    nodes = Ring.open(tmp_path / "nginx.conf").nodes
    assert pickle.loads(pickle.dumps(nodes)) == nodes


def test_nodes_by_name_and_as_arguments():
    ring = Ring([Node("a", addr="h:1"), "b"], scheme="haproxy")
    assert (ring.node("a").addr, ring.node("b")) == ("h:1", ring.nodes[1])
    assert ring.nodes[0] in ring and Node("b") in ring and Node("b", 2) not in ring
    assert ring.successor(add=Node("c"), remove=ring.nodes[0]).names == ("b", "c")
    with pytest.raises(ringsnap.Error, match='"c"'):
        ring.node("c")


def test_from_bytes_takes_any_bytes():
    ring = zoned_ring()
    assert Ring.from_bytes(memoryview(b"x" + ring.to_bytes())[1:]) == ring
    assert Ring.from_bytes(bytearray(ring.to_bytes())) == ring


@pytest.mark.parametrize(
    ("nodes", "scheme", "words"),
    [
        (["a:11211", " b:11211"], "libmemcached", "white space"),
        (["a", "b\N{NO-BREAK SPACE}"], "ring", "white space"),
        (["a:11211,b:11211"], "ring", "several names"),
        (["http://a:80"], "nginx", "URL"),
        ({"a": 11211}, "libmemcached", "port"),
        ({"a", "b"}, "haproxy", "a set"),
        (frozenset({"a:80", "b:80"}), "nginx", "a set"),
    ],
)
def test_doubtful_nodes_in_code_get_a_warning_once(nodes, scheme, words):
    with pytest.warns(ringsnap.RingWarning, match=words):
        ring = Ring(nodes, scheme=scheme)
    ring.successor(add="c:80")
    with pytest.warns(ringsnap.RingWarning, match=words):
        Ring(["c:80"], scheme=scheme).successor(add=nodes)


def test_a_set_is_fine_where_order_does_not_matter():
    assert Ring({"b", "a"}) == Ring(["a", "b"])


def test_a_stray_zone_gets_a_warning():
    with pytest.warns(ringsnap.RingWarning, match="without a zone"):
        zoned_ring().successor(add="stray").router(3, spread_zones=True)


def test_results_can_be_pickled():
    old = zoned_ring(scheme="replicated")
    new = old.successor(add=Node("new", zone="zone-0"), remove="node-0")
    routers = [ring.router(3) for ring in (old, new)]
    results = [
        old.balance(),
        old.diff(new),
        old.partitions,
        routers[0].diff(routers[1]),
        routers[0].transfer_plan(routers[1])[0],
        ringsnap.plan.Points(10, 0.1, 0.1),
        ringsnap.Rollout(old, new, 0.5),
    ]
    for result in results:
        again = pickle.loads(pickle.dumps(result))
        fields = [name for name in dir(result) if name[0] != "_" and not callable(getattr(result, name))]
        assert fields and all(getattr(again, name) == getattr(result, name) for name in fields)
    overflow = ringsnap.plan.Overflow.of_ring(old)
    assert pickle.loads(pickle.dumps(overflow)).probability(100, 12) == overflow.probability(100, 12)


def test_a_rollout_moves_a_fraction_of_the_keys_for_good():
    old, new = Ring(["a", "b"], scheme="modulo"), Ring(["c", "d"])
    moved = []
    for fraction in (0, 0.3, 0.6, 1):
        rollout = ringsnap.Rollout(old, new, fraction)
        nodes = [rollout.route(key) for key in KEYS]
        assert rollout.route_many([*KEYS, None]) == [*nodes, None]
        assert list(rollout.route_many(pd.Series(KEYS))) == nodes
        moved.append({key for key, node in zip(KEYS, nodes, strict=True) if node == new.route(key)})
        assert len(moved[-1]) / len(KEYS) == pytest.approx(fraction, abs=0.08)
        assert all(rollout.previous(key) == (old.route(key) if key in moved[-1] else None) for key in KEYS)
    assert moved[0] < moved[1] < moved[2] < moved[3]
    assert rollout.route(42, "text") == rollout.route("42")
    with pytest.raises(ringsnap.Error, match="hashes"):
        rollout.route(42, "hash")


def test_a_followers_marks_carry_over_until_the_node_leaves(tmp_path):
    path = tmp_path / "a.ring"
    Ring(["a", "b"]).save(path)
    follower = ringsnap.Follower(path, 0)
    follower.mark_down("a")
    assert follower.router() is follower.router()
    Ring(["a", "b", "c"]).save(path)
    for same in (follower, pickle.loads(pickle.dumps(follower))):
        assert {same.route(key) for key in KEYS} == set(same.router(2).replicas("key")) == {"b", "c"}
    follower.mark_down("b")
    follower.mark_up("a")
    assert {follower.route(key) for key in KEYS} == {"a", "c"}
    Ring(["a"]).save(path)
    assert follower.down == frozenset()
    with pytest.raises(ringsnap.Error, match='"b"'):
        follower.mark_down("b")


def test_a_forked_childs_threads_share_a_follower(tmp_path):
    run_python(
        """
import concurrent.futures, os, random, sys, threading, time, ringsnap
ringsnap.Ring(["old"]).save(sys.argv[1])
follower = ringsnap.Follower(sys.argv[1], 0)
ringsnap.Ring(["new"], points=100_000).save(sys.argv[1])
# The threads pause at every call, so that they interleave.
threading.setprofile(lambda *_: time.sleep(random.random() / 1000))
for _ in range(20):
    if (child := os.fork()) == 0:
        with concurrent.futures.ThreadPoolExecutor(8) as pool:
            faults = [task.exception() for task in [pool.submit(lambda: follower.ring) for _ in range(8)]]
        os._exit(any(faults) or follower.ring.names != ("new",))
    assert os.waitpid(child, 0)[1] == 0
""",
        tmp_path / "a.ring",
    )
