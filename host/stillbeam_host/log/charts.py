"""The figure of a run, simulated or logged: signals, estimates, tones and the supervisor."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stillbeam.companion import STATES

from ..support.figures import panels
from . import tones
from .arrays import channel

_IN_METRES = {"deflection": "true RMS (mm)", "tip": "true tip (mm)", "travel": "true travel (mm)"}
_ESTIMATES = {
    "frequency_hz": "frequency (Hz)",
    "damping_ratio": "damping ratio",
    "static_gain": "static gain",
}
_MOST_POINTS, _DASHED_POINTS = 8000, 400
_TONE_PANELS, _TONE_DECADES = 3, 4
_STRIP_HEIGHT = 0.5  # of a panel
_BESIDE: dict[str, Any] = {
    "xycoords": ("axes fraction", "data"),
    "textcoords": "offset points",
    "fontsize": "small",
}


def _thinned(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The extremes of each stretch, which is all that so many points could show."""
    step = 2 * len(time) // _MOST_POINTS
    if step < 4:
        return time, values
    starts = np.arange(0, len(time), step)
    extremes = [np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
    return np.repeat(time[starts], 2), np.column_stack(extremes).ravel()


def _averaged(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts = np.arange(0, len(time), max(len(time) // _DASHED_POINTS, 1))
    return time[starts], np.add.reduceat(values, starts) / np.diff(starts, append=len(time))


def _frame(axes: Axes, estimate: np.ndarray, truth: np.ndarray | None) -> None:
    """Leave out the wild values of the first moments."""
    finite = estimate[np.isfinite(estimate)]
    ends = [0.0, *(np.percentile(finite, [3, 97]) if finite.size else ())]
    ends += [] if truth is None else [truth.min(), truth.max()]
    margin = 0.2 * (max(ends) - min(ends)) or 1
    axes.set_ylim(min(ends) - margin, max(ends) + margin)


def _supervisor_strip(axes: Axes, columns: Mapping[str, np.ndarray]) -> None:
    # A tripped loop computes nothing, so its last state would mislead.
    state = np.where(columns.get("fault", 0), np.nan, columns["supervisor"])
    axes.plot(*_thinned(columns["time_s"], state), linewidth=1.5, drawstyle="steps-post")
    axes.set_yticks(range(len(STATES)), STATES, fontsize="x-small")
    axes.set_ylim(len(STATES) - 0.4, -0.6)
    axes.set_ylabel("supervisor")


def _tone_panels(axes: Sequence[Axes], columns: Mapping[str, np.ndarray], unit: str) -> None:
    """Each tone has one colour in all of them."""
    hertz, size, volts = axes
    for number in tones.used(columns):
        for each, quantity, style in zip(
            (hertz, size, size, volts), tones.QUANTITIES, ("-", "--", "-", "-"), strict=True
        ):
            time, values = columns["time_s"], columns[tones.column(number, quantity)]
            # Means, since the extremes of `_thinned` would close a dashed line's gaps.
            points = _averaged(time, values) if style == "--" else _thinned(time, values)
            each.plot(*points, f"C{number - 1}{style}", linewidth=0.9, label=f"tone {number}")
    hertz.legend(loc="lower right", ncols=tones.SLOTS, fontsize="small")
    styles = [Line2D([], [], color="k", linewidth=0.9, linestyle=style) for style in ("--", "-")]
    size.legend(styles, ["without control", "as it is"], loc="lower left", fontsize="small")
    if (highest := size.dataLim.y1) > 0:
        size.set_yscale("log")
        size.set_ylim(2 * highest / 10**_TONE_DECADES, 2 * highest)
    hertz.set_ylim(0, 1.15 * hertz.dataLim.y1)
    volts.set_ylim(bottom=0)
    labels = "tones (Hz)", f"tones ({unit})" if unit else "tones' amplitude", "tones (V)"
    for each, label in zip(axes, labels, strict=True):
        each.set_ylabel(label, parse_math=False)


def run_chart(
    title: str,
    columns: Mapping[str, np.ndarray],
    units: Sequence[str] = ("",),
    notes: Sequence[tuple[float, str]] = (),
    extras: Mapping[str, str] | None = None,
    stops: Mapping[str, Sequence[float] | None] | None = None,
) -> tuple[Figure, list[Axes]]:
    """`units` are the sensors', and `notes` mark times. `extras` labels further columns to draw.

    A column is drawn with its `true_` one, and with its `free_` one, which is without control.
    `stops` has the limits of each column that is a stroke, as it is drawn.
    """
    rows = dict(_IN_METRES)
    for i, unit in enumerate(units):
        rows[channel("y", i)] = channel("sensor ", i).strip() + f" ({unit})" * bool(unit)
    rows |= {"u": "actuator (V)", "u2": "actuator 2 (V)"}
    rows = {name: label for name, label in (rows | _ESTIMATES).items() if name in columns}
    rows |= extras or {}
    strips = [_STRIP_HEIGHT] * ("supervisor" in columns)
    whole = len(rows) + _TONE_PANELS * bool(tones.used(columns))
    figure, axes = panels(title, whole + len(strips), heights=[1] * whole + strips)
    time = columns["time_s"]
    for each, (name, label) in zip(axes, rows.items(), strict=False):
        truth = columns.get(f"true_{name}")
        free, scale = columns.get(f"free_{name}"), 1000 if name in _IN_METRES else 1
        each.plot(*_thinned(time, scale * columns[name]), linewidth=0.8, label="estimated")
        if free is not None:
            behind = each.plot(*_thinned(time, scale * free), "0.75", linewidth=0.6, zorder=1.9)
            each.legend(behind, ["no control"], loc="lower left", fontsize="small")
        for stop in (stops or {}).get(name) or ():
            each.axhline(stop, color="C3", linewidth=1)
            each.annotate("stop", (1, stop), (3, 0), color="C3", va="center", **_BESIDE)
            each.margins(y=0.25)
        if truth is not None:
            each.plot(*_thinned(time, truth), "k--", linewidth=0.8, label="true")
        if name in _ESTIMATES:
            _frame(each, columns[name], truth)
        if name == "frequency_hz" and truth is not None:
            each.legend(loc="lower right", ncols=2, fontsize="small")
        each.set_ylabel(label, parse_math=False)
    if whole > len(rows):
        _tone_panels(axes[len(rows) : whole], columns, units[0])
    if strips:
        _supervisor_strip(axes[-1], columns)
    for at, text in notes:
        for each in axes:
            each.axvline(at, color="0.6", linewidth=0.6, zorder=0)
        place = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
        axes[0].annotate(text, (at, 1), (2, 3), fontsize="small", parse_math=False, **place)  # type: ignore[arg-type]
    axes[-1].set_xlabel("time (s)")
    return figure, axes
