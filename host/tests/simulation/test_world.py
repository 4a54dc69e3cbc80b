"""The plant's converters, flaws and events, on two channels that are not alike."""

import numpy as np
import pytest
from pytest import approx

from stillbeam_host.board.measuring import excitation
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.hardware import SimulatedHardware
from stillbeam_host.simulation.plant.beam import Beam, Noise
from stillbeam_host.simulation.plant.world import World
from stillbeam_host.simulation.shaking import shaken
from stillbeam_host.simulation.truth import replayed

RIG = {
    "sensor": [{"pin": "PA1", "scale": 10}, {"pin": "PA2", "scale": -2, "offset": 0.75}],
    "actuator": [
        {"pin": "PA4", "gain": 80, "limits": [-100, 100]},
        {"pin": "PA5", "gain": -8, "offset": 0.75, "limits": [-5, 5]},
    ],
}
VOLTS_A_CODE = 3 / 4096
MODE = {"mass": 1, "stiffness": 400, "damping": 30, "force_per_volt": [2, 5]}


def scenario(**keys):
    return structure.from_table({"version": 1, "noise": 0, "rig": RIG} | keys)


def world(seed=1, **keys):
    return World(scenario(**keys).plan(seed))


def codes(made):
    return [made.read(at) >> 4 for at in (0, 1)]


def test_each_converter_has_its_own_zero_and_sign_and_rails():
    made = world(offset=[100.4 * 10 * VOLTS_A_CODE, 100.6 * 2 * VOLTS_A_CODE])
    assert codes(made) == [2048 + 100, 1024 - 101]
    made.offset = 1e3
    assert [made.read(at) for at in (0, 1)] == [0xFFFF, 0]


@pytest.mark.parametrize(("offset", "wanted"), [(1, [0.25, 0.25]), ([1, 2], [0.25, 1.25])])
def test_the_offset_drifts_by_the_second(offset, wanted):
    made = world(offset=offset, offset_drift=-3)
    made.advance(0.25)
    assert [made.signal(at) for at in (0, 1)] == approx(wanted)


def test_each_sensor_has_its_own_noise_and_hum():
    made = world(noise=[0.5, 3])
    samples = np.array([[made.signal(0), made.signal(1)] for _ in range(3000)])
    assert samples.std(axis=0) == approx([0.5, 3], rel=0.05) and abs(samples.mean()) < 0.1
    made = world(hum=[0.5, 3], hum_hz=10)
    made.advance(0.025)
    assert [made.signal(at) for at in (0, 1)] == approx([0.5, 3])
    assert Noise(1).normal() == Noise(1).normal() != Noise(2).normal()


def test_both_actuators_reach_both_sensors_only_while_the_amplifier_is_on():
    made = world(mode=MODE | {"displacement": [7, 0], "strain": [0, -3]}, crosstalk=[0.1, 0.02])
    made.write(0, 2048 + 100)
    made.write(1, 1024 + 300)
    assert made.volts() == [0, 0]
    made.enable(1)
    volts = np.array([80 * 100, -8 * 300]) * VOLTS_A_CODE
    made.advance(5)
    moved = volts @ [2, 5] / 400 * np.array([7, -3])
    assert made.volts() == approx(volts) and [made.truth(0), made.truth(1)] == approx(moved)
    assert [made.signal(0), made.signal(1)] == approx(moved + volts.sum() * np.array([0.1, 0.02]))


def test_each_fault_of_the_sensors_and_their_recovery():
    made = world(mode=MODE | {"displacement": [300, 300]}, offset=[10 * 30 * VOLTS_A_CODE, 0])
    made.strike(1)
    made.advance(0.02)
    sound = codes(made)
    for fault, wanted in (("stuck", sound), ("unplugged", [2078, 1024]), ("railed", [4095, 4095])):
        made.change(sensor=fault)
        made.advance(0.001)
        assert codes(made) == wanted
    made.change(sensor="sound", offset=[0, 0])
    made.advance(0.001)
    assert codes(made)[0] == round(2048 + made.truth(0) / 10 / VOLTS_A_CODE) != sound[0]


