"""The parts of `assess`, on inputs that are small enough to work out by hand."""

import dataclasses

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, signal, stats

from stillbeam_host import rig as rigs
from stillbeam_host.analysis.assessment import findings, levels, peaks, settings, spectra, stretches
from stillbeam_host.analysis.assessment.comparison import Comparison, Reduction
from stillbeam_host.analysis.assessment.levels import Memory
from stillbeam_host.analysis.assessment.trace import (
    OFF,
    KnownMode,
    Trace,
    about_its_trend,
    calibrated_modes,
    from_log,
)
from stillbeam_host.errors import UserError
from synthetic import decay

RIG = rigs.load(None)


def traced(y, setting, shaking=0, supervisor=0, strikes=(), modes=(), **keys):
    setting, y = np.asarray(setting), np.asarray(y, float)[:, None]
    shaking, supervisor = 0 * setting + shaking, 0 * setting + supervisor
    return Trace(RIG, 1, y, y, setting, shaking, supervisor, np.array(strikes), [*modes], **keys)


def test_offset_and_drift_are_taken_out_of_each_column_past_gaps():
    time, swing = np.arange(9.0), np.array([1, -1, -1, 1, np.nan, 1, -1, -1, 1])
    y = np.column_stack([swing + 5 + 2 * time, -3 * swing - time])
    assert about_its_trend(y) == approx(np.outer(swing, [1, -3]), nan_ok=True)
    assert KnownMode(8, 0.005).time_constant_s == approx(4, 0.01)  # the manual's example


def test_a_block_needs_half_of_its_values():
    values = np.array([1, 2, 3, 6, np.nan, np.nan, 4, 8, np.nan, np.nan, np.nan, 5])
    assert levels.block_means(values, 4) == approx([3, 6, np.nan], nan_ok=True)


def test_a_modes_scatter_and_shortfall_follow_from_its_time_constant():
    def mean_of(function, end):
        return integrate.quad(function, 0, end)[0] / end

    # The power's autocorrelation is exp(-2 t), with t in time constants.
    variance = 2 * mean_of(lambda t: (1 - t / 3) * np.exp(-2 * t), 3)
    pieces, ages = [slice(100, 250), slice(400, 550)], np.arange(150) + 0.5
    random, tonal = Memory(0.6, 50, False), Memory(0.6, 50, True)
    assert (random.variance(pieces), tonal.variance(pieces)) == approx((0.36 * variance / 2, 0))
    assert random.shortfall(ages) == approx(0.6 * mean_of(lambda t: np.exp(-2 * t), 3), 1e-3)
    reached = mean_of(lambda t: (1 - np.exp(-t)) ** 2, 3)
    assert tonal.shortfall(ages) == approx(0.6 * (1 - reached), 1e-3)


def test_clipping_loses_the_power_of_a_gaussians_tails():
    values = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    lost = np.log(values.var() / np.clip(values, -1.2, 1.2).var())
    assert levels.clipped_away(np.mean(abs(values) > 1.2)) == approx(lost, 0.01)


def test_strikes_are_trials_whose_scatter_is_the_error():
    means = np.array([10, 10.2, 9.7, 10.1])
    found = levels.of_strikes([np.array([0, 2 * each]) for each in means])
    error = stats.sem(means) / 10 * stats.t.ppf(0.975, 3) / 2
    assert found == approx((10, error, 0, 0), 0.02)
    assert levels.of_strikes([np.ones(3), 4 * np.ones(3)]).spread == approx(np.log(4))
    assert levels.of_strikes([np.ones(3)]).error == approx(np.log(10**0.1))


@pytest.mark.parametrize("halves", [(1, 3), (3, 1)])
def test_a_level_that_moves_in_every_stretch_has_a_trend_of_that_sign(halves):
    found = levels.of_steady_motion([np.repeat(halves, 200) * 1.0] * 3, 10, 0)
    assert found == approx((2, np.log(3), np.log(3), np.log(halves[1] / halves[0])))


