"""Seeded frames with a proof-mass damper on the roof, for docs/results.md."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from stillbeam_host.simulation.plant.world import World
from stillbeam_host.simulation.structure import VERSION, from_table

from .specimens import VOLTS, Dice, Specimen, rig_table

STROKE_MM = 30
STRUCK = 2 / 3  # of the stroke is used by the strike, without control
_SHAKEN = 0.15  # and this is its RMS under the random ground motion
_MASS, _FILL, _CODES = 30, 0.4, 4096
_SENSED = 1.5  # strokes to either side


def _wiring(ts: float, guess_hz: float, codes: list[float], offset: float) -> dict[str, Any]:
    """The stroke's limits are what its sensor reads at the stops."""
    table = rig_table(ts, guess_hz, "m/s2", codes, 1)
    limits = [offset - STROKE_MM, offset + STROKE_MM]
    table["sensor"][1] |= {"unit": "mm", "role": "stroke", "limits": limits}
    return table


def _struck(keys: dict[str, Any], table: dict[str, Any], samples: int) -> np.ndarray:
    """The roof's acceleration and the travel in mm, after a strike of 1 m/s."""
    world, rows = World(from_table(keys | {"rig": table}).plan(0)), []
    world.strike(1)
    for _ in range(samples):
        world.advance(table["ts"])
        rows.append([world.truth(0), world.truth(1)])
    return np.array(rows)


def building(seed: int) -> Specimen:
    dice = Dice(seed, 5)
    hertz, storeys = dice.logarithmic(1.5, 5), int(dice.random.integers(2, 5))
    ts, guess = dice.ts(hertz, 40, 120), dice.logarithmic(0.625, 1.6) * hertz
    mass, tuned = _MASS * dice.even(0.02, 0.04), dice.even(0.3, 0.6) * hertz
    held = dice.sign() * dice.even(3, 6) * STROKE_MM / 1000  # metres at full drive
    keys: dict[str, Any] = {
        "version": VERSION,
        "title": f"Frame {seed}",
        "frame": {
            "storeys": storeys,
            "frequency_hz": hertz,
            "mass": _MASS,
            "damping_ratio": [dice.logarithmic(0.003, 0.01) for _ in range(storeys)],
            "proof_mass": mass,
            "proof_frequency_hz": tuned,
            "proof_damping_ratio": dice.even(0.05, 0.2),
            "force_per_volt": mass * (2 * math.pi * tuned) ** 2 * held / VOLTS,
            "stroke_mm": STROKE_MM,
        },
        "amplifier_hz": dice.logarithmic(10, 60) * hertz,
        "antialias_hz": dice.even(0.2, 0.4) / ts,
        "delay_s": dice.even(0, 0.05) / hertz,
        "hysteresis": dice.even(0, 0.1),
        "strike_s": 1 / (6 * hertz),
        "ambient_hold_s": 1 / (6 * hertz),
    }
    travel_code = 2 * _SENSED * STROKE_MM / _CODES
    answer = _struck(keys, _wiring(ts, guess, [1, travel_code], 0), round(60 / (hertz * ts)))
    peaks = np.abs(answer).max(axis=0).tolist()
    keys["impulse"] = STRUCK * STROKE_MM / peaks[1]
    codes = [2 * keys["impulse"] * peaks[0] / (_FILL * _CODES), travel_code]
    keys["noise"] = [dice.even(0.5, 2) * code for code in codes]
    keys["offset"] = [dice.even(-100, 100) * code for code in codes]
    # The random motion is held for as long as a strike lasts, so it is a train of such strikes.
    per_unit = math.sqrt(keys["ambient_hold_s"] * ts * (answer[:, 1] ** 2).sum())
    table = _wiring(ts, guess, codes, keys["offset"][1])
    return Specimen(seed, hertz, ts, "acceleration", keys, table, _SHAKEN * STROKE_MM / per_unit)


def unsensed(seed: int) -> Specimen:
    """The same frame with the accelerometer alone, and its actuator told as a data sheet would."""
    whole, dice = building(seed), Dice(seed, 6)
    frame, (actuator,) = whole.keys["frame"], whole.table["actuator"]
    stiffness = frame["proof_mass"] * (2 * math.pi * frame["proof_frequency_hz"]) ** 2
    told = {
        "frequency_hz": frame["proof_frequency_hz"] * dice.even(0.98, 1.02),
        "damping_ratio": frame["proof_damping_ratio"] * dice.even(0.8, 1.2),
        "stroke_mm": STROKE_MM,
        "mm_per_volt": 1000 * abs(frame["force_per_volt"]) / stiffness * dice.even(0.95, 1.05),
        "sensor": 1,
    }
    wiring = {"sensor": whole.table["sensor"][:1], "actuator": [actuator | {"proof_mass": told}]}
    first = {key: whole.keys[key][:1] for key in ("noise", "offset")}
    return replace(whole, keys=whole.keys | first, table=whole.table | wiring)
