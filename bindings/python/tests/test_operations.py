"""The columns that pandas and Polars operations produce, against single lookups.

CI also runs this file on the oldest versions that the manual names.
"""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from conftest import run_python, zoned_ring
from hypothesis import given
from hypothesis import strategies as st

RING = zoned_ring(60)

words = st.sampled_from(["a", "b", "cd", "é", "", "7"])
rows = st.lists(
    st.tuples(st.none() | words, st.none() | st.integers(-3, 3) | st.just(2**60 + 1), st.integers(0, 9)),
    min_size=1,
    max_size=12,
)


def each(keys, key_type):
    """Single lookups, where a null or a null part gives None."""

    def one(key):
        parts = key if isinstance(key, tuple) else (key,)
        return None if any(pd.isna(part) for part in parts) else RING.route(key, key_type)

    return [one(key) for key in keys]


def names(column):
    return [None if pd.isna(name) else name for name in column]


def pandas_frame(records, word_dtype):
    word, number, value = zip(*records, strict=True)
    return pd.DataFrame(
        {
            "word": pd.Series(word, dtype=object).astype(word_dtype),
            "number": pd.array(number, dtype="Int64"),
            "value": value,
        }
    )


PANDAS_STEPS = {
    "filter": lambda frame: frame[frame["value"] % 3 > 0],
    "sort": lambda frame: frame.sort_values(["value", "word"], ascending=False),
    "concat": lambda frame: pd.concat([frame.iloc[::2], frame]),
    "reverse": lambda frame: frame.iloc[::-1],
    "merge": lambda frame: frame.merge(frame[["value"]].drop_duplicates().head(3), on="value"),
}


def check_pandas(keys, key_type):
    if isinstance(keys, pd.DataFrame):
        singles = list(zip(*(list(column) for _, column in keys.items()), strict=True))
    elif isinstance(keys, pd.MultiIndex):
        levels = zip(keys.levels, keys.codes, strict=True)
        parts = ([None if code < 0 else level[code] for code in codes] for level, codes in levels)
        singles = list(zip(*parts, strict=True))
    else:
        singles = list(keys)
    assert names(RING.route_many(keys, key_type)) == each(singles, key_type)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    "word_dtype", [object, "string", "category", pd.CategoricalDtype(["z", "é", "cd", "b", "a", "7", ""])]
)
@given(
    records=rows,
    steps=st.lists(st.sampled_from(sorted(PANDAS_STEPS)), max_size=3),
    grouping=st.fixed_dictionaries({"sort": st.booleans(), "dropna": st.booleans()}),
)
def test_pandas(word_dtype, records, steps, grouping):
    frame = pandas_frame(records, word_dtype)
    for step in steps:
        frame = PANDAS_STEPS[step](frame)
    for column in ("word", "number"):
        check_pandas(frame[column], "text")
        check_pandas(frame.groupby(column, observed=True, **grouping).size().index, "text")
    for pair in (["word", "number"], ["value", "word"]):
        check_pandas(frame[pair], "text,text")
        grouped = frame.groupby(pair, observed=True, **grouping).size().index
        for index in (frame.set_index(pair).index, grouped, grouped[1:].swaplevel()):
            check_pandas(index, "text,text")
            check_pandas(index.to_frame(), "text,text")


POLARS_STEPS = {
    "filter": lambda frame: frame.filter(pl.col("value") % 3 > 0),
    "sort": lambda frame: frame.sort("value", descending=True),
    "concat": lambda frame: pl.concat([frame[1:], frame], rechunk=False),
    "slice": lambda frame: frame[1:],
    "shift": lambda frame: frame.with_columns(pl.col("word").shift(1)),
    "group": lambda frame: frame.group_by("word", "number", maintain_order=True).agg(pl.col("value").max()),
}


@pytest.mark.parametrize("word_dtype", [pl.String, pl.Categorical, pl.Enum(["é", "cd", "b", "a", "7", ""])])
@given(records=rows, steps=st.lists(st.sampled_from(sorted(POLARS_STEPS)), max_size=3))
def test_polars(word_dtype, records, steps):
    frame = pl.DataFrame(records, {"word": pl.String, "number": pl.Int64, "value": pl.Int64}, orient="row")
    frame = frame.with_columns(pl.col("word").cast(word_dtype))
    for step in steps:
        frame = POLARS_STEPS[step](frame)
    pairs = frame.select("word", "number")
    cases = [
        (frame["word"], pl.col("word"), frame["word"].to_list(), None),
        (frame["number"], pl.col("number"), frame["number"].to_list(), "text"),
        (pairs, pl.struct("word", "number"), pairs.rows(), "text,bigint"),
    ]
    for column, expression, singles, key_type in cases:
        wanted = each(singles, key_type)
        assert RING.route_many(column, key_type).to_list() == wanted
        lazy = frame.lazy().select(node=RING.route_many(expression, key_type))
        assert lazy.collect()["node"].to_list() == wanted


