"""The package beside its peers, at 1,000 nodes. It rewrites its tables in docs/performance.md."""

import random
import re
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import ringsnap
import ringsnap.spark
import uhashring
from pyspark.sql import Column
from pyspark.sql import functions as sql

PACKAGE = Path(__file__).resolve().parents[1]
NAMES = [f"10.0.{at >> 8}.{at & 255}:11211" for at in range(1000)]
KEY_COUNT = 1_000_000
PEER_KEY_COUNT = 100_000
SPARK_ROWS = 10_000_000
ROUNDS = 9

# A name, the number of keys, and the work.
Case = tuple[str, int, Callable[[], object]]


def race(cases: list[Case], rounds: int) -> dict[str, float]:
    """The median nanoseconds a key. The cases take turns, so that all meet the same noise."""
    times: dict[str, list[float]] = {name: [] for name, _, _ in cases}
    for _ in range(rounds):
        for name, count, work in cases:
            start = time.perf_counter_ns()
            result = work()
            times[name].append((time.perf_counter_ns() - start) / count)
            del result
    return {name: float(np.median(samples)) for name, samples in times.items()}


def one_by_one(route: Callable[[str], object], keys: list[str]) -> None:
    for key in keys:
        route(key)


def in_process(ring: ringsnap.Ring, peer: uhashring.HashRing) -> dict[str, float]:
    digits = random.Random(1)
    keys = [f"{digits.getrandbits(64):016x}" for _ in range(KEY_COUNT)]
    few = keys[:PEER_KEY_COUNT]
    arrow = pa.array(keys)
    polars = pl.Series(keys)
    pandas = pd.Series(keys)
    numpy = np.array(keys)
    same_placement = ringsnap.Ring(NAMES, scheme="uhashring")
    assert same_placement.route_many(few) == [peer.get_node(key) for key in few]
    owners = [ring.route(key) for key in keys]
    assert (
        ring.route_many(keys)
        == ring.route_many(arrow).to_pylist()
        == ring.route_many(polars).to_list()
        == owners
    )
    cases: list[Case] = [
        ("uhashring 2.5, one key", len(few), lambda: one_by_one(peer.get_node, few)),
        ("one key", len(keys), lambda: one_by_one(ring.route, keys)),
        ("one key, placed as uhashring does", len(keys), lambda: one_by_one(same_placement.route, keys)),
        ("a list", len(keys), lambda: ring.route_many(keys)),
        ("PyArrow", len(keys), lambda: ring.route_many(arrow)),
        ("PyArrow, placed as uhashring does", len(keys), lambda: same_placement.route_many(arrow)),
        ("Polars, to ids", len(keys), lambda: ring.route_ids(polars)),
        ("Polars, to a Categorical", len(keys), lambda: ring.route_many(polars)),
        ("pandas, to a Categorical", len(keys), lambda: ring.route_many(pandas)),
        ("NumPy's fixed-width text, to names", len(keys), lambda: ring.route_many(numpy)),
        ("Polars' own `hash() % n`", len(keys), lambda: polars.hash() % len(NAMES)),
    ]
    return race(cases, ROUNDS)


def on_spark(ring: ringsnap.Ring, peer: uhashring.HashRing, folder: Path) -> dict[str, float]:
    sys.path.insert(0, str(PACKAGE / "tests"))
    import spark_cluster

    spark = spark_cluster.builder(folder).master("local[2]").getOrCreate()
    shared = (
        spark.sparkContext.broadcast(peer.runtime._ring),
        spark.sparkContext.broadcast(peer.runtime._keys),
    )

    restored: list[uhashring.HashRing] = []

    def theirs() -> uhashring.HashRing:
        # A HashRing cannot be pickled, and building one in each task would be unfair to it.
        if not restored:
            restored.append(uhashring.HashRing([]))
            restored[0].runtime._ring, restored[0].runtime._keys = (part.value for part in shared)
        return restored[0]

    @sql.udf("string")
    def by_peer(key: str) -> str:
        return theirs().get_node(key)

    @sql.arrow_udf("string")
    def by_peer_in_batches(keys: pa.Array) -> pa.Array:
        return pa.array(map(theirs().get_node, keys.to_pylist()), pa.string())

    @sql.arrow_udf("int")
    def zeros(keys: pa.Array) -> pa.Array:
        return pa.array(np.zeros(len(keys), np.int32))

    # The keys are made beforehand, because making them takes Spark about as long as routing them.
    key = sql.lpad(sql.hex(sql.xxhash64("id")), 16, "0").alias("key")
    spark.range(0, SPARK_ROWS, 1, 2).select(key).write.parquet(str(folder / "keys"))
    table = spark.read.parquet(str(folder / "keys"))

    def case(name: str, node: Column) -> Case:
        return name, SPARK_ROWS, lambda: table.select(node).write.format("noop").mode("overwrite").save()

    cases = [
        case("a UDF on uhashring 2.5", by_peer("key")),
        case("an Arrow UDF on uhashring", by_peer_in_batches("key")),
        case("`ringsnap.spark.route`", ringsnap.spark.route(ring, "key")),
        case("*limit: an Arrow UDF that only gives zeros*", zeros("key")),
        case("Spark's own `xxhash64 % n`", sql.pmod(sql.xxhash64("key"), sql.lit(len(NAMES)))),
    ]
    # These rounds let the JVM compile its code.
    race(cases[2:], 3)
    figures = race(cases, 3)
    spark.stop()
    return figures


def table(corner: str, figures: dict[str, float]) -> str:
    peer = next(iter(figures.values()))
    rows = [f"| {name} | {nanos:.1f} | {peer / nanos:.1f} |\n" for name, nanos in figures.items()]
    return f"| {corner} | ns a key | times as fast as uhashring |\n|---|--:|--:|\n" + "".join(rows)


def main() -> None:
    ring = ringsnap.Ring(NAMES)
    peer = uhashring.HashRing(NAMES)
    tables = table("In one process", in_process(ring, peer))
    print(tables)
    with tempfile.TemporaryDirectory() as folder:
        spark_table = table("On Spark, two cores", on_spark(ring, peer, Path(folder)))
    print(spark_table)
    page = PACKAGE.parents[1] / "docs/performance.md"
    filled = f"<!-- python -->\n{tables}\n{spark_table}<!-- end -->"
    page.write_text(
        re.sub(r"<!-- python -->.*?<!-- end -->", lambda _: filled, page.read_text(), flags=re.DOTALL)
    )


if __name__ == "__main__":
    main()
