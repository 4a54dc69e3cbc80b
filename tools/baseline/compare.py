"""Holds each filter's kernel against the same filter in C, in one emulator.

python tools/baseline/compare.py [--json] [--options=NAME] [--cflags=FLAGS] [KERNEL ...]

The C starts each step from the kernel's own buffer, and must leave the same values. The floor is
14 cycles for a divide or a root, and one for each other operation, value read and value changed. It
counts a loop's reads and writes in every turn, so for the multi-mode filter it is a little high.
"""

import argparse
import functools
import importlib
import json
import re
import shutil
import string
import subprocess
import sys
import tempfile
from array import array
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from stillbeam.companion import SYMMETRIC, fields
from stillbeam_host import benchmark
from stillbeam_host.board.packaging import rewriting
from stillbeam_host.compiler import cycles, engines
from stillbeam_host.compiler.emulator import Emulator
from stillbeam_host.compiler.longest_path import longest_path
from stillbeam_host.compiler.operations import lower
from stillbeam_host.compiler.trace import Program, Repeat, mirrors
from stillbeam_host.errors import UserError
from stillbeam_host.support.progress import progress

HERE = Path(__file__).parent
GCC, OBJCOPY = "arm-none-eabi-gcc", "arm-none-eabi-objcopy"
# The last two let GCC drop a product with a known zero, as the kernels' compiler does.
FLAGS = (
    "-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard", "-fno-math-errno",
    "-Wall", "-Wdouble-promotion", "-ffunction-sections", "-nostartfiles",
    "-ffinite-math-only", "-fno-signed-zeros",
)  # fmt: skip
_SPLIT = ("-O2", "-ffp-contract=off", "-frename-registers")
_UNSCHEDULED = (*_SPLIT, "-fno-schedule-insns")
OPTIONS = {
    "fused": ("-O3",),
    "split": _SPLIT,
    "unscheduled": _UNSCHEDULED,
    "in-order": (*_UNSCHEDULED, "-fno-tree-ter"),
    "as-written": (*_SPLIT, "-fno-reorder-blocks"),
    "fast": (*_SPLIT, "-ffast-math"),
    "fast-unscheduled": (*_UNSCHEDULED, "-ffast-math"),
}
FILTERS = (
    "ekf", "dkf", "euler_ekf", "euler_dkf", "hybrid_ekf", "kalman", "information", "augmented",
    "dual", "gdf", "multi_mode_3", "lqr_modes_3", "multi_mode_6", "lqr_modes_6",
    "multi_mode_12", "lqr_modes_12",
)  # fmt: skip
# The C may differ from float64 by this share of a value, and so many times our own worst error.
RELATIVE, MULTIPLE = 1e-4, 20
# By kernel: the fields that only carry values within a step, which C does in variables.
SCRATCH = {
    "multi_mode_ekf": re.compile(
        r"change|notched_change|valid|direct|spread|predicted|weight|residual|limited"
        r"|(missed|notched|verdict)\..*|common\.(slope|step|kept)"
        r"|mode\d+\.(PH|pull\...|size)|input\d\.path\..."
    ),
    "lqr_modes": re.compile("planning|aiming|reaching"),
}


def _type(field: str, layout: tuple) -> str:
    names = [name for name, *_ in fields(layout)]
    if names == ["re", "im"]:
        return f"Phasors{layout[0][1]}" if layout[0][1:] else "Phasor"
    if names[0] == "at_peak.re":
        return "Swing"
    return "Stage" if "P" in names and field != "mode" else field.title()


def _header(kernel: Any) -> str:
    """The kernel's buffers as C structures, so that both start from the very same words.

    A table is an array, and HAS_Type_member tells that a structure has that member.
    """
    types: dict[str, str] = {}

    def declare(name: str, layout: tuple) -> str:
        entries = [(entry,) if isinstance(entry, str) else entry for entry in layout]
        members, marks = [], []
        for field, *shape in entries:
            member = "static_" if field == "static" else field
            marks.append(f"#define HAS_{name}_{field}\n")
            if shape and isinstance(shape[0], tuple):
                table = field.rstrip(string.digits)
                kind = declare(_type(table, shape[0]), shape[0])
                if table == field:
                    members.append(f"{kind} {member};")
                elif field == f"{table}0":
                    count = sum(bool(re.fullmatch(rf"{table}\d+", each)) for each, *_ in entries)
                    members.append(f"{kind} {table}[{count}];")
            else:
                sizes = "".join(f"[{shape[0] if size == SYMMETRIC else size}]" for size in shape)
                members.append(f"float {member}{sizes};")
        types[name] = "".join([f"typedef struct {{ {' '.join(members)} }} {name};\n", *marks])
        return name

    for name, layout in zip(("Filter", "Signals"), kernel.layouts, strict=True):
        declare(name, layout)
    return "".join([*types.values(), *_options(kernel)])


