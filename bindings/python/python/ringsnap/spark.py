"""Routing the rows of a Spark DataFrame, on classic Spark or through Connect.

This needs the extra `spark`, and the executors need ringsnap installed.
"""

import functools
import hashlib
import tempfile
import threading
import uuid
import weakref
from collections.abc import Callable
from pathlib import Path

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as sql
from pyspark.sql.pandas.functions import arrow_udf

from ringsnap._core import Error, Ring

__all__ = ["partition", "route", "route_ids"]

# A ring of up to this size travels with each task. A larger one reaches each executor once, as a file.
_MOST_BYTES_IN_A_TASK = 128 << 10
# Spark takes ids from Python faster than names, so names that are short enough are looked up in its own plan.
_MOST_CHARACTERS_IN_A_PLAN = 64 << 10

_shipping = threading.Lock()
_shipped: weakref.WeakKeyDictionary[SparkSession, set[str]] = weakref.WeakKeyDictionary()


def route(ring: Ring, column: Column | str, key_type: str | None = None) -> Column:
    """The name of each key's node, or null for a null key. A composite key is a struct."""
    load = _loader(ring, key_type, SparkSession.active())
    # No name has a control character.
    names = "\n".join(ring.names)
    if len(names) > _MOST_CHARACTERS_IN_A_PLAN:
        return _apply(lambda keys: _route(load, keys, key_type), "string", column).alias("node")
    ids = _apply(lambda keys: load().route_ids(keys, key_type), "int", column)
    return sql.get(sql.split(sql.lit(names), "\n"), ids).alias("node")


def route_ids(ring: Ring, column: Column | str, key_type: str | None = None) -> Column:
    """As `route`, with indexes into `ring.names`."""
    load = _loader(ring, key_type, SparkSession.active())
    return _apply(lambda keys: load().route_ids(keys, key_type), "int", column).alias("node")


def partition(df: DataFrame, ring: Ring, column: Column | str, key_type: str | None = None) -> DataFrame:
    """The same rows, with those of `ring.names[i]` in partition `i`. A null key fails the job."""
    load = _loader(ring, key_type, df.sparkSession)

    def ids(keys: pa.Array) -> pa.Array:
        found = load().route_ids(keys, key_type)
        # Spark would put these rows in partition 0, as if they were that node's.
        if found.null_count:
            raise Error("a null key belongs to no node; drop or fill those rows before partitioning")
        return found

    scratch = f"ringsnap_{uuid.uuid4().hex}"
    with_ids = df.withColumn(scratch, _apply(ids, "int", column))
    return with_ids.repartitionById(len(ring), scratch).drop(scratch)


def _apply(function: Callable[[pa.Array], pa.Array], result_type: str, column: Column | str) -> Column:
    # Spark reads the kind of UDF from these annotations, which its own stubs don't foresee.
    def route_keys(keys: pa.Array) -> pa.Array:
        return function(keys)

    nodes: Column = arrow_udf(route_keys, result_type)(column)  # type: ignore[call-overload]
    return nodes


def _loader(ring: Ring, key_type: str | None, session: SparkSession) -> Callable[[], Ring]:
    """A function that gives the ring on an executor."""
    # A wrong key type should fail here, and not in every task.
    ring.route_ids([], key_type)
    if ring.nbytes <= _MOST_BYTES_IN_A_TASK:
        return lambda: ring
    return functools.partial(_mapped, _ship(ring, session))


def _ship(ring: Ring, session: SparkSession) -> str:
    """Spark ignores a second file of one name, so the name is that of the content."""
    content = ring.to_bytes()
    name = f"ringsnap-{hashlib.sha256(content).hexdigest()[:32]}.ring"
    with _shipping:
        names = _shipped.setdefault(session, set())
        if name in names:
            return name
        path = Path(_folder().name, name)
        if not path.exists():
            ring.save(path)
        if isinstance(session, SparkSession):
            session.sparkContext.addFile(str(path))
        else:
            session.addArtifact(str(path), file=True)
        names.add(name)
    return name


# Classic Spark serves the files from here to any executor that starts later, so it lasts until exit.
_folder: Callable[[], tempfile.TemporaryDirectory[str]] = functools.cache(
    lambda: tempfile.TemporaryDirectory(prefix="ringsnap-")
)

# A worker process serves many tasks, and keeps its last few rings.
_map_once: Callable[[str], Ring] = functools.lru_cache(maxsize=4)(Ring.map)
_names_once: Callable[[Ring], pa.Array] = functools.lru_cache(maxsize=4)(lambda ring: pa.array(ring.names))


def _mapped(name: str) -> Ring:
    from pyspark import SparkFiles

    return _map_once(SparkFiles.get(name))


def _route(load: Callable[[], Ring], keys: pa.Array, key_type: str | None) -> pa.Array:
    ring = load()
    return _names_once(ring).take(ring.route_ids(keys, key_type))
