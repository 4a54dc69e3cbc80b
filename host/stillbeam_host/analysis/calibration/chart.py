"""The figure of a calibration: every path, the margin, and which actuator reaches which mode."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import LogLocator

from ...support.figures import save
from ..modal.record import inside
from .closed_loop import ClosedLoop
from .feedback import least_singular
from .procedure import Calibration

_LEAST_MARGIN, _COHERENT = 0.5, 0.8
_MOST_LISTED = 5  # tones
_BELOW_LOWEST = 5  # the figure starts this many times below the lowest mode
_MEASURED, _FITTED, _CONTROLLED, _MASKED = "0.6", "C0", "C3", "C1"
_SENSORS, _ACTUATORS = (_MEASURED, "C2", "C5", "C9"), ("C4", "C8")


def _return_difference(result: Calibration) -> np.ndarray:
    return np.eye(result.loop.shape[1]) + result.loop


def _controlled(result: Calibration) -> np.ndarray:
    """Where the measurement is mostly noise, the prediction is drawn from the fit."""
    if not result.margin:  # an unstable loop has no response
        return result.controlled
    smooth = result.fitted @ np.linalg.inv(_return_difference(result))
    return np.where(result.coherence[..., None] > _COHERENT, result.controlled, smooth)


def _path(
    size: Axes, phase: Axes, hertz: np.ndarray, responses: np.ndarray, closed: ClosedLoop | None
) -> None:
    measured, fitted, controlled = responses
    for axes, part in ((size, np.abs), (phase, lambda response: np.angle(response, deg=True))):
        axes.plot(hertz, part(measured), ".", color=_MEASURED, ms=2.5, label="measured")
        for response, colour, label in (
            (fitted, _FITTED, "fitted"),
            (controlled, _CONTROLLED, "under control, predicted"),
        ):
            values = part(response)
            if axes is phase:  # no line across a wrap
                values[1:][np.abs(np.diff(values)) > 270] = np.nan
            axes.plot(hertz, values, color=colour, linewidth=1, label=label)
        if closed:
            look: dict[str, Any] = {"color": _CONTROLLED, "ms": 4, "mfc": "none", "mew": 0.8}
            label = "under control, measured"
            axes.plot(closed.frequency_hz, part(closed.response), "o", label=label, **look)
    levels = np.abs(fitted[hertz >= size.get_xlim()[0]])
    size.set_yscale("log")
    size.set_ylim(max(np.percentile(levels, 2) / 5, levels.max() / 1e5), 8 * levels.max())
    phase.set(ylim=(-190, 190), yticks=(-180, 0, 180))


def _paths(
    panels: np.ndarray, result: Calibration, units: Sequence[str], closed: ClosedLoop | None
) -> None:
    """Each sensor has a row of sizes and a row of phases, and each actuator a column."""
    hertz, masks = result.frequency_hz, [tone.masked_hz for tone in result.tones if tone.masked_hz]
    measured = np.where(inside(hertz, masks)[:, None, None], np.nan, result.measured)
    responses = np.array([measured, result.fitted, _controlled(result)])
    for sensor, actuator in np.ndindex(measured.shape[1:]):
        (size, phase), first = (
            panels[2 * sensor : 2 * sensor + 2, actuator],
            sensor == actuator == 0,
        )
        _path(size, phase, hertz, responses[:, :, sensor, actuator], closed if first else None)
        _mark(size, result, sensor, named=panels.size == 2)
        if panels.size > 2:
            size.set_title(f"Actuator {actuator + 1} to sensor {sensor + 1}", fontsize="medium")
        if not actuator:
            size.set_ylabel(f"{units[sensor] or 'sensor units'} for one volt", parse_math=False)
            phase.set_ylabel("phase (°)")


def _mark(size: Axes, result: Calibration, sensor: int, named: bool) -> None:
    """Modes are named along the top, and the sensor's tones along the bottom."""
    marks = [(mode["frequency_hz"], f"{mode['frequency_hz']:.4g} Hz", 1) for mode in result.modes]
    marks += [
        (tone.frequency_hz, tone.decision, 0) for tone in result.tones if tone.sensor == sensor
    ]
    for hertz, text, top in marks:
        size.axvline(hertz, color="0.7", linewidth=0.6, linestyle="-" if top else ":", zorder=0)
        look: dict[str, Any] = {"rotation": 90, "ha": "right", "va": "top" if top else "bottom"}
        look |= {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
        if named or not top:
            size.annotate(text, (hertz, top), (-1, 3 - 6 * top), fontsize="x-small", **look)


def _shade_masks(panels: list[Axes], result: Calibration) -> None:
    for number, band in enumerate(tone.masked_hz for tone in result.tones if tone.masked_hz):
        label = None if number else "left to a tone"
        for axes in panels:
            axes.axvspan(*band, color=_MASKED, alpha=0.15, linewidth=0, zorder=0, label=label)


def _coherence(axes: Axes, result: Calibration) -> None:
    lines = axes.plot(result.frequency_hz, result.coherence, linewidth=0.8)
    axes.set(ylabel="coherence", ylim=(0, 1.05))
    for line, colour in zip(lines, _SENSORS, strict=False):
        line.set_color(colour)
    if len(lines) > 1:
        names = [f"sensor {number + 1}" for number in range(len(lines))]
        axes.legend(lines, names, loc="lower left", ncols=len(lines), fontsize="x-small")


def _margins(distance: Axes, nyquist: Axes, result: Calibration) -> None:
    away, several = least_singular(_return_difference(result)), result.loop.shape[1] > 1
    nearest = int(np.argmin(away))
    distance.plot(result.frequency_hz, away, color=_CONTROLLED, linewidth=1)
    distance.axhspan(0, _LEAST_MARGIN, color="0.88", zorder=0)
    distance.plot(result.frequency_hz[nearest], away[nearest], "ko", ms=4)
    name = "least singular\nvalue of I + L" if several else "distance from -1"
    distance.set(ylabel=name, ylim=(0, 2), xlabel="frequency (Hz)")

    # Eigenvalues come in no order, so they are not joined. None is nearer to -1 than the margin.
    loci = np.linalg.eigvals(result.loop)
    nyquist.plot(loci.real, loci.imag, "." if several else "-", color=_CONTROLLED, lw=0.8, ms=1)
    nyquist.add_patch(Circle((-1, 0), _LEAST_MARGIN, color="0.88", zorder=0))
    nyquist.plot(-1, 0, "k+")
    closest = min(loci[nearest], key=lambda each: abs(1 + each))
    nyquist.plot(closest.real, closest.imag, "ko", ms=4)
    nyquist.set(xlim=(-2, 2), ylim=(-2, 2), aspect="equal", xlabel="real", ylabel="imaginary")
    name = "The loop's eigenvalues" if several else "The loop"
    verdict = f"margin {result.margin:.2f}" if result.margin else "UNSTABLE"
    nyquist.set_title(f"{name}: {verdict}", fontsize="medium")


def _reach(axes: Axes, result: Calibration) -> None:
    rows, left = np.arange(len(result.modes)), np.zeros(len(result.modes))
    for at, (shares, colour) in enumerate(zip(100 * result.reach.T, _ACTUATORS, strict=True)):
        axes.barh(rows, shares, left=left, color=colour, label=f"actuator {at + 1}")
        left = left + shares
    axes.set_yticks(rows, [f"{mode['frequency_hz']:.4g} Hz" for mode in result.modes], size="small")
    axes.set(xlim=(0, 100), ylim=(len(rows) - 0.5, -0.5), xlabel="share of the force on a mode (%)")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)


