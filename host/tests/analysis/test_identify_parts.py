"""The parts of `identify`, on inputs that are small enough to work out by hand."""

import math
import tomllib

import numpy as np
import pytest
from pytest import approx

from stillbeam_host.analysis.identification import (
    answer,
    cautions,
    conditioning,
    driven,
    feedback,
    outputs,
    screening,
    spectrum,
    stretches,
    tracking,
    undriven,
)
from stillbeam_host.analysis.identification.coupling import Coupling
from stillbeam_host.analysis.identification.estimates import (
    Estimate,
    Mode,
    Value,
    confirmed,
    signed,
)
from stillbeam_host.analysis.identification.movement import Decay, Movement, Ridge
from stillbeam_host.analysis.identification.readings import Reading, mode_response
from stillbeam_host.analysis.identification.survey import Survey, Wanted
from stillbeam_host.analysis.recordings.reader import Channel
from stillbeam_host.commands.identify import _rounded
from synthetic import decay, prbs, response

ROWS = np.arange(1000)


def estimate(*pairs):
    return Estimate(*(Value(*each) for each in pairs))


def surveyed(*others, **keys):
    """A mode at an angle of 0.2 and an energy of 2, beside others of (angle, energy)."""
    others = [Mode(angle, energy=energy) for angle, energy in others]
    return Survey(keys.pop("kind", "decay"), Mode(0.2, energy=2), others, ROWS, **keys)


def test_a_negative_factor_leaves_the_uncertainty_positive():
    assert Value(2, 0.1).times(-3) == approx((-6, 0.3))


def test_a_complex_entry_is_a_signed_size_and_the_phase_that_remains():
    sizes, phases = signed(np.array([2, 3, 1]) * np.exp(1j * np.radians([20, 170, -100])))
    assert sizes == approx([2, -3, -1]) and phases == approx([20, -10, 80])


def test_the_dkf_stands_only_if_the_fit_bears_out_each_figure():
    fitted = estimate((100, 0.04), (0.02, 0.004), (-2, 0.01))
    online = estimate((100.12, 0.03), (0.023, 0), (-2.09, 0))
    expected = [(100.12, 0.13), (0.023, 0.005), (-2.09, math.hypot(0.09, 0.01))]
    assert np.array(confirmed(online, fitted)) == approx(np.array(expected))
    for name, value in zip(Estimate._fields, (99.7, 0.025, -2.11), strict=True):
        assert confirmed(online._replace(**{name: Value(value, 1)}), fitted) is None


@pytest.mark.parametrize(
    ("value", "text"),
    [
        ((68.44012, 0.0641), "68.440 +- 0.064"),
        ((-0.047834, 0.000141), "-0.04783 +- 0.00014"),
        ((3275.2, 12), "3275 +- 12"),
        ((1.23456, math.nan), "1.235"),
        ((math.nan, 1), "not known"),
    ],
)
def test_a_figure_is_printed_to_two_digits_of_its_uncertainty(value, text):
    assert _rounded(Value(*value)) == text


@pytest.mark.parametrize(
    ("name", "unit", "kind"),
    [
        ("Tip_Accel2", "V", "acceleration"),
        ("vel", "", "velocity"),
        ("root strain", "", "displacement"),
        ("acceleration", "mm/s", "velocity"),
        ("level accuracy", "", None),
    ],
)
def test_a_columns_unit_outranks_its_name(name, unit, kind):
    assert answer._kind(Channel(name, unit, ROWS)) == kind


def test_a_band_and_a_guess_become_angles_within_the_records_reach():
    band, modes, guess = answer._wanted(0.01, 1000, 3, (5, 80), 10)
    assert (*band, modes, guess) == approx((0.1 * np.pi, np.pi, 3, 0.2 * np.pi))
    assert answer._wanted(0.01, 1000, 1, None, None).band == approx((0.002 * np.pi, np.pi))


