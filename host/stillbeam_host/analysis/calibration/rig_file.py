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

_HEADING = "# Written by stillbeam calibrate. docs/calibrate.md describes the tables at its end.\n"
_COMMENTS = {
    "modes": "The lowest comes first. `gain` is the static response to one volt.",
    "delay": "In samples.",
    "noise_floor": "The sensor's standard deviation at rest.",
    "hum": "What the sensor picks up, at the frequencies where it appears. It is not fought.",
    "slow": "Parts of the response that do not oscillate.",
    "feedthrough": "Crosstalk and lags: the reading for one volt, 1, 2, 3 ... samples ago.",
    "follow": "Whether to follow changes of the structure.",
    "damping": "The damping ratio that control adds to each mode. Less leaves more margin.",
    "shares": "For each mode, the share of that damping that each actuator gives.",
    "lead_deg": "For each mode, how far each actuator's feedback leads pure damping.",
    "numerator": "From the reading to the volts, in falling powers of s.",
    "A": "x[k+1] = A x + B y + antiwindup (applied - u), and u = C x + D y.",
    "output_limits": "The travel that it plans for, from rest. The loop's guard lies beyond that.",
}
_OF_SEVERAL_CHANNELS = {
    "modes": "The lowest comes first. A path's static response is its sensor's `shape` times its\n"
    "# actuator's `gain`.",
    "noise_floor": "Each sensor's standard deviation at rest.",
    "hum": "What each sensor picks up, at the frequencies where it appears. It is not fought.",
    "feedthrough": "Crosstalk and lags by sensor and actuator, for one volt 1, 2 ... samples ago.",
}
_FORMER_COMMENTS = (
    "Steady tones that are no modes, at the frequencies where they appear.",
    "Written by stillbeam calibrate. docs/multi-mode.md describes the last two tables.",
)
_OWN_LINES = {_HEADING} | {
    line
    for comment in (*_COMMENTS.values(), *_OF_SEVERAL_CHANNELS.values(), *_FORMER_COMMENTS)
    for line in f"# {comment}\n".splitlines(True)
}


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomlkit.item(value).as_string()


def _value(value: Any, indent: str = "") -> str:
    """A list has a line for each table or list in it, and its numbers are wrapped."""
    if not isinstance(value, list) or not value:
        return _inline(value)
    inner = indent + "    "
    if isinstance(value[0], dict | list):
        lines = [_value(each, inner) + "," for each in value]
    else:
        numbers = ", ".join(map(_inline, value)) + ","
        lines = textwrap.wrap(numbers, 101 - len(inner), break_on_hyphens=False)
        if len(lines) == 1:
            return _inline(value)
    return "[\n" + "".join(f"{inner}{line}\n" for line in lines) + indent + "]"


def _part(role: str, table: dict[str, Any], comments: dict[str, str]) -> str:
    text = f"\n[[{role}]]\n"
    for key, value in table.items():
        text += f"# {comments[key]}\n" if key in comments else ""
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


def _designed(calibration: Calibration, folder: Path) -> str:
    comments = _COMMENTS | (_OF_SEVERAL_CHANNELS if calibration.measured[0].size > 1 else {})
    parts = [
        _part(role, table, comments)
        for role in ("estimator", "controller")
        for table in calibration.table.get(role, ())
    ]
    return _HEADING + _wiring(calibration, folder) + "".join(parts)


def _kept(calibration: Calibration, folder: Path) -> str:
    document = tomlkit.parse(calibration.source or tomlkit.dumps(calibration.table))
    _name_files_from(document, calibration.folder or Path(), folder)
    return document.as_string()


def save(calibration: Calibration, path: Path) -> None:
    text = (_kept if calibration.kept else _designed)(calibration, path.parent)
    rigs.from_table(tomllib.loads(text), folder=path.parent)
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")
