"""Faults 1 to 5 and the notice of a misfit.

Each threshold is tried just below, exactly on it, and just above.
"""

from math import inf, nan
from types import SimpleNamespace

import pytest

from plain_fields import holds, loop_fields
from stillbeam.runtime import fault_equations, misfit_equations
from stillbeam.runtime.faults import FAULTS

WINDOW = 40  # so "driven", a mean of 5 %, is an effort of 2
RAILED, STUCK, SILENT = "sensor railed", "sensor stuck", "sensor not responding"
RAN_AWAY, NOT_POSITIVE = "estimate ran away", "covariance not positive"
QUIET = SimpleNamespace(activity=0.0)


def window_ends(*spans, bits=(12, 12), stride=0, **given):
    """Each sensor's codes have covered its span."""
    given = {"window": WINDOW, "elapsed": WINDOW - 1, "patience": 3, "control": 1} | given
    for i, (low, high) in enumerate(spans):
        given[f"sensor{i}"] = {"lowest": low, "highest": high, "last": low, "stride": stride}
    s = loop_fields(len(spans), **given)
    codes, drives = [low for low, _ in spans], given.get("actuators") != 0
    fault_equations.watch_sensors(s, codes, bits[: len(spans)], QUIET, False, drives)
    return s


def fault(*spans, **given):
    return FAULTS[int(window_ends(*spans, **given).verdict)]


def test_a_sample_widens_the_span_and_averages_the_steps():
    for code, lowest, highest, stride in (
        (90, 90, 200, 31.5),
        (220, 100, 220, 36.5),
        (151, 100, 200, 2),
        (150, 100, 200, 3),  # standing still keeps the last steps in mind
    ):
        seen = {"lowest": 100, "highest": 200, "last": 150, "stride": 3}
        s = loop_fields(window=WINDOW, heard=2, sensor0=seen)
        fault_equations.watch_sensors(s, [code], (12,), SimpleNamespace(activity=0.25), False)
        holds(s.sensor0, lowest=lowest, highest=highest, last=code, stride=stride)
        holds(s, heard=2.25, elapsed=1)


@pytest.mark.parametrize("listens", [True, False])
def test_the_fit_is_judged_in_the_sample_after_the_sensors(monkeypatch, listens):
    s, judged = loop_fields(2, window=10, patience=3), []
    monkeypatch.setattr(misfit_equations, "judge", lambda *_: judged.append(k))
    for k in range(1, 34):
        fault_equations.watch_sensors(s, [500, 500], (10, 12), SimpleNamespace(activity=1), listens)
        assert s.heard == k % 10
    assert judged == ([11, 21, 31] if listens else [])


def test_a_window_leaves_its_summary_and_starts_afresh():
    s = window_ends((300, 700), (5, 9), bits=(12, 8), effort=1.5, heard=4)
    holds(s, span=400, clearance=300, last_effort=1.5, last_heard=4)
    holds(s, effort=0, heard=0, verdict=0)
    holds(s.sensor0, lowest=4095, highest=0)
    holds(s.sensor1, lowest=255, highest=0)
    holds(window_ends((300, 1000), (5, 9), bits=(10, 12)), clearance=23)


def test_railed_is_a_whole_window_within_16_codes_of_either_end():
    assert [fault((0, high)) for high in (15, 16, 17)] == [RAILED, None, None]
    assert [fault((low, 4095)) for low in (4080, 4079, 4078)] == [RAILED, None, None]
    assert [fault((0, high), bits=(16,)) for high in (255, 256)] == [RAILED, None]
    for bits, span, expected in ((10, (0, 3), RAILED), (10, (0, 4), None), (8, (255, 255), RAILED)):
        assert fault((9, 99), span, bits=(12, bits), effort=9, heard=1) == expected


def test_a_rail_counts_with_control_or_the_prbs_and_an_actuator():
    assert fault((0, 1), control=0) is None
    assert fault((0, 1), control=0, excite_left=1) == fault((0, 1), excite_left=1) == RAILED
    assert fault((0, 1), actuators=0) is None


def test_stuck_is_one_code_while_driven_or_just_after():
    assert [fault((99, 99), effort=each) for each in (1.99, 2, 2.01)] == [None, None, STUCK]
    assert [fault((99, 99), last_effort=each) for each in (11.9, 12.1)] == [None, STUCK]
    assert fault((99, 100), effort=9) is None
    assert fault((99, 99), (9, 99), effort=9) == fault((9, 99), (99, 99), effort=9) == STUCK
    assert fault((0, 1), (99, 99), effort=9) == RAILED  # a lesser fault does not hide it


