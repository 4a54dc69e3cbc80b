"""How far a logged value may be from the replay's, on replays that are made up."""

from types import SimpleNamespace

import numpy as np
import pytest

from stillbeam_host.commands.check import summary
from stillbeam_host.log.replay.batch import difference
from stillbeam_host.log.replay.check import Verdict
from stillbeam_host.log.replay.compare import compare
from stillbeam_host.log.replay.segments import Mismatch, Segment

FAULT, STINGER, ESTIMATOR, SUPERVISOR, DAC, DAC2, DEMAND, DEMAND2, FIT, STATE = (
    1, 2, 3, 5, 7, 8, 9, 10, 11, 12,
)  # fmt: skip
STEPS, FIRSTS = 50, (100, 150, 200)
PARTS = SimpleNamespace(
    dac_at=DAC,
    demand_at=DEMAND,
    reported_at=FIT,
    row_width=13,
    reported=[["fit", "state_0"], ["other"]],
    rig=SimpleNamespace(actuators=[SimpleNamespace(zero=2000), SimpleNamespace(zero=100)]),
    blocks={"kalman": SimpleNamespace(layout=("stale", ("x", 2)))},
    redundant=lambda: [0],
)
pytestmark = pytest.mark.filterwarnings("ignore:invalid value", "ignore:divide by zero")


@pytest.fixture
def batch():
    """Three segments that match exactly. The rows are by step, column and segment."""
    rows = np.zeros((STEPS, 13, 3))
    rows[:, DAC:] = np.array([2010, 90, -4, 8, -1000, 20])[:, None]
    return SimpleNamespace(
        parts=PARTS,
        segments=[Segment(first, {}, length=STEPS) for first in FIRSTS],
        lengths=np.full(3, STEPS),
        sound=np.ones((STEPS, 3), bool),
        rows=rows,
        reference=rows.copy(),
        shadows=[rows.copy(), rows.copy()],
        coarseness=1,
        cells=lambda part, ends: np.transpose([each[part] for each in ends]),
    )


def found(batch, step, column, lane, error):
    """The mismatch's sample and quantity, had the log been off by that much."""
    batch.rows[step, column, lane] += error
    mismatch = compare(batch).mismatch
    batch.rows[step, column, lane] -= error
    return mismatch and mismatch[:2]


def test_a_value_may_differ_by_a_hundred_thousandth_of_its_size(batch):
    assert found(batch, 7, FIT, 1, -0.0105) == (157, "fit")
    assert found(batch, 7, STATE, 2, 0.00021) == (207, "state_0")
    assert found(batch, 0, DEMAND2, 0, 0.00009) == (100, "demand")
    batch.rows[7, FIT, 1] += 0.0095
    batch.sound[40:, 2] = False
    assert compare(batch)[:4] == (None, 140, pytest.approx(0.95), pytest.approx(1e-5))


@pytest.mark.parametrize("coarseness", [1, 8])
def test_it_may_differ_by_32_times_what_the_worse_shadow_has_strayed(batch, coarseness):
    batch.coarseness = coarseness
    batch.shadows[1][40, FIT] += [1, 2, 4]
    batch.shadows[0][40, FIT] += 0.5
    for lane, allowed in enumerate(32 * coarseness * np.array([2, 2, 4])):  # at least the median
        assert not found(batch, 45, FIT, lane, 0.99 * allowed)
        assert found(batch, 45, FIT, lane, 1.01 * allowed)
    assert not found(batch, 8, FIT, 2, 127 * coarseness) and found(
        batch, 7, FIT, 2, 127 * coarseness
    )


def test_a_dac_may_be_one_code_off_whatever_it_does_in_another_segment(batch):
    batch.shadows[0][3, DAC2, 0] += 1
    assert not found(batch, 9, DAC2, 1, -1) and found(batch, 9, DAC2, 1, -2) == (159, "dac")


@pytest.mark.parametrize(
    ("column", "name"), [(FAULT, "fault"), (STINGER, "stinger"), (SUPERVISOR, "supervisor")]
)
def test_a_flag_must_be_exact(batch, column, name):
    assert found(batch, 4, column, 2, 1) == (204, name)


def test_after_a_fault_only_the_dacs_count_and_each_must_be_at_its_own_neutral(batch):
    batch.sound[30:, 1] = False
    batch.rows[30:, [FAULT, DAC, DAC2, FIT], 1] = 3, 2000, 100, 77
    assert compare(batch)[:2] == (None, 130)
    assert found(batch, 44, DAC2, 1, 1) == (194, "dac")


def test_the_earliest_sample_and_its_cause_are_named(batch):
    batch.rows[9, [DAC, DEMAND], 1] += 5
    batch.rows[2, FIT, 2] += 5
    assert compare(batch).mismatch == (
        159, "demand", "the log has 1 and the reference -4, tolerance 4e-05",
    )  # fmt: skip
    assert compare(batch).lane == 1
    batch.rows[9, ESTIMATOR, 1] = 1
    assert found(batch, 9, FIT, 1, 5) == (159, "other")
    assert found(batch, 9, STATE, 1, 5) == (159, "padding")


def test_a_snapshot_may_differ_by_a_thousandth_and_by_what_rounding_does(batch):
    def judged(*cells):
        batch.segments[1].end = {"kalman": cells}
        outcome = compare(batch)
        return outcome.mismatch and (*outcome.mismatch[:2], outcome.lane)

    at_end, size, strayed = [5, 10, 20], [5, 1000, 0], [0, 0, 0.125]
    batch.final = np.array([at_end, size, strayed], float)[..., None].repeat(3, 2)
    assert judged(99, 10.99, 16.1) is None
    assert judged(5, 11.01, 20) == (200, "kalman.x_0", 1)
    assert judged(5, 10, 15.9) == (200, "kalman.x_1", 1)
    batch.sound[-1, 1] = False
    assert judged(5, 11.01, 20) is None


def test_nan_and_infinity_match_only_themselves():
    nan, inf = np.nan, np.inf
    pairs = [(nan, nan), (inf, inf), (nan, 1), (1, nan), (inf, -inf), (1, 4)]
    assert difference(*np.transpose(pairs)).tolist() == [0, 0, inf, inf, inf, 3]


@pytest.mark.parametrize(
    ("keys", "ending"),
    [
        ({}, "Passed: 70 samples of the ulab engine match NumPy's."),
        ({"unverified": 9}, " 9 went unverified, with the loop tripped."),
        ({"unverified": 9, "gaps": 2}, " in or after 2 gaps that the board declared."),
        ({"close_calls": 3}, " a close call in 3 of its stretches."),
        ({"complete": False}, " The recording was cut off."),
        ({"mismatch": Mismatch(5, "dac", "it is off")}, "FAILED at sample 5, in dac: it is off."),
    ],
)
def test_the_verdict_is_put_in_words(keys, ending):
    keys = {"verified": 70, "engine": "ulab", "complete": True} | keys
    assert summary(Verdict(**keys)).endswith(ending)
