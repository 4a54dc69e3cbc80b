"""What a batch fit finds in a recording."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..modal import ModalFit
from ..modal.record import Band, Record
from .coupling import Coupling, lines_of_tone
from .estimates import Mode, Value
from .movement import Decay, Movement
from .spectrum import power

if TYPE_CHECKING:
    from ..ambient import Diagram

UNIT_TS = 1 / (2 * math.pi)  # the sample time at which a fit's frequencies are angles
RIVAL = 0.02  # of the mode's energy
SEPARABLE = 1.5  # the ratio of frequencies that a band-pass filter can part
_CAUTION = 1.2  # Fisher's information takes the model and the noise as known, and neither is
_PROMINENT = 0.5  # of the output on its peak
_VAGUE = 0.01  # of the frequency
_FADED = 4  # nepers over the record; half as many show that a free decay has no force
_FASTEST_GROWTH = -0.1  # a damping ratio: what grows faster is a drift
_NEAR_GUESS = 1.4  # a ratio of frequencies


class Wanted(NamedTuple):
    """Where to look, for how many modes, and near which one."""

    band: Band
    modes: int
    guess: float | None

    def likeliest(self, peaks: list[float]) -> float:
        guess = self.guess or math.inf
        return next((at for at in peaks if 1 / _NEAR_GUESS < at / guess < _NEAR_GUESS), peaks[0])


@dataclass
class Survey:
    """The `mode` to report, and the `others` by falling energy."""

    kind: str  # of record: driven, decay or ambient
    mode: Mode
    others: list[Mode]
    y: np.ndarray  # what the DKF is to see
    tones: list[float] = field(default_factory=list)
    clear: bool = True  # whether any mode was found
    moves: bool = False
    movement: Movement | None = None  # how it moves, where the fit can say
    harmonics: list[int] = field(default_factory=list)
    link: Coupling | None = None
    isolated: bool = False  # whether the other modes were taken out of y
    diagram: "Diagram | None" = None
    doubts: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, kind: str, modes: list[Mode], y: np.ndarray, wanted: Wanted) -> "Survey | None":
        """None if no mode lies in the band."""
        (low, high), guess = wanted.band, wanted.guess
        others = [each for each in modes if each.energy and low <= each.angle <= 1.001 * high]
        others = [each for each in others if each.damping > _FASTEST_GROWTH]
        if not others:
            return None
        others.sort(key=lambda each: -each.energy)
        mode = min(others, key=lambda each: each.ratio_to(guess)) if guess else others[0]
        return cls(kind, mode, [each for each in others if each is not mode], y)

    def rivals(self, after: int) -> list[Mode]:
        return [each for each in self.others[after:] if each.energy > RIVAL * self.mode.energy]

    def drop_distortion(self, y: np.ndarray) -> None:
        """A decay that is not linear shows as several modes, near its own and at its harmonics."""
        decay = Decay.of(y, self.mode.angle)
        if not decay:
            return
        if movement := decay.movement(self.mode):
            self.moves, self.movement = True, movement
        low, high = sorted(movement[:2]) if movement else (self.mode.angle,) * 2
        for order in (1, 2, 3, 4):
            margin = 1.05 if movement else 1.003
            near = [m for m in self.others if low / margin < m.angle / order < high * margin]
            if order > 1 and near and decay.has_harmonic(order, movement is not None):
                self.harmonics.append(order)
            if order in self.harmonics or (order == 1 and movement):
                self.others = [each for each in self.others if each not in near]

    def widen(self, repeats: list[Mode]) -> None:
        """By the scatter of the mode over parts of the record, beyond what chance explains."""

        def scatter(pairs: list[tuple[float, float]]) -> float:
            values, sigmas = np.transpose(pairs)
            return math.sqrt(max(np.var(values, ddof=1) - 2 * np.mean(sigmas**2), 0))

        mode = self.mode
        wander = scatter([(math.log(each.angle), each.angle_sigma) for each in repeats])
        spread = scatter([(each.damping, each.damping_sigma) for each in repeats])
        gain = mode.gain  # a compliance, which goes with 1 / frequency^2
        self.mode = replace(
            mode,
            angle_sigma=math.hypot(mode.angle_sigma, wander),
            damping_sigma=math.hypot(mode.damping_sigma, spread),
            gain=gain and Value(gain.value, math.hypot(gain.sigma, 2 * wander * gain.value)),
        )


def _least_deviation(record: Record, pole: complex, left: np.ndarray, output: np.ndarray) -> float:
    """What random forces leave uncertain of a pole that hardly fades within the record.

    The fit can put such a pole on the one line that they happened to raise. Its flanks show them.
    """
    lines = np.abs(record.angle - pole.imag) / record.spacing
    flanks = record.used & (lines > 1.5) & (lines < 8)
    if not flanks.any():
        return 0
    forced = np.maximum(left[flanks] - 2 * np.median(left[record.used]), 0) @ lines[flanks] ** 2
    share = min(forced / (output[flanks] @ lines[flanks] ** 2), 1)
    return math.sqrt(share * (abs(pole.real) + 4 / record.size) / record.size)


def modes_of(fits: Sequence[ModalFit]) -> list[Mode]:
    """Each with all of its energy in the outputs, whatever moved it.

    A pole with no clear peak has none, if it is fainter than a louder neighbour's distortion.
    """
    fit, found, hidden = fits[0], [], []
    channels, record = [each.channel for each in fits], fit.channel.record
    left = np.sum([power(each.residual) for each in channels], axis=0)
    output = sum(power(each.record.y) for each in channels) * record.used
    exponents, tone = np.log(fit.poles), lines_of_tone(fit)
    widths = np.abs(exponents.real) + record.spacing
    peaks = [np.abs(record.angle - p.imag) < 3 * w for p, w in zip(exponents, widths, strict=True)]
    for at, pole in enumerate(exponents):
        alone = [each.solution.alone(pole) for each in channels]
        free = np.array([each.free_part(record) for each in alone]) * record.used
        motion = np.array([each.driven_part(record) for each in alone]) * record.used + free
        # Poles may be large and cancel each other, so the output on its own peak sets a limit.
        # A sharper mode's peak is not its own, nor a tone of the input unless it rings as well.
        mine = peaks[at] & record.used & ~(tone & (power(free).sum() < 0.05 * output.sum()))
        for sharper in np.flatnonzero(3 * widths < widths[at]):
            mine &= ~peaks[sharper]
        energy = min(power(motion).sum() + left[mine].sum(), 1.3 * output[mine].sum())
        core = mine & (np.abs(record.angle - pole.imag) < widths[at])
        own = power(motion[:, core]).sum() + left[core].sum()
        hidden.append(own < _PROMINENT * output[core].sum())
        brief = -pole.real * record.size < (_FADED if fit.directions.any() else _FADED / 2)
        least = _least_deviation(record, pole, left, output) if brief else 0
        angle, near = float(fit.frequency_hz[at]), motion[:, peaks[at]]
        found.append(
            Mode(
                angle=angle,
                damping=float(fit.damping_ratio[at]),
                angle_sigma=max(_CAUTION * fit.frequency_std_hz[at], least) / angle,
                damping_sigma=max(_CAUTION * fit.damping_std[at], least / angle),
                energy=energy / record.size + 1e-300,
                shape=np.linalg.eigh(near @ near.conj().T)[1][:, -1],
                participation=fit.directions[at],
            )
        )
    for at, mode in enumerate(found):
        louder = [
            k for k, m in enumerate(found) if m.energy > mode.energy and m.ratio_to(mode.angle) < 2
        ]
        distortion = max((left[peaks[k] & record.used].sum() for k in louder), default=0)
        if distortion > mode.energy * record.size and (hidden[at] or mode.angle_sigma > _VAGUE):
            found[at] = replace(mode, energy=0)
    return found
