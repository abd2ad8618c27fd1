"""Bad scenarios and plans are refused by name; the ways to give distances give the right ones."""

import math

import pytest

import stockade
from stockade.fortify import Problem
from stockade.models.fortify import problem
from stockade.models.fortify.model import MODEL
from stockade.models.fortify.search.siting import Siting
from stockade.schema.errors import InputError, PlanError

pytestmark = pytest.mark.xdist_group("fortify")

LINE = [
    {"id": name, "x": x, "y": 0, "weight": 1} for name, x in zip("ABCD", (0, 1, 3, 7), strict=True)
]
BARE = [{"id": name, "weight": 1} for name in "ABCD"]
ROAD = [
    {"from": a, "to": b, "length": n} for a, b, n in (("A", "B", 1), ("B", "C", 2), ("C", "D", 4))
]
ON_ROAD = [{"id": name, "node": name, "weight": 1} for name in "ABCD"]
PAIRS = [
    {"demand": one["id"], "facility": other["id"], "distance": abs(one["x"] - other["x"])}
    for one in LINE
    for other in LINE
]
GLOBE = [
    {"id": "W", "lon": 179.5, "lat": 0, "weight": 1},
    {"id": "E", "lon": -179.5, "lat": 0, "weight": 1},
]


def scenario(**keys):
    keys = {"demand": LINE, "facilities": LINE, "protect": 1, "losses": 1, **keys}
    return Problem(**{key: value for key, value in keys.items() if value is not None})


def marked(**columns):
    return [
        {**row, **{name: cells[i] for name, cells in columns.items()}} for i, row in enumerate(LINE)
    ]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"protect": None}, "protect.*missing"),
        ({"budget": 3}, "budget.*cannot go with protect"),
        ({"protect": None, "budget": 3}, "needs a 'cost' column"),
        ({"protect": None, "budget": 3, "facilities": marked(cost=[1, None, 1, 1])}, "no cost"),
        ({"facilities": None}, "facilities.*missing"),
        ({"facilities": BARE}, "facilities.*no position"),
        ({"facilities": GLOBE}, "lon/lat, the other in x/y"),
        ({"demand": GLOBE, "facilities": GLOBE, "distance_unit": "miles"}, "in km"),
        ({"distances": PAIRS, "network": ROAD}, "network.*cannot go with distances"),
        ({"losses": -1}, "losses.*-1.*whole number"),
        ({"losses": 1.5}, "losses.*1.5"),
        ({"losses": True}, "losses"),
        ({"losses": {1: 0.5, 2: 0.3}}, r"losses.*sum to 0\.8\."),
        ({"losses": {1: 60, 2: 40}}, "losses.1.*60% as 0.6"),
        ({"losses": {-1: 1}}, "losses.-1.*from 0"),
        ({"losses": {"1": 0.5, "01": 0.5}}, "given once"),
        ({"losses": {"up_to": 2, "shape": "incresing"}}, "losses.shape.*'increasing'"),
        ({"losses": {"upto": 2, "shape": "increasing"}}, "losses.upto.*'up_to'"),
        ({"tail": 0}, "tail"),
        ({"open": 5}, "open.*only 4 candidate"),
        ({"open": 1, "facilities": marked(rule=["protected"] * 4)}, "open.*must all be open"),
        ({"protect": 0, "losses": 4}, "losses.*cut off demand point 'A'"),
        ({"facilities": marked(rule=["unprotectable"] * 4), "losses": 9}, "prevent that"),
        ({"distances": PAIRS[:-1]}, "demand point 'D' from facility 'D'"),
        ({"distances": [*PAIRS[:-1], {**PAIRS[-1], "facility": "DD"}]}, "'DD'.*no such facility"),
        ({"network": ROAD[:2], "demand": ON_ROAD, "facilities": ON_ROAD[:2]}, "'D'.*no such node"),
    ],
)
def test_a_bad_scenario_is_refused_by_name(keys, words):
    with pytest.raises(InputError, match=words):
        stockade.solve(scenario(**keys))


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ("MOST_FACILITIES", "4 facilities"),
        ("MOST_LOSSES", "2 losses"),
        ("MOST_NEAREST", "12 demand points times"),
        ("MOST_PAIRS", "16 pairs"),
    ],
)
def test_each_size_limit_gives_its_figure(monkeypatch, limit, words):
    monkeypatch.setattr(problem, limit, 1)
    with pytest.raises(InputError, match=f"{words}.*the limit is 1"):
        scenario(distances=PAIRS, losses=2)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"demand": BARE, "facilities": BARE, "distances": PAIRS},
        {"demand": ON_ROAD, "facilities": ON_ROAD, "network": ROAD},
    ],
)
def test_positions_tables_and_roads_agree(keys):
    result = stockade.solve(scenario(**keys))
    assert (result.objective, result.baseline, result.plan[0]["id"]) == (2, 4, "D")
    (moved,) = result.details["worst_losses"][0]["reassigned"]
    assert dict(moved) == {"demand": "C", "from": "C", "to": "B", "extra_distance": 2}


