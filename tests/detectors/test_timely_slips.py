"""A designer's slips in a race against the guards: each is named, and no sentence misleads."""

import ezdxf
import pytest

import stockade
from stockade.detectors import Problem
from stockade.report.tables import settings_of
from stockade.schema.errors import InputError

pytestmark = pytest.mark.xdist_group("detectors")
LINE = {"id": "Fence", "x1": 10, "y1": 0, "x2": 10, "y2": 10}
FENCE = LINE | {"delay": 10, "detection": 0.5}
SAFE = {"id": "Safe", "x": 21, "y": 5, "task": 30}
CAMERA = {"id": "lens", "cost": 5, "rate": 0.1}


def yard(**keys):
    """60 s from the street to the end of the task, of which 41 s are after the fence."""
    usual = {
        "map": ["." * 11] * 5,
        "cell_size": 2,
        "attacker": "evasive",
        "entrances": [{"id": "Street", "x": 1, "y": 5}],
        "targets": [SAFE],
        "barriers": [FENCE],
        "speed": 1,
        "response": 20,
        "neutralize": 1,
        "types": [CAMERA | {"radius": 3}],
        "budget": 5,
    }
    return Problem(**{key: value for key, value in (usual | keys).items() if value is not None})


def warned(**keys):
    return " ".join(stockade.evaluate(yard(**keys), []).warnings)


def said(result):
    return " ".join([*result.view["summary"], *result.warnings])


def ring(inset):
    right, bottom = 22 - inset, 10 - inset
    corners = f"{inset} {inset}, {right} {inset}, {right} {bottom}, {inset} {bottom}"
    return {"id": "Fence", "geometry": f"POLYGON (({corners}, {inset} {inset}))", "delay": 10}


@pytest.mark.parametrize("fence", [FENCE, ring(1)], ids=["across the map", "through the rim"])
def test_an_edge_on_both_sides_of_a_fence_is_named(fence):
    inside = [SAFE | {"x": 15}]
    words = "edge lies on both sides of the barrier 'Fence'"
    assert words in warned(entrances="edge", barriers=[fence], targets=inside)
    assert not warned(entrances="edge", barriers=[ring(2)], targets=inside)


@pytest.mark.parametrize(
    ("keys", "meant"),
    [
        ({"barriers": [LINE | {"delay": 10, "Pd": 0.5}]}, "detection"),
        ({"barriers": [LINE | {"detection": 0.5, "minutes": 2}]}, "delay"),
        ({"upgrades": [{"id": "Wire", "barrier": "Fence", "cost": 1, "time": 9}]}, "delay"),
        ({"targets": [{"id": "Safe", "x": 21, "y": 5, "task_time": 30}]}, "task"),
        ({"types": [CAMERA | {"radius": 3, "HFOV": 90}], "headings": 4}, "arc"),
    ],
)
def test_a_column_under_the_trades_own_name_is_offered(keys, meant):
    assert f"it may mean '{meant}'" in warned(**keys)


def test_barriers_that_all_do_nothing_are_doubted_but_an_open_gate_is_not():
    assert "No barrier has a delay or a detection" in warned(barriers=[LINE])
    assert not warned(barriers=[FENCE, LINE | {"id": "Gate", "y1": 4, "y2": 6}])


def test_a_percentage_without_its_sign_is_shown_how_to_be_written():
    with pytest.raises(InputError, match=r"0\.9 or 90%"):
        yard(barriers=[FENCE | {"detection": 90}])


@pytest.mark.parametrize(("pixels", "doubted"), [(4, True), (921_600, True), (1280, False)])
def test_the_pixels_of_a_whole_image_are_doubted(pixels, doubted):
    keys = {"types": [CAMERA | {"pixels": pixels, "arc": 90}], "headings": 4}
    assert ("whole image" in warned(pixel_density="detect", **keys)) == doubted


def test_a_response_that_looks_like_minutes_is_doubted():
    assert "If you meant minutes, give 120." in warned(response=2)
    assert "minutes" not in warned(response=20)


def test_a_tie_is_told_as_one():
    words = said(stockade.evaluate(yard(response=60), []))
    assert "A tie is too late" in words
    assert "just as he is done" in words
    assert " 0 s" not in words


def test_the_sentence_on_slower_guards_does_not_hide_an_earlier_cliff():
    result = stockade.evaluate(yard(), [])
    holds_to = float(said(result).split("at any time past ")[1].split(" s")[0])
    assert 20 <= holds_to < 40  # from which the fence's alarm is too late


