"""Single cells, labels and columns, as the reader of recordings understands them."""

import argparse
import datetime
import math

import numpy as np
import openpyxl
import pytest
from pytest import approx

from stillbeam_host.analysis.recordings import cells, instruments, labels, options, timing, workbook
from stillbeam_host.analysis.recordings.driven import inputs_and_outputs
from stillbeam_host.analysis.recordings.reader import read
from stillbeam_host.analysis.recordings.table import Column, require_within_limits
from stillbeam_host.errors import UserError

ROWS = np.arange(40)


def test_a_number_is_read_as_people_write_it():
    for cell, mark, expected in (
        ("-1,234.5", ".", (-1234.5, "")),
        ("1.234,5 mm", ",", (1234.5, "mm")),
        ("1'234'567", ".", (1234567, "")),
        ("(2.5)", ".", (-2.5, "")),
        ("2.5-", ".", (-2.5, "")),
        ("+1.5D-03", ".", (0.0015, "")),
        (",5e2V", ",", (50, "V")),
        ("-2.5-", ".", None),
        ("(2.5", ".", None),
        ("1,23.5", ".", None),
    ):
        assert cells.number(cell, mark) == expected, cell


def test_a_clock_gives_the_seconds_since_midnight():
    for cell, seconds in {
        "02:03:04.5": 7384.5,
        "03:04,25": 184.25,
        "5/1/2024 12:00:01 AM": 1,
        "12:00:01 pm": 43201,
        "1:00:00:125 PM": 46800.125,
        "2024-05-01T01:00:00+02:00": 3600,
        "noon": math.nan,
    }.items():
        assert cells.clock(cell) == approx(seconds, nan_ok=True), cell
    assert cells.clock(workbook._cell(datetime.timedelta(seconds=7384.5))) == 7384.5


def test_every_unit_of_time_has_its_length():
    spellings = {"Sek": 1, "(msec)": 1e-3, "µs": 1e-6, "nanos": 1e-9, "minutes": 60, "hours": 3600}
    assert {text: labels.SECONDS[labels.time_unit(text)] for text in spellings} == spellings


def test_a_label_is_split_into_a_name_and_a_unit():
    for label, parts in {
        "Tip [mm/s]": ("Tip", "mm/s"),
        "Weg in mm": ("Weg", "mm"),
        "force, kN": ("force", "kN"),
        "force_N": ("force", "N"),
        "signal_in": ("signal_in", ""),
        "ch_1": ("ch_1", ""),
        "s": ("s", ""),
    }.items():
        assert labels.name_and_unit(label) == parts


def test_a_choice_takes_the_strictest_reading_that_finds_a_label():
    names = ["Tip (mm)", "tip", "TIP", "run.base_acc", "CH1 volts"]
    found = [
        labels.matches(each, names) for each in ("TIP", "Tip", "tip mm", "base_acc", "ch1", "x")
    ]
    assert found == [[2], [1, 2], [0], [3], [4], []]


def test_a_stated_rate_or_interval_gives_the_sample_time():
    for line, ts in {
        "Sample rate: 2 kS/s": 5e-4,
        "fs [kHz] = 2,5": 4e-4,
        "Sampling period (us): 250": 2.5e-4,
        "Sample rate: 1,000 Hz": None,
        "Sample rate: 0 Hz": None,
        "dt = 5": None,
        "XInc: 2": None,
    }.items():
        assert labels.stated_sample_time([line]) == approx(ts), line
    named = [("rate", "kS/s", 4), ("dt", "us", 20), ("dt", "", 0.4), ("dt", "", 0.5), ("fs", "", 0)]
    assert [labels.named_sample_time(*each) for each in named] == approx(
        [2.5e-4, 2e-5, 0.4, None, None]
    )


