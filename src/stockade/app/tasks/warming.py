"""Gets the workers ready while the user is still choosing a question and bringing data."""

from __future__ import annotations

import stockade
from stockade import examples
from stockade.app.messages import Step
from stockade.app.tasks.answers import answer_of
from stockade.app.workers import Line


def warm(line: Line, model: str) -> None:
    def tell(step: stockade.Progress) -> None:
        if step.stage == "compiling":
            line.tell(Step("compiling"))

    answer_of(stockade.solve(stockade.load(examples.scenario_path(model)), progress=tell))
