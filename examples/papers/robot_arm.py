"""A flexible arm whose base moves in a known way, in a fluid whose turbulence is not known.

From the lecture notes "Kalman Filtering with Known Forcing Function", which give no numbers.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from stillbeam import InformationFilter, KalmanFilter, Model
from stillbeam_host import models

TS, NOISE = 0.02, 2e-3  # in SI units
ESTIMATORS = {"kalman": KalmanFilter, "information": InformationFilter}


def arm(
    mass: float = 2, frequency_hz: float = 1.5, ratio: float = 0.08
) -> tuple[Model, np.ndarray]:
    """The model and its Q. Its inputs are the base's last position and its present one."""
    omega = 2 * np.pi * frequency_hz
    drag = 2 * ratio * omega
    # The first state is the tip's position, and the second its velocity less drag * base.
    B = [[drag, 0], [omega**2 - drag**2, -1 / mass]]
    system = ([[0, 1], [-(omega**2), -drag]], B, [[1, 0]], [[0, 0]])
    model = models.to_model(system, TS, forces=[1], method="impulse", feedthrough="present")
    return models.with_ar2_force(model, models.ar2_force(2.5, damping_ratio=0.1, rms=1, ts=TS))


def run(seed: int = 1, engine: str = "scalar", estimator: str = "kalman") -> tuple[dict, Figure]:
    (model, Q), rng = arm(), np.random.default_rng(seed)
    start = models.stationary_covariance(model, Q)
    time = np.arange(0, 20, TS)
    base = 0.02 * np.tanh(4 * np.sin(0.5 * np.pi * time))
    u = np.column_stack([np.append(0, base[:-1]), base])
    gusts = rng.normal(size=(len(time), len(Q))) * np.sqrt(np.diag(Q))
    x, tip = models.response(model, u, None, rng.multivariate_normal(0 * start[0], start), gusts)
    y = tip + NOISE * rng.normal(size=tip.shape)

    kind = ESTIMATORS[estimator]
    told = kind(model, Q, NOISE**2, covariance=start, engine=engine).run(y, u)
    blind = kind(model, Q, NOISE**2, covariance=start, engine=engine).run(y, 0 * u)
    fits = {"sensor": y[:, 0], "without_forcing": blind["fit"], "with_forcing": told["fit"]}
    errors = {name: fit - tip[:, 0] for name, fit in fits.items()}
    rms = {name: np.sqrt(np.mean(error**2)) for name, error in errors.items()}

    # Does the filter know its own accuracy? Errors a second apart are as good as independent.
    wrong, spread = (told["state"] - x)[::50], told["covariance"][::50]
    normalised = np.einsum("ki,kij,kj->k", wrong, np.linalg.inv(spread), wrong).mean()
    bounds = np.array(stats.chi2.interval(0.95, wrong.size)) / len(wrong)
    sizes = np.sqrt(np.diag(start))
    mismatch = abs((models.correlations(model, Q)[0] - start) / np.outer(sizes, sizes)).max()

    print(f"Robot arm: {kind.__name__}")
    for name, each in rms.items():
        print(f"  RMS error, {name.replace('_', ' '):16} {1e3 * each:.2f} mm")
    print(f"  normalised squared error: {normalised:.2f}; 95 % bounds {bounds.round(2)}")
    print(f"  Lyapunov and spectral starting covariances differ by {mismatch:.0e}")

    figure = Figure((9, 6), layout="constrained")
    figure.suptitle(f"Robot arm: {kind.__name__} with known forcing")
    motion, error, load = figure.subplots(3, sharex=True)
    motion.plot(time, 1e3 * base, "k--", linewidth=1, label="base (known)")
    motion.plot(time, 1e3 * y, ".", color="0.6", markersize=2, label="sensor")
    motion.plot(time, 1e3 * told["fit"], label="estimate")
    error.plot(time, 1e3 * errors["without_forcing"], "C1", linewidth=1, label="forcing ignored")
    error.plot(time, 1e3 * errors["with_forcing"], "C0", label="forcing known")
    sigma = 1e3 * np.sqrt(told["covariance"][:, 0, 0])
    error.fill_between(time, -2 * sigma, 2 * sigma, alpha=0.2, label="2 sigma")
    load.plot(time, x[:, 2], "k", linewidth=1, label="true")
    load.plot(time, told["state"][:, 2], label="estimate")
    for axes, label in ((motion, "tip (mm)"), (error, "error (mm)"), (load, "fluid force (N)")):
        axes.set_ylabel(label)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    load.set(xlabel="time (s)", xlim=(0, 6))
    findings = {"normalised_error": normalised, "normalised_error_bounds": bounds}
    return findings | {"rms_error_m": rms, "spectral_mismatch": mismatch}, figure


if __name__ == "__main__":
    run()[1].savefig("robot-arm.png")
