"""Three force filters estimate a flexure's position from its strain and its acceleration.

From de Bruin, Kaczmarek, Kok and HosseinNia, "Evaluation of recursive Bayesian filters for modal
contribution estimation in high-tech compliant mechanisms". All units are SI.

The paper cites its filters and does not print them. Here the dual filter estimates the force from
the predicted state, so that all three share one timing. With the printed tuning it all but ignores
the strain gauge, and drifts as it integrates the accelerometer's noise. `stillbeam tune` gives it a
far smaller R than the true one. "true_R" shows that this hides no growth with acceleration.
"""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

from stillbeam import AugmentedKalmanFilter, DualKalmanFilter, GillijnsDeMoorFilter
from stillbeam_host import models

TS, LENGTH, STROKE = 1e-4, 0.1, 2e-4
IDLE, RINGING = 2000, 5000  # samples before and after the stage is moved
NOISE = np.array([1.095e-16, 0.0587])  # the variances that the paper measured
# The paper gives neither the stage's mass nor the damping, which is the default 1 %.
FLEXURE = models.Beam(LENGTH, 12.7e-3, 0.4e-3, 205e9, 7850, tip="guided", tip_mass=0.05)
SENSORS = [("strain", 0), ("acceleration", LENGTH), ("displacement", LENGTH), ("velocity", LENGTH)]
TRUTH = FLEXURE.model(TS, 4, SENSORS, forces=[LENGTH])
MODEL = FLEXURE.model(TS, 2, SENSORS[:2], forces=[LENGTH])  # the filters know two of the four modes
TIP = np.array(TRUTH.C[2][:4])

ESTIMATORS = {
    "augmented": AugmentedKalmanFilter,
    "dual": DualKalmanFilter,
    "gdf": GillijnsDeMoorFilter,
}
TUNINGS: dict[str, dict[str, dict[str, Any]]] = {
    "printed": {  # Table 2, whose first two rows are read as standard deviations
        "augmented": {"Q": 1.86e-9**2, "R": 2.26e4**2 * NOISE, "Qf": 1e10, "covariance": 1e3},
        "dual": {"Q": 3.03e-13**2, "R": 1.11e4**2 * NOISE, "Qf": 10, "covariance": 1e3},
        "gdf": {"Q": 2.24e-5**2, "R": 2.29e14**2 * NOISE, "covariance": 1e3},
    },
    "tuned": {  # by `stillbeam tune`, on `training`, which is none of the runs judged here
        "augmented": {"Q": 5.2e-19, "R": (NOISE[0], 5.7e-2), "Qf": 3.2e-6},
        "dual": {"Q": 2.2e-15, "R": (NOISE[0], 5.9e-6), "Qf": 3.2e-5},
        "gdf": {"Q": 1.7e-18, "R": (NOISE[0], 0.22)},
    },
    "true_R": {"dual": {"Q": 1e-10, "R": NOISE, "Qf": 100}},  # the best of a grid, on `training`
}


