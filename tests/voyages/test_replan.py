"""Replanning from today: against brute force, and each rule on round numbers."""

import datetime as dt
import random

import pytest

import stockade
from stockade import examples
from stockade.models.voyages.search import auto, seeds
from tests.soak.trial import check_scenario
from tests.voyages import brute, brute_replan, soak
from tests.voyages.scenarios import PORTS, ROUTES, at_sea, cargo, problem, reasons, solved

SHIPS = [{"id": name, "vessel": "ship"} for name in ("Ada", "Bea")]
SHUT = [{"passage": "canal", "from": 17, "to": 30}]


def rows(result):
    return [dict(leg) for leg in result.plan]


def voyage(name, ship, day, *cargoes, route="short", home="short"):
    first = {"voyage": name, "vessel": "ship", "ship": ship, "depart": day}
    legs = [first | {"cargo": one, "route": route} for one in cargoes]
    return [*legs, first | {"cargo": None, "route": home}]


STANDING = [*voyage("V1", "Ada", 8, "C1"), *voyage("V2", "Bea", 18, "C2")]


def replan(*cargoes, **keys):
    """C1 has sailed on Ada, who leaves its terminal on day 10. Each leg costs 10 by the canal."""
    cargoes = cargoes or (cargo("C1", day=10), cargo("C2", day=20))
    usual = {"objective": "cost", "price": 0, "max_stops": 1, "ships": SHIPS, "ship": {"count": 2}}
    return problem(*cargoes, **usual | {"standing": STANDING, "today": 9} | keys)


def refusal(*cargoes, **keys):
    with pytest.raises(stockade.InputError) as caught:
        solved(replan(*cargoes, **keys))
    return str(caught.value)


def warnings(scenario):
    return " ".join(solved(scenario).warnings)


@pytest.mark.parametrize("seed", range(16))
def test_the_optimum_and_its_fewest_changes_match_brute_force(seed):
    rng = random.Random(seed)
    keys = brute_replan.disturbed(rng, brute.fleet_keys(seed, production=False))
    case = soak.replan_case(rng, keys)
    check_scenario("voyages", seed, case)
    if case.optimum is not None and "standing" in keys and "fixed" not in case.keys:
        result = solved(stockade.voyages.Problem(**case.keys))
        assert len(result.details["changed"]) == brute_replan.optimum(keys)[1]


@pytest.mark.parametrize("seed", range(100, 108))
def test_the_search_for_large_fleets_matches_brute_force(seed, monkeypatch):
    """Few seeds and short lists make pricing, the dive and local search do the work."""
    monkeypatch.setattr(auto, "_MANY_CARGOES", 0)
    monkeypatch.setattr(auto, "FIRST_LIST", 3)
    monkeypatch.setattr(seeds, "_FEW_SEQUENCES", 0)
    monkeypatch.setattr(seeds, "_SINGLES_PER_CARGO", 1)
    rng = random.Random(seed)
    keys = brute.fleet_keys(seed, production=False, objective="profit")
    keys["cargoes"] = [one | {"spot": True} for one in keys["cargoes"]]  # so that it has a plan
    check_scenario("voyages", seed, soak.replan_case(rng, brute_replan.disturbed(rng, keys)))


@pytest.mark.parametrize("seed", [0, 2, 3, 5, 8])
def test_with_nothing_changed_any_today_gives_back_the_standing_plan(seed):
    """The blend has many ties, in days, ships and speeds, and there is no cost of change."""
    keys = brute.fleet_keys(seed, objective=("blend", "cost")[seed % 2], berths=2)
    for vessel in keys["vessels"]:
        vessel |= {"count": 3, "min_fill": 0, "barred": ""}
    first = stockade.voyages.Problem(
        **{k: v for k, v in keys.items() if k not in ("ships", "off_hire")}
    )
    best = solved(first)
    assert best.status == "optimal"
    for today in (-3, 0, 2, 5, 8, 12, 400):
        again = solved(first.replace(standing=rows(best), today=today))
        assert (again.status, again.plan) == ("optimal", best.plan)
        assert "keep the standing plan as it is" in again.view["headline"]


