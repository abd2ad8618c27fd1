"""What goes wrong at a desk: kills, reloads, two tabs, other editors, odd names, large files."""

import os
import signal
import tomllib

import numpy as np
import pytest

from stockade import examples
from stockade.app.scenario_text import rewritten
from stockade.inputs.writing import write_files
from tests.app import twins
from tests.app.planner import SOLVING, Planner, Server
from tests.app.test_wording import SYNTAX

pytestmark = pytest.mark.browser

MARKUP = "<img src=x onerror=alert(1)>{{7*7}}`${alert(2)}`</script><b>"
SHOWS = (
    """([name, text]) => document.querySelector(`input[aria-label="${name}"]`)?.value === text"""
)
ALL_TEXT = """() => {
  for (const fold of document.querySelectorAll("details")) fold.open = true;
  for (const icon of document.querySelectorAll(".q-icon")) icon.style.visibility = "hidden";
  const tips = [...document.querySelectorAll("[title]")].map((one) => one.title);
  return [document.body.innerText, ...tips].join("\\n");
}"""
# A server that never looks at the disk unasked, so that two edits are sure to cross.
UNWATCHED = """
from stockade.app.pages.frame import StudyPage
from stockade.cli import launch
StudyPage._tick = lambda self: None
launch()
"""


def keys_of(study):
    return tomllib.loads((study / "scenario.toml").read_text())


def syntax_on(planner):
    """Any scenario syntax in the page's text, folds and tooltips, but for the data's own words."""
    own = " ".join(file.read_text(encoding="utf-8") for file in planner.study.glob("*.csv"))
    found = SYNTAX.findall(planner.page.evaluate(ALL_TEXT))
    return [one for one in found if "_" not in one or one not in own]


def open_copy(planner, example, name, step, **changes):
    scenario = examples.copy(example, planner.server.folder / name)
    if changes:
        scenario.write_text(rewritten(scenario.read_text(), keys_of(scenario.parent) | changes))
    planner.page.goto(f"http://{planner.server.host}/study?name={name}&step={step}")
    return scenario.parent


def start_a_long_solve(planner, name):
    open_copy(planner, "sonar", name, "set")
    planner.type("Budget", 600)
    planner.page.get_by_text("The search", exact=True).click()
    planner.type("Time limit", 600)
    planner.type("Gap", 0)
    planner.press("Solve")
    planner.page.locator(".progress .value").first.filter(has_not_text="None yet").wait_for(
        timeout=SOLVING
    )


@pytest.mark.parametrize("name", examples.names())
def test_every_example_is_solved_by_one_click_and_every_step_draws(planner, name):
    planner.begin(examples.description(name))
    assert planner.result(1)["objective"] is not None
    planner.look(f"example-{name}")
    planner.page.locator(".proof").wait_for()
    assert syntax_on(planner) == []
    for step, words in (("Bring data", "More data"), ("Draw", "Draw on"), ("Set", "More settings")):
        planner.press(step)
        planner.sees(words)
        planner.look(f"example-{name}-{step[:4]}")
        unnamed = planner.page.evaluate(
            "[...document.querySelectorAll('input, [role=checkbox], [role=combobox]')].filter("
            "e => e.checkVisibility() && !e.labels?.length && !e.ariaLabel).map(e => e.outerHTML)"
        )
        assert unnamed == []
        assert syntax_on(planner) == []
    for step, words in (("Compare", "Every run"), ("Hand over", "The answer and every table")):
        planner.press(step)
        planner.sees(words)
        assert syntax_on(planner) == []
    assert (planner.study / "scenario.toml").read_text() == examples.scenario_path(name).read_text()


def test_stop_keeps_the_best_plan_and_a_reload_keeps_the_solve(planner):
    start_a_long_solve(planner, "stopped")
    planner.page.reload()
    planner.sees("Best plan so far")
    planner.look("solving")
    planner.page.get_by_role("button", name="Stop, and keep the best plan").dblclick(delay=40)
    result = planner.result(1)
    assert (result["stopped_by"], result["status"]) == ("interrupt", "feasible")


