import argparse
import functools
import sys
from pathlib import Path
from typing import Any

from .. import rig
from ..board import install, link, recorder
from ..log import open_log
from ..log.replay.check import check
from ..simulation import structure, truth
from ..simulation.demos import beam, frame, machine
from ..simulation.linear import true_modes
from ..simulation.virtual.board import virtual_board
from ..support.progress import progress
from ..support.report import Report
from . import whole_number
from .check import summary
from .record import LiveView

_DEMOS = {"cantilever": beam.CANTILEVER, "machine": machine.PUMP, "frame": frame.DAMPER}
_QUANTITIES = {
    "frequency_hz": ("frequency", " Hz"),
    "damping_ratio": ("damping ratio", ""),
    "static_gain": ("static gain", " mm/V"),
    "uncontrolled": ("amplitude without control", " {}"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    default = Path("stillbeam-demo")
    which = parser.add_mutually_exclusive_group()
    which.add_argument(
        "--cantilever",
        action="store_true",
        help="five modes behind an accelerometer, calibrated first; default: one ideal mode",
    )
    which.add_argument(
        "--machine",
        action="store_true",
        help="a panel with a pump, calibrated first; its tones are found and cancelled",
    )
    which.add_argument(
        "--frame",
        action="store_true",
        help="a building with an active mass damper, calibrated first and kept off its stops",
    )
    parser.add_argument("--out", type=Path, default=default, help="default: ./%(default)s")
    parser.add_argument("--seed", type=whole_number(0), default=1, help="of the sensor's noise")


def _calibrated(board: link.Link, wired: structure.Structure, folder: Path) -> Report:
    from ..board.measuring import on_board, procedure  # the fit is slow to import
    from .calibrate import written

    measure = functools.partial(on_board.measure, board)
    outcome = procedure.tried(procedure.from_shaking(wired.rig, measure), measure)
    return written(outcome, folder / "calibrated.toml", folder / "calibrated.png")


def _found_modes(calibration: Report, wired: structure.Structure) -> list[truth.Comparison]:
    """Each true mode that the sample rate can show, and the nearest that was found."""
    found = [mode["frequency_hz"] for mode in calibration.data["modes"]]
    return [
        truth.Comparison(
            f"calibrated mode {number}",
            "frequency_hz",
            min(found, key=lambda each: abs(each - hertz)),
            hertz,
        )
        for number, (hertz, _) in enumerate(dict.fromkeys(true_modes(wired)), 1)
        if hertz < 0.5 / wired.rig.ts
    ]


def _in_words(each: truth.Comparison, sensor_unit: str) -> str:
    name, unit = _QUANTITIES[each.quantity]
    unit = unit.format(sensor_unit)
    verdict = "" if each.close else ": too far off"
    return (
        f"  {each.when}, {name}: {each.estimate:.4g}{unit}, truly {each.truth:.4g}{unit}{verdict}"
    )


def run(arguments: argparse.Namespace) -> Report:
    demo = next((each for name, each in _DEMOS.items() if getattr(arguments, name)), beam.IDEAL)
    folder = arguments.out
    folder.mkdir(parents=True, exist_ok=True)
    log_path, figure = folder / "demo.log", folder / "demo.png"
    steps = iter(range(1, 6))

    def say(step: str) -> None:
        print(f"{next(steps)}/{4 + demo.calibrated} {step}", file=sys.stderr, flush=True)

    wired, calibration = structure.from_table(demo.scenario), None
    with virtual_board(wired, 0, arguments.seed) as port, link.connect(port) as board:
        say(f"Started the virtual board: MicroPython with a simulated {demo.noun} on its pins")
        if demo.calibrated:
            say(f"Calibrating: it shakes the {demo.noun}, fits its modes, and tries the control")
            calibration = _calibrated(board, wired, folder)
            wired = wired.under(rig.load(calibration.data["rig"]))
        parts = " and the ".join(part.kind.__name__ for part in wired.rig.parts)
        say(f"Deploying the {parts} through mpremote")
        install.deploy(board, wired.rig, None, autostart=False)
        say(f"Recording: {demo.summary}")
        with progress("recording", None, demo.seconds, " s") as bar:
            recorder.record(board, log_path, demo.seconds, 1, demo.script, LiveView(bar, False))
    say("Checking the board's log against NumPy, and its estimates against the truth")
    verdict, log = check(log_path), open_log(log_path)
    findings = demo.judge(wired, log, figure, arguments.seed)
    estimates = (_found_modes(calibration, wired) if calibration else []) + findings.estimates

    data: dict[str, Any] = findings.data | {
        "check_passed": not verdict.mismatch,
        "estimates": [each._asdict() for each in estimates],
        "estimates_passed": all(each.close for each in estimates),
        "fault": log.fault,
        "figure": figure,
        "log": log_path,
    }
    lines = [*findings.lines, "Estimates against the simulation's truth:"]
    lines += [_in_words(each, wired.rig.sensors[0].unit) for each in estimates]
    lines += [summary(verdict), *[f"The loop tripped: {log.fault}"] * bool(log.fault)]
    lines += [f"Figure: {figure}", f"Log: {log_path}"]
    passed = findings.passed and data["check_passed"] and data["estimates_passed"] and not log.fault
    if calibration:
        data |= {"calibration": calibration.data, "warnings": calibration.data["warnings"]}
        lines += ["Calibration: {rig} and {figure}, margin {margin:.2f}".format(**calibration.data)]
        passed = passed and calibration.passed
    return Report(data, "\n".join(lines), bool(passed))
