"""Consistent hashing for single keys and whole columns.

>>> import ringsnap
>>> ring = ringsnap.Ring(["a", "b", "c"])
>>> ring.route_many(["user:42"]) == [ring.route("user:42")]
True
"""

from ringsnap import plan
from ringsnap._core import (
    SCHEMES,
    Balance,
    Diff,
    Error,
    Node,
    Partitions,
    PlannedChange,
    ReplicaDiff,
    Ring,
    RingWarning,
    Rollout,
    Router,
    __version__,
)
from ringsnap._follower import Follower
from ringsnap._memcache import MemcacheHasher

__all__ = [
    "SCHEMES",
    "Balance",
    "Diff",
    "Error",
    "Follower",
    "MemcacheHasher",
    "Node",
    "Partitions",
    "PlannedChange",
    "ReplicaDiff",
    "Ring",
    "RingWarning",
    "Rollout",
    "Router",
    "__version__",
    "plan",
]
