"""The keys of a `voyages` scenario."""

from __future__ import annotations

import contextlib
import datetime as dt
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from stockade import inputs
from stockade.inputs import Keys, Shapes, Table, shapes_key
from stockade.inputs.values.ids import loose_matches
from stockade.inputs.values.names import tidy
from stockade.models.fixed import fixed_key
from stockade.models.voyages.core import tables
from stockade.models.voyages.core.tables import LARGEST, MOST_DAYS
from stockade.models.voyages.problem.fleet_sheet import class_names, classes_of, without_figures
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import Fault, InputError
from stockade.schema.keys import Given, key

MOST_STOPS = 12
MOST_LATE = 365  # days


def _whole_day(given: Any) -> int:
    """A number or a text as a day. Anything else raises `ValueError`."""
    day = float(str(given))
    if not day.is_integer() or abs(day) > MOST_DAYS:
        raise ValueError(given)
    return int(day)


_KEYS_SINCE_0_2 = ("fixed", "closures", "standing", "today", "change_cost", "max_late", "late_cost")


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


class Scenario(inputs.Problem):
    exclusive: ClassVar[tuple[tuple[str, ...], ...]] = (("routes", "incidents"),)
    references: ClassVar[dict[str, tuple[str, ...]]] = dict.fromkeys(
        ("plant", "cargoes.terminal", "routes.from", "routes.to", "ships.open_port", "fees.place"),
        ("ports.id", "routes.from+to"),
    )

    model: Literal["voyages"] = "voyages"
    plant: str = key("The id of the loading port.")
    vessels: Given[Table] = key(
        "The classes of ship. Not needed if `ships` has `capacity`, `speed` and `daily_cost`.",
        default=None,  # `_complete_fleet` then makes it
        reads=tables.VESSELS,
    )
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
    objective: Literal["blend", "cost", "profit"] = key(
        "The least blend of distance and risk, the least cost in money, or the most profit.",
        default="blend",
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
    fees: Given[Table | None] = key(
        "Canal tolls and port dues. Rows that match add up.", default=None, reads=tables.FEES
    )
    speeds: Given[Table | None] = key(
        "Speeds to choose from on each leg. A class with none keeps its own, and burns nothing.",
        default=None,
        reads=tables.SPEEDS,
    )
    fuel_price: float = key(
        "The price of fuel.", default=0.0, unit="money per tonne", ge=0, le=LARGEST
    )
    boil_off_price: float = key(
        "The cost of gas that is loaded but not delivered.",
        default=0.0,
        unit="money per m³",
        ge=0,
        le=LARGEST,
    )
    ships: Given[Table | None] = key(
        "Ships by name. A class that is listed here has just these.",
        default=None,
        reads=tables.SHIPS,
    )
    off_hire: Given[Table | None] = key(
        "Dry docks, and other times when a named ship cannot sail.",
        default=None,
        reads=tables.OFF_HIRE,
    )
    berths: int | None = key(
        "The most that leave the plant on one day; no limit if absent.",
        default=None,
        unit="ships",
        ge=1,
    )
    fixed: Given[Table | None] = fixed_key(tables.PLAN, "Whole voyages")
    closures: Given[Table | None] = key(
        "Passages that are shut for a time. Each bars the whole of a leg that overlaps it.",
        default=None,
        reads=tables.CLOSURES,
    )
    standing: Given[Table | None] = key(
        "The plan in force, as `plan.csv` has it. It needs `today`.",
        default=None,
        reads=tables.PLAN,
        rare=True,
    )
    today: Given[int | dt.date | None] = key(
        "The day or date of replanning. What left before it is kept, and nothing else may.",
        default=None,
        rare=True,
    )
    change_cost: float | None = key(
        "The cost of giving a cargo of the plan in force another ship or day; 0 if absent.",
        default=None,
        unit="money per cargo",
        ge=0,
        le=LARGEST,
        rare=True,
    )
    max_late: float | None = key(
        "How long after its window a cargo may arrive; 0 if absent.",
        default=None,
        unit="days",
        ge=0,
        le=MOST_LATE,
        rare=True,
    )
    late_cost: float | None = key(
        "The cost of a cargo that arrives after its window; 0 if absent.",
        default=None,
        unit="money per day",
        ge=0,
        le=LARGEST,
        rare=True,
    )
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
        "Polygons of added risk.",
        default=None,
        reads=shapes_key(tables.ZONES, globe=True),
        rare=True,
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
    opened: Given[tuple[str, ...]] = key(
        "Shallow passages that the ships can use after all, such as kiel.", default=(), rare=True
    )
    max_snap: float = key(
        "The farthest that a port may lie from the shipping lanes.",
        default=150.0,
        unit="nm",
        rare=True,
        ge=0,
    )

    @field_validator("closed", "opened", mode="before", json_schema_input_type=str | list[str])
    @classmethod
    def _as_list(cls, given: Any) -> Any:
        if isinstance(given, str):
            return [name.strip() for name in given.replace(";", ",").split(",") if name.strip()]
        return given

    @field_validator("today", mode="before", json_schema_input_type=int | dt.date | None)
    @classmethod
    def _as_day_or_date(cls, given: Any) -> Any:
        """One message for both kinds, and no number is ever taken for a timestamp."""
        timed = isinstance(given, dt.datetime) and given.time() != dt.time()
        if given is None or (isinstance(given, dt.date) and not timed):
            return given
        with contextlib.suppress(ValueError):
            return dt.date.fromisoformat(str(given)) if "-" in str(given)[1:] else _whole_day(given)
        remedy = "Give a whole day, such as 44, or a date, such as 2027-03-01."
        raise InputError(Fault("This is no day or date.", remedy, key="today", value=str(given)))

    @model_validator(mode="after")
    def _complete_fleet(self) -> Self:
        """Classes that the ships imply do not count as given, so each change makes them afresh."""
        if self.fleet_on_one_sheet:
            vars(self)["vessels"] = classes_of(self.ships)  # the problem is frozen
        elif self.ships is not None:
            vars(self)["ships"] = without_figures(self.ships, self.vessels)
        return self

    @property
    def fleet_on_one_sheet(self) -> bool:
        return "vessels" not in self.model_fields_set

    @property
    def ship_classes(self) -> Ints:
        """The place in `vessels` of each named ship's class. An unknown one raises."""
        assert self.ships is not None
        if not self.fleet_on_one_sheet:
            return self.ships.index_of("vessel", self.vessels["id"], "vessel class")
        places = {name: place for place, name in enumerate(self.vessels["id"])}
        return np.array([places[name] for name in class_names(self.ships)], np.int64)

    @property
    def port_ids(self) -> list[str]:
        """The plant, and then the terminals that have a cargo."""
        return list(dict.fromkeys([self.plant, *self.cargoes["terminal"]]))

    @property
    def used_ports(self) -> list[str]:
        """The same, and then the ports where ships open."""
        opening = () if self.ships is None else filter(None, self.ships["open_port"])
        return list(dict.fromkeys([*self.port_ids, *opening]))

    @property
    def all_speeds(self) -> Floats:
        """Each class's own speed, and then those of `speeds`."""
        return np.concatenate([one["speed"] for one in (self.vessels, self.speeds) if one])

    @property
    def first_day(self) -> int:
        """The first day on which a voyage may still leave: `today`, or else day 0."""
        if not isinstance(self.today, dt.date):
            return max(self.today or 0, 0)
        return max((self.today - self.start).days, 0) if self.start else 0

    @property
    def assignments(self) -> dict[int, str]:
        """By a cargo's row, the named ship that it is tied to. A cell that names none ties none."""
        if self.ships is None or not self.cargoes.has("assigned"):
            return {}
        cells = self.cargoes["assigned"].tolist()
        ids = {ship: ship for ship in self.ships["id"].tolist()}
        ids |= loose_matches(cells, ids)
        return {row: ids[cell] for row, cell in enumerate(cells) if cell in ids}

    @property
    def insists_on_assigned(self) -> bool:
        """Whether a cell of `assigned` that names no ship is a fault, and not just in doubt.

        Release 0.2.0 ignored that column, so a scenario that it could read is never refused for it.
        """
        if self.ships is None:
            return False
        mapped = tidy(self.cargoes.headers.get("assigned", "")) != "assigned"
        newer = any(getattr(self, name) is not None for name in _KEYS_SINCE_0_2)
        return mapped or newer or self.fleet_on_one_sheet

    def days(self, table: Table, column: str = "day") -> Floats:
        """A column of days or dates, counted from day 0. A blank is day 0."""
        days = table[column]
        if table.is_dates(column):
            days = (days - np.datetime64(self.start)) / np.timedelta64(1, "D")
        return np.nan_to_num(np.asarray(days, np.float64))
