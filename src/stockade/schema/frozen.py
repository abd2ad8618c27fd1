"""Turns findings into read-only data that JSON can hold."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np


def _refuse(*_: Any, **__: Any) -> NoReturn:
    raise TypeError("A result is read-only. Use result.to_dict() for a copy to change.")


class FrozenDict(dict[str, Any]):
    """A dict, so that JSON, pandas and `==` take it as one, but with no way to change it."""

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


class FrozenList(list[Any]):
    """The same for a list."""

    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse
    append = clear = extend = insert = pop = remove = reverse = sort = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenList, (list(self),)


def freeze(value: Any) -> Any:
    """A deep read-only copy. Arrays become lists; NaN and infinity, which JSON lacks, None."""
    if value is None or type(value) is str or isinstance(value, FrozenDict | FrozenList):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind == "f":
        rows = value.tolist()  # as of a path, of which a map may have a hundred thousand
        if math.isfinite(sum(map(sum, rows))):
            return FrozenList(map(FrozenList, rows))
    if isinstance(value, np.ndarray | np.generic):
        return freeze(value.astype(str).tolist() if value.dtype.kind == "M" else value.tolist())
    if isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return FrozenDict({str(key): freeze(item) for key, item in value.items()})
    if dataclasses.is_dataclass(value):
        parts = {part.name: getattr(value, part.name) for part in dataclasses.fields(value)}
        return freeze({"kind": type(value).__name__.lower(), **parts})
    return FrozenList(map(freeze, value))
