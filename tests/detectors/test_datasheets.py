"""Cameras given by their pixels, a blind patch under the mount, and a rate given as a chance."""

import math

import numpy as np
import pytest
import shapely

import stockade
from stockade.detectors import Problem
from stockade.geo.sensors.sight import Sensors, outlines, times_seen

pytestmark = pytest.mark.xdist_group("detectors")
BULLET = {"id": "bullet", "cost": 1, "pixels": 1920, "arc": 90, "rate": 0.05}


def corridor(kind=None, **keys):
    """A route of 100 m, with a mount 1 m from its end. Facing 270°, a camera looks along it."""
    if kind is not None:
        keys = {"types": [kind], "budget": 1, "headings": 4, "pixel_density": 100} | keys
    return Problem(
        map=np.zeros((1, 101), bool),
        cell_size=1,
        entrances=[{"id": "door", "row": 0, "col": 0}],
        targets=[{"id": "safe", "row": 0, "col": 100, "casualties": 1}],
        sites=[{"x": 99.5, "y": 0.5}],
        standoff=1,
        neutralize=1,
        **{key: value for key, value in keys.items() if value is not None},
    )


def dose(problem):
    return -math.log(stockade.solve(problem, threads=1).objective)


@pytest.mark.parametrize(
    ("changes", "keys", "metres"),
    [
        ({}, {}, 9.6),
        ({}, {"pixel_density": "detect"}, 38.4),
        ({}, {"pixel_density": "observe"}, 15.36),
        ({}, {"pixel_density": "Recognize"}, 7.68),
        ({}, {"pixel_density": "identify"}, 3.84),
        ({"near": 3.5}, {}, 6.1),
        ({"near": 3.5}, {"attacker": "evasive"}, 6.1),
        ({"radius": 5}, {}, 5),
        ({"arc": 180, "lens": "Fisheye"}, {}, 19.2 / math.pi),
        ({"arc": 360}, {"lens": "fisheye", "headings": None}, 9.6 / math.pi),
        ({"lens": "rectilinear"}, {"lens": "fisheye"}, 9.6),
    ],
)
def test_the_range_is_where_the_pixels_thin_out(changes, keys, metres):
    assert dose(corridor(BULLET | changes, **keys)) == pytest.approx(0.05 * metres)


def test_a_chance_over_a_walk_is_that_chance_on_a_route_of_that_length():
    counted = corridor(detectors=1, radius=10, chance=0.9, walk=10)
    assert stockade.solve(counted).details["detection_probability"] == pytest.approx(0.9)
    assert dose(counted.replace(walk=20)) == pytest.approx(math.log(10) / 2)
    assert dose(counted.replace(rate=0.01)) == pytest.approx(0.1)
    tested = {"id": "post", "cost": 1, "radius": 10, "chance": 0.75}
    assert dose(corridor(tested | {"walk": 5}, walk=99)) == pytest.approx(2 * math.log(4))
    assert dose(corridor(tested, walk=10)) == pytest.approx(math.log(4))


@pytest.mark.parametrize(
    ("changes", "keys", "words"),
    [
        ({}, {"pixel_density": None}, "pixel_density.*no range without"),
        ({}, {"pixel_density": "inspect"}, "pixel_density.*detect, observe"),
        ({}, {"pixel_density": 0}, "pixel_density.*from 0.1"),
        ({}, {"headings": None}, "headings.*spread over its arc"),
        ({"arc": 180}, {}, "row 1.*Only a fisheye"),
        ({"lens": "2.8 mm"}, {}, "lens"),
        ({"pixels": None}, {}, "row 1.*has no radius"),
        ({"rate": None}, {}, "row 1.*has no rate"),
        ({"rate": None, "chance": 0.9}, {}, "row 1.*needs a walk"),
        ({"rate": None, "chance": 1, "walk": 5}, {}, "chance"),
        ({}, {"chance": 0.9}, "walk.*A chance needs"),
        ({}, {"chance": 0.9, "walk": 5, "rate": 0.1}, "cannot go with"),
    ],
)
def test_a_datasheet_that_lacks_something_is_refused(changes, keys, words):
    with pytest.raises(stockade.InputError, match=f"(?s){words}"):
        corridor(BULLET | changes, **keys)


@pytest.mark.parametrize(
    ("changes", "keys", "words"),
    [
        ({"near": 10}, {}, "sees nothing, since its range is only 9.6"),
        ({"radius": 5}, {}, "the shorter range counts"),
        ({"chance": 0.5}, {}, "only the rate counts"),
        ({}, {"walk": 5}, "no effect without a chance"),
    ],
)
def test_a_figure_that_does_not_count_draws_a_warning(changes, keys, words):
    assert words in " ".join(stockade.solve(corridor(BULLET | changes, **keys)).warnings)


def test_a_catalogue_with_a_radius_may_hold_any_lens_and_pixels():
    """Such columns are not read without `pixel_density`."""
    kind = BULLET | {"radius": 5, "lens": "2.8 mm", "pixels": "4 MP"}
    assert dose(corridor(kind, pixel_density=None)) == pytest.approx(0.25)


@pytest.mark.parametrize("arc", [90, 360])
def test_the_blind_patch_is_left_out_of_the_drawn_view_and_of_the_shading(arc):
    sensors = Sensors([(0, 0)], 10, arcs=arc, nears=4)
    area = shapely.Polygon(outlines(sensors)[0]).area
    assert area == pytest.approx(math.pi * (100 - 16) * arc / 360, rel=0.01)
    assert times_seen(np.array([[0, 3.9], [0, 4.1]]), sensors).tolist() == [0, 1]
