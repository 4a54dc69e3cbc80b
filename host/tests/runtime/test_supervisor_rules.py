"""Decisions of the supervisor that a run of the loop reaches only by chance."""

import math
import random
from types import SimpleNamespace

import pytest

import supervisor_reference
from plain_fields import loop_fields
from stillbeam.runtime import supervisor_driving, supervisor_equations, supervisor_pausing
from stillbeam.runtime.supervisor_states import CAUSES, STATES, TESTING

BLOCK, FULL_REACH, SHORT_REACH = 3, 2.0, 0.18


@pytest.mark.parametrize(("level", "reach"), [(1e-3, FULL_REACH), (1e-7, SHORT_REACH)])
def test_a_blow_that_ends_a_cycle_before_any_work_keeps_the_full_reach(level, reach):
    s = loop_fields(control=1, reach=FULL_REACH, level=level, driven_level=(level + 1e-7) / 2)
    supervisor_driving.ration(s)
    assert s.reach == reach


def outcome(levels):
    """The state and the cause that end a test, given each cycle's level over that under control."""
    s = loop_fields(state=TESTING, block=BLOCK, driven_level=1, driven_power=1, highest=1)
    for s.level in levels:
        s.tested_power = s.level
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


FIXED = SimpleNamespace(calibrated=False, adapts=False, cancels=False, guesses=False, listens=False)
CALIBRATED = SimpleNamespace(calibrated=True, adapts=True, cancels=True)


def cycles_to_a_test(work, offers=FIXED, levels=None, **given):
    given = {"allowance": 3, "reach": FULL_REACH, "cycle": 1, "highest": 1, "lowest": 1} | given
    s = loop_fields(work=work, **{"driven_level": 0.7, "proven": 1} | given)
    for count, s.level in enumerate(levels or [1] * 200, 1):
        s.driven_level = given.get("driven_level", 0.7)
        supervisor_driving.drive(s, offers)
        if s.state == TESTING:
            return count
    return None


@pytest.mark.parametrize(
    ("work", "given", "cycles"),
    [
        (0.5, {}, 3),
        (0.5, {"allowance": 10}, 10),
        (0.4, {}, 24),
        (0.02, {}, 24),
        (0.001, {}, 24),
        (1e-5, {}, None),
        (0.4, {"driven_level": 1}, 3),  # it is steady, as a limit cycle is
        (0.4, {"excite_left": 9}, None),
        (0.001, {"clipped": 1}, 3),
        (0.5, {"clipped": 1, "clipped_grace": 48}, 50),
        (0.5, {"baseline": 5, "usual_level": 1}, None),  # a test has found that force
        (0.5, {"baseline": 0.7}, 3),
        (0.5, {"baseline": 40}, 3),
        (0.5, {"levels": [0.85**k for k in range(1, 40)]}, None),
        (0.5, {"levels": [0.99**k for k in range(1, 40)]}, 3),
    ],
)
def test_work_without_relief_begins_a_test(work, given, cycles):
    assert cycles_to_a_test(work, **given) == cycles


@pytest.mark.parametrize(
    ("work", "given", "cycles"),
    [
        (0.2, {}, None),
        (0.2, {"mismatch": 1}, 24),
        (0.5, {}, 24),
        (0.5, {"mismatch": 1}, 3),
        (0.5, {"failures": 1}, 6),
        (0.2, {"cycle": 6}, 4),
        (0.0, {"tone_alarm": 3}, 1),
        (0.0, {"strayed": 3}, 1),
    ],
)
def test_a_calibrated_rigs_work_counts_by_its_mismatch(work, given, cycles):
    assert cycles_to_a_test(work, CALIBRATED, **given) == cycles


def test_a_damped_vibration_ends_a_trial_and_later_ones_lower_the_count_of_failures():
    s = loop_fields(state=STATES.index("on trial"), failures=2, allowance=3, highest=1, lowest=1)
    for left in (2, 1.75, 1.5):
        for s.work, s.level in ((0.1, 1), (0.001, 0.01)):
            supervisor_driving.drive(s, FIXED)
        assert (STATES[int(s.state)], s.failures) == ("on", left)


