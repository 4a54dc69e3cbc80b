"""Puts small bugs into the product, one at a time, and lists those that the tests miss.

Cosmic Ray makes the mutants. Each runs in a fork of this process against its group's quick tests,
up to the first failure. No file is changed. It needs `pip install -e ".[mutation]"`, and `fork`.
"""

import argparse
import functools
import gc
import importlib
import json
import os
import random
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import parso
import pytest
from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes

from stillbeam_host.board.packaging import rewriting
from stillbeam_host.compiler import engines

ROOT = Path(__file__).resolve().parent.parent
LIBRARY, TESTS = ROOT / "device" / "stillbeam", ROOT / "host" / "tests"
GROUPS = {  # the sources, and their tests
    "faults": (
        "runtime/drive_equations.py runtime/f*_equations.py runtime/misfit_equations.py"
        " runtime/sense_equations.py",
        "runtime/test_*_rules.py",
    ),
    "tick": ("runtime/tick.py runtime/exchange.py", "runtime/test_tick.py"),
    "controllers": ("control/*_equations.py", "control/test_*_steps.py"),
    "adaptive": ("estimators/adaptive/*.py", "estimators/test_adaptive_steps.py"),
    "multi-mode": (
        "core/phasors.py estimators/multi_mode/*.py", "estimators/test_multi_mode_*.py"
    ),
    "tones": (
        "estimators/disturbance/*.py control/cancelling.py", "estimators/test_multi_mode_tones.py"
    ),
    "supervisor": ("runtime/supervisor_*.py", "runtime/test_supervisor_*.py"),
    "loop": ("loop.py", "runtime/test_loop.py runtime/test_starting.py runtime/test_stream.py"),
    "stream": ("runtime/stream.py", "runtime/test_stream.py"),
    "stroke": (
        "runtime/stroke_equations.py runtime/polarity_equations.py", "runtime/test_stroke_rules.py"
    ),
    "drivers": (
        "hardware/a*.py hardware/mpu6050.py hardware/pwm.py", "runtime/test_drivers.py"
    ),
    "rig": (
        "../../host/stillbeam_host/rig/*.py",
        "rig/test_c*.py rig/test_loop_settings.py rig/test_profiles.py rig/test_stroke*.py",
    ),
    "calibration": (
        "../../host/stillbeam_host/analysis/calibration/*.py",
        "analysis/test_calibration_rules_*.py analysis/test_design.py",
    ),
}  # fmt: skip
DEPLOYED = ("drivers",)  # their tests run on the virtual board, so each mutant is built for that
TRACED = ("multi-mode", "tones")  # their tests run generated code, which each mutant makes anew
# An operator is only replaced by one of its own family. `a << b` on floats would flatter any test.
FAMILIES = ("Add Sub Mul Div", "FloorDiv Mul", "Pow Mul", "LShift RShift", "BitAnd BitOr BitXor")
SLOWER = 5  # a test that takes so many times as long, and as many seconds, kills its mutant
CACHED: Any = type(functools.cache(int))
SURVIVED, INVALID = 255, 254  # any other exit status is the place of the test that failed


class DropStatement:
    """Cosmic Ray has no operator that forgets a store or a call."""

    def mutation_positions(self, node: Any) -> Iterator[tuple]:
        if node.type == "simple_stmt" and node.search_ancestor("funcdef"):
            first = node.children[0]
            stores = first.type == "expr_stmt" and first.children[0].type != "name"
            if stores or first.type == "atom_expr":
                yield node.start_pos, node.end_pos

    def mutate(self, node: Any, _index: int) -> Any:
        return parso.parse(node.get_first_leaf().prefix + "pass\n")


def operators() -> Iterator[tuple[str, Any]]:
    yield "DropStatement", DropStatement()
    for name in plugins.operator_names():
        kind, *pair = name.split("/")[1].split("_")
        if kind == "ReplaceBinaryOperator":
            wanted = any(set(pair) <= set(family.split()) for family in FAMILIES)
        else:
            wanted = pair[-1:] not in (["Is"], ["IsNot"]) or pair[0] in ("Is", "IsNot")
        if wanted and not plugins.get_operator(name).arguments():
            yield "_".join([kind, *pair]), plugins.get_operator(name)()


