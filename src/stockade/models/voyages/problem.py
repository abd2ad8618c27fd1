"""The keys of a `voyages` scenario, and the checks that span them."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import field_validator

from stockade import inputs
from stockade.inputs import Keys, Shapes, Table, shapes_key
from stockade.models.voyages.core import tables
from stockade.models.voyages.core.passages import TITLES, passage, passages
from stockade.models.voyages.core.tables import LARGEST, MOST_DAYS
from stockade.schema.arrays import Floats
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, suggest, too_many
from stockade.schema.keys import Given, key

MOST_CARGOES = 5_000
MOST_STOPS = 12
MOST_PORTS = 200
MOST_CLASS_DAYS = 1_000_000
MOST_CLASS_ROUTES = 5_000_000


class Storage(Keys):
    """The plant's tanks. The limits hold at the end of each period."""

    initial: float = key("The stock on day 0.", default=0.0, unit="m³", ge=0, le=LARGEST)
    min: float = key("The least stock.", default=0.0, unit="m³", ge=0, le=LARGEST)
    max: float | None = key(
        "The most stock; unlimited if absent.", default=None, unit="m³", ge=0, le=LARGEST
    )


class Breach(Keys):
    """How often a tank is breached in the worst zone, and what that loses."""

    frequency: float = key("Breaches.", default=0.0095, unit="per ship-year", ge=0, le=1)
    medium: float = key("The share of breaches that are medium.", default=0.1351, ge=0, le=1)
    medium_loss: float = key("The share of the load that one loses.", default=0.167, ge=0, le=1)
    large: float = key("The share of breaches that are large.", default=0.0459, ge=0, le=1)
    large_loss: float = key("The share of the load that one loses.", default=1.0, ge=0, le=1)


