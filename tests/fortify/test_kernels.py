"""Each kernel's own promise, which an optimum that happens to be right would not show."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

from stockade.models.fortify.core import terms, travel
from stockade.models.fortify.core.instance import prepare
from stockade.models.fortify.core.worst import LossSearch
from stockade.models.fortify.problem import Problem
from stockade.models.fortify.search.auto import search
from stockade.models.fortify.search.decomposition import relax
from stockade.models.fortify.search.pool import empty_pool, store
from stockade.models.fortify.search.regions import divide
from stockade.models.fortify.search.simplex import new_lp, optimise, safe_bound
from stockade.models.fortify.search.worker import TreeWorker
from stockade.schema.errors import InputError
from stockade.solving.kernels import lean_kernel
from stockade.solving.run import Run
from tests.fortify.brute import cases, scattered

pytestmark = pytest.mark.xdist_group("fortify")


def task_of(case):
    return prepare(case.problem(), Run()).whole(Run()).task


@settings(max_examples=40)
@given(cases())
def test_terms_add_up_to_the_cost_of_every_loss(case):
    case.keys.setdefault("unserved_distance", 20)
    task = task_of(case)
    sets = np.split(task.oracle.terms.members, task.oracle.terms.starts[1:-1])
    rounding = 1e-12 * case.losses()[0][0] + 1e-12 * task.base
    for cost, lost in case.losses():
        due = [
            extra
            for extra, one in zip(task.oracle.terms.extra, sets, strict=False)
            if lost >= set(one)
        ]
        assert task.base + sum(due) == pytest.approx(cost, abs=rounding)


@pytest.mark.parametrize("seed", range(4))
def test_a_paused_loss_search_brackets_the_worst_loss(seed):
    case = scattered(seed, 40, 13, protect=0, losses=5)
    task, protected = task_of(case), np.arange(13) == seed
    worst, pauses = case.worst([seed], 5), 0
    losses = LossSearch(task.oracle.terms, task.base, protected, 5)
    while not losses.proved:
        losses.advance(300)
        pauses += 1
        assert losses.cost == pytest.approx(case.cost(losses.lost))
        assert losses.ceiling >= worst * (1 - 1e-12)
    assert pauses > 2
    assert losses.cost == losses.ceiling == pytest.approx(worst)


@pytest.mark.parametrize("losses", [4, {2: 0.5, 4: 0.5}])
def test_every_cut_is_true_of_every_plan_that_misses_it(monkeypatch, losses):
    case = scattered(2, 50, 14, protect=4, losses=losses)
    pools, begin = [], TreeWorker.begin
    monkeypatch.setattr(
        TreeWorker, "begin", lambda e, *args: (pools.append(e.pool), begin(e, *args))
    )
    task = task_of(case)
    search(task, Run())
    pool, risks = pools[-1], {plan: case.risk(plan) for plan in case.plans()}
    assert pool.size[0] > 10
    assert (pool.coefficients < 1).any() == (losses == 4)
    for members, parts, cost in zip(
        pool.members[: pool.size[0]], pool.coefficients, pool.cost, strict=False
    ):
        part = dict(zip(members.tolist(), parts.tolist(), strict=True))
        least = min(risk for plan, risk in risks.items() if sum(part.get(j, 0) for j in plan) < 1)
        assert least >= (task.base + cost) * (1 - 1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_the_simplex_method_agrees_with_highs_as_bounds_change(seed):
    rng, size = np.random.default_rng(seed), 25
    costs, pool = np.append(rng.uniform(0.5, 2, size - 1), 50), empty_pool(size, size, 0)
    lp = new_lp(costs, rng)
    rows = rng.choice([0, 0.3, 0.5, 1], (60, size), p=[0.7, 0.1, 0.1, 0.1])
    rows[:, -1] = 1  # so that banning others leaves a solution
    for row in rows:
        store(pool, row, np.zeros(0, np.uint16), 1.0, lp.nonbasic, 0)
    for _ in range(5):
        lp.lower[:], lp.upper[:-1] = rng.random(size) < 0.1, rng.random(size - 1) < 0.8
        lp.lower[-1] = 0
        np.maximum(lp.lower, lp.upper, out=lp.upper)
        least = linprog(costs, -rows, -np.ones(60), bounds=np.c_[lp.lower, lp.upper]).fun
        assert least * (1 - 1e-3) <= solve_lp(lp, pool) <= least * (1 + 1e-6)


@lean_kernel
def solve_lp(lp, pool):
    return safe_bound(lp, pool) if optimise(lp, pool, np.inf, 0) else np.nan


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("goal", [{"protect": 3}, {"budget": 3.3}])
def test_regions_solved_apart_bound_the_optimum_closely(seed, goal):
    case = scattered(seed, 50, 12, losses=5, **goal)
    case.costs = (
        list(np.random.default_rng(seed).uniform(0.7, 1.3, 12)) if "budget" in goal else None
    )
    case.rules = {0: "protected", 1: "unprotectable"}
    task, bounds = task_of(case), []
    best, terms = case.optimum() - task.base, task.oracle.terms
    for most, target in product((2, 3, 4, 6, 12), (0.9, 1.5)):
        regions = divide(terms, terms.extra, most)
        assert sorted(np.concatenate(regions)) == list(case.facilities)
        assert max(map(len, regions)) <= most
        bounds.append(relax(task, regions, target * best, np.random.default_rng(most), Run())[0])
    assert 0.75 * best < max(bounds) <= best * (1 + 1e-9)


@pytest.mark.parametrize("axes", [("x", "y"), ("lon", "lat")])
def test_the_spatial_index_finds_the_same_distances_as_all_pairs(monkeypatch, axes):
    places = np.random.default_rng(0).uniform((-180, -85), (180, 85), (80, 2))
    rows = [
        {"id": i, "weight": 1, **dict(zip(axes, at, strict=True))} for i, at in enumerate(places)
    ]
    problem = Problem(demand=rows, facilities=rows[:20], protect=1, losses=3)
    plain = prepare(problem, Run()).whole(Run())
    monkeypatch.setattr(travel, "_PAIRS_WORTH_A_TREE", 0)
    monkeypatch.setattr(travel, "_PAIRS_AT_ONCE", 100)
    indexed = prepare(problem, Run()).whole(Run())
    assert np.array_equal(indexed.service.nearest, plain.service.nearest)
    assert np.allclose(
        indexed.service.distances, np.sort(plain.travel.full_matrix(plain.sites, Run()))[:, :4]
    )


def test_too_many_terms_are_refused_with_their_number(monkeypatch):
    monkeypatch.setattr(terms, "MOST_MEMBERS", 20)
    with pytest.raises(InputError, match=r"losses.*distinct entries; the limit is 20"):
        task_of(scattered(0, 40, 13, protect=0, losses=5))
