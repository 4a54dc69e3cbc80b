"""The beam of the two beam papers, as their four experiments drive it. Lengths are in mm."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stillbeam import DKF, EKF, LQR, MPC, PRBS, EulerDKF, EulerEKF, HybridEKF, Model
from stillbeam_host import models, open_rig, rig

MASS, STIFFNESS, DAMPING = 0.178, 450, 0.1  # in SI units
GAIN = 1 / STIFFNESS  # mm/V
IMPULSE = 200 * MASS  # kg mm/s
CODE = 30 / 4096  # the converter's step
QUANTITIES = ("frequency_hz", "damping_ratio", "static_gain")
ESTIMATORS = {kind.__name__: kind for kind in (EulerEKF, EulerDKF, HybridEKF, EKF, DKF)}
CONTROLLERS = {"LQR": LQR, "MPC": MPC}

# The first paper's open-loop experiments. Their estimates are read at every tenth sample.
TS, SAMPLES, EVERY = 0.015, 2000, 10
TIMES = TS * np.arange(EVERY, SAMPLES + 1, EVERY)
LOADED = (1.125, 1.17)  # the mass and damping that give its 20 rad/s and ratio of 0.026
METRES = np.array([1e3, 1e3, 1, 1, 1e3])  # a state in mm, for one that is printed in metres


def beam(ts: float, mass: float = MASS, damping: float = DAMPING) -> Model:
    rates = [[0, 1], [-STIFFNESS / mass, -damping / mass]]
    return models.to_model((rates, [[0], [GAIN * STIFFNESS / mass]], [[1, 0]], [[0]]), ts)


def guess(estimator: str, frequency_hz: float, mass: float = MASS) -> dict[str, float]:
    """What that estimator must be told of the beam."""
    physical = {"mass": mass, "units_per_metre": 1000} if estimator == "HybridEKF" else {}
    return {"frequency_hz": frequency_hz} | physical


def printed(estimator: str, tuning: dict[str, Any], unit: np.ndarray = METRES) -> dict[str, Any]:
    """The arguments of `EulerEKF` or `EulerDKF`. The first paper prints them without units."""
    diagonals = ["covariance", "Q"] + ["Q_auxiliary"] * (estimator == "EulerDKF")
    scaled = {name: (unit**2 * tuning[name]).tolist() for name in diagonals}
    return scaled | {"R": float(unit[0] ** 2 * tuning["R"])}


def shaken(seed: int, noise: np.ndarray, drop: bool = False) -> tuple[list, list, np.ndarray]:
    """The readings, the volts, and the true QUANTITIES at TIMES. The load may drop off halfway."""
    source = PRBS(100, hold=3, seed=seed, engine="scalar")
    u = [source.step() for _ in range(SAMPLES)]
    first, second = beam(TS, *LOADED), beam(TS) if drop else beam(TS, *LOADED)
    x, before = models.response(first, u[: SAMPLES // 2])
    _, after = models.response(second, u[SAMPLES // 2 :], state=x[-1])
    y = CODE * np.round((np.append(before, after) + noise) / CODE)
    truth = np.repeat([(*each.modes[0], GAIN) for each in (first, second)], len(TIMES) // 2, 0)
    return y.tolist(), u, truth


def replay(estimator: Any, y: list, u: list, *stages: str) -> np.ndarray:
    """The QUANTITIES at TIMES: first the estimator's, then those of each named stage."""
    rows = []
    with np.errstate(all="ignore"):  # divergence is one of the results
        for sample in range(SAMPLES):
            estimator.step(y[sample], u[sample])
            if (sample + 1) % EVERY == 0:
                sources = [estimator, *(getattr(estimator, stage) for stage in stages)]
                rows.append([[getattr(each, name) for name in QUANTITIES] for each in sources])
    return np.array(rows).transpose(1, 0, 2)


def median(values: Any, axis: int | tuple[int, ...]) -> np.ndarray:
    """A value that is not a number counts as too large, rather than being left out."""
    return np.median(np.where(np.isnan(values), np.inf, values), axis)


def draw(column: Any, traces: dict[str, np.ndarray], truth: np.ndarray, limits: Sequence) -> None:
    for at, axes in enumerate(column):
        for name, trace in traces.items():
            axes.plot(TIMES, trace[:, at], linewidth=0.9, label=name)
        axes.plot(TIMES, truth[:, at], "k--", linewidth=0.8, label="true")
        axes.set(ylabel=QUANTITIES[at], ylim=limits[at])
    column[0].legend(fontsize="small", ncols=3, loc="upper left")
    column[-1].set_xlabel("time (s)")


def struck(
    keys: dict[str, Any],
    strikes_s: Sequence[float],
    masses: np.ndarray,
    seed: int,
    engine: str,
    estimates: Sequence[str] = (),
    switch_s: float | None = None,
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The findings and the traces of a rig's real loop. `keys` replace the default rig's.

    `masses` has the beam's mass at each sample. The `estimates` are those of the part "adaptive",
    which takes over at `switch_s` together with the part "controller".
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rig.toml")
        rig.save(rig.default_table() | keys, path)
        board = open_rig(path, engine)
    ts, loop = board.ts, board.loop
    strikes = [round(each / ts) for each in strikes_s]
    beams = {mass: beam(ts, mass) for mass in set(masses)}
    steps = {mass: np.hstack([each.A, each.B]) for mass, each in beams.items()}
    noise = 0.01 * np.random.default_rng(seed).normal(size=len(masses))

    x, rows = np.zeros(2), []
    for sample, mass in enumerate(masses):
        if switch_s and sample == round(switch_s / ts):
            loop.use("adaptive", "controller")
        u = board.step(x[0] + noise[sample])
        rows.append([x[0], u, *(getattr(loop.part("adaptive"), name) for name in estimates)])
        x[1] += IMPULSE / mass * (sample in strikes)
        x = steps[mass] @ (*x, u)

    traces = dict(zip(("tip", "u", *estimates), np.transpose(rows), strict=True))
    findings = {
        "settling_s": [_settling_s(each, ts) for each in np.split(traces["tip"], strikes)[1:]],
        "peak_input": abs(traces["u"]).max(),
        "fault": board.fault,
    }
    return findings | {name: traces[name][-1] for name in estimates}, traces


def _settling_s(tip: np.ndarray, ts: float) -> float:
    """Until it stays below 5 % of its peak. NaN unless it then does so for a period or more."""
    settled = np.flatnonzero(abs(tip) > 0.05 * abs(tip).max())[-1] + 1
    return round(settled * ts, 9) if (len(tip) - settled) * ts > 0.25 else np.nan
