"""The workbook holds what the report holds, and a user's text stays text."""

import openpyxl
import pytest

import stockade
from stockade.report.workbook import _sheet_name

NAMES = ['=HYPERLINK("x")', "{=1+1}", "https://example.invalid", "<r><t>a & b</t></r>", "+1"]
pytestmark = pytest.mark.xdist_group("fortify")


@pytest.fixture(scope="module")
def result():
    towns = [{"id": name, "x": 3 * i, "y": 0, "weight": i + 1} for i, name in enumerate(NAMES)]
    keys = {"demand": towns, "facilities": towns, "protect": 4, "losses": 1, "name": "=2+2"}
    return stockade.solve(stockade.fortify.Problem(**keys))


def test_every_table_is_a_sheet_with_its_numbers(result, tmp_path):
    book = openpyxl.load_workbook(result.to_xlsx(tmp_path / "plan.xlsx"))
    listings = [block for block in result.view["blocks"] if block["kind"] == "listing"]
    assert listings
    for listing, sheet in zip(listings, book.worksheets[1:], strict=False):
        header, *rows = sheet.iter_rows(values_only=True)
        assert list(header) == listing["columns"]
        for row, expected in zip(rows, listing["rows"], strict=True):
            assert [cell or None for cell in row] == pytest.approx([c or None for c in expected])
    assert book["Answer"]["B2"].value == result.view["headline"]


def test_text_becomes_neither_formula_nor_link(result, tmp_path, cli):
    result.save(tmp_path)
    assert cli("report", tmp_path, "--xlsx").status == 0
    book = openpyxl.load_workbook(tmp_path / "report.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.value for cell in cells} >= {*NAMES, "=2+2"}
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]


def test_sheet_names_are_lawful_and_distinct():
    taken = set()
    names = [_sheet_name(title, taken) for title in ("a/b: [c]", "x" * 40, "X" * 40, "?")]
    assert names == ["a b c", "x" * 31, "X" * 27 + " 2", "Table"]
