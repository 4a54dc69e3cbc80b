"""Modes and tones from outputs alone, against the truth of records made in the frequency domain."""

import numpy as np
import pytest
from ambient_records import TS, draw, machine, modal_motions
from ambient_study import own
from numpy.testing import assert_allclose
from scipy import interpolate, signal

from stillbeam_host.analysis.ambient import identify
from stillbeam_host.support.figures import panels


@pytest.fixture
def random():
    return np.random.default_rng(7)


def motions(random, count, modes, forcing=1.0, derivative=2):
    """A column of unit variance for each (frequency, damping), under forces of its own."""
    forces = random.standard_normal((2 * count, len(modes))) * forcing
    found = modal_motions(forces, *np.transpose(modes), derivative)[:count]
    return found / found.std(axis=0)


def noisy(random, outputs, noise=0.1):
    return outputs + noise * random.standard_normal(outputs.shape)


def assert_modes(found, modes):
    """These and no others, in this order, each within three uncertainties that mean something."""
    assert len(found) == len(modes)
    for mode, (hertz, damping) in zip(found, modes, strict=True):
        assert abs(mode.frequency_hz - hertz) < 3 * mode.frequency_uncertainty_hz < 0.05 * hertz
        assert abs(mode.damping_ratio - damping) < 3 * mode.damping_uncertainty < 1.5 * damping


def test_modes_two_decades_apart_are_found_with_their_shapes_and_shares(random):
    modes, shapes = [(3, 0.01), (0.3, 0.02), (33, 0.005)], np.array([[4, 2], [-1, 3], [2, -1]])
    found = identify(noisy(random, motions(random, 60_000, modes, derivative=1) @ shapes), TS, "gg")
    assert_modes(found.modes, modes)
    assert_allclose([m.shape for m in found.modes], [[1, 0.5], [-1 / 3, 1], [1, -0.5]], atol=0.03)
    assert_allclose([m.share for m in found.modes], np.array([20, 10, 5]) / 35, rtol=0.1)
    assert not found.tones


def test_the_stated_uncertainties_are_the_errors_size():
    scores = []
    for record in map(draw, range(500, 530)):
        if found := own(record):
            truth = [each[record.powers.argmax()] for each in (record.hertz, record.dampings)]
            scores.append((np.array(found[:2]) - truth) / found[2:])
    assert len(scores) >= 28
    assert 0.7 < np.median(np.abs(scores)) / 0.675 < 1.4


def test_units_offsets_drift_and_useless_channels_change_nothing(random):
    modes = [(4, 0.01), (11, 0.02)]
    y = noisy(random, motions(random, 12_000, modes) @ [[2, 2], [1, -1]])
    drift = np.linspace(0, 1, len(y)) ** 2
    columns = [1e-7 * (y[:, 0] + 20 * drift), 1e5 * (y[:, 1] + 1e3), y[:, 0], 0 * drift + 0.1]
    found = identify(np.column_stack([*columns, y[:, 0], np.nan * drift]), TS).modes
    assert_modes(found, modes)
    assert_allclose(found[0].shape / [1e-12, 1, 1e-5, 1, 1e-5, 1], [1, 1, 1, 0, 1, 0], atol=0.03)


def test_gaps_are_left_out(random):
    y = noisy(random, motions(random, 12_000, [(15, 0.01)]))
    y[3000:6000] = y[::97] = np.nan
    assert_modes(identify(y, TS).modes, [(15, 0.01)])


def test_a_crowd_of_modes_under_traffic_is_not_reported_as_one(random):
    crowd = [(28.5 + 0.7 * index, 0.005) for index in range(9)]
    traffic = 1 + 10 * (np.arange(24_000) % 5000 < 1200)[:, None]
    y = motions(random, 12_000, [(9.4, 0.005), *crowd], traffic, 1) @ np.array([1] + [0.5] * 9)
    found = identify(noisy(random, y, 0.3), TS).modes
    assert_modes(found[:1], [(9.4, 0.005)])
    assert max(mode.damping_ratio for mode in found) < 0.02


