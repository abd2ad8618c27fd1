"""Each kernel's own promise, which an optimum that happens to be right would not show."""

import numpy as np
import pytest
from hypothesis import given, settings

from stockade.models.fortify import travel
from stockade.models.fortify.instance import prepare
from stockade.models.fortify.problem import Problem
from stockade.models.fortify.search import terms
from stockade.models.fortify.search.auto import search
from stockade.models.fortify.search.explorer import Explorer
from stockade.models.fortify.search.worst import LossSearch
from stockade.schema.errors import InputError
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
    sets = np.split(task.terms.members, task.terms.starts[1:-1])
    rounding = 1e-12 * case.losses()[0][0] + 1e-12 * task.base
    for cost, lost in case.losses():
        due = [
            extra for extra, one in zip(task.terms.extra, sets, strict=False) if lost >= set(one)
        ]
        assert task.base + sum(due) == pytest.approx(cost, abs=rounding)


@pytest.mark.parametrize("seed", range(4))
def test_a_paused_loss_search_brackets_the_worst_loss(seed):
    case = scattered(seed, 40, 13, protect=0, losses=5)
    task, protected = task_of(case), np.arange(13) == seed
    worst, pauses = case.worst([seed], 5), 0
    losses = LossSearch(task.terms, task.base, protected, 5)
    while not losses.proved:
        losses.advance(300)
        pauses += 1
        assert losses.cost == pytest.approx(case.cost(losses.lost))
        assert losses.ceiling >= worst * (1 - 1e-12)
    assert pauses > 2
    assert losses.cost == losses.ceiling == pytest.approx(worst)


@pytest.mark.parametrize("losses", [4, {2: 0.5, 4: 0.5}])
def test_every_threat_is_true_of_every_plan_that_misses_it(monkeypatch, losses):
    case = scattered(2, 50, 14, protect=4, losses=losses)
    pools, begin = [], Explorer.begin
    monkeypatch.setattr(Explorer, "begin", lambda e, *args: (pools.append(e.pool), begin(e, *args)))
    task = task_of(case)
    search(task, Run())
    pool, risks = pools[-1], {plan: case.risk(plan) for plan in case.plans()}
    assert pool.size[0] > 10
    assert (pool.parts < 1).any() == (losses == 4)
    for members, parts, cost in zip(
        pool.members[: pool.size[0]], pool.parts, pool.cost, strict=False
    ):
        part = dict(zip(members.tolist(), parts.tolist(), strict=True))
        least = min(risk for plan, risk in risks.items() if sum(part.get(j, 0) for j in plan) < 1)
        assert least >= (task.base + cost) * (1 - 1e-9)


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
    assert np.array_equal(indexed.nearest, plain.nearest)
    assert np.allclose(indexed.distances, np.sort(plain.distance_matrix(Run()))[:, :4])


def test_too_many_terms_are_refused_with_their_number(monkeypatch):
    monkeypatch.setattr(terms, "MOST_MEMBERS", 20)
    with pytest.raises(InputError, match=r"losses.*distinct entries; the limit is 20"):
        task_of(scattered(0, 40, 13, protect=0, losses=5))
