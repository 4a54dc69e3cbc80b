"""The kernels that `four_tones` and `tone_search` are measured against lack just that work."""

import re

import pytest

from stillbeam.companion import fields
from stillbeam_host import benchmark
from stillbeam_host.benchmark import tones
from stillbeam_host.compiler.graph import ROW
from stillbeam_host.compiler.trace import Repeat

SEARCH = r"(bins|scout)\..*|scouting|offered"
TONES = (
    r"(tone\d|needed|free|input0\.path|mode\d\.with_\w+|output0\.(per_tone\d|damped|whole))\..*"
    r"|tone_\w+|residual|residual_(power|limit)|limited|energy_before|trackers|unproved|leak"
    r"|machine|share_left|worsened|asked|cost|engaged|unreached|failing|price"
)


def stored(parts, loop=None):
    for part in parts:
        if isinstance(part, Repeat):
            yield from stored(part.parts, part)
        else:
            for slot in part.stores:
                yield slot.element + (loop.row.element if slot.buffer == ROW else 0)


def written(kernel, left_out):
    elements = set(stored(tones.traced_without(kernel, left_out).parts))
    return {
        name
        for name, start, size, _ in fields(kernel.layouts[0])
        if elements.intersection(range(start, start + size))
    }


@pytest.mark.parametrize("case", tones.CASES)
def test_the_shares_leave_out_the_tones_and_nothing_else(case):
    kernel = benchmark.run_case(case).kernel
    without_search, without_either = tones.SHARES["four_tones"]
    whole = written(kernel, ())
    assert all(re.fullmatch(SEARCH, name) for name in whole - written(kernel, without_search))
    theirs = {name for name in whole if re.fullmatch(f"{SEARCH}|{TONES}", name)}
    assert written(kernel, without_either) == whole - theirs
