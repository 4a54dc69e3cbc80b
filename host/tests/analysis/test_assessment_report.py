"""What `assess` reports of a run in which no two sensors, actuators or controllers are alike."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import signal

from stillbeam_host import rig as rigs
from stillbeam_host.analysis.assessment import findings
from stillbeam_host.analysis.assessment.comparison import Comparison, Difference, Reduction
from stillbeam_host.analysis.assessment.trace import OFF, KnownMode, Trace
from stillbeam_host.commands import assess

STEP = 0.008
TABLE = rigs.default_table() | {
    "ts": STEP / 2,
    "sensor": [
        {"pin": "PA1", "scale": -10, "offset": 1.0, "unit": "mm"},
        {"pin": "PA2", "scale": 20, "unit": "cm", "role": "stroke", "limits": [-5, 10]},
        {"pin": "PA3", "scale": 40, "offset": 1.5, "unit": "g"},
        {"pin": "PB0", "scale": 10, "offset": 1.5, "unit": "mm"},
    ],
    "controller": [{"type": "LQR", "name": "rough"}, {"type": "LQR", "name": "good"}],
}
ROUGH, GOOD = 0, 1
SETTING = np.repeat([GOOD, ROUGH, OFF] * 2, [1500, 1500, 4000] * 2)
TIME = STEP * np.arange(len(SETTING))
DAMPINGS = {OFF: 0.01, GOOD: 0.08, ROUGH: 0.03}


def by_setting(off, good, rough):
    return np.select([SETTING == OFF, SETTING == GOOD], [off, good], rough)


def sine(hertz):
    return np.sin(2 * np.pi * hertz * TIME)


def decibels(power_ratio):
    return 10 * np.log10(power_ratio)


def lopsided():
    """A tone at sensor 1, a stroke at 2, a mode at 3, and at 4 a tone that `rough` amplifies."""
    random = np.random.default_rng(1)
    force, noise = 0.2 * random.normal(size=len(TIME)), 0.02 * random.normal(size=(len(TIME), 4))
    poles = np.exp(2 * np.pi * 23 * STEP * (1j - np.array([*DAMPINGS.values()])))
    y = noise + np.column_stack(
        [
            by_setting(2, 0.5, 1) * sine(11) - 3,
            by_setting(1, 4, 2) * sine(3) + by_setting(3, 0, -2.5),
            by_setting(*(signal.lfilter([1], [1, -pole], force).real for pole in poles)),
            by_setting(1, 0.5, 8) * sine(37) + 0.01 * TIME,
        ]
    )
    rig = rigs.from_table(TABLE)
    limits = [(-100, 100), (-30, 60)]
    rig = dataclasses.replace(
        rig, actuators=[rig.actuators[0]._replace(limits=each) for each in limits]
    )
    quarters = np.arange(len(TIME)) % 4
    drive = np.column_stack(
        [np.array([0, 5, 0, -7])[quarters], np.array([-30, 40, 0, 0])[quarters]]
    )
    drive, none = drive * by_setting(0, 1.0, 0.5)[:, None], 0 * SETTING
    return Trace(rig, 2, y, drive, SETTING, none + 12.5, none, none[:0], [], warnings=["lost rows"])


@pytest.fixture(scope="module")
def reported():
    figures = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(assess, "save", lambda figure, _: figures.append(figure))
        return assess._report(lopsided(), Path("f.png"), Path("r.log")), figures[0]


@pytest.fixture
def data(reported):
    return reported[0].data


def test_the_controller_in_use_comes_first_and_is_repeated_at_the_top(data):
    good, rough = data["controllers"]
    assert (good["controller"], rough["controller"]) == ("good", "rough")
    assert all(data[key] is good[key] for key in good)
    assert (good["verdict"], rough["verdict"]) == ("reduced", "amplified")
    assert (data["seconds"], data["figure"], data["log"]) == (112, Path("f.png"), Path("r.log"))
    assert data["disturbance"] == "the rig's own PRBS, of 12.5 V"
    assert data["warnings"] == [
        "lost rows",
        "rough made it worse",
        "one sample in 2 was logged: the RMS is right, but whatever lies above 62.5 Hz is shown"
        " below it",
    ]


def test_each_sensor_has_its_own_unit_and_levels(data):
    first, stroke, third, fourth = data["controllers"][1]["sensors"]
    assert [each["unit"] for each in data["sensors"]] == ["mm", "cm", "g", "mm"]
    for found, off, on in ((first, 2, 1), (fourth, 1, 8)):
        assert (found["rms_off"], found["rms_on"]) == approx(np.array([off, on]) / 2**0.5, 0.01)
        assert found["reduction_db"] == approx(2 * decibels(off / on), abs=0.05)
        assert found["uncertainty_db"] == 0.1
    assert abs(third["reduction_db"] - decibels(3)) < 2 * third["uncertainty_db"] < 2
    assert set(stroke) == {"unit", "stroke_used_off", "stroke_used_on"}
    assert (stroke["stroke_used_off"], stroke["stroke_used_on"]) == approx((4 / 10, 4.5 / 5), 0.02)


def test_sensors_of_one_unit_are_added_and_the_units_are_averaged(data):
    for found, power in zip(data["controllers"], (0.25 + 0.25, 1 + 64), strict=True):
        in_g = found["sensors"][2]
        expected = (decibels((4 + 1) / power) + in_g["reduction_db"]) / 2
        assert found["reduction_db"] == approx(expected, abs=0.02)
        assert found["uncertainty_db"] == approx((0.1 + in_g["uncertainty_db"]) / 2)


def test_tones_and_modes_are_measured_at_the_sensor_that_shows_them(data):
    for found, setting, ons in zip(
        data["controllers"], (GOOD, ROUGH), ([0.5] * 2, [1, 8]), strict=True
    ):
        truths = zip((11, 37), (1, 4), (2, 1), ons, strict=True)
        for tone, (hertz, sensor, off, on) in zip(found["tones"], truths, strict=True):
            assert (tone["frequency_hz"], tone["sensor"]) == (approx(hertz, 0.001), sensor)
            assert (tone["amplitude_off"], tone["amplitude_on"]) == approx((off, on), 0.01)
            assert tone["reduction_db"] == approx(2 * decibels(off / on), abs=0.05)
        (mode,) = found["modes"]
        assert (mode["frequency_hz"], mode["sensor"]) == (approx(23, 0.005), 3)
        assert (mode["damping_off"], mode["damping_on"]) == approx((0.01, DAMPINGS[setting]), 0.25)
        # A resonance's power within 5 % of its frequency.
        off, on = (np.arctan(0.05 / DAMPINGS[at]) / DAMPINGS[at] for at in (OFF, setting))
        assert abs(mode["reduction_db"] - decibels(off / on)) < 2 * mode["uncertainty_db"] < 2.5


def test_the_worst_amplification_is_found_at_its_sensor(data):
    good, rough = data["controllers"]
    worst = max(rough["amplified"], key=lambda band: band["worst_db"])
    assert good["amplified"] == []
    assert worst["sensor"] == 4 and 35 < worst["from_hz"] < 37 < worst["to_hz"] < 39
    assert worst["worst_db"] >= 2 * decibels(8) - 0.1


def test_a_band_runs_over_its_marked_points_and_is_as_bad_as_the_worst():
    reduction = np.array([1, -2, -7, -3, 0, -4.0])
    marked = Difference(np.arange(10.0, 16), reduction, 0 * reduction, reduction < -1)
    compared = Comparison.__new__(Comparison)
    compared.trace = lopsided()
    bands = findings._bands(compared, [marked._replace(amplified=reduction > 9), marked])
    assert bands == [
        {"sensor": 3, "from_hz": 11, "to_hz": 13, "worst_db": 7},
        {"sensor": 3, "from_hz": 15, "to_hz": 15, "worst_db": 4},
    ]
    results = [{"controller": "a", "amplified": []}, {"controller": "b", "amplified": bands}]
    assert findings.amplification(results) == ["b amplifies sensor 3 most at 11 to 13 Hz: 7.0 dB"]


def test_each_actuator_is_held_against_its_own_limits(data):
    good, rough = data["controllers"]
    assert good["actuators"] == [
        approx({"rms": (74 / 4) ** 0.5, "peak": 7, "saturated": 0}, 0.01),
        approx({"rms": 25, "peak": 40, "saturated": 0.25}, 0.01),
    ]
    assert rough["actuators"][1] == approx({"rms": 12.5, "peak": 20, "saturated": 0}, 0.01)
    assert (good["drive_rms"], rough["drive_rms"]) == approx((25, 12.5), 0.01)


def test_the_text_has_each_figure_in_its_row_and_column(reported, data):
    good, rough = data["controllers"]
    lines = [" ".join(line.split()) for line in reported[0].text.splitlines()]
    assert lines[0].startswith(f"good lowers the vibration by {good['reduction_db']:.1f} ± ")
    assert lines[1].startswith(f"rough RAISES the vibration by {-rough['reduction_db']:.1f} ± ")
    assert lines[2].startswith("112 s under the rig's own PRBS")
    used = [
        each["sensors"][1][f"stroke_used_{key}"]
        for each, key in ((good, "off"), (good, "on"), (rough, "on"))
    ]
    assert lines[4:7] == [
        "Hz control off good reduction rough reduction",
        "sensor 1, RMS 1.41 mm 0.354 mm 12.0 ± 0.1 dB 0.707 mm 6.0 ± 0.1 dB",
        "sensor 2, stroke used {:.0%} {:.0%} {:.0%}".format(*used),
    ]
    mode = good["modes"][0]
    cells = f"{mode['frequency_hz']:.4g} {mode['damping_off']:.2%} {mode['damping_on']:.2%}"
    assert lines[9].startswith(f"mode, damping (sensor 3) {cells}")
    assert lines[11].startswith("tone, amplitude (sensor 4) 37 1 mm 0.5")
    assert lines[13] == "actuator 2, RMS 25 V 12.5 V"
    assert lines[-3].startswith("rough amplifies sensor 4 most at 3")
    assert lines[-2:] == ["Figure: f.png", "Log: r.log"]


def test_the_figure_draws_each_sensor_in_its_own_row(reported):
    figure = reported[1]
    density, change, cumulative, reading, drive = figure.axes[6:11]
    assert [each.get_title() for each in figure.axes[:9:3]] == [
        f"Sensor {number}: spectrum" for number in (1, 3, 4)
    ]
    assert [each.get_ylabel() for each in figure.axes[2:9:3]] == ["mm", "g", "mm"]
    assert [line.get_label() for line in density.lines] == ["off", "good", "rough", "mode", "tone"]
    assert density.lines[-1].get_xdata() == approx([11, 37], 0.01)
    totals = [line.get_ydata()[-1] for line in cumulative.lines]
    assert totals == approx(np.array([1, 0.5, 8]) / 2**0.5, 0.01)
    assert np.interp(37, *change.lines[0].get_data()) == approx(2 * decibels(2), abs=0.1)
    assert np.interp([6, 18, 40], *reading.lines[0].get_data()) == approx(
        np.array([0.5, 1, 2]) / 2**0.5, 0.05
    )
    assert np.interp([6, 18, 40], *drive.lines[1].get_data()) == approx([25, 12.5, 0], 0.05)


@pytest.mark.parametrize(
    ("reduction_db", "headline"),
    [
        (1.6, "x lowers the vibration by 1.6 ± 0.5 dB"),
        (1.4, "x shows no clear difference: 1.4 ± 0.5 dB"),
        (-1.4, "x shows no clear difference: -1.4 ± 0.5 dB"),
        (-1.6, "x RAISES the vibration by 1.6 ± 0.5 dB"),
    ],
)
def test_a_verdict_needs_three_uncertainties(reduction_db, headline):
    found = Reduction(reduction_db, 0.5)
    keys = found._asdict() | {"controller": "x", "verdict": found.verdict}
    assert findings.headline(keys) == headline


def test_errors_of_the_power_add_in_quadrature():
    assert Reduction.of(200, 2, 0.3, 0.4) == approx((20, decibels(np.exp(0.5))))


def test_a_warning_names_the_sensor_that_clipped_and_the_controller_that_was_stopped():
    trace = lopsided()
    assert trace.rails(0) == approx([-20, 10], abs=0.02)
    trace.y[(SETTING == ROUGH) & (np.arange(len(TIME)) % 20 == 0), 3] = -15
    trace.supervisor[SETTING == OFF] = 4
    trace.supervisor[(SETTING == GOOD) & (np.arange(len(TIME)) % 4 == 0)] = 4
    trace.supervisor[(SETTING == ROUGH) & (np.arange(len(TIME)) % 2 == 0)] = 2
    found = findings.warnings(Comparison(dataclasses.replace(trace, modes=[KnownMode(23, 0.01)])))
    assert [each.split(",")[0] for each in found if "clipped" in each or "supervisor" in each] == [
        "the supervisor stopped good for 25% of its time",
        "the supervisor paused rough for 50% of its time",
        "sensor 4 clipped in 5.0% of the samples under rough",
    ]
