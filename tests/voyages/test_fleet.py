"""Fees, speeds, named ships, docks and berths: against brute force, and worked by hand."""

import re

import numpy as np
import pytest

import stockade
from stockade.models.voyages.core.fleet import Dock, NamedShip
from stockade.models.voyages.core.roster import Jobs, Roster
from stockade.solving.run import Run
from tests.voyages.brute import fleet_keys, optimum
from tests.voyages.scenarios import ROUTES, SHIP, at_sea, cargo, problem, reasons, solved
from tests.voyages.test_methods import assert_optimal

pytestmark = pytest.mark.xdist_group("voyages")

SPEEDS = [
    {"vessel": "ship", "speed": 10, "laden_fuel": 8, "ballast_fuel": 6},
    {"vessel": "ship", "speed": 5, "laden_fuel": 1, "ballast_fuel": 0.5},
]
ANN, BOB = ({"id": name, "vessel": "ship"} for name in ("Ann", "Bob"))
TWINS = cargo("C1", quantity=60, window=0), cargo("C2", quantity=60, window=0)


def dock(start, end, ship="Ann"):
    return {"ship": ship, "from": start, "to": end}


def leg(name="C1", depart=8, **more):
    return {"vessel": "ship", "cargo": name, "depart": depart, **more}


@pytest.mark.parametrize("seed", range(60))
def test_auto_matches_brute_force(seed):
    keys = fleet_keys(seed)
    scenario = stockade.voyages.Problem(**keys)
    result = solved(scenario)
    assert_optimal(result, optimum(keys))
    if result.plan:  # it reads back, with its ships and without
        for rows in (result, [dict(row) | {"ship": ""} for row in result.plan]):
            assert stockade.evaluate(scenario, rows).objective == pytest.approx(result.objective)
        assert solved(scenario, start=result, time_limit=0).objective == pytest.approx(
            result.objective
        )


def test_worked_voyage_in_money():
    """Out at 5 knots for 4 days, a leg of nothing, and home by the long route at 10 for 4."""
    fees = [
        {"place": "canal", "laden": 7, "ballast": 1000},
        {"place": "Canal", "vessel": "ship", "laden": 4},
        {"place": "A", "laden": 3, "ballast": 1000},
        {"place": "P", "laden": 1000, "ballast": 2},
    ]
    prices = {"price": 10, "fuel_price": 2, "boil_off_price": 5, "boil_off": 0.05}
    cargoes = cargo("C1", quantity=30), cargo("C2", quantity=10)
    scenario = problem(*cargoes, objective="cost", fees=fees, speeds=SPEEDS, **prices)
    plan = [leg("C1", 6, speed=5), leg("C2", None), leg(None, None, route="long")]
    result = stockade.evaluate(scenario, plan)
    parts = {"ship_cost": 40, "fees": 16, "fuel_cost": 56, "boil_off_cost": 50, "risk": 10}
    assert {key: result.details[key] for key in parts} == pytest.approx(parts)
    assert (result.sense, result.objective) == ("min", pytest.approx(172))
    assert [row["speed"] for row in result.plan] == [5, None, 10]


def test_speed_column_is_ignored_without_the_key():
    result = stockade.evaluate(problem(), [leg(speed="fast")])
    assert (result.plan[0]["arrive"], "speed" in result.plan[0]) == (10, False)


def test_risk_by_time_follows_the_speed():
    scenario = at_sea("Wales", objective="cost", price=1, speeds=SPEEDS, fuel_price=1)
    slow, fast = (
        stockade.evaluate(scenario, [leg(depart=0, speed=speed), leg(None, None, speed=10)])
        for speed in (5, 10)
    )
    assert slow.details["risk"] == pytest.approx(2 * fast.details["risk"], rel=1e-3)