def test_a_killed_solve_leaves_the_page_and_the_study_whole(planner):
    start_a_long_solve(planner, "killed")
    for worker in planner.server.workers():
        os.kill(worker, signal.SIGKILL)
    planner.sees("The worker was killed")
    planner.press("Set")
    planner.type("Budget", 0)
    assert planner.solve()["plan"] == []


def test_a_killed_server_loses_no_edit_run_or_undo(browser, tmp_path):
    with Server(tmp_path / "studies") as server:
        with Planner(browser, server, tmp_path) as planner:
            study = open_copy(planner, "fortify", "kept", "set")
            planner.type("Protect", 3)
            first = planner.solve()
            planner.press("Remove ", exact=False)
            own = planner.own_value()
            server.process.kill()
            server.process.communicate()
        (left,) = server.folder.glob(".stockade-*")
        server.start()
        assert not left.exists()
        with Planner(browser, server, tmp_path) as planner:
            planner.sees("kept, changed").click()
            assert planner.result(1) == first
            assert planner.own_value() == own
            planner.press("Undo")
            planner.sees("The same")
            assert keys_of(study)["protect"] == 3
            planner.press("Undo")
            planner.sees("Protect: 5 (was 3)")
            assert keys_of(study)["protect"] == 5


def test_two_tabs_and_an_editor_see_each_others_changes(planner):
    study = open_copy(planner, "fortify", "shared", "set")
    first = planner.page
    planner.type("Protect", 7)
    second = planner.page = planner.new_tab(first.url)
    second.wait_for_function(SHOWS, arg=["Protect", "7"])
    planner.type("Losses", 3)
    first.wait_for_function(SHOWS, arg=["Losses", "3"])
    text = (study / "scenario.toml").read_text()
    write_files(study, {"scenario.toml": text.replace("protect = 7", "protect = 9") + "# mine\n"})
    for tab in (first, second):
        tab.wait_for_function(SHOWS, arg=["Protect", "9"])
    planner.type("Losses", 2)
    first.wait_for_function(SHOWS, arg=["Losses", "2"])
    assert (keys_of(study)["protect"], keys_of(study)["losses"]) == (9, 2)
    assert "# mine" in (study / "scenario.toml").read_text()


def test_an_edit_that_crosses_an_editors_is_applied_only_if_the_user_says_so(browser, tmp_path):
    with (
        Server(tmp_path / "studies", ("-c", UNWATCHED)) as server,
        Planner(browser, server, tmp_path) as planner,
    ):
        study = open_copy(planner, "fortify", "crossed", "set")
        text, losses = (study / "scenario.toml").read_text(), keys_of(study)["losses"]
        for protect, choice in ((8, "Leave it out"), (9, "Apply my edit")):
            theirs = text.replace("protect = 5", f"protect = {protect}")
            (study / "scenario.toml").write_text(theirs)
            planner.type("Losses", losses + 1)
            planner.sees("Apply your last edit")
            assert (study / "scenario.toml").read_text() == theirs
            planner.press(choice)
            planner.page.get_by_role("dialog").wait_for(state="hidden")
            kept = losses + (choice == "Apply my edit")
            planner.page.wait_for_function(SHOWS, arg=["Losses", str(kept)])
            assert (keys_of(study)["protect"], keys_of(study)["losses"]) == (protect, kept)


def test_what_is_half_typed_or_half_drawn_outlives_news_from_the_server(planner):
    scenario = examples.copy("detectors", study := planner.server.folder / "halfway")

    def change_outside(name):
        targets = [{"id": name, "x": 30, "y": 20, "casualties": 5}]
        text = rewritten(scenario.read_text(), keys_of(study) | {"targets": targets})
        write_files(study, {scenario.name: text})

    change_outside("Desk")
    planner.page.goto(f"http://{planner.server.host}/study?name=halfway&step=draw")
    planner.take("Wall")
    planner.click_map((20, 20))
    planner.page.evaluate("document.querySelector('canvas').classList.add('old')")
    change_outside("Hall")
    planner.page.locator("canvas.old").wait_for(state="detached")
    planner.click_map((24, 20))
    planner.sees("X1")
    assert [round(keys_of(study)["walls"][0][end]) for end in ("x1", "x2")] == [20, 24]

    planner.press("Targets", planner.group("Tables"))
    cell = planner.type("Casualties (people), row 1", 12)
    change_outside("Foyer")
    planner.page.wait_for_function(SHOWS, arg=["Id, row 1", "Foyer"])
    assert cell.input_value() == "12"


