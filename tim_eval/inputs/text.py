"""Bytes to text, and cells to text that can be compared."""

import codecs
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_SCRIPTS = ["cp950", "gb18030", "cp932", "cp949", "cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060")) | dict.fromkeys(map(ord, "\xa0\u202f"), " ")
_INVISIBLE |= dict.fromkeys(range(0xD800, 0xE000), "\ufffd")  # Half an emoji, where JSON text was cut short.
_WIDE = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | {0x3000: 0x20}
_STRAY_BYTES = {0xDC00 + code: bytes([code]).decode("cp1252", "replace") for code in range(0x80, 0x100)}
_UNTIDY = ("| ", " |", "|'", '="', *"\t\n\v\f\r\x1c\x1d\x1e\x1f")
_SAMPLE_BYTES = 200_000


def decode(data: bytes) -> str:
    """The text of a file in any usual encoding, without its byte-order mark. It never fails."""
    return decode_with_guess(data)[0]


def decode_with_guess(data: bytes) -> tuple[str, str]:
    """A file's text, and the name of its code page if that had to be guessed among those of other scripts."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (_utf8(data) if encoding == "utf-8" else data.decode(encoding, "replace")).lstrip("\ufeff"), ""
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 8, 4 * min(even, odd)):
        return data.decode("utf-16-le" if odd > even else "utf-16-be", "replace"), ""
    try:
        return data.decode(), ""
    except UnicodeDecodeError:
        page = _code_page(data)
    return (_utf8(data), "") if page == "utf-8" else (data.decode(page, "replace"), page * (page != "cp1252"))


def _utf8(data: bytes) -> str:
    """UTF-8 into which a few Windows-1252 letters may have been pasted."""
    return re.sub("[\udc80-\udcff]", lambda byte: _STRAY_BYTES[ord(byte[0])], data.decode(errors="surrogateescape"))


def _code_page(data: bytes) -> str:
    """Windows-1252, unless the letters outside ASCII come in runs, as those of other scripts do."""
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:2000])[:_SAMPLE_BYTES]
    as_utf8 = sample.decode(errors="replace")
    if len(re.findall("[^\x00-\x7f]", as_utf8)) > 5 * as_utf8.count("\ufffd"):
        return "utf-8"  # A few damaged bytes.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum(map(len, runs)) > 1.3 * len(runs):
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    return "cp1252"


def cell_text(cell: Any) -> str:
    """A cell as trimmed text. A workbook's 880.0 is "880", and a missing cell is empty."""
    if isinstance(cell, str):
        return (cell if cell.isascii() else unicodedata.normalize("NFC", cell.translate(_INVISIBLE))).strip()
    if cell is None or cell != cell:
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def words(cell: Any) -> str:
    """Lower-case words with single spaces, and no accents or punctuation: "Durée (Min.)" is "duree min"."""
    text = cell_text(cell)
    if not text.isascii():
        text = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def header_key(header: Any) -> str:
    """What all spellings of a header share: "Start Time", "start_time" and "StartTime" are "starttime"."""
    return words(header).replace(" ", "")


def map_distinct(column: "pd.Series", read: Callable[[Any], Any], dtype: Any = object) -> "pd.Series":
    """Apply `read` to a column, once for each distinct cell."""
    import numpy as np
    import pandas as pd

    codes, cells = distinct_cells(column)
    values = np.fromiter(map(read, cells), dtype, len(cells))
    return pd.Series(values[codes], column.index, dtype, column.name, copy=False)


def distinct_cells(column: "pd.Series") -> tuple["np.ndarray", "np.ndarray"]:
    """Each cell's place among the column's distinct cells, and those."""
    import numpy as np
    import pandas as pd

    cells = column.to_numpy(object)
    codes, distinct = pd.factorize(cells)  # Quicker than letting it keep the missing cells.
    if (missing := codes < 0).any():
        return np.where(missing, len(distinct), codes), np.append(distinct, cells[missing][:1])
    return codes, distinct


def parse_text(column: "pd.Series") -> "pd.Series":
    """A column as trimmed text, without the apostrophe or ="..." that keeps a spreadsheet from changing a cell."""
    with suppress(TypeError):  # The quick way, for plain text with nothing to trim.
        joined = "|" + "|".join(column.to_numpy(object)) + "|"
        if joined.isascii() and not any(mark in joined for mark in _UNTIDY):
            return column.astype(object)
    return map_distinct(column, unguarded)


def narrowed(cell: Any) -> str:
    """A cell that should hold a number or a time, with the wide digits and marks of East Asian keyboards as ASCII."""
    text = unguarded(cell)
    return text if text.isascii() else text.translate(_WIDE)


def unguarded(cell: Any) -> str:
    text = cell_text(cell)
    if text[:1] == "'" and text[1:].lstrip()[:1] in ("=", "+", "-", "@"):
        return text[1:].lstrip()
    return text[2:-1] if text[:2] == '="' and text[-1] == '"' and text.count('"') == 2 else text
