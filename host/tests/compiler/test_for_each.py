"""A loop over a table compiles to one copy of its body, and gives what the plain loop gives."""

import functools
from array import array

import numpy as np
import pytest

from random_steps import compiled, run
from stillbeam.companion import TraceError, length, offset, view
from stillbeam.core.layout import SYMMETRIC, table
from stillbeam.core.ops import choose, for_each, repeat, sqrt, where
from stillbeam_host.compiler import cycles, thumb
from stillbeam_host.compiler.longest_path import longest_path
from stillbeam_host.compiler.trace import trace
from stillbeam_host.compiler.unrolling import _unrolled

ROWS = 5
FLAGS, AT_MOST_ONE = ("a", "b"), ((0, 0), (2, 0), (0, 2))
OTHER = ("gain", "total")


def layout(rows=ROWS, before=1, width=3):
    row = ("x", ("pair", ("re", "im")), ("v", width))
    return (*FLAGS, "sum", "most", ("before", before), *table("row", rows, row), "after")


def turn(s, other, row):
    """Uses its row, fields on both sides of the table and another buffer. The order matters."""
    row.pair.re, row.pair.im = row.pair.im * other.gain, sqrt(abs(row.pair.re)) - s.sum
    row.v = row.v[::-1] * row.x + sum(row.v) * 0.125
    s.most = where(row.x > s.most, row.x, s.most)
    s.sum = 0.5 * s.sum + row.v[0] * s.after
    other.total += row.pair.im


def over(s, other, rows=ROWS, first=0):
    for_each(s, "row", rows, lambda row: turn(s, other, row), first)


def in_two_parts(s, other):
    for_each(s, "row", 2, lambda row: double(s, row))
    over(s, other, first=2)


def between_other_work(s, other):
    s.row1.x = s.row3.x + s.after
    over(s, other)
    s.after = s.row4.pair.re - s.row0.pair.im
    over(s, other)


def repeated(s, other):
    def once():
        over(s, other)
        s.b -= 1

    repeat(s, 2, lambda: repeat(s, 3, once, "b"))
    repeat(s, 1, lambda: over(s, other), "a")


def chosen(s, other):
    s.after += 1
    choose(s, (("a", lambda s: over(s, other)), ("b", lambda s: over(s, other, 2))))


def handed_on(s, other):
    """One body alone runs, although both flags are raised."""
    s.b = 1.0
    chosen(s, other)


def idle(s, other):
    for_each(s, "row", ROWS, lambda row: None)
    over(s, other, 0)
    over(s, other, first=ROWS)
    over(s, other, 2, first=3)
    s.after = other.gain


CASES = {
    "alone": (over, layout()),
    "between other work": (between_other_work, layout()),
    "in repeat": (repeated, layout()),
    "in choose": (chosen, layout()),
    "the first of two choices": (handed_on, layout()),
    "compact": (between_other_work, layout()),
    "split in rows": (between_other_work, layout()),
    "from a later row": (in_two_parts, layout()),
    "the last row alone": (functools.partial(over, first=ROWS - 1), layout()),
    "from a row beyond 1023 words": (in_two_parts, layout(before=2500)),
    "no work or no rows": (idle, layout()),
    "one row": (functools.partial(over, rows=1), layout(1)),
    "beyond 1023 words": (between_other_work, layout(before=2500)),
    "rows beyond 1023 words apart": (
        lambda s, other: for_each(s, "row", 3, lambda row: setattr(row, "x", row.v[-1] * s.sum)),
        layout(3, width=1100),
    ),
    "spills in repeat": (repeated, layout(width=48)),
}
SPLITS = {"compact": 0, "split in rows": 1}


def inputs(first, flags, seed=1):
    rng = np.random.default_rng(seed)
    cells = [rng.uniform(-1, 1, length(each)).astype(np.float32) for each in (first, OTHER)]
    cells[0][: len(FLAGS)] = flags
    return cells


def plain_loop(step, layouts, cells, precision):
    buffers = [each.astype(precision) for each in cells]
    step(*map(view, layouts, buffers))
    return buffers


@pytest.mark.parametrize("name", CASES)
def test_every_engine_gives_the_numbers_of_the_plain_loop(name):
    step, first = CASES[name]
    layouts = (first, OTHER)
    python, emulator = compiled(step, layouts, splits=SPLITS.get(name))
    unrolled = _unrolled(step, layouts, (), ())
    for flags in AT_MOST_ONE:
        cells = inputs(first, flags)
        doubles = np.concatenate(plain_loop(step, layouts, cells, np.float64))
        np.testing.assert_array_equal(np.concatenate(run(python, cells, "d")), doubles)
        on_pc = run(lambda *buffers: unrolled(*map(view, layouts, buffers)), cells, "d")
        np.testing.assert_array_equal(np.concatenate(on_pc), doubles)
        on_thumb = np.concatenate(run(emulator.audit, cells, "f"))
        np.testing.assert_allclose(on_thumb, doubles, rtol=1e-4, atol=1e-5 * abs(doubles).max())


