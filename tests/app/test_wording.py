"""The page speaks the planner's language, and reads numbers as a planner writes them."""

import ast
import re
from pathlib import Path

import pytest

import stockade
from stockade.app.tasks.reading import describe
from stockade.app.values import cell_value, loosely, number_or_text
from stockade.app.wording import Wording
from stockade.models.registry import MODELS
from stockade.schema.errors import Fault, Fix

SYNTAX = re.compile(r"\b(?![xy] )\w+ = |[{}`]|\[\[|\s--[a-z]|\b[a-z]+_[a-z_]+\b(?!\.\w)")
SOURCE = Path(stockade.__file__).parent
# The page has no way to these: other methods, saved files, the command line, and broken TOML.
UNREACHED = (
    "published",
    "classic",
    "cli",
    "app",
    "result",
    "scenario.py",
    "saved.py",
    "frozen.py",
    "editing",
    "editing.py",
    "sensor_editing.py",
)


def sentences(folder):
    """Every sentence in the source below a folder, but for docstrings."""
    for file in sorted(folder.rglob("*.py")):
        if set(file.relative_to(SOURCE).parts) & set(UNREACHED):
            continue
        nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
        inner = {node.value for node in nodes if isinstance(node, ast.Expr | ast.Attribute)}
        inner |= {part for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
        for node in nodes:
            if isinstance(node, ast.Constant | ast.JoinedStr) and node not in inner:
                parts = node.values if isinstance(node, ast.JoinedStr) else [node]
                text = "".join(
                    str(p.value) if isinstance(p, ast.Constant) else " it" for p in parts
                )
                if re.fullmatch(r" ?[A-Za-z`][^\\\n]* [^\\\n]*\.", text):
                    yield " ".join(text.replace("{}", " it").split())


@pytest.fixture(scope="module")
def shared_sentences():
    return [text for name in ("inputs", "geo", "schema") for text in sentences(SOURCE / name)]


@pytest.mark.parametrize("name", MODELS)
def test_no_message_of_a_model_keeps_any_syntax(name):
    model = describe(name)
    texts = list(sentences(SOURCE / "models" / name))
    texts += [one.get("description", "") for one in model.schema["properties"].values()]
    texts += [column.meaning for key in model.tables for column in model.columns(key).values()]
    texts += map(model.title, model.schema["properties"])
    assert any(map(SYNTAX.search, texts))
    plain = list(map(Wording(model).text, texts))
    assert list(filter(SYNTAX.search, plain)) == []
    keys = "|".join(model.schema["properties"])
    bare = re.compile(
        rf"\b(?i:set|raise|remove|go with|needs|out of) ({keys})\b|(?i:give) ({keys}) more"
    )
    assert any(map(bare.search, texts))
    assert list(filter(bare.search, plain)) == []


def test_no_message_of_the_readers_keeps_any_syntax(shared_sentences):
    """A reader's message names only keys of the models that use that reader."""
    wordings = [Wording(describe(name)) for name in MODELS]
    with_syntax = list(filter(SYNTAX.search, shared_sentences))
    assert len(with_syntax) > 50
    assert [
        text for text in with_syntax if all(SYNTAX.search(one.text(text)) for one in wordings)
    ] == []


@pytest.mark.parametrize(
    ("message", "plain"),
    [
        (
            'Add the column, or map it: demand = { file = "a.csv", id = "b" }.',
            "Add the column, or match it.",
        ),
        ('To see why, set attacker = "evasive".', "To see why, set “Attacker” to evasive."),
        ("Raise refine or headings.", "Raise “Refine” or “Headings”."),
        ("It cannot go with floor.", "It cannot go with “Walkable area”."),
        ("Move it, or give sites more slots.", "Move it, or give “Mounts” more slots."),
        ("Take it out of fixed.", "Take it out of “Fixed”."),
        ('Or use objective "worst" or "expected".', "Or use “Objective: worst or expected”."),
        ("Use fewer walls that block sight.", "Use fewer walls that block sight."),
        (
            "Choose from: " + ", ".join("abcdefghijk") + ".",
            "Choose from: a, b, c, d, e, f, and so on.",
        ),
        (
            "Choose from: " + "1.5,2, " * 10 + "7 and 9 more. Or not.",
            "Choose from: " + "1.5,2, " * 6 + "and so on. Or not.",
        ),
        ("key 'sites': Few are free. Add headings.", "“Mounts”: Few are free. Add “Headings”."),
        ("skip_repeats kept this row.", "“Skip repeats” kept this row."),
        ("'north_gate' is in cell_size.csv.", "'north_gate' is in cell_size.csv."),
    ],
)
def test_keys_become_labels_and_the_users_own_names_stay(message, plain):
    assert Wording(describe("detectors")).text(message) == plain


def test_a_remedy_is_a_button_or_a_link_and_like_faults_are_one():
    words = Wording(describe("detectors"))
    remedy = 'Set attacker = "evasive", or lower cell_size.'
    faults = [
        Fault(f"'{row}' is odd.", remedy, "a.csv", row=row, table="sites") for row in (2, 5, 9)
    ]
    (notice,) = words.notices(faults)
    assert "Likewise in 2 more rows: 5 and 9." in notice.text
    assert notice.fixes == [("Set “Attacker” to evasive", {"attacker": "evasive"})]
    assert notice.fields == ["sites", "attacker", "cell_size"]


@pytest.mark.parametrize(
    ("typed", "unit", "value"),
    [
        ("500,000", "", 500_000),
        ("1.500.000,5", "", 1_500_000.5),
        ("500 000", "", 500_000),
        ("$1.2 million", "", 1_200_000),
        ("28,3", "m", 28.3),
        ("0,125", "", 0.125),
        ("28.3 m", "m", 28.3),
        ("800 m", "km", 0.8),
        ("2 min", "s", 120),
        ("1%", "", 0.01),
        ("$60,000", "k$", 60),
        ("40k", "k$", 40),
        ("60 k$", "k$", 60),
        ("2 million", "kEUR", 2000),
        ("1,5 M", "EUR", 1_500_000),
        ("650 €", "", 650),
        ("$65,000", "USD per day", 65_000),
        ("-1e-3", "", -0.001),
        (".5", "", 0.5),
        ("2 min", "km", "2 min"),
        ("5 m", "", "5 m"),
        ("10%", "m", "10%"),
        ("1,2,3", "", "1,2,3"),
        ("1e999", "", "1e999"),
    ],
)
def test_a_number_is_read_in_the_fields_unit_or_left_as_text(typed, unit, value):
    assert number_or_text(typed, unit) == value


@pytest.mark.parametrize(
    ("typed", "value"),
    [("500, 1,200", [500, 1200]), ("1.2 km", [1200]), ("400 800", "400 800"), ("1, far", "1, far")],
)
def test_a_cell_of_several_numbers_is_read_like_any_field(typed, value):
    assert cell_value(typed, "numbers", "metres") == value


def test_a_list_may_hold_numbers_with_commas():
    assert loosely("1,000, 2,500") == [1000, 2500]
    assert loosely("1: 60%; 2: 0,4") == {"1": 0.6, "2": 0.4}


def test_a_column_of_typed_rows_goes_by_its_label():
    fault = Fault("A value is needed here.", key="events", row=4, column="return_period")
    assert Wording(describe("roads")).line(fault).startswith("Floods, row 4, column Return period")


def test_dates_that_read_two_ways_are_one_notice_with_plain_choices():
    fixes = tuple(Fix(f'Set date_order = "{one}"', {one: one}) for one in ("dmy", "mdy"))
    faults = [
        Fault(f"This could be 04 {month} 2027 or 03 April 2027.", "", "a.csv", row=row, fixes=fixes)
        for row, month in ((2, "March"), (3, "May"))
    ]
    (notice,) = Wording(describe("voyages")).notices(faults)
    assert [fix.label.partition(" to ")[2] for fix in notice.fixes] == ["day first", "month first"]
