"""Capacities, a service standard and events, in every combination, against brute force."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stockade
from stockade.models.fortify.core import capacity, capacity_events, event_losses, grouping
from stockade.models.fortify.core.instance import prepare
from stockade.models.fortify.search import auto, parallel
from stockade.solving.run import Run
from tests.fortify.brute import Case, assert_solved, plan_of, scattered, service_cases, subsets

pytestmark = pytest.mark.xdist_group("fortify")


@pytest.mark.parametrize("hazard", ["fixed", "uncertain", "events"])
@pytest.mark.parametrize("standard", [False, True])
@pytest.mark.parametrize("service", ["nearest", "capacity"])
@settings(max_examples=15)
@given(data=st.data())
def test_every_combination_agrees_with_brute_force(service, standard, hazard, data):
    case = data.draw(service_cases(service, standard, hazard))
    if (result := assert_solved(case)) is None or result.status == "infeasible":
        return
    for rival in result.details.get("without", ()):
        least = min(case.objective(plan) for plan in case.plans() if int(rival["id"]) not in plan)
        found = math.inf if rival["plan"] is None else rival["objective"]
        assert (
            found == pytest.approx(least, rel=1e-6) if rival["proved"] else found >= least * 0.999
        )
    assert all(
        load["after"] <= (load["capacity"] or math.inf) * (1 + 1e-9)
        for load in result.details["loads"]
    )


def crowded(seed, facilities=8, **keys):
    keys = {"service": "capacity", "spare": 0.6, "unserved_distance": 2.0, **keys}
    return scattered(seed, 20, facilities, **{k: v for k, v in keys.items() if v is not None})


def stormy(case, events=12):
    rng, size = np.random.default_rng(0), len(case.facilities)
    case.events = [(1 / 16, rng.choice(size, 3, replace=False).tolist()) for _ in range(events)]
    return case


def task_of(case):
    return prepare(case.problem(), Run()).whole(Run()).task


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("keys", [{}, {"within": 0.3}, {"spare": 9}, {"unserved_distance": 0.4}])
def test_a_paused_search_under_capacities_brackets_the_worst_loss(monkeypatch, keys, grouped):
    if grouped:
        monkeypatch.setattr(grouping, "_FEWEST_POINTS", 0)
    # With no heuristic to find the worst loss first, a bound that is too low would lose it.
    monkeypatch.setattr(capacity, "_FEW_LOSSES", math.inf)
    case = crowded(1, protect=0, losses=3, **keys)
    oracle = task_of(case).oracle
    for plan in subsets(case.facilities, 1):
        reply, worst = oracle.fresh().reply(np.isin(case.facilities, plan), 3), case.worst(plan, 3)
        while not reply.proved:
            reply.advance(0)
            assert reply.cost == pytest.approx(case.cost(reply.lost))
            assert reply.ceiling >= worst * (1 - 1e-9)
        assert reply.cost == pytest.approx(worst)


@pytest.mark.parametrize("tail", [1, 0.2])
@pytest.mark.parametrize("keys", [{}, {"service": "nearest", "spare": None}])
def test_tangents_lie_below_every_plan_and_touch_whole_ones(keys, tail):
    case, rng = stormy(crowded(2, 7, protect=7, tail=tail, **keys)), np.random.default_rng(0)
    oracle, risks = task_of(case).oracle, {plan: case.risk(plan) for plan in case.plans()}
    for share in [*rng.random((4, 7)) ** 2, *rng.integers(0, 2, (4, 7)) * 1.0]:
        height, slopes, _ = oracle.tangent(share, math.inf)
        below = {plan: oracle.base + height - slopes[list(plan)].sum() for plan in risks}
        assert all(below[plan] <= risks[plan] * (1 + 1e-9) for plan in risks)
        if set(share) <= {0, 1}:
            whole = tuple(np.flatnonzero(share))
            assert below[whole] == pytest.approx(risks[whole])


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("events", [False, True])
def test_plans_that_are_misjudged_at_first_leave_every_bound_valid(monkeypatch, events, threads):
    monkeypatch.setattr(capacity, "_FEW_LOSSES", 1 if threads == 2 else math.inf)
    for module, name in (
        (parallel, "_GLANCE"),
        (auto, "SLICE"),
        (auto, "ROUND"),
        (event_losses, "_FIRST_STEP"),
    ):
        monkeypatch.setattr(module, name, 0)
    case, seen = stormy(crowded(3, protect=3)) if events else crowded(3, protect=3, losses=3), []
    best = assert_solved(case, threads=threads, progress=seen.append).objective
    steps = [step for step in seen if step.stage == "solving"]
    assert all(step.bound <= best * (1 + 1e-9) for step in steps)
    assert all(step.objective >= best * (1 - 1e-9) for step in steps if step.objective)


@pytest.mark.parametrize(
    "keys",
    [{}, {"within": 0.3}, {"unserved_distance": None, "spare": 1.5}, {"losses": {1: 0.5, 2: 0.5}}],
)
def test_the_baselines_for_capacities_agree_with_brute_force(keys):
    case = crowded(4, 6, **{"protect": 2, "losses": 2, **keys})
    assert assert_solved(case, method="dual-mip")
    assert assert_solved(case, method="bilevel-search")


@pytest.mark.parametrize(
    "goal",
    [
        {"protect": 2},
        {"protect": 2, "tail": 0.3},
        {"max_increase": 0.2},
        {"protect": 2, "within": 0.3},
    ],
)
@pytest.mark.parametrize("keys", [{}, {"service": "nearest", "spare": None}])
def test_the_listed_baseline_agrees_with_brute_force(keys, goal):
    assert assert_solved(stormy(crowded(5, 6, **keys, **goal), 6), method="listed").plan


@pytest.mark.parametrize("method", ["imf", "rmcp", "bilevel", "rs-mcp"])
def test_the_papers_methods_take_a_service_standard(method):
    assert_solved(scattered(6, 20, 7, protect=2, losses=2, within=0.3), method=method)


def test_equal_facilities_are_not_tried_in_every_combination():
    size = 40  # each with a point and an event of its own
    events = [(1 / 64, [j]) for j in range(size)]
    result = stockade.solve(
        Case(1 - np.eye(size), np.ones(size), {"protect": 20}, events=events).problem()
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(20 / 64))
    assert result.details["nodes"] < 100


def test_no_time_under_capacities_overstates_the_cost_and_understates_the_bound(monkeypatch):
    monkeypatch.setattr("stockade.api.job.SCORING_SECONDS", 0)
    monkeypatch.setattr("stockade.models.fortify.core.trial.SLICE", 0)
    monkeypatch.setattr("stockade.solving.run.PREPARE_GRACE_SECONDS", 60)
    problem = crowded(7, 16, protect=3, losses=5).problem()
    rushed = stockade.solve(problem, time_limit=0)
    assert not rushed.details["cost_proved"]
    (found,) = rushed.details["worst_losses"]
    assert (
        rushed.bound
        <= found["cost"]
        <= stockade.evaluate(problem, rushed).objective
        <= rushed.objective
    )


def test_loads_moves_and_the_unserved_add_up():
    case = crowded(8, protect=1, losses=4, spare=0.2)
    result = stockade.solve(case.problem())
    (worst,), loads = result.details["worst_losses"], result.details["loads"]
    short = sum(one["weight"] for one in worst["unserved"])
    assert short > 0
    assert sum(load["after"] for load in loads) + short == pytest.approx(case.weights.sum())
    assert [load["capacity"] for load in loads] == pytest.approx(case.limits())
    added = sum(move["weight"] * move["extra_distance"] for move in worst["reassigned"])
    assert result.details["no_loss_cost"] + added == pytest.approx(case.worst(plan_of(result), 4))


@pytest.mark.parametrize("threads", [1, 2])
def test_events_are_priced_in_steps_between_bounds_that_close(monkeypatch, threads):
    monkeypatch.setattr(event_losses, "_FIRST_STEP", 0)
    monkeypatch.setattr(event_losses, "_LATER_STEPS", 0)
    case, run = stormy(crowded(2, 7, protect=2, spare=0.2)), Run(threads=threads)
    oracle, bare = prepare(case.problem(), run).whole(run).task.oracle, case.risk(())
    reply, steps = oracle.reply(np.zeros(7, bool), 0), 0
    while not reply.proved:
        reply.advance(0)
        steps += 1
        assert reply.cost <= bare * (1 + 1e-9)
        assert reply.ceiling >= bare * (1 - 1e-9)
    assert steps > 3
    assert reply.cost == reply.ceiling == pytest.approx(bare)


def test_a_tangent_that_is_cut_short_stays_valid(monkeypatch):
    monkeypatch.setattr(event_losses, "_FIRST_STEP", 0)
    monkeypatch.setattr(capacity_events, "_MOST_WORK", 1)
    case = stormy(crowded(2, 7, protect=2, spare=0.2))
    oracle = task_of(case).oracle
    singles = oracle.tangent(np.zeros(7), -math.inf).height
    assert singles < oracle.tangent(np.zeros(7), math.inf).height < case.risk(()) - oracle.base


def test_with_no_time_for_any_event_there_is_a_bound_and_none_is_named(monkeypatch):
    for name in ("api.job.SCORING_SECONDS", "models.fortify.core.trial.SLICE"):
        monkeypatch.setattr(f"stockade.{name}", 0)
    monkeypatch.setattr("stockade.solving.run.PREPARE_GRACE_SECONDS", 60)
    monkeypatch.setattr(event_losses, "_FIRST_STEP", 0)
    case = stormy(crowded(3, protect=1))
    result = stockade.solve(case.problem(), time_limit=0)
    assert result.details["no_loss_cost"] < result.bound <= case.optimum() < result.objective
    assert not any(event["proved"] for event in result.details["events"])
    summary = " ".join(result.view["summary"])
    assert "before every event was worked out" in summary
    assert "matters most" not in summary
