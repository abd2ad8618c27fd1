"""What the paper's methods can take."""

from stockade.models.detectors.problem import Problem
from stockade.schema.errors import InputError, unsupported


def check_scope(method: str, problem: Problem) -> None:
    """`InputError` names the first key that this method cannot take."""
    evasive = problem.attacker == "evasive"
    if method == "compact" and not evasive:
        raise InputError(unsupported(method, "plans against an evasive attacker only", "attacker"))
    if method == "compact" and problem.failures:
        raise InputError(unsupported(method, "plans for detectors that never fail", "failures"))
    if method in ("auto", "compact"):
        return
    for key, unfit, what in (
        ("attacker", evasive, "plans against a direct attacker only"),
        ("arc", problem.arc not in (None, 360), "places detectors that see all round only"),
        ("objective", problem.objective != "expected", "minimises expected casualties only"),
        ("types", problem.types is not None, "places detectors of one type only"),
    ):
        if unfit:
            raise InputError(unsupported(method, what, key))
