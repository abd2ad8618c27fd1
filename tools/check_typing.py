"""A user's program, for mypy alone. It fails on an `ignore` that is not needed."""

import stockade
from stockade.fortify import Problem

problem = Problem(demand="towns.csv", facilities={"file": "a.csv"}, protect=3, losses={1: 1.0})
rows: int = len(problem.demand)
stockade.fortify.Problem(demand="towns.csv", losses=1, protcet=3)  # type: ignore[call-arg]
stockade.fortify.Problem(demand="towns.csv", losses=1, protect="3")  # type: ignore[arg-type]
