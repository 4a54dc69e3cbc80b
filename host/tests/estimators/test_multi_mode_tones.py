"""`MultiModeEKF` and its `LQR` on a simulated structure, against what really acts on it."""

import numpy as np
import pytest

from modal_rig import MODES, NOISE, Rig, amplitude

HUM = [{"frequency_hz": 30, "amplitude": 0.03}]


def beside(*tones, periods=60, **options):
    rig = Rig(**options)
    rig.run(2)
    rig.tones = [list(each) for each in tones]
    rig.run(periods)
    return rig


def found_hz(rig):
    return [tone.frequency_hz for tone in rig.filter.tones]


def as_calibrated(rig):
    found = [(mode.frequency_hz, mode.gain) for mode in rig.filter.modes]
    return np.allclose(found, [(mode["frequency_hz"], mode["gain"]) for mode in MODES], rtol=1e-4)


@pytest.mark.parametrize("hertz", [4.5, 8, 13, 60])
def test_a_tone_is_found_cancelled_reported_and_let_go(hertz):
    rig = beside((hertz, 40), periods=80)
    assert rig.left() < 0.05
    (tone,) = rig.filter.tones
    assert tone.frequency_hz == pytest.approx(hertz, rel=2e-3)
    assert tone.uncontrolled == pytest.approx(rig.uncontrolled(hertz, 40), rel=0.1)
    assert tone.volts == pytest.approx(40, rel=0.05) and tone.amplitude < 0.05 * tone.uncontrolled
    assert f"tone at {tone.frequency_hz:.4g} Hz" in repr(rig.filter)

    rig.tones = []
    rig.run(40)
    assert not rig.filter.tones and amplitude(rig.run(5)[1]) < 1


def test_a_tone_is_followed_through_a_step_and_a_sweep():
    rig = beside((13, 40))
    rig.tones[0][0] = 14.5
    rig.run(30)
    assert rig.left() < 0.05 and found_hz(rig) == pytest.approx([14.5], rel=2e-3)
    rig.run(40, sweep=-0.05)
    assert rig.left(sweep=-0.05) < 0.1 and found_hz(rig) == pytest.approx([12.25], rel=0.01)
    assert as_calibrated(rig)


def test_a_pump_near_a_mode_moves_no_mode_and_a_blow_is_still_damped():
    rig = beside((9.2, 25), (18.4, 35), periods=80)
    assert rig.left() < 0.05 and found_hz(rig) == pytest.approx([9.2, 18.4], rel=2e-3)
    rig.strike()
    rig.run(8)
    assert amplitude(rig.run(2)[0]) < 0.3 and as_calibrated(rig)


@pytest.mark.parametrize("limit", [100, 1e-3])
def test_no_tone_is_invented_from_a_ring_down_or_a_random_force(limit):
    rig = Rig(limits=limit)
    rig.run(2)
    rig.strike(10)
    for period in range(150):
        rig.rough = 30 * (period > 50)
        rig.run(1)
        assert not rig.filter.tones, period
    assert as_calibrated(rig)


def test_hum_is_never_fought_but_a_strong_tone_at_its_frequency_is():
    rig = beside(hum=HUM, periods=100)
    assert not rig.filter.tones and amplitude(rig.run(5)[0]) < NOISE
    rig.lqr.limits, rig.tones = 2000, [[30, 1000]]
    assert rig.uncontrolled(30, 1000) > 20 * HUM[0]["amplitude"]
    rig.run(80)
    assert rig.left() < 0.15 and found_hz(rig) == pytest.approx([30], rel=2e-3)


def test_too_strong_a_tone_is_cancelled_in_part_without_clipping():
    rig = beside((13, 160), periods=80)
    volts = rig.run(5)[1]
    assert 85 < abs(volts).max() < 100
    assert rig.left() == pytest.approx(1 - amplitude(volts) / 160, abs=0.03)


def test_a_tone_on_a_null_of_the_actuator_is_left_and_named():
    rig = Rig()
    null = min(np.arange(10, 46, 0.01), key=lambda hertz: rig.uncontrolled(hertz, 1))
    rig.hum = [{"frequency_hz": null, "amplitude": 0.2}]  # which the filter has not been told of
    rig.run(80)
    assert found_hz(rig) == pytest.approx([null], rel=2e-3) and amplitude(rig.run(5)[1]) < 5
    assert max(rig.lqr["unreached"]) == pytest.approx(null * rig.lqr["radians_a_hertz"], rel=2e-3)


@pytest.mark.parametrize(
    ("cancel", "fought"), [(False, False), ((5, 12), False), ((14, 50), False), ((12, 14), True)]
)
def test_cancel_chooses_the_band_at_the_start_and_later(cancel, fought):
    rig = beside((13, 40), cancel=cancel)
    left = rig.left()
    assert found_hz(rig) == pytest.approx([13], rel=2e-3)
    assert left < 0.05 if fought else left > 0.5
    rig.lqr.cancel = not fought
    rig.run(30)
    assert (rig.left() < 0.05) != fought


@pytest.mark.parametrize("cancel", [5, (9, 3), (-1, 3), (1, 2, 3), "yes", (1, float("nan")), None])
def test_a_bad_band_is_refused(cancel):
    with pytest.raises(ValueError, match="cancel"):
        Rig(cancel=cancel)


@pytest.mark.parametrize("gain", [-1, 0.5, 1, 2])
def test_an_actuator_is_learnt_from_a_probe_or_if_weaker_from_blows(gain):
    rig = Rig()
    rig.run(2)
    rig.actuator = gain
    if gain != 0.5:
        rig.probe()
    for _ in range(3):
        rig.strike()
        rig.run(30)
    lowest = rig.filter.modes[0]
    found = lowest.gain * np.cos(np.radians(lowest.phase_deg))
    assert found == pytest.approx(gain * MODES[0]["gain"], rel=0.15)
    assert lowest.frequency_hz == pytest.approx(8, rel=0.01)
    rig.strike()
    rig.run(7)
    assert amplitude(rig.run(1)[0]) < 0.05


@pytest.mark.parametrize("follow", [True, False])
def test_two_changed_modes_are_adopted_only_if_it_follows(follow):
    rig = Rig()
    rig.filter.follow = follow
    rig.run(2)
    rig.modes[0]["frequency_hz"], rig.modes[1]["frequency_hz"] = 6.5, 44
    for _ in range(3):
        rig.strike()
        rig.states[1] += 1j
        rig.run(25)
    found = [mode.frequency_hz for mode in rig.filter.modes]
    assert found == pytest.approx([6.5, 44] if follow else [8, 47], rel=0.02)


def test_a_drifting_sensor_puts_no_lasting_volts_on_the_actuator():
    rig = Rig()
    rig.drift = 0.5
    rig.run(150)
    assert abs(rig.run(10)[1].mean()) < 0.1 and as_calibrated(rig) and not rig.filter.tones
    assert rig.filter.offset == pytest.approx(rig.offset, abs=2 * NOISE)
