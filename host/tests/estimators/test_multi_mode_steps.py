"""`MultiModeEKF`: what it starts with, and its parts against plain linear algebra."""

import cmath
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from modal_rig import TS, by_mode, complex_field, pole, static, steady_response
from stillbeam.core import phasors
from stillbeam.estimators.multi_mode import (
    candidate,
    candidate_start,
    modal_start,
    multi_mode_ekf,
    tone_response,
)

CORRELATED, HUM_SIGMAS, NOISE_ATTACK, NOISE_MEMORY = 0.034, 2.0, 0.07, 6.8
FIRST = {"frequency_hz": 8, "damping_ratio": 0.01, "gain": 0.02, "phase_deg": -15}
SECOND = {"frequency_hz": 31, "damping_ratio": 0.008, "gain": 0.006, "phase_deg": 160}
EXTRAS = {
    "hum": [{"frequency_hz": 43, "amplitude": 0.02}],
    "slow": [{"rate": 3, "gain": 1e-3, "frequency_hz": 0.5, "phase_deg": 30}],
    "feedthrough": [2e-4, -1e-4],
}


def made(modes, **options):
    options = {"noise_floor": 0.01, "engine": "numpy"} | options
    return multi_mode_ekf.MultiModeEKF(options.pop("ts", TS), modes, **options)


def covariance(estimator):
    blocks = np.zeros((len(estimator.modes), 3, 3))
    for at, block in enumerate(blocks):
        block[np.triu_indices(3)] = block.T[np.triu_indices(3)] = estimator[f"mode{at}.P"]
    return linalg.block_diag(*blocks)


def test_the_candidate_is_an_extended_kalman_filter_on_each_modes_parameters():
    """Its slopes are those of a steady observer of the mode, by differences."""
    ours, rng = made([FIRST, SECOND]), np.random.default_rng(1)
    s, P, statics = ours.handle, covariance(ours), by_mode(ours, "calibrated")[:, 0]
    rows, (readings, volts) = (s.mode0, s.mode1), rng.normal(0, [[0.3], [20]], (2, 30))
    first = np.array([each.parameters for each in rows])
    radius, wide = (np.array([getattr(each, name) for each in rows]) for name in ("radius", "wide"))
    steps, deflections = np.diff(volts, prepend=0), volts * s.sensor0.deflection[0]
    s.valid = 1

    def predictions(parameters, corrections=None):
        """Each mode's. With `corrections`, each mode also corrects its own departure from them."""
        angle, in_phase, quadrature = parameters.T
        state, found = 0, []
        for k, y in enumerate(readings):
            state = (
                radius
                * np.exp(1j * angle)
                * (state - statics * (in_phase + 1j * quadrature) * steps[k])
            )
            found.append(state.real + np.array([(in_phase[0] - 1) * deflections[k], 0]))
            missed = y - found[-1].sum() if corrections is None else corrections[k] - found[-1]
            state = state + wide * missed
        return np.array(found)

    usual = predictions(first)
    innovations = readings - usual.sum(axis=1)
    targets = usual + innovations[:, None]
    slopes = [
        (predictions(first + h, targets) - predictions(first - h, targets)).sum(axis=1) / 2e-6
        for h in 1e-6 * np.eye(6).reshape(6, 2, 3)
    ]
    level, within = 0, np.kron(np.eye(2), np.ones((3, 3)))
    for k, (H, innovation) in enumerate(zip(np.transpose(slopes), innovations, strict=True)):
        s.notched.modal, s.notched.input, s.notched_change = readings[k], volts[k], steps[k]
        candidate.prepare(s)
        for mode, parameters in zip(rows, first, strict=True):
            mode.parameters = parameters  # so the point of linearisation stands
            candidate.predict(s, mode, True)
            if k < len(readings) - 1:
                mode.pull.re = mode.pull.im = 0
        candidate.innovate(s)
        for mode in rows:
            candidate.correct(s, mode, True)
        level = max(level + s.pace * (innovation**2 - level), NOISE_ATTACK * innovation**2)
        K = P @ H / (H @ P @ H + s.redundancy * (level + s.noise_floor**2))
        P = P - np.outer(K, H @ P) * (within - candidate.ROUNDING_MARGIN * np.eye(6))
        assert_allclose(covariance(ours), P, rtol=1e-4, atol=1e-11)
    moved = np.array([each.parameters for each in rows]) - first
    assert_allclose(moved.ravel(), K * innovation, rtol=1e-4)


