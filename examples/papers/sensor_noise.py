"""First beam paper, section 5.3: the bias of the double filter's stages under heavy noise.

The printed form solves second differences of the samples, which magnify noise. With the default
tuning its first stage lies too far off for the second to repair. The differenced form avoids them.
"""

import numpy as np
from matplotlib.figure import Figure
from reference_beam import (
    ESTIMATORS,
    LOADED,
    METRES,
    QUANTITIES,
    SAMPLES,
    TIMES,
    TS,
    draw,
    guess,
    median,
    printed,
    replay,
    shaken,
)  # fmt: skip

from stillbeam import EulerDKF, EulerEKF

SEEDS, NOISE_MM, GUESS_HZ = 10, 0.1, 3.56
TUNING = {
    "covariance": (0.1, 1, 2e4, 100, 10),
    "Q": (1, 10, 6e9, 1000, 10),
    "Q_auxiliary": (0.1, 100, 5e9, 100, 1000),
    "R": 0.1,
}
FORMS = {
    "printed": printed("EulerDKF", TUNING),
    # This section gives no start, and its tuning keeps the damping near it. This one is 5.1's.
    "printed-start": printed("EulerDKF", TUNING) | {"state": METRES * (0.01, 0, -500, -1, 0.01)},
    "default": {},
    "differenced": {"eta": 1, "velocity": "difference"},
}


def trial(seed: int, engine: str, estimator: str, uniform: bool) -> tuple[dict, np.ndarray]:
    rng = np.random.default_rng(seed)
    noise = np.sqrt(3) * rng.uniform(-1, 1, SAMPLES) if uniform else rng.normal(size=SAMPLES)
    y, u, truth = shaken(seed, NOISE_MM * noise)
    common = {"ts": TS, "frequency_hz": GUESS_HZ, "noise": NOISE_MM, "engine": engine}
    traces = {}
    for form, arguments in FORMS.items():
        second, first = replay(EulerDKF(**common, **arguments), y, u, "auxiliary")
        traces |= {f"{form} auxiliary": first, f"{form} linearised": second}
    traces["printed EulerEKF"] = replay(EulerEKF(**common, **printed("EulerEKF", TUNING)), y, u)[0]
    traces["EulerEKF"] = replay(EulerEKF(**common), y, u)[0]
    if not estimator.startswith("Euler"):
        guest = ESTIMATORS[estimator](TS, engine=engine, **guess(estimator, GUESS_HZ, LOADED[0]))
        traces[estimator] = replay(guest, y, u)[0]
    return traces, truth


def run(
    seed: int = 1, engine: str = "scalar", estimator: str = "EulerDKF", uniform: bool = False
) -> tuple[dict, Figure]:
    trials = [trial(each, engine, estimator, uniform) for each in range(seed, seed + SEEDS)]
    (first, truth), bias = trials[0], {}
    title = f"{'Uniform' if uniform else 'Gaussian'} noise of {NOISE_MM:g} mm"
    print(f"{title}: median error over {SEEDS} seeds\n{'frequency':>37}   damping      gain")
    for name in first:
        errors = median([traces[name][TIMES > 15] for traces, _ in trials], (0, 1)) / truth[0] - 1
        bias[name] = dict(zip(QUANTITIES, errors, strict=True))
        print(f"  {name:25}" + "".join(f"{error:+10.1%}" for error in errors))

    figure = Figure((13, 6), layout="constrained")
    figure.suptitle(title)
    left, right = figure.subplots(3, 2, sharex=True).T
    for column, form, tuning in ((left, "printed", "paper's"), (right, "differenced", "default")):
        shown = {name: first[name] for name in first if f"{form} " in name or " " not in name}
        draw(column, shown, truth, [(2.5, 4.5), (-0.1, 0.3), (-8e-3, 8e-3)])
        column[0].set_title(f"EulerDKF, {form}, with the {tuning} tuning")
    return {"seeds": SEEDS, "bias": bias}, figure


if __name__ == "__main__":
    run()[1].savefig("gaussian-noise.png")
