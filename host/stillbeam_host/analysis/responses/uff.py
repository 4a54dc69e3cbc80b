"""Finds frequency responses, and their coherences, among a UFF file's data sets 58."""

from pathlib import Path
from typing import Any

import numpy as np

from ...errors import UserError
from ..recordings.instruments import place, stated
from . import headings
from .channels import Wanted
from .response import Response, Trace, assembled

_RESPONSES, _COHERENCE, _MULTIPLE_COHERENCE = (4, 5), 6, 26  # function types
_FORCES = (9, 13)  # data types


def _ends(function: dict[str, Any]) -> tuple[str, str]:
    return place(function), place(function, "ref")


def _values(path: Path, function: dict[str, Any], hertz: np.ndarray) -> np.ndarray:
    count, name = function["num_pts"], " to ".join(_ends(function))
    if len(function["data"]) < count:
        raise UserError(f"{path} is cut short in {name}: export it again")
    if count != len(hertz) or not np.allclose(function["x"][:count], hertz):
        raise UserError(f"{path} has other frequencies in {name}: export one measurement")
    return function["data"][:count]


def from_functions(path: Path, functions: list[dict[str, Any]], wanted: Wanted) -> Response:
    responses = [each for each in functions if each["func_type"] in _RESPONSES]
    if not responses:
        raise UserError(
            f"{path} has no frequency response function: export one as data set 58, or give time"
            " records as --recording"
        )
    if not all(np.iscomplexobj(each["data"]) for each in responses):
        raise UserError(f"{path} has a response without its phase: export it as complex numbers")
    responses.sort(key=lambda each: (each["rsp_node"], each["ref_node"]))
    axis = np.asarray(responses[0]["x"][: responses[0]["num_pts"]], float)
    coherences = {
        _ends(each) if each["func_type"] == _COHERENCE else place(each): each
        for each in functions
        if each["func_type"] in (_COHERENCE, _MULTIPLE_COHERENCE)
    }
    # Some programs leave every node at 0, and name a path in its title.
    titled = len({_ends(each) for each in responses}) == 1 < len(responses)
    traces = []
    for each in responses:
        paired = None if titled else coherences.get(_ends(each)) or coherences.get(place(each))
        above, below = (stated(each[f"{part}_axis_units_lab"]) for part in ("ordinate", "orddenom"))
        if each["orddenom_spec_data_type"] in _FORCES and not below:
            above, below = above or "units", "N"
        traces.append(
            Trace(
                *((stated(each["id1"]), "") if titled else _ends(each)),
                _values(path, each, axis),
                _values(path, paired, axis).real if paired else None,
                f"{above}/{below}" if above and below else above * ("/" in above),
            )
        )
    unit = headings.hertz_a_unit("frequency", stated(responses[0]["abscissa_axis_units_lab"]))
    return assembled(path, axis * (unit[0] if unit else 1), traces, wanted)
