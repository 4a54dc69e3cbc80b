"""Tests a rig on a random cantilever. Times are in periods of the bare beam's first mode.

Each strike is followed by 2 s plus 40 periods without disturbance. A rig has left the beam driven
if any five of the last ten of those periods have over 20 V RMS. The random force lasts 100 periods,
of which the last 75 are judged. A cantilever that `calibrate` refuses fails every measure.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from ...rig import Assembly, Rig
from ..plant.world import World
from ..run import SETTLED, Run, simulate
from .drawing import LOAD, VOLTS, Cantilever

_REST, _FORCED, _BUILD_UP, _CALM = 15, 100, 25, 15
_GRACE_S, _GRACE, _WATCHED, _WINDOW = 2, 30, 10, 5
_LONGEST_RINGING = 200
_BOUND_PERIODS = 12
_EFFORTS = np.logspace(-3.5, 1.5, 16)


@dataclass(frozen=True)
class Verdict:
    """A strike that did not settle took infinitely long."""

    settling: float
    uncontrolled: float
    bound: float
    rest_volts: float  # RMS before the first strike
    reduction_db: float  # of the tip's RMS under the random force
    loaded_settling: tuple[float, float]
    driven_volts: float  # the largest RMS of five periods, well after any strike
    fault: str | None
    tripped_in: str | None  # "strike", "force" or "loaded"
    run: Run | None = field(default=None, repr=False, compare=False)

    @property
    def over_bound(self) -> float:
        return self.settling / self.bound

    @property
    def passed(self) -> dict[str, bool]:
        return {
            "tenfold": self.settling <= self.uncontrolled / 10 and self.tripped_in != "strike",
            "quiet": self.rest_volts < 5,
            "forced": self.reduction_db >= 10 and self.tripped_in not in ("strike", "force"),
            "loaded": self.loaded_settling[1] <= 8,
            "undriven": self.driven_volts <= 20,
        }


def _settling(specimen: Cantilever, tip: np.ndarray) -> float:
    """`tip` starts as the strike does."""
    size, period = np.abs(tip), specimen.samples(1)
    last = np.flatnonzero(~(size <= SETTLED * size[:period].max()))[-1]
    return (
        float((last + 1) * specimen.ts / specimen.period) if last + period < len(size) else math.inf
    )


def _free_tip(specimen: Cantilever, samples: int, **change: float) -> np.ndarray:
    world = World(specimen.structure().plan(specimen.seed))
    world.change(**change)
    tip = np.empty(samples)
    for sample in range(samples):
        tip[sample] = world.tip()
        world.advance(specimen.ts)
    return tip


def uncontrolled(specimen: Cantilever) -> float:
    """The settling with no control."""
    ringing = min(-math.log(SETTLED) / (2 * math.pi * specimen.damping_ratios[0]), _LONGEST_RINGING)
    strike = specimen.scenario()["impulse"]
    return _settling(
        specimen, _free_tip(specimen, specimen.samples(1.2 * ringing + 5), strike=strike)
    )


def bound(specimen: Cantilever) -> float:
    """The best settling of clamped LQ on the true state, with no delay and no hysteresis.

    It is the best of a sweep of the effort's weight, against the tip's deflection, against the
    first mode's energy, and against its velocity.
    """
    system, rate = specimen.linear(), 2 * math.pi * specimen.frequency_hz
    size = 2 * len(specimen.damping_ratios) + 1  # the sensor's filter plays no part
    moved, pushed = system.held(specimen.ts)
    # In these units full drive is 1, and so are the deflection and the velocity that it makes.
    static = abs(system.A[1, size - 1]) * VOLTS / rate**2
    rates = [2 * math.pi * hertz for hertz, _ in specimen.modes()]
    units = np.array([*(static * each for w in rates for each in (1, w)), VOLTS])
    A, B = moved[:size, :size] * units / units[:, None], pushed[:size, :1] * VOLTS / units[:, None]
    tip, (position, velocity) = system.C[1, :size] * units / static, np.eye(size)[:2]
    gains = []
    for rows in ([tip], [tip, velocity], [position, velocity], [velocity]):
        for effort in _EFFORTS:
            P = linalg.solve_discrete_are(A, B, np.transpose(rows) @ np.array(rows), effort)
            gains.append((B.T @ P @ A)[0] / (effort + (B.T @ P @ B).item()))

    # The system is linear, so the strike's own motion is added to what the control does.
    K, scenario, samples = np.array(gains), specimen.scenario(), specimen.samples(_BOUND_PERIODS)
    struck = system.struck(scenario["impulse"], scenario["strike_s"], specimen.ts, samples)
    struck = struck[:, :size] / units
    controlled, tips = np.zeros_like(K), np.empty((len(struck), len(K)))
    for sample, free in enumerate(struck):
        state = controlled + free
        tips[sample] = state @ tip
        controlled = controlled @ A.T + np.clip(-(K * state).sum(1), -1, 1)[:, None] * B.T
    return min(_settling(specimen, each) for each in tips.T)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def judge(specimen: Cantilever, rig: Rig, engine: str = "scalar", forced: bool = True) -> Verdict:
    """One run of the real loop: a rest, a strike, the random force, the load, two more strikes.

    Without `forced`, the force is left out and `reduction_db` is NaN.
    """
    n, ts = specimen.samples, specimen.ts
    grace = round(_GRACE_S / ts) + n(_GRACE)
    trial = grace + n(_WATCHED)
    startup = round(Assembly(rig, "numpy").wiring.io["control_wait"])
    rest = startup + n(_CALM) * bool(startup)
    first = rest + n(_REST)
    force = first + trial
    calm = force + n(_FORCED) * forced
    load = calm + n(_CALM) * forced
    second = load + n(2)
    third = second + trial
    script: list[tuple[int, dict]] = [(at, {"strike": True}) for at in (first, second, third)]
    script += [(load, {"tip_mass": LOAD})]
    if forced:
        script += [(force, {"ambient_force": specimen.random_force}), (calm, {"ambient_force": 0})]
    events = [{"at": at * ts} | change for at, change in script]
    structure = specimen.structure(rig, (third + trial) * ts / specimen.period, events)
    run = simulate(structure, engine, specimen.seed, estimates=False)
    u, tip = run.columns["u"], run.columns["tip"]

    reduction = math.nan
    if forced:
        free = _free_tip(specimen, n(_FORCED), ambient_force=specimen.random_force)[n(_BUILD_UP) :]
        reduction = 20 * math.log10(_rms(free) / _rms(tip[force + n(_BUILD_UP) : calm]))
    window = np.full(n(_WINDOW), 1 / n(_WINDOW))
    late = [u[at + grace : at + trial] for at in (first, second, third)]
    settling = [_settling(specimen, tip[at : at + trial]) for at in (first, second, third)]
    tripped_in = None
    if run.fault_s is not None:
        at = run.fault_s / ts
        tripped_in = "strike" if at < force else "force" if at < load else "loaded"
    return Verdict(
        settling=settling[0],
        uncontrolled=uncontrolled(specimen),
        bound=bound(specimen),
        rest_volts=_rms(u[rest:first]),
        reduction_db=reduction,
        loaded_settling=(settling[1], settling[2]),
        driven_volts=max(float(np.convolve(each**2, window, "valid").max()) for each in late)
        ** 0.5,
        fault=run.fault,
        tripped_in=tripped_in,
        run=run,
    )
