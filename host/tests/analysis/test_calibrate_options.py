"""What `stillbeam calibrate` hands on of its options and files, with nothing fitted or drawn."""

import argparse
from pathlib import Path

import numpy as np
import pytest

from handmade import TS, calibration_of, rig_of
from stillbeam_host import rig
from stillbeam_host.board.measuring import procedure
from stillbeam_host.board.measuring.excitation import Measurement
from stillbeam_host.commands import calibrate, calibrate_from_file
from stillbeam_host.errors import UserError

ROWS = np.random.default_rng(0).normal(size=(1000, 4)).round(4)


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Returns the report's data, and the arguments of each step that was left out."""
    given = {}

    def leave_out(module, name, result):
        def step(*arguments):
            given[name] = arguments
            return result

        monkeypatch.setattr(module, name, step)

    def run(*words):
        parser = argparse.ArgumentParser()
        calibrate.add_arguments(parser)
        return calibrate.run(parser.parse_args(["mine.toml", *map(str, words)])).data, given

    monkeypatch.chdir(tmp_path)
    rig.save(rig_of().table, Path("mine.toml"))
    result = calibration_of(warnings=["a doubt"])
    leave_out(calibrate.calibration, "require_possible", None)
    leave_out(procedure, "calibrate", result)
    for name in ("from_model", "from_response"):
        leave_out(calibrate_from_file, name, (result, ["a guess"]))
    for name in ("read_model", "read_response"):
        leave_out(calibrate_from_file.files, name, "its content")
    monkeypatch.setattr(
        calibrate.chart, "draw", lambda path, _, units, __: path.write_text(units[1])
    )
    return run


def recording(header="time_s,u,u2,y,y2", rows=ROWS, ts=TS):
    timed = np.c_[ts * np.arange(len(rows)), rows]
    np.savetxt("r.csv", timed, delimiter=",", header=header, comments="")
    return "--recording", "r.csv", "--out", "new.toml"


def record_in(given):
    return np.hstack(given["calibrate"][1:3])


def test_a_saved_recording_is_read_back_as_it_was_measured(run):
    calibrate._keep(Path("r.csv"), TS, Measurement(ROWS[:, :1], ROWS[:, 1:3], None))
    assert Path("r.csv").read_text().startswith("time_s,u,y,y2\n0,")
    data, given = run("--recording", "r.csv", "--out", "new.toml")
    assert record_in(given) == pytest.approx(ROWS[:, :3]) and data["warnings"] == ["a doubt"]
    assert given["calibrate"][1].shape == (1000, 1)


def test_columns_are_taken_in_the_order_in_which_they_are_named(run):
    assert record_in(run(*recording())[1]) == pytest.approx(ROWS)
    named = ("--input", "b", "--input", "a", "--output", "d", "--output", "c")
    _, given = run(*recording("time_s,a,b,c,d"), *named)
    assert record_in(given) == pytest.approx(ROWS[:, [1, 0, 3, 2]])


def test_a_few_missing_values_are_filled_and_more_cut_the_record(run):
    rows = ROWS.copy()
    rows[[100, 101], 3] = np.nan
    filled = record_in(run(*recording(rows=rows))[1])
    assert filled.shape == ROWS.shape and np.isfinite(filled).all()
    rows[800, 1] = np.nan
    data, given = run(*recording(rows=rows))
    assert record_in(given) == pytest.approx(ROWS[102:800])
    assert "only the longest whole stretch was used: 698 samples" in data["warnings"]


@pytest.mark.parametrize("way", [-1, 1])
def test_a_recording_s_rate_may_be_two_thousandths_from_the_rig_s(run, way):
    run(*recording(ts=TS * (1 + way * 0.0019)))
    with pytest.raises(UserError, match="set the rig's ts to match"):
        run(*recording(ts=TS * (1 + way * 0.0021)))


