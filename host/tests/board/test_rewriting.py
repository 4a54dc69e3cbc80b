"""What a build does to the library's source."""

import ast

import pytest

from stillbeam.runtime.registers import SAMPLE
from stillbeam_host.board.packaging import merging, outlines, rewriting, trimming


def test_constants_are_written_in_and_imports_lead_to_one_folder():
    source = """
from stillbeam.runtime.registers import SAMPLE as AT
from stillbeam.core.checks import flat
TYPE_CHECKING = False
if TYPE_CHECKING:
    import typing
print(flat(AT), "AT")
"""
    assert ast.unparse(rewriting.other_code(source)) == (
        f"from stillbeam.checks import flat\nprint(flat({SAMPLE}), 'AT')"
    )


def test_a_module_whose_names_clash_stays_a_file_and_so_does_its_importer():
    sources = {
        "layout": "def size(): return 1",
        "block": "from .layout import size\ndef twice(): return 2 * size()",
        "engines": "from .layout import size as one\ndef size(): return 3",
        "component": "from .engines import size",
    }
    trees = {name: ast.parse(source) for name, source in sources.items()}
    merging.merge(trees, "base", set(trees), set())
    assert set(trees) == {"base", "engines", "component"}
    assert ast.unparse(trees["engines"]).startswith("from .base import size as one")
    exec(ast.unparse(trees["base"]), names := {})
    assert names["twice"]() == 2


@pytest.mark.parametrize("compiled", [True, False])
def test_shortening_names_keeps_what_a_function_means(compiled):
    source = """
scale = 10
def _total(numbers: list, offset_by, *, timeout=1):
    "Its docstring."
    value = a = running = 0
    def add(amount):
        nonlocal running
        running += amount * scale
    try:
        [add(each) for each in numbers]
        1 / value
    except ZeroDivisionError as problem:
        a = len([scale for scale in problem.args])
    return running + offset_by + a + timeout
def where(condition_given):
    return condition_given
"""
    text = rewriting.unparse(trimming.trimmed(ast.parse(source), compiled))
    assert not [name for name in ("numbers", "offset_by", "running", "amount") if name in text]
    assert ("docstring" in text) == compiled
    exec(text, names := {})
    assert (names["_total"]([1, 2], 5, timeout=2), names["where"](condition_given=4)) == (38, 4)


def test_an_estimators_outline_keeps_its_sizes_and_its_largest_tap_of_either_sign():
    first = {"frequency_hz": 7, "damping_ratio": 0.01, "gain": [0.2, -3], "shape": [1, 2, 3]}
    given = {"modes": [first, first, first], "feedthrough": [0.1, -0.5, 0], "noise_floor": 0.01}
    given["hum"] = [{"frequency_hz": 50, "sensor": 2}, {"frequency_hz": 60, "cancel": True}]
    assert outlines._of_estimator(given) == {
        "modes": [{"frequency_hz": 7, "gain": [1, 1], "shape": [1, 1, 1]}, 1, 1],
        "feedthrough": [0, 1, 0],
        "noise_floor": 0.01,
        "hum": [{"sensor": 2}, {"cancel": True}],
        "slow": [],
    }
