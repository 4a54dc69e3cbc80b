"""What the words in a file say: a column's name and unit, and a stated sample time."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_SPELLINGS = {
    "s": "s|secs?|seconds?|sek|sekunden?|secondes?|segundos?|с|秒",  # noqa: RUF001
    "ms": "ms|msecs?|millis|millise[ck]\\w*|мс",
    "us": "[uμ]s|[uμ]secs?|micros|mi[ck]rose[ck]\\w*|мкс",
    "ns": "ns|nsecs?|nanos|nanose[ck]\\w*",
    "min": "min|minutes?",
    "h": "h|hours?",
}
_TIME_WORDS = re.compile(
    r"t|ts|tt|tout|x ?value|.*(time|stamp|elapsed|epoch|clock|zeit|時間|时间|время).*"
    r"|temps|tiempo|tempo|tijd|tid|čas|cas|czas|aika|date"
)
_FREQUENCY_WORDS = re.compile(
    r"f|ff|w|omega|[km]?hz|(.* )?(fr[eé]q|frecuencia|частота|频率|周波数).*"
)
_RESPONSE_WORDS = re.compile(r".*\b(frf|phase|imag\w*|im|coh\w*|gain|transfer)\b.*")
_COUNTER_WORDS = re.compile(
    r"#|[ikn]|no|nr|id|idx|index|row|scan|seq|sequence|frame|sample ?(s|no|nr|number|index)?"
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|-|1|%|[munμkc]?(m|v|a|n|g|pa|hz|rad|ε|strain)(/[ms].*)?|°.?|deg\w*|volt.*"
    r"|counts?|lsb|in|lbf?|units?"
)
_LENGTH = r"([mcuμn]?m|in|inch|mils?|ft)"
_SENSORS = {
    "displacement": rf"{_LENGTH}(/m)?|microns?|[uμ][eε]|(u|μ|micro)?strain",
    "velocity": rf"{_LENGTH}(/s|/sec)|ips",
    "acceleration": rf"{_LENGTH}(/s2|/sec2|/s/s|s-2)|[muμ]?g|g'?s|m?gal",
}
_WITH_UNIT = (
    re.compile(r"(.*?)\s*[(\[{]([^()\[\]]*)[)\]}]"),
    re.compile(r"(.+?)(?:\s*/\s*|\s+in\s+|,\s*)(\S+)"),
)
_LAST_WORD = re.compile(r"(.+)[_ .-](\S+)|(.*[a-z])([A-Z][a-z]+)")

_VALUE = r"\W{0,6}?(?:[(\[](\w+)[)\]]\W{0,6}?)?(\d+(?:[.,]\d+)*(?:e[-+]?\d+)?)[\s,;\"]*(\w*)"
_RATE = re.compile(r"\b(?:sampl\w*[ _]?(?:rate|freq\w*)|scan rate|abtastrate|fs)" + _VALUE)
_INTERVAL = re.compile(r"\b(?:sampl\w*[ _]?(?:interval|period|time)|delta[ _]?t|dt|ts)" + _VALUE)
# Oscilloscopes state their increment in seconds, most of them with no unit.
_INCREMENT = re.compile(
    r"\b(?:[xt][ _-]?inc(?:r|rement)?|(?:time[ _])?increment|hresolution|time interval"
    r"|sampl\w*[ _]?(?:interval|period)(?=\W+(?:ch\d\W+)?[\d.]+e-))(?:\W+ch\d)?" + _VALUE
)
_RATE_NAME = re.compile(r"f ?s|sr|rate|(sampl\w*|scan) ?(rate|freq|frequency)|abtastrate")
_INTERVAL_NAME = re.compile(r"t ?s|dt|delta ?t|tinterval|sampl\w* ?(time|period|interval)")
LONGEST_BARE_STEP = 0.45  # a larger one that has no unit is as likely in milliseconds
_HERTZ = {"": 1, "hz": 1, "s": 1, "sa": 1, "sps": 1, "samples": 1, "khz": 1e3, "ks": 1e3}


def folded(text: str) -> str:
    """The same for every way of typing it: letter case, width, and either sign for micro."""
    return unicodedata.normalize("NFKC", text).casefold().strip()


def time_unit(text: str) -> str | None:
    """The key of SECONDS that `text` spells."""
    word = folded(text).strip("()[] .")
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, word)), None)


def is_unit(text: str) -> bool:
    return bool(time_unit(text) or _UNIT.fullmatch(folded(text)))


def sensor_of(unit: str) -> str | None:
    """The kind of sensor that the unit shows. Strain counts as displacement."""
    unit = re.sub(r"[()\[\] ·*^]", "", folded(unit)).replace("\N{MINUS SIGN}", "-")
    return next((kind for kind, forms in _SENSORS.items() if re.fullmatch(forms, unit)), None)


def name_and_unit(label: str) -> tuple[str, str]:
    """Split `Time (s)`, `t / ms` or `force_N`."""
    for pattern in _WITH_UNIT:
        if match := pattern.fullmatch(label):
            return match[1], match[2]
    if match := _LAST_WORD.fullmatch(label):
        name, unit = match[1] or match[3], match[2] or match[4]
        if is_unit(unit) and unit not in ("1", "in"):
            return name, unit
    return label, label if len(label) > 1 and time_unit(label) else ""


def _words(label: str) -> str:
    return re.sub(r"[\W_]+", " ", folded(label)).strip()


def names_time(label: str) -> bool:
    return bool(_TIME_WORDS.fullmatch(_words(name_and_unit(label)[0])))


def names_frequency(label: str, unit: str) -> bool:
    name = _words(name_and_unit(label)[0])
    # F is also a force, and w a deflection.
    named = _FREQUENCY_WORDS.fullmatch(name) and (len(name) > 2 or not unit)
    return bool(named or re.fullmatch(r"[km]?hz", folded(unit))) or (name, unit) == ("w", "rad/s")


def names_response(label: str) -> bool:
    return bool(_RESPONSE_WORDS.fullmatch(_words(label)))


def names_counter(label: str) -> bool:
    return bool(_COUNTER_WORDS.fullmatch(_words(label) or label))


def matches(choice: str, labels: list[str]) -> list[int]:
    """The positions of the labels that `choice` names, by the strictest reading that finds any."""
    readings = (
        lambda label: label == choice,
        lambda label: folded(label) == folded(choice),
        lambda label: _words(label).replace(" ", "") == _words(choice).replace(" ", ""),
        lambda label: _words(name_and_unit(label)[0]) == _words(choice),
        lambda label: folded(choice) in re.split(r'\s*["=.]\s*', folded(name_and_unit(label)[0])),
        lambda label: label.casefold().split()[:1] == [folded(choice)],
    )
    for reading in readings:
        if found := [at for at, label in enumerate(labels) if label and reading(label)]:
            return found
    return []


def named_sample_time(label: str, unit: str, value: float) -> float | None:
    """If a column or a variable with this one value is a sample rate or a sample time."""
    name, unit = _words(name_and_unit(label)[0]), folded(unit).removesuffix("/s")
    if not 1e-12 < value < 1e12:
        return None
    if _RATE_NAME.fullmatch(name) and unit in _HERTZ:
        return 1 / (value * _HERTZ[unit])
    known = time_unit(unit or "s" * (value <= LONGEST_BARE_STEP))
    return value * SECONDS[known] if known and _INTERVAL_NAME.fullmatch(name) else None


def _settings(lines: Iterable[str]) -> Iterator[str]:
    """Each line, and then each `Increment` among a row of names with the cell below it."""
    folds = [folded(line) for line in lines if line.strip()]
    yield from folds
    for above, below in itertools.pairwise(folds):
        for mark in ",;\t":
            for name, cell in zip(above.split(mark), below.split(mark), strict=False):
                if name.strip(' "') == "increment":
                    yield f"increment {cell}"


def stated_sample_time(lines: Iterable[str]) -> float | None:
    """From a line such as `Sample rate: 2 kHz`. An interval needs a unit, but for a scope's."""
    for line in _settings(lines):
        for pattern in (_RATE, _INTERVAL, _INCREMENT):
            match = pattern.search(line)
            # 1,000 is a thousand in one country and one in another.
            if not match or re.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})+|.*[.,].*[.,].*", match[2]):
                continue
            value, unit = float(match[2].replace(",", ".")), match[1] or match[3]
            if not 1e-12 < value < 1e12:
                continue
            if pattern is _RATE and unit in _HERTZ:
                return 1 / (value * _HERTZ[unit])
            if pattern is not _RATE and (known := time_unit(unit)):
                return value * SECONDS[known]
            if pattern is _INCREMENT and value < 1:
                return value
    return None
