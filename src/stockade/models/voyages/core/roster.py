"""When ships can sail, and which of them can take which voyage.

Ships of one class with the same docks form a squadron. They differ at most in the day when they
are first ready, so a squadron can sail any voyages that never outnumber its ready ships. Sharing
voyages among squadrons is interval scheduling on machines that are not always available. No greedy
rule is exact for that, so a MIP backs ours up.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stockade.models.voyages.core.fleet import SLACK, Dock, NamedShip
from stockade.schema.arrays import Floats, Ints
from stockade.solving.mip import solve_mip
from stockade.solving.program import Builder
from stockade.solving.run import Run

NO_SQUADRON = -1


class Jobs(NamedTuple):
    """Voyages, as far as their ships are concerned. Each field is by voyage."""

    vessel: Ints  # the class
    depart: Ints
    free: Ints  # the first day on which the ship can leave again
    back: Floats  # the time of return

    @staticmethod
    def of(voyages: Sequence[tuple[int, int, int, float]]) -> Jobs:
        """From each voyage's four fields."""
        table = np.array(voyages, np.float64).reshape(-1, 4)
        vessel, depart, free = table[:, :3].T.astype(np.int64)
        return Jobs(vessel, depart, free, table[:, 3])


class SquadronChoices(NamedTuple):
    """A MIP's binary variables, each of which gives one job to one squadron."""

    variable: Ints
    job: Ints
    squadron: Ints

    def read(self, values: Floats, jobs: int) -> Ints:
        """For each of the first `jobs` jobs, its squadron in a solution, or `NO_SQUADRON`."""
        squadrons = np.full(jobs, NO_SQUADRON)
        taken = (values[self.variable] > 0.5) & (self.job < jobs)
        squadrons[self.job[taken]] = self.squadron[taken]
        return squadrons


