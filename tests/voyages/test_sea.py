"""Routes and risks on searoute's network."""

import json
from functools import cache

import numpy as np
import pytest
import shapely
from pyproj import Geod
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import stockade
from benchmarks.voyages_lanes import faults
from stockade.models.voyages.core.sea import alternatives, network
from stockade.models.voyages.core.sea.gates import PASSAGES
from stockade.models.voyages.core.sea.hazard import expected_loss
from stockade.models.voyages.core.sea.land import miles_ashore
from stockade.models.voyages.core.sea.network import lanes, miles_between
from stockade.models.voyages.problem.keys import Breach
from tests.voyages.scenarios import PORTS, SHIP, at_sea, reasons, solved

pytestmark = pytest.mark.xdist_group("voyages")

PER_YEAR = 0.0095 * (0.1351 * 0.167 + 0.0459)


def offered(*terminals, **keys):
    return solved(at_sea(*terminals, **keys)).details["routes"]


def sailed(scenario):
    return [row["route"] for row in solved(scenario).plan]


def test_risk_formula_on_a_worked_example():
    """T_M = 0.00128345 and T_L = 0.00043605: a zone loses 0.000650386 and passes 0.9982805."""
    risk = expected_loss(np.array([1, 0, 0.5]), np.ones(3), Breach())
    assert risk == pytest.approx(0.00065038615 * (1 + 0.5 * 0.9982805**2), rel=1e-9)
    timed = expected_loss(np.array([0.2, 1]), np.array([73, 36.5]) / 365, Breach())
    assert timed == pytest.approx(0.00065038615 * (0.04 + 0.1 * (1 - 0.0017195 / 5)), rel=1e-9)


def test_route_through_one_dangerous_zone():
    """The days in the zone are measured apart from the model, on the course that it draws."""
    course = shapely.geometry.shape(solved(at_sea("Wales", risk_weight=0)).view["geometries"][0])
    miles = Geod(ellps="WGS84").geometry_length(course & shapely.box(45, 10, 50, 15)) / 1852
    vessels = [SHIP | {"speed": 20}, SHIP | {"id": "slow", "speed": 10}]
    timed = offered("Wales", vessels=vessels)[0]["risk"]
    assert timed["ship"] == pytest.approx(PER_YEAR * miles / 20 / 24 / 365, rel=0.02)
    assert timed["slow"] == pytest.approx(2 * timed["ship"], rel=1e-3)
    by_zone = offered("Wales", exposure="zone")[0]["risk"]["ship"]
    assert 0.98 * PER_YEAR < by_zone < PER_YEAR
    doubled = offered("Wales", breach={"frequency": 0.019}, vessels=vessels)[0]["risk"]
    assert doubled["ship"] == pytest.approx(2 * timed["ship"], rel=1e-3)


def test_distances_are_those_of_searoute():
    """But for the ports' approaches, and the mends."""
    routes = offered("Sabine Pass")
    assert routes[0]["distance"] == pytest.approx(9755, rel=0.005)
    cape = next(route for route in routes if "suez" not in route["passages"])
    assert cape["distance"] == pytest.approx(12446, rel=0.005)


@pytest.mark.parametrize("exposure", ["time", "zone"])
def test_qatar_to_wales_goes_by_suez_until_risk_counts(exposure):
    scenario = at_sea("Wales", exposure=exposure)
    assert sailed(scenario.replace(risk_weight=0)) == ["Ras Laffan-Wales via suez"] * 2
    assert all("via cape" in route for route in sailed(scenario.replace(risk_weight=0.9)))


@pytest.mark.parametrize("name", ["suez", "Bab el Mandeb", "gibraltar"])
def test_closing_any_link_of_the_suez_route_gives_the_cape(name):
    routes = offered("Wales", closed=[name])
    assert all("south_africa" in route["passages"] for route in routes)


def test_barred_class_goes_round_while_another_passes():
    vessels = [SHIP | {"speed": 19}, SHIP | {"id": "max", "capacity": 200, "barred": "suez"}]
    scenario = at_sea("Wales", "Wales", vessels=vessels, risk_weight=0)
    plan = solved(scenario.replace({"cargoes.C2.quantity": 150})).plan
    assert {(row["vessel"], row["route"].split()[-1]) for row in plan} == {
        ("ship", "suez"),
        ("max", "cape"),
    }


