"""`auto` is held to brute force, and its bounds to the right side of the optimum."""

import math
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stockade
from stockade.models.contract import Method, Outcome
from stockade.models.fortify import methods
from stockade.models.fortify.core.worst import LossSearch
from stockade.models.fortify.search import auto, parallel
from tests.fortify.brute import assert_solved, cases, plan_of, scattered

pytestmark = pytest.mark.xdist_group("fortify")


@pytest.mark.parametrize("uncertain", [False, True])
@pytest.mark.parametrize("goal", ["protect", "budget", "max_increase"])
@settings(max_examples=60)
@given(data=st.data())
def test_awkward_scenarios_agree_with_brute_force(goal, uncertain, data):
    assert_solved(data.draw(cases(goal, uncertain)))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("losses", [5, {"up_to": 4, "shape": "increasing"}])
def test_trees_that_branch_agree_with_brute_force(seed, losses):
    assert_solved(scattered(seed, 60, 15, protect=4, losses=losses))


@pytest.mark.parametrize(("protect", "losses"), [(2, 2), (0, 2), (69, 2)])
def test_more_facilities_than_bits_in_a_word(protect, losses):
    case = scattered(1, 50, 70, protect=protect, losses=losses)
    result = stockade.solve(case.problem(), threads=1)
    alone = min(case.cost([j]) for j in case.facilities)
    assert result.objective == pytest.approx(alone if protect == 69 else case.optimum())
    assert result.status == "optimal"


@pytest.fixture
def tiny_rounds(monkeypatch):
    """Small instances then pause, share subtrees and misjudge plans, as large ones do."""
    monkeypatch.setattr(parallel, "SLICE", 2_000)
    monkeypatch.setattr(parallel, "_GLANCE", 0)
    monkeypatch.setattr(auto, "SLICE", 0)
    monkeypatch.setattr(auto, "ROUND", 20_000)
    monkeypatch.setattr(auto, "_ROUNDS_PER_PROBE", 2)
    monkeypatch.setattr(auto, "_FIRST_IMPROVEMENT", 4)


@pytest.mark.usefixtures("tiny_rounds")
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    "keys",
    [
        {"protect": 4, "losses": 4},
        {"protect": 3, "losses": {1: 0.5, 4: 0.5}},
        {"max_increase": 0.15, "losses": 3},
    ],
)
def test_every_bound_on_the_way_is_valid(keys, threads):
    case = scattered(7, 40, 13, **keys)
    best, seen = case.optimum(), []
    result = stockade.solve(case.problem(), threads=threads, progress=seen.append)
    steps = [step for step in seen if step.stage == "solving"]
    assert result.objective == pytest.approx(best)
    assert steps
    assert all(step.bound <= best * (1 + 1e-9) for step in steps)
    assert all(step.objective >= best * (1 - 1e-9) for step in steps if step.objective)


def test_threads_reach_the_same_optimum_and_one_thread_repeats_itself():
    problem = scattered(3, 150, 50, protect=10, losses=7).problem()
    first, again, shared = (stockade.solve(problem, threads=n) for n in (1, 1, 3))
    assert (first.plan, first.details["nodes"]) == (again.plan, again.details["nodes"])
    assert first.details["nodes"] > 10
    assert shared.objective == pytest.approx(first.objective, rel=1e-9)


@settings(max_examples=40)
@given(cases(uncertain=True))
def test_no_time_still_gives_a_plan_and_a_valid_bound(case):
    case.keys["unserved_distance"] = 50
    result = stockade.solve(case.problem(), time_limit=0)
    assert result.bound <= case.optimum() * (1 + 1e-9)
    assert result.objective >= case.risk(plan_of(result)) * (1 - 1e-9)


def test_a_loose_gap_stops_early_with_a_valid_bound():
    problem = scattered(3, 150, 50, protect=10, losses=7).problem()
    best, loose = (stockade.solve(problem, gap=gap, threads=1) for gap in (1e-6, 0.1))
    assert loose.stopped_by == "gap"
    assert loose.bound <= best.objective <= loose.objective <= loose.bound / 0.9
    assert loose.details["nodes"] < best.details["nodes"]


def test_an_unproved_worst_loss_is_never_understated():
    case = scattered(0, 200, 100, protect=3, losses=30)
    case.distances = np.random.default_rng(0).random(case.distances.shape)  # no geography to help
    result = stockade.solve(case.problem(), time_limit=0)
    (worst,) = result.details["worst_losses"]
    assert not worst["proved"]
    assert not result.details["cost_proved"]
    assert worst["cost"] == pytest.approx(case.cost(map(int, worst["lost"])))
    assert result.objective == worst["upper_bound"] > worst["cost"]
    assert "at most" in result.view["headline"]
    assert (result.status, result.baseline) == ("feasible", None)


def test_a_search_that_misjudges_its_plan_does_not_mislead_evaluate(monkeypatch):
    def credulous(instance, run, start):
        outcome = methods.auto(instance, run, start)
        for search in loss_searches:
            search.lost, search.proved = search.lost[:0], True
        return Outcome(outcome.plan)

    loss_searches, begin = [], LossSearch.__init__
    monkeypatch.setattr(
        LossSearch, "__init__", lambda s, *a: loss_searches.append(s) or begin(s, *a)
    )
    monkeypatch.setitem(methods.METHODS, "auto", Method(partial(methods._solve, Method(credulous))))
    case = scattered(0, 40, 11, protect=3, losses=3)
    assert stockade.solve(case.problem()).objective == pytest.approx(case.optimum())


def test_cutoffs_that_a_greedy_choice_cannot_prevent_are_still_prevented():
    # Facility 0 reaches the most points, yet only 1 and 2 together hold every lifeline.
    reach = [(0, 1), (0, 1, 3), (0, 2), (0, 2, 4), (1, 3), (2, 4)]
    case = scattered(0, 6, 5, protect=2, losses=3)
    for point, facilities in enumerate(reach):
        case.distances[point, np.setdiff1d(range(5), facilities)] = math.inf
    assert plan_of(stockade.solve(case.problem(), time_limit=0)) == [1, 2]
