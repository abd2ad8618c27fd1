"""What a planner is told of barriers, upgrades and levels that cannot be what was meant."""

import re

import ezdxf
import pytest

import stockade
from stockade.inputs import fingerprint, unused_inputs
from tests.detectors.test_timely import corridor, door, missed

YARD = {
    "map": ["." * 20] * 20,
    "entrances": "edge",
    "targets": [{"id": "safe", "x": 10, "y": 10}],
    "response": 0,
}
RING = "LINESTRING (4 4, 16 4, 16 16, 4 16, 4 {})"
TWO = {
    "map": None,
    "barriers": None,
    "levels": [{"id": "ground", "map": ["....."]}, {"id": "roof", "map": ["....."]}],
    "entrances": [{"id": "west", "level": "ground", "row": 0, "col": 0}],
    "targets": [{"id": "safe", "level": "ground", "row": 0, "col": 4}],
    "response": 0,
}
LANDING = {"id": "lift", "level": "ground", "row": 0, "col": 1}
UPGRADE = {"id": "bar", "barrier": "inner", "cost": 1, "delay": 5}


def warnings(**keys):
    return " ".join(stockade.evaluate(corridor(**keys), []).warnings)


def test_a_sound_site_draws_no_warning():
    gate = {"id": "gate", "geometry": "LINESTRING (4 8, 4 11)"}
    fence = {"id": "fence", "geometry": RING.format(4), "detection": 0.5}
    assert not warnings(**YARD, barriers=[fence, gate])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {**YARD, "barriers": [{"id": "fence", "geometry": RING.format(6)}]},
            r"'fence' can be walked round, by a gap near x = 4, y = [46]\b",
        ),
        ({"barriers": [door("far", 50)]}, "'far' crosses no step.*off the map"),
        ({"barriers": [door("edge", 0.1)]}, "'edge' crosses no step.*across a way"),
        ({"barriers": [door("one", 5), door("two", 5)]}, "'two' crosses no step.*use upgrades"),
        (
            {
                "barriers": [door("gate", 0.6), door("in", 1.4)],
                "entrances": [{"id": "e", "x": 1.1, "y": 0.5}],
            },
            "'e' is on the barrier 'in', and he starts behind it",
        ),
        (TWO, "No stair from an entrance reaches the level 'roof'"),
        ({**TWO, "entrances": "edge"}, "edge is that of the first level, 'ground'"),
        ({"response": None}, "Delays have no effect without response"),
        ({"upgrades": [{**UPGRADE, "delay": 0}]}, "'bar' adds neither"),
        ({"sites": [{"x": 1, "y": 0.5, "level": k} for k in "ab"]}, "ignored without levels"),
    ],
)
def test_a_doubtful_site_is_named_in_a_warning(keys, words):
    assert re.search(words, warnings(**keys))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"upgrades": [{**UPGRADE, "barrier": "inmer"}]}, "'inmer'.*'bar'.*'inner'"),
        ({"upgrades": [UPGRADE], "barriers": None}, "'bar'.*List it in barriers"),
        ({"upgrades": [UPGRADE], "types": None, "budget": None, "detectors": 1}, "have prices"),
        ({"upgrades": [UPGRADE], "fixed": [{"upgrade": "bar"}]}, "more is fixed"),
        ({"upgrades": [UPGRADE], "budget": 9, "fixed": [{"upgrade": "bar"}] * 2}, "earlier row"),
        ({"upgrades": [UPGRADE], "fixed": [{"upgrade": "bar", "x": 1, "y": 0}]}, "row of its own"),
        ({"fixed": [{"upgrade": "bar"}]}, "has no upgrades"),
        ({"standoff": 5}, "cannot go with response"),
        ({"attacker": "direct"}, 'Set attacker = "evasive"'),
        ({"barriers": [{"id": "b", "geometry": "LINESTRING (1 2"}]}, "'b' has no line"),
        ({"barriers": [{"id": "b", "x1": 1, "y1": 2}]}, "'b' has no line"),
        ({"barriers": [door("b", 5, geometry="LINESTRING (1 2, 3 4)")]}, "in two ways"),
        ({"barriers": [door("b", 5, detection=1)]}, "detection"),
        ({"barriers": [door("b", 5, dealy=1)]}, "Did you mean 'delay'"),
        ({"barriers": [{"id": "b", "layer": "FENCE"}]}, "Only a DXF"),
        ({"targets": [{"id": "t", "x": 9, "y": 0, "casualties": "lots", "value": 1}]}, "lots"),
        ({"harm_unit": "euros"}, "'safe' has no value"),
        ({"entrances": [{"id": "e", "geometry": "LINESTRING (50 0, 50 5)"}]}, "no free cell"),
        ({**YARD, "map": ["###", "#.#", "###"], "barriers": None}, "No cell on the rim"),
        (
            {**TWO, "targets": [{"id": "mast", "level": "roof", "row": 0, "col": 4}]},
            "'mast' cannot be reached.*No stair reaches its level, 'roof'",
        ),
        ({**TWO, "stairs": [{**LANDING, "length": 3}]}, "'lift' has one row"),
        ({**TWO, "stairs": [LANDING, {**LANDING, "length": 3}]}, "flight has no length"),
        ({**TWO, "sites": [{"x": 1, "y": 0.5}]}, "needs a column 'level'"),
        ({**TWO, "sites": [{"x": 1, "y": 0.5, "level": "rof"}]}, "no such level.*'roof'"),
        ({**TWO, "map": ["....."]}, "No level uses it"),
        ({**TWO, "levels": [{"id": "ground"}]}, "Level 'ground': This key is missing"),
        ({**TWO, "levels": [{"id": "ground", "mapp": "a"}]}, "levels.ground.mapp.*'map'"),
        ({**TWO, "levels": TWO["levels"][:1] * 2}, "Two levels have the id"),
        ({**TWO, "levels": "levels.csv"}, "list of levels"),
    ],
)
def test_a_faulty_site_is_refused_by_name(keys, words):
    with pytest.raises(stockade.InputError, match=words):
        corridor(**keys)