def measured(force: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The two noisy readings, and the true position."""
    y = models.response(TRUTH, force=force)[1]
    return y[:, :2] + np.sqrt(NOISE) * rng.normal(size=(len(y), 2)), y[:, 2]


def following(
    reference: np.ndarray, rng: np.random.Generator, before: int = IDLE, after: int = RINGING
) -> tuple[np.ndarray, np.ndarray]:
    """A PID controller that crosses over near 50 Hz moves the stage, amid a small random force."""
    force = 2e-3 * rng.normal(size=before + len(reference) + after)
    A, G, (*_, position, velocity) = np.array(TRUTH.A), np.ravel(TRUTH.G), np.array(TRUTH.C)
    x, integral = np.zeros(len(A)), 0.0
    for sample, wanted in enumerate(signal.lfilter([0.05], [1, -0.95], reference), before):
        error = wanted - position @ x
        force[sample] += 3000 * error + 60000 * integral - 12 * velocity @ x
        x, integral = A @ x + G * force[sample], integral + TS * error
    return measured(force, rng)


def struck(newtons: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    force = 2e-3 * rng.normal(size=1000 + RINGING)
    force[1000:1020] += newtons * np.sin(np.pi * np.arange(20) / 20)
    return measured(force, rng)


def training(steps: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    return following(np.repeat(rng.uniform(-STROKE, STROKE, steps), 1000), rng, 0, 0)


def estimate(name: str, tuning: dict[str, Any], y: np.ndarray, engine: str) -> np.ndarray:
    at_rest = {"covariance": 100 * tuning["Q"]}
    estimator = ESTIMATORS[name](MODEL, engine=engine, **at_rest | tuning)
    # A wide covariance makes the first 20 estimates meaningless. Those samples serve twice.
    return estimator.run(np.vstack([y[:20], y]))["state"][20:] @ TIP


def section_means(*signals: np.ndarray) -> list[float]:
    """Of each one's size while idle, while following and while ringing down."""
    return [abs(part).mean() for each in signals for part in np.split(each, [IDLE, -RINGING])]


def run(seed: int = 1, engine: str = "scalar", estimator: str | None = None) -> tuple[dict, Figure]:
    rng, time = np.random.default_rng(seed), TS * np.arange(13000)
    runs = {
        "square": following(np.where(time < 1, STROKE, -STROKE), rng),
        "sine": following(STROKE * np.sin(2 * np.pi * 10 * time[:5000]), rng),
        "impulse": struck(0.4, rng),
        "hard impulse": struck(-1.2, rng),
    }
    accelerations = section_means(runs["square"][0][:, 1], runs["sine"][0][:, 1])

    figure = Figure((11, 7), layout="constrained")
    figure.suptitle("Flexure stage: the position from strain and acceleration, at 10 kHz")
    columns = dict(zip(("printed", "tuned"), figure.subplots(3, 2, sharey="row").T, strict=True))
    for column in columns.values():
        for axes, key in zip(column, ("square", "sine"), strict=False):
            axes.plot(
                TS * np.arange(len(runs[key][1])), 1e6 * runs[key][1], "0.8", lw=4, label="true"
            )
    print(f"{'NRMSE':22}" + "".join(f"{key:>13}" for key in [*runs, "correlation"]))
    findings: dict[str, dict] = {group: {} for group in TUNINGS}
    for group, tunings in TUNINGS.items():
        for name in [each for each in tunings if estimator in (None, each)]:
            tips = {key: estimate(name, tunings[name], y, engine) for key, (y, _) in runs.items()}
            errors = {key: tips[key] - truth for key, (_, truth) in runs.items()}
            nrmse = {key: np.sqrt(np.mean(errors[key] ** 2)) / runs[key][1].std() for key in runs}
            means = section_means(errors["square"], errors["sine"])
            r = np.corrcoef(accelerations, means)[0, 1]
            findings[group][name] = {"nrmse": nrmse, "section_error_m": means, "correlation": r}
            cells = "".join(f"{each:13.2%}" for each in nrmse.values())
            print(f"  {group:10}{name:10}{cells}{r:13.2f}")
            if group in columns:
                *traces, growth = columns[group]
                for axes, key in zip(traces, ("square", "sine"), strict=True):
                    axes.plot(TS * np.arange(len(tips[key])), 1e6 * tips[key], lw=0.8, label=name)
                    axes.set(xlabel="time (s)", ylabel=f"{key}: position (µm)")
                growth.semilogy(accelerations, 1e6 * np.array(means), "x" if name == "gdf" else "o")
                growth.set(xlabel="a section's mean acceleration (m/s²)", ylabel="mean error (µm)")
    columns["printed"][0].set_title("With the paper's tuning")
    columns["tuned"][0].set_title("After stillbeam tune")
    columns["tuned"][0].legend()
    return findings, figure


if __name__ == "__main__":
    run()[1].savefig("flexure-stage.png")