def test_the_dkfs_band_reaches_halfway_to_what_a_filter_can_keep_out():
    others = (0.05, 1), (0.0125, 1), (0.25, 1), (0.8, 1), (1.8, 1)
    for keys, band in (
        ({"tones": [0.45]}, (0.1, 0.4)),
        ({"tones": [0.45], "kind": "ambient"}, (0.1, 0.3)),
        ({"harmonics": [2]}, (0.1, 0.3)),
        ({"moves": True}, (0.01, 3)),
    ):
        assert answer._isolating(surveyed(*others, **keys), (0.01, 3)) == approx(band)


def test_the_strongest_mode_in_the_band_is_reported_unless_another_is_nearer_the_guess():
    rows = [(0.1, 0.01, 1), (0.2, 0.01, 3), (0.4, 0.01, 2), (0.3, -0.2, 9), (0.01, 0, 9), (2, 0, 9)]
    modes = [Mode(angle, damping, energy=energy) for angle, damping, energy in rows]
    for guess, order in ((None, [0.2, 0.4, 0.1]), (0.29, [0.4, 0.2, 0.1])):
        found = Survey.of("decay", modes, ROWS, Wanted((0.05, 1), 1, guess))
        assert [each.angle for each in (found.mode, *found.others)] == order
    peaks = [0.9, 0.3, 0.21]
    assert [Wanted((0, 3), 1, guess).likeliest(peaks) for guess in (None, 0.25, 2)] == [
        0.9,
        0.3,
        0.9,
    ]


def test_scatter_between_parts_widens_the_uncertainties_and_twice_that_of_the_gain():
    survey = surveyed()
    survey.mode = Mode(0.2, 0.01, 0.04, 0.003, gain=Value(-5, 0.4))
    survey.widen([Mode(0.2 * math.exp(0.03 * k), 0.01 + 0.004 * k, 0, 0) for k in (-1, 0, 1)])
    mode = survey.mode
    assert (mode.angle_sigma, mode.damping_sigma, *mode.gain) == approx((0.05, 0.005, -5, 0.5))
    survey.widen(
        [Mode(0.2 * math.exp(0.03 * k), 0.01 + 0.004 * k, 0.03, 0.004) for k in (-1, 0, 1)]
    )
    assert (survey.mode.angle_sigma, survey.mode.damping_sigma) == approx((0.05, 0.005))


@pytest.mark.parametrize(
    ("figures", "seconds", "driven", "words"),
    [
        ([(4, 0.07), (0.02, 0.009), (-2, 0.4)], 2.6, True, None),
        ([(4, 0.07), (-0.02, 0.009)], 2.6, False, None),
        ([(4, 0.07), (0.02, 0.009)], 2.4, False, "too few cycles: 9.6 at 4 Hz"),
        ([(4, 0.09), (0.02, 0.009)], 9, True, "drive it harder"),
        ([(4, 0.09), (0.02, 0.009)], 9, False, "excite it harder"),
        ([(4, 0.07), (0.02, 0.011)], 9, False, "name the force with --input"),
        ([(4, 0.07), (5e-5, 0)], 9, True, "cannot be told from zero"),
        ([(4, 0.07), (0.02, 0.009), (-2, 0.6)], 9, True, "hardly follows"),
    ],
)
def test_a_vague_figure_is_warned_of(figures, seconds, driven, words):
    found = cautions.on_excitation(estimate(*figures), True, seconds, driven)
    assert [words in each for each in found] == [True] * bool(words)


def test_the_dkf_has_failed_if_it_ends_far_from_the_fit_or_with_no_modes_damping():
    def failed(hertz, damping):
        return bool(cautions.on_dkf(estimate((hertz, 0), (damping, 0)), 10, 12))

    assert [failed(hertz, 0.1) for hertz in (9.4, 9.6, 12.5, 12.7, math.nan)] == [1, 0, 0, 1, 1]
    assert failed(11, -0.01) and failed(11, 1.1)


