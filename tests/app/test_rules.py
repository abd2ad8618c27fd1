"""Nothing changes unseen: each test is a way in which a study could change in silence."""

import json
import zipfile
from dataclasses import replace

import pytest
from PIL import Image

import stockade
from stockade import examples
from stockade.app.comparing import input_changes, plan_changes, verdict
from stockade.app.edits import twin_of
from stockade.app.proposals import meanings
from stockade.app.runs import new_run_folder
from stockade.app.scenario_text import file_names
from stockade.app.tasks import handover
from stockade.app.wording import Wording
from tests.app import twins
from tests.app.desk import Desk

FORTIFY = pytest.mark.xdist_group("fortify")
DETECTORS = pytest.mark.xdist_group("detectors")
HOMES = "Address,Latitude,Longitude,Households\n1 Elm St,38.9,-77.2,50\n2 Oak St,38.8,-77.3,9\n"
FLOODS = "Flood,Latitude,Longitude,Radius,Probability\nAire flood,38.9,-77.2,9,0.02\n"
SITES = "id,x,y,staff\nA,0,0,5\nB,900,0,7\nC,0,700,9\n"


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path, "fortify")


@pytest.fixture
def hall(tmp_path):
    """A floor with its scale, a door, an entrance and a target."""
    desk = Desk(tmp_path, "detectors")
    desk.drop(twins.floor_plan(tmp_path))
    desk.draw("Scale", (100, 0), (700, 0), answer=30)
    desk.draw("Entrance", (2, 3))
    desk.draw("Target", (36, 4), answer=50)
    desk.draw("Opening", (19, 10), (21, 10))
    return desk


@FORTIFY
@pytest.mark.parametrize(("text", "role"), [(HOMES, "demand"), (FLOODS, "events")])
def test_a_second_table_never_replaces_the_facilities(desk, tmp_path, text, role):
    desk.drop(twins.stations(tmp_path))
    before = desk.study.text
    assert desk.offer(desk.write("list.csv", text)) == {"list.csv": {role}}
    assert desk.study.text == before
    desk.accept()
    assert file_names(desk.keys["facilities"]) == ["fire-stations.csv"]


@FORTIFY
def test_a_table_that_could_be_anything_does_not_end_a_loan(desk):
    desk.drop(desk.write("cities.csv", SITES.replace("staff", "population")))
    assert desk.offer(desk.write("list.csv", "id,x,y\nAire,5,5\n")) == {"list.csv": set()}


@FORTIFY
def test_a_damaged_file_goes_where_its_name_says_and_its_fault_is_told(desk):
    desk.drop(desk.write("depots.csv", SITES))
    assert desk.drop(desk.write("floods.geojson", '{"type": "FeatureColl')) == []
    assert [fault.table for fault in desk.faults] == ["events"]


@FORTIFY
def test_a_filled_role_is_taken_only_when_chosen_and_a_declined_file_leaves_no_copy(desk, tmp_path):
    desk.drop(twins.stations(tmp_path), desk.write("homes.csv", HOMES))
    assert desk.offer(desk.write("depots.csv", SITES)) == {"depots.csv": set()}
    desk.do(desk.session.decline)
    assert not (tmp_path / "depots.csv").exists()
    desk.offer(desk.write("depots.csv", SITES))
    desk.session.propose(desk.session.proposal.with_roles(0, ("facilities",)))
    desk.accept()
    assert (desk.keys["facilities"], desk.keys["demand"]["weight"]) == ("depots.csv", "Households")


@FORTIFY
def test_an_office_workbook_is_solved_as_it_is_and_its_next_version_keeps_the_matches(desk):
    outside = desk.write("notes.txt", "").parent
    roles = desk.offer(twins.office(outside))
    assert list(roles.values()) == [{"facilities"}, {"demand"}, {"events"}]
    towns = desk.session.proposal.pieces[1]
    assert meanings(towns, desk.model)["Residents"] == "weight"
    desk.session.propose(desk.session.proposal.with_meaning(1, "Over 65", "weight", desk.model))
    desk.accept()
    first = desk.solve()
    assert stockade.Result.load(first.folder).plan[0]["id"] in ("Riverside", "Westfield")

    desk.drop(twins.office(outside, "plan v2.xlsx", people=50_000))
    assert {desk.keys[key]["file"] for key in ("facilities", "demand", "events")} == {
        "plan v2.xlsx"
    }
    assert desk.keys["demand"]["weight"] == "Over 65"
    desk.drop(twins.office(outside, "from the county.xlsx"), key="events")
    assert desk.keys["demand"] == {**desk.keys["demand"], "file": "from the county.xlsx"}
    assert (desk.keys["demand"]["weight"], desk.keys["events"]["sheet"]) == ("Over 65", "Floods")


