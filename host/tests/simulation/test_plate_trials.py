"""The instruments of `python -m trials.plates`, and one plate that is put through them."""

import dataclasses

import numpy as np
import pytest
from trials import forces, specimens, velocity
from trials.bound import bound
from trials.rehearsal import Rehearsal

from stillbeam_host.simulation.run import simulate


def test_the_native_run_of_a_changed_plate_is_the_simulated_one():
    plate = specimens.plate(2)
    change = {"frequency_factor": 0.85}
    events = [{"at": 0, "control": False, "excite": 0} | change]
    events += [{"at": plate.samples(1) * plate.ts, "strike": True}]
    wanted = simulate(plate.structure(periods=6, events=events), estimates=False).columns
    run = Rehearsal(plate, plate.rig).run(
        6, forces.blows(plate, [1]), control=False, changes=[(0, change)]
    )
    assert run["deflection"] == pytest.approx(wanted["deflection"], abs=1e-5)
    assert run["deflection"].max() > 1e-3
    assert np.std(run["readings"][:, 2] - wanted["y3"]) < 0.02 * np.std(wanted["y3"])


def test_the_bound_of_one_mode_is_that_of_full_drive_on_both_actuators():
    drawn = specimens.plate(1)
    plate = dataclasses.replace(
        drawn, keys=drawn.keys | {"plate": drawn.keys["plate"] | {"modes": 1, "damping_ratio": 0}}
    )
    (mode,) = plate.structure().modes
    swing = plate.keys["impulse"] * mode["load"] / np.sqrt(mode["mass"] * mode["stiffness"])
    static = specimens.VOLTS * np.abs(mode["force_per_volt"]).sum() / mode["stiffness"]
    # Full drive against the velocity takes 4 static deflections off the swing in each period.
    assert bound(plate, plate.structure()) == pytest.approx(swing / (4 * static), abs=0.4)


def test_velocity_feedback_uses_its_drive_and_damps():
    panel = specimens.collocated(2)
    rehearsal, force = Rehearsal(panel, panel.rig), forces.random_force(panel, 0, 150)
    free = rehearsal.run(150, force, control=False)["deflection"]
    runs = list(velocity.runs(rehearsal, 150, force, 20))
    assert 19 < max(map(velocity.drive, runs)) <= 20
    assert min(each["deflection"].mean() for each in runs) < 0.4 * free.mean()
