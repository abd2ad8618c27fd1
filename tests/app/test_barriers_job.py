"""A security designer's jobs in Chromium: a substation from a picture, and a house of levels."""

import json
import time
import tomllib

import ezdxf
import openpyxl
import pytest

import stockade
from tests.app.planner import PATIENCE, SOLVING
from tests.app.twins import storey, yard

pytestmark = pytest.mark.browser


def keys_of(planner):
    return tomllib.loads((planner.study / "scenario.toml").read_text())


def rows_of(planner, key, at_least=1):
    """It waits for them, since a click is saved a little after it is made."""
    deadline = time.monotonic() + PATIENCE / 1000
    while True:
        source = keys_of(planner).get(key, [])
        rows = source["data"] if isinstance(source, dict) else source
        if len(rows) >= at_least or time.monotonic() > deadline:
            return rows
        planner.page.wait_for_timeout(100)


def fill(planner, answers):
    """Answer a tool's questions."""
    dialog = planner.page.get_by_role("dialog")
    for label, text in answers.items():
        planner.type(label, text)
    planner.press("OK", dialog)
    dialog.wait_for(state="hidden")


def show_level(planner, level):
    tabs = planner.group("Levels")
    planner.press(level, tabs)
    tabs.get_by_role("button", name=level, exact=True, pressed=True).wait_for()


def draw_the_substation(planner):
    planner.click_map((60, 60), (540, 60))
    planner.answer("Its length in metres", 48)
    planner.take("Fence")
    planner.type("Cell size", 2)
    planner.click_map((6, 6), (54, 6), (54, 34), (6, 34), (6, 6))
    planner.type("Delay", "15 s")
    planner.type("Chance of an alarm", 30).press("Enter")
    planner.sees("must be a chance under 100%", planner.page.get_by_role("dialog"))
    planner.look("fence-asked")
    fill(planner, {"Chance of an alarm": "10%", "Name": "Fence"})
    planner.sees("1 row")
    planner.take("Door or gate")
    planner.click_map((26, 34.5), (34, 33.5))  # by hand, and so not quite on the fence
    fill(planner, {"Name": "Gate", "Delay": 10})
    planner.sees("2 rows")
    planner.click_map((15, 23.7), (23, 23.7))
    fill(planner, {"Name": "Hut door", "Delay": "0.5 min", "Chance of an alarm": "50%"})
    planner.sees("3 rows")
    planner.take("Upgrade")
    planner.click_map((19, 24))
    planner.type("Name", "Steel door")
    planner.look("upgrade-asked")
    fill(planner, {"Price": "4,000", "Delay that it adds": "2 min"})
    planner.press("Whole edge")
    planner.take("Target")
    planner.click_map((19, 17))
    fill(planner, {"Value that would be lost": 900, "Name": "Relays"})
    planner.take("Mount")
    planner.click_map((10, 30), (28, 28), (34, 10), (50, 30))
    planner.sees("4 rows")
    planner.look("substation-drawn")


def test_a_substation_from_a_picture(planner, tmp_path):
    planner.begin("Where should detectors")
    planner.drop(yard(tmp_path))
    planner.press("Next: draw")
    draw_the_substation(planner)
    fence, gate, door = rows_of(planner, "barriers")
    assert (fence["delay"], fence["detection"], fence["alarm"]) == (15, 0.1, "before")
    assert (door["delay"], door["alarm"]) == (30, "after")
    assert rows_of(planner, "upgrades")[0]["barrier"] == "Hut door"

    planner.press("Next: set")
    planner.type("Speed", 2)
    planner.type("Task at Relays", "40 s")
    planner.type("Response", "2 min")
    planner.look("substation-threat")
    planner.page.get_by_role("radio", name="Detector types and Budget").click()
    planner.press("Add a camera from its datasheet")
    datasheet = {"Price": 1500, "Pixels across": 1920, "Field of view": 90, "Over a walk of": 10}
    planner.type("Chance of an alarm", "60%")
    planner.look("datasheet-asked")
    fill(planner, datasheet)
    planner.type("Budget", "7,000")
    planner.type("Pixel density", "observe")
    planner.type("Headings", 4)
    planner.look("substation-set")
    result = planner.solve()
    assert result["status"] == "optimal"
    assert [row["upgrade"] for row in result["plan"] if row["upgrade"]] == ["Steel door"]
    # He takes the gate in place of the fence there, and not both.
    assert result["details"]["routes"][0]["barriers"] == [gate["id"], "Hut door"]
    planner.look("substation-plan")

    planner.page.get_by_role("checkbox", name="Steel door").click()
    planner.own_value()
    planner.look("substation-toggled")
    planner.press("Keep as a run")
    kept = planner.result(2)
    cameras = [row for row in result["plan"] if not row["upgrade"]]
    without = stockade.evaluate(stockade.load(planner.study / "scenario.toml"), cameras)
    assert kept["objective"] == pytest.approx(without.objective)
    assert without.objective > result["objective"]
    planner.press("Compare")
    planner.sees("Upgrade: Steel door")
    planner.look("substation-compare")

    planner.press("Hand over")
    planner.choose("Run", "Run 1")
    planner.sees("Your own changes to this plan")
    planner.press("Hand over run 1 as it was")
    planner.look("substation-handover")
    layers = {
        entity.dxf.layer for entity in ezdxf.readfile(planner.download("Drawing")).modelspace()
    }
    assert any("UPGRADES" in name for name in layers)
    bill = openpyxl.load_workbook(planner.download("Workbook"))["Bill of materials"]
    assert {"Camera type 1", "Steel door"} <= {row[0] for row in bill.values}


