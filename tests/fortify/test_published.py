"""The published methods against a brute force that shares no code with them."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

import stockade
from stockade.models.fortify.core.instance import prepare
from stockade.models.fortify.published import patterns
from stockade.solving.run import Run

pytestmark = pytest.mark.xdist_group("fortify")

FIXED = ["imf", "mcpc", "rmcp", "mcp"]
UNCERTAIN = ["bilevel", "bilevel-search", "s-mcp", "rs-mcp"]
HEURISTICS = ["greedy", "interval", "heur1", "heur2"]


class Case:
    """Points on a small lattice, so that distances tie; `variant` adds one awkward feature."""

    def __init__(self, seed, losses, variant="plain", facilities=7, protect=2):
        rng = np.random.default_rng(seed)
        points, sites = rng.integers(0, 12, (14, 2)), rng.integers(0, 12, (facilities, 2))
        self.distance = np.hypot(*(points[:, None] - sites[None]).transpose(2, 0, 1))
        self.weight, self.odds = rng.integers(0, 5, 14) * 1e5, losses
        self.cost, self.budget, self.rule = np.ones(facilities), protect, [""] * facilities
        self.keys = {"protect": protect}
        if variant == "budget":
            self.cost, self.budget = rng.integers(1, 6, facilities) * 0.1, 0.5
            self.keys = {"budget": self.budget}
        if variant == "rules":
            self.rule[:3] = "protected", "unprotectable", "unprotectable"
        if variant in ("lifeline", "unserved"):
            self.distance[0, 2:], self.weight[0] = np.inf, 1e5
        if variant == "unserved":
            self.keys["unserved_distance"] = 40

    @property
    def problem(self):
        ids, (point, site) = range(len(self.cost)), np.indices(self.distance.shape).reshape(2, -1)
        return stockade.fortify.Problem(
            demand=pd.DataFrame({"id": range(14), "weight": self.weight}),
            facilities=pd.DataFrame({"id": ids, "cost": self.cost, "rule": self.rule}),
            distances=pd.DataFrame(
                {"demand": point, "facility": site, "distance": self.distance.ravel()}
            ),
            losses=self.odds,
            **self.keys,
        )

    def loss_cost(self, lost):
        nearest = np.delete(self.distance, lost, axis=1).min(axis=1)
        nearest = np.minimum(nearest, self.keys.get("unserved_distance", np.inf))
        return nearest[self.weight > 0] @ self.weight[self.weight > 0]

    def optimum(self, most=4):
        at_risk = [site for site, rule in enumerate(self.rule) if rule != "protected"]
        losses = {
            count: [
                (set(lost), self.loss_cost(lost)) for lost in itertools.combinations(at_risk, count)
            ]
            for count in self.odds
            if count
        } | {0: [(set(), self.loss_cost([]))]}
        free = [site for site, rule in enumerate(self.rule) if not rule]
        return min(
            sum(
                chance * max(cost for lost, cost in losses[count] if lost.isdisjoint(plan))
                for count, chance in self.odds.items()
            )
            for size in range(most + 1)
            for plan in itertools.combinations(free, size)
            if self.cost[list(plan)].sum() <= self.budget + 1e-9
        )


def check(case, methods):
    best, bare, problem = case.optimum(), case.optimum(most=0), case.problem
    for method in methods:
        result = stockade.solve(problem, method=method, threads=1)
        if method not in HEURISTICS:
            assert (result.status, result.objective) == ("optimal", pytest.approx(best)), method
        elif result.objective is not None:
            assert result.objective >= best * (1 - 1e-9), method
            # Each protects against the worst loss first, so it wins some of what can be won.
            assert result.objective <= max(
                best * (1 + 1e-9), bare - 0.25 * (bare - best) if bare < math.inf else bare
            ), method
            assert (result.bound or 0) <= best * (1 + 1e-9), method
        else:  # only a cut-off that it failed to prevent leaves a heuristic without a plan
            assert np.isinf(case.distance).any()


@pytest.mark.parametrize("variant", ["plain", "budget", "rules", "lifeline", "unserved"])
@pytest.mark.parametrize("seed", range(3))
def test_methods_agree_with_brute_force(seed, variant):
    check(Case(seed, {1 + seed: 1.0}, variant), FIXED + UNCERTAIN + HEURISTICS)
    check(Case(seed, {0: 0.1, 1: 0.3, 3: 0.6}, variant), [*UNCERTAIN, "heur1", "heur2"])


@pytest.mark.parametrize(("protect", "losses"), [(0, 2), (2, 0), (4, 3)])
def test_nothing_protected_nothing_lost_and_nothing_to_spare(protect, losses):
    check(Case(5, {losses: 1.0}, protect=protect), FIXED + UNCERTAIN + HEURISTICS)


def test_heur1_can_miss_the_optimum_and_is_then_not_called_optimal():
    case = Case(48, {1: 0.5, 2: 0.3, 3: 0.2}, facilities=8, protect=3)
    result = stockade.solve(case.problem, method="heur1")
    assert result.bound <= case.optimum() < result.objective * (1 - 1e-4)
    assert (result.status, result.stopped_by) == ("feasible", "heuristic")


def test_patterns_are_complete_priced_and_sorted_across_calls_and_bands(monkeypatch):
    monkeypatch.setattr(patterns, "_SORTED_AT_ONCE", 7)
    case = Case(1, {3: 1.0}, "lifeline", facilities=9)
    listed = patterns.list_patterns(prepare(case.problem, Run()).whole(Run()), 3, Run())
    assert sorted(map(tuple, listed.members.tolist())) == list(itertools.combinations(range(9), 3))
    assert listed.cost == pytest.approx([case.loss_cost(lost) for lost in listed.members])
    assert listed.cost.tolist() == sorted(listed.cost, reverse=True)


def test_statistics_are_those_that_the_papers_tabulate():
    problem = Case(2, {4: 1.0}, facilities=14, protect=4).problem
    found = stockade.solve(problem, method="rmcp").details["statistics"]
    assert found["patterns"] == math.comb(14, 4)
    assert found["greedy_covered"] <= found["L"] <= found["covered"] < found["U"]
    assert 5 <= found["iterations"] <= 7
    assert found["reduced_model"]["variables"] == 14 + found["U"] - found["L"]
    uncertain = problem.replace(losses={"up_to": 4, "shape": "increasing"})
    result = stockade.solve(uncertain, method="rs-mcp")
    found = result.details["statistics"]
    assert found["lower_bound"] <= result.objective <= found["upper_bound"] * (1 + 1e-12)
    assert found["reduced_model"]["rows"] < found["model"]["rows"] / 2


@pytest.mark.parametrize(
    ("method", "changes", "named"),
    [
        ("rmcp", {"losses": {1: 0.5, 2: 0.5}}, "one fixed number"),
        ("s-mcp", {"losses": {1: 0.5, 2: 0.5}, "tail": 0.7}, "tail"),
        ("bilevel", {"max_increase": 9.0}, "max_increase"),
        ("greedy", {"protect": 6}, r"6 \+ 2 is more than 7"),
        ("imf", {"unserved_distance": 0.5}, "unserved_distance"),
    ],
)
def test_option_that_a_method_cannot_take_is_refused(method, changes, named):
    problem = Case(0, {2: 1.0}, "unserved").problem.replace(changes)
    with pytest.raises(stockade.InputError, match=named):
        stockade.solve(problem, method=method)


@pytest.mark.parametrize("method", [*FIXED, *HEURISTICS, "s-mcp", "rs-mcp"])
def test_model_too_large_for_memory_is_refused_with_its_size(method):
    with pytest.raises(stockade.InputError, match=r"GB for .*[\d,]{15,}"):
        stockade.solve(Case(0, {12: 1.0}, facilities=90).problem, method=method)


@pytest.mark.parametrize("method", ["imf", "mcp"])
def test_exported_model_has_the_same_optimum(method, tmp_path):
    import highspy

    case = Case(1, {2: 1.0})
    stockade.solve(case.problem, method=method, export=tmp_path / "model.mps")
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(tmp_path / "model.mps"))
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(case.optimum(), rel=1e-4)


@pytest.mark.parametrize("method", ["imf", "mcp"])
def test_no_proof_is_claimed_where_costs_outrun_the_solvers_tolerances(method):
    case = Case(1, {2: 1.0}, "unserved")
    case.keys["unserved_distance"] = 1e12
    result = stockade.solve(case.problem, method=method)
    assert result.bound == pytest.approx(case.loss_cost([]))
    assert "too much for this method" in result.warnings[0]
