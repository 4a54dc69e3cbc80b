"""Second beam paper: an impact every 4 s, under a fixed gain for 30 s and then under adaptive MPC.

It is also run with the gain fixed throughout, and with the filter's default Q, as the paper is not.
"""

import numpy as np
from matplotlib.figure import Figure
from reference_beam import DAMPING, GAIN, MASS, QUANTITIES, STIFFNESS, guess, struck

TS, SWITCH_S, LOADED_S = 0.01, 30, 34
STRIKES_S = np.r_[2:SWITCH_S:4, 38:60:4]
BARE_HZ = np.sqrt(STIFFNESS / MASS) / (2 * np.pi)
PAPERS_Q = [1e-10, 1e-4, 1e-2, 1e-8, 1e-12, 1e-2]
DEFAULT_Q = [1e-6, 1e-4, 1e4, 1e-6, 1e-6, 1e-2]  # HybridEKF's own, on this beam
WEIGHTS = {"Q": [1, 0], "R": 1e-4}  # the paper's R = 1e-10, for a sensor in mm
FILTERS = [{"type": "FIR", "passband_hz": 30, "stopband_hz": 50}, {"type": "MeanRemover"}]


def fixed(Q: list[float], mass: float = MASS) -> dict:
    """A rig whose filter is certain of the beam's parameters, so that its gain never changes."""
    certain = {"Q": [*Q[:2], 0, 0, 0, Q[5]], "covariance": [1e-5, 1e-2, 1e-20, 1e-20, 1e-20, 0.1]}
    told = guess("HybridEKF", BARE_HZ * np.sqrt(MASS / mass), mass)
    return {
        "startup": {"seconds": 0},
        "filter": FILTERS,
        "estimator": [{"type": "HybridEKF", "name": "nominal"} | told | certain],
        "controller": [{"type": "LQR", "estimator": "nominal"} | WEIGHTS],
    }


def adaptive(Q: list[float], estimator: str, controller: str | None) -> dict:
    """The fixed rig, with the two parts that take over."""
    keys, hybrid = fixed(Q), estimator == "HybridEKF"
    table = {"type": estimator, "name": "adaptive"} | guess(estimator, BARE_HZ)
    keys["estimator"].insert(0, table | {"Q": Q} if hybrid else table)
    if not controller:
        return keys | {"estimator": keys["estimator"][:1], "controller": []}
    keys["controller"].append({"type": controller, "name": "controller"} | WEIGHTS)
    # Feedback alone does not reveal the actuator's gain, and only HybridEKF starts from it.
    return keys | {"startup": {"seconds": 0 if hybrid else 1.5}}


def marked(time: np.ndarray, force: np.ndarray) -> int:
    """How many impacts the force estimate answers with over twice its size at any other time."""
    windows = [(time >= at) & (time < at + 0.3) for at in STRIKES_S]
    elsewhere = abs(force[~np.any(windows, axis=0)]).max()
    return sum(force[window].max() > 2 * elsewhere for window in windows)


def drawn(time: np.ndarray, masses: np.ndarray, runs: dict[str, tuple]) -> Figure:
    figure = Figure((9, 9), layout="constrained")
    tip, frequency, gain, force, settling = figure.subplots(5, sharex=True)
    panels = {"tip": tip, "frequency_hz": frequency, "static_gain": gain, "force": force}
    looks = {"fixed": ("0.6", "s"), "adaptive": ("C0", "o"), "adaptive, default Q": ("C1", ".")}
    for name in [each for each in looks if each in runs]:
        (findings, traces), (colour, marker) = runs[name], looks[name]
        for key in panels.keys() & traces:
            panels[key].plot(time, traces[key], colour, linewidth=0.8)
        times = np.nan_to_num(findings["settling_s"], nan=4)
        settling.plot(STRIKES_S, times, marker, color=colour, markersize=8, label=name)
    frequency.plot(time, BARE_HZ * np.sqrt(MASS / masses), "k--", linewidth=0.8, label="true")
    gain.axhline(GAIN, color="k", linestyle="--", linewidth=0.8)
    tip.set_ylabel("tip (mm)")
    frequency.set(ylabel="frequency (Hz)", ylim=(0, 10))
    gain.set(ylabel="static gain (mm/V)", ylim=(0, 2.5 * GAIN))
    force.set_ylabel("force estimate (N)")
    settling.set(ylabel="settling time (s)\n4 if not settled", xlabel="time (s)", ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def run(
    seed: int = 1,
    engine: str = "scalar",
    estimator: str = "HybridEKF",
    controller: str | None = "MPC",
    loads_kg: tuple[float, float] = (0, 0.4),
) -> tuple[dict, Figure]:
    time = np.arange(0, STRIKES_S[-1] + (4 if controller else 14), TS)
    masses, hybrid = MASS + np.where(time < LOADED_S, *loads_kg), estimator == "HybridEKF"
    scene, estimates = (STRIKES_S, masses, seed, engine), QUANTITIES + ("force",) * hybrid
    runs = {}
    for suffix, Q in (("", PAPERS_Q), (", default Q", DEFAULT_Q))[
        : 2 if hybrid and controller else 1
    ]:
        keys = adaptive(Q, estimator, controller)
        runs["adaptive" + suffix] = struck(keys, *scene, estimates, controller and SWITCH_S)
        if controller:
            runs["fixed" + suffix] = struck(fixed(Q), *scene)

    title = "A load of {:g} kg, and of {:g} kg from {} s".format(*loads_kg, LOADED_S)
    title += f": {estimator} and {controller or 'no control'} from {SWITCH_S} s"
    free_s = np.log(20) * 2 * masses[-1] / DAMPING
    print(f"{title}\n  settling times from then on, in seconds; a free decay takes {free_s:.3g}")
    for name, (each, _) in runs.items():
        times = np.array(each["settling_s"])[STRIKES_S > SWITCH_S]
        print(f"    {name:20}" + "".join("  never" if np.isnan(t) else f"{t:7.2f}" for t in times))
    findings, traces = runs["adaptive"]
    more = {"settling_open_s": free_s, "compared": {name: each[0] for name, each in runs.items()}}
    if hybrid:
        more["impacts_marked"] = count = marked(time, traces["force"])
        print(f"  the force estimate marks {count} of {len(STRIKES_S)} impacts")
    figure = drawn(time, masses, runs)
    figure.suptitle(title)
    return findings | more | {"strikes_s": STRIKES_S}, figure


if __name__ == "__main__":
    run()[1].savefig("impacts-heavy.png")
