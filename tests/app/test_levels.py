"""Fences, upgrades and levels in the real session: what is drawn stays where it was drawn."""

import shutil
from importlib.resources import files

import ezdxf
import pytest
import shapely
from PIL import Image, ImageDraw

import stockade
from stockade.app.scenario_text import inline_rows
from stockade.app.tasks.answers import answer_of
from tests.app.desk import Desk
from tests.app.twins import storey, yard

pytestmark = pytest.mark.xdist_group("detectors")

PLACED = ("entrances", "targets", "barriers", "stairs", "sites")


def rows(desk, key):
    return inline_rows(desk.keys.get(key, []))


def drawn_on(desk, level):
    return {key: [row for row in rows(desk, key) if row["level"] == level] for key in PLACED}


@pytest.fixture(scope="module")
def drawn_house(tmp_path_factory):
    """The ground floor is drawn before there are levels."""
    desk = Desk(tmp_path_factory.mktemp("house"), "detectors")
    outside = desk.write("notes.txt", "").parent
    desk.drop(storey(outside, "Ground.png"))
    desk.edit({"metres_per_pixel": 0.1, "cell_size": 1, "response": 20})
    desk.draw("Entrance line", (2, 2), (2, 10))
    desk.draw("Door or gate", (15, 3), (15, 9), answer={"id": "Lobby", "delay": "5 s"})
    desk.drop(storey(outside, "Upper.png"), key="levels")
    desk.draw("Scale", (0, 0), (300, 0), answer=30)
    desk.draw("Target", (4, 6), answer={"task": "0.5 min"})
    desk.draw("Door or gate", (15, 3), (15, 9), answer={"id": "Vault", "delay": 10})
    desk.draw("Stairs", (27, 9), (27, 3), answer={"length": 8})
    assert not desk.faults
    return desk.folder


@pytest.fixture
def house(drawn_house, tmp_path):
    desk = Desk(shutil.copytree(drawn_house, tmp_path, dirs_exist_ok=True))
    desk.do(desk.session.show_level, "Upper")
    return desk


def offer_an_upgrade(desk):
    desk.draw("Upgrade", (14, 6), answer={"id": "Steel", "cost": 2, "delay": 60})
    desk.edit({"types": [{"id": "dome", "cost": 1, "radius": 4, "rate": 0.2}], "budget": 3})


def test_a_floor_becomes_a_level_with_all_that_is_on_it(house):
    assert [(row["id"], row["metres_per_pixel"]) for row in rows(house, "levels")] == [
        ("Ground", 0.1),
        ("Upper", 0.1),
    ]
    assert not {"map", "metres_per_pixel"} & house.keys.keys()
    assert [row["level"] for row in rows(house, "barriers")] == ["Ground", "Upper"]
    assert [(row["level"], row["y"]) for row in rows(house, "stairs")] == [
        ("Upper", 9),
        ("Ground", 3),
    ]
    (route,) = stockade.evaluate(stockade.load(house.scenario), []).details["routes"]
    assert list(route["barriers"]) == ["Lobby", "Vault"]


def test_a_new_scale_stretches_only_its_own_level(house):
    keys = house.keys
    ground = drawn_on(house, "Ground")
    house.draw("Scale", (0, 0), (30, 0), answer=60)
    upper = drawn_on(house, "Upper")
    assert drawn_on(house, "Ground") == ground
    assert shapely.from_wkt(upper["barriers"][0]["geometry"]).bounds == (30, 6, 30, 18)
    assert (upper["targets"][0]["x"], upper["stairs"][0]["x"]) == (8, 54)
    assert (upper["targets"][0]["task"], upper["stairs"][0]["length"]) == (30, 8)
    assert house.told.keys() == {"barriers", "targets", "stairs"}
    house.undo()
    assert house.keys == keys


