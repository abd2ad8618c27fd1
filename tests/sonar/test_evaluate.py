"""A user's own plan: its score, its details, and each rule that it can break."""

import math
import random

import pytest

import stockade
from tests.sonar.brute import TYPES, Harbour, grid_cells, problem, random_robust

pytestmark = pytest.mark.xdist_group("sonar")


def unit(name, kind, *posts):
    """A post is (row, col) or (row, col, heading), one for each period."""
    return [
        {"unit": name, "type": kind, "period": period, "row": row, "col": col, "heading": sum(turn)}
        for period, (row, col, *turn) in enumerate(posts, 1)
    ]


@pytest.mark.parametrize("seed", range(12))
def test_score_matches_the_plain_reading_on_a_wider_grid(seed):
    rng = random.Random(seed)
    keys = {"cells": grid_cells(5, 5, 1, seed), "grid": rng.choice(["hex", "square"])}
    keys |= {"types": TYPES, "budget": 999, "objective": "log" if seed % 2 else "risk"}
    keys |= {
        "attacks": seed % 3,
        **({"max_cover": 2, "attack_success": [0.9, 0.5]} if seed % 2 else {}),
    }
    harbour, units, rows = Harbour(keys), [], []
    for cell in rng.sample(harbour.water, 4):
        kind = rng.choice(TYPES)
        heading = rng.randrange(0, 360, kind["arc"])
        units.append((kind["id"], [(cell, heading)]))
        rows.append({"type": kind["id"], "row": cell[0], "col": cell[1], "heading": heading})
    for more in ({}, {"robust": random_robust(rng)}):
        result = stockade.evaluate(stockade.sonar.Problem(**keys, **more), rows, time_limit=0)
        value, coverings = Harbour({**keys, **more}).score(units)
        assert result.objective == pytest.approx(value)
        assert result.details["coverings"] == coverings


def test_details_of_one_sonar_worked_by_hand():
    cells = [{"row": 0, "col": col, "criticality": 10} for col in range(4)]
    plan = [{"type": "half", "row": 0, "col": 1}]
    result = stockade.evaluate(problem(cells=cells, attacks=2), plan)
    details = result.details
    assert details["miss"][0] == pytest.approx([1, 0.01, 0.35, 0.55])
    assert (result.objective, result.baseline) == pytest.approx((15.5, 20))
    assert details["log"] == pytest.approx(-10 * math.log(0.35 * 0.55))
    assert details["coverage"] == {"at_least_1": 0.75, "at_least_2": 0, "at_least_3": 0}
    assert [(one["col"], one["harm"]) for one in details["intruder"]] == [
        (0, 10),
        (3, pytest.approx(5.5)),
    ]
    assert details["spend"] == 15
    assert result.plan == [
        {"unit": "1", "type": "half", "period": 1, "row": 0, "col": 1, "heading": 0}
    ]


STILL = unit("a", "omni", (1, 1), (1, 1))
ISLAND = [cell for cell in grid_cells(3, 3, 2) if (cell["row"], cell["col"]) != (1, 1)]
FAR_BOAT = [{**TYPES[2], "hops": 2}]


@pytest.mark.parametrize(
    ("keys", "plan", "words"),
    [
        ({"budget": 17}, STILL, "costs 18, over the budget of 17"),
        ({"budget": 19, "robust": {"cost_deviation": 0.2, "gamma_cost": 0.5}}, STILL, "19.8 if"),
        (
            {},
            STILL + unit("b", "boat", (1, 2), (1, 1)),
            "shares row 1, col 1 with unit a in period 2",
        ),
        ({"installed": [{"type": "half", "row": 1, "col": 1}]}, STILL, "with an installed sonar"),
        ({}, unit("b", "boat", (0, 0), (0, 2)), "moves too far in period 2"),
        (
            {"cells": ISLAND, "grid": "square", "types": FAR_BOAT},
            unit("b", "boat", (1, 0), (1, 2)),
            "too far",
        ),
        ({}, unit("a", "omni", (1, 1), (1, 2)), "is static, but moves"),
        ({}, unit("a", "half", (1, 1, 0), (1, 1, 180)), "is static, but turns"),
        ({}, unit("a", "half", (1, 1, 90), (1, 1, 90)), "multiple of 180"),
        ({}, unit("a", "omni", (9, 9), (9, 9)), "not a water cell"),
        ({}, STILL[:1], "0 places in period 2"),
        ({}, STILL + STILL[:1], "2 places in period 1"),
        ({}, [STILL[0], {**STILL[1], "type": "half"}], "changes its type"),
        ({"min_mobile_share": 0.5}, STILL, "below the least share of 50%"),
        ({"forbidden": [{"row": 1, "col": 1}]}, STILL, "forbidden"),
    ],
)
def test_a_broken_rule_is_named(keys, plan, words):
    with pytest.raises(stockade.PlanError, match=words):
        stockade.evaluate(problem(**keys), plan)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"type": "omnii", "row": 0, "col": 0}, "Did you mean 'omni'"),
        ({"type": "omni", "row": 0}, "a row and a col"),
        ({"unit": "a", "type": "omni", "row": 0, "col": 0, "period": 7}, "no such period"),
        ({"type": "omni", "row": 0, "col": 0, "period": 1}, "which unit"),
    ],
)
def test_a_row_that_names_nothing_is_bad_input(row, words):
    with pytest.raises(stockade.InputError, match=words):
        stockade.evaluate(problem(), [row])


def test_a_row_with_no_period_stays_put():
    brief = stockade.evaluate(problem(), [{"type": "omni", "row": 1, "col": 1}])
    assert brief.objective == stockade.evaluate(problem(), STILL).objective


def test_the_map_has_a_frame_per_period_and_shows_moves():
    view = stockade.evaluate(problem(), STILL + unit("b", "boat", (2, 2), (2, 3, 90))).view
    shopping, harbour, remaining = view["blocks"][:3]
    assert [row[:4] for row in shopping["rows"]] == [["omni", 1, 18, 18], ["boat", 1, 24, 24]]
    assert harbour["frames"] == remaining["frames"] == ["Period 1", "Period 2"]
    (move,) = [layer for layer in harbour["layers"] if layer["kind"] == "lines"]
    assert (move["frame"], [x for x, _ in move["paths"][0]]) == (1, [2, 3])


def test_a_unit_listed_in_one_period_of_many_is_one_fault():
    plan = [{"unit": "a", "type": "omni", "period": 1, "row": 0, "col": 0}]
    with pytest.raises(stockade.PlanError, match="one row with no period") as caught:
        stockade.evaluate(problem(cells=grid_cells(2, 2, 12)), plan)
    assert str(caught.value).count("Unit a") == 1


@pytest.mark.parametrize("attacks", [0, 2])
def test_the_report_defines_the_detection_score(attacks, tmp_path):
    stockade.evaluate(problem(objective="log", attacks=attacks), []).save(tmp_path)
    assert "The score is criticality times" in (tmp_path / "report.html").read_text("utf-8")
