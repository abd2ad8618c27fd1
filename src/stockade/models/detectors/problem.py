"""The keys of a `detectors` scenario, and the checks that span them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from stockade import inputs
from stockade.inputs import Column, FromFile, Schema, Table
from stockade.models.detectors.maps import Drawing, read_map
from stockade.models.detectors.places import CELL, ON_MAP
from stockade.models.detectors.venue import Venue, survey
from stockade.schema.errors import Fault, too_many

MOST_PAIRS = 20_000
_LARGEST = 1e12
_LONGEST = 1e6  # metres
_SHORTEST = 1e-6

_ID = Column("id", "id", unique=True)
ENTRANCES = Schema(_ID, *CELL, position="optional", unplaced="keep")
TARGETS = Schema(
    _ID,
    *CELL,
    Column("casualties", "number", required=False, minimum=0, maximum=_LARGEST),
    Column("density", "number", required=False, minimum=0, maximum=_LARGEST),
    position="optional",
    unplaced="keep",
)
THREATS = Schema(
    Column("entrance", "id"),
    Column("target", "id"),
    Column("probability", "number", minimum=0, maximum=_LARGEST),
    unique=("entrance", "target"),
)
TYPES = Schema(
    _ID,
    Column("cost", "number", above=0, maximum=_LARGEST),
    Column("radius", "number", above=0, maximum=_LONGEST),
    Column("rate", "number", minimum=0, maximum=_LARGEST),
)
LAYOUT = Schema(
    *CELL,
    *ON_MAP,
    Column("type", "id", required=False),
    position="optional",
    unplaced="keep",
    plan=True,
)
FORBIDDEN = Schema(*CELL, *ON_MAP, position="optional", unplaced="keep", empty=True)


class Problem(inputs.Problem):
    """Place detectors along the shortest routes from entrances to targets, to save most people.

    A detector that has a route within `radius` for a length l raises the alarm with probability
    1 - exp(-rate * l). docs/detectors.md describes every key.
    """

    exclusive: ClassVar[tuple[tuple[str, ...], ...]] = (
        ("detectors", "budget"),
        ("detectors", "types"),
    )

    model: Literal["detectors"] = "detectors"
    map: Annotated[Drawing, FromFile(read_map)]
    cell_size: float = Field(ge=_SHORTEST, le=_LONGEST)
    metres_per_pixel: float | None = Field(None, ge=_SHORTEST, le=_LONGEST)
    entrances: Annotated[Table, ENTRANCES]
    targets: Annotated[Table, TARGETS]
    threats: Annotated[Table | None, THREATS] = None
    detectors: int | None = Field(None, ge=0)
    types: Annotated[Table | None, TYPES] = None
    budget: float | None = Field(None, ge=0)
    radius: float = Field(10.0, gt=0, le=_LONGEST)
    rate: float = Field(0.06, ge=0, le=_LARGEST)
    neutralize: float = Field(0.6, ge=0, le=1)
    standoff: float = Field(10.0, ge=0)
    body_width: float = Field(0.5, ge=_SHORTEST, le=_LONGEST)
    target_radius: float = Field(10.0, gt=0, le=_LONGEST)
    refine: int = Field(1, ge=1)
    installed: Annotated[Table | None, LAYOUT] = None
    forbidden: Annotated[Table | None, FORBIDDEN] = None
    line_of_sight: bool = False
    objective: Literal["expected", "worst"] = "expected"

    @cached_property
    def _venue(self) -> Venue:
        return survey(self)

    def faults(self) -> Iterator[Fault]:
        yield from self._spending_faults()
        pairs = len(self.threats) if self.threats else len(self.entrances) * len(self.targets)
        if (self.map.kind == "image") != (self.metres_per_pixel is not None):
            message, remedy = "Only an image has pixels.", "Remove this key."
            if self.map.kind == "image":
                message = "An image needs this key."
                remedy = "Divide a known length in metres by its length in pixels."
            yield Fault(message, remedy, key="metres_per_pixel")
        elif pairs > MOST_PAIRS:
            remedy = "Merge nearby ones, or list fewer in threats."
            yield too_many(pairs, MOST_PAIRS, "pairs of entrance and target", remedy, "targets")
        else:
            yield from self._venue.unreachable(self)

    def _spending_faults(self) -> Iterator[Fault]:
        remedy = "Give either detectors, or both types and budget."
        priced = [key for key in ("types", "budget") if getattr(self, key) is not None]
        if self.detectors is not None and priced:
            yield Fault("It cannot go with detectors.", remedy, key=priced[0])
        elif self.detectors is None and len(priced) < 2:
            missing = {"types": "budget", "budget": "types"}[priced[0]] if priced else "detectors"
            yield Fault("This key is missing.", remedy, key=missing)
