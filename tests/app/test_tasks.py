"""What the workers do, without a server: placing files, drawing, and challenging a plan."""

import json
from dataclasses import replace

import pytest

import stockade
from stockade import examples
from stockade.app.comparing import verdict
from stockade.app.folder import Folder
from stockade.app.runs import list_runs, new_run_folder
from stockade.app.scenario_text import file_names
from stockade.app.tasks import challenge, reading, solving, survey
from stockade.app.workers import Line
from stockade.models.registry import MODELS
from tests.app import twins
from tests.app.desk import Desk


def each(names):
    return [
        pytest.param(one, marks=pytest.mark.xdist_group(one.partition("-")[0])) for one in names
    ]


@pytest.mark.parametrize("name", MODELS)
def test_a_declaration_names_only_its_models_keys(name):
    model = reading.describe(name)
    named = {*model.starter, *model.main, *(slot.key for slot in model.slots)}
    named |= {*model.labels, *(key for slot in model.slots for key in slot.anchors)}
    columns = {f"{key}.{name}" for key in model.tables for name in model.columns(key)}
    assert named <= model.schema["properties"].keys() | columns


@pytest.mark.xdist_group("fortify")
def test_one_table_serves_as_demand_until_the_real_one_comes(tmp_path):
    desk = Desk(tmp_path, "fortify")
    desk.drop(twins.stations(tmp_path))
    assert desk.keys["demand"]["weight"] == {"value": 1}
    homes = "Tract,Longitude,Latitude,Total pop,Cost centre\nA,-77.2,38.9,50,7\nB,-77.3,38.8,9,7\n"
    desk.drop(desk.write("census.csv", homes))
    assert desk.keys["demand"] == {"file": "census.csv", "id": "Tract", "weight": "Total pop"}
    assert file_names(desk.keys["facilities"]) == ["fire-stations.csv"]
    desk.drop(desk.write("census-2.csv", homes.replace("50", "60")))
    assert desk.keys["demand"] == {"file": "census-2.csv", "id": "Tract", "weight": "Total pop"}
    assert desk.drop(desk.write("minutes.csv", "Item,Owner\nRoof,Ann\n")) == ["minutes.csv"]


@pytest.mark.xdist_group("voyages")
def test_each_sheet_of_a_workbook_finds_its_key(tmp_path):
    desk = Desk(tmp_path, "voyages")
    desk.drop(twins.shipping(tmp_path))
    sheets = {key: one["sheet"] for key, one in desk.keys.items() if isinstance(one, dict)}
    assert sheets == {
        "cargoes": "Cargoes",
        "vessels": "Classes",
        "ships": "Ships",
        "ports": "Ports",
    }
    assert (desk.keys["plant"], desk.faults) == ("Ras Laffan", ())


@pytest.mark.xdist_group("monitors")
def test_edges_and_nodes_make_one_network_whose_junctions_are_clicked(tmp_path):
    desk = Desk(tmp_path, "monitors")
    nodes = desk.write("b.csv", "id,x,y\nA,0,0\nB,300,0\nC,600,0\n")
    desk.drop(nodes, desk.write("a.csv", "from,to\nA,B\nB,C\n"))
    for tool, x in (("Entry", 10), ("Entry", 290), ("Exit", 310), ("Exit", 590), ("Exit", 300)):
        desk.draw(tool, (x, 5))
    desk.draw("Obstacle", (100, 20), (150, 20), (150, 60))
    assert {fault.key for fault in desk.faults} >= {"radius", "rate"}  # neither is made up
    desk.edit({"radius": 100, "rate": 0.02})
    assert (desk.keys["entries"], desk.keys["exits"], desk.faults) == (["A"], ["C"], ())


@pytest.mark.xdist_group("sonar")
def test_a_harbour_is_drawn_round_its_traffic(tmp_path):
    desk = Desk(tmp_path, "sonar")
    day = twins.harbour(tmp_path)[1]
    desk.drop(day, desk.write("AIS_2020_07_01.csv", day.read_text()))
    assert len(desk.keys["traffic"]) == 2
    desk.draw("Asset", (-74.03, 40.65), answer=7)
    assert desk.keys["assets"][0]["criticality"] == 7
    desk.draw("Water", *twins.WATER)
    desk.draw("Forbidden area", (-74.05, 40.63), (-74.03, 40.63), (-74.04, 40.65))
    desk.edit({"types": [desk.model.slot("types").sample], "budget": 20})
    assert desk.faults == ()
    with pytest.raises(stockade.InputError, match="crosses itself"):
        desk.draw("Water", (0, 0), (1, 1), (1, 0), (0, 1))