def _table(axes: Axes, result: Calibration) -> None:
    lines = ["mode (Hz)   damping  controlled"]
    lines += [
        "{frequency_hz:9.4g}{damping_ratio:10.4f}{controlled_damping_ratio:12.3f}".format(**mode)
        for mode in result.modes
    ]
    if result.tones:
        lines += ["", "tone (Hz) amplitude    taken as"]
        lines += [
            f"{tone.frequency_hz:9.4g}{tone.amplitude:10.3g}{tone.decision:>12}"
            for tone in result.tones[:_MOST_LISTED]
        ]
        lines += [f"and {more} weaker"] if (more := len(result.tones[_MOST_LISTED:])) else []
    lines += [
        "",
        f"delay {1000 * result.delay_s:.3g} ms",
        f"random force: {-result.predicted_db:+.1f} dB",
    ]
    axes.text(
        0,
        0,
        "\n".join(lines).replace("+nan dB", "unstable").replace("nan", "  -"),
        family="monospace",
        fontsize="small",
        va="bottom",
    )
    axes.set_axis_off()


def draw(
    path: Path, result: Calibration, units: Sequence[str], closed: ClosedLoop | None = None
) -> Path:
    """`units` are the sensors'."""
    hertz, (_, sensors, actuators) = result.frequency_hz, result.measured.shape
    height = max(5.5 + 2 * sensors, 5.5 + 2 * actuators)
    figure = Figure(figsize=(8.5 + 2.5 * actuators, height), layout="constrained")
    halves = figure.add_gridspec(1, 2, width_ratios=(4 + 3 * actuators, 3))
    left, right = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    rows = [9, 4] * sensors + [2 + sensors // 2, 3 + sensors]
    cells = left.add_gridspec(len(rows), actuators, height_ratios=rows)
    distance = left.add_subplot(cells[-1, :], xscale="log")
    distance.set_xlim(max(result.modes[0]["frequency_hz"] / _BELOW_LOWEST, hertz[0]), hertz[-1])
    distance.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    distance.xaxis.set_major_formatter("{x:g}")
    distance.xaxis.set_minor_formatter("")
    shape = 2 * sensors, actuators
    places = [*(cells[each] for each in np.ndindex(shape)), cells[-2, :]]
    *panels, coherence = (left.add_subplot(each, sharex=distance) for each in places)
    table, *bars, nyquist = right.subplots(2 + (actuators > 1))

    _paths(np.reshape(np.array(panels), shape), result, units, closed)
    _shade_masks([*panels, coherence, distance], result)
    _coherence(coherence, result)
    _margins(distance, nyquist, result)
    _table(table, result)
    for axes in bars:
        _reach(axes, result)
    for axes in (*panels, coherence, distance, nyquist):
        axes.grid(alpha=0.3)
    for axes in (*panels[: -actuators if actuators > 1 else None], coherence):
        axes.tick_params(which="both", labelbottom=False)
    handles = panels[0].get_legend_handles_labels()
    right.legend(*handles, loc="outside upper left", frameon=False)
    return save(figure, path)
