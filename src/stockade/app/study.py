"""A study on disk: changes that are saved as they are made, and one history that undoes them."""

from __future__ import annotations

import contextlib
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from stockade.app.edits import Setup
from stockade.app.folder import RUNS, SCENARIO, Folder
from stockade.app.runs import list_runs, save_tried_plan, tried_plans
from stockade.app.scenario_text import rewritten
from stockade.app.units import TypedUnit
from stockade.models.editing import Mark
from stockade.schema.errors import Fault, InputError

LIMITS = ("time_limit", "gap", "absolute_gap")
STATE = ".workbench.json"
_MOST_UNDOS = 100
_MOST_UNDO_LETTERS = 2_000_000
_MOST_SCENARIO_BYTES = 10_000_000


class ChangedOutsideError(Exception):
    """The scenario on disk is not the one that the page showed."""


@dataclass(frozen=True, kw_only=True)
class Moment:
    """One part of a study as it once was: the scenario, the limits, or the plan tried on a run."""

    text: str | None = None
    aside: str = ""  # with `text`: the keys that were set aside, as TOML
    limits: dict[str, Any] | None = None
    run: int = 0
    marks: list[Mark] | None = None  # with `run`; None for that run's own plan


@dataclass(frozen=True, kw_only=True)
class _Saved:
    """What `STATE` holds. All but the limits count only while `text` is the scenario's."""

    limits: dict[str, Any] = field(default_factory=dict)
    units: list[TypedUnit] = field(default_factory=list)
    text: str | None = None
    aside: str = ""
    past: list[Moment] | None = None
    future: list[Moment] = field(default_factory=list)
    undos: list[str] = field(default_factory=list)  # release 0.2.0 kept only texts, in these two
    redos: list[str] = field(default_factory=list)


_SAVED = TypeAdapter(_Saved)  # a study may come from someone else