@pytest.mark.xdist_group("detectors")
def test_a_new_scale_keeps_what_is_drawn_in_its_place(tmp_path):
    desk = Desk(tmp_path, "detectors")
    desk.drop(twins.floor_plan(tmp_path))
    desk.draw("Scale", (100, 0), (700, 0), answer=30)
    desk.draw("Entrance", (2, 3))
    desk.draw("Target", (36, 4), answer=50)
    desk.draw("Wall", (20, 0), (20, 24))
    assert "cannot be reached" in desk.faults[0].message
    desk.draw("Opening", (20, 9), (20, 11))
    desk.draw("Forbidden area", (1, 1), (5, 1), (5, 5))
    desk.draw("Scale", (0, 0), (10, 0), answer=20)
    assert (desk.keys["metres_per_pixel"], desk.keys["entrances"][0]["x"]) == (0.1, 4)
    assert desk.faults == ()


@pytest.mark.xdist_group("detectors")
def test_clicks_on_a_drawing_are_saved_in_its_own_coordinates(tmp_path):
    desk = Desk(tmp_path, "detectors")
    desk.drop(desk.write("hall.wkt", "POLYGON ((500 200, 540 200, 540 220, 500 220, 500 200))"))
    desk.draw("Entrance", (2.5, 2.5))
    desk.draw("Target", (35, 10), answer=50)
    desk.draw("Mount", (10, 5))
    entrance, seen = desk.keys["entrances"][0], survey.survey(desk.scenario)
    assert "floor" in desk.keys
    assert (entrance["x"], entrance["y"]) == pytest.approx((502, 218), abs=0.3)
    assert (seen.faults, seen.warnings) == ((), [])


@pytest.mark.parametrize("name", each(["fortify", "detectors-cameras", "monitors", "sonar"]))
def test_a_plan_as_marks_scores_the_same_and_pinning_it_whole_changes_nothing(name, tmp_path):
    folder, line = Folder(tmp_path), Line(lambda step: None)
    scenario, limits = examples.copy(name, tmp_path), {"gap": 0.5}
    best = solving.solve(line, new_run_folder(folder, tmp_path), scenario, "", limits)
    scenario.write_text("")  # a run stands on its own inputs
    (run,) = list_runs(folder, tmp_path)
    marks = challenge.marks(run).marks
    assert challenge.attempt(run, marks).answer.objective == pytest.approx(best.objective)
    chosen = [mark for mark in marks if mark.on]
    pinned = challenge.solve_rest(line, new_run_folder(folder, tmp_path), run, chosen, limits)
    assert pinned.objective == pytest.approx(best.objective)
    again = json.loads((tmp_path / "runs/2/run.json").read_text())
    problem = stockade.load(tmp_path / "runs/2" / again["scenario"], again["changes"])
    result = stockade.Result.load(tmp_path / "runs/2")
    assert stockade.evaluate(problem, result).objective == pytest.approx(best.objective)
    assert sum(row["fixed"] for row in result.plan) == len(stockade.Result.load(run.folder).plan)

    # A pinned choice can be taken out again.
    pinned_run = list_runs(folder, tmp_path)[1]
    marks = challenge.marks(pinned_run).marks
    assert sum(mark.pinned for mark in marks) == len(chosen)
    gone = next(mark.name for mark in marks if mark.pinned)
    fewer = challenge.attempt(pinned_run, [mark for mark in marks if mark.name != gone])
    assert fewer.answer.objective != pytest.approx(best.objective)


@pytest.mark.xdist_group("fortify")
def test_a_plan_past_its_limit_is_scored_and_says_so(tmp_path):
    folder, scenario = Folder(tmp_path), examples.copy("fortify", tmp_path)
    best = solving.solve(Line(print), new_run_folder(folder, tmp_path), scenario, "", {})
    (run,) = list_runs(folder, tmp_path)
    trial = challenge.attempt(run, [replace(mark, on=True) for mark in challenge.marks(run).marks])
    assert trial.answer.objective < best.objective
    kept = challenge.keep(Line(print), new_run_folder(folder, tmp_path), run, trial.marks)
    for answer in (trial.answer, kept):
        assert answer.verdict == "Your own plan, over budget"
        assert "30" in answer.warnings[-1]
    assert stockade.Result.load(tmp_path / "runs/2").settings["scenario"]["protect"] == 5
    assert "do not compare" in verdict(best, kept, (1, 2))
