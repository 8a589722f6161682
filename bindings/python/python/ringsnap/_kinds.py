"""Telling the kind of a column without importing its library."""


def is_of(keys: object, library: str, *classes: str) -> bool:
    """It goes by names, because the library's module may be half imported by another thread."""
    return any(
        base.__name__ in classes and base.__module__.partition(".")[0] == library
        for base in type(keys).__mro__
    )


def is_arrow(keys: object) -> bool:
    return hasattr(keys, "__arrow_c_array__") or hasattr(keys, "__arrow_c_stream__")


def is_table(keys: object) -> bool:
    """Iterating over most tables gives the names of their columns."""
    dimensions = getattr(keys, "ndim", None)
    if isinstance(dimensions, int):
        return dimensions > 1
    return any(hasattr(keys, name) for name in ("columns", "column_names", "__dataframe__"))