class Study:
    """The scenario's file is the truth. The rest is kept beside it."""

    def __init__(self, folder: Folder, path: Path) -> None:
        self.folder = folder
        self.path = path
        self.scenario = path / SCENARIO
        self.text = self._on_disk()
        self.undos: list[Moment] = []
        self.redos: list[Moment] = []
        self.limits: dict[str, Any] = {}
        self.units: list[TypedUnit] = []
        self.readable = ""  # the last text that was TOML, once an editor has broken it
        self._aside = ""
        self._typing: str | None = None
        with contextlib.suppress(ValueError):
            self._take_up(_SAVED.validate_json(folder.read(path / STATE)))

    def _take_up(self, saved: _Saved) -> None:
        self.limits = {key: saved.limits[key] for key in LIMITS if key in saved.limits}
        if saved.text != self.text:
            self.readable = saved.text if saved.text and _parsed(saved.text) else ""
            return
        self.units = saved.units
        self._aside = saved.aside
        self.undos = saved.past or [Moment(text=text) for text in saved.undos]
        self.redos = saved.future or [Moment(text=text) for text in saved.redos]
        if saved.past is None:  # each run then kept the steps of its own tried plan
            for run in list_runs(self.folder, self.path):
                steps = [None, *tried_plans(self.folder, run.folder)]
                self.undos += [Moment(run=run.number, marks=marks) for marks in steps[:-1]]

    @property
    def keys(self) -> dict[str, Any]:
        """Empty if the text is not TOML, in which case the survey says why."""
        return _parsed(self.text)

    def setup(self, typing: str | None = None) -> Setup:
        """What an edit starts from. Each keystroke in a field starts from before the first."""
        start = self.undos[-1] if self._goes_on(typing) else self._now(Moment(text=""))
        return Setup(_parsed(start.text or ""), _parsed(start.aside))

    def tried(self, run: int) -> list[Mark] | None:
        """The user's own version of a run's plan, if there is one."""
        plans = tried_plans(self.folder, self.path / RUNS / str(run))
        return plans[-1] if plans else None

    def _on_disk(self) -> str:
        file = self.folder.inside(self.scenario)
        try:
            if not file.is_file() or file.stat().st_size > _MOST_SCENARIO_BYTES:
                raise InputError(Fault("It is missing, or over 10 MB.", file=SCENARIO))
            return file.read_bytes().decode("utf-8-sig")
        except (OSError, UnicodeError):
            raise InputError(Fault("It cannot be read.", "Save it as UTF-8.", SCENARIO)) from None

    def follow_disk(self) -> bool:
        """Take up a change made outside. Undo ends there, so that it cannot wipe that change."""
        if (text := self._on_disk()) == self.text:
            return False
        if self.keys:
            self.readable = self.text
        self.text = text
        self.undos = []
        self.redos = []
        self._typing = None
        return True

    def set_up(self, setup: Setup, typing: str | None = None) -> None:
        """Keystrokes in one field, which `typing` names, are one edit."""
        if not self.keys:
            raise InputError(Fault("The study's file cannot be read.", "Mend it in an editor."))
        start = self.undos[-1].text if self._goes_on(typing) else self.text
        text = rewritten(start or "", setup.keys)
        self._change(Moment(text=text, aside=rewritten("", setup.aside)), typing)

    def restore_readable(self) -> None:
        self._change(Moment(text=self.readable, aside=self._aside), None)

    def amend(self, setup: Setup) -> None:
        """Add to the last edit, so that one undo takes back both."""
        moment = Moment(text=rewritten(self.text, setup.keys), aside=rewritten("", setup.aside))
        self._restore(moment, self.undos, [])

    def set_limit(self, name: str, value: Any) -> None:
        limits = {key: one for key, one in {**self.limits, name: value}.items() if one is not None}
        self._change(Moment(limits=limits), f"limit {name}")

    def set_tried(self, run: int, marks: Sequence[Mark] | None) -> None:
        self._change(Moment(run=run, marks=None if marks is None else list(marks)), None)

    def set_units(self, units: list[TypedUnit]) -> None:
        """They are facts about numbers, and so no part of the history."""
        if units != self.units:
            self.units = units
            self._save()

    def state_to_hand_over(self) -> str:
        """`STATE` for the study's zip. It has no history, which may hold what was removed."""
        units = [
            (key, value, unit) for key, value, unit in self.units if self.keys.get(key) == value
        ]
        saved = _Saved(limits=self.limits, units=units, text=self.text, past=[])
        return _SAVED.dump_json(saved, exclude_defaults=True).decode()

    def end_typing(self) -> None:
        self._typing = None

    def undo(self) -> Moment | None:
        """Take back the last change, of whatever part, and return what is restored."""
        if not self.undos:
            return None
        moment = self.undos[-1]
        self._restore(moment, self.undos[:-1], [*self.redos, self._now(moment)])
        return moment

    def redo(self) -> Moment | None:
        if not self.redos:
            return None
        moment = self.redos[-1]
        self._restore(moment, [*self.undos, self._now(moment)], self.redos[:-1])
        return moment

    def _goes_on(self, typing: str | None) -> bool:
        return typing is not None and typing == self._typing and bool(self.undos)

    def _now(self, like: Moment) -> Moment:
        """The present state of the part that `like` is about."""
        if like.text is not None:
            return Moment(text=self.text, aside=self._aside)
        if like.limits is not None:
            return Moment(limits=self.limits)
        return replace(like, marks=self.tried(like.run))

    def _change(self, moment: Moment, typing: str | None) -> None:
        if moment == (now := self._now(moment)):
            return
        undos = self.undos if self._goes_on(typing) else [*self.undos, now]
        is_as_before = undos[-1] == moment  # typed, and typed back: there is nothing to undo
        self._restore(moment, undos[:-1] if is_as_before else undos, [])
        self._typing = None if is_as_before else typing

    def _restore(self, moment: Moment, undos: list[Moment], redos: list[Moment]) -> None:
        if self.follow_disk():
            raise ChangedOutsideError
        if moment.text is not None:
            self.folder.write(self.scenario, moment.text)
            self.text = moment.text
            self._aside = moment.aside
        elif moment.limits is not None:
            self.limits = moment.limits
        else:
            save_tried_plan(self.folder, self.path / RUNS / str(moment.run), moment.marks)
        most = min(_MOST_UNDOS, 1 + _MOST_UNDO_LETTERS // (len(self.text) + len(self._aside) + 1))
        self.undos = undos[-most:]
        self.redos = redos
        self._typing = None
        self._save()

    def _save(self) -> None:
        saved = _Saved(
            limits=self.limits,
            units=self.units,
            text=self.text,
            aside=self._aside,
            past=self.undos,
            future=self.redos,
        )
        self.folder.write(self.path / STATE, _SAVED.dump_json(saved, exclude_defaults=True))


@lru_cache(16)
def _parsed(text: str) -> dict[str, Any]:
    """Every field asks for the keys, so they are parsed once, and shared. Never change them."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        return {}
