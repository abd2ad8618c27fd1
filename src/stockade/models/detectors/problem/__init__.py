"""A `detectors` scenario: its keys, put on the floor and checked against each other."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from stockade.models.detectors.problem.keys import Scenario
from stockade.models.detectors.problem.venue import Venue, survey
from stockade.schema.errors import Fault, too_many

MOST_PAIRS = 20_000


class Problem(Scenario):
    """Place detectors along the shortest routes from entrances to targets, to save most people.

    A detector that has a route within `radius` for a length l raises the alarm with probability
    1 - exp(-rate * l).
    """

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