@dataclass(frozen=True)
class Roster:
    """The squadrons, in order of class. In an array by day, the last stands for all later days."""

    vessel: Ints  # by squadron, its class
    ready: Ints  # by squadron and day, how many of its ships have become ready
    due: Floats  # by squadron and day of leaving, when a ship must be back; -inf in dock
    members: Sequence[Sequence[NamedShip]]  # by squadron; none where its ships have no names
    reuse: bool  # whether a ship may sail more than one voyage
    apart: int  # how many of the last classes, and so squadrons, are each one ship set apart
    held: Jobs  # fixed voyages that name no ship: each needs one, whichever that is
    held_squadrons: Ints  # one lawful way to give them ships, for heuristics to work round

    @staticmethod
    def of(
        unnamed: Ints, ships: Sequence[NamedShip], days: range, *, reuse: bool, apart: int
    ) -> Roster:
        """Voyages may leave on the `days`. By class, its `unnamed` ships are its first squadron."""
        unnamed = np.r_[unnamed, np.zeros(apart, np.int64)]
        by_docks: list[dict[tuple[Dock, ...], list[NamedShip]]] = [{} for _ in unnamed]
        for ship in ships:
            by_docks[ship.vessel].setdefault(ship.docks, []).append(ship)
        squadrons: list[tuple[int, list[NamedShip]]] = []
        for vessel, groups in enumerate(by_docks):
            if unnamed[vessel] > 0 or not groups:
                squadrons.append((vessel, []))
            squadrons += [(vessel, members) for members in groups.values()]
        day = np.arange(days.stop + 1)
        ready = np.empty((len(squadrons), len(day)), np.int64)
        due = np.full(ready.shape, np.inf)
        for row, (vessel, members) in enumerate(squadrons):
            if not members:
                ready[row] = unnamed[vessel]
                continue
            ready[row] = np.searchsorted(np.sort([ship.ready for ship in members]), day, "right")
            for dock in reversed(members[0].docks):
                due[row, day < dock.end - SLACK] = dock.start + SLACK
            due[row, due[row] <= day + SLACK] = -np.inf
        ready[:, : days.start] = 0
        return Roster(
            vessel=np.array([vessel for vessel, _ in squadrons], np.int64),
            ready=ready,
            due=due,
            members=[members for _, members in squadrons],
            reuse=reuse,
            apart=apart,
            held=Jobs.of([]),
            held_squadrons=np.empty(0, np.int64),
        )

    def holding(self, jobs: Jobs, able_ships: Sequence[str]) -> Roster:
        """This roster, which must also find ships for `jobs`. `able_ships` has one for each."""
        return replace(self, held=jobs, held_squadrons=self.squadrons_of(jobs.vessel, able_ships))

    def squadrons_of(self, vessels: Ints, ships: Sequence[str]) -> Ints:
        """Each ship's squadron. One that is no member is among its class's unnamed ships."""
        by_name = {ship.id: row for row, members in enumerate(self.members) for ship in members}
        pairs = zip(vessels, ships, strict=True)
        return np.array(
            [by_name.get(ship, self.firsts[vessel]) for vessel, ship in pairs], np.int64
        )

    @cached_property
    def firsts(self) -> Ints:
        """By class, its first squadron; and then the number of squadrons."""
        return np.searchsorted(self.vessel, np.arange(self.vessel[-1] + 2))

    @cached_property
    def docked(self) -> bool:
        """Whether any ship has a dock. If none has, `available` is the whole of the rule.

        A ship set apart does not count: its own voyages keep clear of its docks, by `latest_back`.
        """
        return bool((self.due[: len(self.due) - self.apart] < np.inf).any())

    @property
    def holds_jobs(self) -> bool:
        return len(self.held_squadrons) > 0

    @cached_property
    def idle(self) -> Ints:
        """By squadron and day, the ready ships that `held_squadrons` leaves. Docks do not count."""
        idle = self.ready.copy()
        for job, squadron in enumerate(self.held_squadrons):
            idle[squadron, self.away(self.held.depart[job], self.held.free[job])] -= 1
        return idle

    @cached_property
    def available(self) -> Ints:
        """By class and day, the most ships that can be at sea; or without reuse, have left.

        Those that the held jobs take are not counted, whichever they are. A ship set apart is
        counted even in dock, since a way home may run into one.
        """
        in_dock = (self.due == -np.inf) & self.reuse
        in_dock[len(in_dock) - self.apart :] = False
        afloat = np.where(in_dock, 0, self.idle)
        return np.asarray(np.add.reduceat(afloat, self.firsts[:-1]))

    @cached_property
    def latest_back(self) -> Floats:
        """By class and day of leaving, the latest return that any of its ships could make."""
        due = np.where(self.ready > 0, self.due, -np.inf)
        return np.asarray(np.maximum.reduceat(due, self.firsts[:-1]))

    def away(self, depart: int, free: int) -> slice:
        """The days for which a voyage takes a ship."""
        return slice(depart, free if self.reuse else None)

    def assign(self, jobs: Jobs, run: Run) -> Ints:
        """By job, a squadron or `NO_SQUADRON`. Ships are left for the held jobs.

        Every job has a squadron if that can be, unless the run stops first.
        """
        squadrons = self._best_fit(jobs)
        for vessel in np.unique(jobs.vessel[squadrons == NO_SQUADRON]).tolist():
            if self.firsts[vessel + 1] - self.firsts[vessel] == 1:
                continue  # with one squadron, the greedy rule fails only where any would
            own = np.flatnonzero(jobs.vessel == vessel)
            builder = Builder()
            sailed = builder.variables(len(own), cost=-1.0, integer=True)
            choices = self.add_rows(builder, Jobs._make(field[own] for field in jobs), sailed)
            values = solve_mip(builder.build(), run.step(gap=0.0)).values
            if values is not None:
                squadrons[own] = choices.read(values, len(own))
        return squadrons

    def _best_fit(self, jobs: Jobs) -> Ints:
        """In order of leaving, each voyage takes the idle ship that must dock soonest."""
        idle = self.idle.copy()
        chosen = np.full(len(jobs.vessel), NO_SQUADRON)
        for job in np.lexsort((-jobs.back, jobs.depart)).tolist():
            vessel = jobs.vessel[job]
            own = slice(self.firsts[vessel], self.firsts[vessel + 1])
            day = min(jobs.depart[job], idle.shape[1] - 1)
            away = self.away(day, jobs.free[job])
            due = self.due[own, day]
            fits = np.flatnonzero((idle[own, away].min(axis=1) > 0) & (due >= jobs.back[job]))
            if len(fits):
                chosen[job] = own.start + fits[due[fits].argmin()]
                idle[chosen[job], away] -= 1
        return chosen

    def add_rows(self, builder: Builder, jobs: Jobs, sailed: Ints) -> SquadronChoices:
        """Adds to a MIP that each job whose `sailed` variable is 1 has a squadron.

        So has each held job. Those are numbered after the `jobs`.
        """
        jobs = Jobs._make(map(np.concatenate, zip(jobs, self.held, strict=True)))
        sailed = np.r_[sailed, builder.variables(len(self.held_squadrons), lower=1, upper=1)]
        flows = [self._add_flow(builder, jobs, squadron) for squadron in range(len(self.vessel))]
        choices = SquadronChoices(*map(np.concatenate, zip(*flows, strict=True)))
        # For each job: the squadrons that take it - sailed = 0.
        builder.rows(
            np.r_[choices.job, np.arange(len(sailed))],
            np.r_[choices.variable, sailed],
            np.repeat([1, -1], [len(choices.job), len(sailed)]),
            count=len(sailed),
            lower=0,
            upper=0,
        )
        return choices

    def _add_flow(self, builder: Builder, jobs: Jobs, squadron: int) -> SquadronChoices:
        """A flow of one squadron's ships, with a row for each day on which a job could leave:

        leaving + idle after - returned since the last such day - idle before = newly ready
        """
        fits = (jobs.vessel == self.vessel[squadron]) & (self.ready[squadron, jobs.depart] > 0)
        own = np.flatnonzero(fits & (self.due[squadron, jobs.depart] >= jobs.back))
        days, leaving_row = np.unique(jobs.depart[own], return_inverse=True)
        returning_row = np.searchsorted(days, jobs.free[own])
        returns = (returning_row < len(days)) & self.reuse
        takes = builder.variables(len(own), integer=True)
        idle = builder.variables(len(days), upper=self.ready[squadron, days])
        rows = np.arange(len(days))
        newly_ready = np.diff(self.ready[squadron, days], prepend=0)
        builder.rows(
            np.r_[leaving_row, rows, returning_row[returns], rows[1:]],
            np.r_[takes, idle, takes[returns], idle[:-1]],
            np.repeat([1, -1], [len(own) + len(days), returns.sum() + len(rows[1:])]),
            count=len(days),
            lower=newly_ready,
            upper=newly_ready,
        )
        return SquadronChoices(takes, own, np.full(len(own), squadron))

    def names(self, jobs: Jobs, squadrons: Ints) -> list[str]:
        """By job, the member of its squadron that has been idle longest. Blank if it has none.

        The held jobs are not allowed for, so this is for a roster that has none.
        """
        free = {ship.id: ship.ready for members in self.members for ship in members}
        names = [""] * len(squadrons)
        for job in np.argsort(jobs.depart, kind="stable").tolist():
            if squadrons[job] != NO_SQUADRON and (members := self.members[squadrons[job]]):
                names[job] = min((ship.id for ship in members), key=free.__getitem__)
                free[names[job]] = jobs.free[job] if self.reuse else np.inf
        return names
