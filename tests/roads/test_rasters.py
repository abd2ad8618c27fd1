"""Depth rasters: the overlay against Shapely, cell by cell, and maps that are wrong."""

import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Transformer
from rasterio.transform import Affine, from_origin

import stockade
from stockade.geo.hazards.rasters import Raster
from stockade.geo.networks.snapping import Courses
from stockade.inputs import fingerprint, input_files

pytestmark = [
    pytest.mark.xdist_group("roads"),
    pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning"),
]
GRID = from_origin(9.995, 50.005, 0.001, 0.001)


def write(path, values, transform=GRID, crs="EPSG:4326", **profile):
    bands = np.array(values, profile.pop("dtype", np.float32), ndmin=3)
    unit = profile.pop("unit", None)
    tags = profile.pop("tags", {})
    scale, offset = profile.pop("packing", (1, 0))
    size = {"count": bands.shape[0], "height": bands.shape[1], "width": bands.shape[2]}
    with rasterio.open(
        path, "w", "GTiff", dtype=bands.dtype, crs=crs, transform=transform, **size, **profile
    ) as file:
        file.write(bands)
        file.update_tags(**tags)
        file.units = [unit or ""] * len(bands)
        file.scales = [scale] * len(bands)
        file.offsets = [offset] * len(bands)
    return path


def flat(path, depth, **keys):
    return str(write(path, np.full((10, 30), depth), **keys))


def street(*events, **keys):
    """One street of two links, with a clinic at its west end and ten people at its east end."""
    return stockade.roads.Problem(
        network=[
            {"from": "a", "to": "b", "geometry": "LINESTRING (10 50, 10.01 50)"},
            {"from": "b", "to": "c", "geometry": "LINESTRING (10.01 50, 10.02 50)"},
        ],
        facilities=[{"id": "clinic", "node": "a", "withstands": 99}],
        demand=[{"id": "home", "node": "c", "weight": 10}],
        events=[
            {"id": f"E{k}", "return_period": 10 * (k + 1), "depth": one}
            for k, one in enumerate(events)
        ],
        within=5000,
        budget=0,
        **keys,
    )


@pytest.mark.parametrize(
    "transform", [from_origin(0, 48, 1, 1), Affine(0.94, -0.34, 9, 0.34, 0.94, 0)]
)
def test_a_line_has_the_greatest_of_the_cells_that_it_crosses(transform, tmp_path, monkeypatch):
    """Windows are small here, and some lines run off the raster or are a single point."""
    monkeypatch.setattr("stockade.geo.hazards.rasters._CELLS_IN_WINDOW", 256)
    rng = np.random.default_rng(0)
    values = np.where(rng.random((48, 40)) < 0.3, -9999, rng.random((48, 40))).astype(np.float32)
    tiles = {"tiled": True, "blockxsize": 16, "blockysize": 16}
    path = write(tmp_path / "a.tif", values, transform, None, nodata=-9999, **tiles)
    steps = rng.normal(0, 1, (150, 3, 2)) * rng.choice([0, 0.5, 9], (150, 1, 1))
    corners = rng.uniform(-8, 52, (150, 1, 2)) + np.cumsum(steps, axis=1)
    found = Raster.open(path, crs="planar").overlay(
        Courses(corners.reshape(-1, 2), np.arange(0, 451, 3), False)
    )
    rows, columns = np.indices(values.shape).reshape(2, -1)
    cells = shapely.box(columns, rows, columns + 1, rows + 1)
    for line, depth, inside in zip(corners, found.depths, found.inside, strict=True):
        matrix = np.reshape(transform[:6], (2, 3))
        points = np.linalg.solve(matrix[:, :2], (line - matrix[:, 2]).T).T
        shape = (
            shapely.LineString(points) if np.ptp(points, axis=0).any() else shapely.Point(points[0])
        )
        under = values.ravel()[shapely.intersects(cells, shape)]
        assert inside == bool(len(under))
        assert np.nan_to_num(depth, nan=-9999) == under.max(initial=-9999)