def test_closed_strait_has_no_leak_and_shuts_in_no_more_than_it_should():
    assert solved(at_sea("Odesa", closed=["bosphorus"])).status == "infeasible"
    assert solved(at_sea("Istanbul", closed=["dardanelles"])).status == "infeasible"
    assert offered("Ain Sokhna", closed=["suez"])[0]["distance"] < 3200
    assert offered("Tokyo", closed=["malacca"])[0]["passages"] == ["ormuz", "sunda"]


def test_no_route_takes_the_corinth_canal():
    ran = solved(at_sea("Istanbul", plant="Venice"))
    course = shapely.geometry.shape(ran.view["geometries"][0])
    assert not course.intersects(shapely.box(22.9, 37.9, 23.05, 38))


def test_arctic_is_shut_until_it_is_opened():
    assert "suez" in offered("Tokyo", plant="Yamal")[0]["passages"]
    assert "northwest" in offered("Tokyo", plant="Yamal", arctic=True)[0]["passages"]


def test_pacific_crossing_is_cut_at_the_date_line(tmp_path):
    result = solved(at_sea("Tokyo", plant="Peru"))
    assert 8300 < result.details["routes"][0]["distance"] < 8900
    result.save(tmp_path)
    out, home = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    east, west = map(np.array, out["geometry"]["coordinates"])
    assert (east[-1].tolist(), west[0, 0]) == ([-180, west[0, 1]], 180)
    assert (tuple(east[0]), tuple(west[-1])) == (PORTS["Peru"], PORTS["Tokyo"])
    assert all(np.abs(np.diff(part[:, 0])).max() < 10 for part in (east, west))
    assert tuple(home["geometry"]["coordinates"][0][0]) == PORTS["Tokyo"]


def test_dates_choose_the_incidents():
    old = [{"lon": 47, "lat": 12.5, "date": "2010-12-31 23:00"}]
    incidents = [*old, {"lon": -150, "lat": 0, "date": "2020-01-01"}]
    incidents += [{"lon": 47, "lat": 12}, {"date": "2020-01-01"}]
    result = solved(at_sea("Wales", incidents=incidents, incidents_from="2011-01-01"))
    assert result.details["routes"][0]["risk"]["ship"] == 0
    assert result.warnings == [f"Left out 1 incident with no {x}." for x in ("position", "date")]
    assert offered("Wales", incidents=incidents, incidents_to="2010-12-31")[0]["risk"]["ship"] > 0


def test_weighted_zone_counts_like_incidents():
    zones = [{"geometry": shapely.box(45, 10, 50, 15), "weight": 0.5}]
    weighted = offered("Wales", incidents=None, zones=zones)[0]["risk"]["ship"]
    assert weighted == pytest.approx(offered("Wales")[0]["risk"]["ship"] / 2)


def test_weighted_zone_may_run_past_the_date_line():
    def risk(west, east):
        zones = [{"geometry": shapely.box(west, -60, east, 70), "weight": 1}]
        return offered("Tokyo", plant="Peru", zones={"data": zones, "crs": "EPSG:4326"})[0]["risk"]

    whole, halves = risk(170, 190), risk(170, 180)["ship"] + risk(-180, -170)["ship"]
    assert whole["ship"] == pytest.approx(halves)


def test_risk_that_cannot_arise_is_warned_of():
    assert "risk of 0" in solved(at_sea("Wales", incidents=None)).warnings[0]
    desert = [{"geometry": shapely.box(10, 20, 12, 22), "weight": 1}]
    assert "No shipping lane" in solved(at_sea("Wales", zones=desert)).warnings[0]


def test_inland_port_is_refused_unless_allowed():
    with pytest.raises(stockade.InputError, match=r"'Ulaanbaatar' is \d+ nm from .* max_snap"):
        solved(at_sea("Ulaanbaatar"))
    result = solved(at_sea("Ulaanbaatar", max_snap=1000))
    assert result.details["snapped"]["Ulaanbaatar"] > 500
    assert "Ulaanbaatar" in result.warnings[0]