@pytest.mark.xdist_group("voyages")
def test_a_schedulers_workbook_is_solved_as_it_is_and_no_ship_sails_before_it_is_free(tmp_path):
    desk = Desk(tmp_path, "voyages")
    roles = desk.offer(*twins.schedule(desk.write("notes.txt", "").parent))
    assert sorted(filter(None, roles.values()), key=min) == [{"cargoes"}, {"ports"}, {"ships"}]
    desk.accept()
    desk.edit({"plant": "Ras Laffan"})
    desk.edit(desk.faults[0].fixes[0].changes, seen=())
    assert desk.faults == ()
    first = desk.solve()
    choices = desk.session.answers[first.number].choices
    assert choices.keys() == {"C1", "C2"}
    assert choices["C1"]["Ship"] == "Alba"  # Brisa is cheaper, and not yet free
    assert "2027-02-10" <= choices["C1"]["Arrives"] <= "2027-02-20"

    desk.edit({"closed": ["suez"]})
    desk.solve()
    changes = plan_changes(*desk.session.answers.values())
    assert any(name == "C1" and "Route: " in facts for _, name, facts in changes)


@FORTIFY
def test_a_match_that_a_new_version_cannot_keep_is_named(desk):
    desk.drop(desk.write("depots.csv", SITES))
    desk.edit({"demand.weight": "staff"})
    desk.offer(desk.write("depots.csv", SITES.replace("staff", "crew")))
    (note,) = desk.session.proposal.pieces[0].uses["demand"].notes
    assert "Weight under “staff”" in note


@FORTIFY
def test_one_table_for_facilities_and_demand_stays_one(desk):
    desk.drop(desk.write("depots.csv", SITES))
    desk.edit({"demand.weight": "staff"})
    desk.drop(desk.write("other.csv", SITES + "D,50,50,2\n"), key="facilities")
    assert desk.keys["demand"] == {"file": "other.csv", "weight": "staff"}
    desk.draw("Facility", (400, 400))
    assert desk.keys["demand"] == desk.keys["facilities"]
    assert [row["weight"] for row in desk.keys["demand"]] == [5, 7, 9, 2, 1]
    assert desk.told.keys() == {"facilities", "demand"}
    desk.draw("Demand point", (100, 400))
    assert twin_of("demand", desk.keys, desk.model) is None
    assert (len(desk.keys["facilities"]), len(desk.keys["demand"]), desk.faults) == (5, 6, ())
    assert "no longer one table" in desk.told["demand"]


@DETECTORS
@pytest.mark.parametrize("keeps", [False, True])
def test_a_new_picture_keeps_the_scale_and_doors_only_if_the_user_says_so(hall, tmp_path, keeps):
    Image.new("RGB", (300, 200), "white").save(tmp_path / "annex.png")
    assert hall.offer(tmp_path / "annex.png") == {"annex.png": set()}
    hall.session.propose(replace(hall.session.proposal.with_roles(0, ("map",)), keeps_drawn=keeps))
    hall.accept()
    assert [key in hall.keys for key in ("metres_per_pixel", "doors", "targets")] == [keeps] * 3


@FORTIFY
def test_a_rival_is_set_aside_and_comes_back_after_a_restart(desk, tmp_path):
    desk.drop(desk.write("depots.csv", SITES), desk.write("floods.csv", FLOODS))
    events = desk.keys["events"]
    desk.edit({"losses": 2})
    assert desk.told == {"events": "Events: set aside (was floods.csv)"}
    again = Desk(tmp_path)
    again.switch("events")
    assert (again.keys["events"], "losses" in again.keys) == (events, False)
    again.switch("losses")
    assert again.keys["losses"] == 2


@DETECTORS
@pytest.mark.parametrize("how", ["tool", "form", "cleared first"])
def test_a_new_scale_leaves_the_floor_as_it_was_drawn(hall, how):
    before = hall.keys
    if how == "tool":
        hall.draw("Scale", (0, 0), (10, 0), answer=1)
    elif how == "form":
        for keystroke in (0, 0.0, 0.005):
            hall.edit({"metres_per_pixel": keystroke}, typing=True)
    else:
        hall.edit({"metres_per_pixel": None})
        hall.edit({"detectors": 2})
        hall.edit({"metres_per_pixel": 0.005})
    assert hall.keys["doors"] == [{name: cell / 10 for name, cell in before["doors"][0].items()}]
    assert hall.keys["cell_size"] == before["cell_size"] / 10
    assert hall.told.keys() == {"cell_size", "doors", "entrances", "targets"}


