"""Choosing the reader for each kind of column, and giving the ids back as that kind.

No library is imported before the caller has done so. Each function returns a column for each place in the
replica lists, which is one column for plain lookups.
"""

from __future__ import annotations

import importlib.util
import math
import sys
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import polars as pl
    from numpy.typing import NDArray

    from ringsnap._core import Ids, Job, _Form

# A library that makes its column from ids gets this many at a time, so that they take little memory.
SLICE_ROWS = 1 << 18


def route(job: Job, keys: Any) -> list[Any]:
    if type(keys) is list:
        return job.lists_of_objects(keys)
    if isinstance(keys, str | bytes | bytearray | memoryview):
        raise TypeError("give a list or a column of keys; for one key, use route")
    if _is_of(keys, "polars", "LazyFrame", "Expr"):
        raise TypeError("give a Series: collect() a LazyFrame first, and use map_batches in an expression")
    if _is_of(keys, "polars", "Series", "DataFrame"):
        return _polars(job, keys)
    if _is_of(keys, "pandas", "Series", "Index", "DataFrame") or _is_of(
        keys, "pandas.api.extensions", "ExtensionArray"
    ):
        return _pandas(job, keys)
    if _is_of(keys, "numpy", "ndarray"):
        return _numpy(job, keys)
    if not isinstance(keys, Mapping) and _is_arrow(keys):
        return _pyarrow(job, keys)
    return job.lists_of_objects(keys)


