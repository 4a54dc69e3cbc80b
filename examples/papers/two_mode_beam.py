"""Observers on a piezo beam with two modes, and the RLS fit that gave its model.

From J. Arunshankar, "Investigations on state estimation of smart structure systems".

The observers run on a zero-order hold, since Euler's model is unstable at 10 ms. The paper's beam
has two sensors, but its C has only one row. At the second mode, with 3.3 samples a cycle, a
switching term comes too late and does harm. Under the steady push the errors are large shares,
because the beam hardly deflects. Only super-twisting has an integral that learns the push.
"""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

from stillbeam import RLS, InformationFilter, KalmanFilter, SuperTwistingObserver, UtkinObserver
from stillbeam_host import models

SYSTEM = signal.StateSpace(  # its inputs are the control and the disturbance voltage
    [
        [92.1084, 64.5070, -39.8911, 65.1749],
        [-159.5286, 14.3813, 112.5734, -118.4229],
        [116.4182, -111.6173, -15.247, 160.9807],
        [-63.1027, 39.0227, -63.7560, -93.4438],
    ],
    [[-0.5220, -0.0141], [0.2457, -0.0387], [-0.3766, 0.0421], [0.7240, 0.0058]],
    [[1.0, 0, 0, 0]],
    [[0.0, 0.0]],
)
TS, VOLTS = 0.01, 5.0
BEAM = models.to_model(SYSTEM, TS, forces=[1])
BOUND = VOLTS * abs(BEAM.G[0][0])  # the most that the disturbance adds to a reading in one sample
ESTIMATORS = {
    "kalman": KalmanFilter,
    "information": InformationFilter,
    "utkin": UtkinObserver,
    "super_twisting": SuperTwistingObserver,
}
# The two filters have the paper's covariances. Stillbeam designs the sliding observers' gains.
SETTINGS = {
    "kalman": {"Q": 1, "R": 1e-3, "covariance": 0.1},
    "information": {"Q": 0.1, "R": 1e-3, "covariance": 1},
    "utkin": {"bound": BOUND},
    "super_twisting": {"bound": BOUND},
}
# The paper's Utkin observer is continuous. Here its M and L correct the state once a sample.
UTKIN = {"bound": 0.01, "linear_gain": 0, "switching_gain": np.dot(BEAM.A, [1, -0.2, -0.2, -0.2])}
# The printed G_n is the model's G with two misprints, so this switching term is in volts.
GAINS = {"linear_gain": (1.0004, -1.4260, 1.1850, -0.9758), "switching_gain": -np.array(BEAM.G)}
TWISTING = GAINS | {"bound": VOLTS, "root_gain": 14, "rate": 4 * TS / VOLTS}
COMPARED = {name: (name, settings) for name, settings in SETTINGS.items()} | {
    "no_switching": ("utkin", {"bound": 1e-12}),
    "no_switching_pole_0": ("utkin", {"bound": 1e-12, "pole": 0}),
    "utkin_pole_0": ("utkin", {"bound": 0.3 * BOUND, "pole": 0}),  # more only adds chattering
    "printed_utkin": ("utkin", UTKIN),
    "printed_super_twisting": ("super_twisting", TWISTING),
    "printed_no_switching": ("utkin", GAINS | {"bound": 1e-12}),
}


def observer(name: str, engine: str) -> Any:
    kind, settings = COMPARED[name]
    pure_sign = {"boundary": 0} if "bound" in settings else {}
    return ESTIMATORS[kind](BEAM, engine=engine, **settings, **pure_sign)


def share(estimate: np.ndarray, truth: np.ndarray) -> float:
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def identified(noise: float, engine: str, rng: np.random.Generator) -> tuple[dict, np.ndarray]:
    """Fit a sweep and a square wave, and then try the fit on new inputs. Gives its history too."""
    beam, time = models.to_model(SYSTEM, 0.005), np.arange(0, 10, 0.005)
    waves = [signal.square(2 * np.pi * time), signal.chirp(time, 0, 10, 50, phi=-90)]
    u = VOLTS * np.column_stack(waves)
    y = models.response(beam, u)[1]
    y += noise * y.std() * rng.normal(size=y.shape)
    fit, history = RLS(beam.ts, order=4, inputs=2, forgetting=1, engine=engine), []
    for start in range(0, len(y), 20):
        fit.run(y[start : start + 20], u[start : start + 20])
        history += [(time[start + 19], hertz) for hertz, _ in fit.model.modes]
    unseen = VOLTS * rng.normal(size=u.shape)
    error = share(*(models.response(model, unseen)[1] for model in (fit.model, beam)))
    return {"noise": noise, "modes": fit.model.modes, "validation_error": error}, np.array(history)


