"""Scales the signals, and sets aside the samples that cannot be believed."""

from typing import NamedTuple

import numpy as np

from ...errors import UserError
from ..recordings.reader import Channel

_FEWEST_AT_RAIL, _FEWEST_NEAR = 4, 40
_REST = 3  # times as long as any other crest
_PILE_UP = 4  # a sinusoid spends at most 2.4 times as long in its top level as in the next
_SOFT_RAIL = 0.02  # of the range
_MOST_SPIKES = 20
_SPIKE = 8  # times its neighbours
_NEIGHBOURS = 10


class Scaled(NamedTuple):
    """A column for each channel, about its mean. NaN marks what is missing or set aside."""

    values: np.ndarray
    scales: np.ndarray


def runs(mask: np.ndarray) -> np.ndarray:
    """The start and the end of each run of True, one run to a row."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def is_constant(channel: Channel) -> bool:
    low, high = np.nanmin(channel.values), np.nanmax(channel.values)
    return not high - low > 1e-14 * max(abs(low), abs(high), 1e-280)


def _at_upper_rail(values: np.ndarray) -> np.ndarray:
    """Samples pile up at a converter's last code, or just below an amplifier's limit."""
    top = np.nanmax(values)
    span = top - np.nanmin(values)
    crests = runs(values > top - span / 4)
    lengths = np.append(crests[:, 1] - crests[:, 0], 0)
    if lengths.max() > _REST * np.partition(lengths, -2)[-2]:  # lying still is not clipping
        values = values.copy()
        values[slice(*crests[lengths.argmax()])] = top - span
    below = values[values < top].max()
    level = top - below
    for width, least in ((level, _FEWEST_AT_RAIL), (max(level, _SOFT_RAIL * span), _FEWEST_NEAR)):
        edge = top - max(width - level / 2, level / 2)
        rail = values > edge
        beneath = np.count_nonzero(values > edge - 2 * width) - rail.sum()
        piled = rail.sum() >= max(least, _PILE_UP * beneath / 2 + 3 * np.sqrt(beneath))
        # Samples in step with a pure tone also repeat its crest, but every other value as well.
        if piled and np.count_nonzero(values == below) <= rail.sum() / _PILE_UP:
            return rail
    return np.zeros(len(values), bool)


def _spikes(values: np.ndarray) -> np.ndarray:
    """Single samples that tower over the whole recording, as a garbled line does."""
    size = np.nan_to_num(np.abs(values - np.nanmedian(values)))
    rank = -min(_MOST_SPIKES, len(size) // 2)
    ordinary = np.partition(size, rank)[rank]
    found = np.zeros(len(values), bool)
    for at in np.flatnonzero(size > 3 * ordinary):
        nearby = np.sort(size[max(at - _NEIGHBOURS, 0) : at + _NEIGHBOURS + 1])
        found[at] = size[at] > _SPIKE * nearby[-2]
    return found


def scaled(channels: list[Channel]) -> Scaled:
    """Channels of one unit share a scale, so that their energies can be added."""
    values = np.array([each.values - np.nanmean(each.values) for each in channels])
    sizes, units = np.nanmax(np.abs(values), axis=1), [each.unit for each in channels]
    scales = (np.equal.outer(units, units) * sizes).max(axis=1)
    values /= scales[:, None]
    return Scaled(values.T, scales)


def _believed(channel: Channel, warnings: list[str]) -> Channel:
    values = channel.values
    if not is_constant(channel) and (spikes := _spikes(values)).any():
        values = np.where(spikes, np.nan, values)
        warnings.append(f"{channel.name} has {spikes.sum()} isolated spike(s), which were left out")
    if is_constant(channel._replace(values=values)):
        raise UserError(
            f"{channel.name} is constant, so there is nothing to identify: "
            "check the sensor, --output, --start and --end"
        )
    values = values - np.nanmean(values)
    clipped = _at_upper_rail(values) | _at_upper_rail(-values)
    if clipped.any():
        warnings.append(
            f"{channel.name} is clipped in {clipped.sum()} samples, which can bias the damping: "
            "widen the sensor's range or excite less"
        )
        if clipped.sum() < np.isfinite(values).sum() / 2:
            values[clipped] = np.nan
    return channel._replace(values=values)


def outputs(channels: list[Channel], warnings: list[str]) -> Scaled:
    return scaled([_believed(each, warnings) for each in channels])


def inputs(channels: list[Channel], warnings: list[str]) -> list[Channel]:
    """Those that vary."""
    warnings += [
        f"too little excitation to find a gain: the input {each.name} is constant"
        for each in filter(is_constant, channels)
    ]
    return [each for each in channels if not is_constant(each)]
