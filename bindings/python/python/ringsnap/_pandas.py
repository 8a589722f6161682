"""Routing pandas' columns.

A column goes through Arrow only if its dtype fixes what each value is. Arrow would guess one type for a
column of objects, and so change some of its keys. Any other column is read as Python objects.
"""

from __future__ import annotations

import importlib.util
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ringsnap._kinds import is_of
from ringsnap._numpy import ids_of_array

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ringsnap._core import Ids, Job, _Form

# pandas 2.0 always checks a Categorical's codes.
_UNCHECKED: dict[str, Any] = {} if pd.__version__.startswith("2.0.") else {"validate": False}


def route(job: Job, keys: Any) -> list[Any]:
    if job.names is None:
        return [_like(keys, _with_nulls(np.asarray(ids))) for ids in _ids(job, keys, "numpy")]
    names = pd.CategoricalDtype(list(job.names))
    codes: list[Any] = [np.asarray(ids) for ids in _ids(job, keys, "codes")]
    return [_like(keys, pd.Categorical.from_codes(ids, dtype=names, **_UNCHECKED)) for ids in codes]


def _with_nulls(ids: NDArray[np.int32]) -> Any:
    return pd.arrays.IntegerArray(ids, ids < 0) if ids.min(initial=0) < 0 else ids


def _like(keys: Any, values: Any) -> Any:
    if isinstance(keys, pd.Series | pd.DataFrame):
        name = keys.name if isinstance(keys, pd.Series) else "node"
        return pd.Series(values, index=keys.index, name=name, copy=False)
    if isinstance(keys, pd.Index):
        return pd.Index(values, name=keys.name, copy=False)
    return pd.array(values, copy=False)


def _ids(job: Job, keys: Any, form: _Form) -> list[Ids]:
    if isinstance(keys, pd.MultiIndex):
        parts = [_values_of_level(*level) for level in zip(keys.levels, keys.codes, strict=True)]
    elif isinstance(keys, pd.DataFrame):
        parts = [column.array for _, column in keys.items()]
    else:
        parts = [getattr(keys, "array", keys)]
    if len(parts) == 1:
        return _ids_of_column(job, parts[0], form)
    job.check_column_count(len(parts))
    arrays = [_as_arrow(part) for part in parts]
    if any(array is None for array in arrays):
        return job.ids_of_objects(zip(*map(_as_objects, parts), strict=True), form, 0, pd.isna)
    import pyarrow as pa

    table = pa.table({str(place): array for place, array in enumerate(arrays)})
    return job.ids_of_arrow(table, form, rows=len(table))


def _values_of_level(level: pd.Index[Any], codes: NDArray[Any]) -> Any:
    """A code is a place in the level, whatever categories the level has. -1 is a null."""
    values: Any = level.array
    if level.dtype.kind in "iu" and _is_of_numpy(values):
        # NumPy's integers would become floats to hold a null.
        values = pd.array(level.to_numpy())
    return values.take(codes, allow_fill=True)


def _ids_of_column(job: Job, values: Any, form: _Form) -> list[Ids]:
    if _is_of_numpy(values):
        if values.dtype.kind != "O" and not _is_only_nan(values):
            return ids_of_array(job, np.asarray(values), form)
    elif (array := _as_arrow(values)) is not None:
        return job.ids_of_arrow(array, form, rows=len(values))
    return job.ids_of_objects(_as_objects(values), form, 0, pd.isna)


def _is_of_numpy(values: Any) -> bool:
    return is_of(values, "pandas", "NumpyExtensionArray", "PandasArray")


def _is_only_nan(values: Any) -> bool:
    """pandas makes floats of a column that has only nulls."""
    return values.dtype.kind == "f" and bool(values.isna().all())


def _as_objects(values: Any) -> NDArray[np.object_]:
    if isinstance(values, pd.Categorical):
        # Its own conversion turns integers with nulls into floats. The code -1 picks the None.
        objects: NDArray[np.object_] = np.append(_as_objects(values.categories.array), np.array([None]))
        return objects.take(values.codes)
    if is_of(values, "pandas", "ArrowExtensionArray"):
        # Its own conversion gives an extension type's storage, such as a UUID's bytes.
        return np.fromiter(values, object, len(values))
    return np.asarray(values.astype(object, copy=False))


def _as_arrow(values: Any) -> Any:
    """`None` if Arrow might not keep every key as it is."""
    if importlib.util.find_spec("pyarrow") is None:
        return None
    import pyarrow as pa

    stored: Any = values.categories.array if isinstance(values, pd.Categorical) else values
    has_rows_without_categories = len(values) > 0 and len(stored) == 0
    if _is_only_nan(stored) or has_rows_without_categories:
        return pa.nulls(len(values))
    if stored is not values and stored.dtype.kind == "M":
        # Older PyArrow drops the time zone of categories.
        return None
    is_objects = _is_of_numpy(stored) and stored.dtype.kind == "O"
    if is_objects and pd.api.types.infer_dtype(np.asarray(stored)) != "string":
        return None
    try:
        return pa.array(np.asarray(values) if _is_of_numpy(values) else values, from_pandas=True)
    except (OverflowError, TypeError, ValueError, NotImplementedError):
        # Arrow has no form for a sparse column, for one.
        return None
