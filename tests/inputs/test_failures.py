"""A failed formula is named in every workbook format, and never passes for a blank or a zero."""

import random
import struct
import zipfile
from pathlib import Path

import pytest

from stockade.inputs import Column, Schema, read_table
from stockade.schema.errors import InputError
from tests.inputs.toy import refusal

SCHEMA = Schema(Column("id", "id"), Column("hops", "number", required=False, default=0))
XLS = Path(__file__).with_name("failed.xls")  # its second sheet has an error and a failed formula


def towns(path):
    return read_table(path, SCHEMA, key="towns")


def packed(path, parts):
    with zipfile.ZipFile(path, "w") as book:
        for name, content in parts.items():
            book.writestr(name, content)
    return path


def with_small_stream(data):
    """The same workbook in 64-byte sectors, as other programs store one under 4,096 bytes."""
    data, entries = bytearray(data), 512 * (struct.unpack_from("<I", data, 48)[0] + 1)
    links, new = 512 * (struct.unpack_from("<I", data, 76)[0] + 1), len(data) // 512 - 1
    struct.pack_into("<2I", data, 60, new, 1)
    struct.pack_into("<i", data, links + 4 * new, -2)
    struct.pack_into("<2I", data, entries + 116, 0, 4096)
    struct.pack_into("<2I", data, entries + 128 + 116, 0, 4032)
    return data + struct.pack("<128i", *range(1, 63), -2, *[-1] * 65)


@pytest.mark.parametrize("stored", [bytes, with_small_stream])
def test_xls(tmp_path, stored):
    (tmp_path / "a.xls").write_bytes(stored(XLS.read_bytes()))
    message = refusal(towns, tmp_path / "a.xls")
    assert "row 2, column 'hops', value '#DIV/0!'" in message
    assert "row 3, column 'hops', value '#N/A'" in message
    assert len(towns({"file": tmp_path / "a.xls", "first_row": 4})) == 1


def test_a_damaged_xls_gives_no_traceback(tmp_path):
    rng, refused = random.Random(1), 0
    for _ in range(100):
        data = bytearray(XLS.read_bytes())
        data[rng.randrange(512, 2200)] = rng.randrange(256)
        (tmp_path / "a.xls").write_bytes(data)
        try:
            towns(tmp_path / "a.xls")
        except InputError:
            refused += 1
    assert refused > 90


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        ('office:value-type="string" office:string-value="" calcext:value-type="error"', "#NV"),
        ('office:value-type="float" office:value="0"', "#N/A"),
        ('office:value-type="float" office:value="0"', "Err:502"),
    ],
)
def test_ods(tmp_path, stored, shown):
    def row(*cells):
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    def cell(text, kind='office:value-type="string"'):
        return f"<table:table-cell {kind}><text:p>{text}</text:p></table:table-cell>"

    gap = '<table:table-cell table:number-columns-repeated="2"/>'
    blank = f'<table:table-row table:number-rows-repeated="3">{gap}</table:table-row>'
    rows = row(cell("id"), gap, cell("hops")) + blank + row(cell("A"), gap, cell(shown, stored))
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "calcext")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="notes">{row(cell("#REF!"))}</table:table>'
        f'<table:table table:name="towns">{rows}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": content,
    }
    message = refusal(towns, packed(tmp_path / "a.ods", parts))
    assert "row 5, column 'hops'" in message
    assert "formula has no result" in message


def test_xlsb(tmp_path):
    def record(kind, body=b""):
        head = [kind] if kind < 128 else [kind % 128 + 128, kind // 128]
        return bytes([*head, len(body)]) + body

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    def row(number, *cells):
        placed = (record(kind, struct.pack("<2I", i, 0) + v) for i, (kind, v) in enumerate(cells))
        return record(0, struct.pack("<I13x", number)) + b"".join(placed)

    rows = row(0, (6, text("id")), (6, text("hops"))) + row(2, (6, text("A")), (3, b"\x17"))
    sheet = record(156, bytes(8) + text("rId1") + text("towns"))
    parts = {
        "xl/workbook.bin": sheet + record(144) + record(157),
        "xl/_rels/workbook.bin.rels": (
            '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin" Type="http://'
            'schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"/>'
            "</Relationships>"
        ),
        "_rels/.rels": (
            '<Relationships><Relationship Id="rId1" Target="xl/workbook.bin" Type="http://'
            'schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"/>'
            "</Relationships>"
        ),
        "xl/worksheets/sheet1.bin": (
            record(148, struct.pack("<4I", 0, 2, 0, 1)) + record(145) + rows + record(146)
        ),
    }
    message = refusal(towns, packed(tmp_path / "a.xlsb", parts))
    assert "row 3, column 'hops', value '#REF!'" in message
