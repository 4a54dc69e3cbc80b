"""The supervisor's states, through the real loop on the reference beam."""

import numpy as np
import pytest
from scipy.linalg import expm

from stillbeam_host.simulation.plant.beam import Beam
from supervised import FULL_DRIVE, PERIOD, TS, Supervised, calibrated

AT_REST = 0.05  # mm. A strike gives 4
TWO_ESTIMATORS = {"estimator": [{"type": kind, "frequency_hz": 5} for kind in ("DKF", "EKF")]}


def known():
    """A rig with the beam's true model, which it cannot relearn."""
    beam = Beam()
    forces = np.array([-beam.stiffness, -beam.damping, 1e3 * beam.force_per_volt]) / beam.mass
    held = expm(TS * np.array([[0, 1, 0], forces, [0, 0, 0]]))
    model = {"A": held[:2, :2].tolist(), "B": held[:2, 2].tolist(), "C": [[1, 0]]}
    return {
        "ts": TS,
        "estimator": [{"type": "KalmanFilter", "model": model, "Q": [0, 1.0], "R": 1e-4}],
        "controller": [{"type": "ModalControl", "damping_ratio": 0.2}],
    }


def settled(stretch):
    return abs(stretch.y[-50:]).max() < AT_REST


def switched_off(rig):
    """By an actuator that is late, or for the rig that cannot learn, reversed."""
    beam = Supervised(rig())
    beam.world.change(**{"polarity": -1} if rig is known else {"delay_s": PERIOD / 4})
    return beam, beam.struck(200, until="off")


@pytest.mark.parametrize("rig", [dict, calibrated, known])
def test_every_blow_gets_the_full_drive_and_no_pause(rig):
    beam = Supervised(rig())
    for periods in (3.3, 7, 21, 1.5, 30.2, 16.7, 25.4, 20):
        stretch = beam.struck(periods)
        assert stretch.states == ["on"] and abs(stretch.u).max() > 99
    assert settled(stretch)


@pytest.mark.parametrize("rig", [calibrated, known])
def test_a_working_loop_is_never_paused_under_a_random_force(rig):
    beam = Supervised(rig(), ambient_force=FULL_DRIVE / 2, ambient_hold_s=PERIOD / 6)
    stretch = beam.run(600)
    assert stretch.states == ["on"] and stretch.volts > 15 and beam.loop.warning is None
    beam.loop.control(False)
    assert beam.run(200).rms > 3 * stretch.rms


@pytest.mark.parametrize("hertz", [6.5, 8, 13])
def test_a_cancelled_tone_is_never_paused(hertz):
    beam = Supervised(calibrated())
    beam.world.change(tone=0.6 * FULL_DRIVE, tone_hz=hertz)
    assert beam.run(100).states == ["on"]
    stretch = beam.run(200)
    assert stretch.states == ["on"] and stretch.volts > 35 and stretch.rms < 0.01
    assert beam.loop.warning is None


def test_a_force_beyond_the_actuator_is_tested_once_and_then_fought():
    beam = Supervised(calibrated())
    beam.world.change(tone=1.3 * FULL_DRIVE, tone_hz=8)
    assert beam.run(150).states == ["on", "testing", "on"]
    stretch = beam.run(150)
    assert stretch.states == ["on"] and stretch.volts > 65 and beam.loop.warning is None


def test_an_unreachable_tone_is_left_with_a_warning_that_names_it():
    beam = Supervised(calibrated())
    beam.world.change(tone=10 * FULL_DRIVE, tone_hz=13)
    beam.run(150)
    assert beam.run(20).volts < 15 and beam.loop.state == "on"
    assert "too weak at 13 Hz" in beam.loop.warning
    beam.world.change(tone=0)
    beam.run(150)
    assert beam.loop.warning is None


@pytest.mark.parametrize("rig", [dict, calibrated])
def test_a_weak_actuator_is_left_to_work(rig):
    beam = Supervised(rig())
    beam.world.actuator_gain = 0.25
    stretch = beam.struck(60)
    assert stretch.states == ["on"] and settled(stretch)
    assert np.sum(abs(stretch.u) > 99) * beam.loop.ts > 5 * PERIOD


@pytest.mark.parametrize("gain", [-1, 4])
def test_a_calibrated_rig_relearns_an_actuator_that_makes_it_unstable(gain):
    beam = Supervised(calibrated())
    beam.world.actuator_gain = gain
    assert beam.struck(60).states == ["on", "testing", "relearning", "on trial", "on"]
    assert beam.loop.estimator.actuator_gain == pytest.approx(gain, rel=0.15)
    stretch = beam.struck(10)
    assert stretch.states == ["on"] and settled(stretch) and beam.loop.warning is None


