"""A missing file is refused by its name, before a command writes or connects."""

import pytest

LINES = [
    "board --rig", "board --scenario", "doctor", "build --out new", "build --out new --rig",
    "calibrate --out new", "calibrate --out new --recording", "calibrate --out new --response",
    "calibrate --out new --model", "calibrate --out new --scenario", "assess", "deploy",
    "assess --scenario", "check", "plot", "export --out new.csv", "simulate",
    "simulate reference --rig", "identify", "bench --rig", "deploy --rig",
]  # fmt: skip


@pytest.mark.parametrize("line", LINES)
def test_a_missing_file_is_named(refusal, tmp_path, line):
    assert "absent.toml" in refusal(*line.split(), "absent.toml")
    assert not any(tmp_path.iterdir())
