"""A calibration from end to end: measure, design, and measure again under control."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ... import rig as rigs
from ...analysis.calibration import LQR, Calibration, calibrate
from ...analysis.calibration.closed_loop import ClosedLoop, closed_loop
from ...errors import UserError
from . import excitation
from .excitation import Excitation, Measurement
from .on_board import OutOfMemory

Measure = Callable[[Excitation], Measurement]

_LEAST_SHARE = 0.5  # of a closed-loop record, for it to be worth showing
_SHORTFALL_DB = 6


class Outcome(NamedTuple):
    """`fault` is that of the new rig, in its trial. `assumed` is what a file did not tell."""

    calibration: Calibration
    rig: rigs.Rig
    warnings: list[str]
    closed: ClosedLoop | None = None
    fault: str | None = None
    assumed: Sequence[str] = ()


def designed(
    rig: rigs.Rig, measured: Measurement, warnings: list[str], kinds: Sequence[str] = (LQR,)
) -> Outcome:
    calibration = calibrate(rig, measured.u, measured.y, kinds)
    made = rigs.from_table(calibration.table, "the calibrated rig", rig.folder)
    return Outcome(calibration, made, [*warnings, *calibration.warnings])


def from_shaking(
    rig: rigs.Rig,
    measure: Measure,
    seconds: float | None = None,
    keep: Callable[[Measurement], None] = lambda _: None,
    kinds: Sequence[str] = (LQR,),
) -> Outcome:
    """`keep` gets the record before anything can refuse it."""
    shaking = excitation.uncontrolled(rig, seconds)
    measured = measure(shaking)
    keep(measured)
    if measured.fault:
        raise UserError(
            f"the loop tripped while it measured ({measured.fault}), and the amplifier is off:"
            " docs/safety.md has the causes"
        )
    if len(measured.y) == shaking.samples:
        return designed(rig, measured, [], kinds)
    cut = (
        f"the link could not carry {1 / rig.ts:g} samples a second, so the record ended after"
        f" {len(measured.y) * rig.ts:.3g} s"
    )
    try:
        return designed(rig, measured, [cut], kinds)
    except UserError:
        raise UserError(f"{cut}, which is too soon: lengthen ts, or use a board with USB") from None


def tried(outcome: Outcome, measure: Measure) -> Outcome:
    """Run the new rig under a disturbance at its actuators."""
    calibration, rig, warnings = outcome.calibration, outcome.rig, list(outcome.warnings)
    shaking = excitation.controlled(rig, calibration.modes[0]["frequency_hz"])
    try:
        added, y, fault = measure(shaking)
    except OutOfMemory as error:
        return outcome._replace(warnings=[*warnings, f"the closed loop was not measured: {error}"])
    closed = None
    if fault:
        warnings.append(
            f"the new rig tripped in its trial ({fault}): docs/safety.md has the causes"
        )
    elif len(y) < _LEAST_SHARE * shaking.samples:
        warnings.append("the closed loop was not measured: the link is too slow")
    else:
        closed = closed_loop(calibration, added, y, rig.ts)
        if not closed.reduction_db > closed.predicted_reduction_db - _SHORTFALL_DB:
            cause = "the structure may have changed or be far from linear"
            if not all(tone.hum for tone in calibration.tones):
                cause = f"a machine's tones may take all that the actuator has, or {cause}"
            warnings.append(
                f"under control the lowest mode fell by {closed.reduction_db:.0f} dB, not the"
                f" predicted {closed.predicted_reduction_db:.0f}: {cause}"
            )
    return outcome._replace(warnings=warnings, closed=closed, fault=fault)
