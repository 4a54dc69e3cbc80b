"""Bounds on each kernel's cost, and on each filter's cycles against the same one in C."""

import copy
import runpy
import shutil
import statistics
from pathlib import Path

import pytest

from stillbeam.core.layout import offset
from stillbeam.estimators.multi_mode.modal_layout import TURNS
from stillbeam_host import benchmark
from stillbeam_host.compiler import cycles, engines
from stillbeam_host.compiler.longest_path import longest_path
from stillbeam_host.errors import UserError

ROOT = Path(__file__).parents[3]
baseline = runpy.run_path(str(ROOT / "tools" / "baseline" / "compare.py"))

TARGETS = {
    "ekf": ("cycles", 690), "dkf": ("cycles", 1060), "lqr": ("instructions", 500),
    "mpc": ("instructions", 12_000), "gdf": ("instructions", 1200),
    "mpc_modes_5": ("cycles", 140_000),
    "four_tones": ("instructions", 4 * 250), "tone_search": ("instructions", 400),
}  # fmt: skip
# The most cycles for each of C's, and the options at which C is fastest. docs/performance.md says
# what keeps some above 0.85.
AGAINST_C = {
    "ekf": (0.85, "split"),
    "dkf": (0.8, "split"),
    "euler_dkf": (0.82, "as-written"),
    "hybrid_ekf": (0.79, "in-order"),
    "euler_ekf": (0.92, "as-written"),
    "kalman": (0.95, "fast-unscheduled"),
    "information": (0.91, "fast"),
    "augmented": (0.88, "fast-unscheduled"),
    "dual": (0.95, "fast-unscheduled"),
    "gdf": (0.95, "unscheduled"),
    "multi_mode_3": (1.0, "split"),
    "multi_mode_6": (0.98, "split"),
    "multi_mode_12": (0.98, "in-order"),
    "lqr_modes_3": (1.15, "as-written"),
    "lqr_modes_6": (1.11, "as-written"),
    "lqr_modes_12": (1.14, "in-order"),
}
DRIFT = 0.03
REACHED = {"mpc_modes_5": 0.1}  # of its bound: a strike needs few of the solver's 25 passes


def documented(name):
    """The cells of a row in docs/performance.md."""
    text = (ROOT / "docs" / "performance.md").read_text("utf-8")
    for line in text.partition("## Kernels\n")[2].partition("\n## ")[0].splitlines():
        cells = [cell.strip(" `").replace(",", "") for cell in line.split("|")[1:-1]]
        if cells[:1] == [name]:
            return cells
    pytest.fail(f"docs/performance.md has no row for {name}")


@pytest.mark.parametrize("name", [*benchmark.kernel_names(), *benchmark.tones.SHARES])
def test_a_kernel_costs_what_the_manual_says(name):
    (row,) = benchmark.measure([name])
    stated = tuple(map(int, documented(name)[2:4]))
    assert (row["instructions"], row["cycles"]) == pytest.approx(stated, rel=DRIFT, abs=3)


@pytest.mark.parametrize("name", benchmark.kernel_names())
def test_no_step_exceeds_the_longest_path(name):
    watch = benchmark.run_case(name)
    bound = longest_path(watch.code)
    assert (
        bound.worst(watch.worst) == bound
        and watch.worst.cycles > REACHED.get(name, 0.9) * bound.cycles
    )


@pytest.mark.parametrize("name", TARGETS)
def test_a_kernel_meets_its_target(name):
    unit, limit = TARGETS[name]
    assert benchmark.measure([name])[0][unit] <= limit


def test_the_regulator_is_short_while_its_model_stands():
    watch = benchmark.run_case("lqr")
    code = engines.emulator(watch.kernel)
    costs = [cycles.cost(code.follow(*map(copy.copy, step))).cycles for step in watch.steps]
    assert min(costs) < 170 and statistics.mean(costs) < 300


# In cycles.
@pytest.mark.parametrize(("modes", "limit"), [(3, 4050), (6, 6000), (12, 13_000)])
def test_the_multi_mode_filter_and_its_regulator_keep_to_their_limit(modes, limit):
    rows = benchmark.measure([f"multi_mode_{modes}", f"lqr_modes_{modes}"])
    assert sum(row["cycles"] for row in rows) <= limit


@pytest.mark.parametrize("modes", [3, 6, 12])
def test_the_multi_mode_case_takes_every_turn_with_four_tones(modes):
    watch = benchmark.run_case(f"multi_mode_{modes}")
    # The first of TURNS is raised and lowered in one step, which then raises the second.
    for turn in (*TURNS[1:], "aimed", "tended", *["reached"] * (modes == 12)):
        flag, count = (offset(watch.kernel.layouts[0], name) for name in (turn, "tone_count"))
        assert any(own[flag] and own[count] == 4 for own, _ in watch.steps), turn


@pytest.fixture
def gcc(missing_runtime):
    if not shutil.which(baseline["GCC"]):
        missing_runtime("the C baseline needs gcc-arm-none-eabi")


@pytest.mark.parametrize("name", baseline["FILTERS"])
def test_the_ratio_to_the_best_c_is_within_its_limit_and_what_the_manual_says(name, gcc):
    limit, options = AGAINST_C[name]
    found = baseline["compare"](name, [options])["ratio"]
    assert found == pytest.approx(float(documented(name)[-1]), abs=0.02)
    assert found <= limit


def test_c_that_computes_something_else_is_refused(gcc):
    watch = benchmark.run_case("kalman")
    code = baseline["build"](watch.kernel, "-O2")

    class Biased:
        def follow(self, own, signals):
            signals[0] *= 1.01
            return code.follow(own, signals)

    with pytest.raises(UserError, match="bring the C up to date"):
        baseline["checked_cost"](Biased(), watch)


def test_an_unknown_kernel_is_refused():
    with pytest.raises(UserError, match=r"choose from .*ekf"):
        benchmark.measure(["ukf"])