class Mutant(NamedTuple):
    path: Path
    node: Any
    operator: Any
    choice: int
    position: tuple[int, int]
    key: str  # it outlasts changes to other lines

    def source(self) -> str:
        """This changes the file's tree, so only a fork may call it."""
        tree, siblings = self.node.get_root_node(), self.node.parent.children
        at = next(i for i, each in enumerate(siblings) if each is self.node)
        siblings[at] = self.operator.mutate(self.node, self.choice)
        return tree.get_code()


def mutants(path: Path) -> list[Mutant]:
    source, found = path.read_text("utf-8"), []
    lines, nodes = source.splitlines(), list(ast_nodes(parso.parse(source)))
    for name, operator in operators():
        for node in nodes:
            for choice, (start, _) in enumerate(operator.mutation_positions(node)):
                line = lines[start[0] - 1]
                if "TYPE_CHECKING" not in line:
                    key = f"{path.name} {name} {choice} {start[1]} {line}"
                    found.append(Mutant(path, node, operator, choice, start, key))
    return sorted(found, key=lambda mutant: mutant.position)


def module_of(path: Path) -> Any:
    parts = path.relative_to(ROOT).with_suffix("").parts[1:]
    return importlib.import_module(".".join(parts))


class Importing:
    """Puts a file's new source in the place of the old, wherever that was imported."""

    def __init__(self, paths: list[Path], traced: bool) -> None:
        self.traced = traced
        modules = {module_of(path).__name__: path for path in paths}
        ordered = [modules[name] for name in sys.modules if name in modules]  # as they import
        self.code = {path: compile(path.read_text("utf-8"), path, "exec") for path in ordered}

    def __call__(self, path: Path, source: str) -> None:
        order = list(self.code)
        files = [getattr(each, "__file__", None) or "" for each in sys.modules.values()]
        ours = [vars(m) for m, f in zip(sys.modules.values(), files, strict=True) if str(ROOT) in f]
        for later in order[order.index(path) :]:  # they may have imported its numbers
            names = vars(module_of(later))
            kept = {name: each for name, each in names.items() if callable(each)}
            before = {id(each): name for name, each in kept.items()}
            exec(compile(source, path, "exec") if later == path else self.code[later], names)
            for users in ours:
                users |= {k: names[before[id(v)]] for k, v in users.items() if id(v) in before}
        for test_file in (each for each in ours if str(TESTS) in each["__file__"]):
            for each in test_file.values():  # a result that it keeps would hide the mutant
                if isinstance(each, CACHED):
                    each.cache_clear()
        if self.traced:
            engines.forget()


def deploying(path: Path, source: str) -> None:
    """Have the next build read that source."""
    read = Path.read_text

    def read_text(file: Path, *given: Any, **named: Any) -> str:
        return source if file == path else read(file, *given, **named)

    mock.patch.object(Path, "read_text", read_text).start()
    exec(compile(source, path, "exec"), vars(module_of(path)))  # a build takes its constants here
    for each in vars(rewriting).values():
        if isinstance(each, CACHED):
            each.cache_clear()


