from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from datetime import datetime
from os import PathLike
from typing import (
    Any,
    Literal,
    Protocol,
    Self,
    SupportsIndex,
    TypeAlias,
    TypedDict,
    TypeVar,
    Unpack,
    final,
    overload,
    type_check_only,
)
from uuid import UUID

import numpy as np
import pandas as pd
from _typeshed import ReadableBuffer
from numpy.typing import NDArray

__all__ = [
    "SCHEMES",
    "Balance",
    "Diff",
    "Error",
    "FollowedFile",
    "Ids",
    "Job",
    "NativeRouter",
    "Node",
    "Overflow",
    "Partitions",
    "PlannedChange",
    "Points",
    "ReplicaDiff",
    "Ring",
    "RingWarning",
    "Rollout",
    "Router",
    "__version__",
    "run_command",
]

__version__: str
SCHEMES: tuple[_Scheme, ...]

_Scheme: TypeAlias = Literal[
    "balanced",
    "cassandra",
    "envoy-maglev",
    "envoy-ring",
    "haproxy",
    "haproxy-3.0",
    "libmemcached",
    "libmemcached-unweighted",
    "modulo",
    "nginx",
    "redis-cluster",
    "replicated",
    "riak",
    "ring",
    "spymemcached",
    "twemproxy",
    "twemproxy-md5",
    "uhashring",
]

class _ArrowArray(Protocol):
    def __arrow_c_array__(self, requested_schema: Any = None) -> object: ...

class _ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...

# Arguments are matched by protocols, because a class of a missing library would match anything.
class _PolarsColumn(Protocol):
    def is_first_distinct(self) -> Any: ...
    def alias(self, name: str) -> Any: ...

class _PandasRows(Protocol):
    @property
    def iloc(self) -> Any: ...
    def to_numpy(self) -> Any: ...

class _PandasIndex(Protocol):
    def get_indexer(self, target: Any) -> Any: ...

class _NumpyArray(Protocol):
    @property
    def flags(self) -> Any: ...
    @property
    def strides(self) -> Any: ...

_Path: TypeAlias = str | PathLike[str]
_T = TypeVar("_T")
_Polars = TypeVar("_Polars", bound=_PolarsColumn)
_Plain: TypeAlias = Sequence[_T] | Set[_T] | Iterator[_T]
_Part: TypeAlias = str | bytes | bytearray | memoryview | SupportsIndex | UUID | datetime
_Key: TypeAlias = _Part | tuple[_Part, ...]
_Column: TypeAlias = Iterable[Any] | _ArrowArray | _ArrowStream
_Nodes: TypeAlias = Iterable[str | Node] | Mapping[str, float]
_Names: TypeAlias = Iterable[str | Node] | Node
_Form: TypeAlias = Literal["arrow", "numpy", "codes"]

class _Options(TypedDict, total=False):
    # Editors offer the literals, and a name from a configuration file is accepted too.
    scheme: _Scheme | str | None
    points: int | None
    seed: int | None
    layout: Literal["auto", "tree"] | None
    hash_tag: str | bytes | None
    key_hash: str | None
    key_rule: str | None
    point_hash: str | None
    min_ring_size: int | None
    max_ring_size: int | None
    table_size: int | None
    tolerance: float | None
    copies: int | None
    partitions: int | None
    max_move: float | None
    bucket: str | bytes | None
    bucket_type: str | bytes | None
    previous: Ring | None
    progress: Callable[[float], object] | None

class Error(ValueError):
    """A node, an option, a key or a file is not valid."""

class RingWarning(UserWarning):
    """Keys may not go where you expect."""

