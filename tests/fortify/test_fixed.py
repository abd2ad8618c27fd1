"""Fixed rows stay in the plan, use its budget, and are the only plans that the proof is about."""

import math
from dataclasses import replace
from itertools import combinations

import pytest

import stockade
from stockade import InputError, PlanError, examples
from stockade.models.fortify.editing import EDITING
from stockade.models.fortify.model import MODEL
from stockade.models.fortify.search.siting import Siting
from stockade.solving.run import Run
from tests.fortify.brute import Case, assert_solved, plan_of, scattered
from tests.fortify.test_scenarios import LINE, PRICED, marked, scenario

pytestmark = pytest.mark.xdist_group("fortify")

COSTS = [0.1, 0.2, 0.3, 0.1, 0.2, 0.3, 0.1]
EVENTS = [(0.2, [0, 1, 2]), (0.3, [2, 3, 4, 5]), (0.1, [0, 5, 6])]


def ids(*names, **columns):
    return [{"id": name, **columns} for name in names]


@pytest.mark.parametrize("goal", [{"protect": 3}, {"budget": 0.6}, {"max_increase": 0.3}])
@pytest.mark.parametrize("service", [{}, {"within": 0.4}, {"service": "capacity", "spare": 3}])
@pytest.mark.parametrize("events", [None, EVENTS])
def test_the_plan_and_the_bound_are_over_plans_with_the_fixed_rows(goal, service, events):
    case = scattered(3, 12, 7, **goal, **service, **({} if events else {"losses": 2}))
    case = replace(case, events=events, costs=None if "protect" in goal else COSTS)
    case.keys.update({} if "within" in service else {"unserved_distance": 5})
    unwanted = min(set(case.facilities) - set(plan_of(assert_solved(case))))
    case.fixed = {unwanted: True}
    result = assert_solved(case)
    assert [int(row["id"]) for row in result.plan if row["fixed"]] == [unwanted]
    assert result.details["spend"] == pytest.approx(case.spend(plan_of(result)))
    assert all(step["bound"] <= result.objective for step in result.history if step["bound"])
    assert all(step["objective"] >= result.bound * 0.999 for step in result.history[1:])
    for rival in result.details["without"]:
        barred = replace(case, rules={int(rival["id"]): "unprotectable"})
        assert int(rival["id"]) != unwanted
        objective = math.inf if rival["objective"] is None else rival["objective"]
        assert objective == pytest.approx(barred.optimum())
    critical = list(map(int, result.details["most_critical"]["plan"]))
    assert unwanted in critical
    assert result.details["most_critical"]["cost"] == pytest.approx(case.risk(critical))


@pytest.mark.parametrize("method", ["imf", "rmcp", "bilevel", "rs-mcp"])
def test_published_methods_keep_the_fixed_rows_too(method):
    case = replace(scattered(1, 15, 8, protect=3, losses=2), fixed={0: True})
    assert_solved(case, method=method)


def test_a_vast_fixed_cost_does_not_round_away_what_is_left():
    facilities = marked(cost=[1e9, 0.3, 0.3, 0.3])
    keys = {"facilities": facilities, "protect": None, "budget": 1e9 + 0.3, "fixed": ids("A")}
    assert [row["id"] for row in stockade.solve(scenario(**keys)).plan] == ["A", "D"]


@pytest.mark.parametrize("seed", range(3))
def test_fixing_any_part_of_a_sited_plan_gives_it_again_though_sitings_tie(seed):
    drawn = scattered(seed, 4, 9)
    case = Case(
        (3 * drawn.distances).round(), drawn.weights, {"open": 4, "protect": 1, "losses": 2}
    )
    assert len({case.among(sites).optimum() for sites in case.medians()}) > 1
    whole = stockade.solve(case.problem(), threads=1)
    for part in (*combinations(whole.plan, 1), *combinations(whole.plan, 3), whole.plan):
        result = stockade.solve(case.problem().replace(fixed=list(map(dict, part))), threads=1)
        assert (result.status, result.objective) == ("optimal", pytest.approx(whole.objective))
        assert [row["id"] for row in result.plan if row["fixed"]] == [row["id"] for row in part]


@pytest.mark.parametrize("protected", [True, False, None])
def test_a_fixed_site_opens_and_its_protection_binds_only_where_it_is_given(protected):
    case = scattered(2, 20, 8, open=3, protect=1, losses=1)
    shut = min(set(case.facilities) - set(case.medians()[0]))
    case.fixed = {shut: protected}
    (sites,) = case.medians()
    result = stockade.solve(case.problem())
    assert tuple(plan_of(result)) == sites
    assert result.objective == pytest.approx(case.among(sites).optimum())
    assert protected in (None, result.plan[sites.index(shut)]["protected"])


SAFE = marked(rule=["protected", "", "", ""])