@pytest.mark.parametrize("slip", [None, "a tenth"])
def test_a_scale_that_is_mistyped_on_the_way_loses_nothing(house, slip):
    ground, upper = rows(house, "levels")
    mistyped = {
        key: one for key, one in {**upper, "metres_per_pixel": slip}.items() if one is not None
    }
    house.edit({"levels": [ground, mistyped]})
    assert house.faults
    ground = ground | {"metres_per_pixel": 0.3}
    house.edit({"levels": [ground, mistyped]})
    house.edit({"levels": [ground, {**upper, "metres_per_pixel": 0.2}]})
    assert [row["x"] for row in rows(house, "stairs")] == [54, 81]
    assert not house.study.setup().aside


def test_a_finer_scan_of_a_level_keeps_what_is_drawn(house):
    keys = house.keys
    scan = storey(house.folder / "outside", "Upper v2.png", zoom=2)
    house.offer(scan)
    assert [piece.level for piece in house.session.proposal.pieces] == ["Upper"]
    house.accept()
    assert any("'Upper' has no scale" in fault.message for fault in house.faults)
    house.draw("Scale", (0, 0), (600, 0), answer=30)
    assert rows(house, "levels")[1] == {"id": "Upper", "map": scan.name, "metres_per_pixel": 0.05}
    assert {**house.keys, "levels": None} == {**keys, "levels": None}
    assert not house.faults
    house.undo()
    house.undo()
    assert house.keys == keys


def test_rows_follow_a_level_or_barrier_that_is_renamed_or_removed(house):
    offer_an_upgrade(house)
    ground, upper = rows(house, "levels")
    house.edit({"levels": [ground, {**upper, "id": "First"}]})
    assert house.session.survey.level == "First"
    house.edit(
        {"barriers.data": [row | {"id": row["id"] + " door"} for row in rows(house, "barriers")]}
    )
    assert rows(house, "upgrades")[0]["barrier"] == "Vault door"
    assert not house.faults
    keys = house.keys
    house.edit({"levels": [ground]})
    assert house.told.keys() == {"barriers", "upgrades", "targets", "stairs"}
    assert not {"upgrades", "targets", "stairs"} & house.keys.keys()
    assert [row["id"] for row in rows(house, "barriers")] == ["Lobby door"]
    house.undo()
    assert house.keys == keys


def test_an_answer_that_will_not_do_changes_nothing(house):
    keys = house.keys
    for tool, answer, words in [
        ("Fence", {}, "“Delay” is needed"),
        ("Fence", {"delay": "3 km"}, "must be a number of seconds"),
        ("Fence", {"delay": 5, "detection": "100%"}, "under 100%"),
        ("Fence", {"delay": 5, "id": "Lobby"}, "is taken"),
        ("Upgrade", {"cost": 0, "delay": 5}, "above 0"),
        ("Upgrade", {"cost": 5}, "Give the delay that it adds"),
    ]:
        with pytest.raises(stockade.InputError, match=words):
            house.draw(tool, (5, 5), (9, 9), answer=answer)
    assert house.keys == keys


def test_a_fence_that_can_be_walked_round_is_named_while_it_is_drawn(house):
    house.draw("Fence", (8, 0), (8, 9), answer={"id": "Short", "delay": 30})
    assert any("'Short'" in warning.message for warning in house.session.survey.warnings)


def test_pale_lines_become_walls_on_their_own_level_alone(house):
    house.drop(yard(house.folder / "outside"))
    house.edit(house.faults[-1].fixes[0].changes)
    (fix,) = (fix for warning in house.session.survey.warnings for fix in warning.fixes)
    house.edit(fix.changes)
    assert ["wall_shade" in row for row in rows(house, "levels")] == [False, False, True]
    assert not any("pale" in warning.message for warning in house.session.survey.warnings)


