"""Puts messages into the page's language. They are written for those who edit a scenario by hand.

1. An example of syntax is cut, and so is a clause that holds a mapping.
2. `key = value` becomes the field's label and the value, and a button if it is a remedy.
3. A key's name becomes its field's label, and a link to that field. A name of one word may be
   plain English, so it counts only where the words about it say that it is a key.
4. Like faults become one, with a count.

Only the model's own keys are touched, so a name in the user's data stays as it is.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from stockade.app.folder import SCENARIO
from stockade.app.messages import Description, label_of
from stockade.app.values import shown
from stockade.inputs import parse_value
from stockade.schema.errors import Fault, Fix
from stockade.schema.words import count, series

_VALUE = r'"[^"]*"|\[[^\]]*\]|[\w.:-]*\w|\.\.\.'
_GROUP = r"\{[^{}]*(?:\{[^{}]*\}[^{}]*)*\}"
_EXAMPLE = re.compile(rf"(?:,? (?:as in|such as|as)|:) `?(?:\w+ = )?{_GROUP}`?")
_MAPPING = re.compile(r"\{ ?[\w\"-]+ = |\[\[")
_VERBS = "set|add|map|give|write"
_CHOSEN = re.compile(r'\b(use|under) ([a-z]+) ("[a-z]+"(?: or "[a-z]+")*)')
_SETTING = re.compile(rf"\b(?:(?i:({_VERBS})) )?([a-z][a-z_.]*) = ({_VALUE})")
_CUES = (
    "(?i:set|add|raise|lower|remove|use|check|map|give|give either|give both|needs|with|without)"
    r"|one of|in place of|out of|(?i:list|name|give) [\w ]+ (?:in|as)|(?i:add) (?:one|it) to"
)
_AFTER_A_KEY = r"[.,;:]|$| (?:to|or|and|if|in|per|together|for|with|by|more)\b"
_PLAIN_WORDS = ("x", "y", "lon", "lat", "row", "col", "from", "to", "name", "model", "format")
_BROKEN = re.compile(r"Line (\d+) is not valid TOML")
_CHOICE = r"(?:[^,.]|[,.](?! ))+"
_CHOICES = re.compile(rf"(Choose from: (?:{_CHOICE}, ){{5}}{_CHOICE})(?:, {_CHOICE}){{4,}}\.")
_SENTENCE_END = re.compile(r"(?<=[^.]\.) (?=[A-Z])")
_PHRASES = {
    r" to (?:the table's|its|their) mapping": "",
    r" to the mapping of": " for",
    r"In the (?:table's )?mapping, s": "S",
    r" in the mapping": "",
    r"\b([Tt]his|[Tt]hat|[Tt]he|such) key\b": r"\1 setting",
    r"(?<=“Date order” to )dmy": "day first",
    r"(?<=“Date order” to )mdy": "month first",
    r"\bKey (?=“)": "",
    r"\bscenario\b(?!\.toml)": "study",
    r"\bmap (it|them) with (?=“)": r"read \1 with ",
    r"\b(Add|Fill in) or map\b": r"\1 or match",
    r"\bor map (it|a column|x and y)\b": r"or match \1",
    r"\bas map\b": "as “Floor plan”",
    r"\bas floor\.": "as “Walkable area”.",
    r"\bdraw doors through them\b": "draw an Opening through each",
    r"^With 1, the\b": "The",
    r"Write a range as .*": "Type a step above 0.",
    r"\bmap (?=“|its unit)": "set ",
    r"\bMap (?=“)": "Set ",
    r"; stockade evaluate gives the rest|: see \w+ in the details": "",
    r"rows of plan\.csv": "rows of a plan",
    r"Write it as a plain number, .*? separators\.": "Type a number, in the unit that is shown.",
}
_NO_COLUMN = re.compile(r"The table has no column '(\w+)'\.")
_PARTICULARS = re.compile(r"'[^']*'|\d+ [A-Z][a-z]+ \d{4}|[\d,.]*\d")  # names, dates and numbers
_MOST_ROWS_NAMED = 5


@dataclass(frozen=True, kw_only=True)
class Notice:
    """A fault, or several that are alike, as the page shows it."""

    place: str
    text: str
    fixes: Sequence[Fix]
    fields: Sequence[str]  # the keys to link to; `TABLE.NAME` is a match, or a way to read a file
    table: str
    row: int | None  # the first
    column: str | None


class Wording:
    def __init__(self, model: Description) -> None:
        self._model = model
        self._keys = model.schema["properties"]

    @cached_property
    def _labels(self) -> dict[str, str]:
        """By name, the label of each key, of each key of a group, and of each file's options."""
        groups = self._model.schema.get("$defs", {}).values()
        names = [name for group in groups for name in group.get("properties", ())]
        names += [name for key in self._model.tables for name in self._model.options(key)]
        return {name: label_of(name) for name in names} | {
            key: self._model.title(key) for key in self._keys
        }

    @cached_property
    def _cued(self) -> re.Pattern[str]:
        """A cue, and then one or more keys: `raise refine or headings`."""
        model = self._model
        names = set(self._keys).union(
            *(model.options(key).keys() - model.columns(key).keys() for key in model.tables)
        )
        name = f"(?:{'|'.join(sorted(names.difference(_PLAIN_WORDS)))}|“[^”]+”)"
        return re.compile(rf"\b({_CUES}) ({name}(?:(?:, | or | and ){name})*)(?={_AFTER_A_KEY})")

    def text(self, text: str) -> str:
        """Any sentences, with no syntax of a scenario."""
        text = _EXAMPLE.sub("", _CHOICES.sub(r"\1, and so on.", unreadable(text) or text))
        if _MAPPING.search(text):
            text = " ".join(filter(None, map(_without_mappings, _SENTENCE_END.split(text))))
        text = re.sub(r"\bkey '([a-z_]+)'", self._name, text)  # the place of a saved warning
        text = re.sub(r"`(\w+)`", self._quoted_name, text).replace("`", "")
        text = _SETTING.sub(self._setting, text)
        text = _CHOSEN.sub(self._chosen, text)
        text = re.sub(r"(?<![\w“/-])'?([a-z]+(?:_[a-z]+)+)'?(?![\w”]|\.\w)", self._name, text)
        text = self._cued.sub(self._cued_names, text)
        text = re.sub(r"(?<![\w“/-])([a-z]+)\.([a-z]+)\b", self._inner_name, text)
        for phrase, plain in _PHRASES.items():
            text = re.sub(phrase, plain, text)
        return text

    def named(self, text: str, table: str = "") -> list[str]:
        """The keys that a worded text quotes. With a `table`, also the ways to read its file."""
        keys = {self._model.title(key): key for key in self._keys}
        if table in self._model.tables:
            keys |= {label_of(name): f"{table}.{name}" for name in self._model.options(table)}
        labels = re.findall(r"“([^”:]+)", text)
        return list(dict.fromkeys(keys[label] for label in labels if label in keys))

    def _cued_names(self, found: re.Match[str]) -> str:
        def label(word: re.Match[str]) -> str:
            return f"“{self._labels[word[0]]}”" if word[0] in self._labels else word[0]

        return f"{found[1]} {re.sub('“[^”]+”|[a-z]+', label, found[2])}"

    def _chosen(self, found: re.Match[str]) -> str:
        """`use objective "cost" or "profit"`."""
        cue, key, values = found.groups()
        if key not in self._keys:
            return found[0]
        values = values.replace('"', "")
        return f"{cue} “{self._labels[key]}: {values}”"

    def _inner_name(self, found: re.Match[str]) -> str:
        """`storage.min`, but not `ports.csv`."""
        is_key = found[1] in self._keys and found[2] in self._labels
        return f"“{self._model.title(found[0])}”" if is_key else found[0]

    def _quoted_name(self, found: re.Match[str]) -> str:
        return f"“{self._labels.get(found[1], found[1].replace('_', ' '))}”"

    def _name(self, found: re.Match[str]) -> str:
        return f"“{self._labels[found[1]]}”" if found[1] in self._labels else found[0]

    def _setting(self, found: re.Match[str]) -> str:
        verb, name, written = found.groups()
        if name in ("x", "y"):  # a position, and no setting
            return f"{verb or ''} {name} {written}".strip()
        label = self._labels.get(name, label_of(name))
        value = shown(parse_value(written)).replace("_", " ").replace("...", "…")
        if verb:
            return f"{'Set' if verb[0].isupper() else 'set'} “{label}” to {value}"
        return f"“{label}: {value}”"

    def notices(self, faults: Sequence[Fault]) -> list[Notice]:
        """One for each kind of fault in each column. A file that serves two keys is told once."""
        alike: dict[object, list[Fault]] = {}
        for fault in _with_blanks_joined(faults):
            kind = _PARTICULARS.sub("", fault.message) if fault.row else fault.message
            key = None if fault.table and fault.file else fault.key
            alike.setdefault((kind, fault.file, key, fault.column), []).append(fault)
        return [self._notice(group) for group in alike.values()]

    def _notice(self, faults: Sequence[Fault]) -> Notice:
        first = faults[0]
        rows = list(dict.fromkeys(fault.row for fault in faults if fault.row))
        file = None if _is_typed(first) else first.file
        place = [
            self.text(file) if file else first.key and self._model.title(first.key),
            first.row and f"row {first.row:,}",
            first.column and f"column {first.column if file else label_of(first.column)}",
            first.value and f"“{first.value}”",
        ]
        fixes = _joined_fixes([fault for fault in faults if fault.row == first.row])
        text = self.text(first.message if fixes else f"{first.message} {first.remedy}".strip())
        table = first.table or (first.key or "").partition(".")[0]
        if others := [f"{row:,}" for row in rows[1:]]:
            text += f" Likewise in {count(len(others), 'more row')}: "
            text += f"{series(others, _MOST_ROWS_NAMED)}."
        return Notice(
            place=", ".join(str(part) for part in place if part),
            text=text,
            fixes=[Fix(self.text(label), one) for label, one in fixes or self._fixes(first.remedy)],
            fields=self._fields(first, table),
            table=table,
            row=first.row,
            column=first.column,
        )

    def line(self, fault: Fault) -> str:
        """A fault in one line, for where there is no room for buttons."""
        notice = self._notice([replace(fault, fixes=())])
        return f"{notice.place}: {notice.text}" if notice.place else notice.text

    def _fixes(self, remedy: str) -> list[Fix]:
        """A button for each choice that a remedy spells out. A number is only an example."""
        fixes = []
        for _, key, written in _SETTING.findall(remedy):
            value: Any = parse_value(written)
            if key in self._keys and (value is True or value in self._keys[key].get("enum", ())):
                fixes.append(Fix(f"Set {key} = {written}", {key: value}))
        return fixes

    def _fields(self, fault: Fault, table: str) -> list[str]:
        """The fault's own field, and those that its remedy names."""
        own = [fault.key if fault.key and fault.key.startswith(f"{table}.") else table]
        in_a_file = table in self._model.tables and not _is_typed(fault)
        if in_a_file and (lacking := _NO_COLUMN.match(fault.message)):
            own = [f"{table}.{lacking[1]}"]
        elif in_a_file and not fault.row and fault.column in self._model.columns(table):
            own = [f"{table}.{fault.column}"]
        elif in_a_file and "has no position" in fault.message and not fault.row:
            own = [f"{table}.lon"]
        has_options = in_a_file and not fault.fixes  # whose buttons would set them
        articled = re.findall(r"\b(?i:add|give)(?: an?)? ([a-z_]+)", fault.remedy)
        named = self.named(self.text(fault.remedy or fault.message), table if has_options else "")
        keys = dict.fromkeys([*own, *named, *articled])
        known = self._keys.keys() - {"model", "format"}
        return [key for key in keys if key.partition(".")[0] in known]


