"""Files in and out: uploads, downloads, and the page's own styles and scripts."""

from __future__ import annotations

import re
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request
from starlette.background import BackgroundTask
from starlette.requests import ClientDisconnect
from starlette.responses import FileResponse, PlainTextResponse, Response

import stockade.report
from stockade.app.bench import Workbench
from stockade.app.folder import Folder, Upload, plain_name
from stockade.app.guard import MOST_UPLOAD_BYTES
from stockade.schema.errors import StockadeError

ASSETS = Path(__file__).parent / "assets"
LIMIT = f"{MOST_UPLOAD_BYTES // 1_000_000} MB"
TOO_LARGE = f"A file may have up to {LIMIT}. Keep only the rows and columns that the study needs."
DOWNLOADS = {
    "report": "html",
    "workbook": "xlsx",
    "geojson": "geojson",
    "dxf": "dxf",
    "study": "zip",
}

_REPORT_ASSETS = Path(stockade.report.__file__).parent / "assets"
_EXPORTS = "drawMap, drawChart, drawGantt, drawHeatMap, html, svg, showTip, latitudeAt"


def add_routes(site: FastAPI, bench: Workbench) -> None:
    @site.get("/assets/report.js")
    def report_script() -> Response:
        """The reports' own drawing code, as a module."""
        files = sorted(_REPORT_ASSETS.glob("*.js"), key=lambda file: file.stem != "parts")
        parts = [file.read_text("utf-8") for file in files if file.stem != "start"]
        return Response(
            "\n".join([*parts, f"export {{{_EXPORTS}}};"]), 200, None, "text/javascript"
        )

    @site.get("/assets/editor.js")
    def editor_script() -> Response:
        return FileResponse(ASSETS / "editor.js", media_type="text/javascript")

    @site.get("/assets/app.css")
    def style() -> Response:
        report, own = (
            f.read_text("utf-8") for f in (_REPORT_ASSETS / "report.css", ASSETS / "app.css")
        )
        return Response(f"@layer components {{{report}}}\n{own}", media_type="text/css")

    @site.put("/upload")
    async def upload(request: Request) -> Response:
        return await _receive(request, bench.folder.scratch / uuid.uuid4().hex)

    @site.get("/download")
    async def download(study: str, what: str, run: int = 0) -> Response:
        try:
            return await _hand_over(bench, study, what, run)
        except StockadeError as error:
            return PlainTextResponse(str(error), 404)


async def _receive(request: Request, file: Path) -> Response:
    """Straight to disk, and counted as it comes: a stated length need not be true."""
    size = int(request.headers.get("content-length", 0))
    refusal = PlainTextResponse(TOO_LARGE, 413, {"connection": "close"})
    if size > MOST_UPLOAD_BYTES:
        return refusal
    try:
        with file.open("wb") as content:
            async for chunk in request.stream():
                if content.tell() + len(chunk) > MOST_UPLOAD_BYTES:
                    break
                content.write(chunk)
            else:
                return PlainTextResponse(file.name)
    except (OSError, ClientDisconnect):
        refusal = PlainTextResponse("The file could not be saved. Check the disk.", 507)
    file.unlink(missing_ok=True)
    return refusal


def uploads_of(folder: Folder, sent: Sequence[Any]) -> list[Upload]:
    """The files that a page says it has sent, each as its name and the ticket that it got."""
    return [
        (str(name), folder.scratch / ticket)
        for name, ticket in sent
        if re.fullmatch(r"[0-9a-f]{32}", str(ticket)) and (folder.scratch / ticket).is_file()
    ]


async def _hand_over(bench: Workbench, study: str, what: str, number: int) -> Response:
    session = bench.session(study)
    run = next((run for run in session.runs if run.number == number), None)
    if what not in DOWNLOADS or (run is None and what != "study"):
        raise StockadeError("There is no such download.")
    file = bench.folder.scratch / f"{uuid.uuid4().hex}.{DOWNLOADS[what]}"
    sources = (
        (session.study.scenario, session.study.state_to_hand_over()) if what == "study" else (run,)
    )
    await bench.reader.call(f"handover.{what}", *sources, file)
    title = plain_name(re.sub(r"[./\\]", " ", str(session.study.keys.get("name") or "Study")))
    name = f"{title}{'' if what == 'study' else f', run {number}'}{file.suffix}"
    return FileResponse(file, filename=name, background=BackgroundTask(file.unlink))
