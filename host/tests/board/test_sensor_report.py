"""What `doctor --sensor` concludes from given readings."""

from types import SimpleNamespace

import numpy as np
import pytest

from made_up_board import facts_with
from stillbeam_host import rig
from stillbeam_host.board import facts, sensor_check
from stillbeam_host.errors import UserError

REVERSED = {"pin": "PA1", "scale": -8, "offset": 0.75, "unit": "mm"}  # 0 at code 1024
ACCELEROMETER = {"type": "MPU6050", "axis": "-z", "range_g": 2, "unit": "g", "offset": 0.25}


@pytest.fixture
def examined(monkeypatch):
    """Each sensor goes round its own codes. `asked` is what the board was told."""

    def run(sensors, *cycles, board="STM32F4DISC", **keys):
        def call(_script, samples, *others, silence_s):
            run.asked = samples, *others
            codes = [np.resize(each, samples).tolist() for each in cycles]
            return [[sum(c), sum(x * x for x in c), min(c), max(c)] for c in codes]

        table = rig.default_table(board) | {"sensor": sensors} | keys
        monkeypatch.setattr(facts, "load_current_rig", lambda *_: {"rig": table})
        return sensor_check.examine(SimpleNamespace(call=call), facts_with())

    return run


def test_each_sensor_is_described_in_its_own_units(examined):
    codes = np.array([1000, 1020, 1030, 1070])
    found = examined([REVERSED, ACCELEROMETER], codes, [28_000, 29_000])
    millimetres, (first, second) = -8 * (codes * 3 / 4096 - 0.75), found.sensors
    assert (first["reading"], first["noise"]) == pytest.approx(
        (millimetres.mean(), millimetres.std())
    )
    assert first["noise_codes"] == pytest.approx(codes.std())
    assert first["seen"] == [millimetres.min(), millimetres.max()]
    assert first["range"] == pytest.approx([-18 + 24 / 4096, 6])
    assert second["reading"] == pytest.approx((32_768 - 28_500) / 16_384 - 0.25)
    assert (first["unit"], second["unit"], first["samples"]) == ("mm", "g", 200)
    assert examined.asked == (200, 10_000, [4, 0]) and not found.problems + found.advice


@pytest.mark.parametrize(("ts", "asked"), [(0.0002, (1000, 1000)), (0.5, (20, 100_000))])
def test_it_reads_for_about_two_seconds_whatever_the_sample_time(examined, ts, asked):
    examined([REVERSED], [1024], ts=ts, estimator=[{"type": "DKF", "frequency_hz": 0.1 / ts}])
    assert examined.asked[:2] == asked


@pytest.mark.parametrize(
    ("codes", "problem", "advice"),
    [
        ([15, 2000], "end of its range", ""),
        ([4080, 1024], "end of its range", ""),
        ([16, 4079], "", ""),
        ([1024], "", "one code throughout"),
        ([1104, 1106], "", ""),
        ([939, 941], "", "set offset = 0.6885 in"),
        ([1084, 1164], "", ""),  # within three times its noise
        ([1094, 1154], "", "set offset = 0.8232 in"),
    ],
)
def test_a_railed_stuck_or_off_centre_sensor_is_named(examined, codes, problem, advice):
    found = examined([ACCELEROMETER, REVERSED], [28_600, 28_700], codes)
    for said, words in ((found.problems, problem), (found.advice, advice)):
        assert len(said) == bool(words)
        assert all(each.startswith("sensor 2 ") and words in each for each in said)


@pytest.mark.parametrize(
    ("board", "sensor", "line"),
    [
        ("ESP32_GENERIC_S3", REVERSED | {"pin": "GPIO1"}, "offset = 2.325"),  # of 3.1 V
        ("STM32F4DISC", ACCELEROMETER, "offset = 1.812"),
        ("STM32F4DISC", {"type": "file", "file": "a.py", "bits": 12, "scale": 2}, "zero = 3072"),
    ],
)
def test_the_advice_is_the_line_that_makes_it_read_zero(examined, board, sensor, line):
    assert f"set {line} in" in examined([sensor], [3071, 3073], board=board).advice[0]


def test_a_running_loop_is_left_alone():
    with pytest.raises(UserError, match="running"):
        sensor_check.examine(None, facts_with(running=True))
