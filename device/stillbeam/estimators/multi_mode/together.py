"""One more parameter of the candidate: a share by which all the frequencies change together.

A load or the temperature moves every mode. Where modes crowd, each would then take its neighbour's
place. So a crowded mode may stray only a little by itself, and goes far only with the others. That
also carries along the modes that are too faint to be seen. With few modes it is compiled out.
"""

from ...core.ops import at_least, at_most, clip, dot, where
from ...core.phasors import Phasors
from .channels import seen
from .modal_constants import AGREEING, PULL, SURE
from .modal_layout import FEW

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.ops import Fields, Scalar


def _used(s: "Fields") -> bool:
    return len(s.angle) > FEW


def prepare(s: "Fields") -> None:
    if _used(s):
        s.common.slope = 0.0


def predict(s: "Fields", mode: "Fields", by_angle: "Scalar") -> None:
    if _used(s):
        s.common.slope += seen(mode, Phasors(by_angle * mode.along, 0.0))


def spread(s: "Fields") -> "Scalar":
    return s.common.variance * dot(s.common.slope, s.common.slope) if _used(s) else 0.0


def learn(s: "Fields") -> None:
    if _used(s):
        common = s.common
        common.step = common.variance * s.weight * dot(common.slope, s.missed.candidate)
        # Far from a mode the slope misleads, so what it has learnt is soon uncertain again.
        left = common.variance * abs(1 - spread(s) * s.weight)
        common.variance = left + common.pace * (common.first_variance - left)
        common.lately += common.step


def step(s: "Fields", mode: "Fields") -> "Scalar":
    """This sample's, in the mode's angle."""
    return mode.along * s.common.step if _used(s) else 0.0


def _lead(s: "Fields", mode: "Fields") -> "Scalar":
    """What it has added to the mode's angle since that was adopted."""
    return mode.along * (mode.lead + s.common.lately)


def poll(s: "Fields", mode: "Fields", observed: "Scalar") -> None:
    """Once a window: whether the mode has moved with the others."""
    if _used(s):
        common, own = s.common, mode.parameters[0] - mode.adopted[0] - _lead(s, mode)
        own = own * mode.per_angle
        mode.agrees = where(abs(own) < AGREEING * abs(common.lead + common.lately), 1.0, 0.0)
        common.support += mode.agrees * observed
        common.dissent += (1 - mode.agrees) * observed
        common.beyond += mode.agrees * observed * own


def decide(s: "Fields") -> None:
    if _used(s):
        common = s.common
        sure = (common.support > common.dissent) & (common.variance < SURE * common.first_variance)
        # The filter keeps no covariance between the two, so modes take some of it for their own.
        common.lately += common.beyond / at_least(common.support, 1.0)
        common.taken = where(sure, s.taken * s.waiting, 0.0)
        common.support = common.dissent = common.beyond = 0.0
        change = common.taken * (common.lead + common.lately)
        common.lead, common.scale = common.lead - change, 1 + change / (1 + common.adopted)
        common.adopted = clip(common.adopted + change, -0.7, 0.8)


def carry(s: "Fields", mode: "Fields", share: "Scalar") -> "Scalar":
    """The change of the adopted angle, where only that `share` is adopted by its own proof."""
    if not _used(s):
        return 0.0
    carried, lead = (1 - share) * s.common.taken * mode.agrees, _lead(s, mode)
    mode.lead -= (share + carried) * (mode.lead + s.common.lately)
    return carried * lead


def scale(s: "Fields") -> "Scalar":
    """Of the adopted frequencies, in this window."""
    return s.common.scale if _used(s) else 1.0


def forget(s: "Fields") -> None:
    """Before each mode's `pulled`."""
    if _used(s):
        common, kept = s.common, 1 - s.failed
        unobserved = at_most(common.variance / (common.first_variance + 1e-9), 1.0)
        common.step, common.kept = common.lately, kept * (1 - PULL * unobserved)
        common.lead, common.lately = common.kept * (common.lead + common.lately), 0.0
        common.variance += s.failed * (common.first_variance - common.variance)


def pulled(s: "Fields", mode: "Fields") -> "tuple[Scalar, Scalar]":
    """Its part of the candidate's angle, before and after it forgets."""
    if not _used(s):
        return 0.0, 0.0
    before = mode.lead + s.common.step
    mode.lead = after = before * s.common.kept
    return mode.along * before, mode.along * after
