"""The keys of a `voyages` scenario, and the checks that span them."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from stockade import inputs
from stockade.inputs import Column, Keys, Schema, Shapes, Table, shapes_key
from stockade.models.voyages.passages import TITLES, passage, passages
from stockade.schema.arrays import Floats
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, suggest, too_many

MOST_CARGOES = 5_000
MOST_STOPS = 12
MOST_PORTS = 200
MOST_DAYS = 36_500
MOST_CLASS_DAYS = 1_000_000
MOST_CLASS_ROUTES = 5_000_000
_LARGEST = 1e15


def _amount(name: str, **options: Any) -> Column:
    return Column(name, "number", maximum=_LARGEST, **options)


VESSELS = Schema(
    Column("id", "id", unique=True),
    Column("count", "integer", minimum=0, maximum=1_000_000),
    _amount("capacity", above=0),
    Column("speed", "number", minimum=0.1, maximum=1000),
    _amount("daily_cost", minimum=0),
    Column("min_fill", "number", required=False, default=0.0, minimum=0, maximum=1),
    Column("barred", "words", required=False),
)
CARGOES = Schema(
    Column("id", "id", unique=True),
    Column("terminal", "id"),
    _amount("quantity", above=0),
    Column("day", "day", aliases=("date",)),
    Column("window", "number", minimum=0, maximum=2 * MOST_DAYS),
    Column("spot", "flag", required=False),
    _amount("price", required=False, minimum=0),
)
ROUTES = Schema(
    Column("id", "id", unique=True),
    Column("from", "id"),
    Column("to", "id"),
    Column("distance", "number", minimum=0, maximum=1e6),
    Column("risk", "number", minimum=0, maximum=1),
    Column("passages", "words", required=False),
)
PORTS = Schema(Column("id", "id", unique=True), position="required", unplaced="keep")
INCIDENTS = Schema(Column("date", "date", required=False), position="required", unplaced="skip")
ZONES = Schema(
    Column("weight", "number", minimum=0, maximum=100), Column("name", "text", required=False)
)
PRODUCTION = Schema(
    Column("day", "day", aliases=("date",), unique=True),
    _amount("capacity", minimum=0),
    _amount("cost", required=False, default=0.0, minimum=0),
    _amount("storage_cost", required=False, default=0.0, minimum=0),
)


class Storage(Keys):
    """The plant's tanks, in m³. The limits hold at the end of each period."""

    initial: float = Field(0.0, ge=0, le=_LARGEST)
    min: float = Field(0.0, ge=0, le=_LARGEST)
    max: float | None = Field(None, ge=0, le=_LARGEST)


class Breach(Keys):
    """Breaches per ship-year, the shares that are medium and large, and what each loses."""

    frequency: float = Field(0.0095, ge=0, le=1)
    medium: float = Field(0.1351, ge=0, le=1)
    medium_loss: float = Field(0.167, ge=0, le=1)
    large: float = Field(0.0459, ge=0, le=1)
    large_loss: float = Field(1.0, ge=0, le=1)


class Problem(inputs.Problem):
    """Ship one plant's cargoes to their terminals, weighing cost against the risk of losing them.

    docs/voyages.md describes every key.
    """

    exclusive: ClassVar[tuple[tuple[str, ...], ...]] = (("routes", "incidents"),)

    model: Literal["voyages"] = "voyages"
    plant: str
    vessels: Annotated[Table, VESSELS]
    cargoes: Annotated[Table, CARGOES]
    routes: Annotated[Table | None, ROUTES] = None
    ports: Annotated[Table | None, PORTS] = None
    closed: tuple[str, ...] = ()
    boil_off: float = Field(0.0, ge=0, lt=1)
    max_stops: int = Field(1, ge=1, le=MOST_STOPS)
    start: dt.date | None = None
    port_days: float = Field(0.0, ge=0, le=365)
    reuse: bool = True
    objective: Literal["blend", "profit"] = "blend"
    risk_weight: float = Field(0.5, ge=0, le=1)
    price: float | None = Field(None, ge=0, le=_LARGEST)
    cost_unit: str = ""
    production: Annotated[Table | None, PRODUCTION] = None
    storage: Storage | None = None

    incidents: Annotated[Table | None, INCIDENTS] = None
    incidents_from: dt.date | None = None
    incidents_to: dt.date | None = None
    zones: Annotated[Shapes | None, shapes_key(ZONES)] = None
    zone_degrees: float = Field(5.0, ge=0.25, le=90)
    exposure: Literal["time", "zone"] = "time"
    breach: Breach = Field(default_factory=Breach)
    arctic: bool = False
    max_snap: float = Field(150.0, ge=0)

    @field_validator("closed", mode="before")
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
            for key, level in (("initial", tanks.initial), ("min", tanks.min)):
                if level > tanks.max:
                    message = f"This is above storage.max, which is {tanks.max:,.12g}."
                    yield Fault(message, "Lower it.", key=f"storage.{key}", value=f"{level:.12g}")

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
        for key in ("incidents", "incidents_from", "incidents_to", "zones"):
            if getattr(self, key) is not None:
                message = "It cannot go with routes, which has its own risks."
                yield Fault(message, "Remove one of the two.", key=key)
        for index in np.flatnonzero(routes["from"] == routes["to"])[:MOST_FAULTS_SHOWN]:
            yield routes.fault(index, "to", "The route ends where it begins.", "Remove the row.")

    def _sea_faults(self) -> Iterator[Fault]:
        first, last = self.incidents_from, self.incidents_to
        if (first or last) and not (self.incidents and self.incidents.has("date")):
            key = "incidents_from" if first else "incidents_to"
            remedy = "Give incidents with a date column, or remove it."
            yield Fault("There are no dated incidents to choose from.", remedy, key=key)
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
        for key, size, limit, what in (
            ("cargoes", len(self.cargoes), MOST_CARGOES, "cargoes"),
            ("cargoes", len(self.port_ids), MOST_PORTS, "ports with a cargo"),
            ("vessels", classes * min(days, MOST_DAYS), MOST_CLASS_DAYS, "classes times days"),
            ("routes", routes, MOST_CLASS_ROUTES, "classes times routes"),
        ):
            if size > limit:
                remedy = "Plan a shorter period, or fewer ports or classes."
                yield too_many(size, limit, what, remedy, key)

    def _port_faults(self) -> Iterator[Fault]:
        for key in ("ports", "incidents", "zones"):
            if (placed := getattr(self, key)) is not None and not placed.lonlat:
                remedy = 'Give lon and lat, or add crs = "EPSG:..." to its mapping.'
                yield Fault("Sea routes need positions on the globe.", remedy, key=key)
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
