"""Sites, headings at any arc, and what the report says of the way to an asset."""

import pytest
import shapely

import stockade
from tests.sonar.brute import problem

pytestmark = pytest.mark.xdist_group("sonar")
FAN = {"id": "fan", "cost": 1, "arc": 100, "detection": [0.5, 0.5]}
WATER = shapely.box(4.0, 52.0, 4.02, 52.01)
BERTH = {"name": "Berth 2", "lon": 4.01, "lat": 52.005, "criticality": 10}
OMNI = {"id": "omni", "cost": 1, "arc": 360, "detection": [0.95], "ranges": [400]}


def cross(**keys):
    """A square of nine cells, with a site in the middle. North is worth 1, east 2 and south 4."""
    worth = {(0, 1): 1, (1, 2): 2, (2, 1): 4}
    cells = [
        {"row": row, "col": col, "criticality": worth.get((row, col), 0)}
        for row in range(3)
        for col in range(3)
    ]
    usual = {"types": [FAN], "budget": 1, "sites": [{"id": "buoy", "row": 1, "col": 1}]}
    return problem(cells=cells, grid="square", **usual | keys)


def berth(**keys):
    usual = {"assets": [BERTH], "types": [OMNI], "budget": 1, "resolution": 10}
    return stockade.sonar.Problem(area=WATER, detection_by="metres", **usual | keys)


@pytest.mark.parametrize(("headings", "facing", "risk"), [(4, 180, 5), (8, 135, 4)])
def test_a_sonar_of_any_arc_takes_the_best_heading(headings, facing, risk, tmp_path):
    scenario = cross(headings=headings)
    result = stockade.solve(scenario, gap=0)
    assert result.objective == pytest.approx(risk)
    assert [(row["site"], row["facing"]) for row in result.plan] == [("buoy", facing)]
    result.save(tmp_path)
    assert stockade.evaluate(scenario, tmp_path / "plan.csv").objective == pytest.approx(risk)


@pytest.mark.parametrize("aim", [{"facing": 140}, {"heading": 90}])
def test_the_users_own_sonar_may_face_between_the_headings(aim):
    """At 140°, the east is on the arc's very edge, which counts."""
    own = [{"type": "fan", "row": 1, "col": 1, **aim}]
    assert stockade.evaluate(cross(headings=4), own).objective == pytest.approx(4)
    for keys in ({"fixed": own}, {"installed": own}):
        result = stockade.solve(cross(headings=4, **keys), gap=0)
        assert (result.objective, result.bound) == pytest.approx((4, 4))
    assert "turned to the nearest" in stockade.solve(cross(headings=4), start=own).warnings[0]


def test_a_plan_must_be_aimed_and_on_a_site():
    with pytest.raises(stockade.InputError, match="for any arc, add headings"):
        cross()
    with pytest.raises(stockade.PlanError, match="needs a facing"):
        stockade.evaluate(cross(headings=4), [{"type": "fan", "row": 1, "col": 1}])
    with pytest.raises(stockade.PlanError, match="none of the sites"):
        stockade.evaluate(cross(headings=4), [{"type": "fan", "row": 0, "col": 1, "facing": 0}])
    with pytest.raises(stockade.InputError, match=r"(?s)sites.*not in a water cell"):
        stockade.solve(cross(headings=4, sites=[{"row": 7, "col": 1}]))


def test_a_site_on_the_quay_takes_the_water_beside_it():
    quay = {"lon": 4.01, "lat": 51.9998}
    scenario = berth(
        sites=[{"id": "Q1", **quay}, {"id": "Q2", **quay}], types=[OMNI | {"ranges": [600]}]
    )
    result = stockade.solve(scenario)
    assert [row["site"] for row in result.plan] == ["Q1"]
    assert stockade.evaluate(scenario, [{"type": "omni", **quay}]).objective == pytest.approx(0.5)
    assert "add nothing: rows 2" in " ".join(result.warnings)
    with pytest.raises(stockade.InputError, match="or beside one"):
        stockade.solve(berth(sites=[{"lon": 4.01, "lat": 51.99}]))


def test_the_report_shows_that_a_beam_on_a_berth_leaves_the_way_to_it_open():
    def nearest_unheard(arc):
        result = stockade.evaluate(berth(types=[OMNI | {"arc": arc}]), [{"type": "omni", **BERTH}])
        assert "falls by 95%" in result.view["headline"]
        [said] = [line for line in result.view["summary"] if "hold an asset are scored" in line]
        [table] = [one for one in result.view["blocks"] if "unheard water" in one["title"]]
        [[name, detection, metres, direction]] = table["rows"]
        assert (name, detection) == ("Berth 2", pytest.approx(95))
        assert f"unheard {metres:.0f} m {direction} of Berth 2" in said
        assert "detectors-divers" in said
        return metres

    assert nearest_unheard(5) < 130 < 330 < nearest_unheard(360)


def test_unheard_water_behind_a_breakwater_is_not_taken_for_the_nearest():
    parted = WATER - shapely.box(4.0112, 52.0, 4.0114, 52.01)
    result = stockade.evaluate(berth().replace(area=parted), [{"type": "omni", **BERTH}])
    [table] = [one for one in result.view["blocks"] if "unheard water" in one["title"]]
    assert table["rows"][0][2] > 330


def test_sites_that_are_all_forbidden_are_named_as_the_cause():
    problem = stockade.sonar.Problem(
        cells=[{"row": 0, "col": col, "criticality": 1} for col in range(3)],
        grid="square",
        types=[{"id": "omni", "cost": 1, "arc": 360, "detection": [0.9]}],
        budget=1,
        sites=[{"row": 0, "col": 1}],
    )
    assert not stockade.evaluate(problem, []).warnings
    barred = problem.replace(forbidden=[{"row": 0, "col": 1}])
    assert "Every site is in a forbidden cell" in stockade.evaluate(barred, []).warnings[0]