def test_a_warning_gives_its_frequencies_in_hertz():
    assert "between 10 and 15 Hz" in cautions.on_movement(Movement(0.2, 0.3, False), 50)
    (words,) = cautions.on_other_modes(surveyed((0.9, 1), (0.6, 0.5), (0.4, 0.01)), 1, 50, 10)
    assert "another at 30 Hz, with 25% of this one's energy; try --modes 3 or --band, or" in words
    assert cautions.on_other_modes(surveyed((0.9, 1), (0.4, 0.03)), 2, 50, 10) == []


def test_a_rig_may_start_from_a_displacement_that_is_at_most_20_degrees_late():
    def against(degrees=0, clear=True, **changes):
        delay = Value(math.radians(degrees) / 0.2, 0)
        link = Coupling(None, "displacement", False, delay, [], True, False, [])._replace(**changes)
        return cautions.against_a_rig(surveyed(link=link, clear=clear), "displacement", 50)

    assert against(19) is None and against(21) == f"the response is {21 / 360 / 10:.3g} s late"
    assert "no mode" in against(clear=False) and "integrates" in against(integrates=True)
    assert "static gain" in against(static=False) and "static gain" in against(delay=None)


@pytest.mark.parametrize(
    ("hertz", "damping", "gain", "ts", "start"),
    [
        (17, 0.02, (-3, 0.9), 0.005, {"damping_ratio": 0.02, "static_gain": -3}),
        (45, -0.01, (-3, 1.1), 0.002, {"damping_ratio": 1e-4}),
        (1500, 1.2, (0, 1), 1e-4, {"damping_ratio": 0.95}),
    ],
)
def test_a_rig_starts_from_what_is_sure_and_stable(tmp_path, hertz, damping, gain, ts, start):
    outputs.write_rig(tmp_path / "r.toml", estimate((hertz, 0), (damping, 0), gain))
    table = tomllib.loads((tmp_path / "r.toml").read_text())
    assert (table["ts"], table["estimator"]) == (
        ts,
        [{"type": "DKF", "frequency_hz": hertz} | start],
    )


def test_channels_of_one_unit_share_the_largest_scale():
    swing = np.array([1, 1, -2, np.nan])
    channels = [
        Channel("", unit, 9 + size * swing) for unit, size in (("g", 1), ("V", 5), ("g", -3))
    ]
    values, scales = screening.scaled(channels)
    assert scales == approx([6, 10, 6])
    assert values == approx(np.outer(swing, [1 / 6, 0.5, -0.5]), nan_ok=True)


@pytest.mark.parametrize("sign", [1, -1])
def test_samples_at_either_rail_and_spikes_are_set_aside(sign):
    y = np.minimum(np.sin(0.37 * ROWS), 0.8)
    bad, warnings = (y == 0.8) | (ROWS == 500), []
    y[500] = -900
    found = screening.outputs([Channel("tip", "", sign * y + 40)], warnings)
    assert np.isnan(found.values[:, 0]).tolist() == bad.tolist()
    assert "tip has 1 isolated" in warnings[0] and f"in {bad.sum() - 1} samples" in warnings[1]


def test_short_gaps_are_bridged_by_the_swing_and_long_ones_are_left():
    whole = 3 + np.sin(0.2 * ROWS + 1)
    y = whole.copy()
    y[100:110] = y[500:520] = whole[500:520] = np.nan
    assert stretches.bridged(y, 0.2) == approx(whole, abs=1e-3, nan_ok=True)


def test_a_stretch_runs_from_each_blow_to_before_the_next():
    y = sum(size * decay(1, 2000, 0.05, 0.03, at) for size, at in ((1, 300), (-2, 1100)))
    first, second = stretches.choose(y + 1e-4 * np.sin(np.arange(2000)), 0.1 * np.pi)
    assert 300 < first.start < 310 and 1000 < first.stop <= 1100 < second.start < 1110
    assert stretches.is_impulsive(1.0 * (ROWS == 50) - 4, 0.3)
    assert not stretches.is_impulsive(np.sin(0.3 * ROWS) * (ROWS < 100), 0.3)


