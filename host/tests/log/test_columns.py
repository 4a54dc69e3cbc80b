"""What `open_log` and `export` make of a log that was written by hand."""

import csv

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from stillbeam_host import open_log
from stillbeam_host.errors import UserError
from stillbeam_host.log import lines, tones
from written_log import DKF, KALMAN, TS, angle, one_mode, sample, tone_fields, with_tone, write

NAN = np.nan


@pytest.fixture
def opened(tmp_path):
    return lambda *records, **keys: open_log(write(tmp_path / "x.log", *records, **keys))


def test_each_channel_has_its_own_scale_and_zero(opened):
    status = {"fault": 4, "stinger": 1, "estimator": 0, "controller": 2, "supervisor": 3}
    log = opened(sample(50, adc=(990, 30_100), dac=(2012, 60), demands=(-3.5, 6.25), **status))
    wanted = status | {"time_s": 0.2, "sample": 50, "y": 5, "y2": 1.99, "u": -3, "u2": -5}
    wanted |= {"adc": 990, "adc2": 30_100, "dac": 2012, "dac2": 60, "demand": -3.5, "demand2": 6.25}
    assert {name: log[name][0] for name in wanted} == pytest.approx(wanted)
    assert len(log) == len(list(log)) and repr(log).startswith("<Log of 1 samples: time_s, y, y2")


def test_a_single_mode_is_given_in_hertz_and_the_sensors_units(opened):
    log = opened(sample(0, one_mode(11, 0.08, -0.4, 2.5, -60, 0.75)), sample(1, [NAN] * 10))
    wanted = {"frequency_hz": 11, "damping_ratio": 0.08, "static_gain": -0.4, "position": 2.5}
    wanted |= {"velocity": -60, "offset": 0.75, "gain_trust": 0.9}
    assert {name: log[name][0] for name in wanted} == pytest.approx(wanted)
    assert np.isnan([log[name][1] for name in wanted]).all()


def test_each_row_has_the_columns_of_the_estimator_in_use(opened):
    folded = [1.5, 0.25, -angle(9), angle(1 / TS - 31), 0.2, -0.7]
    log = opened(sample(0), sample(1, folded, estimator=1), sample(2))
    names = "frequency_hz", "frequency_hz2", "gain", "gain2", "position", "damping_ratio"
    wanted = [[7, 9, 7], [NAN, 31, NAN], [NAN, 0.2, NAN], [NAN, -0.7, NAN], [0, 1.5, 0]]
    assert_allclose([log[name] for name in names], [*wanted, [0.03, NAN, 0.03]])


def test_another_estimator_keeps_its_own_fields(opened):
    log = opened(sample(0, [4, 5, 6]), estimators=[KALMAN])
    assert [log[name][0] for name in KALMAN["columns"]] == [4, 5, 6] and "velocity" not in log


def test_tones_come_from_the_samples_and_the_snapshots_of_their_own_estimator(opened):
    log = opened(
        sample(0),
        ("snapshot", 1, {"dkf": {}, "modes": tone_fields((0, 0, 0, 0), (40, 6, 5, 4))}),
        sample(1, with_tone(2, 20, 3, 2, 1), estimator=1),
        sample(2, with_tone(1, 41, 9, 8, 7), estimator=1),
        sample(3, with_tone(2, 20, 3, 2, 1), estimator=1, fault=3),
    )
    first = [
        log[f"tone1_{name}"] for name in ("frequency_hz", "uncontrolled", "amplitude", "volts")
    ]
    assert_allclose(np.transpose(first), [[NAN] * 4, [40, 6, 5, 4], [41, 9, 8, 7], [NAN] * 4])
    assert_allclose(log["tone2_frequency_hz"], [NAN, 20, 20, NAN])
    assert tones.used(log) == [1, 2]


def test_a_tone_is_listed_by_the_medians_of_its_last_third():
    hertz = np.array([NAN, 1, 1, 1, 1, 1, 1, 20, 21, 29, NAN, 50])
    found = {"time_s": 3 + np.arange(12) / 2}
    for factor, name in enumerate(("frequency_hz", "uncontrolled", "amplitude", "volts"), 1):
        found[f"tone2_{name}"] = factor * hertz
        found[f"tone4_{name}"] = np.array([factor, *[NAN] * 11])
    assert [each._asdict() for each in tones.summary(found)] == [
        {"start_s": start, "end_s": end, "frequency_hz": hz}
        | {"uncontrolled": 2 * hz, "amplitude": 3 * hz, "volts": 4 * hz}
        for start, end, hz in [(3, 3, 1), (3.5, 7.5, 21), (8.5, 8.5, 50)]
    ]


def test_the_longest_tones_are_put_in_words_in_the_order_in_which_they_began():
    found = [tones.Tone(*each, 4, 0.5, 2) for each in [(1, 4, 30), (2, 3, 40), (2.5, 9, 20)]]
    assert tones.listed(found, "g", 2) == [
        "tone at 30 Hz: 4 becomes 0.5 g with 2 V, from 1 to 4 s",
        "tone at 20 Hz: 4 becomes 0.5 g with 2 V, from 2.5 to 9 s",
        "and 1 shorter tones",
    ]
    assert len(tones.listed(found, "g", 3)) == 3