@pytest.mark.parametrize(("gain", "periods"), [(2, 7), (0.5, 16)])
def test_a_doubled_or_halved_actuator_damps_the_third_blow_in_time(gain, periods):
    beam = Supervised(calibrated())
    beam.world.actuator_gain = gain
    beam.struck(30), beam.struck(30)
    stretch = beam.struck(periods)
    assert stretch.states == ["on"] and settled(stretch) and beam.loop.warning is None


def test_an_actuator_that_is_a_quarter_period_late_is_left_off_and_named():
    beam, stretch = switched_off(calibrated)
    assert stretch.states == ["on", "testing", "relearning", "off"]
    assert "control is off, as the actuator's delay" in beam.loop.warning


def test_a_rig_that_cannot_learn_gets_two_more_trials():
    beam, stretch = switched_off(known)
    assert stretch.states == ["on", "testing", *["on trial", "testing"] * 2, "off"]
    assert "control is off, as it shook the structure" in beam.loop.warning
    paused = np.array(stretch.state) == "testing"
    assert not stretch.u[2:][paused[:-2] & paused[2:]].any()


@pytest.mark.parametrize("rig", [calibrated, known])
def test_no_blow_spike_or_time_restores_a_loop_that_is_off(rig):
    beam, _ = switched_off(rig)
    beam.run(2)
    stretches = [beam.struck(30) for _ in range(4)]
    beam.world.change(spike=8, spike_every_s=4 * PERIOD)
    stretches += [beam.run(100)]
    beam.world.change(spike=0)
    stretches += [beam.run(400), beam.struck(30)]
    assert all(each.states == ["off"] and not each.u.any() for each in stretches)


@pytest.mark.parametrize("rig", [calibrated, known])
def test_the_user_grants_a_trial_that_only_a_mended_rig_passes(rig):
    beam, _ = switched_off(rig)
    beam.run(100)
    beam.loop.control(True)
    assert beam.loop.state == "on trial" and beam.loop.warning is None
    states = beam.struck(200, until="off").states
    assert states[:2] == ["on trial", "testing"] and states[-1] == "off" and "on" not in states

    beam.world.change(delay_s=0, polarity=1)
    beam.run(100)
    beam.loop.control(True)
    stretch = beam.struck(40)
    assert stretch.states == ["on trial", "on"] and settled(stretch)


def test_a_new_model_is_evidence_that_ends_off():
    beam, _ = switched_off(calibrated)
    beam.world.change(delay_s=0, polarity=-1)
    beam.run(100)
    beam.loop.excite(40 * PERIOD)
    assert beam.run(60).states[:3] == ["off", "relearning", "on trial"]
    assert settled(beam.struck(20)) and beam.loop.state == "on"


def test_a_reset_forgets_that_control_was_off():
    beam, _ = switched_off(known)
    beam.loop.reset()
    assert beam.loop.state == "on" and beam.loop.warning is None


@pytest.mark.parametrize("rig", [dict, calibrated])
def test_a_clipped_sensor_pauses_control_with_a_warning_until_it_reads_again(rig):
    beam = Supervised(rig())
    beam.world.change(tone=5 * FULL_DRIVE, tone_hz=8)
    beam.run(120)
    assert not beam.run(40).u.any() and "sensor is clipped" in beam.loop.warning
    beam.world.change(tone=0)
    beam.run(250)
    assert settled(beam.struck(15)) and beam.loop.state == "on" and beam.loop.warning is None


def test_allowance_s_delays_a_test():
    def seconds_to_a_test(**guards):
        beam = Supervised(calibrated() | {"guards": guards})
        beam.world.polarity = -1
        return len(beam.struck(100, until="testing").u) * TS

    assert seconds_to_a_test(patience=4) < 1
    assert seconds_to_a_test(allowance_s=2, patience=4) == pytest.approx(2, rel=0.25)


def test_printing_the_loop_shows_the_state_and_the_warning():
    beam = Supervised(calibrated())
    assert "running, control on," in repr(beam.loop)
    beam.world.change(delay_s=PERIOD / 4, strike=0.03)
    for state in ("testing", "relearning", "off"):
        assert "WARNING" not in repr(beam.loop)
        beam.run(100, until=state)
        assert f"running, control {state}," in repr(beam.loop)
    assert f"WARNING: {beam.loop.warning}" in repr(beam.loop)


def test_switching_estimators_does_not_interrupt_a_working_loop():
    beam = Supervised(TWO_ESTIMATORS)
    beam.struck(2)
    beam.loop.use("ekf")
    stretch = beam.run(15)
    assert stretch.states == ["on"] and settled(stretch)


def test_only_another_estimator_gets_a_trial_in_place_of_a_test():
    beam = Supervised(TWO_ESTIMATORS)
    beam.world.change(delay_s=PERIOD / 4)
    beam.struck(60, until="testing")
    beam.loop.use("dkf")
    assert beam.loop.state == "testing"
    beam.loop.use("ekf")
    assert beam.loop.state == "on trial" and beam.run(1).u.any()
