"""Rigs, fits, plants and calibrations that are written down, so that nothing need be fitted."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from stillbeam_host import rig
from stillbeam_host.analysis.calibration import Calibration
from stillbeam_host.analysis.calibration.plant import Plant
from stillbeam_host.analysis.modal import ModalFit

TS = 0.004
# Over the converter's 3 V and 4,096 codes, these read 30 mm and, the other way round, 9 g.
SENSORS = [
    {"pin": "PA1", "scale": 10.0, "offset": 1.5, "unit": "mm"},
    {"pin": "PA2", "scale": -3.0, "offset": 0.75, "unit": "g"},
]
ACTUATORS = [
    {"pin": "PA4", "gain": 80.0, "offset": 1.5, "limits": [-100, 60]},
    {"pin": "PA5", "gain": -40.0, "offset": 1.5, "limits": [-20, 45]},
]


def rig_of(sensors=2, actuators=2, **keys):
    """It guesses 5 Hz."""
    channels = {"sensor": SENSORS[:sensors], "actuator": ACTUATORS[:actuators]}
    return rig.from_table(rig.default_table() | {"ts": TS} | channels | keys)


def changed(chosen, kind, at, **fields):
    """The rig with other fields in one of its "sensors" or "actuators"."""
    channels = list(getattr(chosen, kind))
    channels[at] = channels[at]._replace(**fields)
    return replace(chosen, **{kind: channels})


def pole(hertz, damping, ts=TS):
    return np.exp(2 * np.pi * hertz * ts * (1j * np.sqrt(1 - damping**2) - damping))


def fit_of(modes, actuators=1, size=1.0, unsure=0.01, **fields):
    """Each mode is its hertz, its damping ratio and its static response."""
    hertz, damping, statics = np.reshape(np.array(modes, complex), (-1, 3)).T
    poles, count = pole(hertz.real, damping.real), len(modes)
    none, no_rows = np.zeros(0, complex), np.zeros((0, actuators))
    plain = {"ts": TS, "poles": poles, "residues": statics * (1 - poles), "lag": 1, "lowest": 0}
    plain |= {"directions": np.ones((count, actuators)), "driven": np.ones(count, bool)}
    plain |= {"fir": no_rows, "lead": no_rows, "slow_directions": no_rows}
    plain |= dict.fromkeys(("slow_poles", "slow_residues", "slow_driven", "left_out_poles"), none)
    plain |= {"hums": (), "offset": 0.0, "noise": 0.001, "misfit": 0.01}
    plain |= {"covariances": np.tile(np.eye(4) * unsure**2 / 2, (count, 1, 1))}
    return ModalFit(**plain | {"channel": SimpleNamespace(size=size)} | fields)


def one_mode(**fields):
    """8 Hz, and 0.01 units for one volt."""
    tables = [{"frequency_hz": 8.0, "damping_ratio": 0.01, "gain": 0.01}]
    return replace(Plant(TS, tables, 0, np.zeros((1, 1, 1)), [], [], np.array([1e-4])), **fields)


def two_by_two(**fields):
    """Two modes between two actuators and two sensors, with no two paths alike."""
    tables = [
        {"frequency_hz": 8.0, "damping_ratio": 0.01, "gain": [0.01, 0.02], "phase_deg": [0, 180]},
        {"frequency_hz": 21.0, "damping_ratio": 0.015, "gain": [0.003, 0.001], "phase_deg": [5, 9]},
    ]
    tables[0] |= {"shape": [1, 0.05], "shape_deg": [0, 180]}
    tables[1] |= {"shape": [0.6, 0.08], "shape_deg": [0, 4]}
    taps = 1e-5 * np.array([[[3, -1], [2, 4]], [[0.1, 0.2], [-0.3, 0]]])
    return replace(Plant(TS, tables, 2, taps, [], [], np.array([0.004, 0.0005])), **fields)


def calibration_of(sensors=2, actuators=2, **fields):
    """Its numbers are all different, and mean nothing."""
    hertz, random = np.linspace(1, 100, 40), np.random.default_rng(0)

    def drawn(*shape):
        return random.normal(size=(len(hertz), *shape, 2)) @ [1, 1j]

    plain = {name: drawn(sensors, actuators) for name in ("measured", "fitted", "controlled")}
    plain |= {"frequency_hz": hertz, "loop": 0.3 * drawn(actuators, actuators)}
    plain["coherence"] = random.uniform(0.6, 1, (len(hertz), sensors))
    plain["modes"] = [
        {"frequency_hz": 8.0, "damping_ratio": 0.01, "controlled_damping_ratio": 0.25},
        {"frequency_hz": 21.0, "damping_ratio": 0.015, "controlled_damping_ratio": 0.06},
    ]
    plain["reach"] = np.array([[0.75, 0.25], [0.1, 0.9]] if actuators > 1 else [[1.0], [1.0]])
    plain |= {"delay_s": 0.0065, "margin": 0.57, "predicted_db": 11.5, "kept": False}
    plain["controllers"] = [{"name": "lqr", "margin": 0.57, "predicted_db": 11.5}]
    plain |= {"table": rig_of(sensors, actuators).table, "folder": None, "source": ""}
    return Calibration(**plain | {"warnings": [], "tones": [], "failures": []} | fields)
