"""The command-line options of every command that reads a recording."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from . import labels

if TYPE_CHECKING:
    from .reader import Recording

DECIMAL_MARKS = {"point": ".", "comma": ","}


def _time_unit(text: str) -> str:
    return labels.time_unit(text) or text


def add_arguments(parser: argparse.ArgumentParser, flag: str = "file") -> None:
    """The file is a positional argument, unless `flag` names an option for it."""
    where: dict = {} if flag == "file" else {"dest": "file"}
    parser.add_argument(
        flag,
        type=Path,
        metavar="FILE",
        help="text, .lvm, .mat, .npy, .npz, .tdms, .uff, .wav, .xlsx or a log",
        **where,
    )
    add = parser.add_argument_group("reading (a COLUMN is a name, or a number from 1)").add_argument
    add("--ts", type=float, metavar="SECONDS", help="the sample time, if the file has none")
    add("--time", metavar="COLUMN", help="the time column, or none (default: found by itself)")
    add("--time-unit", type=_time_unit, choices=labels.SECONDS, help="the time column's unit")
    add("--start", type=float, metavar="SECONDS", help="where to begin, from the first sample")
    add("--end", type=float, metavar="SECONDS", help="where to stop, from the first sample")
    add("--sheet", help="a workbook's sheet: a name, or a number from 1")
    add("--decimal", choices=DECIMAL_MARKS, help="the decimal mark (default: found by itself)")


def read(arguments: argparse.Namespace) -> "Recording":
    from . import reader  # NumPy is slow to import, and --help needs none of it

    wanted = getattr(arguments, "output", None) or getattr(arguments, "reference", None)
    return reader.read(
        arguments.file,
        ts=arguments.ts,
        time=arguments.time,
        time_unit=arguments.time_unit,
        start=arguments.start,
        end=arguments.end,
        sheet=arguments.sheet,
        decimal=DECIMAL_MARKS.get(arguments.decimal),
        wanted=wanted[0] if isinstance(wanted, list) else wanted,
    )