@pytest.mark.parametrize(("closed", "day"), [((), 4), (["canal"], 6)])
def test_ship_comes_from_its_open_port_by_the_shortest_open_route(closed, day):
    ships = [ANN | {"open_day": "2027-01-02 12:00", "open_port": "A"}]
    scenario = problem(ships=ships, closed=closed, start="2027-01-01", ship={"count": None})
    assert stockade.evaluate(scenario, [{"ship": "Ann", "cargo": "C1", "depart": day}]).plan
    with pytest.raises(stockade.PlanError, match=f"'Ann' cannot leave the plant before day {day}"):
        stockade.evaluate(scenario, [leg(depart=day - 1, ship="Ann")])


def test_ships_are_found_where_the_greedy_rule_fails():
    """Ann docks sooner, so she takes the first voyage, and leaves Bob two that overlap."""
    ships = [NamedShip("Ann", 0, 0, (Dock(10, 30),)), NamedShip("Bob", 0, 0, ())]
    depart, free = np.array([0, 1, 5]), np.array([4, 9, 20])
    jobs = Jobs(0 * depart, depart, free, free - 0.5)
    roster = Roster.of(np.array([0]), ships, range(40), reuse=True, apart=0)
    assert roster.names(jobs, roster.assign(jobs, Run())) == ["Bob", "Ann", "Bob"]


def test_a_dock_cannot_be_passed_to_another_ship():
    """Counted as a class, two ships will do. But Bob, who docks on day 12, is the only one there
    for the second voyage, while Ann is on the first."""
    cargoes = cargo("C1", day=8, window=0), cargo("C2", day=11, window=0, terminal="B")
    keys = {"ships": [ANN, BOB | {"open_day": 8}], "off_hire": [dock(12, 30, "Bob")]}
    vessels = [SHIP, SHIP | {"id": "dear", "daily_cost": 50}]
    scenario = problem(*cargoes, vessels=vessels, objective="cost", price=0, max_stops=1, **keys)
    assert_optimal(solved(scenario), 4 * 50 + 5.5 * 5)


