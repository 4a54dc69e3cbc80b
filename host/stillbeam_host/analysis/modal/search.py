"""Grow the model by a few poles or a tone at a time, and drop what the data do not support."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from .candidates import (
    cluster_at,
    direction_of,
    distinct,
    local_poles,
    loudest_peak,
    matched_poles,
    same_peak,
    tone_candidate,
)
from .channel import Channel, telling_lines
from .delay import TAP_PRICE, best_taps, onset_of_modes, rough_delay, taps_beside_modes
from .least_squares import Joint, Shape, Solution, refine
from .noise import noise_floor, noise_with_peaks
from .record import Band, Lines, Record, inside
from .twins import lookalikes, twin

SEARCH_LINES, FINAL_LINES = 2000, 12_000
MOST_TONES = 6
MOST_CLUSTERS = 3  # in one round
MOST_POLES, MUCH_LEFT = 36, 0.01  # a survey grows to so many while it leaves this share of energy
MOST_SKIRTS = 6  # for each mask
FAINTEST = 3e-4  # of the residual's energy: a real record has no end of fainter peaks
CLEAR = 30  # the log-likelihood from which local poles are taken together
BEYOND_DOUBT = 30  # times its price: the other poles cannot move so as to make up for such a one


class Search:
    """The state of a fit. `u` has a row for each input, and `y` one for each sensor.

    `fit_sensors` explains the options. A free decay has no `u`. A unit pulse stands in for it,
    whose taps take up what is left of the blow.
    """

    def __init__(
        self,
        u: np.ndarray | None,
        y: np.ndarray,
        earliest: int,
        band: Band,
        restarts: tuple[int, ...],
        masks: tuple[Band, ...] = (),
        survey: bool = False,
    ) -> None:
        self.free, self.survey = u is None, survey
        if u is None:
            u, earliest = np.eye(1, y.shape[1], 1), -1
        self.u, self.earliest, self.rough = u, earliest, max(earliest, 0)
        record = Record(u, np.zeros(y.shape[1]), self._rows_to_skip(64), band, masks)
        poles, directions = np.zeros(0, complex), np.zeros((0, len(u)), complex)
        nothing = Shape(poles, directions, np.zeros(0), self.rough, self.rough, restarts)
        self.channels = [Channel(record, each, nothing) for each in y]
        if masks:
            leaking = replace(nothing, skirts=_skirts(record))
            self.adopt(Joint(leaking, self.lines(leaking)).solutions)
        # Noise alone offers the best of about as many candidates as there are lines.
        # Distortion is the same in every sensor, so each of them adds as much again.
        self.tone_price = len(y) * float(np.log(record.used.sum()) + 7)
        self.pole_price = self.tone_price + len(y) * (7 + len(restarts))
        self._refused: list[complex] = []
        self._single: list[complex] = []  # poles that were tried as two
        self._clustered: set[tuple[int, int]] = set()  # lines, and how many poles were tried there

    @property
    def record(self) -> Record:
        """The first sensor's, for what all have in common."""
        return self.channels[0].record

    @property
    def shape(self) -> Shape:
        return self.channels[0].solution.shape

    def _rows_to_skip(self, delay: int) -> int:
        """The first rows answer an input that is not in the record, unless that was at rest."""
        rows = min(delay, self.u.shape[1] // 8)
        energy = (self.u - np.median(self.u, axis=1, keepdims=True)) ** 2
        struck = energy[:, :rows].sum() > 0.4 * energy.sum()
        return 0 if struck or not np.ptp(self.u[:, : max(rows // 2, 1)], axis=1).any() else rows

    def adopt(self, solutions: Sequence[Solution]) -> float:
        return sum(each.adopt(own) for each, own in zip(self.channels, solutions, strict=True))

    def lines(self, shape: Shape, most: int = SEARCH_LINES) -> list[Lines]:
        return telling_lines(self.channels, shape, most)

    def _weighed(self, index: np.ndarray, variances: Sequence[np.ndarray]) -> list[Lines]:
        pairs = zip(self.channels, variances, strict=True)
        return [each.record.lines(index, variance) for each, variance in pairs]

    def price(self, shape: Shape) -> float:
        # A pole that is narrower than a line can fit any one line, and distortion has outliers.
        unresolved = (-shape.poles.real * self.record.size < 1.5) & (not self.free)
        return float(
            self.pole_price * (len(shape.poles) + 2 * unresolved.sum())
            + self.tone_price * len(shape.tones)
            + TAP_PRICE * (shape.start - shape.first) * len(self.u) * len(self.channels)
        )

    def _score(self, fitted: Joint) -> float:
        return fitted.cost + self.price(fitted.shape)

    def grow(self, most_poles: int, guess: float | None, progress: Callable[[int], object]) -> None:
        done = 0
        while done < most_poles + MOST_TONES + 2:
            if not any(self._accepts(shape) for shape in self._proposals(most_poles, guess)):
                return
            progress(done := done + 1)
            if self.survey and len(self.shape.poles) >= most_poles and self._much_is_left():
                most_poles = min(most_poles + 6, MOST_POLES)

    def _much_is_left(self) -> bool:
        """Whether peaks are left that would bias their neighbours."""
        used, shares = self.record.used, []
        for each in self.channels:
            left = np.abs(each.residual[used]) ** 2
            shares.append((left.sum() - 3 * len(left) * np.median(left)) / each.size**2)
        return max(shares) > MUCH_LEFT

    def _plus(self, *poles: complex) -> Shape:
        directions = np.full((len(poles), len(self.u)), complex(not self.free))
        for at, pole in enumerate(poles if len(self.u) > 1 else ()):
            directions[at] = direction_of(self.channels, pole, self.shape.start)[1]
        return self.shape.plus(poles, directions)

    def _proposals(self, most_poles: int, guess: float | None) -> Iterator[Shape]:
        record, shape, channels = self.record, self.shape, self.channels
        floors = [noise_floor(each.record, each.residual) for each in channels]
        room = most_poles - len(shape.poles)

        energies = [np.cumsum(np.abs(each.residual) ** 2 * record.used) for each in channels]

        def matters(pole: complex) -> bool:
            ends = pole.imag + np.array([-3, 3]) * (abs(pole.real) + record.spacing)
            return any(
                np.ptp(np.interp(ends, record.angle, energy)) > FAINTEST * energy[-1]
                for energy in energies
            )

        def fresh(found: list[tuple[float, complex]], least: float) -> list[complex]:
            known = [*shape.poles, *(1j * shape.tones), *self._refused]
            return [
                pole
                for gain, pole in found
                if gain > least
                and matters(pole)
                and not any(same_peak(pole, other, record) for other in known)
            ]

        def each_of(poles: list[complex], most: int) -> Iterator[Shape]:
            guessed = [pole for pole in poles[most:] if guess and 0.6 < pole.imag / guess < 1.6]
            for pole in poles[:most] + guessed[:1]:
                yield self._plus(pole)
                self._refused.append(pole)

        def found_by(
            finder: Callable[..., list[tuple[float, complex]]], noise: list[np.ndarray], delay: int
        ) -> list[tuple[float, complex]]:
            pairs = zip(channels, noise, strict=True)
            found = [finder(each.record, each.residual, level, delay) for each, level in pairs]
            return distinct([candidate for each in found for candidate in each], record)

        if self.survey and room > -3:
            yield from self._clusters()
        local = found_by(local_poles, floors, self.rough) if room > 0 else []
        # Half of the room is kept for what shows only once these are fitted.
        if len(clear := fresh(local, CLEAR)[: room // 2]) > 1:
            yield self._plus(*clear)
        if room > 0:
            yield from self._splits()
        for each in channels if room > -3 else ():
            for peak in loudest_peak(each.record, each.residual):
                placed = [pole for _, pole in local if same_peak(pole, peak, record)]
                yield from each_of(fresh([(1, pole) for pole in [*placed, peak]], 0), 1)
        if room > 0:
            yield from each_of(fresh(local, self.tone_price), 2)
            matched = found_by(matched_poles, floors, shape.start)
            yield from each_of(fresh(matched, self.tone_price - 2), 3)
        gain, angle = max(
            tone_candidate(each.record, each.residual, each.variance, shape) for each in channels
        )
        least = self.tone_price - 2 if matters(1j * angle) else 5 * self.tone_price
        if gain > least and len(shape.tones) < MOST_TONES:
            yield replace(shape, tones=np.r_[shape.tones, angle])
        if room > 0:
            yield from self._pole_in_the_taps(floors)
            # The floor rises to meet a broad peak that was missed, and then hides it.
            levels = [np.minimum(each, 10 * np.median(each[record.used])) for each in floors]
            matched = found_by(matched_poles, levels, shape.start)
            yield from each_of(fresh(matched, self.pole_price), 2)
            # Two close modes that were fitted as one leave a residual on their own peak.
            for gain, pole in local[:2]:
                if gain > CLEAR and any(same_peak(pole, other, record) for other in shape.poles):
                    yield self._plus(pole)
            if record.used[1] and np.abs(shape.poles).min(initial=1) > 3 * record.spacing:
                yield self._plus(complex(-0.1, 0.1) * record.spacing)  # an integrator

    def _clusters(self) -> Iterator[Shape]:
        """The shape with all the poles anew around the loudest peaks that are left."""
        poles, spacing = self.shape.poles, self.record.spacing
        for channel in self.channels:
            power = np.abs(channel.residual) ** 2 * self.record.used
            found: list[complex] = []
            replaced = np.zeros(len(poles), bool)
            least = max(power.max() / 30, 100 * np.median(power[self.record.used]))
            for _ in range(MOST_CLUSTERS):
                if power[top := int(power.argmax())] <= least:
                    break
                lines = int(np.sum(power[max(top - 100, 0) : top + 100] > power[top] / 2))
                band, own = cluster_at(channel.record, top, lines, self.rough)
                these = inside(poles.imag, [band]) & (-poles.real < np.ptp(band) / 4)
                own = [new for new in own if not any(abs(new - old) < spacing for old in found)]
                if len(own) > these.sum() and (top, len(own)) not in self._clustered:
                    self._clustered.add((top, len(own)))
                    found, replaced = found + own, replaced | these
                power[inside(self.record.angle, [band])] = power[top] = 0
            if len(found) > 1:
                yield self._plus(*found).only(np.r_[~replaced, np.ones(len(found), bool)])

    def _splits(self) -> Iterator[Shape]:
        """A second mode on a pole's peak, which another mix of the inputs drives."""
        if min(len(self.u), len(self.channels)) == 1:
            return
        gains = [
            (direction_of(self.channels, pole, self.shape.start)[0], pole)
            for pole in self.shape.poles.tolist()
            if not any(same_peak(pole, other, self.record) for other in self._single)
        ]
        for gain, pole in sorted(gains, key=lambda each: -each[0])[:2]:
            if gain > self.tone_price:
                yield self._plus(pole + 0.1j * abs(pole.real))
                self._single.append(pole)

    def _pole_in_the_taps(self, floors: list[np.ndarray]) -> Iterator[Shape]:
        """A well damped mode can hide in a long row of taps."""
        shape, onset = self.shape, onset_of_modes(self.channels)
        cut, found = max(onset, min(self.rough, shape.start)) + 2, []
        if shape.start - cut < 6:
            return
        for each, floor in zip(self.channels, floors, strict=True):
            tail = taps_beside_modes(each.solution, onset)[1][cut - shape.first :]
            residual = each.residual + each.record.filtered(tail, cut)
            found += matched_poles(each.record, residual, floor, cut)
        for _, pole in distinct(found, self.record)[:2]:
            yield replace(self._plus(pole), start=cut)

    def _accepts(self, shape: Shape) -> bool:
        """Fit a proposal, and adopt it if it is worth its price."""
        record, lines, before = self.record, self.lines(shape), self.shape
        fitted, rough = refine(shape, lines, 6, enough=0.3), self.rough
        if len(shape.poles) > len(before.poles):
            if len(before.poles) < 3:
                rough = rough_delay(self.channels, fitted.solutions, self.earliest)
            fitted = self._with_best_taps(fitted, rough)
        fitted = self._without_twins(fitted)
        variances = [variance for _, variance in self._left_by(fitted)]
        # Both are judged on the same lines and by the new noise, which a missed mode cannot raise.
        lines = self._weighed(lines[0].index, variances)
        fitted = self._without_twins(refine(fitted.shape, lines, 4, enough=0.3))
        if self._score(fitted) > self._score(refine(before, lines, 2, enough=0.3)) - 1:
            return False
        if len(shape.poles) > len(before.poles):
            if self._score(fitted) < 0.5 * self._score(Joint(before, lines)):
                self._refused.clear()  # they were judged beside a far worse model
                self._single.clear()
            fitted = self._with_best_taps(fitted, rough)
        fitted = self._without_twins(self._pruned(fitted, thorough=False))
        if len(lines[0].index) < record.used.sum() and not self._holds_everywhere(fitted):
            return False
        self.rough = rough
        skip = self._rows_to_skip(fitted.shape.start + 16)
        for each, variance in zip(self.channels, variances, strict=True):
            each.variance = variance
        if fitted.shape.start > record.skip and skip > record.skip:
            later = Record(self.u, self.channels[0].y, skip, record.band, record.masks)
            for each in self.channels:
                each.move_to(later)
            fitted = Joint(fitted.shape, self.lines(fitted.shape))
        self.adopt(fitted.solutions)
        return True

    def _left_by(self, fitted: Joint) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each sensor's residual on every line, and the noise that it shows."""
        for each, solution in zip(self.channels, fitted.solutions, strict=True):
            residual = solution.residual(each.record)
            yield residual, noise_with_peaks(each.record, residual, fitted.shape.poles)

    def _without_twins(self, fitted: Joint) -> Joint:
        while (at := twin(fitted.sensors)) is not None:
            fitted = refine(fitted.shape.without(at), fitted.lines, 6, enough=0.3)
        return fitted

    def _holds_everywhere(self, fitted: Joint) -> bool:
        """Whether the lines that were not fitted are not the worse for this solution."""
        used = self.record.used
        before, after = (
            sum((np.log(noise) + np.abs(left) ** 2 / noise)[used].sum() for left, noise in pairs)
            for pairs in ([(e.residual, e.variance) for e in self.channels], self._left_by(fitted))
        )
        return bool(after < before + len(self.channels) * (10 + 1e-3 * used.sum()))

    def _with_best_taps(self, fitted: Joint, rough: int) -> Joint:
        shape = best_taps(fitted.shape, fitted.lines, rough, self.earliest)
        if (shape.first, shape.start) == (fitted.shape.first, fitted.shape.start):
            return fitted
        return min(fitted, refine(shape, fitted.lines, 6, enough=0.3), key=self._score)

    def prune(self) -> None:
        for _ in range(30 if any(each.missing.any() for each in self.channels) else 1):
            if self.adopt(refine(self.shape, self.lines(self.shape), 8).solutions) < 0.5:
                break
        fitted = refine(self.shape, self.lines(self.shape), 8)
        self.rough = rough_delay(self.channels, fitted.solutions, self.earliest)
        fitted = self._pruned(self._with_best_taps(fitted, self.rough), thorough=True)
        self.adopt(fitted.solutions)

    def finish(self, steps: int = 5) -> Joint:
        """Fit the model on many more lines."""
        lines = self.lines(self.shape, FINAL_LINES // len(self.channels))
        fitted = refine(self.shape, lines, steps, enough=0.01)
        fitted = fitted if self.survey else self._without_twins(fitted)
        self.adopt(fitted.solutions)
        variances = [each.variance for each in self.channels]
        return Joint(fitted.shape, self._weighed(lines[0].index, variances))

    def _pruned(self, fitted: Joint, thorough: bool) -> Joint:
        while True:
            for option in self._simpler(fitted, thorough):
                trial = refine(option, fitted.lines, 4, enough=0.3)
                fewer = len(option.poles) < len(fitted.shape.poles)
                if thorough and fewer and self._score(trial) > self._score(fitted):
                    trial = self._with_best_taps(trial, self.rough)
                if self._score(trial) < self._score(fitted) - 1:
                    fitted = trial
                    break
            else:
                return fitted

    def _simpler(self, fitted: Joint, thorough: bool) -> Iterator[Shape]:
        """The shape without a weak pole or tone, with a pole as a tone, or with none that grows."""
        shape, spacing = fitted.shape, self.record.spacing
        driven, whole, steady = fitted.evidence()
        driven = whole if self.free else driven
        doubtful = lookalikes(fitted.sensors) if thorough else []
        for at in np.flatnonzero(steady < 2 * self.tone_price):
            yield replace(shape, tones=np.delete(shape.tones, at))
        for at in np.argsort(driven):
            pole, without = shape.poles[at], shape.without(at)
            blunt = -pole.real > min(0.3 * pole.imag, 0.1)
            weak = driven[at] < (10 if thorough else 1) * self.pole_price
            weak &= whole[at] < BEYOND_DOUBT * self.pole_price
            if weak or (thorough and blunt) or at in doubtful:
                yield without
            # A sharp pole can catch on one line of a wider peak, and come out growing.
            if pole.real > 0 and driven[at] > self.pole_price and pole.imag > 3 * spacing:
                yield without.plus(
                    complex(-2 * pole.real - 3 * spacing, pole.imag), shape.directions[at]
                )
            lasting = -pole.real < 0.6 * spacing and pole.imag > 3 * spacing
            # Until a cluster of modes is fitted, the floor that it raises hides their decay.
            lasting &= thorough or not self.survey
            if lasting and driven[at] < 30 * self.pole_price and len(shape.tones) < MOST_TONES:
                yield replace(without, tones=np.r_[shape.tones, pole.imag])


def _skirts(record: Record) -> tuple[float, ...]:
    """A tone leaks out of its mask only from the record's ends, as a few steady ones would."""
    angles: list[float] = []
    for low, high in record.masks:
        count = int(np.clip((high - low) / record.spacing / 4, 2, MOST_SKIRTS))
        angles += list(np.linspace(low, high, count + 2)[1:-1])
    return tuple(angles)
