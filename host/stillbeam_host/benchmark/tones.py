"""What the tones and their search add to the longest step of `MultiModeEKF` and its `LQR`.

They take turns with the filter's other work, so their cost is a difference: of the kernels with
them, and compiled without them.
"""

import contextlib
import functools
from unittest import mock

from stillbeam.companion import Kernel

from ..compiler import engines, mpy, thumb

CASES = ("multi_mode_3", "lqr_modes_3")
_SEARCH = (
    "estimators.disturbance.tone_search.listen",
    "estimators.disturbance.tone_search.judge_scout",
    "estimators.disturbance.tone_search.send_scout",
)
_TONES = (
    "estimators.disturbance.tone_tracking.follow",
    "estimators.disturbance.tone_tracking.review",
    "estimators.disturbance.tone_tracking.subtract",
    "estimators.disturbance.tone_tending.aim",
    "estimators.multi_mode.tone_response.respond",
    "estimators.disturbance.tone_tending.tend",
    "control.lqr_modes_equations.aim",
    "control.lqr_modes_equations.plan",
    "control.lqr_modes_equations.cancel",
)
# By the row's name: the functions that are left out of the longer step, and of the shorter.
SHARES = {"four_tones": (_SEARCH, _SEARCH + _TONES), "tone_search": ((), _SEARCH)}


@functools.cache
def code_without(kernels: tuple[Kernel, ...], functions: tuple[str, ...]) -> list[bytes]:
    """Each kernel's machine code, with those functions of the library doing nothing."""
    if not functions:
        return [*map(engines.machine_code, kernels)]
    with contextlib.ExitStack() as stack:
        for name in functions:
            stack.enter_context(mock.patch(f"stillbeam.{name}", lambda *_: 0.0))
        sources = [thumb.emit(engines.traced_afresh(kernel)) for kernel in kernels]
    return [
        mpy.machine_code(mpy.compile_source(source, "part.py", mpy.CORTEX_M4F))
        for source in sources
    ]
