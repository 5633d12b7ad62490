import gzip
import io
import json
import zipfile

import openpyxl
import pytest

from tim_eval.errors import InputError
from tim_eval.inputs import limits
from tim_eval.inputs.tables import read_table
from tim_eval.inputs.text import decode, header_key

ROWS = [["Place", "Count", "Note"], ["Cañada", "12", "a, b"], ["Oak", "7", "None"]]
CSV = 'Place,Count,Note\nCañada,12,"a, b"\nOak,7,None\n'
RECORDS = [dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, lambda header: header_key(header) in ("place", "count", "note"), **options)

    return read_content


def cells(table):
    return [list(table.frame), *table.frame.to_numpy().tolist()]


def joined(separator):
    return "\n".join(map(separator.join, ROWS))


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return stream.getvalue()


def open_document(rows):
    names = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    body = "".join(f"<table:table-row>{''.join(map(cell.format, row))}</table:table-row>" for row in rows)
    content = (
        f'<office:document-content {names}><office:body><office:spreadsheet><table:table table:name="Log">{body}'
        "</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


FORMS = {
    **{name: CSV.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    **{f"separator {mark!r}": joined(mark) for mark in (";", "\t", "|", "   ")},
    "windows lines": CSV.replace("\n", "\r\n"),
    "old mac lines": CSV.replace("\n", "\r"),
    "sep line": "sep=;\n" + joined(";"),
    "titles": "Monthly report\nPrinted by the county, page 1\n\n" + CSV,
    "empty rows": CSV.replace("\n", "\n,,\n\n"),
    "totals": CSV + "Total,19,\n",
    "footnote": CSV + "\nSource: county records\n",
    "repeated header": CSV.replace("Oak", "Place,Count,Note\nOak"),
    "trailing separators": CSV.replace("\n", ",\n"),
    "code fence": f"```\n{CSV}```\n",
    "units": CSV.replace("Note\n", "Note\n-,(veh),\n"),
    "gzip": gzip.compress(CSV.encode()),
    "zip": zipped({"table.csv": CSV}),
    "xlsx on a later sheet": workbook(About=[["Made by the county"]], Data=[["Title"], [], *ROWS]),
    "ods": open_document(ROWS),
    "json": json.dumps(RECORDS),
    "json with a comment": f"```json\n// County export\n{json.dumps(RECORDS)}\n```\n",
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "nested json": json.dumps({"source": {"name": "x"}, "features": [{"properties": row} for row in RECORDS]}),
    "json rows": json.dumps(ROWS),
    "json columns": json.dumps({name: column for name, *column in zip(*ROWS, strict=True)}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_cells(read, form):
    assert cells(read(FORMS[form])) == ROWS


def test_rows_keep_the_numbers_that_a_spreadsheet_shows(read):
    table = read('Report\n\nPlace,Count,Note\nA,1,"two\nlines"\n\nB,2,x\nTotal,3,\n')
    assert table.frame.index.tolist() == [4, 6]
    assert table.ignored_rows == [7]


def test_a_sheet_that_is_left_unread_is_named(read):
    book = workbook(May=ROWS, June=ROWS[:2])
    assert "June" in read(book).warnings[0]
    assert cells(read(book, sheet="june")) == ROWS[:2]
    with pytest.raises(InputError, match="May, June"):
        read(book, sheet="July")


def test_a_guessed_code_page_is_reported(read):
    note = "Авария на мосту, движение перекрыто в обе стороны"
    table = read(f'Place,Count,Note\nМосква,1,"{note}"\n'.encode("cp1251"))
    assert table.frame["Note"].tolist() == [note]
    assert "cp1251" in table.warnings[0]


def test_a_stray_byte_does_not_spoil_the_rest():
    assert decode(("Cañada " * 9).encode() + b"caf\xe9") == "Cañada " * 9 + "café"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (CSV + "Elm,3,a,b\n", "row 4: has more cells"),
        (CSV + 'Elm,3,"open\nAsh,4,x\n', "row 4: a quotation mark"),
        ('Place,Count,Note\nElm,3,"open\nAsh,4,x\nFir,5,6" pipe\n', "row 2: a quotation mark"),
        ('[{"Place": "Elm",', "not valid JSON"),
        (gzip.compress(CSV.encode())[:-9], "damaged"),
        (workbook(Data=ROWS)[:900], "damaged"),
        (bytes(range(256)), "not a table"),
        ("<html><table>", "web page"),
    ],
    ids=range(9),
)
def test_a_broken_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("limit", "content", "what"),
    [
        ("MAX_BYTES", "x" * 5000, "bytes"),
        ("MAX_BYTES", gzip.compress(b"x" * 5000), "bytes"),
        ("MAX_BYTES", zipped({"table.csv": "x" * 5000}), "bytes"),
        ("MAX_ROWS", "a,b\n" * 1001, "rows"),
        ("MAX_ROWS", json.dumps([{"a": 1}] * 1001), "rows"),
        ("MAX_COLUMNS", "a," * 1001, "columns"),
        ("MAX_CELLS", "a,b,c\n" * 400, "cells"),
    ],
    ids=range(7),
)
def test_a_file_past_a_limit_is_refused(read, monkeypatch, limit, content, what):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(InputError, match=f"limit of 1,000 {what}"):
        read(content)


def test_a_stray_cell_at_the_far_corner_is_refused_before_it_fills_the_memory(read):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = "Place", 1
    book.save(stream)
    with pytest.raises(InputError, match="past the limit"):
        read(stream.getvalue())
