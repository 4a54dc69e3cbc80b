"""A scenario or a rig past a limit of size is refused before anything runs."""

from pathlib import Path

import pytest

from stillbeam_host import rig
from stillbeam_host.simulation import structure

EVENT = "[[event]]\nat = 1\n"
DRIFTING = "[[machine]]\nforce = 1\ndrift = 0.5\ndrift_period_s = 0.1\nfrequency_hz = "
TOO_LARGE = {
    "at most 100 [[mode]] tables, not 3,000": "[[mode]]\n" * 3000,
    "at most 10,000 [[event]] tables": EVENT * 10_001,
    "20,000,000 samples": "seconds = 1e12",
    "at = 1e+12 is not before the end": "[[event]]\nat = 1e12",
    "delay_s must be at most 1,000 samples": "delay_s = 1e12",
    "which is 10 s": f"{EVENT}delay_s = 11",
    "excite must be at most": f"{EVENT}excite = 1e12",
    "ambient_hold_s must be 0, or at least 0.0001": "ambient_hold_s = 1e-6",
    "raise drift_period_s past 31.4": f"{DRIFTING}10000",
    "machine1 drifts too fast": f"{DRIFTING}5\n{EVENT}frequency_hz = 10000",
    "[startup]: seconds must be at most 1e+09": "[rig.startup]\nseconds = 1e12",
    "window_s must be at most": "[rig.guards]\nwindow_s = 1e12",
    "stinger_pulse_s must be at most": "[rig]\nstinger_pulse_s = 1e12",
    "at most 16 filters": "[[rig.estimator]]\n" * 3000,
    "at most 100 [[extra]] tables": "[[rig.extra]]\n" * 3000,
    "over 1 MB": "#" * 1_000_000,
}


@pytest.mark.parametrize("words", TOO_LARGE)
def test_the_limit_is_named(refusal, words):
    Path("s.toml").write_text(f"version = 1\n{TOO_LARGE[words]}")
    assert words in refusal("simulate", "s.toml")


def test_a_scenario_at_the_limits_opens():
    table = {"version": 1, "seconds": 2e5, "delay_s": 10, "ambient_hold_s": 1e-4}
    made = structure.from_table(table | {"mode": [{}] * 100, "event": [{"at": 1}] * 10_000})
    assert (len(made.modes), len(made.events)) == (100, 10_000)


def test_a_faster_rig_cannot_take_a_scenario_past_the_limit(refusal):
    Path("s.toml").write_text("version = 1\nseconds = 1e5")
    rig.save(rig.default_table() | {"ts": 1e-4}, Path("fast.toml"))
    assert "samples of 0.0001 s" in refusal("simulate", "s.toml", "--rig", "fast.toml")


def test_too_many_cantilevers(refusal):
    assert "at most 10,000" in refusal("simulate", "benches", "--count", str(10**12))
