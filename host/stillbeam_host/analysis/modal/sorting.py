"""Sorts the poles that a search found into modes, slow states, and those that become taps."""

from typing import NamedTuple

import numpy as np

from .channel import Channel
from .delay import impulse_response, onset_of_modes, taps_beside_modes
from .least_squares import pair_response
from .search import Search

MOST_DAMPING, MOST_DAMPING_ALONE = 0.35, 0.8
LEAST_PROMINENCE = 0.15  # of a mode's peak, beside the rest of the response there
BRIEF_DECAY = 0.1  # a sample: a pole that fades faster and is no mode goes into the FIR
DAMPING_SPREAD = 4.5  # between the modes of one structure
MOST_ALIASES = 3  # that a sensor shows, beside its modes
NEAR_GUESS, FAR_BELOW_GUESS = 1.6, 2.5


class Roles(NamedTuple):
    """Indices into the search's poles, but for those that say otherwise."""

    onset: int  # the delay from which the modes act
    kept: np.ndarray  # by rising frequency
    lowest: int
    left_out: np.ndarray
    brief: np.ndarray
    slow: np.ndarray
    driven: np.ndarray  # whether u moves each pole
    shown: np.ndarray  # whether each sensor has each pole, and then each tone


def sorted_poles(
    search: Search, evidence: np.ndarray, most_modes: int, guess: float | None
) -> Roles:
    """`evidence` has a row for each sensor, as `Regressors` gives it."""
    record, channels, exponents = search.record, search.channels, search.shape.poles
    count, onset = len(exponents), onset_of_modes(channels)
    of_residues, of_poles, of_tones = np.split(evidence, [count, 2 * count], axis=1)
    own = of_poles if search.free else of_residues
    driven = own.sum(axis=0) > search.tone_price
    driven &= search.free or np.any([_prominent(each, onset) for each in channels], axis=0)
    damping = -exponents.real / np.abs(exponents)
    # At Nyquist lie the poles that mimic a fractional delay of a smooth input.
    swings = (exponents.imag > 1.5 * record.spacing) & (
        (np.pi - exponents.imag > np.abs(exponents.real) + record.spacing) | (search.earliest > 0)
    )
    rings = swings & (damping < MOST_DAMPING)
    if not (rings & driven).any():
        rings |= swings & driven & (damping < MOST_DAMPING_ALONE)
    modes = np.flatnonzero(rings & (driven | search.survey))
    pool = np.flatnonzero(rings & driven)
    lowest = pool[lowest_of(exponents[pool], guess)] if len(pool) else -1
    # A mode that is left out limits a controller by the height of its peak.
    seen = [taps_beside_modes(each.solution, onset)[0] / each.size for each in channels]
    reached = np.linalg.norm(search.shape.directions * record.levels, axis=1)
    height = np.linalg.norm(seen, axis=0) * reached / (np.abs(exponents.real) + 1 / record.size)
    ranked = sorted(modes, key=lambda at: (at != lowest, -height[at]))
    kept = np.array(
        sorted(ranked[: None if search.survey else most_modes], key=lambda at: abs(exponents[at])),
        int,
    )
    others = np.setdiff1d(np.arange(count), kept)
    brief = others[exponents[others].real < -BRIEF_DECAY]
    own = np.c_[own, of_tones]
    return Roles(
        onset=onset,
        kept=kept,
        lowest=int(lowest),
        left_out=np.setdiff1d(np.setdiff1d(modes, kept), brief),
        brief=brief,
        slow=np.setdiff1d(others[~rings[others]], brief),
        driven=driven,
        shown=own >= np.minimum(own.max(axis=0), search.tone_price / len(channels)),
    )


def _prominent(channel: Channel, onset: int) -> np.ndarray:
    """Which poles show in the response. Distortion leaves faint ones that are no modes."""
    solution, record, shape = channel.solution, channel.record, channel.solution.shape
    early, taps = taps_beside_modes(solution, onset)
    taps, prominent = taps[onset - shape.first :] * record.levels, []
    for at, (pole, direction) in enumerate(zip(shape.poles, shape.directions, strict=True)):
        # A long row of taps may hold most of a well damped mode. That part counts as the mode's.
        paths = early[at] * direction[None] * record.levels
        beginning = impulse_response(shape.poles[[at]], paths, len(taps))
        late = slice(len(taps) // 2, None)  # where briefer responses have faded
        held = np.linalg.norm(taps[late]) < np.linalg.norm((taps + beginning)[late])
        residue, start = (early[at], onset) if held else (solution.residues[at], shape.start)
        back = np.exp(-1j * (pole.imag + np.array([-1, 1]) * (abs(pole.real) + record.spacing / 2)))
        own = pair_response(np.exp([pole]), residue * direction[None], back) * back**start
        mix = direction.conj() * record.levels**2  # of the inputs that drive it best
        rest = np.abs(mix @ (solution.response(back) - own)).mean()
        prominent.append(np.abs(mix @ own).mean() > LEAST_PROMINENCE * rest)
    return np.array(prominent, bool)


def lowest_of(exponents: np.ndarray, guess: float | None) -> int:
    """An aliased mode may appear below the lowest, but it fades faster."""
    decay, angle = np.maximum(-exponents.real, 1e-9), np.abs(exponents)
    pool = np.arange(len(exponents))
    if guess and (near := np.abs(np.log(angle / guess)) < np.log(NEAR_GUESS)).any():
        pool = pool[near]
    pool = pool[decay[pool] <= 1.4 * decay[pool].min()]
    slowest = pool[angle[pool].argmin()]
    # Aliasing would multiply a damping ratio by `folded` or more. Well short of that, it is a mode.
    folded, damping = np.abs(2 * np.pi / angle - 1), decay / angle
    # Of many modes, the slowest may be far less damped than others that are no aliases.
    common = max(damping[slowest], np.sort(damping)[:-MOST_ALIASES].max(initial=0))
    true = damping <= np.clip(np.sqrt(folded), 1, DAMPING_SPREAD) * common
    pool = np.r_[slowest, np.flatnonzero(true & (angle > (guess or np.inf) / FAR_BELOW_GUESS))]
    return int(pool[angle[pool].argmin()])