def test_a_level_takes_the_scenarios_keys_unless_it_has_its_own():
    levels = [{"id": "ground", "cell_size": 1}, {"id": "roof", "cell_size": 2}]
    wall = {"x1": 5, "y1": 0.5, "x2": 5, "y2": 0.6, "level": "roof"}
    keys = {**TWO, "map": ["....."], "levels": levels, "cell_size": None, "walls": [wall]}
    ground, roof = corridor(**keys)._venue.levels
    assert (ground.floor.blocked.any(), roof.floor.blocked[0].tolist().index(True)) == (False, 2)


def test_a_layer_of_the_drawing_is_a_barrier_and_an_edit_to_it_is_seen(tmp_path):
    def site(half_side, layers=("WALL",), layer="fen*"):
        drawing = ezdxf.new(units=4)  # in millimetres
        drawing.modelspace().add_line((0, 2000), (2000, 2000), dxfattribs={"layer": "WALL"})
        corners = [(x * half_side, y * half_side) for x, y in ((1, 1), (1, -1), (-1, -1), (-1, 1))]
        drawing.modelspace().add_lwpolyline(corners, close=True, dxfattribs={"layer": "FENCE"})
        drawing.saveas(tmp_path / "site.dxf")
        keys = {**YARD, "targets": [{"id": "safe", "x": 0, "y": 0}]}
        keys["map"] = {"file": tmp_path / "site.dxf", "layers": list(layers)}
        return corridor(
            **keys, barriers=[{"id": "fence", "layer": layer, "detection": 0.3, "alarm": "before"}]
        )

    problem = site(8000)
    assert missed(problem) == pytest.approx(0.7)  # so the map has grown to hold the fence
    assert "FENCE" not in " ".join(unused_inputs(problem))
    assert (
        fingerprint(problem) == fingerprint(problem.replace(response=0)) != fingerprint(site(9000))
    )
    with pytest.raises(stockade.InputError, match="reads FENCE as walls too"):
        site(8000, ["WALL", "FENCE"])
    with pytest.raises(stockade.InputError, match="Did you mean 'FENCE'"):
        site(8000, layer="FENSE")


def test_one_barrier_of_a_file_can_be_changed(tmp_path):
    rows = 'id,detection,geometry\nouter,0.5,"LINESTRING (5 -1, 5 2)"\n'
    (tmp_path / "doors.csv").write_text(rows)
    problem = corridor(barriers=tmp_path / "doors.csv", response=0)
    assert missed(problem.replace({"barriers.outer.detection": 0.75})) == pytest.approx(0.25)
