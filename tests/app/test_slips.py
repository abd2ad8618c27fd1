"""Second thoughts and stray clicks, in the browser. None may change a study unseen."""

import html
import json
import re
import tomllib

import openpyxl
import pytest
from PIL import Image

from tests.app import twins
from tests.app.planner import SOLVING
from tests.app.test_mishaps import SHOWS, keys_of, open_copy, start_a_long_solve, syntax_on
from tests.app.test_rules import FLOODS, HOMES

pytestmark = pytest.mark.browser


def write(file, text):
    file.write_text(text)
    return file


def told(planner, text):
    return planner.sees(text, planner.page.get_by_role("status", name="What changed"))


def way(planner, name):
    planner.page.get_by_role("radio", name=name, exact=True).click()
    planner.page.get_by_role("radio", name=name, exact=True, checked=True).wait_for()


def test_later_files_never_replace_the_facilities_and_one_table_stays_one(planner, tmp_path):
    planner.begin("Which facilities")
    planner.drop(twins.stations(tmp_path))
    planner.press("degrees", exact=False)
    told(planner, "CRS is EPSG:4326")
    planner.press("Edit these rows here")
    told(planner, "30 rows in the study")
    planner.page.get_by_role("button", name="Remove row 1", exact=True).dblclick(delay=150)
    told(planner, "Demand: 1 row removed")
    keys = keys_of(planner.study)
    assert (len(keys["facilities"]), keys["demand"]) == (29, keys["facilities"])

    planner.press("Compare")
    held = []
    planner.page.route("**/upload", lambda route: held.append(route))
    planner.offer(write(tmp_path / "list.csv", HOMES))
    planner.sees("Copying list.csv")
    planner.press("Draw")
    planner.sees("Draw on the map")
    held[0].continue_()
    planner.page.unroute("**/upload")
    planner.accept()
    planner.offer(write(tmp_path / "table.csv", FLOODS))
    planner.sees("Losses: set aside (was 1)")
    planner.accept()
    after = keys_of(planner.study)
    assert (after["facilities"], after["events"]["file"]) == (keys["facilities"], "table.csv")
    assert after["demand"]["weight"] == "Households"


def test_an_office_workbook_its_next_version_and_a_choice_that_is_taken_back(planner, tmp_path):
    planner.begin("Which facilities")
    planner.offer(twins.office(tmp_path))
    planner.sees("Beds", planner.group("plan.xlsx, sheet Hospitals"))
    planner.choose("Over 65", "Weight")
    planner.page.locator(".columns .unread", has_text="Residents").wait_for()
    planner.accept()
    planner.press("Set")
    events = keys_of(planner.study)["events"]
    way(planner, "Losses")
    told(planner, "Events: set aside")
    way(planner, "Events")
    assert keys_of(planner.study)["events"] == events
    planner.type("Within", "12500 m")
    planner.sees("Read as 12.5 km")
    planner.look("office-set")
    assert syntax_on(planner) == []
    first = planner.solve()

    planner.drop(twins.office(tmp_path, "plan v2.xlsx"))
    keys = keys_of(planner.study)
    assert {keys[key]["file"] for key in ("facilities", "demand", "events")} == {"plan v2.xlsx"}
    assert planner.solve(2)["objective"] == first["objective"]


def test_a_corrected_scale_a_double_click_and_another_picture(planner, tmp_path):
    planner.begin("Where should detectors")
    planner.drop(twins.floor_plan(tmp_path))
    planner.press("Next: draw")
    planner.click_map((100, 30), (700, 30))
    planner.answer("Its length in metres", "0,3 km")
    planner.take("Opening")
    planner.click_map((190, 100), (210, 100))
    planner.sees("1 row")
    planner.take("Entrance")
    planner.page.mouse.dblclick(*planner.on_screen(20, 30), delay=60)
    planner.click_map((20, 200))
    planner.sees("2 rows")
    before = keys_of(planner.study)
    assert before["entrances"][1]["y"] > 150

    planner.press("Set")
    planner.type("Metres per pixel", f"{before['metres_per_pixel'] / 10:.6f}")
    planner.sees(f"Cell size: {before['cell_size'] / 10:g} (was")
    planner.page.wait_for_timeout(500)
    planner.look("rescaled")
    after = keys_of(planner.study)
    assert after["doors"][0] == pytest.approx({k: v / 10 for k, v in before["doors"][0].items()})
    way(planner, "Detector types and Budget")
    planner.press("Type rows", planner.group("Detector types"))
    planner.type("Budget", "5,000")
    planner.look("types")
    way(planner, "Detectors")
    planner.page.wait_for_function(SHOWS, arg=["Detectors", "4"])

    Image.new("RGB", (300, 200), "white").save(tmp_path / "annex.png")
    planner.press("Bring data")
    planner.group("Floor plan").locator("[type=file]").set_input_files(tmp_path / "annex.png")
    planner.sees("Openings: removed")
    planner.accept()
    assert keys_of(planner.study).keys().isdisjoint(("doors", "metres_per_pixel"))


