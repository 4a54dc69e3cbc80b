"""The figure of a calibration: the responses, and how far the loop stays from -1."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ...support.figures import save
from ..modal.record import inside
from .closed_loop import ClosedLoop
from .feedback import least_singular
from .procedure import Calibration

_LEAST_MARGIN, _COHERENT = 0.5, 0.8
_MOST_LISTED = 5  # tones
_BELOW_LOWEST = 5  # the figure starts this many times below the lowest mode
_MEASURED, _FITTED, _CONTROLLED, _MASKED = "0.6", "C0", "C3", "C1"


def _return_difference(result: Calibration) -> np.ndarray:
    return np.eye(result.loop.shape[1]) + result.loop


def _responses(size: Axes, phase: Axes, result: Calibration, closed: ClosedLoop | None) -> None:
    hertz = result.frequency_hz
    # Where the measurement is mostly noise, the prediction is drawn from the fit.
    smooth = (result.fitted @ np.linalg.inv(_return_difference(result)))[:, 0, 0]
    controlled = np.where(result.coherence[:, 0] > _COHERENT, result.controlled[:, 0, 0], smooth)
    masks = [tone.masked_hz for tone in result.tones if tone.masked_hz]
    measured = np.where(inside(hertz, masks), np.nan, result.measured[:, 0, 0])
    for axes, part in ((size, np.abs), (phase, lambda response: np.angle(response, deg=True))):
        axes.plot(hertz, part(measured), ".", color=_MEASURED, ms=2.5, label="measured")
        for response, colour, label in (
            (result.fitted[:, 0, 0], _FITTED, "fitted"),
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
    phase.set(ylabel="phase (°)", ylim=(-190, 190), yticks=range(-180, 181, 90))


def _mark_modes(size: Axes, result: Calibration) -> None:
    """Modes are named along the top, and tones along the bottom."""
    marks = [(mode["frequency_hz"], f"{mode['frequency_hz']:.4g} Hz", 1) for mode in result.modes]
    marks += [(tone.frequency_hz, tone.decision, 0) for tone in result.tones]
    for hertz, text, top in marks:
        size.axvline(hertz, color="0.7", linewidth=0.6, linestyle="-" if top else ":", zorder=0)
        look: dict[str, Any] = {"rotation": 90, "ha": "right", "va": "top" if top else "bottom"}
        look |= {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
        size.annotate(text, (hertz, top), (-1, 3 - 6 * top), fontsize="x-small", **look)


def _shade_masks(panels: list[Axes], result: Calibration) -> None:
    for number, band in enumerate(tone.masked_hz for tone in result.tones if tone.masked_hz):
        label = None if number else "left to a tone"
        for axes in panels:
            axes.axvspan(*band, color=_MASKED, alpha=0.15, linewidth=0, zorder=0, label=label)


def _margins(distance: Axes, nyquist: Axes, result: Calibration) -> None:
    away = least_singular(_return_difference(result))
    nearest = int(np.argmin(away))
    distance.plot(result.frequency_hz, away, color=_CONTROLLED, linewidth=1)
    distance.axhspan(0, _LEAST_MARGIN, color="0.88", zorder=0)
    distance.plot(result.frequency_hz[nearest], away[nearest], "ko", ms=4)
    distance.set(ylabel="distance from -1", ylim=(0, 2), xlabel="frequency (Hz)")

    loop = np.linalg.det(_return_difference(result)) - 1
    nyquist.plot(loop.real, loop.imag, color=_CONTROLLED, linewidth=0.8)
    nyquist.add_patch(Circle((-1, 0), _LEAST_MARGIN, color="0.88", zorder=0))
    nyquist.plot(-1, 0, "k+")
    nyquist.plot(loop[nearest].real, loop[nearest].imag, "ko", ms=4)
    nyquist.set(xlim=(-2, 2), ylim=(-2, 2), aspect="equal", xlabel="real", ylabel="imaginary")
    nyquist.set_title(f"The loop: margin {result.margin:.2f}", fontsize="medium")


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
    lines += ["", f"delay {1000 * result.delay_s:.3g} ms"]
    axes.text(0, 0, "\n".join(lines), family="monospace", fontsize="small", va="bottom")
    axes.set_axis_off()


def draw(path: Path, result: Calibration, unit: str, closed: ClosedLoop | None = None) -> Path:
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    halves = figure.add_gridspec(1, 2, width_ratios=(7, 3))
    left, right = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    size, phase, coherence, distance = left.subplots(4, sharex=True, height_ratios=(9, 4, 2, 4))
    table, nyquist = right.subplots(2, height_ratios=(1, 1))
    hertz = result.frequency_hz
    shown = hertz >= result.modes[0]["frequency_hz"] / _BELOW_LOWEST

    _responses(size, phase, result, closed)
    _mark_modes(size, result)
    _shade_masks([size, phase, coherence, distance], result)
    levels = np.abs(result.fitted[shown, 0, 0])
    size.set(xscale="log", yscale="log", xlim=(hertz[shown][0], hertz[-1]))
    size.set_ylim(max(np.percentile(levels, 2) / 5, levels.max() / 1e5), 8 * levels.max())
    size.set_ylabel(f"{unit or 'sensor units'} for one volt", parse_math=False)
    size.xaxis.set_major_formatter("{x:g}")
    table.legend(*size.get_legend_handles_labels(), loc="upper left", frameon=False)
    coherence.plot(hertz, result.coherence, color=_MEASURED, linewidth=0.8)
    coherence.set(ylabel="coherence", ylim=(0, 1.05))
    _margins(distance, nyquist, result)
    _table(table, result)
    for axes in (size, phase, coherence, distance, nyquist):
        axes.grid(alpha=0.3)
    return save(figure, path)
