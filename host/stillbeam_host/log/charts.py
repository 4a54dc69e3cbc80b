"""The figure of a run, simulated or logged: signals, estimates and the supervisor's state."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stillbeam.companion import STATES

from ..support.figures import panels

_ESTIMATES = {
    "frequency_hz": "frequency (Hz)",
    "damping_ratio": "damping ratio",
    "static_gain": "static gain",
}
_MOST_POINTS = 8000
_STRIP_HEIGHT = 0.5  # of a panel


def _thinned(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The extremes of each stretch, which is all that so many points could show."""
    step = 2 * len(time) // _MOST_POINTS
    if step < 4:
        return time, values
    starts = np.arange(0, len(time), step)
    extremes = [np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
    return np.repeat(time[starts], 2), np.column_stack(extremes).ravel()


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


def run_chart(
    title: str,
    columns: Mapping[str, np.ndarray],
    unit: str = "",
    notes: Sequence[tuple[float, str]] = (),
    extras: Mapping[str, str] | None = None,
) -> tuple[Figure, list[Axes]]:
    """`notes` mark times. `extras` gives a label for each further column to draw.

    A column is drawn with its `true_` one, and with its `free_` one, which is without control.
    """
    rows = {
        "tip": "true tip (mm)",
        "y": f"sensor ({unit})" if unit else "sensor",
        "u": "actuator (V)",
    }
    rows = {name: label for name, label in (rows | _ESTIMATES).items() if name in columns}
    rows |= extras or {}
    strips = [_STRIP_HEIGHT] * ("supervisor" in columns)
    figure, axes = panels(title, len(rows) + len(strips), heights=[1] * len(rows) + strips)
    time = columns["time_s"]
    for each, (name, label) in zip(axes, rows.items(), strict=False):
        truth = columns.get(f"true_{name}")
        free, scale = columns.get(f"free_{name}"), 1000 if name == "tip" else 1
        each.plot(*_thinned(time, scale * columns[name]), linewidth=0.8, label="estimated")
        if free is not None:
            behind = each.plot(*_thinned(time, scale * free), "0.75", linewidth=0.6, zorder=1.9)
            each.legend(behind, ["no control"], loc="lower left", fontsize="small")
        if truth is not None:
            each.plot(*_thinned(time, truth), "k--", linewidth=0.8, label="true")
        if name in _ESTIMATES:
            _frame(each, columns[name], truth)
        if name == "frequency_hz" and truth is not None:
            each.legend(loc="lower right", ncols=2, fontsize="small")
        each.set_ylabel(label, parse_math=False)
    if strips:
        _supervisor_strip(axes[-1], columns)
    for at, text in notes:
        for each in axes:
            each.axvline(at, color="0.6", linewidth=0.6, zorder=0)
        place = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
        axes[0].annotate(text, (at, 1), (2, 3), fontsize="small", parse_math=False, **place)  # type: ignore[arg-type]
    axes[-1].set_xlabel("time (s)")
    return figure, axes