def test_cameras_are_dragged_undone_and_removed_by_name(planner):
    study = open_copy(
        planner, "detectors", "dragged", "set", attacker="direct", objective="expected"
    )
    planner.type("Standoff", "8 m")
    best = planner.solve()
    planner.drag("Detector 2", -40, -25)
    planner.own_value()
    planner.press("Set")
    planner.press("Undo")
    planner.sees("The same")
    assert keys_of(study)["standoff"] == 8

    removals = planner.page.get_by_role("button", name=re.compile("Remove Detector [12]"))
    removals.evaluate_all("both => both.forEach((one) => one.click())")
    planner.page.get_by_role("button", name="Pin Detector 2").wait_for(state="detached")
    left = planner.page.locator(".marks span").all_inner_texts()
    assert left == [f"Detector {number}" for number in range(3, len(best["plan"]) + 1)]


def test_pins_and_an_excess_are_handed_over_and_every_run_goes_stale(planner):
    study = open_copy(planner, "fortify", "handed", "plan")
    best = planner.solve()
    planner.actions += 2
    planner.page.get_by_role("combobox", name="Also protect").click()
    extra = planner.page.get_by_role("option").first.inner_text()
    planner.page.get_by_role("option").first.click()
    planner.sees("past your limit")
    planner.press(f"Pin {extra}")
    planner.sees("Solve for the rest")
    planner.press("Hand over")
    planner.press("Hand over my plan")
    planner.sees("Run 2:")
    assert "the limit is 5" in html.unescape(planner.download("Report").read_text("utf-8"))
    planner.press("Compare")
    planner.sees("past its budget")
    assert syntax_on(planner) == []

    planner.press("Run 1: First plan")
    planner.press("Solve for the rest")
    rest = planner.result(3)
    planner.look("pinned")
    assert (len(rest["plan"]), sum(row["fixed"] for row in rest["plan"])) == (len(best["plan"]), 1)
    book = openpyxl.load_workbook(planner.download("Workbook"))
    assert any(extra in str(row) for sheet in book for row in sheet.values)

    planner.press("Set")
    planner.type("Protect", 4)
    planner.press("Hand over")
    planner.sees("Protect: 4 (was 5)")
    planner.look("stale")
    assert syntax_on(planner) == []
    assert planner.page.get_by_role("link", name="Report").count() == 0
    assert "fixed" not in tomllib.loads((study / "scenario.toml").read_text())


def test_a_sweep_reads_separators_and_another_tab_hears_of_its_run(planner):
    study = open_copy(planner, "sonar", "swept", "set")
    planner.page.get_by_text("The search", exact=True).click()
    planner.type("Gap", "50%")
    planner.type("Time limit", "0,5 min")
    planner.sees("Read as 30 s")
    first = planner.page
    planner.page = planner.new_tab(first.url.replace("step=set", "step=compare"))
    planner.choose("Setting", "Budget")
    for label, value in (("From", "20,0"), ("To", "1,000"), ("In steps of", "980")):
        planner.type(label, value)
    planner.press("Sweep")
    planner.sees("is ready, under Compare", first, timeout=SOLVING)
    planner.sees("Click a point")
    assert syntax_on(planner) == []
    curve = json.loads((study / "runs/1/curve.json").read_text())
    assert [point["at"] for point in curve["points"]] == [20, 1000]


def test_a_solve_that_waits_for_another_says_so(planner):
    start_a_long_solve(planner, "ahead")
    ahead = planner.page
    planner.page = planner.new_tab(ahead.url)
    open_copy(planner, "fortify", "behind", "plan")
    planner.press("Solve")
    planner.sees("Waiting its turn")
    planner.press("Stop, and keep the best plan", ahead)
    assert planner.result(1)["status"] == "optimal"


def test_a_redraw_loses_neither_a_drop_nor_what_is_under_the_pointer(planner, tmp_path):
    """Chromium refuses a drop on an element that has had a `dragenter` and no `dragover` yet."""
    page = planner.page
    planner.begin("Which facilities")
    page.locator(".catcher").wait_for(state="attached")
    zone = page.locator(".drop").element_handle()
    planner.press("Bring data")  # the step that is shown

    carried = {"items": [], "files": [str(twins.stations(tmp_path))], "dragOperationsMask": 1}
    tools = planner.context.new_cdp_session(page)
    for stage, x, y in (("dragEnter", 900, 400), ("dragOver", 900, 400), ("drop", 100, 130)):
        tools.send("Input.dispatchDragEvent", {"type": stage, "x": x, "y": y, "data": carried})
    planner.sees("Check what these files hold", timeout=30_000)
    assert zone.evaluate("one => one.isConnected")


def test_a_number_that_sets_its_rival_aside_is_typed_to_its_end(planner):
    study = open_copy(planner, "monitors", "rivals", "set")
    planner.page.get_by_text("Rarely needed", exact=True).click()
    planner.type("Chance", "0")
    told(planner, "Rate: set aside")
    planner.page.keyboard.type(".75")
    planner.page.wait_for_function(SHOWS, arg=["Chance", "0.75"], timeout=30_000)
    planner.press("Draw")
    planner.page.locator(".tools").wait_for()
    assert keys_of(study)["chance"] == 0.75


def test_a_budget_for_roads_is_in_the_studys_currency(planner):
    open_copy(planner, "roads", "currency", "set")
    planner.type("Budget", "1,5 M")
    planner.sees("Read as 1,500,000 EUR", timeout=30_000)