def test_a_spectrum_is_welchs_and_keeps_the_power():
    y = np.random.default_rng(0).normal(size=(900, 2)) * [1, 5]
    found = spectra.of_steady_motion([y], 100, 0.004)
    hertz, density = signal.welch(y, 250, nperseg=100, noverlap=60, axis=0)
    assert found.hertz == approx(hertz) and found.density[2:-1] == approx(density[2:-1])
    band = np.arange(10, 30)
    assert found.power(band, 1) == approx(density[band, 1].sum() * 2.5)
    ring = decay(0.004, 500, 20, 0.05)[:, None]
    struck = spectra.of_strikes([ring, 3 * ring], 0.004)
    assert struck.power(np.arange(251), 0) == approx(5 * np.mean(ring**2), 0.01)


def test_the_stated_error_of_a_band_is_its_scatter():
    y = np.random.default_rng(0).normal(size=(1000, 300))
    found, band = spectra.of_steady_motion([y], 100, 1), np.arange(10, 18)
    scatter = np.log([found.power(band, at) for at in range(300)]).std()
    for stated in (found.error, found.scatter):
        assert np.mean([stated(band, at) for at in range(300)]) == approx(scatter, 0.15)


def test_a_frequency_above_nyquist_appears_at_its_alias():
    assert [peaks.apparent(hertz, 0.01) for hertz in (30, 60, 130)] == approx([30, 40, 30])


def test_the_shaking_that_shows_most_of_both_settings_is_chosen():
    setting = np.repeat([OFF, 0, OFF, 1, 0, OFF], [500, 70, 100, 100, 63, 90])
    trace = traced(0 * setting, setting, np.repeat([0, 5], [570, 353]))
    found = stretches.under_one_shaking(trace)
    assert found == {OFF: [slice(570, 670), slice(833, 923)], 1: [slice(670, 770)]}
    with pytest.raises(UserError, match="it tripped first"):
        stretches.under_one_shaking(traced(np.zeros(99), [0] * 99, tripped=True))


@pytest.mark.parametrize(
    ("states", "setting", "kept"),
    [
        ([0, 1, 0, 1], 0, [slice(100, 200), slice(250, 500)]),
        ([0, 1, 2, 0], 0, [slice(100, 500)]),
        ([0, 1, 0, 0], OFF, [slice(100, 500)]),
        ([1, 1, 1, 0], 0, [slice(100, 500)]),
    ],
)
def test_only_a_first_brief_test_that_control_passed_is_left_out(states, setting, kept):
    trace = traced(np.zeros(500), [setting] * 500, 0, np.repeat(states, [200, 50, 150, 100]))
    assert stretches.around_the_first_test(trace, slice(100, 500)) == kept


@pytest.mark.parametrize(
    ("size", "least", "start"),
    [(5, 0, 150), (0.2, 0, 150), (1, 0, 20), (1, 300, 300), (1, 900, 600)],
)
def test_a_transition_is_left_out_with_a_margin(size, least, start):
    y = np.tile([1, -1, -1, 1], 300) * np.where(np.arange(1200) < 300, size, 1)
    found = stretches.steady(traced(y, [0] * 1200), [slice(200, 1200)], 20, least)
    assert found == [slice(200 + start, 1200)]


def test_the_age_of_a_row_counts_from_its_own_stretch():
    own = settings.Setting([slice(10, 20), slice(40, 50)], [slice(17, 20), slice(48, 50)], [], None)
    assert (own.rows.tolist(), own.ages.tolist()) == ([17, 18, 19, 48, 49], [7, 8, 9, 8, 9])


def test_equal_times_from_each_strike_are_compared():
    rings = decay(0.01, 2400, 8, 0.01, 2), decay(0.01, 2400, 8, 0.1, 14)
    y = np.r_[rings[0][:1200], rings[1][1200:]] + 1e-3 * np.random.default_rng(0).normal(size=2400)
    compared = Comparison(traced(y, np.repeat([OFF, 0], 1200), strikes=[200, 1400]))
    assert findings.disturbance(compared) == "the stinger, over 9.7 s from each strike"
    assert compared.overall(0) == approx((10, 2**0.5), 0.02)
    (mode,) = compared.modes(0)
    assert (mode.frequency_hz, mode.damping_off, mode.damping_on) == approx((8, 0.01, 0.1), 0.1)
    assert any("one strike cannot show" in each for each in findings.warnings(compared))


