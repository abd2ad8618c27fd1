"""A `detectors` scenario: its keys, put on the floor and checked against each other."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from stockade.geo.floors.images import shade_doubts
from stockade.geo.floors.pixel_swings import swing_doubts
from stockade.geo.sensors.datasheet import datasheet_doubts, datasheet_faults, unread_type_columns
from stockade.geo.sensors.fixed import check_fixed, misnamed
from stockade.geo.sensors.keys import aim_doubts, arc_faults, spending_faults
from stockade.geo.sensors.sight.sensors import ALL_ROUND
from stockade.inputs import Table, Unused
from stockade.models.detectors.problem.barriers import timing_doubts, with_layers_noted
from stockade.models.detectors.problem.ends import harm_kind
from stockade.models.detectors.problem.keys import Scenario
from stockade.models.detectors.problem.levels import floor_keys, level_doubts, map_faults
from stockade.models.detectors.problem.purchases import upgrade_rows
from stockade.models.detectors.problem.sites import TYPING_METRES
from stockade.models.detectors.problem.venue import Venue, survey
from stockade.schema.errors import Fault, Fix, InputError, too_many

MOST_PAIRS = 20_000
_PLACED = ("entrances", "sites", "forbidden", "walls", "doors", "barriers", "stairs")


class Problem(Scenario):
    """Place detectors on the ways from entrances to targets, to save most people.

    A detector that has a route in view for a length l raises the alarm with probability
    1 - exp(-rate * l).
    """

    @cached_property
    def _venue(self) -> Venue:
        return survey(self)

    def unused(self) -> dict[str, Unused]:
        level = () if self.levels else ("level",)
        of_detectors = (*level, *(() if self.headings else ("facing",)))
        of_targets = (*level, *(("task",) if self.response is None else ()))
        of_targets += ("casualties", "density") if harm_kind(self) == "value" else ("value",)
        return {
            **dict.fromkeys(_PLACED, Unused(columns=level)),
            "targets": Unused(columns=of_targets),
            "types": Unused(columns=unread_type_columns(self)),
            "installed": Unused(columns=of_detectors),
            "fixed": Unused(
                ~self.fixed.blank("upgrade") if self.fixed and self.upgrades else None,
                columns=(*of_detectors, *(() if self.upgrades else ("upgrade",))),
            ),
        }

    def faults(self) -> Iterator[Fault]:
        spending = list(spending_faults(self))
        yield from spending
        yield from arc_faults(self)
        if self.sites is not None and self.refine > 1:
            yield Fault("It cannot go with sites.", "Remove one of the two.", key="refine")
        yield from self._timely_faults()
        pairs = len(self.threats) if self.threats else len(self.entrances) * len(self.targets)
        if faults := [*datasheet_faults(self), *map_faults(self)]:
            yield from faults
        elif pairs > MOST_PAIRS:
            remedy = "Merge nearby ones, or list fewer in threats."
            yield too_many(pairs, MOST_PAIRS, "pairs of entrance and target", remedy, "targets")
        else:
            yield from self._venue_faults()
            if self.barriers is not None and self.barriers.has("layer"):
                # The problem is frozen, but is still being made.
                vars(self)["barriers"] = with_layers_noted(self.barriers, self, floor_keys(self))
            if self.fixed is not None and not spending:
                self._check_fixed(self.fixed)

    def _timely_faults(self) -> Iterator[Fault]:
        if self.attacker == "direct" and (keys := self.timely_keys):
            what = "An entrance along an edge or a line" if keys[0] == "entrances" else "This key"
            message = f"{what} needs an attacker who picks his own way."
            fixes = (Fix("He avoids the detectors", {"attacker": "evasive"}),)
            yield Fault(message, 'Set attacker = "evasive".', key=keys[0], fixes=fixes)
        if self.response is not None and "standoff" in self.model_fields_set:
            remedy = "Remove standoff: response and speed say when an alarm is too late."
            fixes = (Fix("Remove standoff", {"standoff": None}),)
            yield Fault("It cannot go with response.", remedy, key="standoff", fixes=fixes)
        if self.upgrades and self.detectors is not None:
            message = "Upgrades have prices, so they cannot go with a count of detectors."
            yield Fault(message, "Give types and budget in place of detectors.", key="upgrades")

    def _check_fixed(self, table: Table) -> None:
        venue = self._venue
        is_upgrade = upgrade_rows(table, self)
        costs = np.empty(len(table))
        costs[is_upgrade] = venue.upgrades.costs[venue.fixed_upgrades]
        costs[~is_upgrade] = venue.catalogue.costs[venue.fixed.types]
        rows = np.flatnonzero(~is_upgrade).tolist()
        broken = [(rows[index], fault) for index, fault in venue.broken_rules(venue.fixed)]
        check_fixed(table, self, costs, broken)

    @property
    def fixed_detectors(self) -> Table | None:
        """The rows of `fixed` that are no upgrades."""
        return None if self.fixed is None else self.fixed.only(~upgrade_rows(self.fixed, self))

    def _venue_faults(self) -> list[Fault]:
        """Those of laying the floor and its places. A unit in doubt is their likeliest cause."""
        of_unit = [
            keys.own(doubt.within("map"))
            for keys in floor_keys(self)
            for doubt in keys.drawing.warnings
            if any(".unit" in fix.changes for fix in doubt.fixes)
        ]
        try:
            faults = list(self._venue.unreachable(self))
        except InputError as error:
            raise InputError(*of_unit, *error.faults) from None
        return [*of_unit, *faults] if faults else []

    def doubts(self) -> Iterator[Fault]:
        venue = self._venue
        for keys in floor_keys(self):
            shade = keys.wall_shade or self.wall_shade
            chosen = "wall_shade" in self.model_fields_set or shade != self.wall_shade
            yield from map(keys.own, shade_doubts(keys.drawing, shade, chosen))
            swings = swing_doubts(keys.drawing, shade, keys.metres_per_pixel, keys.doors)
            yield from map(keys.own, swings)
        yield from venue.doubts
        yield from venue.unreached_levels()
        yield from level_doubts(self)
        yield from timing_doubts(self)
        yield from aim_doubts(self)
        yield from datasheet_doubts(self)
        yield from self._misnamed_mounts()
        cameras = (venue.catalogue.arcs < ALL_ROUND).any()
        unsaid = "line_of_sight" not in self.model_fields_set
        if cameras and unsaid and any(level.floor.blocked.any() for level in venue.levels):
            message = "Without this key, the cameras see through walls."
            remedy = "Set it to true; or to false, if they do."
            fixes = (Fix("Walls block the view", {"line_of_sight": True}),)
            yield Fault(message, remedy, key="line_of_sight", fixes=fixes)

    def _misnamed_mounts(self) -> Iterator[Fault]:
        table = self.fixed_detectors
        fixed = self._venue.fixed
        for number, level in enumerate(self._venue.levels):
            sites = level.sites
            if table is not None and sites.mounts is not None and sites.names:
                rows = table.only(fixed.levels == number)
                points = fixed.on(number).points
                yield from misnamed(rows, "site", points, sites.names, sites.mounts, TYPING_METRES)
