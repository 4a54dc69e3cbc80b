"""What a recording knows beyond the samples: its sensors' kinds, and when control was on."""

import lzma
from pathlib import Path

import numpy as np
import pytest

from stillbeam_host.analysis.recordings.labels import sensor_of
from stillbeam_host.analysis.recordings.reader import read

DATA = Path(__file__).parents[1] / "data"


def test_a_log_gives_its_units_and_when_control_was_on(tmp_path):
    # It starts up for 3 s, trips at 5.99 s, and starts up again after a reset.
    path = tmp_path / "run.log"
    path.write_bytes(lzma.decompress((DATA / "released" / "switched.log.xz").read_bytes()))
    recording = read(path, start=1)
    assert [each.unit for each in recording.output_and_input(None, None)] == ["mm", "V"]
    assert np.flatnonzero(recording.controlled).tolist() == list(range(200, 499))


@pytest.mark.parametrize(
    ("units", "kind"),
    [
        ("m mm µm um nm in mil µε ue microstrain µm/m", "displacement"),
        ("m/s mm/s in/sec ips", "velocity"),
        ("g mg Gal m/s2 m/s² cm/s^2 m·s⁻² [m/s/s]", "acceleration"),
        ("V N ms min counts ° N/m", None),
    ],
)
def test_a_unit_shows_the_kind_of_sensor(units, kind):
    assert {sensor_of(unit) for unit in units.split()} == {kind}
