"""pymemcache against real memcached on loopback, and uhashring itself."""

import contextlib
import functools
import getpass
import socket
import subprocess

import pytest
import uhashring
from conftest import eventually, examples, free_port, program, run_python
from hypothesis import given
from hypothesis import strategies as st
from pymemcache import Client, HashClient
from ringsnap import MemcacheHasher, Ring, RingWarning

VALUES = {f"key-{at}": str(at).encode() for at in range(300)}


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def servers():
    started = {}
    with contextlib.ExitStack() as stack:
        for _ in range(3):
            port = free_port()
            command = [
                program("memcached"),
                "-l",
                "127.0.0.1",
                "-p",
                str(port),
                "-U",
                "0",
                "-u",
                getpass.getuser(),
            ]
            process = stack.enter_context(subprocess.Popen(command))
            stack.callback(process.kill)
            eventually(functools.partial(is_listening, port))
            started[f"127.0.0.1:{port}"] = process
        yield started


@pytest.mark.parametrize("scheme", ["ring", "libmemcached"])
def test_each_key_is_stored_where_the_ring_says(servers, scheme):
    weights = {min(servers): 2}
    hasher = functools.partial(MemcacheHasher, scheme=scheme, weights=weights)
    client = HashClient(list(servers), hasher=hasher, default_noreply=False)
    assert client.set_many(VALUES) == []
    ring = Ring(dict.fromkeys(servers, 1) | weights, scheme=scheme)
    for name in servers:
        held = Client(name).get_many(list(VALUES))
        assert held == {key: value for key, value in VALUES.items() if ring.route(key) == name} != {}
    assert client.get(b"key-7") == b"7"


def test_only_a_dead_servers_keys_move(servers):
    client = HashClient(
        list(servers), hasher=MemcacheHasher, retry_attempts=1, retry_timeout=0, ignore_exc=True
    )
    client.set_many(VALUES, noreply=False)
    dead = min(servers)
    servers[dead].kill()
    servers[dead].wait()
    ring = Ring(list(servers))
    kept = {key: value for key, value in VALUES.items() if ring.route(key) != dead}
    lost = next(key for key in VALUES if key not in kept)
    eventually(lambda: client.get(lost) is None and client.hasher.get_node(lost) != dead)
    assert client.get_many(list(VALUES)) == kept
    assert client.set(lost, b"again", noreply=False) and client.get(lost) == b"again"


def test_the_manuals_django_settings_store_each_key_where_the_ring_says(servers):
    recipe = next(code for code in examples("docs/python.md") if "CACHES" in code)
    run_python(
        f"""
import sys, ringsnap
from django.conf import settings
from django.core.cache import cache
{recipe}
CACHES["default"]["LOCATION"] = sys.argv[1:]
settings.configure(CACHES=CACHES)
assert cache.set_many(dict.fromkeys({list(VALUES)}, 1)) == []
""",
        *servers,
    )
    ring = Ring(list(servers))
    assert all(Client(ring.route(f":1:{key}")).get(f":1:{key}") for key in VALUES)


def test_a_server_returns_to_its_place():
    hasher = MemcacheHasher(scheme="modulo")
    assert hasher.get_node("key") is None
    for name in "cab":
        hasher.add_node(name)
    before = [hasher.get_node(key) for key in VALUES]
    for name in "cab":
        hasher.remove_node(name)
    assert hasher.get_node("key") is None
    with pytest.raises(ValueError, match="'a'"):
        hasher.remove_node("a")
    for name in "bac":
        hasher.add_node(name)
    assert [hasher.get_node(key) for key in VALUES] == before


def test_a_weight_for_no_server_is_an_error():
    hasher = MemcacheHasher(weights={"a:11211": 2})
    hasher.add_node("a:11212")
    with pytest.raises(ValueError, match="a:11211"):
        hasher.get_node("key")


@given(
    weights=st.dictionaries(st.text("abcé:.-0", min_size=1), st.integers(1, 4), min_size=2, max_size=6),
    vnodes=st.integers(1, 200),
    keys=st.lists(
        st.text(st.characters(exclude_categories=["Cs"])) | st.integers() | st.binary(), max_size=50
    ),
)
def test_no_key_of_uhashring_moves(weights, vnodes, keys):
    theirs = uhashring.HashRing(weights, vnodes=vnodes)
    ours = Ring(weights, scheme="uhashring", points=vnodes)
    assert ours.route_many(map(str, keys)) == [theirs.get_node(key) for key in keys]
    for key in keys:
        assert ours.walk(str(key)) == [node["nodename"] for node in theirs.range(key)]
    theirs.remove_node(min(weights))
    theirs.add_node("new")
    ours = ours.successor(remove=[min(weights)], add=["new"])
    assert ours.route_many(map(str, keys)) == [theirs.get_node(key) for key in keys]


def hasher_without(dead, names, **options):
    hasher = MemcacheHasher(**options)
    for name in names:
        hasher.add_node(name)
    hasher.remove_node(dead)
    return hasher


NAMES = [f"10.0.0.{host}:11211" for host in range(10)]


@pytest.mark.parametrize(
    "scheme", ["ring", "balanced", "replicated", "modulo", "haproxy", "nginx", "spymemcached"]
)
def test_a_dead_server_moves_no_other_key(scheme):
    ring = Ring(NAMES, scheme=scheme)
    hasher = hasher_without(NAMES[0], NAMES, scheme=scheme)
    assert all(hasher.get_node(key) != NAMES[0] for key in VALUES)
    assert all(ring.route(key) in (NAMES[0], hasher.get_node(key)) for key in VALUES)


@pytest.mark.parametrize("scheme", ["libmemcached", "twemproxy", "envoy-maglev"])
def test_a_system_that_ejects_a_dead_server_is_followed(scheme):
    hasher = hasher_without(NAMES[0], NAMES, scheme=scheme)
    assert [hasher.get_node(key) for key in VALUES] == Ring(NAMES[1:], scheme=scheme).route_many(list(VALUES))


def test_a_new_server_that_moves_most_keys_gets_a_warning():
    hasher = hasher_without(NAMES[0], NAMES, scheme="balanced")
    hasher.get_node("key")
    hasher.add_node(NAMES[0])
    with pytest.warns(RingWarning, match="most keys move"):
        hasher.add_node("new:11211")
