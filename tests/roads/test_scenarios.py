"""Small scenarios whose answers can be worked out by hand, and the mistakes that users make."""

import json

import networkx as nx
import pytest

import stockade
from stockade import examples
from stockade.inputs import fingerprint

pytestmark = pytest.mark.xdist_group("roads")

NODES = [
    {"id": name, "x": x, "y": 0} for name, x in zip("abcd", (0, 1000, 2000, -1000), strict=True)
]
LINKS = [
    {"id": "L1", "from": "a", "to": "b", "length": 1000, "name": "High Street"},
    {"id": "L2", "from": "b", "to": "c", "length": 1000, "name": "High Street"},
    {"id": "L3", "from": "a", "to": "d", "length": 1000, "name": "Farm Lane"},
]
RAISE = {"id": "raise", "cost": 1, "withstands": 1}
FLOOD = {"id": "flood", "probability": 0.1, "days": 2}


def wet(depth, *assets):
    return [{"event": "flood", "asset": asset, "depth": depth} for asset in assets]


def village(links=LINKS, **keys):
    """A town beyond two links in series, and a farm beyond one. All three flood."""
    given = {
        "network": {"data": links, "nodes": NODES},
        "facilities": [{"id": "clinic", "node": "a"}],
        "demand": [
            {"id": "town", "node": "c", "weight": 900},
            {"id": "farm", "node": "d", "weight": 50},
        ],
        "within": 5000,
        "events": [FLOOD],
        "depths": wet(0.8, "L1", "L2", "L3"),
        "options": [RAISE],
        "budget": 2,
    } | keys
    return stockade.roads.Problem(**{key: one for key, one in given.items() if one is not None})


def listing(result, title):
    (block,) = (one for one in result.view["blocks"] if one["title"] == title)
    return [dict(zip(block["columns"], row, strict=True)) for row in block["rows"]]


def test_links_in_series_are_bought_together_which_ranking_cannot_see():
    result = stockade.solve(village())
    assert (result.objective, result.baseline) == pytest.approx((10, 190))
    assert [row["asset"] for row in result.plan] == ["L1", "L2"]
    assert stockade.solve(village(), method="ranked").objective == pytest.approx(180)
    assert result.details["ranked"]["annual_loss"] == pytest.approx(180)
    (stretch,) = listing(result, "The works")
    assert (stretch["Where"], stretch["Length (km)"]) == ("High Street, at Farm Lane", 2)


def test_water_as_deep_as_the_limit_to_the_millimetre_closes_nothing():
    depths = wet(0.8004, "L1", "L2") + wet(0.801, "L3")
    assert stockade.solve(
        village(depths=depths, withstands=0.8, budget=0)
    ).objective == pytest.approx(10)


def test_a_point_on_a_link_is_as_far_as_its_place_and_is_lost_with_the_link():
    homes = [
        {"id": "near", "x": 1400, "y": 5, "weight": 70},
        {"id": "far", "x": 1480, "y": 5, "weight": 9},
    ]
    for closed, within, loss in (
        ("L1", 1400, 14),
        ("L1", 1399, 0),
        ("L2", 5000, 15.8),
        ("L3", 5000, 0),
    ):
        problem = village(demand=homes, depths=wet(1, closed), within=within, budget=0)
        assert stockade.solve(problem).objective == pytest.approx(loss)


def test_a_shape_spares_a_bridge_but_a_list_does_not():
    links = [LINKS[0] | {"bridge": "viaduct"}, *LINKS[1:]]
    circle = FLOOD | {"x": 500, "y": 0, "radius": 10}
    for event, loss in ((circle, 0), (FLOOD | {"assets": "L1"}, 180)):
        result = stockade.solve(village(links, events=[event], depths=None, budget=0))
        assert result.objective == pytest.approx(loss)


def test_each_polygon_of_one_flood_has_its_own_depth():
    def band(west, depth):
        ring = f"{west} -9, {west + 300} -9, {west + 300} 9, {west} 9, {west} -9"
        return FLOOD | {"geometry": f"POLYGON (({ring}))", "depth": depth}

    result = stockade.solve(
        village(events=[band(300, 0.2), band(-700, 0.5)], depths=None, budget=0)
    )
    assert result.objective == pytest.approx(10)


def test_money_gives_the_benefit_cost_ratio_and_without_a_budget_buys_what_pays():
    money = {"value": 10, "damage_per_km": 100, "years": 2, "discount_rate": 0.25}
    dear = [RAISE | {"cost": 500}]
    result = stockade.solve(village(budget=None, options=dear, **money))
    annuity = 0.8 + 0.64
    assert result.objective == pytest.approx(1000 + annuity * (100 + 10))
    assert result.details["benefit_cost_ratio"] == pytest.approx(annuity * (1800 + 20) / 1000)
    assert "net present value" in result.view["claim"]["achieved"]