class Problem(inputs.Problem):
    """Ship one plant's cargoes to their terminals, weighing cost against the risk of loss."""

    exclusive: ClassVar[tuple[tuple[str, ...], ...]] = (("routes", "incidents"),)

    model: Literal["voyages"] = "voyages"
    plant: str = key("The id of the loading port.")
    vessels: Given[Table] = key("The classes of ship.", reads=tables.VESSELS)
    cargoes: Given[Table] = key("What must be delivered, where and when.", reads=tables.CARGOES)
    routes: Given[Table | None] = key(
        "Two-way routes between ports; a pair may have several. If absent, they are found at sea.",
        default=None,
        reads=tables.ROUTES,
    )
    ports: Given[Table | None] = key(
        "Where the ports are. Beside routes, it only places them on the map.",
        default=None,
        reads=tables.PORTS,
    )
    closed: Given[tuple[str, ...]] = key("Passages that no ship may use, such as suez.", default=())
    boil_off: float = key(
        "How fast a load boils off.", default=0.0, unit="share per day", ge=0, lt=1
    )
    max_stops: int = key(
        "The most that one voyage serves.", default=1, unit="cargoes", ge=1, le=MOST_STOPS
    )
    start: Given[dt.date | None] = key("The date of day 0, which dates need.", default=None)
    port_days: float = key("The time at each stop.", default=0.0, unit="days", ge=0, le=365)
    reuse: bool = key("Whether a ship may sail more than one voyage.", default=True, rare=True)
    objective: Literal["blend", "profit"] = key(
        "The least blend of distance and risk, or the most profit.", default="blend"
    )
    risk_weight: float = key(
        "For blend: 0 counts distance alone, and 1 risk alone.", default=0.5, ge=0, le=1
    )
    price: float | None = key(
        "What gas is worth, where a cargo has no price of its own.",
        default=None,
        unit="money per m³",
        ge=0,
        le=LARGEST,
    )
    cost_unit: str = key("A label for money, such as USD.", default="")
    production: Given[Table | None] = key(
        "What the plant can make, by period. If absent, gas is unlimited and free.",
        default=None,
        reads=tables.PRODUCTION,
        rare=True,
    )
    storage: Given[Storage | None] = key("The plant's tanks.", default=None, rare=True)

    incidents: Given[Table | None] = key(
        "Past attacks, which set the risk of routes found at sea.",
        default=None,
        reads=tables.INCIDENTS,
    )
    incidents_from: Given[dt.date | None] = key(
        "The first date of the incidents that count.", default=None, rare=True
    )
    incidents_to: Given[dt.date | None] = key(
        "The last date of the incidents that count.", default=None, rare=True
    )
    zones: Given[Shapes | None] = key(
        "Polygons of added risk.", default=None, reads=shapes_key(tables.ZONES), rare=True
    )
    zone_degrees: float = key(
        "The side of the squares in which incidents are counted.",
        default=5.0,
        unit="degrees",
        rare=True,
        ge=0.25,
        le=90,
    )
    exposure: Literal["time", "zone"] = key(
        "Whether a zone's risk runs for the days spent in it, or for a whole year.",
        default="time",
        rare=True,
    )
    breach: Given[Breach] = key("The odds and losses of a breach.", default=Breach(), rare=True)
    arctic: bool = key("Whether both Arctic passages are open.", default=False, rare=True)
    max_snap: float = key(
        "The farthest that a port may lie from the shipping lanes.",
        default=150.0,
        unit="nm",
        rare=True,
        ge=0,
    )

    @field_validator("closed", mode="before", json_schema_input_type=str | list[str])
    @classmethod
    def _as_list(cls, given: Any) -> Any:
        if isinstance(given, str):
            return [name.strip() for name in given.replace(";", ",").split(",") if name.strip()]
        return given

    @property
    def port_ids(self) -> list[str]:
        """The plant, and then the terminals that have a cargo."""
        return list(dict.fromkeys([self.plant, *self.cargoes["terminal"]]))

    def days(self, table: Table) -> Floats:
        """A table's `day` column, counted from day 0."""
        if not table.is_dates("day"):
            return np.asarray(table["day"], np.float64)
        return np.asarray((table["day"] - np.datetime64(self.start)) / np.timedelta64(1, "D"))

    def faults(self) -> Iterator[Fault]:
        yield from self._objective_faults()
        yield from self._storage_faults()
        yield from self._calendar_faults()
        if self.routes is None and self.ports is None:
            remedy = "Add it, or give ports, so that routes are found from their positions."
            yield Fault("This key is missing.", remedy, key="routes")
            return
        yield from self._sea_faults() if self.routes is None else self._route_faults(self.routes)
        yield from self._passage_faults()
        yield from self._size_faults()
        yield from self._port_faults()

    def _objective_faults(self) -> Iterator[Fault]:
        cargoes = self.cargoes
        if self.objective == "blend":
            message = "A spot cargo earns nothing under objective blend, so it would be declined."
            for index in np.flatnonzero(cargoes["spot"])[:MOST_FAULTS_SHOWN]:
                yield cargoes.fault(index, "spot", message, 'Clear it, or use objective "profit".')
        elif self.price is None and not cargoes.has("price"):
            remedy = "Add the price per m³, or give the cargoes a price column."
            yield Fault("Objective profit needs this key.", remedy, key="price")
        elif self.price is None:
            remedy = "Fill it in, or set the key price for such cargoes."
            for index in np.flatnonzero(cargoes.blank("price"))[:MOST_FAULTS_SHOWN]:
                yield cargoes.fault(index, "price", "This cargo has no price.", remedy)

    def _storage_faults(self) -> Iterator[Fault]:
        tanks = self.storage
        if tanks is not None and self.production is None:
            yield Fault("It has no effect without production.", "Add that table.", key="storage")
        if tanks is not None and tanks.max is not None:
            for name, level in (("initial", tanks.initial), ("min", tanks.min)):
                if level > tanks.max:
                    message = f"This is above storage.max, which is {tanks.max:,.12g}."
                    yield Fault(message, "Lower it.", key=f"storage.{name}", value=f"{level:.12g}")

    def _calendar_faults(self) -> Iterator[Fault]:
        for table in (self.cargoes, self.production):
            if table is None:
                continue
            if table.is_dates("day") and self.start is None:
                remedy = "Set start to the date of day 0, such as start = 2027-01-01."
                yield table.fault(None, "day", "Dates need a start.", remedy)
                continue
            message = f"This is more than {MOST_DAYS:,} days from day 0."
            for index in np.flatnonzero(np.abs(self.days(table)) > MOST_DAYS)[:MOST_FAULTS_SHOWN]:
                yield table.fault(index, "day", message, "Check it, and start.")

    def _route_faults(self, routes: Table) -> Iterator[Fault]:
        for name in ("incidents", "incidents_from", "incidents_to", "zones"):
            if getattr(self, name) is not None:
                message = "It cannot go with routes, which has its own risks."
                yield Fault(message, "Remove one of the two.", key=name)
        for index in np.flatnonzero(routes["from"] == routes["to"])[:MOST_FAULTS_SHOWN]:
            yield routes.fault(index, "to", "The route ends where it begins.", "Remove the row.")

    def _sea_faults(self) -> Iterator[Fault]:
        first, last = self.incidents_from, self.incidents_to
        if (first or last) and not (self.incidents and self.incidents.has("date")):
            name = "incidents_from" if first else "incidents_to"
            remedy = "Give incidents with a date column, or remove it."
            yield Fault("There are no dated incidents to choose from.", remedy, key=name)
        if first and last and first > last:
            yield Fault("This is after incidents_to.", "Swap the two.", key="incidents_from")
        if self.breach.medium + self.breach.large > 1:
            yield Fault("Medium and large add up to more than 1.", "Lower one.", key="breach")

    def _passage_faults(self) -> Iterator[Fault]:
        known = set(TITLES)
        message, hint = "There is no such passage.", ""
        if self.routes is not None:
            listed = {name for names in self.routes["passages"] for name in passages(names)}
            known = known | listed if listed else set()
            if not listed:
                message = "No route says which passages it uses."
                hint = "Give the routes a passages column, or remove this."
        for name in self.closed:
            if passage(name) not in known:
                yield Fault(message, hint or suggest(name, sorted(known)), key="closed", value=name)
        for index, names in enumerate(self.vessels["barred"]):
            for name in sorted(passages(names) - known):
                remedy = hint or suggest(name, sorted(known))
                yield self.vessels.fault(index, "barred", message, remedy)

    def _size_faults(self) -> Iterator[Fault]:
        classes, days = len(self.vessels), 0
        if self.start or not self.cargoes.is_dates("day"):
            days = int((self.days(self.cargoes) + self.cargoes["window"] / 2).max())
        routes = classes * len(self.routes or ())
        for name, size, limit, what in (
            ("cargoes", len(self.cargoes), MOST_CARGOES, "cargoes"),
            ("cargoes", len(self.port_ids), MOST_PORTS, "ports with a cargo"),
            ("vessels", classes * min(days, MOST_DAYS), MOST_CLASS_DAYS, "classes times days"),
            ("routes", routes, MOST_CLASS_ROUTES, "classes times routes"),
        ):
            if size > limit:
                remedy = "Plan a shorter period, or fewer ports or classes."
                yield too_many(size, limit, what, remedy, name)

    def _port_faults(self) -> Iterator[Fault]:
        for name in ("ports", "incidents", "zones"):
            if (placed := getattr(self, name)) is not None and not placed.lonlat:
                remedy = 'Give lon and lat, or add crs = "EPSG:..." to its mapping.'
                yield Fault("Sea routes need positions on the globe.", remedy, key=name)
        for index in np.flatnonzero(self.cargoes["terminal"] == self.plant)[:MOST_FAULTS_SHOWN]:
            yield self.cargoes.fault(index, "terminal", "This is the plant.", "Name a terminal.")
        known = {} if self.ports is None else {"the ports": list(self.ports["id"])}
        if self.routes is not None:
            known["the routes"] = list(dict.fromkeys([*self.routes["from"], *self.routes["to"]]))
        for where, ids in known.items():
            if self.plant not in ids:
                message = f"There is no such port in {where}."
                yield Fault(message, suggest(self.plant, ids), key="plant", value=self.plant)
            self.cargoes.index_of("terminal", ids, f"port in {where}")
        if self.ports is not None and self.ports.positions is not None:
            unplaced = np.isnan(self.ports.positions).any(axis=1)
            for index in np.flatnonzero(unplaced & np.isin(self.ports["id"], self.port_ids)):
                yield self.ports.fault(index, "id", "This port has no position.", "Fill it in.")
