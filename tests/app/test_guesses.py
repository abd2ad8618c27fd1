"""What files are taken to be, and what is said when a later one changes an earlier's meaning."""

import json
import shutil
from types import SimpleNamespace

import pytest

import stockade
from stockade import examples
from stockade.app.tasks import handover
from stockade.app.tasks.solving import _Watch
from tests.app import twins
from tests.app.desk import Desk

TOWN = examples.scenario_path("roads").parent
HARBOUR = examples.scenario_path("sonar").parent
CLINICS = "id,lon,lat\nA,-122.24,37.82\nB,-122.2328,37.8236\n"


def layers_of(desk, run):
    drawn = json.loads(desk.session.answers[run.number].map.picture)
    return {layer["name"] for layer in drawn["layers"]}


@pytest.mark.parametrize(
    ("model", "name", "text", "role"),
    [
        ("fortify", "log.csv", "id,probability,facilities\nMay,0.1,A;B\n", "events"),
        ("sonar", "berths.csv", "Berth,Lat,Lon,Criticality\nOil,40.65,-74.04,10\n", "assets"),
        ("monitors", "buildings.csv", 'geometry\n"POLYGON ((0 0, 9 0, 9 9, 0 0))"\n', "obstacles"),
        ("detectors", "floorplan.txt", "....\n.#..\n....\n", "map"),
    ],
)
def test_a_file_is_proposed_as_what_it_holds(tmp_path, model, name, text, role):
    desk = Desk(tmp_path, model)
    assert desk.offer(desk.write(name, text)) == {name: {role}}


def test_a_vendors_headers_are_matched(tmp_path):
    desk = Desk(tmp_path, "detectors")
    catalogue = "Model,Price (EUR),Range (m),Field of view,Rate\nBullet,600,18,70,0.05\n"
    desk.drop(desk.write("cameras.csv", catalogue))
    types = desk.keys["types"]
    assert (types["radius"], types["arc"]) == ("Range (m)", "Field of view")


def test_a_sonar_vendors_range_is_matched(tmp_path):
    desk = Desk(tmp_path, "sonar")
    desk.drop(desk.write("sonars.csv", "Model,Price,Arc,Range (m),Detection\nFan,9,90,800,80%\n"))
    assert desk.keys["types"]["ranges"] == "Range (m)"


def test_a_layer_with_a_damaged_feature_says_why_it_shows_no_columns(tmp_path):
    desk = Desk(tmp_path, "fortify")
    points = [{"type": "Point", "coordinates": one} for one in ([3, 50], "x")]
    features = [{"type": "Feature", "geometry": point} for point in points]
    layer = json.dumps({"type": "FeatureCollection", "features": features})
    desk.offer(desk.write("sites.geojson", layer))
    (note,) = desk.session.proposal.pieces[0].uses["facilities"].notes
    assert "row 2: This feature is damaged" in note


@pytest.mark.xdist_group("fortify")
def test_a_standard_is_not_solved_in_another_unit_than_it_was_typed_in(tmp_path):
    desk = Desk(tmp_path, "fortify")
    clinics = desk.write("clinics.csv", CLINICS)
    desk.drop(clinics)
    desk.edit({"within": 1.5})
    desk.drop(twins.streets(clinics.parent))
    (fault,) = desk.faults
    assert [fix.changes for fix in fault.fixes] == [{"within": 1500}, {"within": 1.5}]
    desk.edit(fault.fixes[0].changes)
    assert desk.faults == ()
    desk.undo()
    assert desk.faults == (fault,)
    desk.undo()
    assert desk.faults == ()
    desk.redo()
    desk.edit(fault.fixes[1].changes)
    assert desk.faults == ()


@pytest.mark.xdist_group("fortify")
def test_those_whom_no_plan_can_serve_are_marked_and_dropped_pins_are_named(tmp_path):
    desk = Desk(tmp_path, "fortify")
    towns = "id,lon,lat,weight\nNear,-122.24,37.821,5\nFar,-122.1,37.9,7\n"
    desk.drop(desk.write("sites.csv", CLINICS), desk.write("towns.csv", towns))
    desk.edit({"within": 0.5})
    run = desk.solve()
    assert "Unserved even with no loss" in layers_of(desk, run)
    pins = [mark for mark in desk.trial(run).marks if mark.on]
    desk.do(desk.session.run, "challenge.solve_rest", run, pins, {})
    desk.edit({"within": 50})
    run = desk.solve()
    assert run.label == "Without the pins of run 2; Within: 50"
    assert "Unserved even with no loss" not in layers_of(desk, run)
    desk.change_mark(run, pins[0].name, on=True, pinned=True)
    assert desk.solve().label.startswith("Without the pins of run 3")