def test_events_are_timed_in_seconds(opened):
    end = {"fault": "watchdog", "warning": "it does not fit", "overruns": 2}
    log = opened(
        *(sample(at, stinger=level) for at, level in enumerate([1, 1, 0, 1, 0], 10)),
        ("change", 15, {"lqr": {"effort": 3}}),
        ("gap", 15, {"samples": 35}),
        None,
        sample(50, fault=3),
        ("end", 51, end),
    )
    assert log.strikes == pytest.approx([0.04, 0.052])
    assert (log.changes, log.gaps) == ([(0.06, {"lqr": {"effort": 3}})], [(0.06, 35)])
    assert (log.fault, log.counters) == ("watchdog", {"overruns": 2})
    assert log.warnings[0].endswith("lost records before line 10")
    assert log.warnings[1:] == ["it does not fit"]


def test_a_log_with_no_end_has_its_first_fault(opened):
    assert opened(sample(0), sample(1, fault=1), sample(2, fault=4)).fault == "estimate ran away"


def test_the_commands_hold_from_their_sample_and_count_down(opened):
    loop = {"control": 1, "control_wait": 2, "excite_left": 3, "amplitude0": 5, "amplitude1": 9}
    log = opened(
        sample(10),
        ("snapshot", 11, {"loop": loop}),
        *map(sample, range(11, 16)),
        ("snapshot", 16, {"loop": loop | {"control_wait": 0, "excite_left": 0}}),
        ("change", 16, {"loop": {"control": 0, "excite_left": 1, "amplitude0": 7}}),
        sample(16),
        ("change", 17, {"lqr": {"effort": 3}}),
        sample(17),
    )
    assert log.commanded().control.tolist() == [0, 0, 0, 1, 1, 1, 0, 0]
    assert log.commanded().shaking.tolist() == [0, 5, 5, 5, 0, 0, 7, 0]


@pytest.mark.parametrize("version", [1, 2])
def test_an_earlier_version_has_no_supervisor_and_the_first_had_other_names(opened, version):
    fields = {"reach": 1, "swing2": 2, "levels.rate": 3, "levels.power": 4, "drift": 5}
    renamed = {"spread": 1, "past2": 2, "means.forgetting": 3, "means.power": 4, "drift": 5}
    values = [0, 1, 0, 2, 990, 30_000, 2012, 100, 0, 0, *one_mode()]
    records = ("sample", 0, values), ("change", 1, {"dkf": fields, "lqr": fields})
    log = opened(*records, version=version, estimators=[DKF])
    assert (log.header["format"], log["controller"], log["y"], log["u"]) == (version, 2, 5, -3)
    assert log.changes[0][1] == {"dkf": renamed if version == 1 else fields, "lqr": fields}


def test_a_damaged_or_empty_log_is_refused_with_the_cause(tmp_path):
    path = write(tmp_path / "x.log", sample(0), sample(1), sample(2))
    first, header, *rest = path.read_text().splitlines(keepends=True)
    for kept, cause in [
        ([header, rest[0], rest[1].replace(" 1000 ", " 1001 "), rest[2]], "damaged at line 4"),
        (rest, "lost its header"),
        ([header], "holds no samples"),
    ]:
        path.write_text("".join([first, *kept]))
        with pytest.raises(UserError, match=cause):
            open_log(path)


def test_a_record_knows_its_line_and_how_many_are_missing(tmp_path):
    path = write(tmp_path / "x.log", ("gap", 0, {}), None, None, sample(7), ("end", 8, {}))
    _, gap, missing, samples, end = lines.read(path)
    assert (gap.line, missing.line, missing.content, samples.sample, end.line) == (3, 4, 2, 7, 5)
    assert samples.line == 4


def test_a_long_run_of_samples_comes_in_pieces_with_none_lost(tmp_path):
    path = write(tmp_path / "x.log", *(("sample", at, [at]) for at in range(5000)))
    _, *runs = lines.read(path)
    assert len(runs) > 1 and [each.line - each.sample for each in runs] == [3] * len(runs)
    assert np.concatenate([each.content[:, 1] for each in runs]).tolist() == list(range(5000))


def test_the_exports_give_each_column_its_own_unit(stillbeam, tmp_path):
    end = "end", 2, {"fault": "overruns", "warning": "it does not fit"}
    path = write(tmp_path / "x.log", sample(0, adc=(990, 30_100)), sample(1), end)
    status, data, stderr = stillbeam("export", path, "--out", "x.CSV")
    assert (status, data["file"], data["samples"]) == (0, "x.CSV", 2)
    assert data["columns"] == list(open_log(path)) and stderr == "warning: it does not fit\n"
    with open("x.CSV", newline="") as file:
        row = next(csv.DictReader(file))
    assert (row["y (mm)"], row["y2 (m/s2)"]) == ("5", "1.99")
    stillbeam("export", path, "--out", "x.mat")
    loaded = scipy.io.loadmat("x.mat", simplify_cells=True)
    wanted = {"y": "mm", "y2": "m/s2", "position": "mm", "offset": "mm", "u": "V", "u2": "V"}
    of_tones = {"uncontrolled": "mm", "amplitude": "mm", "volts": "V"}
    wanted |= {f"tone{n}_{name}": unit for n in (1, 2, 3, 4) for name, unit in of_tones.items()}
    assert (loaded["units"], loaded["fault_text"]) == (wanted, "overruns")
    assert scipy.io.loadmat("x.mat")["y"].shape == (2, 1)


def test_an_export_needs_a_known_suffix_and_spares_its_log(refusal, tmp_path):
    path = write(tmp_path / "x.csv", sample(0))
    assert ".csv or .mat" in refusal("export", path, "--out", "x.txt")
    assert "destroy" in refusal("export", path, "--out", "x.csv")
