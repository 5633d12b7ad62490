"""Any TOML file of ours, read as people type it and checked against its model."""

import difflib
import re
import reprlib
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from tim_eval.errors import InputError
from tim_eval.inputs.schema.base import keyword, missing_file
from tim_eval.inputs.text import decode

Model = TypeVar("Model", bound=BaseModel)

MAX_MEGABYTES = 20
MAX_DEPTH = 20
_MAX_REPAIRS = 100
_MAX_LISTED = 20

_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".xls", ".ods", ".gz", ".json", ".jsonl"}
_DEEP_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{MAX_DEPTH * 5}}}""")
_CURLY_QUOTED = re.compile(r"""(^|[=\[{,])(\s*)["“”„«‘’](.*?)["“”»‘’](?=\s*(?:[,\]}#=]|$))""")
_ODD_SPACES = str.maketrans({"\xa0": " ", "\u202f": " ", "\u3000": " ", "\u200b": "", "\ufeff": "", "\x1a": ""})
_REMEDIES = {
    r"Cannot (overwrite|declare|redefine)|Duplicate": "It is given twice; keep one",
    r"=\s*-?\d[\d ]*[, ]\d[\d,. ]*(#.*)?$": "Write a number with a decimal point and no thousands mark",
    r"=\s*[\d.]+\s*%": "Write a share from 0 to 1, such as 0.06 for 6%",
    r"=\s*\$\d|=\s*[\d.]+\s*[A-Za-z€$][A-Za-z/]*\s*(#.*)?$": "Write the number alone, with no unit",
    r"=\s*\d+[/.-]\d+[/.-]\d+": "Write a date like 2024-03-05",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true or false in small letters",
    r"=\s*(#.*)?$": "Give a value, or remove the line",
    r"""=\s*(\w+\.)?[^\d\s"'\[{+-]|=\s*\d+[/:]""": 'Put text in straight quotes: key = "text"',
    r"": "Write key = value or [table], close each quote and bracket, and start a comment with #",
}


def read_toml(path: Path) -> dict[str, Any]:
    """Any TOML file of ours: a study, distributions, drivers or a model."""
    if path.suffix.lower() not in _TABLE_SUFFIXES or not path.is_file():
        return _document(path)
    with suppress(InputError):
        if document := _document(path):
            return document
    raise InputError(f"{path}: is a table, not a TOML file. `tim-eval init` writes a study file from a log.")


def _document(path: Path) -> dict[str, Any]:
    text = _text(path)
    try:
        document = None if _DEEP_KEY.search(text) else _parse(re.split(r"\r*\n|\r", text), path)
    except RecursionError:
        document = None
    if document is None or _too_deep(document, MAX_DEPTH):
        raise InputError(f"{path}: is nested over {MAX_DEPTH} deep. Check that it is the right file.")
    return document


def checked(model: type[Model], written: dict[str, Any], path: Path) -> Model:
    """Validate a TOML document, and report all of its problems at once."""
    try:
        return model.model_validate(written, context={"folder": path.parent, "units": keyword(written.get("units"))})
    except ValidationError as error:
        problems = error.errors()
    # The keys of a newer format are not mistakes, so they are not listed.
    if isinstance(written.get("format"), int) and written["format"] > 1:
        problems = [problem for problem in problems if problem["loc"] == ("format",)] or problems
    raise _refusal(path, [_describe(model, problem) for problem in problems[:_MAX_LISTED]], len(problems))


def _text(path: Path) -> str:
    try:
        if path.is_dir():
            example = next(iter(sorted(path.glob("*.toml"))), path / "study.toml")
            raise InputError(f"{path}: is a folder. Name the file in it, such as {example}.")
        if not path.exists():
            raise InputError(f"{path}: {missing_file(path)}. Check the path.")
        with path.open("rb") as file:
            data = file.read(MAX_MEGABYTES * 2**20 + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(data) > MAX_MEGABYTES * 2**20:
        raise InputError(f"{path}: is over {MAX_MEGABYTES} MB. Check that it is the right file.")
    return decode(data)


def _parse(lines: list[str], path: Path) -> dict[str, Any]:
    """Parse, mending a line that fails where its meaning is plain. Valid TOML is never changed."""
    problems: list[str] = []
    for _ in range(_MAX_REPAIRS):
        try:
            document = tomllib.loads("\n".join(lines) + "\n")
        except ValueError as error:
            reason = str(error)
        else:
            if not problems:
                return document
            break
        found = re.search(r" \(at line (\d+),", reason)
        if not found:
            problems.append(f"is not valid TOML: {reason}. Close each quote and bracket.")
            break
        index = int(found[1]) - 1
        line = lines[index]
        lines[index] = _mended(line)
        if lines[index] == line:
            problems.append(_line_problem(index + 1, line.strip(), reason[: found.start()]))
            # Past a bracket, further errors may only be echoes of this one.
            if "=" not in line or re.search(r"[\[\]]", line) or len(problems) == _MAX_LISTED or "array" in reason:
                break
            lines[index] = ""
    else:
        problems.append(f"has over {_MAX_REPAIRS} lines that are not valid TOML. Check that it is the right file.")
    raise _refusal(path, problems, len(problems))


def _mended(line: str) -> str:
    """Undo one of: a code fence, a word processor's quotes, its spaces, or the backslashes of a Windows path."""
    if re.fullmatch(r"\s*```\w*\s*", line):
        return ""
    if len(line) > 2000:
        return line
    straight = _CURLY_QUOTED.sub(r'\1\2"\3"', line)
    literal = re.sub(r'"([^"]*\\[^"]*)"', _as_typed, line)
    return next((new for new in (straight, line.translate(_ODD_SPACES), literal) if new != line), line)


def _as_typed(string: re.Match[str]) -> str:
    try:
        tomllib.loads(f"key = {string[0]}")
    except tomllib.TOMLDecodeError:
        return string[0].replace("\\", "\\\\")
    return string[0]


def _line_problem(number: int, line: str, reason: str) -> str:
    shown = line if len(line) <= 80 else line[:77] + "..."
    remedy = next(text for sign, text in _REMEDIES.items() if re.search(sign, reason) or re.search(sign, shown))
    return f"line {number} is not valid TOML ({reason[:80]}): {shown!r}. {remedy}."


def _too_deep(value: Any, allowed: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return allowed == 0 or any(_too_deep(item, allowed - 1) for item in inner)


def _refusal(path: Path, problems: list[str], count: int) -> InputError:
    if count == 1:
        return InputError(f"{path}: {problems[0]}")
    more = [f"and {count - len(problems):,} more"] if count > len(problems) else []
    return InputError(f"{path}: {count:,} problems\n" + "\n".join(f"  - {line}" for line in problems + more))


def _describe(model: type[BaseModel], problem: Mapping[str, Any]) -> str:
    key = ".".join(str(part)[:80] for part in problem["loc"])
    value = reprlib.repr(problem["input"])
    if problem["type"] == "extra_forbidden":
        return f"{key}: unknown key. {_suggestion(model, problem['loc'])}"
    if problem["type"] == "missing":
        return f"{key}: is missing; add it"
    if key == "format":
        return f"format: {value} is not known to this release; write format = 1, or upgrade tim-eval"
    if problem["type"] == "value_error":
        return f"{key}: {problem['ctx']['error']}".removeprefix(": ")
    if problem["type"] in ("float_parsing", "int_parsing"):
        return f"{key}: {value} is no number; write it alone, with no quotes, unit or thousands mark"
    if problem["type"] == "model_type":
        return f"{key}: must be one table, headed [{key}], not {value}"
    return f"{key}: {problem['msg'].replace('Input should', 'must')}, not {value}"


def _suggestion(model: type[BaseModel], location: tuple[str | int, ...]) -> str:
    *table, name = (part for part in location if isinstance(part, str))
    keys = list(_keys(model))
    beside = [key for key in keys if list(key[:-1]) == table]
    for candidates in ([key for key in keys if key[-1] == name], beside, keys):
        by_name = {key[-1]: key for key in candidates}
        if close := difflib.get_close_matches(name.lower(), by_name, n=1):
            return f"Did you mean {'.'.join(by_name[close[0]])}?"
    return f"Remove it, or use one of: {', '.join(key[-1] for key in beside)}."


def _keys(kind: Any, table: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            yield (*table, name)
            yield from _keys(field.annotation, (*table, name))
    else:
        for inner in get_args(kind):
            yield from _keys(inner, table)
