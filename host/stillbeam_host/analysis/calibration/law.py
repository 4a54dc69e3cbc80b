"""What a rig's controller does to small signals, found by running its own kernels on impulses.

Filters, estimator and controller count as one linear system. Its inputs are the readings and the
volts that were applied, so it is stable even where the controller alone is not.
"""

from collections.abc import Callable

import numpy as np

from stillbeam import SuperTwistingObserver, UtkinObserver
from stillbeam.companion import Readings

from ...errors import UserError
from ...rig import Assembly, Rig

_SMALL = 1e-3  # of a converter's code: nothing saturates or adapts
_WARM_UP = 2000  # samples in which a Kalman gain settles
_FIRST_LENGTH, _LONGEST = 256, 1 << 15
_GONE, _RUNAWAY = 1e-5, 1e5  # of its peak; of an impulse in volts
_PADDING = 16
_SWITCHING = (UtkinObserver, SuperTwistingObserver)


class Law:
    """`impulses` is by age, actuator and input: the readings, then the applied volts."""

    def __init__(self, impulses: np.ndarray) -> None:
        self.impulses, length = impulses, len(impulses)
        self.sensors = impulses.shape[2] - impulses.shape[1]
        early, late = np.abs(impulses[: length // 2]).max(), np.abs(impulses[-length // 4 :]).max()
        self.diverges = not late <= 4 * early
        # What never dies away, such as a random walk's estimate, is faded out.
        fade = np.hanning(length + 1)[length // 2 :][: length - length // 2]
        faded = np.nan_to_num(impulses) * np.r_[np.ones(length // 2), fade][:, None, None]
        self._spectrum = np.fft.rfft(faded, _PADDING * length, axis=0)

    @property
    def angles(self) -> np.ndarray:
        """Radians a sample, close enough together to show each of its own features."""
        return np.linspace(0, np.pi, len(self.impulses) + 1)[1:]

    def at(self, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """N (F, A, S) and D (F, A, A), where D u = N y."""
        place = np.minimum(angle / np.pi, 1 - 1e-12) * (len(self._spectrum) - 1)
        below, share = place.astype(int), (place % 1)[:, None, None]
        values = (1 - share) * self._spectrum[below] + share * self._spectrum[below + 1]
        return values[..., : self.sensors], np.eye(values.shape[1]) - values[..., self.sensors :]


def require_linear(rig: Rig, name: str) -> None:
    estimator = Assembly(rig, "numpy").components[name].estimator
    if (estimator.ADAPTS and not estimator.CALIBRATED) or isinstance(estimator, _SWITCHING):
        habit = "learns its model as it runs" if estimator.ADAPTS else "switches"
        raise UserError(
            f"{name} works from {type(estimator).__name__}, which {habit}, so it has no fixed"
            " response to check: stillbeam assess measures what it does"
        )


def _stepper(rig: Rig, name: str) -> tuple[Callable[[np.ndarray], np.ndarray], list]:
    """From the readings and the last volts to the demands; and the buffers that this changes."""
    assembly = Assembly(rig, "numpy")
    wiring, controller = assembly.wiring, assembly.components[name]
    estimator, (sensors, actuators) = controller.estimator, wiring.channels
    about_rest = {"setpoint": 0} if "setpoint" in controller.tuning else {}
    controller.tune(limits=np.abs(controller.limits).max(), **about_rest)
    others = [each for each in wiring.estimators if each is not estimator]
    calls = [
        (kernel.bind(None)[1], [each.handle for each in blocks])
        for kernel, blocks in wiring.stages(estimator, controller)[1:-1]
        if not any(each in others for each in blocks)
    ]
    outputs = controller.outputs

    def step(inputs: np.ndarray) -> np.ndarray:
        for signals in (wiring.signals.handle, wiring.io.handle):
            signals.y[:sensors], signals.u[:actuators] = inputs[:sensors], inputs[sensors:]
        if controller.TRACKS_DRIVE:
            controller.handle.applied = inputs[sensors:][:outputs]
        for call, handles in calls:
            call(*handles)
        return np.r_[controller.buffer[:outputs], np.zeros(actuators - outputs)]

    for sample in range(1 if isinstance(estimator, Readings) else _WARM_UP):
        step(np.zeros(sensors + actuators))
        if estimator.CALIBRATED and sample == _WARM_UP // 2:
            estimator["remaining"] = 1e9  # its window never ends, so it never revises anything
    return step, [block.buffer for block in wiring.blocks]


def _impulses(rig: Rig, name: str, sizes: np.ndarray) -> np.ndarray:
    """By age, actuator and input, until they have died away or plainly never will."""
    (step, buffers), rest = _stepper(rig, name), 0 * sizes
    firsts = [rest, *np.diag(sizes)]
    states = [[each[:] for each in buffers] for _ in firsts]
    runs: list[list[np.ndarray]] = [[] for _ in firsts]
    while True:
        length = 2 * len(runs[0]) or _FIRST_LENGTH
        for first, state, run in zip(firsts, states, runs, strict=True):
            for buffer, kept in zip(buffers, state, strict=True):
                buffer[:] = kept
            run += [step(rest if k else first) for k in range(len(run), length)]
            state[:] = [each[:] for each in buffers]
        answers = np.moveaxis(np.subtract(runs[1:], runs[0]), 0, 2)
        peak, tail = np.abs(answers).max(), np.abs(answers[-length // 4 :]).max()
        if length >= _LONGEST or not _GONE * peak < tail < _RUNAWAY * sizes[-1]:
            return answers


def of_controller(rig: Rig, name: str, channels: tuple[int, ...]) -> Law:
    """On the rig's first so many sensors and actuators, which must be all that it uses."""
    sizes = _SMALL * np.abs([e.scale for e in rig.sensors] + [e.scale for e in rig.actuators])
    impulses, (sensors, actuators) = _impulses(rig, name, sizes) / sizes, channels
    read, applied = np.split(impulses, [len(rig.sensors)], axis=2)
    if read[:, actuators:].any() or read[:, :, sensors:].any():
        raise UserError(f"{name} uses a sensor or an actuator that was not measured")
    late = np.pad(applied[:-1, :actuators, :actuators], ((1, 0), (0, 0), (0, 0)))
    return Law(np.concatenate([read[:, :actuators, :sensors], late], axis=2))
