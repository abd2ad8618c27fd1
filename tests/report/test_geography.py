"""Projections, the date line and the outlines."""

import numpy as np
import pytest
import shapely

from stockade.report import view as v
from stockade.report.outlines import FILE, LEVELS, outlines
from stockade.report.projection import SHEET
from stockade.report.reading import read_view
from stockade.report.scene import scene_of
from tests.report import samples

LAND = {"Prague": (14.4, 50.1), "Kansas": (-98, 38), "Sahara": (10, 24), "Fiji": (178, -17.8)}
SEA = {"Biscay": (-5, 45.5), "Pacific": (-150, 20), "Caspian": (50.5, 42), "Koro": (180.1, -17.6)}


def scene(*layers, space="lonlat"):
    map_ = v.Map(title="", space=space, layers=layers)
    return scene_of(read_view(samples.result(map_)["view"]).blocks[0])


def points(*places):
    x, y = zip(*places, strict=True)
    return v.Points(name="Sites", role="asset", x=x, y=y)


def covers(rings, place):
    return sum(shapely.contains_xy(shapely.Polygon(ring), *place) for ring in rings) % 2 == 1


@pytest.mark.parametrize("tolerance", LEVELS)
def test_land_is_land_and_sea_is_sea_however_the_map_is_cut(tolerance):
    # Cutting once lost a box's corners, and simplifying once lost all Eurasia.
    for name, (lon, lat) in (LAND | SEA).items():
        box = (lon - 300 * tolerance, lat - 200 * tolerance, lon + 400 * tolerance, lat + 1)
        assert covers(outlines(box, tolerance)["land"], (lon, lat)) == (name in LAND), name


def test_a_city_sized_map_has_its_shore_and_its_lake():
    bay = outlines((-122.7, 37.5, -122.1, 38), 0)["land"]
    assert covers(bay, (-122.44, 37.76))
    assert not covers(bay, (-122.33, 37.72))
    lakes = outlines((-88, 41.5, -87, 42.2), 0)["lakes"]
    assert covers(lakes, (-87.5, 41.9))
    assert not covers(lakes, (-87.7, 41.9))


def test_the_outline_file_stays_small():
    assert FILE.stat().st_size < 2_500_000


def test_points_on_both_sides_of_the_date_line_lie_together():
    drawn = scene(points((179, -17), (-179, -17), (179.5, -16.5)))
    assert drawn.marks[0].paths.points[:, 0].tolist() == [0, SHEET, SHEET / 4]


def test_a_pacific_crossing_runs_east_without_a_jump():
    route = v.Lines(
        name="Route", role="plan", paths=[[(140, 35), (175, 45), (-150, 42), (-118, 33)]]
    )
    paths = scene(route).marks[0].paths
    assert len(paths.lengths) == 1
    assert (np.diff(paths.points[:, 0]) > 0).all()


def test_a_route_round_the_world_leaves_at_one_edge_and_returns_at_the_other():
    route = [(0, 0), (100, 5), (-160, 10), (-60, 5), (0, 0)]
    paths = scene(v.Lines(name="Route", role="plan", paths=[route])).marks[0].paths
    assert paths.items.tolist() == [0, 0]
    assert paths.points[:5, 0] - paths.points[5:, 0] == pytest.approx(SHEET, abs=1)


def test_a_square_on_the_ground_is_square_on_the_sheet():
    projection = scene(points((10, 60), (10.2, 60.1))).projection
    assert projection.height / projection.width == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("space", "downwards"), [("floor", True), ("plane", False)])
def test_y_runs_downwards_on_a_floor_only(space, downwards):
    first, second = scene(points((0, 0), (5, 5)), space=space).marks[0].paths.points
    assert (second[1] > first[1]) == downwards


def test_coasts_give_way_to_a_maps_own_water():
    sites = points((-74.1, 40.6), (-73.9, 40.8))
    water = v.Areas(name="Water", role="water", rings=[samples.box(-74.1, 40.6, 0.1, 0.1)])
    assert len(scene(sites).outlines["land"].lengths)
    assert scene(water, sites).outlines == {}


def test_a_point_without_a_position_keeps_the_others_with_their_texts():
    assert scene(points((0, 0), (np.nan, 1), (2, 2))).marks[0].paths.items.tolist() == [0, 2]
