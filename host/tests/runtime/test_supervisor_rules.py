"""Decisions of the supervisor that a run of the loop reaches only by chance."""

from types import SimpleNamespace

import pytest

from plain_fields import loop_fields
from stillbeam.runtime import supervisor_driving, supervisor_pausing
from stillbeam.runtime.supervisor_constants import BLOCK, FULL_REACH, SHORT_REACH
from stillbeam.runtime.supervisor_states import CAUSES, STATES, TESTING


@pytest.mark.parametrize(("level", "reach"), [(1e-3, FULL_REACH), (1e-7, SHORT_REACH)])
def test_a_blow_that_ends_a_cycle_before_any_work_keeps_the_full_reach(level, reach):
    s = loop_fields(control=1, reach=FULL_REACH, level=level, driven_level=(level + 1e-7) / 2)
    supervisor_driving.ration(s)
    assert s.reach == reach


def outcome(levels):
    """The state and the cause that end a test, given each cycle's level over that under control."""
    s = loop_fields(state=TESTING, block=BLOCK, driven_level=1, driven_gauge=1, highest=1)
    for s.level in levels:
        s.gauge = s.level
        supervisor_pausing.pause(s, SimpleNamespace(calibrated=False, adapts=True, cancels=False))
        if s.state != TESTING:
            break
    return STATES[int(s.state)], CAUSES[int(s.cause)]


def test_a_pause_tells_a_force_from_an_amplified_force_and_from_a_ring_down():
    assert outcome([2] * 99) == outcome([1] * 99) == ("on", "")
    assert outcome([0.4] * 99) == ("relearning", "it made a forced vibration worse")
    ring_down = [0.95**cycle for cycle in range(99)]
    assert outcome(ring_down) == ("relearning", "it shook the structure by itself")


def test_a_blow_during_a_test_is_not_taken_for_a_force():
    for at in range(1, 3 * BLOCK):
        levels = [0.95**cycle + 9 * 0.95 ** (cycle - at) * (cycle >= at) for cycle in range(99)]
        assert outcome(levels)[0] == "relearning"