def test_peaks_come_by_falling_energy_within_the_band():
    y = np.sin(0.3 * ROWS) + 3 * np.sin(0.9 * ROWS) + 9 * np.sin(2 * ROWS)
    assert spectrum.peaks(y, (0.1, 1.5))[:2] == approx([0.9, 0.3], abs=0.005)


@pytest.mark.parametrize("derivative", [0, 1, 2])
def test_a_modes_response_is_that_of_the_held_or_the_smooth_oscillator(derivative):
    pole, angle = 0.6 * np.exp(1j * np.arccos(-0.1)), 2 * np.pi * np.fft.rfftfreq(1000)[1:]
    # A pulse that comes a quarter of a row early, on a grid that is four times as fine.
    fine = response(1.0 * (np.arange(4004) < 4), 0.25, 0.6 / (2 * np.pi), 0.1, derivative)
    held = mode_response(pole, Reading(derivative, False, True, 0, 0.25), angle)
    assert held == approx(np.fft.rfft(fine[1:4001:4])[1:], abs=1e-6)
    s = 1j * angle / 0.6
    smooth = mode_response(pole, Reading(derivative, False, False, 0, 0.25), angle)
    assert smooth == approx(s**derivative / (s * s + 0.2 * s + 1) * np.exp(0.25j * angle))


@pytest.mark.parametrize(("derivative", "held"), [(0, True), (1, False), (2, False)])
def test_decimated_steps_keep_their_times_and_the_input_its_phase(derivative, held):
    reading = Reading(derivative, False, held, 3, 0.25)
    steps = conditioning.prepare(np.sin(0.15 * ROWS), (np.cos(0.15 * ROWS), reading), 0.15, None)
    assert steps.factor == 4 and steps.y == approx(np.sin(0.15 * steps.rows), abs=0.07)
    # A step takes the input that was held since the step before it.
    late = 2.75 + 0.5 * held + 4 / 2
    expected = np.cos(0.15 * (steps.rows - late) + derivative * np.pi / 2)
    assert steps.u[5:-5] == approx(expected[5:-5], abs=0.06)


def test_the_band_keeps_out_both_sides_and_leaves_gaps_as_they_are():
    y = np.sin(0.6 * ROWS) + np.sin(0.05 * ROWS) + np.sin(2.5 * ROWS)
    y[100] = np.nan
    steps = conditioning.prepare(y, None, 0.6, (0.3, 1.2))
    assert np.flatnonzero(np.isnan(steps.y)).tolist() == [100] and not steps.u.any()
    assert steps.y[200:].var() == approx(0.5, 0.02) and steps.settling == 42  # two slowest cycles


def test_quantiles_count_each_value_by_its_weight():
    values, weights = np.r_[ROWS[::-1], np.nan, 1e9], np.r_[ROWS[::-1], 1e6, 0]
    assert tracking.quantiles(values, weights, (0.25, 0.81)) == approx([500, 900], abs=2)
    assert answer._middle(ROWS * 1.0, np.ones(1000), -2) == approx((-1000, 680), abs=3)


def test_an_input_is_controlled_where_it_follows_the_demand_or_rests():
    demand = np.sin(0.5 * ROWS)
    parts = [prbs(np.random.default_rng(0), 250), 3 * demand[250:500], -demand[500:750], [0] * 250]
    found = feedback.following(np.concatenate(parts), demand)
    assert found[125::250].tolist() == [False, True, False, True]


def test_under_control_only_long_shaking_and_blows_that_die_away_are_trusted():
    rows = np.arange(2400)
    controlled = (rows >= 400) & ~((rows >= 2200) & (rows < 2300))
    u = np.where(controlled, 0, prbs(np.random.default_rng(0), 2400))[:, None]
    y = decay(1, 2400, 0.05, 0.03, 700) + decay(1, 2400, 0.05, 0, 1700) + 1e-4 * np.sin(rows)
    shaken, blows = feedback.trusted(y, u, controlled, 0.1 * np.pi)
    assert screening.runs(shaken).tolist() == [[0, 400]]
    ((start, end),) = screening.runs(blows)
    assert 700 < start < 710 and 1100 < end <= 1700


