"""The files that a saved result consists of."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stockade.inputs.writing import check_writable, csv_text, write_files

RESULT_FILES = ("result.json", "plan.csv", "report.html", "plan.geojson")


def save_result(
    result: Mapping[str, Any], text: str, folder: Path, inputs: Sequence[Path]
) -> list[Path]:
    from stockade.report import render_result

    check_writable(folder, RESULT_FILES, inputs)
    contents = {
        "result.json": text,
        "plan.csv": csv_text(result["plan_columns"], result["plan"]),
        "report.html": render_result(result),
    }
    geometries = result["view"].get("geometries")
    if geometries is not None:
        contents["plan.geojson"] = geojson_text(result["plan"], geometries)
    replaces_result = (folder / "result.json").exists()
    written = write_files(folder, contents)
    if geometries is None and replaces_result:
        # It would show the earlier plan beside this one.
        with contextlib.suppress(OSError):
            (folder / "plan.geojson").unlink()
    return written


def geojson_text(rows: Sequence[Mapping[str, Any]], geometries: Sequence[Any]) -> str:
    features = [
        {"type": "Feature", "geometry": geometry, "properties": row}
        for row, geometry in zip(rows, geometries, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"