def test_the_stinger_strikes_as_it_rises_and_a_change_keeps_the_motion():
    change = {"at": 0.03, "mass": 3, "stiffness": 90, "damping": 2}
    made, beam = (
        world(mode=MODE | {"tip": -2, "load": 0.5}, impulse=4, event=change),
        Beam(1, 400, 30),
    )
    for level in (0, 1, 1):
        made.stinger(level)
        made.advance(0.01)
    made.advance(0.1)
    beam.strike(0.5 * 4)
    beam.advance(0.02)
    beam.mass, beam.stiffness, beam.damping = 3, 90, 2
    beam.advance(0.1)
    assert made.tip() == approx(-2 * beam.position) and made.strikes == [10_000]


def test_the_random_force_has_its_rms_and_its_hold_and_stops():
    free = {"mass": 1, "stiffness": 1e-9, "damping": 0, "acceleration": 1}
    made, forces = world(mode=free, ambient_force=3, ambient_hold_s=0.02), []
    for _ in range(2000):
        made.advance(0.01)
        forces.append(made.truth(0))
    assert np.std(forces) == approx(3, rel=0.07) and forces[::2] == approx(forces[1::2], abs=1e-4)
    made.change(ambient_force=0)
    made.advance(0.01)
    assert made.truth(0) == approx(0, abs=1e-4)


def test_each_actuator_has_a_play_of_its_own():
    made = world(mode=MODE | {"displacement": 400}, hysteresis=0.25, play_volts=2)
    made.enable(1)
    made.codes[:] = 2048 + 1024, 1024 + 256  # 60 V, and -1.5 V which stays inside the play
    made.advance(5)
    assert made.truth(0) == approx(2 * (60 - 0.25 * 2) + 5 * -1.5 * 0.75)


def test_a_tip_mass_leaves_a_cantilever_as_soft_as_it_was_made():
    def hertz(*events):
        made = World(structure.from_table({"version": 1, "cantilever": {"modes": 1}}).plan(1))
        for event in events:
            made.change(**event)
        made.advance(0.01)
        return made.beam.frequency_hz

    load = {"tip_mass": 0.2}
    assert hertz({"frequency_factor": 0.8}, load) == approx(0.8 * hertz(load))
    for wrong in load, {"frequency_factor": 0}:
        with pytest.raises(ValueError, match=next(iter(wrong))):
            world().change(**wrong)


def test_a_replay_gives_each_actuator_its_codes_from_the_next_sample():
    quick = {"stiffness": 4e8, "damping": 3e4, "displacement": [4e8, -8e8]}
    plan = scenario(mode=MODE | quick)
    log = {"dac": [3072, 2048, 2048], "dac2": [1024, 1280, 1024], "stinger": [0, 0, 0]}
    found = replayed(plan, {name: np.array(each) for name, each in log.items()})
    assert found["truth"] == approx([0, 120, -7.5]) and found["truth2"] == approx([0, -240, 15])


def test_the_simulated_hardware_keeps_time_in_microseconds():
    hardware = SimulatedHardware(world())
    hardware.sleep(2500)
    hardware.writes[1](7)
    assert (hardware.micros(), hardware.world.codes) == (2500, [2048, 7])


def test_a_shaking_has_its_seed_and_each_channels_units_but_none_of_the_events():
    mode = {"displacement": [700, -1500], "force_per_volt": [0.02, 0.1]}
    plan = scenario(mode=mode, offset=[1, -0.4], noise=0.01, event={"at": 0, "sensor": "railed"})
    shaking, truths = excitation.uncontrolled(plan.rig, 2), []
    _, y, _ = shaken(plan, shaking, 3, lambda w: truths.append([w.truth(0) + 1, w.truth(1) - 0.4]))
    assert y[1:] == approx(np.array(truths[:-1]), abs=0.05) and np.ptp(y[:, 1]) > 0.2
    assert (y != shaken(plan, shaking, 4)[1]).any()
