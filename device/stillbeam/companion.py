"""All that `stillbeam_host` may use of the library, besides its public names.

It is not for users, and it never reaches a board. A test holds the host to it.
"""

from .control.systems import MOST_STATES
from .core import engines
from .core.block import Block
from .core.checks import count, number, positive
from .core.component import Component
from .core.conditions import Condition, TraceError, refuse_branch, refuse_equality
from .core.controller import Controller
from .core.engines import Kernel
from .core.estimator import HEALTH, INPUTS, SENSORS, SIGNALS, Estimator
from .core.layout import SYMMETRIC, fields, find, length, offset
from .core.views import view
from .estimators.custom import linearisation
from .estimators.linear.factored_filter import square
from .estimators.multi_mode import modal_layout, modal_model, modal_start
from .estimators.readings import Readings
from .estimators.single_mode import MODE, ModeEstimator, frequency_and_damping
from .hardware.interface import Hardware
from .loop import Loop
from .measuring import shaker, tap
from .runtime import buffers, registers, stream, supervisor_constants
from .runtime.exchange import exchange
from .runtime.faults import FAULTS
from .runtime.supervisor_states import STATES
from .signals.conditioner import Conditioner
from .signals.prbs import sow

__all__ = [  # noqa: RUF022
    # Buffers, and the kernels that run on them
    "Block", "Kernel", "SYMMETRIC", "engines", "fields", "find", "length", "offset", "view",
    # Running a kernel on symbols
    "Condition", "TraceError", "refuse_branch", "refuse_equality",
    # The kinds of part, and the fields that they begin with
    "Component", "Conditioner", "Controller", "Estimator", "ModeEstimator", "Readings",
    "HEALTH", "INPUTS", "MODE", "SENSORS", "SIGNALS", "frequency_and_damping", "sow",
    # Refusing bad arguments
    "count", "number", "positive", "square",
    # The loop, and what it sends
    "FAULTS", "Hardware", "Loop", "STATES", "buffers", "exchange", "registers", "stream",
    "linearisation", "supervisor_constants",
    # Measuring a structure
    "shaker", "tap",
    # Designing for it
    "MOST_STATES", "modal_layout", "modal_model", "modal_start",
]  # fmt: skip
