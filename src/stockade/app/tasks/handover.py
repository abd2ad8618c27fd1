"""Writes what the user downloads. Each task writes one download to `file`."""

from __future__ import annotations

import zipfile
from pathlib import Path

import stockade
from stockade.api.checking import loaded_of
from stockade.app.folder import SCENARIO
from stockade.app.runs import Run
from stockade.app.study import STATE
from stockade.inputs import find_file, input_files
from stockade.inputs.confinement import is_inside
from stockade.report import render_result
from stockade.report.cad import dxf_text, has_drawing
from stockade.result import as_mapping
from stockade.result.saving import geojson_text


def _result(run: Run) -> stockade.Result:
    return stockade.Result.load(run.folder / "result.json")


def report(run: Run, file: Path) -> None:
    """A sweep's report as it was saved; a plan's is drawn afresh from its result."""
    if run.swept:
        file.write_bytes(find_file(run.folder / "report.html").read_bytes())
    else:
        file.write_text(render_result(as_mapping(_result(run))), encoding="utf-8")


def workbook(run: Run, file: Path) -> None:
    _result(run).to_xlsx(file)


def geojson(run: Run, file: Path) -> None:
    result = _result(run)
    if (geometries := result.view.get("geometries")) is None:
        raise stockade.StockadeError("This plan has no place on the globe.")
    file.write_text(geojson_text(result.plan, geometries), encoding="utf-8")


def dxf(run: Run, file: Path) -> None:
    view = _result(run).view
    if not has_drawing(view):
        raise stockade.StockadeError("This plan was not made on a drawing.")
    file.write_text(dxf_text(view), encoding="ascii")


def study(scenario: Path, state: str, file: Path) -> None:
    """The scenario, the files that it reads, the workbench's `state` and the runs, as a zip.

    It is refused if the scenario reads a file outside its folder, which the zip would lack.
    """
    home = scenario.parent
    checked = stockade.check(scenario)
    read = [one for loaded in loaded_of(checked).values() for one in loaded.files]
    read += input_files(checked.problem) if checked.problem else ()
    if strays := [one for one in read if not one.is_relative_to(home)]:
        remedy = "Drop it on the page, so that the study has its own copy."
        raise stockade.InputError(f"{strays[0].name} is outside the study's folder. {remedy}")
    runs = [one for one in (home / "runs").rglob("*") if one.is_file() and is_inside(one, home)]
    with zipfile.ZipFile(
        file, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as packed:
        for one in dict.fromkeys([home / SCENARIO, *read, *runs]):
            packed.write(one, Path(home.name, one.relative_to(home)))
        packed.writestr(f"{home.name}/{STATE}", state)
