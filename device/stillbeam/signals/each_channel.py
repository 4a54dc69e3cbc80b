"""Runs a filter over each channel of the signals, in place."""

from ..core.ops import LARGEST_SAMPLE, where

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..core.ops import Fields


def filter_each(
    s: "Fields", signals: "Fields", sensors: int, inputs: int, apply: "Callable"
) -> None:
    """`apply(channel, value)` gets the signal less `channel.origin`, and returns the result.

    In place of a sample that is not finite it gets the one before. That sample itself goes on
    unfiltered, so that the estimators skip and count it.
    """
    places = [(signals.y, i) for i in range(sensors)] + [(signals.u, i) for i in range(inputs)]
    for number, (values, at) in enumerate(places):
        channel, raw = getattr(s, "channel%d" % number), values[at]
        finite = abs(raw) < LARGEST_SAMPLE
        if number < sensors:
            # Counting from the first sample keeps a sensor's offset from looking like a step.
            channel.origin = where(channel.started > 0, channel.origin, where(finite, raw, 0.0))
            channel.started = where(finite, 1.0, channel.started)
        value = filled = where(finite, raw - channel.origin, channel.last)
        if number < sensors:
            # The loop skips a blow's first sample. Make up for the one held in its place, as if
            # that had lain halfway, or the filter would spread the error over all its length.
            filled = value + channel.held * (value - channel.last)
            channel.held = where(finite, 0.0, 0.5 * channel.started)
        channel.last = value
        values[at] = where(finite, apply(channel, filled), raw)
