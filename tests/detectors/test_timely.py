"""Barriers, guards, failures and levels: against brute force, and against sums done by hand."""

import itertools
import math
import random

import numpy as np
import pytest

import stockade
from stockade.detectors import Problem
from stockade.models.detectors.core import exits
from tests.detectors.brute import random_problem
from tests.detectors.timely_brute import Site

# Every combination of these, each with `fixed` and a wide entrance on or off in turn.
COMBINED = ("response", "upgrades", "failures", "levels")
COMBINATIONS = [
    (*some, *(["fixed"] if k % 2 else []), *(["wide"] if k % 3 else []), "barriers")
    for size in range(len(COMBINED) + 1)
    for k, some in enumerate(itertools.combinations(COMBINED, size), size)
]


def door(name, x, **keys):
    return {"id": name, "x1": x, "y1": -1, "x2": x, "y2": 2, **keys}


def corridor(**keys):
    """Twenty cells of 1 m in a row, walked at 1 m/s, with a task of 10 s at the far end."""
    given = {
        "map": ["." * 20],
        "cell_size": 1.0,
        "attacker": "evasive",
        "neutralize": 1.0,
        "speed": 1.0,
        "response": 30,
        "entrances": [{"id": "west", "row": 0, "col": 0}],
        "targets": [{"id": "safe", "row": 0, "col": 19, "task": 10}],
        "types": [{"id": "dome", "cost": 2, "radius": 1.0, "rate": 0.5}],
        "budget": 0,
        "barriers": [
            door("outer", 5, delay=20, detection=0.5),
            door("inner", 15, delay=30, detection=0.8),
        ],
    }
    return Problem(**{name: value for name, value in (given | keys).items() if value is not None})


def missed(problem, plan=()):
    return stockade.evaluate(problem, list(plan), over_budget=True).objective


@pytest.mark.parametrize("features", COMBINATIONS, ids="+".join)
def test_each_combination_has_the_optimum_of_brute_force(features):
    site = Site(random.Random(" ".join(features)), features)
    case = site.case()
    result = stockade.solve(Problem(**case.keys), gap=0, threads=1)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(case.optimum, rel=2e-6)
    assert case.score([dict(row) for row in result.plan]) == pytest.approx(result.objective)
    weakest = result.details["routes"][result.details["least_protected_route"]]
    timeline = result.details["timeline"]
    assert timeline["detection_probability"][-1] == pytest.approx(weakest["detection_probability"])
    assert timeline["total"] == pytest.approx(weakest["seconds"])


@pytest.mark.parametrize("seed", range(3))
def test_with_no_barriers_a_response_is_its_standoff(seed):
    by_standoff = random_problem(seed, attacker="evasive", standoff=7.5, detectors=2)
    by_response = by_standoff.replace(response=3, speed=2.5)
    one, other = (stockade.solve(problem, threads=1) for problem in (by_standoff, by_response))
    assert one.objective == pytest.approx(other.objective)


@pytest.mark.parametrize(
    ("response", "alarm", "chance"),
    [
        (13, "after", 0.5 * 0.2),  # behind the inner door he still needs 4 + 10 s
        (14, "after", 0.5),  # which is now too late, so that door's contact is of no use
        (14, "before", 0.5 * 0.2),
        (53.9, "after", 0.5),  # behind the outer door he needs 14 + 30 + 10 s
        (54, "after", 1.0),
        (74.9, "before", 0.5),  # and just before it 75 s
        (75, "before", 1.0),
    ],
)
def test_an_alarm_counts_only_while_guards_can_still_come(response, alarm, chance):
    problem = corridor(response=response).replace({"barriers.alarm": alarm})
    assert missed(problem) == pytest.approx(chance)


def test_a_delay_further_in_makes_an_alarm_count():
    upgrades = [{"id": "bar", "barrier": "inner", "cost": 2, "delay": 10}]
    result = stockade.solve(
        corridor(response=60, upgrades=upgrades, budget=2, sites=[{"x": 19, "y": 0.5}])
    )
    assert (result.objective, result.baseline) == pytest.approx((0.5, 1))
    assert [row["upgrade"] for row in result.plan] == ["bar"]
    assert result.details["upgrades"][0]["adds"] == pytest.approx(0.5)
    assert result.details["timeline"]["last_chance"] == pytest.approx(19 + 60 + 10 - 60)


def test_if_even_the_entrance_is_too_late_the_missing_seconds_are_told():
    result = stockade.solve(corridor(response=100))
    assert result.details["routes"][0]["seconds_missing"] == pytest.approx(100 - 79)
    assert "guards come 21 s too late" in result.warnings[0]


def test_he_disables_the_detector_that_sees_most_but_no_alarm_of_a_barrier():
    problem = corridor(failures=1, installed=[{"x": 9, "y": 0.5, "type": "dome"}])
    at_the_start = {"x": 0.5, "y": 0.5, "type": "dome"}  # which sees 1 m of the way, and not 2
    result = stockade.evaluate(problem, [at_the_start], over_budget=True)
    assert result.objective == pytest.approx(0.5 * math.exp(-0.5))
    assert result.details["routes"][0]["disabled"] == 1