@pytest.mark.parametrize(("delay", "options"), [(0, {}), (3, EXTRAS)])
@pytest.mark.parametrize("angle", [0.05, 0.2, 0.5, 2.9])
def test_the_response_to_a_tone_is_that_of_the_state_space_model(angle, delay, options):
    ours = made([FIRST | {"quadrature": 0.2}, SECOND], delay=delay, **options)
    parts = [(pole(mode), static(mode) * (1 - pole(mode))) for mode in (FIRST, SECOND)]
    for slow in options.get("slow", ()):
        rate = complex(-slow["rate"], 2 * math.pi * slow["frequency_hz"])
        parts.append((cmath.exp(rate * TS), static(slow) * TS))
    poles, drives = np.transpose(parts)

    def structure(x, volts):
        z = poles * x.view(complex) + drives * volts
        return z.view(float), z.real.sum()

    def observer(x, innovation):
        z = poles[:2] * x.view(complex)
        corrected = z + by_mode(ours, "correction")[:, 0] * innovation
        return corrected.view(float), z.real.sum() + innovation

    back = cmath.exp(-1j * angle)
    crosstalk = sum(tap * back**age for age, tap in enumerate(options.get("feedthrough", ())))
    per_volt = back * (back**delay * steady_response(structure, 2 * len(poles), angle) + crosstalk)
    free = steady_response(observer, 4, angle)
    ours["tone0.turn.re"], ours["tone0.turn.im"] = back.real, -back.imag
    tone_response.respond(ours.handle, delay, (0, 0) if options else ())
    found = [complex_field(ours, name)[0] for name in ("free", "needed")]
    assert_allclose(found, [free, -free / per_volt], rtol=1e-6)


def test_it_looks_ahead_through_the_inputs_that_are_under_way():
    ours, inputs = made([FIRST, SECOND], delay=3), np.random.default_rng(2).normal(0, 30, 40)
    poles, statics = (np.array([each(FIRST), each(SECOND)]) for each in (pole, static))
    states = [np.zeros(2, complex)] * 4
    ours.step(2.5, 0)
    for u in inputs:
        states.append(poles * states[-1] + statics * (1 - poles) * u)
        ours.step(2.5 + states[-4].real.sum(), u)
        assert_allclose(by_mode(ours, "ahead"), states[-1], atol=1e-5)
        assert ours.position == pytest.approx(states[-4].real.sum(), abs=1e-5)


def test_an_observer_that_diverges_is_steadied():
    ours = made([FIRST])
    ours["mode0.correction.im"] = [3]
    for y in np.random.default_rng(3).normal(0, 0.01, 20 * round(ours["window"])):
        ours.step(y, 0)
    assert ours["mode0.correction.im"][0] < 1 and abs(ours.innovation) < 0.1


def test_the_angle_of_a_phasor_keeps_its_digits_at_both_ends():
    for angle in (1e-5, 0.01, 0.7, 1.5, 1.6, 3, math.pi):
        for sign in (1, -1):
            found = phasors.Phasors(math.cos(angle), sign * math.sin(angle)).angle()
            assert found == pytest.approx(angle, rel=1e-4 if angle > 1.6 else 1e-6)


