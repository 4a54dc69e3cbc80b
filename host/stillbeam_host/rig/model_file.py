"""Loads the Python file that holds a user's own `f` and `h`."""

import traceback
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import UserError
from ..support.files import read_text


class ModelFile(NamedTuple):
    source: str
    f: Any
    h: Any


def load(path: Path) -> ModelFile:
    source = read_text(path)
    names: dict[str, Any] = {"__name__": path.stem, "__file__": str(path)}
    try:
        exec(compile(source, str(path), "exec"), names)
    except SyntaxError as error:
        raise UserError(f"{path}, line {error.lineno}: {error.msg}") from None
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        line = [frame.lineno for frame in frames if frame.filename == str(path)][-1]
        raise UserError(f"{path}, line {line}: {type(error).__name__}: {error}") from None
    if missing := [name for name in ("f", "h") if not callable(names.get(name))]:
        raise UserError(f"{path} must define f(x, u) and h(x), but has no {' or '.join(missing)}")
    return ModelFile(source, names["f"], names["h"])
