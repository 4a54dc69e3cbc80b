"""The ways in which users give a linear system, checked and brought to a rig file's keys.

No board gets this file.
"""

from typing import Any

import numpy as np

from ..core.estimator import INPUTS, SENSORS

MOST_STATES = 32
_FORMS = (("numerator", "denominator"), ("sos",), ("A", "B", "C"))
_CHOICES = "a system, numerator and denominator, sos, or A, B, C and D"


def _numbers(name: str, value: Any, dimensions: int) -> np.ndarray:
    try:
        found = np.array(value, ndmin=dimensions)
    except ValueError:
        raise ValueError(f"the rows of {name} must have one length") from None
    if found.dtype.kind not in "iuf" or found.ndim > dimensions or not np.isfinite(found).all():
        raise ValueError(f"{name} must be a {('list', 'matrix')[dimensions - 1]} of finite numbers")
    return found.astype(float)


def _depth(value: Any) -> int:
    nested = isinstance(value, (list, tuple)) or np.ndim(value) > 0
    return 1 + max(map(_depth, value), default=0) if nested else 0


def _polynomials(name: str, value: Any) -> list[list[list[float]]]:
    """By actuator and by sensor, without leading zeros."""
    if _depth(value) <= 1:
        value = [[np.ravel(value)]]
    if _depth(value) != 3 or len({len(row) if _depth(row) else 0 for row in value}) > 1:
        raise ValueError(f"{name} must be a list of numbers, or one for each actuator and sensor")
    return [
        [np.trim_zeros(_numbers(name, each, 1), "f").tolist() or [0.0] for each in row]
        for row in value
    ]


def paths(keys: dict[str, Any]) -> list[tuple[int, int, list[float], list[float]]]:
    """A transfer function's actuator, sensor, numerator and denominator, for each of its paths."""
    above, below = (_polynomials(name, keys[name]) for name in _FORMS[0])
    if len(below) == len(below[0]) == 1:
        below = [below[0] * len(above[0])] * len(above)
    if (len(above), len(above[0])) != (len(below), len(below[0])):
        raise ValueError("give one denominator, or one for each numerator")
    return [
        (actuator, sensor, numerator, below[actuator][sensor])
        for actuator, row in enumerate(above)
        for sensor, numerator in enumerate(row)
    ]


def _transfer_function(keys: dict[str, Any]) -> tuple[dict[str, Any], tuple[int, int, int]]:
    listed = paths(keys)
    for _, _, numerator, denominator in listed:
        if denominator == [0]:
            raise ValueError("the denominator is 0")
        if len(numerator) > len(denominator):
            remedy = "add a pole to roll it off" if keys["continuous"] else "it needs the future"
            raise ValueError(f"the numerator has a higher degree than the denominator: {remedy}")
    tidy: dict[str, Any] = {name: _polynomials(name, keys[name]) for name in _FORMS[0]}
    tidy = {name: e[0][0] if len(e) == len(e[0]) == 1 else e for name, e in tidy.items()}
    states = sum(len(denominator) - 1 for *_, numerator, denominator in listed if any(numerator))
    return tidy, (listed[-1][0] + 1, listed[-1][1] + 1, states)


def _sections(keys: dict[str, Any]) -> tuple[dict[str, Any], tuple[int, int, int]]:
    sos = _numbers("sos", keys["sos"], 2)
    if sos.shape[1] != 6 or not sos[:, 3:].any(axis=1).all():
        raise ValueError("each row of sos must be b0, b1, b2, a0, a1, a2, with some a not 0")
    if keys["continuous"]:
        above, below = np.ones(1), np.ones(1)
        for row in sos[: MOST_STATES + 1]:
            above, below = np.polymul(above, row[:3]), np.polymul(below, row[3:])
        return _transfer_function(keys | {"numerator": above, "denominator": below})
    if not sos[:, 3].all():
        raise ValueError("a0 must not be 0 in a discrete section")
    return {"sos": sos.tolist()}, (1, 1, 2 * len(sos))


