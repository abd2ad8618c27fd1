"""The race between the attacker and the guards: the weakest route's timeline, and the response."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from stockade.geo.sensors.layout import Layout
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.core.timeline import Event, Timeline
from stockade.models.detectors.evaluate import Assessment
from stockade.models.detectors.view.harm import Terms
from stockade.models.detectors.view.names import detector_name, listing, route_name
from stockade.report.view import Band, Chart, Figure, Listing, Series
from stockade.schema.words import amount, count, named, percent, series

_MOMENT = 1e-6  # seconds; times that differ by less are one
_NOTABLE_CREDIT = 0.005  # of a chance of an alarm
_LAST_CHANCE = "Last moment at which an alarm helps"


class _Stage(NamedTuple):
    """A row of the timeline's table."""

    start: float
    end: float | None  # None for a moment
    doing: str
    level: int | None
    alarm: str  # of a barrier
    detection: float  # the chance of an alarm in time, by its end


def _seconds(value: float) -> str:
    return amount(round(value, 1) or value, "s")


def _by_last_chance(timeline: Timeline) -> float:
    """The chance of an alarm by the very last moment, and not by the end of that step."""
    return float(np.interp(timeline.last_chance + _MOMENT, timeline.seconds, timeline.detection))


def _whole_step(timeline: Timeline) -> str:
    """A sentence on what the cells' size adds to the chance, or no text if that is little."""
    strictly = _by_last_chance(timeline)
    if timeline.detection[-1] - strictly < _NOTABLE_CREDIT:
        return ""
    return (
        "The step on which he passes the last moment counts whole. Up to that very moment, the "
        f"chance is {percent(strictly)}. Finer cells narrow the difference."
    )


def _lost_to_a_step(timeline: Timeline) -> Iterator[str]:
    """A sentence on an alarm that the clock has in time, though its step ends too late."""
    for event in timeline.events:
        if event.detection and not event.in_time and event.end < timeline.last_chance - _MOMENT:
            yield (
                f"The alarm at {named('barrier', event.name)} comes with "
                f"{_seconds(timeline.last_chance - event.end)} to spare, but does not count, since "
                "that step ends where it is too late. Finer cells may let it count."
            )


def _passed(timeline: Timeline) -> list[str]:
    """The barriers and stairs on a route. Flights of one stair that follow each other are one."""
    names = []
    for (kind, name), run in itertools.groupby(timeline.events, attrgetter("kind", "name")):
        times = len(list(run))
        if kind == "stairs":
            names.append(name)
        elif kind == "barrier":
            names.append(name if times == 1 else f"{name} ({times} times)")
    return names


def _shortfall(missing: float) -> str:
    return f"{_seconds(missing)} are missing" if missing else "the guards come just as he is done"


def sentences(instance: Instance, plan: Layout, score: Assessment) -> Iterator[str]:
    """They follow the one that names the weakest route."""
    if (timeline := score.timeline) is None:
        return
    if timeline.disabled is not None:
        yield f"He first disables {detector_name(timeline.disabled, len(plan))}."
    passed = _passed(timeline)
    way = f", by way of {series(passed)}" if passed else ""
    if (response := instance.problem.response) is None:
        if passed:
            yield f"He comes{way.removeprefix(',')}."
        return
    race = f"He needs {_seconds(timeline.total)} in all{way}, and the guards {_seconds(response)}"
    if (missing := score.attack.ways[score.attack.weakest].seconds_missing) is None:
        yield f"{race}, so an alarm must come in his first {_seconds(timeline.last_chance)}."
        yield from filter(None, [_whole_step(timeline)])
        yield from _lost_to_a_step(timeline)
    elif not missing:
        yield f"{race}. A tie is too late, so add some delay, or shorten the response."
    else:
        yield (
            f"{race}, so even an alarm as he enters is too late. {_seconds(missing)} are missing: "
            "add more delay than that, or shorten the response."
        )
    yield from _other_late_routes(instance, score)
    yield from _if_slower(instance, score)


def _other_late_routes(instance: Instance, score: Assessment) -> Iterator[str]:
    late = {
        route: way.seconds_missing
        for route, way in enumerate(score.attack.ways)
        if way.seconds_missing is not None and route != score.attack.weakest
    }
    if late:
        latest = max(late, key=late.__getitem__)
        yield (
            f"On {count(len(late), 'other route')}, even an alarm at the entrance is too late. "
            f"From {route_name(instance, latest)}, {_shortfall(late[latest])}."
        )


def _if_slower(instance: Instance, score: Assessment) -> Iterator[str]:
    """The first longer response that was tried and changes the value, and the untried before it."""
    if score.by_response is None:
        return
    responses, values = score.by_response
    terms = Terms.of(instance)
    now = terms.words(score.objective)
    holds_to = instance.problem.response or 0.0
    for response, value in zip(responses.tolist(), values.tolist(), strict=True):
        if response <= holds_to:
            continue
        if terms.words(value) == now:
            holds_to = response
            continue
        outcome = f"the {terms.measure} would be {terms.words(value)}"
        if terms.kind == "chance":
            outcome = f"this plan would stop {percent(1 - value)} in time"
        yield (
            f"If the guards took {_seconds(response)}, {outcome}. "
            f"That may begin at any time past {_seconds(holds_to)}."
        )
        return


