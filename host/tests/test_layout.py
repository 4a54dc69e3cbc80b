"""Who may import whom, and the names that programs written against a release import."""

import ast
import collections
import graphlib
import importlib.util
import re

import pytest

import stillbeam
from stillbeam import companion
from stillbeam_host.board.packaging import rewriting
from stillbeam_host.simulation.hardware import SimulatedHardware
from workbench import ROOT

HOST = ROOT / "host"
IMPORTS = (ast.Import, ast.ImportFrom)
RELEASED = """
DKF dkf EKF ekf EulerDKF euler_dkf EulerEKF euler_ekf HybridEKF hybrid_ekf ModelEKF model_ekf
KalmanFilter kalman InformationFilter information UtkinObserver utkin
SuperTwistingObserver super_twisting AugmentedKalmanFilter augmented DualKalmanFilter dual
GillijnsDeMoorFilter gdf RLS rls Model model LQR lqr MPC mpc ModalControl modal FIR fir
MeanRemover mean_remover PRBS prbs
""".split()  # noqa: SIM905


def imports(package=HOST / "stillbeam_host"):
    """(the importing module, what it imports in full), less the scripts that run on a board."""
    for path in package.rglob("*.py"):
        parts = path.relative_to(package.parent).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))) if "scripts" not in parts else ():
            if isinstance(node, ast.Import):
                yield from ((".".join(parts), each.name) for each in node.names)
            elif isinstance(node, ast.ImportFrom):
                relative = "." * node.level + (node.module or "")
                source = importlib.util.resolve_name(relative, ".".join(parts[:-1]))
                yield from ((".".join(parts), f"{source}.{each.name}") for each in node.names)


def test_the_host_uses_only_the_public_names_and_the_companion_module():
    allowed = {f"stillbeam.{name}" for name in (*dir(stillbeam), "__version__", "companion")}
    allowed |= {f"stillbeam.companion.{name}" for name in companion.__all__}
    used = [pair for pair in imports() if pair[1].startswith("stillbeam.")]
    assert used and not [pair for pair in used if pair[1] not in allowed]


def test_the_library_imports_nothing_from_the_host():
    for path in (ROOT / "device").rglob("*.py"):
        assert not re.search(
            r"import\w*[ (\"]+stillbeam_host(?! first)|from stillbeam_host", path.read_text("utf-8")
        ), path


def test_only_the_command_line_imports_the_commands():
    users = {user for user, name in imports() if name.startswith("stillbeam_host.commands")}
    assert users and all(
        user == "stillbeam_host.cli" or user.startswith("stillbeam_host.commands.")
        for user in users
    )


@pytest.mark.parametrize(("name", "module"), list(zip(RELEASED[::2], RELEASED[1::2], strict=True)))
def test_a_released_module_keeps_its_name_on_a_board(name, module):
    assert rewriting.public()[name] == module


def members(path, name):
    """A class's methods and attributes, read from its source: a board's cannot be imported."""
    (kind,) = [n for n in ast.parse(path.read_text("utf-8")).body if getattr(n, "name", "") == name]
    found = {node.name for node in kind.body if isinstance(node, ast.FunctionDef)}
    stored = [n for n in ast.walk(kind) if isinstance(getattr(n, "ctx", None), ast.Store)]
    return found | {getattr(node, "attr", None) or getattr(node, "id", "") for node in stored}


@pytest.mark.parametrize(
    ("path", "name"),
    [
        (rewriting.paths()["portable"], "Machine"),
        (rewriting.paths()["circuitpython"], "CircuitPython"),
        (HOST / f"{SimulatedHardware.__module__.replace('.', '/')}.py", "SimulatedHardware"),
    ],
)
def test_each_kind_of_hardware_has_the_whole_interface(path, name):
    declared = members(rewriting.paths()["interface"], "Hardware")
    assert {"reads", "watchdog"} <= declared <= members(path, name)


def test_no_two_files_import_each_other_and_the_library_needs_no_companion():
    graph = collections.defaultdict(set)
    for package in (HOST / "stillbeam_host", ROOT / "device" / "stillbeam"):
        for user, name in imports(package):
            graph[user.removesuffix(".__init__")].add(name)
    modules = {
        user: {name if name in graph else name.rpartition(".")[0] for name in names} - {user}
        for user, names in graph.items()
    }
    graphlib.TopologicalSorter(modules).prepare()
    library = [names for user, names in modules.items() if user.startswith("stillbeam.")]
    assert library and not [name for each in library for name in each if "_host" in name]


def test_no_reference_takes_its_thresholds_from_the_code_that_it_checks():
    for path in (HOST / "tests" / "support").glob("*.py"):
        imported = [e for e in ast.walk(ast.parse(path.read_text("utf-8"))) if type(e) in IMPORTS]
        assert not [ast.unparse(each) for each in imported if "constants" in ast.unparse(each)]
