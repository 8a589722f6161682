"""Choosing the reader for each kind of column, and giving the ids back as that kind.

No library is imported before the caller has done so. Each function returns a column for each place in the
replica lists, which is one column for plain lookups.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from ringsnap._kinds import is_arrow, is_of, is_table

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    from numpy.typing import NDArray

    from ringsnap._core import Job

# A library that makes its column from ids gets this many at a time, so that they take little memory.
SLICE_ROWS = 1 << 18


def route(job: Job, keys: Any) -> list[Any]:
    if type(keys) is list:
        return job.lists_of_objects(keys)
    if isinstance(keys, str | bytes | bytearray | memoryview):
        raise TypeError("give a list or a column of keys; for one key, use route")
    if is_of(keys, "polars", "LazyFrame"):
        raise TypeError("collect() the LazyFrame first, or give an expression such as pl.col('key')")
    if is_of(keys, "polars", "Expr"):
        return _polars_expressions(job, keys)
    if is_of(keys, "polars", "Series", "DataFrame"):
        return _polars(job, keys)
    if is_of(keys, "pandas", "Series", "Index", "DataFrame", "ExtensionArray"):
        from ringsnap import _pandas

        return _pandas.route(job, keys)
    if is_of(keys, "numpy", "ndarray"):
        return _numpy(job, keys)
    if not isinstance(keys, Mapping) and is_arrow(keys):
        return _pyarrow(job, keys)
    if is_table(keys):
        raise TypeError(
            f"cannot read the rows of a {type(keys).__name__}; give its key column, or convert it to pandas "
            "or Arrow. In Dask, route each partition with map_partitions"
        )
    return job.lists_of_objects(keys)


def _slices(job: Job, rows: int, least_step: int = 0) -> Iterator[slice]:
    step = max(SLICE_ROWS, least_step) if job.is_divisible else max(rows, 1)
    # An empty column is read too, so that a wrong type is always an error.
    return (slice(start, start + step) for start in range(0, max(rows, 1), step))


def _pyarrow(job: Job, keys: Any) -> list[Any]:
    import pyarrow as pa

    rows = len(keys) if isinstance(keys, pa.Array | pa.ChunkedArray | pa.Table | pa.RecordBatch) else 0
    columns = [pa.array(ids) for ids in job.ids_of_arrow(keys, "arrow", rows=rows)]
    if job.names is not None:
        names = pa.array(job.names, pa.string())
        columns = [pa.DictionaryArray.from_arrays(ids, names, safe=False) for ids in columns]
    if hasattr(keys, "__arrow_c_array__"):
        return columns
    return [pa.chunked_array([column]) for column in columns]


def _polars_expressions(job: Job, keys: pl.Expr) -> list[pl.Expr]:
    import polars as pl

    def expression(rank: int) -> pl.Expr:
        return keys.map_batches(
            lambda batch: _polars(job, batch)[rank],
            return_dtype=pl.Int32 if job.names is None else pl.Categorical,
            is_elementwise=job.is_divisible,
        )

    return [expression(rank) for rank in range(job.ranks)]


def _polars(job: Job, keys: pl.Series | pl.DataFrame) -> list[pl.Series]:
    import polars as pl

    name = keys.name if isinstance(keys, pl.Series) else "node"
    is_objects = isinstance(keys, pl.Series) and keys.dtype == pl.Object
    readable = keys if is_objects else _readable_frame(keys)

    def ids_of(part: pl.Series | pl.DataFrame, first_row: int) -> list[pl.Series]:
        if is_objects:
            return [pl.Series(ids) for ids in job.ids_of_objects(part, "arrow", first_row)]
        return [pl.Series(ids) for ids in job.ids_of_arrow(part, "arrow", first_row, len(part))]

    if job.names is None:
        return [ids.alias(name) for ids in ids_of(readable, 0)]
    names = pl.Series(name, job.names, dtype=pl.Categorical)
    # Each slice of an Enum is exported with all of its categories.
    dtypes = [readable.dtype] if isinstance(readable, pl.Series) else readable.dtypes
    categories = sum(len(dtype.categories) for dtype in dtypes if isinstance(dtype, pl.Enum))
    parts = [
        [names.gather(ids) for ids in ids_of(readable[rows], rows.start)]
        for rows in _slices(job, len(keys), least_step=categories)
    ]
    return [pl.concat(column, rechunk=False) for column in zip(*parts, strict=True)]


def _readable_frame(keys: pl.Series | pl.DataFrame) -> pl.Series | pl.DataFrame:
    """The same keys, in a form that Polars exports as valid Arrow."""
    import polars as pl

    if isinstance(keys, pl.Series):
        return _readable_frame(keys.struct.unnest()) if keys.dtype == pl.Struct else keys
    dtypes = keys.dtypes
    # The Arrow form of Python objects is their addresses.
    if pl.Object in dtypes:
        raise TypeError("give a column of objects as a Series, and not in a DataFrame")
    return keys.cast({pl.Null: pl.String}) if pl.Null in dtypes else keys


def _numpy(job: Job, keys: NDArray[Any]) -> list[NDArray[np.int32] | NDArray[np.object_]]:
    import numpy as np

    from ringsnap._numpy import ids_of_array

    if job.names is None or keys.ndim != 1:
        return [np.asarray(ids) for ids in ids_of_array(job, keys, "numpy")]
    # The id of a null is -1, which picks the last of these.
    names = np.array([*job.names, None], dtype=object)
    columns: list[NDArray[Any]] = []
    for rows in _slices(job, len(keys)):
        parts = ids_of_array(job, keys[rows], "numpy", rows.start)
        columns = columns or [np.empty(len(keys), dtype=object) for _ in parts]
        for column, ids in zip(columns, parts, strict=True):
            column[rows] = names[np.asarray(ids)]
    return columns
