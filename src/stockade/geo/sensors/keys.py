"""The keys and columns that describe a sensor, and the checks that span them.

A model declares each key where it belongs in its own list, from the descriptions here. Its units
and limits of length are its own, so it makes its columns `radius` and `rate` by the two functions.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike
from pydantic import field_validator, model_validator

from stockade import inputs
from stockade.geo.sensors.sight.sensors import ALL_ROUND
from stockade.inputs import Column, Given, Schema, Table, key
from stockade.schema.arrays import Floats
from stockade.schema.describe import column_limits
from stockade.schema.errors import Fault, Fix

_LARGEST = 1e12
_MOST_SLOTS = 16
_MOST_PIXELS = 1e6  # across a view, or for each metre
_LEAST_DENSITY = 0.1
_SHORTEST_WALK = 1e-6

Lens = Literal["rectilinear", "fisheye"]
DensityName = Literal["detect", "observe", "recognise", "identify"]
# Pixels for each metre of the scene, at the levels of IEC 62676-4.
PIXEL_DENSITIES = {"detect": 25.0, "observe": 62.5, "recognise": 125.0, "identify": 250.0}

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
    akin=("fov", "hfov", "field of view"),
)
_PIXELS = Column(
    "pixels",
    "number",
    "In place of `radius`: a camera's pixels across its view. Read only with `pixel_density`.",
    required=False,
    opt_in=True,
    extra=True,
    minimum=1,
    maximum=_MOST_PIXELS,
)
_LENS = Column(
    "lens",
    "text",
    "How `pixels` are spread. An arc over 150° needs `fisheye`.",
    required=False,
    opt_in=True,
    extra=True,
    choices=get_args(Lens),
)
_CHANCE = Column(
    "chance",
    "number",
    "In place of `rate`: the chance of an alarm over one `walk` in view.",
    required=False,
    opt_in=True,
    extra=True,
    minimum=0,
    below=1,
)


def radius_column(unit: str, **limits: Any) -> Column:
    return Column("radius", "number", "A sensor's range.", unit=unit, **limits)


def rate_column(unit: str) -> Column:
    meaning = "Alarms for each metre walked in view. At 0.06, 20 m gives a 70% chance of one."
    return Column("rate", "number", meaning, unit=unit, minimum=0, maximum=_LARGEST)


def _walk_column(unit: str) -> Column:
    meaning = "The length of the walk in view that `chance` is for."
    limits: dict[str, Any] = {"minimum": _SHORTEST_WALK, "maximum": _LARGEST}
    return Column(
        "walk", "number", meaning, unit=unit, required=False, opt_in=True, extra=True, **limits
    )


def rate_of(chance: ArrayLike, walk: ArrayLike) -> Floats:
    """The rate at which a walk of this length in view raises an alarm with this chance."""
    return np.asarray(-np.log1p(-np.asarray(chance)) / np.asarray(walk))


def standard_key(column: Column, default: float | None, *, rare: bool = False) -> Any:
    """A key such as `radius`: that column of `types`, for the sensors that have no type."""
    limits: dict[str, Any] = column_limits(column)
    return key(column.meaning, default=default, unit=column.unit, rare=rare, **limits)


def chance_key() -> Any:
    return standard_key(_CHANCE, None, rare=True)


def walk_key(unit: str) -> Any:
    return standard_key(_walk_column(unit), None, rare=True)


def pixel_density_key() -> Any:
    meaning = (
        "The pixels needed for each metre of the scene, which sets the range of `types` that have "
        "`pixels`. Or a level of IEC 62676-4: `detect` is 25, `observe` 62.5, `recognise` 125 and "
        "`identify` 250."
    )
    return key(meaning, default=None, rare=True)


def lens_key() -> Any:
    meaning = "The lens of `types` that have `pixels`, and no lens of their own."
    return key(meaning, default=None, rare=True)


def types_key(noun: str, radius: Column, rate: Column) -> Any:
    near = Column(
        "near",
        "number",
        "It sees nothing closer than this, as under a pole.",
        unit=radius.unit,
        required=False,
        default=0.0,
        extra=True,
        minimum=0,
        maximum=_LARGEST,
    )
    schema = Schema(
        Column("id", "id", "Its name.", unique=True),
        Column("cost", "number", "The price of one.", above=0, maximum=_LARGEST),
        replace(radius, required=False),
        replace(rate, required=False),
        _ARC,
        _PIXELS,
        _LENS,
        near,
        _CHANCE,
        _walk_column(radius.unit),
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


def _is_density(number: float) -> bool:
    return _LEAST_DENSITY <= number <= _MOST_PIXELS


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
        chance: float | None = None
        walk: float | None = None
        pixel_density: float | DensityName | None = None
        lens: Lens | None = None

    @field_validator("pixel_density", mode="before", check_fields=False)
    @classmethod
    def _known_density(cls, given: Any) -> Any:
        """One sentence for every wrong value, where a union would give one for each member."""
        if isinstance(given, str):
            name = given.strip().lower().replace("recognize", "recognise")
            if name in PIXEL_DENSITIES:
                return name
        elif given is None or (type(given) in (int, float) and _is_density(given)):
            return given
        raise ValueError(
            f"Give a number of pixels for each metre, from {_LEAST_DENSITY}, or one of: "
            f"{', '.join(PIXEL_DENSITIES)}."
        )

    @model_validator(mode="after")
    def _state_the_rate(self) -> Self:
        """So that everything, a report's settings too, finds the rate in one place."""
        if self.chance is not None and self.walk is not None:
            vars(self)["rate"] = float(rate_of(self.chance, self.walk))
        return self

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
