"""What a user sees of the tones: in a log's columns, the exports, the figures and the live view."""

import csv
import json
import re

import numpy as np
import pytest
import scipy.io

from short_segments import record_in_segments
from stillbeam.companion import STATES
from stillbeam_host import open_log, rig
from stillbeam_host.board import install, link
from stillbeam_host.board.measuring import procedure
from stillbeam_host.log import lines, tones
from stillbeam_host.log.charts import run_chart
from stillbeam_host.log.replay.batch import Batch
from stillbeam_host.log.replay.close_calls import reconsider
from stillbeam_host.log.replay.compare import compare
from stillbeam_host.log.replay.segments import Cutter
from stillbeam_host.log.replay.vectors import Lanes
from stillbeam_host.log.state import Parts
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.linear import linear
from stillbeam_host.simulation.run import simulate
from stillbeam_host.simulation.scenarios import panel
from stillbeam_host.simulation.shaking import shaken
from stillbeam_host.simulation.virtual.board import virtual_board
from workbench import record_on_pc, rewritten

TS, SECONDS, STOP = 0.001, 5, 3
PUMP = [{"at": 0, "force": panel.FORCE}, {"at": STOP, "force": 0}]
HERTZ = [tones.column(number, "frequency_hz") for number in (1, 2, 3, 4)]
PER_HERTZ = 2 * np.pi * TS


@pytest.fixture(scope="module")
def calibrated():
    bare = structure.from_table(panel.TABLE)
    return procedure.from_shaking(bare.rig, lambda excitation: shaken(bare, excitation)).rig


def wired(calibrated, events, seconds=SECONDS):
    return structure.from_table(panel.TABLE | {"event": events, "seconds": seconds}).under(
        calibrated
    )


@pytest.fixture(scope="module")
def log(calibrated, tmp_path_factory):
    path = tmp_path_factory.mktemp("tones") / "pump.log"
    record_in_segments(32, path, wired(calibrated, PUMP), SECONDS, "thumb")
    return path


def heard(columns, row):
    found = [[columns[tones.column(n, q)][row] for q in tones.QUANTITIES] for n in (1, 2, 3, 4)]
    return np.array(sorted(each for each in found if np.isfinite(each[0])))


def test_each_tone_has_its_columns_while_it_lasts(log, calibrated):
    opened, plant = open_log(log), linear(wired(calibrated, []))
    hertz = panel.SLOW_HZ * np.array([1, 2])
    shifted = 2j * np.pi * hertz[:, None, None] * np.eye(len(plant.A)) - plant.A
    by_volt, by_newton = abs(plant.C[0] @ np.linalg.solve(shifted, plant.B[None]) + plant.D[0]).T
    frequency, uncontrolled, amplitude, volts = heard(opened, 2900).T
    np.testing.assert_allclose(frequency, hertz, rtol=0.005)
    np.testing.assert_allclose(uncontrolled, by_newton * panel.FORCE, rtol=0.05)
    np.testing.assert_allclose(volts, uncontrolled / by_volt, rtol=0.05)
    assert (amplitude < 0.1 * uncontrolled).all()
    assert not len(heard(opened, 0)) and not len(heard(opened, -1))
    assert not set(tones.REPORTED) & set(opened)
    assert sorted(round(each.frequency_hz) for each in opened.tones) == [22, 44]


def test_the_columns_say_what_the_estimator_says_at_every_sample(calibrated):
    def told(loop, _):
        return [*loop.estimator.tones, *[[np.nan] * 4] * 4][:4]

    columns = simulate(wired(calibrated, PUMP), probes={"told": told}).columns
    assert np.isfinite(columns["told"]).any()
    for row, wanted in enumerate(columns["told"]):
        np.testing.assert_allclose(heard(columns, row).ravel(), wanted[np.isfinite(wanted)])


