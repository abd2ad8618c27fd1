"""The keys and columns that describe a sensor, and the checks that span them.

A model declares each key where it belongs in its own list, from the descriptions here. Its units
and limits of length are its own, so it makes its columns `radius` and `rate` by the two functions.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

from stockade import inputs
from stockade.geo.sensors.sight.sensors import ALL_ROUND
from stockade.inputs import Column, Given, Schema, Table, key
from stockade.schema.describe import column_limits
from stockade.schema.errors import Fault, Fix

_LARGEST = 1e12
_MOST_SLOTS = 16

TYPE = Column(
    "type", "id", "One of `types`. With none, it has `radius` and `rate`.", required=False
)
FACING = Column(
    "facing",
    "number",
    "The centre of the view, clockwise from north or the top. Read only with `headings`.",
    unit="degrees",
    required=False,
    opt_in=True,
)
SLOTS = Column(
    "slots",
    "integer",
    "How many sensors it takes. Two may be alike.",
    required=False,
    default=1,
    minimum=1,
    maximum=_MOST_SLOTS,
    extra=True,
)
_ARC = Column(
    "arc",
    "number",
    "The field of view; 360 sees all round. Read only with `headings`.",
    unit="degrees",
    required=False,
    opt_in=True,
    default=ALL_ROUND,
    above=0,
    maximum=ALL_ROUND,
)


def radius_column(unit: str, **limits: Any) -> Column:
    return Column("radius", "number", "A sensor's range.", unit=unit, **limits)


def rate_column(unit: str) -> Column:
    meaning = "Alarms for each metre walked in view. At 0.06, 20 m gives a 70% chance of one."
    return Column("rate", "number", meaning, unit=unit, minimum=0, maximum=_LARGEST)


def standard_key(column: Column, default: float | None) -> Any:
    """The key `radius` or `rate`: that column of `types`, for the sensors that have no type."""
    limits: dict[str, Any] = column_limits(column)
    return key(column.meaning, default=default, unit=column.unit, **limits)


def types_key(noun: str, radius: Column, rate: Column) -> Any:
    schema = Schema(
        Column("id", "id", "Its name.", unique=True),
        Column("cost", "number", "The price of one.", above=0, maximum=_LARGEST),
        radius,
        rate,
        _ARC,
        lenient=True,
    )
    meaning = f"The {noun}s on sale. Give it with `budget`, in place of `{noun}s`."
    return key(meaning, default=None, reads=schema)


def budget_key() -> Any:
    return key("The most to spend on `types`.", default=None, ge=0)


def arc_key() -> Any:
    meaning = "A camera's field of view. It needs `headings`. Without it, a sensor sees all round."
    return key(meaning, default=None, unit="degrees", gt=0, le=360)


def headings_key(north: str) -> Any:
    meaning = f"How many equally spaced ways a camera may face, clockwise from {north}."
    return key(meaning, default=None, ge=1, le=360)


class SensorScenario(inputs.Problem):
    """A scenario that buys sensors: so many of them, or as many of `types` as `budget` allows."""

    noun: ClassVar[str]  # its plural is the key that counts the sensors
    north: ClassVar[str]  # the direction of the bearing 0, in words

    if TYPE_CHECKING:  # only a model declares these, since their order is that of its forms
        radius: float | None = None
        rate: float | None = None
        arc: float | None = None
        headings: int | None = None
        types: Given[Table | None] = key("", default=None)
        budget: float | None = None

    @property
    def spending_key(self) -> str:
        """The key that limits a plan."""
        return f"{self.noun}s" if self.types is None else "budget"

    @property
    def spending_limit(self) -> float:
        """The budget, or the most sensors. It is 0 while `spending_faults` finds that missing."""
        return float(getattr(self, self.spending_key) or 0)


def spending_faults(scenario: SensorScenario) -> Iterator[Fault]:
    """A scenario needs either the count, or both `types` and `budget`."""
    count_key = f"{scenario.noun}s"
    remedy = f"Give either {count_key}, or both types and budget."
    given = [name for name in ("types", "budget") if getattr(scenario, name) is not None]
    if getattr(scenario, count_key) is not None:
        if given:
            yield Fault(f"It cannot go with {count_key}.", remedy, key=given[0])
    elif not given:
        yield Fault("This key is missing.", remedy, key=count_key)
    elif len(given) == 1:
        missing = "budget" if given == ["types"] else "types"
        yield Fault("This key is missing.", remedy, key=missing)


def arc_faults(scenario: SensorScenario) -> Iterator[Fault]:
    if scenario.arc is not None and scenario.headings is None:
        message = "An arc needs headings: the number of directions that a sensor may face."
        yield Fault(message, "Add headings, such as headings = 8, or remove arc.", key="arc")


def aim_doubts(scenario: SensorScenario) -> Iterator[Fault]:
    """A column `arc` has no effect without `headings`, nor has `headings` without any arc."""
    types = scenario.types
    if types is not None and types.has("arc"):
        if scenario.headings is None and (types["arc"] != ALL_ROUND).any():
            message = "This column is ignored without headings, so every type sees all round."
            fix = Fix("Let them face 8 ways", {"headings": 8})
            yield types.fault(None, "arc", message, "Add headings, such as headings = 8.", (fix,))
    elif scenario.headings is not None and scenario.arc is None:
        message = "It has no effect, since every sensor sees all round."
        yield Fault(message, "Add arc, the field of view in degrees.", key="headings")
