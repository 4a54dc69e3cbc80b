"""What the compiler saves, what it refuses, and the limits of the machine."""

from array import array

import numpy as np
import pytest

from random_steps import compiled
from stillbeam.companion import TraceError
from stillbeam.core.layout import SYMMETRIC
from stillbeam.core.ops import choose, dot, repeat, where
from stillbeam_host.compiler import cycles, thumb
from stillbeam_host.compiler.trace import trace

PAIR = ("a", "b", "c", "d")


def listing(step, *layouts, splits=None):
    return thumb.emit(trace(step, layouts, [False] * len(layouts)), splits)


def on_thumb(step, layout, values, splits=None):
    """The buffer after one audited call, and the call's cost."""
    buffer = array("f", values)
    cost = cycles.cost(compiled(step, [layout], splits=splits)[1].audit(buffer))
    return np.array(buffer), cost


def test_one_divisor_divides_once():
    def step(s):
        s.v = s.v / s.a + s.v / 3

    layout, values = ("a", ("v", 5)), np.arange(7.0, 13.0)
    assert listing(step, layout).count("vdiv") == 1
    found, _ = on_thumb(step, layout, values)
    np.testing.assert_allclose(found[1:], values[1:] / 7 + values[1:] / 3, rtol=3e-7)


def test_quotients_that_become_integers_are_exact():
    def step(codes):
        codes.v = codes.v / 41

    codes = array("i", range(41, 41 * 9, 41))
    compiled(step, [(("v", 8),)], [True])[1](codes)
    assert list(codes) == list(range(1, 9))


def test_neighbouring_slots_move_as_blocks():
    def step(s):
        s.v = s.v * s.a

    found, cost = on_thumb(step, (("v", 48), "a"), [*range(48), 2], splits=0)
    np.testing.assert_array_equal(found[:48], 2 * np.arange(48))
    assert cost.instructions < 48 + 24  # one transfer for each word would take 97


def test_selects_on_one_comparison_share_it():
    def step(s):
        larger = s.a > s.b
        s.v = [where(larger, each * s.a, each) for each in s.v]

    source = listing(step, ("a", "b", ("v", 8)))
    assert (source.count("vcmp"), source.count("    it"), source.count("vmov")) == (1, 2, 0)


def test_an_it_block_with_many_operands_fits_the_registers():
    def step(s):
        s.m = s.m + 1
        larger, (kept, first, second) = s.a > s.b, s.m
        chosen = [where(larger, p * q, r) for p, q, r in zip(first, second, kept, strict=True)]
        s.m = s.m * sum(chosen)

    values = np.arange(12.0).reshape(3, 4)
    found, _ = on_thumb(step, ("a", "b", ("m", 3, 4)), [2, 1, *(values - 1).flat])
    np.testing.assert_array_equal(found[2:], (values * (values[1] @ values[2])).flat)


def test_a_controller_takes_the_estimate_from_registers():
    def estimate(s, signals):
        s.a = s.a + s.b * signals.a

    def control(s, estimator):
        s.a = estimator.a * s.b

    def both(estimator, signals, controller):
        estimate(estimator, signals)
        control(controller, estimator)

    def separate(estimator, signals, controller):
        estimate(estimator, signals)
        repeat(controller, 1, lambda: control(controller, estimator))

    def loads(step):
        return listing(step, PAIR, PAIR, PAIR).count("# vld")

    assert loads(both) == loads(separate) - 1


def test_splits_buy_cycles_with_instructions_and_change_no_bit():
    def product(splits):
        def step(s):
            s.x = dot(s.A, s.x)

        return on_thumb(step, (("A", 6, 6), ("x", 6)), np.sin(np.arange(42)), splits)

    (compact, few), (between, some), (fast, many) = product(0), product(12), product(None)
    np.testing.assert_array_equal([compact, between], [fast, fast])
    assert few.instructions < some.instructions < many.instructions
    assert many.cycles < some.cycles < few.cycles


def test_the_limit_on_splits_holds_for_each_path():
    def product(s):
        s.x = dot(s.A, s.x)

    def step(s):
        product(s)
        choose(s, (("a", product), ("b", product)))
        product(s)

    source = listing(step, ("a", "b", ("A", 4, 4), ("x", 4)), splits=15)
    assert source.count("vmla") == 0 + 9 + 9 + 12