@pytest.mark.parametrize(
    ("failures", "revised", "offers", "state", "after"),
    [
        (0, 0, FIXED, "on trial", 1),
        (1.75, 0, FIXED, "on trial", 2.75),
        (2, 0, FIXED, "off", 3),
        (2, 1, CALIBRATED, "relearning", 2.5),
        (2.5, 1, CALIBRATED, "off", 3),
    ],
)
def test_the_third_failure_switches_control_off(failures, revised, offers, state, after):
    s = loop_fields(state=TESTING, block=BLOCK, driven_power=1, failures=failures, revised=revised)
    s.level = s.tested_power = 1e-3
    for _ in range(BLOCK):
        if s.state == TESTING:
            supervisor_pausing.pause(s, offers)
    assert (STATES[int(s.state)], s.failures, s.withheld) == (state, after, 0)


@pytest.mark.parametrize(("failures", "withheld"), [(0, 0), (1, 1)])
def test_a_second_failure_beside_a_machine_stops_the_cancelling(failures, withheld):
    s = loop_fields(state=TESTING, block=BLOCK, failures=failures, revised=1, machine=1)
    supervisor_pausing.pause(s, CALIBRATED)
    assert s.withheld == withheld


def test_each_force_that_is_found_doubles_the_next_test_up_to_a_limit():
    lengths, s = [], loop_fields(block=BLOCK, level=1, tested_power=1, driven_power=1)
    for _ in range(5):
        s.state, s.votes, s.last_block, count = TESTING, 0, 0, 0
        while s.state == TESTING:
            supervisor_pausing.pause(s, FIXED)
            count += 1
        lengths.append(count)
    assert lengths == [12, 24, 48, 96, 96] and s.failures == 0


@pytest.mark.parametrize(
    ("offers", "fits", "cycles", "state"),
    [(FIXED, 0, 17, "on trial"), (CALIBRATED, 1, 4, "on trial"), (CALIBRATED, -1, 17, "off")],
)
def test_a_probe_lasts_until_its_answer_is_known(offers, fits, cycles, state):
    s, count = loop_fields(state=STATES.index("relearning"), cycle=1, probe=0.3, fits=fits), 0
    while STATES[int(s.state)] == "relearning":
        supervisor_pausing.probe(s, offers)
        count += 1
    assert (count, STATES[int(s.state)]) == (cycles, state)


@pytest.mark.parametrize(("period", "cycle"), [(40, 2), (100, 5), (5, 1), (1e9, 24)])
def test_a_cycle_is_the_vibrations_own_and_has_its_level_and_its_work(period, cycle, monkeypatch):
    judged = []
    monkeypatch.setattr(supervisor_equations, "drive", lambda s, _: judged.append(vars(s).copy()))
    s = loop_fields(pace=1 / 20, connected=1, sensor0={"centre": 0.5})
    for k in range(1500):
        swing = math.sin(2 * math.pi * (k + 0.3) / period)
        channels = [(s.sensor0, 0.5 + 0.1 * swing)], [(s.actuator0, 0.6 * swing)]
        supervisor_equations.watch(s, *channels, None, FIXED)
    last, moving = judged[-1], period < 1e9
    assert last["cycle"] == pytest.approx(cycle, abs=0.3) and not last["clipped"]
    found = (last["level"], last["work"])
    assert found == pytest.approx((0.005 * moving, 0.18 * moving), rel=0.06, abs=1e-9)


@pytest.mark.parametrize(("reading", "clipped"), [(0.98, 0), (0.995, 1), (0.005, 1)])
def test_any_sensor_at_either_end_of_its_range_makes_the_cycle_clipped(reading, clipped):
    s = loop_fields(2, 1, pace=30)
    readings = [(s.sensor0, 0.5), (s.sensor1, reading)]
    supervisor_equations.watch(s, readings, [(s.actuator0, 0)], None, FIXED)
    assert s.clipped == clipped