def test_any_coordinate_system_unit_and_band(tmp_path):
    x, y = Transformer.from_crs(4326, 32632, always_xy=True).transform(10.015, 50)
    values = np.zeros((2, 100, 100))
    values[1, 48:52, 48:52] = 1  # a foot of water on the second link, which is 0.305 m
    path = str(
        write(tmp_path / "utm.tif", values, from_origin(x - 1500, y + 1500, 30, 30), "EPSG:32632")
    )
    for depth, withstands, loss in (
        (path, 0.3, 0),
        ({"file": path, "band": 2, "unit": "ft"}, 0.3, 1),
        ({"file": path, "band": 2, "unit": "ft"}, 0.305, 0),
    ):
        assert stockade.solve(street(depth, withstands=withstands)).objective == pytest.approx(loss)


def test_a_stored_limit_is_not_above_it_and_the_flooded_are_counted(tmp_path):
    result = stockade.solve(street(flat(tmp_path / "a.tif", 0.3)))
    assert (result.objective, result.details["events"][0]["in_water"]) == (0, 10)


def test_a_raster_is_an_input_whose_content_counts(tmp_path):
    first = street(flat(tmp_path / "a.tif", 1))
    assert tmp_path / "a.tif" in input_files(first)
    assert fingerprint(first) != fingerprint(street(flat(tmp_path / "a.tif", 2)))


def test_a_raster_with_no_coordinate_system_is_refused_until_one_is_named(tmp_path):
    path = flat(tmp_path / "bare.tif", 1, crs=None)
    with pytest.raises(stockade.InputError, match=r"bare\.tif.*no coordinate system"):
        street(path)
    assert stockade.solve(street({"file": path, "crs": "EPSG:4326"})).objective == pytest.approx(1)
    for crs, words in (("planar", "on the Earth"), ("EPSG:1", "not known")):
        with pytest.raises(stockade.InputError, match=words):
            street({"file": path, "crs": crs})


def test_files_that_hold_no_map_are_refused(tmp_path):
    whole = write(tmp_path / "whole.tif", np.ones((300, 300)))
    (tmp_path / "cut.tif").write_bytes(whole.read_bytes()[:2000])
    (tmp_path / "virtual.tif").write_text(
        '<VRTDataset rasterXSize="1" rasterYSize="1"></VRTDataset>'
    )
    for depth, words in (
        (str(tmp_path / "cut.tif"), "damaged"),
        (str(tmp_path / "virtual.tif"), "no GeoTIFF"),
        (str(tmp_path / "none.tif"), "no such file"),
        (flat(tmp_path / "picture.tif", 1, transform=None), "where its cells lie"),
        ({"file": str(whole), "band": 3}, "no band 3"),
        (str(write(tmp_path / "rgb.tif", np.ones((3, 9, 9)), dtype=np.uint8)), "coloured picture"),
    ):
        with pytest.raises(stockade.InputError, match=words):
            street(depth)


@pytest.mark.parametrize(
    ("depth", "keys", "words"),
    [
        (1, {"transform": from_origin(50, 10, 0.001, 0.001)}, "misses the network"),
        (1, {"transform": from_origin(10.015, 50.005, 0.001, 0.001)}, "off this raster"),
        (-1, {"nodata": -1}, "has no data along"),
        (6, {}, "look like feet"),
        (140, {}, "elevations"),
        (1, {"crs": "EPSG:2236"}, "are in feet"),
        (1, {"unit": "m/s"}, "its unit is 'm/s'"),
    ],
)
def test_a_doubtful_raster_is_named(depth, keys, words, tmp_path):
    assert not stockade.check(street(flat(tmp_path / "good.tif", 1))).warnings
    warnings = stockade.check(street(flat(tmp_path / "odd.tif", depth, **keys))).warnings
    assert any(words in one.message and one.file == "odd.tif" for one in warnings)


