"""Faults and warnings name their cause, and a user's own layout is scored and drawn."""

import math

import pytest

import stockade
from stockade import examples
from stockade.models.detectors import methods
from stockade.models.detectors.core import instance
from tests.detectors.brute import TYPES, plaza

pytestmark = pytest.mark.xdist_group("detectors")
SHUT = [".#......", "#.......", *["........"] * 6]
NOOK = [{"id": "nook", "row": 0, "col": 0, "casualties": 1}]


def threat(entrance="3", target="28", probability=1):
    return {"entrance": entrance, "target": target, "probability": probability}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"entrances.6.row": 1, "entrances.6.col": 4},
            "entrance '6' at row 1, col 4 is inside a wall",
        ),
        ({"targets.28.row": 8}, "target '28' at row 8, col 3 is outside the map"),
        ({"entrances": [{"id": "a", "x": -1, "y": 5}]}, "entrance 'a' .* is outside the map"),
        ({"entrances": [{"id": "a", "row": 1}]}, "This entrance has no position"),
        ({"entrances": [{"id": "a", "lon": 8, "lat": 47}]}, "no place on the Earth"),
        ({"map": SHUT, "targets": NOOK}, "'nook' cannot be reached from the entrances '3', '6'"),
        ({"threats": [threat("33")]}, "value '33': There is no such entrance"),
        ({"threats": [threat(target="x")]}, "value 'x': There is no such target"),
        ({"threats": [threat(probability=0)]}, "Every probability is 0"),
        ({"targets.casualties": 5}, "'28' has both casualties and density"),
        ({"targets": [{"id": "t", "row": 2, "col": 2}]}, "'t' has neither"),
        ({"detectors": None}, "key 'detectors': This key is missing"),
        ({"budget": 5}, "key 'types': This key is missing"),
        ({"types": TYPES}, "key 'budget': This key is missing"),
        ({"detectors": 2, "budget": 5}, "key 'budget': It cannot go with detectors"),
        ({"metres_per_pixel": 1}, "Only an image has pixels"),
        ({"refine": 1000}, "64,000,000 sites"),
        ({"refine": 500, "radius": 100}, "pairs of a site and a route"),
        ({"entrances": [{"id": n, "row": 0, "col": 0} for n in range(10_001)]}, "20,002 pairs"),
        ({"installed": [{"row": 1, "col": 4}]}, "detector at row 1, col 4 is inside a wall"),
        ({"installed": [{"row": 0, "col": 0, "type": "mast"}]}, "There is no such type"),
        ({"forbidden": [{"row": 0, "col": 9}]}, "forbidden cell at row 0, col 9 is outside"),
    ],
)
def test_faults_name_their_cause(changes, words):
    with pytest.raises(stockade.InputError, match=words):
        stockade.solve(plaza(changes))


def test_the_faults_of_several_tables_come_together():
    with pytest.raises(stockade.InputError) as error:
        plaza({"targets.28.row": -1, "entrances.3.col": 99, "threats": [threat("a", "b")]})
    assert len(error.value.faults) == 4


def test_a_pair_with_no_probability_need_not_be_joined():
    targets = [*NOOK, {"id": "28", "row": 3, "col": 3, "casualties": 9}]
    problem = plaza(
        map=SHUT, targets=targets, threats=[threat(), threat(target="nook", probability=0)]
    )
    assert [route["target"] for route in stockade.solve(problem).details["routes"]] == ["28"]


@pytest.mark.parametrize("col", [2, 3])
def test_a_target_within_the_standoff_cannot_be_helped(col):
    targets = [{"id": "kiosk", "row": 0, "col": col, "casualties": 9}]
    result = stockade.solve(plaza(targets=targets, threats=[threat(target="kiosk")]))
    assert "No detector can help on the way from '3' to 'kiosk'" in result.warnings[0]
    assert (result.status, result.objective, result.plan) == ("optimal", 9, [])


def test_probabilities_are_scaled_to_one_with_a_warning():
    result = stockade.solve(plaza(threats=[threat(probability=3), threat("6")]))
    assert [route["probability"] for route in result.details["routes"]] == [0.75, 0.25]
    assert "sum to 4" in result.warnings[0]


def test_a_layout_at_any_position_is_scored_by_hand():
    problem = plaza(
        map=["." * 12] * 2,
        entrances=[{"id": "e", "x": 2, "y": 9}],
        targets=[{"id": "t", "row": 0, "col": 11, "casualties": 50}],
        installed=[{"row": 0, "col": 3}],
    )
    result = stockade.evaluate(problem, [{"x": 61.3, "y": 11}])  # 6 m off: a chord of 16 m
    assert result.baseline == pytest.approx(20 + 30 * math.exp(-0.06 * 20))
    assert result.objective == pytest.approx(20 + 30 * math.exp(-0.06 * 36))
    assert result.plan == [{"x": 61.3, "y": 11, "row": 1, "col": 6, "type": "standard"}]
    assert result.details["detectors"][0]["adds"] == pytest.approx(
        result.baseline - result.objective
    )
    detection = result.details["routes"][0]["detection_probability"]
    assert detection == pytest.approx(1 - math.exp(-0.06 * 36))


