"""What `record`, `bench` and `deploy` report of a board's answers, which are made up here."""

import contextlib
from pathlib import Path
from types import SimpleNamespace

import pytest

from made_up_board import facts_with
from stillbeam_host import benchmark, rig
from stillbeam_host.board import facts, install, link, recorder
from stillbeam_host.cli import main
from stillbeam_host.commands import board as board_command
from stillbeam_host.log.state import Parts


@pytest.fixture
def board(monkeypatch):
    made = SimpleNamespace(port="here", soft_reset=lambda: None, facts=facts_with())
    monkeypatch.setattr(link, "connect", lambda _: contextlib.nullcontext(made))
    monkeypatch.setattr(facts, "probe", lambda _: made.facts)
    monkeypatch.setattr(facts, "load_current_rig", lambda *_: {"rig": rig.default_table()})
    return made


def timings(_script, ticks, _words, angle, each_part, silence_s):
    assert angle == pytest.approx(0.31416, abs=1e-5)  # 5 Hz in 0.01 s
    return {
        "kernels": [("dkf", 6.5)] * each_part,
        "channels": (("sensor", [(2, False), (3, True)]), ("actuator", [(4, False)])),
        "tick": {"microseconds": 250, "ticks": ticks, "allocated_bytes": 0},
        "fault": "overruns",
        "direct": False,
        "ts": 0.01,
        "engine": "thumb",
        "clock_hz": 96_000_000,
    }


def test_bench_gives_cycles_at_the_boards_own_clock(stillbeam, board):
    board.call = timings
    data = stillbeam("bench", "--port", "here", "--ticks", 77).data
    assert data["kernels"] == [{"name": "dkf", "microseconds": 6.5, "cycles": 624}]
    assert [tuple(each.values()) for each in data["channels"]] == [
        ("sensor 1", 2, False, 192),
        ("sensor 2", 3, True, 288),
        ("actuator 1", 4, False, 384),
    ]
    assert [data["tick"][key] for key in ("ticks", "cycles", "load")] == [77, 24_000, 0.025]
    greedy, tripped = data["warnings"]
    assert "sensor 2 allocates" in greedy and "tripped (overruns)" in tripped


@pytest.mark.parametrize(("failures", "kernels"), [(1, 1), (2, 0)])
def test_bench_tries_a_fresh_heap_before_it_leaves_the_parts_out(
    stillbeam, board, failures, kernels
):
    def call(*arguments, **keys):
        if len(resets) < failures:
            raise link.BoardError(b"Traceback\nMemoryError: no room\n")
        return timings(*arguments, **keys)

    resets = []
    board.call, board.soft_reset = call, lambda: resets.append(1)
    assert len(stillbeam("bench", "--port", "here").data["kernels"]) == kernels


def test_bench_leaves_a_running_or_tripped_loop_alone(refusal, board):
    for changes, cause in [
        ({"running": True}, "running or tripped"),
        ({"fault": "overruns"}, "running or tripped"),
        ({"firmware": "circuitpython"}, "needs MicroPython"),
    ]:
        board.facts = facts_with(**changes)
        assert cause in refusal("bench", "--port", "here")
    assert "not both" in refusal("bench", "dkf", "--port", "here")


def test_bench_gives_a_kernels_time_at_168_mhz(stillbeam, capsys, monkeypatch):
    row = {"name": "lqr", "instructions": 1200, "cycles": 2100, "code_bytes": 4000}
    monkeypatch.setattr(benchmark, "measure", lambda names: [row] * (names == ["lqr"]))
    assert stillbeam("bench", "lqr").data == {"kernels": [row]}
    main(["bench", "lqr"])
    name, *numbers = capsys.readouterr().out.splitlines()[1].replace(",", "").split()
    assert name == "lqr" and numbers == ["1200", "2100", "12.5", "4000"]


