"""The fit that `calibrate` and `identify` share, against random cantilevers and exact systems."""

import dataclasses

import numpy as np
import pytest
from scipy import signal

from stillbeam_host.analysis.modal import fit_modes, measured_response
from stillbeam_host.simulation import cantilevers
from synthetic import modal_response, prbs, response

TS = 0.01


@pytest.fixture
def rng():
    return np.random.default_rng(4)


def lowest_is(fit, hz, damping, within=0.05):
    return (
        abs(fit.frequency_hz[fit.lowest] / hz - 1) < within * damping
        and abs(fit.damping_ratio[fit.lowest] / damping - 1) < within
    )


@pytest.mark.parametrize(
    ("seed", "sensor"), list(enumerate(["strain", "acceleration", "displacement", "velocity"]))
)
def test_a_random_cantilever(seed, sensor):
    specimen = cantilevers.draw(seed)
    specimen = dataclasses.replace(specimen, sensor=sensor, hum_codes=2)
    u, y = cantilevers.record(specimen, 150)
    shares = []
    fit = fit_modes(u, y, specimen.ts, guess_hz=specimen.guess_hz, progress=shares.append)
    assert shares == sorted(shares) and shares[-1] == 1
    assert lowest_is(fit, *specimen.modes()[0])

    hertz = specimen.frequency_hz * np.array([0.9, 1, 1.1])
    ratio = fit.response(hertz) / specimen.linear().sampled_response(hertz, specimen.ts)
    assert np.abs(ratio - 1).max() < 0.03 + specimen.hysteresis / 2
    assert (
        specimen.delay_s
        < fit.delay_s
        < specimen.delay_s + 0.04 * specimen.period + 1.5 * specimen.ts
    )

    def apparent(hz):
        return abs((hz * specimen.ts + 0.5) % 1 - 0.5) / specimen.ts

    for found in np.angle(fit.poles) / (2 * np.pi * specimen.ts):
        assert any(abs(apparent(hz) - found) < damping * hz for hz, damping in specimen.modes())
    (hum,) = fit.hums
    assert hum.frequency_hz == pytest.approx(apparent(specimen.hum_hz), abs=0.01)
    assert hum.amplitude == pytest.approx(2 * specimen.code, rel=0.15)
    assert fit.noise == pytest.approx(
        np.hypot(specimen.noise_codes, 0.29) * specimen.code, rel=0.15
    )


def test_the_result_obeys_its_stated_equations(rng):
    u = prbs(rng, 3000)
    late = np.r_[np.zeros(7), u[:-7]]
    y = response(late, TS, 5, 0.01, 1) - response(late, TS, 31, 0.02) + 0.2 * np.r_[0, u[:-1]]
    fit = fit_modes(u, y + 3 + 0.01 * rng.normal(size=3000), TS)
    assert (len(fit.poles), fit.lag, len(fit.lead), fit.hums) == (2, 7, 0, ())
    assert fit.fir[0] == pytest.approx(0.2, abs=0.002) and len(fit.fir) <= 2
    assert fit.offset == pytest.approx(3, abs=0.002)

    z, stepped, before = np.zeros(2, complex), [], np.r_[u, np.zeros(10)]
    taps = fit.fir[:, 0]
    for k in range(len(u)):
        stepped.append(z.real.sum() + sum(tap * before[k - 1 - j] for j, tap in enumerate(taps)))
        z = fit.poles * z + fit.residues * before[k - fit.lag]
    assert fit.simulate(u) == pytest.approx(stepped, abs=1e-9)
    assert np.std(stepped - y) < 0.002
    assert fit.misfit == pytest.approx(0.01 / y.std(), rel=0.1)


INPUTS = {
    "held": lambda rng: prbs(rng, 6000, 3),
    "noise": lambda rng: rng.normal(size=6000),
    "sweep": lambda rng: signal.chirp(np.arange(6000) * TS, 1, 60, 30, "logarithmic"),
}


@pytest.mark.parametrize("kind", INPUTS)
def test_hum_is_no_mode_with_no_rest_and_a_moving_start(rng, kind):
    u, time = INPUTS[kind](rng), np.arange(6000) * TS
    y = response(u, TS, 4, 0.004, 2) / 50 + response(u, TS, 23, 0.004, 2)
    y += 2 * np.exp(-0.004 * 2 * np.pi * 4 * time) * np.cos(2 * np.pi * 4 * time)
    y += 3 * np.sin(2 * np.pi * 60 * time) + 0.02 * rng.normal(size=6000)
    fit = fit_modes(u, y, TS, earliest=0)
    assert fit.frequency_hz == pytest.approx([4, 23], rel=1e-3)
    assert [hum[:2] for hum in fit.hums] == [pytest.approx((40, 3), rel=1e-3)]