def test_modes_at_one_frequency_are_told_apart_by_their_shapes(random):
    modes = [(2, 0.01), (2.02, 0.01)]
    y = motions(random, 24_000, modes) @ [[2, 0.4, 2], [-0.3, 1, 0.4]]
    assert_modes(identify(noisy(random, y), TS, "ggg").modes, modes)


def test_two_close_modes_under_traffic_stay_two():
    modes, traffic = [(12.3, 0.006), (12.65, 0.006)], 1 + 10 * (np.arange(24_000) % 5000 < 1200)
    counts = []
    for random in map(np.random.default_rng, range(8)):
        y = motions(random, 12_000, modes, traffic[:, None]).sum(axis=1)
        counts.append(len(identify(noisy(random, y, 0.02), TS, band_hz=(12, 13)).modes))
    assert counts.count(2) >= 7  # once in twenty they take turns by chance


def test_a_mode_that_drifts_is_one_mode(random):
    steady = motions(random, 31_000, [(8, 0.003)])
    times = np.cumsum(np.linspace(0.99, 1.01, 30_000))
    y = interpolate.CubicSpline(np.arange(len(steady)), steady)(times)
    (mode,) = identify(noisy(random, y), TS).modes
    assert abs(mode.frequency_hz - 8) < 3 * mode.frequency_uncertainty_hz < 0.3


@pytest.mark.parametrize("wander", [0, 0.004, 0.02])
def test_a_machine_and_its_harmonics_are_tones(random, wander):
    y = motions(random, 6000, [(7.3, 0.02)])[:, 0] + 2 * machine(random, 6000, 12.4, wander)
    found = identify(noisy(random, y, 0.02), TS)
    assert_modes(found.modes, [(7.3, 0.02)])
    assert_allclose([t.frequency_hz for t in found.tones], [12.4, 24.8, 37.2], rtol=wander + 1e-4)


def test_a_short_record_gives_a_positive_damping_or_none():
    found = []
    for random in map(np.random.default_rng, range(40)):
        found += identify(noisy(random, motions(random, 1500, [(2, 0.005)])), TS).modes[:1]
    assert len(found) >= 32 and min(mode.damping_ratio for mode in found) > 0


NO_STRUCTURE = {
    "white": lambda random: random.standard_normal((6000, 3)),
    "a random walk": lambda random: np.cumsum(random.standard_normal(6000)),
    "spikes": lambda random: random.standard_t(2, 6000),
    "filtered": lambda random: noisy(
        random, signal.lfilter(*signal.cheby1(8, 0.05, 0.4), random.standard_normal(12_000)), 0.01
    ),
    "too short": lambda random: random.standard_normal(16),
    "constant": lambda random: np.full(500, 0.1),
}


@pytest.mark.parametrize("name", NO_STRUCTURE)
def test_noise_has_no_mode(name):
    for random in map(np.random.default_rng, range(5)):
        found = identify(NO_STRUCTURE[name](random), TS)
        assert not found.modes and not found.tones
    found.diagram.draw(panels("", 1)[1][0])


def test_a_long_record_in_a_band_with_its_diagram(random):
    modes = [(30, 0.01), (20, 0.01), (1, 0.01)]
    found = identify(
        noisy(random, motions(random, 200_000, modes) @ [3, 2, 4]), TS, band_hz=(25, 50)
    )
    assert_modes(found.modes, modes[:1])
    axes = panels("", 1)[1][0]
    found.diagram.draw(axes)
    drawn = {line.get_label(): np.array(line.get_xdata()) for line in axes.lines}
    assert np.sum(np.abs(drawn["stable pole"] - 30) < 0.05) >= 5
    assert drawn["mode"][0] == found.modes[0].frequency_hz
