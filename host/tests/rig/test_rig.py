import tomllib
from pathlib import Path

import pytest

from stillbeam_host import rig
from stillbeam_host.board.packaging.generator import RigModule
from stillbeam_host.errors import UserError
from stillbeam_host.rig.boards import BOARDS
from stillbeam_host.simulation import structure
from workbench import EXAMPLES, rig_file

TEXT = (EXAMPLES / "rig.toml").read_text()
DATA = Path(__file__).parents[1] / "data"


def module(chosen):
    return RigModule(rig.Assembly(chosen, "scalar"), "scalar").source


def loaded(tmp_path, text, encoding="utf-8"):
    (tmp_path / "rig.toml").write_bytes(text.encode(encoding))
    return rig.load(tmp_path / "rig.toml")


def test_the_example_is_the_default_rig():
    assert tomllib.loads(TEXT) == rig.default_table()


@pytest.mark.parametrize("board", BOARDS)
def test_each_profile_reaches_the_limits_and_no_further(board):
    (actuator,) = rig.from_table(rig.default_table(board)).actuators
    volts = [(code - actuator.zero) * actuator.scale for code in (actuator.low, actuator.high)]
    assert -100 <= volts[0] < -99.9 and 99.9 < volts[1] <= 100


def test_a_scenario_given_as_a_rig_is_named_as_one(tmp_path):
    with pytest.raises(UserError, match="is a scenario, not a rig"):
        rig.load(EXAMPLES / "accelerometer_scenario.toml")
    with pytest.raises(UserError, match="unknown key 'mode'"):
        loaded(tmp_path, TEXT + "\n[[mode]]\n")


def test_a_boards_own_labels_name_its_pins():
    table = rig.default_table("NUCLEO_F446RE") | {"enable_pin": "d7"}
    table["actuator"][0]["pin"] = "A2"
    chosen = rig.from_table(table)
    assert (chosen.actuators[0].pin, chosen.enable_pin) == ("PA4", "PA8")


def test_an_inverting_amplifier_keeps_asymmetric_limits(tmp_path):
    text = TEXT.replace("80.0", "-80.0").replace("[-100, 100]", "[-20, 100]")
    (actuator,) = loaded(tmp_path, text).actuators
    volts = [(code - actuator.zero) * actuator.scale for code in (actuator.low, actuator.high)]
    assert volts == pytest.approx([100, -20], abs=0.06)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-16"),
        (TEXT, "utf-8-sig"),
        (TEXT.replace("\n", "\r\n"), "utf-8"),
        ("# Prüfstand\n" + TEXT, "cp1252"),
        ("My rig, December\n\n" + TEXT, "utf-8"),
        (f"```toml\n{TEXT}```\n", "utf-8"),
        (TEXT.upper(), "utf-8"),
        (TEXT.lower(), "utf-8"),
        (TEXT.replace("0.01", "0,01").replace("1.5", "1,5"), "utf-8"),
        (TEXT.replace("[-100, 100]", "[-100,0; 100,0]"), "utf-8"),
        (TEXT.replace('"DKF"', "\u201cDKF\u201d"), "utf-8"),
        (TEXT.replace("[[sensor]]", "[sensor]"), "utf-8"),
    ],
    ids=range(12),
)
def test_ordinary_variants_give_the_same_rig(tmp_path, text, encoding):
    assert module(loaded(tmp_path, text, encoding)) == module(rig.load(None))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version = 1", "", "version is missing"),
        ("version = 1", "version = 2", "upgrade"),
        ('"STM32F4DISC"', '"STM32F4DISK"', "did you mean STM32F4DISC"),
        ("ts = 0.01", 'ts = "0.01"', "without quotes"),
        ("ts = 0.01", "ts = 0", "ts must be above 0"),
        ("ts = 0.01", 'ts = "fast"', "ts must be a finite number"),
        ("ts = 0.01", "ts = 0.01 0.02", "not valid TOML"),
        ("enable_pin", "enabel_pin", "did you mean enable_pin"),
        ("frequency_hz", "frequncy_hz", "did you mean frequency_hz"),
        ("frequency_hz = 5", "frequency_hz = 500", "Nyquist"),
        ("frequency_hz = 5", "", "frequency_hz is missing"),
        ('"PA1"', '"PE9"', "no free ADC pin"),
        ('"PA1"', '"PA0"', "user button"),
        ('"PA4"', '"PB0"', "no free DAC pin"),
        ('"PE7"', '"PE8"', "used twice"),
        ("gain = 80.0", "gain = 10", "reach only -15 to 15 V"),
        ("[-100, 100]", "[10, 100]", "around 0"),
        ("scale = 10.0", "scale = 0", "scale cannot be 0"),
        ('"LQR"', '"DKF"', "DKF is no controller"),
        ('"LQR"', '"LQR"\nestimator = "ekf"', "no estimator 'ekf'"),
        ('"LQR"', '"LQR"\n[[controller]]\ntype = "LQR"', "give this one a name"),
        ('"LQR"', '"LQR"\n[guards]\nwatchdog_s = 0.001', "watchdog_s"),
    ],
)
def test_a_mistake_is_refused_in_one_line(tmp_path, old, new, words):
    with pytest.raises(UserError, match=words) as refused:
        loaded(tmp_path, TEXT.replace(old, new))
    assert "\n" not in str(refused.value) and "rig.toml" in str(refused.value)


