"""The keys of a `roads` scenario, and the checks that span them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar, Literal

import numpy as np

from stockade import inputs
from stockade.geo.hazards.floods import FLOODS, Floods, flood_faults
from stockade.geo.hazards.odds import odds_doubts
from stockade.inputs import Given, Table, Unused, key
from stockade.models.common_keys import distance_unit_key, max_snap_key, weight_unit_key
from stockade.models.fixed import fixed_key
from stockade.models.roads.core import tables
from stockade.models.roads.core.assets import Assets, depth_doubts
from stockade.models.roads.core.links import ROADS, Roads
from stockade.models.roads.core.tables import LARGEST
from stockade.models.roads.core.works import price_faults
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, Fix, too_many
from stockade.schema.words import amount

MOST_LINK_CASES = 10_000_000  # links times events, and under `trips` times origins
MOST_POINT_CASES = 10_000_000  # points times events
MOST_WORKS = 5_000_000
_DEEP = 10  # metres: a `withstands` beyond this was most likely meant in another unit


class Problem(inputs.Problem):
    """Upgrade some links and facilities, so that floods cost the least access a year.

    An event closes each asset on which its water is deeper than the asset withstands. Each point is
    then served from the nearest open facility, over open links.
    """

    exclusive: ClassVar[tuple[tuple[str, ...], ...]] = (("within", "unserved_distance"),)

    model: Literal["roads"] = "roads"
    network: Given[Roads] = key(
        "The roads: a GIS layer of lines, GraphML as OSMnx saves it, or a table of edges.",
        reads=ROADS,
    )
    demand: Given[Table | None] = key(
        "Who is served. Each row needs a position or a `node`.", default=None, reads=tables.DEMAND
    )
    facilities: Given[Table | None] = key(
        "What serves them. Each is placed as the demand is.", default=None, reads=tables.FACILITIES
    )
    trips: Given[Table | None] = key(
        "In place of `demand` and `facilities`: journeys between nodes.",
        default=None,
        reads=tables.TRIPS,
    )
    events: Given[Floods] = key("The floods, or other events that close roads.", reads=FLOODS)
    depths: Given[Table | None] = key(
        "Your own depths, by event and asset. A pair that is left out is dry.",
        default=None,
        reads=tables.DEPTHS,
    )
    options: Given[Table | None] = key(
        "The upgrades on offer. Without any, the result is the loss as things stand.",
        default=None,
        reads=tables.OPTIONS,
    )
    budget: float | None = key(
        "The most to spend on `options`. Without it, the plan has the least spend plus present "
        "value of losses.",
        default=None,
        ge=0,
        le=LARGEST,
    )
    fixed: Given[Table | None] = fixed_key(tables.PLAN, "Works")
    within: float | None = key(
        "A service standard, in the unit of the network's lengths. The loss is the weight that an "
        "event leaves beyond it, times the days.",
        default=None,
        ge=0,
        le=LARGEST,
    )
    unserved_distance: float | None = key(
        "In place of `within`: the loss is the added travel. No trip counts as longer than this.",
        default=None,
        ge=0,
        le=LARGEST,
    )
    withstands: float = key(
        "The depth of water that a link or facility takes, where it has no figure of its own.",
        default=0.3,
        unit="m",
        ge=0,
    )
    value: float | None = key(
        "Money for one unit of weight that is not served for a day, or that travels one unit "
        "farther. The loss is then in money, and includes `damage`.",
        default=None,
        ge=0,
        le=LARGEST,
    )
    damage_per_km: float | None = key(
        "With `value`: the repair of a closed link whose `damage` is blank.",
        default=None,
        ge=0,
        le=LARGEST,
    )
    years: int | None = key(
        "With `value` and `discount_rate`: the life of the works, for present values.",
        default=None,
        ge=1,
        le=1000,
    )
    discount_rate: float | None = key(
        "A year, as a fraction: 0.03 for 3%. Each year's loss falls at its end.",
        default=None,
        ge=0,
        lt=1,
    )
    max_snap: float | None = max_snap_key(
        "Refuses a point this far from every link. Otherwise such a point draws a warning."
    )
    distance_unit: str | None = distance_unit_key()
    weight_unit: str | None = weight_unit_key()
    currency: str | None = key("A label for money, such as USD.", default=None)

    @property
    def points(self) -> Table:
        """The demand, or the trips."""
        table = self.demand if self.trips is None else self.trips
        assert table is not None
        return table

    def unused(self) -> dict[str, Unused]:
        idle = Unused(columns=("damage",) if self.value is None else ())
        return {"facilities": idle, "network": idle}

    def faults(self) -> Iterator[Fault]:
        lonlat = None if self.network.positions is None else self.network.lonlat
        faults = [
            *self._service_faults(),
            *self._money_faults(),
            *flood_faults(self.events, lonlat, tabled=self.depths is not None),
        ]
        faults = faults or list(self._size_faults())
        yield from faults
        if not faults and self.events.rasters:
            # Rasters are read here, as the other files are, and keep what they found.
            courses = Assets.of(self).courses
            assert courses is not None
            for raster in self.events.rasters.values():
                raster.overlay(courses)

    def doubts(self) -> Iterator[Fault]:
        yield from odds_doubts(self.events)
        if self.value is None and self.damage_per_km is not None:
            yield Fault("Damage counts only with value.", "Set that too.", key="damage_per_km")
        if self.withstands > _DEEP:
            message = f"Roads then stay open under {amount(self.withstands)} m of water."
            yield Fault(message, "Give it in metres.", key="withstands")
        if (options := self.options) is not None:
            levels = options["withstands"]
            for row in np.flatnonzero(np.isfinite(levels) & (levels > _DEEP))[:MOST_FAULTS_SHOWN]:
                message = f"Its assets then stay open under {amount(levels[row])} m of water."
                remedy = "Give it in metres, or leave it blank for any depth."
                yield options.fault(row, "withstands", message, remedy)
        if self.depths is not None:
            yield from depth_doubts(self.depths)
        roads = self.network
        by_length = self.options is not None and not self.options.blank("cost_per_km").all()
        measured = roads.table.blank("km").any() and roads.positions is not None
        if (by_length or self.damage_per_km) and measured and not roads.lonlat and roads.unit == 1:
            message = "For prices by length, x and y were taken as metres."
            yield Fault(message, "If they are not, give each link its km.", key="network")

    def _service_faults(self) -> Iterator[Fault]:
        for name in ("demand", "facilities"):
            if self.trips is None and getattr(self, name) is None:
                yield Fault("This key is missing.", "Add it, or give trips.", key=name)
            elif self.trips is not None and getattr(self, name) is not None:
                yield Fault("It cannot go with trips.", "Remove one of the two.", key=name)
        if self.within is None and self.unserved_distance is None:
            remedy = "Give a service standard, or unserved_distance to count the added travel."
            yield Fault("This key is missing.", remedy, key="within")
        elif self.within is not None and self.unserved_distance is not None:
            remedy = "Give one of the two."
            yield Fault("It cannot go with within.", remedy, key="unserved_distance")
        if (sites := self.facilities) is not None:
            link_ids = [*self.network.road_ids, *self.network.other_ids]
            for row in np.flatnonzero(sites.among("id", link_ids))[:MOST_FAULTS_SHOWN]:
                remedy = "Links and facilities are listed together, so rename one of the two."
                yield sites.fault(row, "id", "A link has this id too.", remedy)

    def _money_faults(self) -> Iterator[Fault]:
        if self.options is not None:
            yield from price_faults(self.options)
        for_present = ("value", "years", "discount_rate")
        missing = [name for name in for_present if getattr(self, name) is None]
        if missing and (self.years is not None or self.discount_rate is not None):
            remedy = "Present values need all of value, years and discount_rate."
            yield Fault("This key is missing.", remedy, key=missing[0])
        elif missing and self.budget is None and self.options is not None:
            remedy = "Add it; or give value, years and discount_rate, to buy whatever pays."
            fix = Fix("Buy nothing, and show the loss as things stand", {"budget": 0})
            yield Fault("This key is missing.", remedy, key="budget", fixes=(fix,))

    def _size_faults(self) -> Iterator[Fault]:
        links = len(self.network.road_ids)
        events = len(self.events)
        origins = 1 if self.trips is None else len(set(self.trips["origin"]))
        searched = "links times events" + ("" if self.trips is None else " times origins")
        for_each_link = 0 if self.options is None else int(self.options.blank("assets").sum())
        for name, size, limit, what in (
            ("events", links * events * origins, MOST_LINK_CASES, searched),
            ("events", len(self.points) * events, MOST_POINT_CASES, "points times events"),
            ("options", links * for_each_link, MOST_WORKS, "works on offer"),
        ):
            if size > limit:
                yield too_many(size, limit, what, "Use fewer, or split the region.", name)