def run(seed: int = 1, engine: str = "scalar", estimator: str | None = None) -> tuple[dict, Figure]:
    # Each resonance for 3 s. A finer step makes the disturbance a sine, and not a staircase.
    fine, time = models.to_model(SYSTEM, TS / 20, forces=[1]), np.arange(0, 6, TS / 20)
    sine = VOLTS * np.sin(2 * np.pi * np.where(time < 3, 5.5, 30.4) * time)
    x = models.response(fine, force=sine)[0][::20]
    pushed = np.tile(np.linalg.solve(np.eye(4) - BEAM.A, VOLTS * np.ravel(BEAM.G)), (300, 1))
    ringing = models.response(BEAM, np.zeros(300), state=x[-1])[1]

    figure = Figure((11, 6.5), layout="constrained")
    (sizes, ranking), (chatter, fitting) = figure.subplots(2, 2)
    sizes.semilogy(time[::20], np.linalg.norm(x, axis=1), "0.6", lw=0.7, label="the state itself")
    print(f"{'RMS error of the state':26}{'5.5 Hz':>12}{'30.4 Hz':>12}{'steady push':>12}")
    compared, changes = {}, {}
    for name in [name for name, (kind, _) in COMPARED.items() if estimator in (None, kind)]:
        driven, held = (observer(name, engine).run(each[:, 0])["state"] for each in (x, pushed))
        pairs = ((driven[:300], x[:300]), (driven, x), (held, pushed))
        compared[name] = [share(found[-100:], truth[-100:]) for found, truth in pairs]
        print(f"  {name:24}" + "".join(f"{error:12.2%}" for error in compared[name]))
        if name in ("printed_utkin", "printed_super_twisting", estimator or "kalman"):
            sizes.plot(time[::20], np.linalg.norm(driven - x, axis=1), lw=0.7, label=name)
        if name in ("utkin", "super_twisting"):
            switching = observer(name, engine).run(ringing)["switching"][-100:, 0]
            changes[name] = abs(np.diff(switching)).mean()
            chatter.plot(switching[:60], drawstyle="steps-post", label=name)
    for at, case in enumerate(("5.5 Hz", "30.4 Hz", "steady push")):
        percent = [100 * errors[at] for errors in compared.values()]
        ranking.semilogx(percent, list(compared), "os^"[at], label=case)

    rng, fits = np.random.default_rng(seed), []
    for noise in (0, 0.001, 0.01):  # of the reading's RMS
        fit, history = identified(noise, engine, rng)
        fits.append(fit)
        fitting.plot(*history.T, ".", markersize=3, label=f"{noise:.1%} noise")
        modes = ", ".join(f"{hertz:.2f} Hz damped {ratio:.2g}" for hertz, ratio in fit["modes"])
        print(f"RLS, {noise:.1%} noise: {modes}; {fit['validation_error']:.2%} off on new data")

    sizes.set(title="At 5.5 Hz, then 30.4 Hz", xlabel="time (s)", ylabel="error", ylim=(1e-6, 0.5))
    ranking.set(title="Every observer", xlabel="state error (%)")
    chatter.set(title="With no disturbance", xlabel="sample", ylabel="switching term")
    chatter.margins(y=0.25)
    chatter.set_visible(bool(changes))
    fitting.set(title="RLS finds the modes", xlabel="time (s)", ylabel="Hz", ylim=(0, 45))
    for axes in [each for each in figure.axes if each.lines]:
        axes.legend(fontsize="small", ncols=1 if axes is ranking else 2)
    return {"compared": compared, "switching_change": changes, "identified": fits}, figure


if __name__ == "__main__":
    run()[1].savefig("two-mode-beam.png")
