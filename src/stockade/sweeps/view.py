"""A sweep's report: the answer in words, the curves, the sites, the regret and every run."""

from __future__ import annotations

import statistics
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from stockade.report.view import Assumption, Block, Chart, Figure, Listing, Series, View
from stockade.schema.words import amount, count, in_full, percent, series
from stockade.solving.tolerances import OPTIMAL_GAP
from stockade.sweeps import curves as drawing
from stockade.sweeps.curves import Curves, describe
from stockade.sweeps.grid import Entry, Grid
from stockade.sweeps.job import Summary

MOST_BARS = 25
MOST_LISTED = 5_000
_REGRET_BARS: dict[str, Callable[[list[float]], float]] = {"Mean": statistics.fmean, "Largest": max}


def sweep_view(grid: Grid) -> View:
    curves, runs = Curves.of(grid), [_summary(entry) for entry in grid.entries]
    planned = [run for run in runs if run.get("objective") is not None]
    assumptions = _shared_assumptions(planned)
    sentences = [*_trend(curves), *_robustness(grid, runs), *_favourites(planned), *_health(runs)]
    if any(len(run["assumptions"]) > len(assumptions) for run in planned):
        sentences.append("Some assumptions differ between runs. Each run's own report lists them.")
    return View(
        headline=sentences[0],
        summary=sentences[1:],
        measure=curves.measure,
        unit=curves.unit,
        figures=list(_figures(curves, runs)),
        assumptions=assumptions,
        unused=_unused(planned),
        blocks=[*drawing.blocks(curves), *_regret(grid), *_sites(planned), _runs(grid, curves)],
        credits=list(dict.fromkeys(line for run in planned for line in run["credits"])),
    )


def _shared_assumptions(planned: Sequence[Summary]) -> list[Assumption]:
    """Those that every run makes. One that a varied key changes is in each run's own result."""
    made = [
        [Assumption(one["text"], one["remedy"], one["setting"]) for one in run["assumptions"]]
        for run in planned
    ]
    return [one for one in made[0] if all(one in run for run in made)] if made else []


def _unused(planned: Sequence[Summary]) -> list[str]:
    """What one run leaves unread another may use, so a line says where it holds for some only."""
    tally = Counter(line for run in planned for line in run["unused"])
    return [line + _in_some(times, planned) for line, times in tally.items()]


def _in_some(times: int, planned: Sequence[Summary]) -> str:
    return f" (in {times:,} of {len(planned):,} plans)" if times < len(planned) else ""


def _summary(entry: Entry) -> Summary:
    return entry.finding.summary if entry.finding else {"status": "pending"}


def _trend(curves: Curves) -> Iterator[str]:
    if not curves.points:
        return
    ranked = sorted(curves.points, key=lambda point: point.objective)
    low, high, measure, unit = ranked[0], ranked[-1], curves.measure, curves.unit
    if len(ranked) == 1 and not curves.axes:
        return
    if high.objective - low.objective <= OPTIMAL_GAP * abs(high.objective):
        yield f"The {measure} is {amount(low.objective, unit)} in every run that has a plan."
    elif len(curves.axes) > 1 or not curves.is_numeric(curves.along) or not curves.sign:
        yield (
            f"The {measure} ranges from {amount(low.objective, unit)} ({describe(low.values)}) "
            f"to {amount(high.objective, unit)} ({describe(high.values)})."
        )
    else:
        yield from _along_one_key(curves)


def _along_one_key(curves: Curves) -> Iterator[str]:
    key, line = curves.along, curves.lines(curves.along)[""]
    first, last = line[0], line[-1]
    raising = f"Raising {key} from {in_full(first.values[key])} to {in_full(last.values[key])}"
    if trade := curves.trade(line):
        (cut, fall), (raised, rise) = trade
        yield f"{raising} cuts the {cut} by {percent(-fall)}, for {percent(rise)} more {raised}."
    values = f"{amount(first.objective)} to {amount(last.objective, curves.unit)}"
    yield f"{'It' if trade else raising} takes the {curves.measure} from {values}."
    start, end, gain = max(steps := curves.gains(line), key=lambda step: step[2])
    if len(steps) > 1 and gain > 0 and not trade:
        final = "" if end == steps[-1][1] else f"; the last gains {amount(steps[-1][2])}"
        gained = f"{amount(gain, curves.unit)} {curves.per_step}"
        yield f"The best step, {in_full(start)} to {in_full(end)}, gains {gained}{final}."


