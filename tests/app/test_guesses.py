"""What files are taken to be, and what is said when a later one changes an earlier's meaning."""

import json
import shutil

import pytest

from stockade import examples
from tests.app import twins
from tests.app.desk import Desk

TOWN = examples.scenario_path("roads").parent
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
