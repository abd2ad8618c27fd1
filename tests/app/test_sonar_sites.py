"""Sites and headings of `sonar`, from the tool that draws a site to a pinned plan."""

import pytest

import stockade
from tests.app import twins
from tests.app.desk import Desk

pytestmark = pytest.mark.xdist_group("sonar")


def test_a_dragged_sonar_goes_to_a_site_and_keeps_any_facing(tmp_path):
    desk = Desk(tmp_path, "sonar")
    desk.drop(*twins.harbour(desk.write("notes.txt", "").parent))
    fan = {"id": "fan", "cost": 10, "arc": 100, "ranges": [600, 1400], "detection": [0.9, 0.6]}
    desk.edit({"types": [fan], "budget": 10, "headings": 6})
    sites = {"Site 1": (-74.04, 40.64), "Site 2": (-74.03, 40.67)}
    for point in sites.values():
        desk.draw("Site", point)
    run = desk.solve()
    (best,) = stockade.Result.load(run.folder).plan
    (other,) = sites.keys() - {best["site"]}
    (mark,) = desk.trial(run).marks
    assert mark.facing == best["facing"]

    x, y = sites[other]
    desk.change_mark(run, mark.name, x=x + 0.006, y=y - 0.004, facing=25, pinned=True)
    trial = desk.trial(run)
    rest = desk.do(desk.session.run, "challenge.solve_rest", run, trial.marks, {})
    result = stockade.Result.load(rest.folder)
    assert [(row["site"], row["facing"]) for row in result.plan] == [(other, 25)]
    assert result.objective == pytest.approx(trial.answer.objective)
    assert list(desk.session.answers[rest.number].choices) == [f"fan at {other}"]
