import argparse
import csv
import json
import re
from pathlib import Path

import numpy as np
import scipy.io

from ..errors import UserError
from ..log import Log, open_log, tones
from ..support.files import replacing, require_other
from ..support.report import Report

_FORMULA = tuple("=+-@\t\r")  # what a spreadsheet would run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG")
    parser.add_argument("--out", type=Path, required=True, help="a .csv or .mat file")


def _units(log: Log) -> dict[str, str]:
    sensors = [str(each["unit"]) for each in log.header["sensors"]]
    units = dict(zip(("y", "y2", "y3", "y4"), sensors, strict=False))
    units |= {"position": sensors[0], "offset": sensors[0], "u": "V", "u2": "V"}
    of_tones = {"uncontrolled": sensors[0], "amplitude": sensors[0], "volts": "V"}
    for number in range(1, tones.SLOTS + 1):
        units |= {tones.column(number, quantity): unit for quantity, unit in of_tones.items()}
    return {name: unit for name, unit in units.items() if name in log and unit}


def _csv(log: Log, path: Path) -> None:
    units = _units(log)
    names = [f"{name} ({units[name]})" if name in units else name for name in log]
    with path.open("w", newline="", encoding="utf-8") as file:
        heading = [f"'{name}" if name.startswith(_FORMULA) else name for name in names]
        csv.writer(file, lineterminator="\n").writerow(heading)
        np.savetxt(file, np.column_stack(list(log.values())), "%.10g", ",")


def _mat(log: Log, path: Path) -> None:
    variables = {re.sub(r"^(?![A-Za-z])|[^A-Za-z0-9_]", "x", name)[:63]: log[name] for name in log}
    text = {"units": _units(log), "header": json.dumps(log.header), "fault_text": log.fault or ""}
    scipy.io.savemat(path, variables | text, oned_as="column", do_compression=True)


def run(arguments: argparse.Namespace) -> Report:
    writer = {".csv": _csv, ".mat": _mat}.get(arguments.out.suffix.lower())
    if not writer:
        raise UserError(f"cannot tell the format of {arguments.out}: end its name in .csv or .mat")
    require_other(arguments.out, arguments.log)
    log = open_log(arguments.log)
    with replacing(arguments.out) as draft:
        writer(log, draft)
    data = {"file": arguments.out, "samples": len(log["sample"]), "columns": list(log)}
    data["warnings"] = log.warnings
    return Report(data, f"Wrote {data['samples']} samples of {len(log)} columns to {arguments.out}")
