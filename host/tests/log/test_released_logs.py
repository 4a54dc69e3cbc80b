"""Logs that a release recorded must go on opening, plotting and exporting."""

import lzma
from pathlib import Path

import numpy as np
import pytest

from stillbeam_host import open_log
from workbench import ROOT

# The release, the samples and the fault.
LOGS = {
    "switched": ("0.1.0", 850, "sensor stuck"),  # tuning, a switch to EKF and MPC, and a reset
    "growing": ("0.1.0", 750, "vibration growing"),
    "spillover": ("0.1.0", 2250, None),  # a second mode that the rig shakes
    "unplugged": ("0.1.0", 900, "sensor not responding"),
    "filtered": ("0.1.0", 400, None),
    "euler": ("0.1.0", 400, None),
    "linear": ("0.1.0", 280, None),
    "default": ("0.2.0", 400, None),
    "calibrated": ("0.2.0", 169, None),  # `MultiModeEKF` follows a load
    "tones": ("0.3.0", 600, None),  # a calibrated panel begins to cancel a pump
}
SUPERSEDED = [name for name in LOGS if LOGS[name][0] < "0.3.0"]  # by other equations


def unpacked(name, folder):
    packed = ROOT / "host" / "tests" / "data" / "released" / f"{name}.log.xz"
    (folder / f"{name}.log").write_bytes(lzma.decompress(packed.read_bytes()))
    return folder / f"{name}.log"


@pytest.mark.parametrize("name", LOGS)
def test_it_opens_plots_and_exports(name, stillbeam, tmp_path):
    path = unpacked(name, tmp_path)
    log = open_log(path)
    assert (log.header["stillbeam"], len(log["y"]), log.fault) == LOGS[name]
    assert ("supervisor" in log) == (name not in SUPERSEDED)
    assert stillbeam("plot", path).status == 0 and path.with_suffix(".png").stat().st_size > 10_000
    assert stillbeam("export", path, "--out", "x.csv").status == 0
    exported = np.loadtxt("x.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(exported.T, list(log.values()), rtol=1e-9)


@pytest.mark.parametrize("name", ["switched", "default"])
def test_identify_reads_it(name, stillbeam, tmp_path):
    status, data, _ = stillbeam("identify", unpacked(name, tmp_path), "--end", 3, "--no-figure")
    assert (status, data["frequency_hz"]) == (0, pytest.approx(8.002, rel=5e-3))


def test_its_changes_have_the_names_of_today(tmp_path):
    changes = [each for _, each in open_log(unpacked("switched", tmp_path)).changes]
    assert {"lqr": {"effort": 4}} in changes
    assert any({"spread", "means.impact_gate"} <= set(each.get("dkf", ())) for each in changes)


def test_its_tones_are_listed(tmp_path):
    log = open_log(unpacked("tones", tmp_path))
    assert log.header["format"] == 3
    found = sorted((each.frequency_hz, each.uncontrolled, each.volts) for each in log.tones)
    np.testing.assert_allclose(found, [(21.97, 3.041, 1.924), (43.97, 2.831, 1.451)], rtol=1e-3)


@pytest.mark.parametrize("name", SUPERSEDED)
def test_check_names_the_release_that_can_replay_it(name, refusal, tmp_path):
    cause = refusal("check", unpacked(name, tmp_path))
    assert "sound checksums" in cause and cause.endswith(f"Stillbeam {LOGS[name][0]}")


@pytest.mark.parametrize("name", ["switched", "default"])
@pytest.mark.parametrize(
    ("edit", "quantity"),
    [(lambda line: line.replace("\n", "1\n"), "checksum"), (lambda line: "", "sequence")],
    ids=["altered", "removed"],
)
def test_an_edited_one_fails(name, edit, quantity, stillbeam, tmp_path):
    lines = unpacked(name, tmp_path).read_text().splitlines(keepends=True)
    Path("x.log").write_text("".join(edit(x) if " sample 390 " in x else x for x in lines))
    status, data, _ = stillbeam("check", "x.log")
    assert (status, data["sample"], data["quantity"]) == (1, 390, quantity)
