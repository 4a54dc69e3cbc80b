"""The limits on a scenario's size that depend on its rig's sample time. See docs/simulate.md."""

import math
from typing import Any

MOST_MODES, MOST_EVENTS = 100, 10_000
_MOST_SAMPLES = 20_000_000
_LONGEST_PRBS = 1 << 24  # samples: the loop counts them in float32
_LONGEST_DELAY = 1000  # samples: each command waits in a queue
_SHORTEST_HOLD = 0.01  # samples: each new force is a step of the solution
_FASTEST_DRIFT = 0.1  # cycles a sample, in each sample: a drifting force is solved in short pieces


def excess(
    ts: float, seconds: float, settings: list[dict[str, Any]], machines: dict[str, dict[str, Any]]
) -> str | None:
    """Why it is too large to run, or None. `settings` are the effects, and then each event."""
    if not 2 <= seconds / ts <= _MOST_SAMPLES:
        return f"seconds must make from 2 to {_MOST_SAMPLES:,} samples of {ts:g} s"
    for key, most in (("delay_s", _LONGEST_DELAY), ("excite", _LONGEST_PRBS)):
        if max(each.get(key, 0) for each in settings) > most * ts:
            return f"{key} must be at most {most:,} samples, which is {most * ts:g} s"
    if 0 < settings[0]["ambient_hold_s"] < _SHORTEST_HOLD * ts:
        return f"ambient_hold_s must be 0, or at least {_SHORTEST_HOLD * ts:g} with this rig's ts"
    for name, machine in machines.items():
        changes = [each for each in settings if each.get("machine") == name]
        fastest_hz = max(each.get("frequency_hz", 0) for each in (machine, *changes))
        shortest_s = 2 * math.pi * machine["drift"] * fastest_hz * ts**2 / _FASTEST_DRIFT
        if machine["drift_period_s"] < shortest_s:
            return f"{name} drifts too fast for this ts: raise drift_period_s past {shortest_s:.3g}"
    return None
