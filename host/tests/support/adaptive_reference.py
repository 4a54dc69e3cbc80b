"""`EKF` and `DKF` as textbook Kalman filters with `if`s, for tests to follow sample by sample.

It shares nothing with the library, so a constant that is retuned must change in both. Its Jacobians
come from the model in adaptive/observer.py's docstring, by complex steps.
"""

import cmath
import math
from types import SimpleNamespace

import numpy as np

c = SimpleNamespace(
    MEMORY=16, FASTEST=0.5, POWER_PACE=6, CENTRE_PACE=0.0625, MOST_VARIANCES=9,
    MEAN_SQUARE=0.79, LISTENING_WEIGHT=0.0078125, COHERENT=0.3, BY_CHANCE=20,
    FIRST_FORGETTING=0.0625, FIRST_INFLATION=150, FIRST_NOISE=0.0625,
    FIRST_INCREMENT_VARIANCE=3, FIRST_OFFSET_VARIANCE=0.2, FIRST_DAMPING_VARIANCE=0.02,
    FIRST_GAIN_POWER=100, WIDER=0.7, LEAST_NOISE=1e-09, NEAR_PEAK=0.03, UNEXPLAINED=0.6,
    LARGEST_SPRING=4.0, INFLATION_GAIN=1.9, INFLATION_LEAK=0.1,
    INFLATION_LEAK_PER_FORGETTING=16, MOST_INFLATION=1000000.0, DRIFT_INFLATION=0.3,
    OFFSET_INFLATION=0.08, TREND_SIGMAS=3.7, DAMPING_SHARE=0.0002, OFFSET_CHANGE=3,
    IMPACT_CORRELATION=0.9, OFFSET_SHARE=0.06, ROUNDING_MARGIN=1e-05,
)  # fmt: skip
DEFAULTS = {
    "noise_floor": 0, "disturbance": 0.03, "drift": 1e-5, "offset_drift": 0.018,
    "quiet_sigmas": 3, "impact_sigmas": 5, "impact_change": 0.3, "misfit_change": 0.3,
}  # fmt: skip
PARAMETERS = slice(2, 5)


def model(x, u):
    reading, increment, pole_sum, spring, gain, offset = x
    position = reading - offset
    reading = reading + increment + pole_sum * position + gain * u
    increment = increment + spring * position + 2 * gain * u
    return np.array([reading, increment, pole_sum, spring, gain, offset])


def jacobian(x, u):
    return model(x[:, None] + 1e-30j * np.eye(6), u).imag * 1e30


def covariance(impact, increment, pole_sum, spring, gain, offset):
    Q = np.diag([impact, impact + increment, pole_sum, spring, gain, offset])
    Q[0, 1] = Q[1, 0] = c.IMPACT_CORRELATION * impact
    Q[2, 3] = Q[3, 2] = spring
    return Q


def usable(*values):
    return sum(map(abs, values)) < 1e15


class Stage:
    def __init__(self, x, P):
        self.x, self.P = np.array(x, float), np.zeros((6, 6)) if P is None else np.diag(P)

    def propagated(self, F, activity):
        F[:2, PARAMETERS] *= activity
        return F @ self.P @ F.T

    def correct(self, x, P, y, R, valid, activity):
        K = valid * P[0] / (P[0, 0] + R)
        self.P = P - np.outer(K, P[0]) * (1 - c.ROUNDING_MARGIN * np.eye(6))
        K[PARAMETERS] *= activity
        self.x = x + K * (y - x[0])


