"""The keys of a `fortify` scenario, and the checks that span them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import field_validator

from stockade import inputs
from stockade.geo.doubts import degree_doubts
from stockade.geo.hazards import EVENTS, Events, event_faults
from stockade.geo.hazards.covered_lines import open_road_doubts
from stockade.geo.hazards.odds import odds_doubts
from stockade.geo.networks import NETWORK, Network
from stockade.inputs import Given, Table, Unused, key
from stockade.inputs.tables.header_doubts import lacking_column
from stockade.inputs.tables.headers import position_fixes
from stockade.models.common_keys import distance_unit_key, max_snap_key, weight_unit_key
from stockade.models.fixed import fixed_key
from stockade.models.fortify.core.losses import MOST_LOSSES, Losses, Odds, read_losses
from stockade.models.fortify.core.tables import DEMAND, DISTANCES, FACILITIES, LARGEST, PLAN
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, Fix, too_many
from stockade.schema.words import amount

MOST_FACILITIES = 5_000
MOST_NEAREST = 30_000_000  # demand points times (losses + 1)
MOST_PAIRS = 100_000_000  # demand points times facilities, where every distance is held
MOST_SHARING = 1_000  # facilities, under capacities
MOST_SHARED_PAIRS = 10_000_000  # demand points times facilities, under capacities

STAYING = ("protected", "existing")  # the rules of the sites that `open` must include
_SPARE_IN_PERCENT = 10  # a `spare` this large was most likely meant as a percentage
_GOALS = ("protect", "budget", "max_increase")


class Problem(inputs.Problem):
    """Protect some facilities, so that the worst loss of the others does least harm.

    Demand is served by the nearest surviving facility, or as capacities allow. The harm is the
    total travel (weight times distance), or the weight that is not served within a standard.
    """

    references: ClassVar[dict[str, tuple[str, ...]]] = {
        "distances.demand": ("demand.id",),
        "distances.facility": ("facilities.id", "demand.id"),
        "fixed.id": ("facilities.id", "demand.id"),
    }
    exclusive: ClassVar[tuple[tuple[str, ...], ...]] = (
        _GOALS,
        ("distances", "network"),
        ("losses", "events"),
    )

    model: Literal["fortify"] = "fortify"
    demand: Given[Table] = key(
        "Who is served. Each row needs a position or a `node`, unless `distances` is given.",
        reads=DEMAND,
    )
    facilities: Given[Table | None] = key(
        "What serves them, and can be lost. Each is placed as the demand is.",
        default=None,
        reads=FACILITIES,
    )
    distances: Given[Table | None] = key(
        "Your own distances or travel times: a row per pair, or a matrix with a row per "
        "demand point.",
        default=None,
        reads=DISTANCES,
    )
    network: Given[Network | None] = key(
        "Roads to travel on: a GIS layer of lines, GraphML as OSMnx saves it, or a table of edges.",
        default=None,
        reads=NETWORK,
    )
    protect: int | None = key(
        "Protect at most this many. With 0, the result is the worst loss as things stand.",
        default=None,
        unit="facilities",
        ge=0,
    )
    budget: float | None = key(
        "In place of `protect`: spend at most this total of the facilities' `cost`.",
        default=None,
        ge=0,
    )
    max_increase: float | None = key(
        "In place of `protect`: spend the least that keeps the total travel, or the demand not "
        "served, within this fraction above normal. Without a `cost` column, each facility "
        "costs 1.",
        default=None,
        ge=0,
    )
    fixed: Given[Table | None] = fixed_key(PLAN, "Protected facilities, or with `open` sites,")
    losses: Given[Losses | None] = key(
        "How many unprotected facilities may fail at once: a number, the probability of each "
        "number, or `up_to` and a `shape`.",
        default=None,
        unit="facilities",
    )
    events: Given[Events | None] = key(
        "In place of `losses`: storms, floods or other events, one at a time. Each takes every "
        "unprotected facility in its list, its circle or its polygon.",
        default=None,
        reads=EVENTS,
    )
    service: Literal["nearest", "capacity"] = key(
        "Each point uses its nearest survivor; or demand is shared out with the least travel that "
        "the capacities allow.",
        default="nearest",
    )
    spare: float | None = key(
        'With `service = "capacity"`, in place of that column: each facility can take this '
        "fraction more than the demand that is nearest to it with none lost, even demand beyond "
        "`within`.",
        default=None,
        ge=0,
        le=LARGEST,
    )
    within: float | None = key(
        "A service standard, in the unit of distance. The plan then minimises the weight that is "
        "not served within it.",
        default=None,
        ge=0,
        le=LARGEST,
    )
    tail: float = key(
        "With uncertain losses or events: minimise the mean over this worst share of the "
        "probability (CVaR). 1 is the expectation.",
        default=1.0,
        rare=True,
        gt=0,
        le=1,
    )
    open: int | None = key(
        "First site this many facilities, so that the weighted distance is least (the p-median).",
        default=None,
        unit="facilities",
        rare=True,
        ge=1,
    )
    unserved_distance: float | None = key(
        "The distance charged for weight that no surviving facility reaches, or has room for.",
        default=None,
        ge=0,
        le=LARGEST,
    )
    snap: Literal["road", "junction"] | None = key(
        "Where a point joins the `network`: at the nearest place on a road, as it does otherwise, "
        "or at the nearest junction.",
        default=None,
        rare=True,
    )
    max_snap: float | None = max_snap_key(
        "Refuses a point this far from the `network`, or without one a stray point this far from "
        "all the others. Otherwise such a point draws a warning."
    )
    distance_unit: str | None = distance_unit_key()
    weight_unit: str | None = weight_unit_key()

    @field_validator("losses", mode="before")
    @classmethod
    def _read_losses(cls, given: Any) -> Any:
        return read_losses(given)

    @property
    def sites(self) -> Table:
        """The facilities, or with `open` the candidates for them."""
        return self.demand if self.facilities is None else self.facilities

    def unused(self) -> dict[str, Unused]:
        is_idle = {
            "cost": self.protect is not None,
            "node": self.network is None,
            "capacity": self.service == "nearest" or self.spare is not None,
        }
        idle = tuple(column for column in is_idle if is_idle[column])
        drawn = self.events is not None and self.events.parts.by_position.any()
        unused = {}
        for name, table in (("demand", self.demand), ("facilities", self.sites)):
            on_nodes = self.network is not None and not table.blank("node").any()
            measured = self.distances is not None or on_nodes
            struck_by_position = drawn and table is self.sites
            unused[name] = Unused(columns=idle, position=measured and not struck_by_position)
        if (pairs := self.distances) is not None:
            known_point = pairs.among("demand", self.demand["id"])
            known_site = pairs.among("facility", self.sites["id"])
            unused["distances"] = Unused(rows=~(known_point & known_site))
        return unused

    def faults(self) -> Iterator[Fault]:
        yield from self._goal_faults()
        if self.facilities is None and self.open is None:
            remedy = "Add it, or set open to site facilities among the demand points."
            yield Fault("This key is missing.", remedy, key="facilities")
            return
        yield from self._distance_faults()
        yield from self._open_faults()
        yield from self._service_faults()
        yield from self._hazard_faults()
        yield from self._size_faults()

    def doubts(self) -> Iterator[Fault]:
        if self.events is not None:
            yield from odds_doubts(self.events)
        if self.events is not None and self.network is not None:
            yield from open_road_doubts(self.events, self.network)
        if self.distances is None and self.network is None:
            yield from degree_doubts([one for one in (self.demand, self.facilities) if one])
        if self.service == "nearest" and self.sites.has("capacity"):
            fix = Fix("Use the capacities", {"service": "capacity"})
            message, remedy = "This column is not used.", 'Set service = "capacity" to use it.'
            yield self.sites.fault(None, "capacity", message, remedy, (fix,))
        elif self.service == "nearest":
            yield from self._unread_capacities()
        if self.spare is not None and self.spare >= _SPARE_IN_PERCENT:
            fix = Fix("It is a percentage", {"spare": self.spare / 100})
            message = f"This lets each facility take {amount(self.spare + 1)} times its usual load."
            yield Fault(message, "Write 30% as 0.3.", key="spare", fixes=(fix,))
        if self.within is not None and self.unserved_distance is not None:
            fix = Fix("Remove unserved_distance", {"unserved_distance": None})
            message = "It plays no part under a service standard."
            yield Fault(message, "Remove it.", key="unserved_distance", fixes=(fix,))

    def _unread_capacities(self) -> Iterator[Fault]:
        """The reader's warning of a column such as Beds, with fixes that turn capacities on."""
        for note in self.sites.notes:
            if note.column == "capacity" and not note.refuses:
                *readings, leave_out = note.fault.fixes
                fixes = [Fix(label, {**one, "service": "capacity"}) for label, one in readings]
                remedy = f'{note.fault.remedy} Capacities count with service = "capacity".'
                yield replace(note.fault, remedy=remedy, fixes=(*fixes, leave_out))

    def _service_faults(self) -> Iterator[Fault]:
        if self.service == "nearest" and self.spare is not None:
            fix = Fix("Use capacities", {"service": "capacity"})
            yield Fault(
                'It needs service = "capacity".', "Set that too.", key="spare", fixes=(fix,)
            )
        if self.service == "capacity" and self.spare is None and not self.sites.has("capacity"):
            message = "It needs a 'capacity' column in the facilities."
            fixes = self._column_fixes("capacity")
            remedy = "Add or map one, or set spare."
            yield Fault(message, remedy, key="service", value="capacity", fixes=fixes)

    def _column_fixes(self, name: str) -> tuple[Fix, ...]:
        return () if self.facilities is None else lacking_column(self.facilities, name).fixes

    def _hazard_faults(self) -> Iterator[Fault]:
        if self.events is None:
            if self.losses is None:
                yield Fault("This key is missing.", "Add it, or give events.", key="losses")
            return
        if self.losses is not None:
            yield Fault("It cannot go with losses.", "Give one of the two.", key="events")
        placed = [one for one in (self.network, self.sites) if one and one.positions is not None]
        lonlat = placed[0].lonlat if placed else None
        yield from event_faults(self.events, self.sites["id"].tolist(), lonlat)

    def _goal_faults(self) -> Iterator[Fault]:
        goals = [goal for goal in _GOALS if getattr(self, goal) is not None]
        if len(goals) != 1:
            message = f"It cannot go with {goals[0]}." if goals else "This key is missing."
            remedy = "Give just one of protect, budget and max_increase."
            yield Fault(message, remedy, key=goals[1] if goals else "protect")
        elif self.budget is not None and not self.sites.has("cost"):
            message = "A budget needs a 'cost' column in the facilities."
            remedy = "Add one, or use protect to count facilities."
            yield Fault(message, remedy, key="budget", fixes=self._column_fixes("cost"))
        elif self.protect is None and self.sites.has("cost"):
            unpriced = np.flatnonzero(
                self.sites.blank("cost") & np.isin(self.sites["rule"], ("", "existing"))
            )
            remedy = "Fill it in, or set the facility's rule to unprotectable."
            for index in unpriced[:MOST_FAULTS_SHOWN]:
                yield self.sites.fault(index, "cost", "This facility has no cost.", remedy)

    def _distance_faults(self) -> Iterator[Fault]:
        if self.distances is not None and self.network is not None:
            yield Fault("It cannot go with distances.", "Give one of the two.", key="network")
        timed = self.network is not None and self.network.timed
        if timed and not (self.distance_unit or "min").lower().startswith("min"):
            fix = Fix("Use minutes", {"distance_unit": None})
            message = "With speeds, distances are in minutes, and this key only labels."
            yield Fault(message, "Remove it.", key="distance_unit", fixes=(fix,))
        if self.distances is not None or self.network is not None:
            return
        unplaced = [table for table in (self.demand, self.sites) if table.positions is None]
        remedy = "Add or map those, or a position or geometry; or give distances, or a network."
        for table in unplaced:
            message = "The table has no position: lon and lat, or x and y."
            yield table.fault(None, None, message, remedy, position_fixes(table.unread))
        if not unplaced and self.demand.lonlat != self.sites.lonlat:
            message = f"One of this table and {self.demand.source} is in lon/lat, the other in x/y."
            remedy = 'Add crs = "EPSG:..." to the mapping of the one in x/y.'
            yield self.sites.fault(None, None, message, remedy)
        elif not unplaced and self.demand.lonlat and self.distance_unit not in (None, "km"):
            message = "Distances between lon/lat positions are in km, and this key only labels."
            yield Fault(message, "Remove it.", key="distance_unit", value=self.distance_unit)

    def _open_faults(self) -> Iterator[Fault]:
        if self.open is None:
            return
        kept = int(np.isin(self.sites.columns.get("rule", []), STAYING).sum())
        if self.open > len(self.sites):
            message = f"There are only {len(self.sites):,} candidate sites."
            yield Fault(message, "Lower it.", key="open", value=str(self.open))
        elif self.open < kept:
            message = (
                f"The {kept:,} facilities that are existing or already protected must all be open."
            )
            yield Fault(message, "Raise it.", key="open", value=str(self.open))

    def _size_faults(self) -> Iterator[Fault]:
        facilities, points = min(self.open or len(self.sites), len(self.sites)), len(self.demand)
        losses = min(Odds.of(self.losses or 0).most, facilities)
        held = self.open is not None or self.distances is not None or self.network is not None
        pairs = points * len(self.sites) if held else 0
        sharing = facilities if self.service == "capacity" else 0
        for name, size, limit, what in (
            ("open" if self.open else "facilities", facilities, MOST_FACILITIES, "facilities"),
            ("losses", losses, MOST_LOSSES, "losses"),
            ("demand", points * (losses + 1), MOST_NEAREST, "demand points times (losses + 1)"),
            ("demand", pairs, MOST_PAIRS, "pairs of a demand point and a site"),
            ("service", sharing, MOST_SHARING, "facilities with capacities"),
            ("service", sharing * points, MOST_SHARED_PAIRS, "pairs of a point and a facility"),
        ):
            if size > limit:
                remedy = "Use fewer: merge nearby ones, or split the region."
                yield too_many(size, limit, what, remedy, name)