@DETECTORS
def test_slips_in_drawing_are_caught_or_put_right(hall):
    with pytest.raises(stockade.InputError, match="this very spot"):
        hall.draw("Entrance", (2, 3))
    hall.draw("Mount", (20.05, 12))  # on the middle wall
    assert hall.faults == ()
    assert hall.keys["sites"][0]["x"] == pytest.approx(20.5, abs=0.1)

    hall.edit({"types": [{}], "budget": 900})
    (notice,) = Wording(hall.model).notices(hall.faults)
    assert notice.text.startswith("Fill in Cost")

    hall.edit({"types": [hall.model.slot("types").sample], "budget": 900, "headings": 4})
    hall.edit({"installed": [{"x": 5, "y": 5, "facing": 90}]})
    (fault,) = hall.faults
    hall.edit(dict(fault.fixes)["It is a dome"])
    assert (hall.keys["installed"][0]["type"], hall.faults) == ("dome", ())


@DETECTORS
def test_marks_keep_their_names_and_undo_takes_back_the_last_thing_seen(hall):
    hall.edit({"attacker": "direct", "cell_size": 1, "detectors": 4})
    run = hall.solve()
    first = hall.trial(run)
    assert json.loads(first.paper)["corner"] == pytest.approx([40, 24])
    for name in ("Detector 1", "Detector 2", "Detector 2"):
        hall.change_mark(run, name, gone=True)
    left = hall.trial(run)
    assert left.marks == first.marks[2:]
    labels = [layer["labels"] for layer in json.loads(left.answer.map.picture)["layers"]]
    assert ["3", "4"] in labels
    hall.do(hall.session.try_plan, run, lambda marks: [*marks, replace(left.kinds[0], x=5, y=5)])
    assert hall.trial(run).marks[-1].name == "Detector 5"

    text = hall.study.text
    for _ in range(3):
        assert hall.undo().run == run.number
    assert (hall.study.text, hall.trial(run).answer) == (text, None)


@FORTIFY
def test_every_kind_of_run_goes_stale_and_compare_names_what_changed(tmp_path):
    examples.copy("fortify", tmp_path)
    desk = Desk(tmp_path)
    first = desk.solve()
    marks = desk.trial(first).marks
    other = replace(next(mark for mark in marks if not mark.on), on=True, pinned=True)
    pinned = desk.do(desk.session.run, "challenge.solve_rest", first, [other], {})
    desk.do(desk.session.run, "challenge.keep", first, marks)
    assert [desk.session.changes_since(run) for run in desk.session.runs] == [[], [], []]
    desk.edit({"protect": 4})
    for run in desk.session.runs:
        assert desk.session.changes_since(run) == ["Protect: 4 (was 5)"]
    assert desk.solve().label == "Protect: 4"

    answers = desk.session.answers[1], desk.session.answers[2]
    assert any(row[0] == "Added" and other.id in row[1] for row in plan_changes(*answers))
    assert f"{answers[0].unit} (" in verdict(*answers, (1, 2))
    changes = input_changes(desk.session.bench.folder, first, pinned, desk.model)
    assert changes == ["Fixed: 1 row in the study"]


@FORTIFY
def test_a_plan_that_misses_the_goal_is_scored_and_says_so(tmp_path):
    examples.copy("fortify", tmp_path)
    desk = Desk(tmp_path)
    desk.edit({"max_increase": 0.6})
    run = desk.solve()
    desk.change_mark(run, next(mark.name for mark in desk.trial(run).marks if mark.on), on=False)
    trial = desk.trial(run)
    assert trial.answer.verdict == "Your own plan, short of the goal"
    kept = desk.do(desk.session.run, "challenge.keep", run, trial.marks)
    answer = desk.session.answers[kept.number]
    assert (answer.objective, "short of the goal" in kept.label) == (trial.answer.objective, True)
    assert answer.warnings[0].startswith("This plan misses the study's goal.")


@FORTIFY
def test_a_studys_zip_has_its_limits(desk, tmp_path):
    desk.drop(desk.write("depots.csv", SITES))
    desk.do(desk.session.set_limit, "gap", 0.05)
    handover.study(desk.scenario, desk.study.state_to_hand_over(), tmp_path / "sent.zip")
    assert zipfile.is_zipfile(tmp_path / "sent.zip")
    sent = desk.session.bench.folder.import_study([("sent.zip", tmp_path / "sent.zip")])
    assert Desk(sent).study.limits == {"gap": 0.05}


@FORTIFY
def test_a_field_has_its_real_unit_and_a_label_cannot_change_it(desk, tmp_path):
    desk.drop(desk.write("depots.csv", "id,lon,lat\nA,0.001,0\nB,0.009,0\n"))
    assert desk.session.survey.units["within"] == "km"
    line = {"type": "LineString", "coordinates": [[0, 0], [0.01, 0]]}
    roads = {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": line}]}
    desk.drop(desk.write("roads.geojson", json.dumps(roads)))
    desk.edit({"distance_unit": "minutes"})
    assert desk.session.survey.units["within"] == "m"
    assert "distance_unit" in {fault.key for fault in desk.faults}


@FORTIFY
def test_a_solve_that_never_ended_is_reported(desk, tmp_path):
    new_run_folder(desk.session.bench.folder, tmp_path)
    assert "lost" in Desk(tmp_path).session.failure[0].message
