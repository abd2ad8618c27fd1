"""Method `compact`, the baseline: one MIP on HiGHS, with a potential for each node and origin.

With x[j] = 1 if choice j is bought, and a potential of 0 at the origin's own nodes:

    added[edge]     <= sum_j dose[j, edge] * x[j]
    potential[head] <= potential[tail] + given[edge] + added[edge]    for each open arc
    dose[pair]      <= potential[node]                                for each node of its end

So dose[pair] can reach its least dose, and no more. Under `worst`, pairs with equal losses may be
merged, since only the least of their doses counts. If one pair is left, the MIP maximises its dose,
as Israeli and Wood (2002) do. Otherwise it minimises losses that lie above tangents of exp(-dose).
Tangents never overrate a loss, so the MIP's bound is valid, and it is solved again with more until
they are exact at its plan.
"""

from __future__ import annotations

import contextlib
import math

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.incumbent import Incumbent
from stockade.solving.least_dose.game import LEAST_COST, MOST_DOSE, DoseGame, GameOutcome
from stockade.solving.least_dose.route_arrays import arrange
from stockade.solving.least_dose.routes import least_doses
from stockade.solving.least_dose.shortlist import MOST_ENTRIES, ChoiceSampler
from stockade.solving.memory import require_mip_memory
from stockade.solving.mip import Solution, solve_mip
from stockade.solving.program import Builder
from stockade.solving.run import OutOfTimeError, Run

_FIRST_TANGENTS = np.linspace(0, 6, 25)  # the doses at which every pair has one from the start
_TANGENT_DECIMALS = 10  # tangents at doses that agree this far are the same
_LEAST_SLOPE = 1e-8  # HiGHS would drop a smaller coefficient, and keep the tangent's constant
_TANGENT_FEASIBILITY = 1e-9  # HiGHS's tolerance, which must not let a loss slip below its tangents


def compact(game: DoseGame, run: Run, start: Ints | None = None) -> GameOutcome:
    """Solve the MIP within the run's limits. The plan is no worse than `start`, if that is lawful.

    With `run.export`, it writes the first MIP. One that would not fit in memory is an `InputError`.
    It takes no game in which a sensor may fail.
    """
    assert game.fallible is None
    incumbent: Incumbent[Ints] = Incumbent(run)
    for plan in (np.empty(0, np.int64), start):
        if plan is not None and game.allows(plan):
            incumbent.offer(plan, game.value(plan))
    incumbent.raise_bound(game.pairs.floor)
    nodes = 0
    with contextlib.suppress(OutOfTimeError):
        mip = _PotentialMip(game, run, incumbent)
        while not incumbent.finished or run.export:
            solution = mip.solve(run)
            nodes += solution.nodes
            run = run.step()  # which exports nothing
            if solution.status != "solved" or not mip.refine():
                break
    assert incumbent.plan is not None
    return GameOutcome(incumbent.plan, incumbent.bound, {"nodes": nodes})