def test_the_flights_of_one_stair_are_named_once():
    names = ["ground", "first", "roof"]
    problem = yard(
        levels=[{"id": name} for name in names],
        stairs=[{"id": "Main", "level": name, "x": 5, "y": 5, "length": 7} for name in names],
        entrances=[{"id": "Street", "x": 1, "y": 5, "level": "ground"}],
        targets=[SAFE | {"level": "roof"}],
        barriers=[FENCE | {"level": "roof"}],
    )
    assert "74 s in all, by way of Main and Fence," in said(stockade.evaluate(problem, []))


def test_the_settings_show_no_standoff_under_a_response():
    assert "standoff" not in dict(settings_of(stockade.evaluate(yard(), []).to_dict()))
    without = stockade.evaluate(yard(response=None), [])
    assert "standoff" in dict(settings_of(without.to_dict()))


@pytest.mark.parametrize(("mount", "name"), [({}, "(x 1010, y 503)"), ({"id": "P1"}, "P1")])
def test_a_sweep_names_detectors_as_the_drawing_does(tmp_path, mount, name):
    drawing = ezdxf.new(units=2)  # feet
    corners = [(1000, 500), (1060, 500), (1060, 515), (1000, 515)]
    drawing.modelspace().add_lwpolyline(corners, close=True)
    drawing.saveas(tmp_path / "hall.dxf")
    problem = yard(
        map=tmp_path / "hall.dxf",
        cell_size=0.5,
        barriers=None,
        entrances=[{"id": "Street", "x": 1005, "y": 507}],
        targets=[SAFE | {"x": 1055, "y": 507}],
        sites=[mount | {"map_x": 1010, "map_y": 503}],
    )
    stockade.sweep(problem, {"response": [10, 20, 99]}, workers=1, out=tmp_path / "study")
    page = (tmp_path / "study" / "report.html").read_text(encoding="utf-8")
    assert f"Every plan but the empty ones has {name}." in page
    assert "Warning, in 1 of 3 runs: No detector can help" in page


@pytest.mark.parametrize(
    ("fence", "x", "crosses"),
    [(10.8, 10.3, True), (11.3, 11.8, True), (11, 10.3, True), (11, 11.7, False), (9, 10.3, False)],
)
def test_a_target_that_its_cell_takes_across_a_fence_is_named(fence, x, crosses):
    """The centre of its cell is at x = 11."""
    problem = yard(barriers=[FENCE | {"x1": fence, "x2": fence}], targets=[SAFE | {"x": x}])
    result = stockade.evaluate(problem, [])
    assert ("'Safe' counts as at the centre of its cell" in said(result)) == crosses
    assert (bool(result.details["routes"][0]["barriers"]) != (x > fence)) == crosses


def test_an_entrance_that_its_cell_takes_across_a_fence_is_named_once():
    for fence, x in [(3.3, 3.8), (2.7, 2.2)]:
        keys = {"entrances": [{"id": "Street", "x": x, "y": 5}]}
        words = warned(barriers=[FENCE | {"x1": fence, "x2": fence}], **keys)
        assert words.count("The entrance 'Street'") == 1


def test_a_detector_on_the_line_of_an_opaque_fence_is_named():
    problem = yard(barriers=[FENCE | {"opaque": True}])
    words = "(x = 10, y = 5) is on the line of the opaque barrier 'Fence'"
    assert words in said(stockade.evaluate(problem, [{"x": 10, "y": 5}]))
    assert not stockade.evaluate(problem, [{"x": 10.02, "y": 5}]).warnings
    assert words in said(stockade.evaluate(problem.replace(sites=[{"x": 10, "y": 5}]), []))


@pytest.mark.parametrize("response", [20, None])
def test_more_delay_is_offered_only_where_time_counts(response):
    problem = yard(
        response=response,
        targets=[SAFE, {"id": "Shed", "x": 3, "y": 5}],
        upgrades=[{"id": "Wire", "barrier": "Fence", "cost": 1, "detection": 0.5}],
    )
    words = said(stockade.evaluate(problem, []))
    assert "number of detectors could" in words
    assert ("Without more delay" in words) == (response is not None)


@pytest.mark.parametrize(("response", "lost"), [(30, False), (40, True), (42, False)])
def test_an_alarm_that_only_the_cells_make_too_late_is_explained(response, lost):
    result = stockade.evaluate(yard(response=response), [])
    assert ("Fence comes with 1 s to spare, but does not count" in said(result)) == lost
