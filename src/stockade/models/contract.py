"""The contract between a model and everything else."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

from stockade.schema.words import digits

if TYPE_CHECKING:
    from stockade.inputs import Problem, TableSource
    from stockade.report.view import Assumption, Map, View
    from stockade.schema.errors import Fault
    from stockade.solving.run import Run

ProblemT = TypeVar("ProblemT", bound="Problem")
InstanceT = TypeVar("InstanceT")
PlanT = TypeVar("PlanT")
ScoreT = TypeVar("ScoreT", bound="Score")

Sense = Literal["min", "max"]
StoppedBy = Literal["proof", "gap", "time", "interrupt", "heuristic"]


@dataclass(frozen=True)
class Outcome(Generic[PlanT]):
    """What a method found. It has no objective: that always comes from `Model.evaluate`."""

    plan: PlanT | None
    bound: float | None = None  # proved, in the objective's own sense and unit
    details: Mapping[str, Any] = field(default_factory=dict)
    infeasible: Sequence[str] = ()  # why no plan exists, when that is proved
    stopped_by: StoppedBy | None = None  # only where the gap and the clock do not tell


@dataclass(frozen=True)
class Method(Generic[InstanceT, PlanT]):
    """`solve` takes the instance, the run and the user's starting plan, if any.

    It raises `InputError` before it starts if it cannot take an option or would not fit in memory.
    """

    solve: Callable[[InstanceT, Run, PlanT | None], Outcome[PlanT]]
    exact: bool = True  # given time, it closes the gap
    exports: bool = False  # it has a single MIP, for `--export`
    takes_fixed: bool = False  # its plan and its bound honour the key `fixed`


@dataclass(frozen=True, kw_only=True)
class Score:
    """A plan's worth. A model subclasses this to hand its workings on to its view."""

    objective: float
    rows: Sequence[Mapping[str, Any]]
    columns: Sequence[str]  # of the rows, so that an empty plan still has a header
    baseline: float | None = None
    details: Mapping[str, Any] = field(default_factory=dict)


class Model(ABC, Generic[ProblemT, InstanceT, PlanT, ScoreT]):
    """A model's package exposes one of these as `model.MODEL`."""

    problem: type[ProblemT]
    methods: Mapping[str, Method[InstanceT, PlanT]]
    site_columns: Sequence[str]  # the plan columns that say which site a row chooses
    site_noun = "site"

    def frontier(self, problem: ProblemT) -> Mapping[str, str]:
        """Two keys of the details that a sweep draws against each other, each with its axis label.

        The details' KEY_unit, if any, is its unit.
        """
        return {}

    def sites(self, problem: ProblemT, rows: Sequence[Mapping[str, Any]]) -> list[str]:
        """What a plan chooses, by name, so that a sweep can count how often."""

        def name(row: Mapping[str, Any]) -> str:
            cells = {key: row[key] for key in self.site_columns if row.get(key) not in (None, "")}
            parts = (
                cell if isinstance(cell, str) else f"{key} {digits(cell)}"
                for key, cell in cells.items()
            )
            return ", ".join(parts)

        return list(dict.fromkeys(map(name, rows)))

    def choices(self, rows: Sequence[Mapping[str, Any]]) -> list[list[Mapping[str, Any]]]:
        """A plan's rows, grouped into the units that `fixed` takes whole."""
        return [[row] for row in rows]

    def assumptions(self, problem: ProblemT) -> Sequence[Assumption]:
        """What the answer takes for granted under these keys: at most six, the weightiest first."""
        return ()

    def instead_of_start(self, problem: ProblemT) -> str:
        """What else to do with a starting plan that breaks a rule, as a sentence; or nothing."""
        return ""

    def sense(self, problem: ProblemT) -> Sense:
        return "min"

    def default_gap(self, problem: ProblemT) -> float:
        return 1e-6

    @abstractmethod
    def prepare(self, problem: ProblemT, run: Run) -> InstanceT:
        """Turn tables into arrays. Long steps call `run.check()`."""

    def input_map(self, instance: InstanceT) -> Map | None:
        """The input as the model has placed it, where a map of its files would not show that."""
        return None

    @abstractmethod
    def read_plan(self, instance: InstanceT, source: TableSource) -> PlanT:
        """Read plan rows from any table. Rows that name nothing known raise `InputError`."""

    def excess(self, instance: InstanceT, plan: PlanT) -> Sequence[Fault]:
        """How the plan is past its count or budget: the only rules that a user may waive."""
        return ()

    @abstractmethod
    def evaluate(self, instance: InstanceT, plan: PlanT, run: Run) -> ScoreT:
        """Score a plan from first principles, even one that has an `excess`.

        Any other broken rule, such as a missing fixed row, raises `PlanError` that names it.
        """

    def analyse(self, instance: InstanceT, plan: PlanT, score: ScoreT, run: Run) -> ScoreT:
        """Add comparisons that need further solves, in the time that the search left over."""
        return score

    @abstractmethod
    def view(self, instance: InstanceT, plan: PlanT, score: ScoreT, bound: float | None) -> View:
        """Put the plan into words, layers, charts and tables. It may be the user's own plan."""