@pytest.mark.parametrize("decimation", [2, 4, 7, 8])
def test_a_decimated_log_shows_the_same_tones(log, decimation):
    def thinned(kind, sample, text):
        if kind == "header":
            return json.dumps(json.loads(text) | {"decimation": decimation})
        every = {"sample": decimation, "snapshot": 128 * decimation}.get(kind, 1)
        return None if sample % every else text

    whole, thin = open_log(log), open_log(rewritten(log, thinned))
    row = 2900 // decimation
    np.testing.assert_allclose(heard(thin, row)[:, 0], heard(whole, 2900)[:, 0], rtol=0.01)
    absent = np.isnan([whole[name] for name in HERTZ]).all(axis=0)[::decimation]
    assert np.isfinite([thin[name][absent] for name in HERTZ]).any(axis=0).sum() <= 16 / decimation


def reports(*rows):
    """From the sample, the slot and the hertz."""
    return np.array([[sample, slot, hz * PER_HERTZ, 3, 2, 1] for sample, slot, hz in rows])


def hertz_at(found, samples, running=None, decimation=1):
    running = np.ones(len(samples), bool) if running is None else running
    columns = tones.columns(found, np.array(samples), running, TS, decimation)
    return np.nan_to_num([columns[name] for name in HERTZ[:2]]).round(6).tolist()


def test_a_new_tone_takes_the_lowest_free_number():
    found = reports((0, 3, 50), (1, 0, 20), (2, 3, 0), (3, 2, 70))
    assert hertz_at(found, range(5)) == [[50, 50, 0, 70, 70], [0, 20, 20, 20, 20]]


def test_a_tone_whose_end_was_not_logged_stops_at_its_last_report():
    found = reports((0, 1, 50), (40, 1, 51), (99.5, 1, 0))
    assert hertz_at(found, range(0, 120, 20), decimation=20)[0] == [50, 50, 51, 0, 0, 0]


def test_nothing_is_held_over_a_gap_or_while_the_estimator_rests():
    assert hertz_at(reports((0, 1, 50), (9, 1, 60)), [0, 1, 8, 9])[0] == [50, 50, 0, 60]
    running = np.array([True, False, True, True])
    assert hertz_at(reports((0, 1, 50), (3, 1, 60)), range(4), running)[0] == [50, 0, 0, 60]


def test_a_tripped_loop_has_no_tones(calibrated, tmp_path):
    plan = wired(calibrated, [PUMP[0], {"at": 2, "sensor": "railed"}])
    record_on_pc(tmp_path / "x.log", plan, 4, "thumb")
    opened = open_log(tmp_path / "x.log")
    assert opened.fault and len(heard(opened, 1990)) == 2
    assert np.isnan([opened[name][opened["fault"] > 0] for name in HERTZ]).all()


def test_the_exports_have_the_tones_with_their_units(stillbeam, log):
    assert stillbeam("export", log, "--out", "x.csv").status == 0
    with open("x.csv", newline="") as file:
        heading, *rows = csv.reader(file)
    volts = np.array(rows, float)[:, heading.index("tone1_volts (V)")]
    np.testing.assert_allclose(volts, open_log(log)["tone1_volts"], rtol=1e-9)
    assert stillbeam("export", log, "--out", "x.mat").status == 0
    loaded = scipy.io.loadmat("x.mat", simplify_cells=True)
    np.testing.assert_array_equal(loaded["tone2_amplitude"], open_log(log)["tone2_amplitude"])
    assert loaded["units"]["tone2_uncontrolled"] == "m/s2"


def test_the_figure_has_panels_for_tones_only_if_there_was_one(stillbeam, log):
    opened = open_log(log)

    def panels(rows):
        axes = run_chart("", {name: values[rows] for name, values in opened.items()})[1]
        return [len(each.lines) for each in axes if each.get_ylabel().startswith("tones")]

    assert panels(slice(None)) == [2, 4, 2] and panels(slice(50)) == []
    status, data, _ = stillbeam("plot", log, "--out", "x.png")
    assert status == 0 and data["tones"] == [each._asdict() for each in opened.tones]


def test_simulate_lists_the_pumps_tones(stillbeam):
    status, data, _ = stillbeam("simulate", "panel")
    lasting = sorted(each["frequency_hz"] for each in data["tones"] if each["end_s"] > 8.9)
    assert status == 0 and lasting == pytest.approx([25, 50], rel=0.005)
    assert data["reduction_db"] > 10 and not data["warnings"]


