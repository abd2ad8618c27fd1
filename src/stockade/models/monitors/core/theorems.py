"""The most that a restricted placement can lose against `anywhere`, in logarithms.

These are theorems 4.1 and 5.1 of Romich, Lan and Smith, for `l1` and the straight curve.
"""

from __future__ import annotations

import numpy as np

from stockade.models.monitors.core.midpoints import MidpointInstance


def worst_case_gaps(instance: MidpointInstance) -> dict[str, float]:
    """Each theorem that bears on this placement, with its gap; none where they do not hold."""
    problem, log_evasion = instance.problem, instance.sensor.log_evasion
    if problem.placement == "anywhere" or problem.norm != "l1" or problem.curve is not None:
        return {}
    assert problem.width and problem.height and problem.columns  # noqa: PT018
    spacing = problem.width / (problem.columns - 1)
    # Terms beyond the reach are zero, so cap the sums by the field only if that is the longer.
    steps = int(min(instance.sensor.reach / spacing + 1, max(problem.columns, 10**6)))
    away = np.arange(1, steps + 1) * spacing
    # (4.3) also has a term for the monitor's own column. It is 0 unless the reach exceeds the
    # height. It is then negative, and false for a monitor that need not move, so it is left out.
    sideways = (log_evasion(away) - log_evasion(away - spacing / 2)).sum()
    gaps = {"midcolumn_to_anywhere": instance.monitors * float(sideways)}
    if problem.placement == "grid":
        assert problem.sites_per_column
        shift = problem.height / (2 * (problem.sites_per_column - 1))
        away = np.concatenate([[0], away, away])
        upwards = (log_evasion(away + shift) - log_evasion(away)).sum()
        gaps["grid_to_midcolumn"] = instance.monitors * float(upwards)
    return gaps
