"""The arithmetic of a replay, against NumPy's."""

import itertools
import operator

import numpy as np
import pytest

from stillbeam.companion import TraceError
from stillbeam.core.ops import sqrt, where
from stillbeam_host.log.replay.vectors import Lanes, RandomRounding

TERMS = [0.0, 1.0, -2.5, np.float32([3, -2.5, 0.7]), np.float32([1, 9, -0.3])]
ARITHMETIC = [operator.add, operator.sub, operator.mul, operator.truediv]
COMPARISONS = [operator.lt, operator.le, operator.gt, operator.ge]


@pytest.mark.parametrize("operation", ARITHMETIC + COMPARISONS)
@np.errstate(all="ignore")
def test_an_operation_gives_what_numpy_does_with_a_number_on_either_side(operation):
    lanes = Lanes(np.float32)
    for a, b in itertools.product(TERMS, TERMS):
        wanted = operation(np.full(3, a, np.float32), np.full(3, b, np.float32))
        pairs = [(lanes.vector(a), lanes.vector(b))]
        pairs += [(a, lanes.vector(b))] * (type(a) is float)
        pairs += [(lanes.vector(a), b)] * (type(b) is float)
        for pair in pairs:
            found = operation(*pair)
            term = (where(found, 1, 0) if operation in COMPARISONS else found).term
            assert type(term) is float or term.dtype == np.float32
            np.testing.assert_array_equal(np.full(3, term, np.float32), wanted)


def test_signs_roots_and_arrays_of_vectors_work_and_a_branch_is_refused():
    x = Lanes(np.float64).vector(np.array([-4.0, 9]))
    found = [-x, sqrt(abs(x)), *(x - np.array([1, 2])), *(x * np.array([0.5]))]
    assert [list(each.term) for each in found] == [[4, -9], [2, 3], [-5, 8], [-6, 7], [-2, 4.5]]
    with pytest.raises(TraceError):
        bool(x)


def test_only_the_marked_lanes_divide_by_way_of_a_reciprocal():
    lanes, (a, b) = Lanes(np.float32, np.array([False, True])), np.float32([5, 3])
    quotient = lanes.vector(np.array([a, a])) / lanes.vector(np.array([b, b]))
    assert a / b != a * (1 / b) and list(quotient.term) == [a / b, a * (1 / b)]


@pytest.mark.parametrize(("coarse", "step"), [(False, 2.0**-23), (True, 2.0**-21)])
def test_random_rounding_goes_to_either_neighbour_and_leaves_what_is_exact(coarse, step):
    x = RandomRounding(64, coarse).vector(np.full(64, 1.25))
    for result, exact in [
        (x + 0.3, 1.55), (x - 0.1, 1.15), (x * 1.23, 1.5375),
        (x / 0.7, 1.25 / 0.7), (sqrt(x), 1.25**0.5), (x + 0.5, 1.75),
    ]:  # fmt: skip
        assert set(result.term) == {np.floor(exact / step) * step, np.ceil(exact / step) * step}
    assert set(x.term) == {1.25}
