"""The warnings that a result carries, and whether a rig may start from it."""

import math

from . import MOST_MODES
from .estimates import Estimate
from .movement import Movement
from .survey import Survey

_FEWEST_CYCLES = 10
_VAGUE_FREQUENCY, _VAGUE_GAIN = 0.02, 0.25
_LEAST_DECAY = 0.02  # nepers over the whole recording
_NEIGHBOUR = 1.25  # a ratio of frequencies
_LOST = 0.05  # of the frequency
_MOST_LAG = math.radians(20)  # of the mode's phase; the single-mode rig knows of no delay
HARDLY_FOLLOWS = "too little excitation to find the gain: the output hardly follows the input"
UNDER_CONTROL = (
    "a controller acted and its drive was not fitted, so these are the modes under control: "
    "name the drive with --input for the structure's own"
)


def on_excitation(estimate: Estimate, clear: bool, seconds: float, driven: bool) -> list[str]:
    """`clear` says whether the mode fits better than none does."""
    frequency, damping, gain = estimate
    cycles = frequency.value * seconds
    found = []
    if cycles < _FEWEST_CYCLES:
        found.append(
            f"too few cycles: {cycles:.2g} at {frequency.value:.3g} Hz; "
            f"record at least {_FEWEST_CYCLES}"
        )
    if not clear or frequency.sigma > _VAGUE_FREQUENCY * frequency.value:
        remedy = "drive it harder or over a wider band" if driven else "excite it harder"
        found.append(
            f"too little excitation: no mode stands clear in the signal; {remedy}, "
            "or record for longer"
        )
    elif abs(damping.value) < max(2 * damping.sigma, _LEAST_DECAY / (2 * math.pi * cycles)):
        found.append(
            "the damping cannot be told from zero or is below it: record for longer"
            + ("" if driven else ", and if the motion is forced, name the force with --input")
        )
    if gain and gain.sigma > _VAGUE_GAIN * abs(gain.value):
        found.append(HARDLY_FOLLOWS)
    return found


def on_damping(modes: list[Estimate]) -> list[str]:
    return [
        f"the damping at {frequency.value:.4g} Hz is negative, {damping.value:.2g}: the motion "
        "grows, or a force or a controller that was not recorded drives it"
        for frequency, damping, _ in modes
        if damping.value < 0
    ]


def on_dkf(online: Estimate, low_hz: float, high_hz: float) -> list[str]:
    """The DKF has failed if it ends far from the fit, or with a damping that no mode has."""
    frequency, damping = online.frequency_hz.value, online.damping_ratio.value
    if not math.isfinite(frequency + damping):
        outcome = "found nothing to learn from"
    elif low_hz / (1 + _LOST) < frequency < high_hz * (1 + _LOST) and 0 <= damping < 1:
        return []
    else:
        outcome = f"read {frequency:.4g} Hz and damping {damping:.2g}"
    return [f"the DKF failed: it {outcome}, so do not rely on its figures or on --trace"]


def on_movement(movement: Movement, hertz: float) -> str:
    first, last = movement.first * hertz, movement.last * hertz
    if movement.with_amplitude:
        return (
            f"the frequency moves with the amplitude, from {first:.4g} Hz at the largest to "
            f"{last:.4g} Hz at the least: the structure is not linear, and the result is a mean; "
            "choose an amplitude with --start and --end"
        )
    return (
        f"the frequency moves between {first:.4g} and {last:.4g} Hz, so one mode does not "
        "describe all of the data: see --trace, or choose a stretch with --start and --end"
    )


def on_change(later_hz: float) -> str:
    return (
        f"outside the fitted stretch the DKF reads {later_hz:.4g} Hz: the frequency moves, or a "
        "force that was not recorded acts there; see --trace"
    )


def on_other_modes(survey: Survey, count: int, hertz: float, main_hz: float) -> list[str]:
    mode, found = survey.mode, []
    if survey.harmonics:
        multiples = " and ".join(map(str, survey.harmonics))
        found.append(
            f"what lies at {multiples} times {main_hz:.4g} Hz is a harmonic and was not "
            "taken for a mode: the structure or the sensor is not linear"
        )
    if len(survey.others) + 1 < count:
        found.append(f"only {len(survey.others) + 1} of {count} modes stand clear in the signal")
    elif rivals := survey.rivals(count - 1):
        left = survey.others[count - 1 :]
        near = [each for each in left if each.ratio_to(mode.angle) < _NEIGHBOUR]
        nearest = min(rivals + near, key=lambda each: each.ratio_to(mode.angle))
        more = min(count + max(len(rivals), left.index(nearest) + 1), MOST_MODES)
        share = 100 * nearest.energy / mode.energy
        found.append(
            f"{'one mode does' if count == 1 else f'{count} modes do'} not describe the data: "
            f"there is another at {nearest.angle * hertz:.4g} Hz, with "
            f"{share:{'.0f' if share >= 1 else '.1g'}}% of this one's energy; try "
            + f"--modes {more} or " * (count < MOST_MODES)
            + "--band"
            + ("" if survey.link else ", or name a steady drive with --input")
        )
    return found


def against_a_rig(survey: Survey, sensor: str | None, hertz: float) -> str | None:
    """Why the recording is not one mode behind a displacement sensor, if it is not."""
    link = survey.link
    if not survey.clear:
        return "no mode stands clear in the signal"
    if rivals := survey.rivals(0):
        return f"there is another mode at {rivals[0].angle * hertz:.4g} Hz"
    if link and link.integrates:
        return "the output integrates the input"
    if sensor not in ("displacement", None):
        return f"the sensor reads {sensor}"
    if link and not (link.static and link.delay):
        return "the data do not show a displacement sensor with a static gain"
    if link and link.delay and link.delay.value * survey.mode.angle > _MOST_LAG:
        return f"the response is {link.delay.value / (2 * math.pi * hertz):.3g} s late"
    return None
