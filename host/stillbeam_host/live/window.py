"""Draws the last seconds of a recording. Only the lines are drawn anew for each frame."""

import time
from collections.abc import Iterator
from typing import Any

import matplotlib
import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from stillbeam.companion import FAULTS, STATES

from ..log import tones
from ..log.arrays import channel
from .recent import Recent

_FRAME_S = 1 / 15
_SLOWER = 4  # frames for each new spectrum and status
_POINTS = 300  # stretches of a trace, each drawn as its two extremes
_SEGMENTS = 4  # fit end to end in the span
_PATIENCE_S = 3  # before an axis closes in on what has shrunk
_DECADES = 5
_FINEST = 20  # codes to either side: noise is not blown up to fill an axis
_OTHER_ESTIMATES = 4


def open_figure(name: str) -> Figure:
    """Raises ImportError, with the cause, where there can be no window."""
    matplotlib.rcParams.update({"toolbar": "none", "text.parse_math": False, "font.size": 9})
    figure = pyplot.figure(f"stillbeam record: {name}", figsize=(11, 6.5))
    if not figure.canvas.required_interactive_framework:
        raise ImportError("there is no display, or Python has neither Tk nor Qt")
    return figure


def _extremes(values: np.ndarray, newest: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows and values. The stretches move with the samples, or the trace would flicker."""
    step = len(values) // _POINTS
    if step < 3:
        return np.arange(len(values)), values
    starts = np.arange((len(values) - 1 - newest) % step, len(values), step)
    both = [np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
    return np.repeat(starts, 2), np.column_stack(both).ravel()


def spectrum(values: np.ndarray, step_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Hertz, and the amplitude of a tone that would show so, over the newer half of the values."""
    rows = len(values) // _SEGMENTS
    segments = np.lib.stride_tricks.sliding_window_view(values[-2 * rows :], rows)[:: -(rows // 2)]
    known, window = np.isfinite(segments), np.hanning(rows)
    means = np.nansum(segments, 1, keepdims=True) / np.maximum(known.sum(1, keepdims=True), 1)
    power = abs(np.fft.rfft(window * np.where(known, segments - means, 0))) ** 2
    amplitudes = 2 * np.sqrt(power.sum(0) / max(np.sum((known @ window) ** 2), 1))
    return np.fft.rfftfreq(rows, step_s)[2:], amplitudes[2:]


class Window:
    def __init__(self, figure: Figure, recent: Recent) -> None:
        self.figure, self.recent = figure, recent
        self._canvas: Any = figure.canvas
        self._traces: dict[str, Line2D] = {}
        self._spectra: dict[str, Line2D] = {}
        self._least: dict[Axes, float] = {}  # of those that follow their data, the smallest reach
        self._filled_at: dict[Axes, float] = {}
        self._timelines: list[Axes] = []
        self._background: Any = None  # the empty axes
        self._backdrop: Any = None
        self._frames = 0
        self._status = figure.text(0.07, 0.985, "", va="top", size=11, animated=True)
        self._canvas.mpl_connect("draw_event", self._keep_background)

    def _keep_background(self, _: object) -> None:
        self._background, self._backdrop = self._canvas.copy_from_bbox(self.figure.bbox), None

    def _panels(self) -> Iterator[tuple[str, list[str], float]]:
        """Each one's label, its columns, and its least reach."""
        header, known = self.recent.header, self.recent.columns
        for at, sensor in enumerate(header["sensors"]):
            label = f"{channel('sensor ', at).strip()}\n{sensor['unit']}".strip()
            yield label, [channel("y", at)], _FINEST * abs(sensor["scale"])
        if actuators := header["actuators"]:
            names = [channel("u", at) for at in range(len(actuators))]
            yield "drive\nV", names, _FINEST * abs(actuators[0]["scale"])
        if "frequency_hz" in known:
            followed = [tones.column(n, "frequency_hz") for n in range(1, tones.SLOTS + 1)]
            yield "estimates\nHz", ["frequency_hz", *(n for n in followed if n in known)], 1e-3
            if "damping_ratio" in known:
                yield "damping\nratio", ["damping_ratio"], 0.01
        else:
            estimators = [each for each in header["estimators"] if each["type"] != "Readings"]
            names = [name for each in estimators[:1] for name in each["columns"] if name in known]
            yield from [("estimates", names[:_OTHER_ESTIMATES], 1e-9)] if names else []

    def _lay_out(self) -> None:
        recent, panels = self.recent, list(self._panels())
        margins: dict[str, Any] = {"left": 0.09, "right": 0.98, "top": 0.89, "bottom": 0.08}
        self.figure.subplots_adjust(**margins, hspace=0.15, wspace=0.22)
        heights = [1] * len(panels) + [0.7]
        grid = self.figure.add_gridspec(len(heights), 2, width_ratios=[3, 2], height_ratios=heights)
        for row, (label, names, least) in enumerate([*panels, ("", ["supervisor"], 0)]):
            axes = self.figure.add_subplot(grid[row, 0], xlim=(-recent.rows * recent.step_s, 0))
            self._timelines.append(axes)
            axes.set_ylabel(label)
            axes.tick_params(labelbottom=not least)
            for name in names:
                style: dict[str, Any] = {"linewidth": 1, "antialiased": False, "animated": True}
                (self._traces[name],) = axes.plot([], [], label=name, **style)
            if least:
                self._least[axes] = least
                axes.set_ylim(-least, least)
            if len(names) > 1:
                labels = [n.removesuffix("frequency_hz").rstrip("_") or "mode" for n in names]
                axes.legend(labels, loc="upper left", ncols=len(names), fontsize="x-small")
        axes.set_yticks(range(len(STATES)), STATES, fontsize="x-small")
        axes.set(ylim=(len(STATES) - 0.4, -0.6), xlabel="seconds ago", ylabel="supervisor")
        axes.xaxis.set_major_formatter(lambda seconds, _: f"{abs(seconds):g}")
        self._traces["supervisor"].set_linewidth(2)

        sensors = recent.header["sensors"]
        column = grid[:, 1].subgridspec(len(sensors), 1, hspace=0.15)
        for at, sensor in enumerate(sensors):
            axes = self.figure.add_subplot(column[at], xscale="log")
            axes.set_xlim(2 * _SEGMENTS / (recent.rows * recent.step_s), 0.5 / recent.step_s)
            axes.xaxis.set_major_formatter("{x:g}")
            # The converter's range fixes the axis, so that a change of level can be seen as one.
            top = np.ceil(np.log10(abs(sensor["scale"]) * max(sensor["zero"], 1024)))
            ticks = np.arange(top - _DECADES - 1, top + 1)
            axes.set_yticks(ticks, [f"{10**each:g}" for each in ticks])
            axes.set(ylim=ticks[[0, -1]], ylabel=f"amplitude {sensor['unit']}".strip())
            axes.tick_params(labelbottom=at == len(sensors) - 1)
            (self._spectra[channel("y", at)],) = axes.plot([], [], linewidth=0.8, animated=True)
        axes.set_xlabel("frequency (Hz)")
        for each in self.figure.axes:
            each.grid(alpha=0.3)
        self._background = None

    def _follow(self, axes: Axes, now: float) -> None:
        """Rescaling draws everything, which takes several frames, so it is done seldom."""
        values = np.concatenate([each.get_ydata() for each in axes.lines])
        if not (values := values[np.isfinite(values)]).size:
            return
        (low, high), least, most = axes.get_ylim(), min(values.min(), 0), max(values.max(), 0)
        reach = max(-least, most, self._least[axes] / 2)
        room = 1.6 * reach
        if 5 * reach > high:
            self._filled_at[axes] = now
        if least < low or most > high or now - self._filled_at.setdefault(axes, now) > _PATIENCE_S:
            positive = least == 0 and axes.lines[0].get_label() in ("frequency_hz", "damping_ratio")
            axes.set_ylim(0 if positive else -room, room)
            self._filled_at[axes], self._background = now, None

    def _in_words(self) -> tuple[str, bool]:
        """The status, and whether anything is amiss."""
        recent = self.recent
        last = {name: each[-1] for name, each in recent.columns.items() if np.isfinite(each[-1])}
        if last["fault"]:
            return f"{last['time_s']:.1f} s    TRIPPED: {FAULTS[int(last['fault'])]}", True
        controllers, state = recent.header["controllers"], STATES[int(last["supervisor"])]
        controlling = bool(controllers and recent.control)
        words = [f"{last['time_s']:.1f} s"]
        words += [
            f"{controllers[int(last['controller'])]}: {state}" if controlling else "no control"
        ]
        words += [f"{last['frequency_hz']:.4g} Hz"] if "frequency_hz" in last else []
        words += [f"damping {last['damping_ratio']:.2g}"] if "damping_ratio" in last else []
        found = ", ".join(
            f"{hz:.4g} Hz: {free:.2g} to {left:.2g}" for hz, free, left, _ in recent.tones
        )
        return "    ".join(words) + f"\ntones at {found}" * bool(
            found
        ), controlling and state != "on"

    def frame(self) -> None:
        recent = self.recent
        recent.update()
        if not recent.columns:
            return
        if not self._traces:
            self._lay_out()
        newest = int(recent.columns["sample"][-1]) // recent.header["decimation"]
        for name, line in self._traces.items():
            rows, values = _extremes(recent.columns[name], newest)
            line.set_data((rows - recent.rows) * recent.step_s, values)
        for axes in self._least:
            self._follow(axes, time.monotonic())
        if self._background is None:
            self._canvas.draw()
        self._frames += 1
        changed: Any = Bbox.union([each.bbox for each in self._timelines])
        if self._backdrop is None or not self._frames % _SLOWER:
            self._draw_backdrop()
            changed = self.figure.bbox
        self._canvas.restore_region(self._backdrop)
        for each in self._traces.values():
            self.figure.draw_artist(each)
        self._canvas.blit(changed)

    def _draw_backdrop(self) -> None:
        """The spectra and the status, which nobody can read as fast as the traces move."""
        self._canvas.restore_region(self._background)
        for name, line in self._spectra.items():
            hertz, amplitudes = spectrum(self.recent.columns[name], self.recent.step_s)
            line.set_data(hertz, np.log10(amplitudes + 1e-30))
            self.figure.draw_artist(line)
        text, amiss = self._in_words()
        self._status.set(text=text, color="C3" if amiss else "k")
        self.figure.draw_artist(self._status)
        self._backdrop = self._canvas.copy_from_bbox(self.figure.bbox)

    def run(self) -> None:
        """Until the window is closed."""
        timer, failures = self._canvas.new_timer(1), []

        def tick() -> None:
            began = time.monotonic()
            if not pyplot.get_fignums():  # a frame that was due as it closed
                return
            try:
                self.frame()
            except Exception as error:  # a toolkit would print it, and leave a frozen window
                failures.extend([error] if pyplot.get_fignums() else [])
                pyplot.close(self.figure)
            timer.interval = max(round(1000 * (began + _FRAME_S - time.monotonic())), 1)

        timer.add_callback(tick)
        self._canvas.mpl_connect("close_event", lambda _: timer.stop())
        timer.start()
        pyplot.show()
        if failures:
            raise failures[0]
