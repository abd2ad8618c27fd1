"""The two pages: the start, and a study with its steps."""

from __future__ import annotations

from nicegui import ui

from stockade.app.pages.frame import StudyPage
from stockade.app.pages.parts import dress, show_faults, tag
from stockade.app.pages.start import StartPage
from stockade.app.session import Workbench
from stockade.schema.errors import StockadeError


def add_pages(bench: Workbench) -> None:
    @ui.page("/")
    def start() -> None:
        dress()
        bench.wake()
        StartPage(bench)

    @ui.page("/study", response_timeout=120)
    async def study(name: str = ".", step: str = "", run: int = 0) -> None:
        dress()
        try:
            session = bench.session(name)
            await session.open()
        except StockadeError as error:
            with tag("div", "start"):
                tag("a", "brand", "Stockade", href="/")
                tag("h1", "", "This study cannot be opened.")
                show_faults(error.faults)
                tag("a", "button", "Back to the start", href="/")
        else:
            StudyPage(session, step, run)
