"""File formats, each turned into grids of raw cells. The content tells the format, whatever the file's name."""

import csv
import gzip
import io
import json
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from tim_eval.errors import InputError
from tim_eval.inputs import limits
from tim_eval.inputs.text import decode_with_guess

Known = Callable[[str], bool]
HEAD_ROWS = 100
_SAMPLE_CHARACTERS = 100_000
_JSON_START = re.compile(r'(?:\s*(?:```|//|#).*\n)*+(?=\s*(\{\s*["}]|\[\s*[\[{\]]))')  # After any lines of comment.
_WRAPPERS = ("properties", "attributes", "fields", "core_details")


def read_grids(path: Path, known: Known, warnings: list[str]) -> dict[str, pd.DataFrame]:
    """Each sheet's cells by sheet name, indexed by row number, with "" for empty. A text file has one, named ""."""
    data = _unpacked(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(path, data)
    text, guess = decode_with_guess(data)
    del data
    text = text.rstrip("\x00\x1a")
    if len(re.findall("[\x00-\x08\x0e-\x19]", text[:2000])) > 20 or text.startswith("%PDF"):
        raise InputError(f"{path}: is not a table. Export it as CSV, xlsx or JSON.")
    text = text.replace("\x00", " ")  # Some databases pad their cells with it.
    if guess:
        warnings.append(f"{path.name} was read in the code page {guess}. If its letters look wrong, save it as UTF-8.")
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text[:1000], re.IGNORECASE):
        raise InputError(f"{path}: is a web page or XML. Open it in a spreadsheet and save it as CSV or xlsx.")
    if opening := _JSON_START.match(text[:2000]):
        return {"": _json(path, "\n" * opening[0].count("\n") + text[opening.end() :].rstrip("`\r\n "), known)}
    return {"": _delimited(path, text, known)}


def _unpacked(path: Path) -> bytes:
    try:
        limits.check_bytes(path, path.stat().st_size)
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            return _gunzipped(path, data)
        return _unzipped(path, data) if data.startswith(b"PK\x03\x04") else data
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError) as error:
        raise InputError(f"{path}: is damaged or locked ({error}). Export it again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def _gunzipped(path: Path, data: bytes) -> bytes:
    if len(data) * 1100 > limits.MAX_BYTES:  # It could unpack past the limit, so measure it before keeping any.
        with gzip.open(io.BytesIO(data)) as stream:
            while stream.read(1 << 24):
                limits.check_bytes(path, stream.tell())
    return gzip.decompress(data)


def _unzipped(path: Path, data: bytes) -> bytes:
    """The one file in an archive, or a workbook as it is."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if not member.is_dir() and "__MACOSX" not in member.filename]
        limits.check_bytes(path, sum(member.file_size for member in members))
        if len(members) == 1:
            return archive.read(members[0])
        for member in members:
            if re.search(r"worksheets/[^/]+\.xml$", member.filename):
                limits.check_shape(path, *_sheet_extent(archive.read(member)), sheet=True)
    return data


def _sheet_extent(xml: bytes) -> tuple[int, int]:
    """A bound on a sheet's rows and columns. One stray cell far away would otherwise fill the memory."""
    last_value = max(xml.rfind(b"</v>"), xml.rfind(b"</is>"), 0)
    last_row = re.compile(rb'<row [^>]*?r="(\d{1,9})"').match(xml, max(xml.rfind(b"<row ", 0, last_value), 0))
    letters = set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>', xml))
    columns = [sum((char - 64) * 26**place for place, char in enumerate(reversed(name))) for name in letters]
    return int(last_row[1]) if last_row else 1, max(columns, default=26)


def _workbook(path: Path, data: bytes) -> dict[str, pd.DataFrame]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    grids = {}
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for about in book.sheets_metadata:
            if about.typ == SheetTypeEnum.WorkSheet:
                sheet = book.get_sheet_by_name(about.name)
                limits.check_shape(path, sheet.total_height, sheet.total_width, sheet=True)
                grids[about.name] = _grid(sheet.to_python(skip_empty_area=False))
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # The parser's panics are not Exceptions.
        raise InputError(f"{path}: cannot be read as a workbook ({error}). Save it again as xlsx or CSV.") from None
    return grids


def _grid(rows: list[list[Any]], first_row: int = 1) -> pd.DataFrame:
    grid = pd.DataFrame(rows, index=range(first_row, first_row + len(rows)), dtype=object)
    return grid.where(grid.notna(), "")


def _delimited(path: Path, text: str, known: Known) -> pd.DataFrame:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    sample = text[:_SAMPLE_CHARACTERS]
    separator = max([",", "\t", ";", "|", "  ", " "], key=lambda mark: _fitness(sample, mark, known))
    if separator == "  ":
        text, sample, separator = _tabbed(text), _tabbed(sample), "\t"
    lines = text.count("\n") + (not text.endswith("\n"))
    width = max(map(len, _head(sample, separator)), default=1)
    data = text.encode(errors="replace")
    del text
    grid = _parsed(path, data, separator, lines, max(width, 1))
    if len(grid) < lines:
        _refuse_swallowed_rows(path, grid, separator)
    return grid


def _tabbed(text: str) -> str:
    """Columns that are lined up with spaces."""
    return re.sub(" {2,}", "\t", re.sub(r"(?m)^ +", "", text))


def _head(sample: str, separator: str) -> list[list[str]]:
    if separator == "  ":
        sample, separator = _tabbed(sample), "\t"
    return list(islice(csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True), HEAD_ROWS))


