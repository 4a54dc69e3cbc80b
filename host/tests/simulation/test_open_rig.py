import numpy as np
import pytest

import stillbeam_host
from stillbeam_host import rig as rigs
from stillbeam_host.simulation.plant.beam import Beam
from stillbeam_host.simulation.run import simulate
from workbench import EXAMPLES, rig_file, wired


@pytest.mark.parametrize("engine", ["scalar", "thumb"])
def test_it_gives_the_volts_that_a_simulation_does(engine):
    run = simulate(wired([{"at": 3.5, "strike": True}], 4.5), engine)
    rig = stillbeam_host.open_rig(str(EXAMPLES / "rig.toml"), engine=engine)
    assert [rig.step(y) for y in run.columns["y"]] == list(run.columns["u"])
    assert 99 < abs(run.columns["u"]).max() <= 100


def test_it_damps_a_beam_and_trips_and_can_be_reset():
    rig, beam = stillbeam_host.open_rig(EXAMPLES / "rig.toml"), Beam()
    for sample in range(600):
        beam.strike(0.0356 * (sample == 400))
        beam.advance(rig.ts, rig.step(1000 * beam.position))
    assert abs(beam.velocity) < 0.005 and rig.fault is None
    assert rig.loop.estimator.frequency_hz == pytest.approx(8, rel=0.02)

    volts = [rig.step(np.inf) for _ in range(200)]
    assert rig.fault and volts[-1] == 0
    rig.loop.reset()
    assert rig.step(0) == 0
    rig.loop.start()
    assert rig.fault is None and abs(rig.step(0)) > 40


def test_several_channels(tmp_path):
    table = rigs.default_table()
    sensors = [*table["sensor"], {"pin": "PA2", "scale": 1}]
    actuators = [*table["actuator"], table["actuator"][0] | {"pin": "PA5"}]
    rig = stillbeam_host.open_rig(rig_file(tmp_path, sensor=sensors, actuator=actuators))
    assert np.abs(rig.step(np.zeros(2))) == pytest.approx([50, 50], abs=0.1)
    for wrong in (0.0, [0, np.nan]):
        with pytest.raises(ValueError, match="2 number"):
            rig.step(wrong)


def test_each_reading_and_each_input_goes_through_its_own_converter(tmp_path):
    table = rigs.default_table()
    sensors = [*table["sensor"], {"pin": "PA2", "scale": -2, "offset": 0.75}]
    actuators = [*table["actuator"], {"pin": "PA5", "gain": -8, "offset": 1, "limits": [-5, 5]}]
    gains = {"numerator": [[[3], [0]], [[0], [-2]]], "denominator": [1], "continuous": False}
    keys = {"estimator": [], "controller": [{"type": "LinearController"} | gains]}
    path = rig_file(tmp_path, sensor=sensors, actuator=actuators, startup={"seconds": 0}, **keys)
    rig = stillbeam_host.open_rig(path)
    assert [rig.step([4, -0.6]) for _ in range(3)][-1] == pytest.approx([12, 1.2], rel=0.01)
    with pytest.raises(ValueError, match="engine must be one of"):
        stillbeam_host.open_rig(path, "ulab")
