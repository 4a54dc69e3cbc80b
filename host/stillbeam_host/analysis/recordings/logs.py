"""Reads Stillbeam's own logs."""

from pathlib import Path

from ...log import open_log
from ...log.arrays import channel
from .table import Column, Table, require_within_limits


def read(path: Path) -> Table:
    log = open_log(path)
    require_within_limits(path, len(log["time_s"]), len(log))
    units = {channel("y", at): each["unit"] for at, each in enumerate(log.header["sensors"])}
    units |= {channel("u", at): "V" for at in range(len(log.header["actuators"]))}
    units["time_s"] = "s"
    columns = [Column(name, log[name], units.get(name) or "") for name in log]
    acting = log.commanded().control & (log["fault"] == 0) & bool(log.header["controllers"])
    return Table(columns, controlled=acting)