def test_each_controller_is_designed_once_and_the_figure_is_named_after_the_rig(run):
    kinds = ("--controller", "PPF", "--controller", "lqr", "--controller", "ppf")
    data, given = run(*recording(), *kinds)
    assert given["calibrate"][3] == given["require_possible"][1] == ["ppf", "lqr"]
    assert (data["rig"], data["figure"]) == (Path("new.toml"), Path("new.png"))
    assert Path("new.png").read_text() == "g" and Path("new.toml").exists()
    data, _ = run(*recording()[:2], "--controller", "keep")
    assert (data["rig"], data["figure"]) == (None, Path("mine-checked.png"))
    assert run(*recording(), "--figure", "other.svg")[0]["figure"] == Path("other.svg")


STATED = ("--scale", -2, 3, "--noise", 0.1, "--delay", 0.004, "--controller", "ppf")
STATED += ("--output", "b", "--output", "a", "--input", "2", "--out", "new.toml")


@pytest.mark.parametrize(
    ("ts", "sampled"), [((), None), (("--ts", 0), False), (("--ts", TS), True)]
)
def test_what_is_stated_of_a_response_reaches_its_design(run, ts, sampled):
    data, given = run("--response", "f.csv", *STATED, *ts, "--sheet", "s", "--decimal", "comma")
    assert given["read_response"] == (Path("f.csv"), (2, 2, ["b", "a"], ["2"]), "s", ",")
    assert given["from_response"][2:] == ("its content", ([0.1], [-2, 3], 0.004), sampled, ["ppf"])
    assert (data["assumed"], data["warnings"]) == (["a guess"], ["a doubt"])


def test_what_is_stated_of_a_model_reaches_its_design(run):
    rig.save(rig_of(2, 1).table, Path("mine.toml"))
    _, given = run("--model", "m.mat", *STATED, "--ts", 0.5)
    assert given["read_model"] == (Path("m.mat"), (2, 1, ["b", "a"], ["2"]), 0.5)
    assert given["from_model"][2:] == ("its content", ([0.1], [-2, 3], 0.004), ["ppf"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--model m.mat --response f.csv", "give only one of"),
        ("--scenario plate --port auto", "give only one of"),
        ("--recording r.csv --seconds 3", "for measuring: cut a file with --end$"),
        ("--model m.mat --save-recording r.csv", "are for measuring$"),
        ("--response f.csv --time-unit ms", "--time-unit is for a --recording$"),
        ("--model m.mat --sheet 1", "--sheet is for a --recording or a --response$"),
        ("--scenario plate --ts 0", "--ts is for a"),
        ("--recording r.csv --delay 0", "--delay is for a --response or a --model$"),
        ("--model m.mat --delay -1", "--delay is 0 or more"),
        ("--model m.mat --delay nan", "--delay is 0 or more"),
        ("--model m.mat --ts -1", "--ts is a positive number"),
        ("--model m.mat --input 1 --input 2 --input 3", "--input names 3 channels"),
        ("--model m.mat --out mine.toml", "mine.toml is an input"),
        ("--scenario s.toml --out s.toml", "s.toml is an input"),
        ("--scenario plate --save-recording new.png", "new.png is an input or another output"),
        ("--scenario plate --figure new.xyz", "new.xyz"),
    ],
)
def test_options_that_make_no_sense_together_are_refused(run, words, cause):
    with pytest.raises(UserError, match=cause):
        run("--out", "new.toml", *words.split())


@pytest.mark.parametrize("failures", [[], ["own is unstable"]])
def test_a_controller_that_has_failed_is_never_tried_on_the_structure(run, failures, monkeypatch):
    outcome = procedure.Outcome(calibration_of(failures=failures), rig_of(), [])
    monkeypatch.setattr(procedure, "from_shaking", lambda *_: outcome)
    monkeypatch.setattr(procedure, "tried", lambda *_: "tried")
    arguments = argparse.Namespace(save_recording=None, seconds=None, controller=["keep"])
    assert (calibrate._measured(arguments, rig_of(), None) == "tried") != bool(failures)


def test_circuitpython_is_told_to_record_a_log_before_any_board_is_sought(run, monkeypatch):
    monkeypatch.delattr(calibrate.link, "connect")
    table = rig.default_table("ADAFRUIT_F405_EXPRESS") | {"firmware": "circuitpython"}
    rig.save(table, Path("mine.toml"))
    with pytest.raises(UserError, match="measuring needs MicroPython"):
        run("--out", "new.toml")