def _fitness(sample: str, separator: str, known: Known) -> tuple[bool, int, int]:
    """How well a separator splits the first rows: into known headers, and into rows of one width."""
    rows = [row for row in _head(sample, separator) if len(row) > 1]
    width, agreeing = max(Counter(map(len, rows)).items(), key=lambda pair: pair[::-1], default=(0, 0))
    if separator == " ":  # Only where nothing else splits the rows, and this does so evenly.
        return (False, 0, 0) if agreeing < len(rows) else (bool(rows) and all(map(known, rows[0])), 0, 0)
    headers = max((sum(map(known, set(row))) for row in rows[:30]), default=0)
    return headers > 1, headers, agreeing * min(width, 3) // (2 if separator == "  " else 1)


def _parsed(path: Path, data: bytes, separator: str, lines: int, width: int) -> pd.DataFrame:
    while True:
        limits.check_shape(path, lines, width)
        widest_row = separator.join("x" * width).encode() + b"\n"  # Sets the width, and makes the index start at 1.
        try:
            return pd.read_csv(
                io.BytesIO(widest_row + data),
                sep=separator,
                header=None,
                names=range(width),
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            ).iloc[1:]
        except pd.errors.ParserError as error:
            if wider := re.search(r"saw (\d+)", str(error)):
                width = max(int(wider[1]), width + width // 2)
            elif row := re.search(r"inside string starting at row (\d+)", str(error)):
                raise _open_quote(path, int(row[1])) from None
            else:
                raise InputError(f"{path}: cannot be read as a table ({error}). Export it again.") from None


def _refuse_swallowed_rows(path: Path, grid: pd.DataFrame, separator: str) -> None:
    """A stray quotation mark turns the rows up to the next one into a single cell."""
    whole_row = max(sum(grid[name].iloc[:HEAD_ROWS].ne("").any() for name in grid) - 1, 2)
    for name in grid:
        for cell in grid[name].unique():
            if "\n" in cell and cell.count(separator) >= whole_row * cell.count("\n"):
                raise _open_quote(path, grid.index[grid[name] == cell][0])


def _open_quote(path: Path, row: int) -> InputError:
    return InputError(f'{path}: row {row}: a quotation mark (") opens and is not closed. Close or remove it.')


def _json(path: Path, text: str, known: Known) -> pd.DataFrame:
    """Records are numbered from 1, under a header in row 0."""
    try:
        records = [dict(_flat(record, known)) for record in max(_record_lists(_documents(text)), key=len, default=[])]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON ({error}). Correct that place, or export it again.") from None
    headers = list(dict.fromkeys(name for record in records for name in record))
    limits.check_shape(path, len(records), len(headers))
    return _grid([headers, *([record.get(name) for name in headers] for record in records)], first_row=0)


def _documents(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    decoder, documents, position = json.JSONDecoder(), [], 0
    while found := re.compile(r"[^\s,]").search(text, position):
        document, position = decoder.raw_decode(text, found.start())
        documents.append(document)
    return documents


def _record_lists(value: Any) -> Iterator[list[dict[str, Any]]]:
    """Everything in a document that could be its table: by records, by rows or by columns."""
    if isinstance(value, list) and value:
        if all(isinstance(row, list) for row in value):
            yield [dict(zip(map(str, value[0]), row, strict=False)) for row in value[1:]]
        else:
            yield [record for record in value if isinstance(record, dict)]
    elif isinstance(value, dict):
        inner = list(value.values())
        if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
            yield from _record_lists([value["columns"], *value["data"]])
        elif inner and all(isinstance(item, list) and item and not isinstance(item[0], dict | list) for item in inner):
            yield [dict(zip(value, row, strict=True)) for row in zip(*inner, strict=True)]
        elif inner and all(isinstance(item, dict) and item and all(map(str.isdigit, item)) for item in inner):
            yield [{name: cells.get(key) for name, cells in value.items()} for key in inner[0]]
        elif inner and all(isinstance(item, dict) and item.keys() == inner[0].keys() for item in inner[1:] or [0]):
            yield inner
        else:
            for item in inner:
                yield from _record_lists(item)
            yield [value]


def _flat(record: dict[str, Any], known: Known, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested fields as "location.milepost", or as "milepost" where that alone is a known header."""
    for key, value in record.items():
        if isinstance(value, dict):
            for name, cell in _flat(value, known, prefix if key in _WRAPPERS else f"{prefix}{key}."):
                leaf = name.removeprefix(f"{prefix}{key}.")
                bare = key.lower() in ("location", "place", "time", "times", "details", "incident", "event", "impact")
                yield (leaf if bare and not known(name) and known(leaf) and leaf not in record else name), cell
        else:
            yield prefix + key, ", ".join(map(str, value)) if isinstance(value, list) else value
