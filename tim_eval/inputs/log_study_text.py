"""A drafted study as commented TOML."""

from itertools import groupby
from typing import Any

import tomlkit

from tim_eval.inputs.log_study import Setting

_PREFACE = "A first study, drafted from the log. Check each line marked ASSUMED before you rely on the result."
_MAPPINGS = ("incidents.columns", "incidents.values")


def study_text(settings: list[Setting]) -> str:
    lines = _comment(_PREFACE)
    for table, group in groupby(settings, lambda setting: setting.key.rpartition(".")[0]):
        lines += ["", f"[{table}]"] if table else [""]
        mappings = {}
        for setting in group:
            name = setting.key.rpartition(".")[2]
            if setting.key in _MAPPINGS:
                mappings[name] = setting.value
                continue
            line = f"{name} = {toml_value(setting.value)}{'  # ASSUMED' * setting.assumed}"
            lines += [*_comment(setting.note), line if setting.active else f"# {line}"]
        if mappings:
            lines += ["", tomlkit.dumps({table: mappings}).strip()]
    return "\n".join(lines) + "\n"


def toml_value(value: Any) -> str:
    """A value on one line."""
    if isinstance(value, dict):
        pairs = (f"{tomlkit.key(name).as_string()} = {toml_value(item)}" for name, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return tomlkit.item(value).as_string()


def _comment(note: str) -> list[str]:
    """A note may quote the log, whose text can hold characters that TOML forbids."""
    return ["# " + "".join(filter(str.isprintable, line)) for line in note.splitlines()]
