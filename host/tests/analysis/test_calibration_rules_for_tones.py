"""Which tones are taken for pick-up, at the edges of each rule."""

from types import SimpleNamespace

import numpy as np
import pytest

from handmade import TS, calibration_of, changed, fit_of, rig_of
from stillbeam_host.analysis.calibration.tones import Tone, decided
from stillbeam_host.analysis.modal import HeardTone

RIG = rig_of()


def listened(*heard, sensor=0, rig=RIG, samples=10**7, rest=(), **fields):
    record = SimpleNamespace(size=samples)
    channel = SimpleNamespace(y=np.r_[rest, np.zeros(3000)], rest=len(rest), record=record)
    fit = fit_of([], channel=channel, **fields)
    return decided(rig, sensor, fit, [HeardTone(*each) for each in heard])


def is_hum(hertz, spread=0, **options):
    (tone,), _ = listened((hertz, 0.01, spread), **options)
    return tone.hum


@pytest.mark.parametrize(("sensor", "span"), [(0, 30), (1, 9)])
def test_pick_up_is_under_a_hundredth_of_the_range_whatever_the_scale_s_sign(sensor, span):
    (weak,), quiet = listened((60, 0.0099 * span), sensor=sensor)
    assert weak == Tone(60, 0.0099 * span, True, "on the mains at 60 Hz", None, sensor)
    (strong,), (warning,) = listened((70, 0.0101 * span), sensor=sensor)
    assert (weak.decision, strong.decision, quiet) == ("hum", "vibration", [])
    assert f"70 Hz in sensor {sensor + 1} (PA{sensor + 1}) is on the mains at 180 Hz" in warning
    assert "hum_hz = [180]" in warning and "too strong" in strong.reason


def test_the_mains_may_be_off_by_two_thousandths_of_the_true_frequency():
    assert all(is_hum(hertz) for hertz in (59.89, 60.11, 70.35, 69.65))
    assert not any(is_hum(hertz) for hertz in (59.87, 60.13, 70.37, 69.63))


def test_a_short_record_allows_a_quarter_of_its_resolution_more():
    assert is_hum(60.24, samples=500) and not is_hum(60.25, samples=500)


def test_fewer_multiples_of_the_mains_count_at_a_low_sample_rate():
    assert is_hum(780, ts=0.0002) and not is_hum(840, ts=0.0002)
    assert is_hum(180 - 1 / 0.007, ts=0.007) and not is_hum(200 - 1 / 0.007, ts=0.007)


def test_a_tone_may_drift_about_a_stated_frequency_but_not_across_the_mains():
    rig = changed(RIG, "sensors", 0, hum_hz=(23, 60))
    assert is_hum(23.6, 0.2, rig=rig) and not is_hum(23.7, 0.2, rig=rig)
    for each in (RIG, rig):
        assert is_hum(60, 0.11, rig=each) and not is_hum(60, 0.13, rig=each)


def test_each_sensor_s_own_key_decides_and_the_strongest_tone_comes_first():
    rig, heard = changed(RIG, "sensors", 1, hum_hz=(23, 31)), [(50, 0.01), (23, 5, 0, (22, 24))]
    tones, warnings = listened(*heard, sensor=1, rig=rig)
    assert tones == [
        Tone(23, 5, True, "in the sensor's hum_hz", (22, 24), 1),
        Tone(50, 0.01, False, "not in the sensor's hum_hz", None, 1),
    ]
    assert warnings == [
        "the sensor's hum_hz names 31 Hz, but no tone was heard there in sensor 2 (PA2)"
    ]
    reasons = [each.reason for each in listened(*heard, rig=rig)[0]]
    assert reasons == ["not on the mains", "on the mains at 50 Hz"]


@pytest.mark.parametrize(
    ("share", "resting", "noise", "listed"),
    [(0.55, 333, 0, 1), (0.45, 333, 0, 0), (0.45, 333, 0.005, 1), (0, 99, 0, 1), (0, 100, 0, 0)],
)
def test_a_steady_tone_must_be_half_as_strong_at_rest(share, resting, noise, listed):
    rest = 7 + 0.01 * share * np.sin(2 * np.pi * 37 * TS * np.arange(resting) + 1)
    hums = (HeardTone(37, 0.01),)
    assert len(listened(rest=rest, hums=hums, offset=7, noise=noise)[0]) == listed


def test_a_hum_that_two_sensors_hear_is_named_once():
    heard = [(50, True, 0), (33, False, 0), (50, True, 1), (100, True, 1)]
    tones = [Tone(hertz, 1, hum, "", None, sensor) for hertz, hum, sensor in heard]
    assert calibration_of(tones=tones).hum_hz == [50, 100]
