"""What the steps of one tab share."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Iterator, Mapping
from typing import Any

from nicegui import ui

from stockade.app.pages.parts import button, tag
from stockade.app.runs import Run
from stockade.app.session import Session
from stockade.app.study import ChangedOutsideError
from stockade.schema.errors import StockadeError


class Page:
    def __init__(self, session: Session, go: Callable[[str], None]) -> None:
        self.session, self.study, self.model, self.go = session, session.study, session.model, go
        self.client = ui.context.client
        self.opened: set[str] = set()  # the folds that are open
        self.table = ""  # the key whose rows are shown
        self.chosen = 0  # the number of the run that is shown; 0 for the last

    @property
    def plans(self) -> list[Run]:
        return [run for run in self.session.runs if not run.swept]

    @property
    def run(self) -> Run | None:
        plans = self.plans
        return next(
            (run for run in plans if run.number == self.chosen), plans[-1] if plans else None
        )

    def unit(self, unit: str) -> str:
        """A unit may be the name of the key that gives it."""
        named = unit.strip("`")
        return str(self.study.keys.get(named, "")) if named.endswith("_unit") else named

    def notice(self, text: str, *, bad: bool = False) -> None:
        with self.client:
            ui.notify(text, color="negative" if bad else "dark", timeout=9000, close_button="Close")

    @contextlib.contextmanager
    def excusing(self) -> Iterator[None]:
        """Tell the user what went wrong, and go on."""
        try:
            yield
        except StockadeError as error:
            self.notice(" ".join(map(str, error.faults[:3])), bad=True)
        except OSError as error:
            self.notice(f"{error.strerror}: {error.filename}. Check the disk.", bad=True)
        except ChangedOutsideError:
            self.session.changed()
            self.notice("The scenario was changed outside this page, so this step was not taken.")

    def edit(
        self, changes: Mapping[str, Any], origin: object = None, *, typing: bool = False
    ) -> None:
        with self.excusing():
            try:
                self.session.edit(changes, origin, typing=typing)
            except ChangedOutsideError:
                # A field takes no new value while it is still handling its own keystroke.
                asyncio.get_running_loop().call_soon(self.session.changed)
                self._ask_to_apply(changes)

    def _ask_to_apply(self, changes: Mapping[str, Any]) -> None:
        def apply() -> None:
            dialog.close()
            self.edit(changes)

        with self.dialog("The scenario was changed outside this page") as dialog:
            tag("p", "", "The page now shows that version. Apply your last edit on top of it?")
            with tag("div", "buttons"):
                button("Apply my edit", apply, "button primary")
                button("Leave it out", dialog.close)

    @contextlib.contextmanager
    def dialog(self, title: str) -> Iterator[ui.dialog]:
        with self.client, ui.dialog(value=True).props("transition-duration=0") as dialog:
            dialog.props["aria-label"] = title
            dialog.on("hide", dialog.delete)
            with tag("div", "dialog"):
                tag("h2", "", title)
                yield dialog

    def ask(self, label: str, meaning: str, take: Callable[[str], None]) -> None:
        def answered() -> None:
            if text := str(field.value or "").strip():
                dialog.close()
                take(text)

        with self.dialog(label) as dialog:
            tag("p", "help", meaning)
            field = ui.input().props("outlined dense autofocus").on("keydown.enter", answered, [])
            field.props["aria-label"] = label
            with tag("div", "buttons"):
                button("OK", answered, "button primary")
                button("Cancel", dialog.close)

    def later(self, work: Callable[[], Awaitable[object]]) -> None:
        """Start work that outlives the element which asked for it."""

        async def excused() -> None:
            with self.excusing():
                await work()

        self.client.safe_invoke(excused)


class Step:
    """One tab's view of a step. It draws itself when made."""

    def __init__(self, page: Page) -> None:
        self.page, self.session, self.study, self.model = page, page.session, page.study, page.model
        self.draw()

    def draw(self) -> None:
        raise NotImplementedError

    def heard(self, topic: str, origin: object) -> None:
        pass
