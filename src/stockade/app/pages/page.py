"""What the steps of one tab share."""

from __future__ import annotations

import asyncio
import contextlib
import json
from collections.abc import Awaitable, Callable, Collection, Iterator, Mapping
from functools import partial
from typing import Any

from nicegui import ui

from stockade.app.edits import Way
from stockade.app.levels import LEVELS, OF_A_FLOOR
from stockade.app.pages.parts import button, tag
from stockade.app.runs import Run
from stockade.app.session import Session
from stockade.app.study import LIMITS, ChangedOutsideError
from stockade.app.wording import Wording
from stockade.schema.errors import StockadeError

_FOCUS = """setTimeout(() => {
  const place = %s.map((one) => document.querySelector(one)).find(Boolean);
  place?.scrollIntoView({block: "center"});
  place?.querySelector("input")?.focus({preventScroll: true});
}, 200)"""
_MOST_FAILURES = 10


class Page:
    def __init__(self, session: Session, go: Callable[[str], None]) -> None:
        self.session = session
        self.study = session.study
        self.model = session.model
        self.words = Wording(session.model)
        self.go = go
        self.step = ""  # the name of the one that is shown
        self.ways: dict[tuple[Way, ...], Way] = {}  # by choice, the way that the form shows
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

    def unit(self, unit: str, key: str = "") -> str:
        """A declared unit as it really is: the data may settle it, or another key may name it."""
        units = self.session.survey.units
        named = units.get(key) or units.get(unit) or unit.strip("`")
        is_key = named.endswith("_unit") or named == "currency"
        return str(self.study.keys.get(named, "")) if is_key else named

    def about(self, key: str) -> str:
        """What a table is for."""
        return self.model.slot(key).about or self.words.text(
            self.model.described(key)["description"]
        )

    def visit(self, key: str) -> None:
        """Go to where a key is set, and put the focus there. It may be `TABLE.NAME`."""
        place = f'[data-key="{key}"]:not(input)'
        key, _, inner = key.partition(".")
        places = [place, f'[data-key="{key}"]:not(input)', f'[data-key^="{key}."]']
        drawn = any(tool.key == key for tool in self.session.survey.tools)
        if LEVELS in self.study.keys and key in OF_A_FLOOR and key not in self.study.keys:
            self.go("draw")
        elif key in self.model.tables:
            self.table = key
            self.opened.update(("More data", *[f"mapping {key}"] * bool(inner)))
            self.go("draw" if drawn and key not in self.study.keys else "data")
        else:
            self.opened.update(("Rarely needed", "The search"))
            self.go("set")
        self.client.run_javascript(_FOCUS % json.dumps(places))

    def links(self, keys: Collection[str]) -> None:
        """A link to the field of each key."""
        for key in keys:
            button(f"Go to {self.model.title(key)}", partial(self.visit, key), "link")

    def show_failure(self) -> None:
        """Why the last run failed, with links to the remedies."""
        for fault in self.session.failure[:_MOST_FAILURES]:
            with tag("div", "issue fault", role="alert"):
                tag("p", "", self.words.line(fault))
                with tag("div", "buttons"):
                    if fault.key in LIMITS:
                        button("Go to the search's limits", partial(self.visit, fault.key), "link")
                    self.links(self.words.notices([fault])[0].fields)

    def notice(self, text: str, *, bad: bool = False) -> None:
        with self.client:
            ui.notify(text, color="negative" if bad else "dark", timeout=9000, close_button="Close")

    @contextlib.contextmanager
    def excusing(self) -> Iterator[None]:
        """Tell the user what went wrong, and go on."""
        try:
            yield
        except StockadeError as error:
            self.notice(" ".join(map(self.words.line, error.faults[:3])), bad=True)
        except OSError as error:
            self.notice(f"{error.strerror}: {error.filename}. Check the disk.", bad=True)
        except ChangedOutsideError:
            self.session.changed()
            self.notice("The study was changed outside this page, so this step was not taken.")

    def edit(
        self,
        changes: Mapping[str, Any],
        origin: object = None,
        *,
        typing: bool = False,
        seen: Collection[str] | None = None,
    ) -> None:
        """As `Session.edit`. With `seen=()`, all that changes is told."""
        with self.excusing():
            try:
                self.session.edit(changes, origin, typing=typing, seen=seen)
            except ChangedOutsideError:
                # A field takes no new value while it is still handling its own keystroke.
                asyncio.get_running_loop().call_soon(self.session.changed)
                self._ask_to_apply(changes)

    def _ask_to_apply(self, changes: Mapping[str, Any]) -> None:
        def apply() -> None:
            dialog.close()
            self.edit(changes)

        with self.dialog("The study was changed outside this page") as dialog:
            tag("p", "", "The page now shows that version. Apply your last edit on top of it?")
            with tag("div", "buttons"):
                button("Apply my edit", apply, "button primary")
                button("Leave it out", dialog.close)

    @contextlib.contextmanager
    def dialog(self, title: str, classes: str = "") -> Iterator[ui.dialog]:
        with self.client, ui.dialog(value=True) as dialog:
            dialog.props("transition-duration=0 no-backdrop-dismiss no-shake")
            dialog.props["aria-label"] = title
            dialog.on("hide", dialog.delete)
            with tag("div", f"dialog {classes}"):
                tag("h2", "", title)
                yield dialog

    def confirm(self, title: str, text: str, label: str, act: Callable[[], object]) -> None:
        def confirmed() -> None:
            dialog.close()
            act()

        with self.dialog(title) as dialog:
            tag("p", "", text)
            with tag("div", "buttons"):
                button("Cancel", dialog.close, "button primary")
                button(label, confirmed)

    def ask(self, label: str, meaning: str, take: Callable[[str], None]) -> None:
        def answered() -> None:
            if text := str(field.value or "").strip():
                dialog.close()
                take(text)

        with self.dialog(label) as dialog:
            tag("p", "help", self.words.text(meaning))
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
