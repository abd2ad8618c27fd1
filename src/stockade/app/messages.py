"""What the workers send back. It is plain data, so that the server loads no model to read it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from stockade.models.editing import Calendar, Mark, Scale, Slot, Tool
from stockade.report.view import Figure
from stockade.schema.columns import Column, Schema
from stockade.schema.errors import Fault
from stockade.schema.networks import NODES


@dataclass(frozen=True, kw_only=True)
class Description:
    """A model, as far as the page needs to know it."""

    model: str
    schema: Mapping[str, Any]  # JSON Schema
    tables: Mapping[str, Schema]  # by each key that names a file
    exclusive: Sequence[tuple[str, ...]]
    starter: Mapping[str, Any]
    slots: Sequence[Slot]
    questions: Mapping[str, Sequence[str]]  # the keys of each of the form's first sections
    spending: Sequence[str]
    labels: Mapping[str, str]
    challenge: str | None
    noun: str

    def described(self, key: str) -> Mapping[str, Any]:
        """The schema of a key, or of an option in a file's mapping."""
        head, _, option = key.partition(".")
        schema: Mapping[str, Any] = self.schema["properties"][head]
        return schema["anyOf"][-1]["properties"][option] if option else schema

    @property
    def main(self) -> list[str]:
        return [key for keys in self.questions.values() for key in keys]

    def options(self, key: str) -> Mapping[str, Any]:
        """The schema of each name that a file's mapping may hold, but for the file itself."""
        names = self.described(key)["anyOf"][-1]["properties"]
        return {name: one for name, one in names.items() if name not in ("file", "data")}

    def columns(self, key: str) -> Mapping[str, Column]:
        """Those of a key's table. `KEY.nodes` is the table of a network's nodes."""
        return (NODES if "." in key else self.tables[key]).readable

    def rivals(self, key: str) -> frozenset[str]:
        """The keys that cannot be set beside this one."""
        return frozenset(one for group in self.exclusive if key in group for one in group) - {key}

    def slot(self, key: str) -> Slot:
        plain = Slot(key, self.labels.get(key) or label_of(key), main=False)
        return next((slot for slot in self.slots if slot.key == key), plain)

    def title(self, key: str) -> str:
        head, _, inner = key.partition(".")
        if not inner:
            return self.slot(key).title
        label = label_of(inner)
        return f"{self.slot(head).title}: {label if label.isupper() else label.lower()}"


def label_of(key: str) -> str:
    return "CRS" if key == "crs" else key.replace("_", " ").replace(".", ": ").capitalize()


@dataclass(frozen=True, kw_only=True)
class Rows:
    """The top of a file and its faulty rows, as text."""

    headers: Sequence[str]
    cells: Sequence[Sequence[str]]
    numbers: Sequence[int]  # as the user's editor counts them
    total: int
    matched: Mapping[str, str]  # their header, by our name
    others: Sequence[str]  # the headers of columns that are not shown
    sheets: Sequence[str]


@dataclass(frozen=True, kw_only=True)
class Survey:
    """What a scenario's files hold, and what stands between it and a solve."""

    faults: Sequence[Fault] = ()
    warnings: Sequence[Fault] = ()
    rows: Mapping[str, Rows] = field(default_factory=dict)
    readings: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    choices: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    tools: Sequence[Tool] = ()
    needed: Tool | None = None  # the first that the study cannot do without
    previewed: Sequence[str] = ()
    units: Mapping[str, str] = field(default_factory=dict)  # by key, or by declared unit
    scale: Scale | None = None
    unasked: Sequence[str] = ()  # keys that the form leaves out, unless they are set
    level: str = ""  # the one that the tools and the map are of
    guides: Sequence[Sequence[float]] = ()  # as in `Sketch`
    picture: str = ""
    paper: str = ""  # the user's own picture under the map, as JSON
    scene: str = ""  # while this stays the same, the map keeps its zoom
    fingerprint: str = ""  # of the problem, if it is whole


@dataclass(frozen=True, kw_only=True)
class Section:
    """A block of a report: a drawing's data as JSON, or a table."""

    title: str
    caption: str
    picture: str = ""
    timetable: bool = False
    columns: Sequence[tuple[str, bool]] = ()  # the header, and whether it holds numbers
    rows: Sequence[Sequence[str]] = ()


@dataclass(frozen=True, kw_only=True)
class Answer:
    """A result in the report's own words."""

    headline: str
    summary: Sequence[str]
    figures: Sequence[Figure]
    warnings: Sequence[str]
    assumptions: Sequence[str]  # with no scenario syntax
    unused: Sequence[str]
    status: str
    verdict: str
    proof: str
    measure: str
    unit: str
    sense: str
    objective: float | None
    value: str  # the objective in words
    map: Section | None
    levels: Mapping[str, Section]  # by id, the map of each, if the site has levels
    sections: Sequence[Section]
    choices: Mapping[str, Mapping[str, str]]  # the plan: by name, each choice's facts by label
    credits: Sequence[str]
    geojson: bool
    dxf: bool


@dataclass(frozen=True, kw_only=True)
class Trial:
    """A plan's marks, and its answer if they are the user's own."""

    marks: Sequence[Mark]
    kinds: Sequence[Mark]
    paper: str = ""  # as in `Survey`; only with the run's own plan
    calendar: Calendar | None = None  # likewise, if it is a schedule
    answer: Answer | None = None
    broken: str = ""  # the rule that a schedule breaks, in which case it has no answer


@dataclass(frozen=True)
class Step:
    """How a long task is going."""

    stage: str  # waiting, compiling, solving or sweeping
    text: str = ""
    figures: Sequence[Figure] = ()
    picture: str = ""
    share: float | None = None
