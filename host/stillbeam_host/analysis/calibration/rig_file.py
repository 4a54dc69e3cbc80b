"""Writes a calibrated rig, as an edit of the measured one's file, so that its comments stay."""

import os
import textwrap
import tomllib
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import AoT

from ... import rig as rigs
from ...rig.parts import EXTRA
from ...support.files import replacing
from .inheritance import REPLACED
from .procedure import Calibration

_HEADING = "# Written by stillbeam calibrate. docs/multi-mode.md describes the last two tables.\n"
_COMMENTS = {
    "modes": "The lowest comes first. `gain` is the static response to one volt.",
    "delay": "In samples.",
    "noise_floor": "The sensor's standard deviation at rest.",
    "hum": "What the sensor picks up, at the frequencies where it appears. It is not fought.",
    "slow": "Parts of the response that do not oscillate.",
    "feedthrough": "Crosstalk and lags: the reading for one volt, 1, 2, 3 ... samples ago.",
    "follow": "Whether to follow changes of the structure.",
    "damping": "The damping ratio that control adds to each mode. Less leaves more margin.",
}
_FORMER_COMMENTS = ("Steady tones that are no modes, at the frequencies where they appear.",)
_OWN_LINES = {_HEADING, *(f"# {each}\n" for each in (*_COMMENTS.values(), *_FORMER_COMMENTS))}


def _scalar(value: Any) -> str:
    return tomlkit.item(value).as_string()


def _value(value: Any) -> str:
    if not isinstance(value, list):
        return _scalar(value)
    if isinstance(value[0], dict):
        rows = (", ".join(f"{key} = {_scalar(row[key])}" for key in row) for row in value)
        return "[\n" + "".join(f"    {{ {row} }},\n" for row in rows) + "]"
    lines = textwrap.wrap(", ".join(map(_scalar, value)), 96, break_on_hyphens=False)
    return f"[{lines[0]}]" if len(lines) == 1 else "[\n    " + "\n    ".join(lines) + ",\n]"


def _part(role: str, table: dict[str, Any]) -> str:
    text = f"\n[[{role}]]\n"
    for key, value in table.items():
        text += f"# {_COMMENTS[key]}\n" if key in _COMMENTS else ""
        text += f"{key} = {_value(value)}\n"
    return text


def _name_files_from(value: Any, old: Path, new: Path) -> None:
    """Each `file` in these tables is named from the old folder, and will be from the new."""
    if isinstance(value, list):
        for each in value:
            _name_files_from(each, old, new)
    elif isinstance(value, dict):
        for key, each in list(value.items()):
            if key.lower() == "file" and isinstance(each, str):
                value[key] = Path(os.path.relpath(old / str(each), new)).as_posix()
            else:
                _name_files_from(each, old, new)


def _text(key: Any, item: Any) -> str:
    alone = tomlkit.TOMLDocument(parsed=True)  # which adds no blank lines of its own
    alone.append(key, item)
    return alone.as_string()


def _comments(text: str) -> str:
    """What stays of a table that goes. A comment beside a key keeps that key, to make sense."""
    lines = [line.strip() + "\n" for line in text.split("\n") if "#" in line]
    return "".join(line if line.startswith("#") else f"# {line}" for line in lines)


def _extras(key: Any, item: Any, kept: list[dict[str, Any]]) -> str:
    if isinstance(item, AoT):
        texts = ((_text(key, AoT([each], parsed=True)), each.unwrap() in kept) for each in item)
        return "".join(text if stays else _comments(text) for text, stays in texts)
    for at in reversed(range(len(item))):
        if item[at].unwrap() not in kept:
            del item[at]
    return _text(key, item)


def _wiring(calibration: Calibration, folder: Path) -> str:
    """The measured rig's file, less the parts that the calibration replaces."""
    table = calibration.table
    source = calibration.source or tomlkit.dumps(table)
    text = ""
    for key, item in tomlkit.parse(source + "\n").body:
        name = key.key if key else ""
        if name.lower() in REPLACED or (name and name not in table):
            text += _comments(_text(key, item))
        elif name.lower() == EXTRA and isinstance(item, list) and len(item) > len(table[name]):
            text += _extras(key, item, table[name])
        else:
            text += _text(key, item)
    # An earlier calibration's comments are written afresh.
    document = tomlkit.parse("".join(e for e in text.splitlines(True) if e not in _OWN_LINES))
    _name_files_from(document, calibration.folder or Path(), folder)
    return document.as_string().strip() + "\n"


def save(calibration: Calibration, path: Path) -> None:
    parts = [_part(role, calibration.table[role][0]) for role in ("estimator", "controller")]
    text = _HEADING + _wiring(calibration, path.parent) + "".join(parts)
    rigs.from_table(tomllib.loads(text), folder=path.parent)
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")