def test_a_door_that_is_drawn_shut_can_be_opened_while_it_bars_the_way(house):
    file = storey(house.folder / "outside", "Upper v2.png", zoom=2)
    with Image.open(file) as image:
        pen = ImageDraw.Draw(image)
        pen.rectangle((306, 0, 314, 239), "black")
        pen.rectangle((306, 100, 314, 128), "white")
        pen.line((314, 100, 342, 100), "black", 1)
        pen.arc((286, 72, 342, 128), 0, 90, "black", 1)
        image.save(file)
    house.drop(file)
    house.draw("Scale", (0, 0), (600, 0), answer=30)
    house.edit({"cell_size": 0.4})
    assert "cannot be reached" in house.faults[0].message
    (fix,) = (fix for warning in house.session.survey.warnings for fix in warning.fixes)
    house.edit(fix.changes)
    assert [row["level"] for row in rows(house, "doors")] == ["Upper"]
    assert not house.faults


def test_delays_ask_for_the_response(house):
    house.edit({"response": None})
    assert [fault.key for fault in house.faults] == ["response"]


def test_an_upgrade_is_switched_and_pinned_like_a_detector(house):
    offer_an_upgrade(house)
    run = house.solve()
    best = house.session.answers[run.number]
    assert list(best.levels) == ["Ground", "Upper"]
    upgrade = house.trial(run).marks[-1]
    house.change_mark(run, "Steel", on=not upgrade.on)
    plan = [row for row in stockade.Result.load(run.folder).plan if not row["upgrade"]]
    plan += [] if upgrade.on else [{"upgrade": "Steel"}]
    own = stockade.Evaluator(stockade.load(house.scenario))(plan, over_budget=True)
    assert house.trial(run).answer.objective == pytest.approx(own.objective)
    assert list(house.trial(run).answer.levels) == ["Ground", "Upper"]

    house.change_mark(run, "Steel", on=True, pinned=True)
    pinned = [mark for mark in house.trial(run).marks if mark.pinned]
    rest = house.do(house.session.run, "challenge.solve_rest", run, pinned, {})
    result = stockade.Result.load(rest.folder)
    assert [row["upgrade"] for row in result.plan if row["fixed"]] == ["Steel"]
    assert answer_of(result).choices["Upgrade: Steel"] == {"Barrier": "Vault", "Cost": "2"}


def test_drawing_on_the_example_keeps_the_lines_of_its_files(tmp_path):
    shutil.copytree(
        files("stockade") / "examples/detectors-substation", tmp_path, dirs_exist_ok=True
    )
    desk = Desk(tmp_path)
    before = stockade.evaluate(stockade.load(desk.scenario), [])
    guides = list(desk.session.survey.guides)
    desk.draw("Fence", (1, 1), (3, 1), (3, 3), answer={"delay": 0})
    desk.draw("Entrance", (2, 40))
    desk.edit({"entrances": rows(desk, "entrances")[:1]})
    assert not desk.faults
    assert list(desk.session.survey.guides)[:-2] == guides
    after = stockade.evaluate(stockade.load(desk.scenario), [])
    assert after.objective == pytest.approx(before.objective)
    assert [route["seconds"] for route in after.details["routes"]] == [
        route["seconds"] for route in before.details["routes"]
    ]


def test_a_level_may_be_a_drawing_with_coordinates_of_its_own(house):
    drawing = ezdxf.new(units=ezdxf.units.M)
    corners = [(100, 200), (130, 200), (130, 212), (100, 212)]
    drawing.modelspace().add_lwpolyline(corners, close=True, dxfattribs={"layer": "WALL"})
    drawing.saveas(file := house.folder / "outside" / "Roof.dxf")
    house.drop(file)
    house.draw("Stairs", (10, 5), (20, 6), answer={"length": 5})
    house.draw("Fence", (20, 1), (20, 13), answer={"delay": 5})
    assert not house.faults
    roof, upper = rows(house, "stairs")[2:]
    assert (roof["level"], upper["level"], upper["x"]) == ("Roof", "Upper", 20)
    assert 100 < roof["x"] < 130
    assert house.session.survey.guides == [pytest.approx([20, 1, 20, 13])]
