"""Reads a user's text, writes a file whole or not at all, and keeps an earlier one."""

import contextlib
import filecmp
import os
import re
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import TextIO

from ..errors import UserError

_SAMPLE_BYTES = 1 << 20
# Numbers, a logger's padding and the signs °, ² and µ, which belong to no language.
_NOT_WORDS = re.compile(rb"[\t-?]{4,}|\0{4,}|(?<![\x80-\xff])[\xb0\xb2\xb5](?![\x80-\xff])")

_moves: ContextVar[dict[Path, Path]] = ContextVar("moves")


def open_text(path: Path) -> TextIO:
    """Open it for reading, with every line end turned into a line feed."""
    import chardet  # --help has no need of it

    with open(path, "rb") as file:
        words = _NOT_WORDS.sub(b" ", file.read(_SAMPLE_BYTES))  # a million digits would drown them
    found = chardet.detect(words, encoding_era=chardet.EncodingEra.MODERN_WEB, prefer_superset=True)
    if not found["encoding"]:
        raise UserError(f"{path} is binary, not text: check that it is the file you meant")
    return open(path, encoding=found["encoding"], errors="replace")


def read_text(path: Path) -> str:
    with open_text(path) as file:
        return file.read().lstrip("\ufeff")


def require_writable(path: Path) -> None:
    """Refuse an output's name before the long work that would fill it."""
    if path.is_dir():
        raise UserError(f"{path} is a folder: name a file to write")
    if not path.parent.is_dir():
        raise UserError(f"cannot write {path}: the folder {path.parent} does not exist")


def require_other(output: Path, source: Path) -> None:
    if output.exists() and output.samefile(source):
        raise UserError(f"writing {output} would destroy the file that it is made from")


@contextlib.contextmanager
def noting_moves() -> Iterator[dict[Path, Path]]:
    """Gathers the old and the new name of each file that is set aside meanwhile."""
    token = _moves.set({})
    try:
        yield _moves.get()
    finally:
        _moves.reset(token)


def _numbered(path: Path) -> Path:
    """run.1.log, run.2.log and so on: the highest is the latest, even if some were deleted."""
    pattern = re.compile(rf"{re.escape(path.stem)}\.([0-9]+){re.escape(path.suffix)}", re.I)
    taken = [
        int(found[1]) for name in os.listdir(path.parent) if (found := pattern.fullmatch(name))
    ]
    return path.with_name(f"{path.stem}.{max(taken, default=0) + 1}{path.suffix}")


def set_aside(path: Path, latest: Path | None = None) -> None:
    """Give the file at `path`, if there is one, a numbered name.

    With `latest` it gets that name instead, and the file that had it gets the number.
    """
    if not path.is_file():
        return
    steps = [(latest, _numbered(path)), (path, latest)] if latest else [(path, _numbered(path))]
    for old, new in steps:
        if os.path.lexists(old):
            old.rename(new)
            _moves.get({})[old] = new


@contextlib.contextmanager
def replacing(path: Path, keep: bool = True) -> Iterator[Path]:
    """Yield a name to write to. It takes the place of `path` only if nothing goes wrong.

    With `keep`, an earlier file is set aside, unless it holds just the same.
    """
    require_writable(path)
    if path.exists() and not path.is_file():  # a device or a pipe cannot be replaced
        yield path
        return
    path = path.resolve() if path.is_symlink() else path
    draft = path.with_name(f".{path.stem}.{os.getpid()}{path.suffix}")
    try:
        yield draft
        if keep and path.is_file() and not filecmp.cmp(path, draft, shallow=False):
            set_aside(path)
        draft.replace(path)
    except OSError as error:  # a full disk names no file, and the user never named the draft
        if error.errno and error.filename in (None, str(draft)):
            error.filename = str(path)
        raise
    finally:
        draft.unlink(missing_ok=True)