def _robustness(grid: Grid, runs: Sequence[Summary]) -> Iterator[str]:
    regrets = _regrets(runs)
    broken = sum("base_plan_error" in run for run in runs)
    total = broken + sum("base_plan_objective" in run for run in runs)
    if not total:
        return
    noise = series([f"{key} off by up to {percent(share)}" for key, share in grid.noise.items()])
    kept = sum(regret <= OPTIMAL_GAP for regret in regrets)
    text = f"With {noise}, the base plan stays the best found in {kept:,} of {total:,} samples"
    if kept < len(regrets):
        text += f", and trails by {percent(max(regrets))} at worst"
    yield text + (f"; it breaks a rule in {broken:,}." if broken else ".")


def _regrets(runs: Sequence[Summary]) -> list[float]:
    return [run["regret"] for run in runs if run.get("regret") is not None]


def _favourites(planned: Sequence[Summary]) -> Iterator[str]:
    """The fixed choices, and then the sites that every search chose of its own accord."""
    fixed = [site for run in planned for site in run["fixed_sites"]]
    if keeping := sum(run["has_fixed"] for run in planned):
        which = _named(list(dict.fromkeys(fixed))) if fixed else "some choices"
        yield (
            f"Fixed beforehand{_in_some(keeping, planned)}: {which}. "
            "The proofs are over the plans that keep them."
        )
    plans = [run["sites"] for run in planned if run["sites"]]
    always = [site for site in plans[0] if all(site in plan for plan in plans)] if plans else []
    always = [site for site in always if site not in fixed]
    if always and len(plans) > 1:
        but = "" if len(plans) == len(planned) else " but the empty ones"
        yield f"Every plan{but} has {_named(always)}."


def _named(sites: Sequence[str]) -> str:
    return series([f"({site})" if "," in site else site for site in sites], 6)


def _health(runs: Sequence[Summary]) -> Iterator[str]:
    tally = Counter(run["status"] for run in runs)
    bounded = [run for run in runs if run["status"] == "feasible" and run["claim"]]
    endings = (
        (tally["optimal"], "proved optimal"),
        (len(bounded), _within(bounded)),
        (tally["feasible"] - len(bounded), "not proved"),
        (tally["infeasible"], "proved to have no plan"),
        (tally["unknown"], "stopped with no plan"),
        (tally["error"], "failed"),
        (tally["pending"], "still to run"),
    )
    parts = [f"{number:,} {ending}" for number, ending in endings if number]
    yield f"Of {count(len(runs), 'run')}: {series(parts)}."
    for error in list(dict.fromkeys(run["error"] for run in runs if "error" in run))[:3]:
        yield f"Failed: {error}"
    warned = Counter(w for run in runs for w in dict.fromkeys(run.get("warnings", ())))
    for warning, times in list(warned.items())[:3]:
        ran = len(runs) - tally["pending"] - tally["error"]
        where = f", in {times:,} of {ran:,} runs" if times < ran else ""
        yield f"Warning{where}: {warning}"


def _within(bounded: Sequence[Summary]) -> str:
    """The margin, in the reader's unit, of the run whose plan is furthest from its bound."""
    if not bounded:
        return ""
    loosest = max(bounded, key=lambda run: abs(run["objective"] - run["bound"]))
    margin = loosest["claim"]["margin"]
    if len(bounded) == 1:
        return f"proved within {margin}"
    return f"proved within a margin (the plan furthest from its bound is within {margin})"