def figure(instance: Instance, score: Assessment) -> Iterator[Figure]:
    response = instance.problem.response
    if score.timeline is None or response is None:
        return
    route = f"on the {Terms.of(instance).weakest}"
    if (missing := score.attack.ways[score.attack.weakest].seconds_missing) is None:
        note = f"{route}, against a response of {_seconds(response)}"
        yield Figure("The attacker needs", _seconds(score.timeline.total), note)
    elif not missing:
        yield Figure("Time to spare", "None", f"{route}: the guards come just as he is done")
    else:
        yield Figure("The guards are late by", _seconds(missing), f"{route}, whatever sees him")


def _doing(event: Event) -> str:
    if event.kind == "barrier":
        return f"Gets through {named('barrier', event.name)}"
    if event.kind == "stairs":
        return f"Takes {named('stairs', event.name)}"
    return f"Works at {named('target', event.name)}"


def timeline_chart(instance: Instance, score: Assessment) -> Chart | None:
    if (timeline := score.timeline) is None:
        return None
    bands = [
        Band(
            start=event.start,
            end=event.end,
            label=event.name,
            role="barrier" if event.kind == "barrier" else "context",
            hover=f"{_doing(event)}\nFrom {_seconds(event.start)} to {_seconds(event.end)}",
        )
        for event in timeline.events
    ]
    last = timeline.last_chance
    hover = f"{_LAST_CHANCE}\n{_seconds(last)}"
    bands.append(Band(start=last, end=last, label=_LAST_CHANCE, role="threat", hover=hover))
    bends = np.ones(len(timeline.seconds), np.bool_)  # a flat stretch needs only its two ends
    bends[1:-1] = timeline.detection[2:] != timeline.detection[:-2]
    name = "Chance of an alarm in time, so far"
    x, y = timeline.seconds[bends], 100 * timeline.detection[bends]
    caption = f"From {route_name(instance, score.attack.weakest)}."
    if any(event.kind == "barrier" for event in timeline.events):
        caption += " He stands still at each barrier, and detectors earn nothing for that time."
    return Chart(
        title=f"The {Terms.of(instance).weakest}, second by second",
        x_label="Time since he entered (s)",
        y_label="Alarm in time so far (%)",
        series=[Series(name=name, role="plan", x=x, y=y, marked=False)],
        bands=bands,
        y_range=(0, 100),
        caption=f"{caption} {_whole_step(timeline)}".strip(),
    )


def _own_alarm(event: Event) -> str:
    if not event.detection:
        return ""
    chance = percent(event.detection)
    if event.in_time:
        return chance
    return (
        f"{chance}, of which {percent(event.counted)} in time"
        if event.counted
        else f"{chance}, too late"
    )


def _stages(timeline: Timeline) -> list[_Stage]:
    """Each event, the walks between them, and the last chance, in order of their starts."""
    seconds = timeline.seconds

    def walk(start: float, end: float) -> list[_Stage]:
        arrival = min(int(seconds.searchsorted(end - _MOMENT)), len(seconds) - 1)
        level = int(timeline.levels[arrival])
        stage = _Stage(start, end, "Moves on", level, "", timeline.detection[arrival])
        return [stage] if end - start > _MOMENT else []

    stages = []
    now = 0.0
    for event in timeline.events:
        stages += walk(now, event.start)
        detection = timeline.detection[seconds.searchsorted(event.end + _MOMENT) - 1]
        what = (_doing(event), event.level, _own_alarm(event))
        stages.append(_Stage(event.start, event.end, *what, detection))
        now = event.end
    stages += walk(now, timeline.total)
    last = timeline.last_chance
    place = sum(stage.start < last for stage in stages)
    stages.insert(place, _Stage(last, None, _LAST_CHANCE, None, "", _by_last_chance(timeline)))
    return stages


def timeline_table(instance: Instance, score: Assessment) -> Listing | None:
    if score.timeline is None or not score.timeline.events:
        return None
    stages = _stages(score.timeline)
    levels = instance.venue.levels
    columns: dict[str, Sequence[Any]] = {
        "From (s)": [round(stage.start, 1) for stage in stages],
        "To (s)": [None if stage.end is None else round(stage.end, 1) for stage in stages],
        "The attacker": [stage.doing for stage in stages],
    }
    if instance.problem.levels is not None:
        columns["Level"] = ["" if one.level is None else levels[one.level].id for one in stages]
    columns["Chance of the barrier's alarm"] = [stage.alarm for stage in stages]
    columns["Alarm in time so far (%)"] = [100 * float(stage.detection) for stage in stages]
    return listing("Timeline", columns, f"Of the {Terms.of(instance).weakest}.")


def response_chart(instance: Instance, score: Assessment) -> Chart | None:
    own = instance.problem.response
    if own is None or score.by_response is None or len(score.by_response[0]) < 2:
        return None
    responses, values = score.by_response
    terms = Terms.of(instance)
    is_chance = terms.kind == "chance"
    label = terms.header("stopped in time" if is_chance else terms.measure)
    shown = terms.scale * (1 - values if is_chance else values)
    return Chart(
        title="If the guards are quicker or slower",
        x_label="Response (s)",
        y_label=label,
        series=[Series(name="This plan", role="plan", x=responses, y=shown)],
        bands=[Band(start=own, end=own, label=f"Planned for {_seconds(own)}", role="threat")],
        y_range=(0, 100 if is_chance else float(values.max())),
        caption=(
            "The same plan at each response that is marked, with the attacker choosing his route "
            "anew. Between two marks, the value moves in jumps. A plan that is made for another "
            "response may do better there."
        ),
    )
