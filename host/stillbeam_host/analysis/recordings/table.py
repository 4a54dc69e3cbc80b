"""What every file format is read into, and how large that may be."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...errors import UserError

FEWEST_SAMPLES = 16
MOST_SAMPLES = 20_000_000
MOST_VALUES = 100_000_000
MOST_COLUMNS = 1000
MOST_BYTES = 2_000_000_000


@dataclass
class Column:
    """`values` is None unless it holds numbers. A `clock` holds the time of day, in seconds."""

    name: str
    values: np.ndarray | None
    unit: str = ""
    clock: bool = False
    unreadable: str = ""  # the first cell that was neither a number nor empty


@dataclass
class Table:
    """The columns in the file's order, and the sample time if the file states one."""

    columns: list[Column]
    ts: float | None = None
    warnings: list[str] = field(default_factory=list)
    controlled: np.ndarray | None = None  # of a log: the rows at which a controller was acting


class NotInTime(UserError):
    """The file holds a function of frequency."""


def not_in_time(path: Path, what: str, otherwise: str = "") -> UserError:
    return NotInTime(
        f"{path} holds {what}, not samples in time: give the recording that it was made from"
        + otherwise
    )


def require_within_limits(path: Path, samples: float, columns: int = 1) -> None:
    if columns > MOST_COLUMNS:
        raise UserError(
            f"{path} has {columns:,} columns and the limit is {MOST_COLUMNS:,}: "
            "save one sample to a row"
        )
    if samples > MOST_SAMPLES or samples * columns > MOST_VALUES:
        raise UserError(
            f"{path} has about {samples:,.0f} samples in {columns} column(s), past the limit of "
            f"{MOST_SAMPLES:,} samples and {MOST_VALUES:,} values: save a part of it"
        )
