"""Splits a Parquet table into one folder for each node, on Spark.

spark-submit examples/split_parquet.py cache.ring orders.parquet customer shards
"""

import argparse

import ringsnap
import ringsnap.spark
from pyspark.sql import SparkSession


def main() -> None:
    parser = argparse.ArgumentParser(description="Split a Parquet table into one folder for each node.")
    parser.add_argument("ring", help="a snapshot, a node list or a configuration file")
    parser.add_argument("table", help="the Parquet file or folder")
    parser.add_argument("column", help="the column of keys")
    parser.add_argument("output", help="a new folder, which gets a folder node=NAME for each node")
    parser.add_argument("--key-type", help="how a key becomes bytes; numbers need one")
    args = parser.parse_args()

    ring = ringsnap.Ring.open(args.ring)
    table = SparkSession.builder.getOrCreate().read.parquet(args.table)
    if "node" in map(str.lower, table.columns):
        parser.error("the table has a column named node already, which would be lost")
    # With each node's rows in one partition, each folder gets one file.
    by_node = ringsnap.spark.partition(table, ring, args.column, args.key_type)
    named = by_node.withColumn("node", ringsnap.spark.route(ring, args.column, args.key_type))
    named.write.partitionBy("node").parquet(args.output)


if __name__ == "__main__":
    main()