def test_two_ports_on_one_node_are_joined():
    ports = [{"id": name, "lon": 4.07, "lat": 51.97} for name in ("Gate", "Next door")]
    result = solved(at_sea("Next door", plant="Gate", ports=ports))
    assert result.details["distance"] == 0


def test_no_lane_crosses_land_unless_it_is_a_canal_or_a_dead_end():
    """Take out the edges over land, but for the canals': the open sea's nodes lose no way."""
    mended = lanes()
    starts, ends = mended.nodes[mended.tails], mended.nodes[mended.heads]
    short = np.flatnonzero((mended.lengths < 60) | (np.abs(starts[:, 0]) == 180))  # for speed
    dry = short[miles_ashore(starts[short], ends[short]) > 2]
    canals = np.array([(32.4, 30.6), (-79.65, 9.05), (9.7, 54.25), (-70.56, 41.76), (23, 37.9)])
    dry = dry[miles_between(starts[dry, None], canals).min(axis=1) > 70]

    def parts(without):
        kept = ~np.isin(np.arange(len(starts)), without)
        pairs = mended.tails[kept], mended.heads[kept]
        return connected_components(coo_array((kept[kept], pairs), (len(mended.nodes),) * 2))[0]

    assert parts(dry) == parts([]) + len(dry)  # each is a bridge of the graph, on no loop


def test_every_passage_has_a_lane():
    assert set(lanes().passage.tolist()) == {-1, *range(len(PASSAGES))}


def test_routes_between_real_ports_keep_their_promises():
    places = np.array(
        [place for name, place in PORTS.items() if name not in ("Baku", "Ulaanbaatar")]
    )
    assert not any(faults(places, ["suez", "panama", "gibraltar"]).values())


def test_closing_the_bering_strait_leaves_no_way_over_chukotka():
    assert offered("Tokyo", plant="Yamal", arctic=True, closed="bering")[0]["distance"] > 12_000


@pytest.mark.parametrize(
    ("plant", "terminal", "name"),
    [
        ("Wales", "Klaipeda", "sound"),
        ("Wales", "Klaipeda", "kiel"),
        ("Boston", "Cove Point", "cape_cod"),
    ],
)
def test_shallow_way_is_shut_until_it_is_opened(plant, terminal, name):
    deep, shallow = (offered(terminal, plant=plant, opened=names)[0] for names in ([], [name]))
    assert (deep["passages"], shallow["passages"]) == ([], [name])
    assert shallow["distance"] < deep["distance"]


def test_the_caspian_is_out_of_reach_and_the_reason_says_what_to_open():
    assert "unless you add caspian and kerch to opened" in reasons(at_sea("Baku"))
    assert offered("Baku", opened="caspian, kerch")


@pytest.mark.parametrize(
    ("plant", "terminal", "name"),
    [
        ("Sabine Pass", "Colon", "panama"),
        ("Peru", "Balboa", "panama"),
        ("Venice", "Algeciras", "gibraltar"),
    ],
)
def test_port_joins_on_its_own_side_of_a_passage(plant, terminal, name):
    assert offered(terminal, plant=plant, closed=name)[0] == offered(terminal, plant=plant)[0]


def test_near_ports_are_no_nearer_than_the_great_circle():
    straight = miles_between(np.array(PORTS["Hamina"]), np.array(PORTS["Ust Luga"]))
    assert straight <= offered("Ust Luga", plant="Hamina")[0]["distance"] < 2 * straight


@pytest.mark.parametrize("share", [0.2, 0.35, 0.5, 0.65, 0.8])
def test_route_bends_round_a_zone_by_what_geometry_asks(share):
    """Half way round a circle of 30 nm is 34 nm longer than through it."""
    keys = {"plant": "Boston", "incidents": None}
    result = solved(at_sea("Wales", **keys))
    middle = shapely.geometry.shape(result.view["geometries"][0]).interpolate(
        share, normalized=True
    )
    zone = shapely.affinity.scale(middle.buffer(0.5), 1 / np.cos(np.radians(middle.y)))
    routes = offered("Wales", zones=[{"geometry": zone, "weight": 1}], **keys)
    safe = next(route for route in routes if not route["risk"]["ship"])
    assert any(route["risk"]["ship"] for route in routes)
    assert safe["distance"] - result.details["routes"][0]["distance"] < 36


