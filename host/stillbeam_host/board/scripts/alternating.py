from stillbeam.runtime.buffers import (
    AMPLITUDE0,
    AMPLITUDE1,
    CAUSE,
    CONNECTED,
    CONTROL,
    EXCITE_LEFT,
    FAILURES,
    LOOP_BUFFER,
    PROBE,
    STATE,
    STRIKE_WAIT,
    WITHHELD,
)
from stillbeam.runtime.supervisor_states import OFF, ON

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Alternation:
    """Takes the steps of `assess` (analysis/assessment/schedule.py), and undoes them.

    It never calls `loop.control`, which would have the supervisor forgive what it has seen.
    """

    def __init__(self, loop: "Any", steps: list) -> None:
        self.loop, self.steps = loop, list(steps)
        self.io = io = loop._buffers[LOOP_BUFFER]
        self.found = {at: io[at] for at in (CONTROL, AMPLITUDE0, AMPLITUDE1)}
        self.estimator, self.controller = loop._estimator_at, loop._controller_at
        self.verdicts: dict = {}  # the supervisor's on each controller that is not in use
        self.shaken = False
        step = self.step
        self.actions = [(each[0], step) for each in steps]

    def use(self, controller: int) -> None:
        loop, io = self.loop, self.io
        if controller != loop._controller_at:
            # A test that is cut short ends in a trial, which `loop.use` grants.
            settled = (STATE, CAUSE, CONNECTED, PROBE) if io[STATE] in (ON, OFF) else ()
            self.verdicts[loop._controller_at] = {
                at: io[at]
                for at in (FAILURES, WITHHELD) + settled  # noqa: RUF005
            }
            loop._command({CONTROL: 0})
            names = [loop._names[1][controller]]
            if controller == self.controller and self.estimator != loop._estimator_at:
                names.append(loop._names[0][self.estimator])
            loop.use(*names)
            loop._command(self.verdicts.get(controller, {}))

    def step(self) -> None:
        _, controller, share, strike = self.steps.pop(0)
        if controller >= 0:
            self.use(controller)
        values = {CONTROL: controller >= 0}
        if share or self.shaken:
            self.shaken = True
            values[EXCITE_LEFT] = share and 1e30
            for at in (AMPLITUDE0, AMPLITUDE1):
                values[at] = share * self.found[at]
        if strike:
            values[STRIKE_WAIT] = True
        self.loop._command(values)

    def restore(self) -> None:
        if self.shaken:
            self.loop._command({EXCITE_LEFT: 0})
        self.use(self.controller)
        self.loop._command(self.found)
