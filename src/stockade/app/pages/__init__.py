"""The two pages: the start, and a study with its steps."""

from __future__ import annotations

from nicegui import ui

from stockade.app.bench import Workbench
from stockade.app.pages.frame import StudyPage
from stockade.app.pages.parts import go_back_button, tag
from stockade.app.pages.start import StartPage
from stockade.app.session import Session
from stockade.app.wording import unreadable
from stockade.schema.errors import StockadeError

_MOST_FAULTS = 10


def dress(bench: Workbench) -> None:
    ui.add_head_html('<link rel="stylesheet" href="/assets/app.css">')
    # The start page turns into a study's without loading anew, so Back must.
    ui.add_head_html("<script>onpopstate = () => location.reload()</script>")
    ui.colors(primary="#0b62a4", negative="#c8360b")
    ui.context.client.on_connect(bench.wake)  # not sooner, or the workers would slow its loading


def add_pages(bench: Workbench) -> None:
    @ui.page("/")
    def start() -> None:
        dress(bench)
        StartPage(bench)

    @ui.page("/study", response_timeout=120)
    async def study(name: str = ".", step: str = "", run: int = 0) -> None:
        dress(bench)
        session = None
        try:
            session = bench.session(name)
            await session.open()
        except StockadeError as error:
            _draw_refusal(error, session)
        else:
            StudyPage(session, step, run)


def _draw_refusal(error: StockadeError, session: Session | None) -> None:
    def go_back() -> None:
        assert session is not None
        session.study.restore_readable()
        ui.navigate.reload()

    with tag("div", "start"):
        tag("a", "brand", "Stockade", href="/")
        tag("h1", "", "This study cannot be opened.")
        for fault in error.faults[:_MOST_FAULTS]:
            tag("p", "issue fault", unreadable(fault.message) or str(fault), role="alert")
        if session:
            tag("p", "help", f"Its file is {session.study.scenario}.")
        with tag("div", "buttons"):
            if session and session.study.readable and not session.study.keys:
                go_back_button(go_back)
            tag("a", "button", "Back to the start", href="/")
