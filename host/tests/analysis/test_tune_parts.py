"""The parts of `tune`, on inputs that are small enough to work out by hand."""

import numpy as np
import pytest
from pytest import approx

from stillbeam import AugmentedKalmanFilter, Model
from stillbeam_host.analysis.tuning import search
from stillbeam_host.analysis.tuning.chart import chart
from stillbeam_host.analysis.tuning.steady import Estimates
from stillbeam_host.commands import tune
from stillbeam_host.errors import UserError

MODEL = Model(np.diag([0.5, -0.3]), [[1], [0]], np.eye(2), G=[[2], [-3]], H=[[0], [1]], ts=1)


def problem(Q, record=None):
    estimator = AugmentedKalmanFilter(MODEL, Q=Q, R=[[4, 1], [1, 9]], Qf=5)
    return search._Problem(estimator, np.array([1, -2]), record)


def test_the_error_is_over_the_references_deviation_where_there_is_one():
    assert search.nrmse(np.array([13, 99, 13.0]), np.array([14, np.nan, 6])) == approx(5 / 4)


def test_a_point_scales_q_and_each_variance_but_the_first_by_decades():
    found = problem([1, 2]).noises(np.array([-1.0, 2]), 3)
    assert found["Q"] == approx(np.diag([0.1, 0.2])) and found["Qf"] == approx(np.array([[5000]]))
    assert found["R"] == approx(np.array([[4, 10], [10, 900]]))
    assert problem(0).noises(np.array([1, 0]), 0)["Q"] == approx(np.diag([40, 90]))


def test_the_corner_is_the_smallest_qf_whose_error_is_nearly_the_least(monkeypatch):
    def run(_, point, decades):
        error = 1 + 10 ** (-decades / 2)  # within 3 % of its least from 3.5 decades on
        states = np.outer(reference[2:] + error, [3, 1])
        return Estimates(states, decades * reference[2:, None]) if decades > -5 else None

    monkeypatch.setattr(search._Problem, "run", run)
    reference = np.tile([1.0, -1], 20)
    curve = problem(1, search.Record(reference, None, reference)).l_curve(np.zeros(2))
    assert (curve.decades[0], curve.decades[curve.corner]) == (-4.5, 3.5)
    at_corner = [each[curve.corner] for each in (curve.Qf, curve.misfit, curve.roughness)]
    assert at_corner == approx([5 * 10**3.5, 1 + 10**-1.75, 7])
    axes = chart("", curve, np.arange(40), reference, 3 * reference, 30).axes
    assert np.ravel(axes[0].lines[1].get_data()) == approx(at_corner[1:])
    assert axes[3].lines[0].get_ydata() == approx(2 * reference)


def test_the_end_is_held_out_and_both_parts_must_move():
    moving = np.sin(np.arange(1000))
    assert tune._split(1000, 0.2, moving) == 800
    with pytest.raises(UserError, match="stays constant"):
        tune._split(1000, 0.2, moving * (np.arange(1000) < 800))


def test_only_a_diagonal_covariance_is_rounded():
    full = [[1.234567, 0.5], [0.5, 2]]
    assert tune._compact(np.array(full)) == full
    assert tune._compact(np.diag([1.234567e-9, 2])) == [1.235e-9, 2]


@pytest.mark.parametrize(
    ("converged", "errors", "words"),
    [
        (True, (0.1, 0.29, 0.3), []),
        (False, (0.1, 0.31, 0.4), ["kept moving", "much larger"]),
        (True, (0.1, 0.51, 0.5), ["poor", "own covariances did better"]),
        (True, (0.1, np.nan, 0.5), ["poor"]),
    ],
)
def test_a_doubtful_result_is_warned_of(converged, errors, words):
    errors = dict(zip(("tuned_on", "held_out", "held_out_before"), errors, strict=True))
    found = tune._warnings(search.Tuned({}, None, 1, converged), errors)
    assert all(word in line for word, line in zip(words, found, strict=True))