@final
class Node:
    """A member of a ring. `tokens` are Cassandra's, `slots` are pairs of a first and a last slot of Redis or
    partition of Riak, and `server_id` and `hash_key` are HAProxy's `id` and `hash-key`.
    """

    def __new__(
        cls,
        name: str,
        weight: float = 1.0,
        zone: str | None = None,
        addr: str | None = None,
        tokens: Iterable[int] | None = None,
        slots: Iterable[tuple[int, int]] | None = None,
        server_id: int | None = None,
        hash_key: Literal["id", "addr", "addr-port"] = "id",
    ) -> Self: ...
    @property
    def name(self) -> str:
        """The name that identifies it, which is what a lookup returns."""
    @property
    def weight(self) -> float:
        """How many keys it gets relative to other nodes."""
    @property
    def zone(self) -> str | None:
        """The failure domain that replicas are spread over."""
    @property
    def addr(self) -> str | None:
        """Where to connect to it, if that is not its name."""
    @property
    def server_id(self) -> int | None:
        """Its HAProxy `id`."""
    @property
    def hash_key(self) -> Literal["id", "addr", "addr-port"]:
        """What places it in HAProxy: its id or its address."""
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@type_check_only
class _RoutesColumns:
    @overload
    def route_many(
        self, keys: _Plain[_Key], key_type: str | None = None, *, max_load: float | None = None
    ) -> list[str]:
        """The name of each key's node, in the caller's kind of column or as a Polars expression. A null key
        gives a null.

        With `max_load`, no node gets more than that many times its share of these keys.
        """
    @overload
    def route_many(
        self, keys: _Plain[_Key | None], key_type: str | None = None, *, max_load: float | None = None
    ) -> list[str | None]:
        """The name of each key's node, in the caller's kind of column or as a Polars expression. A null key
        gives a null.

        With `max_load`, no node gets more than that many times its share of these keys.
        """
    @overload
    def route_many(
        self, keys: _Polars, key_type: str | None = None, *, max_load: float | None = None
    ) -> _Polars:
        """The name of each key's node, in the caller's kind of column or as a Polars expression. A null key
        gives a null.

        With `max_load`, no node gets more than that many times its share of these keys.
        """
    @overload
    def route_many(
        self, keys: _PandasRows, key_type: str | None = None, *, max_load: float | None = None
    ) -> pd.Series[str]:
        """The name of each key's node, in the caller's kind of column or as a Polars expression. A null key
        gives a null.

        With `max_load`, no node gets more than that many times its share of these keys.
        """
    @overload
    def route_many(
        self, keys: _PandasIndex, key_type: str | None = None, *, max_load: float | None = None
    ) -> pd.Index[str]:
        """The name of each key's node, in the caller's kind of column or as a Polars expression. A null key
        gives a null.

        With `max_load`, no node gets more than that many times its share of these keys.
        """
    @overload
    def route_many(
        self, keys: _NumpyArray, key_type: str | None = None, *, max_load: float | None = None
    ) -> NDArray[np.object_]:
        """The name of each key's node, in the caller's kind of column or as a Polars expression. A null key
        gives a null.

        With `max_load`, no node gets more than that many times its share of these keys.
        """
    @overload
    def route_many(self, keys: _Column, key_type: str | None = None, *, max_load: float | None = None) -> Any:
        """The name of each key's node, in the caller's kind of column or as a Polars expression. A null key
        gives a null.

        With `max_load`, no node gets more than that many times its share of these keys.
        """
    @overload
    def route_ids(
        self, keys: _Plain[_Key], key_type: str | None = None, *, max_load: float | None = None
    ) -> list[int]:
        """As `route_many`, with indexes into the ring's `names`."""
    @overload
    def route_ids(
        self, keys: _Plain[_Key | None], key_type: str | None = None, *, max_load: float | None = None
    ) -> list[int | None]:
        """As `route_many`, with indexes into the ring's `names`."""
    @overload
    def route_ids(
        self, keys: _Polars, key_type: str | None = None, *, max_load: float | None = None
    ) -> _Polars:
        """As `route_many`, with indexes into the ring's `names`."""
    @overload
    def route_ids(
        self, keys: _PandasRows, key_type: str | None = None, *, max_load: float | None = None
    ) -> pd.Series[int]:
        """As `route_many`, with indexes into the ring's `names`."""
    @overload
    def route_ids(
        self, keys: _PandasIndex, key_type: str | None = None, *, max_load: float | None = None
    ) -> pd.Index[int]:
        """As `route_many`, with indexes into the ring's `names`."""
    @overload
    def route_ids(
        self, keys: _NumpyArray, key_type: str | None = None, *, max_load: float | None = None
    ) -> NDArray[np.int32]:
        """As `route_many`, with indexes into the ring's `names`."""
    @overload
    def route_ids(self, keys: _Column, key_type: str | None = None, *, max_load: float | None = None) -> Any:
        """As `route_many`, with indexes into the ring's `names`."""