def test_a_standard_that_is_typed_just_before_roads_are_accepted_keeps_its_unit(tmp_path):
    desk = Desk(tmp_path, "fortify")
    clinics = desk.write("clinics.csv", CLINICS)
    desk.drop(clinics)
    desk.offer(twins.streets(clinics.parent))

    async def hurriedly():
        desk.session.edit({"within": 1.5}, typing=True)
        await desk.session.accept()

    desk.do(hurriedly)
    assert [fault.key for fault in desk.faults] == ["within"]


def test_a_range_in_metres_is_not_carried_over_to_a_plane_of_no_known_unit(tmp_path):
    desk = Desk(tmp_path, "monitors")
    desk.drop(twins.streets(desk.write("notes.txt", "").parent))
    desk.edit({"entries": ["5300"], "exits": ["5362"], "radius": 80, "rate": 0.02})
    paths = desk.write("paths.csv", "from,to\n5300,5362\n")
    desk.drop(paths, desk.write("nodes.csv", "id,x,y\n5300,0,0\n5362,900,400\n"), key="network")
    assert [fault.key for fault in desk.faults] == ["radius"]


@pytest.mark.xdist_group("sonar")
def test_an_asset_that_no_sonar_hears_is_marked(tmp_path):
    examples.copy("sonar", tmp_path)
    desk = Desk(tmp_path)
    desk.edit({"budget": 0})
    assert {"Asset", "Unheard asset"} <= layers_of(desk, desk.solve())


@pytest.mark.xdist_group("roads")
def test_homes_that_are_out_of_reach_even_today_are_marked(tmp_path):
    examples.copy("roads", tmp_path)
    desk = Desk(tmp_path)
    desk.edit({"within": 500, "budget": 0})
    assert "Unserved even today" in layers_of(desk, desk.solve())


@pytest.mark.xdist_group("roads")
def test_a_corrected_flood_map_takes_the_old_ones_place_and_is_no_second_flood(tmp_path):
    desk = Desk(tmp_path, "roads")
    outside = desk.write("notes.txt", "").parent
    desk.drop(TOWN / "flood-10.tif", TOWN / "flood-100.tif")
    for name in ("flood-100.tif", "flood-10 v2.tif"):
        desk.drop(shutil.copy(TOWN / "flood-30.tif", outside / name))
    events = [(row["depth"], row["return_period"]) for row in desk.keys["events"]]
    assert events == [("flood-10 v2.tif", 10), ("flood-100-2.tif", 100)]

    desk.drop(
        desk.write("floods.csv", "id,return_period,depth\nBig,10,flood-10.tif\n"), key="events"
    )
    desk.offer(TOWN / "flood-30.tif")
    (note,) = desk.session.proposal.pieces[0].uses["events"].notes
    assert note.startswith("floods.csv does not name this file")


def warnings_of(desk):
    return " ".join(warning.message for warning in desk.session.survey.warnings)


@pytest.mark.xdist_group("fortify")
def test_a_changed_unit_is_still_asked_about_after_a_restart_and_in_a_zip(tmp_path):
    desk = Desk(tmp_path, "fortify")
    clinics = desk.write("clinics.csv", CLINICS)
    desk.drop(clinics)
    desk.edit({"within": 1.5})
    desk.drop(twins.streets(clinics.parent))
    (fault,) = desk.faults
    handover.study(desk.scenario, desk.study.state_to_hand_over(), tmp_path / "sent.zip")
    sent = desk.session.bench.folder.import_study([("sent.zip", tmp_path / "sent.zip")])
    assert Desk(sent).faults == (fault,)
    desk = Desk(tmp_path)
    assert desk.faults == (fault,)
    desk.edit(fault.fixes[1].changes)
    assert Desk(tmp_path).faults == ()


def test_another_table_under_the_same_name_is_no_new_version(tmp_path):
    desk = Desk(tmp_path, "fortify")
    desk.drop(desk.write("export.csv", "Depot,Lat,Lon\nA,52,5\nB,52.2,5.4\n"))
    towns = desk.write("export.csv", "Town,Lat,Lon,Population\nX,52.1,5,100\nY,52.2,5.3,40\n")
    assert desk.offer(towns) == {"export-2.csv": {"demand"}}


