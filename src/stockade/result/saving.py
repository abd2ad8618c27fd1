"""The files that a saved result consists of."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stockade.inputs.writing import check_writable, csv_text, write_files
from stockade.schema.errors import Fault, InputError

RESULT_FILES = ("result.json", "plan.csv", "report.html", "plan.geojson")
WORKBOOK_FILE = "report.xlsx"  # written only on request
# A plan's drawing takes the first of these names that is not on a drawing of the user's own.
_DRAWING_FILES = ("plan.dxf", "stockade-plan.dxf")


def save_result(
    result: Mapping[str, Any], text: str, folder: Path, inputs: Sequence[Path]
) -> list[Path]:
    """Write the files of a result whose JSON is `text`, but over none of its `inputs`."""
    from stockade.report import render_result

    check_writable(folder, RESULT_FILES, inputs)
    contents = {
        "result.json": text,
        "plan.csv": csv_text(result["plan_columns"], result["plan"]),
        "report.html": render_result(result),
    }
    geometries = result["view"].get("geometries")
    if geometries is not None:
        if len(geometries) != len(result["plan"]):
            message = "This result's plan and its map have different numbers of rows."
            raise InputError(Fault(message, "To save an edited plan, evaluate it first."))
        contents["plan.geojson"] = geojson_text(result["plan"], geometries)
    contents |= drawing_file(result["view"], folder, inputs)
    # An earlier result's plan.geojson and drawing must go even where this result has none.
    earlier: list[str] = []
    if (folder / "result.json").exists():
        earlier = [*RESULT_FILES, *_spare_drawing_files(folder, inputs)]
    return write_files(folder, contents, outdated=earlier)


def drawing_file(view: Mapping[str, Any], folder: Path, inputs: Sequence[Path]) -> dict[str, str]:
    """The name and text of the plan's DXF, if it has one and a name is free."""
    from stockade.report.cad import dxf_text, has_drawing

    names = _spare_drawing_files(folder, inputs) if has_drawing(view) else []
    return {name: dxf_text(view) for name in names[:1]}


def _spare_drawing_files(folder: Path, inputs: Sequence[Path]) -> list[str]:
    """The names that no file has, or one that we wrote and that is not an input."""
    from stockade.report.cad import SIGNATURE

    def is_spare(file: Path) -> bool:
        try:
            with file.open("rb") as stream:
                is_ours = stream.read(len(SIGNATURE)) == SIGNATURE.encode()
        except OSError as error:
            return isinstance(error, FileNotFoundError)
        return is_ours and not any(one.exists() and file.samefile(one) for one in inputs)

    return [name for name in _DRAWING_FILES if is_spare(folder / name)]


def geojson_text(rows: Sequence[Mapping[str, Any]], geometries: Sequence[Any]) -> str:
    features = [
        {"type": "Feature", "geometry": geometry, "properties": row}
        for row, geometry in zip(rows, geometries, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"
