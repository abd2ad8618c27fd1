"""Five whole jobs, by clicking and typing alone, from a dropped file to a downloaded report."""

import html
import json
import tomllib
import zipfile

import openpyxl
import pytest

import stockade
from stockade.schema.words import amount
from tests.app import twins
from tests.app.planner import SOLVING

pytestmark = pytest.mark.browser


def keys_of(planner):
    return tomllib.loads((planner.study / "scenario.toml").read_text())


def hand_over(planner, cli, result):
    """The report is this result's, and the command line finds the same in the saved study."""
    report = html.unescape(planner.download("Report").read_text(encoding="utf-8"))
    assert result["view"]["headline"] in report
    again = json.loads(cli("solve", planner.study / "scenario.toml", "--json").out)
    assert result["stopped_by"] in ("proof", "gap")
    assert again["objective"] == pytest.approx(result["objective"], rel=result["settings"]["gap"])


def test_protect_fire_stations(planner, cli, tmp_path):
    planner.look("start")
    planner.begin("Which facilities")
    planner.look("1-empty")
    planner.drop(twins.stations(tmp_path))
    planner.sees("STATION 1", planner.page.locator(".grid"))
    planner.look("1-data")
    planner.press("degrees", exact=False)
    planner.press("Next: set")
    planner.type("Protect", 2)
    planner.type("Losses", 2)
    planner.look("1-set")
    result = planner.solve()
    assert planner.actions <= 10
    assert (result["status"], len(result["plan"]), result["warnings"]) == ("optimal", 2, [])
    assert "km" in result["view"]["unit"]
    planner.look("1-plan")

    planner.page.locator(".handle.fanned").first.wait_for()
    for overlapping in ("STATION 2", "STATION 15"):
        planner.page.get_by_role("button", name=overlapping, exact=True).hover()

    first, second = (row["id"] for row in result["plan"])
    planner.press(first)
    own = stockade.evaluate(stockade.load(planner.study / "scenario.toml"), [{"id": second}])
    assert own.objective > result["objective"]
    assert planner.own_value() == amount(own.objective, own.view["unit"])
    planner.look("1-challenge")

    planner.press("Hand over")
    planner.sees("Your own changes to this plan are not in this run")
    assert planner.page.get_by_role("link", name="Report").count() == 0
    planner.look("1-held")
    planner.press("Hand over run 1 as it was")
    hand_over(planner, cli, result)
    planner.look("1-handover")
    assert "Answer" in openpyxl.load_workbook(planner.download("Workbook"))
    assert len(json.loads(planner.download("GeoJSON").read_text())["features"]) == 2
    zipfile.ZipFile(planner.download("Study as a zip")).extractall(tmp_path / "sent")
    (sent,) = (tmp_path / "sent").glob("*/scenario.toml")
    assert stockade.solve(stockade.load(sent)).plan == result["plan"]


def test_place_cameras_on_a_floor_plan(planner, cli, tmp_path):
    planner.begin("Where should detectors")
    planner.drop(twins.floor_plan(tmp_path))
    planner.press("Next: draw")
    planner.look("2-scale")
    planner.click_map((100, 30), (700, 30))
    planner.answer("Its length in metres", 30)
    planner.take("Wall")
    assert keys_of(planner)["metres_per_pixel"] == pytest.approx(0.05, rel=0.01)
    planner.click_map((20, 2.5), (20, 6.5))
    planner.sees("1 row")
    planner.take("Entrance")
    planner.click_map((2, 3), (2, 21))
    planner.sees("2 rows")
    planner.take("Target")
    planner.click_map((36, 4))
    planner.answer("Casualties of an attack here", 80)
    planner.sees("Casualties (people)")
    planner.look("2-draw")
    planner.press("Next: set")
    assert keys_of(planner)["attacker"] == "evasive"
    planner.choose("Attacker", "direct")  # which is proved well within the time limit
    planner.type("Detectors", 2)
    planner.type("Arc", 90)
    planner.type("Headings", 8)
    planner.look("2-set")
    result = planner.solve()
    assert result["baseline"] == pytest.approx(80)
    assert [row["facing"] % 45 for row in result["plan"]] == [0, 0]
    # Through the gap, the shortest way would be 34 m.
    assert min(route["length"] for route in result["details"]["routes"]) > 37
    planner.look("2-plan")

    planner.drag("Detector 2", -40, -25)
    moved = planner.own_value()
    planner.drag("Turn Detector 2", 45, 60)
    turned = planner.own_value(unlike=moved)
    planner.look("2-challenge")
    planner.press("Keep as a run")
    kept = planner.result(2)
    assert turned == amount(kept["objective"], kept["view"]["unit"])
    assert kept["objective"] > result["objective"]
    planner.choose("Run", "Run 1")
    planner.press("Start over")
    planner.sees("The same")
    hand_over(planner, cli, result)
    assert planner.download("Drawing").read_text().count("\nCIRCLE\n") == 2


