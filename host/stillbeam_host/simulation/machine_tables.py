"""Reads a scenario's [[machine]] tables, and the events that change them."""

from typing import Any

from ..support.tables import Table, plain

EVENT_KEYS = ("machine", "force", "frequency_hz", "ramp_s")
_KEYS = ("name", "frequency_hz", "force", "drift", "drift_period_s")
# Each of these bounds the work of one sample.
_MOST_MACHINES, _MOST_HARMONICS, _MOST_HZ = 8, 10, 10_000
_MOST_DRIFT, _SHORTEST_DRIFT_S = 0.5, 0.1


def _frequency_hz(table: Table) -> float:
    frequency = table.number("frequency_hz", low=0)
    if frequency > _MOST_HZ:
        table.refuse(f"frequency_hz must be at most {_MOST_HZ}, not {frequency:g}")
    return frequency


def _force(table: Table) -> list[float]:
    given = table.get("force")
    count = len(given) if isinstance(given, (list, tuple)) else 1
    if not 1 <= count <= _MOST_HARMONICS:
        table.refuse(
            f"force must hold from 1 to {_MOST_HARMONICS} amplitudes, one for each harmonic,"
            f" not {count}"
        )
    return table.numbers("force", count, given, 0)


def _machine(table: Table, seconds: float) -> dict[str, Any]:
    drift = table.number("drift", 0, 0)
    if drift > _MOST_DRIFT:
        table.refuse(f"drift is a share of the frequency, at most {_MOST_DRIFT}: 2 % is 0.02")
    if "drift_period_s" in table.values and "drift" not in table.values:
        table.refuse("drift_period_s needs a drift")
    once = max(seconds, _SHORTEST_DRIFT_S)
    return {
        "frequency_hz": _frequency_hz(table),
        "force": _force(table),
        "drift": drift,
        "drift_period_s": table.number("drift_period_s", once, _SHORTEST_DRIFT_S),
    }


def machines(scenario: Table, seconds: float) -> dict[str, dict[str, Any]]:
    """The arguments of each `Machine`, by its name."""
    scenario.require_at_most("machine", _MOST_MACHINES)
    found: dict[str, dict[str, Any]] = {}
    for number, table in enumerate(scenario.tables("machine", _KEYS), 1):
        name = table.text("name", f"machine{number}")
        if plain(name) in map(plain, found):
            table.refuse(f"another machine is called {name!r} too: rename one")
        found[name] = _machine(table, seconds)
    return found


def change(event: Table, names: list[str]) -> dict[str, Any]:
    """What an [[event]] does to a machine, if anything."""
    given = [key for key in EVENT_KEYS if key in event.values]
    if not given:
        return {}
    if not names:
        event.refuse(f"{given[0]} is for a machine, and the scenario has no [[machine]]")
    if "force" not in given and "frequency_hz" not in given:
        event.refuse(f"{given[0]} needs the machine's new force or frequency_hz")
    if "machine" not in given and len(names) > 1:
        event.refuse(f"machine is missing: say which of {', '.join(names)} changes")
    found: dict[str, Any] = {"machine": event.choice("machine", names, names[0])}
    found["ramp_s"] = event.number("ramp_s", 0, 0)
    if "force" in given:
        found["force"] = _force(event)
    if "frequency_hz" in given:
        found["frequency_hz"] = _frequency_hz(event)
    return found
