"""The first plan on a large network: its cuts, its miniature, and the plan that they give."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

import stockade
from stockade.models.monitors import methods
from stockade.models.monitors.core.game import play
from stockade.models.monitors.model import MODEL
from stockade.models.monitors.search.auto import auto
from stockade.models.monitors.search.narrows import plan_at_narrows
from stockade.models.monitors.search.narrows.cuts import NarrowCuts
from stockade.monitors import Problem
from stockade.solving.least_dose.search import search
from stockade.solving.run import Run

SIDE = 24
IDS = np.arange(SIDE**2).reshape(SIDE, SIDE)  # by column and row
RATE = {"radius": 110, "rate": 0.01}
ONE_LOOK = {"radius": 110, "min_evasion": 0.3, "norm": "l2"}
BRIDGES = IDS[11, [4, 19]]  # their western ends


def town(seed=0, *, river=False, oneway=0.0, evasion=1.0, **keys):
    """Uneven blocks of 100 m, crossed from west to east unless the keys say otherwise."""
    rng = np.random.default_rng(seed)
    x, y = 100 * np.indices(IDS.shape).reshape(2, -1) + rng.uniform(-20, 20, (2, IDS.size))
    tails = np.append(IDS[:-1], IDS[:, :-1])
    heads = np.append(IDS[1:], IDS[:, 1:])
    turned = rng.random(len(tails)) < 0.5
    edges = pd.DataFrame(
        {
            "from": np.where(turned, heads, tails),
            "to": np.where(turned, tails, heads),
            "oneway": rng.random(len(tails)) < oneway,
            "evasion": rng.uniform(evasion, 1, len(tails)),
        }
    )
    if river:
        edges = edges[~np.isin(tails, IDS[11]) | (heads - tails == 1) | np.isin(tails, BRIDGES)]
    nodes = pd.DataFrame({"id": IDS.ravel(), "x": x, "y": y})
    ends = {"entries": IDS[0], "exits": IDS[-1]}
    return Problem(network={"data": edges, "nodes": nodes}, **(ends | keys))


def first_plan(problem, start=None):
    """The instance, and its plan at the narrows. The run must hear no warning and no bound."""
    run = Run(gap=0.02)
    instance = MODEL.prepare(problem, run)
    solve = (lambda *given: play(search, *given)) if problem.has_rate else auto
    plan = plan_at_narrows(solve, instance, run, start)
    assert not run.warnings
    assert all(step.bound is None for step in run.history)
    return instance, plan


@pytest.mark.parametrize("seed", range(3))
def test_each_cut_is_a_minimum_one(seed):
    """Also once the arcs of earlier cuts are ruled out, and with arcs closed or out of sight."""
    problem = town(seed, oneway=0.3, exits=[IDS[20, 9], IDS[8, 8]], monitors=1, **RATE)
    ground = MODEL.prepare(problem, Run()).ground
    is_open, cuttable = np.random.default_rng(seed).random((2, len(ground.tails))) < 0.9
    cuts = NarrowCuts(ground, is_open, cuttable)
    merged = np.arange(IDS.size, dtype=np.int32)
    merged[ground.entries] = ground.entries[0]
    merged[ground.exits] = ground.exits[0]

    def most_flow(capacities):
        ends = merged[ground.tails], merged[ground.heads]
        matrix = csr_array((capacities.astype(np.int32), ends), shape=(IDS.size, IDS.size))
        return maximum_flow(matrix, ground.entries[0], ground.exits[0]).flow_value

    for _ in range(3):
        capacities = is_open * np.where(cuttable, 1, 1000)
        cut = cuts.narrowest(500, Run())
        assert len(cut) == most_flow(capacities)
        assert cuttable[cut].all()
        capacities[cut] = 0
        assert most_flow(capacities) == 0
        cuts.rule_out(cut)
        cuttable[cut] = False


TOWNS = {
    "two bridges": {"river": True, "monitors": 2, "evasion": 0.98},
    "both ends": {"entries": [IDS[0, 0]], "exits": [IDS[-1, -1]], "monitors": 3},
    "one-way streets": {"exits": [IDS[12, 12]], "monitors": 2, "oneway": 0.3, "evasion": 0.98},
}


@pytest.mark.parametrize("keys", TOWNS.values(), ids=TOWNS)
def test_the_plan_at_the_narrows_is_near_the_bound_for_the_whole_town(keys):
    problem = town(**keys, **RATE)
    instance, plan = first_plan(problem)
    whole = stockade.solve(problem, gap=0.02, threads=1)
    assert whole.bound <= np.exp(instance.log_evasion(plan)) <= 1.1 * whole.bound


def test_monitors_that_get_one_look_go_to_the_bridges():
    instance, plan = first_plan(town(river=True, monitors=2, **ONE_LOOK))
    assert np.exp(instance.log_evasion(plan)) <= 0.3


def test_a_narrow_that_no_site_sees_is_passed_over():
    """The exit is narrower than the river, but only the bridges can be watched."""
    sites = [{"x": 1150, "y": y} for y in (400, 1900)]
    problem = town(river=True, exits=[IDS[-1, -1]], sites=sites, monitors=2, **RATE)
    assert len(first_plan(problem)[1]) == 2


def test_with_no_narrows_the_plan_forces_a_detour():
    instance, plan = first_plan(town(monitors=2, evasion=0.7, **RATE))
    assert instance.log_evasion(plan) < instance.log_evasion(plan[:0]) - 0.01


def test_with_no_narrows_and_no_best_route_the_start_is_kept():
    assert first_plan(town(monitors=1, **RATE))[1] is None


@pytest.mark.parametrize("sensing", [RATE, ONE_LOOK], ids=["rate", "one look"])
def test_a_solve_keeps_the_fixed_monitor_and_its_progress_never_goes_back(monkeypatch, sensing):
    monkeypatch.setattr(methods, "LARGE_NETWORK", 0)
    sites = [{"x": x, "y": y} for x in (500, 1150) for y in (400, 1000, 1900)]
    problem = town(river=True, sites=sites, fixed=sites[-1:], monitors=2, **sensing)
    steps = []
    result = stockade.solve(problem, threads=1, progress=steps.append)
    values = [step.objective for step in steps if step.objective is not None]
    assert result.status == "optimal"
    assert values == pytest.approx([result.objective] * len(values))
    assert result.objective < 0.5
