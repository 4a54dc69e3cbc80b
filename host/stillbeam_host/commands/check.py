import argparse
import dataclasses
from pathlib import Path

from ..log.replay.check import TOLERANCE, Verdict, check
from ..support.report import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG")
    parser.add_argument(
        "--model",
        type=Path,
        action="append",
        default=[],
        help="the file of each ModelEKF in its rig",
    )


def summary(verdict: Verdict) -> str:
    if verdict.mismatch:
        return "FAILED at sample {}, in {}: {}.".format(*verdict.mismatch)
    text = f"Passed: {verdict.verified} samples of the {verdict.engine} engine match NumPy's."
    if verdict.unverified:
        cause = f"in or after {verdict.gaps} gaps that the board declared" if verdict.gaps else ""
        text += f" {verdict.unverified} went unverified, {cause or 'with the loop tripped'}."
    if verdict.close_calls:
        text += f" Rounding decided a close call in {verdict.close_calls} of its stretches."
    return text if verdict.complete else f"{text} The recording was cut off."


def run(arguments: argparse.Namespace) -> Report:
    verdict = check(arguments.log, arguments.model)
    text = f"{summary(verdict)}\nTolerance: {TOLERANCE}."
    data = dataclasses.asdict(verdict) | {"passed": not verdict.mismatch, "tolerance": TOLERANCE}
    del data["mismatch"]
    if verdict.mismatch:
        data |= verdict.mismatch._asdict()
    else:
        text += (
            f"\nHere that is typically {verdict.typical_tolerance:.1e} of the size,"
            f" and the worst difference used {verdict.worst_share:.0%} of it."
        )
    return Report(data, text, not verdict.mismatch)
