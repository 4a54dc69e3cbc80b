"""Names the sensor or the actuator that took no part in a record of several."""

from collections.abc import Sequence

import numpy as np

from ...errors import UserError
from ...rig import Rig
from ..modal import ModalFit
from ..modal.least_squares import pair_response

_CHANCE = 8  # for each mode: the weighted energy that a fit to noise may reach, with room to spare
_LEAST_SHARE = 0.003  # of a sensor's RMS


def sensor_name(rig: Rig, at: int) -> str:
    return f"sensor {at + 1} ({rig.sensors[at].pin})" if len(rig.sensors) > 1 else "the sensor"


def actuator_name(rig: Rig, at: int) -> str:
    several = len(rig.actuators) > 1
    return f"actuator {at + 1} ({rig.actuators[at].pin})" if several else "the actuator"


def _live_paths(fit: ModalFit) -> np.ndarray:
    """Whether each actuator moves modes that this sensor sees. Crosstalk does not count."""
    channel, record = fit.channel, fit.channel.record
    response = pair_response(fit.poles, fit.residues[:, None] * fit.directions, record.back)
    power = np.abs(response * record.delayed(0)) ** 2 * record.used
    beyond_chance = power @ (1 / channel.variance) > _CHANCE * (len(fit.poles) + 4)
    return beyond_chance & (power.sum(axis=1) > (_LEAST_SHARE * channel.size) ** 2)


def require_live_channels(rig: Rig, fits: Sequence[ModalFit], responding: np.ndarray) -> None:
    """`responding` is whether each sensor's reading follows the inputs by more than a trace.

    If no path at all is live, no one channel is to blame.
    """
    live = np.array([_live_paths(fit) for fit in fits]) & responding[:, None]
    sensors = [sensor_name(rig, at) for at, row in enumerate(live) if not row.any()]
    actuators = [actuator_name(rig, at) for at, row in enumerate(live.T) if not row.any()]
    if not live.any() or not sensors + actuators:
        return
    causes = [f"{name} shows none of the modes" for name in sensors]
    causes += [f"{name} moves none of the modes" for name in actuators]
    checks = ["the sensor's supply, cable and mounting"] * bool(sensors)
    checks += ["the actuator's amplifier, cable and mounting"] * bool(actuators)
    raise UserError(
        f"no response: {', and '.join(causes)}. Check {' and '.join(checks)},"
        " or calibrate a rig without that channel"
    )