@pytest.mark.parametrize(
    ("keys", "plan", "words"),
    [
        ({}, [{"row": 0, "col": n} for n in range(4)], "has 4 detectors against a limit of 3"),
        ({}, [{"x": 44, "y": 12}], "Detector 1, at x = 44 m and y = 12 m, is inside a wall"),
        ({}, [{"row": 0, "col": 0}, {"x": 5, "y": 5}], "shares its site with detector 1"),
        ({"installed": [{"x": 5, "y": 5}]}, [{"row": 0, "col": 0}], "with an installed detector"),
        ({"forbidden": [{"row": 0, "col": 0}]}, [{"x": 1, "y": 9}], "in a forbidden cell"),
        (
            {"types": TYPES, "budget": 3},
            [{"x": 1, "y": 1, "type": "mast"}],
            "costs 3.5 against a budget of 3",
        ),
    ],
)
def test_a_broken_rule_is_named(keys, plan, words):
    with pytest.raises(stockade.PlanError, match=words):
        stockade.evaluate(plaza(**keys), plan)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"x": 1, "y": 1}, "needs one of the scenario's types"),
        ({"x": 81, "y": 1}, "outside the map"),
    ],
)
def test_a_row_that_names_nothing_is_bad_input(row, words):
    with pytest.raises(stockade.InputError, match=words):
        stockade.evaluate(plaza(types=TYPES, budget=9), [row])


def test_a_saved_plan_can_be_installed(tmp_path):
    first = stockade.solve(plaza(refine=3, types=TYPES, budget=7))
    first.save(tmp_path)
    second = stockade.solve(plaza(refine=3, types=TYPES, budget=7, installed=tmp_path / "plan.csv"))
    assert second.baseline == pytest.approx(first.objective)
    assert not {(r["x"], r["y"]) for r in first.plan} & {(r["x"], r["y"]) for r in second.plan}


def test_the_report_draws_the_whole_floor():
    unwary = {"attacker": "direct", "objective": "expected"}
    problem = stockade.load(examples.scenario_path("detectors"), unwary)
    result = stockade.solve(problem)
    layers = {(one["kind"], one["name"]): one for one in result.view["blocks"][0]["layers"]}
    area = sum((c[0] - a[0]) * (c[1] - a[1]) for a, _, c, _ in layers["areas", "Walls"]["rings"])
    assert area == problem.map.dark.sum() * 2**2
    assert len(layers["ranges", "New detectors"]["rings"]) == 6
    chances = [100 * route["detection_probability"] for route in result.details["routes"]]
    assert sorted(layers["lines", "Routes"]["shading"]["values"]) == pytest.approx(sorted(chances))
    weakest = result.details["routes"][result.details["least_protected_route"]]
    assert 100 * weakest["detection_probability"] == min(chances)
    assert layers["lines", "Least protected route"]["hover"][0].startswith(
        f"From {weakest['entrance']}"
    )
    assert {("points", name) for name in ("Entrances", "Targets", "Installed detectors")} < set(
        layers
    )


def test_an_edit_to_row_and_col_alone_is_not_lost_in_silence():
    best = stockade.solve(plaza(refine=2))
    assert not stockade.evaluate(plaza(), best).warnings
    edited = stockade.evaluate(plaza(), [best.plan[0], {**best.plan[1], "row": 0, "col": 0}])
    assert "disagree on the position in row 2; x and y were used" in edited.warnings[0]


def test_a_type_that_costs_next_to_nothing_fills_the_sites():
    types = [
        {"id": "free", "cost": 1e-9, "radius": 10, "rate": 0.06},
        {"id": "dear", "cost": 1e12, "radius": 10, "rate": 0.001},
    ]
    result = stockade.solve(plaza(types=types, budget=1e12))
    assert result.objective == pytest.approx(stockade.solve(plaza(detectors=64)).objective)


def test_too_many_detectors_for_the_routes_are_refused(monkeypatch):
    monkeypatch.setattr(instance, "MOST_SCORED", 20)
    two = [{"row": 0, "col": 0}, {"row": 0, "col": 1}]
    with pytest.raises(
        stockade.InputError, match=r"'detectors': .* 3 detectors and .* limit is 20"
    ):
        stockade.solve(plaza())
    with pytest.raises(stockade.InputError, match=r"'installed': .* 2 detectors"):
        stockade.solve(plaza(installed=two))
    with pytest.raises(stockade.InputError, match=r"'plan': .* 2 detectors"):
        stockade.evaluate(plaza(), two)


@pytest.mark.parametrize(("reserve", "status"), [(60.0, "feasible"), (70.0, "unknown")])
def test_time_kept_back_for_scoring_is_reported_as_the_time_limit(reserve, status, monkeypatch):
    routes = len(stockade.solve(plaza()).details["routes"])
    monkeypatch.setattr(methods, "_FEW_ROUTES", routes - 1)
    monkeypatch.setattr(methods, "_SECONDS_PER_ROUTE", reserve)
    result = stockade.solve(plaza(), time_limit=60)
    assert (result.status, result.stopped_by) == (status, "time")


@pytest.mark.parametrize(("detectors", "corners"), [(3, 3 * 72), (800, 800 * 24), (1_001, 0)])
def test_the_ranges_of_very_many_detectors_are_drawn_more_simply(detectors, corners):
    plan = [{"x": 0.05 * number, "y": 1} for number in range(detectors)]
    drawn = stockade.evaluate(plaza(detectors=detectors), plan).view["blocks"][0]
    assert (
        sum(
            len(ring) for one in drawn["layers"] if one["kind"] == "ranges" for ring in one["rings"]
        )
        == corners
    )
    assert ("ranges are left out" in drawn["caption"]) == (not corners)


def test_the_summary_names_the_worst_route_and_what_the_proof_covers():
    problem = plaza(objective="worst", refine=2)
    result = stockade.solve(problem)
    summary = " ".join(result.view["summary"])
    assert "The route with the most casualties" in summary
    assert f"are {result.details['expected_casualties']:.4g} people" in summary
    assert "The proof covers layouts on sites 5 m apart" in summary
    assert "proof" not in " ".join(stockade.evaluate(problem, result).view["summary"])
