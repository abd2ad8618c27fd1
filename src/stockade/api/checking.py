"""How a scenario's files were read, and what is wrong or in doubt. Nothing is solved."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stockade import inputs
from stockade.inputs import Loaded, Problem
from stockade.inputs.file_keys import with_crs_fix
from stockade.inputs.problem import loaded_values, warnings_in
from stockade.inputs.writing import write_files
from stockade.models.fixed import fixed_doubts
from stockade.models.registry import find_model
from stockade.report import render_view
from stockade.report.view import Listing, Map, View
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, InputError, PlanError
from stockade.schema.frozen import freeze
from stockade.schema.words import count
from stockade.solving.run import OutOfTimeError, Run

CHECK_FILE = "check.html"


@dataclass(frozen=True, kw_only=True, repr=False)
class Check:
    """What `check` found.

    problem: The problem, if the scenario could be loaded.
    faults: What stops a solve.
    warnings: What does not, but should be known.
    unused: The files, sheets and columns that a solve would not use, as lines for people.
    """

    problem: Problem | None
    faults: tuple[Fault, ...]
    warnings: tuple[Fault, ...]
    unused: tuple[str, ...] = ()
    _loaded: Mapping[str, Loaded]  # each file that could be read, even if others could not
    _maps: tuple[Map, ...]  # one, unless the inputs lie in different spaces
    _inputs: tuple[Path, ...] = field(default=())

    def __repr__(self) -> str:
        return f"Check({self.headline})"

    @property
    def readings(self) -> dict[str, dict[str, str]]:
        """How each file was read, as labelled lines."""
        return {key: value.describe() for key, value in self._loaded.items()}

    @property
    def headline(self) -> str:
        if self.faults:
            return f"This scenario has {count(len(self.faults), 'fault')} to mend before a solve."
        if self.warnings:
            return f"This scenario can be solved, with {count(len(self.warnings), 'warning')}."
        if self.unused:
            return "This scenario has no fault and no warning, but not all of its data is used."
        return "This scenario was read with no fault and no warning."

    @property
    def _view(self) -> View:
        faults = [[str(fault)] for fault in self.faults[: 10 * MOST_FAULTS_SHOWN]]
        readings = [
            Listing(
                title=f"How '{key}' was read", columns=["What", "Found"], rows=list(facts.items())
            )
            for key, facts in self.readings.items()
        ]
        first = [Listing(title="Faults", columns=["Fault"], rows=faults)] if faults else []
        credits = [self.problem.credits] if self.problem and self.problem.credits else []
        return View(
            headline=self.headline,
            unused=self.unused,
            blocks=[*first, *self._maps, *readings],
            credits=credits,
        )

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write `check.html`, a page that needs no network, and return its path."""
        title = (self.problem and self.problem.name) or "Check of the input"
        page = render_view(title, freeze(self._view), [str(one) for one in self.warnings])
        return write_files(Path(folder), {CHECK_FILE: page}, self._inputs)[0]


def check(
    scenario: str | os.PathLike[str] | Problem,
    changes: Mapping[str, Any] | None = None,
    *,
    time_limit: float = 60.0,
) -> Check:
    """Read a scenario as a solve would, and say how. Bad input is reported, and never raised.

    `changes` set keys first, as `--set` does. `time_limit` bounds the work of measuring the site,
    such as its routes, in which some faults first show.
    """
    problem, loaded, faults = None, dict[str, Loaded](), tuple[Fault, ...]()
    run, own_map, warnings = Run(float(time_limit)), None, list[Fault]()
    try:
        if isinstance(scenario, Problem):
            loaded = loaded_values(scenario)
            problem = scenario.replace(changes) if changes else scenario
        else:
            problem = inputs.load_problem(scenario, _problem_class, changes, loaded)
        loaded, model = loaded_values(problem), find_model(problem.model)
        warnings += problem_warnings(problem)
        own_map = model.input_map(model.prepare(problem, run))
    except (InputError, PlanError) as error:
        faults = tuple(with_crs_fix(fault, loaded) for fault in error.faults)
    except OutOfTimeError:
        run.warn("Time ran out while the site was measured, so a solve may find more to say.")
    if problem is None:
        warnings += warnings_in(loaded, {})
    warnings += run.doubts
    read = [file for value in loaded.values() for file in value.files]
    from stockade.api.input_maps import input_maps  # a solve has no use for it

    return Check(
        problem=problem,
        _loaded=loaded,
        faults=faults,
        warnings=tuple(dict.fromkeys(warnings)),
        unused=tuple(inputs.unused_inputs(problem)) if problem else (),
        _maps=(own_map,) if own_map else input_maps(loaded, [*faults, *warnings]),
        _inputs=inputs.input_files(problem) if problem else tuple(read),
    )


def loaded_of(found: Check) -> Mapping[str, Loaded]:
    """By key, each file that could be read, even if the scenario as a whole could not."""
    return found._loaded


def maps_of(found: Check) -> tuple[Map, ...]:
    """The input, drawn: one map, unless its parts lie in different spaces."""
    return found._maps


def problem_warnings(problem: Problem) -> tuple[Fault, ...]:
    """All that is in doubt about a problem before it is prepared."""
    return (*inputs.warnings_of(problem), *fixed_doubts(problem))


def _problem_class(name: str, file: str) -> type[Problem]:
    return find_model(name, file).problem
