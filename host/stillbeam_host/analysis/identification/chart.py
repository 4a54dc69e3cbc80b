"""Draws an identification: the spectrum, the frequency response, the shapes, the DKF's course."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.gridspec import SubplotSpec

from ...support import figures
from ..recordings.reader import Channel, Recording
from . import tracking
from .answer import Answer
from .driven import Response
from .estimates import Estimate, Value, signed
from .screening import runs
from .spectrum import periodogram

_MOST_POINTS, _PIXELS = 4000, 1000
_MOST_SHAPES = 10
_TELLING = 0.003  # of the largest weight; an estimate with less is drawn faintly


def _outline(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A long line's highs and lows, which look the same as all of it."""
    size = len(y) // _PIXELS
    if size < 3:
        return x, y
    blocks = y[: len(y) // size * size].reshape(-1, size)
    ends = np.stack((np.fmin.reduce(blocks, axis=1), np.fmax.reduce(blocks, axis=1)), axis=1)
    return np.repeat(x[::size][: len(blocks)], 2), ends.ravel()


def _spectrum(axes: Axes, answer: Answer, ts: float) -> None:
    spacing, levels = periodogram(answer.outputs[0].filled())
    starts = np.unique(np.geomspace(1, len(levels) - 1, _MOST_POINTS).astype(int))
    means = np.add.reduceat(levels, starts) / np.diff(starts, append=len(levels))
    density = np.sqrt(np.maximum(means, 1e-20 * means.max()) * 2 * ts)
    axes.loglog(starts * spacing / (2 * math.pi * ts), density, linewidth=0.7)
    for mode in answer.modes:
        axes.axvline(mode.estimate.frequency_hz.value, color="C1", ls="--", lw=1, zorder=1)
    axes.set_xlim(axes.get_xlim())
    if answer.band_hz:
        axes.axvspan(*answer.band_hz, color="C2", alpha=0.12, label="band")
        axes.legend(loc="lower left")
    axes.set(xlabel="frequency (Hz)", ylabel="spectrum (per √Hz)")


def _response(panels: list[Axes], response: Response, ts: float) -> None:
    magnitude, phase, coherence = panels
    hertz, known = response.angle / (2 * math.pi * ts), response.known
    for axes, part in ((magnitude, np.abs), (phase, lambda each: np.angle(each, deg=True))):
        measured, fitted = part(response.measured), part(response.fitted)
        axes.plot(hertz[~known], measured[~known], ".", color="0.8", markersize=1.5)
        axes.plot(hertz[known], measured[known], ".", markersize=3, label="measured")
        wraps = np.abs(np.diff(np.angle(response.fitted), prepend=0)) > math.pi
        fitted = np.where(wraps & (axes is phase), np.nan, fitted)
        axes.plot(hertz, fitted, color="C1", linewidth=1, label="fitted")
    magnitude.set(yscale="log", ylabel="response")
    if known.any():
        sizes = np.abs(response.measured[known])
        magnitude.set_ylim(sizes.min() / 2, sizes.max() * 2)
    magnitude.legend(loc="best", ncols=2, markerscale=2)
    phase.set(ylabel="phase (°)", ylim=(-195, 195), yticks=range(-180, 181, 90))
    coherence.plot(hertz, response.coherence, linewidth=0.7)
    coherence.set(xlabel="frequency (Hz)", ylabel="coherence", ylim=(0, 1.05))


def _estimate(
    axes: Axes, time: np.ndarray, values: np.ndarray, weights: np.ndarray, result: Value
) -> None:
    telling = np.where(weights > _TELLING * weights.max(), values, np.nan)
    axes.plot(*_outline(time, values), color="0.8", linewidth=0.7)
    axes.plot(*_outline(time, telling), linewidth=1, label="DKF")
    low, high = result.value - result.sigma, result.value + result.sigma
    axes.axhline(result.value, color="C1", linestyle="--", linewidth=1, label="result")
    axes.axhspan(low, high, color="C1", alpha=0.15)
    shown = [low, high, *tracking.quantiles(values, weights, (0.02, 0.98))]
    if shown := [each for each in shown if math.isfinite(each)]:
        margin = 0.5 * np.ptp(shown) + 1e-3 * abs(shown[0]) or 1
        axes.set_ylim(min(shown) - margin, max(shown) + margin)
    axes.ticklabel_format(axis="y", useOffset=False)


def _shapes(axes: Axes, answer: Answer, field: str, channels: list[Channel]) -> None:
    """Of the lowest modes that are reported."""
    for mode in answer.modes[:_MOST_SHAPES]:
        if (entries := getattr(mode, field)) is not None:
            label = f"{mode.estimate.frequency_hz.value:.4g} Hz"
            axes.plot(signed(entries)[0], "o-", markersize=4, linewidth=1, label=label)
    names = [each.name[: 60 // len(channels) + 4] for each in channels]
    axes.set_xticks(range(len(names)), names, parse_math=False, fontsize="small")
    axes.set(ylabel=field, ylim=(-1.15, 1.15), xlim=(-0.3, 1.35 * len(names) - 1))
    if axes.lines:
        axes.legend(loc="right", fontsize="x-small", ncols=1 + len(axes.lines) // 6)


def _course(panels: list[Axes], recording: Recording, answer: Answer) -> None:
    """The first output, the DKF's estimates and its residual."""
    (signal, *middle, residual), output = panels, answer.outputs[0]
    columns = answer.columns(recording.ts, recording.start_s)
    time = recording.start_s + recording.ts * np.arange(len(output.values))
    signal.plot(*_outline(time, output.values), linewidth=0.6)
    for first, last in () if answer.trusted is None else runs(answer.trusted):
        signal.axvspan(time[first], time[last - 1], color="C2", alpha=0.2)
    stated = output.unit and output.unit not in output.name
    label = f"{output.name}\n({output.unit})" if stated else output.name
    signal.set_ylabel(label[:60], parse_math=False)
    for each, name, result in zip(middle, Estimate._fields, answer.main.estimate, strict=False):
        assert result
        _estimate(each, columns["time_s"], columns[name], answer.weights, result)
        each.set_ylabel(name.replace("_hz", " (Hz)").replace("_", " "))
    middle[0].legend(loc="upper right", ncols=2)
    residual.plot(*_outline(columns["time_s"], columns["residual"]), linewidth=0.6)
    residual.set(xlabel="time (s)", ylabel="residual")
    # The first steps, before the estimator has learnt, would dwarf the rest.
    reach = tracking.quantiles(np.abs(columns["residual"]), 1.0 * (answer.weights > 0), (0.99,))[0]
    if reach > 0:
        residual.set_ylim(-2.5 * reach, 2.5 * reach)
    for each in panels:
        each.set_xlim(time[0], time[-1])


def draw(path: Path, recording: Recording, answer: Answer) -> Path:
    """Frequency runs along the left column, and time along the right. Shapes come below."""
    vectors = {"shape": answer.outputs, "participation": answer.inputs * bool(answer.survey.link)}
    vectors = {field: channels for field, channels in vectors.items() if len(channels) > 1}
    rows = 4 + bool(answer.main.estimate.static_gain)
    figure, axes = figures.panels(recording.path.name, rows + bool(vectors), 2, share_x=False)
    left, diagram = axes[: 2 * rows : 2], answer.survey.diagram
    _course(axes[1 : 2 * rows : 2], recording, answer)
    if answer.response:
        left[1:-2] = [_joined(left[1:-2])]
        _spectrum(left[0], answer, recording.ts)
        _response(left[1:], answer.response, recording.ts)
        low, high = left[0].get_xlim()
        low = max(low, answer.modes[0].estimate.frequency_hz.value / 30)
        for each in left:
            each.set(xscale="log", xlim=(low, high))
        left[0].set_xlabel("")
    elif diagram:
        diagram.draw(_joined(left))
    else:
        _spectrum(_joined(left), answer, recording.ts)
    below = axes[2 * rows :]
    below = [_joined(below)] if len(vectors) == 1 else below
    for each, (field, channels) in zip(below, vectors.items(), strict=True):
        _shapes(each, answer, field, channels)
    # Fixed margins, since working them out takes as long as all the drawing.
    figure.set_layout_engine(None)
    figure.subplots_adjust(
        0.07, 0.07, 0.985, 0.94, 0.3 if diagram else 0.19, 0.36 if vectors else 0.22
    )
    return figures.save(figure, path)


def _joined(panels: list[Axes]) -> Axes:
    """The first panel, grown over the others."""
    places = [each.get_subplotspec() for each in panels]
    assert places[0] and places[-1]
    panels[0].set_subplotspec(
        SubplotSpec(places[0].get_gridspec(), places[0].num1, places[-1].num2)
    )
    for each in panels[1:]:
        each.remove()
    return panels[0]
