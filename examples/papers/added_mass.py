"""First beam paper, section 5.2: adaptive LQR through two impacts and a change of mass.

Nothing shakes the beam between the impacts, so both filters take part of each impact for a change
of the beam. From a guess of 6 or 7 Hz, about half of the runs then fail.
"""

import numpy as np
from matplotlib.figure import Figure
from reference_beam import MASS, QUANTITIES, TS, guess, median, printed, struck

SEEDS = 10
GUESSES_HZ = (8, 6, 7, 9)  # the paper says only that its guess was not far off. The first is drawn
STRIKES_S = (1, 11)
TIME = np.arange(0, 16, TS)
MASSES = np.where(TIME < 10, MASS, MASS + 0.021)
TUNING = {
    "covariance": (0.1, 1, 200, 100, 10),
    "Q": (1, 10, 4e9, 1000, 10),
    "Q_auxiliary": (0.1, 100, 6e9, 1000, 10),
    "R": 1e-3,
}
# The weights are read for mm: in metres they ask for too little voltage to damp the beam.
CONTROL = {"LQR": {"Q": [1, 1], "R": 1e-3, "horizon": 50}, "MPC": {"Q": [1, 1], "R": 1e-3}}


def rig(estimator: str, controller: str | None, guess_hz: float) -> dict:
    published = estimator.startswith("Euler")
    table = {"type": estimator, "name": "adaptive"} | guess(estimator, guess_hz)
    table |= {} if estimator == "HybridEKF" else {"static_gain": 2e-3}
    return {
        "ts": TS,
        "startup": {"seconds": 0 if published else 0.9},  # the paper does not shake the beam first
        "estimator": [table | printed(estimator, TUNING) if published else table],
        "controller": [{"type": controller} | CONTROL[controller]] if controller else [],
    }


def run(
    seed: int = 1,
    engine: str = "scalar",
    estimator: str = "EulerDKF",
    controller: str | None = "LQR",
) -> tuple[dict, Figure]:
    title = "Two impacts, with 21 g more from 10 s"
    figure = Figure((9, 9), layout="constrained")
    figure.suptitle(title)
    panels = dict(zip(("tip", "u", *QUANTITIES), figure.subplots(5, sharex=True), strict=True))
    print(f"{title}, from guesses of {min(GUESSES_HZ)} to {max(GUESSES_HZ)} Hz")

    first, pooled = {}, {}
    for name in (estimator, "EulerDKF" if estimator == "EulerEKF" else "EulerEKF"):
        rigs = [rig(name, controller, each) for each in GUESSES_HZ]
        first[name], traces = struck(rigs[0], STRIKES_S, MASSES, seed, engine, QUANTITIES)
        for key, axes in panels.items():
            axes.plot(TIME, traces[key], linewidth=0.8, label=name)
        times = [
            struck(keys, STRIKES_S, MASSES, each, engine)[0]["settling_s"]
            for keys in rigs
            for each in range(seed, seed + SEEDS)
        ]
        count, typical = np.less(times, 2).all(axis=1).sum(), median(times, 0)
        pooled[name] = {"runs": len(times), "settled": count, "median_settling_s": typical}
        medians = " and ".join(f"{each:.2f} s" if each < np.inf else "never" for each in typical)
        print(f"  {name}: both settle within 2 s in {count} of {len(times)} runs; median {medians}")

    _, free = struck(rig(estimator, None, GUESSES_HZ[0]), STRIKES_S, MASSES, seed, engine)
    panels["tip"].plot(TIME, free["tip"], "0.8", linewidth=0.6, zorder=0, label="no control")
    panels["tip"].legend(loc="upper center", ncols=3, fontsize="small")
    for key, axes in panels.items():
        axes.set_ylabel({"tip": "tip (mm)", "u": "input (V)"}.get(key, key))
    axes.set_xlabel("time (s)")
    return first[estimator] | {"all_guesses": pooled}, figure


if __name__ == "__main__":
    run()[1].savefig("added-mass.png")