def test_of_equal_schedules_the_one_with_fewest_changes_is_taken():
    standing = [*STANDING, *voyage("V3", "Bea", 27, "C3"), *voyage("V4", "Ada", 39, "C4")]
    cargoes = [cargo(f"C{n}", day=10 * n) for n in range(1, 5)]
    dock = [{"ship": "Bea", "from": 15, "to": 22}]
    result = solved(replan(*cargoes, standing=standing, off_hire=dock))
    assert result.details["changed"] == ["C2"]
    assert [leg["voyage"] for leg in result.plan[::2]] == ["V1", "V2", "V3", "V4"]
    assert result.objective == result.details["standing_objective"] == 80


def test_a_sailed_voyage_is_kept_whatever_it_breaks_and_pays_for_lateness():
    cargoes = cargo("C1", day=5, quantity=500), cargo("C2", day=20)
    dock = [{"ship": "Ada", "from": 0, "to": 50}]
    result = solved(replan(*cargoes, off_hire=dock, late_cost=3, closed="canal", today=11))
    assert [leg["route"] for leg in result.plan] == ["short", "short", "long", "long"]
    assert result.details["late"] == {"C1": 4}
    assert result.objective == 20 + 4 * 3 + 40
    assert "closed passage may still lie ahead of V1 (Ada)" in " ".join(result.warnings)


@pytest.mark.parametrize(("today", "home"), [(10, "long"), (11, "short")])
def test_a_leg_home_obeys_a_closure_unless_it_has_left(today, home):
    result = solved(replan(today=today, closures=[{"passage": "canal", "from": 11, "to": 12}]))
    assert result.plan[1]["route"] == home
    assert any("kept as they were planned on V1" in one for one in result.warnings) == (today > 10)


@pytest.mark.parametrize(("day", "home"), [(14, "short"), (20, "long")])
def test_a_ship_comes_home_the_dear_way_only_if_it_is_needed_soon(day, home):
    cargoes = cargo("C1", day=10), cargo("C2", day=day, window=0, assigned="Ada")
    result = solved(replan(*cargoes, fees=[{"place": "canal", "laden": 0, "ballast": 50}]))
    assert (result.status, result.plan[1]["route"]) == ("optimal", home)


def test_a_closure_is_met_by_lateness_where_no_route_is_in_time():
    closure = [{"passage": "canal", "from": 17, "to": 21}]
    shut = replan(closures=closure, today=18)
    assert "Canal is shut from day 17 to day 21" in reasons(shut)
    assert "Raising max_late to 1 day would serve them all, with C2 late by 1 day" in reasons(shut)
    result = solved(shut.replace(max_late=2.5, late_cost=100))
    assert (result.details["late"], result.objective) == ({"C2": 1}, 20 + 30 + 100)
    assert "shuts the whole leg" in " ".join(result.view["summary"])


def test_a_ship_with_no_way_home_is_named():
    routes = [route for route in ROUTES if route["id"] != "long"]
    closure = [{"passage": "canal", "from": 11, "to": 12}]
    assert "Ship Ada leaves A on day 10" in reasons(replan(routes=routes, closures=closure))


def test_no_new_voyage_leaves_before_today():
    urgent = replan(cargo("C1", day=10), cargo("C2", day=20), cargo("C3", day=9, window=2))
    assert "Even a ship that left on day 9 would be 1 day late" in reasons(urgent)
    assert solved(urgent.replace(max_late=1, late_cost=1)).plan[2]["depart"] == 9
    with pytest.raises(stockade.PlanError, match="it has not sailed, and today is day 9"):
        stockade.evaluate(urgent, [*STANDING, *voyage("V3", "Bea", 7, "C3")])


