import argparse
import contextlib
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np

from stillbeam.companion import STATES

from ..board import link, recorder
from ..errors import UserError
from ..live.process import WindowProcess
from ..log import tones
from ..log.arrays import columns, snapshot_reports, tone_reports
from ..log.writer import Writer
from ..support.progress import progress
from ..support.report import Report
from . import add_port, positive_number, whole_number

_VIEW_S = 0.2
_BAR = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port(parser)
    parser.add_argument("--seconds", type=positive_number, help="optional with --plot")
    parser.add_argument("--out", type=Path, required=True, metavar="LOG")
    parser.add_argument(
        "--at",
        nargs=2,
        action="append",
        default=[],
        metavar=("SECONDS", "CODE"),
        help='run a statement on the board, such as --at 5 "loop.strike()"',
    )
    parser.add_argument(
        "--decimate",
        type=whole_number(1),
        default=1,
        metavar="N",
        help="log one sample in N, for a slow link; such a log cannot be checked",
    )
    parser.add_argument("--live", action="store_true", help="print a strip chart as it runs")
    parser.add_argument(
        "--plot", action="store_true", help="open a live window; closing it ends the recording"
    )


def _action(when: str, code: str, seconds: float) -> tuple[float, str]:
    try:
        compile(code, "--at", "exec")
        if 0 <= float(when) < seconds:
            return float(when), code
    except SyntaxError as error:
        raise UserError(f"--at: {code!r} is no statement: {error.msg}") from None
    except ValueError:
        pass
    raise UserError(f"--at takes a time from 0 to below {seconds:g} first, not {when}")


class LiveView:
    """Keeps the estimate beside the progress bar, and can print a strip chart above it."""

    def __init__(self, bar: Any, strip: bool) -> None:
        self._bar, self._strip = bar, strip
        self._shown = self._swing = self._largest = self._drive = 0.0
        self._reports: dict[int, np.ndarray] = {}  # the latest of each tone, by estimator
        self._state = 0  # the supervisor's latest since the last line, other than "on"

    def _hear(self, writer: Writer, rows: np.ndarray) -> None:
        for number, reports in enumerate(snapshot_reports(writer.header, *writer.snapshot)):
            earlier = self._reports.get(number, tones.NO_REPORTS)
            heard = earlier, reports, tone_reports(writer.header, rows, number)
            self._reports[number] = tones.latest(np.concatenate(heard))

    def _status(self, header: dict[str, Any], latest: dict[str, np.ndarray]) -> str:
        if latest["fault"][-1]:
            return "  TRIPPED"
        found = tones.present(self._reports[latest["estimator"][-1]], header["ts"])
        notes = [f"supervisor: {STATES[self._state]}"] if self._state else []
        notes += [tones.in_words(each, "") for each in found]
        return "".join(f"; {note}" for note in notes)

    def __call__(self, writer: Writer) -> None:
        if writer.latest is None:
            return
        now = writer.reached * writer.header["ts"]
        self._bar.update(min(round(now, 1), self._bar.total or math.inf) - self._bar.n)
        if self._bar.disable and not self._strip:
            return
        latest = columns(writer.header, writer.latest)
        self._swing = max(self._swing, abs(latest["y"] - latest.get("offset", 0)).max())
        self._drive = max(self._drive, abs(latest.get("u", 0 * latest["y"])).max())
        self._state = [self._state, *latest["supervisor"][latest["supervisor"] > 0]][-1]
        self._hear(writer, writer.latest)
        if now - self._shown < _VIEW_S - 1e-9:
            return
        text = f"{self._swing:8.3g} {writer.header['sensors'][0]['unit']} {self._drive:5.3g} V"
        if "frequency_hz" in latest:
            text += f"  {latest['frequency_hz'][-1]:.4g} Hz"
        if "damping_ratio" in latest:
            text += f", damping {latest['damping_ratio'][-1]:.2g}"
        text += self._status(writer.header, latest)
        self._bar.set_postfix_str(text, refresh=False)
        if self._strip:
            self._largest = max(self._largest, self._swing)
            filled = "#" * round(_BAR * self._swing / (self._largest or 1))
            self._bar.write(f"{now:8.2f} s |{filled:{_BAR}}| {text}", file=sys.stderr)
        self._shown, self._swing, self._drive, self._state = now, 0, 0, 0


def run(arguments: argparse.Namespace) -> Report:
    if not (arguments.seconds or arguments.plot):
        raise UserError("give --seconds, or --plot to record until its window is closed")
    seconds, path = arguments.seconds or math.inf, arguments.out
    actions = [_action(when, code, seconds) for when, code in arguments.at]
    with (
        WindowProcess(path) if arguments.plot else contextlib.nullcontext() as window,
        link.connect(arguments.port) as board,
        progress("recording", None, arguments.seconds, " s") as bar,
    ):
        view = LiveView(bar, arguments.live)

        def watch(writer: Writer) -> bool:
            view(writer)
            return bool(window and window.closed_by_user())

        writer = recorder.record(board, path, seconds, arguments.decimate, actions, watch)

    end = dict(writer.end or {})
    fault, warning = end.pop("fault", None), end.pop("warning", None)
    warnings = [warning] if warning else []
    if writer.gaps:
        warnings.append(
            f"the link was too slow: the board dropped {writer.dropped} samples in"
            f" {len(writer.gaps)} gaps, the first at sample {writer.gaps[0]['sample']};"
            " --decimate avoids that"
        )
    if writer.lost_frames:
        warnings.append(f"{writer.lost_frames} frames were damaged on the way: check will fail")
    if writer.header.get("controllers") and not writer.header["tuning"]["loop"]["control"]:
        warnings.append("control was off at the start: loop.control(True) switches it on")
    if fault:
        warnings.append(f"the loop tripped: {fault}")
    text = f"Recorded {writer.samples} samples to {path}."
    if end:
        text += " Worst tick {worst_tick_us} us, worst jitter {worst_jitter_us} us,".format(**end)
        text += f" {end['overruns']} overruns."
    data = {"log": path, "samples": writer.samples, "dropped": writer.dropped, "gaps": writer.gaps}
    return Report(data | {"fault": fault, "counters": end, "warnings": warnings}, text)