def test_a_rarer_flood_that_is_much_shallower_is_named(tmp_path):
    maps = flat(tmp_path / "deep.tif", 2), flat(tmp_path / "shallow.tif", 0.5)
    assert not stockade.check(street(*maps[::-1])).warnings
    (warning,) = stockade.check(street(*maps)).warnings
    assert (warning.value, "rarer than 'E0'" in warning.message) == ("E1", True)


@pytest.mark.parametrize(
    ("stored", "keys", "metres", "reading"),
    [
        (2, {}, "2", "metres, since the file names no unit"),
        (2, {"unit": "US survey foot"}, "0.61", "feet, as the file declares"),
        (50, {"tags": {"UNITS": "Centimeters"}}, "0.5", "centimetres, as the file declares"),
        (
            150,
            {"dtype": np.int16, "packing": (0.01, -1), "unit": "m"},
            "0.5",
            "metres, as the file",
        ),
    ],
)
def test_the_unit_and_the_greatest_depth_are_plain(stored, keys, metres, reading, tmp_path):
    problem = street(flat(tmp_path / "a.tif", stored, **keys))
    check = stockade.check(problem)
    assert not check.warnings
    assert reading in check.readings["events"]["Map 1"]
    assert f"at most {metres} m" in check.readings["events"]["Map 1"]
    (told,) = (line for line in stockade.solve(problem).view["summary"] if "deepest" in line)
    assert (f"is {metres} m" in told, reading in told) == (True, True)


def test_a_given_unit_wins_over_the_files_with_a_warning(tmp_path):
    problem = street({"file": flat(tmp_path / "a.tif", 0.9, unit="ft"), "unit": "m"})
    result = stockade.solve(problem)
    assert result.objective == pytest.approx(1)
    assert "in feet, but was read in metres" in result.warnings[0]


def avenue(*events):
    """Thirty links, each within one column of a raster."""
    edges = [9.9951 + 0.001 * k for k in range(31)]
    nodes = [{"id": k, "lon": lon, "lat": 50} for k, lon in enumerate(edges)]
    nodes += [{"id": f"{k}b", "lon": lon + 0.0005, "lat": 50} for k, lon in enumerate(edges)]
    links = [{"id": f"L{k}", "from": k, "to": f"{k}b"} for k in range(30)]
    return stockade.roads.Problem(
        network={"data": links, "nodes": nodes},
        trips=[{"origin": 0, "destination": "0b", "weight": 1}],
        events=[{"id": f"E{k}", **event} for k, event in enumerate(events)],
        within=5000,
    )


SLOPE = np.tile(np.linspace(0, 1.5, 30), (10, 1))


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("depth_ft.tif", SLOPE, "name suggests feet"),
        ("a.tif", np.where(SLOPE < 0.1, 9999, SLOPE), "9,999 m of water on a road"),
        ("a.tif", np.ceil(SLOPE), "classes"),
        ("a.tif", SLOPE + 1, "every road under 1 m"),
        ("a.tif", -SLOPE, "below 0"),
        ("a.tif", [SLOPE, SLOPE], "2 bands"),
    ],
)
def test_values_that_are_no_depths_are_named(name, values, words, tmp_path):
    def warnings(path):
        check = stockade.check(avenue({"probability": 0.1, "depth": str(path)}))
        return [one.message for one in check.warnings if one.file == path.name]

    assert not warnings(write(tmp_path / "good.tif", SLOPE))
    (message,) = warnings(write(tmp_path / name, values))
    assert words in message


def test_maps_that_do_not_suit_their_odds_are_named(tmp_path):
    low, high = (str(write(tmp_path / f"{k}.tif", k * SLOPE)) for k in (1, 2))

    def said(odds, *maps):
        events = ({odds[0]: one, "depth": path} for one, path in zip(odds[1:], maps, strict=True))
        return " ".join(map(str, stockade.check(avenue(*events)).warnings))

    assert "E0" not in said(("return_period", 10, 100), low, high)
    assert "have the same map" in said(("return_period", 10, 100), low, low)
    assert "give return_period" in said(("probability", 0.1, 0.01), low, high)
