"""The figure of `assess`: a row of spectra for each sensor, the run, the drive and a table."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from . import findings
from .comparison import Comparison
from .findings import Differences
from .levels import block_means
from .trace import OFF, about_its_trend

_COLOURS = ("#0072b2", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#8c564b")  # for any eyesight
_OFF_COLOUR, _WORSE_COLOUR = "0.35", "#ff7f7f"
_ROW_IN, _LINE_IN = 2.7, 0.22
_MOST_BLOCKS = 1500
_LEGEND: dict[str, Any] = {"fontsize": "small", "framealpha": 0.8}


def _colour(compared: Comparison, setting: int) -> str:
    if setting == OFF:
        return _OFF_COLOUR
    return _COLOURS[compared.controllers.index(setting) % len(_COLOURS)]


def _spectra(axes: list[Axes], compared: Comparison, sensor: int, differences: Differences) -> None:
    density, change, cumulative = axes
    trace, number = compared.trace, compared.trace.vibration[sensor]
    for setting in (OFF, *compared.controllers):
        spectrum, colour = compared.settings[setting].spectrum, _colour(compared, setting)
        pools, own = spectrum.pools(), spectrum.density[:, sensor]
        hertz = [spectrum.hertz[each].mean() for each in pools]
        style: dict[str, Any] = {"color": colour, "linewidth": 1, "label": trace.name(setting)}
        density.semilogy(hertz, [own[each].mean() ** 0.5 for each in pools], **style)
        cumulative.plot(spectrum.hertz[2:], (own.cumsum()[2:] * spectrum.bin_hz) ** 0.5, **style)
        if setting != OFF:
            at, reduction, error, worse = differences[setting][sensor]
            band: dict[str, Any] = {"color": colour, "alpha": 0.2, "linewidth": 0}
            change.plot(at, reduction, color=colour, linewidth=1)
            change.fill_between(at, reduction - 2 * error, reduction + 2 * error, **band)
            if worse.any():
                label = None if change.get_legend_handles_labels()[0] else "clearly amplified"
                halo: dict[str, Any] = {"color": _WORSE_COLOUR, "ms": 5, "mew": 0, "zorder": 1.5}
                change.plot(at[worse], reduction[worse], "o", label=label, **halo)
                change.legend(loc="upper right", **_LEGEND)
    off = compared.settings[OFF].spectrum
    for tone, marker in ((False, "v"), (True, "*")):
        bins = [round(p.hertz / off.bin_hz) for p in compared.peaks if p.tone == tone]
        if bins:
            heights, label = 1.6 * off.density[bins, sensor] ** 0.5, "tone" if tone else "mode"
            density.plot(off.hertz[bins], heights, f"k{marker}", ms=5, mew=0.3, label=label)
    change.axhline(0, color="k", linewidth=0.6)
    cumulative.set_ylim(bottom=0)
    unit, name = trace.rig.sensors[number].unit, f"Sensor {number + 1}"
    titles = f"{name}: spectrum", "Reduction, with its 95 % band", "Cumulative RMS"
    labels = f"{unit or 'units'} / √Hz", "dB", unit
    for each, title, label in zip(axes, titles, labels, strict=True):
        each.set(xscale="log", xlabel="frequency (Hz)", title=title)
        each.set_xlim(compared.lowest_hz, off.hertz[-1])
        each.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        each.xaxis.set_major_formatter("{x:g}")
        each.set_ylabel(label, parse_math=False)
    density.legend(loc="best", ncols=2, **_LEGEND)


def _history(axes: Axes, compared: Comparison, values: np.ndarray, label: str) -> None:
    """The RMS of each column over a few periods, on the stretches that were used."""
    step, block = compared.trace.step_s, max(compared.block, len(values) // _MOST_BLOCKS)
    for at, (column, style) in enumerate(zip(values.T, ("-", ":"), strict=False)):
        rms = block_means(column**2, block) ** 0.5
        time = (np.arange(len(rms)) + 0.5) * len(values) * step / len(rms)
        axes.plot(time, rms, f"k{style}", linewidth=0.8, label=f"actuator {at + 1}")
    for setting, own in compared.settings.items():
        for each in own.kept:
            span = each.start * step, each.stop * step
            axes.axvspan(*span, color=_colour(compared, setting), alpha=0.18, linewidth=0)
    if values.shape[1] > 1:
        axes.legend(**_LEGEND)
    axes.set(xlabel="time (s)", xlim=(0, len(values) * step))
    axes.set_ylabel(label, parse_math=False)


def _table(axes: Axes, rows: list[list[str]]) -> None:
    axes.axis("off")
    widths = np.array([max(map(len, column)) + 3 for column in zip(*rows, strict=True)])
    table = axes.table(rows, colWidths=widths / widths.sum(), bbox=(0, 0, 1, 1), edges="open")  # type: ignore[arg-type]
    table.auto_set_font_size(bool(widths.sum() > 150))
    for (row, column), cell in table.get_celld().items():
        cell.set_text_props(parse_math=False, ha="right" if column else "left", size=9)
        cell.PAD = 0.02
        if row in (0, len(rows) - 1):
            cell.visible_edges = "B"
        cell.get_text().set_fontweight("normal" if row else "bold")


def draw(
    compared: Comparison, differences: Differences, results: list[dict[str, Any]], notes: list[str]
) -> Figure:
    trace, rows = compared.trace, findings.table(results)
    heights = [_ROW_IN] * len(compared.sensors) + [0.8 * _ROW_IN, _LINE_IN * (len(rows) + 1)]
    heights += [_LINE_IN * len(notes) + 0.1]
    figure = Figure(figsize=(12, sum(heights) + 0.3 + 0.25 * len(results)), layout="constrained")
    figure.suptitle("\n".join(map(findings.headline, results)), parse_math=False, weight="bold")
    parts: Any = figure.subfigures(len(heights), height_ratios=heights)
    *sensors, run, listed, foot = parts
    for sensor, part in enumerate(sensors):
        _spectra(list(part.subplots(1, 3)), compared, sensor, differences)
    reading, drive = run.subplots(1, 2)
    _history(reading, compared, about_its_trend(trace.y[:, :1]), trace.rig.sensors[0].unit)
    reading.set(yscale="log", title="Sensor 1: RMS. Only the shaded times count")
    _history(drive, compared, trace.drive, "V")
    drive.set(ylim=(0, None), title="The controller's drive: RMS")
    reading.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    if np.ptp(np.log10(reading.get_ylim())) < 2:
        reading.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for each in figure.axes:
        each.grid(alpha=0.3)
        each.title.set_fontsize("medium")
    _table(listed.subplots(), rows)
    foot.text(0.01, 0.95, "\n".join(notes), va="top", size=9, parse_math=False)
    return figure
