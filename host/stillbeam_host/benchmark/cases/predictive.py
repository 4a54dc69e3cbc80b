"""`MPC` of five modes over one period of 120 samples, which keeps a stroke within its limits."""

import numpy as np

from stillbeam import MPC, MultiModeEKF

from .. import Watch

TS, DELAY, STROKE, STEPS = 1 / 240, 3, 4.0, 60
# Frequency in Hz, damping ratio, gain, and share in the stroke. The second is a proof mass.
MODES = (
    (2.0, 0.005, 0.01, 0.5), (0.9, 0.1, 0.02, 3.0), (5.6, 0.005, 0.002, 0.2),
    (8.0, 0.005, 0.001, -0.2), (10.0, 0.005, 0.001, 0.2),
)  # fmt: skip


def _case(watch: Watch) -> None:
    tables = [
        {"frequency_hz": hz, "damping_ratio": ratio, "gain": gain, "shape": [1, share]}
        for hz, ratio, gain, share in MODES
    ]
    estimator = MultiModeEKF(TS, tables, noise_floor=[1e-3, 1e-3], delay=DELAY, engine="thumb")
    stroke = {"sensor": 2, "limits": [-STROKE, STROKE]}
    controller = watch(MPC(estimator, output_limits=[stroke]))
    hertz, ratios, gains, shares = np.transpose(MODES)
    poles = np.exp(2 * np.pi * hertz * TS * (1j * np.sqrt(1 - ratios**2) - ratios))
    states, inputs = np.zeros(len(MODES), complex), [0.0] * (DELAY + 1)
    for k in range(STEPS):
        states = poles * states + gains * (1 - poles) * inputs[DELAY]
        states[0] += 5j * (k == 2)
        estimator.step([sum(states).real, (states @ shares).real], inputs[0])
        inputs = [controller.step(), *inputs[:-1]]
        if k == STEPS // 2:
            controller.tune(damping=[0.4, 0, 0, 0, 0])


CASES = {"mpc_modes_5": _case}