@pytest.mark.parametrize(
    ("keys", "plan", "words"),
    [
        ({"berths": 1}, [leg("C1"), leg("C2")], "'V1' and 'V2' leave on day 8, and berths is 1"),
        ({"speeds": SPEEDS}, [leg(speed=12), leg("C2")], "at 12 knots.* sails at 5 and 10"),
        ({"ships": [ANN, BOB]}, [leg(ship="Anne"), leg("C2", ship="Bob")], "Did you mean 'Ann'"),
        (
            {"ships": [ANN, BOB], "off_hire": [dock(11.5, 20)]},
            [leg(ship="Ann"), leg("C2", ship="Bob")],
            "'Ann' is off hire from day 11.5 to day 20, and the voyage is back on day 12",
        ),
        (
            {"ships": [ANN, BOB], "off_hire": [dock(11.5, 20)]},
            [leg(), leg("C2")],
            "No ship of class 'ship' is left .* Ann is off hire .* Bob is needed elsewhere",
        ),
    ],
)
def test_broken_rule_is_named(keys, plan, words):
    with pytest.raises(stockade.PlanError, match=words):
        stockade.evaluate(problem(*TWINS, ship={"count": 2}, **keys), plan)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"objective": "cost", "cargoes": [cargo(spot=True)]}, "nothing under objective cost"),
        ({"fees": [{"place": "canl", "laden": 1}]}, "'canl'.*Did you mean 'canal'"),
        ({"fees": [{"place": "A", "vessel": "shop"}]}, "'shop'.*no such vessel class"),
        ({"speeds": [SPEEDS[0] | {"vessel": "shop"}]}, "'shop'.*no such vessel class"),
        ({"speeds": SPEEDS[:1] * 2}, "already has vessel 'ship' and speed"),
        ({"ships": [ANN | {"vessel": "shop"}]}, "'shop'.*no such vessel class"),
        ({"ships": [ANN | {"open_port": "Q"}]}, "'Q'.*no such port"),
        ({"ships": [ANN | {"open_day": "2027-01-01"}]}, "open_day.*Dates need a start"),
        ({"ships": [ANN], "off_hire": [dock(1, 2, "Zinnia")]}, "'Zinnia'.*no such ship"),
        ({"ships": [ANN], "off_hire": [dock(9, 2)]}, "ship 'Ann' ends before it starts"),
        ({"off_hire": [dock(1, 2)]}, "needs ships"),
        ({"ship": {"count": None}}, "'ship' has no count"),
        ({"berths": 0}, "berths"),
    ],
)
def test_fault_is_named(keys, words):
    with pytest.raises(stockade.InputError, match=words):
        problem(**keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"objective": "cost"}, "no price for 1 cargo"),
        ({"fees": [{"place": "A", "laden": 1}]}, "blend does not weigh fees"),
        ({"objective": "cost", "price": 1, "fuel_price": 1}, "no effect without speeds"),
        ({"objective": "cost", "price": 1, "speeds": SPEEDS}, "fuel is free"),
        (
            {"objective": "cost", "price": 1, "fees": [{"laden": 1, "place": "suez"}]},
            "never charged",
        ),
        ({"ships": [ANN, BOB]}, "just the 2 ships named"),
        (
            {"ships": [ANN, BOB | {"open_port": "B"}], "closed": "canal", "ship": {"count": 2}},
            "No open route brings Bob",
        ),
    ],
)
def test_doubtful_key_is_warned_of(keys, words):
    (warning,) = solved(problem(**keys)).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("keys", "words", "change"),
    [
        (
            {"ships": [ANN | {"open_day": 9}]},
            "Ann cannot leave before day 9",
            {"ships": [ANN, BOB]},
        ),
        (
            {"ships": [ANN, BOB], "off_hire": [dock(5, 20), dock(30, 40, "Bob")]},
            "tight: keeping Ann on hire from day 5 to day 20 would .* adding 1 ship of class ship",
            {"off_hire": [dock(30, 40, "Bob")]},
        ),
        (
            {"ships": [ANN, BOB | {"open_day": 9}]},
            "having Bob at the plant by day 8",
            {"ships.Bob.open_day": 8},
        ),
        (
            {"berths": 1, "ships": [ANN | {"open_day": 8}, BOB | {"open_day": 8}]},
            r"raising berths from 1 to 2 \(for day 8\)",
            {"berths": 2},
        ),
    ],
)
def test_reason_names_the_ship_dock_or_berth(keys, words, change):
    scenario = problem(*TWINS, vessels=[SHIP | {"count": None}], **keys)
    assert re.search(words, reasons(scenario))
    assert solved(scenario.replace(change)).status == "optimal"


@pytest.mark.parametrize("keys", [{"speeds": SPEEDS}, {"ships": [ANN]}, {"berths": 1}])
def test_arc_flow_refuses_what_it_cannot_model(keys):
    with pytest.raises(stockade.InputError, match=f"key '{next(iter(keys))}'"):
        solved(problem(reuse=False, **keys), method="arc-flow")


def test_fee_finds_its_port_though_a_spreadsheet_changed_the_id():
    routes = [ROUTES[0] | {"to": "7"}]
    fees = [{"place": "7.0", "laden": 3}]
    scenario = problem(cargo(terminal="7"), routes=routes, fees=fees, objective="cost", price=0)
    assert solved(scenario).details["fees"] == 3


@pytest.mark.parametrize(
    ("terminal", "paid", "words"), [("Suez", 3, "at the port"), ("A", 4, "at each transit")]
)
def test_fee_at_a_name_of_both_a_port_and_a_passage_is_warned_of(terminal, paid, words):
    routes = [ROUTES[0] | {"id": to, "to": to, "passages": "suez"} for to in ("A", "Suez")]
    keys = {"fees": [{"place": "Suez", "laden": 3, "ballast": 1}], "objective": "cost", "price": 0}
    result = solved(problem(cargo(terminal=terminal), routes=routes, **keys))
    assert result.details["fees"] == paid
    assert f"'Suez' is charged {words}" in result.warnings[0]