def test_sums_of_products_wait_for_nothing():
    def step(s):
        s.x = dot(s.A, s.x)

    _, empty = on_thumb(lambda s: None, PAIR, range(4))
    _, cost = on_thumb(step, (("A", 4, 4), ("x", 4)), range(20))
    arithmetic, words = 16 + 12, 20 + 4
    assert cost.cycles - empty.cycles <= arithmetic + words + 8


@pytest.mark.parametrize("last", [True, False])
@pytest.mark.parametrize("taken", range(4))
def test_a_choice_runs_one_body_and_carries_on(taken, last):
    def adding(amount):
        return lambda s: setattr(s, "d", s.d + amount * sum(s.v * s.v * sum(s.v * s.v)))

    def step(s):
        choose(s, (("a", adding(1)), ("b", lambda s: None), ("c", adding(3))))
        if not last:
            s.d += 0.5

    flags = [position == taken for position in range(3)]
    found, _ = on_thumb(step, (*PAIR, ("v", 40)), [*flags, 0, *[1] * 40])
    assert found[3] == 1600 * (1, 0, 3, 0)[taken] + (0 if last else 0.5)


def test_constants_beyond_a_short_branch_and_one_base_register():
    factors = 1 + np.arange(1, 1101) / 2048

    def step(s):
        s.v = s.v * factors

    np.testing.assert_array_equal(on_thumb(step, (("v", 1100),), [1] * 1100)[0], factors)


def test_twelve_states_use_an_eighth_of_the_stack():
    def step(s):
        s.P = dot(dot(s.A, s.P), s.A.transpose())

    A, P = np.sin(np.arange(144.0) ** 2).reshape(12, 12), np.eye(12) + 0.5
    emulator = compiled(step, [(("A", 12, 12), ("P", 12, SYMMETRIC))])[1]
    buffer = array("f", [*A.flat, *P.flat])
    emulator.audit(buffer)
    found = np.reshape(buffer[144:], (12, 12))
    np.testing.assert_allclose(np.triu(found), np.triu(A @ P @ A.T), atol=1e-5)
    assert 88 < emulator.stack_bytes <= 2048


def test_a_kernel_too_large_for_the_stack_is_refused():
    def step(s):
        squares = s.v * s.v
        s.v = squares / sum(squares)

    with pytest.raises(ValueError, match="bytes of the board's stack"):
        listing(step, (("v", 1100),))


@pytest.mark.parametrize(("pending", "turns"), [(9, 5), (2.5, 3), (0, 0), (-1, 0), (np.nan, 0)])
def test_a_loop_ends_when_nothing_is_pending(pending, turns):
    def step(s):
        def inner():
            s.c += 1

        def outer():
            s.a, s.b = s.a - 1, s.b + 1
            repeat(s, 3, inner)

        repeat(s, 5, outer, "a")

    for code in compiled(step, [PAIR]):
        buffer = array("f", [pending, 0, 0, 0])
        code(buffer)
        assert list(buffer[1:3]) == [turns, 3 * turns]


def test_loops_may_begin_together_and_spill_inside():
    def step(s):
        def normalise():
            s.v = (s.v + 1) * sum(s.v + 1) * 2**-12

        repeat(s, 1, lambda: repeat(s, 1, lambda: repeat(s, 2, lambda: repeat(s, 3, normalise))))

    expected = np.arange(64.0)
    for _ in range(6):
        expected = (expected + 1) * sum(expected + 1) * 2**-12
    assert "r13, r13" in listing(step, (("v", 64),))
    np.testing.assert_allclose(on_thumb(step, (("v", 64),), range(64))[0], expected, rtol=1e-4)


def _leaks(s):
    doubled = s.a * 2
    repeat(s, 2, lambda: setattr(s, "b", s.b + doubled))


@pytest.mark.parametrize(
    ("step", "error", "words"),
    [
        (lambda s: max(s.a, s.b), TraceError, "use where"),
        (lambda s: s.a == s.b, TraceError, "== or !="),
        (_leaks, TraceError, "only through a field"),
        (lambda s: repeat(s, 70_000, lambda: setattr(s, "a", s.b)), ValueError, "65535 turns"),
    ],
)
def test_what_cannot_be_compiled_is_named(step, error, words):
    with pytest.raises(error, match=words):
        listing(step, PAIR)


def test_five_buffers_are_refused():
    with pytest.raises(ValueError, match="at most 4 buffers"):
        listing(lambda *_: None, *[PAIR] * 5)
