"""A hasher for pymemcache."""

import threading
import warnings
from collections.abc import Mapping
from typing import Any

from ringsnap._core import NativeRouter, Ring, RingWarning


class MemcacheHasher:
    """Chooses the servers of pymemcache's `HashClient`, as in `HashClient(servers, hasher=MemcacheHasher)`.

    The client passes no arguments, so give `Ring`'s options and any `weights` through `functools.partial`.
    A server's name is `host:port`, or the path of its socket.

    A dead server's keys go where the scheme's own clients send them. In ringsnap's schemes, no other
    key moves.
    """

    def __init__(self, *, weights: Mapping[str, float] | None = None, **options: Any) -> None:
        self._weights = dict(weights or {})
        self._options = options
        # A server keeps its place while it is out, because some schemes depend on the order.
        self._is_in: dict[str, bool] = {}
        self._ring: Ring | None = None
        self._router: NativeRouter | None = None
        self._changing = threading.Lock()

    def add_node(self, node: str) -> None:
        if node not in self._is_in and self._ring and self._ring.scheme in ("balanced", "replicated"):
            # A successor would move few keys, but clients that start later would not agree with it.
            cause = f"adding {node!r} builds a new {self._ring.scheme} table, so most keys move"
            warnings.warn(f"{cause}; the scheme 'ring' moves few", RingWarning, stacklevel=2)
        with self._changing:
            if node not in self._is_in:
                self._ring = None
            self._is_in[node] = True
            self._router = None

    def remove_node(self, node: str) -> None:
        with self._changing:
            if not self._is_in.get(node):
                raise ValueError(f"there is no node {node!r} to remove")
            self._is_in[node] = False
            self._router = None

    def get_node(self, key: str | bytes) -> str | None:
        """The key's server, or `None` if there is none."""
        router = self._router or self._build()
        return None if router is None else router.route(key)

    def _build(self) -> NativeRouter | None:
        """The client adds its servers one by one, so the ring is built only when a key needs it."""
        with self._changing:
            if unknown := self._weights.keys() - self._is_in.keys():
                raise ValueError(f"{min(unknown)!r} has a weight, but is not one of the client's servers")
            if self._router is None and any(self._is_in.values()):
                if self._ring is None:
                    self._ring = Ring(
                        {node: self._weights.get(node, 1.0) for node in self._is_in}, **self._options
                    )
                self._router = self._ring._native_router(
                    [node for node, is_in in self._is_in.items() if not is_in]
                )
            return self._router
