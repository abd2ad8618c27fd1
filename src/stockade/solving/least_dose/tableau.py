"""A linear program on the dual simplex, which gains rows, sheds slack ones, and can be copied."""

from __future__ import annotations

import copy
from typing import Generic, TypeVar

import numpy as np

from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.least_dose import simplex
from stockade.solving.least_dose.simplex import Basis, Lp, copy_part, optimise
from stockade.solving.run import Run

NoteT = TypeVar("NoteT")

ROOM = 120  # for new rows
_CALL = 1e8  # multiplications between looks at the clock


class Tableau(Generic[NoteT]):
    """A row with a note is a cut, which may be dropped when slack. The others last."""

    lp: Lp
    basis: Basis

    def __init__(self, cost: Floats, upper: Floats) -> None:
        self._allocate(0, cost, upper)
        self.notes: list[NoteT | None] = []  # by row
        self.size, self.bound = 0, 0.0
        self.work = 0.0  # about the nanoseconds spent, and the same on every run

    @property
    def tight(self) -> Ints:
        return self.basis.rows[: self.size]

    def closest(self) -> Ints:
        """The rows that are worth keeping: all but the slackest cuts."""
        count = len(self.notes)
        basics, slack = self.basis.basics[:count], np.full(count, -np.inf)
        slack[~basics[basics < 0]] = self.basis.values[:count][basics < 0]
        slack[self.tight] = slack[[note is None for note in self.notes]] = -np.inf
        most = (slack == -np.inf).sum() + self.size + 40
        return np.sort(np.argsort(slack)[:most])

    def add(self, rows: Floats, rhs: Floats | float, notes: list[NoteT | None]) -> None:
        if len(self.notes) + len(notes) > len(self.lp.rhs):
            self._pack(np.arange(len(self.lp.cost)), len(notes))
        new = slice(len(self.notes), len(self.notes) + len(notes))
        self.lp.matrix[new], self.lp.rhs[new] = rows, rhs
        self.notes += notes
        simplex.extend(self.lp, self.basis, self.size, new)

    def close(self, variables: Ints) -> None:
        """Fix these at 0."""
        raised = (self.basis.moves[variables] < 0).any()
        self.lp.upper[variables] = self.basis.moves[variables] = 0
        if raised:
            self._repair()

    def part(self, wanted: Bools) -> tuple[Tableau[NoteT], Ints]:
        """A copy, and its variables: those that are wanted and free, or not at 0."""
        kept = (wanted & (self.lp.upper > 0)) | (self.basis.moves < 0)
        basics = self.basis.basics[: len(self.notes)]
        kept[basics[basics >= 0]] = True
        other, variables = copy.copy(self), np.flatnonzero(kept)
        other._pack(variables, 0)
        other.work = 1e5
        return other, variables

    def solve(self, cutoff: float, run: Run) -> bool:
        """False if the bound has passed the cutoff. If the method fails, only the bound holds."""
        worn, left = 0, 50 * (len(self.notes) + 100)
        while not run.stopped and worn < 4 and left > 0:
            pivots = int(_CALL / (len(self.lp.cost) * (self.size + 20))) + 10
            ending, self.size, self.bound, made = self._optimise(self.basis, cutoff, pivots)
            if ending in (simplex.SOLVED, simplex.CUT_OFF):
                return ending == simplex.SOLVED
            left -= made
            if ending == simplex.WORN:
                worn += 1
                self._repair(afresh=worn == 3)
                self.bound = self._optimise(self.basis, np.inf, 0)[2]
        return True

    def probe(self, row: Floats, rhs: float, cutoff: float, pivots: int) -> float:
        """The bound after a few pivots with one more row, which is not kept."""
        self.add(row, rhs, [None])
        inverse, used = np.empty_like(self.basis.inverse), np.s_[: self.size, : len(self.notes)]
        inverse[used] = self.basis.inverse[used]
        parts = (inverse if part is self.basis.inverse else part.copy() for part in self.basis)
        bound = self._optimise(Basis._make(parts), cutoff, pivots)[2]
        self.notes.pop()
        return bound

    def _optimise(self, basis: Basis, cutoff: float, pivots: int) -> tuple[int, int, float, int]:
        found = optimise(self.lp, basis, len(self.notes), self.size, cutoff, pivots)
        self.work += 5e4 + (found[3] + 2) * (len(self.lp.cost) + 300) * (3 + 0.2 * self.size)
        return found

    def _repair(self, afresh: bool = False) -> None:
        if afresh or not simplex.refactor(self.lp, self.basis, len(self.notes), self.size):
            self.basis, self.size = Basis.empty(len(self.lp.rhs), self.lp.upper), 0
            simplex.extend(self.lp, self.basis, 0, slice(0, len(self.notes)))

    def _allocate(self, rows: int, cost: Floats, upper: Floats) -> None:
        room = rows + ROOM
        self.lp = Lp(np.empty((room, len(cost))), rhs=np.empty(room), cost=cost, upper=upper)
        self.basis = Basis.empty(room, upper)

    def _pack(self, variables: Ints, extra: int) -> None:
        """Move to new arrays, with these variables, and without the slackest cuts."""
        lp, old, size, count = self.lp, self.basis, self.size, len(self.notes)
        basics, rows = old.basics[:count], self.closest()
        self._allocate(len(rows) + extra, lp.cost[variables], lp.upper[variables])
        copy_part(lp.matrix, rows, variables, self.lp.matrix)
        self.lp.rhs[: len(rows)], new = lp.rhs[rows], self.basis
        self.notes = [self.notes[row] for row in rows.tolist()]
        # The new name of each variable. Those of slacks count back from the end.
        names = np.full(len(lp.cost) + count, len(variables))
        names[variables], names[~rows] = np.arange(len(variables)), ~np.arange(len(rows))
        places = np.flatnonzero(names[basics] < len(variables))
        new.basics[: len(rows)], new.values[: len(rows)] = names[basics[places]], old.values[places]
        new.rows[:size], new.duals[:size] = ~names[~old.rows[:size]], old.duals[:size]
        copy_part(old.inverse, np.arange(size), places, new.inverse)
        new.x[:], new.moves[:] = old.x[variables], old.moves[variables]
        new.reduced[:] = old.reduced[variables]
