"""Every kind of column against single lookups."""

import numbers
import sys
import threading
import types
import uuid
from collections import Counter

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from conftest import run_python, zoned_ring
from hypothesis import given
from hypothesis import strategies as st

RING = zoned_ring()
ROUTER = RING.router(3, spread_zones=True, down=["node-4"])


def sliced(keys, kind):
    return pa.array([None, "x", "y", *keys, "z"], kind)[3:-1]


def chunked(keys):
    return pa.chunked_array([keys[:1], [], keys[1:]], pa.string())


def with_nulls_in_the_dictionary(keys):
    return pa.array(keys, pa.string()).dictionary_encode(null_encoding="encode")


def labelled(values, dtype):
    return pd.Series(values, index=[f"row {at}" for at in range(len(values))], dtype=dtype, name="key")


TEXT_COLUMNS = {
    "list": list,
    "tuple": tuple,
    "generator": lambda keys: (key for key in keys),
    "bytes": lambda keys: [None if key is None else key.encode() for key in keys],
    "numpy from pandas": lambda keys: pd.Series(keys, dtype="str").to_numpy(),
    "numpy objects": lambda keys: np.array(keys, dtype=object),
    "numpy strings": lambda keys: np.array(keys, dtype=np.dtypes.StringDType(na_object=None)),
    "numpy masked": lambda keys: np.ma.array(
        np.array(keys, dtype=object), mask=[key is None for key in keys]
    ),
    **{
        f"arrow {kind}": lambda keys, kind=kind: sliced(keys, kind)
        for kind in (
            pa.string(),
            pa.large_string(),
            pa.string_view(),
            pa.binary(),
            pa.large_binary(),
            pa.binary_view(),
        )
    },
    "arrow dictionary": lambda keys: sliced(keys, pa.dictionary(pa.int8(), pa.string())),
    "arrow nulls in the dictionary": with_nulls_in_the_dictionary,
    "arrow chunked": chunked,
    "arrow chunked dictionary": lambda keys: chunked(keys).dictionary_encode(),
    "arrow table": lambda keys: pa.table({"key": chunked(keys)}),
    "arrow struct": lambda keys: pa.array([{"key": key} for key in ["x", *keys]])[1:],
    "polars": lambda keys: pl.Series(keys),
    "polars chunked": lambda keys: pl.concat(
        [pl.Series(["x"]), pl.Series(keys, dtype=pl.String)], rechunk=False
    )[1:],
    "polars binary": lambda keys: pl.Series(keys, dtype=pl.String).cast(pl.Binary),
    "polars categorical": lambda keys: pl.Series(keys, dtype=pl.Categorical),
    "polars objects": lambda keys: pl.Series(keys, dtype=pl.Object),
    "polars frame": lambda keys: pl.DataFrame({"key": keys}, schema={"key": pl.String}),
    **{
        f"pandas {dtype}": lambda keys, dtype=dtype: labelled(keys, dtype)
        for dtype in ("str", object, "string[python]", "category", pd.ArrowDtype(pa.string()))
    },
    "pandas sparse": lambda keys: labelled(keys, object).astype(pd.SparseDtype(object)),
    "pandas index": lambda keys: pd.Index(keys, dtype="str"),
    "pandas frame": lambda keys: labelled(keys, "str").to_frame(),
    "pandas array": lambda keys: pd.array(keys, dtype="string"),
}

NUMBER_COLUMNS = {
    "list": list,
    "numpy scalars": lambda keys: [None if key is None else np.int64(key) for key in keys],
    "arrow": lambda keys: pa.array([1, *keys], pa.int64())[1:],
    "arrow dictionary": lambda keys: pa.array(keys, pa.int64()).dictionary_encode(),
    "polars": lambda keys: pl.Series(keys, dtype=pl.Int64),
    "pandas": lambda keys: labelled(keys, "Int64"),
}

texts = st.text(st.characters(exclude_categories=["Cs"]), max_size=40)


def as_list(column):
    if isinstance(column, pa.Array | pa.ChunkedArray):
        column.validate(full=True)
        return column.to_pylist()
    if isinstance(column, np.ndarray) and column.dtype == np.int32:
        return [None if id == -1 else id for id in column.tolist()]
    return [None if pd.isna(value) else value for value in column]


