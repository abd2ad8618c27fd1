"""Results as the page shows them, in the report's own words and drawings."""

from __future__ import annotations

from dataclasses import replace

from stockade.app.messages import Answer, Section
from stockade.app.runs import Run
from stockade.app.tasks.reading import describe
from stockade.app.values import shown
from stockade.app.wording import Wording
from stockade.models.registry import find_editing
from stockade.report import proof
from stockade.report.caveats import assumption_lines
from stockade.report.pages import section_of
from stockade.report.reading import read_view
from stockade.report.view import Block, Gantt, Map, View
from stockade.result import Result, as_mapping
from stockade.schema.words import amount

MOST_ROWS = 500


def saved(run: Run) -> Answer:
    """The answer of a run that has ended."""
    return answer_of(Result.load(run.folder / "result.json"))


def answer_of(result: Result, *, brief: bool = False) -> Answer:
    """A result as the page shows it. A `brief` answer has only its maps and timetable."""
    keys = as_mapping(result)
    blocks = list(result.view.get("blocks") or ())
    if brief:
        firsts = {block["kind"]: block for block in reversed(blocks)}
        of_levels = [block for block in blocks if (block.get("placement") or {}).get("level")]
        blocks = of_levels or [firsts[kind] for kind in ("map", "gantt") if kind in firsts]
    view = read_view({**result.view, "blocks": blocks})
    first = next((block for block in view.blocks if isinstance(block, Map)), None)
    plain = Wording(describe(result.model)).text
    levels = {level: section(block) for block in view.blocks if (level := _level_of(block))}
    others = [block for block in view.blocks if block is not first and not _level_of(block)]
    sections = [section(block) for block in others]
    return Answer(
        headline=plain(view.headline),
        summary=[plain(sentence) for sentence in view.summary],
        figures=view.figures,
        warnings=[plain(warning) for warning in result.warnings],
        assumptions=assumption_lines(keys, view, with_settings=False),
        unused=view.unused,
        status=result.status,
        verdict=proof.verdict(keys),
        proof=plain(proof.proof_sentence(keys)),
        measure=view.measure,
        unit=view.unit,
        sense=result.sense,
        objective=result.objective,
        value=_value(view, result.objective),
        map=(levels.get(_level_of(first)) or section(first)) if first else None,
        levels=levels,
        sections=[replace(one, caption=plain(one.caption)) for one in sections],
        choices={} if brief else _choices(result),
        credits=view.credits,
        geojson=view.geometries is not None,
        dxf=first is not None and first.placement is not None,
    )


def _level_of(block: Block) -> str:
    return block.placement.level if isinstance(block, Map) and block.placement else ""


def _choices(result: Result) -> dict[str, dict[str, str]]:
    settings = result.settings.get("scenario") or {}
    editing = find_editing(result.model)
    choices = editing.annotated(editing.compared(result.plan, settings), result.details)
    return {
        name: {label: shown(fact) for label, fact in facts.items() if fact is not None}
        for name, facts in choices.items()
    }


def _value(view: View, objective: float | None) -> str:
    """The objective as its key figure words it, since 1 in 500 reads better than 0.002."""
    told = [figure.value for figure in view.figures if figure.label.lower() == view.measure.lower()]
    return "" if objective is None else next(iter(told), amount(objective, view.unit))


def section(block: Block) -> Section:
    """A block of a report as the page shows it. A long table is cut, and its caption says so."""
    drawn = section_of(block)
    if (table := drawn["table"]) is None:
        timetable = isinstance(block, Gantt)
        return Section(
            title=block.title, caption=drawn["caption"], picture=drawn["data"], timetable=timetable
        )
    caption = block.caption
    if len(table.rows) > MOST_ROWS:
        caption += (
            f" These are the first {MOST_ROWS} rows: the workbook has all {len(table.rows):,}."
        )
    return Section(
        title=block.title,
        caption=caption,
        columns=table.columns,
        rows=[[text for text, _ in row] for row in table.rows[:MOST_ROWS]],
    )