def test_a_new_version_names_a_column_that_takes_anothers_place(tmp_path):
    desk = Desk(tmp_path, "fortify")
    desk.drop(desk.write("towns.csv", "Town,Lat,Lon,Population\nX,52.1,5,100\n"), key="demand")
    desk.offer(desk.write("towns (1).csv", "Town,Lat,Lon,Pop 2020,Pop 2030\nX,52.1,5,90,200\n"))
    (note,) = desk.session.proposal.pieces[0].uses["demand"].notes
    assert note == "The old file gave Weight under “Population”. This one is read from “Pop 2020”."


def test_a_new_version_of_rows_that_were_copied_in_serves_both_their_roles(tmp_path):
    desk = Desk(tmp_path, "fortify")
    pumps = "Pump,Lat,Lon,Households\nNorth,52.1,5.1,900\nEast,52,5.3,300\n"
    desk.drop(desk.write("pumps.csv", pumps))
    desk.do(desk.session.adopt, "facilities")
    roles = desk.offer(desk.write("pumps v2.csv", f"{pumps}New,52.2,5.2,50\n"))
    assert roles == {"pumps v2.csv": {"facilities", "demand"}}
    assert "typed or drawn" in desk.session.proposal.pieces[0].uses["facilities"].notes[0]


@pytest.mark.parametrize("ends", [{}, {"from": "a", "to": "b"}])
def test_roads_in_degrees_that_state_a_national_grid_are_doubted_at_once(tmp_path, ends):
    line = {"type": "LineString", "coordinates": [[34.83, -19.85], [34.84, -19.84]]}
    layer = {
        "type": "FeatureCollection",
        "crs": {"type": "name", "properties": {"name": "EPSG:32736"}},
        "features": [{"type": "Feature", "properties": ends, "geometry": line}],
    }
    desk = Desk(tmp_path, "roads")
    desk.drop(desk.write("roads.geojson", json.dumps(layer)))
    (doubt,) = desk.session.survey.warnings
    assert "look like degrees" in doubt.message
    at_the_pole = desk.session.survey.scene
    desk.edit(doubt.fixes[0].changes)
    assert warnings_of(desk) == ""
    assert desk.session.survey.scene != at_the_pole


@pytest.mark.xdist_group("sonar")
@pytest.mark.parametrize("days", [1, 2])
def test_a_weight_for_no_type_of_vessel_is_doubted_before_the_study_is_whole(tmp_path, days):
    desk = Desk(tmp_path, "sonar")
    text = (HARBOUR / "traffic.csv").read_text()
    logs = [desk.write(f"ais_{day}.csv", text) for day in range(days)]
    desk.drop(HARBOUR / "water.geojson", HARBOUR / "types.csv", *logs)
    desk.edit({"budget": 40, "vessel_weights": {"tankr": 2, "tanker": 3}})
    assert warnings_of(desk).count("'tankr'") == 1
    assert "'tanker'" not in warnings_of(desk)
    if days == 1:
        desk.edit({"budget": None})
        assert "'tankr'" in warnings_of(desk)


@pytest.mark.xdist_group("sonar")
def test_prices_in_another_unit_than_the_budget_are_doubted(tmp_path):
    desk = Desk(tmp_path, "sonar")
    types = desk.write("types.csv", "id,Price ($),arc,ranges,detection\nA,18000,360,300,0.9\n")
    desk.drop(HARBOUR / "water.geojson", HARBOUR / "berths.csv", types)
    desk.edit({"cost_unit": "EUR"})
    assert "counts money in EUR" in warnings_of(desk)
    desk.edit({"cost_unit": "k$"})
    (doubt,) = [one for one in desk.session.survey.warnings if "money" in one.message]
    desk.edit(doubt.fixes[0].changes, seen=())
    assert desk.told == {"types": "Sonar types: Cost is multiplied by 0.001"}
    assert stockade.load(desk.scenario, {"budget": 40}).types["cost"].tolist() == [18]
    assert "counts money" not in warnings_of(desk)


@pytest.mark.parametrize(("bound", "is_ready"), [(50.0, False), (95.0, True)])
def test_a_search_says_when_its_plan_is_near_the_best(bound, is_ready):
    told = []
    step = SimpleNamespace(stage="solving", seconds=1, objective=100.0, bound=bound)
    step.gap = 1 - bound / step.objective
    _Watch(SimpleNamespace(tell=told.append))(step)
    assert ("is ready" in told[0].text) == is_ready
