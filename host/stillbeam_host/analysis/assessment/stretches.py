"""Finds the stretches of each setting, and the part of each in which the vibration is steady.

A transition lasts until the power reaches the range that it keeps afterwards. With control off it
also lasts at least 1.5 time constants of the slowest strong mode, or four under a tone at it.
"""

from collections.abc import Sequence

import numpy as np

from stillbeam.companion import STATES

from ...errors import UserError
from .levels import block_means
from .trace import OFF, Trace, about_its_trend, length, runs

FEWEST_ROWS = 64
_MOST_TRANSITION = 0.6  # of the longest stretch
_MARGIN = 1.5  # times the usual time to reach the steady range: a transition ends slowly
_STRUCK = 1.5  # times the power before it, for a strike to be what shakes the structure

Stretches = dict[int, list[slice]]  # by setting, in the order in which they first came


def under_one_shaking(trace: Trace) -> Stretches:
    """Only like is compared with like, so one amplitude of the PRBS is chosen, as a rule none."""
    logged = np.isfinite(trace.y[:, 0])

    def under(shaking: float) -> Stretches:
        found = {}
        for setting in dict.fromkeys(trace.setting.tolist()):
            own = runs((trace.setting == setting) & (trace.shaking == shaking))
            found[setting] = [each for each in own if logged[each].sum() >= FEWEST_ROWS]
        return {setting: own for setting, own in found.items() if own}

    def evidence(found: Stretches) -> int:
        rows = {setting: sum(map(length, own)) for setting, own in found.items()}
        return min(rows.pop(OFF, 0), sum(rows.values()))

    best = max(map(under, np.unique(trace.shaking)), key=evidence)
    if not evidence(best):
        cause = "it tripped first" if trace.tripped else "stillbeam assess --port records both"
        raise UserError(
            f"the run needs {FEWEST_ROWS} samples with control off, and as many with it on, under"
            f" the same shaking: {cause}"
        )
    return best


def around_the_first_test(trace: Trace, stretch: slice) -> list[slice]:
    """Switching control on can make the supervisor test for a force anew, and that pause is no
    part of the rig's usual work. Any further pause is, and so is a test that control fails."""
    states = trace.supervisor[stretch]
    for test in runs(states == STATES.index("testing"))[:1]:
        passed = test.stop == len(states) or states[test.stop] == STATES.index("on")
        sides = (0, test.start), (test.stop, len(states))
        if passed and trace.setting[stretch.start] != OFF and 2 * length(test) < len(states):
            found = [slice(stretch.start + start, stretch.start + stop) for start, stop in sides]
            return [e for e in found if np.isfinite(trace.y[e, 0]).sum() >= FEWEST_ROWS] or [
                stretch
            ]
    return [stretch]


def _settled_at(trace: Trace, stretch: slice, block: int) -> int:
    """Rows until every sensor's power first comes into the range that it has in the last half."""
    waits = [0]
    for reading in about_its_trend(trace.y[stretch][:, trace.vibration]).T:
        power = block_means(reading**2, block)
        if np.isfinite(late := power[len(power) // 2 :]).any():
            low, high = np.nanpercentile(late, [10, 90]) * [0.99, 1.01]
            beyond = power > high if power[0] > high else power < low
            waits.append(int(np.argmin(beyond | np.isnan(power))))
    return max(waits) * block


def steady(trace: Trace, stretches: Sequence[slice], block: int, least: int) -> list[slice]:
    """What follows each transition, which lasts as long as the data show and `least` rows."""
    stretches = [side for each in stretches for side in around_the_first_test(trace, each)]
    longest = max(map(length, stretches))
    own = [_settled_at(trace, each, block) for each in stretches]
    usual = np.median([n for n, s in zip(own, stretches, strict=True) if 2 * length(s) > longest])
    kept = []
    for rows, each in zip(own, stretches, strict=True):
        skipped = min(max(rows, _MARGIN * usual, least, block), _MOST_TRANSITION * longest)
        kept.append(slice(each.start + int(skipped), each.stop))
    # A remnant would add its transition and little else.
    return [each for each in kept if 4 * length(each) >= max(map(length, kept))]


def after_strikes(trace: Trace, stretches: Stretches) -> Stretches | None:
    """Equal times from each strike of the stinger, if that is what shakes every setting."""
    spans: Stretches = {}
    for setting, own in stretches.items():
        spans[setting] = []
        for each in own:
            starts = [int(at) for at in trace.strikes if each.start <= at < each.stop]
            found = list(map(slice, starts, [*starts[1:], each.stop]))
            # The first of many still rings with what the setting before it left.
            spans[setting] += found[len(found) // 3 :]
    if not all(spans.values()):
        return None
    rows = min(
        int(np.percentile([*map(length, own)], 75, method="lower")) for own in spans.values()
    )
    rows = int(0.97 * rows)  # on a slow link, strikes come a little late
    windows = {
        setting: [slice(each.start, each.start + rows) for each in own if length(each) >= rows]
        for setting, own in spans.items()
    }
    if rows < FEWEST_ROWS:
        return None

    def begins_loud(own: list[slice]) -> bool:
        power = np.concatenate([about_its_trend(trace.y[each])[:, :1] ** 2 for each in own], 1)
        return np.nansum(power[: rows // 4]) > _STRUCK * np.nansum(power[-(rows // 4) :])

    return windows if any(map(begins_loud, windows.values())) else None