def check(make, keys, key_type=None):
    def each(lookup):
        return [None if key is None else lookup(key) for key in keys]

    names = each(lambda key: RING.route(key, key_type))
    assert as_list(RING.route_many(make(keys), key_type)) == names
    assert as_list(RING.route_ids(make(keys), key_type)) == [
        name and RING.names.index(name) for name in names
    ]
    assert as_list(ROUTER.route_many(make(keys), key_type)) == each(lambda key: ROUTER.route(key, key_type))
    lists = each(lambda key: ROUTER.replicas(key, key_type))
    columns = [as_list(column) for column in ROUTER.replica_columns(make(keys), key_type)]
    assert columns == [[nodes and nodes[rank] for nodes in lists] for rank in range(3)]
    bounded = iter(RING.route_many([key for key in keys if key is not None], key_type, max_load=1))
    assert as_list(RING.route_many(make(keys), key_type, max_load=1)) == each(lambda _: next(bounded))


@pytest.mark.parametrize("kind", TEXT_COLUMNS)
@given(keys=st.lists(st.none() | texts | st.sampled_from(["a", "b"]), max_size=30))
def test_text(kind, keys):
    check(TEXT_COLUMNS[kind], keys)


@pytest.mark.parametrize("kind", TEXT_COLUMNS)
def test_more_rows_than_a_block_or_a_slice(kind, monkeypatch):
    monkeypatch.setattr("ringsnap._columns.SLICE_ROWS", 17_001)
    keys = [None if at % 1001 == 7 else "key-" * (at % 5) + str(at % 20) for at in range(35_000)]
    check(TEXT_COLUMNS[kind], keys)


@pytest.mark.parametrize("kind", NUMBER_COLUMNS)
@pytest.mark.parametrize(
    ("key_type", "least", "most"),
    [
        ("text", -(2**63), 2**63 - 1),
        ("u64", 0, 2**63 - 1),
        ("int", -(2**31), 2**31 - 1),
        ("hash", 0, 2**63 - 1),
    ],
)
@given(data=st.data())
def test_numbers(kind, key_type, least, most, data):
    keys = data.draw(st.lists(st.none() | st.integers(least, most), max_size=10))
    check(NUMBER_COLUMNS[kind], keys, key_type)


