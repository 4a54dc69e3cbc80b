"""A scenario's [frame], against its equations of motion."""

import numpy as np
import pytest
from scipy import linalg, signal

from stillbeam_host.errors import UserError
from stillbeam_host.simulation import stroke, structure
from stillbeam_host.simulation.plant.world import World
from stillbeam_host.simulation.run import simulate
from stillbeam_host.simulation.scenarios import frame

KEYS = {"storeys": 2, "mass": 20, "damping_ratio": 0, "proof_mass": 2, "proof_damping_ratio": 0.2}
KEYS |= {"frequency_hz": 3, "proof_frequency_hz": 1.5, "force_per_volt": 0.1}
BARE = {"version": 1, "rig": frame.TABLE["rig"], "frame": KEYS, "noise": 0}


def test_it_moves_as_three_masses_on_springs_do():
    storey = 10 * (2 * np.pi * 3) ** 2 / ((3 - 5**0.5) / 2)
    link, masses = np.array([0, -1, 1]), np.array([10, 10, 2])[:, None]
    K = linalg.block_diag(storey * np.array([[2, -1], [-1, 1]]), 0)
    K += 2 * (3 * np.pi) ** 2 * np.outer(link, link)
    C = 2 * 0.2 * 2 * 3 * np.pi * np.outer(link, link)
    A = np.block([[0 * K, np.eye(3)], [-K / masses, -C / masses]])
    B = np.r_[np.zeros((3, 1)), 0.1 * link[:, None] / masses]

    world, rows = World(structure.from_table(BARE).plan(0)), []
    world.enable(1)
    world.write(0, 2048 + 200)
    world.strike(0.1)  # the ground leaves at 0.1 m/s
    for _ in range(300):
        world.advance(0.005)
        rows.append([world.truth(0), world.truth(1), world.travel(), world.deflection()])
    volts, time = np.full(301, world.volts()[0]), 0.005 * np.arange(301)
    x = signal.lsim((A, B, A, 0 * B), volts, time, [0, 0, 0, -0.1, -0.1, -0.1])[2][1:]
    travel, deflection = x[:, :3] @ link, np.sqrt(np.mean(x[:, :2] ** 2, axis=1))
    wanted = np.c_[x @ A[4] + B[4] * volts[0], 1000 * travel, travel, deflection]
    assert np.array(rows) == pytest.approx(wanted, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"frame": {"storeys": 7}}, "from 1 to 6"),
        ({"frame": {"proof_damping_ratio": 2}}, "would not vibrate"),
        ({"event": [{"at": 1, "mass": 2}]}, "cannot change the mass of a"),
        ({"plate": {}}, "not both"),
    ],
)
def test_a_bad_frame_is_refused(change, cause):
    with pytest.raises(UserError, match=cause):
        structure.from_table(BARE | change)


@pytest.mark.parametrize(("impulse", "passes"), [(0.1, False), (0.3, True)])
def test_a_run_says_whether_the_mass_passed_its_stops(impulse, passes):
    events = [{"at": 0, "control": False, "excite": 0, "strike": impulse}]
    struck = structure.from_table(BARE | {"seconds": 1, "event": events})
    run = simulate(struck, estimates=False)
    data = stroke.report(struck, run, None).data
    assert data["stroke_used"] == pytest.approx(abs(run.columns["travel"]).max() / 0.03, abs=0.01)
    assert bool(data["warnings"]) == passes


def test_the_demo_calibrates_on_the_board_and_keeps_the_mass_off_its_stops(stillbeam):
    status, data, _ = stillbeam("demo", "--frame")
    assert status == 0 and data["check_passed"] and not data["warnings"], data
    assert (
        0.7 < data["stroke_used"] < 0.92 and data["reduction_db"] > 6 and data["settling_s"] < 2.5
    )