def test_each_row_keeps_its_symmetric_field():
    first = ("gain", *table("row", 3, ("x", ("P", 2, SYMMETRIC))))

    def grow(s, row):
        row.P = row.P * s.gain + row.x

    def step(s):
        for_each(s, "row", 3, lambda row: grow(s, row))

    cells = array("d", [2, 1, 3, 4, 4, 5, 2, 6, 7, 7, 8, 3, 0, 1, 1, 2])
    _unrolled(step, (first,), (), ())(view(first, cells))
    assert list(cells[offset(first, "row1.P") :]) == [14, 16, 16, 18, 3, 3, 5, 5, 7]


def test_the_code_does_not_grow_with_the_table():
    def lines(rows):
        step = functools.partial(over, rows=rows)
        return thumb.emit(trace(step, (layout(rows), OTHER), [False] * 2)).count("\n")

    assert lines(20) == lines(40)


def test_what_the_rows_share_stays_in_registers():
    first = ("gain", "sum", *table("row", 20, ("x",)))

    def add(s, row):
        s.sum += row.x * s.gain * 0.3

    lines = thumb.emit(trace(each(add, rows=20), (first,), [False])).partition("label(l0)")[2]
    turn = lines.partition("bne_w")[0]
    assert turn.count("vldr") + turn.count("vldm") == 1 and "vst" not in turn


def test_the_rows_before_the_first_are_left_alone():
    step, first = functools.partial(over, first=2), layout()
    cells, rows = inputs(first, (0, 0)), [offset(first, f"row{at}.x") for at in (0, 2)]
    for code in compiled(step, (first, OTHER)):
        changed = np.asarray(run(code, cells, "f")[0]) != cells[0]
        assert not changed[slice(*rows)].any() and changed[rows[1] + 1]


@pytest.mark.parametrize(("splits", "left"), [(None, 0), (0, 12), (1, 3), (3, 1)])
def test_a_loop_over_rows_splits_its_multiply_accumulates_without_spending_the_limit(splits, left):
    first = (("v", 4), *table("row", ROWS, ("x", ("v", 4), ("w", 4))))

    def grow(row):
        row.v = row.v + row.x * row.w

    def step(s):
        for_each(s, "row", ROWS, grow)
        s.v = s.v + s.row0.v * s.row1.v
        for_each(s, "row", ROWS, grow)

    code = compiled(step, (first,), splits=splits)[1].code
    assert sum(each.name == "vmla" for each in cycles._decode(code)) == left


@pytest.mark.parametrize(
    "name", ["alone", "in choose", "one row", "beyond 1023 words", "from a later row"]
)
def test_the_longest_path_counts_every_row(name):
    step, first = CASES[name]
    emulator, costs = compiled(step, (first, OTHER))[1], []
    for flags in AT_MOST_ONE:
        run(
            lambda *each: costs.append(cycles.cost(emulator.audit(*each))),
            inputs(first, flags),
            "f",
        )
    assert longest_path(emulator.code) == functools.reduce(cycles.Cost.worst, costs)


def each(body, name="row", rows=ROWS):
    return lambda s: for_each(s, name, rows, lambda row: body(s, row))


def double(_, row):
    row.x *= 2


def with_a_value_from_before(s):
    gain = s.sum * 2
    for_each(s, "row", ROWS, lambda row: setattr(row, "x", gain))


REFUSED = {
    "reads the first row": (each(lambda s, row: setattr(row, "x", s.row0.pair.re)), "only the row"),
    "reads another row": (each(lambda s, row: setattr(row, "x", s.row2.x)), "only the row"),
    "writes the last row": (each(lambda s, row: setattr(s.row4, "x", row.v[0])), "only the row"),
    "reads a row before its first": (
        lambda s: for_each(s, "row", ROWS, lambda row: setattr(row, "x", s.row0.x), 2),
        "only the row",
    ),
    "repeat": (each(lambda s, row: repeat(s, 2, lambda: double(s, row))), "another loop"),
    "choose": (each(lambda s, row: choose(s, (("a", double),), row)), "another loop"),
    "for_each": (each(lambda s, _: each(double)(s)), "another loop"),
    "too many rows": (each(double, rows=ROWS + 1), "no table of 6 rows"),
    "no such table": (each(double, name="tone"), "no table of 5 rows called tone"),
    "a value from before": (with_a_value_from_before, "field"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_one_copy_cannot_do_is_refused(name):
    step, words = REFUSED[name]
    with pytest.raises(TraceError, match=words):
        trace(step, [layout()], [False])


def test_a_table_of_integers_is_refused():
    with pytest.raises(TraceError, match="integers"):
        trace(each(double), [layout()], [True])
