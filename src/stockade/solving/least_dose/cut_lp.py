"""A linear program for branch and cut: it gains rows, sheds slack cuts, and can be copied.

`basis` states the program, and the terms for its rows, slots and positions.
"""

from __future__ import annotations

import copy
from typing import Generic, TypeVar

import numpy as np

from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_kernel
from stockade.solving.least_dose import simplex
from stockade.solving.least_dose.basis import Basis, DenseLp, add_slacks, refactor
from stockade.solving.run import Run

TagT = TypeVar("TagT")

SPARE_ROWS = 120  # the room for new rows, each time that the arrays are made
_SLACK_CUTS_KEPT = 40  # and as many again as there are tight rows
_TURN_MULTIPLICATIONS = 1e8  # between looks at the clock
_MOST_REPAIRS = 4  # in one solve
_RESTART_AT_REPAIR = 3  # this repair gives up the basis, since refactoring has not helped


class CutLp(Generic[TagT]):
    """The program and its basis. A row with a tag is a cut, which may be dropped when it is slack.

    A tag is whatever the caller wants to know of the cut later. Rows tagged None always stay.
    """

    program: DenseLp
    basis: Basis

    def __init__(self, cost: Floats, upper: Floats) -> None:
        self._allocate(0, cost, upper)
        self.tags: list[TagT | None] = []  # by row
        self.tight_count = 0
        self.bound = 0.0  # a safe bound, from the last solve
        self.work = 0.0  # done on this program, including any that its owner adds

    @property
    def row_count(self) -> int:
        return len(self.tags)

    @property
    def tight_rows(self) -> Ints:
        """By slot, as are `basis.duals`."""
        return self.basis.tight_rows[: self.tight_count]

    def rows_worth_keeping(self) -> Ints:
        """In order: the rows that are tight or have no tag, and the cuts of least slack."""
        basics = self.basis.basics[: self.row_count]
        is_slack = basics < 0
        slacks = np.full(self.row_count, -np.inf)  # -inf marks a row that must stay
        slacks[~basics[is_slack]] = self.basis.values[: self.row_count][is_slack]
        slacks[self.tight_rows] = -np.inf
        slacks[[tag is None for tag in self.tags]] = -np.inf
        most = (slacks == -np.inf).sum() + self.tight_count + _SLACK_CUTS_KEPT
        return np.sort(np.argsort(slacks)[:most])

    def add_rows(self, rows: Floats, rhs: Floats | float, tags: list[TagT | None]) -> None:
        """Add rows @ x >= rhs. To make room it may drop slack cuts, which renumbers the rest."""
        if self.row_count + len(tags) > len(self.program.rhs):
            self._repack(np.arange(len(self.program.cost)), len(tags))
        new = slice(self.row_count, self.row_count + len(tags))
        self.program.matrix[new] = rows
        self.program.rhs[new] = rhs
        self.tags += tags
        add_slacks(self.program, self.basis, self.tight_count, new)

    def fix_at_zero(self, variables: Ints) -> None:
        """Set the upper bounds of these variables to 0."""
        any_at_upper = (self.basis.directions[variables] < 0).any()
        self.program.upper[variables] = 0
        self.basis.directions[variables] = 0
        if any_at_upper:  # x has moved, so the basic values are out of date
            self._repair()

    def relax_rows(self, rows: Ints) -> None:
        """Set the right sides of these rows to 0, which x meets if no coefficient is negative."""
        if len(rows):
            self.program.rhs[rows] = 0
            self._repair()  # the basic values are out of date

    def restricted(self, wanted: Bools) -> tuple[CutLp[TagT], Ints]:
        """A copy with fewer variables and slack cuts, and which variables it has.

        Those are the `wanted` that are not fixed, and any that are basic or at their upper bound.
        """
        kept = (wanted & (self.program.upper > 0)) | (self.basis.directions < 0)
        basics = self.basis.basics[: self.row_count]
        kept[basics[basics >= 0]] = True
        variables = np.flatnonzero(kept)
        other = copy.copy(self)
        other._repack(variables, 0)
        other.work = 1e5
        return other, variables

    def solve(self, cutoff: float, run: Run) -> bool:
        """Optimise, and return False if the bound has passed the cutoff.

        If the run stops or the simplex method fails, it returns True with an x that may be neither
        optimal nor feasible. `bound` is valid in every case.
        """
        repairs = 0
        pivots_left = 50 * (self.row_count + 100)
        while not run.stopped and repairs < _MOST_REPAIRS and pivots_left > 0:
            pivot_cost = len(self.program.cost) * (self.tight_count + 20)
            turn = int(_TURN_MULTIPLICATIONS / pivot_cost) + 10
            ending, self.tight_count, self.bound, pivots = self._optimise(self.basis, cutoff, turn)
            if ending in (simplex.OPTIMAL, simplex.CUT_OFF):
                return ending == simplex.OPTIMAL
            pivots_left -= pivots
            if ending == simplex.NEEDS_REFACTOR:
                repairs += 1
                self._repair(restart=repairs == _RESTART_AT_REPAIR)
                # With no pivot, this only makes the bound and the reduced costs match the duals.
                _, _, self.bound, _ = self._optimise(self.basis, np.inf, 0)
        return True

    def probe(self, row: Floats, rhs: float, cutoff: float, pivots: int) -> float:
        """The bound after a few pivots with one more row. The row and the pivots are not kept."""
        self.add_rows(row, rhs, [None])
        trial = self.basis.copy(self.row_count, self.tight_count)
        _, _, bound, _ = self._optimise(trial, cutoff, pivots)
        self.tags.pop()
        return bound

    def _optimise(self, basis: Basis, cutoff: float, most: int) -> tuple[int, int, float, int]:
        """Call `simplex.optimise`, and count its work."""
        ending, tight_count, bound, pivots = simplex.optimise(
            self.program, basis, self.row_count, self.tight_count, cutoff, most
        )
        columns = len(self.program.cost)
        self.work += 5e4 + (pivots + 2) * (columns + 300) * (3 + 0.2 * self.tight_count)
        return ending, tight_count, bound, pivots

    def _repair(self, restart: bool = False) -> None:
        """Refactor the basis. If that fails, or with `restart`, go back to the basis of slacks."""
        if restart or not refactor(self.program, self.basis, self.row_count, self.tight_count):
            self.basis = Basis.empty(len(self.program.rhs), self.program.upper)
            self.tight_count = 0
            add_slacks(self.program, self.basis, 0, slice(0, self.row_count))

    def _allocate(self, rows: int, cost: Floats, upper: Floats) -> None:
        """Make new, unfilled arrays for so many rows, and for the spare ones."""
        room = rows + SPARE_ROWS
        self.program = DenseLp(np.empty((room, len(cost))), np.empty(room), cost, upper)
        self.basis = Basis.empty(room, upper)

    def _repack(self, variables: Ints, extra_rows: int) -> None:
        """Move to new arrays, with only these variables and the rows worth keeping.

        The variables must include all that are basic or not at 0. The basis then stays the same.
        """
        old_program = self.program
        old = self.basis
        old_basics = old.basics[: self.row_count]
        rows = self.rows_worth_keeping()
        # The new name of each variable, by its old one. Slacks count back from the end.
        dropped = len(variables)
        names = np.full(len(old_program.cost) + self.row_count, dropped)
        names[variables] = np.arange(len(variables))
        names[~rows] = ~np.arange(len(rows))
        positions = np.flatnonzero(names[old_basics] != dropped)

        cost = old_program.cost[variables]
        self._allocate(len(rows) + extra_rows, cost, old_program.upper[variables])
        _copy_submatrix(old_program.matrix, rows, variables, self.program.matrix)
        self.program.rhs[: len(rows)] = old_program.rhs[rows]
        self.tags = [self.tags[row] for row in rows.tolist()]

        new = self.basis
        slots = self.tight_count
        new.basics[: len(rows)] = names[old_basics[positions]]
        new.values[: len(rows)] = old.values[positions]
        new.tight_rows[:slots] = ~names[~old.tight_rows[:slots]]
        new.duals[:slots] = old.duals[:slots]
        _copy_submatrix(old.basis_inverse, np.arange(slots), positions, new.basis_inverse)
        new.x[:] = old.x[variables]
        new.directions[:] = old.directions[variables]
        new.reduced_costs[:] = old.reduced_costs[variables]


@lean_kernel
def _copy_submatrix(source: Floats, rows: Ints, columns: Ints, target: Floats) -> None:
    """Copy these rows and columns of `source` to the top left of `target`."""
    for row in range(len(rows)):
        source_row = source[rows[row]]
        target_row = target[row]
        for column in range(len(columns)):
            target_row[column] = source_row[np.uint64(columns[column])]
