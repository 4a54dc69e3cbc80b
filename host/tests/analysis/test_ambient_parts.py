"""The parts of the ambient identification, on inputs that can be worked out by hand."""

import numpy as np
from pytest import approx

from stillbeam_host.analysis.ambient import bands, procedure, selection, subspace, tones
from stillbeam_host.analysis.ambient.findings import Mode, Pole, Tone

TIME = 0.004 * np.arange(4000)


def band_at(hertz, signals):
    found = bands.octaves(signals, np.zeros(len(signals)), 0.004)
    return next(each for each in found if each.in_core(1j * hertz))


def test_the_cores_cover_every_frequency_and_keep_amplitudes_and_gaps():
    signals = np.outer(np.cos(2 * np.pi * 15 * TIME), [3, -1])
    found = list(bands.octaves(signals, TIME >= 12, 0.004))
    lows, highs = np.transpose([each.core_hz for each in found])
    assert (highs[:-1] > lows[1:]).all() and highs[-1] == approx(0.98 * 125)
    for each in found:
        assert (each.duration, each.missing.mean()) == approx((16, 0.25))
        assert (each.missing[0], each.missing[-1]) == approx((0, 1))
    band = band_at(15, signals)
    assert band.signals.var(axis=0) == approx([4.5, 0.5], 0.01)
    hertz, lines = band.lines(15, 1, np.array([1, 0]))
    assert hertz[abs(lines).argmax()] == approx(15, abs=1 / 16)


def test_each_unit_has_one_scale_and_the_variances_sum_to_one():
    signals = np.outer([1, -1], [1, 7, 20.0])
    assert procedure._scales(signals, "ggV") == approx(np.array([5, 5, 20]) * 3**0.5)
    assert procedure._scales(signals, ()) == approx(np.array([1, 7, 20]) * 3**0.5)


def test_the_covariance_is_the_weighted_sum_over_the_windows():
    signals = np.random.default_rng(0).normal(size=(600, 2))
    signals[200:300] *= 10
    found = subspace.Subspace(bands.Band(signals, np.zeros(600), 1, 0, (0, 1)))
    weights, length = found._weights, 2 * found._horizon + 1
    windows = np.array([signals[at : at + length].ravel() for at in range(601 - length)])
    assert found._covariance(signals) == approx(windows.T * weights @ windows)
    assert weights.sum() == approx(1) and weights[230] < weights[400] / 5


def test_a_mode_is_the_median_of_the_models_and_their_scatter_adds_to_its_uncertainty():
    pole = Pole(-3 + 4j, 0.08 + 0.15j, np.ones(1), 0.7)
    further = [np.array([pole.value + step * (0.09 + 0.3j), 50j]) for step in (0, -1, 1)]
    mode = selection._mode(pole, further)
    assert (mode.frequency_hz, mode.damping_ratio, mode.share) == approx((5, 0.6, 0.7))
    assert (mode.frequency_uncertainty_hz, mode.damping_uncertainty) == approx((0.25, 0.1 / 5))


def test_two_poles_of_one_mode_are_merged_unless_their_shapes_differ():
    band, shape = band_at(10, np.ones((4000, 2))), np.array([1, 1j])
    modes = [Mode(10, 0.02, 0.04, 0.004, shape, 0.6)]
    selection._add(band, modes, Mode(10.12, 0.032, 0.5, 0.5, -2j * shape, 0.2))
    selection._add(band, modes, Mode(10, 0.02, 0.04, 0.004, shape.conj(), 0.1))
    merged, _ = modes
    assert (merged.frequency_hz, merged.damping_ratio, merged.share) == approx((10, 0.02, 0.8))
    assert (merged.frequency_uncertainty_hz, merged.damping_uncertainty) == approx((0.05, 0.005))


def test_a_gliding_tone_has_its_mean_frequency_and_half_its_range():
    band = band_at(15, np.sin(2 * np.pi * (14 * TIME + TIME**2 / 16))[:, None])
    tone = tones._as_tone(band, Pole(-0.1 + 15.3j, 0j, np.ones(1), 1), 3)
    assert (tone.frequency_hz, tone.wander_hz) == approx((15, 1), abs=0.1)


def test_a_faint_harmonic_wanders_as_many_times_as_far_as_its_tone():
    band = band_at(15, np.random.default_rng(0).normal(size=(4000, 1)))
    pole = Pole(-0.2 + 15.4j, 0.01 + 0.01j, np.ones(1), 0.01)
    assert tones.tone_at(band, pole, [Tone(5, 0.125, 0.9)]) == Tone(15, 0.375, 0.01)
    assert tones.tone_at(band, pole, [Tone(5, 0.02, 0.9)]) is None