class _PotentialMip:
    """The MIP, which passes its plans and bounds to the incumbent as it finds them."""

    def __init__(self, game: DoseGame, run: Run, incumbent: Incumbent[Ints]) -> None:
        self._game = game
        self._incumbent = incumbent
        self._pairs, self._network = arrange(game.graph, game.pairs, game.given_doses)
        self._one_pair = len(self._pairs) == 1
        self._require_memory()

        self._builder = Builder(run)
        self._bought = self._builder.variables(len(game.costs), integer=True)
        self._doses = self._add_potentials(self._add_sensors(run))
        self._tangents: set[tuple[int, float]] = set()  # (pair, dose)
        self._last_values: Floats | None = None  # the latest solution that was scored
        self._last_doses = np.zeros(len(self._pairs))  # by pair: its true dose in that solution
        if not self._one_pair:
            self._scale = incumbent.value or 1.0  # the unit of the loss variables
            count = 1 if self._pairs.worst else len(self._pairs)
            self._losses = self._builder.variables(count, cost=self._scale, upper=np.inf)
            for dose in (*_FIRST_TANGENTS, MOST_DOSE):
                self._add_tangents(np.full(len(self._pairs), dose))

    def solve(self, run: Run) -> Solution:
        """Solve the MIP as it stands to half of the run's gap, or until the true gap is closed."""
        if self._one_pair:  # an absolute gap in the dose is a relative one in exp(-dose)
            options = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.5 * math.log1p(run.gap)}
            if self._game.upgrades:  # or a millionth of one would half shut an edge
                options["mip_feasibility_tolerance"] = _TANGENT_FEASIBILITY
        else:
            options = {
                "mip_rel_gap": 0.5 * run.gap,
                "mip_feasibility_tolerance": _TANGENT_FEASIBILITY,
            }
        program = self._builder.build(maximise=self._one_pair)
        solution = solve_mip(program, run, watch=self._record, options=options)
        self._record(solution)
        return solution

    def refine(self) -> bool:
        """Make the tangents exact at the last plan. False if they already were."""
        return not self._one_pair and self._add_tangents(self._last_doses)

    def _record(self, solution: Solution) -> bool:
        """Score any new plan exactly, take any bound, and return whether the gap is closed."""
        game = self._game
        if solution.values is not None and solution.values is not self._last_values:
            self._last_values = solution.values
            plan = np.flatnonzero(solution.values[self._bought] > 0.5)
            edge_doses = game.given_doses + game.dose(plan)
            self._last_doses = least_doses(self._network.graph, self._pairs, edge_doses)
            if game.allows(plan):
                self._incumbent.offer(plan, self._pairs.value(self._last_doses))
        if (bound := solution.bound) is not None:
            self._incumbent.raise_bound(self._pairs.value(bound) if self._one_pair else bound)
        return self._incumbent.closed

    def _require_memory(self) -> None:
        """Refuse a MIP that would not fit, judging the dose matrix from a sample of it."""
        game = self._game
        choices = len(game.costs)
        edges = len(game.given_doses)
        origins = len(self._network.origin_nodes)
        arc_rows = origins * len(self._network.out.heads)
        dose_entries = int(choices * MOST_ENTRIES / ChoiceSampler(game).capacity)
        require_mip_memory(
            "compact",
            variables=choices + edges + origins * game.graph.nodes,
            rows=edges + arc_rows,
            nonzeros=dose_entries + 3 * arc_rows,
        )

    def _add_sensors(self, run: Run) -> Ints:
        """Add the budget and the sites' rows. Returns a variable for each edge's added dose."""
        game = self._game
        builder = self._builder
        unit = game.costs.max(initial=LEAST_COST)
        builder.rows(0, self._bought, game.costs / unit, count=1, upper=game.spendable / unit)
        sites, site_of = np.unique(game.sites, return_inverse=True)
        if len(sites) < len(site_of):
            builder.rows(site_of, self._bought, count=len(sites), upper=1)
        doses = game.doses.block(None, None, run)
        edges = len(game.given_doses)
        added = builder.variables(edges, upper=np.inf)
        builder.rows(
            row=np.append(np.arange(edges), doses.indices),
            variable=np.append(added, self._bought.repeat(np.diff(doses.starts))),
            value=np.append(np.ones(edges), -np.minimum(doses.values, MOST_DOSE)),
            count=edges,
            upper=0,
        )
        return added

    def _add_potentials(self, added: Ints) -> Ints:
        """Add each origin's potentials and their rows. Returns a variable for each pair's dose."""
        builder = self._builder
        network = self._network
        arcs = network.out
        nodes = network.graph.nodes
        is_open = network.given_doses[arcs.edges] < math.inf
        tails = np.repeat(np.arange(nodes), np.diff(arcs.starts))[is_open]
        heads = arcs.heads[is_open]
        edges = arcs.edges[is_open]
        cost = 1.0 if self._one_pair else 0.0
        doses = builder.variables(len(self._pairs), cost=cost, upper=MOST_DOSE)
        for node_span, pair_span in zip(network.origin_nodes, network.origin_pairs, strict=True):
            upper = np.full(nodes, MOST_DOSE)
            upper[network.terminals[slice(*node_span)]] = 0
            potentials = builder.variables(nodes, upper=upper)
            terms = [(1, potentials[heads]), (-1, potentials[tails]), (-1, added[edges])]
            builder.sums(terms, upper=network.given_doses[edges])
            for pair in range(*pair_span):
                ends = potentials[network.terminals[slice(*network.destination_nodes[pair])]]
                builder.sums([(1, np.full(len(ends), doses[pair])), (-1, ends)], upper=0)
        return doses

    def _add_tangents(self, doses: Floats) -> bool:
        """Add the tangent of each pair's loss at doses[pair]. False if all were there already."""
        pairs = self._pairs
        doses = np.minimum(doses, MOST_DOSE)
        new = set(enumerate(doses.round(_TANGENT_DECIMALS).tolist())) - self._tangents
        self._tangents |= new
        which = np.array(sorted(pair for pair, _ in new), np.int64)
        slopes = pairs.stakes[which] * np.exp(-doses[which]) / self._scale
        slopes[slopes < _LEAST_SLOPE] = 0
        losses = self._losses[np.zeros_like(which) if pairs.worst else which]
        lower = pairs.unavoidable[which] / self._scale + slopes * (1 + doses[which])
        self._builder.sums([(1, losses), (slopes, self._doses[which])], lower=lower)
        return len(which) > 0