def _options(kernel: Any) -> Iterator[str]:
    """The numbers that are compiled into the kernel, and which elements its model has."""
    for position, option in enumerate(kernel.options):
        if not isinstance(option, tuple):
            yield f"#define OPTION_{position} {int(option)}\n"
        elif all(isinstance(each, int) for each in option):
            yield f"#define OPTION_{position} {{{', '.join(map(str, option))}}}\n"
        else:
            yield from (f'#define {field}_MARKS "{marks}"\n' for field, marks in option)


def _stem(kernel: Any) -> str:
    return kernel.equations.rpartition(".")[2].removesuffix("_equations")


def _equations(name: str) -> str | None:
    """The library's module that a C file of that name mirrors."""
    path = rewriting.paths().get(f"{name}_equations") or rewriting.paths().get(name)
    return rewriting.in_full(path) if path else None


def _constants(module: str) -> str:
    """The numbers that a module of equations names. They hold until another's are included."""
    names = vars(importlib.import_module(module))
    return "".join(
        f"#undef {name}\n#define {name} ({float(value)!r}f)\n"
        for name, value in names.items()
        if name.isupper() and type(value) in (int, float)
    )


def build(kernel: Any, *flags: str) -> Emulator:
    name = _stem(kernel)
    if not shutil.which(GCC):
        raise UserError(f"{GCC} is not on PATH: install gcc-arm-none-eabi")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "layout.h").write_text(_header(kernel))
        for module in (path.stem for path in HERE.glob("*.[ch]")):
            if home := _equations(module):
                Path(folder, f"{module}.constants").write_text(_constants(home))
        source, script = str(HERE / f"{name}.c"), str(HERE / "link.ld")
        for command in (
            [GCC, *FLAGS, *flags, "-I.", "-T", script, source, "-o", "step.elf"],
            [OBJCOPY, "-O", "binary", "step.elf", "step.bin"],
        ):
            if subprocess.call(command, cwd=folder):
                raise UserError(f"{command[0]} failed on {name}.c: see its messages above")
        return Emulator(Path(folder, "step.bin").read_bytes(), engines.routine(kernel).sizes)


def _needless(kernel: Any) -> Iterator[int]:
    """The elements of its scratch fields."""
    if scratch := SCRATCH.get(_stem(kernel)):
        for name, start, size, _ in fields(kernel.layouts[0]):
            if scratch.fullmatch(name):
                yield from range(start, start + size)


def _outcomes(run: Callable, watch: benchmark.Watch, typecode: str = "f") -> np.ndarray:
    """The filter's buffer after each of the case's steps, with only its upper triangles.

    Its scratch fields start as NaN, which shows if a step needs what one held before.
    """
    pairs, needless = list(mirrors(watch.kernel.layouts[0])), list(_needless(watch.kernel))
    rows = []
    for before in watch.steps:
        own, signals = (array(typecode, buffer) for buffer in before)
        for below, above in pairs:
            own[below] = own[above]
        for element in needless:
            own[element] = np.nan
        run(own, signals)
        rows.append(own)
    outcomes = np.array(rows, dtype=float)
    outcomes[:, [*(below for below, _ in pairs), *needless]] = 0
    return outcomes


@functools.cache
def _expected(watch: benchmark.Watch) -> tuple[np.ndarray, np.ndarray]:
    """The outcomes in float64, and how far from them the C may be."""
    exact = _outcomes(engines.bind(watch.kernel, "scalar"), watch, "d")
    ours = _outcomes(engines.emulator(watch.kernel), watch)
    return exact, RELATIVE * abs(exact) + MULTIPLE * abs(ours - exact).max(axis=0)


