"""Spark with two executor processes, and through Connect."""

import os
import runpy
import signal
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as parquet
import pytest
import ringsnap
import ringsnap.spark
import spark_cluster
from conftest import ROOT, eventually, examples, free_port, program, run_python, zoned_ring
from pyspark.sql import functions as sql
from test_manual import run_examples

SMALL = zoned_ring()
LARGE = zoned_ring(points=5000)
ODD_NAMES = ringsnap.Ring(["a,b", "back\\n", "${x}", "caf\u00e9 \U0001f600", "it's"])
MANY_NAMES = ringsnap.Ring([f"cache-{at}.example.org:11211" for at in range(3000)], points=1)


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    program("java")
    builder = spark_cluster.builder(tmp_path_factory.mktemp("spark"))
    builder.config("spark.plugins", "org.apache.spark.sql.connect.SparkConnectPlugin")
    builder.config("spark.connect.grpc.binding.port", free_port())
    session = builder.master("local-cluster[2,1,1024]").config("spark.executor.memory", "1g").getOrCreate()
    # The driver counts as one.
    eventually(lambda: session.sparkContext._jsc.sc().getExecutorMemoryStatus().size() == 3)
    yield session
    session.stop()


def keys(spark, count, partitions=4):
    return spark.range(0, count, 1, partitions).withColumn("key", sql.concat(sql.lit("user:"), "id"))


def check_routes(spark, ring):
    table = keys(spark, 3000).withColumn("key", sql.when(sql.col("id") != 5, sql.col("key")))
    routed = table.select(
        "id",
        "key",
        ringsnap.spark.route(ring, "key"),
        ringsnap.spark.route_ids(ring, sql.col("id"), "u64").alias("of_number"),
        ringsnap.spark.route(ring, sql.struct("id", "key"), "int,text").alias("of_both"),
    ).toArrow()
    found = routed.to_pydict()
    assert found["node"] == ring.route_many(found["key"]) and found["node"].count(None) == 1
    assert found["of_number"] == ring.route_ids(found["id"], "u64")
    assert found["of_both"] == ring.route_many(routed.select(["id", "key"]), "int,text").to_pylist()


def check_partitions(spark, ring):
    parts = ringsnap.spark.partition(keys(spark, 3000), ring, "key")
    assert parts.columns == ["id", "key"]
    found = parts.withColumn("part", sql.spark_partition_id()).toArrow().to_pydict()
    assert sorted(found["id"]) == list(range(3000))
    assert found["part"] == ring.route_ids(found["key"])


def check_everything(spark):
    # The last ring differs from the one before in its content alone.
    for ring in (SMALL, ODD_NAMES, MANY_NAMES, LARGE, zoned_ring(points=5000, seed=1)):
        check_routes(spark, ring)
    check_partitions(spark, LARGE)


def test_classic(spark):
    check_everything(spark)


def test_connect(spark):
    """A process is either a classic driver or a client of Connect, so this client is another one."""
    code = """
import sys
sys.path.insert(0, sys.argv[1])
import test_spark
from pyspark.sql import SparkSession
spark = SparkSession.builder.remote("sc://127.0.0.1:" + sys.argv[2]).getOrCreate()
assert "connect" in type(spark).__module__
test_spark.check_everything(spark)
"""
    run_python(code, Path(__file__).parent, spark.conf.get("spark.connect.grpc.binding.port"))


def test_a_large_ring_is_one_mapped_file_on_each_executor(spark):
    @sql.arrow_udf("string")
    def mappings(nodes: pa.Array) -> pa.Array:
        lines = Path("/proc/self/maps").read_text().splitlines()
        files = {line.split()[-1] for line in lines if line.endswith(".ring")}
        return pa.array([" ".join(files)] * len(nodes))

    ring = zoned_ring(points=5000, seed=2)
    before = set(spark.sparkContext.listFiles)
    seen = set()
    for _ in range(2):
        # Spark runs one UDF on another's result in the same worker, whose mappings are then the router's.
        ids = ringsnap.spark.route_ids(ring, "key")
        rows = keys(spark, 800, 8).select(mappings(ids)).distinct().collect()
        seen.update(file for row in rows for file in row[0].split())
    (added,) = set(spark.sparkContext.listFiles) - before
    assert 1 <= len([file for file in seen if Path(file).name == Path(added).name]) <= 2


def test_mistakes_are_named(spark):
    with pytest.raises(ringsnap.Error, match="key type"):
        ringsnap.spark.route(SMALL, "key", "number")
    with pytest.raises(Exception, match="give key_type"):
        keys(spark, 1, 1).select(ringsnap.spark.route(SMALL, "id")).collect()
    with pytest.raises(Exception, match="null key"):
        ringsnap.spark.partition(spark.sql("select cast(null as string) as key"), SMALL, "key").collect()


def test_the_example_makes_a_folder_for_each_node(spark, tmp_path, monkeypatch):
    table = pa.table({"customer": [f"customer-{at}" for at in range(500)], "total": range(500)})
    parquet.write_table(table, tmp_path / "orders.parquet")
    nodes = ROOT / "examples/data/nodes.txt"
    arguments = [nodes, tmp_path / "orders.parquet", "customer", tmp_path / "shards"]
    monkeypatch.setattr(sys, "argv", ["split_parquet.py", *map(str, arguments)])
    runpy.run_path(str(ROOT / "examples/split_parquet.py"), run_name="__main__")
    ring = ringsnap.Ring.open(nodes)
    assert {folder.name for folder in (tmp_path / "shards").glob("node=*")} == {
        f"node={name}" for name in ring.names
    }
    found = parquet.read_table(tmp_path / "shards").to_pydict()
    assert sorted(found["total"]) == list(range(500))
    assert found["node"] == ring.route_many(found["customer"])


def test_the_manuals_example(spark, tmp_path, monkeypatch):
    codes = [code for code in examples("docs/python.md") if "spark" in code]
    run_examples(codes, tmp_path, monkeypatch, spark=spark, ring=SMALL)


def test_no_row_is_lost_when_an_executor_is_killed(spark, tmp_path):
    victim = tmp_path / "victim"

    @sql.arrow_udf("string")
    def killing_once(keys: pa.Array) -> pa.Array:
        if "user:50000" in keys.to_pylist() and not victim.exists():
            # This worker was forked by a daemon, which the executor started.
            executor = int(Path(f"/proc/{os.getppid()}/stat").read_text().rsplit(")", 1)[1].split()[1])
            assert b"CoarseGrainedExecutorBackend" in Path(f"/proc/{executor}/cmdline").read_bytes()
            victim.write_text(str(executor))
            os.kill(executor, signal.SIGKILL)
        return keys

    table = keys(spark, 80_000, 8).withColumn("key", killing_once("key"))
    parts = ringsnap.spark.partition(table, LARGE, "key")
    found = parts.withColumn("part", sql.spark_partition_id()).toArrow().to_pydict()
    assert not Path("/proc", victim.read_text()).exists()
    assert sorted(found["id"]) == list(range(80_000))
    assert found["part"] == LARGE.route_ids(found["key"])