def draw_the_house(planner, folder):
    """The ground floor is drawn first, and so must become a level with all that is on it."""
    planner.drop(storey(folder, "Ground.png"))
    planner.press("Next: draw")
    planner.click_map((0, 60), (300, 60))
    planner.answer("Its length in metres", 30)
    planner.take("Entrance line")
    planner.click_map((2, 2), (2, 10), (2, 10.1))
    planner.page.mouse.dblclick(*planner.on_screen(2, 10))
    planner.sees("1 row")
    with planner.page.expect_file_chooser() as chooser:
        planner.page.get_by_text("Add a level").click()
    chooser.value.set_files(storey(folder, "Upper.png"))
    planner.accept()
    planner.sees("has no scale yet")
    planner.look("house-unscaled")
    planner.press("It has the scale of Ground")
    planner.take("Target")
    planner.click_map((4, 6))
    fill(planner, {"Name": "Safe"})
    show_level(planner, "Ground")
    planner.take("Stairs")
    planner.click_map((27, 3))
    fill(planner, {"The walk between the levels": 8})
    planner.sees("Now click where “Stairs 1” arrives on level Upper")
    planner.look("house-stairs")
    planner.click_map((27, 9))


def replace_a_picture_and_take_it_back(planner, folder):
    keys = keys_of(planner)
    with planner.page.expect_file_chooser() as chooser:
        planner.page.get_by_text("Replace this level's picture").click()
    chooser.value.set_files(storey(folder, "scan.png", zoom=2))
    planner.accept()
    planner.sees("Level 'Upper' has no scale yet")
    planner.click_map((0, 120), (600, 120))
    planner.answer("Its length in metres", 30)
    planner.take("Wall")
    assert rows_of(planner, "levels")[1]["metres_per_pixel"] == pytest.approx(0.05, rel=0.01)
    assert keys_of(planner) | {"levels": None} == keys | {"levels": None}
    planner.press("Undo")
    planner.sees("Level 'Upper' has no scale yet")
    planner.press("Undo")
    planner.take("Wall")
    assert keys_of(planner) == keys


def test_a_house_of_two_levels(planner, tmp_path):
    planner.begin("Where should detectors")
    draw_the_house(planner, tmp_path)
    stairs = rows_of(planner, "stairs", at_least=2)
    assert [(row["level"], round(row["y"])) for row in stairs] == [("Ground", 3), ("Upper", 9)]
    assert rows_of(planner, "entrances")[0]["level"] == "Ground"
    replace_a_picture_and_take_it_back(planner, tmp_path)
    planner.type("Cell size", 1)
    planner.look("house-drawn")
    planner.press("Next: set")
    planner.type("Detectors", 1)
    planner.type("Radius", 4)
    first = planner.solve()
    planner.look("house-plan")

    other = "Upper" if first["plan"][0]["level"] == "Ground" else "Ground"
    show_level(planner, other)
    assert planner.page.locator(".handle").count() == 0
    planner.press("Add a detector")
    planner.click_map((15, 6))
    added = planner.own_value()
    planner.drag("Detector 2", -150, -60)
    planner.own_value(unlike=added)
    planner.press("Pin Detector 2")
    planner.look("house-challenge")
    planner.press("Solve for the rest")
    planner.sees("Run 2:", timeout=SOLVING)
    (pinned,) = json.loads((planner.study / "runs/2/result.json").read_text())["plan"]
    assert (pinned["level"], pinned["fixed"]) == (other, True)
    planner.press("Compare")
    planner.sees(f"on level {other}")
    planner.look("house-compare")
    side = planner.group("Right run")
    planner.press("Upper", side)
    side.get_by_role("button", name="Upper", pressed=True).wait_for()
    side.locator("canvas").scroll_into_view_if_needed()
    planner.look("house-compare-maps")
