"""How a dropped file would be read for each key, and how well it suits."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from stockade import inputs
from stockade.app.edits import Keys, reading_words
from stockade.app.messages import Description, label_of
from stockade.app.proposals import VERSION, Use, is_series
from stockade.app.scenario_text import file_names, inline_rows
from stockade.app.tasks.matching import known_headers, match
from stockade.app.tasks.previews import is_graph_file
from stockade.app.wording import Wording
from stockade.inputs.formats.file_kinds import TABLE_ENDINGS, WORKBOOKS
from stockade.inputs.tables.previews import Preview
from stockade.inputs.values.names import words_of
from stockade.models.editing import Slot
from stockade.schema.errors import InputError
from stockade.schema.words import series

GOOD_SCORE = 0.5  # of a file's columns: enough for a main slot, whatever the file is called
_GOOD_SHEET_SCORE = 0.75  # in its place for a sheet, since workbooks hold notes and legends too
_PLAIN_SCORE = 0.8  # with `_PLAIN_COLUMNS` telling ones, enough for any slot
_PLAIN_COLUMNS = 2
_UNREAD_SCORE = 0.01  # of a table that does not open: its name may take it where it is judged
_NAME_SCORE = 0.6  # for each point of `name_points`
_ORDER_SCORE = 0.001  # lost for each slot that comes earlier, which breaks ties
_LISTED_SCORE = 9.0  # above any other: the file's ending says what it is
_MOST_SHEETS = 20
_ROWS_SEEN = 500


class Place(NamedTuple):
    file: str
    sheet: str  # empty unless the file is a workbook of several
    order: int  # of the sheet


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """One way to use a piece of a file."""

    key: str
    place: Place
    use: Use
    score: float
    is_likely: bool  # good enough to be proposed
    is_plain: bool  # its name or its columns say what it is
    is_telling: bool  # it has some column that not every table has
    is_version: bool  # its file is a new version of one that the key reads
    is_same_sheet: bool  # the key now reads a sheet of this name, or like this has none
    extends: bool  # it goes on a series of files that the key reads


def sources_of(keys: Keys, model: Description) -> dict[str, Any]:
    """The value of each table's key that is set, and as `KEY.nodes` a network's table of nodes."""
    sources = {key: keys[key] for key in model.tables if key in keys}
    networks = {key: one for key, one in sources.items() if "nodes" in _mapping(one)}
    return sources | {f"{key}.nodes": one["nodes"] for key, one in networks.items()}


def fits_of(
    model: Description, keys: Keys, folder: Path, name: str, dropped: Sequence[str]
) -> Iterator[Fit]:
    """How each sheet of the file `name`, one of those `dropped`, would serve each key."""
    slots = sorted(map(model.slot, model.tables), key=lambda one: [*model.slots, one].index(one))
    sources = sources_of(keys, model)
    held = {
        key: _look(model, model.slot(key), folder, sources[key])
        for key in keys & model.tables.keys()
    }
    for number, sheet in enumerate(_sheets(folder, name)):
        place = Place(name, sheet, number)
        for order, slot in enumerate(slots):
            fit = _fit(model, slot, folder, place, sources, held.get(slot.key), dropped)
            yield replace(fit, score=fit.score - _ORDER_SCORE * order)


def _fit(
    model: Description,
    slot: Slot,
    folder: Path,
    place: Place,
    sources: Keys,
    old_seen: Preview | None,
    dropped: Sequence[str],
) -> Fit:
    source: dict[str, Any] = {"file": place.file} | ({"sheet": place.sheet} if place.sheet else {})
    if slot.lists(place.file):
        return Fit(
            key=slot.key,
            place=place,
            use=replace(
                _use(source, None), notes=_unlisted(place.file, old_seen, sources.get(slot.key))
            ),
            score=_LISTED_SCORE,
            is_likely=True,
            is_plain=True,
            is_telling=True,
            is_version=False,
            is_same_sheet=False,
            extends=True,
        )
    schema = model.tables[slot.key]
    options = _options(sources.get(slot.key), model, slot.key)
    is_renewal = older_version(place.file, sources.get(slot.key), dropped) is not None
    seen = _look(model, slot, folder, {**options, **source}) if is_renewal else None
    seen = seen or _look(model, slot, folder, source)
    matched = match(slot, schema, seen)
    if seen is None and not matched.score and place.file.lower().endswith(TABLE_ENDINGS):
        matched = matched._replace(score=_UNREAD_SCORE)
    if place.file.lower().endswith(slot.refuses):
        matched = matched._replace(score=0.0)
    old = sources.get(matched.key)
    old_files = file_names(old)
    older = older_version(place.file, old, dropped)
    use = _use(source | matched.mapping, seen)
    if not place.sheet and _is_other_table(seen, old_seen):
        older = None
    is_alike = bool(seen and old_seen and set(old_seen.headers) <= set(seen.headers))
    if old_files:
        use = _as_before(use, model, matched.key, old, old_seen, is_alike=is_alike or bool(older))
    elif inline_rows(old):
        use = replace(use, notes=["It takes the place of all that was typed or drawn in the rows."])
    if matched.score == _UNREAD_SCORE:
        use = replace(use, notes=[*_damage(model, slot, folder, source), *use.notes])

    has_ids = any(column.unique for column in schema.columns)
    extends = is_alike and not older and not has_ids and is_series(old_files, place.file)
    if extends or older:
        files = sorted({*old_files, place.file} - {older or ""} | {place.file})
        use = replace(use, source={**use.source, "file": files if files[1:] else files[0]})
    points = name_points(slot, place.sheet or place.file)
    is_obvious = matched.score >= _PLAIN_SCORE and matched.telling >= _PLAIN_COLUMNS
    is_plain = matched.score > 0 and (points > 0 or is_obvious)
    return Fit(
        key=matched.key,
        place=place,
        use=use,
        score=matched.score + _NAME_SCORE * points * (matched.score > 0),
        is_likely=is_plain
        or (slot.main and matched.score >= (_GOOD_SHEET_SCORE if place.sheet else GOOD_SCORE)),
        is_plain=is_plain,
        is_telling=matched.telling > 0,
        is_version=older is not None or _was_copied(use, seen, old, folder),
        is_same_sheet=_mapping(old).get("sheet", "") == place.sheet,
        extends=extends,
    )


def _ids(seen: Preview | None, header: str | None) -> set[str]:
    if seen is None or header not in seen.headers:
        return set()
    place = seen.headers.index(header)
    return {row[place] for row in seen.rows}


def _is_other_table(seen: Preview | None, old_seen: Preview | None) -> bool:
    """Whether a file has other columns and none of the old ids, as a second `export.csv` may."""
    if seen is None or old_seen is None or set(seen.headers) == set(old_seen.headers):
        return False
    old_ids = _ids(old_seen, known_headers(old_seen).get("id"))
    return bool(old_ids) and all(old_ids.isdisjoint(row) for row in seen.rows)


def _was_copied(use: Use, seen: Preview | None, old: Any, folder: Path) -> bool:
    """Whether typed rows came from an older version of this file, which stays in the folder."""
    typed = {str(row.get("id")) for row in inline_rows(old) or ()}
    if 2 * len(typed & _ids(seen, use.header_of("id"))) <= len(typed):
        return False
    name = use.source["file"]
    others = (file.name for file in folder.iterdir() if file.name != name)
    return _original_name(name) in map(_original_name, others)


def _unlisted(name: str, seen: Preview | None, source: Any) -> list[str]:
    """A note for a file that is read only if a table names it, where that table does not."""
    tables = file_names(source)
    if not tables or seen is None or any(name in row for row in seen.rows):
        return []
    return [f"{tables[0]} does not name this file, so it is not read until you name it there."]


def _damage(model: Description, slot: Slot, folder: Path, source: Any) -> list[str]:
    """Why a table does not open, which is also why it shows no columns."""
    try:
        inputs.preview(source, model.tables[slot.key], key=slot.key, folder=folder, most=1)
    except InputError as error:
        return [f"Its columns cannot be shown. {Wording(model).line(error.faults[0])}"]
    return []


def _look(model: Description, slot: Slot, folder: Path, source: Any) -> Preview | None:
    """The top of a file, or None if it is no table that opens."""
    names = file_names(source)
    if names and slot.takes != "drawing" and not is_graph_file(names[0]):
        with contextlib.suppress(InputError):
            schema = model.tables[slot.key]
            return inputs.preview(source, schema, key=slot.key, folder=folder, most=_ROWS_SEEN)
    return None


def _use(source: Mapping[str, Any], seen: Preview | None) -> Use:
    if seen is None:
        return Use(source=source, samples={}, known={}, rows=0)
    samples = {
        header: next((row[place] for row in seen.rows if row[place]), "")
        for place, header in enumerate(seen.headers)
        if header
    }
    return Use(source=source, samples=samples, known=known_headers(seen), rows=seen.total)


def _mapping(source: Any) -> Mapping[str, Any]:
    return source if isinstance(source, Mapping) else {}


def _options(source: Any, model: Description, key: str) -> dict[str, Any]:
    """How a file is read, but for its columns. A last row would cut a longer version short."""
    left_out = ("file", "data", "sheet", "last_row", *model.columns(key))
    return {name: one for name, one in _mapping(source).items() if name not in left_out}


def _as_before(
    use: Use, model: Description, key: str, old: Any, old_seen: Preview | None, *, is_alike: bool
) -> Use:
    """The use, with the matches that the key has now, and notes on what is kept and lost.

    A match by header holds wherever that header is. The rest holds only for a file that is alike.
    """
    columns = model.columns(key)
    fills = model.slot(key).fills
    kept = _options(old, model, key) if is_alike else {}
    notes = []
    if kept:
        notes.append(f"As before: {series([reading_words(*pair) for pair in kept.items()])}.")
    if "last_row" in _mapping(old):
        notes.append("It is read to its end, though the old file was not.")
    for name, pick in _mapping(old).items():
        is_fill = name in fills and pick == {"value": fills[name]}
        holds = pick in use.samples if isinstance(pick, str) else is_alike and not is_fill
        if name in columns and holds:
            kept[name] = pick

    old_matches = known_headers(old_seen) if old_seen else {}
    spurned = set(old_seen.headers) - set(old_matches.values()) if old_seen and is_alike else set()
    taken = [*kept.values(), *spurned]
    source = {
        name: pick for name, pick in use.source.items() if name not in columns or pick not in taken
    }
    made_up = {name: {"value": fill} for name, fill in fills.items() if name not in use.known}
    use = replace(use, source=source | {k: v for k, v in made_up.items() if k not in source} | kept)
    notes += [
        f"The old file gave {label_of(name)} under “{header}”. No column of this one does."
        for name, header in old_matches.items()
        if use.samples and name in columns and use.header_of(name) is None
    ]
    notes += [
        f"The old file gave {label_of(name)} under “{header}”. This one is read from “{now}”."
        for name, header in old_matches.items()
        if is_alike and name in columns and (now := use.header_of(name)) not in (None, header)
    ]
    return replace(use, notes=notes)


def older_version(name: str, source: Any, dropped: Sequence[str]) -> str | None:
    """The file of a source of which `name` is a new version.

    Of several versions that are dropped together, only one with the very same name counts.
    """
    files = file_names(source)
    if name in files:
        return name
    original = _original_name(name)
    older = [file for file in files if _original_name(file) == original]
    is_alone = [_original_name(one) for one in dropped].count(original) == 1
    return older[0] if len(older) == 1 and is_alone else None


def _original_name(name: str) -> str:
    """`towns.csv`, from `towns-2.csv`, `towns (1).csv` or `Towns v2 final.csv`."""
    stem, dot, ending = name.lower().partition(".")
    return f"{VERSION.sub('', stem)}{dot}{ending}"


def name_points(slot: Slot, name: str) -> int:
    """2 if a file's or sheet's name holds the key's own, 1 for another word for it, else 0."""
    words = words_of(name)
    if any(word.startswith(slot.key.removesuffix("s")) for word in words):
        return 2
    return int(any(word.startswith(slot.words) for word in words))


def _sheets(folder: Path, name: str) -> Sequence[str]:
    """The sheets of a workbook that has several. Any other file is one piece, with no name."""
    if name.lower().endswith(WORKBOOKS):
        from python_calamine import CalamineWorkbook

        path = inputs.find_file(name, folder=folder)
        # Calamine's panic on a damaged file is no `Exception`.
        with contextlib.suppress(BaseException), path.open("rb") as stream:
            if len(sheets := CalamineWorkbook.from_filelike(stream).sheet_names) > 1:
                return sheets[:_MOST_SHEETS]
    return [""]
