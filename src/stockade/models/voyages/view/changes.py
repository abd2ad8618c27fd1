"""What a replan changes, and what that costs: in words, and as a table of before and after."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stockade.models.voyages.core.instance import NO_ROUTE, Instance, Standing, in_days
from stockade.models.voyages.core.plan import rows_by_voyage
from stockade.models.voyages.core.sailing import Trip
from stockade.models.voyages.evaluate import Schedule
from stockade.report.view import Figure, Listing
from stockade.schema.words import amount, count, in_full, series
from stockade.solving.tolerances import OPTIMAL_GAP

_MOST_SPELT_OUT = 6  # changes that the summary gives one by one


class Carriage(NamedTuple):
    """How a plan carries one cargo, in the words of the table."""

    ship: str
    leaves: str
    route: str  # to its terminal, with the speed if there is a choice
    home: str  # likewise from there; blank unless it is its voyage's last cargo
    late: str


class Change(NamedTuple):
    """A cargo that the two plans carry differently. A plan that does not carry it has None."""

    cargo: str
    kind: str
    before: Carriage | None
    after: Carriage | None


@dataclass(frozen=True)
class Replan:
    """A schedule beside the standing plan."""

    instance: Instance
    schedule: Schedule
    changes: Sequence[Change]

    @staticmethod
    def of(instance: Instance, schedule: Schedule) -> Replan | None:
        """None if there is no standing plan."""
        if instance.standing is None:
            return None
        before = _as_it_stood(instance, instance.standing, schedule.standing)
        after = _carriages(instance, schedule.trips)
        cancelled = set(instance.standing.cancelled)
        changes = []
        for cargo in dict.fromkeys([*after, *before]):
            old, new = before.get(cargo), after.get(cargo)
            if old != new:
                kind = "Cancelled" if cargo in cancelled else _kind(old, new)
                changes.append(Change(cargo, kind, old, new))
        return Replan(instance, schedule, changes)

    def cargoes(self, *kinds: str) -> list[str]:
        return [change.cargo for change in self.changes if change.kind in kinds]

    @property
    def difference(self) -> float | None:
        """The objective less the standing plan's, if that has one. Rounding counts as 0."""
        before = self.schedule.details["standing_objective"]
        if before is None:
            return None
        difference = self.schedule.objective - before
        return float(difference) if abs(difference) > OPTIMAL_GAP**2 * abs(before) else 0.0

    def headline(self) -> str:
        instance = self.instance
        details = self.schedule.details
        opening = f"From {_day(instance, instance.today)}"
        late = f", with {_cargoes(len(details['late']))} late" if details["late"] else ""
        if not self.changes:
            return f"{opening}, keep the standing plan as it is{late}, {self._total()}."
        steps = [
            f"{verb} {len(cargoes):,}"
            for verb, cargoes in (
                ("move", self.cargoes(*_MOVES)),
                ("add", self.cargoes("New")),
                ("drop", self.cargoes("Cancelled", "Declined")),
                ("change the route or speed of", self.cargoes("Route or speed", "Way home")),
            )
            if cargoes
        ]
        first, *others = steps or ["change no"]
        noun = "cargo" if first.endswith(" 1") else "cargoes"
        plan = series([f"{first} {noun}", *others])
        return f"{opening}, {plan}{late}, {self._total()}{self._against_standing()}."

    def _total(self) -> str:
        instance = self.instance
        objective = self.schedule.objective
        if instance.blend:
            return f"at a blend of {amount(objective)}"
        if not instance.profit:
            return f"at an expected cost of {amount(objective, instance.problem.cost_unit)}"
        result = "profit" if objective >= 0 else "loss"
        return f"for an expected {result} of {amount(abs(objective), instance.problem.cost_unit)}"

    def _against_standing(self) -> str:
        difference = self.difference
        if difference is None:
            return ""
        standing = "the standing plan"
        if self.schedule.details["cancelled"]:
            standing += " without what is cancelled"
        if not difference:
            return f", the same as {standing}"
        better = (difference > 0) == self.instance.profit
        words = ("worse", "better") if self.instance.profit else ("more", "less")
        return f": {self._money(abs(difference))} {words[better]} than {standing}"

    def _money(self, value: float) -> str:
        return amount(value, "" if self.instance.blend else self.instance.problem.cost_unit)

    def summary(self) -> Iterator[str]:
        instance = self.instance
        details = self.schedule.details
        moved = [change for change in self.changes if change.kind in _MOVES]
        if 0 < len(moved) <= _MOST_SPELT_OUT:
            yield " ".join(map(_in_words, moved))
        elif moved:
            yield f"Another ship or day is given to {series([one.cargo for one in moved])}."
        for kind, what in (
            ("New", "New since the standing plan"),
            ("Cancelled", "Cancelled, since the scenario no longer has them"),
            ("Declined", "In the standing plan, and now declined"),
            ("Route or speed", "On the same ship and day, by another route or speed"),
            ("Way home", "Only the way home changes after"),
        ):
            if cargoes := self.cargoes(kind):
                yield f"{what}: {series(cargoes)}."
        if self.changes and self.difference is not None:
            yield self._comparison()
        sailed = count(len(details["sailed"]), "voyage")
        yield (
            f"Every total is for the whole schedule, with the {sailed} that left before "
            f"{instance.when(instance.today)}."
        )

    def _comparison(self) -> str:
        """What the standing plan's figure is, and what makes up the difference from it."""
        instance = self.instance
        details = self.schedule.details
        less = ", less its cancelled cargoes," if details["cancelled"] else ""
        text = (
            f"The standing plan{less} comes to {self._money(details['standing_objective'])} at "
            "today's prices, whatever rules it now breaks."
        )
        if instance.blend or not self.difference:
            return text
        late_before = sum(leg.late for trip in self.schedule.standing for leg in trip.legs)
        parts = {
            "the changes": details["change_cost"],
            "lateness": details["late_cost"] - instance.late_cost * late_before,
        }
        worse_by = -self.difference if instance.profit else self.difference
        rest = "the voyages, less their revenue" if instance.profit else "the voyages"
        parts[rest] = worse_by - sum(parts.values())
        words = [
            f"{self._money(abs(cost))} {'more' if cost > 0 else 'less'} for {what}"
            for what, cost in parts.items()
            if abs(cost) > OPTIMAL_GAP * abs(worse_by)
        ]
        return f"{text} This schedule pays {series(words)}."

    def figures(self) -> Iterator[Figure]:
        details = self.schedule.details
        assert self.instance.standing is not None
        ahead = sum(len(one.cargoes) for one in self.instance.standing.voyages if not one.sailed)
        changed = f"{len(details['changed']):,} of {ahead:,}"
        yield Figure("Cargoes changed", changed, "of those yet to sail")
        if (difference := self.difference) is not None:
            sign = "+" if difference > 0 else "-" if difference else ""
            note = f"on its {self._money(details['standing_objective'])}"
            note += ", without what is cancelled" if details["cancelled"] else ""
            yield Figure("Against the standing plan", sign + self._money(abs(difference)), note)

    def table(self) -> Listing | None:
        if not self.changes:
            return None
        problem = self.instance.problem
        assert problem.standing is not None
        terminals = dict(zip(problem.standing["cargo"], problem.standing["to"], strict=True))
        terminals |= dict(zip(problem.cargoes["id"], problem.cargoes["terminal"], strict=True))
        rows = [
            [
                cargo,
                self.instance.port_name(terminals.get(cargo, "")),
                kind,
                *(map(_cell, before, after) if before and after else before or after or _ABSENT),
            ]
            for cargo, kind, before, after in self.changes
        ]
        speeds = " A route is followed by its speed." if self.instance.problem.speeds else ""
        return Listing(
            title="What changes",
            columns=["Cargo", "To", "Change", "Ship", "Leaves", "Route", "Route home", "Late"],
            rows=rows,
            caption=(
                "Each cell reads from the standing plan to this one. Every other cargo keeps its "
                f"ship, day and routes.{speeds}"
            ),
        )