class Reference:
    """`cases` collects the situations, such as an impact or a misfit, that a run has met."""

    def __init__(
        self, double, ts, hz, damping_ratio=0.01, static_gain=0, covariance=None, **tuning
    ):
        vars(self).update(DEFAULTS | tuning)
        angle, reach = 2 * math.pi * hz * ts, 20 if double else 3
        s = cmath.exp(angle * complex(-damping_ratio, math.sqrt(1 - damping_ratio**2))) - 1
        x = 0, 0, 2 * s.real, -(abs(s) ** 2), static_gain * abs(s) ** 2 / 2, 0
        self.stages = [Stage(x, covariance) for _ in range(1 + double)]
        self.last, self.shown = self.stages[-1], x[PARAMETERS]
        self.slowest, self.spread = angle / reach, 0.6 * min(reach * angle, 1.4) ** 2
        self.resetting = self.undriven = covariance is None
        self.tracking, self.cases, self.lags, self.past = False, set(), np.zeros(2), np.zeros(2)
        self.samples = self.skipped = self.origin = self.power = self.trust = 0
        self.last_normalised = self.autocorrelation = self.impacts = self.gain_variance = 0

    def step(self, y, u):
        valid = usable(y, u)
        self.skipped += not valid
        if not self.tracking:
            return self.listen(y if valid else self.origin, valid)
        self.track(y - self.origin, u if usable(u) else 0, valid)
        (self.assess, self.plan, lambda: self.report(u))[self.turn % 3]()
        self.turn += 1

    def listen(self, y, valid):
        self.cases.add("listening")
        self.samples += valid
        average = 1 / max(self.samples, 1)
        self.innovation = y - self.origin
        self.origin += self.innovation * max(average, min(2 * self.slowest, c.FIRST_FORGETTING))
        deviation, weight = y - self.origin, valid * max(average, c.LISTENING_WEIGHT)
        self.power += weight * (deviation**2 - self.power)
        self.lags += weight * (deviation * self.past - self.lags)
        self.past = np.array([deviation, self.past[0]])
        coherence = sum((self.lags / (self.power + self.noise_floor**2 + 1e-36)) ** 2)
        self.state, self.offset, self.activity, self.R = (0, 0), self.origin, 0, self.power
        if coherence > max(c.BY_CHANCE * average, c.COHERENT):
            self.R *= max((1 - coherence) / 2, c.FIRST_NOISE)
            self.begin(deviation)

    def begin(self, position):
        power = self.power + position**2
        for stage in self.stages:
            stage.x[[0, 1, 5]] = position, 0, 0
            spring, gain = stage.x[3:5]
            as_force = 1 if stage is self.last else spring**2 + self.spread**2
            if self.resetting:
                stage.P = covariance(
                    power,
                    c.FIRST_INCREMENT_VARIANCE * power,
                    self.spread**2 + c.FIRST_DAMPING_VARIANCE * self.spread,
                    self.spread**2,
                    stage.P[4, 4] + (2 * gain) ** 2,
                    c.FIRST_OFFSET_VARIANCE * power * as_force,
                )
        self.tracking = self.resetting = True
        self.centre = self.mean = self.turn = self.samples = 0
        self.trends, self.past, self.Q = np.zeros(2), np.zeros(2), np.zeros(5)
        self.measured, self.peak, self.gate = position, self.power, self.impact_sigmas**2
        self.forgetting, self.inflation = c.FIRST_FORGETTING, c.FIRST_INFLATION
        self.slowest *= c.WIDER

    def track(self, y, u, valid):
        first, last, R = self.stages[0], self.last, self.R
        about = first.x.copy()
        if first is not last:
            squared = first.x[3] ** 2 + first.P[3, 3]
            about[5] = self.centre - first.x[5] * first.x[3] / squared
        F = jacobian(about, u)
        x = model(about, u) + F @ (last.x - about)
        P = last.propagated(F, self.activity)
        y = y if valid else x[0]
        impact = self.compare(y, y - x[0], P[0], valid)
        Q = covariance(impact, *self.Q[:4], self.Q[4] + c.OFFSET_SHARE * impact)
        last.correct(x, P + Q, y, R, valid, self.activity)
        position = last.x[0] - last.x[5]
        self.state = position, last.x[1] + last.x[2] * position / 2
        self.offset = last.x[5] + self.origin

        if first is not last:
            F, shift = np.eye(6), c.CENTRE_PACE * self.forgetting * (y - self.centre)
            F[:2] = [1, 1, self.measured, 0, u, 0], [0, 1, 0, self.measured, 2 * u, 1]
            x = F @ first.x + shift * np.array([0, first.x[2], 0, 0, 0, first.x[3]])
            Q[1, 1], Q[5, 5] = Q[1, 1] + R * squared, Q[5, 5] * squared
            first.correct(x, first.propagated(F, self.activity) + Q, y, R, valid, self.activity)
            self.centre += shift
            self.measured = y - self.centre

    def compare(self, y, innovation, with_reading, valid):
        """Update the running means, and return the variance of an impact."""
        self.innovation, pace, expected = innovation, self.forgetting, with_reading[0] + self.R
        variance = expected + innovation**2 / c.MOST_VARIANCES
        normalised = innovation / math.sqrt(variance)
        if valid:
            self.R *= 1 + pace * (normalised**2 - c.MEAN_SQUARE)
        impact = max(innovation**2 - self.gate * expected, 0)
        self.impacts += self.activity * impact / variance
        if impact and self.activity:
            self.cases.add("impact")
        signs = np.where([with_reading[3] > 0, with_reading[2] > with_reading[3]], 1, -1)
        self.trends += pace * (self.activity * normalised * signs - self.trends)
        self.autocorrelation += normalised * self.last_normalised
        self.last_normalised = normalised
        self.power += c.POWER_PACE * pace * ((y - self.mean) ** 2 - self.power)
        self.mean += pace * (y - self.mean)
        return impact

    def assess(self):
        spring, pace = self.last.x[3], self.forgetting
        self.stiffness = min(math.sqrt(spring**2 + self.last.P[3, 3]), c.LARGEST_SPRING)
        self.peak = max(self.peak, self.power)
        self.R = max(self.R, self.noise_floor**2 + c.LEAST_NOISE * self.power)
        quiet = min(self.quiet_sigmas**2 * self.R, c.NEAR_PEAK * self.peak)
        self.activity = min(max(self.power / quiet - 1, 0), 1)
        if not self.activity:
            self.cases.add("quiet")
        for case, lost in (
            ("lost in noise", c.UNEXPLAINED * self.peak < self.R),
            ("lost below reach", math.sqrt(self.stiffness) < self.slowest),
        ):
            if lost:
                self.cases.add(case)
                self.tracking = False
        growth = c.INFLATION_GAIN * (2 + spring) * self.autocorrelation
        leak = 3 * (c.INFLATION_LEAK + c.INFLATION_LEAK_PER_FORGETTING * pace)
        self.inflation *= 1 + pace * (growth - leak)
        self.inflation, self.autocorrelation = min(max(self.inflation, 1), c.MOST_INFLATION), 0

    def plan(self):
        pace, stiffness, inflation = self.forgetting, self.stiffness, self.inflation
        self.forgetting += 3 * ((min(math.sqrt(stiffness), c.FASTEST) / c.MEMORY) ** 2 - pace**2)
        trend = 2 * sum(self.trends**2) / c.MEAN_SQUARE / c.TREND_SIGMAS**2
        relative = self.drift**2 * pace * (c.MEMORY + c.DRIFT_INFLATION * inflation)
        relative += self.impact_change**2 * self.impacts / 3 / c.MOST_VARIANCES
        if trend > pace:
            self.cases.add("misfit")
            relative += self.misfit_change**2 * min(trend - pace, pace)
        relative, self.impacts = self.activity * relative, 0
        pole_sum, spring, gain = self.last.x[PARAMETERS]
        damping = (pole_sum - spring) ** 2 + c.DAMPING_SHARE * stiffness
        self.Q = relative * np.array(
            [0, stiffness**2 + damping, stiffness**2, gain**2, c.OFFSET_CHANGE * self.power]
        )
        self.Q[0] += self.R * inflation * (self.disturbance * stiffness) ** 2
        self.Q[3] += self.gain_variance
        self.Q[4] += (
            self.R * stiffness * self.offset_drift**2 * (1 + c.OFFSET_INFLATION * inflation)
        )

    def report(self, u):
        self.shown = _, _, gain = self.last.x[PARAMETERS].copy()
        self.trust = gain**2 / (gain**2 + self.last.P[4, 4]) if gain else 0
        self.gain_variance, self.gate = 0, self.impact_sigmas**2
        if self.undriven and 1e-15 < abs(u) < 1e15:
            self.undriven = False
            self.gain_variance = c.FIRST_GAIN_POWER / 3 * self.peak * (self.stiffness / u) ** 2

    @property
    def change_and_drive(self):
        """The model's first two rows, in the states (position, velocity * ts)."""
        pole_sum, spring, gain = self.shown
        T, back = np.array([[1, 0], [pole_sum / 2, 1]]), np.array([[1, 0], [-pole_sum / 2, 1]])
        return [*(T @ [[pole_sum, 1], [spring, 0]] @ back).flat, *T @ [gain, 2 * gain]]
