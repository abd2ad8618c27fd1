"""A `voyages` scenario: its keys, checked against each other."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stockade import inputs
from stockade.inputs import Table
from stockade.inputs.tables.header_doubts import lacking_column
from stockade.inputs.tables.usual_names import akin_headers
from stockade.models.voyages.core.passages import SHALLOWS, TITLES, passage, passages
from stockade.models.voyages.core.tables import FEES, MOST_DAYS, SHIP_FIGURES
from stockade.models.voyages.problem import replanning
from stockade.models.voyages.problem.keys import Scenario
from stockade.models.voyages.problem.port_names import unknown_port_faults
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, Fix, InputError, suggest, too_many
from stockade.schema.words import digits, in_full

MOST_CARGOES = 5_000
MOST_PORTS = 200
MOST_CLOSURES = 100
MOST_CLASS_DAYS = 1_000_000
MOST_CLASS_ROUTES = 5_000_000


class Problem(Scenario):
    """Ship one plant's cargoes to their terminals, weighing cost against the risk of loss."""

    def unused(self) -> dict[str, inputs.Unused]:
        dated = self.incidents_from or self.incidents_to
        idle = None if self.ports is None else ~self.ports.among("id", self.used_ports)
        return {
            "ports": inputs.Unused(rows=idle),
            "incidents": inputs.Unused(columns=() if dated else ("date",)),
            "cargoes": inputs.Unused(columns=() if self.ships else ("assigned",)),
            "ships": inputs.Unused(columns=() if self.fleet_on_one_sheet else SHIP_FIGURES),
        }

    def doubts(self) -> Iterator[Fault]:
        """Tables that can have no effect, as they were read."""
        yield from replanning.doubts(self)
        if self.fees is not None and not (self.fees["laden"].any() or self.fees["ballast"].any()):
            message = "No row has a fee, laden or in ballast, so this table has no effect."
            remedy = "Fill in or map the columns laden and ballast."
            fixes = tuple(
                Fix(f"Read {header} as the fee both ways", {".laden": header, ".ballast": header})
                for header in akin_headers(FEES.readable["laden"], self.fees.unread)
            )
            yield self.fees.fault(None, None, message, remedy, fixes)
        if self.zones is not None and not self.zones.table["weight"].any():
            message = "Every zone has a weight of 0, so this table has no effect."
            yield self.zones.table.fault(None, "weight", message, "Give each its added risk.")

    def faults(self) -> Iterator[Fault]:
        yield from self._objective_faults()
        yield from self._storage_faults()
        yield from replanning.faults(self)
        if faults := list(self._calendar_faults()):
            yield from faults
        else:
            yield from self._span_faults()
        if self.routes is None and self.ports is None:
            remedy = "Add it, or give ports, so that routes are found from their positions."
            yield Fault("This key is missing.", remedy, key="routes")
            return
        yield from self._sea_faults() if self.routes is None else self._route_faults(self.routes)
        yield from self._passage_faults()
        yield from self._size_faults()
        yield from self._port_faults()
        yield from self._fleet_faults()

    def _objective_faults(self) -> Iterator[Fault]:
        cargoes = self.cargoes
        if self.objective != "profit":
            message = f"A spot cargo earns nothing under objective {self.objective}."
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
                    message = f"This is above storage.max, which is {in_full(tanks.max)}."
                    yield Fault(
                        message, "Lower it.", key=f"storage.{name}", value=digits(level, 12)
                    )

    def _calendar_faults(self) -> Iterator[Fault]:
        for table, column in (
            *((table, "day") for table in (self.cargoes, self.production)),
            *((table, end) for table in (self.off_hire, self.closures) for end in ("from", "to")),
            (self.standing, "depart"),
            (self.ships, "open_day"),
        ):
            if table is None:
                continue
            if table.is_dates(column) and self.start is None:
                remedy = "Set start to the date of day 0, such as start = 2027-01-01."
                yield table.fault(None, column, "Dates need a start.", remedy)
                continue
            message = f"This is more than {MOST_DAYS:,} days from day 0."
            days = self.days(table, column)
            for index in np.flatnonzero(np.abs(days) > MOST_DAYS)[:MOST_FAULTS_SHOWN]:
                yield table.fault(index, column, message, "Check it, and start.")

    def _span_faults(self) -> Iterator[Fault]:
        for table, column, what in (
            (self.off_hire, "ship", "dock of ship"),
            (self.closures, "passage", "closure of"),
        ):
            if table is None:
                continue
            for index in np.flatnonzero(self.days(table, "to") < self.days(table, "from")):
                message = f"This {what} '{table[column][index]}' ends before it starts."
                yield table.fault(index, "to", message, "Swap from and to, or correct one.")

    def _fleet_faults(self) -> Iterator[Fault]:
        vessels = self.vessels
        named = np.zeros(len(vessels), bool)
        for table in filter(None, (self.speeds, self.fees)):
            table.index_of("vessel", vessels["id"], "vessel class")
        if self.ships is not None and not (self.fleet_on_one_sheet or self.ships.has("vessel")):
            yield lacking_column(self.ships, "vessel")
            return
        if self.ships is not None:
            named[self.ship_classes] = True
        if self.off_hire and self.ships is None:
            yield Fault("It needs ships by name.", "Add the table ships.", key="off_hire")
        elif self.off_hire and self.ships:
            self.off_hire.index_of("ship", self.ships["id"], "ship")
        if self.ships and self.insists_on_assigned:
            self.cargoes.index_of("assigned", self.ships["id"], "ship")
        for index in np.flatnonzero(vessels.blank("count") & ~named)[:MOST_FAULTS_SHOWN]:
            message = f"Class '{vessels['id'][index]}' has no count."
            yield vessels.fault(index, "count", message, "Give one, or name its ships in ships.")

    def _route_faults(self, routes: Table) -> Iterator[Fault]:
        for name in ("incidents", "incidents_from", "incidents_to", "zones"):
            if getattr(self, name) is not None:
                message = "It cannot go with routes, which has its own risks."
                yield Fault(message, "Remove one of the two.", key=name)
        if self.opened:
            yield Fault("Listed routes are open unless closed.", "Remove it.", key="opened")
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
        for name in self.opened:
            if passage(name) not in (*SHALLOWS, "northwest"):
                message = "There is no such passage among those that are shut at first."
                yield Fault(message, suggest(name, SHALLOWS), key="opened", value=name)
        if self.breach.medium + self.breach.large > 1:
            yield Fault("Medium and large add up to more than 1.", "Lower one.", key="breach")

    def _passage_faults(self) -> Iterator[Fault]:
        known = set(TITLES)
        message = "There is no such passage."
        hint = ""
        if self.routes is not None:
            listed = {name for names in self.routes["passages"] for name in passages(names)}
            known = known | listed if listed else set()
            if not listed:
                message = "No route says which passages it uses."
                hint = "Give the routes a passages column, or remove this."
        for name in self.closed:
            if passage(name) not in known:
                yield Fault(message, hint or suggest(name, sorted(known)), key="closed", value=name)
        for index, name in enumerate(self.closures["passage"] if self.closures else ()):
            if self.closures and passage(name) not in known:
                remedy = hint or suggest(name, sorted(known))
                yield self.closures.fault(index, "passage", message, remedy)
        for index, names in enumerate(self.vessels["barred"]):
            for name in sorted(passages(names) - known):
                remedy = hint or suggest(name, sorted(known))
                yield self.vessels.fault(index, "barred", message, remedy)
        ports = [port for ids in self._known_ports().values() for port in ids]
        for index, place in enumerate(self.fees["place"] if self.fees else ()):
            if self.fees and place not in ports and passage(place) not in known:
                remedy = (passage(place) in TITLES and hint) or suggest(
                    place, [*sorted(known), *ports]
                )
                yield self.fees.fault(index, "place", "There is no such port or passage.", remedy)

    def _known_ports(self) -> dict[str, list[str]]:
        known = {} if self.ports is None else {"the ports": list(self.ports["id"])}
        if self.routes is not None:
            known["the routes"] = list(dict.fromkeys([*self.routes["from"], *self.routes["to"]]))
        return known

    def _size_faults(self) -> Iterator[Fault]:
        # A ship with a dock, a voyage or a cargo of its own needs a calendar, as a class does.
        tables = (self.off_hire, self.fixed, self.standing)
        dated = {ship for table in tables if table for ship in table["ship"]}
        dated |= set(self.assignments.values())
        classes = len(self.vessels) + len(dated - {""})
        days = 0
        if self.start or not self.cargoes.is_dates("day"):
            days = int((self.days(self.cargoes) + self.cargoes["window"] / 2).max())
            days += int(self.max_late or 0)
        routes = len(self.all_speeds) * len(self.routes or ())
        for name, size, limit, what in (
            ("cargoes", len(self.cargoes), MOST_CARGOES, "cargoes"),
            ("cargoes", len(self.port_ids), MOST_PORTS, "ports with a cargo"),
            ("vessels", classes * min(days, MOST_DAYS), MOST_CLASS_DAYS, "classes times days"),
            ("closures", len(self.closures or ()), MOST_CLOSURES, "closures"),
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
        if self.ports is not None and (unknown := list(unknown_port_faults(self, self.ports))):
            raise InputError(*unknown)
        for where, ids in self._known_ports().items():
            if self.plant not in ids:
                message = f"There is no such port in {where}."
                yield Fault(message, suggest(self.plant, ids), key="plant", value=self.plant)
            self.cargoes.index_of("terminal", ids, f"port in {where}")
            if self.ships and (self.routes is None or where == "the routes"):
                self.ships.index_of("open_port", ids, f"port in {where}")
        if self.ports is not None and self.ports.positions is not None:
            unplaced = np.isnan(self.ports.positions).any(axis=1)
            for index in np.flatnonzero(unplaced & np.isin(self.ports["id"], self.used_ports)):
                yield self.ports.fault(index, "id", "This port has no position.", "Fill it in.")