def test_unix_time_shows_its_unit_but_a_boards_counter_does_not():
    stamps = [1.7e9 + 0.5 * ROWS, 1.7e9 + ROWS, 1.7e15 + ROWS, 1.7e18 + 1e6 * ROWS]
    assert [timing.stated_unit(Column("t", each)) for each in stamps] == ["s", None, "us", "ns"]


def test_a_place_has_its_sign_and_axis():
    function = {"rsp_node": 12, "rsp_dir": -2, "ref_node": 3, "ref_dir": 4}
    assert [instruments.place(function, end) for end in ("rsp", "ref")] == [
        "node 12-Y",
        "node 3+RX",
    ]


def test_columns_and_values_have_limits_of_their_own(tmp_path):
    require_within_limits(tmp_path, 100_000, 1000)
    for samples, columns in ((16, 1001), (100_001, 1000)):
        with pytest.raises(UserError, match="limit"):
            require_within_limits(tmp_path, samples, columns)


def test_every_option_reaches_the_reader(tmp_path):
    book = openpyxl.Workbook()
    rows = [["a", "b", "y"], *([k, 4 * k, f"{k % 3},250"] for k in range(40))]
    for sheet, count in ((book.active, 20), (book.create_sheet("late"), 41)):
        for row in rows[:count]:
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    options.add_arguments(parser := argparse.ArgumentParser())
    words = "--sheet 2 --time b --time-unit msec --start 0.019 --end 0.121 --decimal"
    for mark, value in (("comma", 2.25), ("point", 2250)):
        found = options.read(parser.parse_args([str(tmp_path / "a.xlsx"), *words.split(), mark]))
        assert (found.ts, found.start_s, found.samples) == approx((0.004, 0.02, 26))
        assert found.channel("y", "").values[0] == value


def test_a_gap_is_placed_by_the_files_time_and_not_the_windows(tmp_path):
    y = np.where(np.isin(ROWS, [2, 20, 21, 30]), np.nan, np.sin(ROWS))
    np.savez(tmp_path / "a.npz", y=y, ts=0.25)
    recording = read(tmp_path / "a.npz", start=2)
    recording.channel("y", "")
    assert recording.warnings == ["y has 2 gap(s) with 3 missing sample(s), the first at 5 s"]


def test_a_count_of_samples_takes_its_unit_from_the_header_and_shows_lost_rows(tmp_path):
    rows = "".join(f"{4 * k},{np.sin(k):.3f}\n" for k in ROWS if k != 9)
    (tmp_path / "a.csv").write_text(f"Sample rate: 250 Hz\ntime,y\n{rows}")
    (tmp_path / "b.csv").write_text(f"index,y\n{rows}")
    for recording in (read(tmp_path / "a.csv"), read(tmp_path / "b.csv", ts=0.004)):
        assert (recording.ts, recording.warnings) == (approx(0.004), [])
        assert np.flatnonzero(np.isnan(recording.channel("y", "").values)).tolist() == [9]


@pytest.mark.parametrize(
    ("names", "inputs", "room", "taken", "warning"),
    [
        ("y2 u2 y1 u1 y3", [], (2, 3), "u1 u2 y1 y2 y3", None),
        ("y2 u2 y u y3", [], (2, 2), "u u2 y y2", "no channel for y3, so only y, y2 was used"),
        ("u y y3", [], (2, 4), "u y", "a column is missing before y3"),
        ("u U2 y", [], (2, 1), "u y", None),
        ("u U2 y", ["U2", "u"], (2, 1), "U2 u y", None),
    ],
)
def test_numbered_columns_fill_a_rigs_channels(tmp_path, names, inputs, room, taken, warning):
    columns = {name: np.sin(ROWS) * name.islower() for name in names.split()}  # a capital is idle
    np.savez(tmp_path / "a.npz", **columns, ts=0.01)
    recording = read(tmp_path / "a.npz")
    drives, readings = inputs_and_outputs(recording, inputs, [], room)
    assert [each.name for each in drives + readings] == taken.split()
    assert [warning in each for each in recording.warnings] == [True] * bool(warning)