def test_distance_crosses_the_date_line():
    result = stockade.solve(scenario(demand=GLOBE, facilities=GLOBE))
    assert result.objective == pytest.approx(6371.0088 * math.pi / 180)


def test_travel_is_from_facility_to_demand_and_the_largest_snap_is_reported():
    ring = [{**edge, "oneway": True} for edge in [*ROAD, {"from": "D", "to": "A", "length": 10}]]
    home = [{"id": "home", "x": 1, "y": 0.25, "weight": 1}]
    network = {"file": ring, "nodes": LINE}
    result = stockade.solve(
        scenario(demand=home, facilities=ON_ROAD[2:], network=network, losses=0)
    )
    assert result.objective == 11
    assert dict(result.details["largest_snap"]) == {"id": "home", "distance": 0.25}
    assert not any("rough" in warning for warning in result.warnings)


def test_a_network_too_coarse_for_the_trips_is_doubted_unless_max_snap_accepts_it():
    keys = {
        "demand": [{"id": "home", "x": 4.9, "y": 0, "weight": 1}],
        "facilities": [{"id": "depot", "x": 5.1, "y": 0}],
        "network": {"file": ROAD, "nodes": LINE},
    }
    problem = scenario(**keys, protect=0, losses=0)
    problem = problem.replace(snap="junction")
    (warning,) = stockade.solve(problem).warnings
    assert "For 100% of the demand, snapping moves" in warning
    assert not stockade.solve(problem.replace(max_snap=2)).warnings


def test_neither_a_stray_point_nor_a_facility_at_its_own_town_makes_a_network_coarse():
    towns = [{**town, "y": 0.1} for town in LINE]
    depots = [{"id": town["id"], "x": town["x"], "y": 0.11} for town in LINE]
    stray = {"id": "stray", "x": 900, "y": 0, "weight": 1}
    network = {"file": ROAD, "nodes": LINE}
    result = stockade.solve(scenario(demand=[*towns, stray], facilities=depots, network=network))
    assert ["stray" in warning for warning in result.warnings] == [True]


def test_an_unreachable_point_is_named_or_charged():
    islands = {"demand": ON_ROAD, "facilities": ON_ROAD[:2], "network": [ROAD[0], ROAD[2]]}
    with pytest.raises(InputError, match=r"'C'.*No facility can reach"):
        stockade.solve(scenario(**islands))
    assert stockade.solve(scenario(**islands, unserved_distance=50)).objective == 101
    with pytest.raises(InputError, match="No 1 site can reach"):
        stockade.solve(scenario(**{**islands, "facilities": None}, open=1))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"distances": PAIRS[:-1], "unserved_distance": 9}, "no distance for 1 pair"),
        ({"distances": PAIRS, "facilities": LINE[:3]}, "not in the scenario: 'D'"),
        ({"losses": 4, "unserved_distance": 2}, "less than a real distance of 7"),
    ],
)
def test_doubtful_input_is_warned_of(keys, words):
    (warning,) = stockade.solve(scenario(**keys)).warnings
    assert words in warning