@final
class Ring(_RoutesColumns):
    """An immutable ring, from names, `Node`s, or a mapping from names to weights.

    The options are those of the command: `scheme`, `points`, `seed`, `layout`, `hash_tag`, `key_hash`,
    `key_rule`, `point_hash`, `min_ring_size`, `max_ring_size`, `table_size`, `tolerance`, `copies`,
    `partitions`, `max_move`, `bucket` and `bucket_type`. `previous` is the `balanced` or `replicated` ring
    that this one succeeds. A long build of a `replicated` one calls `progress` with the fraction that is
    done.
    """

    def __new__(cls, nodes: _Nodes, **options: Unpack[_Options]) -> Self: ...
    @staticmethod
    def open(
        path: _Path,
        *,
        pool: str | None = None,
        datacenter: str | None = None,
        without: _Names | None = None,
        **options: Unpack[_Options],
    ) -> Ring:
        """Reads a snapshot, a node list, or the configuration of nginx, HAProxy, Envoy, twemproxy or Redis
        Cluster.

        `pool` picks an upstream, pool, cluster or backend, and `without` leaves nodes out. What may be
        wrong in the file is a `RingWarning`.
        """
    @staticmethod
    def map(path: _Path) -> Ring:
        """Maps a snapshot file, so that processes share its memory.

        The file may be replaced by `save` or by any rename. As with `mmap`, writing to it or truncating it
        while it is mapped can kill the process.
        """
    @staticmethod
    def from_bytes(data: ReadableBuffer) -> Ring:
        """Reads what `to_bytes` gave, from any bytes-like object."""
    def to_bytes(self) -> bytes:
        """The bytes of the snapshot file."""
    def save(self, path: _Path) -> None:
        """Writes the snapshot file, replacing any other atomically."""
    def route(self, key: _Key, key_type: str | None = None) -> str:
        """The name of the key's node. A number or a UUID needs a `key_type`."""
    def walk(self, key: _Key, key_type: str | None = None) -> list[str]:
        """Every node that has points, in the order in which the key would fail over."""
    def native_hash(self, key: _Key, key_type: str | None = None) -> str:
        """The key's token, slot or hash, as the scheme's own system writes it."""
    def router(
        self,
        replicas: int = 1,
        *,
        spread_zones: bool = False,
        down: _Names | None = None,
        precompute: bool = False,
    ) -> Router:
        """A `Router` that lists replicas and skips the nodes that are `down`.

        `precompute` spends time and memory for each point, which millions of keys repay.
        """
    def successor(
        self,
        *,
        add: _Nodes | Node | None = None,
        remove: _Names | None = None,
        reweight: Mapping[str, float] | None = None,
        **options: Unpack[_Options],
    ) -> Ring:
        """The next ring, with this one's options and history. `reweight` maps names to their new weights.

        Further options are as for a new ring, such as `max_move` for one step of a `replicated` table.
        """
    def diff(self, new: Ring, *, by: Literal["name", "addr"] = "name") -> Diff:
        """Which keys move from this ring to `new`. `by` is what makes two nodes the same: "name" or
        "addr".
        """
    def balance(self) -> Balance:
        """Each node's exact share of the keys."""
    def node(self, name: str) -> Node:
        """The node with this name, in constant time."""
    def _native_router(self, down: list[str]) -> NativeRouter: ...
    @property
    def names(self) -> tuple[str, ...]:
        """The nodes' names, in the order of their ids."""
    @property
    def nodes(self) -> tuple[Node, ...]:
        """The nodes, in the order of their ids."""
    @property
    def partitions(self) -> Partitions | None:
        """The table of a `replicated` ring, or else `None`."""
    @property
    def scheme(self) -> _Scheme:
        """The name of its placement scheme."""
    @property
    def fingerprint(self) -> str:
        """16 hex digits that are equal for equal placements."""
    @property
    def point_count(self) -> int:
        """The number of points or slots."""
    @property
    def nbytes(self) -> int:
        """The size of the snapshot."""
    def __len__(self) -> int: ...
    def __contains__(self, name_or_node: object, /) -> bool: ...
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...
    def _repr_svg_(self) -> str: ...

@final
class Router(_RoutesColumns):
    """A ring with some nodes down, and a rule for replica lists. `Ring.router` makes one."""

    @property
    def ring(self) -> Ring:
        """The ring that it routes on."""
    def route(self, key: _Key, key_type: str | None = None) -> str:
        """The name of the key's owner or, if that is down, of the node that takes over."""
    def replicas(self, key: _Key, key_type: str | None = None) -> list[str]:
        """The names in the key's replica list."""
    def diff(self, new: Router, *, by: Literal["name", "addr"] = "name") -> ReplicaDiff:
        """The replicas that must be copied from this router's lists to those of `new`."""
    def transfer_plan(self, new: Router, *, by: Literal["name", "addr"] = "name") -> list[PlannedChange]:
        """Every partition or range of hashes whose replicas or primary differ in `new`, in order."""
    @overload
    def replica_columns(self, keys: _Polars, key_type: str | None = None) -> list[_Polars]:
        """A column of names for each place in the replica lists: the keys' first nodes, their second, and so
        on.
        """
    @overload
    def replica_columns(self, keys: _Column, key_type: str | None = None) -> list[Any]:
        """A column of names for each place in the replica lists: the keys' first nodes, their second, and so
        on.
        """
    def balance(self) -> Balance:
        """Each node's exact share of all replicas."""

