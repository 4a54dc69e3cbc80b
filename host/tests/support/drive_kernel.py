"""The loop's last kernel alone, on codes and demands that a test makes up."""

from stillbeam.companion import FAULTS, registers
from stillbeam_host import rig

WINDOW, MIDDLE = 30, 2048


class Drive:
    """The default rig with no start-up. `settings` are fields of the loop's own buffer."""

    def __init__(self, table=(), **settings):
        table = rig.default_table() | {"startup": {"seconds": 0}} | dict(table)
        made = rig.from_table(table)
        self._wiring = wiring = rig.Assembly(made, "scalar").wiring
        controller = wiring.controllers[0] if wiring.controllers else None
        kernel, blocks = wiring.stages(wiring.estimators[0], controller)[-1]
        self._step, self._buffers = kernel.bind("scalar")[1], [each.buffer for each in blocks]
        self.io, self.estimator = wiring.io, wiring.estimators[0]
        self.estimator["activity"] = 1
        self._buffers[0][registers.DAC] = MIDDLE
        for name, value in settings.items():
            self.io[name] = value
        self.fault = None

    def step(self, *codes, demand=0.0):
        if self.fault:
            return
        held = self._buffers[0]
        for i, code in enumerate(codes):
            held[registers.ADC + i] = min(max(round(code), 0), 4095)
        self._buffers[-1][0] = min(max(demand, -100), 100)
        self._step(*self._buffers)
        self.fault = FAULTS[held[registers.VERDICT]]
