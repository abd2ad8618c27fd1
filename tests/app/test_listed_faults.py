"""Slips that once ended in a proved answer to the wrong question, each retraced in the browser."""

import json

import pytest

from stockade.app.folder import Folder
from stockade.app.runs import new_run_folder
from tests.app import twins
from tests.app.test_mishaps import SHOWS, keys_of, open_copy
from tests.app.test_slips import told, write

pytestmark = pytest.mark.browser


def test_a_mount_goes_to_the_walls_face_and_an_installed_camera_needs_its_type(planner, tmp_path):
    planner.begin("Where should detectors")
    types = "id,cost,radius,rate,arc\ndome,900,8,0.07,360\nbullet,600,18,0.05,70\n"
    planner.drop(twins.floor_plan(tmp_path), write(tmp_path / "camera types.csv", types))
    planner.press("Next: draw")
    planner.click_map((100, 30), (700, 30))
    planner.answer("Its length in metres", 30)
    planner.take("Mount")
    planner.click_map((9.2, 12))  # in the pillar, which spans 9 to 12 m
    planner.sees("1 row")
    (mount,) = keys_of(planner.study)["sites"]
    assert 8 < mount["x"] < 9
    assert mount["y"] == pytest.approx(12, abs=0.2)

    planner.take("Installed detector")
    planner.click_map((30, 5))
    planner.fill_row(1, {"Facing (degrees)": 90})
    planner.sees("it would see all round")
    planner.press("It is a bullet")
    told(planner, "1 row changed")
    (camera,) = keys_of(planner.study)["installed"]
    assert (camera["type"], camera["facing"]) == ("bullet", 90)


def test_replace_reaches_both_roles_of_one_table_and_roads_stay_in_metres(planner, tmp_path):
    planner.begin("Which facilities")
    planner.drop(write(tmp_path / "a.csv", "id,lon,lat\nA,0.001,0\nB,0.009,0\n"))
    later = write(tmp_path / "b.csv", "id,lon,lat\nA,0.001,0\nB,0.009,0\nC,0.005,0\n")
    planner.group("Facilities").locator("[type=file]").set_input_files(later)
    planner.accept()
    planner.sees("b.csv: one table with Facilities", planner.group("Demand"))

    planner.press("Set")
    planner.type("Within", 0.6)
    line = {"type": "LineString", "coordinates": [[0, 0], [0.01, 0]]}
    planner.drop(write(tmp_path / "roads.geojson", json.dumps(line)))
    planner.sees("This was 0.6 km, and with these files it is in m.")
    planner.press("Make it 600 m")
    planner.page.wait_for_function(SHOWS, arg=["Within", "600"])

    planner.page.get_by_text("Rarely needed", exact=True).click()
    planner.type("Distance unit", "minutes")
    planner.press("Solve")
    planner.sees("not ready to solve")
    planner.press("Call them metres")
    planner.page.wait_for_function(SHOWS, arg=["Distance unit", "m"])


def test_a_downloaded_study_opens_with_its_time_limit_and_gap(planner):
    open_copy(planner, "fortify", "limited", "set")
    planner.page.get_by_text("The search", exact=True).click()
    planner.type("Time limit", "2 min")
    planner.type("Gap", "5%")
    sent = planner.download("Study as a zip")
    planner.sees("Stockade").click()
    planner.sees("What do you need to decide?")
    planner.offer(sent)
    settings = planner.solve()["settings"]
    assert planner.study.name != "limited"
    assert (settings["time_limit"], settings["gap"]) == (120, 0.05)


def test_a_solve_that_the_last_workbench_never_ended_is_told(planner):
    study = planner.server.folder / "lost"
    study.mkdir()
    new_run_folder(Folder(study), study)
    (study / "scenario.toml").write_text('model = "fortify"\n')
    planner.page.goto(f"http://{planner.server.host}/study?name=lost")
    planner.sees("The last solve was lost")


def test_a_schedulers_workbook_is_solved_as_it_is(planner, tmp_path):
    planner.begin("Which ship")
    planner.drop(*twins.schedule(tmp_path))
    planner.press("Set")
    planner.choose("Plant", "Ras Laffan")
    planner.sees("Zeebrugge", planner.page.locator(".issues"))
    planner.page.locator(".issue.fault .button").first.click()
    told(planner, "is read as")
    ships = {row["cargo"]: row["ship"] for row in planner.solve()["plan"]}
    assert ships["C1"] == "Alba"  # Brisa is cheaper, and not yet free


def test_a_broken_scenario_is_told_by_its_line_and_can_be_taken_back(planner):
    scenario = open_copy(planner, "fortify", "broken", "set") / "scenario.toml"
    planner.type("Protect", 3)
    planner.press("Bring data")
    planner.sees("More data")
    whole = scenario.read_text()
    scenario.write_text(whole + "within = 5 km\n")
    planner.sees(f"Line {whole.count(chr(10)) + 1} of the study's file")
    planner.page.reload()
    planner.sees("This study cannot be opened")
    assert " = " not in planner.page.inner_text("body")
    planner.press("Go back to the last readable version")
    planner.page.get_by_role("navigation").wait_for()
    assert scenario.read_text() == whole


def test_a_remedy_leads_to_its_own_field(planner, tmp_path):
    planner.begin("Which ship")
    planner.drop(write(tmp_path / "cargoes.csv", "id,terminal,day\nC1,Dahej,30\n"))
    planner.press("Go to Cargoes: quantity")
    planner.page.wait_for_function("document.activeElement.ariaLabel === 'Quantity'")


def test_a_step_opens_on_a_faulty_row_and_links_to_its_columns_match(planner, tmp_path):
    planner.begin("Which facilities")
    planner.drop(write(tmp_path / "towns.csv", "id,lon,lat,weight\nA,1,50,many\nB,2,50,4\n"))
    planner.sees("Choose a corrected file")
    planner.press("Set")
    planner.sees("More settings")
    planner.press("Go to Demand: weight")
    planner.page.wait_for_function("document.activeElement.ariaLabel === 'Weight'")
