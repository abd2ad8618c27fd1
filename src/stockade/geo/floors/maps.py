"""Reads a venue's map: a text grid, a Moving AI file, a floor plan image or polygons."""

from __future__ import annotations

import os
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from stockade.inputs import Loaded, Shapes, find_file, read_shapes, read_text
from stockade.schema.arrays import Bools
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, InputError

MOST_CELLS = 2048 * 2048
MOST_PIXELS = 80_000_000

_IMAGES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".webp")
_POLYGONS = (".geojson", ".json", ".gpkg", ".shp", ".fgb", ".csv", ".tsv", ".xlsx")
_DRAWINGS = (".pdf", ".svg", ".dxf", ".dwg")
_FREE, _BLOCKED = ".", "#@T"
_MOVING_AI_FREE, _MOVING_AI_BLOCKED = ".GS", "#@TOW"
_MOVING_AI_HEADER = re.compile(r"type\s.*\n((?:(?:height|width)\s+\d{1,9}\s*\n){2})map[ \t]*\n")


@dataclass(frozen=True, eq=False, kw_only=True)
class Drawing(Loaded):
    """A map as it was given. `dark` marks the blocked cells of a grid, or an image's ink."""

    kind: Literal["grid", "image", "polygons"]
    dark: Bools | None = None
    shapes: Shapes | None = None


def read_map(value: Any, *, key: str, folder: Path | None = None) -> Drawing:
    if isinstance(value, np.ndarray) and value.dtype == np.bool_ and value.ndim == 2:
        check_cells(*value.shape)
        return Drawing(kind="grid", dark=value.copy(), source=key)
    if isinstance(value, str) and "\n" in value:
        value = value.splitlines()
    if isinstance(value, list | tuple) and all(isinstance(line, str) for line in value):
        return Drawing(kind="grid", dark=_parse("\n".join(value), None), source=key)
    if isinstance(value, str | os.PathLike | int | float):
        path = find_file(value, key=key, folder=folder)
        if path.suffix.lower() in _DRAWINGS:
            message = f"A map cannot be read from {path.suffix[1:].upper()}."
            remedy = "Export it as a PNG, and give metres_per_pixel."
            raise InputError(Fault(message, remedy, file=path.name))
        if path.suffix.lower() in _IMAGES:
            return Drawing(kind="image", dark=_ink(path), source=path.name, files=(path,))
        if path.suffix.lower() not in _POLYGONS:
            dark = _parse(read_text(path), path.name)
            return Drawing(kind="grid", dark=dark, source=path.name, files=(path,))
    shapes = read_shapes(value, key=key, folder=folder)
    return Drawing(kind="polygons", shapes=shapes, source=shapes.source, files=shapes.files)


def check_cells(height: float, width: float, file: str | None = None, advice: str = "") -> None:
    if not 0 < height * width <= MOST_CELLS:
        message = f"The map has {height:,.0f} by {width:,.0f} cells; the limit is {MOST_CELLS:,}."
        remedy = "Use larger cells, or crop the map."
        if not height * width:
            message, remedy = "The map is empty.", "Draw some cells."
        raise InputError(
            Fault(message, f"{remedy} {advice}".strip(), file=file, key=None if file else "map")
        )


def _parse(text: str, file: str | None) -> Bools:
    header = _MOVING_AI_HEADER.match(text)
    free, blocked = (_MOVING_AI_FREE, _MOVING_AI_BLOCKED) if header else (_FREE, _BLOCKED)
    above = header.group().count("\n") if header else 0
    body = text[header.end() :] if header else text
    above += body[: len(body) - len(body.lstrip())].count("\n")
    lines = [line.strip() for line in body.strip().split("\n")]
    lengths = [len(line) for line in lines]
    stated = dict(re.findall(r"(\w+)\s+(\d+)", header.group(1))) if header else {}
    width = int(stated.get("width", np.bincount(lengths).argmax()))
    check_cells(len(lines), width, file)
    faults = []
    if int(stated.get("height", len(lines))) != len(lines):
        message = (
            f"The header gives a height of {stated['height']}, but {len(lines):,} rows follow."
        )
        faults.append(Fault(message, "Correct one of the two.", file=file))
    stranger = re.compile(f"[^{re.escape(free + blocked)}]")
    for row, line in enumerate(lines):
        place: dict[str, Any] = {"file": file, "row": above + row + 1}
        if found := stranger.search(line):
            message = f"Character {found.start() + 1} of this line is neither floor nor wall."
            remedy = "Write . for a free cell, and #, @ or T for a blocked one."
            faults.append(Fault(message, remedy, value=found.group(), **place))
        elif len(line) != width:
            message = f"The map is ragged: this line has {len(line):,} cells, not {width:,}."
            faults.append(Fault(message, "Make every line equally long.", **place))
    if faults:
        raise InputError(*faults[: 5 * MOST_FAULTS_SHOWN])
    cells = np.frombuffer("".join(lines).encode(), np.uint8).reshape(len(lines), width)
    return np.isin(cells, list(blocked.encode()))


def _ink(path: Path) -> Bools:
    """The pixels darker than mid-grey, with the image laid on white paper."""
    from PIL import Image, ImageOps

    formats = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP")
    too_large = InputError(
        Fault(f"The image has over {MOST_PIXELS:,} pixels.", "Scale it down.", file=path.name)
    )
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=formats) as opened:
            if opened.width * opened.height > MOST_PIXELS:
                raise too_large
            image = ImageOps.exif_transpose(opened)
            if image.mode.startswith("I") and (levels := np.asarray(image)).max() > 255:
                return np.asarray(levels < 2**15)  # 16 bits, which a conversion would clip
            if image.has_transparency_data:
                paper = Image.new("RGBA", image.size, "white")
                image = Image.alpha_composite(paper, image.convert("RGBA"))
            return np.asarray(image.convert("L")) < 128
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError):
        remedy = "Export the floor plan again as a PNG."
        raise InputError(Fault("The image cannot be read.", remedy, file=path.name)) from None
