"""A buffer's fields as plain attributes, so that a test can put equations in any state at once."""

from types import SimpleNamespace

import pytest

from stillbeam.runtime.buffers import loop_layout


def _zeros(layout):
    made = {}
    for entry in layout:
        name, inner = (entry, None) if isinstance(entry, str) else entry
        if isinstance(inner, tuple):
            made[name] = _zeros(inner)
        else:
            made[name] = [0.0] * inner if inner else 0.0
    return SimpleNamespace(**made)


def loop_fields(sensors=1, actuators=1, strokes=(), **values):
    """The loop's own. A dict gives some fields of a group."""
    made = _zeros(loop_layout(sensors, actuators, strokes))
    for name, value in values.items():
        old = getattr(made, name)
        vars(old).update(value) if isinstance(old, SimpleNamespace) else setattr(made, name, value)
    return made


def holds(fields, **expected):
    assert {name: getattr(fields, name) for name in expected} == pytest.approx(expected, rel=1e-12)
