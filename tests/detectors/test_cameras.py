"""Cameras, mounts and the evasive attacker: against brute force, and however the site is drawn."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stockade
from stockade import examples
from stockade.detectors import Problem
from stockade.models.detectors import evaluate as scoring
from stockade.models.detectors.core import game, instance
from stockade.solving.run import OutOfTimeError, Run
from tests.detectors.brute import plaza, rows_at
from tests.detectors.evader import CAMERAS, Evader, every_plan, with_cameras

pytestmark = pytest.mark.xdist_group("detectors")
seeds = st.integers(0, 10**6)
objectives = st.sampled_from(["expected", "worst"])
attackers = pytest.mark.parametrize("attacker", ["direct", "evasive"])


@settings(max_examples=15)
@given(seeds, objectives, st.sampled_from([0, 2, 5, 6]))
def test_both_methods_match_brute_force_against_an_evader(seed, objective, budget):
    problem = with_cameras(seed, attacker="evasive", objective=objective, budget=budget)
    evader = Evader(problem)
    best = min(map(evader.value, every_plan(problem)))
    for method in ("auto", "compact"):
        result = stockade.solve(problem, method=method, threads=1)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=2e-6))
        assert result.bound <= best * (1 + 1e-9)
    plan = [{key: row[key] for key in ("x", "y", "type", "facing")} for row in result.plan]
    assert result.baseline == pytest.approx(evader.value([]))
    for index, row in enumerate(result.details["detectors"]):
        without = evader.value(plan[:index] + plan[index + 1 :])
        assert row["adds"] == pytest.approx(without - result.objective, abs=1e-9)


@settings(max_examples=6)
@given(seeds, objectives, st.sampled_from([CAMERAS, CAMERAS[1:]]))
def test_auto_matches_brute_force_with_cameras_and_a_direct_attacker(seed, objective, types):
    """With one type, the headings of a mount are still rivals for it."""
    problem = with_cameras(seed, objective=objective, types=types)
    ready, ids = instance.prepare(problem, Run()), {one["id"] for one in types}
    plans = [plan for plan in every_plan(problem) if {row["type"] for row in plan} <= ids]
    layouts = (scoring.read_plan(ready, plan) for plan in plans)
    best = min(scoring.attack_on(ready, layout, "direct").objective for layout in layouts)
    result = stockade.solve(problem, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-6))


def redrawn(problem, plan, turn):
    """Turned a quarter clockwise, or mirrored left to right."""
    side, venue = 25.0, problem._venue

    def moved(x, y):
        return {"x": side - y, "y": x} if turn else {"x": side - x, "y": y}

    def table(points, **columns):
        rows = zip(points, *columns.values(), strict=True)
        return [{**moved(*point), **dict(zip(columns, rest, strict=True))} for point, *rest in rows]

    centres = venue.floor.centres
    other = problem.replace(
        map=np.rot90(problem.map.dark, -1) if turn else problem.map.dark[:, ::-1],
        entrances=table(centres(venue.entrances), id=problem.entrances["id"]),
        targets=table(
            centres(venue.targets), id=problem.targets["id"], casualties=venue.casualties
        ),
        sites=table(venue.sites.mounts),
        installed=table(venue.installed.points),
    )
    aims = [row["facing"] + 90 if turn else -row["facing"] for row in plan]
    return other, table(
        [(row["x"], row["y"]) for row in plan], type=["bullet"] * len(plan), facing=aims
    )


@attackers
@settings(max_examples=6)
@given(seeds, st.booleans())
def test_turning_or_mirroring_a_site_changes_no_value(attacker, seed, turn):
    problem = with_cameras(seed, attacker=attacker, headings=4, line_of_sight=True)
    aims = np.random.default_rng(seed).uniform(-400, 400, 2)
    mounts = zip(problem.sites.positions.tolist(), aims, strict=False)
    plan = [{"x": x, "y": y, "type": "bullet", "facing": aim} for (x, y), aim in mounts]
    other, its_plan = redrawn(problem, plan, turn)
    value = stockade.evaluate(problem, plan).objective
    assert stockade.evaluate(other, its_plan).objective == pytest.approx(value)
    best = stockade.solve(problem, threads=1).objective
    assert stockade.solve(other, threads=1).objective == pytest.approx(best, rel=2e-6)


def corridor(rows=1, **keys):
    ends = {
        "entrances": rows_at([(0, 0)], "e"),
        "targets": [{"id": "t", "row": 0, "col": 11, "casualties": 10}],
    }
    given = {"cell_size": 2.0, "detectors": 1, "standoff": 4.0, "neutralize": 1.0, "rate": 0.1}
    return Problem(**{"map": ["." * 12] * rows, **given, **ends, **keys})


@pytest.mark.parametrize(
    ("x", "facing", "direct", "evasive"),
    [(13, 90, 6, 6), (13, 270, 10, 10), (13, 0, 0, 0), (5, 270, 10, 4), (5, 90, 10, 10)],
)
def test_a_camera_in_a_corridor_by_hand(x, facing, direct, evasive):
    """The walk is from x = 1 to 19. Only the direct attacker is seen on the approach."""
    result = stockade.evaluate(corridor(arc=60, headings=4), [{"x": x, "y": 1, "facing": facing}])
    values = [result.details["attackers"][one]["objective"] for one in ("direct", "evasive")]
    assert values == pytest.approx([10 * math.exp(-0.1 * metres) for metres in (direct, evasive)])


@attackers
def test_every_report_gives_both_values_and_the_blind_spots(attacker):
    problem = corridor(6, attacker=attacker, radius=3.0)
    result = stockade.evaluate(problem, [{"x": 11, "y": 1}])
    both = result.details["attackers"]
    assert both["direct"]["objective"] == pytest.approx(10 * math.exp(-0.6))
    assert (both["evasive"]["objective"], result.objective) == (10, both[attacker]["objective"])
    assert "Against an attacker who" in " ".join(result.view["summary"])
    assert "Blind spots are 91.7%" in result.view["blocks"][0]["caption"]  # 6 of 72 cells are seen
    layers = {layer["name"]: layer for layer in result.view["blocks"][0]["layers"]}
    assert (len(layers["Blind spots"]["rings"]), layers["In view"]["shading"]["values"]) == (1, [1])


def test_the_hall_that_is_proved_for_the_shortest_routes_can_be_walked_round():
    unwary = {"attacker": "direct", "objective": "expected"}
    result = stockade.solve(stockade.load(examples.scenario_path("detectors"), unwary))
    both = result.details["attackers"]
    assert both["direct"]["least_detection_probability"] == pytest.approx(0.617, abs=1e-3)
    assert both["evasive"]["least_detection_probability"] == 0
    assert "have an unwatched route" in " ".join(result.view["summary"])


def test_the_hall_as_bundled_has_no_unwatched_way_in_even_on_finer_cells():
    problem = stockade.load(examples.scenario_path("detectors"))
    result = stockade.solve(problem, threads=1)
    least = result.details["attackers"]["evasive"]["least_detection_probability"]
    assert (result.status, least) == ("optimal", pytest.approx(0.467, abs=1e-3))
    finer = problem.replace(
        map=problem.map.dark.repeat(2, 0).repeat(2, 1),
        cell_size=1,
        entrances=doubled(problem.entrances),
        targets=[row | {"casualties": 1} for row in doubled(problem.targets)],
        installed=[{"x": 59, "y": 61}],
        forbidden=None,
    )
    plan = [{"x": row["x"], "y": row["y"]} for row in result.plan]
    routes = stockade.evaluate(finer, plan).details["routes"]
    assert min(route["detection_probability"] for route in routes) > 0.35


def doubled(table):
    cells = zip(table["id"], table["row"], table["col"], strict=True)
    return [{"id": name, "row": 2 * row, "col": 2 * col} for name, row, col in cells]


def test_a_budget_too_small_to_watch_every_route_is_said_to_be():
    problem = corridor(
        9,
        attacker="evasive",
        radius=3.3,
        entrances=rows_at([(4, 0)], "e"),
        forbidden=rows_at(np.argwhere(np.ones((9, 4)))),
        standoff=12.0,
    )
    result = stockade.solve(problem, threads=1)
    enough = result.details["budget_to_watch_every_route"]
    assert (result.status, result.objective) == ("optimal", 10)
    assert "watch every route" in result.warnings[0]
    assert stockade.solve(problem.replace(detectors=int(enough)), threads=1).objective < 10


AIMED = {"arc": 90, "headings": 4}
MOUNT = [{"id": "pole", "x": 5, "y": 5}]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"arc": 90}, "key 'arc': An arc needs headings"),
        ({"sites": [{"id": "pole", "x": 44, "y": 12}]}, "mount 'pole' .* is inside a wall"),
        ({"sites": [{"id": "pole", "x": 444, "y": 12}]}, "mount 'pole' .* is outside the map"),
        ({"sites": MOUNT, "refine": 2}, "key 'refine': It cannot go with sites"),
        ({**AIMED, "installed": [{"x": 5, "y": 5}]}, "column 'facing': .* needs a facing"),
        ({"types": [{**CAMERAS[0], "arc": 400}], "budget": 3, "headings": 4}, "column 'arc'"),
    ],
)
def test_faults_name_their_cause(keys, words):
    with pytest.raises(stockade.InputError, match=words):
        plaza(**keys)


def test_columns_that_the_release_ignored_change_nothing_without_headings():
    bare = [{key: one[key] for key in ("id", "cost", "radius", "rate")} for one in CAMERAS]
    odd = [{**CAMERAS[0], "arc": "wide"}, CAMERAS[1]]
    old = [{"x": 5, "y": 5, "facing": "the door"}]
    before = stockade.solve(plaza(types=bare, budget=7, installed=[{"x": 5, "y": 5}]))
    problem = plaza(types=odd, budget=7, installed=old)
    after = stockade.solve(problem)
    assert (after.plan, len(after.warnings)) == (before.plan, 1)
    assert "ignored without headings" in after.warnings[0]
    plan = [{**row, "facing": "north"} for row in after.plan]
    assert stockade.evaluate(problem, plan).objective == after.objective


def test_a_plan_keeps_to_the_mounts_and_may_face_any_way():
    problem = plaza(**AIMED, sites=[*MOUNT, {"id": "twin", "x": 5, "y": 5}], radius=40)
    best = stockade.solve(problem)
    assert [(row["site"], row["facing"] % 90) for row in best.plan] == [("pole", 0)]
    assert "'twin' at row 0, col 0 is where an earlier one is" in best.warnings[0]
    turned = stockade.solve(problem, start=[{"x": 5.004, "y": 5, "facing": 135}])
    assert (turned.objective < best.objective, turned.status, turned.plan[0]["x"]) == (
        True,
        "feasible",
        5,
    )
    with pytest.raises(stockade.PlanError, match="at none of the sites"):
        stockade.evaluate(problem, [{"x": 15, "y": 5, "facing": 0}])
    with pytest.raises(stockade.InputError, match="column 'facing'"):
        stockade.evaluate(problem, [{"x": 5, "y": 5, "facing": "up"}])


@pytest.mark.parametrize(
    ("method", "keys"), [("greedy", AIMED), ("bnb", {"attacker": "evasive"}), ("compact", {})]
)
def test_a_method_refuses_what_it_cannot_take(method, keys):
    with pytest.raises(stockade.InputError, match=f"Method '{method}'"):
        stockade.solve(plaza(**keys), method=method)


def test_floors_past_the_limits_of_size(monkeypatch):
    monkeypatch.setattr(game, "MOST_CHOICES", 100)
    with pytest.raises(stockade.InputError, match="232 choices"):
        stockade.solve(plaza(attacker="evasive", **AIMED))
    for module in (instance, scoring):
        monkeypatch.setattr(module, "MOST_CELLS", 50)
    with pytest.raises(stockade.InputError, match="58 cells for an evasive attacker"):
        stockade.solve(plaza(attacker="evasive"))
    result = stockade.solve(plaza())
    assert result.details["attackers"]["evasive"] is None
    assert "too many cells" in " ".join(result.view["summary"])


@pytest.mark.parametrize("method", ["auto", "compact"])
@pytest.mark.parametrize(
    "keys",
    [
        {"rate": 0},
        {"neutralize": 0},
        {"standoff": 99},
        {"targets.casualties": 0},
        {"forbidden": rows_at(np.argwhere(np.ones((2, 12))))},
    ],
)
def test_where_no_detector_can_help_that_is_proved(method, keys):
    result = stockade.solve(corridor(2, attacker="evasive").replace(keys), method=method)
    assert (result.status, result.objective) == ("optimal", result.baseline)


def test_slow_shortest_routes_do_not_cost_an_evasive_scenario_its_plan(monkeypatch):
    def too_slow(*_, **__):
        raise OutOfTimeError

    monkeypatch.setattr(instance, "find_routes", too_slow)
    result = stockade.solve(corridor(attacker="evasive"))
    assert (result.status, result.details["attackers"]["direct"]) == ("optimal", None)
    assert stockade.solve(corridor()).status == "unknown"


def pillared(**keys):
    return Problem(
        map=["........", "...#....", "...#....", "........"],
        cell_size=5,
        detectors=1,
        entrances=[{"id": "West", "row": 1, "col": 0}],
        targets=[{"id": "Stage", "row": 1, "col": 7, "casualties": 10}],
        **keys,
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (AIMED, ["see through walls"]),
        ({**AIMED, "line_of_sight": False}, []),
        ({}, []),
        ({"headings": 4}, ["no effect"]),
        ({"attacker": "evasive", "standoff": 100}, ["within the standoff"]),
    ],
)
def test_a_doubtful_scenario_gets_just_the_warning_that_fits(keys, words):
    warnings = stockade.solve(pillared(**keys), threads=1).warnings
    assert len(warnings) == len(words)
    assert all(word in warning for word, warning in zip(words, warnings, strict=True))


def test_the_scope_of_the_proof_leaves_out_a_site_that_is_taken():
    mounts = [{"x": 2.5, "y": 2.5}, {"x": 12.5, "y": 2.5}]
    result = stockade.solve(pillared(sites=mounts, installed=mounts[:1]), threads=1)
    assert "2 sites listed, less 1 with an installed detector" in result.view["summary"][-1]
