"""Tells a file's format from its first bytes, and reads it into a table."""

import math
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from ...errors import UserError
from . import arrays, instruments
from .table import MOST_BYTES, Table

_OLD_EXCEL, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_Content = TypeVar("_Content")


def _require_size(path: Path, size: int) -> None:
    if size > MOST_BYTES:
        raise UserError(
            f"{path} holds {size / 1e9:.1f} GB, past the limit of {MOST_BYTES / 1e9:g} GB: "
            "save a part of it"
        )


def _read_zip(path: Path, sheet: str | None, decimal: str | None, wanted: str | None) -> Table:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        _require_size(path, sum(member.file_size for member in archive.infolist()))
    if any(name.startswith("xl/") for name in names):
        from . import workbook

        return workbook.read(path, sheet, decimal)
    if all(name.endswith(".npy") for name in names):
        return arrays.read_npz(path, wanted)
    raise UserError(f"{path} is an archive, but not .xlsx or .npz: unpack it or export it as CSV")


def _guarded(path: Path, kind: str, read: Callable[[], _Content]) -> _Content:
    """The libraries answer a damaged file with every sort of exception and warning."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return read()
    except UserError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        raise UserError(
            f"{path} is cut short, damaged or not a {kind} file ({cause}): save it again"
        ) from None


def _start(path: Path) -> bytes:
    if not path.is_file():
        cause = "is not a regular file" if path.exists() else "does not exist"
        raise UserError(f"{path} {cause}: name a recording")
    _require_size(path, path.stat().st_size)
    with open(path, "rb") as file:
        return file.read(256)


def _is_matlab(path: Path, start: bytes) -> bool:
    headless = path.suffix.lower() == ".mat" and b"\0" in start  # as version 4 is
    return start.startswith((b"MATLAB 5", b"MATLAB 7")) or headless


def _is_uff(path: Path, start: bytes) -> bool:
    return instruments.is_uff(start) or path.suffix.lower() in (".uff", ".unv")


def _zipped_variables(path: Path, most: int) -> dict[str, Any] | None:
    with zipfile.ZipFile(path) as archive:
        sizes = {member.filename: member.file_size for member in archive.infolist()}
    if not all(name.endswith(".npy") for name in sizes):
        return None
    _require_few(path, {name[:-4]: size // 8 for name, size in sizes.items()}, most)
    return arrays.npz_variables(path)


def _matlab_variables(path: Path, most: int) -> dict[str, Any]:
    import pymatreader

    _require_few(path, {n: math.prod(shape) for n, shape, _ in pymatreader.whosmat(path)}, most)
    return arrays.matlab_variables(path)


def _require_few(path: Path, counts: dict[str, int], most: int) -> None:
    """Before anything is decompressed."""
    if sum(counts.values()) > most:
        largest = max(counts, key=lambda name: counts[name])
        raise UserError(
            f"{path} has over {most:,} values, with {counts[largest]:,} in {largest}: save only"
            " what is needed, and of a large model only its lower modes"
        )


def read_variables(path: Path, most_values: int) -> dict[str, Any] | None:
    """By their dotted names, if it is a MATLAB or .npz file."""
    start, found = _start(path), None
    if start.startswith(_ZIP):
        found = _guarded(path, "workbook or NumPy", lambda: _zipped_variables(path, most_values))
    elif _is_matlab(path, start):
        found = _guarded(path, "MATLAB", lambda: _matlab_variables(path, most_values))
    return None if found is None else dict(arrays.leaves("", found))


def read_functions(path: Path) -> list[dict[str, Any]] | None:
    """Its data sets 58 as pyuff gives them, if it is a UFF file."""
    if not _is_uff(path, _start(path)):
        return None
    return _guarded(path, "UFF", lambda: instruments.uff_functions(path))


def read_table(path: Path, sheet: str | None, decimal: str | None, wanted: str | None) -> Table:
    start = _start(path)
    if start.startswith(b"stillbeam-log"):
        from . import logs

        return logs.read(path)
    if start.startswith(_ZIP):
        return _guarded(path, "workbook or NumPy", lambda: _read_zip(path, sheet, decimal, wanted))
    if start.startswith(b"\x93NUMPY"):
        return _guarded(path, "NumPy", lambda: arrays.read_npy(path))
    if start.startswith((b"RIFF", b"RIFX", b"RF64")):
        return _guarded(path, "WAV", lambda: arrays.read_wav(path))
    if _is_matlab(path, start):
        return _guarded(path, "MATLAB", lambda: arrays.read_matlab(path, wanted))
    if start.startswith(b"TDSm"):
        return _guarded(path, "TDMS", lambda: instruments.read_tdms(path, wanted))
    if start.startswith(b"TDSh"):
        raise UserError(f"{path} is the index of a TDMS file: name the .tdms beside it")
    if _is_uff(path, start):
        return _guarded(path, "UFF", lambda: instruments.read_uff(path, wanted))
    if start.startswith(_OLD_EXCEL):
        raise UserError(f"{path} is an old or locked Excel file: save it as .xlsx or CSV")
    if start.startswith(b"# Created by Octave"):
        raise UserError(f"{path} is in Octave's own format: save it with -v7")
    from . import text  # pandas is slow to import

    return text.read(path, decimal)