def unreadable(message: str) -> str:
    """What the page says of a scenario that is no longer TOML; empty for any other message."""
    if not (broken := _BROKEN.search(message)):
        return ""
    return f"Line {broken[1]} of the study's file was changed in an editor, and cannot be read."


def _with_blanks_joined(faults: Sequence[Fault]) -> list[Fault]:
    """The grid shows every column of typed rows, so those that a table lacks are only unfilled."""
    others = []
    blanks: dict[str, list[str]] = {}
    for fault in faults:
        lacking = _NO_COLUMN.fullmatch(fault.message)
        if lacking and fault.table and _is_typed(fault):
            blanks.setdefault(fault.table, []).append(label_of(lacking[1]))
        else:
            others.append(fault)
    unfilled = [
        Fault(f"Fill in {series(labels)}, in the rows under the map.", key=table, table=table)
        for table, labels in blanks.items()
    ]
    return [*unfilled, *others]


def _is_typed(fault: Fault) -> bool:
    return (fault.file or SCENARIO).endswith(SCENARIO)


def _without_mappings(sentence: str) -> str:
    """The clauses of a sentence that come before the first which holds a mapping."""
    if not (mapping := _MAPPING.search(sentence)):
        return sentence
    ends = list(re.finditer(r";|, or ", sentence[: mapping.start()]))
    return f"{sentence[: ends[-1].start()]}." if ends else ""


def _joined_fixes(faults: Sequence[Fault]) -> list[Fix]:
    """The fixes of one fault that several keys report, each of which mends it for them all."""
    fixes = list(faults[0].fixes)
    for fault in faults[1:]:
        if len(fault.fixes) == len(fixes):
            pairs = zip(fixes, fault.fixes, strict=True)
            fixes = [Fix(one.label, {**one.changes, **other.changes}) for one, other in pairs]
    return fixes