def test_a_long_record_is_fitted_on_its_most_complete_part_only_if_its_input_is_uniform():
    u, known = np.random.default_rng(0).normal(size=150_000), np.ones(150_000, bool)
    assert driven._excerpt(u, known, 1) == slice(50_000, 100_000)
    known[[10, 60_000]] = False
    assert driven._excerpt(u, known, 1) == slice(100_000, 150_000)
    assert driven._excerpt(u[1:], known[1:], 1) is None
    assert driven._excerpt(u * np.linspace(1, 2, 150_000), known, 1) is None


def test_the_rest_before_a_triggered_blow_is_lengthened_at_each_channels_own_level():
    u, y = 3.0 + (ROWS == 12), np.outer(decay(1, 1000, 0.05, 0.01, 12), [1, 2]) + np.array([5, -7])
    longer_y, longer_u = driven._with_more_rest(y, u[:, None], 0.3)
    assert longer_y == approx(np.r_[np.tile([5, -7], (240, 1)), y])
    assert longer_u[:, 0] == approx(np.r_[np.full(240, 3), u])


def test_a_ridge_follows_a_frequency_that_gives_way_but_not_two_that_sound_together():
    rows = np.arange(8000)
    low, high = np.sin(0.1 * rows), np.sin(0.12 * rows)
    ridge = Ridge.of(np.where(rows < 4000, 3 * high, low), 0.11, (0, 3))
    assert ridge.angles[[0, -1]] == approx([0.12, 0.1], 0.005)
    assert ridge.sizes[0] / ridge.sizes[-1] == approx(3, 0.03) and not ridge.is_steady
    assert [ridge.holds(Mode(angle)) for angle in (0.09, 0.11, 0.13)] == [False, True, False]
    assert Ridge.of(low + 0.9 * high, 0.11, (0, 3)) is None


def test_a_frequency_that_moves_with_the_amplitude_is_traced_back_to_the_release():
    size = np.exp(-ROWS / 400)
    y = size * np.sin(np.cumsum(0.3 - 0.02 * size**2))
    assert Decay(y, 0.295).movement(Mode(0.295, 0.008)) == (
        approx(0.28, 0.002),
        approx(0.3, 0.002),
        True,
    )
    assert Decay(size * np.sin(0.3 * ROWS), 0.295).movement(Mode(0.295, 0.008)) is None


def test_repeated_decays_are_averaged_by_their_energy_and_their_scatter_is_the_uncertainty():
    y = np.r_[2 * decay(1, 600, 0.08, 0.02), decay(1, 600, 0.0808, 0.02)]
    y += 1e-3 * np.random.default_rng(0).normal(size=1200)
    mode = undriven.survey(y[:, None], 1, Wanted((0.01, np.pi), 1, None)).mode
    assert mode.angle / (2 * np.pi) == approx((4 * 0.08 + 0.0808) / 5, 5e-4)
    assert mode.angle_sigma == approx(np.std([0, 0.01], ddof=1), 0.05)


def test_the_dkfs_estimates_count_by_the_swings_power_once_it_has_learnt_and_settled():
    position = 50 + np.sin(0.2 * np.pi * ROWS) * np.where(ROWS < 500, 1, 2)
    residual, ones = np.where(ROWS < 900, 1.0, 4), np.ones(1000)
    trace = tracking.Trace(ones, ones, ones, np.where(ROWS // 100 == 3, 0.5, 1), position, residual)
    found = tracking.weights(trace, conditioning.Steps(position, ones, 1, 0, 100), 0.2 * np.pi)
    assert found[[50, 129, 250, 350, 700, 950]] == approx([0, 0.5 / 16, 0.5, 0.25, 2, 0.5], 0.01)
