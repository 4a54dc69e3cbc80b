"""Text as instruments and people save it gives the clean file's samples."""

import numpy as np
import pytest

from stillbeam_host.analysis.recordings import table, text
from stillbeam_host.analysis.recordings.reader import read
from stillbeam_host.errors import UserError
from stillbeam_host.support.files import read_text
from synthetic import prbs, response

TS = 0.01
FORCE = 1.5 * prbs(np.random.default_rng(0), 300, 2)
POSITION = np.round(500 * response(FORCE, TS, 8, 0.02), 3)
HEADER = "time_s,force_N,position_mm\n"
ROWS = [f"{k * TS:.2f},{u},{y:.3f}\n" for k, (u, y) in enumerate(zip(FORCE, POSITION, strict=True))]
BODY = "".join(ROWS)
CLEAN = HEADER + BODY
CONTINENTAL = CLEAN.replace(",", ";").replace(".", ",")


def each_row(change, lines=CLEAN, separator=","):
    return "".join(separator.join(change(line.split(","))) + "\n" for line in lines.splitlines())


def inside(line):
    return HEADER + "".join(ROWS[:100]) + line + "".join(ROWS[100:])


@pytest.fixture
def saved(tmp_path):
    def save(content, name="recording.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


VARIANTS = {
    "clean": CLEAN,
    "semicolons and decimal commas": CONTINENTAL,
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": CONTINENTAL.replace(";", "\t"),
    "spaces and decimal commas": CONTINENTAL.replace(";", " "),
    "aligned": each_row(lambda row: [cell.rjust(14) for cell in row], separator=""),
    "spaced names": "Time (s) Force (N) Position (mm)\n" + BODY.replace(",", " "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "quoted": each_row(lambda row: [f'"{cell}"' for cell in row]),
    "quoted decimal commas": each_row(lambda row: [f'"{c.replace(".", ",")}"' for c in row]),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "time last": each_row(reversed),
    "capitals": CLEAN.upper(),
    "units row": "Time,Force,Position\n(s),N,-\n\n" + BODY,
    "group row": ",Inputs,Outputs\n" + CLEAN,
    "preamble": "Beam test, run 3\nOperator: A. N.\nChannels,2\nRange,10,10\n1.5\n\n" + CLEAN,
    "numeric preamble": "3,300,1\n" + CLEAN,
    "long preamble": "".join(f"setting {k},{k}\n" for k in range(200)) + CLEAN,
    "commented header": "# made today\n# time_s force_N position_mm\n" + BODY,
    "comments": inside("# paused, 1, 2\n% again\n\n   \n,,\n"),
    "remark column": HEADER + BODY.replace("\n", ",ok\n"),
    "no final line end": CLEAN.rstrip(),
    "padded": CLEAN + "\0" * 4000,
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "doubled return": CLEAN.replace("\n", "\r\r\n"),
    "typographic minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "units in cells": HEADER + BODY.replace("\n", " mm\n"),
    "thousands": "time_s;force_N;position_mm\n"
    + each_row(lambda row: [*row[:2], f"{float(row[2]):,.3f}"], BODY, ";"),
    "newest first": HEADER + "".join(reversed(ROWS)),
    **{
        encoding: ("Prüfung bei 20 °C\n" + CLEAN).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_gives_the_clean_samples(saved, name):
    recording = read(saved(VARIANTS[name]))
    output, input_ = recording.output_and_input("position", "FORCE")
    assert recording.ts == pytest.approx(TS)
    assert output.values == pytest.approx(POSITION)
    assert input_.values == pytest.approx(FORCE)
    assert recording.warnings == []


def test_blocks_join_without_losing_a_row(saved, monkeypatch):
    monkeypatch.setattr(text, "_HEAD_CHARACTERS", 1000)
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", 333)
    assert read(saved(CONTINENTAL)).channel("3", "--output").values == pytest.approx(POSITION)


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        ("Größe in µm, 20 °C", "cp1252"),
        ("Перемещение конца балки, испытание номер три", "cp1251"),
        ("片持ち梁の先端の変位を測定しました", "cp932"),
        ("Größe", "utf-16"),
        ("Größe", "utf-8-sig"),
    ],
)
def test_text_is_decoded(saved, words, encoding):
    assert read_text(saved(f"# {words}\r\nts = 1\r".encode(encoding))) == f"# {words}\nts = 1\n"


@pytest.mark.parametrize(
    ("header", "encoding", "unit"),
    [
        ("Čas [s];Síla [N];Příčná výchylka [mm]", "cp1250", "mm"),
        ("时间(s);力(N);位移(mm)", "gbk", "mm"),
        ("時間(s);力(N);変位(mm)", "cp932", "mm"),
        ("Время (с);Сила (Н);Перемещение (мм)", "cp1251", "мм"),  # noqa: RUF001
        ("t (s);u (V);y (µm)", "cp1252", "µm"),
        ("t (s);u (V);a (m/s²)", "cp1252", "m/s²"),
        ("t (s);u (V);angle (°)", "cp1252", "°"),
        ("时间(s);力(N);位移(µm)", "utf-16-le", "µm"),
    ],
)
def test_a_header_in_any_script_names_its_columns(saved, header, encoding, unit):
    recording = read(saved(f"{header}\r\n{BODY.replace(',', ';')}".encode(encoding)))
    name = header.split(";")[2]
    assert recording.channel(name, "--output")[:2] == (name, unit)
    assert recording.ts == pytest.approx(TS)


@pytest.mark.parametrize(
    ("name", "first", "later"),
    [
        ("Fs", "250", ""),
        ("Fs", "250", "250"),
        ("Fs", "250", "NaN"),
        ("fs_hz", "250", "0"),
        ("Sample rate (kHz)", "0.25", ""),
        ("dt", "0.004", ""),
        ("dt (ms)", "4", "4"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_sample_rate_may_have_a_column_of_its_own(saved, name, first, later, order):
    rows = [("strain", name), (POSITION[0], first), *((y, later) for y in POSITION[1:])]
    recording = read(saved("".join("{},{}\n".format(*row[::order]) for row in rows)))
    assert recording.ts == pytest.approx(0.004)
    assert recording.output_and_input(None, None)[0].values == pytest.approx(POSITION)


def test_an_input_alone_is_taken_for_the_output_only_if_it_is_named(saved):
    recording = read(saved("u (V)\n" + "".join(f"{u}\n" for u in FORCE)), ts=TS)
    with pytest.raises(UserError, match="no column for the output"):
        recording.output_and_input(None, None)
    assert recording.output_and_input("u", None)[1] is None


@pytest.mark.parametrize("name", ["Fs (N)", "Ts", "gain"])
def test_another_constant_is_no_sample_rate(saved, name):
    with pytest.raises(UserError, match="states no sample time"):
        read(saved(f"y,{name}\n" + "".join(f"{y},25\n" for y in POSITION)))


@pytest.mark.parametrize("kept", [2, 6, 10, -3])
def test_a_cut_last_line_is_left_out(saved, kept):
    recording = read(saved(HEADER + "".join(ROWS[:-1]) + ROWS[-1][:kept]))
    assert recording.channel("3", "--output").values == pytest.approx(POSITION[:-1])
    assert "cut short" in recording.warnings[0]


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "n/a", "#DIV/0!", "about 3", '"7'])
def test_a_bad_cell_is_a_gap_in_its_place(saved, cell):
    damaged = f"1.00,1.5,{cell}x\n" if cell == '"7' else f"1.00,1.5,{cell}\n"
    recording = read(saved(HEADER + "".join([*ROWS[:100], damaged, *ROWS[101:]])))
    channel = recording.channel("position", "--output")
    assert np.flatnonzero(np.isnan(channel.values)).tolist() == [100]
    assert channel.filled()[100] == pytest.approx((POSITION[99] + POSITION[101]) / 2)
    assert "the first at 1 s" in recording.warnings[0]


def test_a_repeated_header_and_a_footer_are_reported(saved):
    recording = read(saved(inside(HEADER) + "Mean,0.1,0.2\n"))
    assert recording.channel("3", "--output").values == pytest.approx(POSITION)
    assert "2 row(s) of text" in recording.warnings[0]


def test_without_a_header_the_ramp_is_time_and_its_unit_is_said_to_be_assumed(saved):
    recording = read(saved(each_row(lambda row: [row[2], row[0]], BODY)))
    assert (recording.time_column, recording.names) == ("column 2", ["column 1"])
    assert recording.ts == pytest.approx(TS)
    assert "--time-unit" in recording.warnings[0]


def test_one_column_of_decimal_commas_is_not_two_columns(saved):
    lines = "".join(f"{y:.3f}\n".replace(".", ",") for y in POSITION)
    for content in (lines, "Weg\n" + lines):
        output, _ = read(saved(content), ts=TS).output_and_input(None, None)
        assert output.values == pytest.approx(POSITION)


def test_pairs_of_integers_are_ambiguous_until_told(saved):
    pairs = np.random.default_rng(1).integers(100, 999, (50, 2))
    path = saved("".join(f"{a},{b}\n" for a, b in pairs))
    with pytest.raises(UserError, match="--decimal"):
        read(path, ts=TS)
    assert read(path, ts=TS, decimal=".").channel("2", "").values == pytest.approx(pairs[:, 1])
    joined = read(path, ts=TS, decimal=",").channel("1", "").values
    assert joined == pytest.approx(pairs @ (1, 0.001))


def test_commas_that_do_both_jobs_are_refused(saved):
    with pytest.raises(UserError, match="semicolons or tabs"):
        read(saved(CLEAN.replace(".", ",")))


@pytest.mark.parametrize(
    "line", ["Sample rate: 100 Hz", "# Sampling Frequency - 0.1 kHz", "Sample interval,10,ms"]
)
def test_a_preamble_may_state_the_sample_time(saved, line):
    content = f"{line}\ny\n" + "".join(f"{y}\n" for y in POSITION)
    assert read(saved(content)).ts == pytest.approx(TS)


def labview(step, rows, separator="\t"):
    lines = ["LabVIEW Measurement|", "Writer_Version|2", "***End_of_Header***|", "|"]
    segment = ["Channels|1|", "Samples|150|", "Y_Unit_Label|mm|", "X0|0|", f"Delta_X|{step}|"]
    segment += ["***End_of_Header***||", "X_Value|tip|Comment"]
    lines += segment + rows[:150] + (["", *segment, *rows[150:]] if rows[150:] else [])
    return "\r\n".join(lines).replace("|", separator) + "\r\n"


@pytest.mark.parametrize(("separator", "mark"), [("\t", "."), ("\t", ","), (",", ".")])
@pytest.mark.parametrize("stamped", [False, True])
def test_labview_segments_are_joined(saved, separator, mark, stamped):
    rows = [
        f"{f'{k * TS:.6f}' * stamped}|{y:.6f}".replace(".", mark) for k, y in enumerate(POSITION)
    ]
    recording = read(saved(labview(f"0{mark}010000", rows, separator), "a.lvm"))
    output, _ = recording.output_and_input(None, None)
    assert (output.name, output.unit, recording.warnings) == ("tip", "mm", [])
    assert recording.ts == pytest.approx(TS)
    assert output.values == pytest.approx(POSITION)


def test_labview_warns_of_a_rounded_step_and_of_lost_samples(saved):
    recording = read(saved(labview("0.000039", [f"|{y:.6f}" for y in POSITION[:99]]), "a.lvm"))
    assert "99 of 150" in recording.warnings[0]
    assert "1.3% off" in recording.warnings[1]


def test_a_file_past_the_limit_is_refused_from_its_first_lines(saved, monkeypatch):
    monkeypatch.setattr(table, "MOST_SAMPLES", 50_000)
    monkeypatch.setattr(text._Rows, "add", None)
    with pytest.raises(UserError, match="limit of 50,000 samples"):
        read(saved(HEADER + BODY * 300))