def _is_of(keys: object, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(keys, tuple(getattr(module, name) for name in classes))


def _is_arrow(keys: object) -> bool:
    return hasattr(keys, "__arrow_c_array__") or hasattr(keys, "__arrow_c_stream__")


def _slices(job: Job, rows: int) -> Iterator[slice]:
    step = SLICE_ROWS if job.is_divisible else max(rows, 1)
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


def _polars(job: Job, keys: pl.Series | pl.DataFrame) -> list[pl.Series]:
    import polars as pl

    # The Arrow form of Python objects is their addresses.
    if isinstance(keys, pl.DataFrame) and pl.Object in keys.dtypes:
        raise TypeError("give a column of objects as a Series, and not in a DataFrame")

    def ids_of(part: pl.Series | pl.DataFrame, first_row: int) -> list[pl.Series]:
        if isinstance(part, pl.Series) and part.dtype == pl.Object:
            return [pl.Series(ids) for ids in job.ids_of_objects(part, "arrow", first_row)]
        return [pl.Series(ids) for ids in job.ids_of_arrow(part, "arrow", first_row, len(part))]

    name = keys.name if isinstance(keys, pl.Series) else "node"
    if job.names is None:
        return [ids.alias(name) for ids in ids_of(keys, 0)]
    names = pl.Series(name, job.names, dtype=pl.Categorical)
    parts = [
        [names.gather(ids) for ids in ids_of(keys[rows], rows.start)] for rows in _slices(job, len(keys))
    ]
    return [pl.concat(column, rechunk=False) for column in zip(*parts, strict=True)]


def _is_null_of_pandas(key: object) -> bool:
    """An array of objects that comes from pandas has these for its nulls."""
    pandas = sys.modules.get("pandas")
    return (isinstance(key, float) and math.isnan(key)) or (pandas is not None and key is pandas.NA)


def _ids_of_numpy(job: Job, keys: NDArray[Any], form: _Form, first_row: int = 0) -> list[Ids]:
    import numpy as np

    if keys.ndim != 1:
        raise TypeError(f"an array of keys has one dimension, and this has {keys.ndim}")
    if keys.dtype.kind not in "iufSUOT":
        raise TypeError(f"a key is text, bytes, an integer or a UUID, not {keys.dtype}")
    if _is_of(keys, "numpy.ma", "MaskedArray"):
        return job.ids_of_objects(keys, form, first_row, lambda key: key is np.ma.masked)
    if keys.dtype.kind in "OT":
        null = getattr(keys.dtype, "na_object", None)
        return job.ids_of_objects(keys, form, first_row, lambda key: key is null or _is_null_of_pandas(key))
    return job.ids_of_buffer(keys, form, first_row)


def _numpy(job: Job, keys: NDArray[Any]) -> list[NDArray[np.int32] | NDArray[np.object_]]:
    import numpy as np

    if job.names is None or keys.ndim != 1:
        return [np.asarray(ids) for ids in _ids_of_numpy(job, keys, "numpy")]
    # The id of a null is -1, which picks the last of these.
    names = np.array([*job.names, None], dtype=object)
    columns: list[NDArray[Any]] = []
    for rows in _slices(job, len(keys)):
        parts = _ids_of_numpy(job, keys[rows], "numpy", rows.start)
        columns = columns or [np.empty(len(keys), dtype=object) for _ in parts]
        for column, ids in zip(columns, parts, strict=True):
            column[rows] = names[np.asarray(ids)]
    return columns


def _arrow_of_pandas(values: Any) -> Any:
    import pandas as pd
    import pyarrow as pa

    if isinstance(values, pd.Categorical) and values.categories.empty:
        # Its categories would pass for floats.
        return pa.nulls(len(values))
    return pa.array(values, from_pandas=True)


def _ids_of_pandas(job: Job, keys: Any, form: _Form) -> list[Ids]:
    import numpy as np
    import pandas as pd

    if isinstance(keys, pd.MultiIndex):
        levels = zip(keys.codes, keys.levels, strict=True)
        return _ids_of_pandas_table(job, [pd.Categorical.from_codes(*level) for level in levels], form)
    if isinstance(keys, pd.DataFrame):
        if keys.shape[1] != 1:
            return _ids_of_pandas_table(job, [column for _, column in keys.items()], form)
        keys = keys.iloc[:, 0]
    values = getattr(keys, "array", keys)
    is_numpy = isinstance(values, pd.arrays.NumpyExtensionArray)
    if not is_numpy and importlib.util.find_spec("pyarrow"):
        try:
            arrow = _arrow_of_pandas(values)
        except (OverflowError, TypeError, ValueError):
            # Arrow has no form for a sparse column or for mixed categories, which are read as objects.
            pass
        else:
            return job.ids_of_arrow(arrow, form, rows=len(values))
    if values.dtype.kind == "f" or (is_numpy and values.dtype.kind != "O"):
        return _ids_of_numpy(job, np.asarray(values), form)
    # Without a dtype, pandas would turn integers with nulls into floats.
    return job.ids_of_objects(np.asarray(values.astype(object, copy=False)), form, 0, pd.isna)


def _ids_of_pandas_table(job: Job, columns: list[Any], form: _Form) -> list[Ids]:
    import pyarrow as pa

    table = pa.table({str(at): _arrow_of_pandas(column) for at, column in enumerate(columns)})
    return job.ids_of_arrow(table, form, rows=len(table))


def _pandas(job: Job, keys: Any) -> list[Any]:
    import numpy as np
    import pandas as pd

    def numbers(ids: NDArray[np.int32]) -> Any:
        return pd.arrays.IntegerArray(ids, ids < 0) if ids.min(initial=0) < 0 else ids

    def like_keys(values: Any) -> pd.Series[Any] | pd.Index[Any] | Any:
        if isinstance(keys, pd.Series | pd.DataFrame):
            name = keys.name if isinstance(keys, pd.Series) else "node"
            return pd.Series(values, index=keys.index, name=name, copy=False)
        if isinstance(keys, pd.Index):
            return pd.Index(values, name=keys.name, copy=False)
        return pd.array(values, copy=False)

    if job.names is None:
        return [like_keys(numbers(np.asarray(ids))) for ids in _ids_of_pandas(job, keys, "numpy")]
    names = pd.CategoricalDtype(list(job.names))
    codes: list[Any] = [np.asarray(ids) for ids in _ids_of_pandas(job, keys, "codes")]
    return [like_keys(pd.Categorical.from_codes(ids, dtype=names, validate=False)) for ids in codes]
