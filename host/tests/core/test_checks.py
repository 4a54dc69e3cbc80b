"""Where each check of an argument draws its line, and what a layout makes of its entries."""

import numpy as np
import pytest

from stillbeam import KalmanFilter, Model
from stillbeam.core.block import Block
from stillbeam.core.checks import count, number, positive
from stillbeam.core.controller import interval, intervals
from stillbeam.core.layout import SYMMETRIC, fields, length, offset
from stillbeam.core.matrices import symmetric_positive

LAYOUT = ("a", ("b", 2, 3), ("group", ("c", ("d", 3, SYMMETRIC))), ("e", 2))


@pytest.mark.parametrize(
    ("check", "good", "bad"),
    [
        (number, [-1e37, 1e37], [np.nan, 2e37, -2e37, "1", None]),
        (lambda name, value: number(name, value, 2), [2], [1.999]),
        (positive, [1e-30], [0, -1]),
        (lambda name, value: count(name, value, 1, 5), [1, 5.0], [0, 6, 2.5, True]),
        (interval, [[0, 1], [-1, 0]], [0, -1, [1, 2], [-2, -1], [0, 0], [-1, 0, 1]]),
    ],
)
def test_each_check_takes_its_ends_and_names_what_is_beyond(check, good, bad):
    assert [check("size", each) for each in good] == good
    for each in bad:
        with pytest.raises(ValueError, match=r"^size must be"):
            check("size", each)


def test_one_interval_serves_every_output_unless_each_has_its_own():
    assert intervals("limits", 3, 2) == [[-3, 3], [-3, 3]]
    assert intervals("limits", (-1, 2), 2) == [[-1, 2], [-1, 2]]
    assert intervals("limits", [(-1, 2), (-3, 4)], 2) == [[-1, 2], [-3, 4]]


def test_a_matrix_is_judged_by_its_eigenvalues_in_any_units():
    units = np.outer([1e-6, 1, 1e5], [1e-6, 1, 1e5])

    def correlated(share):  # its least eigenvalue is 1 + 2 share
        return (np.eye(3) * (1 - share) + share) * units

    assert symmetric_positive("P", correlated(-0.49), 3) == list(correlated(-0.49).flat)
    symmetric_positive("P", correlated(-0.5), 3, definite=False)
    with pytest.raises(ValueError, match="positive definite: it fails at row 2"):
        symmetric_positive("P", correlated(-0.5), 3)
    for rows in correlated(-0.51), [[0, 1, 0], [1, 5, 0], [0, 0, 1]]:
        with pytest.raises(ValueError, match="positive semidefinite"):
            symmetric_positive("P", rows, 3, definite=False)


def test_fields_lie_one_after_another_and_matrices_by_rows():
    assert [each[:3] for each in fields(LAYOUT)] == [
        ("a", 0, 1), ("b", 1, 6), ("group.c", 7, 1), ("group.d", 8, 9), ("e", 17, 2)
    ]  # fmt: skip
    assert (length(LAYOUT), offset(LAYOUT, "group.d"), offset(LAYOUT, "e")) == (19, 8, 17)
    block = Block(LAYOUT, "scalar")
    block["b"], block["group.d"] = range(6), range(9)
    assert block["b"].tolist() == [[0, 1, 2], [3, 4, 5]]
    assert block["group.d"].tolist() == [[0, 1, 2], [1, 4, 5], [2, 5, 8]]  # from above
    with pytest.raises(ValueError, match="e holds 2 values, not 3"):
        block["e"] = 1, 2, 3


def test_a_loop_is_handed_each_change_whole_and_nothing_is_written_meanwhile():
    made, handed = KalmanFilter(Model(0.5, C=1, ts=1), 1, 1, engine="numpy"), []
    made.step(4)
    made.deliver, before = handed.append, made.buffer[:]
    made.tune(Q=4, R=9)
    made.state = 7
    made.reset()
    assert made.buffer == before and len(handed) == 3
    assert [[value for *_, value in each] for each in handed[:2]] == [[2, 9], [7]]
    with pytest.raises(ValueError, match="construct a new one"):
        made.ts = 2


def test_run_holds_a_constant_for_each_input():
    model = Model(0, [[1, 10]], 1, ts=1)
    found = KalmanFilter(model, 1, 1, engine="numpy").run([None] * 3, [2, 3])
    assert found["state"].ravel().tolist() == [32] * 3
    with pytest.raises(ValueError, match=r"u must have shape \(3, 2\)"):
        KalmanFilter(model, 1, 1).run([0] * 3, 2)
