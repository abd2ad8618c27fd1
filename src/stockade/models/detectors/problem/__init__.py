"""A `detectors` scenario: its keys, put on the floor and checked against each other."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from stockade.geo.floors.images import shade_doubts
from stockade.geo.floors.pixel_swings import swing_doubts
from stockade.geo.floors.raster import WALL_SHADE
from stockade.geo.sensors.datasheet import datasheet_doubts, datasheet_faults, unread_type_columns
from stockade.geo.sensors.fixed import check_fixed, misnamed
from stockade.geo.sensors.keys import aim_doubts, arc_faults, spending_faults
from stockade.geo.sensors.sight.sensors import ALL_ROUND
from stockade.inputs.tables.table import Unused
from stockade.models.detectors.problem.keys import Scenario
from stockade.models.detectors.problem.sites import TYPING_METRES
from stockade.models.detectors.problem.venue import Venue, survey
from stockade.schema.errors import Fault, Fix, InputError, too_many

MOST_PAIRS = 20_000


class Problem(Scenario):
    """Place detectors on the ways from entrances to targets, to save most people.

    A detector that has a route in view for a length l raises the alarm with probability
    1 - exp(-rate * l).
    """

    @cached_property
    def _venue(self) -> Venue:
        return survey(self)

    def unused(self) -> dict[str, Unused]:
        facing = Unused(columns=() if self.headings else ("facing",))
        types = Unused(columns=unread_type_columns(self))
        return {"types": types, "installed": facing, "fixed": facing}

    def faults(self) -> Iterator[Fault]:
        spending = list(spending_faults(self))
        yield from spending
        yield from arc_faults(self)
        if self.sites is not None and self.refine > 1:
            yield Fault("It cannot go with sites.", "Remove one of the two.", key="refine")
        pairs = len(self.threats) if self.threats else len(self.entrances) * len(self.targets)
        if faults := [*datasheet_faults(self), *self._map_faults()]:
            yield from faults
        elif pairs > MOST_PAIRS:
            remedy = "Merge nearby ones, or list fewer in threats."
            yield too_many(pairs, MOST_PAIRS, "pairs of entrance and target", remedy, "targets")
        else:
            yield from self._venue_faults()
            if self.fixed is not None and not spending:
                venue = self._venue
                costs = venue.catalogue.costs[venue.fixed.types]
                check_fixed(self.fixed, self, costs, venue.broken_rules(venue.fixed))

    def _venue_faults(self) -> list[Fault]:
        """Those of laying the floor and its places. A unit in doubt is their likeliest cause."""
        of_unit = [
            doubt.within("map")
            for doubt in self.drawing.warnings
            if any(".unit" in fix.changes for fix in doubt.fixes)
        ]
        try:
            faults = list(self._venue.unreachable(self))
        except InputError as error:
            raise InputError(*of_unit, *error.faults) from None
        return [*of_unit, *faults] if faults else []

    def doubts(self) -> Iterator[Fault]:
        chosen = "wall_shade" in self.model_fields_set
        yield from shade_doubts(self.drawing, self.wall_shade, chosen)
        yield from swing_doubts(self.drawing, self.wall_shade, self.metres_per_pixel, self.doors)
        yield from self._venue.doubts
        yield from aim_doubts(self)
        yield from datasheet_doubts(self)
        sites = self._venue.sites
        if self.fixed is not None and sites.mounts is not None and sites.names:
            points = self._venue.fixed.points
            yield from misnamed(
                self.fixed, "site", points, sites.names, sites.mounts, TYPING_METRES
            )
        cameras = (self._venue.catalogue.arcs < ALL_ROUND).any()
        unsaid = "line_of_sight" not in self.model_fields_set
        if cameras and unsaid and self._venue.floor.blocked.any():
            message = "Without this key, the cameras see through walls."
            remedy = "Set it to true; or to false, if they do."
            fixes = (Fix("Walls block the view", {"line_of_sight": True}),)
            yield Fault(message, remedy, key="line_of_sight", fixes=fixes)

    def _map_faults(self) -> Iterator[Fault]:
        if (self.map is None) == (self.floor is None):
            message = "It cannot go with floor." if self.map else "This key is missing."
            remedy = "Give either the walls as map, or the walkable area as floor."
            yield Fault(message, remedy, key="map")
        elif self.drawing.kind != "image":
            given = {
                "metres_per_pixel": self.metres_per_pixel,
                "wall_shade": self.wall_shade != WALL_SHADE,
            }
            for name in filter(given.get, given):
                yield Fault("Only an image has pixels.", "Remove this key.", key=name)
        elif self.metres_per_pixel is None:
            remedy = "Divide a known length in metres by its length in pixels."
            if ".pdf" in self.drawing.source.lower():
                remedy += (
                    " A PDF has 72 to the inch, so at 1:100 it is 0.03528, and at 1:200 twice that."
                )
            yield Fault("An image needs this key.", remedy, key="metres_per_pixel")
