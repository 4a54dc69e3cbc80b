"""What a board would see of a measured response, against a sampled continuous system."""

from pathlib import Path

import numpy as np
import pytest

from stillbeam_host.analysis.responses import sampling, state_space
from stillbeam_host.analysis.responses.interpolation import Interpolant
from stillbeam_host.analysis.responses.response import Response
from stillbeam_host.simulation.cantilevers import draw

ANGLE = np.pi * np.arange(1, 4001) / 4000


def mode(hertz, at, damping=0.004):
    return 1 / (1 - (hertz / at) ** 2 + 2j * damping * hertz / at)


def response(hertz, values, coherence=1.0):
    paths = (np.broadcast_to(each, hertz.shape)[:, None, None] for each in (values, coherence))
    return Response(hertz, *paths, [[""]])


def test_peaks_that_fall_between_the_points_are_recovered():
    def close_modes(hertz):
        return mode(hertz, 10.13) - 0.6 * mode(hertz, 10.61) + 0.2

    coarse, fine = np.arange(1, 30, 0.25), np.linspace(9, 12, 2000)
    assert np.abs(close_modes(coarse)).max() < 0.5 * np.abs(close_modes(fine)).max()
    assert Interpolant(coarse, close_modes(coarse))(fine) == pytest.approx(close_modes(fine), 0.01)


def test_noise_is_measured_and_makes_no_peaks():
    hertz = np.arange(1, 400.0)
    noise = np.random.default_rng(0).normal(0, 0.1 / 2**0.5, (len(hertz), 2)) @ [1, 1j]
    between = Interpolant(hertz, 1 + noise)
    assert np.median(between.scatter) == pytest.approx(0.1, rel=0.15)
    assert between(hertz) == pytest.approx(1 + noise)
    assert np.abs(between(np.linspace(1, 399, 20_000)) - 1).max() < 2 * np.abs(noise).max()


@pytest.mark.parametrize("seed", [0, 2])
def test_a_response_and_its_model_are_both_held_delayed_and_aliased(seed):
    specimen = draw(seed)
    system, ts = specimen.linear(), specimen.ts
    true = system.sampled_paths(ANGLE / (2 * np.pi * ts), ts)[:, 0, 0]
    A, B, C, D = system.A, system.B[:, :1], system.C[:1], system.D[:1, :1]
    model = state_space.StateSpace(A, B, C, D, 0)
    assert state_space.sampled(Path(), model, ts, system.delay_s, ANGLE).ravel() == pytest.approx(
        true
    )

    hertz = np.geomspace(specimen.frequency_hz / 10, 3 / ts, 400)
    s = 2j * np.pi * hertz[:, None, None]
    measured = (C @ np.linalg.solve(s * np.eye(len(A)) - A, B[None]) + D).ravel()
    seen = sampling.seen(response(hertz, measured), ts, system.delay_s, ANGLE, False)
    assert np.quantile(np.abs(seen.values.ravel() / true - 1)[seen.inside], 0.95) < 0.03


def test_what_answers_at_once_is_read_a_sample_later():
    hertz = np.linspace(1, 40, 100)
    seen = sampling.seen(response(hertz, 2.0 + 0j), 0.01, 0, ANGLE, False)
    assert seen.values.ravel() == pytest.approx(2 * np.exp(-1j * ANGLE), abs=0.01)


def test_a_response_that_ends_real_at_nyquist_was_sampled():
    hertz = np.linspace(0.5, 50, 100)
    assert sampling.is_sampled(response(hertz, np.exp(-0.02j * np.pi * hertz)), 0.01)
    assert not sampling.is_sampled(response(hertz, mode(hertz, 8)), 0.01)


def test_an_end_is_cut_off_if_nothing_drove_it_but_not_if_it_is_faint():
    hertz = np.arange(1, 101.0)
    for size, kept in ((5, 80), (0.001, 100)):
        values = np.where(hertz > 80, size, mode(hertz, 20.5))
        band = sampling.excited_band(response(hertz, values, np.where(hertz > 80, 0.1, 1)))
        assert len(hertz[band]) == kept