def _figures(curves: Curves, runs: Sequence[Summary]) -> Iterator[Figure]:
    yield Figure(
        "Runs", f"{len(runs):,}", f"varying {series(list(curves.axes))}" if curves.axes else ""
    )
    ranked = sorted(curves.points, key=lambda point: point.objective)
    ends = {"Lowest": ranked[0], "Highest": ranked[-1]} if len(ranked) > 1 else {}
    for word, point in ends.items() or [("Base", point) for point in ranked]:
        value = amount(point.objective, curves.unit)
        yield Figure(f"{word} {curves.measure}", value, describe(point.values))
    if regrets := _regrets(runs):
        mean = f"{percent(statistics.fmean(regrets))} on average"
        if broken := sum("base_plan_error" in run for run in runs):
            mean += f", apart from {count(broken, 'sample')} in which it breaks a rule"
        yield Figure("Largest regret of the base plan", percent(max(regrets)), mean)


def _regret(grid: Grid) -> Iterator[Block]:
    """A bar per sample; or, where keys vary too, the mean and the largest for each base plan."""
    shares = {
        ", ".join(map(str, base.values.values())): [100 * regret for regret in regrets]
        for base, *samples in grid.groups
        if (regrets := sorted(_regrets(list(map(_summary, samples)))))
    }
    if not any(y[-1] > 100 * OPTIMAL_GAP for y in shares.values()):
        return
    if len(grid.groups) == 1:
        (y,) = shares.values()
        label = "Samples, from the least regret to the most"
        bars = [Series(name="Regret", x=list(range(1, len(y) + 1)), y=y, style="bars")]
    else:
        label = ", ".join(grid.axes)
        bars = [
            Series(name=name, x=list(shares), y=[pick(y) for y in shares.values()], style="bars")
            for name, pick in _REGRET_BARS.items()
        ]
    yield Chart(
        title="Does the base plan survive wrong numbers?",
        x_label=label,
        y_label="Regret (%)",
        series=bars,
        caption="The base plan is made without noise. Its regret is how much worse it does "
        "under a sample than the best plan found for that sample.",
    )


def _sites(planned: Sequence[Summary]) -> Iterator[Block]:
    tally = Counter(site for run in planned for site in run["sites"]).most_common(MOST_LISTED)
    if not tally:
        return
    shares = [100 * times / len(planned) for _, times in tally]
    names = [site for site, _ in tally]
    bars = Series(name="Chosen", x=names[:MOST_BARS], y=shares[:MOST_BARS], style="bars")
    noun = planned[0]["site_noun"]
    title, share = f"How often each {noun} is chosen", "Share of the plans (%)"
    caption = f"Over the {count(len(planned), 'run')} with a plan."
    if any(run["has_fixed"] for run in planned):
        caption += " Fixed choices count too."
    yield Chart(title=title, x_label=noun.title(), y_label=share, series=[bars], caption=caption)
    if len(tally) > MOST_BARS:
        rows = [[site, times, part] for (site, times), part in zip(tally, shares, strict=True)]
        yield Listing(
            title=f"Every chosen {noun}", columns=[noun.title(), "Plans", share], rows=rows
        )


def _runs(grid: Grid, curves: Curves) -> Listing:
    rows, entries = [], grid.entries
    noisy, failing = bool(grid.noise), any("error" in _summary(entry) for entry in entries)
    for entry in entries[:MOST_LISTED]:
        run = _summary(entry)
        gap, regret = (
            None if run.get(key) is None else 100 * run[key] for key in ("gap", "regret")
        )
        values = [str(v).lower() if isinstance(v, bool) else v for v in entry.values.values()]
        row = [*values, *[entry.sample] * noisy, run.get("objective"), gap and round(gap, 4)]
        row += [*[regret] * noisy, run["status"], run.get("seconds")]
        rows.append([*row, _named(run.get("sites", ())), *[run.get("error")] * failing])
    columns = [*grid.axes, *["Sample"] * noisy, curves.label, "Gap (%)", *["Regret (%)"] * noisy]
    columns += ["Status", "Time (s)", "Plan", *["Error"] * failing]
    cut = f"The first {MOST_LISTED:,}; sweep.csv has all." if len(entries) > MOST_LISTED else ""
    return Listing(title="Every run", columns=columns, rows=rows, caption=cut)
