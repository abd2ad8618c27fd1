"""What goes to the buyer and the installer: the bill of materials, and the plan as a DXF."""

import base64
import io

import ezdxf
import numpy as np
import pytest
import shapely
from ezdxf.lldxf.encoding import decode_dxf_unicode
from PIL import Image

import stockade
from stockade.detectors import Problem

pytestmark = pytest.mark.xdist_group("detectors")
TYPES = [
    {"id": "dôme 50%", "cost": 900, "radius": 4, "rate": 0.1, "arc": 360},
    {"id": "bullet", "cost": 350.5, "radius": 9, "rate": 0.1, "arc": 90, "near": 1},
]
CORNER = np.array([500_000.0, -30_000.0])  # of the room in its drawing, in millimetres


def room(place, **floor):
    """A room of 20 by 10 m. `place` takes metres from its bottom left to the scenario's own."""
    return Problem(
        cell_size=1,
        entrances=[{"id": "door", **place(2, 5)}],
        targets=[{"id": "safe", **place(18, 5), "casualties": 10}],
        types=TYPES,
        budget=2000,
        headings=4,
        line_of_sight=True,
        standoff=0,
        **floor,
    )


def drawn_room(folder, name="plan.dxf"):
    document = ezdxf.new(units=4)
    corners = CORNER + 1000 * np.array([(0, 0), (20, 0), (20, 10), (0, 10)])
    document.modelspace().add_lwpolyline(corners.tolist(), close=True)
    document.saveas(folder / name)

    def place(x, y, axes="xy"):
        return dict(zip(axes, (CORNER + 1000 * np.array([x, y])).tolist(), strict=True))

    plan = [
        {**place(5, 7, ("map_x", "map_y")), "type": "dôme 50%"},
        {**place(8, 2, ("map_x", "map_y")), "type": "bullet", "facing": 0},
        {**place(12, 2, ("map_x", "map_y")), "type": "bullet", "facing": 90},
    ]
    return stockade.evaluate(room(place, map=folder / name), plan)


def entities(file, layer):
    document = ezdxf.readfile(file)
    assert not document.audit().errors
    return list(document.modelspace().query(f'*[layer=="STOCKADE-{layer}"]'))


def centres(file):
    return np.array([tuple(one.dxf.center)[:2] for one in entities(file, "SENSORS")])


def test_the_dxf_is_in_the_drawings_own_coordinates_and_unit(tmp_path):
    drawn_room(tmp_path).save(tmp_path / "out")
    file = tmp_path / "out/plan.dxf"
    assert ezdxf.readfile(file).header["$INSUNITS"] == 4
    assert (centres(file) - CORNER) / 1000 == pytest.approx(np.array([(5, 7), (8, 2), (12, 2)]))
    views = [
        shapely.Polygon([point[:2] for point in map(tuple, one.points())])
        for one in entities(file, "VIEWS")
    ]
    up, down, under = (CORNER + 1000 * np.array(at) for at in ((8, 7), (8, 1), (8, 2.5)))
    assert [shapely.contains_xy(views[1], *at) for at in (up, down, under)] == [True, False, False]
    labels = [decode_dxf_unicode(one.plain_text()) for one in entities(file, "LABELS")]
    assert labels == ["D1 dôme 50%", "D2 bullet, facing 0°", "D3 bullet, facing 90°"]


def test_over_a_picture_the_dxf_is_in_metres_from_its_bottom_left(tmp_path):
    pixels = np.full((103, 200), 255, np.uint8)
    pixels[:5] = 0
    Image.fromarray(pixels).save(tmp_path / "room.png")
    floor = {"map": tmp_path / "room.png", "metres_per_pixel": 0.1}
    problem = room(lambda x, y: {"x": x, "y": y}, **floor)
    result = stockade.evaluate(problem, [{"x": 5, "y": 3, "type": "dôme 50%"}])
    result.save(tmp_path)
    assert centres(tmp_path / "plan.dxf") == pytest.approx(np.array([(5, 7.3)]))
    paper = result.view["blocks"][0]["paper"]
    assert (paper["width"], paper["height"]) == pytest.approx((20, 10.3))
    assert (np.array(Image.open(io.BytesIO(base64.b64decode(paper["png"])))) == pixels).all()


def test_on_the_globe_the_dxf_is_in_degrees(tmp_path):
    def place(x, y):
        return {"lon": 4 + x / 68_000, "lat": 52 + y / 111_000}

    floor = shapely.box(*place(0, 0).values(), *place(20, 10).values())
    stockade.evaluate(room(place, floor=floor), [{**place(5, 7), "type": "dôme 50%"}]).save(
        tmp_path
    )
    assert centres(tmp_path / "plan.dxf")[0] == pytest.approx([*place(5, 7).values()], abs=1e-8)


def test_a_drawing_of_the_users_own_is_never_overwritten_or_removed(cli, tmp_path):
    result = drawn_room(tmp_path)
    theirs = (tmp_path / "plan.dxf").read_bytes()
    for _ in range(2):
        assert "stockade-plan.dxf" in [file.name for file in result.save(tmp_path)]
    ours = (tmp_path / "stockade-plan.dxf").read_bytes()
    (tmp_path / "stockade-plan.dxf").unlink()
    assert cli("report", tmp_path / "result.json").status == 0
    assert (tmp_path / "stockade-plan.dxf").read_bytes() == ours
    undrawn = stockade.Result(**result.to_dict() | {"view": {"headline": "No map."}})
    undrawn.save(tmp_path)
    assert [file.name for file in tmp_path.glob("*.dxf")] == ["plan.dxf"]
    assert (tmp_path / "plan.dxf").read_bytes() == theirs


def test_the_bill_adds_up_to_the_spend(tmp_path):
    result = drawn_room(tmp_path)
    [bill] = [one for one in result.view["blocks"] if one["title"] == "Bill of materials"]
    assert [[row[0], *row[2:]] for row in bill["rows"]] == [
        ["dôme 50%", 1, 900, 900],
        ["bullet", 2, 350.5, 701],
        ["Total", None, None, result.details["spend"]],
    ]
    result.save(tmp_path)
    assert "1,601<" in (page := (tmp_path / "report.html").read_text("utf-8"))
    assert "350.5<" in page
    assert bill["rows"][1][1].startswith("Sees from 1 to 9 m, 90° wide; 55.1% chance")