_ABSENT = Carriage("", "", "", "", "")
_MOVES = ("Ship", "Day", "Ship and day")


def _cargoes(number: int) -> str:
    return count(number, "cargo", "cargoes")


def _day(instance: Instance, day: float) -> str:
    return instance.date(day) or instance.when(day)


def _cell(before: str, after: str) -> str:
    return before if before == after else f"{before or 'none'} → {after or 'none'}"


def _kind(before: Carriage | None, after: Carriage | None) -> str:
    if before is None or after is None:
        return "New" if before is None else "Declined"
    if before.ship != after.ship:
        return "Ship" if before.leaves == after.leaves else "Ship and day"
    if before.leaves != after.leaves:
        return "Day"
    if before.route != after.route:
        return "Route or speed"
    return "Way home" if before.home != after.home else "Arrival"


def _in_words(change: Change) -> str:
    before, after = change.before or _ABSENT, change.after or _ABSENT
    ship = f"goes from {before.ship} to {after.ship}"
    day = f"leaves on {after.leaves} in place of {before.leaves}"
    what = {"Ship": ship, "Day": day}.get(change.kind, f"{ship}, and {day}")
    return f"Cargo {change.cargo} {what}."


def _short_name(instance: Instance, number: int) -> str:
    """A route's id. One found at sea that joins the plant needs only its way, as `via suez`."""
    route = instance.routes[number]
    if instance.sea is None or instance.problem.plant not in route.ends:
        return instance.route_name(number)
    return route.id.removeprefix("-".join(route.ends)).strip()


