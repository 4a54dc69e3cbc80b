"""The active suspension of the benchmark on adaptive regulation, through `calibrate` and
`open_rig`, beside an FxLMS that is told the true frequencies and the true secondary path.

From tools/: python -m trials.suspension FOLDER

FOLDER holds model_sec.mat, model_prim.mat and bruitbench.mat, which GIPSA-lab measured for
I. D. Landau and others, "Benchmark on adaptive regulation", European Journal of Control 19(4),
2013.
"""

import argparse
import math
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import cast

import joblib
import numpy as np
from scipy import io, signal

from stillbeam_host import cli
from stillbeam_host import rig as rigs
from stillbeam_host.simulation.open_rig import open_rig

from .measures import decibels

RATE, LIMIT, AMPLITUDE = 800, 0.7, 0.1
TIME = np.arange(20 * RATE) / RATE
LEVELS: dict[int, list[tuple[int, ...]]] = {
    1: [(hertz,) for hertz in range(50, 96, 5)],
    2: [(hertz, hertz + 20) for hertz in range(50, 76, 5)],
    3: [(hertz, hertz + 15, hertz + 30) for hertz in range(50, 66, 5)],
}
MOST_AMPLIFIED = {1: 6, 2: 7, 3: 9}
STEPPING = np.repeat([75, 85, 75, 65, 75], 3 * RATE)
SWEEPING = np.interp(TIME[5 * RATE :], [10, 14.5], [50, 95])
_FXLMS_STEPS = (0.005, 0.01, 0.015, 0.02, 0.025, 0.03, 0.04, 0.06, 0.1, 0.15, 0.2, 0.3)
_RIG = {
    "version": 1, "board": "STM32F4DISC", "ts": 1 / RATE, "enable_pin": "PE8",
    "sensor": [{"pin": "PA1", "scale": 0.4}],
    "actuator": [{"pin": "PA4", "gain": 0.5, "limits": LIMIT}],
    "estimator": [{"type": "DKF", "frequency_hz": 50}],
}  # fmt: skip

Step = Callable[[float], float]  # from a reading to the drive
Control = Callable[[np.ndarray], Step]  # is given each tone's frequency at each sample


def _during(values: np.ndarray, start_s: float, end_s: float) -> np.ndarray:
    return values[round(start_s * RATE) : round(end_s * RATE)]


class Suspension:
    def __init__(self, folder: Path) -> None:
        secondary, primary = (io.loadmat(folder / f"model_{n}.mat") for n in ("sec", "prim"))
        self.secondary = secondary["B"].ravel(), secondary["A"].ravel()
        self.primary = primary["Bp"].ravel(), primary["Ap"].ravel()
        (noise,) = (v for k, v in io.loadmat(folder / "bruitbench.mat").items() if k[0] != "_")
        self.noise = noise.ravel()

    def calibrated(self, folder: Path) -> Path:
        """From 2 s of rest and 15 s of a binary sequence, with noise that no trial has."""
        u = np.r_[np.zeros(2 * RATE), 0.1 * np.random.default_rng(0).choice([-1, 1], 15 * RATE)]
        y = signal.lfilter(*self.secondary, u) + self.noise[-len(u) :]
        wiring, recording, rig = (folder / n for n in ("wiring.toml", "shaken.csv", "rig.toml"))
        rows = np.c_[np.arange(len(u)) / RATE, u, y]
        np.savetxt(recording, rows, delimiter=",", header="time_s,u,y", comments="")
        rigs.save(_RIG, wiring)
        options = ["--recording", recording, "--out", rig, "--figure", folder / "rig.png"]
        if cli.main(["calibrate", *map(str, [wiring, *options])]):
            raise SystemExit(1)
        return rig

    def run(self, control: Control, tones: Sequence) -> tuple[np.ndarray, np.ndarray]:
        """The reading without and with control. Each tone is its frequency from 5 s on."""
        hertz = np.zeros((len(TIME), len(tones)))
        hertz[5 * RATE :] = np.transpose(tones)
        shaker = AMPLITUDE * np.sin(2 * math.pi * np.cumsum(hertz, axis=0) / RATE).sum(axis=1)
        free = signal.lfilter(*self.primary, shaker) + self.noise[: len(TIME)]
        (B, A), step = self.secondary, control(hertz)
        u, response, y = np.zeros(len(B) - 1), np.zeros(len(A) - 1), np.empty_like(free)
        for sample, disturbance in enumerate(free):  # the newest come first
            response[1:], response[0] = response[:-1], B[1:] @ u - A[1:] @ response
            y[sample] = response[0] + disturbance
            u[1:], u[0] = u[:-1], min(max(step(y[sample]), -LIMIT), LIMIT)
        return free, y

    def fxlms(self, size: float) -> Control:
        """Narrowband and normalised: each tone's weight is divided by the path's response."""

        def control(hertz: np.ndarray) -> Step:
            path = signal.freqz(*self.secondary, np.maximum(hertz.ravel(), 1), fs=RATE)[1]
            references = np.exp(2j * math.pi * np.cumsum(hertz, axis=0) / RATE) * (hertz > 0)
            samples = zip(references, path.reshape(hertz.shape), strict=True)
            weights = np.zeros(hertz.shape[1], complex)

            def step(y: float) -> float:
                reference, response = next(samples)
                weights[:] -= size * y * reference.conj()
                return (weights * reference / response).real.sum()

            return step

        return control

    def steady(self, control: Control, tones: Sequence[int]) -> list[float]:
        """The least decibels down at a tone, the most amplified, the transient and the residual."""
        free, y = self.run(control, tones)
        hertz, powers = signal.welch(_during(np.c_[free, y], 16, 19).T, RATE, nperseg=512)
        gain, last = 10 * np.log10(powers[1] / powers[0]), _during(y, 17, 20)
        down = min(-gain[np.abs(hertz - each).argmin()] for each in tones)
        noise = _during(self.noise, 17, 20).std()
        return [down, gain[9:].max(), _during(y, 7, 10).var() / last.var(), last.std() / noise]

    def stepping(self, control: Control) -> float:
        _, y = self.run(control, [STEPPING])
        ends = range(7, 20, 3)
        return max(_during(y, s, s + 1).std() / _during(self.noise, s, s + 1).std() for s in ends)

    def sweeping(self, control: Control) -> float:
        free, y = self.run(control, [SWEEPING])
        return decibels(_during(free, 10, 14.5), _during(y, 10, 14.5))


