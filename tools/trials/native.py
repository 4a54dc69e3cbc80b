"""Compiles C on this PC, and prints a traced kernel as C that gives a board's float32 results."""

import ctypes
import functools
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from stillbeam_host.compiler import engines
from stillbeam_host.compiler.graph import ROW
from stillbeam_host.compiler.trace import Program, Repeat

_FORMS = {
    "const": "(float){detail!r}", "load": "b{detail.buffer}[{detail.element}]", "neg": "-v{0}",
    "abs": "fabsf(v{0})", "sqrt": "sqrtf(v{0})", "add": "v{0} + v{1}", "sub": "v{0} - v{1}",
    "mul": "v{0} * v{1}", "div": "v{0} / v{1}", "select": "v{0} {detail} v{1} ? v{2} : v{3}",
}  # fmt: skip


def _statements(parts: list[Program | Repeat]) -> Iterator[str]:
    for part in parts:
        if isinstance(part, Program):
            yield "{"
            for index in part.order:
                op, args, detail = part.nodes[index]
                yield f"float v{index} = {_FORMS[op].format(*args, detail=detail)};"
            for slot, index in part.stores.items():
                yield f"b{slot.buffer}[{slot.element}] = v{index};"
        else:
            pending = "b{}[{}] > 0".format(*part.pending) if part.pending else "1"
            if (row := part.row) and part.index:
                at = "b{}[{}]".format(*part.index)
                at = f"({at} >= 0 && {at} < {part.among} ? (int){at} : 0)"
                yield f"{{ float *b{ROW} = b{row.buffer} + {row.element} + {part.width} * {at};"
            elif row:
                first = f"b{row.buffer} + {row.element}"
                end = f"{first} + {part.times * part.width}"
                yield f"for (float *b{ROW} = {first}; b{ROW} < {end}; b{ROW} += {part.width}) {{"
            elif part.times > 1:
                yield f"for (int i = 0; i < {part.times} && {pending}; i++) {{"
            else:
                yield f"{'else ' * part.instead}if ({pending}) {{"
            yield from _statements(part.parts)
        yield "}"


@functools.cache
def library(source: str) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = str(Path(folder) / "compiled.so")
        options = ["-O1", "-ffp-contract=off", "-shared", "-fPIC", "-xc", "-", "-o", path, "-lm"]
        subprocess.run(["cc", *options], input=source, text=True, check=True)
        return ctypes.CDLL(path)


def step(kernel: Any) -> Any:
    """The kernel as a C function of its buffers' addresses."""
    routine = engines.routine(kernel)
    buffers = (f"{'int' if whole else 'float'} *b{at}" for at, whole in enumerate(routine.whole))
    body = "\n".join(_statements(routine.parts))
    return library(f"#include <math.h>\nvoid step({', '.join(buffers)}) {{\n{body}\n}}\n").step