@pytest.mark.parametrize("sound", [True, False])
def test_record_warns_of_all_that_went_wrong(stillbeam, board, monkeypatch, sound):
    counters, asked = {"worst_tick_us": 40, "worst_jitter_us": 3, "overruns": 2}, []
    gaps = [] if sound else [{"sample": 7, "samples": 4}, {"sample": 30, "samples": 5}]
    fault, warning = (None, None) if sound else ("overruns", "it does not fit")
    writer = SimpleNamespace(samples=91, dropped=9, gaps=gaps, lost_frames=0 if sound else 3)
    writer.end = counters | {"fault": fault, "warning": warning}
    writer.header = {"controllers": ["lqr"], "tuning": {"loop": {"control": sound}}}
    monkeypatch.setattr(recorder, "record", lambda *given: asked.extend(given[2:5]) or writer)
    options = "--seconds", 2, "--decimate", 3, "--at", 1.5, "pass", "--out", "x.log"
    data = stillbeam("record", *options).data
    assert asked == [2, 3, [(1.5, "pass")]]
    words = [
        "not fit",
        "9 samples in 2 gaps, the first at sample 7",
        "3 frames",
        "was off",
        "overruns",
    ]
    assert all(a in b for a, b in zip(words * (not sound), data.pop("warnings"), strict=True))
    wanted = {"log": "x.log", "samples": 91, "dropped": 9, "gaps": gaps, "fault": fault}
    assert data == wanted | {"counters": counters}


def test_record_needs_a_length_and_times_within_it(refusal, board):
    assert "give --seconds" in refusal("record", "--out", "x.log")
    for when in (2, -0.1, "soon"):
        line = refusal("record", "--out", "x.log", "--seconds", 2, "--at", when, "pass")
        assert line.endswith(f"below 2 first, not {when}")


def test_the_ring_is_sized_by_time_within_the_heap_and_its_bounds():
    parts = Parts(rig.from_table(rig.default_table() | {"ts": 0.001}))
    snapshot = 4 * sum(parts.sizes.values())
    waiting_s = 0.25 + snapshot * 4 / 3 * 10 / 115_200
    assert recorder.ring_records(parts, 4, 10**6) == int(waiting_s / 0.004)
    assert recorder.ring_records(parts, 1, snapshot + 3 * 50 * 4 * parts.row_width) == 50
    assert recorder.ring_records(parts, 100, 10**6) == recorder.ring_records(parts, 1, 0) == 24


def test_deploy_reports_sizes_and_what_is_left_at_risk(
    stillbeam, refusal, board, monkeypatch, capsys
):
    done = {"engine": "thumb", "watchdog_s": 3, "files": 3, "flash_bytes": 35_840, "removed": ["a"]}
    done |= {"heap_bytes": 15_360, "heap_bytes_at_repl": 20_000}
    monkeypatch.setattr(install, "deploy", lambda *_: done)
    assert main(["deploy", "--autostart"]) == 0
    assert capsys.readouterr() == (
        "Installed dkf, lqr on here, thumb engine: 3 files, 35.0 KB of flash, 15.0 KB of heap;"
        " 1 stale files removed.\n"
        "It starts at the next power-up or reset, with a watchdog of 3 s.\n",
        "",
    )
    done |= {"watchdog_s": 0, "heap_bytes_at_repl": None}
    unwatched, cramped = stillbeam("deploy", "--autostart").data["warnings"]
    assert "no watchdog" in unwatched and "too little heap" in cramped
    assert "leave one out" in refusal("deploy", "--autostart", "--library", "DKF")


def test_the_virtual_board_gets_its_options_and_a_rig_in_place_of_the_scenarios(
    monkeypatch, tmp_path
):
    def started(*given):
        asked.extend(given)
        raise KeyboardInterrupt

    asked = []
    monkeypatch.setattr(board_command, "virtual_board", started)
    monkeypatch.chdir(tmp_path)
    rig.save(rig.default_table("PYBV11"), Path("rig.toml"))
    Path("s.toml").write_text("version = 1")
    for scenario in ([], ["--scenario", "s.toml"]):
        options = ["--speed", "2.5", "--seed", "7", "--flash-kb", "64", "--rig", "rig.toml"]
        assert main(["board", *options, *scenario]) == 0
        assert (asked[-4].rig.board, *asked[-3:]) == ("PYBV11", 2.5, 7, 64)