def test_saved_plan_whose_route_is_gone_takes_the_shortest_open_one():
    plan = [{"vessel": "ship", "cargo": "C1", "depart": 60, "route": "Ras Laffan-Wales via suez 9"}]
    result = stockade.evaluate(at_sea("Wales"), plan)
    assert result.plan[0]["route"] == "Ras Laffan-Wales via suez"
    assert "gone" in result.warnings[0]
    with pytest.raises(stockade.InputError, match="no such route"):
        stockade.evaluate(at_sea("Wales"), [plan[0] | {"route": "the scenic one"}])


def test_closures_made_through_searoute_do_not_reach_us():
    import searoute

    searoute.searoute(PORTS["Ras Laffan"], PORTS["Wales"], restrictions=["suez"])
    lanes.cache_clear()
    assert "suez" in offered("Wales")[0]["passages"]


def test_closing_the_cape_shuts_the_lanes_south_of_it_too():
    routes = solved(at_sea("Wales", closed="suez, cape")).details["routes"]
    assert min(route["distance"] for route in routes) > 18_000  # round the other side of the world
    sealed = at_sea("Wales", closed="suez, cape, panama, magellan")
    assert "take Suez out of closed" in reasons(sealed)


def test_a_way_round_is_not_called_direct():
    routes = solved(at_sea("Tokyo", closed="malacca, sunda")).details["routes"]
    assert routes[0]["id"] == "Ras Laffan-Tokyo avoiding malacca"


@pytest.mark.parametrize("name", ["Suez Canal", "Bab el Mandeb", "the Strait of Gibraltar"])
def test_passages_may_be_closed_or_barred_by_their_full_names(name):
    for keys in (
        {"closed": name},
        {"ship": {"barred": name}},
        {"ship": {"barred": f"{name} panama"}},
    ):
        assert "via cape" in solved(at_sea("Wales", **keys)).plan[0]["route"]


def test_way_round_one_toll_need_not_pay_another():
    """From the US Gulf to Thailand, the way round Panama is Suez. The Cape is round both."""
    places = {"Sabine Pass": PORTS["Sabine Pass"], "Rayong": (101.16, 12.65)}
    ports = [{"id": name, "lon": lon, "lat": lat} for name, (lon, lat) in places.items()]
    fees = [{"place": name, "laden": 40, "ballast": 40} for name in ("suez", "panama")]
    keys = {"ports": ports, "incidents": None, "fees": fees, "objective": "cost", "price": 0}
    result = solved(at_sea("Rayong", plant="Sabine Pass", **keys))
    assert all("via cape" in row["route"] for row in result.plan)
    assert result.details["fees"] == 0


def test_lanes_that_were_not_tested_against_the_land_are_warned_of(monkeypatch):
    assert lanes().tested
    nodes, pairs, arctic = network.source_edges()
    monkeypatch.setattr(network, "source_edges", lambda: (nodes, pairs[1:], arctic[1:]))
    monkeypatch.setattr(alternatives, "lanes", cache(lanes.__wrapped__))
    (warning,) = solved(at_sea("Wales")).warnings
    assert "Install searoute 1.6" in warning


def test_tobata_is_reached_from_the_west_of_the_kanmon_strait():
    places = {"Ras Laffan": PORTS["Ras Laffan"], "Tobata": (130.866, 33.918)}
    ports = [{"id": name, "lon": lon, "lat": lat} for name, (lon, lat) in places.items()]
    assert offered("Tobata", ports=ports)[0] == offered("Tobata", ports=ports, opened="kanmon")[0]


def test_plan_saved_on_slightly_shorter_lanes_opens_with_a_warning():
    problem = at_sea("Wales")
    out, home = solved(problem).to_dict()["plan"]
    late = problem.replace({"cargoes.day": out["arrive"] - 0.02, "cargoes.window": 0})
    saved = [{**out, "arrive": out["arrive"] - 0.03}, home]
    assert "saved with" in " ".join(stockade.evaluate(late, saved).warnings)
    assert "not used" in " ".join(stockade.solve(late, start=saved).warnings)
    for arrive in (out["arrive"], out["arrive"] - 1, "soon"):
        with pytest.raises(stockade.PlanError, match="Leave earlier"):
            stockade.evaluate(late, [{**out, "arrive": arrive}, home])
