"""Following a snapshot file."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from ringsnap._core import FollowedFile, Ring, Router

if TYPE_CHECKING:
    from ringsnap._core import _Key


class Follower:
    """The latest good ring of a snapshot file that is published again from time to time.

    It has no thread, so it needs no closing and survives a fork. Using it looks at the file if `interval`
    seconds have passed, and the thread that finds a change loads it while the others go on. If the file is
    missing or damaged, it keeps the last good ring and logs the fault once.

    With `mapped`, each file is opened as by `Ring.map`, and so must be replaced only by rename.
    """

    def __init__(self, path: str | os.PathLike[str], interval: float = 1.0, *, mapped: bool = False) -> None:
        # A later change of the working directory must not change the file.
        self._arguments = (os.path.abspath(path), interval, mapped)
        self._file = FollowedFile(*self._arguments)
        self._routers: dict[tuple[int, bool], tuple[int, Router]] = {}

    @property
    def ring(self) -> Ring:
        """The latest ring, whose own lookups ignore marks. Read it once for each request."""
        self._file.refresh()
        return self._file.ring

    @property
    def fault(self) -> str | None:
        """What keeps the ring from being current, if anything does."""
        self._file.refresh()
        return self._file.fault

    @property
    def down(self) -> frozenset[str]:
        """The names of the nodes that are marked down."""
        self._file.refresh()
        return frozenset(self._file.latest()[2])

    def mark_down(self, name: str) -> None:
        """Makes `route` and `router` skip a node, in each new ring too, until `mark_up` or until it leaves.

        It raises `Error` if the latest ring has no such node.
        """
        self._file.refresh()
        self._file.mark(name, True)

    def mark_up(self, name: str) -> None:
        """Undoes `mark_down`."""
        self._file.refresh()
        self._file.mark(name, False)

    def route(self, key: _Key, key_type: str | None = None) -> str:
        """The name of the key's node in the latest ring, skipping the nodes that are down."""
        return self.router().route(key, key_type)

    def router(self, replicas: int = 1, *, spread_zones: bool = False) -> Router:
        """A router of the latest ring that skips the nodes that are down. It is kept until a change."""
        version = self._file.refresh()
        known = self._routers.get((replicas, spread_zones))
        if known is not None and known[0] == version:
            return known[1]
        version, ring, down = self._file.latest()
        router = ring.router(replicas, spread_zones=spread_zones, down=down)
        self._routers[replicas, spread_zones] = (version, router)
        return router

    def __getstate__(self) -> dict[str, Any]:
        """A copy reads the file again, and starts with this follower's marks."""
        attributes = {name: value for name, value in vars(self).items() if name != "_file"}
        return attributes | {"_routers": {}, "_down": self.down}

    def __setstate__(self, state: dict[str, Any]) -> None:
        down = state.pop("_down")
        vars(self).update(state)
        self._file = FollowedFile(*self._arguments)
        for name in down & set(self._file.ring.names):
            self._file.mark(name, True)