def test_place_monitors_on_streets(planner, cli, tmp_path):
    planner.begin("Where should monitors")
    planner.drop(twins.streets(tmp_path))
    planner.press("Next: draw")
    planner.click_map(twins.junction(0, 0), twins.junction(0, 4))
    planner.take("Exit")
    planner.click_map(twins.junction(6, 2))
    planner.look("3-draw")
    planner.press("Next: set")
    planner.type("Monitors", 2)
    planner.sees("Still needed")
    planner.type("Radius", 250)
    planner.type("Rate", 0.02)
    planner.look("3-set")
    result = planner.solve()
    assert (keys_of(planner)["entries"], keys_of(planner)["exits"]) == (["5300", "5304"], ["5362"])
    assert len(result["plan"]) == 2
    assert result["objective"] < result["baseline"]
    planner.look("3-plan")
    hand_over(planner, cli, result)


def test_buy_sonars_and_sweep_the_budget(planner, cli, tmp_path):
    planner.begin("Which sonars")
    planner.drop(*twins.harbour(tmp_path))
    planner.sees("AIS_2020_06_30.csv", planner.group("Ships' positions"))
    planner.press("Type rows", planner.group("Sonar types"))
    columns = ("Id", "Cost", "Arc (degrees)", "Detection", "Ranges (metres)")
    planner.fill_row(1, dict(zip(columns, ("omni", 18, 360, "0.95, 0.7", "400, 800"), strict=True)))
    planner.press("Add a row")
    planner.fill_row(2, dict(zip(columns, ("fan", 10, 90, "0.95, 0.6", "600, 1400"), strict=True)))
    planner.look("4-data")
    planner.press("Next: set")
    planner.type("Budget", 40)
    planner.look("4-set")
    result = planner.solve()
    assert keys_of(planner)["types"][1]["cost"] == 10
    assert 30 < result["details"]["spend"] <= 40
    planner.look("4-plan")
    hand_over(planner, cli, result)

    planner.press("Compare")
    for label, value in (("From", 20), ("To", 60), ("In steps of", 20)):
        planner.type(label, value)
    planner.press("Sweep")
    planner.sees("Click a point", timeout=SOLVING)
    planner.look("4-sweep")
    planner.press("Open the plan for 60")
    opened = planner.result(3)
    assert opened["settings"]["scenario"]["budget"] == 60
    assert opened["objective"] < result["objective"]


def test_close_suez_and_compare(planner, cli, tmp_path):
    planner.begin("Which ship")
    planner.drop(twins.shipping(tmp_path))
    planner.sees("programme.xlsx, sheet Ships")
    planner.look("5-data")
    first = planner.solve()
    assert {row["ship"] for row in first["plan"]} <= {"Alba", "Brisa", "Cora", "Duna"}
    planner.look("5-plan")
    planner.press("Set")
    planner.choose("Closed", "Suez")
    planner.look("5-set")
    second = planner.solve(2)
    assert second["objective"] > 1.2 * first["objective"]

    planner.press("Compare")
    planner.sees("worse")
    planner.sees("Route: ", planner.group("What changed in the plan"))
    assert first["view"]["headline"] in planner.group("Left run").inner_text()
    assert second["view"]["headline"] in planner.group("Right run").inner_text()
    planner.look("5-compare")
    hand_over(planner, cli, second)
