"""When a demo fails. The demos themselves run in test_real_structures.py and test_frame.py."""

import contextlib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from stillbeam_host.commands import demo
from stillbeam_host.log.replay.check import Verdict
from stillbeam_host.log.replay.segments import Mismatch
from stillbeam_host.simulation import structure, truth
from stillbeam_host.simulation.demos import Findings, frame, machine
from stillbeam_host.support.report import Report


class Log(dict):
    strikes = tones = ()


@pytest.mark.parametrize("flaw", [None, "findings", "check", "estimate", "mode", "fault", "trial"])
def test_any_flaw_fails_it(stillbeam, monkeypatch, flaw):
    seeds = []

    def judge(*given):
        seeds.append(given[-1])
        estimate = truth.Comparison("bare", "frequency_hz", 9 if flaw == "estimate" else 8, 8)
        return Findings({}, [], [estimate], flaw != "findings")

    def calibrated(_, wired, folder):
        demo.rig.save(wired.rig.table, folder / "calibrated.toml")
        data = {"rig": folder / "calibrated.toml", "figure": "", "margin": 1, "warnings": ["hm"]}
        modes = [{"frequency_hz": 30}, {"frequency_hz": 7 if flaw == "mode" else 8.1}]
        return Report(data | {"modes": modes}, "", flaw != "trial")

    aliased = {"version": 1, "mode": [{}, {"stiffness": 450 * 49}]}
    story = demo.beam.CANTILEVER._replace(scenario=aliased, judge=judge)
    verdict = Verdict(Mismatch(0, "u", "it differs") if flaw == "check" else None)
    log = SimpleNamespace(fault="overrun" if flaw == "fault" else None)
    monkeypatch.setitem(demo._DEMOS, "cantilever", story)
    for owner, name, stand_in in (
        (demo, "virtual_board", lambda *given: contextlib.nullcontext(seeds.append(given[2]))),
        (demo.link, "connect", contextlib.nullcontext),
        (demo.install, "deploy", lambda *_, **__: None),
        (demo.recorder, "record", lambda *_: None),
        (demo, "_calibrated", calibrated),
        (demo, "check", lambda _: verdict),
        (demo, "open_log", lambda _: log),
    ):
        monkeypatch.setattr(owner, name, stand_in)
    status, data, _ = stillbeam("demo", "--cantilever", "--seed", 7, "--out", "a/b")
    assert (status, seeds) == (int(bool(flaw)), [7, 7])
    assert data["check_passed"] == (flaw != "check") and data["fault"] == log.fault
    assert data["estimates_passed"] == (flaw not in ("estimate", "mode"))
    assert [each["when"] for each in data["estimates"]] == ["calibrated mode 1", "bare"]
    assert (data["log"], data["figure"], data["warnings"]) == (
        "a/b/demo.log",
        "a/b/demo.png",
        ["hm"],
    )


@pytest.fixture
def judged(monkeypatch):
    """Judge a log against a motion without control that is given, and draw nothing."""

    def judge(module, story, log, free):
        axes = [SimpleNamespace(set_ylabel=str)] * 2
        monkeypatch.setattr(truth, "replayed", lambda *_: {"truth": free, "truth2": free})
        monkeypatch.setattr(module, "run_chart", lambda *_, **__: (None, axes))
        monkeypatch.setattr(module, "save", lambda *_: None)
        monkeypatch.setattr(machine, "_draw_spectra", lambda *_: None)
        log |= dict.fromkeys(("dac", "stinger", "u", "supervisor", "fault"), 0 * free)
        return story.judge(structure.from_table(story.scenario), log, Path("a.png"), 1)

    return judge


@pytest.mark.parametrize(
    ("decibels", "travel", "passed"), [(3.1, -29, True), (2.9, 15, False), (9, 31, False)]
)
def test_the_frame_must_lose_3_db_inside_its_stops(judged, decibels, travel, passed):
    time = np.arange(0, 24, 0.005)
    free, shaking = np.sin(20 * time), (time > 8) & (time < 20)
    roof = free * (shaking * 10 ** (-decibels / 20) + 5 * (time >= 20))
    roof[601:800] = 1
    log = Log(time_s=time, y=roof + 0.2, y2=travel * (time > 22))
    log.strikes = [3]
    findings = judged(frame, frame.DAMPER, log, free)
    wanted = {"settling_s": 1, "reduction_db": decibels, "stroke_used": abs(travel) / 30}
    assert findings.data == approx(wanted) and findings.passed == passed


@pytest.mark.parametrize(("slow", "fast", "passed"), [(21, 35, True), (35, 19, False)])
def test_the_pump_must_lose_20_db_at_both_speeds(judged, slow, fast, passed):
    time = np.arange(9000) / 1000
    angle = 2 * np.pi * np.where(time < 5, 22, 25) * time
    free = 3 * np.sin(angle) + 0.5 * np.sin(2 * angle)
    decibels = np.select([time // 1 == 4, time // 1 == 7], [slow, fast])
    log = Log(time_s=time, y=0.2 + free * 10 ** (-decibels / 20), offset=0 * time)
    findings = judged(machine, machine.PUMP, log, free)
    found = [findings.data[f"reduction_{speed}_db"] for speed in ("slow", "fast")]
    assert found == approx([slow, fast]) and findings.passed == passed
    truths = [each.truth for each in findings.estimates]
    assert truths == approx([22, 3, 44, 0.5, 25, 3, 50, 0.5], rel=1e-3)
    assert not any(each.close for each in findings.estimates)  # this log has no tones
