"""What a scheduler meets from week to week: ships on their way, routes that go, and old sheets."""

import datetime as dt

import pytest

import stockade
from stockade import examples
from tests.voyages.scenarios import ROUTES, at_sea, cargo, problem, reasons, solved
from tests.voyages.test_replan import SHIPS, STANDING, refusal, replan, rows, voyage, warnings

FROM_A = [{"id": "Ada", "vessel": "ship", "open_port": "A"}]  # 2 days by the canal, 4 without


def shut(passage, start, end):
    return [{"passage": passage, "from": start, "to": end}]


def first_departure(scenario):
    return solved(scenario).plan[0]["depart"]


@pytest.mark.parametrize(("start", "end", "ready"), [(2, 3, 2), (0, 1, 3), (1, 3, 4), (-5, 0, 2)])
def test_a_ship_comes_to_the_plant_round_a_closure_or_after_it(start, end, ready):
    keys = {"objective": "cost", "price": 0, "max_late": 20, "late_cost": 1000, "ships": FROM_A}
    routes = [*ROUTES[:2], ROUTES[3] | {"passages": ""}]
    closures = shut("canal", start, end)
    scenario = problem(cargo(terminal="B", day=0), routes=routes, closures=closures, **keys)
    assert first_departure(scenario) == ready


def test_a_ship_comes_to_the_plant_round_the_cape_while_suez_is_shut():
    keys = {"objective": "cost", "price": 0, "max_late": 99, "late_cost": 1000, "incidents": None}
    keys |= {"ships": [FROM_A[0] | {"open_port": "Wales"}], "cargoes": [cargo("C1", "Tokyo")]}
    round_the_cape = first_departure(at_sea(closed="suez", **keys))
    assert first_departure(at_sea(closures=shut("suez", 5, 60), **keys)) == round_the_cape > 20


@pytest.mark.parametrize("today", [1, 2, 3])
def test_closing_a_passage_does_not_undo_a_trip_to_the_plant_that_had_begun(today):
    routes = [ROUTES[0], ROUTES[3] | {"passages": ""}]
    keys = {"routes": routes, "ships": FROM_A, "ship": None, "closed": "canal", "today": today}
    standing = voyage("V1", "Ada", 2, "C1", route="far", home="far")
    cargoes = cargo("C1", "B", day=5), cargo("C2", "B", day=20)
    result = solved(replan(*cargoes, standing=standing, **keys))
    assert (result.status, result.details["changed"]) == ("optimal", [])
    assert ("may still lie ahead of Ada" in " ".join(result.warnings)) == (today == 1)


def test_a_sailed_route_is_found_again_when_the_closures_that_forced_it_are_gone():
    first = solved(at_sea("Tokyo", closed="malacca, sunda", incidents=None))
    again = solved(at_sea("Tokyo", incidents=None, standing=rows(first), today=200))
    assert rows(again) == rows(first)


def test_a_route_that_the_sea_lacks_is_refused_with_those_that_it_has():
    standing = voyage("V1", "ship-1", 80, "C1", route="Ras Laffan-Tokyo via nowhere", home=None)
    with pytest.raises(stockade.InputError, match="most like it, of 'Ras Laffan-Tokyo via mal"):
        solved(at_sea("Tokyo", incidents=None, standing=standing, today=200))


def test_an_arrival_that_was_edited_in_the_standing_plan_is_not_ignored_in_silence():
    def home_on(day):
        return warnings(replan(standing=[STANDING[0], STANDING[1] | {"arrive": day}]))

    assert "V1 (Ada) reaches P 5 days sooner" in home_on(17)
    assert not home_on(12)


def test_names_that_are_no_ships_leave_the_cargoes_of_an_older_scenario_unassigned():
    cells = {"C1": "TBN", "C2": "yes", "C3": "Bea"}
    cargoes = [cargo(c, day=10 * int(c[1]), assigned=ship) for c, ship in cells.items()]
    result = solved(problem(*cargoes, ships=SHIPS, ship={"count": 2}, max_stops=1))
    assert "No ship is named 'TBN' and 'yes', so any ship may carry C1 and C2" in result.warnings[0]
    assert result.plan[4]["ship"] == "Bea"