@final
class Rollout:
    """Two rings, of any schemes, and the fraction of the keys that use the new one.

    All hosts agree on which keys those are, and raising the fraction never sends a key back.
    """

    def __new__(cls, old: Ring, new: Ring, fraction: float) -> Self: ...
    def route(self, key: _Key, key_type: str | None = None) -> str:
        """The name of the node to use for a key."""
    def previous(self, key: _Key, key_type: str | None = None) -> str | None:
        """The node that a key has moved from, to read through on a miss, or `None` if it has not moved."""
    @overload
    def route_many(self, keys: _Plain[_Key], key_type: str | None = None) -> list[str]:
        """The name of each key's node, in the caller's kind of column or as a Polars expression. A null key
        gives a null.
        """
    @overload
    def route_many(self, keys: _Plain[_Key | None], key_type: str | None = None) -> list[str | None]:
        """The name of each key's node, in the caller's kind of column or as a Polars expression. A null key
        gives a null.
        """
    @overload
    def route_many(self, keys: _Polars, key_type: str | None = None) -> _Polars:
        """The name of each key's node, in the caller's kind of column or as a Polars expression. A null key
        gives a null.
        """
    @overload
    def route_many(self, keys: _PandasRows, key_type: str | None = None) -> pd.Series[str]:
        """The name of each key's node, in the caller's kind of column or as a Polars expression. A null key
        gives a null.
        """
    @overload
    def route_many(self, keys: _PandasIndex, key_type: str | None = None) -> pd.Index[str]:
        """The name of each key's node, in the caller's kind of column or as a Polars expression. A null key
        gives a null.
        """
    @overload
    def route_many(self, keys: _NumpyArray, key_type: str | None = None) -> NDArray[np.object_]:
        """The name of each key's node, in the caller's kind of column or as a Polars expression. A null key
        gives a null.
        """
    @overload
    def route_many(self, keys: _Column, key_type: str | None = None) -> Any:
        """The name of each key's node, in the caller's kind of column or as a Polars expression. A null key
        gives a null.
        """
    @property
    def old(self) -> Ring:
        """The ring that keys are leaving."""
    @property
    def new(self) -> Ring:
        """The ring that keys are moving to."""
    @property
    def fraction(self) -> float:
        """The fraction of the keys that use the new ring."""

@final
class Balance:
    """How evenly a ring divides the keys."""

    @property
    def shares(self) -> dict[str, float]:
        """Each node's fraction of the keys, by name."""
    @property
    def loads(self) -> dict[str, float]:
        """Each node's share over its fair share, so 1 is even. Nodes without weight are left out."""
    @property
    def peak_to_mean(self) -> float:
        """The largest load."""
    @property
    def cv(self) -> float:
        """The loads' standard deviation over their mean."""

@final
class Diff:
    """Which keys move between two rings."""

    @property
    def exact(self) -> bool:
        """Whether the figures are exact. Between rings that hash keys differently, they are of a million
        keys.
        """
    @property
    def moved(self) -> float:
        """The fraction of the keys that move."""
    @property
    def disputed(self) -> float:
        """The fraction that move by name and not by address, or the other way round."""
    @property
    def minimum(self) -> float:
        """The least fraction that the change of weights requires."""
    @property
    def transfers(self) -> list[tuple[str, str, float]]:
        """The old node, the new node and the fraction of all keys, the largest first."""

@final
class Partitions:
    """The table of a `replicated` ring. Its length is the number of partitions."""

    def of_key(self, key: _Key, key_type: str | None = None) -> int:
        """The number of a key's partition."""
    def of_node(self, name: str) -> list[int]:
        """The partitions that a node has a copy of, in order."""
    def row(self, partition: int) -> list[str]:
        """The names of a partition's nodes, the primary first."""
    def partners(self) -> dict[str, tuple[int, float]]:
        """For each node's name: how many nodes share partitions with it, and the largest fraction that one of
        them shares.
        """
    @property
    def copies(self) -> int:
        """How many nodes each partition has."""
    @property
    def remaining_copies(self) -> int:
        """The copies that further steps must make."""
    @property
    def unusable_capacity(self) -> float:
        """The fraction of all capacity that the zones leave empty when the first node is full."""
    def __len__(self) -> int: ...