def test_the_live_view_names_the_tones_and_the_supervisors_state(stillbeam, calibrated):
    change = "from lab import world; world.change({})".format
    actions = ["--at", 0, change(f"force={panel.FORCE}"), "--at", 2, change("polarity=-1")]
    with virtual_board(wired(calibrated, []), speed=0) as port:
        with link.connect(port) as board:
            install.deploy(board, calibrated, None, False)
        options = "--port", port, "--seconds", 4, "--out", "x.log", "--decimate", 4, "--live"
        status, _, printed = stillbeam("record", *options, *actions)
    by_time = {float(line.split()[0]): line for line in printed.splitlines() if " s |" in line}
    before = by_time[max(at for at in by_time if at < 2)]
    hertz = [float(each) for each in re.findall(r"tone at (\S+) Hz: \S+ becomes", before)]
    assert status == 0 and hertz == pytest.approx([22, 44], rel=0.01) and "supervisor" not in before
    shown = set(re.findall(r"supervisor: ([a-z ]+)", printed))
    assert shown and shown <= {STATES[each] for each in open_log("x.log")["supervisor"]} - {"on"}


TROUBLE = [
    PUMP[0],
    {"at": 1.5, "strike": True},
    {"at": 2, "polarity": -1},
    {"at": 3, "frequency_hz": 31},
    {"at": 4, "strike": True},
]


@pytest.mark.parametrize(("engine", "segment"), [("thumb", 128), ("scalar", 32)])
def test_check_passes_under_tones_blows_and_a_reversed_actuator(
    stillbeam, calibrated, tmp_path, engine, segment
):
    record_in_segments(segment, tmp_path / "x.log", wired(calibrated, TROUBLE), SECONDS, engine)
    status, data, _ = stillbeam("check", "x.log")
    assert (status, data["verified"]) == (0, 5000), data
    assert open_log("x.log").tones and open_log("x.log")["supervisor"].any()


def test_check_names_an_altered_tone(stillbeam, log):
    sample = 2500 + int(np.argmax(np.diff(open_log(log)["tone1_volts"][2499:]) != 0))

    def edit(kind, at, text):
        *words, volts = text.split()
        return (
            " ".join([*words, f"{1.01 * float(volts)}"])
            if (kind, at) == ("sample", sample)
            else text
        )

    status, data, _ = stillbeam("check", rewritten(log, edit))
    assert (status, data["sample"], data["quantity"]) == (1, sample, "tone_volts")


def in_float64(path, sample, shadows):
    """The replay of that sample's segment, with shadows that never round as the board does."""
    records = lines.read(path)
    header = next(records).content
    parts = Parts(rig.from_table(header["rig"]))
    segment = [each for each in Cutter(records, header, parts) if each.first <= sample][-1]
    return Batch([segment], parts, header, [Lanes(np.float64)] * (1 + shadows)), header


@np.errstate(all="ignore")
def test_a_decision_that_rounding_made_passes_and_an_altered_value_beside_it_fails(
    calibrated, tmp_path
):
    def recorded(lowest_hz):
        def prepare(loop, _):
            loop.control(False)  # so that the band does not change the readings
            loop.controller.tune(cancel=(float(lowest_hz), 100))

        plan = wired(calibrated, [PUMP[0], {"at": 1.2, "frequency_hz": 25, "ramp_s": 3}])
        record_on_pc(tmp_path / "x.log", plan, 2.5, "thumb", prepare=prepare)
        return tmp_path / "x.log"

    # The band is made to begin between the board's frequency and the reference's.
    batch, _ = in_float64(recorded(0), 2200, 0)
    at = batch.parts.reported_at + batch.parts.reported[0].index("tone_angle")
    angles = np.array([batch.rows[:100, at, 0], batch.reference[:100, at, 0]], float)
    step = np.argmax(np.ptp(angles, axis=0) / np.spacing(np.float32(angles[0])))
    sample, path = batch.segments[0].first + step, recorded(angles[:, step].mean() / PER_HERTZ)

    batch, header = in_float64(path, sample, 2)
    assert abs(batch.rows - batch.reference)[:, batch.parts.demand_at].max() > 0.01
    reconsider(batch, 0, header)
    assert compare(batch).mismatch is None
    batch.rows[step + 1, batch.parts.demand_at] += 0.01
    assert compare(batch).mismatch[:2] == (sample + 1, "demand")
