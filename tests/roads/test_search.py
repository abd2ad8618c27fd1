"""Each part of `auto` against brute force, on towns that it would otherwise only enumerate."""

import random

import numpy as np
import pytest

import stockade
from stockade.models.roads.core.design import build_design
from stockade.models.roads.core.gates import useful_works
from stockade.models.roads.core.instance import prepare
from stockade.models.roads.core.repairs import Repairs
from stockade.models.roads.core.shortcuts import with_shortcuts
from stockade.models.roads.evaluate import impact
from stockade.models.roads.search.annealing import Annealer
from stockade.solving.incumbent import Incumbent
from stockade.solving.run import Run
from tests.roads import soak
from tests.roads.brute import Town
from tests.soak.trial import check_scenario, draw

pytestmark = pytest.mark.xdist_group("roads")


def designs(seeds):
    for seed in seeds:
        case = draw("roads", seed)
        if case.optimum is not None:
            instance = prepare(stockade.roads.Problem(**case.keys), Run())
            design = build_design(instance, useful_works(instance), instance.fixed, Run())
            if len(design.offers.costs):
                yield case, instance, design


def test_branch_and_cut_proves_the_optimum_at_every_gap_and_stop(monkeypatch):
    monkeypatch.setattr("stockade.models.roads.search.enumeration._MOST_WORKS", 0)
    for seed in range(1000, 1030):
        check_scenario("roads", seed, draw("roads", seed))


def test_repaired_paths_give_the_loss_of_the_whole_network():
    """This holds the reductions too, since `impact` uses none."""
    rng = np.random.default_rng(0)
    for _, instance, design in designs(range(1100, 1130)):
        repairs = Repairs(design)
        value = repairs.reset(repairs.paths.chosen)
        for work in rng.integers(len(design.offers.costs), size=12):
            spend = repairs.spend
            value += repairs.switch(np.array([work])) + design.on_spend * (repairs.spend - spend)
            whole = impact(instance, design.plan(repairs.paths.chosen)).objective
            assert value == pytest.approx(whole, abs=1e-9)


def test_shortcuts_change_no_plans_loss():
    rng = np.random.default_rng(0)
    shortened = 0
    for _, instance, design in designs(range(1300, 1360)):
        short = with_shortcuts(design, Run())
        shortened += len(short.layers.nearest) < len(design.layers.nearest)
        for chosen in rng.random((6, len(design.offers.costs))) < 0.5:
            whole = impact(instance, design.plan(chosen)).objective
            assert Repairs(short).reset(chosen) == pytest.approx(whole, abs=1e-9)
    assert shortened > 5


def test_annealing_on_cores_keeps_the_search_exact(monkeypatch):
    """A core's value goes to the incumbent as it is, so a wrong one would prune the optimum."""
    cores = []

    def counted(*arguments):
        cores.append(arguments)
        return with_shortcuts(*arguments)

    monkeypatch.setattr("stockade.models.roads.search.enumeration._MOST_WORKS", 0)
    monkeypatch.setattr("stockade.models.roads.search.auto._MANY_ARCS", 0)
    monkeypatch.setattr("stockade.models.roads.search.auto._WORK_A_SLICE", 1000)
    monkeypatch.setattr("stockade.models.roads.search.auto.with_shortcuts", counted)
    for seed in range(1400, 1412):
        check_scenario("roads", seed, draw("roads", seed))
    assert cores


def test_annealing_alone_finds_the_optimum_of_small_towns():
    for case, _, design in designs(range(1200, 1220)):
        incumbent = Incumbent(Run())
        nothing = np.zeros(len(design.offers.costs), np.bool_)
        incumbent.offer(nothing, Repairs(design).reset(nothing))
        annealer = Annealer(design, incumbent, 0)
        for _ in range(30):
            annealer.advance()
        assert incumbent.value == pytest.approx(case.optimum, abs=1e-9)


@pytest.mark.parametrize("method", ["auto", "compact"])
def test_nothing_is_bought_that_gains_nothing(method):
    for seed in range(15):
        keys = soak.scenario(random.Random(seed), many=False) | {"budget": 100}
        town = Town(keys)
        result = stockade.solve(stockade.roads.Problem(**keys), method=method, threads=1)
        plan = [(row["option"], row["asset"]) for row in result.plan]
        for work in set(plan) - set(town.fixed):
            assert town.objective([one for one in plan if one != work]) > result.objective


def grid(side, **keys):
    """Streets that all flood, a station in one corner, and a home at each junction."""
    rng = random.Random(1)
    cells = [(x, y) for x in range(side) for y in range(side)]
    links = [
        {"id": f"{x}.{y}{way}", "from": f"{x}.{y}n", "to": f"{x + dx}.{y + dy}n"}
        | {"length": rng.uniform(1, 2), "km": rng.uniform(0.5, 1.5)}
        for x, y in cells
        for way, dx, dy in (("E", 1, 0), ("N", 0, 1))
        if max(x + dx, y + dy) < side
    ]
    return stockade.roads.Problem(
        network=links,
        demand=[
            {"id": k, "node": f"{x}.{y}n", "weight": rng.randint(0, 9)}
            for k, (x, y) in enumerate(cells)
        ],
        facilities=[{"id": "Station", "node": "0.0n"}],
        events=[{"id": "Flood", "probability": 0.1, "assets": [row["id"] for row in links]}],
        options=[{"id": "raise", "cost_per_km": 1}],
        budget=5,
        **keys,
    )


@pytest.mark.parametrize(("keys", "threads"), [({"within": 7}, 2), ({"unserved_distance": 12}, 1)])
def test_auto_agrees_with_the_mip_beyond_brute_force(keys, threads, monkeypatch):
    monkeypatch.setattr("stockade.models.roads.search.auto._FEW_WORKS", 0)
    problem = grid(4, **keys)
    ours = stockade.solve(problem, threads=threads)
    theirs = stockade.solve(problem, method="compact", threads=1)
    assert (ours.status, theirs.status) == ("optimal", "optimal")
    assert ours.objective == pytest.approx(theirs.objective, rel=2e-6)
    assert stockade.solve(problem, method="ranked").objective > ours.objective