def test_new_cancelled_and_declined_cargoes_are_told_apart():
    standing = [*STANDING, *voyage("V3", "Ada", 28, "gone")]
    cargoes = cargo("C1", price=1), cargo("C2", day=20, spot=True, price=0), cargo("C4", day=40)
    result = solved(replan(*cargoes, standing=standing, objective="profit", change_cost=7))
    table = result.view["blocks"][0]
    kinds = {row[0]: row[2] for row in table["rows"]}
    assert kinds == {"C4": "New", "C2": "Declined", "gone": "Cancelled"}
    assert result.objective == 50 - 40 - 1 - 7  # revenue, sailing, risk, and the change
    assert result.plan[-1]["voyage"] == "V4"  # no name of the standing plan is used again
    assert solved(replan(*cargoes, objective="profit", change_cost=21)).details["changed"] == []


def test_gas_that_has_left_is_never_short():
    production = [{"day": 0, "capacity": 10, "cost": 1}, {"day": 15, "capacity": 50, "cost": 1}]
    result = solved(replan(production=production))
    assert (result.objective, result.details["stock"][0]["loaded"]) == (40 + 60, 50)
    assert "took 40 m³ more" in " ".join(result.warnings)


def test_a_fixed_voyage_may_be_one_that_has_sailed_and_settles_its_way_home():
    result = solved(replan(fixed=voyage("Mine", "Ada", 8, "C1", home="long")))
    assert [(leg["route"], leg["fixed"]) for leg in result.plan[:2]] == [
        ("short", True),
        ("long", True),
    ]
    assert "changes the day of voyage 'V1'" in refusal(fixed=voyage("V1", "Ada", 7, "C1"))
    assert "has no ship" in refusal(fixed=voyage("V2", None, 18, "C2"))


def test_a_fixed_voyage_may_bear_the_name_of_a_sailed_one():
    result = solved(replan(fixed=voyage("V1", "Ada", 18, "C2")))
    assert stockade.evaluate(replan(), result).objective == result.objective


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (STANDING[2:], "lacks voyage 'V1', which sailed with C1 on day 8"),
        ([*voyage("V1", "Bea", 8, "C1"), *STANDING[2:]], "changes the ship of voyage 'V1'"),
        ([*STANDING[:2], *voyage("V2", "Bea", 16, "C2")], "canal is shut from day 17 to day 30"),
        ([*STANDING[:2], *voyage("V2", "Bea", 30, "C2")], "may be 2 days late at most"),
        ([*STANDING[:2], *voyage("V2", "Ada", 15, "C2")], "it is assigned to 'Bea'"),
    ],
)
def test_a_plan_that_breaks_a_rule_is_refused(plan, words):
    cargoes = cargo("C1"), cargo("C2", day=20, assigned="Bea")
    with pytest.raises(stockade.PlanError, match=words):
        stockade.evaluate(replan(*cargoes, closures=SHUT, max_late=2), plan)


def test_a_plan_with_no_ships_leaves_an_assigned_cargo_its_own():
    cargoes = cargo("C1"), cargo("C2", assigned="Ada")
    plan = [{"vessel": "ship", "cargo": name, "depart": 8} for name in ("C1", "C2")]
    result = stockade.evaluate(replan(*cargoes, standing=None, today=None), plan)
    assert [leg["ship"] for leg in result.plan[::2]] == ["Bea", "Ada"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"today": None}, "A standing plan needs this key"),
        ({"today": "soon"}, "no day or date"),
        ({"today": 2.5}, "no day or date"),
        ({"today": dt.date(2027, 3, 1)}, "Dates need a start"),
        ({"today": dt.date(2227, 3, 1), "start": dt.date(2027, 1, 1)}, "days from day 0"),
        ({"standing": voyage("V1", "Cleo", 8, "C1")}, "no ship 'Cleo'"),
        ({"standing": voyage("V1", None, 8, "C1")}, "'V1' has no ship"),
        ({"standing": voyage("V1", "Ada", 8, "C9")}, "Cargo 'C9' sailed on day 8"),
        ({"standing": voyage("V1", "Ada", 8, "C1", route="old")}, "old"),
        ({"standing": [*STANDING, *voyage("V3", "Ada", 30, "C2")]}, "served twice"),
        ({"closures": [SHUT[0] | {"to": 3}]}, "closure of 'canal' ends before it starts"),
        ({"closures": [SHUT[0] | {"passage": "kanal"}]}, "no such passage"),
        ({"objective": "blend", "change_cost": 1}, "blend does not count money"),
        ({"cargoes": [cargo(assigned="Cleo")]}, "'Cleo'"),
        ({"standing": [STANDING[0] | {"to": "B"}]}, "Cargo 'C1' has sailed for B"),
    ],
)
def test_bad_input_is_refused_by_name(keys, words):
    assert words in refusal(**keys)