def test_stuck_is_also_one_code_straight_after_steps_of_over_four():
    assert [fault((99, 99), stride=each) for each in (3.9, 4, 4.1)] == [None, None, STUCK]
    assert fault((99, 99), stride=9, control=0) is None


def test_quiet_windows_are_counted_while_driven():
    def counted(effort=9, heard=0):
        return window_ends((99, 999), silent=5, effort=effort, heard=heard).silent

    assert [counted(effort=each) for each in (1.99, 2, 2.01)] == [0, 0, 6]
    assert [counted(heard=each) for each in (0.9, 1, 1.1)] == [6, 0, 0]


def test_not_responding_needs_patience_the_prbs_and_a_narrow_span():
    def found(span=5, silent=2, excite_left=1, amplitude0=0.5, bits=12):
        given = {"silent": silent, "excite_left": excite_left, "effort": 9, "bits": (bits, 16)}
        return fault((500, 500 + span), (900, 999), amplitude0=amplitude0, **given)

    assert [found(silent=each) for each in (1, 2, 3)] == [None, SILENT, SILENT]
    assert [found(span=each) for each in (127, 128, 129)] == [SILENT, None, None]
    assert [found(span=each, bits=10) for each in (31, 32)] == [SILENT, None]
    assert found(excite_left=0) is found(amplitude0=0) is None


def test_the_estimate_must_be_finite_in_range_and_of_positive_variance():
    def found(*values, variance=0.0, verdict=0):
        s, estimator = loop_fields(runaway=50, verdict=verdict), SimpleNamespace()
        estimator.negative_variance = variance
        return FAULTS[fault_equations.verdict(s, estimator, values)]

    for sign in (1, -1):
        assert [found(sign * each, 99) for each in (49.9, 50, 51)] == [None, RAN_AWAY, RAN_AWAY]
        assert [found(0, sign * each) for each in (9e17, 1e18, inf)] == [None, RAN_AWAY, RAN_AWAY]
    assert found(nan, 0) == found(0, nan) == RAN_AWAY
    assert found(0, variance=-1e-30) == found(0, variance=nan) == NOT_POSITIVE
    assert found(0, verdict=FAULTS.index(STUCK)) == STUCK


def adaptive(noise=1.0, inflation=3.0, tracking=1.0):
    means = SimpleNamespace(R=noise)
    return SimpleNamespace(means=means, inflation=inflation, tracking=tracking, activity=0)


def test_an_estimate_is_lost_if_it_stays_quiet_while_the_codes_move_widely():
    def noticed(silent=3, span=500):
        s = loop_fields(window=9, elapsed=9, turn0=1, patience=3, silent=silent, span=span)
        fault_equations.watch_sensors(s, [99], (12,), adaptive(), True)
        return s.misfit

    assert [noticed(silent=each) for each in (2, 3, 4)] == [0, 1, 1]
    assert [noticed(span=each) for each in (127, 128, 129)] == [0, 1, 1]


def fitted(estimator, lost=False, **given):
    usual = {"usual_noise": 3, "usual_inflation": 3, "clearance": 1, "last_heard": 9}
    s = loop_fields(**usual | given)
    misfit_equations.judge(s, estimator, lost)
    return s


def test_a_misfit_is_an_eightfold_noise_beyond_what_a_force_excuses():
    for inflation, limit in ((1, 24), (3, 24), (35, 72)):  # the root of 36 / 4 is 3
        noises = (limit - 0.1, limit, limit + 0.1)
        assert [fitted(adaptive(each, inflation)).misfit for each in noises] == [0, 0, 1]
    assert fitted(adaptive(99), lost=True).misfit == 1
    assert fitted(adaptive(99), usual_noise=0.01).misfit == 1
    assert fitted(adaptive(99), usual_noise=0).misfit == 0


def test_a_clipped_or_listening_window_forgets_the_usual_noise():
    for last_heard in (0, 9):
        holds(fitted(adaptive(99), clearance=0, last_heard=last_heard), misfit=0, usual_noise=0)
        holds(fitted(adaptive(99, tracking=0), last_heard=last_heard), misfit=0, usual_noise=0)


def test_only_vibration_that_fits_ends_the_notice_in_64_windows():
    left = [fitted(adaptive(), misfit=1, last_heard=each).misfit for each in (0.9, 1, 1.1)]
    assert left == [1, 63 / 64, 63 / 64]


def test_the_usual_noise_is_learnt_at_rest_or_under_the_prbs():
    holds(fitted(adaptive(5, 7)), usual_noise=3, usual_inflation=3)
    for given in (
        {"last_heard": 0},
        {"excite_left": 1},
        {"last_heard": 0, "excite_left": 2},
        {"probe": 0.3},
    ):
        holds(fitted(adaptive(5, 7), **given), usual_noise=5, usual_inflation=7)
