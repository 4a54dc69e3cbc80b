"""Plates and further channels: the modes, the motion, and the file's refusals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import eigsh, spsolve

from stillbeam_host.errors import UserError
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.linear import linear, true_modes
from stillbeam_host.simulation.plant.world import World
from stillbeam_host.simulation.run import simulate
from stillbeam_host.simulation.scenarios.plate import TABLE

TS = TABLE["rig"]["ts"]
IDEAL = {"noise": 0, "offset": 0, "hysteresis": 0}


def scenario(plate=None, **keys):
    return structure.from_table(TABLE | IDEAL | {"plate": TABLE["plate"] | (plate or {})} | keys)


def test_it_is_the_plate_of_finite_differences():
    cells, aspect, mass = 60, 1.2, 2
    second = cells**2 * sparse.diags([-1.0, 2, -1], [-1, 0, 1], (cells - 1, cells - 1))
    laplacian = sparse.kronsum(aspect**2 * second, second).tocsc()  # its eigenvalues go as hertz
    roots = np.sort(eigsh(laplacian, 20, sigma=0)[0])
    places = {"actuator_at": [[0.3, 0.4], [0.5, 0.5]], "sensor_at": [[0.7, 0.2], [0.4, 0.6]]}
    keys = {"aspect_ratio": aspect, "modes": 20, "damping_ratio": 0.7, "sensor": "displacement"}
    plan = scenario(keys | places | {"mass": mass, "frequency_hz": 12, "force_per_volt": 0.01})
    assert_allclose([hertz for hertz, _ in true_modes(plan)], 12 * roots / roots[0], rtol=0.01)

    world, force = World(plan.plan(1)), np.zeros((cells + 1, cells + 1))
    world.enable(1)
    world.write(0, 3000)
    world.advance(2)
    force[18, 24] = 0.01 * world.volts()[0] * cells**2 / mass
    bent = spsolve(laplacian @ laplacian, force[1:-1, 1:-1].ravel()) * (roots[0] / 24 / np.pi) ** 2
    bent = np.pad(bent.reshape(cells - 1, -1), 1)
    assert_allclose([world.truth(0), world.truth(1)], bent[[42, 24], [12, 36]], rtol=0.02)
    assert world.deflection() == pytest.approx(np.linalg.norm(bent) / cells, rel=0.002)


def test_the_sampled_paths_are_what_ticks_see():
    kinds = {"sensor": ["acceleration", "strain"], "damping_ratio": 0.2}
    plan = scenario(kinds, crosstalk=[0.01, 1e-6], offset=[3, -4])
    wanted = linear(plan).sampled_paths(np.fft.rfftfreq(128, TS), TS)
    world, u, y = World(plan.plan(1)), [], []
    world.enable(1)
    for codes in np.tile(np.random.default_rng(2).integers(400, 3700, (128, 2)), (8, 1)).tolist():
        y.append([world.signal(0) - 3, world.signal(1) + 4])
        world.codes[:] = codes
        u.append(world.volts())
        world.advance(TS)
    U, Y = (np.fft.rfft(each[-128:], axis=0) for each in (u, y))
    assert_allclose(Y / abs(Y).max(0), (wanted @ U[..., None])[..., 0] / abs(Y).max(0), atol=1e-6)


def test_lowered_frequencies_ring_as_a_softer_plate_does():
    def ringing(plate, *events):
        listening = TABLE["rig"] | {"controller": [], "startup": {"seconds": 0}}
        events = [*events, {"at": 0.1, "strike": True}]
        return simulate(scenario(plate, rig=listening, seconds=0.5, event=events)).columns

    twice = [{"at": 0, "frequency_factor": 0.5}, {"at": 0.05, "frequency_factor": 0.85}]
    lowered, softer = ringing({}, *twice), ringing({"frequency_hz": 0.85 * 12})
    for name in ("deflection", "y2", "true_damping_ratio"):
        assert_allclose(lowered[name][50:], softer[name][50:], atol=1e-6 * softer[name].max())
    assert lowered["deflection"].max() > 1e-4 and lowered["y2"].max() > 1


@pytest.mark.parametrize(
    ("plate", "keys", "words"),
    [
        ({"sensor_at": [0.3, 0.3]}, {}, "for each of the rig's 2 .*sensor"),
        ({"actuator_at": [[0.3, 0.3], [30, 30]]}, {}, "shares of the sides"),
        ({"actuator_at": [[0.3, 0.3], 0.5]}, {}, r"is \[x, y\]"),
        ({"load_at": 0.5}, {}, r"is \[x, y\]"),
        ({"sensor": ["velocity", "speed"]}, {}, "cannot be 'speed'"),
        ({"aspect_ratio": 0.5}, {}, "at least 1"),
        ({}, {"mode": [{}]}, r"\[plate\] or .*not both"),
        ({}, {"offset": [1, 2, 3]}, "2 numbers"),
        ({}, {"event": [{"at": 1, "frequency_factor": -0.15}]}, "above 0"),
    ],
)
def test_a_wrong_plate_is_refused(plate, keys, words):
    with pytest.raises(UserError, match=words):
        scenario(plate, **keys)