def test_nothing_is_bought_that_changes_nothing():
    """One detector alone is disabled, and this delay is behind the last alarm that could count."""
    upgrades = [{"id": "bar", "barrier": "outer", "cost": 1, "delay": 10}]
    assert not stockade.solve(corridor(failures=1, budget=3, upgrades=upgrades)).plan


@pytest.mark.parametrize("x", [5, 5.5, 5.25])
def test_a_barrier_through_a_cells_centre_is_crossed_once(x):
    assert missed(corridor(response=0, barriers=[door("one", x, detection=0.5)])) == pytest.approx(
        0.5
    )


def test_a_step_through_a_joint_crosses_the_weaker_barrier_alone():
    halves = [
        {"id": "north", "geometry": "LINESTRING (5 -1, 5 0.5)", "delay": 5, "detection": 0.9},
        {"id": "south", "geometry": "LINESTRING (5 0.5, 5 3)", "delay": 6, "detection": 0.1},
    ]
    assert missed(corridor(response=0, barriers=halves)) == pytest.approx(0.1)


@pytest.mark.parametrize(("x", "chance"), [(5, 0.25), (5.03, 0.25), (5.7, 0.25 * 0.5)])
def test_a_gate_replaces_the_fence_that_it_is_drawn_on_and_is_questioned_beside_it(x, chance):
    fence = {"id": "fence", "geometry": "LINESTRING (5 -9, 5 9)", "detection": 0.5}
    result = stockade.solve(corridor(response=0, barriers=[fence, door("gate", x, detection=0.75)]))
    assert result.objective == pytest.approx(chance)
    assert any("'gate' runs beside 'fence'" in one for one in result.warnings) == (x == 5.7)


@pytest.mark.parametrize(("opaque", "metres"), [(False, 2), (True, 1.5)])
def test_only_an_opaque_barrier_blocks_the_view(opaque, metres):
    problem = corridor(barriers=[door("screen", 5, opaque=opaque)], response=0)
    assert missed(problem, [{"x": 4.5, "y": 0.5}]) == pytest.approx(math.exp(-0.5 * metres))


def test_a_plan_with_upgrades_and_levels_reads_back(tmp_path):
    features = ("response", "upgrades", "levels")
    problem = Problem(**Site(random.Random(1), features).keys)
    fixed = problem.replace(fixed=[{"upgrade": "u1"}], budget=12)
    result = stockade.solve(fixed, threads=1)
    result.save(tmp_path)
    assert stockade.evaluate(fixed, tmp_path / "plan.csv").objective == pytest.approx(
        result.objective
    )
    assert stockade.solve(fixed, start=tmp_path / "plan.csv", time_limit=0).plan == result.plan
    with pytest.raises(stockade.PlanError, match="lacks this fixed upgrade"):
        stockade.evaluate(fixed, [])


def test_compact_takes_upgrades_but_no_failures():
    upgrades = [{"id": "bar", "barrier": "inner", "cost": 1, "delay": 10}]
    problem = corridor(response=60, upgrades=upgrades, budget=3)
    assert stockade.solve(problem, method="compact").objective == pytest.approx(0.5 / math.e, 1e-5)
    with pytest.raises(stockade.InputError, match=r"failures.*never fail"):
        stockade.solve(problem.replace(failures=1), method="compact")


def test_too_many_sets_of_upgrades_are_refused(monkeypatch):
    monkeypatch.setattr(exits, "MOST_SETS", 5)
    upgrades = [{"id": k, "barrier": "inner", "cost": 1, "delay": 2**k} for k in range(4)]
    with pytest.raises(stockade.InputError, match="sets of the upgrades"):
        stockade.solve(corridor(response=60, upgrades=upgrades, budget=3))


def test_a_value_beside_casualties_counts_only_with_its_unit():
    targets = [{"id": "safe", "row": 0, "col": 19, "casualties": 4, "value": 900}]
    assert missed(corridor(targets=targets)) == pytest.approx(2)
    assert missed(corridor(targets=targets, harm_unit="euros")) == pytest.approx(450)


def test_a_line_along_a_shore_is_an_entrance_and_small_shapes_are_metres():
    problem = corridor(
        map=None,
        floor=[{"geometry": "POLYGON ((0 0, 20.3 0, 20.3 6, 0 6, 0 0))"}],
        barriers=None,
        entrances=[{"id": "sea", "geometry": "LINESTRING (20.3 0, 20.3 6)"}],
        targets=[{"id": "berth", "x": 1, "y": 3}],
    )
    (cells,) = problem._venue.entrance_cells
    assert (len(cells), len(np.unique(cells[:, 1]))) == (6, 1)
    assert len(problem.replace(entrances="edge")._venue.entrance_cells[0]) == 2 * (20 + 6) - 4