@pytest.mark.parametrize(
    "line",
    [
        "reference_volts: 3.3",
        "reference_volts 3.3",
        "Reference volts 3,3 V  # measured",
        "reference volts = 3.3",
        "reference-volts = 3.3",
        "- reference_volts = 3.3",
        "refrence_volts: 3.3",
        "reference_volts\uff1d3.3",
        '"reference_volts": 3.3,',
        "Firmware: CircuitPython",
        "firmware circuitpython",
        'Firmware "circuitpython"',
        "timer\t6",
        "Gain: -80",
        "guards:",
        "```timer = 6",
    ],
)
def test_a_line_that_looks_like_a_setting_is_no_title(tmp_path, line):
    with pytest.raises(UserError, match=r"rig\.toml, line 2: .* looks like a setting"):
        loaded(tmp_path, f"My rig\n{line}\n{TEXT}")


@pytest.mark.parametrize(
    "title",
    [
        "Beam 2",
        "Sensor test rig",
        "Author: Ann",
        "Date: 2024-03-01 12:30",
        "Cantilever, L = 300 mm",
        "== My rig ==",
        "My rig\n======",
        "my_rig.toml",
        "; timer = 6",
        "// timer: 6",
    ],
)
def test_a_title_is_passed_over(tmp_path, title):
    assert loaded(tmp_path, f"{title}\n{TEXT}").table == rig.default_table()


@pytest.mark.parametrize("line", ["seconds: 5", "Noise: 0.1", "rig: mine.toml", "delay_s 0.01"])
def test_a_scenario_loses_no_setting_to_its_title(tmp_path, line):
    (tmp_path / "s.toml").write_text(f"{line}\nversion = 1\n")
    with pytest.raises(UserError, match=r"line 1: .* looks like a setting"):
        structure.load(tmp_path / "s.toml")


def test_a_calibrated_rig_of_version_1_still_opens():
    estimator = rig.Assembly(rig.load(DATA / "rig-1-calibrated.toml"), "numpy").wiring.estimators[0]
    assert [round(mode.frequency_hz, 1) for mode in estimator.modes] == [3.7, 23.5]


def test_files_of_version_1_still_open():
    chosen = rig.load(DATA / "rig-1.toml")
    assert (chosen.board, chosen.sensors[0].pin, chosen.names("controller")) == (
        "PYBV11",
        "PC0",
        ["lqr", "gentle"],
    )
    scenario = structure.load(DATA / "scenario-1.toml")
    assert (len(scenario.modes), len(scenario.events), scenario.rig.ts) == (2, 4, 0.005)


def test_bench_counts_each_controller_with_its_solver_at_full_length(stillbeam, tmp_path):
    path = rig_file(tmp_path, controller=[{"type": "LQR"}, {"type": "MPC"}])
    counts = {
        k["name"]: k["instructions"] for k in stillbeam("bench", "--rig", path).data["kernels"]
    }
    (worst,) = stillbeam("bench", "mpc").data["kernels"]
    assert counts["mpc"] == pytest.approx(worst["instructions"], rel=0.02)
    assert counts["all together"] > counts["mpc"] + counts["dkf"] > counts["lqr"] + counts["dkf"]


def test_an_unknown_controller_is_answered_with_the_controllers_alone():
    with pytest.raises(UserError, match=r"use LQR, LinearController, MPC, ModalControl$"):
        rig.from_table(rig.default_table() | {"controller": [{"type": "Bang"}]})