def test_markup_in_names_stays_text(planner, tmp_path):
    planner.page.on("dialog", lambda dialog: planner.errors.append(dialog.message))
    planner.begin("Which facilities")
    rows = [
        f"id,x,y,weight,{MARKUP}",
        *(f"{MARKUP}{i},{900 * i},0,{i},{MARKUP}" for i in (1, 2, 3)),
    ]
    (tmp_path / "<b>a.csv").write_text("\n".join(rows))
    planner.drop(tmp_path / "<b>a.csv")
    planner.sees(MARKUP, planner.page.locator(".grid"))
    planner.press("Set")
    planner.type("Name", MARKUP)
    planner.solve()
    for step in ("Bring data", "Plan", "Compare", "Hand over"):
        planner.press(step)
        planner.page.wait_for_url(
            f"**/*step={step.lower().replace(' ', '').removeprefix('bring')}*"
        )
        planner.page.reload()
        planner.sees(MARKUP)
        assert planner.page.locator("img, b").count() == 0
    planner.sees("Stockade").click()
    planner.sees(MARKUP)


def test_an_uploaded_scenario_cannot_show_a_file_outside(planner, tmp_path):
    (tmp_path / "private.csv").write_text("id,x,y,weight\nconfidential,0,0,1\n")
    keys = f'model = "fortify"\ndemand = "{tmp_path}/private.csv"\nprotect = 1\nlosses = 1\n'
    (tmp_path / "sent.toml").write_text(keys)
    planner.offer(tmp_path / "sent.toml")
    planner.sees("leads out of the workbench's folder")
    assert "confidential" not in planner.page.content()


def test_a_fault_far_down_a_large_table_is_shown_at_its_cell(planner, tmp_path):
    points = np.random.default_rng(0).uniform((-77.45, 38.68), (-77.08, 39.0), (100_000, 2))
    rows = [
        f"H{i},{x:.5f},{y:.5f},{'many' if i == 77_775 else 3}" for i, (x, y) in enumerate(points)
    ]
    (tmp_path / "homes.csv").write_text("\n".join(["id,lon,lat,population", *rows]))
    planner.begin("Which facilities")
    planner.drop(tmp_path / "homes.csv", twins.stations(tmp_path))
    planner.sees("row 77,777")
    planner.press("Show the row")
    assert planner.page.locator("td.faulty").inner_text() == "many"
    planner.look("large")
    (tmp_path / "homes.csv").write_text((tmp_path / "homes.csv").read_text().replace("many", "4"))
    planner.drop(tmp_path / "homes.csv")
    planner.sees("homes-2.csv")
    planner.press("degrees", exact=False)
    assert planner.solve()["settings"]["scenario"]["demand"]["rows"] == 100_000


def test_a_plan_is_challenged_pinned_and_solved_by_keyboard(planner):
    open_copy(planner, "detectors", "keys", "plan", attacker="direct", objective="expected")
    keyboard, page = planner.page.keyboard, planner.page

    def enter(name):
        page.get_by_role("button", name=name, exact=True).press("Enter")

    enter("Solve")
    best = planner.result(1)
    page.get_by_role("button", name="Detector 1", exact=True).press("Delete")
    fewer = planner.own_value()
    enter("Add a detector")
    page.locator("canvas.drawing-on").press("ArrowLeft")
    keyboard.press("Enter")
    planner.sees("Detector 6")
    planner.own_value(unlike=fewer)
    panel = page.get_by_role("button", name="Pin Detector 6").get_attribute("id")
    page.get_by_role("button", name="Detector 6", exact=True).press("ArrowDown")
    page.locator(f"#{panel}").wait_for(state="detached")  # the move has been scored
    enter("Pin Detector 6")
    enter("Solve for the rest")
    rest = planner.result(2)
    assert (len(rest["plan"]), sum(row["fixed"] for row in rest["plan"])) == (6, 1)
    assert rest["objective"] >= best["objective"]