def test_of_many_strikes_the_first_third_and_those_with_gaps_are_left_out():
    strikes = np.arange(0, 1200, 100)
    y = sum(decay(1, 1200, 0.1, 0.05, at) for at in strikes)
    y[450] = np.nan
    trace = traced(y, np.repeat([OFF, 0], 600), strikes=strikes)
    found = settings.when_struck(trace, stretches.under_one_shaking(trace))
    assert found[OFF].kept == [slice(at, at + 97) for at in (200, 300, 500)]
    assert found[0].kept == [slice(at, at + 97) for at in (800, 900, 1000, 1100)]
    steady = dataclasses.replace(trace, y=np.sin(np.arange(1200.0))[:, None])
    assert settings.when_struck(steady, stretches.under_one_shaking(steady)) is None


def test_a_calibrated_rig_gives_its_modes():
    modes = [{"frequency_hz": hz, "damping_ratio": hz / 1000, "gain": 0.01} for hz in (8, 31)]
    estimator = {"type": "MultiModeEKF", "modes": modes, "noise_floor": 0.01}
    rig = rigs.from_table(rigs.default_table() | {"estimator": [estimator]})
    assert calibrated_modes(rig) == [(8, 0.008), (31, 0.031)]


def ringing(rows, hertz):
    force = np.random.default_rng(2).normal(size=rows)
    return signal.lfilter([0.1], [1, -np.exp(0.02 * np.pi * hertz * (1j - 0.01))], force).real


@pytest.mark.parametrize(
    ("size", "keys", "tone", "known"),
    [
        (1, {}, False, None),
        (0.01, {}, True, None),  # so faint that it is hum: 60 Hz appears at 40
        (1, {"tones_hz": [140]}, True, None),
        (1, {"modes": [KnownMode(8, 0.1), KnownMode(60.2, 0.01)]}, False, (60.2, 0.01)),
    ],
)
def test_a_peak_is_matched_to_what_the_rig_knows_at_its_alias(size, keys, tone, known):
    trace = traced(size * ringing(8000, 40), [OFF] * 8000, **keys)
    (peak,) = peaks.find(trace, spectra.of_steady_motion([trace.y], 200, 0.01), [trace.y])
    assert peak == (approx(40, 0.005), 0, tone, known)


@pytest.mark.parametrize(
    ("sizes", "words"),
    [
        ([1, 2, 1, 2], "with control off the level was still rising"),
        ([2, 1, 2, 1], "with control off the level was still falling"),
        ([1, 1, 2, 2], "the disturbance changed: with control off the level varied by 6.0 dB"),
    ],
)
def test_a_level_that_is_not_steady_is_described(sizes, words, monkeypatch):
    monkeypatch.setattr(stretches, "steady", lambda trace, whole, *_: whole)
    y = np.repeat(np.insert(sizes, 2, [1, 1]), 400) * np.sin(np.arange(2400))
    trace = traced(y, np.repeat([OFF, 0, OFF], 800), tones_hz=[100 / (2 * np.pi)])
    assert words in findings.warnings(Comparison(trace))[0]


def test_a_vague_result_asks_for_a_longer_run_and_noise_alone_is_said_to_be_so():
    noise = 0.01 * np.random.default_rng(0).normal(size=2000)
    compared = Comparison(traced(noise, np.repeat([0, OFF, 0, OFF], 500)))
    assert findings.warnings(compared) == [
        "under lqr the sensors read little but their noise: the motion may have fallen further",
        "with control off the sensors read little but their noise: nothing shook it",
    ]
    # Half the uncertainty takes four times the 20 s.
    assert [*findings._too_short(compared, Reduction(0, 1.9))] == []
    assert next(findings._too_short(compared, Reduction(0, 2.8))).endswith("try --seconds 80")


def test_parts_count_by_their_weights_in_the_jackknife():
    without_each = np.log([(2 * 2 + 4 * 3) / 5, (1 + 4 * 3) / 4, (1 + 2 * 2) / 3])
    assert levels._between(np.array([1, 2, 4]), np.array([1, 2, 3])) == approx(
        2 * without_each.var()
    )


