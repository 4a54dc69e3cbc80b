"""The two-mode beam is struck, and both modes are damped from one sensor."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from two_mode_beam import BEAM, ESTIMATORS, SETTINGS, TS

from stillbeam import ModalControl

CONTROLLERS = {"modal": ModalControl}
TIME = np.arange(0, 10, TS)
AMPLITUDE, NOISE = 0.2, 5e-4  # of each mode after the strike, and of the sensor
POLES, SHAPES = np.linalg.eig(BEAM.A)
SHAPES /= BEAM.C @ SHAPES  # each gives a reading of 1
MODES = [at for at in np.argsort(np.angle(POLES)) if POLES[at].imag > 0]


def struck(observer: Any, control: Any, seed: int) -> tuple[np.ndarray, ...]:
    """The readings, the volts, and each mode's amplitude."""
    rng, states, inputs = np.random.default_rng(seed), [], []
    x, u = AMPLITUDE * SHAPES[:, MODES].imag.sum(axis=1), 0.0  # a blow leaves the reading at 0
    for _ in TIME:
        if control:
            observer.step(BEAM.C @ x + NOISE * rng.normal(), u)
            u = control.step()
        states.append(x)
        inputs.append(u)
        x = BEAM.A @ x + u * np.ravel(BEAM.B)
    amplitudes = 2 * abs(np.linalg.solve(SHAPES, np.transpose(states))[MODES])
    return states @ np.ravel(BEAM.C), np.array(inputs), amplitudes


def damping_ratio(amplitude: np.ndarray, frequency_hz: float) -> float:
    """From its decay to a tenth, so that the limits and the observer's lag count."""
    end = min(np.flatnonzero(amplitude > 0.1 * amplitude[0])[-1] + 1, len(amplitude) - 1)
    return np.log(amplitude[0] / amplitude[end]) / (2 * np.pi * frequency_hz * TIME[end])


def run(
    seed: int = 1,
    engine: str = "scalar",
    estimator: str = "kalman",
    controller: str | None = "modal",
) -> tuple[dict, Figure]:
    observer = ESTIMATORS[estimator](BEAM, engine=engine, **SETTINGS[estimator])
    control = ModalControl(observer, limits=10, damping_ratio=[0.2, 0.04]) if controller else None

    title = f"The two-mode beam, struck: {type(observer).__name__}"
    print(title)
    figure = Figure((9, 8), layout="constrained")
    figure.suptitle(title)
    reading, *modes, drive = figure.subplots(4, sharex=True)
    ratios, settling = {}, {}
    for loop, each, colour in (("open", None, "0.7"), ("closed", control, "C0")):
        y, u, amplitudes = struck(observer, each, seed)
        settling[loop], ratios[loop] = TIME[abs(y) > 0.05 * abs(y).max()][-1] + TS, []
        reading.plot(TIME, y, colour, linewidth=0.8, label=f"{loop} loop")
        for axes, amplitude, (hertz, _) in zip(modes, amplitudes, BEAM.modes, strict=True):
            ratios[loop].append(damping_ratio(amplitude, hertz))
            axes.semilogy(TIME, amplitude, colour)
            axes.set(ylabel=f"amplitude at {hertz:.1f} Hz", ylim=(NOISE, 2 * AMPLITUDE))
        damped = np.round(ratios[loop], 4)
        print(f"  {loop:6} loop: damping ratios {damped}, settling time {settling[loop]:.3g} s")
    reading.set_ylabel("sensor")
    reading.legend(loc="upper right", ncols=2)
    drive.plot(TIME, u, "C1", drawstyle="steps-post", linewidth=0.8)
    drive.set(ylabel="input (V)", xlabel="time (s)", xlim=(0, 3))
    findings = {f"damping_ratio_{loop}": each for loop, each in ratios.items()}
    findings |= {"settling_open_s": [settling["open"]], "settling_s": [settling["closed"]]}
    return findings | {"peak_input": abs(u).max()}, figure


if __name__ == "__main__":
    run()[1].savefig("modal-control.png")
