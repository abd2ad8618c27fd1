"""The links and then the facilities, as one list of assets; and the water on each in each event."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from stockade.geo.hazards.flood_doubts import DEEP_MEDIAN
from stockade.geo.hazards.floods import ground_depths
from stockade.geo.hazards.lists import listed_pairs
from stockade.geo.networks.snapping import Courses
from stockade.inputs import Table
from stockade.models.roads.core.links import Roads
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import Fault
from stockade.schema.words import amount, count

if TYPE_CHECKING:
    from stockade.models.roads.problem import Problem

_DECIMALS = 3  # of a depth in metres, since rasters store 0.3 as 0.30000001


@dataclass(frozen=True)
class Assets:
    """Every array is by asset. The first `links` are the road links."""

    roads: Roads
    ids: NDArray[Any]
    withstands: Floats
    spans_water: Bools  # a bridge with no figure of its own, which no raster or shape closes
    damage: Floats  # 0 without `value`. NaN for a link that is priced by a length it lacks
    km: Floats  # NaN where it is unknown, as for a facility
    planned: Bools
    courses: Courses | None  # and after them the demand's. That of a point has no length

    @classmethod
    def of(cls, problem: Problem) -> Assets:
        """With the scenario's `withstands` and `damage_per_km` in place of blank cells."""
        roads = problem.network
        sites = problem.facilities

        def joined(of_links: NDArray[Any], column: str) -> NDArray[Any]:
            return of_links if sites is None else np.append(of_links, sites[column])

        ids = joined(roads.road_ids, "id")
        is_link = np.arange(len(ids)) < len(roads.road_ids)
        km = np.full(len(ids), np.nan)
        km[is_link] = roads.km
        own = joined(roads.withstands, "withstands")
        spans_water = np.zeros(len(ids), np.bool_)
        spans_water[is_link] = roads.bridge & np.isnan(roads.withstands)
        damage = joined(roads.damage, "damage")
        by_length = np.where(is_link, km * problem.damage_per_km, 0) if problem.damage_per_km else 0
        damage = np.where(np.isnan(damage), by_length, damage)
        courses = roads.courses
        if courses is not None and sites is not None:
            points = [_positions_of(table, roads) for table in (sites, problem.points)]
            courses = _with_points(courses, np.vstack(points))
        return cls(
            roads=roads,
            ids=ids,
            withstands=np.where(np.isnan(own), problem.withstands, own),
            spans_water=spans_water,
            damage=np.zeros(len(ids)) if problem.value is None else damage,
            km=km,
            planned=joined(roads.planned, "planned"),
            courses=courses,
        )

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def links(self) -> int:
        return len(self.roads.road_ids)

    @cached_property
    def _known_ids(self) -> list[str]:
        """The assets' own, and then those that stand for some of them."""
        return [*self.ids.tolist(), *self.roads.other_ids]

    def listed(self, table: Table) -> tuple[Ints, Ints]:
        """Pairs of a row and an asset in its list of `assets`. An unknown id is refused."""
        if table.blank("assets").all():
            return np.empty(0, np.int64), np.empty(0, np.int64)
        rows, places = listed_pairs(table, self._known_ids, "assets", "link or facility")
        return self._expanded(rows, places)

    def named(self, table: Table) -> tuple[Ints, Ints]:
        """Likewise for the column `asset`. A blank cell makes no pair."""
        places = table.index_of("asset", self._known_ids, "link or facility")
        return self._expanded(np.flatnonzero(places >= 0), places[places >= 0])

    def _expanded(self, rows: Ints, places: Ints) -> tuple[Ints, Ints]:
        """With each of `Roads.other_ids` replaced by its links, and no repeats."""
        other = places >= len(self)
        pairs = (rows * len(self) + places)[~other].tolist()
        for row, place in zip(rows[other].tolist(), places[other].tolist(), strict=True):
            pairs += [
                row * len(self) + link for link in self.roads.other_ids[self._known_ids[place]]
            ]
        rows, assets = np.divmod(np.unique(np.array(pairs, np.int64)), len(self))
        return rows, assets


def _positions_of(table: Table, roads: Roads) -> Floats:
    """Where each row stands: at its own position, or failing that at its node."""
    assert roads.positions is not None
    if table.positions is not None and table.lonlat == roads.lonlat:
        points = np.array(table.positions)
    else:
        points = np.full((len(table), 2), np.nan)
    blank = np.isnan(points[:, 0] + points[:, 1])
    if blank.any():
        points[blank] = roads.positions[roads.locate(table.only(blank))[0]]
    return points


def _with_points(courses: Courses, points: Floats) -> Courses:
    """The lines, and then each point as a line of no length."""
    starts = np.append(courses.starts, courses.starts[-1] + 2 * np.arange(1, len(points) + 1))
    return Courses(
        np.vstack([courses.points, np.repeat(points, 2, axis=0)]), starts, courses.lonlat
    )


def water_depths(problem: Problem, assets: Assets) -> tuple[Floats, Floats | None]:
    """By event and asset: the greatest depth that its rasters, shapes, lists or `depths` give.

    And by event and demand point, that of its rasters and shapes, if there are any.
    """
    events = problem.events
    depths = np.zeros((len(events), len(assets)))
    at_homes = None
    if assets.courses is not None and (events.rasters or events.parts.by_position.any()):
        depths, at_homes = np.hsplit(ground_depths(events, assets.courses), [len(assets)])
        depths[:, assets.spans_water] = 0
    rows, struck = assets.listed(events.parts)
    depths[events.owners[rows], struck] = np.inf
    if (table := problem.depths) is not None:
        event_of = table.index_of("event", events["id"], "event")
        rows, struck = assets.named(table)
        np.fmax.at(depths, (event_of[rows], struck), table["depth"][rows])
    return np.round(depths, _DECIMALS), None if problem.demand is None else at_homes


def depth_doubts(table: Table) -> Iterator[Fault]:
    """Warnings of the table `depths`: blank cells, and figures that seem to be no metres."""
    blank = table.blank("depth")
    if blank.any():
        message = f"A blank depth counts as dry, in {count(int(blank.sum()), 'row')} such as this."
        yield table.fault(int(blank.argmax()), "depth", message, "Write 0 where that is so.")
    depths = table["depth"]
    wet = depths[np.isfinite(depths) & (depths > 0)]
    if len(wet) and (median := float(np.median(wet))) > DEEP_MEDIAN:
        message = f"Half of these depths are {amount(median)} m or more, so they may be no metres."
        remedy = "For feet, map scale = { depth = 0.3048 }; for centimetres, 0.01."
        yield table.fault(None, "depth", message, remedy)
