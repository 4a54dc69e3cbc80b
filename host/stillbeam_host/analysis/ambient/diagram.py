"""The stabilisation diagram: the poles of models of rising order, over the spectrum."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Diagram:
    """`points` has a row for each pole: its frequency, its model's order, and 1 if it is stable."""

    points: np.ndarray
    signals: np.ndarray
    ts: float
    modes_hz: list[float]
    tones_hz: list[float]

    def draw(self, axes: "Axes") -> None:
        from matplotlib import ticker
        from scipy import signal

        frequency_hz, order, stable = self.points.T
        for chosen, colour, label in ((0, "0.75", "pole"), (1, "C0", "stable pole")):
            shown = stable == chosen
            axes.plot(frequency_hz[shown], order[shown], ".", ms=3, color=colour, label=label)
        for found, colour, style, label in (
            (self.modes_hz, "C2", "-", "mode"),
            (self.tones_hz, "C3", ":", "tone"),
        ):
            for index, hertz in enumerate(found):
                name = None if index else label
                axes.axvline(hertz, color=colour, ls=style, lw=1, label=name, zorder=1)
        axes.set(xlabel="frequency (Hz)", ylabel="model order", xscale="log")
        axes.legend(loc="upper left", fontsize="small")
        lowest_hz = min(
            (hertz / 3 for hertz in self.modes_hz + self.tones_hz),
            default=10 / (len(self.signals) * self.ts),
        )
        segment = min(
            len(self.signals), max(len(self.signals) // 16, round(20 / lowest_hz / self.ts))
        )
        lines_hz, density = signal.welch(self.signals, 1 / self.ts, nperseg=segment, axis=0)
        shown = lines_hz[:-1] >= lowest_hz
        spectrum = axes.twinx()
        spectrum.plot(lines_hz[:-1][shown], density[:-1][shown].sum(axis=1), "k", lw=0.5, alpha=0.6)
        spectrum.set(
            ylabel="share of the power (1/Hz)", yscale="log" if density.any() else "linear"
        )
        axes.set_xlim(lowest_hz, 0.5 / self.ts)
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
