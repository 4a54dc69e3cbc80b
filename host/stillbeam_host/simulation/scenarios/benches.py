"""Random cantilevers: each is calibrated, and then struck, shaken and loaded."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from ...errors import UserError
from ...support.figures import panels, save
from ...support.report import Report
from .base import Choices, Scenario

if TYPE_CHECKING:
    from ..cantilevers.survey import Result

NAME, COUNT, MOST = "benches", 12, 10_000
_WORDS = {
    "tenfold_share": "settles at least tenfold sooner, with no trip: {:.0%}",
    "median_over_bound": "median settling, over the bound: {:.2f}",
    "quiet_share": "under 5 V RMS at rest: {:.0%}",
    "forced_share": "10 dB less under a random force, with no trip: {:.0%}",
    "loaded_share": "loaded, the second strike settles within 8 periods: {:.0%}",
    "left_driven": "left driven at over 20 V RMS, calibrated or not: {}",
}
# For each of those: the axis's label, a verdict's value, the mark to meet, and the axis's ends.
_PANELS: list[tuple[str, Callable[[Any], float], float, tuple[float, float]]] = [
    ("times sooner", lambda v: v.uncontrolled / v.settling, 10, (0.5, 200)),
    ("times the bound", lambda v: v.over_bound, 1.25, (0.5, 20)),
    ("V RMS", lambda v: v.rest_volts, 5, (0.01, 150)),
    ("dB", lambda v: v.reduction_db, 10, (-5, 30)),
    ("periods", lambda v: v.loaded_settling[1], 8, (1, 60)),
    ("V RMS", lambda v: v.driven_volts, 20, (0.01, 150)),
]


def _ranked(axes: Axes, values: Sequence[float], ends: tuple[float, float], **look: Any) -> None:
    """A value beyond the axis, such as the time of a strike that never settles, lies on its end."""
    shown = np.sort(np.clip([each for each in values if not np.isnan(each)], *ends))
    shares = 100 * (np.arange(len(shown)) + 0.5) / max(len(shown), 1)
    axes.plot(shares, shown, ".", clip_on=False, in_layout=False, **look)


def _chart(results: Sequence["Result"], lines: Sequence[str], choices: Choices) -> None:
    figure, axes = panels(f"{len(results)} random cantilevers, from seed {choices.seed}", 3, 2)
    figure.set_size_inches(11, 7.5)
    before = [each.uncalibrated for each in results]
    after = [each.calibrated for each in results if each.calibrated]
    for each, line, (label, value, mark, ends) in zip(axes, lines, _PANELS, strict=True):
        _ranked(each, list(map(value, before)), ends, color="0.65", label="the default rig")
        _ranked(each, list(map(value, after)), ends, color="C0", label="calibrated")
        each.axhline(mark, color="k", linestyle="--", linewidth=0.8)
        each.set(yscale="log" if ends[0] > 0 else "linear", ylim=ends, xlim=(0, 100), ylabel=label)
        each.set_title(line[0].upper() + line[1:], fontsize="medium")
        each.yaxis.set_major_formatter("{x:g}")
    for each in axes[-2:]:
        each.set_xlabel("cantilevers in order (%)")
    axes[0].legend(loc="upper left", fontsize="small")
    save(figure, choices.figure)


def _row(result: "Result") -> dict[str, Any]:
    row = result.specimen.fields() | {"margin": result.margin, "refusal": result.refusal}
    for name in ("calibrated", "uncalibrated"):
        verdict = getattr(result, name)
        row[name] = verdict and {k: v for k, v in dataclasses.asdict(verdict).items() if k != "run"}
    return row


def _run(choices: Choices) -> Report:
    if choices.estimator or choices.controller:
        raise UserError("each cantilever has its own rig: leave out --estimator and --controller")

    from ..cantilevers import survey  # the fit is slow to import

    seeds = range(choices.seed, choices.seed + (choices.cantilevers or COUNT))
    results = survey.survey(seeds, choices.engine, choices.jobs)
    figures = survey.summary(results)
    lines = [words.format(figures[key]) for key, words in _WORDS.items()]
    _chart(results, lines, choices)
    warnings = [f"seed {each.specimen.seed}: {each.refusal}" for each in results if each.refusal]
    data = {"figure": choices.figure, "benches": list(map(_row, results)), "warnings": warnings}
    heading = f"Random cantilevers {seeds[0]} to {seeds[-1]}"
    return Report(figures | data, "\n  ".join([heading, *lines, f"figure: {choices.figure}"]))


SCENARIOS = {NAME: Scenario("Random cantilevers: calibrate each, and chart how it is damped", _run)}
