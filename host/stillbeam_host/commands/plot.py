import argparse
from pathlib import Path

import numpy as np

from ..errors import UserError
from ..log import Log, open_log, tones
from ..log.arrays import channel
from ..log.charts import run_chart
from ..support.figures import save
from ..support.files import require_other
from ..support.report import Report
from ..support.tables import suggestion

_MOST_NOTES = 20
_ESTIMATED_PANELS = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG")
    parser.add_argument("--out", type=Path, help="a .png, .svg or .pdf file; default: LOG's name")
    parser.add_argument("--columns", nargs="+", default=[], help="more columns to draw")


def _further(log: Log, wanted: list[str]) -> list[str]:
    for name in wanted:
        if name not in log:
            raise UserError(f"the log has no column {name!r}: {suggestion(name, log)}")
    reported = log.header["estimators"][0]["columns"][1 : 1 + _ESTIMATED_PANELS]  # past the fit
    return wanted or ([] if "frequency_hz" in log else reported)


def run(arguments: argparse.Namespace) -> Report:
    log, figure = open_log(arguments.log), arguments.out or arguments.log.with_suffix(".png")
    require_other(figure, arguments.log)
    # A line across a gap would show samples that nobody has.
    breaks = 1 + np.flatnonzero(np.diff(log["sample"]) > log.header["decimation"])
    columns = {name: np.insert(log[name].astype(float), breaks, np.nan) for name in log}
    columns["time_s"] = np.insert(log["time_s"], breaks, log["time_s"][breaks])
    notes = [(at, "strike") for at in log.strikes[:_MOST_NOTES]]
    notes += [(at, log.fault or "") for at in log["time_s"][log["fault"] > 0][:1]]
    extras = {name: name for name in _further(log, arguments.columns)}
    units = [each["unit"] for each in log.header["sensors"]]
    stops = {channel("y", i): each.get("limits") for i, each in enumerate(log.header["sensors"])}
    save(run_chart(arguments.log.name, columns, units, notes, extras, stops)[0], figure)
    found = log.tones
    lines = [f"Figure: {figure}", *(f"  {line}" for line in tones.listed(found, units[0]))]
    lines.append(f"--columns draws any of: {', '.join(log)}")
    data = {"figure": figure, "tones": [each._asdict() for each in found], "warnings": log.warnings}
    return Report(data, "\n".join(lines))
