"""The filters' and the PRBS's arguments, and where they refuse the parts that follow them."""

import numpy as np
import pytest
from pytest import approx
from scipy import signal

from stillbeam import FIR, LQR, PRBS, EulerEKF, KalmanFilter, MeanRemover, Model

TS = 0.004


def parts(hertz):
    estimator = EulerEKF(TS, hertz)
    return [estimator], [LQR(estimator)]


@pytest.mark.parametrize(("low", "high", "decibels"), [(30, 50, 40), (20, 90, 65)])
def test_no_shorter_fir_meets_both_bands(low, high, decibels):
    fir = FIR(TS, low, high, attenuation_db=decibels)
    length = len(fir.taps)
    shorter = FIR(TS, low, high, attenuation_db=decibels, length=length - 2)
    hertz, response = signal.freqz(shorter.taps, worN=2048, fs=1 / TS, include_nyquist=True)
    errors = abs(abs(response) - (hertz <= low))[(hertz <= low) | (hertz >= high)]
    assert errors.max() > 10 ** (-decibels / 20)
    assert fir.designed() == {"length": length} and fir.delay == (length - 1) / 2
    assert repr(fir) == f"<FIR {low} to {high} Hz, {length} taps, delay {fir.delay} samples; numpy>"


def test_each_sensor_and_input_is_filtered_by_itself():
    fir = FIR(TS, 30, 90, sensors=3, inputs=2, engine="numpy")
    samples = np.r_[np.zeros((1, 5)), np.random.default_rng(0).normal(size=(20, 5))]
    found = [np.concatenate(fir.step(row[:3], row[3:])) for row in samples]
    assert np.array(found) == approx(signal.lfilter(fir.taps, 1, samples, axis=0))


def test_a_fir_may_delay_a_mode_in_its_passband_by_two_and_a_half_periods():
    FIR(TS, 30, 50, length=41).attach(*parts(30))
    FIR(TS, 30, 50, length=61).attach(*parts(20.8))
    with pytest.raises(ValueError, match=r"hide the mode at 30\.1 Hz"):
        FIR(TS, 30, 50, length=41).attach(*parts(30.1))
    with pytest.raises(ValueError, match=r"delay of 0\.12 s would destabilise a mode at 20\.9"):
        FIR(TS, 30, 50, length=61).attach(*parts(20.9))
    both = parts(20.9)
    FIR(TS, 30, 50, length=41).attach(*both)
    with pytest.raises(ValueError, match=r"delay of 0\.12 s"):
        FIR(TS, 30, 50, length=21).attach(*both)


def test_a_filter_must_cover_the_sensors_and_suit_the_controller():
    known = KalmanFilter(Model(0.5, 1, [[1], [2]], ts=TS), 1, 1)
    with pytest.raises(ValueError, match="give it sensors=2, inputs=1"):
        MeanRemover(TS).attach([known], [])
    with pytest.raises(ValueError, match="LQR cannot make up for a FIR's delay"):
        FIR(TS, 30, 50, sensors=2).attach([known], [LQR(known, gain=1)])


def test_the_mean_remover_may_reach_a_fifth_of_a_mode_under_control():
    remover = MeanRemover(TS, 2.4)
    assert remover.frequency_hz == approx(2.5)  # its window is ten whole blocks
    assert repr(remover) == "<MeanRemover over 0.4 s; numpy>"
    remover.attach(*parts(12.5))
    remover.attach(parts(1)[0], [])
    with pytest.raises(ValueError, match=r"frequency_hz to 2\.48 or less"):
        remover.attach(*parts(12.4))
    assert MeanRemover(TS).frequency_hz == approx(0.1)


def test_a_prbs_is_retuned_as_it_runs():
    source = PRBS(2, 3)
    assert abs(source.step()) == 2 and repr(source) == "<PRBS amplitude 2, hold 3; numpy>"
    source.amplitude = 0.5
    assert abs(source.step()) == 0.5