@pytest.mark.parametrize(
    ("keys", "row", "words"),
    [
        ({"fixed": ids("Z")}, 1, "no such facility"),
        ({"fixed": ids("A", "A"), "protect": 2}, 2, "'A'"),
        ({"fixed": ids("A", "B", "C")}, 2, "protect 3, and the limit is 1"),
        ({"fixed": ids("C"), "facilities": PRICED}, 1, "'unprotectable'"),
        ({"fixed": ids("A"), "facilities": SAFE}, 1, "already safe"),
        ({"fixed": ids("A", protected=False)}, 1, "protects nothing"),
        (
            {"fixed": ids("A", "B"), "facilities": PRICED, "protect": None, "budget": 3},
            2,
            "spend 4, and the limit is 3",
        ),
        ({"fixed": ids("B", "C"), "facilities": SAFE, "open": 2}, 2, "open 3 sites"),
        ({"fixed": ids("A", protected=False), "facilities": SAFE, "open": 2}, 1, "'protected'"),
    ],
)
def test_a_check_refuses_a_bad_row_by_its_number(keys, row, words):
    (fault,) = stockade.check(scenario(), {**keys}).faults
    assert words in str(fault)
    assert fault.row == row


@pytest.mark.parametrize(
    ("keys", "plan", "words"),
    [
        ({"fixed": ids("A")}, ids("D"), "does not protect 'A'"),
        ({"fixed": ids("A"), "open": 2}, ids("B", "D", protected=False), "leaves out A"),
        (
            {"fixed": ids("B", protected=False), "open": 2},
            [*ids("B", protected=True), *ids("D", protected=False)],
            "fixed as unprotected",
        ),
    ],
)
def test_a_plan_or_a_start_without_a_fixed_row_is_refused(keys, plan, words):
    with pytest.raises(PlanError, match=words):
        stockade.evaluate(scenario(**keys), plan)
    with pytest.raises(PlanError, match=words):
        stockade.solve(scenario(**keys), start=plan)


def test_fixed_rows_that_leave_nothing_for_a_lifeline_are_blamed():
    pairs = [{"demand": "A", "facility": j, "distance": d} for j, d in (("A", 1), ("B", "inf"))]
    problem = scenario(demand=LINE[:1], facilities=LINE[:2], distances=pairs)
    assert stockade.solve(problem).status == "optimal"
    with pytest.raises(InputError, match=r"'fixed'.*cut off demand point 'A'"):
        stockade.solve(problem.replace(fixed=ids("B")))


def test_sites_that_are_not_proved_do_not_condemn_the_scenario(monkeypatch):
    monkeypatch.setattr(
        "stockade.models.fortify.search.siting.open_sites", lambda *_: Siting([2], 9.0, 2.5)
    )
    result = stockade.solve(scenario(facilities=PRICED, open=1))
    assert (result.status, result.stopped_by) == ("unknown", "time")


def test_the_view_marks_the_fixed_and_counts_their_spend():
    problem = stockade.load(examples.scenario_path("fortify"), {"budget": 15, "fixed": ids("D03")})
    result = stockade.solve(problem)
    spend = result.details["spend"]
    assert list(result.view["summary"][:2]) == [
        f"It spends {spend:.3g} of a budget of 15.",
        "Fixed beforehand: Valencia, at 4.4 of that spend.",
    ]
    assert result.view["figures"][0]["note"] == "1 of them fixed"
    drawn, table = result.view["blocks"][:2]
    (layer,) = [one for one in drawn["layers"] if one["name"] == "Protected (fixed)"]
    assert list(layer["hover"]) == ["Valencia\nFixed beforehand"]
    column = table["columns"].index("Fixed")
    assert [row[0] for row in table["rows"] if row[column] == "yes"] == ["Valencia"]
    assert "that keeps the fixed choices" in result.view["claim"]["limit"]
    study = MODEL.prepare(problem, Run())
    pinned = [mark for mark in EDITING.marks(study, result.plan) if mark.pinned]
    assert EDITING.rows(study, pinned) == ids("D03", protected=True)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "It protects 2 facilities against a limit of 1."),
        (
            {"facilities": PRICED, "protect": None, "budget": 3},
            "It spends 4 against a budget of 3.",
        ),
    ],
)
def test_a_plan_past_its_budget_is_scored_against_the_true_one(keys, words):
    result = stockade.evaluate(scenario(**keys), ids("B", "D"), over_budget=True)
    assert (result.status, result.objective) == ("over_budget", 2)
    assert words in result.view["summary"]
    assert "without" not in result.details


def test_the_answer_names_the_target_that_its_proof_speaks_of():
    problem = stockade.load(examples.scenario_path("fortify"), {"max_increase": 0.75})
    summary = stockade.solve(problem.replace(fixed=ids("D01")), threads=1).view["summary"]
    assert "The target is to keep the worst-case total travel at most 75% above normal." in summary