def random_cycle(chance):
    """The fields of the loop and of a calibrated estimator at the end of a cycle."""
    pick, state, scale = chance.choice, chance.randrange(5), 10 ** chance.uniform(-6, -1)

    def around(size, spread):
        return size * math.exp(chance.gauss(0, pick([0.1, spread])))

    levels = "driven_level", "driven_power", "paused_level", "usual_level", "highest", "lowest"
    levels += "glance_power", "known_power"
    values = {name: around(scale, 1.5) for name in levels}
    values |= {name: pick([0, 0, 1]) for name in ("misfit", "hidden", "relearnt", "failing")}
    values |= {
        name: pick([0, 1])
        for name in ("worked", "proven", "withheld", "driven_tones", "cancelling")
    }
    values |= {name: pick([0, 0, 0, 0, 0, 9]) for name in ("excite_left", "control_wait")}
    cycle, pace, block = pick([0.8, 1.3, 3.5, 4.5]), pick([0.02, 0.6]), pick([3, 6, 24])
    samples, work = cycle / pace, pick([10 ** chance.uniform(-5.5, 0), chance.random()])
    s = loop_fields(
        1, 2, **values, state=state, connected=state in (0, 3), control=pick([0, 1, 1, 1, 1]),
        probe=pick([0.3, 0.6, 0.9]) * (state == 2), probed=chance.uniform(0, 17) * pick([0.4, 1]),
        cycle=cycle, pace=pace, block=block, counted=pick([block - 1, chance.randrange(14)]),
        level_sum=around(scale, 1) * samples, tested_sum=around(scale, 2) * samples,
        actuator0={"work_sum": work * samples},
        actuator1={"work_sum": work * samples * pick([0, 2])},
        extreme=pick([0.1, 0.48, 0.48, 0.5]), reach=pick([0.18, 2]), fade=0.37,
        baseline=pick([0, around(scale, 1), around(10 * scale, 1.5)]), allowance=pick([3, 3, 9]),
        overwork=pick([0, 3 * chance.random()]), tone_alarm=pick([0, 0, 3 * chance.random()]),
        last_block=pick([0, around(scale, 1), around(scale, 1)]), clipped_grace=pick([0, 0, 1, 5]),
        votes=pick([0, 1, 1.3, 1.65, 2]), falls=pick([0, 1, 2]), tones=pick([0, 1, 2]),
        failures=pick([0, 0, 0.5, 1, 2, 2.5]), revisions=4,
        surged=pick([0, 0, 0, 1]), strayed=pick([0, 3 * chance.random()]),
    )  # fmt: skip
    s.block_sum = s.counted * around(scale, 2)
    estimator = SimpleNamespace(
        fits=pick([-1, 0, 1]), revisions=pick([4, 4, 4, 5]), mismatch=pick([0, 0, 0.4, 0.6, 1]),
        tone_count=pick([0, 1, 2]), machine=pick([0, 3]), worsened=pick([0, 0, 0, 1]),
        undecided=pick([0, 0, 1]), tracking=1, probed=0, tone_power=around(scale, 1),
        residual_power=around(scale / 4, 1), share_left=pick([0.05, 0.07, 1]),
    )  # fmt: skip
    return s, estimator


@pytest.mark.parametrize("kind", ["fixed", "guessed", "calibrated"])
def test_every_decision_is_that_of_the_reference(kind):
    chance, guessed, calibrated = random.Random(1), kind == "guessed", kind == "calibrated"
    offers = SimpleNamespace(adapts=kind != "fixed", guesses=guessed, listens=guessed)
    offers.calibrated = offers.cancels = calibrated
    for _ in range(2500):
        results, before = [], chance.getstate()
        for judge in (supervisor_equations._judge, supervisor_reference.judge):
            chance.setstate(before)
            s, estimator = random_cycle(chance)
            judge(s, [s.actuator0, s.actuator1], estimator, offers)
            fields = (
                vars(s)
                | {"work_sum": s.actuator1.work_sum}
                | {f"its {k}": v for k, v in vars(estimator).items()}
            )
            results.append({k: v for k, v in fields.items() if isinstance(v, int | float)})
        found, wanted = results
        assert not [k for k in wanted if not math.isclose(found[k], wanted[k], abs_tol=1e-15)]