@pytest.mark.parametrize("code", [order + kind + size for order in "<>" for kind in "iu" for size in "1248"])
def test_numpy_integers_in_any_order_stride_and_alignment(code):
    dtype = np.dtype(code)
    limits = np.iinfo(dtype)
    keys = [limits.min, limits.max, 0, 1, 100, limits.max // 3]
    unaligned = np.frombuffer(b"x" + np.array(keys, dtype).tobytes(), dtype, offset=1)
    for array in (unaligned, np.array(keys[::-1], dtype)[::-1], np.repeat(unaligned, 3)[::3]):
        assert list(RING.route_many(array, "text")) == [RING.route(str(key)) for key in keys]
    assert as_list(RING.route_many(pa.array(keys, pa.from_numpy_dtype(dtype.newbyteorder("="))), "text")) == [
        RING.route(str(key)) for key in keys
    ]


@given(keys=st.lists(texts, min_size=1, max_size=20))
def test_numpy_fixed_widths_are_the_keys_that_numpy_gives_back(keys):
    wide = np.array(keys)
    for array in (wide, wide.astype(wide.dtype.newbyteorder(">")), np.array([key.encode() for key in keys])):
        assert list(RING.route_many(array)) == [RING.route(key) for key in array.tolist()]
        assert list(RING.route_many(array[::-2])) == [RING.route(key) for key in array[::-2].tolist()]


def test_an_encoding_is_that_of_its_bytes():
    key = uuid.UUID(int=0xABC << 100 | 5)
    cases = [
        (7, "u64", (7).to_bytes(8, "little")),
        (-7, "int", (-7).to_bytes(4, "big", signed=True)),
        (-7, "bigint", (-7).to_bytes(8, "big", signed=True)),
        (10**50, "text", b"1" + b"0" * 50),
        (key, "uuid", key.bytes),
        (key, "text", str(key)),
        ("0xff00", "blob", b"\xff\0"),
        (b"0xff00", "blob", b"0xff00"),
        (bytearray(b"ab"), None, "ab"),
        ((7, "eu"), "int,text", b"\0\4\0\0\0\7\0\0\2eu\0"),
    ]
    for value, key_type, encoded in cases:
        assert RING.native_hash(value, key_type) == RING.native_hash(encoded)
        assert RING.route(int(RING.native_hash(encoded), 16), "hash") == RING.route(encoded)


def test_uuid_and_composite_columns():
    uuids = [uuid.UUID(int=7**at) for at in range(40)]
    for key_type in ("uuid", "text"):
        check(lambda keys: pa.array([key and key.bytes for key in keys], pa.uuid()), [None, *uuids], key_type)
        check(lambda keys: pd.Series(keys, dtype="category"), [None, *uuids], key_type)
    for with_a_null in (
        lambda keys: [(1, None), *keys[1:]],
        lambda _: pd.MultiIndex.from_tuples([(None, "b"), (2, "a")]),
    ):
        check(with_a_null, [None, (2, "a")], "int,text")
    check(lambda keys: pd.DataFrame(keys).astype("category"), [(1, uuids[3])], "int,text")
    pairs = [(at, f"name {at}") for at in range(40)]
    columns = {"id": [at for at, _ in pairs], "name": [name for _, name in pairs]}
    for table in (
        pa.table(columns),
        pl.DataFrame(columns),
        pd.DataFrame(columns),
        pd.MultiIndex.from_tuples(pairs),
    ):
        check(lambda _, table=table: table, pairs, "int,text")
    assert RING.route_many(pa.table({"id": [1], "name": [None]}), "int,text").to_pylist() == [None]


def test_arrow_uuids_beside_a_column_of_objects():
    uuids = [uuid.UUID(int=7**at) for at in range(40)]
    column = pd.arrays.ArrowExtensionArray(pa.array([key.bytes for key in uuids], pa.uuid()))
    frame = pd.DataFrame({"id": column, "other": [b"x"] * 40})
    check(lambda _: frame, [(key, b"x") for key in uuids], "text,text")


def test_a_duckdb_relation():
    relation = duckdb.sql("select 'key-' || range from range(3000)")
    assert RING.route_many(relation).to_pylist() == [RING.route(f"key-{at}") for at in range(3000)]


def test_a_stream_is_read_once():
    relation = duckdb.from_arrow(pa.table({"key": ["a"] * 5}).to_reader())
    assert RING.route_many(relation).to_pylist() == [RING.route("a")] * 5


def test_the_result_is_the_callers_kind():
    keys = ["a", None]
    assert pa.types.is_dictionary(RING.route_many(pa.array(keys)).type)
    assert isinstance(RING.route_many(chunked(keys)), pa.ChunkedArray)
    assert RING.route_ids(pa.array(keys)).type == pa.int32()
    polars = RING.route_many(pl.Series("key", keys))
    assert (polars.name, polars.dtype) == ("key", pl.Categorical)
    series = labelled(keys, "str")
    for found, dtype in [(RING.route_many(series), "category"), (RING.route_ids(series), "Int32")]:
        assert (found.name, found.dtype, list(found.index)) == ("key", dtype, list(series.index))
    assert tuple(RING.route_many(series).cat.categories) == RING.names
    assert isinstance(RING.route_many(pd.Index(keys)), pd.CategoricalIndex)
    assert RING.route_many(np.array(["a"])).dtype == object


@pytest.mark.parametrize("count", [126, 127, 128, 32_766, 32_767, 32_769])
def test_pandas_codes_hold_every_node(count):
    ring = zoned_ring(count, scheme="modulo")
    found = ring.route_many(pd.Series(range(count)), "hash")
    assert tuple(found) == ring.names


def test_bounded_loads_hold():
    keys = [str(at) for at in range(1200)]
    assert set(Counter(RING.route_many(keys, max_load=1)).values()) == {100}


def test_libraries_are_optional():
    run_python("""
import sys
import ringsnap
ring = ringsnap.Ring(["a", "b"])
assert ring.route_many(("k", None)) == [ring.route("k"), None]
assert not {"numpy", "pandas", "polars", "pyarrow"} & sys.modules.keys()
sys.modules["pyarrow"] = None
import pandas as pd
import polars as pl
wanted = ring.route(2**60 + 1, "u64")
assert ring.route_many(pl.Series([2**60 + 1, None]), "u64").to_list() == [wanted, None]
for keys in (pd.array([2**60 + 1, None], dtype="Int64"), pd.Categorical.from_codes([0, -1], [2**60 + 1])):
    found = ring.route_many(pd.Series(keys), "u64")
    assert found[0] == wanted and pd.isna(found[1])
assert list(ring.route_many(pd.Series(["k"]))) == [ring.route("k")]
""")


def test_other_threads_run_while_a_column_is_routed():
    """With no forced switches, the other thread can run only if the lookup lets go of the GIL."""
    run_python("""
import sys, threading
import numpy as np, pyarrow as pa, ringsnap._columns
ring = ringsnap.Ring(["a", "b"], scheme="uhashring")
keys = ["key"] * 300_000
sys.setswitchinterval(1000)
for read, column in {"objects": keys, "arrow": pa.array(keys), "buffer": np.array(keys)}.items():
    # The other libraries release the GIL too, so they are kept out of it.
    ringsnap._columns.route = lambda job, keys: getattr(job, "ids_of_" + read)(keys, "numpy")
    go, ran = threading.Event(), []
    thread = threading.Thread(target=lambda: (go.wait(), ran.append(True)))
    thread.start()
    go.set()
    assert any(ring.route_ids(column) and ran for _ in range(200)), read
""")


def test_threads_share_a_ring():
    keys = pa.array([str(at) for at in range(50_000)])
    found = []
    threads = [threading.Thread(target=lambda: found.append(RING.route_ids(keys))) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert found == [RING.route_ids(keys)] * 4


MEASURE_MEMORY = """
import re, sys
import numpy as np, pandas as pd, polars as pl, pyarrow as pa, ringsnap

def kibibytes(field):
    return int(re.search(field + r":\\s+(\\d+)", open("/proc/self/status").read())[1])

ring = ringsnap.Ring([str(at) for at in range(1000)])
numbers = np.arange(16_000_000)
keys = eval(sys.argv[1])
ring.route_many(keys[:300_000], "text")
open("/proc/self/clear_refs", "w").write("5")
before = kibibytes("VmRSS")
result = ring.route_many(keys, "text")
print((kibibytes("VmHWM") - before) * 1024 / len(keys))
"""


@pytest.mark.parametrize(
    ("column", "result_bytes"),
    [
        ("pa.array(numbers).cast(pa.string())", 4),
        ("pl.Series(numbers).cast(pl.String)", 4),
        ("pd.Series(numbers)", 2),
        ("numbers", 8),
    ],
)
def test_memory_beyond_the_result_is_under_a_byte_a_key(column, result_bytes):
    assert float(run_python(MEASURE_MEMORY, column)) < result_bytes + 1


def with_bad_offsets():
    offsets = pa.py_buffer(np.array([0, 1000, 2], np.int32))
    return pa.Array.from_buffers(pa.string(), 2, [None, offsets, pa.py_buffer(b"ab")])


def with_a_bad_view(validity):
    views = pa.py_buffer(np.array([100, 0, 5, 2**31 - 1], np.int32))
    return pa.Array.from_buffers(pa.string_view(), 1, [validity, views, pa.py_buffer(b"ab")])


def with_bad_indices(indices):
    return pa.DictionaryArray.from_arrays(pa.array(indices), ["a"], safe=False)


def failing_stream():
    def batches():
        raise RuntimeError("the source broke")
        yield

    return pa.RecordBatchReader.from_batches(pa.schema({"key": pa.string()}), batches())


def deeply_nested():
    kind = pa.string()
    for _ in range(50):
        kind = pa.list_(kind)
    return pa.array([], kind)


class WrongCapsules:
    def __arrow_c_array__(self, requested_schema=None):
        return pa.array(["a"]).__arrow_c_array__()[::-1]


class SpentStream:
    def __init__(self):
        self.capsule = chunked(["a"]).__arrow_c_stream__()
        RING.route_ids(self)

    def __arrow_c_stream__(self, requested_schema=None):
        return self.capsule


@pytest.mark.parametrize(
    ("make", "key_type", "error", "words"),
    [
        (lambda: [1], None, TypeError, "key_type: 'text'"),
        (lambda: np.arange(0), None, TypeError, "'u64'"),
        (lambda: pa.array([1]), None, TypeError, "'bigint'"),
        (lambda: pl.Series([1]), None, TypeError, "key_type"),
        (lambda: pd.Series([1], dtype="category"), None, TypeError, "key_type"),
        (lambda: [uuid.uuid4()], None, TypeError, "'uuid'"),
        (lambda: pd.Series([uuid.uuid4()], dtype="category"), None, TypeError, "'uuid'"),
        (
            lambda: pd.Series(pd.period_range("2020", periods=2), dtype="category"),
            "text",
            TypeError,
            "period",
        ),
        (lambda: pl.LazyFrame({"key": ["a"]}), None, TypeError, "collect"),
        (lambda: [np.timedelta64(5, "ns")], "text", TypeError, "key"),
        (lambda: [1.0], "text", TypeError, "float"),
        (lambda: [np.float32(1)], "text", TypeError, "float"),
        (lambda: np.ones(1), "u64", TypeError, "float"),
        (lambda: pa.array([1.0]), "u64", TypeError, "float"),
        (lambda: pd.Series([1, None]), "u64", TypeError, "Int64"),
        (lambda: [True], "text", TypeError, "bool"),
        (lambda: np.array([True]), "text", TypeError, "bool"),
        (lambda: np.array([1], "datetime64[s]"), "timestamp", TypeError, "datetime"),
        (lambda: pd.Series(pd.interval_range(0, 2)), "bigint,bigint", TypeError, "interval"),
        (lambda: pl.Series([2**70], dtype=pl.Int128), "text", TypeError, "Int128"),
        (lambda: pl.Series([True]), "text", TypeError, "Boolean"),
        (
            lambda: pl.DataFrame({"key": pl.Series([object()], dtype=pl.Object)}),
            None,
            TypeError,
            "as a Series",
        ),
        (lambda: ["a", object()], None, TypeError, "row 1 "),
        (lambda: [(1, 2)], "int", TypeError, "tuple"),
        (lambda: [(1, 2, 3)], "int,int", ValueError, "2 parts"),
        (lambda: np.array([5, -1]), "u64", ValueError, "row 1 "),
        (lambda: pa.chunked_array([[1], [2**31]]), "int", ValueError, "row 1 "),
        (lambda: ["\ud800"], None, ValueError, "surrogate"),
        (lambda: np.array(["\ud800"]), None, ValueError, "D800"),
        (lambda: ["a"], "txt", ValueError, "text"),
        (lambda: "abc", None, TypeError, "use route"),
        (lambda: 5, "text", TypeError, "iterable"),
        (lambda: np.array("a"), None, TypeError, "dimension"),
        (lambda: np.array([["a"]]), None, TypeError, "dimension"),
        (lambda: pd.DataFrame({"a": ["x"], "b": ["y"]}), None, TypeError, "2 columns"),
        (lambda: np.broadcast_to(np.array(["a"]), (2**60,)), None, MemoryError, "memory"),
        (with_bad_offsets, None, ValueError, "offset"),
        (with_bad_offsets, "hex", ValueError, "outside"),
        (lambda: with_a_bad_view(None), None, ValueError, "outside"),
        (lambda: with_bad_indices([0, 1]), None, ValueError, "index"),
        (lambda: with_bad_indices([-1]), "hex", ValueError, "index"),
        (failing_stream, None, ValueError, "the source broke"),
        (deeply_nested, None, TypeError, "nested"),
        (WrongCapsules, None, ValueError, "name"),
        (SpentStream, None, ValueError, "consumed"),
    ],
)
def test_a_bad_column_is_an_ordinary_exception(make, key_type, error, words):
    with pytest.raises(error, match=words):
        RING.route_ids(make(), key_type)


def test_the_view_of_a_null_may_be_anything():
    assert RING.route_many(with_a_bad_view(pa.py_buffer(b"\0"))).to_pylist() == [None]


def test_a_list_that_changes_while_it_is_read():
    class Shrinking:
        def __index__(self):
            keys.clear()
            return 1

    numbers.Integral.register(Shrinking)
    keys = ["a", Shrinking(), "b"]
    assert RING.route_many(keys, "text") == [RING.route("a"), RING.route("1")]


def test_a_table_that_cannot_be_read_is_an_error():
    import dask.dataframe

    frame = dask.dataframe.from_pandas(pd.DataFrame({"key": ["a", "b"]}), npartitions=1)
    with pytest.raises(TypeError, match="map_partitions"):
        RING.route_many(frame)
    assert RING.route_many(frame["key"]) == RING.route_many(["a", "b"])


def test_a_library_that_is_half_imported_is_no_obstacle(monkeypatch):
    for library in ("pandas", "polars", "numpy"):
        monkeypatch.setitem(sys.modules, library, types.ModuleType(library))
    assert RING.route_many(("a",)) == [RING.route("a")]
