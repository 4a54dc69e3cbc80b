"""A row that is picked at run time gives what plain Python gives, on every engine and in lanes."""

import ctypes
import shutil
from array import array
from types import SimpleNamespace

import numpy as np
import pytest
from trials import native

from random_steps import compiled, run
from stillbeam.companion import Kernel, TraceError, length, view
from stillbeam.core.layout import table
from stillbeam.core.ops import choose, for_each, repeat, with_row
from stillbeam_host.compiler import cycles
from stillbeam_host.compiler.longest_path import longest_path
from stillbeam_host.compiler.trace import trace
from stillbeam_host.log.replay.lanes import Lanes, Machine

ROWS = 5
NUMBERS = (0, 1, 2.5, 4, 5, 300, 1e20, -0.5, -1, -1e20, np.nan)


def layout(before=1, width=3):
    return ("at", "flag", "sum", ("before", before), *table("row", ROWS, ("x", ("v", width))))


def turn(s, row):
    s.sum, row.x = 0.5 * s.sum + row.v[-1], row.x * s.sum
    row.v[0] += s.before[-1]


def once(s):
    with_row(s, "row", ROWS, "at", lambda row: turn(s, row))


def walking(s):
    """The body moves its own index on."""

    def body(row):
        turn(s, row)
        s.at += 1

    repeat(s, 2, lambda: repeat(s, 2, lambda: with_row(s, "row", ROWS, "at", body)))
    for_each(s, "row", ROWS, lambda row: turn(s, row))


def chosen(s):
    s.at = s.at - 1
    choose(s, (("flag", once),))
    with_row(s, "row", ROWS, "at", lambda row: None)


CASES = {
    "alone": (once, layout()),
    "in loops": (walking, layout()),
    "in choose": (chosen, layout()),
    "far and wide": (walking, layout(2500, 1100)),
}


def starts(fields):
    cells = np.random.default_rng(1).uniform(-1, 1, (len(NUMBERS), length(fields)))
    cells[:, 0], cells[:, 1] = NUMBERS, np.arange(len(NUMBERS)) % 3
    return cells.astype(np.float32)


def plain(step, fields, cells):
    buffer = cells.astype(float)
    step(view(fields, buffer))
    return buffer


def as_kernel(name, step, fields):
    kernel = Kernel("stillbeam.test", (fields,), name)
    kernel.source = lambda: step
    return kernel


def test_a_number_that_is_no_rows_stands_for_the_first():
    for cells, row in zip(starts(layout()), (0, 1, 2, 4, *[0] * 7), strict=True):
        changed = np.flatnonzero(plain(once, layout(), cells)[4:] != cells[4:])
        assert set(changed // 4) == {row}


@pytest.mark.parametrize("name", CASES)
def test_the_compiled_engines_stay_in_the_table(name):
    step, fields = CASES[name]
    python, emulator = compiled(step, (fields,))
    costs = []
    for cells in starts(fields):
        wanted = plain(step, fields, cells)
        np.testing.assert_array_equal(run(python, [cells], "d")[0], wanted)
        found = run(lambda each: costs.append(cycles.cost(emulator.audit(each))), [cells], "f")
        np.testing.assert_allclose(found[0], wanted, rtol=1e-5, atol=1e-6)
    assert longest_path(emulator.code) == max(costs)


@pytest.mark.parametrize("stored", [None, np.float32])
@pytest.mark.parametrize("name", ["alone", "in loops", "in choose"])
def test_each_lane_has_its_own_row(name, stored):
    step, fields = CASES[name]
    cells, block = starts(fields), SimpleNamespace(layout=fields, buffer=array("f"))
    machine = Machine(len(cells), Lanes(np.float64), stored)
    machine.add(block, cells.T)
    machine.call(as_kernel(name, step, fields), [block])
    wanted = [plain(step, fields, each) for each in cells]
    np.testing.assert_allclose(machine.rows(block)[0].T, wanted, rtol=1e-5, atol=1e-6)


@pytest.mark.skipif(not shutil.which("cc"), reason="it needs a C compiler")
def test_so_does_the_c_of_the_trials():
    step = native.step(as_kernel("_walking", walking, layout()))
    for cells in starts(layout()):
        wanted = plain(walking, layout(), cells)
        step(ctypes.c_void_p(cells.ctypes.data))
        np.testing.assert_allclose(cells, wanted, rtol=1e-5, atol=1e-6)


def test_it_may_use_no_other_row():
    def step(s):
        with_row(s, "row", ROWS, "at", lambda row: setattr(row, "x", s.row2.x))

    with pytest.raises(TraceError, match="only the row"):
        trace(step, [layout()], [False])