class Campaign:
    """A pytest plug-in."""

    def __init__(self, chosen: list[Mutant], install: Callable[[Path, str], None]) -> None:
        self.chosen, self.install, self.survivors, self.invalid = chosen, install, list[str](), 0
        self.seconds: dict[Any, float] = {}

    @staticmethod
    def run(tests: list, place: int) -> None:
        """A file's fixtures last until the last test or a failure, so no board is left running."""
        test, following = tests[place], None
        test._initrequest()  # or a second run gets the first one's fixtures, and never ends them
        try:
            test.ihook.pytest_runtest_setup(item=test)
            set_up = pytest.CallInfo.from_call(int, "setup")
            test.ihook.pytest_runtest_makereport(item=test, call=set_up)  # `tmp_path` needs one
            test.ihook.pytest_runtest_call(item=test)  # which also starts `capsys`
            following = next(iter(tests[place + 1 :]), None)
        finally:
            test.ihook.pytest_runtest_teardown(item=test, nextitem=following)

    def attempt(self, mutant: Mutant, tests: list) -> int:
        """In a fork."""
        signal.setitimer(signal.ITIMER_VIRTUAL, SLOWER)
        place = INVALID
        with suppress(BaseException):
            source = mutant.source()
            compile(source, mutant.path, "exec")
            place = 0
            self.install(mutant.path, source)
            for place, test in enumerate(tests):
                signal.setitimer(signal.ITIMER_VIRTUAL, SLOWER * max(self.seconds[test], 1))
                self.run(tests, place)
            line, column = mutant.position
            text, operator = source.splitlines()[line - 1].strip(), mutant.key.split()[1]
            print(f"{mutant.path.name}:{line}:{column} {operator}: {text}", flush=True)
            return SURVIVED
        return place

    def pytest_runtestloop(self, session: Any) -> bool:
        if session.testsfailed or not 0 < len(session.items) < INVALID:
            pytest.exit(f"a group needs 1 to {INVALID - 1} tests, which all import", 2)
        tests, first = list(session.items), self.chosen[0].path
        self.install(first, first.read_text("utf-8"))
        for order in (tests, tests[::-1]):  # with no bug they must pass in any order, and again
            for place, test in enumerate(order):
                began = time.process_time()
                self.run(order, place)
                self.seconds[test] = max(self.seconds.get(test, 0), time.process_time() - began)
        gc.disable()  # in a fork it would copy every page
        for mutant in self.chosen:
            if not (child := os.fork()):
                os._exit(self.attempt(mutant, tests))
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            if status == SURVIVED:
                self.survivors.append(mutant.key)
            elif status == INVALID:
                self.invalid += 1
            elif status > 0:  # the next mutant is near, so the same test will probably kill it
                tests.insert(0, tests.pop(status))
        return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("group", choices=GROUPS)
    parser.add_argument("--sample", type=int, metavar="N", help="run only N, drawn at random")
    parser.add_argument("--seed", type=int, default=0, help="of that draw")
    parser.add_argument(
        "--survivors", type=Path, metavar="FILE", help="keep them here; if it exists, run only them"
    )
    options = parser.parse_args()
    sources, tests = GROUPS[options.group]
    paths = [path.resolve() for each in sources.split() for path in sorted(LIBRARY.glob(each))]
    paths = [path for path in paths if path.stem != "__init__"]
    chosen = generated = [mutant for path in paths for mutant in mutants(path)]
    if options.survivors and options.survivors.exists():
        keys = set(json.loads(options.survivors.read_text("utf-8")))
        chosen = [mutant for mutant in chosen if mutant.key in keys]
    if options.sample and options.sample < len(chosen):
        places = random.Random(options.seed).sample(range(len(chosen)), options.sample)
        chosen = [chosen[at] for at in sorted(places)]

    install = deploying if options.group in DEPLOYED else Importing(paths, options.group in TRACED)
    campaign = Campaign(chosen, install)
    files = [str(path) for each in tests.split() for path in sorted(TESTS.glob(each))]
    quiet = ["-qq", "-s", "--assert=plain", "-p", "no:logging", "-p", "no:cacheprovider"]
    status = pytest.main([*quiet, *files], [campaign])
    if status:
        sys.exit(status)
    run, left = len(chosen) - campaign.invalid, len(campaign.survivors)
    print(f"{len(generated)} mutants, {run} run, {run - left} killed, {left} left")
    if options.survivors:
        options.survivors.write_text(json.dumps(campaign.survivors, indent=0), "utf-8")


if __name__ == "__main__":
    main()
