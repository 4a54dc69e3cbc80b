"""No command destroys a measurement or a rig."""

from pathlib import Path

import numpy as np
import pytest

from stillbeam_host import rig
from stillbeam_host.cli import main
from stillbeam_host.support.files import noting_moves, replacing
from workbench import record_on_pc, wired


def write(path, text):
    with replacing(path) as draft:
        draft.write_text(text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_the_latest_has_the_highest_number_and_a_repeat_makes_no_copy(tmp_path):
    for text in "abbc":
        write(tmp_path / "r[0].csv", text)
    assert contents(tmp_path) == {"r[0].1.csv": "a", "r[0].2.csv": "b", "r[0].csv": "c"}
    (tmp_path / "r[0].1.csv").unlink()
    with noting_moves() as moves:
        write(tmp_path / "r[0].csv", "d")
    assert moves == {tmp_path / "r[0].csv": tmp_path / "r[0].3.csv"}


def test_a_write_that_fails_moves_nothing(tmp_path):
    write(tmp_path / "r.csv", "a")
    with pytest.raises(OSError, match="full"), replacing(tmp_path / "r.csv") as draft:
        draft.write_text("half")
        raise OSError("full")
    assert contents(tmp_path) == {"r.csv": "a"}


def test_a_link_still_leads_to_the_new_file(tmp_path):
    write(tmp_path / "real", "a")
    (tmp_path / "link").symlink_to("real")
    write(tmp_path / "link", "b")
    assert contents(tmp_path) == {"link": "b", "real": "b", "real.1": "a"}


def test_saving_a_rig_keeps_an_edited_one(tmp_path):
    (tmp_path / "rig.toml").write_text("mine")
    rig.save(rig.default_table(), tmp_path / "rig.toml")
    assert (tmp_path / "rig.1.toml").read_text() == "mine"


def test_a_refused_calibration_keeps_the_good_recording_and_says_so(stillbeam):
    Path("s.toml").write_text("version = 1")
    Path("r.csv").write_text("good")
    options = ("--scenario", "s.toml", "--out", "new.toml", "--save-recording", "r.csv")
    status, data, stderr = stillbeam("calibrate", *options, "--seconds", 0.5)
    assert (status, data["kept"]) == (2, {"r.csv": "r.1.csv"})
    assert stderr.endswith("; the earlier r.csv is now r.1.csv\n") and stderr.count("\n") == 1
    assert Path("r.1.csv").read_text() == "good"

    Path("new.toml").write_text("edited")
    Path("new.png").write_text("its trial")
    kept = stillbeam("calibrate", *options, "--seconds", 20).data["kept"]
    assert kept == {"r.csv": "r.2.csv", "new.toml": "new.1.toml", "new.png": "new.1.png"}
    assert Path("new.1.toml").read_text() == "edited"


def test_export_keeps_a_recording_and_plot_draws_over_a_picture_only(stillbeam, capsys):
    record_on_pc(Path("x.log"), wired(), 0.2)
    for name in ("r.csv", "x.png", "run"):
        Path(name).write_text("mine")
    assert main(["export", "x.log", "--out", "r.csv"]) == 0
    assert capsys.readouterr().out.endswith("\nThe earlier r.csv is now r.1.csv.\n")
    assert "kept" not in stillbeam("plot", "x.log").data
    assert stillbeam("plot", "x.log", "--out", "run").data["kept"] == {"run": "run.1"}
    assert Path("r.1.csv").read_text() == Path("run.1").read_text() == "mine"


def test_identify_keeps_what_its_outputs_would_replace(stillbeam):
    t = 0.01 * np.arange(1500)
    y = np.exp(-0.3 * t) * np.sin(50 * t) + np.random.default_rng(1).normal(0, 1e-3, len(t))
    np.savetxt("ring.csv", np.column_stack([t, y]), delimiter=",", header="time,y", comments="")
    for name in ("rig.toml", "other.csv"):
        Path(name).write_text("mine")
    outputs = ("--to-rig", "rig.toml", "--trace", "other.csv", "--no-figure")
    kept = stillbeam("identify", "ring.csv", *outputs).data["kept"]
    assert kept == {"rig.toml": "rig.1.toml", "other.csv": "other.1.csv"}


def test_the_numbers_go_on_past_nine_and_a_full_disk_names_the_users_file(tmp_path):
    for name in ("r.csv", "r.9.csv", "R.10.CSV", "r.99.txt", "rr.99.csv"):
        (tmp_path / name).write_text(name)
    write(tmp_path / "r.csv", "new")
    assert (tmp_path / "r.11.csv").read_text() == "r.csv"
    with pytest.raises(OSError) as failure, replacing(tmp_path / "r.csv"):
        raise OSError(28, "No space left on device")
    assert failure.value.filename == str(tmp_path / "r.csv")
