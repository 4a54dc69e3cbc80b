import csv
import json
import random
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import stillbeam_host
from stillbeam.runtime import registers, supervisor_states
from stillbeam_host.errors import UserError
from stillbeam_host.log.charts import run_chart
from workbench import record_on_pc, rewritten, wired

UNIT = '=1+1, "mm"\nµ'
DATA = Path(__file__).parents[1] / "data"


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "run.log"
    plan = wired(sensor=[{"pin": "PA1", "scale": 10, "unit": UNIT}])
    record_on_pc(path, plan, 5, actions=[(3.5, lambda loop: loop.strike())])
    return path


def test_it_opens_as_arrays_in_the_users_units(log):
    opened = stillbeam_host.open_log(log)
    np.testing.assert_allclose(opened["time_s"], 0.01 * np.arange(500))
    assert abs(opened["y"]).max() == pytest.approx(3.9, rel=0.05)
    assert abs(opened["u"]).max() == pytest.approx(100, abs=0.06)
    assert opened["frequency_hz"][-1] == pytest.approx(8.002, rel=2e-3)
    assert opened["static_gain"][-1] == pytest.approx(1 / 450, rel=0.05)
    assert opened.strikes == [3.5] and opened.fault is None and not opened.gaps
    assert opened.changes == [(3.5, {"loop": {"strike_wait": 1, "strike_every": 0}})]


def test_exports_hold_the_same_numbers_and_keep_text_as_text(stillbeam, log):
    opened = stillbeam_host.open_log(log)
    assert stillbeam("export", log, "--out", "x.csv").status == 0
    with open("x.csv", newline="", encoding="utf-8") as file:
        heading, *rows = csv.reader(file)
    assert heading[:3] == ["time_s", f"y ({UNIT})", "u (V)"]
    np.testing.assert_allclose(np.array(rows, float).T, list(opened.values()), rtol=1e-9)

    assert stillbeam("export", log, "--out", "x.mat").status == 0
    loaded = scipy.io.loadmat("x.mat", simplify_cells=True)
    np.testing.assert_array_equal(loaded["frequency_hz"], opened["frequency_hz"])
    assert loaded["units"]["y"] == UNIT and json.loads(loaded["header"]) == opened.header


def test_a_column_named_like_a_formula_is_exported_as_text(stillbeam, log):
    forged = rewritten(log, lambda kind, _, text: text.replace('"gain_trust",', '"=A1",'))
    stillbeam("export", forged, "--out", "x.csv")
    with open("x.csv", newline="", encoding="utf-8") as file:
        assert "'=A1" in next(csv.reader(file))


def test_it_plots_with_one_command(stillbeam, refusal, log):
    assert stillbeam("plot", log, "--out", "x.png", "--columns", "velocity").status == 0
    assert Path("x.png").read_bytes().startswith(b"\x89PNG")
    assert "velocity" in refusal("plot", log, "--columns", "velocty")
    assert "destroy" in refusal("plot", log, "--out", log)


def test_the_supervisors_state_is_logged_exported_and_drawn(stillbeam, tmp_path):
    def cycle_through_the_states(loop, world):
        drive = loop._tick.wiring[registers.FINISH_WIRE]

        def finish(codes, *others):
            drive(codes, *others)
            codes[registers.SUPERVISOR] = world.microseconds // 100_000

        loop._tick.wiring[registers.FINISH_WIRE] = finish

    record_on_pc(tmp_path / "x.log", wired(), 0.5, prepare=cycle_through_the_states)
    opened, states = stillbeam_host.open_log("x.log"), np.arange(50) // 10
    np.testing.assert_array_equal(opened["supervisor"], states)
    assert "supervisor" in stillbeam("export", "x.log", "--out", "x.csv").data["columns"]

    tripped = opened["time_s"] > 0.455
    strip = run_chart("", dict(opened) | {"fault": 3 * tripped})[1][-1]
    assert tuple(each.get_text() for each in strip.get_yticklabels()) == supervisor_states.STATES
    np.testing.assert_array_equal(strip.lines[0].get_ydata(), np.where(tripped, np.nan, states))


def test_a_failed_export_leaves_the_earlier_file(refusal, log, monkeypatch):
    def full(*_):
        raise OSError("no space left")

    Path("x.csv").write_text("mine")
    monkeypatch.setattr(np, "savetxt", full)
    refusal("export", log, "--out", "x.csv")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("x.csv", "mine")]


@pytest.mark.parametrize(
    ("content", "word"),
    [
        (b"", "not a Stillbeam log"),
        (bytes(range(256)), "not a Stillbeam log"),
        (b"stillbeam-log 1\n0123", "header"),
        (b"stillbeam-log 99\n", "upgrade"),
    ],
)
@pytest.mark.parametrize("command", [["check"], ["plot"], ["export", "--out", "x.csv"]])
def test_what_is_no_log_gets_one_line(refusal, command, content, word):
    Path("x.log").write_bytes(content)
    assert word in refusal(*command, "x.log")


def test_windows_line_ends_change_nothing(log, tmp_path):
    (tmp_path / "x.log").write_bytes(b"\xef\xbb\xbf" + log.read_bytes().replace(b"\n", b"\r\n"))
    copy, original = stillbeam_host.open_log(tmp_path / "x.log"), stillbeam_host.open_log(log)
    np.testing.assert_array_equal(list(copy.values()), list(original.values()))


def test_a_log_of_version_1_opens_whole():
    opened = stillbeam_host.open_log(DATA / "version-1.log")
    assert len(opened["y"]) == 60 and opened.strikes == [0.3]
    assert (opened["adc"][40], opened["y"][40]) == pytest.approx((1590, (1590 - 2048) * 30 / 4096))
    assert opened["frequency_hz"][0] == pytest.approx(5)


def mutated(text, chance):
    at = chance.randrange(len(text))
    junk = chance.choice(["", "nan", "-1", "1e99", "[]", "{}", '"', " ", "9" * 30, "null", "0"])
    return text[:at] + junk + text[at + chance.choice([0, 1, 2, 8, 200]) :]


@pytest.mark.parametrize("seed", range(4))
def test_fuzzed_logs_are_read_or_refused(stillbeam, tmp_path, seed):
    chance, short = random.Random(seed), tmp_path / "short.log"
    record_on_pc(short, wired(), 0.05, actions=[(0.02, lambda loop: loop.strike())])
    statuses = set()
    for _ in range(40):
        target = chance.choice(["header", "snapshot", "sample", "change", "end", "bytes"])
        path = rewritten(
            short, lambda k, _, t, target=target: mutated(t, chance) if k == target else t
        )
        if target == "bytes":
            path.write_text(mutated(path.read_text(), chance))
        statuses.add(stillbeam("check", path).status)
        try:
            assert len(stillbeam_host.open_log(path)["y"]) <= 5
        except UserError as error:
            assert "\n" not in str(error)
    assert {1, 2} <= statuses <= {0, 1, 2}


def test_identify_reads_it(stillbeam, log):
    status, data, _ = stillbeam("identify", log, "--end", 3, "--no-figure")
    assert (status, data["frequency_hz"]) == (0, pytest.approx(8.002, rel=2e-3))
    assert data["static_gain"] == pytest.approx(1 / 450, rel=0.05)
