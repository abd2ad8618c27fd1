"""What the report says of a race against the guards, held to a corridor that is worked by hand."""

import json

import ezdxf
import openpyxl
import pytest
import shapely

import stockade
from stockade.detectors import Problem

pytestmark = pytest.mark.xdist_group("detectors")
DOORS = [("A", 10, 20, 0.5), ("B", 20, 30, 0.6), ("C", 30, 40, 0.8)]
LENS = {"id": "lens", "cost": 100, "radius": 2, "chance": 0.2, "walk": 4}
STEEL = {"id": "steel", "barrier": "C", "cost": 250, "delay": 20}
CAMERA = {"x": 15, "y": 1, "type": "lens"}
SAFE = {"id": "Safe", "x": 41, "y": 1, "task": 30}


def corridor(**keys):
    """That of the planner's page: 160 s from the street to the end of the task."""
    usual = {
        "map": ["." * 21],
        "cell_size": 2,
        "attacker": "evasive",
        "entrances": [{"id": "Street", "x": 1, "y": 1}],
        "targets": [SAFE],
        "barriers": [
            {"id": name, "x1": x, "y1": 0, "x2": x, "y2": 2, "delay": delay, "detection": chance}
            for name, x, delay, chance in DOORS
        ],
        "speed": 1,
        "response": 100,
        "neutralize": 1,
        "types": [LENS],
        "upgrades": [STEEL],
        "budget": 350,
    }
    return Problem(**{key: value for key, value in (usual | keys).items() if value is not None})


def block(result, title):
    [found] = [one for one in result.view["blocks"] if title in one["title"]]
    return found


def said(result):
    return " ".join([result.view["headline"], *result.view["summary"]])


def test_the_timeline_is_the_one_worked_by_hand():
    result = stockade.evaluate(corridor(), [CAMERA])
    rows = [[*row[:-1], round(row[-1], 6)] for row in block(result, "Timeline")["rows"]]
    assert rows == [
        [0, 9, "Moves on", "", 0],
        [9, 29, "Gets through A", "50%", 50],
        [29, 39, "Moves on", "", 60],
        [39, 69, "Gets through B", "60%, too late", 60],
        [60, None, "Last moment at which an alarm helps", "", 60],
        [69, 79, "Moves on", "", 60],
        [79, 119, "Gets through C", "80%, too late", 60],
        [119, 130, "Moves on", "", 60],
        [130, 160, "Works at Safe", "", 60],
    ]
    bands = block(result, "second by second")["bands"]
    assert [(one["start"], one["end"]) for one in bands][-2:] == [(130, 160), (60, 60)]
    assert "is stopped in time rises from 50% to 60%" in said(result)
    assert "needs 160 s in all, by way of A, B and C, and the guards 100 s" in said(result)
    assert "counts whole" not in said(result)


def test_the_curve_falls_as_each_alarm_comes_too_late():
    [curve] = block(stockade.evaluate(corridor(), [CAMERA]), "quicker or slower")["series"]
    stopped = dict(zip(curve["x"], curve["y"], strict=True))
    assert [stopped[seconds] for seconds in (30, 75, 100, 135)] == pytest.approx([96.8, 84, 60, 0])


def test_an_upgrade_is_in_the_headline_the_tables_the_workbook_and_the_dxf(tmp_path):
    result = stockade.solve(corridor(sites=[{"x": 15, "y": 1}]), threads=1)
    assert "With 1 detector and 1 upgrade" in said(result)
    assert "from 50% to 84%" in said(result)
    assert result.view["claim"]["achieved"] == "This plan stops 84% of attacks"
    assert block(result, "Upgrades")["rows"] == [
        ["steel", "C", "Yes", 250, 20, 0, pytest.approx(24)]
    ]
    assert [row[-1] for row in block(result, "Bill of materials")["rows"]] == [100, 250, 350]
    assert block(result, "Barriers")["rows"][2] == ["C", 60, 0, pytest.approx(80), 1]
    sheets = openpyxl.load_workbook(result.to_xlsx(tmp_path / "report.xlsx")).sheetnames
    assert {"Timeline", "Upgrades", "Bill of materials", "Barriers"} <= set(sheets)
    result.save(tmp_path)
    drawn = ezdxf.readfile(tmp_path / "plan.dxf").modelspace()
    [door] = drawn.query('POLYLINE[layer=="STOCKADE-UPGRADES"]')
    assert [point.x for point in door.points()] == [30, 30]
    assert "C: steel" in [text.dxf.text for text in drawn.query("TEXT")]


def test_guards_who_are_too_late_from_the_start_are_told_by_how_much():
    result = stockade.evaluate(corridor(response=172), [CAMERA])
    assert "stays at 0%" in said(result)
    assert "12 s are missing" in said(result)
    assert "Without detector 1, the chance that an attack succeeds would be the same" in said(
        result
    )
    assert ["The guards are late by", "12 s"] in [
        [f["label"], f["value"]] for f in result.view["figures"]
    ]
    assert 12 in block(result, "Routes")["rows"][0]


