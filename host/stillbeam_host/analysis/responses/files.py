"""Opens a file as a frequency response or as a model."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...errors import UserError
from ...support.files import read_text
from ...support.tables import read_toml
from ..recordings import formats
from . import columns, model_files, uff
from .channels import Wanted
from .response import Response
from .state_space import StateSpace

MOST_MEGABYTES, MOST_VALUES = 50, 5_000_000
_MOST_TYPED_MEGABYTES = 10


def _require_size(path: Path, megabytes: int) -> None:
    if not path.is_file():
        raise UserError(f"{path} is not a regular file: name a response or a model")
    if (size := path.stat().st_size / 1e6) > megabytes:
        raise UserError(
            f"{path} has {size:.0f} MB, and the most is {megabytes}: save only the paths or the"
            " matrices that the rig needs"
        )


def _no_objects(path: Path, kind: str, function: str) -> str:
    advice = f". MATLAB's {kind} objects cannot be read, so save what {function} returns"
    return advice * (path.suffix.lower() == ".mat")


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """By dotted names. A list of tables is opened, and a list of rows is a matrix."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value, 1))
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _flattened(f"{name}.{key}".lstrip("."), each)
    else:
        yield name, value


def _typed(path: Path) -> dict[str, Any]:
    _require_size(path, _MOST_TYPED_MEGABYTES)
    if path.suffix.lower() == ".toml":
        return dict(_flattened("", read_toml(path, [*"ABCDE", "ts"])))
    try:
        return dict(_flattened("", json.loads(read_text(path))))
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path} is not valid JSON: {error}") from None


def read_model(path: Path, wanted: Wanted, ts: float | None = None) -> StateSpace:
    """`ts` overrides the file's, and is 0 for a continuous model."""
    _require_size(path, MOST_MEGABYTES)
    typed = path.suffix.lower() in (".json", ".toml")
    variables = _typed(path) if typed else formats.read_variables(path, MOST_VALUES)
    if variables is None:
        raise UserError(
            f"{path} is not a model's file: save A, B, C, D in .mat, .npz, .json or .toml"
        )
    if model := model_files.from_variables(path, variables, wanted, ts):
        return model
    raise UserError(
        f"{path} has no matrices A, B and C: name them so{_no_objects(path, 'ss', 'ssdata')}"
    )


def read_response(
    path: Path, wanted: Wanted, sheet: str | None = None, decimal: str | None = None
) -> Response:
    _require_size(path, MOST_MEGABYTES)
    if (functions := formats.read_functions(path)) is not None:
        return uff.from_functions(path, functions, wanted)
    if (variables := formats.read_variables(path, MOST_VALUES)) is not None:
        response = columns.from_variables(path, variables, wanted)
    else:
        table = formats.read_table(path, sheet, decimal, None)
        if response := columns.from_columns(path, table.columns, wanted):
            response.warnings += table.warnings
    if response:
        return response
    raise UserError(
        f"{path} has no frequency response: name its parts as in frequency_hz, real, imag or"
        f" frequency_hz, magnitude_db, phase_deg{_no_objects(path, 'frd', 'frdata')}"
    )