def _level(plant: Suspension, control: Control, level: int, jobs: int = 1) -> np.ndarray:
    runs = (joblib.delayed(plant.steady)(control, tones) for tones in LEVELS[level])
    return np.array(joblib.Parallel(jobs)(runs))


def _score(rows: np.ndarray, level: int) -> tuple[float, float]:
    """The limits that are met, and then the median depth."""
    met = (rows[:, 0] >= 40).sum() + (rows[:, 1:] <= [MOST_AMPLIFIED[level], 1.21, 1.2]).sum()
    return met, float(np.median(rows[:, 0]))


def _print(level: int, name: str, rows: np.ndarray) -> None:
    down, (amplified, transient, residual) = rows[:, 0], rows[:, 1:].max(axis=0)
    print(
        f"| {level} | {name} | {down.min():.1f} to {down.max():.1f}"
        f" | {(down >= 40).sum()} of {len(down)} | {amplified:.1f} | {transient:.2f}"
        f" | {residual:.2f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser("python -m trials.suspension", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--jobs", type=int, default=-1, help="default: one for each core")
    chosen = parser.parse_args()
    plant = Suspension(chosen.folder)
    with tempfile.TemporaryDirectory() as folder:
        rig = plant.calibrated(Path(folder))

        def ours(_: np.ndarray) -> Step:
            return cast(Step, open_rig(rig).step)

        print("| Level | Control | dB down | 40 dB | Amplified, dB | Transient | Residual |")
        print("|---" * 7 + "|")
        for level in LEVELS:
            _print(level, "Stillbeam", _level(plant, ours, level, chosen.jobs))
            tried = {size: _level(plant, plant.fxlms(size), level) for size in _FXLMS_STEPS}
            best = max(tried, key=lambda size: _score(tried[size], level))
            _print(level, f"FxLMS, step {best}", tried[best])
        stepping = min(plant.stepping(plant.fxlms(size)) for size in _FXLMS_STEPS)
        print(f"Stepping, times the noise: {plant.stepping(ours):.2f}; FxLMS {stepping:.2f}")
        sweeping = max(plant.sweeping(plant.fxlms(size)) for size in _FXLMS_STEPS)
        print(f"Sweeping, dB down: {plant.sweeping(ours):.1f}; FxLMS {sweeping:.1f}")


if __name__ == "__main__":
    main()
