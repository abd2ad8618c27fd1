"""A scheduler challenges a schedule, and replans it: below the browser, and once in it."""

import datetime as dt
from functools import partial

import pytest

from stockade import examples
from stockade.app.comparing import plan_changes
from stockade.app.days import typed_day
from stockade.app.scenario_text import rewritten
from stockade.app.tasks.replanning import from_run
from stockade.app.trials import moved, with_voyage_pinned
from stockade.models.editing import Calendar, Outage
from stockade.schema.errors import InputError
from tests.app.desk import Desk
from tests.voyages.scenarios import ROUTES, SHIP, cargo

pytestmark = pytest.mark.xdist_group("voyages")


class Scheduler(Desk):
    """Two ships with no names. C1 and C2 share a voyage, and a leg by the canal costs 10."""

    def __init__(self, folder):
        cargoes = [cargo("C1"), cargo("C2"), cargo("C3", day=20, window=8)]
        keys = {"model": "voyages", "plant": "P", "routes": ROUTES, "cargoes": cargoes}
        keys |= {"vessels": [SHIP | {"count": 2}], "objective": "cost", "price": 0, "max_stops": 2}
        (folder / "scenario.toml").write_text(rewritten("", keys))
        super().__init__(folder)
        self.do(self.session.solve)
        self.run = self.session.runs[0]

    def change(self, change):
        self.do(self.session.try_plan, self.run, change)
        return self.do(self.session.trials.current, self.run)


def test_a_move_is_priced_or_names_its_rule_and_is_undone(tmp_path):
    desk = Scheduler(tmp_path)
    assert desk.change(partial(moved, ["C2"], "ship-2", 8)).answer.objective == 60
    late = desk.change(partial(moved, ["C3"], "ship-2", 30))
    assert late.answer is None
    assert "the window of cargo 'C3' closes on day 24" in late.broken
    desk.undo()
    assert desk.do(desk.session.trials.current, desk.run).answer.objective == 60


def test_a_move_that_clashes_is_pinned_and_solved_round(tmp_path):
    desk = Scheduler(tmp_path)
    assert "is not free until" in desk.change(partial(moved, ["C3"], "ship-1", 10)).broken
    trial = desk.change(partial(with_voyage_pinned, "C3", True))
    pinned = [mark for mark in trial.marks if mark.pinned]
    run = desk.do(desk.session.run, "challenge.solve_rest", desk.run, pinned, {})
    choices = desk.session.answers[run.number].choices
    assert (choices["C3"]["Ship"], choices["C3"]["Leaves"]) == ("ship-1", "day 10")
    assert choices["C1"]["Ship"] == "ship-2"


def test_a_pin_holds_a_whole_voyage(tmp_path):
    trial = Scheduler(tmp_path).change(partial(with_voyage_pinned, "C1", True))
    assert [mark.pinned for mark in trial.marks] == [True, True, False]


def test_a_replan_names_the_ships_that_it_must_and_compare_lists_what_is_late(tmp_path):
    desk = Scheduler(tmp_path)
    outages = [Outage("ship", ship, 13, 24) for ship in ("ship-1", "ship-2")]
    plan, changes = from_run(desk.scenario, desk.run, 12, outages)
    assert [ship["id"] for ship in changes["ships"]] == ["ship-1", "ship-2"]
    (tmp_path / "old.csv").write_text(plan, encoding="utf-8")
    desk.edit({"standing": "old.csv", "max_late": 3, "late_cost": 1, **changes})
    assert desk.faults == ()
    desk.do(desk.session.solve)
    [(kind, name, how)] = plan_changes(*desk.session.answers.values())
    assert (kind, name) == ("Changed", "C3")
    assert "Late: 2 days" in how


@pytest.mark.parametrize(
    ("start", "text"), [(None, "2.5"), (None, ""), (dt.date(2027, 1, 1), "0027-01-01")]
)
def test_what_is_no_day_is_refused(start, text):
    with pytest.raises(InputError, match="“Today”"):
        typed_day(text, Calendar(start, 0, (), {}), "Today")


@pytest.mark.browser
def test_a_schedule_is_challenged_pinned_and_replanned(planner):
    examples.copy("voyages", planner.server.folder / "fleet")
    page = planner.page
    page.goto(f"http://{planner.server.host}/study?name=fleet")
    first = planner.solve()

    def fill(label, date):
        page.get_by_label(label, exact=True).fill(date)

    planner.choose("Cargo", "C11:")
    planner.sees("C11: Bittern", page.locator(".matches"))
    fill("Leaves", "2027-04-20")
    planner.press("Move it")
    planner.sees("the window of cargo 'C11' closes")
    planner.look("schedule-broken")
    fill("Leaves", "2027-03-29")
    planner.press("Move it")
    planner.sees("C11: Bittern, 2027-03-29", page.locator(".marks"))
    planner.sees("Keep as a run")
    planner.press("Pin C11")
    planner.look("schedule-moved")
    planner.press("Solve for the rest")
    pinned = planner.result(2)
    assert [leg["depart"] for leg in pinned["plan"] if leg["fixed"] and leg["cargo"]] == [87]

    planner.choose("Run", "Run 1:")
    planner.sees("The best plan")
    planner.press("Start over")
    planner.sees("so far")
    planner.press("Replan from this run")
    dialog = page.get_by_role("dialog")
    planner.press("Replan", dialog)
    planner.sees("“Today” needs a date")
    fill("Today", "2027-03-01")
    planner.press("A ship is out of use")
    planner.choose("Ship", "Bittern", dialog)
    fill("Free again", "2027-04-02")
    planner.press("A passage is shut")
    planner.choose("Passage", "Suez")
    fill("Shut from", "2027-04-20")
    fill("Open again", "2027-05-20")
    planner.type("Cost of a change", "50,000")
    planner.type("Most days late", "10")
    planner.type("Cost of a day late", "150k")
    planner.look("replan-dialog")
    planner.press("Replan", dialog)
    replanned = planner.result(3)
    assert replanned["details"]["changed"] == ["C08", "C11", "C15", "C16"]
    assert replanned["details"]["standing_objective"] == pytest.approx(first["objective"])
    planner.sees("What changes")
    page.locator("line.today").first.wait_for(state="attached")
    planner.look("replanned")
    planner.press("Undo")
    planner.sees("Standing plan: removed")
    assert "standing" not in (planner.study / "scenario.toml").read_text().split()
