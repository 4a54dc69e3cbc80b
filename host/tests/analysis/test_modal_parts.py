"""The parts of the modal fit, against differences, direct sums and a simulation."""

import dataclasses

import numpy as np
import pytest
from pytest import approx

from stillbeam_host.analysis.modal import drifting, fit_sensors, forces, noise, sorting
from stillbeam_host.analysis.modal.least_squares import Regressors, Shape, Terms, moved
from stillbeam_host.analysis.modal.record import Record
from synthetic import prbs, response

TS = 0.004
MIXES = np.array([[1, -20], [0.02, 1]])  # of the inputs, for each mode
SHAPES = np.array([[2, 0.5], [-300, 100]])  # of the modes, at each sensor


@pytest.fixture(scope="module")
def fitted():
    """The inputs, each sensor's response to them, and its fit beside an offset, hum and noise."""
    rng, time = np.random.default_rng(6), TS * np.arange(1500)
    u = np.array([prbs(rng, 1500), 0.01 * prbs(rng, 1500)])
    late = MIXES @ np.pad(u, ((0, 0), (2, 0)))[:, :-2]
    clean = SHAPES @ [response(late[0], TS, 12, 0.03), response(late[1], TS, 41, 0.01)]
    y = clean + np.array([[0.002], [0.5]]) * rng.normal(size=(2, 1500)) + [[5], [-70]]
    y[1] += 8 * np.cos(2 * np.pi * 60 * time + 1)
    return u, clean, fit_sensors(u.T, y.T, TS)


def test_each_sensor_has_its_own_offset_noise_and_hum(fitted):
    first, second = fitted[2]
    assert (first.offset, second.offset) == approx((5, -70), 1e-3)
    assert (first.noise, second.noise) == approx((0.002, 0.5), 0.15)
    assert first.hums == () and second.hums == (approx((60, 8, 1), 0.02),)


def test_each_path_has_its_own_response(fitted):
    u, clean, fits = fitted
    pulse, hertz = np.eye(1, 4000)[0], np.fft.rfftfreq(4000, TS)
    for fit, y in zip(fits, clean, strict=True):
        assert fit.frequency_hz == approx([12, 41], 1e-3) and fit.delay_s == approx(2 * TS, 0.02)
        assert np.std(fit.simulate(u[0], 0) + fit.simulate(u[1], 1) - y) < 0.005 * y.std()
        assert fit.directions == approx(np.array([[1, -20], [1, 50]]), 0.03)
        # Taps before and after the row of the input, and a lag that is negative.
        odd = dataclasses.replace(fit, lead=np.array([[1, 2], [3, 4]]), fir=MIXES, lag=-2)
        transform = np.fft.rfft(np.roll(odd.simulate(np.roll(pulse, 9), 1), -9))
        assert odd.response(hertz, 1) == approx(transform, 1e-6)


def test_deviations_are_the_poles_covariance_carried_to_frequency_and_damping(fitted):
    covariance = np.diag([4.0, 1, 9, 16]) * 1e-8
    covariance[0, 1] = covariance[1, 0] = 1.5e-8
    exponent = -0.3 + 0.4j
    fit = dataclasses.replace(
        fitted[2][0],
        poles=np.exp([exponent]),
        residues=np.array([-2j]),
        covariances=covariance[None],
        left_out_poles=np.exp([2 * exponent, exponent]),
    )
    drawn = np.random.default_rng(0).multivariate_normal([0, 0], covariance[:2, :2], 20_000)
    drawn = exponent + drawn @ [1, 1j]
    assert (*fit.damping_ratio, *fit.residue_std) == approx((0.6, 2 * 5e-4))
    assert fit.left_out_hz == approx(np.array([0.5, 1]) / (2 * np.pi * TS))
    assert fit.frequency_std_hz == approx([abs(drawn).std() / (2 * np.pi * TS)], 0.02)
    assert fit.damping_std == approx([(drawn.real / abs(drawn)).std()], 0.02)