def test_a_test_that_was_left_out_is_priced_and_a_third_of_that_is_uncertain():
    rows = np.arange(4000)
    testing = (rows >= 2800) & (rows < 3000)
    y = np.where((rows < 2000) | testing, 8, 2) * np.sin(rows)
    compared = Comparison(traced(y, np.repeat([OFF, 0], 2000), 0, 1 * testing))
    rise = 0.9 + 0.1 * 16  # of the power under control, had the test counted
    assert compared.overall(0) == approx((10 * np.log10(16), 10 * np.log10(rise) / 3), 0.01)
    assert "would take 4.0 dB from the reduction" in findings.warnings(compared)[0]


@pytest.mark.parametrize(("tonal", "constants"), [(False, 1.5), (True, 4)])
def test_a_known_mode_is_given_so_many_time_constants_to_build_up(tonal, constants):
    y = np.sin(0.4 * np.pi * np.arange(6000)) if tonal else ringing(6000, 20)
    mode = KnownMode(20, 1 / (2 * np.pi * 20 * 3))  # with a time constant of 3 s
    compared = Comparison(traced(y, np.repeat([0, OFF], [2000, 4000]), modes=[mode]))
    assert compared.settings[OFF].kept[0].start == approx(2000 + 300 * constants, abs=1)
    assert compared.difference(0, 0).hertz[[0, -1]] == approx([20 / 5, 50], 0.1)


def test_a_level_that_depends_on_the_time_since_the_switch_has_that_swell(monkeypatch):
    def last_half(trace, whole, *_):
        return [slice(each.stop - 800, each.stop) for each in whole]

    monkeypatch.setattr(stretches, "steady", last_half)
    y = np.repeat([9, 2, 3, 4, 1, 1, 1, 1], 400) * np.sin(np.arange(3200))
    assert Comparison(traced(y, np.repeat([OFF, 0], 1600)))._swell([0]) == approx(np.log(4), 0.01)


class HandMadeLog(dict):
    """Every second sample is logged, sample 106 is lost, and sample 112 trips."""

    def __init__(self):
        table = rigs.default_table()
        table["sensor"] = [*table["sensor"], {"pin": "PA2", "scale": 2}]
        self.header = {"rig": table, "decimation": 2}
        self.warnings, self.fault = ["lost records"], "sensor railed"
        self.changes = [(1.01, {"loop": {}}), (1.04, {"lqr": {}})]
        columns = {
            "sample": [100, 102, 104, 108, 110, 112],
            "fault": [0, 0, 0, 0, 0, 2],
            "y": [1, 2, 3, 4, 5, 6],
            "y2": [-1, -2, -3, -4, -5, -6],
            "u": [11, 12, 13, 14, 15, 16],
            "demand": [21, 22, -300, 24, 25, 26],
            "controller": [1, 1, 1, 0, 0, 0],
            "supervisor": [0, 0, 3, 1, 0, 0],
            "stinger": [0, 0, 0, 1, 1, 0],
            "frequency_hz": [5, 6, 7, 8, 9, 99],
            "tone1_frequency_hz": [np.nan, np.nan, np.nan, np.nan, 7, 7],
            "tone2_frequency_hz": [np.nan, 30, 20, 21, 22, 23],
        }
        super().__init__({name: np.array(values) for name, values in columns.items()})
        self["time_s"] = self["sample"] / 100

    def commanded(self):
        return np.array([1, 0, 1, 1, 1, 1], bool), np.array([0, 30, 30, 30, 30, 30])


def test_a_log_is_taken_up_to_its_fault_with_its_gaps_and_without_the_prbs():
    trace = from_log(HandMadeLog())
    assert trace.y == approx(np.outer([1, 2, 3, np.nan, 4, 5], [1, -1]), nan_ok=True)
    assert trace.drive[:, 0] == approx([11, 0, -100, np.nan, 0, 25], nan_ok=True)
    assert (trace.setting.tolist(), trace.strikes.tolist()) == ([1, OFF, 1, 1, 0, 0], [4])
    assert (trace.step_s, trace.estimated_hz, trace.tripped) == (0.02, 9, True)
    assert trace.tones_hz == [22] and trace.modes == []
    assert trace.warnings == [
        "lost records",
        "the loop tripped at 1.1 s: sensor railed",
        "the tuning changed at 1.04 s, and the result mixes both",
    ]
