"""Refuses a bad argument in one line that names it."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

LARGEST = 1e37  # finite in float32


def flat(value: "Any") -> list:
    """The numbers in a scalar, a vector or a matrix."""
    if isinstance(value, str):
        return [value]
    value = value.tolist() if hasattr(value, "tolist") else value  # a matrix's rows are matrices
    try:
        return [number for item in value for number in flat(item)]
    except TypeError:
        return [value]


def number(name: str, value: "Any", low: float = -LARGEST, above: bool = False) -> float:
    """`value` as a float, if it is finite and at least `low` (or, with `above`, more)."""
    try:
        if (value > low if above else value >= low) and value <= LARGEST:
            return float(value)
    except (TypeError, ValueError):
        pass
    bound = "" if low == -LARGEST else " %s %g" % ("above" if above else "of at least", low)
    raise ValueError("%s must be a finite number%s, not %r" % (name, bound, value))


def positive(name: str, value: "Any") -> float:
    return number(name, value, 0, True)


def count(name: str, value: "Any", low: int, high: int = 1 << 24) -> int:
    """A whole number. Float32 counts exactly up to the default `high`."""
    if not isinstance(value, bool) and number(name, value) % 1 == 0 and low <= value <= high:
        return int(value)
    raise ValueError("%s must be a whole number from %d to %d, not %r" % (name, low, high, value))