@pytest.mark.parametrize("header", ["Load port", "loading_port", "Origin", "Laycan", "LoadDate"])
def test_a_cargo_column_that_cannot_be_honoured_draws_a_warning(header):
    assert f"whatever the column '{header}' says" in warnings(problem(cargo(**{header: "Bonny"})))


@pytest.mark.parametrize("header", ["Ship", "Nominated vessel", "asigned"])
def test_a_column_that_may_mean_the_assigned_ship_is_not_passed_over(header):
    assert header in warnings(replan(cargo("C1", **{header: "Ada"}), cargo("C2", day=20)))


def test_one_cargo_is_assigned_by_a_change_of_its_cell():
    result = solved(replan().replace({"cargoes.C2.assigned": "Ada"}))
    assert (result.plan[2]["ship"], result.details["changed"]) == ("Ada", ["C2"])


def test_a_register_of_ports_lends_its_names_to_the_report_and_not_to_the_plan():
    ports = [
        {"id": f"T{number}", "name": name, "lon": PORTS[name][0], "lat": PORTS[name][1]}
        for number, name in enumerate(["Ras Laffan", "Wales"])
    ]
    result = solved(at_sea("T1", plant="T0", ports=ports, incidents=None))
    assert result.plan[0]["route"] == "T0-T1 via suez"
    assert "Ras Laffan-Wales via suez" in str(result.view["blocks"])
    assert "T1" not in str(result.view["blocks"])


def test_keys_with_no_effect_draw_a_warning_and_a_plain_column_none():
    assert "No ship has a name" in warnings(problem(cargo(assigned="Ada")))
    assert "Lateness costs nothing" in warnings(replan(max_late=3))
    assert "no standing plan to change" in warnings(replan(standing=None, today=0, change_cost=3))
    assert not warnings(problem(cargo(buyer="Anyone", notes="")))


def test_a_count_that_falls_retires_the_ship_that_has_not_sailed():
    result = solved(replan(ships=None, ship={"count": 1}))
    assert {leg["ship"] for leg in result.plan} == {"Ada"}
    assert "no new voyage goes to Bea" in " ".join(result.warnings)


def test_the_published_method_refuses_a_replan():
    with pytest.raises(stockade.InputError, match="closures"):
        solved(problem(reuse=False, closures=SHUT), method="arc-flow")


def test_a_route_that_has_been_sailed_outlives_the_closing_of_its_passage():
    first = at_sea("Wales", "Venice", objective="cost", price=1, ship={"count": 2})
    best = solved(first)
    result = solved(first.replace(standing=rows(best), today=95, closed="suez"))
    ways = [leg["route"].partition(" via ")[2] for leg in result.plan]
    assert ways == ["suez", "cape", "cape", "cape"]
    assert result.plan[0] == best.plan[0]


def test_the_example_leads_with_its_changes_and_can_be_the_next_standing():
    scenario = stockade.load(examples.scenario_path("voyages-replan"))
    result = solved(scenario)
    assert result.details["changed"] == ["C08", "C11", "C15", "C16"]
    table, after, before, *_ = result.view["blocks"]
    assert table["rows"][1][:4] == ["C11", "Rotterdam", "Ship", "Bittern → Albatross"]
    assert after["today"] == before["today"] == 59
    assert after["reach"] == before["reach"]
    shifted = stockade.check(scenario.replace(start=dt.date(2027, 2, 1)))
    assert any("check that start is the same" in str(one) for one in shifted.warnings)
    again = solved(scenario.replace(standing=rows(result), today="2027-04-30"))
    assert again.plan == result.plan
    assert again.objective == pytest.approx(result.objective - 4 * 50_000)
