"""Following a snapshot file."""

import logging
import os
import threading
import time

from ringsnap._core import Error, FileSource, Ring

_log = logging.getLogger("ringsnap")


class Follower:
    """The latest good ring of a snapshot file that is published again from time to time.

    It has no thread, so it needs no closing and survives a fork. Reading `ring` looks at the file if
    `interval` seconds have passed, and the thread that finds a change loads it while the others go on.
    Through a fault the last good ring serves on, and the fault is logged once.

    With `mapped`, each file is opened as by `Ring.map`, and so must be replaced only by rename.
    """

    def __init__(self, path: str | os.PathLike[str], interval: float = 1.0, *, mapped: bool = False) -> None:
        # A later change of the working directory must not change the file.
        self._path = os.path.abspath(path)
        self._interval = interval
        self._mapped = mapped
        self._start()
        self._ring = self._source.load()
        self._due = time.monotonic() + interval
        self._fault: str | None = None

    @property
    def ring(self) -> Ring:
        """The latest ring. Read it once for each request, so that the whole request sees one ring."""
        self._refresh()
        return self._ring

    @property
    def fault(self) -> str | None:
        """What keeps the ring from being current, if anything does."""
        self._refresh()
        return self._fault

    def _start(self) -> None:
        self._source = FileSource(self._path, self._mapped)
        self._polling = threading.Lock()
        self._process = os.getpid()

    def _refresh(self) -> None:
        if time.monotonic() < self._due:
            return
        if self._process != os.getpid():
            # A thread that was polling during the fork would never finish in this process.
            self._start()
        if not self._polling.acquire(blocking=False):
            return
        try:
            self._ring = self._source.poll() or self._ring
        except (Error, OSError, MemoryError) as fault:
            _log.warning("the last good ring serves on: %s", fault)
        finally:
            self._fault = self._source.fault
            self._due = time.monotonic() + self._interval
            self._polling.release()