def _state_space(keys: dict[str, Any]) -> tuple[dict[str, Any], tuple[int, int, int]]:
    found = {name: _numbers(name, keys[name], 2) for name in keys if name != "continuous"}
    n = len(found["A"])
    for name in {"B", "antiwindup"} & set(found):
        found[name] = found[name].T if _depth(keys[name]) == 1 and n > 1 else found[name]
    outputs, sensors = len(found["C"]), found["B"].shape[1]
    if not found.get("D", np.zeros(1)).any():
        found["D"] = np.zeros((outputs, sensors))
    shapes = {"A": (n, n), "B": (n, sensors), "C": (outputs, n), "D": (outputs, sensors)}
    for name, matrix in found.items():
        if matrix.shape != (shape := shapes.get(name, (n, outputs))):
            raise ValueError(f"{name} must have shape {shape}, not {matrix.shape}")
    if keys["continuous"] and "antiwindup" in found:
        raise ValueError("antiwindup is for a discrete system")
    return {name: each.tolist() for name, each in found.items()}, (outputs, sensors, n)


def sections(zeros: Any, poles: Any, gain: float) -> np.ndarray:
    """In powers of 1 / z. SciPy's default pairing would drop the delay of a surplus pole."""
    from scipy.signal import zpk2sos  # which takes a second to import

    if len(zeros) > len(poles):
        raise ValueError("the system has more zeros than poles: it needs the future")
    rows = zpk2sos(zeros, poles, gain, pairing="minimal").reshape(-1, 2, 3)
    return np.array([np.roll(row, -np.argmax(row[1] != 0), axis=1).ravel() for row in rows])


def _of_object(system: Any, ts: float) -> dict[str, Any]:
    if not hasattr(system, "dt"):
        raise ValueError(f"system must be a SciPy or python-control object: give {_CHOICES}")
    if system.dt and system.dt is not True and abs(system.dt / ts - 1) > 1e-6:
        raise ValueError(f"the system has a sample time of {system.dt:g}, and ts is {ts:g}")
    kind = {"continuous": not system.dt}
    if hasattr(system, "A"):
        if not np.size(system.A):
            return kind | {"numerator": np.asarray(system.D)[..., None], "denominator": [1]}
        return kind | {name: getattr(system, name) for name in "ABCD"}
    if not hasattr(system, "num") and system.dt:  # polynomials would blur its roots
        return kind | {"sos": sections(system.zeros, system.poles, system.gain)}
    system = system if hasattr(system, "num") else system.to_tf()
    # SciPy has a row of the numerator for each output.
    rows = np.asarray(system.num)[:, None] if _depth(system.num) == 2 else system.num
    return kind | {"numerator": rows, "denominator": system.den}


def described(system: Any, arrays: dict[str, Any], ts: float) -> dict[str, Any]:
    """As lists of floats, under the keys of one form, and `continuous`."""
    keys = {name: value for name, value in arrays.items() if value is not None}
    if system is not None:
        if set(keys) - {"antiwindup"}:
            raise ValueError(f"a system says all: leave out {', '.join(keys)}")
        keys |= _of_object(system, ts)
    readers = dict(zip(_FORMS, (_transfer_function, _sections, _state_space)))
    given = set(keys) - {"continuous"} - ({"D", "antiwindup"} if "A" in keys else set())
    form = next((each for each in _FORMS if set(each) == given), None)
    if not form:
        raise ValueError(f"LinearController takes one of: {_CHOICES}")
    if form == ("sos",):
        keys.setdefault("continuous", False)
    if not isinstance(keys.get("continuous"), bool):
        raise ValueError("say whether it is in s or in z: set continuous to true or false")
    tidy, (outputs, sensors, states) = readers[form](keys)
    if not (0 < outputs <= INPUTS and 0 < sensors <= SENSORS and states <= MOST_STATES):
        raise ValueError(
            f"LinearController takes at most {SENSORS} sensors, {INPUTS} actuators and"
            f" {MOST_STATES} states, not {sensors}, {outputs} and {states}"
        )
    return {"continuous": keys["continuous"]} | tidy