def test_a_planned_site_is_built_only_by_its_project_and_its_ordinary_gain_is_apart():
    sites = [{"id": "clinic", "node": "a"}, {"id": "new", "node": "c", "planned": True}]
    options = [RAISE, {"id": "build", "assets": "new", "cost": 1}]
    result = stockade.solve(
        village(facilities=sites, options=options, within=None, unserved_distance=5000)
    )
    assert [(row["option"], row["asset"]) for row in result.plan] == [
        ("raise", "L3"),
        ("build", ""),
    ]
    assert (result.objective, result.details["ordinary_gain"]) == (0, 900 * 2000)


def test_opposite_edges_are_one_link_and_parallel_ones_stay_apart():
    graph = nx.MultiDiGraph()
    for start, end, length in (("a", "b", 5), ("b", "a", 5), ("b", "c", 5), ("b", "c", 7)):
        graph.add_edge(start, end, length=length, name=["High Street", "Low Street"])
    keys = {"network": graph, "depths": None, "demand": [{"id": "town", "node": "c", "weight": 5}]}
    assert village(**keys, events=[FLOOD | {"assets": []}]).network.road_ids.tolist() == [
        "a-b",
        "b-c#1",
        "b-c#2",
    ]
    for closed, loss in (("b-a", 1), ("b-c#1", 0), ("b-c", 1)):
        result = stockade.solve(village(**keys, events=[FLOOD | {"assets": closed}], budget=0))
        assert result.objective == pytest.approx(loss)


def test_a_line_is_cut_at_its_junctions_and_shares_out_its_damage():
    lines = [
        {"id": "main", "damage": 80, "geometry": "LINESTRING (0 0, 1000 0, 4000 0)"},
        {"id": "side", "geometry": "LINESTRING (1000 0, 1000 1000)"},
    ]
    places = {
        "facilities": [{"id": "clinic", "x": 1000, "y": 900}],
        "demand": [{"id": "home", "x": 1000, "y": 500, "weight": 1}],
    }
    for closed, loss in (("main#1", 2), ("main#2", 6), ("main", 8)):
        problem = village(network=lines, depths=wet(1, closed), value=1, budget=0, **places)
        assert stockade.solve(problem).objective == pytest.approx(loss)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"options": [RAISE | {"assets": "L1;L9"}]}, "L9.*no such link"),
        ({"depths": wet(1, "L9")}, "L9.*no such link"),
        ({"events": [FLOOD | {"assets": "L9"}]}, "L9.*no such link"),
        ({"events": [FLOOD | {"id": "storm"}]}, "no such event"),
        ({"events": [FLOOD, {"id": "rare", "return_period": 100}]}, "mix probability and return_"),
        ({"depths": None}, "does not say where"),
        ({"events": [FLOOD | {"depth": 2}]}, "depth over a shape"),
        ({"events": [FLOOD | {"depth": {"fiel": "a.tif"}}]}, "Did you mean 'file'"),
        ({"events": [FLOOD | {"assets": "L1", "x": 0, "y": 0, "radius": 1}]}, "two ways"),
        (
            {"network": LINKS, "events": [FLOOD | {"x": 0, "y": 0, "radius": 1}]},
            "where the roads lie",
        ),
        ({"facilities": [{"id": "L1", "node": "a"}]}, "A link has this id"),
        ({"network": [*LINKS, LINKS[0]]}, "already has the id 'L1'"),
        ({"options": [{"id": "raise"}]}, "no price"),
        ({"options": [RAISE | {"cost_per_km": 1}]}, "two prices"),
        ({"network": LINKS, "options": [{"id": "raise", "cost_per_km": 1}]}, "no length to price"),
        ({"network": LINKS, "value": 1, "damage_per_km": 1}, "no length to price"),
        ({"within": None}, "'within': This key is missing"),
        ({"unserved_distance": 9}, "cannot go with within"),
        ({"budget": None}, "'budget': This key is missing"),
        ({"years": 9, "value": 1}, "'discount_rate': This key is missing"),
        ({"trips": [{"origin": "a", "destination": "b", "weight": 1}]}, "cannot go with trips"),
        ({"demand": [{"id": "far", "x": 0, "y": 99, "weight": 1}], "max_snap": 50}, "nearest road"),
        ({"fixed": [{"option": "raise"}]}, "link by link"),
        ({"fixed": [{"option": "raise", "asset": "clinic"}]}, "only for links"),
        ({"fixed": [{"option": "raise", "asset": "L1"}] * 2}, "earlier row"),
        ({"fixed": [{"option": "raise", "asset": "L1"}], "budget": 0.5}, "fixed works cost 1"),
    ],
)
def test_a_mistake_is_refused_by_name(keys, words):
    with pytest.raises(stockade.InputError, match=words):
        stockade.solve(village(**keys))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"withstands": 30}, "Give it in metres"),
        ({"depths": wet(0.1, "L1")}, "No event closes anything"),
        ({"depths": wet(80, "L1")}, "may be no metres"),
        ({"depths": wet(0.8, "L1") + wet(None, "L2")}, "blank depth counts as dry, in 1 row"),
        ({"options": [RAISE | {"withstands": 0.5}]}, "keeps nothing open"),
        ({"options": [RAISE | {"withstands": 100}]}, "under 100 m"),
        ({"within": 5}, "unit of the network's lengths"),
        ({"damage_per_km": 5}, "only with value"),
        ({"options": [{"id": "raise", "cost_per_km": 1}]}, "taken as metres"),
        ({"links": [*LINKS[:2], LINKS[2] | {"planned": True}]}, "No option lists the planned L3"),
        ({"links": [*LINKS[:2], LINKS[2] | {"oneway": "-1"}]}, "no route serves 1 row"),
    ],
)
def test_a_likely_mistake_draws_a_warning(keys, words):
    assert not stockade.check(village()).warnings
    assert any(words in str(warning) for warning in stockade.check(village(**keys)).warnings)


