"""Runs every `test_*` function here, unchanged, on each runtime.

A shared test takes no arguments, and imports only `stillbeam`, `math`, the simulated beam and the
plain modules in this folder. It must work with 32-bit floats, and should fit an STM32F4's heap.
One that does not says so with `expect.needs_heap`, and is skipped on a board that has less.
"""

import contextlib
import sys
from pathlib import Path

import pytest

import expect
import runtimes
from stillbeam.core import engines as library_engines
from stillbeam_host.board.packaging import library, package
from stillbeam_host.compiler import emulator, engines
from stillbeam_host.simulation.plant import beam

HERE = Path(__file__).parent
ON_HOST = ("numpy", "scalar", "thumb", "m33")
ON_CIRCUITPYTHON = ("circuitpython_scalar", "circuitpython_ulab")
PASSED = "shared test passed"
_LIBRARIES = {}  # most tests of a file need the same modules


def pytest_generate_tests(metafunc):
    board = ["board"] if metafunc.config.getoption("--port") else []
    circuit = ON_CIRCUITPYTHON if metafunc.config.getoption("--circuitpython") else ()
    names = [*ON_HOST, "micropython", "ulab", *board, *circuit]
    metafunc.parametrize("runtime", names, indirect=True)


@contextlib.contextmanager
def _preferring(engine):
    library_engines.preferred = engine
    try:
        yield
    finally:
        library_engines.preferred = None


def _install(test, target, folder):
    """Write the library, the kernels that `test` binds on the PC, and the test's own modules."""
    with _preferring("scalar"), engines.watching() as kernels:
        test()
    own = Path(test.__code__.co_filename)
    key = frozenset(each.equations for each in kernels), target
    if key not in _LIBRARIES:
        _LIBRARIES[key] = library.printed(
            library.needed(library.everything(), kernels, target), target
        )
    contents = _LIBRARIES[key] | library.generated(
        kernels * (target.engine != "ulab"), target.engine, target
    )
    plain = [path for path in HERE.glob("*.py") if path.stem not in ("conftest", "runtimes")]
    modules = {path.stem: path for path in (own, *plain)}
    modules[beam.__name__.replace(".", "/")] = Path(beam.__file__)
    for name, path in modules.items():
        contents.update([library.packaged(name, path.read_text("utf-8"), target)])
    library.write(contents, folder)
    # Machine code needs unbroken heap, which a small board has only before the rest is imported.
    first = [f"stillbeam.{each.name}_thumb" for each in kernels if target.engine == "thumb"]
    return (
        f"import {', '.join([*first, 'stillbeam.engines as e'])}; e.preferred = {target.engine!r}; "
        f"from {own.stem} import {test.__name__} as test; test(); print({PASSED!r})"
    )


@pytest.fixture(scope="session")
def board(pytestconfig):
    from stillbeam_host.board import facts, link

    with link.connect(pytestconfig.getoption("--port")) as connection:
        connection.soft_reset()
        found = facts.probe(connection)
    yield connection.port, found.target(pytestconfig.getoption("--engine")), found
    with link.connect(connection.port) as connection:
        connection.soft_reset()  # the tests leave the board's own files off its path


def _on_board(test, folder, port, target, found):
    needed, free = expect.HEAP_KB.get(test, 0), found.free_heap_bytes // 1024
    if needed > free:
        pytest.skip(f"it needs {needed} KB of heap, and the board has {free}")
    # Mounting leaves the board's own files alone, and `soft-reset` clears its heap.
    code = "import sys; sys.path[:] = ['/remote']; " + _install(test, target, folder)
    command = ["connect", port, "soft-reset", "mount", folder, "exec", code]
    return runtimes.run([sys.executable, "-m", "mpremote", *command], folder)


@pytest.fixture(autouse=True)
def runtime(request, tmp_path, missing_runtime):
    """A function that runs a test there."""

    def run(test):
        if request.param == "m33":
            with _preferring("thumb"), emulator.running_on(emulator.CORTEX_M33):
                return test()
        if request.param in ON_HOST:
            with _preferring(request.param):
                return test()
        if request.param == "board":
            done = _on_board(test, tmp_path, *request.getfixturevalue("board"))
        elif request.param in ON_CIRCUITPYTHON:
            target = package.circuitpython_target(request.param.partition("_")[2])
            program = request.config.getoption("--circuitpython")
            done = runtimes.run_program(program, tmp_path, _install(test, target, tmp_path))
        elif request.param == "ulab":
            code = _install(test, library.Target("ulab", None), tmp_path)
            done = runtimes.run_on_ulab(tmp_path, code, missing_runtime)
        else:
            code = _install(test, runtimes.desktop_target(missing_runtime), tmp_path)
            done = runtimes.run_on_desktop(tmp_path, code)
        if PASSED not in done.stdout:
            pytest.fail(done.stdout + done.stderr, pytrace=False)

    return run


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    pyfuncitem.funcargs["runtime"](pyfuncitem.obj)
    return True
