"""Each kind of column, in the spellings that people use."""

import datetime as dt

import numpy as np
import pytest

from stockade.inputs import Column, Schema, read_table
from tests.inputs.toy import refusal


def column(kind, cells, mapping=None, **limits):
    rows = [{"value": cell} for cell in cells]
    schema = Schema(Column("value", kind, **limits))
    return read_table({"data": rows, **(mapping or {})}, schema, key="table")["value"]


@pytest.mark.parametrize(
    ("kind", "cells", "expected"),
    [
        ("id", ["0", "00", " NA ", 7, 8.0, "9.0", 1.5], ["0", "00", "NA", "7", "8", "9.0", "1.5"]),
        ("number", ["1,234", "5.5"], [1234, 5.5]),
        ("number", ["1,234", "5,5"], [1.234, 5.5]),
        ("number", ["1.234", "1.234.567"], [1234, 1234567]),
        ("number", ["1.234", "0,125"], [1234, 0.125]),
        ("number", ["$1'200.50", "12%", "1E+03", "1,23,456", 2], [1200.5, 0.12, 1e3, 123456, 2]),
        ("integer", ["3.0", 4.0], [3, 4]),
        ("flag", ["Yes", "x", 0, 1.0, False, "FALSE"], [True, True, False, True, False, False]),
        ("numbers", ["0.9 0.7", "[0.9, 0.7]", "0.9,0.7", [0.9, 0.7]], [(0.9, 0.7)] * 4),
        ("numbers", ["0,9 0,7", "0,9; 0,7", 0.5], [(0.9, 0.7), (0.9, 0.7), (0.5,)]),
        ("words", ["suez panama", "a b; c", ["d"]], [("suez", "panama"), ("a b", "c"), ("d",)]),
        ("day", ["3", 4.5], [3, 4.5]),
    ],
)
def test_spellings(kind, cells, expected):
    assert column(kind, cells).tolist() == expected


@pytest.mark.parametrize("kind", ["date", "day"])
@pytest.mark.parametrize(
    "cell",
    [
        *("2026-03-25", "2026/3/25", "25.03.2026", "3/25/26", "25-Mar-26", "20260325", 46106.0),
        *("Wednesday, March 25th, 2026", "3/25/2026 12:00 AM", "2026-03-25T00:00:00+02:00"),
        dt.date(2026, 3, 25),
    ],
)
def test_date_spellings(kind, cell):
    assert column(kind, [cell])[0] == np.datetime64("2026-03-25")


@pytest.mark.parametrize(
    ("kind", "cells", "words"),
    [
        ("number", ["1,234"], "1234 or 1.234"),
        ("number", ["1,5", "2.5"], "decimal mark"),
        *(("number", [cell], "not a number") for cell in ("1_000", "12 km", True, "1,2,3", [1])),
        ("number", ["inf"], "too large"),
        ("number", ["NaN"], "value is needed"),
        ("integer", [2.5], "whole"),
        ("flag", ["maybe"], "neither"),
        ("numbers", ["0.5 NA"], "gap"),
        ("id", [1e17], "too long"),
        ("id", [["a"]], "single value"),
        ("date", ["03/04/2026"], "date_order"),
        ("date", ["13/04/2026", "04/13/2026"], "column's order"),
        ("date", ["2026-02-30"], "not a date"),
        ("day", ["2026-02-03", "2026-02-04", 5], "number among dates"),
    ],
)
def test_refusals(kind, cells, words):
    assert words in refusal(column, kind, cells)


def test_the_mapping_or_the_rest_of_the_table_settles_a_doubt(read):
    assert column("number", ["1,234"], {"decimal": ","})[0] == 1.234
    assert column("number", ["1,234"], {"decimal": "."})[0] == 1234
    assert str(column("date", ["03/04/2026"], {"date_order": "mdy"})[0]).startswith("2026-03-04")
    assert str(column("date", ["03/04/2026", "30/04/2026"])[0]).startswith("2026-04-03")
    assert read("id;weight;x;y\nA;1.234;0,5;1\n")["weight"][0] == 1234
    assert read("id,weight\nA,1.234\n")["weight"][0] == 1.234
    assert read("id;weight;lon;lat\nA;1;8,123;47,123\n").positions.tolist() == [[8.123, 47.123]]
    assert "decimal =" in refusal(read, "id;weight\nA;1.234\n")
    assert "decimal =" in refusal(read, "id;weight;x;y\nA;1,234;0.5;1\n")


@pytest.mark.parametrize(
    ("limit", "allowed", "refused"),
    [("minimum", 1, 0.9), ("maximum", 1, 1.1), ("above", 1.1, 1), ("below", 0.9, 1)],
)
def test_limits(limit, allowed, refused):
    assert column("number", [allowed], **{limit: 1})[0] == allowed
    assert "must be" in refusal(column, "numbers", [[allowed, refused]], **{limit: 1})


def test_blanks_take_the_default_and_choices_any_case():
    assert column("integer", ["", 2], required=False, default=7).tolist() == [7, 2]
    assert np.isnan(column("integer", ["", 2], blanks=True)[0])
    assert column("text", ["SAFE", ""], blanks=True, choices=("safe",)).tolist() == ["safe", ""]
    assert "Did you mean 'safe'" in refusal(column, "text", ["save"], choices=("safe",))
