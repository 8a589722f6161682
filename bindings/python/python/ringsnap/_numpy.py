"""Reading NumPy's arrays."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ringsnap._kinds import is_of

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ringsnap._core import Ids, Job, _Form


def ids_of_array(job: Job, keys: NDArray[Any], form: _Form, first_row: int = 0) -> list[Ids]:
    if keys.ndim != 1:
        raise TypeError(f"an array of keys has one dimension, and this has {keys.ndim}")
    if keys.dtype.kind == "M":
        raise TypeError(
            "NumPy's datetimes have no time zone; give datetimes that have one, as from pandas' tz_localize, "
            "with key_type 'timestamp'"
        )
    if keys.dtype.kind not in "iufSUOT":
        raise TypeError(f"a key is text, bytes, an integer or a UUID, not {keys.dtype}")
    if is_of(keys, "numpy", "MaskedArray"):
        return job.ids_of_objects(keys, form, first_row, lambda key: key is np.ma.masked)
    if keys.dtype.kind in "OT":
        null = getattr(keys.dtype, "na_object", None)
        return job.ids_of_objects(keys, form, first_row, lambda key: key is null or _is_null_of_pandas(key))
    return job.ids_of_buffer(keys, form, first_row)


def _is_null_of_pandas(key: object) -> bool:
    """An array of objects that comes from pandas has these for its nulls."""
    return (isinstance(key, float) and math.isnan(key)) or is_of(key, "pandas", "NAType", "NaTType")