def test_expressions_of_every_lookup():
    frame = pl.DataFrame({"key": [None, *map(str, range(600))]})
    router = RING.router(2, down=["node-1"])
    first, second = router.replica_columns(pl.col("key"))
    lazy = frame.lazy().select(
        id=RING.route_ids(pl.col("key")),
        first=first,
        second=second,
        bounded=RING.route_many(pl.col("key"), max_load=1),
    )
    keys = frame["key"]
    wanted = [RING.route_ids(keys), *router.replica_columns(keys), RING.route_many(keys, max_load=1)]
    assert [column.to_list() for column in lazy.collect()] == [column.to_list() for column in wanted]
    # A filter must not move ahead of bounded loads, which depend on all keys.
    assert lazy.filter(pl.col("id") < 9).collect().rows() == lazy.collect().filter(pl.col("id") < 9).rows()


def test_a_polars_column_of_only_nulls():
    frame = pl.DataFrame({"id": [1, 2], "name": [None, None]})
    assert RING.route_many(frame, "int,text").to_list() == [None, None]
    assert RING.route_many(frame.select("name")).to_list() == [None, None]
    assert RING.route_many(frame.to_struct(), "int,text").to_list() == [None, None]


def test_a_large_enum_is_exported_once(monkeypatch):
    monkeypatch.setattr("ringsnap._columns.SLICE_ROWS", 10)
    exports = []
    export = pl.Series.__arrow_c_stream__
    monkeypatch.setattr(pl.Series, "__arrow_c_stream__", lambda keys: exports.append(1) or export(keys))
    keys = [str(at) for at in range(1000)]
    assert RING.route_many(pl.Series(keys, dtype=pl.Enum(keys))).to_list() == RING.route_many(keys)
    assert len(exports) == 1


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize(
    ("values", "key_type"),
    [(["0xff", b"0xff", None], "blob"), ([7, "x", None], "text"), ([2**70, 1, None], "text")],
)
def test_objects_of_mixed_types_stay_what_they_are(values, key_type, dtype):
    column = pd.Series(values, dtype=object).astype(dtype)
    assert names(RING.route_many(column, key_type)) == each(values, key_type)
    frame = pd.DataFrame({"id": [1, 2, 3], "key": column})
    pairs = list(zip([1, 2, 3], values, strict=True))
    assert names(RING.route_many(frame, f"int,{key_type}")) == each(pairs, f"int,{key_type}")


def test_composite_keys_need_no_pyarrow():
    run_python("""
import sys
sys.modules["pyarrow"] = None
import pandas as pd, ringsnap
ring = ringsnap.Ring([str(at) for at in range(50)])
frame = pd.DataFrame({"id": pd.array([2**60 + 1, None], dtype="Int64"), "name": pd.Categorical(["a", "b"])})
for keys in (frame, pd.MultiIndex.from_frame(frame)):
    first, second = ring.route_many(keys, "bigint,text")
    assert first == ring.route((2**60 + 1, "a"), "bigint,text") and pd.isna(second)
""")


def test_datetimes_with_a_zone_are_their_milliseconds():
    zone = datetime.timezone(datetime.timedelta(hours=2))
    epoch = datetime.datetime.fromtimestamp(0, zone)
    microseconds = [1_700_000_000_123_000 + 1999 * at for at in range(30)] + [-1, -86_400_000_000]
    times = [epoch + datetime.timedelta(microseconds=count) for count in microseconds]
    wanted = [*RING.route_many([count // 1000 for count in microseconds], "timestamp"), None]
    assert RING.route(times[0], "timestamp") == RING.route("2023-11-14T22:13:20.123Z", "timestamp")
    series = pd.Series([*times, None])
    columns = [
        [*times, None],
        series,
        series.astype(object),
        series.astype("category"),
        pd.Index(series.dt.tz_convert("UTC").dt.as_unit("ns")),
        pl.Series([*times, None]),
    ]
    for column in columns:
        assert names(RING.route_many(column, "timestamp")) == wanted
    for unit, scale in [("s", 1000), ("ms", 1)]:
        found = RING.route_many(pa.array([5], pa.timestamp(unit, "UTC")), "timestamp")
        assert found.to_pylist() == [RING.route(5 * scale, "timestamp")]
    check_pandas(pd.DataFrame({"id": 1, "at": series}), "int,timestamp")


@pytest.mark.parametrize(
    "make", [list, pd.Series, pl.Series, pa.array, lambda times: np.array(times, "M8[s]")]
)
def test_a_datetime_needs_a_zone_and_its_key_type(make):
    with pytest.raises(TypeError, match="time zone"):
        RING.route_many(make([datetime.datetime(2020, 1, 1)]), "timestamp")
    with pytest.raises(TypeError, match="'timestamp'"):
        RING.route_many(pd.Series([datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)]), "bigint")
