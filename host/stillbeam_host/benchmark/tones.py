"""What the tones and their search add to the longest step of `MultiModeEKF` and its `LQR`.

They take turns with the filter's other work, so their cost is a difference: of the kernels with
them, and compiled without them.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any
from unittest import mock

from stillbeam.companion import Kernel

from ..compiler import engines, mpy, thumb
from ..compiler.trace import Routine

CASES = ("multi_mode_3", "lqr_modes_3")
_SEARCH = (
    "estimators.disturbance.tone_search.listen",
    "estimators.disturbance.tone_search.judge_scout",
    "estimators.disturbance.tone_search.send_scout",
)
_TONES = (
    "estimators.disturbance.tone_tracking.notch_inputs",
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


def _notch_inputs(s: Any, volts: Any) -> Any:
    s.notched.input = volts
    return volts


def _subtract(s: Any, innovation: Any, reading: Any, modal: Any) -> None:
    s.notched.reading, s.notched.modal = reading, modal
    s.residual_energy += innovation @ innovation


def _review(s: Any) -> None:
    s.residual_energy = 0.0


# These pass on what the filter needs even without tones. The others do nothing.
_STAND_INS: dict[str, Callable] = {
    "notch_inputs": _notch_inputs,
    "subtract": _subtract,
    "review": _review,
}


def traced_without(kernel: Kernel, functions: tuple[str, ...]) -> Routine:
    with contextlib.ExitStack() as stack:
        for name in functions:
            stand_in = _STAND_INS.get(name.rpartition(".")[2], lambda *_: 0.0)
            stack.enter_context(mock.patch(f"stillbeam.{name}", stand_in))
        return engines.traced_afresh(kernel)


@functools.cache
def code_without(kernels: tuple[Kernel, ...], functions: tuple[str, ...]) -> list[bytes]:
    """Each kernel's machine code, with those functions of the library left out."""
    if not functions:
        return [*map(engines.machine_code, kernels)]
    sources = (thumb.emit(traced_without(k, functions), engines.most_splits(k)) for k in kernels)
    return [
        mpy.machine_code(mpy.compile_source(source, "part.py", mpy.CORTEX_M4F))
        for source in sources
    ]
