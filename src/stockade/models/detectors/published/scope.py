"""What the paper's methods can take."""

from stockade.models.detectors.problem import Problem
from stockade.schema.errors import InputError, unsupported


def check_scope(method: str, problem: Problem) -> None:
    for key, unfit, what in (
        ("objective", problem.objective != "expected", "minimises expected casualties only"),
        ("types", problem.types is not None, "places detectors of one type only"),
    ):
        if unfit:
            raise InputError(unsupported(method, what, key))
