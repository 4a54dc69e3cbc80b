"""Random step functions give the very numbers of NumPy on the scalar and thumb engines."""

import json
import os
import subprocess

import numpy as np
import pytest

from random_steps import WHOLE, Shape, compiled, layouts, on_numpy, random_inputs, random_step, run
from stillbeam_host.compiler import scalar
from stillbeam_host.compiler.trace import mirrors, trace
from stillbeam_host.errors import UserError
from stillbeam_host.simulation.virtual import micropython

SEEDS = int(os.environ.get("STILLBEAM_SEEDS", "3"))  # raise it after changing the compiler
SHAPES = {
    "short": Shape(statements=12),
    "plain": Shape(),
    "selects": Shape(selects=25, span=12),
    "loops": Shape(statements=14, nesting=3),
    "spills in loops": Shape(statements=10, nesting=2, body=14, order=9),
    "rows": Shape(statements=25, nesting=1, body=12, words=4, order=1, rows=9),
    "pressure in rows": Shape(statements=20, nesting=1, body=50, span=30, selects=8, rows=9),
    "long buffer": Shape(words=2600, nesting=1),
    "constants": Shape(statements=200, constants=0.9),
    "pressure": Shape(statements=160, span=90, words=60, order=6),
}


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("name", SHAPES)
def test_every_engine_gives_the_same_numbers(name, seed):
    shape = SHAPES[name]
    splits = (0, None, 12)[seed % 3]
    python, emulator = compiled(random_step(seed, shape), layouts(shape), WHOLE, splits)
    stale = [lower for lower, _ in mirrors(layouts(shape)[0])]
    for trial in range(6):
        inputs = random_inputs([seed, trial], shape, awkward=trial >= 3)
        for code, typecode, precision in (
            (python, "d", np.float64),
            (emulator.audit, "f", np.float32),
        ):
            expected = on_numpy(seed, shape, inputs, precision)
            expected[0][stale] = inputs[0][stale]
            for found, wanted in zip(run(code, inputs, typecode), expected, strict=True):
                np.testing.assert_array_equal(found, wanted, f"typecode {typecode}")


@pytest.mark.parametrize("name", SHAPES)
def test_micropython_gives_the_same_numbers(name, tmp_path, missing_runtime):
    try:
        command = micropython.command()
    except UserError as error:
        missing_runtime(str(error))
    shape, seed = SHAPES[name], 1
    source = scalar.emit(trace(random_step(seed, shape), layouts(shape), WHOLE))
    inputs = random_inputs(seed, shape, awkward=name == "selects")
    # As bytes, since MicroPython may parse or print the last digit of a double otherwise.
    arrays = [("i", each) if each.dtype.kind == "i" else ("d", each.astype("d")) for each in inputs]
    listed = ", ".join(f"array({code!r}, {cells.tobytes()!r})" for code, cells in arrays)
    (tmp_path / "main.py").write_text(
        f"{source}\nimport json\nfrom array import array\nbuffers = [{listed}]\nstep(*buffers)\n"
        "print(json.dumps([list(bytes(each)) for each in buffers]))\n"
    )
    printed = json.loads(subprocess.check_output([*command, tmp_path / "main.py"]))
    expected = on_numpy(seed, shape, inputs, np.float64)
    for lower, _ in mirrors(layouts(shape)[0]):
        expected[0][lower] = inputs[0][lower]
    for raw, wanted in zip(printed, expected, strict=True):
        np.testing.assert_allclose(np.frombuffer(bytes(raw), wanted.dtype), wanted, rtol=1e-9)