@pytest.mark.parametrize("cell", [True, 1.5, "#N/A", "=A1"])
def test_no_cell_of_assigned_gets_an_older_scenario_refused(cell):
    assert solved(problem(cargo(assigned=cell), ships=SHIPS)).status == "optimal"


def test_a_name_that_is_no_ship_is_refused_where_the_column_is_clearly_meant(tmp_path):
    path = tmp_path / "cargoes.csv"
    path.write_text("id,terminal,quantity,day,window,Carrier\nC1,A,50,10,2,TBN\n")
    mapped = {"file": str(path), "assigned": "Carrier"}
    for keys in ({"cargoes": mapped}, {"cargoes": [cargo(assigned="TBN")], "max_late": 0}):
        with pytest.raises(stockade.InputError, match="'TBN': There is no such ship"):
            problem(ships=SHIPS, **keys)


def test_a_starting_plan_that_an_outage_has_broken_is_pointed_to_standing():
    outage = [{"ship": "Bea", "from": 15, "to": 25}]
    with pytest.raises(stockade.PlanError, match=r"Bea.*give it as the key standing"):
        solved(replan(standing=None, today=None, off_hire=outage), start=STANDING)


def test_a_date_among_days_is_called_a_date():
    closures = [*shut("canal", 3, 4), *shut("canal", "2027-03-01", 70)]
    assert "This is a date among numbers. Give all days" in refusal(closures=closures)


def test_a_ship_that_a_strait_shuts_out_is_not_told_to_add_a_route():
    standing = rows(solved(at_sea("Tokyo", incidents=None)))
    keys = {"incidents": None, "standing": standing, "closures": shut("hormuz", 95, 150)}
    assert "put each ship off hire" in reasons(at_sea("Tokyo", today=95, **keys))


@pytest.mark.parametrize("edit", [round, lambda day: day + 1])
def test_rounded_or_edited_times_do_not_put_a_standing_leg_on_another_route(tmp_path, edit):
    examples.copy("voyages-replan", tmp_path / "study")
    scenario = stockade.load(tmp_path / "study" / "scenario.toml").replace(today=400)
    arrivals = [str(edit(float(day))) for day in scenario.standing["arrive"]]
    result = solved(scenario.replace({"standing.arrive": arrivals}))
    assert [leg["route"] for leg in result.plan] == list(scenario.standing["route"])


def test_a_plan_of_ones_own_need_not_repeat_the_routes_that_were_sailed():
    standing = [*voyage("V1", "Ada", 6, "C1", route="long", home="long"), *STANDING[2:]]
    own = [
        {"ship": "Ada", "cargo": "C1", "depart": 6},
        {"ship": "Bea", "cargo": "C2", "depart": 18},
    ]

    def routes(today):
        scored = stockade.evaluate(replan(standing=standing, today=today), own)
        return [leg["route"] for leg in scored.plan[:2]]

    assert routes(7) == ["long", "short"]
    assert routes(12) == ["long", "long"]


def test_a_ship_that_sailed_twice_at_once_draws_a_warning():
    standing = [*STANDING[:2], *voyage("V2", "Ada", 9, "C2")]
    assert "Ada leaves on V2 before it is back from V1" in warnings(
        replan(standing=standing, today=30)
    )


def test_a_leg_that_sailed_by_a_closed_passage_is_not_said_to_be_open():
    summary = " ".join(solved(replan(closed="canal")).view["summary"])
    assert "Apart from what has sailed, every leg takes the shortest" in summary


def test_a_time_of_day_is_no_today():
    assert "no day or date" in refusal(today=dt.datetime(2027, 3, 1, 12))


def test_a_sweep_over_the_cost_of_a_change_trades_changes_for_cost_and_not_risk():
    """Bea leaves two days early, and waiting costs 5 a day on top of the 40 for sailing."""
    standing = [*STANDING[:2], *voyage("V2", "Bea", 15, "C2")]
    study = stockade.sweep(replan(standing=standing), {"change_cost": [1, 100]}, workers=1)
    assert "cuts the number of changes by 100%, for 25% more running cost" in study.summary[0]
