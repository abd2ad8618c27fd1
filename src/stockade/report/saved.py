"""How pydantic reads those fields of a saved view whose annotation alone does not say.

Each is used as `Annotated[TYPE, READER]`. A reader raises `ValueError` with what it expected.
"""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import Field, GetCoreSchemaHandler, GetPydanticSchema
from pydantic_core import CoreSchema, core_schema

from stockade.schema.arrays import Floats

LARGEST = 1e300  # beyond this a number counts as infinite, since its sums would overflow

Number = Annotated[float, Field(gt=-LARGEST, lt=LARGEST, strict=True)]


def one_of(*kinds: type) -> GetPydanticSchema:
    """Reads a part as the class, among `kinds`, whose name in lower case is its `kind`."""

    def schema(_: object, handler: GetCoreSchemaHandler) -> CoreSchema:
        choices = {kind.__name__.lower(): handler.generate_schema(kind) for kind in kinds}
        return core_schema.tagged_union_schema(
            choices,
            "kind",
            custom_error_type="kind",
            custom_error_message=f"a part of kind {' or '.join(choices)}",
        )

    return GetPydanticSchema(schema)


def _read_by(read: Callable[[Any], Any]) -> GetPydanticSchema:
    return GetPydanticSchema(lambda *_: core_schema.no_info_plain_validator_function(read))


def _numbers(saved: object, dimensions: tuple[int, ...] = (1,)) -> Floats:
    """A float array with one of these numbers of dimensions. Null and infinity become NaN."""
    try:
        numbers = np.array(saved, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("a list of numbers") from None
    if numbers.ndim not in dimensions:
        raise ValueError("a list of numbers")
    numbers[np.abs(numbers) > LARGEST] = np.nan
    return numbers


def _path(saved: object) -> Floats:
    if saved == []:
        return np.empty((0, 2))
    path = _numbers(saved, dimensions=(2,))
    if path.shape[1] != 2:
        raise ValueError("a list of (x, y) pairs")
    return path


def _numbers_or_texts(saved: object) -> Floats | list[str]:
    if saved and isinstance(saved, list) and all(isinstance(item, str) for item in saved):
        return saved
    return _numbers(saved)


NUMBERS = _read_by(_numbers)
ROWS_OF_NUMBERS = _read_by(lambda saved: _numbers(saved, dimensions=(1, 2)))  # or a single row
NUMBERS_OR_TEXTS = _read_by(_numbers_or_texts)
PATH = _read_by(_path)
BASE64 = Field(pattern=r"^[A-Za-z0-9+/=]*$")
ANY_CELL = _read_by(lambda saved: saved)  # a table prints whatever it holds