def test_an_alias_below_the_lowest_mode_is_not_taken_for_it(rng):
    u = prbs(rng, 3000)
    y = response(u, TS, 8, 0.005) + 20 * response(u, TS, 97, 0.003)
    fit = fit_modes(u, y + 0.01 * rng.normal(size=3000), TS)
    assert fit.frequency_hz == pytest.approx([3, 8], rel=0.01)
    assert fit.lowest == 1


def test_missing_samples_and_a_blow(rng):
    u = prbs(rng, 3000, 2)
    y = response(u, TS, 8, 0.005) + 0.02 * rng.normal(size=3000)
    y += response(100.0 * (np.arange(3000) == 1499), TS, 8, 0.005)
    y[rng.integers(3000, size=150)] = np.nan
    fit = fit_modes(u, y, TS, restarts=[1500])
    assert lowest_is(fit, 8, 0.005, 0.01) and len(fit.poles) == 1


def test_the_stated_deviations_are_the_real_scatter():
    truth = fit_modes(u := prbs(np.random.default_rng(0), 1500), response(u, TS, 8, 0.01), TS)
    scores = []
    for rng in map(np.random.default_rng, range(20)):
        u = prbs(rng, 1500)
        fit = fit_modes(u, response(u, TS, 8, 0.01) + 0.5 * rng.normal(size=1500), TS)
        residue = fit.residues[0] * fit.poles[0] ** (truth.lag - fit.lag)
        scores.append(
            [
                (fit.frequency_hz[0] - 8) / fit.frequency_std_hz[0],
                (fit.damping_ratio[0] - 0.01) / fit.damping_std[0],
                abs(residue - truth.residues[0]) / fit.residue_std[0],
            ]
        )
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx(1, abs=0.4)


def test_six_close_modes(rng):
    hertz = [119, 215, 229.45, 239.3, 333, 398]
    u = rng.normal(size=8000)
    y = modal_response(
        u, 1 / 1024, [(hz, 0.002, (-1) ** k) for k, hz in enumerate(hertz)], 2, 0.004
    )
    fit = fit_modes(u, y + 0.1 * rng.normal(size=8000), 1 / 1024)
    assert fit.frequency_hz == pytest.approx(hertz, rel=1e-4)


@pytest.mark.parametrize("limit", [{"most_modes": 1}, {"band_hz": (0, 6)}])
def test_the_measured_response_shows_a_mode_that_the_fit_lacks(rng, limit):
    u, modes = rng.normal(size=8000), [(4, 0.003, 1), (25, 0.003, -0.2)]
    y = modal_response(u, TS, modes, 0, 0.03) + 0.02 * rng.normal(size=8000)
    fit = fit_modes(u, y, TS, **limit)
    assert fit.frequency_hz == pytest.approx([4], rel=1e-3)
    hertz, measured, std, coherence = measured_response(u, y, TS, fit)
    scaled = [1j * hertz / hz for hz, _, _ in modes]
    truth = sum(g / (s * s + 2 * d * s + 1) for s, (_, d, g) in zip(scaled, modes, strict=True))
    truth = truth * np.exp(-2j * np.pi * hertz * 0.03)
    for hz, within in ((4, 0.01), (25, 0.2)):
        at = np.abs(hertz - hz).argmin()
        assert abs(measured[at] / truth[at] - 1) < within and coherence[at] > 0.9
    assert 0.2 < np.median(np.abs(measured - truth) / std) < 1.5
    assert hertz[0] < 0.02 and hertz[-1] == pytest.approx(50, abs=0.02)


@pytest.mark.parametrize("y", [np.zeros(500), np.random.default_rng(0).normal(size=500)])
def test_no_response_gives_no_modes(rng, y):
    u = prbs(rng, 500)
    fit = fit_modes(u, y, TS)
    assert len(fit.poles) == 0 and fit.misfit > 0.95
    assert np.isfinite(measured_response(u, y, TS, fit)[1]).all()
    assert len(fit_modes(0 * u, y, TS).poles) == 0


@pytest.mark.parametrize(
    ("u", "y", "words"),
    [([1.0] * 99, [1.0] * 98, "one length"), ([np.nan] * 99, [1] * 99, "finite"), ([1], [1], "16")],
)
def test_bad_records(u, y, words):
    with pytest.raises(ValueError, match=words):
        fit_modes(u, y, TS)