def test_a_negative_variance_is_reported_within_a_window():
    ours = made([FIRST])
    ours["mode0.P"] = 1, 0, 0, 1, 0, -3
    for _ in range(round(ours["window"]) - 1):
        ours.step(0, 0)
    assert ours["negative_variance"] == -6 and ", quiet;" in repr(ours)


def test_the_series_and_the_powers_are_exact_to_float32():
    angles = np.linspace(0, math.pi, 7)
    turned = phasors.rotation(angles)
    assert_allclose(turned.re + 1j * turned.im, np.exp(1j * angles), atol=2e-7)
    for exponent in range(1, 8):
        raised = phasors.power(phasors.Phasors(0.6, 0.7), exponent)
        assert complex(raised.re, raised.im) == pytest.approx((0.6 + 0.7j) ** exponent)


def test_the_tables_come_back_as_given_and_set_the_observer():
    tables = [FIRST | {"damping_ratio": 0.3, "quadrature": 0.4}, SECOND | {"bandwidth": 0.2}]
    ours = made(tables, delay=2, feedthrough=[1, 2, 3, 4, 5])
    for mode, table in zip(ours.modes, tables, strict=True):
        assert mode._asdict() == pytest.approx({key: table[key] for key in mode._fields})
    assert ours.frequency_hz == pytest.approx(8) and ours.guess_hz == 8 and ours.CALIBRATED
    angles = np.angle([*map(pole, tables)])
    rates = angles * [0.7 - 0.4j, 0.2]
    assert_allclose(by_mode(ours, "correction")[:, 0], rates / (1 + rates.real.sum() / 2))
    assert_allclose(ours["sensor0.feedthrough"][0], [1, 2, 3 + sum(map(static, tables)).real, 4, 5])
    assert ours["offset_gain"] == pytest.approx(0.03 * angles[0])
    decays = -np.log(abs(np.array([*map(pole, tables)])))
    modes = started(*zip(angles, decays, (FIRST["gain"], SECOND["gain"]), strict=True))
    deviations = [candidate_start.parameters(each, modes[0])[1] for each in modes]
    assert_allclose(covariance(ours), np.diag(np.ravel(deviations) ** 2))
    for angle in (-angles[1], 2 * math.pi - angles[1], 2 * math.pi + angles[1]):  # aliases
        ours["angle"] = angles[0], angle
        assert ours.modes[1].frequency_hz == pytest.approx(31)


def test_hum_and_slow_parts_become_states():
    hum = [*EXTRAS["hum"], {"frequency_hz": 20, "amplitude": 0.04, "cancel": 0}]
    slow = [*EXTRAS["slow"], {"rate": 0, "gain": 2}]
    ours = made([{"frequency_hz": 8, "damping_ratio": 0.01, "gain": 1}], hum=hum, slow=slow)
    turns = [2j * math.pi * 43, -3 + 1j * math.pi, 0]
    assert_allclose(complex_field(ours, "extra_pole"), np.exp(TS * np.array(turns)))
    assert_allclose(complex_field(ours, "input0.extra_drive"), [0, TS * static(slow[0]), 2 * TS])
    assert_allclose(ours["extra_gain"], [0.02 * ours["angle"][0], 0, 0])
    assert ours["hum_power"] == pytest.approx(1e-3) and list(ours["sensor0.feedthrough"][0]) == [
        1,
        0,
    ]
    assert ours["hum_limit"] == pytest.approx(HUM_SIGMAS * math.sqrt(1.1e-3))


@pytest.mark.parametrize(("period", "window"), [(250, 180), (25, 18), (8, 15)])
def test_a_window_is_most_of_a_period(period, window):
    ours = made([FIRST | {"damping_ratio": 1e-9}], ts=1 / 8 / period)
    assert ours["window"] == window
    assert ours["pace"] == pytest.approx(min(NOISE_MEMORY / period, 0.5))
    assert ours["redundancy"] == pytest.approx(max(CORRELATED * period, 1))


