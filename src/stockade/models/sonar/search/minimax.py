"""The Lagrangian bound for risk with an intruder, whose duals are raised by a quasi-Newton method.

The bound is that of `lagrangian.py`, with the cells' side of `thresholds.py`. Its duals are few,
but badly scaled: a whole lane's must rise together before its threshold moves. Gradient steps
crawl along such a ridge, and L-BFGS-B learns it. As ever, the duals only steer: the bound that is
claimed is measured at them afresh, over all the options and with no smoothing.
"""

from __future__ import annotations

import contextlib
import math
from typing import NamedTuple, Self

import numpy as np

from stockade.models.sonar.core.placing.options import PoseOptions, narrowed
from stockade.models.sonar.core.placing.routes import RouteScratch, scratch_for
from stockade.models.sonar.search.lagrangian import LagrangianRelaxation
from stockade.models.sonar.search.pricing import spread_units, value_routes
from stockade.models.sonar.search.soft_routes import soft_routes
from stockade.models.sonar.search.thresholds import ThresholdDuals
from stockade.schema.arrays import Bools, Floats
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.tolerances import FEASIBILITY

_MEMORY = 12  # steps, from which the curvature is estimated
_DUAL_UNIT = 3.0  # temperatures: the length of the first step
# An option sits out an ascent if it is behind its type's best by both of these.
_WORKING_MARGIN = 0.6  # of what the best route earns in a period
_LEAST_WORKING_MARGIN = 17  # temperatures
_FEW_OPTIONS = 2000  # with fewer, none sits out
_MOST_ATTEMPTS = 3  # at one ascent, each with more options


class Workspace(NamedTuple):
    """The arrays that a relaxation overwrites as it works. Each thread needs its own."""

    scratch: RouteScratch
    through: Floats
    price: Floats
    load: Floats


class MinimaxRelaxation(LagrangianRelaxation):
    """The relaxation at the root, or at a node of `threshold_tree.py`."""

    cells: ThresholdDuals

    def ascend(self, temperature: float, steps: int, run: Run) -> None:
        """Move the duals by about so many evaluations, unless the run stops first.

        Only the promising options take part. The true bound is never below the softened one, unless
        the duals have come to favour an option that sat out. The ascent is then made again with it.
        """
        if not len(self._mixes) or not len(self.duals):
            return
        start = self.duals
        margin = max(_WORKING_MARGIN * self.unit_value, _LEAST_WORKING_MARGIN * temperature)
        taking_part = np.full(len(self.options.pose), len(self.options.pose) < _FEW_OPTIONS)
        with contextlib.suppress(OutOfTimeError):
            for _ in range(_MOST_ATTEMPTS):
                taking_part |= self.promising(margin)
                self.duals, level = self._climb(start, taking_part, temperature, steps, run)
                self._measure()
                if self._by_mix.min() >= level - FEASIBILITY * abs(level) or taking_part.all():
                    return

    def _climb(
        self, start: Floats, taking_part: Bools, temperature: float, steps: int, run: Run
    ) -> tuple[Floats, float]:
        """Better duals for the softened bound over some of the options, and that bound."""
        from scipy.optimize import Bounds, minimize

        working = narrowed(self.options, taking_part)
        unit = _DUAL_UNIT * temperature
        gradient = np.empty_like(start)

        def descent(scaled: Floats) -> tuple[float, Floats]:
            if run.stopped:
                raise OutOfTimeError
            level = self._soft_bound(working, unit * scaled, temperature, gradient)
            return -level / unit, -gradient

        found = minimize(
            descent,
            start / unit,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(0, self.cells.upper / unit),
            options={"maxfun": steps, "maxcor": _MEMORY, "ftol": 0, "gtol": 0},
        )
        if not np.isfinite(found.x).all():
            return start, -math.inf
        return self._project(unit * found.x), -unit * found.fun

    def new_workspace(self) -> Workspace:
        """Room for this relaxation, or for any node below it."""
        return Workspace(
            scratch=scratch_for(self.task, self.options),
            through=np.empty(len(self.options.pose)),
            price=np.zeros_like(self.cells.price),
            load=np.zeros_like(self.cells.price),
        )

    def working_in(self, workspace: Workspace) -> Self:
        """A copy that writes to no array but those of the workspace, as do its children."""
        node = self.fork()
        node._scratch = workspace.scratch
        node._through = workspace.through
        node.cells = self.cells.writing_to(workspace.price, workspace.load)
        return node

    def park(self) -> None:
        """Free what is held by option. Until it is measured again, it can only branch."""
        self._by_option = np.empty(0)
        self._behind = np.empty(0)

    def share_above(self, cutoff: float) -> float:
        """The share of the options that `drop_by_reduced_cost` would drop."""
        return np.count_nonzero(self._by_option >= cutoff) / max(1, len(self._by_option))

    def _route_values(
        self, options: PoseOptions, duals: Floats, temperatures: Floats, through: Floats
    ) -> Floats:
        """By type, as in the base class. A static type meets one period with the prices of all."""
        if self._limit.stopped:
            raise OutOfTimeError
        graph = self.task.graph
        scratch = self._scratch
        price = self.cells.price
        occupancy = self.cells.occupancy(duals)
        summed = price.sum(axis=0, keepdims=True)
        values = np.full(len(temperatures), math.nan)
        for kind, temperature in enumerate(temperatures.tolist()):
            roams = graph.roams[kind]
            if roams and temperature and len(through):
                values[kind] = soft_routes(
                    graph, options, scratch, price, kind, temperature, through
                )
            if math.isnan(values[kind]):
                own = price if roams else summed
                values[kind] = value_routes(
                    graph, options, scratch, own, occupancy, kind, temperature, through
                )
        return values

    def _spread_units(self, options: PoseOptions, gradient: Floats) -> None:
        """Add the soft plan's hearings to the load: the static units' once for all the periods."""
        graph = self.task.graph
        plan = self._soft_plan
        load = self.cells.load
        standing = self.cells.occupancy_gradient(gradient)
        static = plan._replace(units=plan.units * ~graph.roams)
        spread_units(graph, options, self._through, static, load[:1], standing)
        load[1:] = load[0]
        roaming = plan._replace(units=plan.units * graph.roams)
        spread_units(graph, options, self._through, roaming, load, standing)
