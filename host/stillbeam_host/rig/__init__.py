"""Rig files: a board, its wiring, and what runs on it."""

import dataclasses
import tomllib
from pathlib import Path
from typing import Any

import tomlkit

from ..errors import UserError
from ..support.files import replacing
from ..support.typed_toml import valid_toml
from . import boards, own_board, schema
from .assembly import Assembly
from .schema import VERSION, Rig

__all__ = ["Assembly", "Rig", "default_table", "from_table", "load", "own_board", "save"]

_RANGE_MM, _RANGE_VOLTS = 30, 240
_SCENARIO_KEYS = {"rig", "mode", "cantilever", "plate", "frame", "event"}


def default_table(board: str = "STM32F4DISC") -> dict[str, Any]:
    """DKF and LQR for the reference beam. The limits keep the DAC clear of its rails."""
    profile = boards.BOARDS[board]
    sensor, actuator, enable, stinger = profile.defaults
    volts = profile.reference_volts
    read = round(volts * profile.chip.adc.span, 6)
    return {
        "version": VERSION,
        "board": board,
        "ts": profile.ts,
        "enable_pin": enable,
        "stinger_pin": stinger,
        "sensor": [{"pin": sensor, "scale": _RANGE_MM / read, "offset": read / 2, "unit": "mm"}],
        "actuator": [
            {
                **({} if profile.chip.dac.pins else {"type": "PWM"}),
                "pin": actuator,
                "gain": _RANGE_VOLTS / volts,
                "offset": volts / 2,
                "limits": [-100, 100],
            }
        ],
        "estimator": [{"type": "DKF", "frequency_hz": 5}],
        "controller": [{"type": "LQR"}],
    }


def from_table(table: dict[str, Any], where: str = "the rig", folder: Path | None = Path()) -> Rig:
    """Checked in full: its components are built once, so that their refusals come now.

    Model files are looked for in `folder`. With None they are not run, and nothing can step.
    """
    rig = schema.parse(table, where, folder)
    Assembly(rig, "numpy")
    return rig


def load(path: Path | None) -> Rig:
    """None is the default rig."""
    if path is None:
        return from_table(default_table())
    text = valid_toml(path, schema.KEYS)
    table = tomllib.loads(text)
    keys = {key.lower() for key in table}
    if keys & _SCENARIO_KEYS and "board" not in keys:
        raise UserError(
            f"{path} is a scenario, not a rig: give it to `stillbeam simulate`, or as --scenario"
        )
    return dataclasses.replace(from_table(table, str(path), path.parent), text=text)


def save(table: dict[str, Any], path: Path, comment: str = "") -> None:
    """A different file of that name is kept, as rig.1.toml for rig.toml."""
    from_table(table, folder=path.parent)
    heading = "".join(f"# {line}\n" for line in comment.splitlines())
    with replacing(path) as draft:
        draft.write_text(heading + tomlkit.dumps(table), encoding="utf-8")
