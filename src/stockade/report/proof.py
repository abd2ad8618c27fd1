"""What a result proves, in plain words. The terminal and the report both use them."""

from collections.abc import Mapping
from typing import Any

from stockade.schema.words import amount, percent

_STOPS = {
    "proof": "The search ran to its end.",
    "gap": "The search stopped at the gap that was asked for.",
    "time": "The search stopped at the time limit.",
    "interrupt": "The search was interrupted.",
    "heuristic": "The method ran to its end without a proof.",
}


def proof_sentence(result: Mapping[str, Any]) -> str:
    """How good the plan is known to be, and why the search stopped if it left a gap."""
    status, stopped_by = result.get("status"), result.get("stopped_by")
    if status == "infeasible":
        return "Proved: no plan keeps all the rules of this scenario."
    if result.get("method") == "evaluate":
        return "This is your own plan, scored as given. No better one was searched for."
    stop = _STOPS.get(str(stopped_by), "")
    if status == "unknown":
        return f"No plan was found, though one may exist. {stop}".strip()
    measure, _ = measure_of(result)
    better = "higher" if result.get("sense") == "max" else "lower"
    if status == "optimal":
        return f"Proved optimal: no plan makes the {measure} {better}."
    bound, gap = result.get("bound"), result.get("gap")
    if bound is None:
        return f"Not proved: there is no bound on how much better a plan could be. {stop}".strip()
    limit = f"no plan makes the {measure} {better} than {told_apart(result)[1]}"
    claim = "Proved" if gap is None else f"Proved within {percent(gap)} of the best"
    return f"{claim}: {limit}. {stop}".strip()


def verdict(result: Mapping[str, Any]) -> str:
    """The proof in a few words, for a badge."""
    named = {
        "optimal": "Proved optimal",
        "infeasible": "No plan exists",
        "unknown": "No plan found",
    }
    if result.get("method") == "evaluate":
        return "Your own plan"
    if result.get("status") in named:
        return named[result["status"]]
    gap = result.get("gap")
    return "Not proved" if gap is None else f"Proved within {percent(gap)}"


def measure_of(result: Mapping[str, Any]) -> tuple[str, str]:
    """The objective's name and unit."""
    view = result.get("view") or {}
    return view.get("measure") or "objective", view.get("unit") or ""


def told_apart(result: Mapping[str, Any]) -> tuple[str, str]:
    """The objective and the bound, with more digits if rounding would hide a gap between them."""
    _, unit = measure_of(result)
    objective, bound = result.get("objective"), result.get("bound")
    first, second = ("" if value is None else amount(value, unit) for value in (objective, bound))
    if first and first == second and result.get("status") != "optimal":
        first, second = (f"{_exact(result[key])} {unit}".strip() for key in ("objective", "bound"))
    return first, second


def _exact(value: float) -> str:
    return f"{value:,.0f}" if 1e7 <= abs(value) < 1e15 else f"{value:,.8g}"


def proof_facts(result: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The figures behind the proof, as (label, value) pairs."""
    measure, unit = measure_of(result)
    objective, bound = told_apart(result)
    baseline, gap = result.get("baseline"), result.get("gap")
    seconds = result.get("seconds") or {}
    steps = {"read": "reading", "prepare": "preparing", "solve": "solving"}
    times = [f"{step} {_duration(seconds[key])}" for key, step in steps.items() if seconds.get(key)]
    facts = [
        (f"{measure[:1].upper()}{measure[1:]}", objective),
        (f"No plan can go {'above' if result.get('sense') == 'max' else 'below'}", bound),
        ("Gap between the two", "" if gap is None else _gap(gap)),
        ("Without this plan", "" if baseline is None else amount(baseline, unit)),
        ("Why it stopped", _STOPS.get(str(result.get("stopped_by")), "")),
        ("Method", str(result.get("method") or "")),
        ("Time", ", ".join(times).capitalize()),
    ]
    return [(label, value) for label, value in facts if value]


def _gap(gap: float) -> str:
    return "at most 0.0001%" if 1e-9 < gap <= 1e-6 else percent(gap if gap > 1e-9 else 0)


def _duration(seconds: float) -> str:
    if seconds < 0.01:
        return f"{max(1, round(seconds * 1000))} ms"
    return f"{seconds:.2f} s" if seconds < 10 else f"{seconds:,.0f} s"
