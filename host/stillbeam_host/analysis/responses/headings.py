"""What the heading of a response's column says: which part of which path, and in what unit."""

import math
import re
from typing import NamedTuple

from ..recordings import labels

# The first that a heading has decides, since "Gain: phase" is a phase.
_PARTS = {
    "coherence": "coh\\w*|gamma\\w*|msc\\w*|γ|cxy|cuy",  # noqa: RUF001
    "phase": "ph|pha|phas\\w*|fase|phi|φ|ang|angle|arg|winkel|deg|degs|degrees?",
    "real": "re|real\\w*|r[ée]el\\w*",
    "imaginary": "im|imag\\w*",
    "magnitude": "mag\\w*|amp|ampl\\w*|abs|gain|mod|modul\\w*|betrag|db",
}
_FILLERS = "part|of|in|rad|rads|radians?|grad|lin|linear|squared|unwrapped|wrapped"
_SENSOR = re.compile(r"\b(?:(?:y|sensor|out|output) ?(\d*)|s (\d+))\b")
_ACTUATOR = re.compile(r"\b(?:(?:u|act|actuator|input) ?(\d*)|(?:a|in) (\d+))\b")
_DRIVES = "[km]?[vna]|volts?|lbf?"
_RATIO = re.compile(rf"(?:db,? (?:re:? (?:1(?:\.0)? ?)?)?)?(.+/ ?\(?(?:{_DRIVES})\)?)", re.I)
_PER = re.compile(rf"(m?m_s2?|[^\W_]+)[_ ]per[_ ]({_DRIVES})(?![a-z])", re.I)


class Heading(NamedTuple):
    """`path` is the words that are left to tell one path from another."""

    part: str | None
    path: str
    words: frozenset[str]
    ratio: str  # the unit of the response, as in mm/V, if it is stated

    @property
    def degrees(self) -> bool | None:
        """Of a phase: whether it is in degrees rather than radians, if that is stated."""
        if any(word.startswith(("deg", "grad")) for word in self.words):
            return True
        return False if any(word.startswith("rad") for word in self.words) else None


def _words(text: str) -> list[str]:
    text = re.sub(r"(?<![A-Za-z])dB|(?<=[a-z])dB\b", " db ", text.replace("°", " deg "))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\|.+\|", r"abs \g<0>", text))
    return re.findall(r"[^\W\d_]+|\d+", labels.folded(text))


def read(name: str, unit: str = "") -> Heading:
    ratio = match[1] if (match := _RATIO.fullmatch(unit)) else ""
    if ratio or re.match(r"db\W", labels.folded(unit)):  # "dB re 1 mm/V" is no real part
        name, unit = name.replace(unit, ""), "dB" * ("db" in labels.folded(unit))
    if spelled := _PER.search(name):  # as in mag_mm_per_v
        name, ratio = name.replace(spelled[0], ""), f"{spelled[1]}/{spelled[2]}".replace("_", "/")
    words = _words(name if unit in name else f"{name} {unit}")
    parts = (p for p, forms in _PARTS.items() if any(re.fullmatch(forms, w) for w in words))
    said = "|".join([*_PARTS.values(), _FILLERS])
    numbered = re.sub(r"\bin (?=\d)", "input ", " ".join(words)).split()
    path = " ".join(word for word in numbered if not re.fullmatch(said, word))
    return Heading(next(parts, None), path, frozenset(words), ratio)


def hertz_a_unit(name: str, unit: str) -> tuple[float, bool] | None:
    """If it heads frequencies: what turns them into hertz, and whether it states its unit."""
    words = set(_words(f"{name} {unit}"))
    angular = bool(words & {"w", "wout", "omega", "ω"})
    if words & {"fs", "sample", "sampling", "natural"}:
        return None
    for spellings, hertz in (({"khz", "k"}, 1e3), ({"hz", "hertz"}, 1.0)):
        if words & spellings and words & {"hz", "khz", "hertz"}:
            return hertz, True
    if not (angular or words & {"f"} or labels.names_frequency(name, "")):
        return None
    if words & {"rpm", "cpm"}:
        return 1 / 60, True
    if any(word.startswith("rad") for word in words):
        return 1 / (2 * math.pi), True
    return (1 / (2 * math.pi) if angular else 1.0), False


def ends(path: str) -> tuple[int, int] | None:
    """The numbers of the sensor and of the actuator, from `y2 u`, `h 21` or `h 2 1`."""
    sensor, actuator = _SENSOR.search(path), _ACTUATOR.search(path)
    if sensor or actuator:
        first, second = (int(each[1] or each[2] or 1) if each else 1 for each in (sensor, actuator))
        return first, second
    if digits := re.fullmatch(r"\D*(\d) ?(\d)\D*", path):
        return int(digits[1]), int(digits[2])
    return None