def test_the_loss_as_things_stand_needs_no_budget():
    result = stockade.solve(village(options=None, budget=None))
    assert (result.status, result.objective) == ("optimal", pytest.approx(190))


def test_a_budget_that_buys_nothing_is_said_to():
    assert "the cheapest work costs 1." in " ".join(
        stockade.solve(village(budget=0.5)).view["summary"]
    )


def test_too_large_a_scenario_is_refused(monkeypatch):
    monkeypatch.setattr("stockade.models.roads.problem.MOST_LINK_CASES", 2)
    with pytest.raises(stockade.InputError, match="links times events"):
        village()


def test_a_plan_past_the_budget_is_scored_only_on_request():
    plan = [{"option": "raise", "asset": link["id"]} for link in LINKS]
    with pytest.raises(stockade.PlanError, match="spends 3, and the limit is 2"):
        stockade.evaluate(village(), plan)
    result = stockade.evaluate(village(), plan, over_budget=True)
    assert (result.objective, result.view["figures"][2]["note"]) == (0, "against a budget of 2")


def test_an_id_a_shape_or_a_strength_changes_the_fingerprint():
    changes = [{}, {"id": "L7"}, {"withstands": 1}, {"geometry": "LINESTRING (0 0, 500 9, 1000 0)"}]
    prints = {fingerprint(village([LINKS[0] | one, *LINKS[1:]])) for one in changes}
    assert len(prints) == len(changes)


def test_the_examples_report_adds_up(tmp_path):
    result = stockade.solve(stockade.load(examples.scenario_path("roads")), threads=1)
    details = result.details
    assert not result.warnings
    assert sum(one["share"] * one["loss"] for one in details["events"]) == pytest.approx(
        result.objective
    )
    by_district = sum(one["annual_loss"] for one in details["districts"])
    assert by_district + details["annual_damage"] == pytest.approx(result.objective)
    assert sum(step["cost"] for step in details["order"]) == pytest.approx(details["spend"])
    losses = [step["annual_loss"] for step in details["order"]]
    assert losses == sorted(losses, reverse=True)
    assert losses[0] <= result.baseline * (1 + 1e-9)
    result.save(tmp_path)
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    assert {one["geometry"]["type"] for one in features if one["properties"]["asset"]} == {
        "LineString"
    }


def test_a_sweep_varies_the_budget_and_the_days_without_the_rasters_being_read_again(tmp_path):
    problem = stockade.load(examples.copy("roads", tmp_path))
    for raster in tmp_path.glob("*.tif"):
        raster.unlink()
    study = stockade.sweep(
        problem, {"budget": [0, 500_000], "events.days": [1, 2]}, workers=1, gap=0.05
    )
    losses = {(row["budget"], row["events.days"]): row["objective"] for row in study.rows}
    assert losses[500_000, 1] < losses[0, 1] < losses[0, 2]