def checked_cost(code: Emulator, watch: benchmark.Watch) -> cycles.Cost:
    """The worst step of `code`, which must give the kernel's results on every step."""
    costs = []
    found = _outcomes(lambda *buffers: costs.append(cycles.cost(code.follow(*buffers))), watch)
    exact, allowed = _expected(watch)
    for step, element in np.argwhere(~(abs(found - exact) <= allowed)):
        names = [name for name, start, *_ in fields(watch.kernel.layouts[0]) if start <= element]
        raise UserError(
            f"on step {step} of {watch.kernel.equations}, C gives {found[step, element]:g} in"
            f" {names[-1]} and the equations {exact[step, element]:g}: bring the C up to date"
        )
    return cycles.Cost(*map(max, zip(*costs, strict=True)))


def _main_path(parts: list[Program | Repeat]) -> list[Program]:
    """What always runs, each turn of a loop, and the longest of each set of alternatives."""
    stages: list[list[list[Program]]] = []
    for part in parts:
        if isinstance(part, Program):
            stages.append([[part]])
        else:
            if not part.instead:
                stages.append([])
            stages[-1].append(part.times * _main_path(part.parts))
    return [
        part
        for paths in stages
        for part in max(paths, key=lambda path: sum(each.operations() for each in path))
    ]


def floor(kernel: Any) -> cycles.Cost:
    """The arithmetic, and one load or store of each live value. Only divides are slow."""
    count = slow = 0
    for part in _main_path(engines.routine(kernel).parts):
        count += sum(part.nodes[index].op != "const" for index in part.order) + len(part.stores)
        slow += sum(each.op in ("div", "sqrt") for each in lower(part).operations.values())
    return cycles.Cost(count, count + (cycles.DIVIDE - 1) * slow)


def _costs(watch: benchmark.Watch, options: dict[str, tuple[str, ...]]) -> dict[str, cycles.Cost]:
    """-ffast-math may reorder the sums, and counts only where the results still hold."""
    costs = {}
    for key, flags in options.items():
        code = build(watch.kernel, *flags)
        try:
            costs[key] = checked_cost(code, watch)
        except UserError:
            if "-ffast-math" not in flags or not costs:
                raise
    return costs


def compare(name: str, options: Iterable[str] = OPTIONS, *flags: str) -> dict[str, Any]:
    """Our longest path, against the worst step that the C took under its best `options`."""
    if name not in FILTERS:
        raise UserError(f"there is no C for {name!r}: choose from {', '.join(FILTERS)}")
    watch = benchmark.run_case(name)
    in_c = _costs(watch, {key: (*OPTIONS[key], *flags) for key in options})
    best, ours = min(in_c, key=lambda key: in_c[key].cycles), longest_path(watch.code)
    costs = {"ours": ours, "c": in_c[best], "floor": floor(watch.kernel)}
    return {
        "name": name,
        **{key: cost._asdict() for key, cost in costs.items()},
        "ratio": ours.cycles / in_c[best].cycles,
        "options": best,
        "cycles_by_options": {key: cost.cycles for key, cost in in_c.items()},
    }


def _table(rows: list[dict[str, Any]]) -> str:
    columns = ("ours", "c", "floor")
    lines = [f"{'kernel':14}{'ours':>16}{'best C':>16}{'floor':>16}   ratio  C's options"]
    for row in rows:
        cells = ("{instructions} / {cycles}".format(**row[column]) for column in columns)
        costs = "".join(f"{each:>16}" for each in cells)
        lines.append(f"{row['name']:14}{costs}{row['ratio']:8.2f}  {row['options']}")
    note = "Instructions / estimated cycles. The ratio is our cycles over those of the best C."
    return "\n".join([*lines, "", note])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kernels", nargs="*", metavar="KERNEL", help=", ".join(FILTERS))
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--options", choices=OPTIONS, action="append", help="default: all")
    parser.add_argument("--cflags", default="", help="more options for gcc")
    arguments = parser.parse_args()
    try:
        names = progress("Comparing", arguments.kernels or FILTERS, unit=" filters")
        options = arguments.options or OPTIONS
        rows = [compare(name, options, *arguments.cflags.split()) for name in names]
    except UserError as error:
        print(f"compare.py: {error}", file=sys.stderr)
        sys.exit(2)
    print(json.dumps({"kernels": rows}) if arguments.json else _table(rows))


if __name__ == "__main__":
    main()
