"""Reads the formats of test systems: Universal File Format 58 and 58b, and NI's TDMS."""

import logging
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import UserError
from ...support.files import open_text
from . import arrays, labels
from .table import Column, Table, not_in_time, require_within_limits

_FUNCTION = 58
_TIME_RESPONSES = (0, 1)  # function types: general, and time response
_FUNCTION_TYPES = {4: "a frequency response", 5: "a transmissibility", 6: "a coherence"}
_FREQUENCY_AXES = (18, 19, 20)  # frequency, rpm and order
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")


def stated(text: str) -> str:
    return "" if text.strip().upper() == "NONE" else text.strip()


def place(function: dict[str, Any], end: str = "rsp") -> str:
    """A node and a direction, such as 12+Z: of the response, or with "ref" of the reference."""
    direction, node = function[f"{end}_dir"] or 0, function[f"{end}_node"]
    axis = _DIRECTIONS[abs(direction) % len(_DIRECTIONS)]
    return f"node {node}" + f"{'-' if direction < 0 else '+'}{axis}" * bool(axis)


def uff_functions(path: Path) -> list[dict[str, Any]]:
    import pyuff

    content = path.read_bytes()
    if b"\0" in content[:8]:  # an editor has saved it as UTF-16
        with open_text(path) as text:
            content = text.read().encode()
    if not re.search(rb"\n    58[bB]", content):  # pyuff misses a mark with a space after it
        content = re.sub(rb"(?m)^(    -1) +(?=\r?$)", rb"\1", content)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "plain.uff")).write_bytes(content)
        universal = pyuff.UFF(str(path))
        if not universal.get_n_sets():
            raise ValueError("no data set ends in it")
        sets = np.flatnonzero(universal.get_set_types() == _FUNCTION)
        return [universal.read_sets(int(number)) for number in sets]


def read_uff(path: Path, wanted: str | None) -> Table:
    functions = uff_functions(path)
    if not functions:
        raise UserError(f"{path} has no data set 58: export the time records as UFF 58 or 58b")
    timed = [
        each
        for each in functions
        if each["func_type"] in _TIME_RESPONSES
        and each["abscissa_spec_data_type"] not in _FREQUENCY_AXES
        and not labels.names_frequency("", each["abscissa_axis_units_lab"])
        and np.isrealobj(each["data"])
    ]
    if not timed:
        raise not_in_time(path, _FUNCTION_TYPES.get(functions[0]["func_type"], "a spectrum"))
    titles = [stated(each["id1"]) for each in timed]
    channels, warnings = [], []
    for title, each in zip(titles, timed, strict=True):
        name = title if title and titles.count(title) == 1 else place(each)
        count, values = each["num_pts"], each["data"][: each["num_pts"]]
        if len(values) < count:
            warnings.append(f"{name} is cut short: it has {len(values)} of {count} samples")
        seconds = labels.SECONDS[labels.time_unit(each["abscissa_axis_units_lab"]) or "s"]
        column = Column(name, values, stated(each["ordinate_axis_units_lab"]))
        if each["abscissa_spacing"]:
            step = each["abscissa_inc"] * seconds
            channels.append((column, step if step > 0 else None))
            continue
        stamps = Column(f"time of {name}", each["x"][:count] * seconds, "s")
        channels += [(stamps, None), (column, None)]
    return arrays.in_step(path, channels, wanted, warnings)


def read_tdms(path: Path, wanted: str | None) -> Table:
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level(logging.CRITICAL)
    channels, kinds, values = [], [], 0
    with TdmsFile.open(path) as file:
        everything = [channel for group in file.groups() for channel in group.channels()]
        names = [channel.name for channel in everything]
        for channel in everything:
            said = channel.properties
            axis = str(said.get("wf_xname", "")), str(said.get("wf_xunit_string", ""))
            if channel.dtype.kind == "c" or labels.names_frequency(*axis):
                kinds.append("a frequency response" if channel.dtype.kind == "c" else "a spectrum")
            elif channel.dtype.kind in "biufM" and len(channel) > 1:
                values += len(channel)
                require_within_limits(path, len(channel), values // len(channel))
                name = f"{channel.group_name}." * (names.count(channel.name) > 1) + channel.name
                (column,) = arrays.columns(path, name, channel[:])
                column.unit = str(said.get("unit_string") or column.unit)
                step = said.get("wf_increment", 0)
                # LabVIEW writes an increment of 1 for an array that has none.
                timed = isinstance(step, float) and step > 0 and step != 1
                seconds = labels.SECONDS[labels.time_unit(axis[1]) or "s"]
                channels.append((column, step * seconds if timed else None))
        cut = file.file_status.incomplete_final_segment
    if not channels:
        if kinds:
            raise not_in_time(path, kinds[0])
        raise UserError(f"{path} has no channel with samples: check that it is the file you meant")
    warnings = ["the file is cut short: the samples before the cut were taken"] * cut
    return arrays.in_step(path, channels, wanted, warnings)


def is_uff(start: bytes) -> bool:
    """Whether it opens with a data set's mark and number, each in six columns."""
    sets = rb"(  1858|  24\d\d|   1[56]\d|    (15|18|55|58|82))"
    narrow = start.lstrip(b"\xef\xbb\xbf\xff\xfe\0").replace(b"\0", b"")
    return bool(re.match(rb"\s*    -1 *[\r\n]+" + sets + rb"[bB\s]", narrow))