def test_credit_for_the_rest_of_the_last_step_is_disclosed():
    """The camera sees 1 m on each side of door B, and he is too late once he is through it."""
    result = stockade.evaluate(corridor(), [CAMERA | {"x": 21}])
    assert result.details["detection_probability"] == pytest.approx(1 - 0.5 * 0.8**0.5)
    assert "Up to that very moment, the chance is 52.7%" in said(result)


def test_a_value_is_told_in_its_own_unit():
    problem = corridor(targets=[SAFE | {"value": 500}], harm_unit="euros")
    result = stockade.solve(problem.replace(sites=[{"x": 15, "y": 1}]), threads=1)
    assert "the expected loss from an evasive attack falls from 250 to 80 euros" in said(result)
    assert result.view["claim"]["achieved"] == "This plan saves 170 euros in the average attack"
    text = json.dumps(result.view)
    assert "people" not in text
    assert "casualties" not in text.lower()


def test_the_disabled_detector_is_named_and_marked():
    result = stockade.evaluate(
        corridor(failures=1, installed=[CAMERA | {"x": 5}]), [CAMERA | {"x": 1}]
    )
    assert "He first disables installed detector 1." in said(result)
    [mark] = [one for one in block(result, "layout")["layers"] if "Disabled" in one["name"]]
    assert (mark["x"], mark["y"]) == ([5], [1])


def test_each_level_has_its_own_map_and_layers_and_a_type_looks_alike_on_all(tmp_path):
    problem = corridor(
        map=None,
        levels=[{"id": "ground", "map": ["." * 21]}, {"id": "1", "map": ["." * 11]}],
        stairs=[
            {"id": "back", "level": "ground", "x": 41, "y": 1, "length": 10},
            {"id": "back", "level": "1", "x": 21, "y": 1, "length": None},
        ],
        entrances=[{"id": "Street", "level": "ground", "x": 1, "y": 1}],
        targets=[SAFE | {"level": "1", "x": 1}],
        barriers=None,
        upgrades=None,
        types=[LENS, LENS | {"id": "dome"}],
        response=10,
    )
    plan = [CAMERA | {"level": "ground"}, CAMERA | {"level": "1", "x": 9, "type": "dome"}]
    result = stockade.evaluate(problem, plan)
    ground, upper = (
        {one["name"]: one for one in map_["layers"]} for map_ in result.view["blocks"][:2]
    )
    assert [ground["New: lens"]["variant"], upper["New: dome"]["variant"]] == [0, 1]
    assert ("Targets" in ground, "Entrances" in upper, "New: lens" in upper) == (False,) * 3
    assert upper["Routes"]["paths"] == [[[21, 1], [1, 1]]]
    assert ground["Stairs"]["hover"] == ["back\n10 m to level 1"]
    result.save(tmp_path)
    circles = ezdxf.readfile(tmp_path / "plan.dxf").modelspace().query("CIRCLE")
    sensors = {one.dxf.layer: one.dxf.center.x for one in circles if "SENSORS" in one.dxf.layer}
    assert sensors == {"STOCKADE-GROUND-SENSORS": 15, "STOCKADE-1-SENSORS": 9}


def test_on_the_globe_an_upgrade_has_its_barriers_line_and_reads_back(tmp_path):
    def at(x, y):
        return {"lon": 4 + x / 68_000, "lat": 52 + y / 111_000}

    door = shapely.LineString([[*at(20, y).values()] for y in (-1, 7)])
    problem = corridor(
        map=None,
        floor=shapely.box(*at(0, 0).values(), *at(42, 6).values()),
        entrances=[{"id": "Street", **at(1, 3)}],
        targets=[{"id": "Safe", **at(40, 3), "task": 70}],
        barriers=[{"id": "C", "geometry": door.wkt, "delay": 5}],
    )
    result = stockade.evaluate(problem, [{**at(9, 3), "type": "lens"}, {"upgrade": "steel"}])
    result.save(tmp_path)
    *_, upgrade = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    assert upgrade["properties"]["upgrade"] == "steel"
    assert shapely.geometry.shape(upgrade["geometry"]).hausdorff_distance(door) < 1e-8
    again = stockade.evaluate(problem, tmp_path / "plan.geojson")
    assert again.objective == pytest.approx(result.objective)
    assert stockade.solve(problem.replace(fixed=tmp_path / "plan.geojson")).details["spend"] == 350


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"barriers": None, "upgrades": None}, "A fence is a wall"),
        ({"response": None, "speed": None}, "no delay buys them time"),
        ({"failures": 1}, "He disables one detector"),
        ({"sites": [{"x": 15, "y": 1, "slots": 2}]}, "even on one mount"),
    ],
)
def test_an_assumption_holds_only_under_its_own_keys(keys, words):
    usual, changed = (stockade.evaluate(corridor(**one), []).assumptions for one in ({}, keys))
    assert words in " ".join(changed)
    assert words not in " ".join(usual)
    assert max(map(len, [*usual, *changed])) <= 240