def _way(instance: Instance, route: int, speed: float | None) -> str:
    if route == NO_ROUTE:
        return "within the port"
    name = _short_name(instance, route)
    return f"{name}, {in_full(speed)} knots" if speed and instance.problem.speeds else name


def _carriages(instance: Instance, trips: Sequence[Trip]) -> dict[str, Carriage]:
    """By cargo id."""
    ids = instance.problem.cargoes["id"]
    carriages = {}
    for trip in trips:
        *laden, home = trip.legs
        for leg in laden:
            carriages[str(ids[leg.cargo])] = Carriage(
                ship=trip.voyage.ship,
                leaves=_day(instance, trip.voyage.depart),
                route=_way(instance, leg.route, leg.speed),
                home=_way(instance, home.route, home.speed) if leg is laden[-1] else "",
                late=in_days(leg.late) if leg.late else "on time",
            )
    return carriages


def _as_it_stood(
    instance: Instance, standing: Standing, trips: Sequence[Trip]
) -> dict[str, Carriage]:
    """By cargo id. Where a cargo is cancelled, or a route no longer fits, the rows tell."""
    carriages = _carriages(instance, trips)
    table = standing.table
    days = instance.problem.days(table, "depart")
    numbers = {route.id: number for number, route in enumerate(instance.routes)}

    def way(row: int, otherwise: str) -> str:
        route = table["route"][row]
        if route not in numbers:
            return str(route or otherwise)
        name = _short_name(instance, numbers[route])
        return otherwise if otherwise.partition(f"{name}, ")[1] else name

    for rows in rows_by_voyage(table).values():
        ship = next(filter(None, table["ship"][rows]))
        laden = [row for row in rows if table["cargo"][row]]
        for row in laden:
            known = carriages.get(table["cargo"][row], _ABSENT)
            home = known.home if row == laden[-1] else ""
            carriages[table["cargo"][row]] = Carriage(
                ship=ship,
                leaves=_day(instance, days[rows[0]]),
                route=way(row, known.route),
                home=way(rows[-1], home) if row == laden[-1] != rows[-1] else home,
                late=known.late,
            )
    return carriages