def started(*modes):
    """Each is (angle, decay, gain), in a sample."""
    found = []
    for angle, decay, gain in modes:
        size = math.hypot(angle, decay)
        table = {"frequency_hz": size / (2 * math.pi), "damping_ratio": decay / size, "gain": gain}
        table |= {"phase_deg": 0, "bandwidth": 1, "quadrature": 0}
        found.append(modal_start.Mode(table, 1, not found))
    return found


def test_close_modes_need_two_beats_unless_one_is_faint_or_aliased():
    lowest, beat = (0.5, 0.02, 2), 2 * math.pi / (0.05 + 0.02 + 0.01)
    for second, samples_needed in (
        ((2, 0.01, 2), 4 * math.pi),
        ((0.55, 0.01, 3), 2 * beat),
        ((0.55, 0.01, 0.2), 2 * beat * 0.4),
        ((0.55, 0.01, 20), 2 * beat * 0.4),
        ((0.55, 0.033, 2), 4 * math.pi / 0.103 * 4 / 9),  # it decays as one thrice as high would
    ):
        assert candidate_start.time_scale(started(lowest, second)) == pytest.approx(samples_needed)


@pytest.mark.parametrize(
    ("second", "scale", "strength", "width"),
    [
        ((1.5, 0.01, 0.8), 1.5, 0.4, 0.45 * 1.5),
        ((0.6, 0.01, 0.1), 0.6, 0.5 * 0.4 / 0.6, 0.21),  # faint, and close to the lowest
        ((2.5, 0.2, 0.004), 10, 0.5 * 0.4 / 10, 0.93),  # aliased, and at a node
        ((0.3, 0.004, 3), 0.3, 1.5, 0.104),  # below the lowest, as an alias may be
    ],
)
def test_the_candidate_attends_to_a_mode_by_its_threat_to_the_loop(second, scale, strength, width):
    (angle, decay, gain), modes = second, started((0.4, 0.003, 2), second)
    peak = strength * abs(1 - cmath.exp(complex(-decay, angle))) / (2 * decay)
    need = 1 / (1 + max(1, angle / 0.4) / peak)
    widths = np.array([0.87 * 0.4, width * need**0.48])
    assert_allclose(candidate_start.candidate_gains(modes), widths / (1 + widths.sum() / 2))

    rows = [candidate_start.parameters(each, modes[0]) for each in modes]
    first, deviations, least, most = np.moveaxis(rows, 0, -1)
    assert_allclose(first, [[0.4, angle], [1, 1], [0, 0]])
    assert_allclose([least[:, 0], most[:, 0]], [[0.3 * 0.4, 0, -1], [1.8 * 0.4, 4, 1]])
    reach, lowest = max(8, 2 / gain), max(angle - min(scale / 2, 1.5), min(0.6, 0.8 * angle))
    assert_allclose(least[:, 1], [lowest, -reach, -reach])
    assert_allclose(most[:, 1], [angle + min(0.4 * scale, 1.2), reach, reach])
    doubts = need**0.2 * np.array([0.27 * min(scale, math.pi), 0.56, 0.48])
    doubts += np.minimum(np.array([0, 0.06, 0.08]) * 2 / gain, 20)
    assert_allclose(deviations.T, [[0.19 * 0.4, 0.28, 0.035], doubts])


def test_each_size_has_its_limit():
    tone = {"frequency_hz": 40, "amplitude": 1}
    for name, most, sized in (
        ("modes", 12, lambda n: made([dict(FIRST, frequency_hz=3 + 4 * i) for i in range(n)])),
        ("hums", 4, lambda n: made([FIRST], hum=[tone] * n)),
        ("delay", 48, lambda n: made([FIRST], delay=n)),
        ("feedthrough", 96, lambda n: made([FIRST], feedthrough=[0] * n)),
    ):
        sized(most)
        with pytest.raises(ValueError, match=name):
            sized(most + 1)


