"""From the unit that a file states for a response to the rig's: the sensor's for one volt."""

import re

from ..recordings import labels

_LENGTHS = {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "μm": 1e-6, "nm": 1e-9, "in": 0.0254}
_GRAVITY = 9.80665


def _in_si(unit: str) -> tuple[str, float]:
    """What it measures, and its size. A unit that is not known measures only itself."""
    unit = re.sub(r"[\s()^*]", "", labels.folded(unit)).replace("sec", "s").replace("/s/s", "/s2")
    length, _, rate = unit.partition("/")
    if length in _LENGTHS:
        return f"m/{rate}", _LENGTHS[length]
    return ("m/s2", _GRAVITY) if unit == "g" else (unit, 1)


def factor(stated: str, sensor_unit: str) -> float | None:
    """None if the file's unit does not convert. A sensor with no unit is taken to share it."""
    above, _, below = stated.rpartition("/")
    (kind, size), (wanted, own) = _in_si(above), _in_si(sensor_unit or above)
    return size / own if kind == wanted and _in_si(below)[0] in ("v", "volt", "volts") else None