def test_a_drifting_tone_has_its_mean_frequency_amplitude_and_spread(fitted):
    fit = fitted[2][0]
    size = fit.channel.record.size
    time, mask = TS * np.arange(size), (2 * np.pi * TS * 65, 2 * np.pi * TS * 75)
    for swing_hz in (0, 1.5):
        y = 3 * np.cos(2 * np.pi * 70 * time + swing_hz * np.sin(2 * np.pi * time))
        tone = drifting._described(mask, drifting._spectrum(np.fft.rfft(y), size), fit)
        assert tone[:3] == approx((70, 3, swing_hz / 2**0.5), abs=0.02)
        assert tone.masked_hz == approx((65, 75))


def test_the_masks_of_all_sensors_are_joined_where_they_overlap():
    assert drifting._joined([[(1, 4), (7, 8)], [(2, 3), (3.5, 5)]]) == [(1, 5), (7, 8)]


def small_record(**options):
    u = np.random.default_rng(0).normal(size=(2, 220))
    return Record(u, np.sin(np.arange(220.0) ** 2), 20, (0, 4), **options)


def test_delayed_inputs_are_the_transforms_of_the_earlier_rows():
    record, index = small_record(masks=((1, 1.1),)), np.array([3, 50, 99])
    expected = [np.fft.rfft(record.u[:, 20 - k : 220 - k])[:, index] for k in range(1, 5)]
    assert record.lines(index, np.ones(101)).inputs(1, 5) == approx(np.array(expected))
    taps = np.array([[1, -2], [3, 0.5]])
    assert record.filtered(taps, 2)[index] == approx(taps[0] @ expected[1] + taps[1] @ expected[2])
    assert np.flatnonzero(~record.used).tolist() == [0, 32, 33, 34, 35]


def test_the_models_slopes_are_its_differences():
    record = small_record()
    directions = np.array([[0.6, 0.8j], [-0.8, 0.6]])
    shape = Shape(np.array([-0.02 + 0.5j, -0.05 + 2j]), directions, np.array([1.23]), 1, 3, (90,))
    lines = record.lines(np.arange(1, 101), np.ones(101))
    fit = Regressors(shape, lines)
    assert fit.solution.residual(record)[1:] == approx(fit.error.view(complex), abs=1e-8)

    def model(step):
        return fit.solution.coefficients @ Terms(moved(shape, step, record), lines).rows.view(float)

    differences = [(model(step) - model(-step)) / 2e-6 for step in 1e-6 * np.eye(9)]
    assert np.abs(fit.slopes() - differences).max(axis=1) == approx(np.zeros(9), abs=1e-3)


def test_the_noise_models_slopes_are_its_differences():
    roots, back = np.array([-0.02 + 0.5j]), np.exp(-1j * np.linspace(0.1, 3, 30))
    level, slopes = forces._log_gain(roots, back, 0.05)
    for step, slope in zip((1e-7, 1e-7j), slopes, strict=True):
        assert (forces._log_gain(roots + step, back, 0.05)[0] - level) / 1e-7 == approx(slope, 1e-3)


def test_the_noise_floor_is_the_mean_power_whatever_peaks_stand_on_it():
    y = np.random.default_rng(0).normal(size=8000) * 3 + 50 * np.sin(np.pi / 4 * np.arange(8000))
    record = Record(np.zeros((1, 8000)), y, 0, (0, 4))
    assert noise.noise_floor(record, record.y).mean() == approx(9 * 8000, 0.07)


@pytest.mark.parametrize(
    ("dampings", "guess", "lowest"),
    [((0.02, 0.002), None, 0), ((0.3, 0.01), None, 1), ((0.3, 0.01), 0.2, 0)],
)
def test_what_fades_far_too_fast_for_the_lowest_mode_is_an_alias(dampings, guess, lowest):
    exponents = np.array([0.2, 2.5 if dampings[1] < 0.01 else 0.6]) * (1j - np.array(dampings))
    assert sorting.lowest_of(exponents, guess) == lowest