PRICED = marked(cost=[2, 2, None, 2], rule=["", "", "unprotectable", ""])


@pytest.mark.parametrize(
    ("keys", "plan", "words"),
    [
        ({}, "AB", "protects 2, and the limit is 1"),
        ({"facilities": PRICED, "protect": None, "budget": 3}, "AB", "spends 4.*limit is 3"),
        ({"facilities": PRICED}, "C", "'C', whose rule is 'unprotectable'"),
        ({"losses": 4}, "", "would cut off demand point"),
        ({"facilities": LINE[:2], "protect": None, "max_increase": 0.1}, "A", "max_increase"),
        ({"open": 2}, "A", "opens 1 site, and the scenario 2"),
        ({"open": 1, "facilities": marked(rule=["protected", "", "", ""])}, "B", "leaves out A"),
    ],
)
def test_a_plan_that_breaks_a_rule_is_told_which(keys, plan, words):
    with pytest.raises(PlanError, match=words):
        stockade.evaluate(scenario(**keys), [{"id": name, "protected": True} for name in plan])


def test_a_plan_may_list_what_is_already_safe_but_nothing_unknown():
    safe = scenario(facilities=marked(rule=["", "", "", "protected"]))
    assert stockade.evaluate(safe, [{"id": "C"}, {"id": "D"}]).objective == 1
    with pytest.raises(InputError, match=r"'Z'.*no such facility"):
        stockade.evaluate(safe, [{"id": "Z"}])


def test_an_increase_that_cannot_be_met_is_explained():
    keys = {"facilities": PRICED[1:], "protect": None, "max_increase": 0.5}
    result = stockade.solve(scenario(**keys))
    assert result.status == "infeasible"
    assert "at least 3, 200% above" in result.details["reasons"][0]


def test_open_sites_first_and_evaluate_needs_no_siting(monkeypatch):
    sited = scenario(facilities=None, open=2)
    result = stockade.solve(sited)
    assert [tuple(row.values()) for row in result.plan] == [("B", True), ("D", False)]
    assert (result.objective, result.status) == (9, "optimal")
    monkeypatch.delattr("stockade.models.fortify.search.siting.open_sites")
    assert stockade.evaluate(sited, result).objective == 9


def test_a_start_on_other_sites_is_set_aside():
    start = [{"id": "A", "protected": True}, {"id": "B", "protected": False}]
    result = stockade.solve(scenario(open=2), start=start)
    assert result.objective == 9
    assert "not the p-median" in result.warnings[0]


def test_sites_that_are_not_proved_give_no_proof(monkeypatch):
    monkeypatch.setattr(
        "stockade.models.fortify.search.siting.open_sites", lambda *_: Siting([0, 3], 4.0, 2.5)
    )
    result = stockade.solve(scenario(open=2))
    assert (result.status, result.stopped_by, result.bound) == ("feasible", "time", 2.5)
    assert not result.details["siting"]["proved"]


def test_a_blank_protected_cell_is_not_protected():
    result = stockade.evaluate(scenario(), [{"id": "D", "protected": True}, {"id": "C"}])
    assert [row["id"] for row in result.plan] == ["D"]


def test_siting_refuses_an_unserved_distance_that_points_would_prefer():
    gapped = [*PAIRS[:-1], {**PAIRS[-1], "distance": math.inf}]
    with pytest.raises(InputError, match=r"unserved_distance.*at least 7"):
        stockade.solve(scenario(distances=gapped, open=2, unserved_distance=5))
    assert stockade.solve(scenario(distances=gapped, open=2, unserved_distance=7)).objective == 9


def test_a_sited_plan_is_named_by_what_it_protects_and_proved_for_its_sites():
    sited = scenario(facilities=marked(name=["Ash", "Oak", "Oak", "Elm"]), open=2)
    result = stockade.solve(sited)
    assert MODEL.sites(sited, result.plan) == ["Oak (B)"]
    assert result.view["measure"] == "worst-case total travel with these sites"
