"""What `stillbeam calibrate` tells of its outcome, as text and as JSON."""

from pathlib import Path
from typing import Any

import numpy as np

from ..board.measuring.procedure import Outcome
from ..support.report import Report


def _data(outcome: Outcome) -> dict[str, Any]:
    result, closed = outcome.calibration, outcome.closed
    _, sensors, actuators = result.measured.shape
    said = ("frequency_hz", "amplitude", "decision", "reason")
    return {
        "sensors": sensors,
        "actuators": actuators,
        "modes": [
            mode | {"reach": np.round(reach, 3).tolist()}
            for mode, reach in zip(result.modes, result.reach, strict=True)
        ],
        "delay_s": result.delay_s,
        "margin": result.margin,
        "predicted_db": result.predicted_db,
        "controllers": result.controllers,
        "failures": result.failures,
        "hum_hz": result.hum_hz,
        "tones": [
            {key: getattr(tone, key) for key in said} | {"sensor": tone.sensor + 1}
            for tone in result.tones
        ],
        "reduction_db": closed and closed.reduction_db,
        "fault": outcome.fault,
        "assumed": list(outcome.assumed),
    }


def _mode(mode: dict[str, Any]) -> str:
    words = f"{mode['frequency_hz']:.4g} Hz, damping {mode['damping_ratio']:.2g}"
    if np.isfinite(controlled := mode["controlled_damping_ratio"]):
        words += f", under control {controlled:.2g}"
    shares = (f"{share:.0%} by actuator {number}" for number, share in enumerate(mode["reach"], 1))
    return words + f"; reached {', '.join(shares)}" * (len(mode["reach"]) > 1)


def _lines(outcome: Outcome, data: dict[str, Any]) -> list[tuple[str, str]]:
    sensors, actuators = data["sensors"], data["actuators"]
    lines = [("assumed", each) for each in outcome.assumed]
    if several := sensors * actuators > 1:
        counts = ((sensors, "sensor"), (actuators, "actuator"))
        lines.append(("channels", ", ".join(f"{n} {kind}{'s' * (n > 1)}" for n, kind in counts)))
    lines += [(f"mode {number}", _mode(each)) for number, each in enumerate(data["modes"], 1)]
    for tone in outcome.calibration.tones:
        size = f"{tone.amplitude:.3g} {outcome.rig.sensors[tone.sensor].unit}".strip()
        size += f" at sensor {tone.sensor + 1}" * (sensors > 1)
        words = f"{tone.frequency_hz:.4g} Hz, {size}: {tone.decision} ({tone.reason})"
        lines.append(("tone", words))
    lines.append(("delay", f"{round(1000 * data['delay_s'], 3) + 0:.3g} ms"))
    for each in data["controllers"]:
        of = f" with {each['name']}" * (len(data["controllers"]) > 1)
        if each["margin"]:
            decibels = each["predicted_db"]
            change = f"{abs(decibels):.1f} dB {'less' if decibels >= 0 else 'more'}"
            lines.append(("margin", f"{each['margin']:.2f}{of}"))
            lines.append(("expect", f"{change} deflection under a random force{of}"))
    lines += [("FAILED", each) for each in data["failures"]]
    if closed := outcome.closed:
        where = " from actuator 1 to sensor 1" * several
        fell = f"{closed.reduction_db:.1f} dB; {closed.predicted_reduction_db:.1f} were predicted"
        lines.append(("trial", f"the lowest mode's peak{where} fell by {fell}"))
    return lines


def report(outcome: Outcome, out: Path | None, figure: Path) -> Report:
    data = _data(outcome) | {"rig": out, "figure": figure, "warnings": outcome.warnings}
    lines = [*_lines(outcome, data), ("figure", str(figure)), *[("rig", str(out))] * bool(out)]
    text = "\n".join(f"{name:<9}{words}" for name, words in lines)
    return Report(data, text, not (outcome.fault or data["failures"]))