@final
class ReplicaDiff:
    """The replicas that must be copied between two routers' rings."""

    @property
    def exact(self) -> bool:
        """Whether the figures are exact. Otherwise they are of a million keys."""
    @property
    def moved(self) -> float:
        """The fraction of all replicas that must be copied."""
    @property
    def minimum(self) -> float:
        """The sum of the gains in fair share, which is a bound on that."""
    @property
    def most_for_one_key(self) -> int:
        """The most replicas of one key that must be copied."""
    @property
    def new_primaries(self) -> float:
        """The fraction of the keys whose primary changes."""
    @property
    def transfers(self) -> list[tuple[str, str, float]]:
        """The node that loses, the node that gains and the fraction of all replicas, the largest first."""

@final
class PlannedChange:
    """One entry of a transfer plan."""

    @property
    def hashes(self) -> tuple[int, int]:
        """The first and the last hash."""
    @property
    def partition(self) -> int | None:
        """Their partition, if the new ring has partitions."""
    @property
    def lost(self) -> list[str]:
        """The nodes that no longer have them."""
    @property
    def gained(self) -> list[str]:
        """The nodes that need a copy."""
    @property
    def kept(self) -> list[str]:
        """The nodes that have them throughout."""
    @property
    def new_primary(self) -> str | None:
        """The new primary, if it changes. One that is among `gained` has no data until it is copied."""

@final
class Points:
    """The fewest points a node that keep shares within `1 + epsilon` of the mean, with probability `1 -
    delta`.
    """

    def __new__(cls, nodes: int, epsilon: float, delta: float) -> Self: ...
    @property
    def one_node(self) -> int:
        """For one given node."""
    @property
    def every_node(self) -> int:
        """For all nodes at once."""

@final
class Overflow:
    """The risk that some node gets more items than its capacity, which is for each unit of its weight."""

    @staticmethod
    def equal_shares(nodes: int) -> Overflow:
        """For nodes with exactly equal shares."""
    @staticmethod
    def random_ring(nodes: int, points: int) -> Overflow:
        """For a ring that is yet to be built, with this many points a node."""
    @staticmethod
    def of_ring(ring: Ring) -> Overflow:
        """For a ring's real shares."""
    def probability(self, items: int, capacity: int) -> float:
        """The probability that some node gets more of these items than its capacity."""
    def most_items(self, capacity: int, risk: float) -> int:
        """The most items that overflow with at most this probability."""
    def least_capacity(self, items: int, risk: float) -> int:
        """The least capacity that overflows with at most this probability."""

@final
class FollowedFile:
    def __new__(cls, path: _Path, interval_seconds: float, mapped: bool) -> Self: ...
    def refresh(self) -> int: ...
    def mark(self, name: str, is_down: bool) -> None: ...
    def latest(self) -> tuple[int, Ring, list[str]]: ...
    @property
    def ring(self) -> Ring: ...
    @property
    def fault(self) -> str | None: ...

@final
class NativeRouter:
    def route(self, key: str | bytes) -> str: ...

@final
class Ids:
    @property
    def __array_interface__(self) -> dict[str, Any]: ...
    def __arrow_c_array__(self, requested_schema: object = None) -> tuple[object, object]: ...

@final
class Job:
    @property
    def names(self) -> tuple[str, ...] | None: ...
    @property
    def is_divisible(self) -> bool: ...
    @property
    def ranks(self) -> int: ...
    def check_column_count(self, count: int) -> None: ...
    def lists_of_objects(self, keys: Iterable[object]) -> list[Any]: ...
    def ids_of_objects(
        self,
        keys: Iterable[object],
        form: _Form,
        first_row: int = 0,
        is_null: Callable[[Any], object] | None = None,
    ) -> list[Ids]: ...
    def ids_of_buffer(self, keys: object, form: _Form, first_row: int = 0) -> list[Ids]: ...
    def ids_of_arrow(self, keys: object, form: _Form, first_row: int = 0, rows: int = 0) -> list[Ids]: ...

def run_command(words: list[str]) -> int: ...