@pytest.mark.parametrize(
    ("modes", "options", "named"),
    [
        ([], {}, "number of modes"),
        (FIRST, {}, "list of tables"),
        ([FIRST | {"gian": 1}], {}, "no key 'gian'"),
        ([{"frequency_hz": 8}], {}, "needs damping_ratio"),
        ([FIRST | {"damping_ratio": 1}], {}, "below 1"),
        ([FIRST | {"damping_ratio": 2}], {}, "below 1"),
        ([FIRST | {"gain": 0}], {}, "gain"),
        ([FIRST | {"bandwidth": -0.1}], {}, "bandwidth"),
        ([FIRST | {"quadrature": [0, 0]}], {}, "quadrature must be one number or 1"),
        ([FIRST | {"gain": [1, 1]}, SECOND], {}, "as many numbers as there are actuators"),
        ([FIRST | {"gain": [1] * 3}], {}, "number of actuators"),
        ([FIRST | {"shape": [1] * 5}], {}, "number of sensors"),
        ([FIRST | {"shape": [0, 0]}], {}, "shape not 0"),
        ([FIRST | {"shape": [1, 1]}], {"noise_floor": [1, 1, 1]}, "noise_floor"),
        ([FIRST | {"shape": [1, 1]}], {"feedthrough": [1, 1]}, "a row for each of 2 sensors"),
        ([FIRST], {"hum": [{"frequency_hz": 9, "amplitude": 1, "sensor": 2}]}, "sensor"),
        ([FIRST], {"slow": [{"rate": -0.1, "gain": 1}]}, "rate"),
        ([FIRST], {"delay": -1}, "delay"),
        ([FIRST], {"noise_floor": 0}, "noise_floor"),
        ([FIRST], {"follow": -0.5}, "follow"),
    ],
)
def test_a_bad_argument_is_named(modes, options, named):
    with pytest.raises(ValueError, match=named):
        made(modes, **options)


def test_crosstalk_is_followed_at_its_largest_tap_or_else_at_the_delay():
    for feedthrough, tap in (([0.1, 0.2, 0, -0.5], 3), ([0, 0], 1)):
        assert made([FIRST], delay=1, feedthrough=feedthrough).kernel.options[:2] == (1, tap)


def test_modes_are_crowded_if_most_have_a_neighbour_within_a_quarter():
    def crowded(*angles):
        return candidate_start.crowded(started(*((each, 1e-3, 1) for each in angles)))

    assert crowded(0.5, 0.62, 1.5) and not crowded(0.5, 0.68, 1.5)
    assert not crowded(0.5, 0.62, 1.5, 2.5)


def test_the_search_for_tones_has_resonators_from_below_the_lowest_mode_to_near_nyquist():
    ours = made([FIRST])
    angles, radii = np.arccos(ours["bins.cos"]), np.sqrt(ours["bins.determinant"])
    assert_allclose(angles, np.geomspace(0.45 * np.angle(pole(FIRST)), 2.8, len(angles)))
    assert_allclose(ours["bins.trace"], 2 * radii * np.cos(angles))
    assert_allclose(-2 * np.log(radii) / angles, np.log(angles[1] / angles[0]))  # they just meet


def test_tones_are_listed_lowest_first_with_their_own_amplitudes():
    ours = made([FIRST])
    for slot, values in ((1, (0.9, 5, 0.5, 30)), (3, (0.3, 7, 0.25, 40))):
        for name, value in zip(("angle", "free", "left", "volts"), values, strict=True):
            ours[f"tone{slot}.{name}"] = value
    ours["actuator_gain"], hertz = -0.5, 0.3 / (2 * math.pi * TS)
    assert_allclose(ours.tones, [(hertz, 7, 0.25, 40), (3 * hertz, 5, 0.5, 30)])
    assert "actuator's gain -0.5, tone at 11.94 Hz: 7 becomes 0.25 with 40 V" in repr(ours)
